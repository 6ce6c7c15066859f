"""Figures for the comparison of groups."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from nlsgrowth.arrays import Floats
from nlsgrowth.present.canvas import GUIDE, colour, label_axes, one_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_null(null: Floats, observed: float, df: int, ax: "Axes | None") -> "Axes":
    """Draw the share of statistics in each class, and the share that χ² puts there."""
    ax, finite = one_axes(ax), null[np.isfinite(null)]
    end = max(np.quantile(finite, 0.995), stats.chi2.ppf(0.995, df))
    edges = np.linspace(0, max(end, min(1.05 * observed, 3 * end)), 26)
    shares = np.histogram(finite, edges)[0] / len(null)
    ax.stairs(shares, edges, fill=True, color=colour(0), alpha=0.45, label="shuffled")
    expected = np.diff(stats.chi2.cdf(edges, df))
    ax.plot((edges[1:] + edges[:-1]) / 2, expected, color="0.1", label=f"χ² on {df} df")
    beyond = observed > edges[-1]
    label = f"observed, {observed:.4g}{' (off the scale)' * bool(beyond)}"
    ax.axvline(
        min(observed, edges[-1]), color=colour(1), linestyle=":" if beyond else "-", label=label
    )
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
        x, shade = rows.index.get_level_values(1), colour(levels.index(str(name)))
        ax.fill_between(x, rows.iloc[:, 2], rows.iloc[:, 3], color=shade, alpha=0.18, linewidth=0)
        ax.plot(x, rows["estimate"], color=shade, label=plain(str(name)))
    label_axes(ax, str(table.index.names[1]), y)
    if len(levels) <= 21:
        ax.legend(
            title=plain(str(table.index.names[0])), frameon=False, ncols=1 + len(levels) // 12
        )
    return ax
