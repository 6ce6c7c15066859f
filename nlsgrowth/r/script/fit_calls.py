"""What a fit needs from a block: the names in its formulas, and its weights and subset."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.curves.catalogue import MACROS as CURVES
from nlsgrowth.errors import DataError
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.formula import nodes
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.macros import MACROS
from nlsgrowth.formula.parser import parse
from nlsgrowth.formula.tokens import NAME
from nlsgrowth.formula.vectors import FUNCTIONS
from nlsgrowth.r.script.conversion import from_caller, to_python, with_labels
from nlsgrowth.r.script.frames import Closure, Formula, Frame, Invocation, Promise
from nlsgrowth.r.script.limits import Refusal
from nlsgrowth.r.script.results import part_of
from nlsgrowth.r.script.values import Vector, numbers

AMONG_THE_DATA = ("offset", "weights", "subset")

#: These make structures for `gnls` and `nlme`, which read the call's text themselves.
STRUCTURE = re.compile(r"(?:var|cor|pd)[A-Z]\w*")
_MENTION = re.compile(rf"(?:({NAME})|`([^`]+)`)\s*(?:(\()|\$\s*({NAME}))?")
_IN_FORMULAS = {*FUNCTIONS, *MACROS, *CURVES}
_READ_BY_THE_FIT = ("s", "offset", "poly", "list")
_MODELS = ("formula", "model")


def completed(
    function: Callable[..., Any],
    named: dict[str, Any],
    promises: Mapping[str, Promise],
    call: Invocation,
) -> dict[str, Any]:
    """Return a fit's arguments with `env`, and with any weights and subset."""
    named, env = dict(named), dict[str, Any]()
    if isinstance(start := named.get("start"), dict):
        named["start"] = {name: None if np.all(pd.isna(x)) else x for name, x in start.items()}
    remembered = getattr(named.get("object"), "_r_call", None)
    whole = (remembered.held[1] if remembered else {}) | named
    for name in (x for x in reversed(AMONG_THE_DATA) if x in promises):
        named[name] = _per_row(
            promises[name], whole, env, _without(function, named, env, promises, call)
        )
    return named | {"env": _env(named, whole, promises, call) | env}


def _without(
    function: Callable[..., Any],
    named: dict[str, Any],
    env: dict[str, Any],
    promises: Mapping[str, Promise],
    call: Invocation,
) -> Callable[[], Any]:
    """Return a function that makes the fit with no weights."""
    return lambda: function(**named, env=_env(named, named, promises, call) | env)


def _env(
    named: Mapping[str, Any],
    whole: Mapping[str, Any],
    promises: Mapping[str, Promise],
    call: Invocation,
) -> dict[str, Any]:
    """Return the block's values for the names that the texts among the arguments mention."""
    frames = [
        x.frame for p in promises.values() if p.is_forced and isinstance(x := p.force(), Formula)
    ]
    frames, data = [*frames, call.frame], whole.get("data")
    taken = {*_parameters(whole), *(data if isinstance(data, pd.DataFrame | Mapping) else ())}
    env: dict[str, Any] = {}
    pending = [text for name, x in named.items() if name != "data" for text in _texts(x)]
    while pending:
        for plain, quoted, is_called, part in _MENTION.findall(pending.pop()):
            name = plain or quoted
            frame = next((x for x in frames if x.has(name)), None)
            if is_called:
                env |= _function(name, frame or call.frame)
            elif frame and part and not isinstance(frame.get(name), Vector | None):
                env.setdefault(name, {})[part] = to_python(part_of(frame.get(name), part, frame))
            elif frame and name not in env and name not in taken and name != "...":
                env[name] = _value(frame.get(name), data)
                pending += _texts(env[name]) if isinstance(env[name], str) else ()
    return env


def _function(name: str, frame: Frame) -> dict[str, Any]:
    """Return the block's function under its name, unless formulas have one that will do."""
    is_known = name in _IN_FORMULAS or name in _READ_BY_THE_FIT or STRUCTURE.fullmatch(name)
    if is_known and not any(callable(to_python(x.get(name))) for x in frame.holders(name)):
        return {}
    try:
        return {name: _value(frame.function(nodes.name_node(name)), None)}
    except Refusal:
        return {}  # the formula says what is wrong


def _value(value: Any, data: Any) -> Any:
    if isinstance(value, Closure):
        return to_python(value.detached())
    if isinstance(value, Vector) and value.size == 1 and value.names and value.is_numbers:
        return with_labels(value)
    converted = to_python(value)
    if isinstance(converted, pd.DataFrame):  # as in R, its rows go with the data's by position
        has_as_many = isinstance(data, pd.DataFrame) and len(data) == len(converted)
        return converted.set_axis(data.index if has_as_many else pd.RangeIndex(len(converted)))
    return converted


