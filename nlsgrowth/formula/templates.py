"""Expressions built from other expressions, as trees and never as text."""

from collections.abc import Mapping
from dataclasses import replace

from nlsgrowth.formula import nodes
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Node, Span, name_node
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

    def inner(node: Node) -> Node:
        return substituted(node, replacements)

    def operand(node: Node) -> Node:
        new = inner(node)
        compound = isinstance(node, nodes.Name) and isinstance(new, nodes.Chain | nodes.Unary)
        return nodes.Group(new.span, new) if compound else new

    match tree:
        case nodes.Name() | nodes.Column():
            return replacements.get(tree.name, tree)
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
    return tree
