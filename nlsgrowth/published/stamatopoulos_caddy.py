"""Stamatopoulos and Caddy (2010): a K for each month, from their simulated tags."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth.published.printed import Printed
from nlsgrowth.published.source import Source, Values


def exact_lengths(returns: pd.DataFrame) -> Values:
    tags = ng.tag_table(returns, "exact1", "exact2")
    result = ng.monthly_k(tags)
    months = result.ages()["start_month"]
    y12 = -12 * np.log((result.Linf - tags["L2"]) / (result.Linf - tags["L1"]))
    return {
        "Linf": result.Linf,
        "annual K": result.k_annual,
        "R^2": result.r2,
        **{f"K, month {month}": k for month, k in result.k.items()},
        **{_label("y12", i): y for i, y in enumerate(y12)},
        **{_label("start_month", i): month for i, month in enumerate(months)},
        **{f"fish that start in month {month}": (months == month).sum() for month in (3, 4, 8)},
    }


def printed_lengths(returns: pd.DataFrame) -> Values:
    result = ng.monthly_k(ng.tag_table(returns, "length1", "length2"))
    suffix = "from the printed lengths"
    return {f"Linf {suffix}": result.Linf, f"annual K {suffix}": result.k_annual}


def part_months(returns: pd.DataFrame) -> Values:
    """How many Junes a fish is given, read back from the growth that is predicted for it."""
    result = ng.monthly_k(ng.tag_table(returns, "exact1", "exact2"), "direct")
    assert result.fit is not None
    days, june = (1, 20), 6
    released = [f"2007-06-{day:02}" for day in days]
    fish = ng.tag_table(pd.DataFrame({"L1": 1, "L2": 1, "date1": released, "date2": "2008-06-30"}))
    total = -12 * np.log1p(-result.fit.predict(fish) / (result.Linf - fish["L1"]))
    junes = (total - result.k.drop(june).sum()) / result.k[june]
    labels = [f"Junes from {day} June 2007 to 30 June 2008" for day in days]
    return dict(zip(labels, junes, strict=True))


def _label(column: str, position: int) -> str:
    return f"fish {position + 1}: {'12 Y' if column == 'y12' else 'start month'}"


def _table_1() -> Iterator[Printed]:
    for position, row in enumerate(ng.datasets.load("monthly_tags").to_dict("records")):
        for column, digits in {"y12": 3, "start_month": 0}.items():
            label, text = _label(column, position), f"{row[column]:.{digits}f}"
            yield Printed("Table 1", "exact_lengths", label, text, note="regrown")


SOURCE = Source(
    "stamatopoulos_caddy",
    "Stamatopoulos and Caddy",
    "Stamatopoulos and Caddy (2010): seasonal growth by multiple regression",
    {"monthly_tags": [exact_lengths, printed_lengths, part_months]},
    _table_1,
)
