"""Data with fitted curves and their bands."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.present.canvas import add_legend, colour, label_axes, one_axes, plain, ribbon
from nlsgrowth.present.points import grouped_dots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 21  # seven colours in three styles of line


class Series(NamedTuple):
    """One group's points and curve. A curve that is not `joined` is drawn as crosses."""

    label: str
    x: Floats
    y: Floats
    curve_x: Floats
    curve_y: Floats
    band: tuple[Floats, Floats] | None = None
    joined: bool = True
    outer: tuple[Floats, Floats] | None = None  # a wider and paler band

    @classmethod
    def of(cls, label: str, x: Floats, y: Floats, curve_x: Floats, table: pd.DataFrame) -> "Series":
        """`table` holds the curve, then the two limits of any band, then those of any outer one."""
        curve, *limits = table.to_numpy(dtype=float).T
        band, outer = tuple(limits[:2]) or None, tuple(limits[2:]) or None
        return cls(label, x, y, curve_x, curve, band, outer=outer)


def draw_curves(
    series: Sequence[Series], x: str, y: str, *, legend: str = "", ax: "Axes | None" = None
) -> "Axes":
    from matplotlib.patheffects import withStroke

    ax = one_axes(ax)
    total = sum(len(one.x) for one in series)
    halo = [withStroke(linewidth=3.6, foreground="white")] if total > 500 else None
    points, curves = grouped_dots(ax, [(one.x, one.y) for one in series]), []
    for i, one in enumerate(series):
        for band, alpha in ((one.outer, 0.09), (one.band, 0.22)):
            if band is not None and one.joined:
                ribbon(ax, one.curve_x, band, i, alpha)
            elif band is not None:
                ax.vlines(one.curve_x, *band, color=colour(i), alpha=2 * alpha, linewidth=3)
        lone = len(series) == 1
        curves += ax.plot(
            one.curve_x,
            one.curve_y,
            color="0.1" if lone and (total > 200 or not one.joined) else colour(i),
            linestyle=("-", "--", ":")[i // 7 % 3] if one.joined else "none",
            marker="" if one.joined else "+",
            markersize=min(6, max(2, 16 / max(total, 1) ** 0.25)),
            markeredgewidth=1 if total < 200 else 0.4,
            linewidth=1.8,
            label=plain(one.label),
            zorder=3,
            path_effects=halo if one.joined else None,
        )
    label_axes(ax, x, y)
    if any(one.label for one in series) and len(series) <= _MOST_NAMED:
        keys = list(zip(points, curves, strict=True)) if len(series) > 1 else curves
        add_legend(ax, keys, [plain(one.label) for one in series], title=legend)
    return ax


def draw_rivals(
    rivals: Mapping[str, Sequence[Series]], x: str, y: str, ax: "Axes | None" = None
) -> "Axes":
    """Draw the first rival's points in grey, and each one's curves in its own colour."""
    ax, first = one_axes(ax), next(iter(rivals.values()))
    grouped_dots(ax, [(one.x, one.y) for one in first], "0.4")
    for i, (name, series) in enumerate(rivals.items()):
        style: dict[str, Any] = {"color": colour(i), "linestyle": ("-", "--", "-.", ":")[i % 4]}
        for j, one in enumerate(series):
            for band, alpha in ((one.outer, 0.08), (one.band, 0.18)):
                if band is not None:
                    ribbon(ax, one.curve_x, band, i, alpha)
            ax.plot(one.curve_x, one.curve_y, label=None if j else plain(name), zorder=3, **style)
    label_axes(ax, x, y)
    add_legend(ax)
    return ax
