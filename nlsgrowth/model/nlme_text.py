"""What the calls of R's nlme package have in common: a `form`, and values by level."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth.errors import listing, suggestion
from nlsgrowth.formula import nodes
from nlsgrowth.formula.arguments import match_arguments
from nlsgrowth.formula.binder import evaluate
from nlsgrowth.formula.nodes import Call, Node
from nlsgrowth.formula.parser import parse_call, parse_formula
from nlsgrowth.formula.scope import Scope

#: A number, or settings by name, as R's `c(male = 0.5)` or `list(power = 1)` gives them.
Setting = float | dict[str, Any] | None


class Form(NamedTuple):
    """`~ covariate | groups`. The covariate is None if it is 1."""

    covariate: Node | None
    groups: tuple[Node, ...]
    text: str


def known_call(tree: Node, known: Collection[str], argument: str) -> Call:
    """Return `tree` if it calls one of the `known` functions."""
    if isinstance(tree, Call) and tree.function.name in known:
        return tree
    name = tree.function if isinstance(tree, Call) else tree
    raise name.span.error(
        f"{argument} must be a call of {listing(known, most=9).replace(' and ', ' or ')}."
        + suggestion(name.span.text, known)
    )


def resolved(tree: Node, env: Mapping[str, Any] | None) -> Node:
    """Return the formula or call whose text `env` holds under this name, or else `tree` itself."""
    text = (env or {}).get(tree.name) if isinstance(tree, nodes.Name) else None
    return parse_call(text) if isinstance(text, str) else tree


def read_arguments(signature: str, call: Call, env: Mapping[str, Any] | None) -> dict[str, Node]:
    return match_arguments(signature, call, [resolved(tree, env) for tree in call.children])


def read_form(given: Node | None, default: str) -> Form:
    if not isinstance(given, nodes.String | None):
        raise given.span.error("A formula is needed here, such as ~ age or ~ 1 | fish.")
    formula = parse_formula(default if given is None else given.value)
    if formula.left is not None:
        raise formula.left.span.error("This formula must have nothing to the left of '~'.")
    covariate, groups = split_at_bar(formula.right)
    is_one = isinstance(covariate, nodes.Number) and covariate.value == 1
    return Form(None if is_one else covariate, groups, "~" + formula.right.span.text)


def split_at_bar(tree: Node) -> tuple[Node, tuple[Node, ...]]:
    """Return what comes before a `|`, and the columns after it, which `/` or `*` may join."""
    if not (isinstance(tree, nodes.Chain) and tree.rest[-1][0] == "|"):
        return tree, ()
    before, groups = tree.rest[:-1], tree.rest[-1][1]
    left = tree.first
    if before:
        left = nodes.Chain(left.span.to(before[-1][1].span), left, before)
    return left, grouping_columns(groups)


def grouping_columns(tree: Node) -> tuple[Node, ...]:
    if not isinstance(tree, nodes.Chain):
        return (tree,)
    if any(operator not in ("/", "*", ":") for operator, _ in tree.rest):
        raise tree.span.error("Groups are one column, or nested ones such as lake/fish.")
    return tuple(column for part in tree.children for column in grouping_columns(part))


def read_setting(tree: Node | None, env: Mapping[str, Any] | None) -> Setting:
    if tree is None or tree.span.text in ("NULL", "numeric(0)"):
        return None
    named = (env or {}).get(tree.name) if isinstance(tree, nodes.Name) else None
    if isinstance(named, Mapping | pd.Series):
        return {str(name): value for name, value in named.items()}
    listed = isinstance(tree, Call) and tree.function.name in ("c", "list")
    if isinstance(tree, Call) and listed and all(name for name, _ in tree.arguments):
        return {str(name): read_setting(value, env) for name, value in tree.arguments}
    numbers = {name: np.array([x], float) for name, x in (env or {}).items() if isinstance(x, Real)}
    values = evaluate(tree, Scope(constants=numbers))[0]
    if len(values) != 1 or not np.isfinite(values[0]):
        raise tree.span.error("Give one number here, or name each, as in c(male = 0.5).")
    return float(values[0])
