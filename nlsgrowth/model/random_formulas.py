"""The text of `random=`, in R's spellings or the short one, "Linf + k | fish"."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from nlsgrowth.errors import DataError
from nlsgrowth.formula import nodes
from nlsgrowth.formula.arguments import match_arguments
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Call, Formula, Node, name_node
from nlsgrowth.formula.parser import parse, parse_call
from nlsgrowth.formula.templates import number
from nlsgrowth.model.linear_formulas import LinearFormula, names_on_left
from nlsgrowth.model.nlme_text import grouping_columns, known_call, split_at_bar

Random = str | Iterable[str] | Mapping[str, str]

_GENERAL = ("pdSymm", "pdLogChol", "pdNatural")  # R's three ways to write any covariance matrix


class Block(NamedTuple):
    """Parameters whose random effects are correlated with each other, unless it is `diagonal`."""

    formulas: Mapping[str, LinearFormula]
    diagonal: bool = False


@dataclass(frozen=True)
class RandomFormula:
    """The random effects of one level of grouping."""

    group: Node
    blocks: tuple[Block, ...]


class _Part(NamedTuple):
    blocks: tuple[Block, ...]
    groups: tuple[Node, ...]


def read_random(random: Random, groups: str | None = None) -> list[RandomFormula]:
    """Return the levels, the outermost first. `groups` is R's argument of that name."""
    parts = _parts(random)
    if groups is not None:
        tree = parse(groups)
        columns = grouping_columns(split_last(tree.right if isinstance(tree, Formula) else tree))
        if len(parts) == 1 and not parts[0].groups:
            parts = [parts[0]._replace(groups=columns)]
        elif len(parts) == len(columns):
            parts = [
                x._replace(groups=x.groups or (g,)) for x, g in zip(parts, columns, strict=True)
            ]
    levels: dict[str, RandomFormula] = {}
    for blocks, columns in parts:
        if not columns:
            raise DataError('random must name its groups after a "|", as in "Linf + k | fish".')
        for column in columns:
            before = levels.get(deparse(column), RandomFormula(column, ()))
            levels[deparse(column)] = RandomFormula(column, (*before.blocks, *blocks))
    for name, level in levels.items():
        named = [parameter for block in level.blocks for parameter in block.formulas]
        if twice := [parameter for parameter in named if named.count(parameter) > 1]:
            raise DataError(f"random gives {twice[0]} two formulas for {name}.")
    return list(levels.values())


def split_last(tree: Node) -> Node:
    """Return the groups of `~ fish` or of `~ 1 | fish`."""
    barred = isinstance(tree, nodes.Chain) and tree.rest[-1][0] == "|"
    return tree.children[-1] if barred else tree


def _parts(random: object) -> list[_Part]:
    if isinstance(random, Mapping) and random:
        return [
            _joined(_parts(x))._replace(groups=(name_node(name),)) for name, x in random.items()
        ]
    if isinstance(random, str):
        return _read(parse_call(random))
    if isinstance(random, Iterable) and (parts := [p for text in random for p in _parts(text)]):
        return _as_list(parts)
    raise DataError('random must be text such as "Linf + k | fish", or a list of such texts.')


def _read(tree: Node) -> list[_Part]:
    if not isinstance(tree, Call):
        return [_formula(tree)]
    if tree.function.name == "list" and tree.arguments:
        if all(name for name, _ in tree.arguments):
            return _parts({name: x.span.text for name, x in tree.arguments})
        return _as_list([part for x in tree.children for part in _read(x)])
    name = known_call(
        tree, ("pdDiag", *_GENERAL, "pdBlocked", "list"), "A call in random"
    ).function.name
    given = match_arguments("value = NULL, form = NULL", tree, tree.children)
    inner = given.get("form", given.get("value"))  # with a form, the value is only a start
    if inner is None:
        raise tree.span.error(f"{name} needs a formula, as in {name}(Linf + k ~ 1).")
    if name == "pdBlocked" and isinstance(inner, Call):
        return [_joined([part for x in inner.children for part in _read(x)])]
    part = _joined(_read(inner))
    return [part._replace(blocks=(_merged(part.blocks, name == "pdDiag"),))]


def _formula(tree: Node) -> _Part:
    whole = parse(tree.value) if isinstance(tree, nodes.String) else tree
    if isinstance(whole, Formula):
        (right, groups), left, diagonal = split_at_bar(whole.right), whole.left, False
    else:  # the short form, in which "||" leaves out the correlations
        diagonal = isinstance(whole, nodes.Chain) and whole.rest[-1][0] == "||"
        if isinstance(whole, nodes.Chain) and diagonal:
            whole = nodes.Chain(
                whole.span, whole.first, (*whole.rest[:-1], ("|", whole.rest[-1][1]))
            )
        (left, groups), right = split_at_bar(whole), number(1)
    names = names_on_left(Formula(left, right), "random")
    if len({name.name for name in names}) < len(names):
        raise names[-1].span.error("A parameter is named twice here.")
    return _Part((Block({name.name: LinearFormula.of(right) for name in names}, diagonal),), groups)


def _as_list(parts: list[_Part]) -> list[_Part]:
    """As in R, plain formulas for the same groups make one matrix. Others are separate levels."""
    texts = {tuple(map(deparse, part.groups)) for part in parts if part.groups}
    blocks = [block for part in parts for block in part.blocks]
    names = [name for block in blocks for name in block.formulas]
    if len(texts) > 1 or len(set(names)) < len(names) or any(x.diagonal for x in blocks):
        return parts
    return [_joined(parts)._replace(blocks=(_merged(blocks, False),))]


def _joined(parts: list[_Part]) -> _Part:
    groups = next((part.groups for part in parts if part.groups), ())
    return _Part(tuple(block for part in parts for block in part.blocks), groups)


def _merged(blocks: Iterable[Block], diagonal: bool) -> Block:
    return Block({name: x for block in blocks for name, x in block.formulas.items()}, diagonal)
