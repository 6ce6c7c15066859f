"""`summary` of a vector, a factor or a data frame."""

from dataclasses import replace
from typing import Any

import numpy as np

from nlsgrowth.errors import DataError
from nlsgrowth.formula.arguments import match_places
from nlsgrowth.r.linear_tables import _zapped
from nlsgrowth.r.script import packages
from nlsgrowth.r.script.builtins import BUILTINS, Builtin
from nlsgrowth.r.script.frames import Function, Invocation
from nlsgrowth.r.script.library.formatting import cells_of, checked_digits, padded, width_of
from nlsgrowth.r.script.values import Vector, as_text, matrix, numbers, objects, texts

SUMMARY = "summaryDefault"
_MISSING = "NA's"
_STATISTICS = ("Min.", "1st Qu.", "Median", "Mean", "3rd Qu.", "Max.")
_NEIGHBOURS: tuple[Any, ...] = ("lower", "higher")  # numpy cannot interpolate beside an infinity


def _of_data(object: Any, maxsum: int | None = None, digits: int | None = None) -> Vector:
    if maxsum is not None and maxsum < 2:
        raise DataError("maxsum must be at least 2.")
    if object is not None and object.is_frame:
        return _of_frame(object, maxsum or 7, checked_digits(digits or 4))
    if object is not None and len(object.dim or ()) == 2:
        names = (object.dimnames and object.dimnames[1]) or None
        columns = [Vector(x, object.kind) for x in object.as_matrix().T]
        names = names or tuple(f"V{j + 1}" for j in range(len(columns)))
        return _of_data(Vector(objects(columns), "list", names, classes=("data.frame",)))
    result = _of_vector(object, maxsum or 100)
    if digits is not None and result.kind == "double" and "Date" not in result.classes:
        rounded = [float(f"{x:.{checked_digits(digits)}g}") for x in result.data[:6]]
        result = replace(result, data=np.concatenate([rounded, result.data[6:]]))
    return result


class _Summary(Function):
    """Summarises data here, and hands a fit or another result on to the package's function."""

    def apply(self, call: Invocation) -> Any:
        written = [(label, promise.node) for label, promise in call.arguments]
        places, _ = match_places(["object", "..."], written, call.name)
        value = call.arguments[places["object"]][1].force() if places else None
        theirs = packages.function("summary", call.frame)
        if theirs and not isinstance(value, Vector | None):
            return theirs.apply(call)
        return Builtin("summary", _of_data, True).apply(call)


BUILTINS["summary"] = _Summary()


def _of_vector(x: Vector | None, most: int) -> Vector:
    classes = (SUMMARY, "table")
    if x is None or x.kind == "character":
        about = ["0", "NULL", "NULL"] if x is None else [str(x.size), "character", "character"]
        return replace(texts(about, ("Length", "Class", "Mode")), classes=classes)
    if x.kind == "list":
        raise DataError("summary() of a list is not supported. Use lapply(x, summary) or str(x).")
    present = x.data[~x.missing]
    missing = {_MISSING: x.size - len(present)} if len(present) < x.size else {}
    if x.levels is not None:
        counts = _counts(present, x.levels, most - len(missing)) | missing
        return numbers(list(counts.values()), "integer", tuple(counts))
    if x.kind == "logical":
        counts = {k: n for k, n in _counts(present + 1, ("FALSE", "TRUE"), 2).items() if n}
        parts = {"Mode": "logical", **counts, **missing}
        return replace(texts(map(str, parts.values()), tuple(parts)), classes=classes)
    values = np.full(6, np.nan)
    if len(present):
        low, high = (np.quantile(present, np.linspace(0, 1, 5), method=m) for m in _NEIGHBOURS)
        between = np.quantile(present, np.linspace(0, 1, 5))
        quartiles = np.where(np.isfinite(between), between, np.where(low == high, low, low + high))
        values = np.insert(quartiles, 3, present.mean())
    result = numbers([*values, *missing.values()], names=(*_STATISTICS, *missing))
    return replace(result, classes=(*classes, "Date") if "Date" in x.classes else classes)


def _counts(codes: Any, levels: tuple[str, ...], most: int) -> dict[str, int]:
    """Count each level. If there are too many, the rarest are counted together."""
    counts = np.bincount(codes.astype(int) - 1, minlength=len(levels))
    if len(levels) <= most:
        return dict(zip(levels, counts.tolist(), strict=True))
    order = np.argsort(-counts, kind="stable")
    commonest = {levels[i]: int(counts[i]) for i in order[: most - 1]}
    return commonest | {"(Other)": int(counts[order[most - 1 :]].sum())}


def summary_cells(x: Vector, digits: int) -> list[str]:
    """Return the text of a vector's summary. A count of NAs has none of the others' decimals."""
    if x.kind != "double":
        return padded(list(as_text(x))) if x.is_numbers else list(x.data)
    n = x.size - (_MISSING in (x.names or ()))
    if "Date" in x.classes:
        cells = [day or "NA" for day in as_text(Vector(x.data[:n], classes=("Date",)))]
    else:
        cells = padded(cells_of(numbers(_zapped(x.data[:n], 7)), digits))
    return cells + [f"{missing:.0f}" for missing in x.data[n:]]


def _of_frame(table: Vector, most: int, digits: int) -> Vector:
    headings, columns = [], []
    for name, column in table.items():
        one = _of_vector(column, most)
        labels = padded(one.names or (), "left")
        values = padded(summary_cells(one, digits), "left")
        columns.append([f"{label}:{x}  " for label, x in zip(labels, values, strict=True)])
        indent = width_of("".join(labels[:1])) - width_of(name) / 2
        headings.append(" " * int(indent) + name)
    n = max(map(len, columns), default=0)
    cells = objects(cell for column in columns for cell in column + [""] * (n - len(column)))
    grid = cells.reshape((n, len(columns)), order="F")
    return replace(matrix(grid, "character", [("",) * n, tuple(headings)]), classes=("table",))
