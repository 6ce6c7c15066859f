"""The table of coefficients, with R's digits."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.formula.numerals import format_number, format_numbers
from nlsgrowth.present.report import Table

_DIGITS = 4
_SMALLEST_P = float(np.finfo(float).eps)
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
_LEGEND = "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"


def wald_test(estimates: Floats, errors: Floats, df: float | Floats) -> tuple[Floats, Floats]:
    """Return each estimate's t (z if `df` is infinite) and its two-sided p-value."""
    with np.errstate(all="ignore"):
        t = estimates / errors
    return t, 2 * (special.stdtr(df, -abs(t)) if np.isfinite(df).all() else special.ndtr(-abs(t)))


def coefficient_table(
    names: Sequence[str], estimates: Floats, errors: Floats, df: float
) -> list[str | Table]:
    """Return the table and, if any row has a star, the key to them."""
    t, p = wald_test(estimates, errors, df)
    letter = "t" if np.isfinite(df) else "z"
    cells = _together(np.concatenate([estimates, errors]))
    columns = [
        ("Estimate", cells[: len(names)]),
        ("Std. Error", cells[len(names) :]),
        (f"{letter} value", format_numbers([round(float(x), _DIGITS - 1) for x in t], _DIGITS)),
        (f"Pr(>|{letter}|)", format_p_values(p)),
    ]
    return starred(names, columns, p)


def starred(
    names: Sequence[str], columns: Sequence[tuple[str, Sequence[str]]], p: Floats
) -> list[str | Table]:
    """Return a table with stars for its p-values and the key to them, if it has any."""
    if not (p < 0.1).any():
        return [Table(names, columns)]
    stars = [next((mark for limit, mark in _STARS if x <= limit), "") for x in p]
    width = max(map(len, stars), default=0)
    stars = [mark.ljust(width) for mark in stars]
    return [Table(names, [*columns, ("", stars)]), "---", _LEGEND]


def residual_line(sigma: float, df: int) -> str:
    rounded = format_number(float(f"{sigma:.{_DIGITS}g}"))
    return f"Residual standard error: {rounded} on {df} degrees of freedom"


def _together(values: Floats) -> list[str]:
    """Format estimates and errors with the decimals that give the smallest four digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    leading = 1 + int(np.floor(np.log10(sizes.min()))) if sizes.size else 1
    cells = format_numbers([round(float(x), max(1, _DIGITS - leading)) for x in values], _DIGITS)
    width = max(map(len, cells), default=0)
    return [cell.rjust(width) for cell in cells]


def format_p_values(p: Floats, digits: int = _DIGITS - 1) -> list[str]:
    """Format p-values as R does: small ones in scientific notation, the smallest as a bound."""
    cells = np.full(len(p), "NaN", dtype=object)
    for chosen in (p >= 1e-4, (p < 1e-4) & (p >= _SMALLEST_P)):
        cells[chosen] = format_numbers(p[chosen], digits)
    widest = max(map(len, cells[p >= _SMALLEST_P]), default=0)
    digits = max(1, digits - 2)
    if widest and digits + 6 > widest:
        digits = max(1, widest - 7)
    space = "" if digits == 1 and widest <= 6 else " "
    cells[p < _SMALLEST_P] = f"<{space}{format_number(_SMALLEST_P, digits)}"
    return list(cells)
