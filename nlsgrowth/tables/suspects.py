"""Values that read as numbers, or nearly, but may not be measurements."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, check_choice, count, listing, warn
from nlsgrowth.tables.roles import matching
from nlsgrowth.tables.rows import row_names

_CODES = (-99999, -9999, -999, -999.9, -99, -99.9, -9, -1, 99, 999, 999.9, 9999, 99999)
_PLUS = r"\d+ ?\+|[>≥]=? ?\d+"


def with_missing(frame: pd.DataFrame, codes: Collection[float | str]) -> pd.DataFrame:
    """Return the frame with the `codes` as missing values."""
    numbers = pd.to_numeric(pd.Series(list(codes), dtype=object), errors="coerce").dropna()
    texts, masked = list(map(str, codes)), {}
    for name, column in frame.items():
        if (rows := column.isin(numbers if column.dtype.kind in "iuf" else texts)).any():
            masked[str(name)] = column.mask(rows)
    return frame.assign(**masked)


def with_plus_groups(frame: pd.DataFrame, treatment: str | None) -> pd.DataFrame:
    """Settle ages such as "10+", which need a decision if the column is named as an age."""
    if treatment is not None:
        check_choice("plus_group", treatment, ("number", "missing"))
    for name in frame.columns if treatment else matching("age", frame.columns):
        if frame[name].dtype.kind != "O" or isinstance(frame[name].dtype, pd.PeriodDtype):
            continue
        text = frame[name].astype("string")
        plus = text.str.fullmatch(_PLUS).fillna(False).astype(bool)
        digits = text.mask(plus, text.str.extract(r"(\d+)")[0]).str.replace(",", ".")
        numbers = pd.to_numeric(digits.astype(object), errors="coerce")
        if not plus.any() or numbers.isna().sum() > text.isna().sum():
            continue
        if treatment is None:
            raise DataError(
                f"column {name!r} has a plus group, {text[plus].iloc[0]!r}, in"
                f" {count(int(plus.sum()), 'row')}, and those fish may be any older age. Say"
                ' plus_group="missing" to leave them out, or "number" to take the number'
                " (--plus-group)."
            )
        frame = frame.assign(**{name: numbers.mask(plus) if treatment == "missing" else numbers})
    return frame


def warn_of_codes(frame: pd.DataFrame, sizes: Collection[str] | None = None) -> None:
    """Warn of likely missing-value codes: in every column or, given `sizes`, 0 in those alone."""
    usual = [n for role in ("length", "weight", "l1", "l2") for n in matching(role, frame.columns)]
    ages = matching("age", frame.columns)
    for name in frame.columns if sizes is None else [n for n in sizes if n not in usual]:
        if frame[name].dtype.kind not in "iuf":
            continue
        values = frame[name].to_numpy(dtype=float, na_value=np.nan)
        is_size = name in usual or sizes is not None
        odd = (values == 0) if sizes is not None else (values <= 0) & is_size
        coded = np.isin(values, _CODES)
        if sizes is None and coded.any() and np.isfinite(rest := values[~coded]).any():
            low, high = np.nanmin(rest), np.nanmax(rest)
            apart = (values < min(low, 0) - (high - low)) | (values > 2 * max(high, 0))
            negative = ((values < -9) & (low >= 0)) | ((values < 0) & (name in ages))
            odd |= coded & ((apart & (abs(values) > 1)) | negative)
        if odd.any():
            found, first = np.unique(values[odd]), row_names(frame).name(int(np.argmax(odd)))
            warn(
                f"column {name!r} has {listing((f'{x:g}' for x in found), most=4)} in"
                f" {count(int(odd.sum()), 'row')} (first in {first}), which may"
                f" stand for missing and is kept. To drop it, give missing=[{found[0]:g}]"
                f" (--missing={found[0]:g})."
            )
