"""What a value is, and its names, dimensions and other attributes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, count
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.fitting.generalized_fit import GeneralizedFit
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.r.script import indexing
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.frames import Formula, Function, Invocation
from nlsgrowth.r.script.results import part_names, part_of
from nlsgrowth.r.script.values import (
    FROM_CALLER,
    TITLES,
    Names,
    Vector,
    as_numbers,
    as_text,
    as_vector,
    listed,
    numbers,
    texts,
)
from nlsgrowth.splines.smooth import Smooth

_CLASSES: dict[type, Names] = {
    type(None): ("NULL",),
    Function: ("function",),
    Formula: ("formula",),
    MixedFit: ("nlme", "lme"),
    GeneralizedFit: ("gnls", "gls"),
    Fit: ("nls",),
    Smooth: ("scam", "glm", "lm"),
}


def classes_of(x: Any) -> Names:
    if not isinstance(x, Vector):
        known = (names for kind, names in _CLASSES.items() if isinstance(x, kind))
        return tuple(getattr(x, "_r_class", None) or next(known, ("list",)))
    if x.classes or not x.dim:
        return x.classes or ("numeric" if x.kind == "double" else x.kind,)
    return ("matrix", "array") if len(x.dim) == 2 else ("array",)


@builtin("class")
def class_(x: Any) -> Vector:
    return texts(classes_of(x))


@builtin("inherits", "is")
def inherits(x: Any, what: list[str]) -> bool:
    return not set(what).isdisjoint(classes_of(x))


@builtin("unclass")
def unclass(x: Vector) -> Vector:
    return replace(x, classes=(), levels=None)


_TESTS: dict[str, Callable[[Vector], bool]] = {
    "numeric": lambda x: (
        x.kind in ("integer", "double") and x.levels is None and "Date" not in x.classes
    ),
    "character": lambda x: x.kind == "character",
    "logical": lambda x: x.kind == "logical",
    "integer": lambda x: x.kind == "integer" and x.levels is None,
    "double": lambda x: x.kind == "double",
    "list": lambda x: x.kind == "list",
    "vector": lambda x: not (x.dim or x.classes),
    "matrix": lambda x: len(x.dim or ()) == 2,
    "array": lambda x: bool(x.dim),
    "factor": lambda x: x.levels is not None,
    "ordered": lambda x: "ordered" in x.classes,
    "data.frame": lambda x: x.is_frame,
}


def _test(kind: str) -> Callable[[Any], bool]:
    def is_of_kind(x: Any) -> bool:
        if isinstance(x, Vector | Real):
            return _TESTS[kind](as_vector(x))
        return kind == "list" and not isinstance(x, Function | Formula | None)  # a fit is one in R

    return is_of_kind


for _kind in _TESTS:
    builtin(f"is.{_kind}")(_test(_kind))


@builtin("is.null")
def is_null(x: Any) -> bool:
    return x is None


@builtin("is.function")
def is_function(x: Any) -> bool:
    return isinstance(x, Function)


@builtin("length")
def length(x: Any) -> int:
    return (
        as_vector(x).size
        if isinstance(x, Vector | Mapping | None)
        else max(1, len(part_names(x)) * (not isinstance(x, Real)))
    )


@builtin("lengths")
def lengths(x: Vector) -> Vector:
    return numbers([length(one) for one in x.elements()], "integer", x.names)


def _or_null(names: Names | None) -> Vector | None:
    return None if names is None else texts(names)


def _labels(value: Any, size: int) -> Names | None:
    """Return a name for each of `size` things. As in R, too few are made up with NA."""
    given = tuple("<NA>" if x is None else x for x in as_text(value))
    if len(given) > size:
        raise DataError(f"{count(len(given), 'name')} cannot label {count(size, 'element')}.")
    return None if value is None else given + ("<NA>",) * (size - len(given))


@builtin("names")
def names(x: Any) -> Vector | None:
    if isinstance(x, Vector):
        return _or_null(indexing.element_names(x))
    found = (
        part_names(x) if isinstance(x, Mapping) else [n.replace("_", ".") for n in part_names(x)]
    )
    return texts(found) if x is not None and found else None


@builtin("names<-")
def with_names(x: Vector, value: Any) -> Vector:
    labels = _labels(value, x.size)
    return replace(x, dimnames=(labels,)) if len(x.dim or ()) == 1 else replace(x, names=labels)


@builtin("setNames")
def setNames(object: Vector, nm: Any) -> Vector:
    return with_names(object, nm)


@builtin("unname")
def unname(obj: Any) -> Any:
    return (
        replace(obj, names=None, dimnames=None)
        if isinstance(obj, Vector) and not obj.is_frame
        else obj
    )


@builtin("dim")
def dim(x: Any) -> Vector | None:
    shape = (x.n_rows, x.size) if getattr(x, "is_frame", False) else getattr(x, "dim", None)
    return numbers(shape, "integer") if shape else None


@builtin("dim<-")
def with_dim(x: Vector, value: Any) -> Vector:
    shape = tuple(map(int, as_numbers(value)))
    if shape and (np.prod(shape) != x.size or min(shape) < 0):
        raise DataError(f"{count(x.size, 'element')} cannot have the dimensions {shape}.")
    return Vector(x.data, x.kind, dim=shape or None)


@builtin("nrow", "ncol", "NROW", "NCOL")
def extent(call: Invocation, x: Any) -> Any:
    shape, axis = dim(x), int(call.name.name.lower() == "ncol")
    if shape is not None and shape.size > axis:
        return int(shape.data[axis])
    return (1 if axis else length(x)) if call.name.name.isupper() else None


@builtin("rownames", "row.names")
def rownames(x: Vector) -> Vector | None:
    return _or_null(indexing.row_names(x))


@builtin("colnames")
def colnames(x: Vector) -> Vector | None:
    return _or_null(indexing.column_names(x))


@builtin("dimnames")
def dimnames(x: Vector) -> Vector | None:
    if x.is_frame:
        return listed([rownames(x), colnames(x)])
    titles = as_text((x.attributes or {}).get(TITLES)).tolist()
    return listed(map(_or_null, x.dimnames), titles) if x.dimnames else None


@builtin("dimnames<-")
def with_dimnames(x: Vector, value: Vector) -> Vector:
    if x.is_frame:
        return with_colnames(with_rownames(x, value.data[0]), value.data[1])
    if not x.dim or value.size not in (0, len(x.dim)):
        raise DataError("Only a matrix or a table has names for its rows and columns.")
    for labels, size in zip(value.data, x.dim, strict=False):
        if labels is not None and length(labels) != size:
            raise DataError(
                f"{count(length(labels), 'name')} cannot label {size:,} rows or columns."
            )
    found = tuple(_labels(labels, size) for labels, size in zip(value.data, x.dim, strict=False))
    return replace(x, dimnames=found if any(found) else None)


@builtin("rownames<-", "row.names<-")
def with_rownames(x: Vector, value: Any) -> Vector:
    if not x.is_frame:
        return with_dimnames(x, listed([value, colnames(x)]))
    if value is not None and length(value) != x.n_rows:
        raise DataError(f"{count(length(value), 'name')} cannot label {count(x.n_rows, 'row')}.")
    if value is None or (as_vector(value).kind == "integer" and as_vector(value).levels is None):
        numbered = np.arange(x.n_rows) if value is None else as_numbers(value).astype(int) - 1
        return replace(x, rows=pd.Index(numbered))
    return replace(x, rows=pd.Index(as_text(value)))


@builtin("colnames<-")
def with_colnames(x: Vector, value: Any) -> Vector:
    return with_names(x, value) if x.is_frame else with_dimnames(x, listed([rownames(x), value]))


@builtin("class<-")
def with_class(x: Vector, value: list[str]) -> Vector:
    if ("data.frame" in value) != x.is_frame or ("factor" in value) != (x.levels is not None):
        raise DataError("Use as.data.frame(), as.list() or factor() for that.")
    return replace(x, classes=tuple(value))


_GETTERS: dict[str, Callable[[Any], Any]] = {
    "names": names, "dim": dim, "dimnames": dimnames, "class": class_, "row.names": rownames,
    "levels": lambda x: _or_null(x.levels),
}  # fmt: skip
_SETTERS: dict[str, Callable[[Vector, Any], Vector]] = {
    "names": with_names, "dim": with_dim, "row.names": with_rownames,
    "dimnames": lambda x, value: with_dimnames(x, as_vector(value)),
    "class": lambda x, value: with_class(x, list(as_text(value))),
}  # fmt: skip


@builtin("attr")
def attr(call: Invocation, x: Any, which: str) -> Any:
    if not isinstance(x, Vector):
        return part_of(x, which, call.frame) if which in part_names(x) else None
    return _GETTERS[which](x) if which in _GETTERS else (x.attributes or {}).get(which)


@builtin("attr<-")
def with_attr(x: Vector, which: str, value: Any) -> Vector:
    if which in _SETTERS:
        return _SETTERS[which](x, value)
    if which in ("levels", FROM_CALLER):
        raise DataError(f"The attribute {which!r} cannot be set in this way.")
    return replace(x, attributes={**(x.attributes or {}), which: value})


@builtin("structure")
def structure(_Data: Vector, dots: Dots) -> Vector:
    x = _Data
    for label, value in dots:
        x = with_attr(x, "names" if label == ".Names" else str(label), value)
    return x
