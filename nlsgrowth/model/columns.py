"""A caller's table or `env`, read into the vectors that formulas use. Nothing is changed."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.curves.catalogue import MACROS
from nlsgrowth.errors import DataError, suggestion
from nlsgrowth.formula.binder import names_of
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.functions import with_functions_read
from nlsgrowth.formula.nodes import Column, MatrixColumn, Name, Node, name_node
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.formula.scope import RowNames, Scope, Vector
from nlsgrowth.model.alignment import aligned, from_polars, has_labels, used_by_row
from nlsgrowth.model.days import counted_in_days, in_days
from nlsgrowth.model.matrix_columns import column_of, width_of
from nlsgrowth.tables.dates import R_UNITS, durations_in
from nlsgrowth.tables.rows import file_lines

#: A data frame, a mapping of arrays, or the path of a file. A polars frame will do too.
Table = pd.DataFrame | Mapping[str, Any] | str | os.PathLike[str]
_Loaded = pd.DataFrame | Mapping[str, Any]

_ARRAYS = (list, tuple, range, np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)
_NO_FILES = ContextVar("no files", default=False)
_SCALARS = (Real, str, np.bool_)


def to_vector(name: str, values: Any) -> Vector:
    """Return a copy of `values` as numbers or as a factor. Blank text is missing."""
    if isinstance(values := from_polars(values), pd.DataFrame):
        raise DataError(f"There is more than one column named {name!r}.")
    if isinstance(values, np.ma.MaskedArray):
        values = values.ravel().tolist()
    if not hasattr(values, "dtype"):
        values = [values] if isinstance(values, _SCALARS) else list(values)
        values = pd.Series(values, dtype=object).infer_objects()
    if values.ndim != 1:
        if values.size != max(values.shape, default=1):
            raise DataError(f"{name!r} has shape {values.shape}, but must be one column.")
        values = np.reshape(values, -1)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "fiub":
        plain = values.to_numpy() if isinstance(values, pd.Series) else values  # much quicker
        return np.array(plain, dtype=float if plain.dtype.kind == "f" else None)
    return _from_series(name, values if isinstance(values, pd.Series) else pd.Series(values))


def as_numbers(name: str, given: ArrayLike) -> Floats:
    vector = to_vector(name, np.atleast_1d(given))
    if isinstance(vector, Factor) or not len(vector) or not np.isfinite(vector).all():
        raise DataError(f"{name} must be one or more finite numbers.")
    return vector.astype(float)


def _from_series(name: str, series: "pd.Series[Any]") -> Vector:
    if isinstance(series.dtype, pd.CategoricalDtype):
        labels = tuple(map(label, series.cat.categories))
        codes = np.array(series.cat.codes, dtype=np.intp)
        return _without_blanks(Factor(codes, labels, bool(series.cat.ordered), declared=True))
    kind = pd.api.types.infer_dtype(series, skipna=True)
    if kind.startswith("timedelta"):
        if unit := series.attrs.get(R_UNITS, {}).get(series.name):
            return durations_in(series, unit)  # as R's as.numeric() gives
        raise DataError(
            f"column {name!r} holds timedelta values, which have no one unit. Convert them to plain"
            " numbers: for days, divide by pd.Timedelta(days=1)."
        )
    if kind.startswith(("date", "time", "period", "complex")):
        raise DataError(f"column {name!r} holds {kind} values. Convert them to plain numbers.")
    if kind in ("integer", "boolean") and not series.isna().any():
        return series.to_numpy(dtype=bool if kind == "boolean" else np.int64, copy=True)
    if kind in ("integer", "boolean", "floating", "mixed-integer-float", "decimal", "empty"):
        return np.array(series.to_numpy(na_value=np.nan, dtype=object), dtype=float)
    try:
        codes, distinct = pd.factorize(series)
    except TypeError as error:
        raise DataError(f"column {name!r} holds neither numbers nor text.") from error
    return _without_blanks(Factor.from_codes(codes, [label(value) for value in distinct]))


def label(value: Any) -> str:
    """Return a value as the text that R would show."""
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    return format_number(float(value), 15) if isinstance(value, float) else str(value)


def _without_blanks(factor: Factor) -> Factor:
    return factor.with_levels(dict.fromkeys(level for level in factor.levels if level.strip()))


@contextmanager
def without_files() -> Iterator[None]:
    """Refuse, in this thread, to take text for the path of a table."""
    token = _NO_FILES.set(True)
    try:
        yield
    finally:
        _NO_FILES.reset(token)


def _loaded(data: Any) -> _Loaded:
    if isinstance(table := from_polars(data), pd.DataFrame):
        return table
    if isinstance(data, Mapping):
        return {name: from_polars(values) for name, values in data.items()}
    if isinstance(data, str | os.PathLike):
        if _NO_FILES.get():
            raise DataError("A block of R cannot read a file. Pass the table in by name.")
        from nlsgrowth.tables.reading import read_table

        return read_table(data)
    raise DataError(
        f"data must be a data frame, a mapping of arrays or a path, not {type(data).__name__}."
    )


def as_frame(data: Table) -> pd.DataFrame:
    """Return the data as a frame, which may be the caller's own and must not be changed."""
    if isinstance(data := _loaded(data), pd.DataFrame):
        return data
    labelled = (x.index for x in data.values() if isinstance(x, pd.Series))
    index = max(labelled, key=len, default=None)
    columns = {name: aligned(repr(name), x, index, allow_gaps=True) for name, x in data.items()}
    _check_one_order(data, index)
    try:
        return pd.DataFrame(columns, index=index if any(map(np.ndim, data.values())) else [0])
    except ValueError as error:
        raise DataError(f"The columns cannot be put in one table: {error}.") from error


