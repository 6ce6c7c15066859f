"""Repeating a sampling design, to see how each estimator does under it."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, NlsgrowthError, check_choice, listing, quiet, warn
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.inference.random import Seed
from nlsgrowth.inference.refits import check_count
from nlsgrowth.inference.workers import spread
from nlsgrowth.model.estimate import tails
from nlsgrowth.present.report import Printable, Report, Table
from nlsgrowth.present.sampling_figures import draw_estimates
from nlsgrowth.sampling.steps import stream

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Design = Callable[[np.random.Generator], pd.DataFrame]
Estimator = Callable[[pd.DataFrame], Fit]
_BATCH = 5  # samples for a worker at a time


class Study(Printable):
    """The result of `study`.

    Attributes
    ----------
    table : DataFrame
        For each estimator and parameter: the `true` value, the `mean` estimate, its `bias` and
        `relative_bias`, the `sd`, the intervals' `coverage`, and the `n` samples that it fitted.
    estimates : DataFrame
        Every `estimate` with its `lower` and `upper` limit.
    """

    def __init__(self, estimates: pd.DataFrame, truth: Mapping[str, float], n: int) -> None:
        self.estimates, self._truth, self._n = estimates, dict(truth), n
        true = estimates["parameter"].map(self._truth)
        covered = true.between(estimates["lower"], estimates["upper"])
        rows = estimates.assign(true=true, covered=covered)
        table = rows.groupby(["estimator", "parameter"], sort=False).agg(
            true=("true", "first"), mean=("estimate", "mean"), sd=("estimate", "std"),
            coverage=("covered", "mean"), n=("estimate", "size"),
        )  # fmt: skip
        table.insert(2, "bias", table["mean"] - table["true"])
        table.insert(3, "relative_bias", table["bias"] / table["true"].abs().replace(0, np.nan))
        self.table = table

    def summary(self) -> Report:
        """Return the bias, SD and coverage of each estimator as text.

        Returns
        -------
        Report
            The rows of `table`, ready to print.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> def design(rng):
        ...     return ng.simulate.population(200, 100, 0.3, sd_Linf=8, seed=rng)
        >>> plain = {"plain": lambda fish: ng.fit_growth("length ~ age", fish)}
        >>> result = ng.simulate.study(design, plain, {"Linf": 100, "k": 0.3}, n=5, seed=1)
        >>> result.summary().splitlines()[0]
        'Simulation study of 5 samples'
        """
        labels, columns = [f"{estimator}: {name}" for estimator, name in self.table.index], []
        for name, column in self.table.items():
            style = ".1%" if name in ("relative_bias", "coverage") else ".4g"
            columns.append((str(name), [format(x, style) for x in column]))
        return Report(f"Simulation study of {self._n:,} samples", Table(labels, columns))

    def plot(
        self, x: str | None = None, y: str | None = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw each sample's estimates of two parameters, with lines at their true values.

        Parameters
        ----------
        x, y : str, optional
            The parameters. By default the first two that have a true value.
        ax : Axes, optional
            The axes to draw on. By default new ones.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> def design(rng):
        ...     return ng.simulate.population(200, 100, 0.3, sd_Linf=8, seed=rng)
        >>> plain = {"plain": lambda fish: ng.fit_growth("length ~ age", fish)}
        >>> result = ng.simulate.study(design, plain, {"Linf": 100, "k": 0.3}, n=5, seed=1)
        >>> ax = result.plot("k", "Linf")
        """
        names = list(self._truth)
        x = x or names[0]
        y = y or next((name for name in names if name != x), None)
        for name in filter(None, (x, y)):
            check_choice("A parameter", name, names)
        wide = self.estimates.set_index(["estimator", "sample", "parameter"])["estimate"].unstack()
        clouds = {str(name): wide.loc[name] for name in self.estimates["estimator"].unique()}
        return draw_estimates(clouds, x, y, self._truth, ax)


def study(
    design: Design,
    estimators: Mapping[str, Estimator],
    truth: Mapping[str, float],
    n: int = 200,
    *,
    level: float = 0.95,
    method: str = "wald",
    seed: Seed = None,
    n_jobs: int | None = None,
) -> Study:
    """Draw `n` samples, fit each estimator to each, and tabulate bias, SD and coverage.

    Parameters
    ----------
    design : function
        Takes a random generator, to pass on as each step's `seed`, and returns a sample.
    estimators : mapping
        Names to functions that take a sample and return a `Fit`.
    truth : mapping
        The true values of the parameters to follow.
    n : int
        The number of samples.
    level : float
        The confidence level of the intervals whose coverage is counted.
    method : {"wald", "profile", "exact"}
        The kind of interval.
    seed : int or numpy Generator, optional
        Makes the study repeatable.
    n_jobs : int, optional
        The number of processes that share the work. The result does not depend on it.

    Returns
    -------
    Study
        Its `table` has a row for each estimator and parameter.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> def design(rng):
    ...     return ng.simulate.population(200, 100, 0.3, sd_Linf=8, seed=rng)
    >>> plain = {"plain": lambda fish: ng.fit_growth("length ~ age", fish, errors="cv")}
    >>> result = ng.simulate.study(design, plain, {"k": 0.3}, n=10, seed=1)
    >>> bool(abs(result.table.loc[("plain", "k"), "bias"]) < 0.01)
    True
    """
    check_count("n", n)
    check_choice("method", method, ("wald", "profile", "exact"))
    tails(level)
    if not (callable(design) and isinstance(estimators, Mapping) and estimators and truth):
        needed = "a design function, estimators by name, and true values by name"
        raise DataError(f"A study needs {needed}.")
    seeds = list(enumerate(stream(seed, "study").integers(2**63, size=n).tolist()))
    settings = design, estimators, list(truth), level, method
    calls = [(*settings, seeds[i : i + _BATCH]) for i in range(0, n, _BATCH)]
    parts = spread(_repeat, calls, len(calls), "Simulating", n_jobs, "processes")
    failures = [failure for _, own in parts for failure in own]
    for name in estimators:
        if own := [reason for estimator, reason in failures if estimator == name]:
            if len(own) == n:
                raise DataError(f"{name!r} fitted none of the samples. {own[0]}")
            failed = f"{name!r} failed on {len(own):,} of {n:,} samples"
            warn(f"{failed}, which are left out. The first: {own[0]}")
    columns = ["sample", "estimator", "parameter", "estimate", "lower", "upper"]
    estimates = pd.DataFrame([row for rows, _ in parts for row in rows], columns=columns)
    return Study(estimates, truth, n)


def _repeat(
    design: Design,
    estimators: Mapping[str, Estimator],
    names: list[str],
    level: float,
    method: str,
    seeds: list[tuple[int, int]],
) -> tuple[list[tuple[Any, ...]], list[tuple[str, str]]]:
    rows, failures = list[tuple[Any, ...]](), []
    with quiet():
        for number, seed in seeds:
            sample = design(np.random.default_rng(seed))
            for name, estimator in estimators.items():
                try:
                    fit = estimator(sample)
                    if not (own := [n for n in names if n in fit.coef]):
                        raise DataError(f"It estimates none of {listing(names)}.")
                    limits = fit.confint(own, level, method).to_numpy()
                    for n, (lower, upper) in zip(own, limits, strict=True):
                        rows.append((number, name, n, fit.coef[n], lower, upper))
                except NlsgrowthError as error:
                    failures.append((name, str(error)))
    return rows, failures
