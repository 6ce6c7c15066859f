"""Numbers written as R writes them."""

import math
from collections.abc import Iterable


def format_numbers(
    values: Iterable[float], digits: int = 7, *, nsmall: int = 0, scientific: bool | None = None
) -> list[str]:
    """Format a column as R's `format` does, without its padding.

    All values share one notation and one count of decimals: the fewest that show each value to
    `digits` significant digits. Fixed notation wins unless it is wider than scientific, or
    `scientific` settles it. It then has at least `nsmall` decimals.

    Examples
    --------
    >>> format_numbers([55.97801, 0.03901], 4)
    ['55.97801', '0.03901']
    >>> format_numbers([100000.0])
    ['1e+05']
    """
    numbers = [float(value) + 0.0 for value in values]  # adding zero turns -0.0 into 0.0
    finite = [x for x in numbers if math.isfinite(x)]
    style = _style(finite, digits, nsmall, scientific) if finite else ""
    return [format(x, style) if math.isfinite(x) else _not_finite(x) for x in numbers]


def format_number(value: float, digits: int = 7) -> str:
    """Format one number to at most `digits` significant digits."""
    return format_numbers([value], digits)[0]


def _style(numbers: list[float], digits: int, nsmall: int, scientific: bool | None) -> str:
    decimals = mantissa_decimals = 0
    for x in numbers:
        mantissa, exponent = f"{abs(x):.{digits - 1}e}".split("e")
        needed = len(mantissa[2:].rstrip("0"))
        mantissa_decimals = max(mantissa_decimals, needed)
        decimals = max(decimals, needed - int(exponent))
    fixed, exponential = f".{decimals}f", f".{mantissa_decimals}e"
    if scientific is None:
        widths = [max(len(format(x, style)) for x in numbers) for style in (fixed, exponential)]
        scientific = widths[0] > widths[1]
    return exponential if scientific else f".{max(decimals, nsmall)}f"


def _not_finite(x: float) -> str:
    return "NaN" if math.isnan(x) else "Inf" if x > 0 else "-Inf"
