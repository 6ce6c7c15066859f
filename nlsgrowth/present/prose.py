"""Numbers as a report's sentences and tables give them."""

import numpy as np


def number(x: float, digits: int = 4) -> str:
    if not np.isfinite(x):
        return "not known" if np.isnan(x) else "no limit"
    if x == 0:
        return "0"
    return f"{x:,.0f}" if 10**digits <= abs(x) < 1e9 else f"{x:#.{digits}g}".rstrip(".")


def p_value(p: float) -> str:
    return "" if np.isnan(p) else "< 0.0001" if p < 1e-4 else f"{p:.2g}"


def p_phrase(p: float) -> str:
    return f"p {p_value(p)}" if p < 1e-4 else f"p = {p_value(p)}"


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def span(low: float, high: float) -> str:
    if not np.isfinite([low, high]).any():
        return "not known" if np.isnan([low, high]).any() else "no limits"
    return f"{number(low)} to {number(high)}"
