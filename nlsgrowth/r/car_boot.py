"""The bootstrap of the R package car, on R's random stream."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import ConvergenceError, DataError, count, quiet, warn
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.inference.refits import Variants, refit_like
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.mean import Mean
from nlsgrowth.r.car_replicates import Replicates, frequencies
from nlsgrowth.r.generics import coef
from nlsgrowth.r.linear_fit import LinearFit
from nlsgrowth.r.matching import full_name
from nlsgrowth.r.methods import as_count
from nlsgrowth.r.replicates import plain_least_squares
from nlsgrowth.r.stream import STREAM
from nlsgrowth.solve.objective import ObjectiveFunction
from nlsgrowth.solve.replicates import Refits


def Boot(
    object: Fit | LinearFit,
    f: Callable[[Any], Any] | None = None,
    labels: Sequence[str] | None = None,
    R: float = 999,
    method: str = "case",
    ncores: float = 1,
) -> Replicates:
    """Bootstrap any function of a fit, with the replicates that R draws.

    Parameters
    ----------
    object
        A fit by `nls` or `lm`.
    f
        A function of a fit that returns numbers. By default `coef`.
    labels
        The names of those numbers.
    R
        The number of replicates.
    method
        "case" resamples the rows, and "residual" the weighted residuals. Those of a linear model
        are first scaled for their leverage, and centred.
    ncores
        Ignored.

    Returns
    -------
    Replicates
        The values `t0` of the fit and `t` of the refits. It can be passed to `summary`, `confint`,
        `vcov`, `predict` and `htest`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.set_seed(1)
    >>> r.Boot(fit, R=99).t.median().round(2).to_dict()
    {'Linf': 59.48, 'k': 0.32, 't0': -0.02}
    """
    n, method = as_count("R", R), full_name("method", method, ("case", "residual"))
    if not callable(f := coef if f is None else f):
        raise DataError(f"f must be a function of a fit, such as coef, not {type(f).__name__}.")
    if isinstance(object, LinearFit):
        size = len(object._data.used)
    else:
        size = plain_least_squares(object, "Boot").nobs
    original = _labelled(f(object), labels)
    # R deals the draws out to the replicates in turn, so all must be made before the first refit.
    drawn = np.concatenate(list(STREAM.index_runs(size, size * n))).reshape(size, n).T
    with quiet():
        if isinstance(object, LinearFit):
            values = _values(f, _linear_refits(object, drawn, method), len(original))
        elif f is coef:
            refits, infinite = _Resampling(object, drawn, method).refit()
            values = np.where(infinite, np.inf, refits.theta)
            values[~refits.converged] = np.nan
        else:
            values = _values(f, _Resampling(object, drawn, method).fits(), len(original))
    if (failed := int(np.isnan(values).all(axis=1).sum())) == n:
        raise ConvergenceError(f"None of the {n:,} bootstrap refits gave a value.")
    if failed:
        warn(f"{failed:,} of {n:,} bootstrap refits failed. Their rows of t are NaN.")
    return Replicates(original, values, drawn)


class _Refit(Fit):
    """A replicate's fit. Its rows are gathered only if more than its estimates is asked for."""

    def __init__(self, original: Fit, theta: Floats, build: Callable[[], Estimate]) -> None:
        self._formula, self._p, self._notes = original._formula, original._p, ()
        self._coef, self._build = pd.Series(theta, estimate_of(original).names), build

    @property
    def coef(self) -> "pd.Series[float]":
        return self._coef.copy()

    @cached_property
    def _estimate(self) -> Estimate:  # type: ignore[override]
        return self._build()


class _Resampling:
    """The data sets of a nonlinear fit's replicates. `drawn` has a row of positions for each."""

    def __init__(self, fit: Fit, drawn: NDArray[Any], method: str) -> None:
        self.fit, self.drawn, self.by_case = fit, drawn, method == "case"
        self.estimate, self.problem = estimate_of(fit), plain_least_squares(fit, "Boot")
        self.roots = np.sqrt(self.problem.weights)
        self.errors = self.problem.weighted_residuals(self.estimate.theta)
        self.mean = self.problem.y - self.errors / self.roots

    def refit(self) -> tuple[Refits, NDArray[np.bool_]]:
        variants = Variants(self._objective, lambda block: self.drawn[block.start : block.stop])
        return refit_like(self.estimate, variants, len(self.drawn), None)

    def fits(self) -> Iterator[Fit | None]:
        """Yield a whole fit for each replicate, or None. They are still solved in batches."""
        refits, _ = self.refit()
        for drawn, theta, converged in zip(self.drawn, refits.theta, refits.converged, strict=True):
            build = partial(self._estimate_of, drawn, theta)
            yield _Refit(self.fit, theta, build) if converged else None

    def _responses(self, drawn: Ints) -> Floats:
        return self.mean + self.errors[drawn] / self.roots

    def _objective(self, drawn: Ints) -> ObjectiveFunction:
        if self.by_case:
            return self.problem.resampled(counts=frequencies(drawn))
        return self.problem.resampled(self._responses(drawn))

    def _estimate_of(self, drawn: Ints, theta: Floats) -> Estimate:
        mean, used = self.problem.mean, self.problem.data.used
        data = mean.data.take(used[drawn] if self.by_case else used)
        y = data.y if self.by_case else self._responses(drawn)
        data = replace(data, y=y, scope=replace(data.scope, home=mean.model_frame.scope))
        rest = mean.parameters, mean._prepare, mean.written, mean.linear_predictors
        problem = LeastSquares(Mean(mean.formula, data, *rest))
        value = float(problem.objective.value(theta[None])[0])
        status = problem.objective.status(theta, mean.parameters.bounds)
        optimum = replace(self.estimate.optimum, theta=theta, value=value, status=status)
        return Estimate(problem, optimum)


def _linear_refits(fit: LinearFit, drawn: NDArray[Any], method: str) -> Iterator[LinearFit | None]:
    """Yield each replicate's fit, or None if it cannot estimate all that the original does."""
    data, used = fit._data, fit._data.used
    mean, roots = fit.fitted_values.to_numpy()[used], np.sqrt(data.weights[used])
    errors = fit._weighted_residuals.to_numpy() / np.sqrt(np.maximum(1 - fit._leverage, 1e-12))
    for positions in drawn:
        if method == "case":
            refit = fit._refitted(used[positions], data.y[used[positions]])
        else:
            refit = fit._refitted(used, mean + (errors - errors.mean())[positions] / roots)
        yield refit if refit.rank == fit.rank else None


def _values(f: Callable[[Any], Any], fits: Iterator[Any], size: int) -> Floats:
    rows = [np.full(size, np.nan) if fit is None else _numbers(f(fit)) for fit in fits]
    if any(len(row) != size for row in rows):
        raise DataError(
            f"f gave {count(size, 'value')} for the fit, and must do so for each refit."
        )
    return np.array(rows)


def _numbers(value: Any) -> Floats:
    try:
        return np.asarray(value, dtype=float).ravel(order="F")
    except (TypeError, ValueError) as error:
        raise DataError(f"f must return numbers, not {type(value).__name__}.") from error


def _labelled(value: Any, labels: Sequence[str] | None) -> "pd.Series[float]":
    numbers = _numbers(value)
    if labels is None:
        is_named = isinstance(value, pd.Series) and value.index.inferred_type == "string"
        labels = list(value.index) if is_named else [f"V{i + 1}" for i in range(len(numbers))]
    if len(names := np.ravel(labels).astype(str)) != len(numbers):
        raise DataError(f"f gives {count(len(numbers), 'value')}, so labels must have as many.")
    return pd.Series(numbers, names)
