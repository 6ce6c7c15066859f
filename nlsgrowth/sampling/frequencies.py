"""Lengths counted in classes, for one sample or for several dated ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.formula.nodes import Formula, name_node
from nlsgrowth.model.columns import Source, Table, as_frame
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import for_each_row, observe
from nlsgrowth.tables.dates import decimal_years, holds_dates, read_dates
from nlsgrowth.tables.roles import find_column

_MOST_CLASSES, _MOST_SAMPLES = 1000, 200


@dataclass(frozen=True, eq=False)
class Frequencies:
    """`counts` has a row for each of the `times`, and a column for each class between `edges`."""

    name: str
    counts: Floats
    edges: Floats
    times: Floats
    labels: list[str]
    notes: list[Note]

    @property
    def middles(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def width(self) -> float:
        return float(self.edges[1] - self.edges[0])

    @classmethod
    def read(
        cls,
        data: Table,
        length: str | None,
        date: str | None,
        count: str | None,
        width: float | None,
        dayfirst: bool | None,
    ) -> Self:
        frame = as_frame(data)
        names = list(map(str, frame.columns))
        length = length or find_column("length", names, "length=")
        for argument, name in (("length", length), ("date", date), ("count", count)):
            if name not in names and (name or argument == "length"):
                known = f"{listing(map(repr, names))}.{suggestion(name or '', names)}"
                raise DataError(f"{argument} must name one of {known}")
        assert length is not None
        labels: list[str] = []
        if date and holds_dates(frame[date]):
            dates = read_dates({date: frame[date]}, dayfirst)[0]
            frame = frame.assign(**{date: decimal_years(dates)})
            labels = sorted(dates.dt.strftime("%Y-%m-%d").dropna().unique())
        node, also = name_node(length), [name_node(name) for name in (date, count) if name]
        rows = observe(Formula(node, node), Source(frame, None), (), also=also)
        when = for_each_row(name_node(date), rows.scope) if date else np.zeros(len(rows.y))
        fish = for_each_row(name_node(count), rows.scope) if count else np.ones(len(rows.y))
        if (bad := fish < 0).any():
            raise DataError(f"count is negative in {rows.scope.rows.describe(bad, fish)}.")
        times, sample = np.unique(when[fish > 0], return_inverse=True)
        if len(times) > _MOST_SAMPLES or np.ptp(times if len(times) else [0]) > 50:
            raise DataError(
                f"date must be dates or decimal years, for at most {_MOST_SAMPLES} samples within"
                " 50 years. Pool the fish of each month, say."
            )
        lengths = rows.y[fish > 0]
        edges = _edges(lengths, width, counted=count is not None)
        bins = [np.arange(len(times) + 1) - 0.5, edges]
        counts = np.histogram2d(sample, lengths, bins, weights=fish[fish > 0])[0]
        shown = labels if len(labels) == len(times) else [f"{time:.6g}" for time in times]
        return cls(length, counts, edges, times, shown, rows.notes())


def _edges(lengths: Floats, width: float | None, *, counted: bool) -> Floats:
    """Return classes that never split a recorded length: each is the middle of its own step."""
    distinct = np.unique(lengths.round(9))
    if len(distinct) < 6:
        raise DataError(f"Modes need at least 6 different lengths, and there are {len(distinct)}.")
    gaps, span = np.diff(distinct), np.ptp(distinct)
    step = gaps.min()
    if not np.allclose(gaps / step, np.round(gaps / step), atol=1e-4):
        step = 0.0  # the lengths were not rounded
    if width is None and step:
        width = step if counted and span / step < 200 else step * np.ceil(span / 70 / step)
    elif width is None:
        width = span / 70
    if not (isinstance(width, int | float) and span / _MOST_CLASSES <= width <= span / 5):
        raise DataError(
            f"width must give between 6 and {_MOST_CLASSES:,} classes, and {width!r} does not."
        )
    if step and abs(width / step - round(width / step)) > 1e-4 and width < 10 * step:
        reason = "the step in which lengths were recorded"
        raise DataError(f"width must be a multiple of {step:g}, {reason}.")
    first = distinct[0] - (step or width) / 2
    return np.asarray(first + width * np.arange(np.floor((distinct[-1] - first) / width) + 2))
