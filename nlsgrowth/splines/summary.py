"""A smooth as text in the layout of scam's summary, and as an HTML report."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.fitting.reports import note_lines
from nlsgrowth.fitting.result import FittedModel, ReportOptions
from nlsgrowth.fitting.sections import curve_picture, data_section, heading
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Formula
from nlsgrowth.formula.numerals import format_number, format_numbers
from nlsgrowth.model.observations import Observations
from nlsgrowth.present.coefficients import coefficient_table, format_p_values, starred
from nlsgrowth.present.page import Code, Page, Picture, Section
from nlsgrowth.present.report import Report


def summary(smooth: FittedModel, formula: str, link: str, tests: pd.DataFrame) -> Report:
    """`tests` has a row for each smooth term."""
    linear, scores, p = smooth.tidy(), smooth.glance().iloc[0], np.array(tests["p.value"])
    headings = {"edf": "edf", "Ref.df": "ref.df", "F": "statistic"}
    columns = [(head, format_numbers(tests[name].round(3), 4)) for head, name in headings.items()]
    estimates, errors = linear[["estimate", "std.error"]].to_numpy().T
    adjusted = format_number(scores["adj.r.squared"], 4)
    explained = format_number(100 * scores["r.squared"], 3)
    gcv, scale = format_number(scores["GCV"], 5), format_number(scores["sigma"] ** 2, 5)
    return Report(
        *("", "Family: gaussian ", f"Link function: {link} ", "", "Formula:", formula),
        *("", "Parametric coefficients:"),
        *coefficient_table(list(linear.index), estimates, errors, scores["df.residual"]),
        *("", "Approximate significance of smooth terms:"),
        *starred(list(tests.index), [*columns, ("p-value", format_p_values(p))], p),
        "",
        f"R-sq.(adj) = {adjusted}   Deviance explained = {explained}%",
        f"GCV score = {gcv}  Scale est. = {scale}  n = {scores['nobs']}",
        *note_lines(smooth.notes),
        "",
    )


def page(
    smooth: FittedModel, formula: Formula, data: Observations, by: list[str], options: ReportOptions
) -> Page:
    draw: Callable[..., Any] = smooth.plot
    slope = Picture.of(draw(kind="slope", level=options.level), "The slope, with its band.")
    return Page(
        heading(formula),
        f"A spline, {deparse(formula)}, was fitted to {len(data.used):,} rows. It uses"
        f" {smooth.glance()['df'].iloc[0]:.1f} effective parameters.",
        [curve_picture(smooth, options.level)],
        [
            data_section(data, formula, by, options.provenance),
            Section("Growth rate", [slope]),
            Section("The fit", [Code(smooth.summary().strip(), "text")]),
            *options.sections(),
        ],
    )


def wald_test(
    edf: float, coefficients: Floats, covariance: Floats, information: Floats
) -> tuple[float, float, float]:
    """Return a smooth term's edf, and the rank and F of a Wald test of its fitted values."""
    rank = max(1, round(edf))
    if edf < 1e-3 or not np.isfinite(covariance).all():
        return edf, rank, 0.0 if edf < 1e-3 else np.nan
    spectrum, basis = np.linalg.eigh(information)
    root = basis * np.sqrt(np.maximum(spectrum, 0))
    variances, directions = np.linalg.eigh(root.T @ covariance @ root)
    parts = coefficients @ root @ directions[:, -rank:]
    with np.errstate(all="ignore"):
        return edf, rank, float((parts**2 / variances[-rank:]).mean())