def _check_one_order(columns: Mapping[str, Any], index: "pd.Index[Any] | None") -> None:
    """Refuse a plain array among Series in different orders: it could follow any of them."""
    if index is None:
        return
    vectors = {name: x for name, x in columns.items() if _length(x) == len(index)}
    plain = [name for name, x in vectors.items() if not isinstance(x, pd.Series)]
    if plain and any(has_labels(x, index) and not x.index.equals(index) for x in vectors.values()):
        raise DataError(
            f"{plain[0]!r} has no index, and the Series beside it have their rows in different"
            " orders. Put them in one data frame."
        )


def _length(values: Any) -> int | None:
    return len(values) if isinstance(values, _ARRAYS) and getattr(values, "ndim", 1) == 1 else None


def is_missing(vector: Vector) -> Bools:
    return vector.missing if isinstance(vector, Factor) else np.asarray(vector != vector)


class Source:
    """The names that `data` and `env` offer. Where both have a name, `data` wins, as in R."""

    def __init__(self, data: Table | None, env: Mapping[str, Any] | None) -> None:
        if not (env is None or isinstance(env, Mapping)):
            raise DataError(f"env must map names to values, not be a {type(env).__name__}.")
        self._data = {} if data is None else _loaded(data)
        self._env = with_functions_read(env or {})
        is_frame = isinstance(self._data, pd.DataFrame)
        self.columns = list(map(str, self._data.keys().tolist() if is_frame else self._data))  # type: ignore[union-attr]
        self._found: dict[str, Any] = {}  # pandas makes a column anew each time it is asked
        self.names = [*self.columns, *self._env]
        self._alias_of_data: str | None = None
        # The first scope settles the rows of a mapping, so that later ones have the same.
        self._labels = self._data.index if isinstance(self._data, pd.DataFrame) else None
        self._n = None if self._labels is None else len(self._labels)
        self._lines = file_lines(self._data)

    def __contains__(self, name: str) -> bool:
        """Whether `name` stands for a value."""
        return name in self.columns or (name in self._env and not callable(self._env[name]))

    def column(self, name: str) -> "pd.Series[Any]":
        """Return a column with the caller's own type."""
        values = self.aligned(repr(name), self._find(name_node(name)))
        return values if isinstance(values, pd.Series) else pd.Series(values)

    def matrices(self, names: Iterable[str]) -> dict[str, int]:
        """Return the width of each of these columns of the data that is itself a matrix."""
        widths = {name: width_of(self._data[name]) for name in names if name in self.columns}
        return {name: width for name, width in widths.items() if width > 1}

    def aligned(self, name: str, values: Any) -> Any:
        """Return values for the rows of the scope, in their order."""
        return aligned(name, from_polars(values), self._labels)

    @property
    def index(self) -> "pd.Index[Any]":
        """The labels of the rows of the scope, or else their numbers from 0."""
        return pd.RangeIndex(self._n or 0) if self._labels is None else self._labels

    def scope(
        self,
        wanted: Iterable[Name | Column],
        n: int | None = None,
        trees: Iterable[Node | None] = (),
        dates: Collection[str] | None = None,
    ) -> tuple[Scope, "pd.Index[Any]"]:
        """Return a scope with those of the `wanted` names that exist, and the rows' labels.

        A vector with one element for each row is a column, and any other a constant. Without a
        data frame, there are `n` rows, or else as many as the first vector has elements. A Series
        is matched to the rows by its index, unless `trees` use it only as a whole. The names in
        `dates` are read as days. By default they are those that `trees` turn into numbers.
        """
        found = {node.name: self._find(node) for node in wanted}
        values = {
            name: value
            for name, value in found.items()
            if isinstance(value, (*_ARRAYS, *_SCALARS, pd.DataFrame)) and not self._opaque(name)
        }
        whole = [tree for tree in trees if tree]
        values = self._matched(values, n, whole)
        dates = counted_in_days(*whole) if dates is None else dates
        vectors = {
            name: to_vector(name, in_days(value) if name in dates else value)
            for name, value in values.items()
        }
        index = self.index
        plain = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
        by_row = {
            name
            for name, vector in vectors.items()
            if len(vector) == len(index) and (name not in self._env or np.ndim(found[name]))
        }
        scope = Scope(
            columns={name: vector for name, vector in vectors.items() if name in by_row},
            rows=RowNames(np.arange(len(index)), None if plain else index, self._lines),
            constants={name: vector for name, vector in vectors.items() if name not in by_row},
            objects={
                name: Portable(value)
                for name, value in self._env.items()
                if callable(value) or (name in found and name not in vectors)
            },
            macros=MACROS,
            offered=self.names,
            element_names={n: names_of(values[n]) for n in vectors.keys() - by_row},
        )
        return scope, index

    def _matched(self, values: dict[str, Any], n: int | None, trees: list[Node]) -> dict[str, Any]:
        """Settle the rows, and return the values with the Series among them in that order."""
        if isinstance(self._data, pd.DataFrame) and values.keys() <= self._found.keys():
            return values  # a frame's own columns are in its order
        functions = [name for name, value in self._env.items() if callable(value)]
        needed = {name for tree in trees for name in used_by_row(tree, functions)}
        passed = {name for tree in trees for name in used_by_row(tree)} if trees else values.keys()
        unsettled = self._n is None or n not in (None, self._n)
        if unsettled and not isinstance(self._data, pd.DataFrame):
            self._settle_rows(values, n, passed)
        index, matched = self.index, dict(values)
        for name, x in values.items():
            if not isinstance(x, pd.Series) or len(x) == 1:
                continue
            # A Python function may want a whole vector, and then only the length can tell.
            if name in needed or (name in passed and len(x) == len(index)) or has_labels(x, index):
                matched[name] = self.aligned(repr(name), x)
        return matched

    def _settle_rows(
        self, values: Mapping[str, Any], n: int | None, by_row: Collection[str]
    ) -> None:
        if n is None:
            sizes = (len(to_vector(name, x)) for name, x in values.items())
            n = next((size for size in sizes if size != 1), int(bool(values)))
        rows = {name: x for name, x in values.items() if name in by_row}
        own = {name: x for name, x in rows.items() if name in self._data and _length(x) == n}
        # Plain arrays in the data do not take their labels from a Series in env.
        series = [x for x in (own or rows).values() if isinstance(x, pd.Series) and len(x) == n]
        self._n, self._labels = n, series[0].index if series else None
        _check_one_order(rows, self._labels)

    def _opaque(self, name: str) -> bool:
        """Whether `name` is a table or matrix in env, which only a Python function can use."""
        value = None if name in self.columns else self._env.get(name)
        return getattr(value, "ndim", 0) > 1 and value.size != max(value.shape)  # type: ignore[union-attr]

    def _find(self, node: Name | Column) -> Any:
        if isinstance(node, Name):
            if node.name in self._found:
                return self._found[node.name]
            if node.name in self._data:
                return self._found.setdefault(node.name, self._data[node.name])
            value = self._env.get(node.name)
            return value if hasattr(value, "lazy") else from_polars(value)
        if isinstance(node, MatrixColumn):
            if node.frame in self.names:
                return column_of(self._find(name_node(node.frame)), node)
            return column_of(self._frame(node), node)
        table = self._frame(node)
        if node.column not in table:
            hint = suggestion(node.column, map(str, table))
            raise node.span.error(f"{node.frame} has no column {node.column!r}.{hint}")
        return from_polars(table[node.column])

    def _frame(self, node: Column) -> _Loaded:
        table = from_polars(self._env.get(node.frame))
        if isinstance(table, pd.DataFrame | Mapping):
            return table
        # A ported script calls the data by its own name for them. One such name is enough.
        if self.columns and node.frame not in self and self._alias_of_data in (None, node.frame):
            self._alias_of_data = node.frame
            return self._data
        raise node.span.error(
            f"{node.frame!r} is not a data frame in env. Pass env={{{node.frame!r}: ...}}."
        )

    def longest(self, wanted: Iterable[Name | Column]) -> int | None:
        """Return the length of the longest `wanted` vector, if any has more than one element."""
        sizes = (_length(self._find(node)) for node in wanted)
        return max((size for size in sizes if size is not None and size != 1), default=None)
