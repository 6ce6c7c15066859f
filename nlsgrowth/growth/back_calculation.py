"""Each fish's length at earlier ages, from the annuli of a scale, otolith or spine."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, count, listing, warn
from nlsgrowth.growth.annuli import (
    FishTable,
    any_annulus,
    checked_radii,
    read_long,
    read_wide,
    wide_columns,
)
from nlsgrowth.model.columns import Table, as_frame

METHODS = (
    "dahl_lea",
    "fraser_lee",
    "scale_proportional",
    "body_proportional",
    "biological_intercept",
)
_ADDED = ("bc_fish", "bc_age", "bc_radius", "bc_length")


def back_calculate(
    data: Table,
    *,
    length: str,
    radius: str,
    annuli: str | Sequence[str],
    method: str = "fraser_lee",
    age: str | None = None,
    fish: str | Sequence[str] | None = None,
    intercept: float | None = None,
    origin: tuple[float, float] | None = None,
    annulus: str | None = None,
    increments: bool = False,
    invalid: str = "raise",
) -> pd.DataFrame:
    """Return each fish's length at each of its annuli (Francis 1990; Campana 1990).

    Parameters
    ----------
    data : DataFrame, mapping or path
        Wide, with a row for each fish, or long, with a row for each annulus.
    length, radius : str
        The columns of the fish's length and the structure's radius, both at capture.
    annuli : str or list of str
        For wide data, the columns of radii, or their prefix: "anu" for anu1, anu2 and so on. A
        column's number is its age. Columns without numbers are taken in the order given. For long
        data, the one column of radii.
    method : str
        "dahl_lea", "fraser_lee", "scale_proportional", "body_proportional" or
        "biological_intercept". A regression, if the method has one, counts each fish once.
    age : str, optional
        The column of ages at capture. A fish may not have more annuli than years, but one more
        radius that equals the radius at capture is left out as plus-growth.
    fish : str or list of str, optional
        The column that identifies a fish, or several that do so together. Long data need it.
    intercept : float, optional
        For "fraser_lee", the length at a radius of 0. By default it is the intercept of the
        regression of length on radius.
    origin : (float, float), optional
        For "biological_intercept", the length and the radius at which the two begin to grow in
        step.
    annulus : str, optional
        For long data, the column that numbers the annuli from 1. Without it, a fish's annuli are
        numbered from the smallest radius up.
    increments : bool
        Whether `annuli` holds the width of each year's growth, in place of radii.
    invalid : {"raise", "drop"}
        What to do with a fish whose measurements are impossible, such as radii that fall: raise a
        `DataError`, or leave the fish out with a warning. Both name the fish.

    Returns
    -------
    DataFrame
        A row for each annulus, by fish and then by age. It has the index label and the columns of
        the row that it came from, except for wide columns of annuli. To those it adds `bc_fish`,
        which numbers the fish from 1 as they appear in `data`, and the annulus's `bc_age`,
        `bc_radius` and `bc_length`. `attrs["back_calculation"]` holds the method and its constants.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> bass = {"tl": [140, 200], "edge": [2.4, 3.6], "anu1": [1.2, 1.0], "anu2": [None, 2.7]}
    >>> ng.back_calculate(bass, length="tl", radius="edge", annuli="anu", intercept=20)
        tl  edge  bc_fish  bc_age  bc_radius  bc_length
    0  140   2.4        1       1        1.2       80.0
    1  200   3.6        2       1        1.0       70.0
    1  200   3.6        2       2        2.7      155.0
    """
    check_choice("method", method, METHODS)
    check_choice("invalid", invalid, ("raise", "drop"))
    given = _given_constants(method, intercept, origin)
    frame = as_frame(data)
    _check_frame(frame, annulus)
    ids = [] if fish is None else [fish] if isinstance(fish, str) else list(fish)
    table = FishTable(frame, ids)
    lengths, edges = table.per_fish(length), table.per_fish(radius)
    ages = np.full(len(lengths), np.nan) if age is None else table.per_fish(age)
    _check_capture(table, lengths, edges, ages, given)

    wide = wide_columns(frame, annuli, [length, radius, age, annulus, *ids])
    _check_layout(bool(wide), ids, annulus, increments)
    measured, rows = read_wide(table, wide) if wide else read_long(table, str(annuli), annulus)
    radii = checked_radii(table, measured, edges, ages, increments)
    _report_faults(table, invalid)
    present = ~np.isnan(radii) & table.valid[:, None]
    if not present.any():
        raise DataError(f"No fish has an annulus in {annuli!r}.")
    n_annuli = present.sum(axis=1)
    table.caution(n_annuli == 0, "There is no annulus for", "Such a fish has no row in the result.")
    if not wide and annulus is None:
        table.caution(
            (n_annuli > 0) & (n_annuli < np.floor(ages)),
            "There are fewer annuli than years for",
            "They are numbered from 1. If an earlier one is missing, number them with annulus=.",
        )
    unmeasured = np.isnan(lengths) | np.isnan(edges)
    problem = "The length or the radius at capture is missing for"
    table.caution(unmeasured & (n_annuli > 0), problem, "bc_length is missing too.")

    usable = table.valid & ~unmeasured
    constants = given or _fitted_constants(method, lengths[usable], edges[usable])
    earlier = _lengths(method, constants, lengths[:, None], edges[:, None], radii)
    table.caution(
        any_annulus((earlier <= 0) | (earlier > lengths[:, None] * 1.001)),
        "A back-calculated length is 0 or less, or above the length at capture, for",
        "The method's intercept or origin does not suit such a fish.",
    )

    fish_of, column_of = np.nonzero(present)
    result = frame.drop(columns=list(wide)).iloc[rows[present]]
    result = result.assign(
        bc_fish=fish_of + 1,
        bc_age=column_of + 1,
        bc_radius=radii[present],
        bc_length=earlier[present],
    )
    result.attrs["back_calculation"] = {"method": method, **constants}
    return result


def _lengths(
    method: str, constants: dict[str, float], length: Floats, radius: Floats, radii: Floats
) -> Floats:
    # A rejected fish may have a radius of 0. Its lengths are never used.
    with np.errstate(divide="ignore", invalid="ignore"):
        if method == "body_proportional":
            c, d = constants["c"], constants["d"]
            return length * (c + d * radii) / (c + d * radius)
        # The others draw a line from the fish at capture to a point that all the fish share.
        length0, radius0 = 0.0, 0.0
        if method == "fraser_lee":
            length0 = constants["c"]
        elif method == "scale_proportional":
            length0 = -constants["a"] / constants["b"]
        elif method == "biological_intercept":
            length0, radius0 = constants["L0"], constants["R0"]
        return length0 + (length - length0) * (radii - radius0) / (radius - radius0)


def _fitted_constants(method: str, length: Floats, radius: Floats) -> dict[str, float]:
    """Fit the line that the method needs: L = c + dR, or R = a + bL."""
    if method == "dahl_lea":
        return {}
    remedy = 'Use method="fraser_lee" with a known intercept=, or method="dahl_lea".'
    if len(np.unique(length)) < 2 or len(np.unique(radius)) < 2:
        raise DataError(
            f"{method} fits a line to length and radius at capture, which takes fish of at least 2"
            f" sizes. Both were measured in {len(length):,} fish. {remedy}"
        )
    (var_length, covariance), (_, var_radius) = np.cov(length, radius)
    if covariance <= 0:
        raise DataError(f"Length does not rise with the radius at capture in these fish. {remedy}")
    if method == "scale_proportional":
        b = covariance / var_length
        return {"a": float(radius.mean() - b * length.mean()), "b": float(b)}
    d = covariance / var_radius
    return {"c": float(length.mean() - d * radius.mean()), "d": float(d)}


def _given_constants(
    method: str, intercept: float | None, origin: tuple[float, float] | None
) -> dict[str, float]:
    if intercept is not None and method != "fraser_lee":
        raise DataError(f'intercept= goes with method="fraser_lee", not {method!r}.')
    if origin is not None and method != "biological_intercept":
        raise DataError(f'origin= goes with method="biological_intercept", not {method!r}.')
    if intercept is not None:
        if not _is_finite(intercept):
            raise DataError(f"intercept must be a number, not {intercept!r}.")
        return {"c": float(intercept)}
    if method != "biological_intercept":
        return {}
    pair = list(origin) if isinstance(origin, tuple | list | np.ndarray) else []
    if len(pair) != 2 or not all(_is_finite(x) and x >= 0 for x in pair):
        raise DataError(
            "biological_intercept needs origin=(length, radius), two numbers of 0 or more, not"
            f" {origin!r}."
        )
    return {"L0": float(pair[0]), "R0": float(pair[1])}


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def _check_frame(frame: pd.DataFrame, annulus: str | None) -> None:
    if len(frame) == 0:
        raise DataError("The data have no rows.")
    clashes = [name for name in _ADDED if name in frame]
    if annulus == "bc_age" and annulus in clashes:  # it would be replaced by the same numbers
        clashes.remove(annulus)
    if clashes:
        raise DataError(
            f"The result would overwrite {count(len(clashes), 'column')} of the data:"
            f" {listing(map(repr, clashes))}. Rename or drop each first."
        )


def _check_layout(wide: bool, ids: Sequence[str], annulus: str | None, increments: bool) -> None:
    if wide and annulus is not None:
        raise DataError("annulus= is for long data. Wide columns are numbered by their names.")
    if not wide and not ids:
        raise DataError(
            "annuli names one column, so the data are long. Give fish=, the column that says which"
            " rows are of the same fish."
        )
    if not wide and increments and annulus is None:
        raise DataError(
            "The size of an increment does not tell its age. Give annulus=, the column that"
            " numbers each fish's increments from 1."
        )


def _check_capture(
    table: FishTable, length: Floats, radius: Floats, age: Floats, given: dict[str, float]
) -> None:
    remedy = "If that stands for missing, make it so."
    problem = "The length or the radius at capture is 0 or less for"
    table.reject((length <= 0) | (radius <= 0), problem, remedy)
    table.reject(age < 0, "The age is negative for", remedy)
    if "L0" in given:
        table.reject(
            (length <= given["L0"]) | (radius <= given["R0"]),
            "The length or the radius at capture is no greater than the origin's for",
            "origin is (length, radius), in the units of the data.",
        )


def _report_faults(table: FishTable, invalid: str) -> None:
    if not table.faults:
        return
    faults = "\n".join(table.faults)
    if not table.valid.any():
        raise DataError(faults)
    if invalid == "raise":
        raise DataError(f'{faults}\nTo leave such fish out, give invalid="drop".')
    warn(f"Left out {(~table.valid).sum():,} of {len(table.valid):,} fish.\n{faults}")
