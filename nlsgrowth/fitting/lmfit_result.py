"""A fit as lmfit's result, which can also refit itself for lmfit's confidence intervals."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import lmfit
import numpy as np
from lmfit.minimizer import MinimizerResult
from scipy import special

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import check_choice
from nlsgrowth.inference.branches import Branch
from nlsgrowth.inference.criteria import Score
from nlsgrowth.inference.held_fits import HeldFit, Point, Profiler, Walk
from nlsgrowth.inference.intervals import confint
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.generalized import GeneralizedLeastSquares
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.parameters import lmfit_names

_Squares = LeastSquares | GeneralizedLeastSquares
_TILT = 1e-6  # in the squared profile t


class LmfitResult(MinimizerResult):  # type: ignore[misc]
    """The final estimate in lmfit's terms.

    Like a `ModelResult` it serves as both arguments of `lmfit.conf_interval`, which asks of a
    minimizer only `prepare_fit` and `leastsq`. Neither changes the result.
    """

    def __init__(self, estimate: Estimate) -> None:
        problem, optimum = estimate.problem, estimate.optimum
        self._estimate, self._refits = estimate, _Refits(estimate)
        self.params = self._prepared = _parameters(estimate)
        self.var_names = [name for name, parameter in self.params.items() if parameter.vary]
        self.init_vals = problem.parameters.start.tolist()
        self.init_values = dict(zip(self.var_names, self.init_vals, strict=True))
        self.covar = estimate.covariance.copy()
        self.errorbars = bool(np.isfinite(self.covar).all())
        with np.errstate(all="ignore"):
            self.uvars = self.params.create_uvars(self.covar if self.errorbars else None)
        self.success, self.aborted, self.nfev = optimum.stationary, False, optimum.iterations
        self.message = "Fit succeeded." if self.success else "Fit did not converge."
        self.nvarys, self.ndata = len(self.var_names), problem.nobs or 1  # lmfit's, for a scalar
        self.nfree, self.chisqr = max(self.ndata - self.nvarys, 1), float(estimate.value)
        if isinstance(problem, _Squares):
            self.nfree = self.ndata - problem.n_coefficients
            self.method, self.residual = "leastsq", problem.weighted_residuals(estimate.theta)
            self.redchi = self.chisqr / self.nfree
            self.chisqr = max(self.chisqr, 1e-250 * self.ndata)  # lmfit's floor, for the logarithm
            misfit = self.ndata * math.log(self.chisqr / self.ndata)
            self.aic = misfit + 2 * self.nvarys
            self.bic = misfit + math.log(self.ndata) * self.nvarys
        else:  # lmfit's own AIC and BIC would take the deviance for a sum of squares
            score = Score.of(estimate)
            self.method, self.residual = optimum.method, np.array([estimate.value])
            self.redchi, self.aic, self.bic = math.nan, score.aic, score.bic

    def fit_report(self, **options: Any) -> str:
        """Return `lmfit.fit_report` of this result."""
        return str(lmfit.fit_report(self, **options))

    def conf_interval(
        self,
        p_names: Sequence[str] | None = None,
        sigmas: Sequence[float] | None = None,
        **options: Any,
    ) -> Any:
        """Return the exact profile limits, laid out as `lmfit.conf_interval` lays them out.

        Any other option is for lmfit's own search, which is then used instead.
        """
        if options:
            return lmfit.conf_interval(self, self, p_names, sigmas, **options)
        names = self.var_names if p_names is None else list(p_names)
        for name in names:
            check_choice("A name in p_names", name, self.var_names)
        chosen = [self.var_names.index(name) for name in names]
        rows = {name: [(0.0, self.params[name].value)] for name in names}
        for sigma in sorted((1, 2, 3) if sigmas is None else sigmas):
            level = sigma if sigma < 1 else math.erf(sigma / math.sqrt(2))
            limits = confint(self._estimate, chosen, level, "exact").to_numpy().tolist()
            for name, (lower, upper) in zip(names, limits, strict=True):
                rows[name] = [(level, lower), *rows[name], (level, upper)]
        return rows

    def ci_report(self, with_offset: bool = True, ndigits: int = 5, **options: Any) -> str:
        """Return `lmfit.ci_report` of `conf_interval`."""
        return str(lmfit.ci_report(self.conf_interval(**options), with_offset, ndigits))

    def prepare_fit(self, params: lmfit.Parameters | None = None) -> None:
        """Take the parameters for the next `leastsq`."""
        self._prepared = self.params if params is None else params

    def leastsq(self, params: lmfit.Parameters | None = None) -> MinimizerResult:
        """Refit by the fit's own objective, holding the parameters that no longer vary."""
        params = (self._prepared if params is None else params).copy()
        held = np.array([not params[name].vary for name in self.var_names])
        values = np.array([params[name].value for name in self.var_names])
        theta, chisqr = self._refits.best(held, values[held])
        for name, value in zip(self.var_names, theta, strict=True):
            params[name].value = float(value)
        if not isinstance(self._estimate.problem, _Squares):
            chisqr = _Deviance(chisqr, int(held.sum()), self.nfree)
        nvarys = int((~held).sum())
        sizes = {"ndata": self.ndata, "nvarys": nvarys, "nfree": self.ndata - nvarys}
        return MinimizerResult(params=params, chisqr=chisqr, **sizes)


