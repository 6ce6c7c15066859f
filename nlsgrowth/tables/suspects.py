"""Values that read as numbers, or nearly, but may not be measurements."""

import shlex
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nlsgrowth.arrays import Bools
from nlsgrowth.errors import DataError, check_choice, count, listing, warn
from nlsgrowth.tables.roles import matching
from nlsgrowth.tables.rows import row_names

_CODES = (-99999, -9999, -999, -999.9, -99, -99.9, -9, -1, 99, 999, 999.9, 9999, 99999)
_PLUS = r"\d+ ?\+|[>≥]=? ?\d+"


def with_plus_groups(frame: pd.DataFrame, treatment: str | None) -> pd.DataFrame:
    """Settle ages such as "10+", which need a decision if the column is named as an age."""
    if treatment is not None:
        check_choice("plus_group", treatment, ("number", "missing"))
    texts: list[Any] = [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"]
    for name in texts if treatment else matching("age", texts):
        if isinstance(frame[name].dtype, pd.PeriodDtype):
            continue
        codes, distinct = pd.factorize(frame[name])
        text = pd.Series([*distinct, None]).astype("string")  # the last is for code -1
        plus = text.str.fullmatch(_PLUS).fillna(False).astype(bool)
        if not plus.any():
            continue
        digits = text.mask(plus, text.str.extract(r"(\d+)")[0]).str.replace(",", ".")
        numbers = pd.to_numeric(digits.astype(object), errors="coerce")
        if numbers.isna().sum() > text.isna().sum():
            continue
        if treatment is None:
            n_rows = int(plus.to_numpy()[codes].sum())
            raise DataError(
                f"column {name!r} has a plus group, {text[plus].iloc[0]!r}, in"
                f" {count(n_rows, 'row')}, and those fish may be any older age. Say"
                ' plus_group="missing" to leave them out, or "number" to take the number'
                " (--plus-group)."
            )
        ages = (numbers.mask(plus) if treatment == "missing" else numbers).to_numpy()[codes]
        frame = frame.assign(**{name: ages if (ages % 1).any() else ages.astype(np.int64)})
    return frame


def warn_of_codes(frame: pd.DataFrame, sizes: Collection[str] | None = None) -> None:
    """Warn of likely missing-value codes: in every column or, given `sizes`, 0 in those alone."""
    for name in frame.columns if sizes is None else sizes:
        if frame[name].dtype.kind not in "iuf":
            continue
        values = _numbers(frame[name])
        if sizes is None:
            odd = _likely_codes(name, values)
            if (empty := values <= 0).any() and not matching("age", [name]) and _is_size(name):
                odd |= empty
        else:  # the reader has looked at those with the usual names
            odd = (values == 0) & (not _is_size(name))
        if odd.any():
            found, first = np.sort(pd.unique(values[odd])), row_names(frame).name(int(odd.argmax()))
            warn(
                f"column {name!r} has"
                f" {listing((f'{x:g}' for x in found[:4]), total=len(found), most=4)} in"
                f" {count(int(odd.sum()), 'row')} (first in {first}), which may stand for missing"
                f" and is kept. To drop it, give {_advice(frame, name, found[0])}."
            )


def _is_size(name: str) -> bool:
    return any(matching(role, [name]) for role in ("length", "weight", "l1", "l2"))


def _numbers(column: "pd.Series[Any]") -> NDArray[Any]:
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return column.to_numpy(dtype=float, na_value=np.nan)


def _likely_codes(name: str, values: NDArray[Any]) -> Bools:
    """Return which values are usual codes, and lie apart from the rest."""
    odd = np.zeros(len(values), dtype=bool)
    least, greatest = np.fmin.reduce(values), np.fmax.reduce(values)
    is_age = bool(matching("age", [name]))
    if not is_age or least >= 0:
        ends = np.array([least, greatest])
        if np.isfinite(ends).all() and not any(end == code for end in ends for code in _CODES):
            return odd  # a code that lay apart would be at one end
    present = [code for code in _CODES if least <= code <= greatest and (values == code).any()]
    is_rest = np.isfinite(values)
    for code in present:
        is_rest &= values != code
    if not present or not is_rest.any():
        return odd
    low = float(values.min(where=is_rest, initial=greatest))
    high = float(values.max(where=is_rest, initial=least))
    for code in present:
        apart = code < min(low, 0) - (high - low) or code > 2 * max(high, 0)
        if (apart and abs(code) > 1) or (code < -9 and low >= 0) or (code < 0 and is_age):
            odd |= values == code
    return odd


def _advice(frame: pd.DataFrame, name: str, code: float) -> str:
    """Return how to declare a code. One that could be a true value is kept to its column."""
    others = (x for label, x in frame.items() if label != name and x.dtype.kind in "iuf")
    if code <= -99 or (code != 0 and not any((x == code).any() for x in others)):
        return f"missing=[{code:g}] (--missing={code:g})"
    option = shlex.quote(f"{name}={code:g}")
    return f"--missing={option}, or in Python missing={{{name!r}: {code:g}}}"
