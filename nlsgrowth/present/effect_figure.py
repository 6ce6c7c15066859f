"""A panel for each covariate of each parameter."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth.present.canvas import (
    add_legend,
    colour,
    label_axes,
    label_ticks,
    panels,
    plain,
    ribbon,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TICKS = 30


class Effect(NamedTuple):
    """Each of the `lines` has the estimate, its SE and its limits at the values `across`."""

    parameter: str
    covariate: str
    is_factor: bool
    across: Sequence[Any]
    lines: Mapping[str, pd.DataFrame]
    held: str  # the values of the other covariates


def draw_effects(effects: Sequence[Effect], fig: "Figure | None") -> "Figure":
    fig, axes = panels(fig, len(effects))
    for ax, effect in zip(axes, effects, strict=True):
        for i, (name, table) in enumerate(effect.lines.items()):
            values, _, lower, upper = table.to_numpy().T
            if effect.is_factor:
                places = np.arange(len(values)) + (i + 0.5) / len(effect.lines) / 2 - 0.25
                ax.vlines(places, lower, upper, color=colour(i))
                ax.plot(places, values, "o", color=colour(i), markersize=5, label=plain(name))
            else:
                ribbon(ax, effect.across, (lower, upper), i, 0.2)
                ax.plot(effect.across, values, color=colour(i), label=plain(name))
        if effect.is_factor:
            n = len(effect.across)
            shown = range(0, n, 1 + (n - 1) // _MOST_TICKS)
            labels = [effect.across[i] for i in shown]
            label_ticks(ax.xaxis, shown, labels, rotation=90 if len("".join(labels)) > 24 else 0)
            ax.set_xlim(-0.5, n - 0.5)
        if len(effect.lines) > 1:
            add_legend(ax, fontsize="small")
        label_axes(ax, effect.covariate, effect.parameter, effect.held and f"at {effect.held}")
    return fig
