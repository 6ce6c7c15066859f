"""Any one fit as a command's outcome."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.cli import sections
from nlsgrowth.cli.job import Job, Outcome
from nlsgrowth.curves.catalogue import CURVES
from nlsgrowth.errors import NlsgrowthError, listing
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.inference.bootstrap import Bootstrap
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.present.page import Block, Code, Picture, Section
from nlsgrowth.present.report import Report, Table
from nlsgrowth.present.strict_json import strict
from nlsgrowth.tagging.months import MonthlyK

_USUAL_REFITS, _WORK = 999, 2_000_000  # a likelihood's default bootstrap is cut to rows × refits


def of_fit(
    job: Job,
    fit: Fit,
    python: Sequence[str],
    *,
    boot: int = 0,
    by: Sequence[str] = (),
    method: str = "residual",
    more: Callable[[], tuple[list[Block], list[Section]]] = lambda: ([], []),
    r: Callable[[], list[str]] = list,
) -> Outcome:
    """`more` gives further findings for a report's summary, and further sections."""
    level, problem = job.options.level, estimate_of(fit).rows("A report")
    asked = fit.bootstrap(boot, seed=job.seed, method=method) if boot else None
    limits = cache(lambda: sections.limits_of(fit, level))
    usual = (
        _USUAL_REFITS
        if isinstance(problem, LeastSquares)
        else min(_USUAL_REFITS, max(99, _WORK // problem.nobs))
    )

    def text() -> str:
        table, kind = limits()
        resampled = ["", asked.summary(level)] if asked else []
        return Report(fit.summary(), f"{kind} intervals:", Table.of(table), *resampled)

    def as_json() -> dict[str, Any]:
        if asked is None:
            return fit.to_dict()
        counts = {"n": boot, "seed": job.seed, "failed": asked.failed}
        return fit.to_dict() | {
            "bootstrap": counts | strict({"se": asked.se, "confint": asked.confint(level)})
        }

    def table() -> pd.DataFrame:
        frame = fit.tidy().join(limits()[0].set_axis(["conf.low", "conf.high"], axis=1))
        return (
            frame.join(asked.confint(level).set_axis(["boot.low", "boot.high"], axis=1))
            if asked
            else frame
        )

    def parts() -> list[Section]:
        try:
            resampled: Bootstrap | str = asked or fit.bootstrap(usual, seed=job.seed, method=method)
        except NlsgrowthError as error:
            resampled = str(error)
        findings, further = more()
        return [
            Section("Summary", [_describe(fit, by), *findings, sections.curve_picture(fit, level)]),
            sections.data_section(
                job.data, problem.data, problem.mean.formula, by, job.options.subset
            ),
            sections.estimates(fit, *limits(), resampled, level),
            *further,
            sections.attempted("Does the model suit the data?", lambda: sections.diagnostics(fit)),
        ]

    lines = [*python, "print(fit.summary())", f"print(fit.confint(level={level}))"]
    lines.append(
        f"print(fit.bootstrap({boot or usual}, seed={job.seed},"
        f" method={method!r}).confint({level}))"
    )
    title = sections.heading(problem.mean.formula)
    return Outcome(
        title, fit.notes, text, as_json, table, lambda: fit.plot(level=level), parts, lines, r
    )


def _describe(fit: Fit, by: Sequence[str]) -> str:
    curve = CURVES.get(getattr(fit, "curve", None) or "")
    model = f"The model {fit.formula}"
    if curve is not None:
        written = "" if curve.name == "polynomial" else f", size = {curve.expression} at age t,"
        name = "von Bertalanffy" if curve.name == "vonb" else curve.name
        model = f"The {name} curve{written}"
    groups = f", separately for each {listing(by)}" if by else ""
    errors = getattr(fit, "errors", "normal")
    scatter = "" if errors == "normal" else f", with {errors} errors"
    values = listing((f"{name} = {sections.number(x)}" for name, x in fit.coef.items()), most=9)
    return f"{model} was fitted to {fit.nobs:,} rows{groups}{scatter}. It gives {values}."


def of_months(result: MonthlyK, python: Sequence[str]) -> Outcome:
    values = [result.Linf, *result.k, result.k_annual]
    table = pd.DataFrame(
        {"term": result.se.index, "estimate": values, "std.error": np.array(result.se)}
    )

    def parts() -> list[Section]:
        linf, k = map(sections.number, (result.Linf, result.k_annual))
        picture = Picture.of(result.plot(), "Each month's K, with its 95% limits.")
        return [
            Section("Summary", [f"Linf is {linf}, and K averages {k} a year.", picture]),
            Section("Estimates", [Code(result.summary(), "text")]),
        ]

    return Outcome(
        "Growth by month",
        result.notes,
        result.summary,
        result.to_dict,
        lambda: table,
        result.plot,
        parts,
        [*python, "print(fit)"],
    )
