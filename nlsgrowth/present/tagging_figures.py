"""Figures for tag returns."""

import calendar
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.present.canvas import GUIDE, colour, dots, label_axes, one_axes, ribbon
from nlsgrowth.present.curve_figure import Series, draw_curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_scatter(
    expected: Floats, residuals: Floats, total: Floats, growth: Floats, ax: "Axes | None"
) -> "Axes":
    """Draw residuals within two SDs, and the share of the variance that is due to growth."""
    ax, order = one_axes(ax), np.argsort(expected)
    ax.axhline(0, color="0.7", linewidth=0.8)
    dots(ax, expected, residuals)
    # Where the SD is not a function of the expected growth alone, a line through it would zigzag.
    smooth = np.abs(np.diff(total[order])).sum() <= 3 * np.ptp(total) + 1e-9 * total.max()
    style = {"linestyle": "--"} if smooth else {"linestyle": "none", "marker": "_", "markersize": 3}
    limits = np.outer(total[order], [-2, 2])
    handles = ax.plot(expected[order], limits, color="0.2", linewidth=1, **style)[:1]
    names = ["±2 SD"]
    if np.ptp(share := 100 * (growth / total)[order] ** 2) > 1:
        twin = ax.twinx()
        handles += twin.plot(expected[order], share, color=colour(1), **({} if smooth else style))
        twin.set(ylim=(0, 100), ylabel="% of the variance due to growth")
        twin.spines["top"].set_visible(False)
        names.append("% due to growth")
    label_axes(ax, "expected increment", "residual")
    ax.legend(handles, names, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def draw_tracks(
    series: Sequence[Series],
    releases: Sequence[tuple[Floats, Floats]],
    x: str,
    legend: str,
    ax: "Axes | None",
) -> "Axes":
    """Draw growth curves and the recaptures, each joined by a line to its release."""
    ax = draw_curves(series, x, "length", legend=legend, ax=ax)
    alpha = min(0.5, 4 / np.sqrt(sum(len(one.x) for one in series)))
    for i, (one, (age, length)) in enumerate(zip(series, releases, strict=True)):
        gaps = np.full(len(age), np.nan)
        across, up = (
            np.column_stack([*ends, gaps]).ravel() for ends in ((age, one.x), (length, one.y))
        )
        ax.plot(across, up, color=colour(i), linewidth=0.6, alpha=alpha, zorder=1.2)
    return ax


def draw_year(
    time: Floats, length: Floats, total: Floats, growth: Floats, ax: "Axes | None"
) -> "Axes":
    """Draw a year's mean growth, with two SDs of true and of measured length."""
    ax = one_axes(ax)
    ax.plot(time, length, color=colour(0), linewidth=2, label="mean")
    ribbon(ax, time, (length - 2 * growth, length + 2 * growth), 0, 0.2, "±2 SD of growth")
    ax.plot(time, length - 2 * total, label="±2 SD as measured", **GUIDE)
    ax.plot(time, length + 2 * total, **GUIDE)
    _by_month(ax, "length")
    ax.legend(frameon=False, loc="upper left")
    return ax


def draw_rate(
    time: Floats, rate: Floats, band: tuple[Floats, Floats], one_year: bool, ax: "Axes | None"
) -> "Axes":
    ax = one_axes(ax)
    ribbon(ax, time, band, 0, 0.2)
    ax.plot(time, rate, color=colour(0), linewidth=2)
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    label_axes(ax, "year", "k (per year)")
    if one_year:
        _by_month(ax, "k (per year)")
    return ax


def draw_months(k: Floats, margins: Floats | None, mean: float, ax: "Axes | None") -> "Axes":
    ax = one_axes(ax)
    ax.axhline(0, color="0.7", linewidth=0.8)
    ax.axhline(mean, label="annual mean", **GUIDE)
    ax.errorbar((np.arange(12) + 0.5) / 12, k, margins, fmt="o", color=colour(0))
    _by_month(ax, "K (per year)")
    ax.legend(frameon=False)
    return ax


def _by_month(ax: "Axes", y: str) -> None:
    ax.set_xticks((np.arange(12) + 0.5) / 12, calendar.month_abbr[1:])
    ax.set_xlim(0, 1)
    label_axes(ax, "time of year", y)
