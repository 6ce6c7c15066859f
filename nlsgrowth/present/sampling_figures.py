"""Figures for simulation studies and length frequencies."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from nlsgrowth.arrays import Floats
from nlsgrowth.present.canvas import GUIDE, add_legend, colour, label_axes, one_axes, plain
from nlsgrowth.present.points import grouped_dots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND: dict[str, Any] = {"color": "#E69F00", "alpha": 0.3, "linewidth": 0}
_CROSS: dict[str, Any] = {"marker": "X", "markersize": 11, "markeredgecolor": "white", "zorder": 4}


def draw_estimates(
    clouds: Mapping[str, pd.DataFrame],
    x: str,
    y: str | None,
    truth: Mapping[str, float],
    ax: "Axes | None",
) -> "Axes":
    """Draw each estimator's estimates with a cross at their mean, and lines at the truth."""
    ax = one_axes(ax)
    ax.axvline(truth[x], label="truth", **GUIDE)
    groups = [
        (np.array(rows[x]), np.array(rows[y]) if y else i + np.linspace(-0.2, 0.2, len(rows)))
        for i, rows in enumerate(clouds.values())
    ]
    for i, (name, line) in enumerate(
        zip(clouds, grouped_dots(ax, groups, dodge=False), strict=True)
    ):
        line.set_label(plain(name))
        ax.plot(groups[i][0].mean(), groups[i][1].mean(), color=colour(i), **_CROSS)
    if y:
        ax.axhline(truth[y], **GUIDE)
    else:
        ax.set_yticks([])
    label_axes(ax, x, y or "")
    add_legend(ax)
    return ax


def draw_modes(
    edges: Floats, counts: Floats, fitted: Floats, modes: pd.DataFrame, x: str, ax: "Axes | None"
) -> "Axes":
    """`fitted` has a row for each class: its expected count, then the limits of any bands."""
    ax, grid = one_axes(ax), np.linspace(edges[0], edges[-1], 400)
    ax.stairs(counts, edges, fill=True, color="0.82")
    for i, (mean, sd, n) in enumerate(modes[["mean", "sd", "n"]].to_numpy()):
        ax.plot(grid, n * (edges[1] - edges[0]) * stats.norm.pdf(grid, mean, sd), color=colour(i))
    middles, (expected, *limits) = (edges[1:] + edges[:-1]) / 2, fitted.clip(0).T
    for band in zip(limits[::2], limits[1::2], strict=True):
        ax.fill_between(middles, *band, **_BAND)
    ax.plot(middles, expected, color="0.1", linewidth=1, linestyle="--")
    label_axes(ax, x, "number of fish")
    return ax


def draw_progression(
    edges: Floats,
    counts: Floats,
    fitted: Floats,
    times: Floats,
    tracks: pd.DataFrame,
    y: str,
    ax: "Axes | None",
) -> "Axes":
    """Stand each sample's histogram at its date, and join each cohort's means across them."""
    ax, room = one_axes(ax), 0.85 * np.median(np.diff(times))
    middles = (edges[1:] + edges[:-1]) / 2
    for time, seen, columns in zip(times, counts, fitted.clip(0), strict=True):
        expected, *limits = columns.T
        scale = room / max(seen.max(), expected.max())
        bars = time + scale * seen
        ax.stairs(bars, edges, baseline=time, orientation="horizontal", fill=True, color="0.78")
        for low, high in zip(limits[::2], limits[1::2], strict=True):
            ax.fill_betweenx(middles, time + scale * low, time + scale * high, **_BAND)
        ax.plot(time + scale * expected, middles, color="0.25", linewidth=0.7)
    for i, (_, means) in enumerate(tracks.dropna(axis=1, how="all").items()):
        ax.plot(times, means, color=colour(i), marker="o", markersize=3, linewidth=1.8)
    ax.ticklabel_format(axis="x", useOffset=False)
    label_axes(ax, "year", y)
    return ax
