"""Making vectors and lists, converting them, and testing their elements."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.formula.dates import UNITS
from nlsgrowth.formula.values import steps_between
from nlsgrowth.formula.vectors import repeats
from nlsgrowth.r import stream
from nlsgrowth.r.script import indexing, replacing
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.combining import combine
from nlsgrowth.r.script.frames import Invocation, Promise
from nlsgrowth.r.script.limits import current, reserve, slow_work
from nlsgrowth.r.script.operators import in_one_order, operate, shaped
from nlsgrowth.r.script.values import (
    KINDS,
    Kind,
    Vector,
    as_numbers,
    as_vector,
    blank,
    coerced,
    highest,
    listed,
    logicals,
    matrix,
    numbers,
)

_MODES: dict[str, Kind] = {"numeric": "double", **{kind: kind for kind in KINDS}}


@builtin("c")
def c(dots: Dots, recursive: bool = False) -> Vector | None:
    return combine(dots, recursive=recursive)


@builtin("list")
def list_(dots: Dots) -> Vector:
    return listed((x for _, x in dots), (label for label, _ in dots))


@builtin("unlist")
def unlist(x: Any, recursive: bool = True, use_names: bool = True) -> Any:
    if not isinstance(x, Vector) or x.kind != "list":
        return x
    flat = combine(x.items(), recursive=recursive)
    return flat if use_names or flat is None else replace(flat, names=None)


@builtin("vector")
def vector(mode: str = "logical", length: int = 0) -> Vector:
    check_choice("mode", mode, _MODES)
    data = blank(kind := _MODES[mode], length)
    data[:] = None if kind == "list" else "" if kind == "character" else 0
    return Vector(data, kind)


@builtin("numeric", "double", "integer", "logical", "character")
def empty(call: Invocation, length: int = 0) -> Vector:
    return vector(call.name.name, length)


def _converter(kind: Kind) -> Callable[..., Vector]:
    def convert(x: Vector, units: str | None = None) -> Vector:
        if x.is_frame and x.n_rows > 1:
            raise DataError("This is a data frame. Take a column, or use unlist() first.")
        data = coerced(x, kind)
        if units and x.attributes and "difftime" in x.classes:
            check_choice("units", units, UNITS)
            data = data * UNITS[x.attributes["units"].data[0]] / UNITS[units]
        return Vector(data, kind, rows=None if x.dim or x.is_frame else x.rows, matched=x.matched)

    return convert


for _mode, _kind in _MODES.items():
    if _kind != "list":
        builtin(f"as.{_mode}")(_converter(_kind))


@builtin("as.list")
def as_list(x: Vector) -> Vector:
    return indexing.as_list(x)


@builtin("as.vector")
def as_plain_vector(x: Vector, mode: str = "any") -> Vector:
    if x.kind == "list":
        return indexing.as_list(x)
    kind = "character" if x.levels is not None else x.kind
    return _converter(_MODES.get(mode, kind))(x)


@builtin("seq", "seq.int")
def seq(
    from_: Vector | None = None,
    to: Vector | None = None,
    by: Vector | None = None,
    length_out: float | None = None,
    along_with: Vector | None = None,
) -> Vector:
    size = length_out if along_with is None else along_with.size
    if from_ is not None and to is None and by is None and size is None:
        return operate(":", [1, from_]) if from_.size == 1 else seq_len(from_.size)
    first, last, step = (None if x is None else _finite(x) for x in (from_, to, by))
    if size is None:
        if step is None:
            return operate(":", [1 if first is None else first, 1 if last is None else last])
        data = steps_between(
            1 if first is None else first, 1 if last is None else last, step, reserve
        )
        if not data.size:
            raise DataError("The step does not lead from the first value to the last.")
    else:
        data = _so_many(first, last, step, size)
    is_whole = all(x is None or x.kind == "integer" for x in (from_, by)) and (
        by is not None or to is None
    )
    if from_ is not None and "Date" in from_.classes:
        return from_.like(data)
    return Vector(data, "integer" if is_whole else "double")


def _finite(x: Vector) -> float:
    if x.size != 1 or not np.isfinite(as_numbers(x)[0]):
        raise DataError("seq() needs one finite number for each of from, to and by.")
    return float(x.data[0])


def _so_many(first: float | None, last: float | None, step: float | None, size: float) -> Floats:
    if not size >= 0 or None not in (first, last, step):
        raise DataError("seq() takes a length of 0 or more, with at most two of from, to and by.")
    reserve(size)
    n, step = int(np.ceil(size)), 1.0 if step is None else step
    if first is not None and last is not None:
        return np.linspace(first, last, n)
    if last is not None:
        return last - step * np.arange(n - 1.0, -1, -1)
    return (1 if first is None else first) + step * np.arange(float(n))


@builtin("seq_len")
def seq_len(length_out: int) -> Vector:
    if length_out < 0:
        raise DataError("seq_len() needs a length of 0 or more.")
    reserve(length_out)
    return numbers(np.arange(1, length_out + 1), "integer")


@builtin("seq_along")
def seq_along(along_with: Vector) -> Vector:
    return seq_len(along_with.size)


@builtin("rep", "rep.int")
def rep(
    call: Invocation,
    x: Vector,
    times: Floats | None = None,
    length_out: Floats | None = None,
    each: Floats | None = None,
) -> Vector:
    given = {"times": times, "length.out": length_out, "each": each}
    counts = {name: n for name, n in given.items() if n is not None}
    return x.take(repeats(x.size, counts, reserve, call.name))


@builtin("rep_len")
def rep_len(call: Invocation, x: Vector, length_out: Floats) -> Vector:
    return replace(rep(call, x, length_out=length_out), names=None)


@builtin("length<-")
def with_length(x: Vector, value: int) -> Vector:
    return as_vector(indexing.subset(x, [seq_len(value)]))


@builtin("append")
def append(x: Vector, values: Any, after: int | None = None) -> Vector | None:
    places = np.arange(x.size)
    before, behind = (x.take(one) for one in np.split(places, [x.size if after is None else after]))
    return combine(
        [(None, one) for one in (before, values, behind) if not isinstance(one, Vector) or one.size]
    )


@builtin("modifyList")
def modifyList(x: Vector, val: Vector) -> Vector:
    for name, new in val.items():
        old = x.data[x.names.index(name)] if x.names and name in x.names else None
        are_lists = all(isinstance(one, Vector) and one.kind == "list" for one in (old, new))
        x = replacing.with_part(x, name, modifyList(as_vector(old), new) if are_lists else new)
    return x


@builtin("replace")
def replace_(x: Vector, list_: Vector, values: Any) -> Vector:
    return replacing.with_subset(x, [list_], values)


@builtin("sample", "sample.int")
def sample(
    x: Vector, size: int | None = None, replace: bool = False, prob: Vector | None = None
) -> Vector:
    if x.is_frame:
        raise DataError("sample needs a vector. For a table's rows, sample its row numbers.")
    is_count = x.size == 1 and x.is_numbers and x.levels is None and x.data[0] >= 1
    n = int(x.data[0]) if is_count else x.size
    slow_work(n if size is None else size)
    if prob is not None and not replace:
        current().spend(n * (size or n) / 2_000)
    chances = None if prob is None else in_one_order([x, prob])[1].data
    drawn = stream.sample(n if n else [], size, replace, chances)
    return numbers(drawn, "integer") if is_count else x.take(drawn.astype(np.intp) - 1)


@builtin("ifelse")
def ifelse(test: Vector, yes: Promise, no: Promise) -> Vector:
    flags = coerced(test, "logical")
    sides = [(flags == wanted, promise) for wanted, promise in ((1, yes), (0, no))]
    used = [(chosen, as_vector(promise.force())) for chosen, promise in sides if chosen.any()]
    kind = highest(x.kind for _, x in used)
    data = blank(kind, test.size)
    for chosen, x in used:
        x = x if x.size else x.take(np.array([-1]))  # as in R, nothing gives NA
        x = in_one_order([test, x])[1] if x.matched or test.matched else x
        values = coerced(Vector(x.data, x.kind), kind)  # as in R, a factor gives its codes
        data[chosen] = values[np.flatnonzero(chosen) % x.size]
    return shaped(data, [test], kind)


@builtin("is.na")
def is_na(x: Any) -> Any:
    if not isinstance(x, Vector | None):
        return False
    if (x := as_vector(x)).is_frame:
        return matrix(np.transpose([one.missing for one in x.data]), "logical", (None, x.names))
    return shaped(x.missing.astype(float), [x], "logical")


@builtin("anyNA")
def anyNA(x: Vector) -> bool:
    return bool(is_na(x).data.any())


@builtin("is.finite", "is.infinite", "is.nan")
def is_special(call: Invocation, x: Vector) -> Vector:
    test = {"is.finite": np.isfinite, "is.infinite": np.isinf}.get(call.name.name, np.isnan)
    if x.kind == "list":
        raise DataError(f"{call.name.name}() needs a vector, not a list.")
    flags = test(x.data) if x.is_numbers else np.zeros(x.size)
    return shaped(flags.astype(float), [x], "logical")


@builtin("any", "all")
def any_or_all(call: Invocation, dots: Dots, na_rm: bool = False) -> Vector:
    flags, deciding = coerced(as_vector(combine(dots)), "logical"), float(call.name.name == "any")
    if (flags == deciding).any():
        return logicals(deciding)
    return logicals(np.nan if np.isnan(flags).any() and not na_rm else 1 - deciding)


@builtin("xor")
def xor(x: Vector, y: Vector) -> Vector:
    return operate("!=", [operate("!", [x]), operate("!", [y])])


@builtin("isTRUE", "isFALSE")
def is_one_truth(call: Invocation, x: Any) -> bool:
    wanted = [float(call.name.name == "isTRUE")]
    return isinstance(x, Vector) and x.kind == "logical" and x.data.tolist() == wanted


@builtin("identical")
def identical(x: Any, y: Any) -> bool:
    if not (isinstance(x, Vector) and isinstance(y, Vector)):
        return x is y
    if any(
        getattr(x, one) != getattr(y, one) for one in ("kind", "size", "names", "dim", "levels")
    ):
        return False
    current().spend(x.size / 100)
    if x.kind == "list":
        return all(map(identical, x.data, y.data))
    return np.array_equal(x.data, y.data, equal_nan=x.is_numbers)


@builtin("all.equal")
def all_equal(target: Floats, current_: Floats, tolerance: float = 1.5e-8) -> Any:
    if len(target) != len(current_):
        return f"Numeric: lengths ({len(target)}, {len(current_)}) differ"
    differ = (target != current_) & ~(np.isnan(target) & np.isnan(current_))
    if not differ.any():
        return True
    gap, scale = abs(target - current_)[differ].mean(), abs(target[differ]).mean()
    kind, gap = ("relative", gap / scale) if scale > tolerance else ("absolute", gap)
    return True if gap <= tolerance else f"Mean {kind} difference: {gap:.7g}"
