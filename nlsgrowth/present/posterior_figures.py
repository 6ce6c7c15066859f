"""Figures of a posterior: against its priors, its sampler's paths, and its simulated data."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.present.canvas import GUIDE, add_legend, colour, dots, label_axes, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDEST = 3  # times the draws' range that an axis goes either way, to show more of a prior
_COLOURED = 3  # walkers
_MOST_STEPS, _MOST_OUTLINES = 200, 40  # of a walker's path, and of simulated data sets


class Marginal(NamedTuple):
    """The draws of one value and its prior. A default prior has no `density` to draw."""

    name: str
    draws: Floats
    prior: str
    density: Callable[[Floats], Floats] | None = None
    extent: Sequence[float] = ()  # of most of the prior


def draw_priors(marginals: Sequence[Marginal], fig: "Figure | None") -> "Figure":
    fig, axes = panels(fig, len(marginals))
    keyed = next((one for one in marginals if one.density), None)
    for ax, one in zip(axes, marginals, strict=True):
        low, high = np.quantile(one.draws, [0.001, 0.999])
        heights, edges = np.histogram(one.draws, 36, (low, high), density=True)
        ax.stairs(heights, edges, fill=True, color=colour(0), alpha=0.6, label="posterior")
        if one.density:
            room = _WIDEST * (high - low)
            ends = np.clip([low, high, *one.extent], low - room, high + room)
            grid = np.linspace(ends.min(), ends.max(), 400)
            prior = one.density(grid)
            ax.plot(grid, prior, color=colour(1), linewidth=1.8, label="prior")
            ax.set_ylim(0, 1.3 * max(heights.max(), np.quantile(prior, 0.98)))
        label_axes(ax, one.name, "Density", f"Prior: {one.prior}".replace(", cut", ",\ncut"))
        ax.set_yticks([])
        ax.locator_params("x", nbins=5)
        if one is keyed:
            add_legend(ax, loc="upper center", ncols=2, fontsize="small", borderaxespad=0)
    return fig


def draw_traces(
    paths: Floats, names: Sequence[str], titles: Sequence[str], fig: "Figure | None"
) -> "Figure":
    """Draw `paths`, by (walker, draw, parameter). A few walkers stand out from the rest."""
    fig, axes = panels(fig, len(names))
    steps = np.arange(0, paths.shape[1], -(-paths.shape[1] // _MOST_STEPS))
    for j, ax in enumerate(axes):
        ax.plot(steps + 1, paths[_COLOURED:, steps, j].T, color="0.6", linewidth=0.4, alpha=0.3)
        for i in range(_COLOURED):
            ax.plot(steps + 1, paths[i, steps, j], color=colour(i), linewidth=1.1)
        label_axes(ax, "Draw", names[j], titles[j])
    return fig


def draw_check(observed: Floats, simulated: Floats, name: str, fig: "Figure | None") -> "Figure":
    """Draw the data beside `simulated`, which has a column for each data set."""
    fig, (whole, each, ranks) = panels(fig, 3)
    shares = np.linspace(0, 1, min(len(observed), 200))
    outlines = np.quantile(simulated[:, :_MOST_OUTLINES], shares, axis=0)
    lines = whole.plot(outlines, shares, color=colour(0), linewidth=0.6, alpha=0.3)
    [data] = whole.plot(np.quantile(observed, shares), shares, color="black", linewidth=1.5)
    label_axes(whole, name, "Share of rows below", "The whole sample")
    add_legend(whole, [data, lines[0]], ["observed", "simulated"], fontsize="small")

    low, middle, high = np.quantile(simulated, [0.025, 0.5, 0.975], axis=1)
    each.vlines(middle, low, high, color="#b8d7e9", linewidth=3, zorder=1, rasterized=True)
    dots(each, middle, observed, shade="black")
    label_axes(each, "Simulated median", name, "Each row, with 95% limits")

    below = (simulated < observed[:, None]).mean(axis=1)
    bins = 10 if len(observed) >= 50 else 5
    ranks.hist(below, bins, range=(0, 1), color=colour(0), alpha=0.6)
    ranks.axhline(len(observed) / bins, **GUIDE)
    label_axes(ranks, "Share of simulations below", "Rows", "Each row's rank")
    return fig
