"""What an HTML report says of a posterior."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nlsgrowth.errors import listing
from nlsgrowth.fitting.headline import Quoted, sentences
from nlsgrowth.fitting.posterior_plots import plot_priors, plot_traces
from nlsgrowth.fitting.result import ReportOptions, Result
from nlsgrowth.fitting.sections import data_section, grouping_columns, heading, unit_of
from nlsgrowth.inference.posterior.check import PredictiveCheck
from nlsgrowth.inference.posterior.drawing import Draws
from nlsgrowth.inference.posterior.sampler import LEAST_ESS, MOST_RHAT
from nlsgrowth.inference.random import Seed
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.present.page import Block, Page, Picture, Section, attempted
from nlsgrowth.present.prose import number, percent, span
from nlsgrowth.present.report import Table

_MOST_PANELS = 16
_SIMULATED = 500  # data sets
_STATISTICS = {
    "smallest": "Smallest value",
    "largest": "Largest value",
    "sd": "SD of the values",
    "skewness": "Skewness of the residuals",
    "kurtosis": "Kurtosis of the residuals",
    "spread trend": "Trend in the residuals' size",
    "curvature": "Bend in the residuals",
}


def posterior_page(
    posterior: Result,
    draws: Draws,
    tidy: pd.DataFrame,
    options: ReportOptions,
    model: str,
    meanings: Mapping[str, str],
) -> Page:
    """`model` begins the first sentence. `tidy` has the estimates, and `meanings` what they are."""
    problem, level = draws.estimate.problem, options.level
    stated = dict.fromkeys(f"{term.key} ~ {term.prior.text}" for term in draws.priors.terms)
    priors = f"the prior{'s' * (len(stated) > 1)} {listing(stated)}" if stated else "default priors"
    gives = _headline(draws, tidy, level)
    sections = [
        estimates_section(draws, tidy, level, meanings),
        *options.sections(),
        _priors(draws),
        _sampling(draws),
    ]
    if not isinstance(problem, RowProblem):
        return Page(
            "A posterior", f"The likelihood was combined with {priors}. {gives}", [], sections
        )
    formula, by = problem.mean.formula, grouping_columns(problem)
    groups = f", separately for each {listing(by)}" if by and not problem.mean.written else ""
    is_grouped = bool(by) or draws.estimate.has_covariates
    return Page(
        f"{heading(formula)}, with priors",
        f"{model} was fitted to {problem.nobs:,} {unit_of(problem.data)}{groups},"
        f" with {priors}. {gives}",
        attempted("", lambda: [_curve(posterior, level, is_grouped=is_grouped)]).blocks,
        [
            data_section(problem.data, formula, by, options.provenance),
            *sections,
            attempted("Does the model suit the data?", lambda: _check(draws, options.seed)),
        ],
    )


def estimates_section(
    draws: Draws, tidy: pd.DataFrame, level: float, meanings: Mapping[str, str]
) -> Section:
    parameters, priors, names = (
        draws.estimate.problem.parameters,
        draws.priors.describe(),
        draws.unknowns.names,
    )
    # Only an intercept means what its parameter does.
    owners = dict(zip(names, parameters.owners, strict=False))
    plain = {
        n: owners.get(n, n) for n in names if not draws.estimate.has_covariates or n in meanings
    }
    meaning = {name: f": {meanings[owner]}" for name, owner in plain.items() if owner in meanings}
    columns = [
        ("Median", [number(x) for x in tidy["estimate"]]),
        ("SD", [number(x, 3) for x in tidy["std.error"]]),
        (
            f"{percent(level)} interval",
            [span(*x) for x in tidy[["conf.low", "conf.high"]].to_numpy()],
        ),
        ("Prior", [priors[name] for name in names]),
    ]
    remarks = [
        "Given the model and the priors, each interval holds its parameter with a probability of"
        f" {percent(level)}."
    ]
    remarks += [f"The prior of {name} is {priors[name]}." for name in priors if name not in names]
    if parameters.fixed:
        remarks.append(
            f"Held fixed: {listing(f'{n} = {x:g}' for n, x in parameters.fixed.items())}."
        )
    table = Table([name + meaning.get(name, "") for name in names], columns)
    return Section(
        "The posterior", [table, " ".join(remarks)], cautions=list(map(str, draws.notes))
    )


def _headline(draws: Draws, tidy: pd.DataFrame, level: float) -> str:
    if not draws.converged:
        return "The draws have not settled, so there are no estimates to quote."
    each = tidy[["term", "estimate", "conf.low", "conf.high"]].itertuples(index=False)
    text = sentences([Quoted(str(name), x, low, high, True) for name, x, low, high in each], level)
    return f"{text} These are posterior medians."


def _curve(posterior: Result, level: float, *, is_grouped: bool) -> Picture:
    ax = posterior.plot(level=level, interval="confidence" if is_grouped else "both")
    caption = "The data and the posterior median."
    if ax.collections:
        curve = f"the {percent(level)} credible interval of the curve"
        both = f"The dark band is {curve}, and the pale one of a single observation of weight 1."
        caption += f" Each band is {curve}." if is_grouped else f" {both}"
    return Picture.of(ax, caption)


def _priors(draws: Draws) -> Section:
    has_prior = np.zeros(len(draws.unknowns.names), dtype=bool)
    for term in draws.priors.terms:
        has_prior |= term.involved
    shown, which = _first(np.argsort(~has_prior, kind="stable").tolist())
    return Section(
        "What did the priors decide?",
        [
            "Where a posterior is much narrower than its prior, the data have decided. Where the"
            " two are alike, the result is the prior's, and other priors would give other results.",
            Picture.of(plot_priors(draws, shown, None), f"The posterior beside the prior{which}."),
        ],
    )


def _sampling(draws: Draws) -> Section:
    ess, rhat = draws.ess.min(axis=0), draws.chains.rhat
    shown, which = _first(np.argsort(ess).tolist())
    return Section(
        "Did the sampler settle?",
        [
            f"{'It did' if draws.converged else 'It did not'}. The largest R-hat is"
            f" {rhat.max():.3f}, and should be at most {MOST_RHAT}. The {draws.n:,} draws are"
            f" worth {ess.min():,.0f} independent ones or more (ESS), and {LEAST_ESS} are enough.",
            Picture.of(
                plot_traces(draws, shown, None),
                f"The paths of the sampler's {len(draws.chains.points)} walkers, three in"
                f" colour{which}. Each should cross the whole range often, with no trend.",
            ),
        ],
    )


def _first(order: list[int]) -> tuple[list[int], str]:
    """Return as many parameters as a figure has room for, and words that say if that is not all."""
    which = f", for {_MOST_PANELS} of the {len(order)} parameters" * (len(order) > _MOST_PANELS)
    return sorted(order[:_MOST_PANELS]), which


def _check(draws: Draws, seed: Seed) -> list[Block]:
    check = PredictiveCheck(draws, _SIMULATED, seed)
    table = check.table
    columns = [
        ("Observed", [number(x, 3) for x in table["observed"]]),
        (
            "95% of simulations",
            [f"{number(a, 3)} to {number(b, 3)}" for a, b in table[["2.5%", "97.5%"]].to_numpy()],
        ),
        ("Share above", [f"{p:.2f}" for p in table["p"]]),
    ]
    return [
        f"{check.simulated.shape[1]} data sets were simulated from the posterior. If the model"
        " suits the data, they look like the real one, and the rows' ranks among them are even.",
        Picture.of(check.plot(), "The posterior predictive check."),
        Table([_STATISTICS[name] for name in table.index], columns),
        check._verdict(),
    ]
