"""The curves and the random effects of many groups."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.present.canvas import (
    GUIDE,
    colour,
    dots,
    label_axes,
    label_ticks,
    new_figure,
    panels,
    ribbon,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED, _MOST_DRAWN = 25, 400


class Panel(NamedTuple):
    """One group. `own` has its curve on the `grid`, and then the two limits of that."""

    label: str
    x: Floats
    y: Floats
    grid: Floats
    own: Floats
    typical: Floats


def draw_thin_curves(ax: "Axes", x: Floats, y: Floats) -> None:
    alpha = min(0.6, 4 / math.sqrt(len(x)))
    ax.plot(x.T, y.T, color="0.35", linewidth=0.6, alpha=alpha, zorder=1.5)


def draw_panels(groups: Sequence[Panel], x: str, y: str, fig: "Figure | None") -> "Figure":
    columns = min(len(groups), max(3, math.ceil(math.sqrt(len(groups)))))
    if fig is None and len(groups) > 3:
        fig = new_figure(2.2 * columns + 0.5, 1.8 * math.ceil(len(groups) / columns) + 0.4)
    fig, axes = panels(fig, len(groups), columns)
    for i, (ax, one) in enumerate(zip(axes, groups, strict=True)):
        if i:
            ax.sharex(axes[0])
            ax.sharey(axes[0])
        ribbon(ax, one.grid, one.own[1:], 0, 0.2)
        ax.plot(one.grid, one.typical, **GUIDE)
        ax.plot(one.grid, one.own[0], color=colour(0))
        dots(ax, one.x, one.y, shade="0.1")
        is_lowest, is_first = i + columns >= len(groups), i % columns == 0
        label_axes(ax, x * is_lowest, y * is_first, one.label)
        ax.tick_params(labelbottom=is_lowest, labelleft=is_first)
    return fig


def draw_caterpillars(
    effects: Floats,
    margins: Floats,
    names: Sequence[str],
    labels: Sequence[str],
    grouping: str,
    fig: "Figure | None",
) -> "Figure":
    fig, axes = panels(fig, len(names))
    n = len(labels)
    ranks = np.linspace(0, n - 1, min(n, _MOST_DRAWN)).round().astype(int)
    for ax, name, values, margin in zip(axes, names, effects.T, margins.T, strict=True):
        order = np.argsort(values)[ranks]
        limits = values[order] - margin[order], values[order] + margin[order]
        ax.hlines(
            ranks + 1, *limits, color=colour(0), linewidth=min(1.5, 90 / len(ranks)), alpha=0.7
        )
        ax.plot(
            values[order], ranks + 1, "o", color="0.1", markersize=min(4, 14 / len(ranks) ** 0.5)
        )
        ax.axvline(0, **GUIDE)
        if n <= _MOST_NAMED:
            label_ticks(ax.yaxis, ranks + 1, [labels[g] for g in order], fontsize=min(10, 170 / n))
        label_axes(ax, f"Effect on {name}", grouping if n <= _MOST_NAMED else f"Rank of {grouping}")
    return fig
