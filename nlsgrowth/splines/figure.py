"""A smooth as a figure, alone or with other fits over it."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nlsgrowth.model.columns import label
from nlsgrowth.present.curve_figure import Series, draw_curves, draw_rivals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 300

#: Gives, at new rows, the column `fit`, then the limits of any inner band and of any outer one.
Curve = Callable[[pd.DataFrame], pd.DataFrame]


def draw(
    curves: Mapping[str, Curve],
    predictors: pd.DataFrame,
    response: "pd.Series[float]",
    x: str,
    by: Sequence[str],
    xlim: tuple[float, float] | None,
    ax: "Axes | None",
) -> "Axes":
    """Draw each curve for each group in `by`, with other predictors at their means.

    The name of `response` is the vertical axis's title, and its values, if any, are the points.
    """
    means = {name: predictors[name].mean() for name in predictors.columns.difference([x, *by])}
    groups = (
        [rows for _, rows in predictors.groupby(list(by), observed=True)] if by else [predictors]
    )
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
