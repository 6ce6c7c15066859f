"""What to draw of a posterior's parameters. `chosen` are always positions among its unknowns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from nlsgrowth.errors import DataError
from nlsgrowth.inference.posterior.drawing import Draws
from nlsgrowth.inference.posterior.priors import PriorTerm
from nlsgrowth.present.inference_figures import draw_pairs
from nlsgrowth.present.posterior_figures import Marginal, draw_priors, draw_traces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PAIRED = 9  # parameters, which make 36 panels


def plot_priors(draws: Draws, chosen: Sequence[int], fig: "Figure | None") -> "Figure":
    """A prior on a combination of coefficients gets panels of its own, before theirs."""
    names, texts = draws.unknowns.names, draws.priors.describe()
    stated: dict[str, Marginal] = {}
    for term in draws.priors.terms:
        for i in np.flatnonzero(term.weights[:, list(chosen)].any(axis=1)):
            stated[term.labels[i]] = _marginal(draws, term, int(i))
    own = []
    for j in chosen:
        default = Marginal(names[j], draws.points[:, j], texts[names[j]].split(", but")[0])
        own.append(stated.pop(names[j], default))
    return draw_priors([*stated.values(), *own], fig)


def _marginal(draws: Draws, term: PriorTerm, i: int) -> Marginal:
    prior, values = term.prior, term.values(draws.points)[:, i]
    extent = prior.quantile([0.005, 0.995]).tolist()
    return Marginal(
        term.labels[i], values, prior.describe(), lambda x: np.exp(prior.logpdf(x)), extent
    )


def plot_traces(draws: Draws, chosen: Sequence[int], fig: "Figure | None") -> "Figure":
    rhat, ess = draws.chains.rhat, draws.ess.min(axis=0)
    names = [draws.unknowns.names[j] for j in chosen]
    titles = [f"R-hat {rhat[j]:.3f}, ESS {ess[j]:,.0f}" for j in chosen]
    return draw_traces(draws.chains.points[:, :, list(chosen)], names, titles, fig)


def plot_pairs(draws: Draws, chosen: Sequence[int], fig: "Figure | None") -> "Figure":
    if not 2 <= len(chosen) <= _MOST_PAIRED:
        raise DataError(
            f"A plot of pairs needs from 2 to {_MOST_PAIRED} parameters, not {len(chosen)}."
            " Choose them with parm."
        )
    points, names = draws.points[:, list(chosen)], [draws.unknowns.names[j] for j in chosen]
    return draw_pairs(points, np.median(points, axis=0), names, fig)


FIGURES = {"priors": plot_priors, "trace": plot_traces, "pairs": plot_pairs}
