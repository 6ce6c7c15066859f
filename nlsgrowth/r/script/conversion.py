"""Python's values as R's, and R's as Python's."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, FormulaError
from nlsgrowth.formula.binder import Binder, names_of
from nlsgrowth.formula.dates import EPOCH
from nlsgrowth.formula.external import Named
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.functions import RFunction
from nlsgrowth.formula.nodes import Call
from nlsgrowth.formula.values import Value
from nlsgrowth.model.alignment import from_polars
from nlsgrowth.model.columns import label, to_vector
from nlsgrowth.model.days import in_days
from nlsgrowth.r.printed import PrintedTable
from nlsgrowth.r.script.builtins import as_value, guarded
from nlsgrowth.r.script.frames import Closure, Formula, Frame, Function, Invocation, anonymous
from nlsgrowth.r.script.limits import Refusal, current, running
from nlsgrowth.r.script.values import (
    FROM_CALLER,
    FROM_ONE,
    Vector,
    as_factor,
    data_frame,
    from_factor,
    highest,
    listed,
    matrix,
    texts,
)
from nlsgrowth.tables.dates import R_UNITS


def from_caller(value: Any, frame: Frame) -> Any:
    """Return a value that the caller passed in. A Series is then matched by its labels."""
    if isinstance(value, os.PathLike):
        from nlsgrowth.tables.reading import read_table

        value = read_table(value)
    if isinstance(value := from_polars(value), pd.DataFrame) and not names_of(value.T[:0]):
        return _table(value)
    if type(value) is dict:
        return listed((from_caller(x, frame) for x in value.values()), map(str, value))
    converted = from_python(value, frame)
    if isinstance(value, pd.Series):
        return replace(converted, rows=value.index, matched=True)
    if isinstance(value, str) and isinstance(converted, Vector):
        return replace(converted, attributes={FROM_CALLER: True})
    return converted


def from_python(value: Any, frame: Frame) -> Any:
    """Return R's value for one of Python's. A fit or any other such object stays as it is."""
    if isinstance(value, pd.DataFrame):
        is_numbers = all(dtype.kind in "fiub" for dtype in value.dtypes)
        is_matrix = is_numbers and value.attrs.get("class") != "data.frame"
        from_one = isinstance(value.index, pd.RangeIndex) and value.index.start == 1
        plain = value.reset_index(drop=True) if from_one else value  # it has R's numbers already
        table = _matrix(plain) if is_matrix else _table(plain)
        table.attributes = {FROM_ONE: True} if from_one else None
        table.printed = str(value) if isinstance(value, PrintedTable) else None
        return table
    if isinstance(value, pd.Series):
        names = names_of(value)
        return replace(_column(value), names=names or None, rows=None if names else value.index)
    if isinstance(value, Named):
        return replace(_as_vector(value.values), names=value.names)
    if isinstance(value, Factor):
        return from_factor(value) if value.declared else texts(value.labels())
    if isinstance(value, dict):
        return listed((from_python(x, frame) for x in value.values()), map(str, value))
    if type(value) in (list, tuple, range):
        if all(np.isscalar(x) or x is None for x in value):
            return _column(pd.Series(list(value), dtype=object).infer_objects())
        return listed(from_python(x, frame) for x in value)
    if isinstance(value, np.ndarray) and (value.dtype.kind in "fiub" or value.ndim != 1):
        return as_value(value.copy())
    if isinstance(value, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return _column(pd.Series(value))
    if callable(value) and not isinstance(value, Function):
        return as_r_function(value, frame)
    return as_value(value)


def as_r_function(value: Callable[..., Any], frame: Frame) -> Function:
    if isinstance(value, ScriptFunction | Callback):
        return value.function
    if not isinstance(value, RFunction):
        return PythonFunction(value)
    own = type(frame)({})
    closure = Closure(value._definition, own, is_ours=True)
    for name in value._definition.outside_names() & value._names.keys():
        found = value._names[name]
        own.names[name] = closure if found is value else from_python(found, own)
    return closure


def _column(series: "pd.Series[Any]") -> Vector:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiub":
        return _as_vector(series.to_numpy(copy=True))
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels, codes = (
            tuple(map(label, series.cat.categories)),
            np.array(series.cat.codes, np.intp),
        )
        return from_factor(Factor(codes, levels, bool(series.cat.ordered)))
    kind = pd.api.types.infer_dtype(series, skipna=True)
    if kind.startswith(("date", "timedelta")):
        days = np.asarray(to_vector("A date", in_days(series)), dtype=float)
        if kind.startswith("date"):
            return Vector(days, classes=("Date",))
        unit = series.attrs.get(R_UNITS, {}).get(series.name, "days")
        return Vector(days, classes=("difftime",), attributes={"units": texts([unit])})
    if kind in ("integer", "boolean", "floating", "mixed-integer-float", "decimal", "empty"):
        data = np.asarray(to_vector("A column", series), dtype=float)
        return Vector(
            data, "logical" if kind == "boolean" else "integer" if kind == "integer" else "double"
        )
    if isinstance(next(iter(series), None), np.ndarray):
        return matrix(np.array(list(series)))
    values = np.where(series.isna(), np.array(None), series.to_numpy(dtype=object))
    return (
        Vector(values, "character")
        if kind == "string"
        else texts(None if x is None else label(x) for x in values)
    )


def _as_vector(array: Any) -> Vector:
    vector: Vector = as_value(array)
    return vector


def _table(table: pd.DataFrame) -> Vector:
    return data_frame(((str(name), _column(x)) for name, x in table.items()), table.index)


def _matrix(table: pd.DataFrame) -> Vector:
    row_names = tuple(table.index) if all(isinstance(x, str) for x in table.index) else None
    kind = highest(_column(x).kind for _, x in table[:0].items())
    cells = matrix(
        table.to_numpy(float, na_value=np.nan), kind, (row_names, names_of(table) or None)
    )
    return replace(cells, rows=None if row_names else table.index)


def to_python(value: Any, *, labelled: bool = False) -> Any:
    """Return Python's value for one of R's.

    If `labelled`, a column keeps the labels of its rows. Without them it goes by position, as in R.
    """
    if isinstance(value, Formula):
        return value.text
    if isinstance(value, PythonFunction):
        return value.function
    if isinstance(value, Function):
        return (
            ScriptFunction(value)
            if isinstance(value, Closure)
            else Callback(value, current().frame)
        )
    if not isinstance(value, Vector):
        return value
    if (
        FROM_ONE in (value.attributes or ())
        and value.rows is not None
        and value.rows.dtype.kind == "i"
    ):
        return to_python(replace(value, rows=value.rows + 1, attributes=None), labelled=labelled)
    if value.is_frame:
        columns = {place: _frame_column(x) for place, x in enumerate(value.data)}
        table = pd.DataFrame(columns, index=pd.RangeIndex(value.n_rows))
        return table.set_axis(list(value.names or ()), axis=1).set_axis(value.rows)  # type: ignore[arg-type]
    if value.kind == "list":
        parts = [to_python(x, labelled=labelled) for x in value.data]
        has_names = value.names and all(value.names) and len(set(value.names)) == value.size
        return dict(zip(value.names or (), parts, strict=True)) if has_names else parts
    array = _array(value)
    if value.dim and len(value.dim) > 1:
        cells = np.asarray(array).reshape(value.dim, order="F")
        if not value.dimnames or len(value.dim) > 2:
            return cells
        rows, names = (None if one is None else pd.Index(one) for one in value.dimnames)
        return pd.DataFrame(cells, value.rows if rows is None else rows, names)
    if value.size == 1:
        return array[0].item() if isinstance(array[0], np.number | np.bool_) else array[0]
    return with_labels(value, labelled=labelled)


def with_labels(x: Vector, *, labelled: bool = False) -> Any:
    """Return a vector of any length as a Series, if each element has a name, or else an array."""
    names = x.dimnames[0] if x.dimnames else x.names
    if names and all(names):
        return pd.Series(_array(x), list(names))
    if x.rows is not None and (labelled or x.matched):
        return pd.Series(_array(x), x.rows)
    return list(x.data) if x.kind == "character" else _array(x)


def _array(x: Vector) -> Any:
    if x.levels is not None:
        factor = as_factor(x)
        return pd.Categorical.from_codes(factor.codes, pd.Index(factor.levels), factor.ordered)
    if "Date" in x.classes:
        return (pd.Timestamp(EPOCH) + pd.to_timedelta(x.data, unit="D")).array
    if x.kind in ("logical", "integer") and np.isfinite(x.data).all():
        return x.data.astype(bool if x.kind == "logical" else np.int64)
    return x.data.copy()


def _frame_column(x: Vector) -> Any:
    """pandas has no matrix in a column, so each row holds its own array."""
    if x.dim and len(x.dim) == 2:
        return pd.Series(list(x.as_matrix()), dtype=object)
    return (
        pd.Series([to_python(y) for y in x.data], dtype=object) if x.kind == "list" else _array(x)
    )


@dataclass(eq=False)
class PythonFunction(Function):
    """A function that the caller passed in."""

    function: Callable[..., Any]

    def apply(self, call: Invocation) -> Any:
        values = [(label, to_python(x.force(), labelled=True)) for label, x in call.arguments]
        unnamed, named = [x for label, x in values if not label], {n: x for n, x in values if n}
        return from_python(guarded(call.name.name, self.function, *unnamed, **named), call.frame)


@dataclass(eq=False)
class Callback:
    """One of R's functions, for Python to call."""

    function: Function
    frame: Frame

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        frame = self.frame
        with running(frame):
            given = [(None, from_python(x, frame)) for x in arguments]
            more = [(name, from_python(x, frame)) for name, x in named.items()]
            return to_python(anonymous(frame).of(self.function, more=[*given, *more]))


class ScriptFunction(RFunction):
    """A function that a block defined. A formula compiles it if it can, and else calls it."""

    def __init__(self, closure: Closure) -> None:
        super().__init__(closure.definition, _PythonView(closure))
        self.function, self._empty = closure, type(closure.frame)({})

    def _inline(self, caller: Binder, call: Call) -> Value | None:
        try:
            with running(self._empty):
                return super()._inline(caller, call)
        except Refusal:
            raise
        except (FormulaError, DataError):
            return None  # if the function is at fault, the interpreter will say so

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return Callback(self.function, self._empty)(*arguments, **named)


@dataclass(eq=False)
class _PythonView(Mapping[str, Any]):
    """The names that a function finds outside itself, with Python's values."""

    closure: Closure

    def __getitem__(self, name: str) -> Any:
        if not self.closure.frame.has(name):
            raise KeyError(name)
        return to_python(self.closure.frame.get(name))

    def __iter__(self) -> Iterator[str]:
        return filter(self.closure.frame.has, self.closure.definition.outside_names())

    def __len__(self) -> int:
        return sum(1 for _ in self)
