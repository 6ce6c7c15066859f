"""Tables in the layouts of ICES's databases, DATRAS and RDBES, made ready to fit."""

import re

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools
from nlsgrowth.errors import DataError, count, listing, warn
from nlsgrowth.tables import keys
from nlsgrowth.tables.rows import file_lines, row_names, with_lines

#: The fields that matter, under their older and newer names.
_FIELDS = {
    "code": "lngtcode|lengthcode",
    "length": "lngtclass?|lengthclass",
    "plus": "plusgr|ageplusgroup",
    "datras": "lngtcode|lngtclass?|agerings|(ca|hl)noatlngt|noatalk|indwgt|validaphia",
    "position": ".*(lat|lon|long|latitude|longitude)",
    "fish": "bv(nationalunique)?fishid",
    "sample": "said|fmid",
    "type": "bvtypemeas(ured)?",
    "value": "bvvaluemeas(ured)?",
    "unit": "bvvalunitscale|bvvalueunitorscale",
}
_CODES_OF_CM = (1, 2, 5)  # classes of that many cm. "." and 0 are classes of 1 and 5 mm, in mm.


def tidied(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a survey's table ready to fit, saying what was done. Any other is returned itself."""
    if all(_fields(frame, kind) for kind in ("fish", "type", "value")):
        return _row_for_each_fish(frame)
    if _fields(frame, "datras") or (_fields(frame, "code") and _fields(frame, "length")):
        frame = _in_one_unit(_without_minus_nine(frame))
        _warn_of_plus_groups(frame)
    return keys.as_rows(frame)


def warn_of_mixed_units(frame: pd.DataFrame) -> None:
    if units := _mixed_units(frame):
        code, length, in_mm, in_cm = units
        warn(
            f"By {code!r}, {length!r} is in mm in {count(int(in_mm.sum()), 'row')} and in cm in"
            f" {int(in_cm.sum()):,}. To put them in one unit, read the file with tidy=True."
        )


def _fields(frame: pd.DataFrame, kind: str) -> list[str]:
    pattern = re.compile(_FIELDS[kind])
    return [x for x in frame.columns if pattern.fullmatch(re.sub(r"[\W_]", "", str(x).lower()))]


def _without_minus_nine(frame: pd.DataFrame) -> pd.DataFrame:
    kept, masked = [*_fields(frame, "position"), *_fields(frame, "code")], {}
    for name, column in frame.drop(columns=kept).items():
        if (rows := column == -9 if column.dtype.kind in "if" else column.isin(["-9"])).any():
            masked[str(name)] = column.mask(rows)
    if not masked:
        return frame
    warn(f"-9 is DATRAS's code for missing, and was read so in {listing(map(repr, masked))}.")
    return with_lines(frame.assign(**masked), file_lines(frame))


def _mixed_units(frame: pd.DataFrame) -> tuple[str, str, Bools, Bools] | None:
    """Return the columns of codes and lengths, and the rows in mm and in cm, if there are both."""
    codes, lengths = _fields(frame, "code"), _fields(frame, "length")
    if not codes or not lengths or frame[lengths[0]].dtype.kind not in "iuf":
        return None
    column = frame[codes[0]]
    numbers, measured = pd.to_numeric(column, errors="coerce"), frame[lengths[0]] > 0
    is_point = column.isna() | column.isin(["."])  # in text, "." has been read as missing
    in_mm = ((is_point | (numbers == 0)) & measured).to_numpy(bool, na_value=False)
    in_cm = (numbers.isin(_CODES_OF_CM) & measured).to_numpy(bool, na_value=False)
    return (codes[0], lengths[0], in_mm, in_cm) if in_mm.any() and in_cm.any() else None


def _in_one_unit(frame: pd.DataFrame) -> pd.DataFrame:
    if not (units := _mixed_units(frame)):
        return frame
    code, length, in_mm, in_cm = units
    warn(
        f"By {code!r}, {length!r} has two units. In {count(int(in_mm.sum()), 'row')} it was"
        f" converted from mm to cm, and the code set to 1: {row_names(frame).describe(in_mm)}."
    )
    lengths = frame[length].to_numpy(float, na_value=np.nan)
    if (unknown := (lengths > 0) & ~in_mm & ~in_cm).any():
        rows = row_names(frame).describe(unknown)
        warn(f"{code!r} gives no unit in {rows}, so {length!r} is taken as missing there.")
    lengths = np.where(in_mm, lengths / 10, np.where(unknown, np.nan, lengths))
    codes = pd.to_numeric(frame[code].astype(object), errors="coerce").mask(in_mm, 1)
    return with_lines(frame.assign(**{length: lengths}).assign(**{code: codes}), file_lines(frame))


def _warn_of_plus_groups(frame: pd.DataFrame) -> None:
    for name in _fields(frame, "plus"):
        if (plus := frame[name].isin(["+"]).to_numpy()).any():
            warn(
                f"{name!r} marks a plus group in {row_names(frame).describe(plus)}, and those fish"
                " may be any older age. To leave them out, give"
                f" --subset '!({name} %in% \"+\")'."
            )


def _row_for_each_fish(frame: pd.DataFrame) -> pd.DataFrame:
    """Return RDBES's biological variables, which have a row for each measurement, by fish."""
    fish, kind, value = (_fields(frame, field)[0] for field in ("fish", "type", "value"))
    rows, ids = row_names(frame), [*_fields(frame, "sample"), fish]
    if (blank := frame[[fish, kind]].isna().any(axis=1).to_numpy()).any():
        raise DataError(f"{fish!r} or {kind!r} is missing in {rows.describe(blank)}.")
    if (again := frame.duplicated([*ids, kind]).to_numpy()).any():
        raise DataError(
            f"A fish has a second value of one {kind!r} in {rows.describe(again)}. Keep one."
        )
    groups = frame.groupby(ids, sort=False, dropna=False, observed=True)
    numbers, is_first = groups.ngroup().to_numpy(), ~frame.duplicated(ids).to_numpy()
    shared = [x for x in frame.columns if x in ids or not str(x).lower().startswith("bv")]
    table = frame.loc[is_first, shared].reset_index(drop=True)
    measures = list(frame[kind].unique())
    for measure in measures:
        chosen = (frame[kind] == measure).to_numpy()
        for unit in _fields(frame, "unit"):
            if len(units := frame.loc[chosen, unit].dropna().unique()) > 1 and measure != "Age":
                those = listing(map(repr, units))
                warn(f"By {unit!r}, {measure!r} has several units or scales: {those}.")
        values = pd.Series(frame.loc[chosen, value].to_numpy(), index=numbers[chosen])
        as_numbers = pd.to_numeric(values, errors="coerce")
        table[str(measure)] = as_numbers if as_numbers.count() == values.count() else values
    warn(
        f"Read as RDBES's biological variables: {len(table):,} fish, with the columns"
        f" {listing(map(repr, measures))}. Messages name a fish by its first row."
    )
    lines = file_lines(frame)
    return with_lines(table, None if lines is None else lines[is_first])
