"""The points of several groups, drawn so that no group hides another."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.present.canvas import dots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_TOP_LAYER, _DEEPER = 25, 1.4  # each group's points in it, and how the layers below it grow
_MARKER_WIDTH = 0.014  # as a share of the axis
_MOST_OPEN = 1500  # points; any more are too small to be drawn as outlines


def grouped_dots(
    ax: "Axes", groups: Sequence[tuple[Floats, Floats]], shade: str = "", *, dodge: bool = True
) -> list["Line2D"]:
    """Draw each group's x and y, and return a line of each for a legend.

    Groups that share values of x stand side by side. The markers are open, and the groups are drawn
    in turns, a layer at a time. The top layers hold as many points of a small group as of a large.
    """
    if len(groups) == 1:
        return [dots(ax, *groups[0], shade=shade)]
    total, lines = sum(len(x) for x, _ in groups), []
    shifts = _shifts([x for x, _ in groups]) if dodge else np.zeros(len(groups))
    for i, (x, y) in enumerate(groups):
        order = np.random.default_rng(i).permutation(len(x))
        for depth, rows in enumerate(np.split(order, _layer_ends(len(x)))):
            line = dots(ax, x[np.sort(rows)] + shifts[i], y[np.sort(rows)], i, total, shade)
            turn = i if depth % 2 else len(groups) - 1 - i
            line.set_zorder(2 - (depth + turn / len(groups)) / 100)
            line.set_alpha(min(0.9, max(0.12, 10 / np.sqrt(max(len(x), 1)))))
            if total <= _MOST_OPEN:
                line.set(markerfacecolor="none", markeredgewidth=1.1 if total < 200 else 0.8)
            if depth == 0:
                lines.append(line)
    return lines


def _layer_ends(n: int) -> list[int]:
    ends, end = [], _TOP_LAYER
    while end < n:
        ends.append(end)
        end = int(end * _DEEPER) + _TOP_LAYER
    return ends


def _shifts(xs: Sequence[Floats]) -> Floats:
    """Return how far to move each group along x, which is never half way to the next value."""
    each = np.concatenate([np.unique(x) for x in xs])
    values = np.unique(each)
    if len(values) == len(each) or len(values) < 2:
        return np.zeros(len(xs))
    step = min(0.7 * np.median(np.diff(values)) / len(xs), _MARKER_WIDTH * np.ptp(values))
    return np.asarray(step * (np.arange(len(xs)) - (len(xs) - 1) / 2))
