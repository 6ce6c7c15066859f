"""Tables that were stored with their types: R's .rds and .RData, and Parquet."""

import io
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, warn
from nlsgrowth.tables.dates import R_UNITS, SECONDS_IN
from nlsgrowth.tables.limits import TooLargeError, check_cells, check_size
from nlsgrowth.tables.unserialize import LIST, LOGICAL, RObject, unserialize
from nlsgrowth.tables.workbooks import choose

#: Classes that leave the meaning of the stored values as it is.
_PLAIN = {"AsIs", "ts", "labelled", "haven_labelled", "vctrs_vctr", "table", "matrix", "array"}
_PLAIN |= {"numeric", "double", "integer", "logical", "character"}


def read_r(raw: bytes, wanted: str | int | None) -> tuple[pd.DataFrame, str | None]:
    """Return a data frame and, if the file holds named objects, its name."""
    found, name = unserialize(raw), None
    if isinstance(found, RObject) and found.kind == LIST and not _is_frame(found):
        found = dict(zip(found.attribute("names"), found.value, strict=False)) or found
    if isinstance(found, dict):
        name = choose(found, wanted, "object", _is_frame)
        found = found[name]
    if not _is_frame(found):
        raise DataError("The R object is not a data frame. Save it with as.data.frame().")
    rows = found.attribute("row.names")
    n = int(abs(rows[1])) if len(rows) == 2 and pd.isna(rows[0]) else len(rows)  # NA, -n is 1:n
    check_cells(n * len(found.value))
    columns, units = [], {}
    for label, column in zip(found.attribute("names"), found.value, strict=True):
        try:
            columns.append(pd.Series(_r_column(label, column, n), name=label))
        except TooLargeError:
            raise
        except DataError as error:
            warn(f"column {label!r} is left out: {error}")
            continue
        if columns[-1].dtype.kind == "m":
            units[label] = column.attribute("units")[0]
    if not columns:
        raise DataError("The data frame has no column that can be read.")
    frame = _plain(pd.concat(columns, axis=1))
    frame.attrs = {R_UNITS: units} if units else {}
    return frame, name


def _is_frame(found: RObject) -> bool:
    return found.kind == LIST and "row.names" in found.attributes


def _r_column(name: str, column: RObject, n: int) -> Any:
    classes, values = column.attribute("class"), column.vector()
    if "POSIXlt" in classes:
        return _clock_times(dict(zip(column.attribute("names"), values, strict=True)), n)
    if classes and "package" in column.attributes["class"].attributes:
        raise DataError(f"it has the S4 class {classes[0]!r}. Make it plain numbers or dates in R.")
    if values is None or len(values) != n or (n and isinstance(values[0], RObject)):
        raise DataError("it does not hold one number, text or date for each row.")
    if "integer64" in classes:
        return _integer64(values)
    if "factor" in classes:
        levels = column.attribute("levels")
        labels = np.array([None, *levels], dtype=object)[np.nan_to_num(values).astype(int)]
        known = [level for level in dict.fromkeys(levels) if level is not None]
        return pd.Categorical(labels, known, ordered="ordered" in classes)
    if "difftime" in classes:
        unit = "".join(column.attribute("units"))
        if unit not in SECONDS_IN:
            raise DataError(f"it is a difftime in the unknown unit {unit!r}.")
        return _durations(values, SECONDS_IN[unit])
    if "Date" in classes:
        return np.datetime64(0, "us") + _durations(values, SECONDS_IN["days"])
    if "POSIXct" in classes:
        zone = next(iter(column.attribute("tzone")), "") or "UTC"
        moments = pd.DatetimeIndex(np.datetime64(0, "us") + _durations(values, 1), tz="UTC")
        try:
            return moments.tz_convert(zone).tz_localize(None)
        except (KeyError, ValueError) as error:
            raise DataError(f"its time zone, {zone!r}, is not known.") from error
    if isinstance(values, list):
        return pd.array(values, dtype="string")
    if unknown := [kind for kind in classes if kind not in _PLAIN]:
        warn(
            f"column {name!r} has the R class {unknown[0]!r}, which is not known here. It is read"
            " as the numbers that R stores, which may not be those that R prints."
        )
    return pd.array(values, dtype="boolean") if column.kind == LOGICAL else _floats(values)


def _durations(values: Floats, seconds: float) -> Any:
    microseconds = np.round(_floats(values) * seconds * 1e6)
    if (np.abs(microseconds) >= 2**63).any():
        raise DataError("it has a time that is infinite, or nearly.")
    return microseconds.astype("timedelta64[us]")


def _clock_times(parts: dict[str, RObject], n: int) -> Any:
    """Return a POSIXlt as its own clocks read. Its parts may be short, or overflow, as in R."""
    names = ("year", "mon", "mday", "hour", "min", "sec")
    clock = (np.resize(_floats(parts[name].vector()), n) for name in names)
    year, month, day, hour, minute, second = clock
    months = np.datetime64("1900-01") + (12 * year + month).astype("timedelta64[M]")
    return months + _durations((((day - 1) * 24 + hour) * 60 + minute) * 60 + second, 1)


def _integer64(values: Floats) -> Any:
    """bit64 keeps each integer in the bytes of a double, and its NA is the lowest."""
    whole = values.view(np.int64)
    if (np.isnan(values) & (whole > 0)).any():
        raise DataError("its integer64 values were spoilt, by ascii = TRUE or by R without bit64.")
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


def read_parquet(raw: bytes) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise DataError("Reading Parquet needs pyarrow: pip install pyarrow.") from error
    file = parquet.ParquetFile(io.BytesIO(raw))
    meta = file.metadata
    check_cells(meta.num_rows * meta.num_columns)
    expanded = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
    check_size(expanded, "The file expands to")
    frame = file.read().to_pandas()
    return _plain(frame.reset_index(drop=not any(frame.index.names)))


def _floats(values: Any) -> Any:
    """R's NA is a signalling NaN, on which arithmetic warns."""
    return np.where(np.isnan(values), np.nan, values)


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with rows from 0, and numbers and text of the types that a CSV gives."""
    columns: dict[str, Any] = {}
    for label, column in frame.items():
        if (name := str(label)) in columns:
            raise DataError(f"There is more than one column named {name!r}. Rename one of them.")
        if column.dtype.kind in "iu" and (column.abs() >= 2**53).any():
            columns[name] = column.array  # a float would change the last digits of a tag
        elif column.dtype.kind in "iuf":
            values = _floats(column.to_numpy(dtype=float, na_value=np.nan))
            whole = ((values == np.round(values)) & (np.abs(values) < 2**53)).all()
            columns[name] = values.astype(np.int64) if whole else values
        elif isinstance(column.dtype, pd.StringDtype):
            columns[name] = column.astype(object).where(column.notna(), None).to_numpy()
        else:
            columns[name] = column.array
    return pd.DataFrame(columns)
