"""Figures of residuals, profiles, confidence regions and bootstrap replicates."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.present.canvas import GUIDE, colour, dots, label_axes, one_axes, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_residuals(
    fitted: Floats, raw: Floats, scaled: Floats, name: str, fig: "Figure | None"
) -> "Figure":
    """Draw the four panels that nlstools draws. `name` is what the `scaled` residuals are."""
    fig, (first, second, lagged, normal) = panels(fig, 4)
    dots(first, fitted, raw)
    label_axes(first, "Fitted values", "Residuals", "Residuals")
    dots(second, fitted, scaled)
    label_axes(second, "Fitted values", name, name)
    for height in (-2, 2):
        second.axhline(height, color="0.45", linewidth=0.8, linestyle=":")
    dots(lagged, raw[:-1], raw[1:])
    label_axes(lagged, "Residual i", "Residual i + 1", "Autocorrelation")
    for ax in (first, second, lagged):
        ax.axhline(0, **GUIDE)
    n = len(scaled)
    shift = 3 / 8 if n <= 10 else 1 / 2
    quantiles = special.ndtri((np.arange(1, n + 1) - shift) / (n + 1 - 2 * shift))
    dots(normal, quantiles, np.sort(scaled))
    x, y = special.ndtri([0.25, 0.75]), np.quantile(scaled, [0.25, 0.75])
    normal.axline((x[0], y[0]), (x[1], y[1]), **GUIDE)
    label_axes(normal, "Normal quantiles", name, "Normal Q-Q plot")
    return fig


def draw_profiles(
    traces: Mapping[str, tuple[Floats, Floats]],
    cutoffs: Mapping[float, float],
    fig: "Figure | None",
) -> "Figure":
    """Draw |τ| against each parameter, with a line at the cutoff of each confidence level."""
    fig, axes = panels(fig, len(traces))
    for ax, (name, (values, tau)) in zip(axes, traces.items(), strict=True):
        ax.plot(values, np.abs(tau), color=colour(0), marker="o", markersize=3)
        centre = (values[np.argmin(np.abs(tau))] - values.min()) / (np.ptp(values) or 1.0)
        x, by_width = float(np.clip(centre, 0.1, 0.9)), ax.get_yaxis_transform()
        for level, cutoff in cutoffs.items():
            ax.axhline(cutoff, **GUIDE)
            ax.text(x, cutoff, f"{level:.0%}", transform=by_width, ha="center", va="bottom", size=8)
        ax.set_ylim(0, 1.1 * max(np.abs(tau).max(), *cutoffs.values()))
        label_axes(ax, name, "|τ|")
    return fig


def draw_region(
    boundary: Floats, centre: Floats, names: Sequence[str], title: str, ax: "Axes | None"
) -> "Axes":
    ax = one_axes(ax)
    ax.fill(*boundary.T, facecolor=(colour(0), 0.18), edgecolor=colour(0), linewidth=1.5)
    ax.plot(*centre, marker="+", markersize=10, color="black")
    label_axes(ax, names[0], names[1], title)
    return ax


def draw_pairs(
    replicates: Floats, estimates: Floats, names: Sequence[str], fig: "Figure | None"
) -> "Figure":
    """Draw each parameter's replicates against each other's, with the estimate as a cross."""
    pairs = list(combinations(range(len(names)), 2))
    fig, axes = panels(fig, len(pairs))
    for ax, (i, j) in zip(axes, pairs, strict=True):
        dots(ax, replicates[:, i], replicates[:, j])
        ax.plot(estimates[i], estimates[j], marker="+", markersize=10, color="black")
        label_axes(ax, names[i], names[j])
    return fig


def draw_histograms(
    replicates: Floats,
    estimates: Floats,
    limits: Floats,
    names: Sequence[str],
    fig: "Figure | None",
) -> "Figure":
    """Draw each parameter's replicates, with the estimate solid and its limits dashed."""
    fig, axes = panels(fig, len(names))
    for i, ax in enumerate(axes):
        column = replicates[:, i]
        pad = 1e-9 * max(np.abs(column).max(), 1e-300)  # identical replicates need some width
        ends = column.min() - pad, column.max() + pad
        ax.hist(column, 30, range=ends, color=colour(0), alpha=0.7)
        ax.axvline(estimates[i], color="black", linewidth=1.2)
        for limit in limits[i]:
            ax.axvline(limit, **GUIDE)
        label_axes(ax, names[i], "Replicates")
    return fig
