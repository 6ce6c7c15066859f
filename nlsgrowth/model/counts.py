"""Rows that each stand for several fish.

Such a row is repeated before anything else sees it. So every estimate, test and resample is that of
the table with a row for each fish, and no method needs a rule of its own.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.errors import DataError, count
from nlsgrowth.formula.scope import RowNames

MOST_FISH = 10_000_000


@dataclass(frozen=True, eq=False)
class Counts:
    """How a fit's rows were repeated."""

    #: The caller's column or expression, or None for an array.
    text: str | None
    #: Where in the table the rows with a count of 0 are. They hold no fish, and are left out.
    empty: Ints


class RepeatedRows(RowNames):
    """Rows that occur several times, and are named once."""

    def __getitem__(self, rows: Ints | Bools) -> "RepeatedRows":
        return replace(self, positions=self.positions[rows])

    def describe(self, chosen: Bools, values: Sequence[Any] | NDArray[Any] | None = None) -> str:
        rows, once = np.flatnonzero(chosen), np.zeros(len(self), dtype=bool)
        once[rows[np.unique(self.positions[rows], return_index=True)[1]]] = True
        return super().describe(once, values)


def surely_counts(name: str) -> bool:
    """Whether a column's name is one that ICES gives to the number of fish in a row."""
    letters = re.sub("[^a-z]", "", name.casefold())
    return bool(
        re.fullmatch("(ca|hl)?(no|number)at(lngt|length|len|alk)|fm(num|number)atunit", letters)
    )


def count_rows(rows: RowNames, chosen: Bools) -> str:
    """Return "2 rows", counting the table's own."""
    return count(len(np.unique(rows.positions[chosen])), "row")


def whole_counts(counts: Floats, rows: RowNames) -> Ints:
    """Return the number of fish in each row, or refuse what cannot be one."""

    def refuse(bad: Bools, fault: str, advice: str) -> None:
        if bad.any():
            where = f"{count_rows(rows, bad)}: {rows.describe(bad, counts)}"
            raise DataError(f"The counts are {fault} in {where}. {advice}")

    refuse(counts < 0, "negative", "If that is a code for missing, make it a missing value.")
    refuse(counts > MOST_FISH, f"above {MOST_FISH:,}", "Each must be a number of fish aged.")
    whole = np.rint(counts)
    advice = "Each must be a number of fish aged. For raised numbers, see sampling_weights."
    refuse(np.abs(counts - whole) > 1e-8, "not whole numbers", advice)
    if (total := whole.sum()) > MOST_FISH:
        raise DataError(
            f"The counts add up to {total:,.0f} fish, and the most is {MOST_FISH:,}. The largest is"
            f" {rows.describe(whole == whole.max(), counts)}. Each must be a number of fish aged."
        )
    return whole.astype(np.intp)
