"""A smooth as a figure, alone or with other fits over it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, listing
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.fitting.plotting import predictors
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Formula, variables
from nlsgrowth.model.columns import label
from nlsgrowth.present.curve_figure import Series, draw_curves, draw_rivals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 300

#: Gives, at new rows, the column `fit`, then the limits of any inner band and of any outer one.
Curve = Callable[[pd.DataFrame], pd.DataFrame]


def draw(
    curves: Mapping[str, Curve],
    frame: pd.DataFrame,
    response: "pd.Series[float]",
    x: str,
    by: Sequence[str],
    xlim: tuple[float, float] | None,
    ax: "Axes | None",
) -> "Axes":
    """Draw each curve for each group in `by`, with other predictors at their means.

    The name of `response` is the vertical axis's title, and its values, if any, are the points.
    """
    means = {name: frame[name].mean() for name in frame.columns.difference([x, *by])}
    groups = [rows for _, rows in frame.groupby(list(by), observed=True)] if by else [frame]
    series: dict[str, list[Series]] = {name: [] for name in curves}
    for rows in groups:
        low, high = xlim or (rows[x].min(), rows[x].max())
        grid = np.linspace(low, high, _GRID)
        new = rows.iloc[np.zeros(_GRID, dtype=int)].assign(**means | {x: grid})
        group = ", ".join(label(rows[name].iloc[0]) for name in by)
        shown = rows.index if len(response) else rows.index[:0]
        points = np.array(rows.loc[shown, x], dtype=float), np.array(response.loc[shown])
        for name, curve in curves.items():
            series[name].append(Series.of(group, *points, grid, curve(new)))
    if len(curves) > 1:
        return draw_rivals(series, x, str(response.name), ax)
    [own] = series.values()
    return draw_curves(own, x, str(response.name), legend=", ".join(by), ax=ax)


def add_rivals(
    curves: dict[str, Curve], others: Sequence[Any], smooth: Any, frame: pd.DataFrame
) -> None:
    """Add to a smooth's `curves` those of other fits, given singly or in mappings by name."""
    for other in others:
        for given, model in other.items() if isinstance(other, Mapping) else [(None, other)]:
            if isinstance(model, Fit):
                name = str(given or getattr(model, "curve", None) or "nls")
                _check_alike(name, estimate_of(model).rows("plot").mean.formula, smooth._formula)
                if (more := predictors(estimate_of(model)).columns.difference(frame.columns)).size:
                    remedy = "Give the smooth that too, with by=."
                    raise DataError(f"{name} depends on {listing(more)}. {remedy}")
            elif isinstance(model, type(smooth)):
                name = str(given or model._description())
                _check_alike(name, model._formula, smooth._formula)
            else:
                raise DataError(f"Only a Fit or a smooth can be drawn, not {type(model).__name__}.")
            if any(one._offset.any() for one in (smooth, model) if isinstance(one, type(smooth))):
                raise DataError(
                    "A curve leaves out what offset= gave, so it cannot be drawn with other fits."
                    " Write offset() in the formula."
                )
            name = f"{name} ({len(curves) + 1})" if name in curves else name
            curves[name] = partial(model._bands, interval=None, level=0.95)


def _check_alike(name: str, theirs: Formula, ours: Formula) -> None:
    """Refuse a fit of no response, or of another function of the same columns."""
    own, other = (deparse(one.left) if one.left else "no response" for one in (ours, theirs))
    comparable = theirs.left is None or variables(theirs.left).keys() == variables(ours.left).keys()
    if own != other and comparable:
        raise DataError(f"{name} is a fit of {other}, and the smooth is of {own}.")
