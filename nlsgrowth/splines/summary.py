"""A smooth as text in the layout of scam's summary, and as an HTML report."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.fitting.observed import Observed, observed_sections
from nlsgrowth.fitting.plotting import frame_of, title
from nlsgrowth.fitting.reports import note_lines
from nlsgrowth.fitting.result import FittedModel, ReportOptions
from nlsgrowth.fitting.sections import curve_picture, data_section, heading, unit_of
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Formula, variables
from nlsgrowth.formula.numerals import format_number, format_numbers
from nlsgrowth.model.observations import Observations
from nlsgrowth.present.coefficients import coefficient_table, format_p_values, starred
from nlsgrowth.present.page import Code, Page, Picture, Section
from nlsgrowth.present.report import Report
from nlsgrowth.splines.family import Family


class SmoothSummary(Report):
    """A smooth's summary as text, with the parts that R's has, such as `s_table` and `r_sq`."""

    def __reduce__(self) -> Any:
        return *super().__reduce__(), vars(self)


def summary(smooth: FittedModel, formula: str, family: Family, tests: pd.DataFrame) -> Report:
    """`tests` has a row for each smooth term."""
    linear, scores, p = smooth.tidy(), smooth.glance().iloc[0], np.array(tests["p.value"])
    headings = {"edf": "edf", "Ref.df": "ref.df", "F": "statistic"}
    columns = [(head, format_numbers(tests[name].round(3), 4)) for head, name in headings.items()]
    estimates, errors = linear[["estimate", "std.error"]].to_numpy().T
    adjusted = format_number(round(scores["adj.r.squared"], 4), 4)
    explained = format_number(100 * scores["r.squared"], 3)
    gcv, scale = format_number(scores["GCV"], 5), format_number(scores["sigma"] ** 2, 5)
    report = SmoothSummary(
        *(
            "",
            f"Family: {family.family} ",
            f"Link function: {family.link} ",
            "",
            "Formula:",
            formula,
        ),
        *("", "Parametric coefficients:"),
        *coefficient_table(list(linear.index), estimates, errors, scores["df.residual"]),
        *("", "Approximate significance of smooth terms:"),
        *starred(list(tests.index), [*columns, ("p-value", format_p_values(p))], p),
        "",
        f"R-sq.(adj) =  {adjusted:>5}   Deviance explained = {explained}%",
        f"GCV score = {gcv:>6}  Scale est. = {scale:<8}  n = {scores['nobs']}",
        *note_lines(smooth.notes),
        "",
    )
    vars(report).update(_parts(linear, tests, scores), family=family._asdict(), formula=formula)
    return report


def _parts(linear: pd.DataFrame, tests: pd.DataFrame, scores: "pd.Series[Any]") -> dict[str, Any]:
    p = linear.iloc[:, 1:].set_axis(["Estimate", "Std. Error", "t value", "Pr(>|t|)"], axis=1)
    s = tests.iloc[:, 1:].set_axis(["edf", "Ref.df", "F", "p-value"], axis=1)
    gcv, scale = float(scores["GCV"]), float(scores["sigma"]) ** 2
    return {
        "p_table": p, "p_coeff": p["Estimate"], "se": p["Std. Error"], "p_t": p["t value"],
        "p_pv": p["Pr(>|t|)"], "s_table": s, "edf": np.array(s["edf"]),
        "chi_sq": s["F"] * s["Ref.df"], "s_pv": np.array(s["p-value"]), "m": len(s),
        "n": int(scores["nobs"]), "residual_df": float(scores["df.residual"]),
        "r_sq": round(float(scores["adj.r.squared"]), 4), "dev_expl": float(scores["r.squared"]),
        "scale": scale, "dispersion": scale, "method": "GCV", "sp_criterion": gcv, "gcv_ubre": gcv,
    }  # fmt: skip


def _observed(smooth: Any, formula: Formula, data: Observations, by: list[str]) -> Observed:
    assert formula.left is not None
    used = variables(formula.right)
    y, fitted, weights = smooth._used_rows()
    scaled = data.of_used(np.array(smooth.residuals("scaled.pearson")))
    frame, x, rows = frame_of(data, used), title(used[smooth._column(None)]), data.scope.rows
    return Observed(title(formula.left), frame, x, by, y, fitted, weights, scaled, rows[data.used])


def page(
    smooth: FittedModel, formula: Formula, data: Observations, by: list[str], options: ReportOptions
) -> Page:
    draw: Callable[..., Any] = smooth.plot
    slope = Picture.of(draw(kind="slope", level=options.level), "The slope, with its band.")
    observed = _observed(smooth, formula, data, by)
    return Page(
        heading(formula),
        f"A spline, {deparse(formula)}, was fitted to {len(data.used):,} {unit_of(data)}."
        f" It uses {smooth.glance()['df'].iloc[0]:.1f} effective parameters.",
        [curve_picture(smooth, options.level, observed.n_groups)],
        [
            data_section(data, formula, by, options.provenance),
            Section("Growth rate", [slope]),
            Section("The fit", [Code(smooth.summary().strip(), "text")]),
            *options.sections(),
            *observed_sections(observed),
        ],
    )
