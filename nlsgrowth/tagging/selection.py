"""Choosing among tagging models: Francis's stepwise fit, and Hampton's table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.fitting.fit import announced
from nlsgrowth.fitting.reports import note_lines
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
    """The steps by which `stepwise` built Francis's (1988) model. `best` is the final fit.

    Attributes
    ----------
    order : list of str
        The terms that were added, in order.
    fits : list of GrotagFit
        The fit before any term was added, and then the fit after each.
    table : DataFrame
        A column for each of those fits, with its log-likelihood and estimates.
    trials : DataFrame
        A row for each term that was tried at each step, with its `gain` in log-likelihood and the
        `pvalue` of that gain.
    """

    def __init__(self, fits: list[GrotagFit], order: list[str], trials: pd.DataFrame) -> None:
        self.fits, self.order, self.trials = fits, order, trials
        columns = {i: {"loglik": fit.loglik, **fit.coef} for i, fit in enumerate(fits, 1)}
        table = pd.DataFrame(columns)
        rows = ["loglik", "g_alpha", "g_beta", *(n for n in TERMS if n != "t" or n in table.index)]
        self.table = table.reindex(rows).rename_axis(columns="model")

    @property
    def best(self) -> GrotagFit:
        """The last fit."""
        return self.fits[-1]

    def summary(self) -> Report:
        """Return the steps as text, laid out as Table 3 of Francis (1988).

        Returns
        -------
        Report
            A string with a column of estimates for each step. A star marks a term that was left
            out. Below are the terms that were added, and those that did not help.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> steps = ng.tagging.stepwise(ng.datasets.load("haddon_tags"), 30, 70)
        >>> print(steps.summary())  # doctest: +ELLIPSIS
        Stepwise fit, with alpha = 30 and beta = 70
                model 1 model 2
        loglik    -75.5   -71.0
        ...
        * Held fixed. Added in turn: v.
        ...
        """
        columns = []
        for i, column in self.table.items():
            loglik, *values = column
            cells = ["0*" if np.isnan(x) else f"{x:#.3g}" for x in values]
            columns.append((f"model {i}", [f"{loglik:.1f}", *cells]))
        fixed, left = self.best.fixed, self.trials[self.trials["step"] == len(self.fits)]
        closing = [f"* Held fixed. Added in turn: {', '.join(self.order) or 'nothing'}."]
        if rest := ", ".join(f"{row.term} ({row.gain:.2f})" for row in left.itertuples()):
            closing.append(f"Gains in log-likelihood that were not significant: {rest}.")
        return Report(
            f"Stepwise fit, with alpha = {fixed['alpha']:g} and beta = {fixed['beta']:g}",
            Table(list(self.table.index), columns),
            *map(paragraph, closing),
            *note_lines(self.best.notes),
        )


def stepwise(
    tags: Data,
    alpha: float | None = None,
    beta: float | None = None,
    *,
    level: float = 0.95,
    subset: PerRow = None,
) -> Stepwise:
    """Choose the terms of Francis's (1988) growth model, by adding one at a time.

    The first model is `grotag` with only the term "s", which is least squares. Each step adds the
    term that raises the log-likelihood most, among those whose gain is significant. The search
    ends when no gain is.

    The terms tried are "v", "m" and "p". "season" is tried if the table has the times of release
    and recapture. Once "v" is in, the other forms of variability are tried too. The test of "p" is
    only a guide, because its statistic has no known distribution.

    Parameters
    ----------
    tags : DataFrame
        The tag returns, with a row for each fish. If its columns do not have the usual names, pass
        it through `tag_table` first.
    alpha, beta : float, optional
        The two lengths at which yearly growth is estimated, as for `grotag`.
    level : float
        A gain is significant if the p-value of its likelihood ratio is below ``1 - level``.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``"dT > 0.5"`` or as a flag for each row.

    Returns
    -------
    Stepwise
        The `order` in which terms were added, every step's fit, and the final one as `best`.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> steps = ng.tagging.stepwise(ng.datasets.load("haddon_tags"), 30, 70)
    >>> steps.order, list(steps.best.coef.index)
    (['v'], ['g_alpha', 'g_beta', 'v', 's'])
    """
    returns, size = Returns.read(tags, subset), 2 * tails(level)[0]
    model = Francis.read(returns, alpha, beta, "s", "linear", {})
    fits, order, trials = [GrotagFit(model)], list[str](), []
    while True:
        options = {term: model.adding(term) for term in "vmp" if term not in model.terms}
        if "T1" in returns.frame and "u" not in model.terms:
            options["season"] = model.adding("u", "w")
        if "v" in model.terms and "t" not in model.terms:
            for form in list(VARIABILITY)[1:]:
                options[form] = replace(model.adding("t"), variability=form)
        tried, gains = {}, {}
        for term, option in options.items():
            if len(option.terms) + 2 < len(returns.length):
                tried[term] = fit = GrotagFit(option)
                df = len(fit.coef) - len(fits[-1].coef)
                gain = max(0.0, fit.loglik - fits[-1].loglik)
                trials.append((len(fits), term, df, gain, p := special.chdtrc(df, 2 * gain)))
                if p < size and not any(note.code == "not_identified" for note in fit.notes):
                    gains[term] = gain
        if not gains:
            announced(fits[-1])
            columns = ["step", "term", "df", "gain", "pvalue"]
            return Stepwise(fits, order, pd.DataFrame(trials, columns=columns))
        order.append(max(gains, key=gains.__getitem__))
        model, fits = options[order[-1]], [*fits, tried[order[-1]]]


class HamptonTable(Printable):
    """Hampton's (1991) models fitted to the same tag returns, as `hampton_table` returns them.

    Attributes
    ----------
    table : DataFrame
        A row for each model, with its estimates, `loglik`, `aic` and the codes of its `notes`.
    tests : DataFrame
        The likelihood ratio test of each model against each larger one that contains it. Each asks
        whether a variance is 0, the least that it can be. So `p` is too high, as the column
        `boundary` records.
    fits : dict
        The `HamptonFit` of each model, by its number.
    """

    def __init__(self, fits: Mapping[int, HamptonFit], remarks: Sequence[str]) -> None:
        self.fits, self._remarks = dict(fits), remarks
        rows = {m: {**f.coef, **f.fixed, "loglik": f.loglik, "aic": f.aic} for m, f in fits.items()}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model").sort_index()
        table = table.filter(["Linf", "k", *MODELS[7], "loglik", "aic"])
        self.table = table.assign(notes=[fits[m]._codes() for m in table.index])
        tests = []
        for small, large in combinations(sorted(fits, key=lambda m: len(MODELS[m])), 2):
            added = [name for name in MODELS[large] if name not in MODELS[small]]
            if set(MODELS[small]) < set(MODELS[large]) and "var_release" not in added:
                chisq = max(0.0, 2 * (fits[large].loglik - fits[small].loglik))
                p = special.chdtrc(len(added), chisq)
                tests.append((small, large, ", ".join(added), len(added), chisq, p, True))
        columns = ["model", "against", "adds", "df", "chisq", "p", "boundary"]
        self.tests = pd.DataFrame(tests, columns=columns)

    @property
    def best(self) -> HamptonFit:
        """The fit with the lowest AIC."""
        return min(self.fits.values(), key=lambda fit: fit.aic)

    def summary(self) -> Report:
        """Return the estimates and the tests as text.

        Returns
        -------
        Report
            A string with `table` and `tests`. It says which models were left out, and why.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> models = ng.tagging.hampton_table(ng.datasets.load("tuna_tags"))
        >>> print(models.summary().splitlines()[-1])
        Models 4 and 7 are left out, since they need var_release.
        """
        columns = []
        for name, column in self.table.drop(columns="notes").items():
            style = ".2f" if name in ("loglik", "aic") else ".4g"
            columns.append((str(name), ["" if np.isnan(x) else format(x, style) for x in column]))
        if self.table["notes"].any():
            columns.append(("notes", list(self.table["notes"])))
        tests = Table.of(self.tests[["adds", "df", "chisq"]].round(2))
        labels = [f"{test.model} against {test.against}" for test in self.tests.itertuples()]
        p = ("p", format_p_values(np.array(self.tests["p"], dtype=float)))
        return Report(
            Table([f"model {m}" for m in self.table.index], columns),
            "",
            Table(labels, [*tests.columns, p]),
            *map(paragraph, [f"In each of these tests, a variance is {BOUNDARY}.", *self._remarks]),
        )


def hampton_table(
    tags: Data, *, var_release: float | str | None = None, subset: PerRow = None
) -> HamptonTable:
    """Fit all of Hampton's (1991) models to tag returns, to choose among them.

    `hampton` describes the seven models. Models 2 and 5 are left out if any fish had no time at
    liberty, because they give such a fish no variance.

    Parameters
    ----------
    tags : DataFrame
        The tag returns, with a row for each fish. If its columns do not have the usual names, pass
        it through `tag_table` first.
    var_release : float or "short", optional
        The variance of the error in measuring a fish at release, as for `hampton`. Without it,
        models 4 and 7 are left out. They estimate the same parameters as 3 and 6, so there is no
        test between those pairs. Compare their log-likelihoods instead.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``"dT > 0.5"`` or as a flag for each row.

    Returns
    -------
    HamptonTable
        The `table` of estimates, the `tests` between nested models, and the `best` fit by AIC.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> models = ng.tagging.hampton_table(ng.datasets.load("tuna_tags"))
    >>> models.table["aic"].round(1).to_dict()
    {1: 10751.3, 2: 10852.1, 3: 10604.5, 5: 10796.6, 6: 10606.4}
    """
    returns, models, remarks = Returns.read(tags, subset), list(MODELS), []
    if var_release is None:
        models = [1, 2, 3, 5, 6]
        remarks.append("Models 4 and 7 are left out, since they need var_release.")
    if (returns.liberty == 0).any():
        models = [m for m in models if "var_error" in MODELS[m]]
        remarks.append(
            "Models 2 and 5 are left out: they give no variance to the fish that were at liberty"
            " for no time."
        )
    variance = read_release(returns.frame, var_release, 1)
    return HamptonTable({m: HamptonFit(Hampton(returns, m, variance)) for m in models}, remarks)
