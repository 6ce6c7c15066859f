"""Expressions built from other expressions, as trees and never as text."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from nlsgrowth.formula import nodes
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Column, Name, Node, Span, name_node
from nlsgrowth.formula.parser import parse_expression


def number(value: float) -> Node:
    text = repr(float(value))
    return nodes.Number(Span(text, 0, len(text)), float(value))


def call(function: str, *arguments: Node) -> Node:
    name = name_node(function)
    node = nodes.Call(name.span, name, tuple((None, argument) for argument in arguments))
    text = deparse(node)  # for messages
    return replace(node, span=Span(text, 0, len(text)))


def total(terms: list[Node]) -> Node:
    first, *rest = terms
    return nodes.Chain(first.span, first, tuple(("+", term) for term in rest)) if rest else first


def fill(template: str, **parts: Node | float) -> Node:
    """Return an expression with some of its names replaced.

    Examples
    --------
    >>> deparse(fill("a*x^b", x=parse_expression("length - 1"), b=3))
    'a * (length - 1)^3'
    """
    trees = {name: x if isinstance(x, Node) else number(x) for name, x in parts.items()}
    return substituted(parse_expression(template), trees)


def substituted(tree: Node, replacements: Mapping[str, Node]) -> Node:
    """Return `tree` with other expressions in place of some of its variables."""
    return mapped(
        tree, lambda x: replacements.get(x.name) if isinstance(x, Name | Column) else None
    )


def mapped(tree: Node, replacement: Callable[[Node], Node | None]) -> Node:
    """Return `tree` with another expression in place of each part that has a `replacement`."""

    def inner(node: Node) -> Node:
        return mapped(node, replacement)

    def operand(node: Node) -> Node:
        new, compound = inner(node), nodes.Chain | nodes.Unary
        needs_parentheses = isinstance(new, compound) and not isinstance(node, compound)
        return nodes.Group(new.span, new) if needs_parentheses else new

    if (new := replacement(tree)) is not None:
        return new
    match tree:
        case nodes.Group():
            return replace(tree, inner=inner(tree.inner))
        case nodes.Unary():
            return replace(tree, operand=operand(tree.operand))
        case nodes.Chain():
            rest = tuple((operator, operand(node)) for operator, node in tree.rest)
            return replace(tree, first=operand(tree.first), rest=rest)
        case nodes.Call():
            return replace(tree, arguments=tuple((n, inner(node)) for n, node in tree.arguments))
        case nodes.Index():
            return replace(tree, target=operand(tree.target), index=inner(tree.index))
        case nodes.Subscript():
            arguments = tuple((n, inner(node)) for n, node in tree.arguments)
            return replace(tree, target=operand(tree.target), arguments=arguments)
    return tree
