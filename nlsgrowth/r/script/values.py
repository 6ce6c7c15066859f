"""R's values. NULL is None, a function or a fit is itself, and all else is a `Vector`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.errors import DataError, count, warn
from nlsgrowth.formula.dates import EPOCH
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.r.script.limits import reserve

Kind = Literal["logical", "integer", "double", "character", "list"]
#: Each kind can hold the values of those before it.
KINDS: tuple[Kind, ...] = ("logical", "integer", "double", "character", "list")
Names = tuple[str, ...]

_COST_OF_TEXT = 10  # the memory of a short string, in numbers
_COST_OF_A_VECTOR = 30  # the memory of one with a single element, in numbers


@dataclass(slots=True, eq=False)
class Vector:
    """A vector, list, matrix, factor or data frame. Nothing changes one after it is made.

    Logical and whole numbers are held as floats, and NA as NaN. Text is held in an array of
    objects, with None for NA, and so are the values of a list. A matrix is held column after
    column. A factor holds codes from 1, a date holds days since 1970, and a data frame is a list.

    `rows` are the pandas labels of a data frame's rows, which its columns carry when they are
    taken out. They never affect arithmetic, unless a vector is `matched`: a Series of the caller's.
    One that was `picked` by an index keeps that order even then.
    """

    data: NDArray[Any]
    kind: Kind = "double"
    names: Names | None = None
    dim: tuple[int, ...] | None = None
    dimnames: tuple[Names | None, ...] | None = None
    levels: Names | None = None
    classes: Names = ()
    rows: "pd.Index[Any] | None" = None
    matched: bool = False
    picked: bool = False
    attributes: Mapping[str, Any] | None = None  # any others, such as "units"
    printed: str | None = field(init=False, default=None)  # for a table with a layout of its own
    weight: int = field(init=False, default=0)  # the elements, with those of a list's parts

    def __post_init__(self) -> None:
        self.weight = len(self.data)
        if self.kind == "list":
            self.weight += sum([x.weight for x in self.data if type(x) is Vector])
            reserve(self.weight)

    @property
    def size(self) -> int:
        return len(self.data)

    @property
    def is_numbers(self) -> bool:
        return self.data.dtype != object

    @property
    def is_plain_double(self) -> bool:
        has_more = self.names or self.dim or self.classes or self.rows is not None
        return self.kind == "double" and not has_more

    @property
    def is_frame(self) -> bool:
        return "data.frame" in self.classes

    @property
    def n_rows(self) -> int:
        if self.is_frame and self.rows is not None:
            return len(self.rows)
        return self.dim[0] if self.dim else self.size

    @property
    def missing(self) -> Bools:
        if self.kind == "list":
            single = (isinstance(x, Vector) and x.size == 1 and x.missing[0] for x in self.data)
            return np.fromiter(single, bool, self.size)
        return np.asarray(np.isnan(self.data) if self.is_numbers else self.data == np.array(None))

    def items(self) -> list[tuple[str, Any]]:
        """Return each element with its name, which is "" if it has none."""
        return list(zip(self.names or ("",) * self.size, self.elements(), strict=True))

    def each(self) -> Iterator[Any]:
        """Yield the values of a list, or each element of a vector as a vector of its own."""
        if self.kind == "list":
            return iter(self.data)
        return (self.like(self.data[i : i + 1]) for i in range(self.size))

    def elements(self) -> list[Any]:
        if self.kind != "list":
            reserve(self.size * _COST_OF_A_VECTOR)
        return list(self.each())

    def like(self, data: NDArray[Any], names: Names | None = None) -> "Vector":
        """Return other elements of this type. They keep the levels, and being dates."""
        if not self.classes or (self.levels is None and self.classes[0] not in TIMES):
            return Vector(data, self.kind, names)
        kept = self.attributes if self.levels is None else None
        return Vector(
            data, self.kind, names, None, None, self.levels, self.classes, attributes=kept
        )

    def take(self, picks: Ints) -> "Vector":
        """Return the elements at positions counted from 0. Position -1 gives NA."""
        if picks.size and picks.min() < 0:
            data = np.concatenate([self.data, blank(self.kind, 1)])[picks]
        else:
            data = self.data[picks]
        own = self.names
        names = own and tuple(own[i] if i >= 0 else "<NA>" for i in picks.tolist())
        return self.like(data, names)

    def as_matrix(self) -> NDArray[Any]:
        """Return the elements in two dimensions. A vector is one column."""
        return self.data.reshape(self.dim if self.dim and self.dim[1:] else (-1, 1), order="F")


TIMES = ("Date", "difftime")

# Attributes that are the interpreter's own.
TITLES = "dnn"  # names a table's dimensions
FROM_CALLER = "from caller"  # marks text that was passed in, and so may be a table's path
FROM_ONE = "from one"  # marks a result whose rows are numbered from 1 in Python too


def numbers(values: ArrayLike, kind: Kind = "double", names: Names | None = None) -> Vector:
    return Vector(np.asarray(values, dtype=float).ravel(order="F"), kind, names)


def logicals(values: ArrayLike, names: Names | None = None) -> Vector:
    return numbers(values, "logical", names)


def texts(values: Iterable[str | None], names: Names | None = None) -> Vector:
    data = objects(values)
    reserve(sum(len(x) for x in data if x) / 8)
    return Vector(data, "character", names)


def listed(values: Iterable[Any], names: Iterable[str | None] | None = None) -> Vector:
    """Return a list. It has names if any of them is given."""
    labels = tuple(name or "" for name in names or ())
    return Vector(objects(values), "list", labels if any(labels) else None)


def matrix(
    array: NDArray[Any], kind: Kind = "double", dimnames: Sequence[Names | None] | None = None
) -> Vector:
    data = array.ravel(order="F") if array.dtype == object else numbers(array).data
    labels = tuple(dimnames) if dimnames and any(dimnames) else None
    return Vector(data, kind, dim=array.shape, dimnames=labels)


def data_frame(
    columns: Iterable[tuple[str, Vector]], rows: "pd.Index[Any] | None" = None
) -> Vector:
    """Return a data frame of columns of one length. Its rows are numbered unless labelled."""
    names, values = [], []
    for name, column in columns:
        names.append(name)
        is_plain = column.names is None and column.rows is None
        values.append(column if is_plain else replace(column, names=None, rows=None, matched=False))
    if rows is None:
        rows = pd.RangeIndex(values[0].n_rows if values else 0)
    return Vector(objects(values), "list", tuple(names), classes=("data.frame",), rows=rows)


def from_factor(factor: Factor) -> Vector:
    classes = ("ordered", "factor") if factor.ordered else ("factor",)
    return Vector(factor.ranks(), "integer", levels=factor.levels, classes=classes)


def as_factor(x: Vector) -> Factor:
    """Return a factor as it is, and any other vector with its sorted values as the levels."""
    if x.levels is not None:
        codes = np.nan_to_num(x.data).astype(np.intp) - 1
        return Factor(codes, x.levels, "ordered" in x.classes, declared=True)
    if x.is_numbers and "Date" not in x.classes:
        return Factor.from_numbers(x.data, logical=x.kind == "logical")
    codes, distinct = pd.factorize(as_text(x))
    return Factor.from_codes(codes, list(distinct))


def objects(values: Iterable[Any]) -> NDArray[np.object_]:
    return np.fromiter(values, dtype=object)


def blank(kind: Kind, size: float) -> NDArray[Any]:
    """Return so many NAs, or for a list NULLs."""
    reserve(size)
    return np.full(int(size), None if kind in ("character", "list") else np.nan)


def highest(kinds: Iterable[Kind]) -> Kind:
    """Return the kind that can hold all of these."""
    return max(kinds, key=KINDS.index, default="logical")


def as_vector(value: Any) -> Vector:
    """Return a value that must be a vector or a list. NULL is an empty one."""
    if isinstance(value, Vector):
        return value
    if value is None:
        return logicals([])
    if isinstance(value, Real):  # such as a log-likelihood
        return numbers(float(value))
    if isinstance(value, Mapping):  # such as a list of fits
        return listed(value.values(), map(str, value))
    raise DataError(f"This is {describe(value)}, not numbers or text.")


def as_numbers(value: Any) -> Floats:
    """Return the numbers in a value that must be numbers, or a data frame of them."""
    x = as_vector(value)
    if x.is_frame:
        for name, column in x.items():
            if not column.is_numbers or column.levels is not None:
                raise DataError(f"Numbers are needed, and this table has the text {name!r}.")
        return np.concatenate([np.empty(0), *(column.data for column in x.data)])
    if not x.is_numbers or x.levels is not None:
        raise DataError(f"This is {describe(x)}, where numbers are needed.")
    return x.data


def as_text(value: Any) -> NDArray[np.object_]:
    """Return each element as `as.character` writes it, with None for NA."""
    x = as_vector(value)
    if x.kind == "character":
        return x.data
    if x.levels is None:
        reserve(x.size * _COST_OF_TEXT)
    if x.kind == "list":
        return objects(as_text(single(element))[0] for element in x.data)
    if "Date" in x.classes:
        days = pd.Timestamp(EPOCH) + pd.to_timedelta(np.floor(x.data), unit="D")
        return np.where(x.missing, np.array(None), objects(days.strftime("%Y-%m-%d")))
    if x.kind == "integer" and x.levels is None:
        return objects(None if n != n else str(int(n)) for n in x.data.tolist())
    if x.size == 1 and x.kind == "double" and not x.missing[0]:
        return objects([format_number(x.data[0], 15)])
    return as_factor(x).labels()


def coerced(x: Vector, kind: Kind) -> NDArray[Any]:
    """Return the data of `x` as another kind, as `as.numeric` and its fellows convert them."""
    if kind == "list":
        return x.data if x.kind == "list" else objects(x.elements())
    if kind == "character":
        return as_text(x)
    if x.kind == "list":
        return np.array([coerced(single(element), kind)[0] for element in x.data], dtype=float)
    if kind == "logical" and not x.is_numbers:
        truths = {"TRUE": 1.0, "true": 1.0, "T": 1.0, "FALSE": 0.0, "false": 0.0, "F": 0.0}
        return np.array([truths.get(text, np.nan) for text in x.data], dtype=float)
    data = x.data
    if not x.is_numbers:
        data = pd.to_numeric(pd.Series(x.data), errors="coerce").to_numpy(float)
        if lost := sum(text.strip() not in ("", "NA") for text in x.data[data != data] if text):
            warn(f"{count(lost, 'value')} could not be read as numbers, and became NA.")
    if kind == "logical":
        return np.where(np.isnan(data), np.nan, data != 0)
    return np.trunc(data) if kind == "integer" else data


def single(value: Any) -> Vector:
    """Return a value that must have one element."""
    x = as_vector(value)
    if x.size != 1:
        raise DataError(f"One value is needed here, and this has {x.size:,}.")
    return x if x.kind != "list" else single(x.data[0])


def as_truth(value: Any) -> bool:
    """Return what must be one TRUE or FALSE."""
    x = single(value)
    truth = x.data[0] if x.is_numbers else coerced(x, "logical")[0]
    if truth != truth:
        raise DataError("This is missing, where TRUE or FALSE is needed.")
    return bool(truth)


def describe(value: Any) -> str:
    """Say what a value is, for a message."""
    if not isinstance(value, Vector):
        kind = getattr(value, "description", type(value).__name__)
        return "NULL" if value is None else f"a {kind}"
    if value.is_frame or value.levels is not None:
        return "a data frame" if value.is_frame else "a factor"
    words = {"list": "a list", "character": "text"}
    return words.get(value.kind, "a matrix" if value.dim else "a vector")