def _texts(argument: Any) -> Iterator[str]:
    if isinstance(argument, str):
        yield argument
    elif isinstance(argument, list | dict):
        for x in argument.values() if isinstance(argument, dict) else argument:
            yield from _texts(x)


def _parameters(arguments: Mapping[str, Any]) -> Iterator[str]:
    """Yield the names that are parameters, whatever the block has under those names."""
    if isinstance(start := arguments.get("start"), dict | pd.Series):
        yield from map(str, start.keys())
    for text in _texts([arguments.get(name) for name in ("params", "fixed", "random")]):
        yield from (x for x in re.findall(NAME, text.partition("~")[0]) if "~" in text)
    for text in _texts([arguments.get(name) for name in _MODELS] if start is None else None):
        tree = parse(text)
        for node in tree.right.walk() if isinstance(tree, nodes.Formula) else ():
            if isinstance(node, nodes.Call) and node.function.name.startswith("SS"):
                first = 2 if node.function.name == "SSfol" else 1  # after the inputs
                yield from nodes.variables(*node.children[first:])


def _per_row(
    promise: Promise,
    arguments: Mapping[str, Any],
    env: dict[str, Any],
    unweighted: Callable[[], Any],
) -> str | None:
    """Return `weights` or `subset` as text, which a fit can also evaluate on other rows.

    What a formula cannot say is evaluated here, and put in `env` under its own text.
    """
    node, data = promise.node, arguments.get("data")
    columns = from_caller(data, promise.frame) if isinstance(data, pd.DataFrame | dict) else None
    among = dict(columns.items()) if columns else {}
    if _is_formula_text(node, among, promise.frame) and not promise.is_forced:
        return node.span.text
    if isinstance(node, nodes.Call) and node.function.name == "wfct" and len(node.arguments) == 1:
        value = _wfct(Promise(node.children[0], promise.frame), among, unweighted)
    else:
        value = promise.among(among)
    if not isinstance(value, Vector) or value.kind == "character":
        return None if value is None else str(to_python(value))
    name = " ".join(node.span.text.split())
    name += " " * (name in env or name in among)  # a random call can come twice
    env[name] = to_python(value)
    return quote_name(name)


def _is_formula_text(tree: nodes.Node, columns: Mapping[str, Any], frame: Frame) -> bool:
    """Whether an expression is of columns and single numbers, by the functions of formulas."""
    for node in tree.walk():
        if isinstance(node, nodes.Name):
            is_own = node.name not in columns and frame.has(node.name)
            value = frame.get(node.name) if is_own else columns.get(node.name)
            if not isinstance(value, Vector) or "Date" in value.classes:
                return False
            if is_own and not (value.size == 1 and value.is_numbers):
                return False
        elif isinstance(node, nodes.Call):
            if node.function.name not in _IN_FORMULAS or frame.has(node.function.name):
                return False
        elif isinstance(node, nodes.Chain):
            if any(operator in ("%>%", "|>") for operator, _ in node.rest):
                return False
        elif not isinstance(node, nodes.Literal | nodes.Unary | nodes.Group):
            return False
    return not isinstance(tree, nodes.String)


def _wfct(expression: Promise, columns: Mapping[str, Any], unweighted: Callable[[], Any]) -> Any:
    """Return minpack.lm's weights: an expression of the columns, and of three further names.

    `fitted` and `resid` are those of the fit with no weights. `error` is the standard deviation of
    the response among the rows with the same predictors.
    """
    wanted = nodes.variables(expression.node).keys() & {"fitted", "resid", "error"} - columns.keys()
    further = {}
    if wanted:
        fit = unweighted()
        mean = estimate_of(fit).rows("wfct").mean
        rows = mean.data.scope.rows.positions
        n = max([rows.max() + 1, *(x.n_rows for x in columns.values())])
        predictors = nodes.variables(mean.formula.right)
        used = [x for name, x in mean.data.scope.columns.items() if name in predictors]
        keys = [x.codes if isinstance(x, Factor) else x for x in used]
        error = pd.Series(mean.data.y).groupby(keys).transform("std")
        if "error" in wanted and error.isna().any():
            raise DataError("wfct's error needs at least two rows at each value of the predictor.")
        for name, values in {
            "fitted": fit.fitted,
            "resid": fit.residuals(),
            "error": error,
        }.items():
            further[name] = numbers(np.full(n, np.nan))
            further[name].data[rows] = values
    return expression.among({**further, **columns})
