"""Tables that were stored with their types: R's .rds and .RData, and Parquet."""

import io
import warnings
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.tables.limits import check_cells, check_size
from nlsgrowth.tables.workbooks import choose


def read_r(raw: bytes, wanted: str | int | None) -> tuple[pd.DataFrame, str | None]:
    """Return a data frame and, if the file holds named objects, its name."""
    import rdata

    def dates(unit: Any) -> Any:
        return lambda values, _: pd.to_datetime(
            _floats(np.ma.filled(np.ma.array(values, dtype=float), np.nan)), unit=unit
        )

    def moments(values: Any, attributes: Any) -> Any:
        zone = str(np.ravel(attributes.get("tzone", [""]))[0]) or "UTC"
        return dates("s")(values, None).tz_localize("UTC").tz_convert(zone).tz_localize(None)

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates("D"), "POSIXct": moments}
    with warnings.catch_warnings(action="ignore"):  # of classes that it keeps as plain data
        parsed = rdata.parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
        found = rdata.conversion.convert(parsed, classes, default_encoding="utf8")
    name = None
    if isinstance(found, dict):
        objects = {str(key): value for key, value in found.items()}
        name = choose(objects, wanted, "object", lambda value: isinstance(value, pd.DataFrame))
        found = objects[name]
    if not isinstance(found, pd.DataFrame):
        raise DataError("The R object is not a data frame. Save it with as.data.frame().")
    return _plain(found), name


def read_parquet(raw: bytes) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise DataError("Reading Parquet needs pyarrow: pip install pyarrow.") from error
    file = parquet.ParquetFile(io.BytesIO(raw))
    meta = file.metadata
    check_cells(meta.num_rows * meta.num_columns)
    check_size(
        sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups)),
        "The file expands to",
    )
    frame = file.read().to_pandas()
    return _plain(frame.reset_index(drop=not any(frame.index.names)))


def _floats(values: Any) -> Any:
    """R's NA is a signalling NaN, on which arithmetic warns."""
    return np.where(np.isnan(values), np.nan, values)


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with rows from 0, and numbers and text of the types that a CSV gives."""
    columns: dict[str, Any] = {}
    for name, column in frame.items():
        if str(name) in columns:
            raise DataError(
                f"There is more than one column named {str(name)!r}. Rename one of them."
            )
        if column.dtype.kind in "iuf":
            values = _floats(column.to_numpy(dtype=float, na_value=np.nan))
            whole = (
                np.array_equal(values, np.round(values)) and np.abs(values).max(initial=0) < 2**53
            )
            columns[str(name)] = values.astype(np.int64) if whole else values
        else:
            text = isinstance(column.dtype, pd.StringDtype)
            columns[str(name)] = (
                column.astype(object).where(column.notna(), None).to_numpy()
                if text
                else column.array
            )
    return pd.DataFrame(columns)
