"""What all figures share: axes to draw on, colours, and labels that stay plain text."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from nlsgrowth.arrays import Floats
from nlsgrowth.present.fonts import choose_fonts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

#: Okabe and Ito's (2008) colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "linestyle": "--"}
_MARKERS = "os^DvPX<>"


def colour(i: int) -> str:
    return COLOURS[i % len(COLOURS)]


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def one_axes(ax: "Axes | None") -> "Axes":
    return new_figure(6.4, 4.4).subplots() if ax is None else ax


def panels(
    fig: "Figure | None", n: int, columns: int | None = None
) -> tuple["Figure", list["Axes"]]:
    """Return a figure with `n` axes in a grid."""
    columns = columns or (n if n <= 3 else math.ceil(math.sqrt(n)))
    rows = math.ceil(n / columns)
    if fig is None:
        side = min(3.3, 14 / columns)
        fig = new_figure(side * columns + 0.3, 0.88 * side * rows + 0.3)
    vars(fig).setdefault("_repr_mimebundle_", partial(_show_once, fig))
    return fig, [fig.add_subplot(rows, columns, i + 1) for i in range(n)]


def _show_once(fig: "Figure", **_: Any) -> None:
    """Close a figure as a notebook shows it, which is when IPython calls this.

    The inline backend ends each cell by showing and closing the figures that are still open, which
    would be this one again. A closed figure can still be drawn on, shown and saved.
    """
    from matplotlib import figure, pyplot

    if isinstance(fig, figure.Figure) and "inline" in pyplot.get_backend():
        pyplot.close(fig)


def plain(text: str) -> str:
    """Keep matplotlib from reading a name as TeX, or hiding it from a legend."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def label_axes(ax: "Axes", x: str, y: str, title: str = "") -> None:
    ax.set_xlabel(plain(x))
    ax.set_ylabel(plain(y))
    if title:
        ax.set_title(plain(title), fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    choose_fonts([ax.xaxis.label, ax.yaxis.label, ax.title])


def label_ticks(axis: "Axis", places: Any, labels: Sequence[str], **options: Any) -> None:
    axis.set_ticks(places, [plain(label) for label in labels], **options)
    choose_fonts(texts := axis.get_ticklabels())
    axis.set_ticks(places, [text.get_text() for text in texts])  # drawing renews the ticks' text


def add_legend(ax: "Axes", *entries: Any, title: str = "", **options: Any) -> None:
    """Add a legend. A long one goes beside the axes, where it covers nothing."""
    n = len(entries[0] if entries else ax.get_legend_handles_labels()[0])
    if n > len(COLOURS):
        options |= {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "x-small"}
    legend = ax.legend(*entries, title=plain(title) or None, frameon=False, **options)
    choose_fonts([legend.get_title(), *legend.get_texts()])


def ribbon(ax: "Axes", x: Any, limits: Any, series: int, alpha: float, label: str = "") -> None:
    """Shade between a pair of limits, in the colour of a series."""
    ax.fill_between(x, *limits, color=colour(series), alpha=alpha, linewidth=0, label=label)


def dots(
    ax: "Axes", x: Floats, y: Floats, series: int = 0, among: int = 0, shade: str = ""
) -> "Line2D":
    """Draw points, smaller and fainter the more there are `among` all the series."""
    n = max(len(x), among, 1)
    [line] = ax.plot(
        x,
        y,
        linestyle="none",
        marker=_MARKERS[series % len(_MARKERS)],
        markersize=min(5.5, max(1.8, 16 / n**0.25)),
        markeredgewidth=0,
        alpha=min(0.85, max(0.08, 12 / math.sqrt(n))),
        color=shade or colour(series),
        rasterized=n > 5000,
    )
    return line