def _parameters(estimate: Estimate) -> lmfit.Parameters:
    parameters, params = estimate.problem.parameters, lmfit.Parameters()
    names = lmfit_names(parameters.labels)
    for i, value in enumerate(parameters.full(estimate.theta)):
        lower, upper, start = parameters.lower[i], parameters.upper[i], parameters.values[i]
        bounds = {"min": lower, "max": upper} if upper - lower > 1e-12 * max(abs(value), 1) else {}
        params.add(names[i], float(value), vary=bool(parameters.free[i]), **bounds)
        params[names[i]].init_value = None if np.isnan(start) else float(start)
    with np.errstate(all="ignore"):
        correlation = estimate.covariance / np.outer(estimate.se, estimate.se)
    free = [name for name in names if params[name].vary]
    for name, se, row in zip(free, estimate.se.tolist(), correlation.tolist(), strict=True):
        params[name].stderr = se
        params[name].correl = {n: r for n, r in zip(free, row, strict=True) if n != name}
    return params


class _Deviance(float):
    """A refit's -2 log-likelihood, which makes lmfit's F test the likelihood ratio test.

    lmfit takes the ratio of two `chisqr`, which means nothing for deviances. So dividing this by
    the best fit's gives the ratio whose F probability is the χ² probability of their difference.
    """

    _degrees: tuple[int, int]

    def __new__(cls, value: float, n_held: int = 1, nfree: int = 1) -> "_Deviance":
        self = super().__new__(cls, value)
        self._degrees = n_held, nfree
        return self

    def __truediv__(self, best: float) -> float:
        n_held, nfree = self._degrees
        probability = max(special.chdtr(n_held, max(self - best, 0.0)), 1e-15)  # 0 may give NaN
        return float(1 + special.fdtri(n_held, nfree, probability) * n_held / nfree)


class _Refits:
    """Fits with some parameters held, each started from the nearest of those already made."""

    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate
        self._held, self._made = np.zeros(0, dtype=bool), list[Point]()

    @cached_property
    def _profiler(self) -> Profiler:
        return Profiler(self._estimate, self._estimate.quantile(0.9973))  # lmfit's three sigmas

    def best(self, held: Bools, values: Floats) -> tuple[Floats, float]:
        """Return the best parameters with those in `held` at `values`, and the objective there."""
        estimate, centre = self._estimate, self._estimate.theta[held]
        if estimate.why_no_profile:
            return self._wald(held, values)
        if estimate.is_exact or (estimate.infinite()[held] & (centre < 0)).any():
            # There is no profile, or its limits lie beyond infinity. A flat one claims none.
            return estimate.theta, estimate.value
        if not np.array_equal(held, self._held):
            self._held, self._made = held, [self._profiler.origin]
        ridge = 0.0
        if len(values) == 1 and centre[0] * values[0] < 0:
            # lmfit's long steps could hop a ridge at 0, as from a large Linf to a negative one.
            ridge = self._refit(1e-6 * centre).rise
        point = self._refit(values)
        if estimate.optimum.converged and (np.abs(values) < 1e-12 * np.abs(centre)).all():
            # lmfit's steps can land on 0, where a curve such as von Bertalanffy's has a gap.
            point = min(point, self._refit(1e-6 * centre), key=lambda one: one.rise)
        rise = max(point.rise, ridge if math.isfinite(ridge) else 0.0, 0.0)
        if not estimate.optimum.converged or estimate.infinite().any():
            # lmfit gives up where a profile is flat, as it is for long about a runaway estimate.
            # A tilt too slight to move a limit keeps it going.
            moved = np.abs(values - centre).max(initial=0) / np.abs(centre).max(initial=1e-300)
            rise += _TILT * min(moved, 1) ** 2
        return point.theta, estimate.value + rise * estimate.dispersion

    def _refit(self, values: Floats) -> Point:
        held = self._held
        near, *others = sorted(self._made, key=lambda p: np.abs(p.theta[held] - values).sum())
        if np.array_equal(near.theta[held], values):
            return near
        start = near.theta.copy()
        start[held] = values
        wanted = HeldFit([start], held, near.theta)
        if len(values) == 1:
            upward = Branch.both(self._profiler, int(np.argmax(held)))[1]
            wanted = upward.visit(values[0], near, others[0] if others else None)

        def walk() -> Walk[Point]:
            # A poor fit overstates τ, so one that could set a limit is tried from fresh starts.
            point = yield wanted
            return point if point.tau < 0.5 else (yield wanted._replace(checked=True))

        [point] = self._profiler.run([walk()])
        if math.isfinite(point.rise):
            self._made.append(point)
        return point

    def _wald(self, held: Bools, values: Floats) -> tuple[Floats, float]:
        """There is no likelihood to profile, so follow the covariance, as `confint` does."""
        estimate, shift = self._estimate, values - self._estimate.theta[held]
        pull = np.linalg.solve(estimate.covariance[np.ix_(held, held)], shift)
        theta = estimate.theta + estimate.covariance[:, held] @ pull
        return theta, float(estimate.value + estimate.dispersion * (shift @ pull))
