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
                raise DataError(
                    f"{argument} must name one of"
                    f" {listing(map(repr, names))}.{suggestion(name or '', names)}"
                )
        assert length is not None
        labels = None
        if date and holds_dates(frame[date]):
            dates = read_dates({date: frame[date]}, dayfirst)[0]
            frame, labels = (
                frame.assign(**{date: decimal_years(dates)}),
                dates.dt.strftime("%Y-%m-%d").dropna().unique(),
            )
        also = [name_node(name) for name in (date, count) if name]
        rows = observe(
            Formula(name_node(length), name_node(length)), Source(frame, None), (), also=also
        )
        when, fish = (
            for_each_row(name_node(name), rows.scope) if name else np.full(len(rows.y), none)
            for name, none in ((date, 0.0), (count, 1.0))
        )
        if (bad := fish < 0).any():
            raise DataError(f"count is negative in {rows.scope.rows.describe(bad, fish)}.")
        times, sample = np.unique(when[fish > 0], return_inverse=True)
        if len(times) > _MOST_SAMPLES or np.ptp(times if len(times) else [0]) > 50:
            raise DataError(
                f"date must be dates or decimal years, for at most {_MOST_SAMPLES} samples within"
                " 50 years. Pool the fish of each month, say."
            )
        edges = _edges(rows.y[fish > 0], width, counted=count is not None)
        counts = np.histogram2d(
            sample,
            rows.y[fish > 0],
            [np.arange(len(times) + 1) - 0.5, edges],
            weights=fish[fish > 0],
        )[0]
        shown = (
            [f"{time:.6g}" for time in times]
            if labels is None or len(labels) != len(times)
            else sorted(labels)
        )
        return cls(length, counts, edges, times, shown, rows.notes())


def _edges(lengths: Floats, width: float | None, *, counted: bool) -> Floats:
    """Return classes that never split a recorded length: each is the middle of its own step."""
    distinct = np.unique(lengths.round(9))
    if len(distinct) < 6:
        raise DataError(f"Modes need at least 6 different lengths, and there are {len(distinct)}.")
    step, span = np.diff(distinct).min(), np.ptp(distinct)
    step = (
        step
        if np.allclose(np.diff(distinct) / step, np.round(np.diff(distinct) / step), atol=1e-4)
        else 0.0
    )
    if width is None:
        width = (
            span / 70
            if not step
            else step
            if counted and span / step < 200
            else step * np.ceil(span / 70 / step)
        )
    if not (isinstance(width, int | float) and span / _MOST_CLASSES <= width <= span / 5):
        raise DataError(
            f"width must give between 6 and {_MOST_CLASSES:,} classes, and {width!r} does not."
        )
    if step and abs(width / step - round(width / step)) > 1e-4 and width < 10 * step:
        raise DataError(
            f"width must be a multiple of {step:g}, the step in which lengths were recorded."
        )
    first = distinct[0] - (step or width) / 2
    return np.asarray(first + width * np.arange(np.floor((distinct[-1] - first) / width) + 2))
