"""Choosing among tagging models: Francis's stepwise fit, and Hampton's table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.fitting.fit import announced
from nlsgrowth.inference.criteria import BOUNDARY
from nlsgrowth.model.columns import Table as Data
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.observations import PerRow
from nlsgrowth.present.coefficients import format_p_values
from nlsgrowth.present.report import Printable, Report, Table, paragraph
from nlsgrowth.tagging.francis import TERMS, Francis
from nlsgrowth.tagging.grotag import GrotagFit
from nlsgrowth.tagging.hampton import MODELS, Hampton, HamptonFit, read_release
from nlsgrowth.tagging.objectives import VARIABILITY
from nlsgrowth.tagging.returns import Returns


class Stepwise(Printable):
    """The result of `stepwise`.

    Attributes
    ----------
    order : list of str
        The terms that were added, in order.
    fits : list
        The fit before any was added, and after each.
    table : DataFrame
        Their log-likelihoods and estimates, a column for each, as in Francis's Table 3.
    trials : DataFrame
        Every addition that was tried, with its `gain` in log-likelihood and its test.
    """

    def __init__(self, fits: list[GrotagFit], order: list[str], trials: pd.DataFrame) -> None:
        self.fits, self.order, self.trials = fits, order, trials
        table = pd.DataFrame(
            {i: {"loglik": fit.loglik, **fit.coef} for i, fit in enumerate(fits, 1)}
        )
        rows = ["loglik", "g_alpha", "g_beta", *(n for n in TERMS if n != "t" or n in table.index)]
        self.table = table.reindex(rows).rename_axis(columns="model")

    @property
    def best(self) -> GrotagFit:
        """The last fit."""
        return self.fits[-1]

    def summary(self) -> Report:
        """Return the table, with a star on what was held."""
        columns = [
            (
                f"model {i}",
                [
                    "0*" if np.isnan(x) else f"{x:.1f}" if n == "loglik" else f"{x:#.3g}"
                    for n, x in column.items()
                ],
            )
            for i, column in self.table.items()
        ]
        fixed, left = self.best.fixed, self.trials[self.trials["step"] == len(self.fits)]
        rest = ", ".join(
            f"{term} ({gain:.2f})" for term, gain in zip(left["term"], left["gain"], strict=True)
        )
        return Report(
            f"Stepwise fit, with alpha = {fixed['alpha']:g} and beta = {fixed['beta']:g}",
            Table(list(self.table.index), columns),
            paragraph(f"* Held fixed. Added in turn: {', '.join(self.order) or 'nothing'}."),
            *(
                [paragraph(f"Gains in log-likelihood that were not significant: {rest}.")]
                if rest
                else []
            ),
            *(paragraph(f"Note ({note.code}): {note.message}") for note in self.best.notes),
        )


def stepwise(
    tags: Data,
    alpha: float | None = None,
    beta: float | None = None,
    *,
    level: float = 0.95,
    subset: PerRow = None,
) -> Stepwise:
    """Build Francis's (1988) model one term at a time, starting from least squares.

    Each step adds the term that raises the log-likelihood most, among those whose gain is
    significant at `level`: "v", "m", "season" (given a calendar), "p", and once there is a v,
    each other form of variability. The test of p is only a guide, as he explains.
    """
    returns, size = Returns.read(tags, subset), 2 * tails(level)[0]
    model = Francis.read(returns, alpha, beta, "s", "linear", {})
    fits, order, trials = [GrotagFit(model)], list[str](), []
    while True:
        options = {
            term: replace(model, terms=model.terms | {term})
            for term in "vmp"
            if term not in model.terms
        }
        if "T1" in returns.frame and "u" not in model.terms:
            options["season"] = replace(model, terms=model.terms | {"u", "w"})
        for form in list(VARIABILITY)[1:] if "v" in model.terms and "t" not in model.terms else ():
            options[form] = replace(model, terms=model.terms | {"t"}, variability=form)
        tried, gains = {}, {}
        for term, option in options.items():
            if len(option.terms) + 2 < len(returns.length):
                tried[term] = fit = GrotagFit(option)
                df, gain = (
                    len(fit.coef) - len(fits[-1].coef),
                    max(0.0, fit.loglik - fits[-1].loglik),
                )
                trials.append((len(fits), term, df, gain, p := special.chdtrc(df, 2 * gain)))
                if p < size and not any(note.code == "not_identified" for note in fit.notes):
                    gains[term] = gain
        if not gains:
            announced(fits[-1])
            return Stepwise(
                fits, order, pd.DataFrame(trials, columns=["step", "term", "df", "gain", "pvalue"])
            )
        order.append(max(gains, key=gains.__getitem__))
        model, fits = options[order[-1]], [*fits, tried[order[-1]]]


class HamptonTable(Printable):
    """The result of `hampton_table`.

    Attributes
    ----------
    table : DataFrame
        A row for each model: its estimates, `loglik`, `aic` and the codes of its `notes`.
    tests : DataFrame
        The likelihood ratio test of each model against each larger one that contains it.
        `boundary` marks a test that a variance is 0, whose `p` is conservative.
    fits : dict
        The fits, by model number.
    """

    def __init__(self, fits: Mapping[int, HamptonFit], remarks: Sequence[str]) -> None:
        self.fits, self._remarks = dict(fits), remarks
        rows = {
            m: {**fit.coef, **fit.fixed, "loglik": fit.loglik, "aic": fit.aic}
            for m, fit in fits.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model").sort_index()
        table = table[
            [name for name in ("Linf", "k", *MODELS[7], "loglik", "aic") if name in table]
        ]
        self.table = table.assign(notes=[fits[m]._codes() for m in table.index])
        tests = []
        for small, large in combinations(sorted(fits, key=lambda m: len(MODELS[m])), 2):
            added = [name for name in MODELS[large] if name not in MODELS[small]]
            if set(MODELS[small]) < set(MODELS[large]) and "var_release" not in added:
                chisq = max(0.0, 2 * (fits[large].loglik - fits[small].loglik))
                tests.append(
                    (
                        small,
                        large,
                        ", ".join(added),
                        len(added),
                        chisq,
                        special.chdtrc(len(added), chisq),
                        True,
                    )
                )
        self.tests = pd.DataFrame(
            tests, columns=["model", "against", "adds", "df", "chisq", "p", "boundary"]
        )

    @property
    def best(self) -> HamptonFit:
        """The fit with the lowest AIC."""
        return min(self.fits.values(), key=lambda fit: fit.aic)

    def summary(self) -> Report:
        """Return the estimates and the tests as text."""
        shown = self.table.drop(columns=[] if self.table["notes"].any() else ["notes"])
        columns = [
            (
                str(name),
                [
                    x
                    if isinstance(x, str)
                    else ""
                    if np.isnan(x)
                    else f"{x:{'.2f' if name in ('loglik', 'aic') else '.4g'}}"
                    for x in column
                ],
            )
            for name, column in shown.items()
        ]
        tests = Table.of(self.tests[["adds", "df", "chisq"]].round(2))
        labels = [
            f"{a} against {b}"
            for a, b in zip(self.tests["model"], self.tests["against"], strict=True)
        ]
        p = ("p", format_p_values(np.array(self.tests["p"], dtype=float)))
        return Report(
            Table([f"model {m}" for m in shown.index], columns),
            "",
            Table(labels, [*tests.columns, p]),
            *map(paragraph, [f"In each of these tests, a variance is {BOUNDARY}.", *self._remarks]),
        )


def hampton_table(
    tags: Data, *, var_release: float | str | None = None, subset: PerRow = None
) -> HamptonTable:
    """Fit all of Hampton's (1991) models, and test those that are nested.

    Models 4 and 7 need `var_release`, as for `hampton`. They have the parameters of 3 and 6, so
    only their log-likelihoods compare with those.
    """
    returns, models, remarks = Returns.read(tags, subset), list(MODELS), []
    if var_release is None:
        models, remarks = (
            [1, 2, 3, 5, 6],
            ["Models 4 and 7 are left out, since they need var_release."],
        )
    if (returns.liberty == 0).any():
        models = [m for m in models if "var_error" in MODELS[m]]
        remarks.append(
            "Models 2 and 5 are left out: they give no variance to the fish that were at liberty"
            " for no time."
        )
    variance = read_release(returns.frame, var_release, 1)
    return HamptonTable({m: HamptonFit(Hampton(returns, m, variance)) for m in models}, remarks)
