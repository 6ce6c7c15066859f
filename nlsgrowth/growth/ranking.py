"""Several curves fitted to one sample, ranked and averaged."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.curves.catalogue import CURVES, distinct_curves, settable
from nlsgrowth.errors import DataError, NlsgrowthError, check_choice, listing, suggestion, warn
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.fitting.plotting import plot_together
from nlsgrowth.fitting.reports import FORMAT, note_lines, tidy_table
from nlsgrowth.fitting.result import ReportOptions, Result
from nlsgrowth.growth.fit import fit_curve
from nlsgrowth.growth.models import growth_model
from nlsgrowth.growth.result import GrowthFit
from nlsgrowth.growth.sample import read_growth
from nlsgrowth.growth.sections import ranking_section
from nlsgrowth.inference import delta
from nlsgrowth.inference.criteria import CRITERIA, ranking
from nlsgrowth.model.columns import Table as Data
from nlsgrowth.model.error_models import ERROR_MODELS, REFERENCE_AGES
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.groups import By, as_names
from nlsgrowth.model.notes import ON_DATA, Note, announce
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.spec import Distribution, Errors
from nlsgrowth.present.page import Page, Section
from nlsgrowth.present.report import Report, Table, paragraph
from nlsgrowth.present.strict_json import strict
from nlsgrowth.present.wording import worded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL = ("vonb", "gompertz", "logistic", "richards")


class Ranking(Result):
    """Several growth curves fitted to the same fish and ranked, as `rank_growth` returns them.

    Take the `best` fit, or use `predict` to average over all the curves.

    Attributes
    ----------
    table : DataFrame
        A row for each curve, the best first. `k` is its number of parameters. Then come `loglik`,
        `aic`, `aicc` and `bic`. `delta` is how far its criterion is above the best, and `weight` is
        its share of the support. `notes` has the codes of its notes. If it could not be fitted,
        `reason` says why.
    fits : dict
        The `GrowthFit` of each curve, by name, the best first.
    """

    def __init__(
        self, fits: Mapping[str, GrowthFit], failures: Mapping[str, str], criterion: str
    ) -> None:
        table = ranking(fits, criterion)
        self.fits = {name: fits[name] for name in table.index}
        self.table = table.reindex([*table.index, *failures]).rename_axis("curve")
        self.table = self.table.assign(
            weight=self.table["weight"].fillna(0.0),
            notes=[_codes(fits[name]) if name in fits else "" for name in self.table.index],
            reason=[failures.get(name, "") for name in self.table.index],
        )
        self._criterion = criterion.upper().replace("AICC", "AICc")

    @property
    def best(self) -> GrowthFit:
        """The fit at the top of the table."""
        return next(iter(self.fits.values()))

    @property
    def notes(self) -> list[Note]:
        """The notes of the best fit. The table has the codes of those on each curve."""
        return self.best.notes

    def predict(
        self,
        newdata: Data | None = None,
        interval: str | None = None,
        level: float = 0.95,
        *,
        kind: str | None = None,
    ) -> "pd.Series[float] | pd.DataFrame":
        """Average the curves' predictions, each in proportion to its `weight` in the table.

        Parameters
        ----------
        newdata : DataFrame or mapping, optional
            The ages, and any columns of `by`. By default the rows of the fits.
        interval : {None, "confidence"}
            Add a standard error and limits for the average. They allow for the disagreement between
            the curves, as well as each one's own uncertainty (Burnham and Anderson 2002).
        level : float
            The confidence level.
        kind : {"median", "mean"}, optional
            Which to take from a curve with lognormal errors, as in `Fit.predict`.

        Returns
        -------
        Series or DataFrame
            A size for each row. With an interval, the columns `fit`, `se`, `lower` and `upper`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> ranked = ng.rank_growth("length ~ age", hake, ["vonb", "gompertz"])
        >>> ranked.predict({"age": [2, 10]}, interval="confidence").round(1)
            fit   se  lower  upper
        0  27.9  0.7   26.5   29.4
        1  56.9  0.6   55.8   58.0
        """
        weights = self.table["weight"][lambda w: w > 1e-12]
        estimates = [estimate_of(self.fits[name]) for name in weights.index]
        model_frames = [estimate.rows("predict").mean.at(newdata) for estimate in estimates]
        pairs = zip(estimates, model_frames, strict=True)
        each = [delta.standard_errors(estimate, frame.program) for estimate, frame in pairs]
        means, errors = np.stack(each, axis=1)
        shown = [self.fits[name].predict(newdata, kind=kind) for name in weights.index]
        label = next((one.name for one in shown if one.name), None)
        factors = np.divide(shown, means, out=np.ones(means.shape), where=means != 0)
        means, errors = means * factors, errors * factors
        mean, share = weights.to_numpy() @ means, weights.to_numpy()
        if interval is None:
            return pd.Series(mean, index=model_frames[0].index, name=label)
        check_choice("interval", interval, ("confidence",))
        se = np.sqrt(share @ (errors**2 + (means - mean) ** 2))
        margin = special.ndtri(tails(level)[1]) * se
        columns = {"fit": mean, "se": se, "lower": mean - margin, "upper": mean + margin}
        table = pd.DataFrame(columns, index=model_frames[0].index)
        table.attrs = {"kind": label} if label else {}
        return table

    def summary(self) -> Report:
        """Return the ranking as text.

        Returns
        -------
        Report
            A string with `table`, and the reason for any curve that could not be fitted.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> ranked = ng.rank_growth("length ~ age", hake, ["vonb", "gompertz"])
        >>> print(ranked.summary())
        Growth curves ranked by AIC
                 k loglik    aic   aicc    bic delta weight
        vonb     4 -48.47 104.93 107.04 109.65  0.00  0.992
        gompertz 4 -53.29 114.58 116.69 119.30  9.65  0.008
        """
        fitted = self.table.loc[list(self.fits)].drop(columns="reason").astype({"k": int})
        fitted = fitted.round({"loglik": 2, "aic": 2, "aicc": 2, "bic": 2, "delta": 2, "weight": 3})
        shown = fitted if fitted["notes"].any() else fitted.drop(columns="notes")
        reasons = self.table["reason"][lambda reason: reason != ""]
        return Report(
            f"Growth curves ranked by {self._criterion}",
            Table.of(shown, 10),
            *note_lines([note for note in self.notes if note.code in ON_DATA - {"rows_dropped"}]),
            *(paragraph(f"{name} was not fitted. {reason}") for name, reason in reasons.items()),
        )

    def tidy(self) -> pd.DataFrame:
        """Return the ranking under the column names of R's broom package.

        Returns
        -------
        DataFrame
            The rows of `table`. `term` names the curve, and the measures of fit are called
            `logLik`, `AIC`, `AICc` and `BIC`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> ranked = ng.rank_growth("length ~ age", hake, ["vonb", "gompertz"])
        >>> ranked.tidy()[["term", "AIC", "weight"]].round(2)
                      term     AIC  weight
        vonb          vonb  104.93    0.99
        gompertz  gompertz  114.58    0.01
        """
        return tidy_table(self.table)

    def glance(self) -> pd.DataFrame:
        """Return one row that sums up the best fit.

        Returns
        -------
        DataFrame
            The columns of `Fit.glance`, then the curve's name as `best`, and its `weight`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> ranked = ng.rank_growth("length ~ age", hake, ["vonb", "gompertz"])
        >>> ranked.glance()[["best", "AIC", "weight"]].round(2)
           best     AIC  weight
        0  vonb  104.93    0.99
        """
        best, weight = self.table.index[0], self.table["weight"].iloc[0]
        return self.best.glance().assign(best=best, weight=weight)

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain Python values, ready to save as JSON.

        Returns
        -------
        dict
            The name of the `best` curve, the `table` and all the `fits`. `format` is the version of
            the layout. NaN and infinity become None.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> ranked = ng.rank_growth("length ~ age", hake, ["vonb", "gompertz"])
        >>> results = ranked.to_dict()
        >>> results["best"], list(results["fits"])
        ('vonb', ['vonb', 'gompertz'])
        """
        fits = {name: fit.to_dict() for name, fit in self.fits.items()}
        table = strict(self.table)
        return {"format": FORMAT, "best": self.best.curve, "table": table, "fits": fits}

    def plot(self, n: int = 5, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the data with the best few curves.

        Parameters
        ----------
        n : int
            The most curves to draw.
        ax : Axes, optional
            The matplotlib axes to draw on. By default new ones.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> ranked = ng.rank_growth("length ~ age", ng.datasets.load("hake"), ["vonb", "gompertz"])
        >>> ax = ranked.plot()
        """
        best = {name: estimate_of(fit) for name, fit in list(self.fits.items())[:n]}
        return plot_together(best, ax)

    def _page(self, options: ReportOptions) -> Page:
        section = ranking_section(self, self._criterion, main=True)
        return self.best._page(options.starting_with(section))

    def _section(self, level: float) -> Section:
        return ranking_section(self, self._criterion, main=False)


def rank_growth(
    formula: str,
    data: Data | None = None,
    curves: str | Sequence[str] | None = None,
    *,
    errors: Errors | Sequence[str] = "normal",
    criterion: str = "aic",
    by: By = None,
    shared: str | Collection[str] = (),
    fixed: Mapping[str, Any] | None = None,
    weights: PerRow = None,
    counts: PerRow = None,
    subset: PerRow = None,
) -> Ranking:
    """Fit several growth curves to the same fish, and rank them by an information criterion.

    A curve that cannot be fitted does not stop the others. The table says why it failed.

    Parameters
    ----------
    formula : str
        The columns of size and age, as in ``"length ~ age"``. To rank formulas of your own, use
        `aictab`.
    data : DataFrame or mapping of arrays
        The columns that the formula names. Rows with missing values are dropped, with a note.
    curves : list of str or "all", optional
        Names from ``ng.curves.table()``. By default "vonb", "gompertz", "logistic" and "richards".
        "all" takes every curve there, but only one of the ways of writing each.
    errors : str, Objective or list of str
        How sizes scatter about the curve, as for `fit_growth`. Given several names, it fits each
        curve with each, and the rows have names such as "vonb, cv".
    criterion : {"aic", "aicc", "bic"}
        The criterion that sets the order and the curves' weights. Lower is better.
    by : str or list of str, optional
        The columns that divide the fish into groups. Each group gets its own parameters.
    shared : str or list of str
        The parameters that all the groups have in common. A curve that lacks one is not fitted.
    fixed : mapping, optional
        Parameters to hold, as for `fit_growth`. Each curve takes those of the names that it has.
    weights : str or array, optional
        A weight for each row, or the name of their column. A weight divides the row's variance, so
        the mean of n fish has weight n.
    counts : str or array, optional
        How many fish each row stands for, as a column's name, R text or a number for each row. The
        result is that of the table with each row repeated so many times.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``'sex == "male"'`` or as a flag for each row.

    Returns
    -------
    Ranking
        The `table` of curves, the `best` fit, and predictions averaged over the curves.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> ranked = ng.rank_growth("length ~ age", ng.datasets.load("hake"), ["vonb", "logistic"])
    >>> ranked.best.curve, ranked.table["weight"].round(4).tolist()
    ('vonb', [0.9998, 0.0002])
    """
    check_choice("criterion", criterion, CRITERIA)
    if isinstance(curves, str) and curves == "all":
        curves = distinct_curves()
    names = _USUAL if curves is None else as_names("curves", curves)
    models: Sequence[Errors] = errors if isinstance(errors, list | tuple) else [errors]  # type: ignore[list-item]
    if not names or not models:
        raise DataError("There is nothing to rank: give at least one curve and one error model.")
    for name in names:
        check_choice("curve", name, CURVES)
    for model in models if len(models) > 1 else ():
        check_choice("errors", model, ERROR_MODELS)
    spec, sample = read_growth(
        formula, data, errors=models[0], by=by, fixed=fixed, weights=weights, counts=counts,
        subset=subset,
    )  # fmt: skip
    if sample.own:
        raise sample.right.span.error("Name just the age. To rank formulas, use aictab.")
    shared = as_names("shared", shared)
    known = [n for name in names for model in models for n in _names(name, model)]
    for name in {*spec.parameters.fixed, *shared} - set(known):
        raise DataError(f"None of these curves has a parameter {name!r}.{suggestion(name, known)}")
    fits, failures, of_data = {}, dict[str, NlsgrowthError](), sample.review(spec)
    for name in names:
        for model in models:
            label, own = f"{name}, {model}" if len(models) > 1 else name, _names(name, model)
            held = {n: value for n, value in spec.parameters.fixed.items() if n in own}
            try:
                one = replace(spec.with_parameters(fixed=held), distribution=Distribution(model))
                if lacking := [n for n in shared if n not in own]:
                    raise DataError(f"It has no {listing(lacking)} for the groups to share.")
                fits[label] = fit_curve(
                    growth_model(one, sample, name, shared), sample, notes=of_data
                )
            except NlsgrowthError as error:
                failures[label] = error
    if not fits:
        raise next(iter(failures.values()))
    families = [CURVES[name].family for name in names if name != "vonb_weight"]
    if twice := [n for n in names if CURVES[n].family and families.count(CURVES[n].family) > 1]:
        warn(f"{listing(twice)} include forms of one curve, which gets a share of weight for each.")
    reasons = {name: worded(str(error)) for name, error in failures.items()}
    result = Ranking(fits, reasons, criterion)
    announce(of_data)
    notes = result.table.loc[result.table["weight"] > 0.05, "notes"]
    if noted := [f"{name} ({codes})" for name, codes in notes.items() if codes]:
        warn(f"Curves that carry weight have notes: {listing(noted)}. See each fit's summary.")
    return result


def _codes(fit: GrowthFit) -> str:
    """Return the codes of a curve's own notes. Those on the data are the same for all."""
    return ", ".join(note.code for note in fit.notes if note.code not in ON_DATA)


def _names(curve: str, errors: Errors) -> list[str]:
    if not isinstance(errors, str) or (model := ERROR_MODELS[errors]).least_squares:
        return settable(curve)
    return [*settable(curve), *model.own, *(REFERENCE_AGES if model.of_age else ())]
