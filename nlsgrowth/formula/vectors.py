"""R's functions of whole vectors: `c`, `rep`, `seq`, summaries and conversions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from nlsgrowth.arrays import Floats, Ints, cycled
from nlsgrowth.errors import check_choice, listing
from nlsgrowth.formula.arguments import match_arguments, match_with_dots
from nlsgrowth.formula.dates import UNITS, days_of
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.matrices import cbind
from nlsgrowth.formula.nodes import Call, Node
from nlsgrowth.formula.values import Numbers, Operands, Value, Values
from nlsgrowth.formula.walker import Operand

Function = Callable[[Values, Call, Operands], Value]


def _seq(values: Values, call: Call, operands: Operands) -> Value:
    named = match_arguments("from, to, by = NA, length.out = NA", call, operands)
    numbers = {name: values.single(*argument) for name, argument in named.items()}
    if "length.out" not in numbers:
        return values.sequence(numbers["from"], numbers["to"], numbers.get("by"), call)
    if "by" in numbers or numbers["length.out"] < 1:
        raise call.span.error("seq() takes either 'by' or a positive 'length.out'.")
    values.reserve(numbers["length.out"], call)
    size = int(np.ceil(numbers["length.out"]))
    return Numbers(values.graph.constant(np.linspace(numbers["from"], numbers["to"], size)))


def _c(values: Values, call: Call, operands: Operands) -> Value:
    if not operands:
        return Numbers(values.graph.constant([]))
    values.reserve(sum(values.size(value) for value, _ in operands), call)
    numbers = [value for value, _ in operands if isinstance(value, Numbers)]
    if len(numbers) < len(operands):
        return Factor.concatenate([values.text(*part) for part in operands])
    term = values.graph.concatenate([part.term for part in numbers])
    names: list[str] = []
    if any(label for label, _ in call.arguments) or any(part.names for part in numbers):
        for (label, _), part in zip(call.arguments, numbers, strict=True):
            own = () if label or part.columns else part.names
            names += own or [label or ""] * values.size(part)
    return Numbers(term, all(part.logical for part in numbers), tuple(names))


def _rep(values: Values, call: Call, operands: Operands) -> Value:
    named = match_arguments("x, times = 1, length.out = NA, each = 1", call, operands)
    repeated, _ = named.pop("x")
    counts = {name: values.known(*operand) for name, operand in named.items()}
    reserve = partial(values.reserve, node=call)
    return values.take(repeated, repeats(values.size(repeated), counts, reserve, call))


def repeats(
    size: int, counts: Mapping[str, Floats], reserve: Callable[[float], None], call: Node
) -> Ints:
    """Return the positions that `rep` takes, given any of "times", "each" and "length.out"."""
    for name, given in counts.items():
        if not np.all(given >= 0) or (name != "times" and given.size != 1):
            raise call.span.error(f"rep() needs a count of 0 or more for {name!r}.")
    each = np.trunc(counts.get("each", np.ones(1)))[0]
    times = np.trunc(counts.get("times", np.ones(1)))
    reserve(max(size, 1) * each)
    index = np.repeat(np.arange(size), int(each))
    if "length.out" in counts and index.size:
        reserve(counts["length.out"][0])
        return cycled(index, int(counts["length.out"][0]))
    if times.size not in (1, index.size):
        raise call.span.error("rep() needs one count in 'times', or one for each element.")
    reserve(times[0] * max(index.size, 1) if times.size == 1 else times.sum())
    if times.size == 1:
        return np.tile(index, int(times[0]))
    return np.repeat(index, times.astype(np.intp))


def _vectors_and_na_rm(values: Values, call: Call, operands: Operands) -> tuple[list[int], bool]:
    """Return the terms of the vectors in a call such as `max(x, y, na.rm = TRUE)`, and its flag."""
    named, vectors = match_with_dots("..., na.rm = FALSE", call, operands)
    skip_missing = "na.rm" in named and bool(values.single(*named.pop("na.rm")))
    for name, (_, node) in named.items():
        if name != "x":
            raise node.span.error(f"{call.function.name}() has no argument {name!r}.")
    if not named and not vectors:
        raise call.span.error(f"{call.function.name}() needs an argument.")
    return [values.numbers(*vector) for vector in (*named.values(), *vectors)], skip_missing


def _parallel(operation: str, values: Values, call: Call, operands: Operands) -> Value:
    """Return `pmin` or `pmax`: the least or the greatest of the vectors at each position."""
    terms, skip_missing = _vectors_and_na_rm(values, call, operands)
    graph = values.graph

    def pair(x: int, y: int) -> int:
        x, y = values.recycle([x, y], call)
        if skip_missing and (a := graph.value(x)) is not None and (b := graph.value(y)) is not None:
            return graph.constant((np.fmin if operation == ".pmin" else np.fmax)(a, b))
        return graph.apply(operation, x, y)

    return Numbers(reduce(pair, terms))


def _summary(values: Values, call: Call, operands: Operands) -> Value:
    """Return the one number that `sum`, `mean`, `sd` or another summary makes of its vectors."""
    name, graph = call.function.name, values.graph
    terms, skip_missing = _vectors_and_na_rm(values, call, operands)
    if len(terms) > 1 and name not in ("sum", "min", "max"):
        raise call.span.error(f"{name}() takes one vector. Join several with c().")
    values.reserve(sum(graph[term].size for term in terms), call)
    x = graph.concatenate(terms)
    if skip_missing and (known := graph.value(x)) is not None:
        x = graph.constant(known[~np.isnan(known)])
    size = graph[x].size
    if size == 0 and name != "sum":
        raise call.span.error(f"{name}() is given no values.")
    if name in ("min", "max"):
        key = x if name == "max" else graph.apply(".negate", x)
        return Numbers(graph.combine("at_largest", (key, x), 1))
    if name == "median":
        return Numbers(graph.constant(np.median(values.known(Numbers(x), call))))
    total = graph.combine("sum", (x,), 1)
    if name == "sum":
        return Numbers(total)
    mean = graph.apply("/", total, graph.constant(size))
    if name == "mean":
        return Numbers(mean)
    squares = graph.combine("sum", (graph.apply(".square", graph.apply("-", x, mean)),), 1)
    variance = graph.apply("/", squares, graph.constant(size - 1))
    return Numbers(variance if name == "var" else graph.apply("sqrt", variance))


def _sole_argument(call: Call, operands: Operands) -> Operand[Value]:
    return match_arguments("x", call, operands)["x"]


def _length(values: Values, call: Call, operands: Operands) -> Value:
    value, _ = _sole_argument(call, operands)
    return Numbers(values.graph.constant(values.size(value)))


def _cumsum(values: Values, call: Call, operands: Operands) -> Value:
    term = values.numbers(*_sole_argument(call, operands))
    values.reserve(values.graph[term].size, call)
    return Numbers(values.graph.combine("cumsum", (term,), values.graph[term].size))


def _is_na(values: Values, call: Call, operands: Operands) -> Value:
    value, node = _sole_argument(call, operands)
    missing = value.missing if isinstance(value, Factor) else np.isnan(values.known(value, node))
    return Numbers(values.graph.constant(missing), logical=True)


def _factor(values: Values, call: Call, operands: Operands) -> Value:
    named = match_arguments("x, levels = NA, labels = NA, ordered = FALSE", call, operands)
    factor = values.text(*named["x"])
    levels = values.text(*named["levels"]).labels() if "levels" in named else factor.used_levels()
    factor = factor.with_levels(dict.fromkeys(level for level in levels if level is not None))
    if "labels" in named:
        labels = tuple(values.text(*named["labels"]).labels())
        if "levels" not in named or not len(set(labels)) == len(labels) == len(factor.levels):
            # New data may hold fewer levels, which would then get the wrong labels.
            raise call.span.error("labels needs levels too, and a label of its own for each level.")
        factor = replace(factor, levels=labels)
    if "ordered" in named:
        factor = replace(factor, ordered=bool(values.single(*named["ordered"])))
    return replace(factor, declared=True)


def _ordered(values: Values, call: Call, operands: Operands) -> Value:
    return replace(values.text(_factor(values, call, operands), call), ordered=True)


def _relevel(values: Values, call: Call, operands: Operands) -> Value:
    named = match_arguments("x, ref", call, operands)
    factor, (chosen, node) = values.text(*named["x"]), named["ref"]
    if isinstance(chosen, Factor):
        first = chosen.labels()[0]
    else:
        first = dict(enumerate(factor.levels, start=1)).get(int(values.single(chosen, node)))
    if first not in factor.levels:
        raise node.span.error(
            f"This is not one of the levels, {listing(map(repr, factor.levels))}."
        )
    return factor.with_levels(dict.fromkeys([first, *factor.levels]))


def _interaction(values: Values, call: Call, operands: Operands) -> Value:
    if not operands or any(name for name, _ in call.arguments):
        raise call.span.error("interaction() takes the columns to cross, without names.")
    factors = [values.text(*part) for part in operands]
    if len({len(factor) for factor in factors}) > 1:
        raise call.span.error("interaction() needs vectors of one length.")
    return replace(reduce(Factor.crossed, factors), declared=True)


def _as_numeric(values: Values, call: Call, operands: Operands) -> Value:
    value, _ = _sole_argument(call, operands)
    if isinstance(value, Factor):
        # Text that is all numbers means those numbers. Other text means its level codes.
        numbers, are_not = value.numbers()
        as_codes = value.declared or are_not.any()
        value = Numbers(values.graph.constant(value.ranks() if as_codes else numbers))
    term = value.term
    return Numbers(values.graph.apply("trunc", term) if "integer" in call.function.name else term)


def _as_vector(values: Values, call: Call, operands: Operands) -> Value:
    value, _ = _sole_argument(call, operands)
    return Numbers(value.term, value.logical) if isinstance(value, Numbers) else value


def _as_character(values: Values, call: Call, operands: Operands) -> Value:
    return replace(values.text(*_sole_argument(call, operands)), declared=False, ordered=False)


def _as_date(values: Values, call: Call, operands: Operands) -> Value:
    named = match_arguments("x, format = NA", call, operands)
    value, node = named["x"]
    if isinstance(value, Numbers):
        return value
    days = days_of(value, values.text(*named["format"]).levels[0] if "format" in named else None)
    if (unread := np.isnan(days) & ~value.missing).any():
        raise node.span.error(f"{value.labels()[unread][0]!r} is not a date in that format.")
    return Numbers(values.graph.constant(days))


def _difftime(values: Values, call: Call, operands: Operands) -> Value:
    named = match_arguments("time1, time2, units = NA", call, operands)
    unit = values.text(*named["units"]).levels[0] if "units" in named else "days"
    check_choice("units", unit, UNITS)
    days = values.numbers(values.operate("-", (named["time1"], named["time2"]), call), call)
    return Numbers(values.graph.apply("/", days, values.graph.constant(UNITS[unit])))


#: Functions that reduce a vector to a number. On new data they keep the value of the fit.
SUMMARIES: dict[str, Function] = dict.fromkeys(
    ("sum", "mean", "min", "max", "median", "var", "sd"), _summary
)
FACTOR_MAKERS: dict[str, Function] = {
    "factor": _factor,
    "as.factor": _factor,
    "droplevels": _factor,
    "ordered": _ordered,
    "as.ordered": _ordered,
    "relevel": _relevel,
    "interaction": _interaction,
}
#: Functions whose value at a row depends on that row alone.
ELEMENTWISE: dict[str, Function] = {
    "I": lambda _, call, operands: _sole_argument(call, operands)[0],
    "pmin": partial(_parallel, ".pmin"),
    "pmax": partial(_parallel, ".pmax"),
    "is.na": _is_na,
    "as.character": _as_character,
    "as.Date": _as_date,
    "difftime": _difftime,
}
FUNCTIONS: dict[str, Function] = {
    **SUMMARIES,
    **ELEMENTWISE,
    **FACTOR_MAKERS,
    **dict.fromkeys(("as.numeric", "as.double", "as.integer"), _as_numeric),
    "c": _c,
    "cbind": cbind,
    **dict.fromkeys(("drop", "as.vector"), _as_vector),
    "rep": _rep,
    "seq": _seq,
    "length": _length,
    "cumsum": _cumsum,
}
