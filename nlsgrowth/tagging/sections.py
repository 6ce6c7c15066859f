"""What an HTML report says of a fit to tag returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import NlsgrowthError, quiet
from nlsgrowth.fitting.headline import Quoted, sentences
from nlsgrowth.fitting.observed import Observed, observed_sections
from nlsgrowth.fitting.result import FittedModel, ReportOptions
from nlsgrowth.fitting.sections import data_section
from nlsgrowth.formula.nodes import Formula
from nlsgrowth.model.observations import Observations
from nlsgrowth.present.page import Block, Code, Page, Picture, Section, attempted
from nlsgrowth.present.prose import number, percent, span
from nlsgrowth.present.report import Table
from nlsgrowth.tagging.returns import INCREMENT

TITLE = "Growth from tag returns"
#: The models, by the function that gives their expected increment.
MODELS = {
    "fabens": "Von Bertalanffy growth, in Fabens's form for increments,",
    "grotag": "Francis's model of the growth in a year at two lengths",
    "sainsbury": "Von Bertalanffy growth, with each fish's own Linf and k,",
}
MEANINGS = {
    "Linf": "asymptotic length",
    "k": "growth coefficient, per year",
    "u": "strength of the season",
    "w": "time of year of fastest growth",
    "v": "variability of growth",
    "t": "shape of that variability",
    "s": "SD of the error",
    "m": "mean error of measurement",
    "p": "share of outliers",
    "var_Linf": "variance of Linf among fish",
    "var_k": "variance of k among fish",
    "var_error": "variance of the error",
    "L50": "length at which growth is halved",
    "L95": "length at which it falls to 5%",
}
COLUMNS = {"L1": "length at release", "dT": "years at liberty"}


def curve_picture(plot: Callable[..., Any], level: float) -> Block:
    """Return the growth curve, or why there is none."""
    try:
        ax = plot(kind="curve", level=level)
    except NlsgrowthError as error:
        return str(error)
    return Picture.of(
        ax,
        f"The growth curve. Any band is its {percent(level)} interval. Tags give no ages, so each"
        " fish starts where the curve has its length at release, or where the curve levels off, and"
        " a thin line leads to its recapture.",
    )


def increments_section(plot: Callable[..., Any], level: float) -> Section:
    def blocks() -> list[Block]:
        ax = plot(level=level)
        ax.set_xlabel(COLUMNS["L1"])
        return [
            Picture.of(
                ax,
                "Each fish's increment against its length at release, with the fitted values.",
            ),
            Picture.of(
                plot(kind="residuals"), "The residuals, and the spread that the model gives them."
            ),
        ]

    return attempted("The increments", blocks)


def as_increments(observed: Observed, data: Observations) -> Observed:
    """Return the rows by length at release, in the words of a tagging study."""
    shown = {
        COLUMNS[name]: np.asarray(data.scope.columns[name])[data.used] for name in ("L1", "dT")
    }
    predictors = observed.predictors[list(observed.by)].assign(**shown)
    return observed._replace(response="increment", predictors=predictors, x=COLUMNS["L1"])


def vonb_section(convert: Callable[[float], pd.DataFrame], level: float) -> Section:
    """Return Francis's growth rates as von Bertalanffy's parameters."""
    with quiet():
        table = convert(level)
    estimates, _, lower, upper = table.to_numpy().T
    half = len(table) // 2  # the rows of Linf, which those of k follow
    is_told = [*(lower[:half] > 0)] * 2
    rows = list(zip(estimates, lower, upper, is_told, strict=True))
    columns = [
        ("Estimate", [number(x) if told else "not determined" for x, _, _, told in rows]),
        (f"Wald {percent(level)} interval", [span(a, b) if told else "" for _, a, b, told in rows]),
    ]
    cautions = (
        []
        if all(is_told)
        else [
            "Growth does not clearly slow with length, so these data do not determine Linf and k."
            " The growth rates at the two lengths hold."
        ]
    )
    lead = "The two growth rates imply these parameters."
    blocks: list[Block] = [lead, Table(list(map(str, table.index)), columns)]
    return Section("As a von Bertalanffy curve", blocks, cautions=cautions)


def monthly_page(fit: FittedModel, data: Observations, options: ReportOptions) -> Page:
    """Return the report of `monthly_k`."""
    level, values = options.level, fit.tidy()["estimate"]
    lower, upper = (x for _, x in fit.confint(level=level, method="wald").items())
    is_told = lower["Linf"] > 0 and all(n.code != "no_asymptote" for n in fit.notes)
    quoted = [
        Quoted(words, values[name], lower[name], upper[name], is_told and upper[name] < np.inf)
        for name, words in (("Linf", "Linf"), ("k_annual", "the year's mean K"))
    ]
    plot: Callable[..., Any] = fit.plot
    try:
        curve: Block = Picture.of(
            plot("curve", level=level),
            "The growth curve, with each fish's two lengths at the ages that the fit gives it.",
        )
    except NlsgrowthError as error:
        curve = str(error)
    months = Picture.of(plot(level=level), f"Each month's K, with its {percent(level)} limits.")
    fitted, rows = np.array(fit.fitted), data.scope.rows
    scaled = (data.y - fitted) / (np.nanstd(data.y - fitted) or 1.0)
    frame = pd.DataFrame(index=range(len(fitted)))
    observed = Observed("", frame, None, [], data.y, fitted, data.weights, scaled, rows)
    return Page(
        "Growth by month",
        f"Von Bertalanffy growth with a K for each month was fitted to {len(fitted):,} tag returns."
        f" {sentences(quoted, level)}",
        [curve, months],
        [
            data_section(data, Formula(None, INCREMENT), [], options.provenance),
            Section("Estimates", [Code(fit.summary().strip("\n"), "text")]),
            *options.sections(),
            *observed_sections(as_increments(observed, data)),
        ],
    )
