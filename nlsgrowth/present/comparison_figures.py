"""Figures for the comparison of groups."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from nlsgrowth.arrays import Floats
from nlsgrowth.present.canvas import GUIDE, add_legend, colour, label_axes, one_axes, plain, ribbon

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_null(null: Floats, observed: float, df: int | None, ax: "Axes | None") -> "Axes":
    """Draw the share of statistics in each class, and the share that χ² on `df` puts there."""
    ax, finite = one_axes(ax), null[np.isfinite(null)]
    end = max(np.quantile(finite, 0.995), scipy.stats.chi2.ppf(0.995, df or 1))
    edges = np.linspace(0, max(end, min(1.05 * observed, 3 * end)), 26)
    shares = np.histogram(finite, edges)[0] / len(null)
    ax.stairs(shares, edges, fill=True, color=colour(0), alpha=0.45, label="shuffled")
    if df is not None:
        expected = np.diff(scipy.stats.chi2.cdf(edges, df))
        ax.plot((edges[1:] + edges[:-1]) / 2, expected, color="0.1", label=f"χ² on {df} df")
    beyond = observed > edges[-1]
    label = f"observed, {observed:.4g}{' (off the scale)' * bool(beyond)}"
    style = ":" if beyond else "-"
    ax.axvline(min(observed, edges[-1]), color=colour(1), linestyle=style, label=label)
    label_axes(ax, "likelihood ratio statistic", "share of arrangements")
    ax.legend(frameon=False)
    return ax


def draw_differences(
    table: pd.DataFrame, y: str, levels: Sequence[str], ax: "Axes | None"
) -> "Axes":
    """Draw a table of estimates and limits by group and age, each group in its usual colour."""
    ax = one_axes(ax)
    ax.axhline(0, **GUIDE)
    for name, rows in table.groupby(level=0, sort=False):
        x, series = rows.index.get_level_values(1), levels.index(str(name))
        ribbon(ax, x, (rows.iloc[:, 2], rows.iloc[:, 3]), series, 0.18)
        ax.plot(x, rows["estimate"], color=colour(series), label=plain(str(name)))
    groups, age = map(str, table.index.names)
    label_axes(ax, age, y)
    if len(levels) <= 21:
        add_legend(ax, title=groups)
    return ax
