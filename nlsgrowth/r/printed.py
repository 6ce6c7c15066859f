"""Results that print as R lays them out, and that still have the parts which scripts read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.formula.numerals import format_numbers
from nlsgrowth.model.estimate import tails
from nlsgrowth.present.report import Report, Table

WIDTH = 80  # of R's console


class Summary(Report):
    """A fit's summary as text, with the parts that R's has."""

    coefficients: Any
    parameters: Any
    tTable: pd.DataFrame
    sigma: float
    df: tuple[int | None, ...]
    cov_unscaled: pd.DataFrame
    correlation: pd.DataFrame
    residuals: "pd.Series[float]"

    def __reduce__(self) -> Any:
        return *super().__reduce__(), vars(self)


class PrintedTable(pd.DataFrame):
    """A table that prints with R's heading and digits. Any part of it is a plain table."""

    _metadata = ["_report"]
    _report: Report

    def __repr__(self) -> str:
        return str(self._report)

    def _repr_html_(self) -> str:
        return self._report._repr_html_()


def printed(table: pd.DataFrame, *blocks: str | Table) -> pd.DataFrame:
    """Return `table`, to be printed as `blocks`."""
    result = PrintedTable(table)
    result.attrs, result._report = table.attrs, Report(*blocks)
    return result


def as_data_frame(table: pd.DataFrame) -> pd.DataFrame:
    """Mark a table of numbers that in R is a data frame, and not a matrix."""
    table.attrs["class"] = "data.frame"
    return table


def with_parts(*blocks: str | Table, **parts: Any) -> Summary:
    summary = Summary(*blocks)
    vars(summary).update(parts)
    return summary


def percent_labels(level: float) -> list[str]:
    """Return "2.5 %" and "97.5 %", as R labels all limits but those of a profile."""
    return [f"{100 * tail:.4g} %" for tail in tails(level)]


def cells(values: Any, digits: int, missing: str = "NA") -> list[str]:
    """Format a column, with `missing` in place of NaN."""
    return [missing if x == "NaN" else x for x in format_numbers(values, digits)]


def number_table(table: pd.DataFrame, digits: int = 7) -> Table:
    columns = [(str(name), cells(x, digits)) for name, x in table.items()]
    return Table(list(map(str, table.index)), columns)


def named_vector(names: Sequence[str], values: Any, digits: int, gap: int = 1) -> list[str]:
    """Return the lines of a vector with its names above it, folded at R's 80 characters."""
    shown = cells(np.asarray(values), digits)
    width = max(map(len, [*names, *shown]))
    return under_names([x.rjust(width) for x in names], [x.rjust(width) for x in shown], width, gap)


def under_names(names: Sequence[str], shown: Sequence[str], width: int, gap: int = 1) -> list[str]:
    """Return the lines of cells of text under their names, all of which have that `width`."""
    in_a_line, lines = max(1, WIDTH // (width + gap)), []
    for first in range(0, len(shown), in_a_line):
        for row in (names, shown):
            lines.append("".join(x + " " * gap for x in row[first : first + in_a_line]))
    return lines
