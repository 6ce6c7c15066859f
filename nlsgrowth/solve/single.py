"""One fit: lmfit descends, a few Newton steps polish, and the gradient decides if it converged.

Least squares from a good start needs only Gauss-Newton steps, which cost far less than lmfit's.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.batch import TOLERANCE, Descent, descend
from nlsgrowth.solve.gauss_newton import halved_steps
from nlsgrowth.solve.generalized import GeneralizedSquares
from nlsgrowth.solve.likelihoods import RowLikelihood
from nlsgrowth.solve.objective import Bounds, ConvergenceStatus, Inverse, ObjectiveFunction
from nlsgrowth.solve.scoring import damped_steps, full_steps
from nlsgrowth.solve.squares import SumOfSquares
from nlsgrowth.solve.threads import libraries_muted, one_thread

if TYPE_CHECKING:
    import lmfit

_HUGE = 1e100  # stands in for NaN, so that lmfit's solvers step back instead of stopping
_GOAL = 1e-10
_NEAR = 1e-3  # the relative offset from which polishing is all that is left to do


@dataclass(frozen=True)
class Control:
    max_iterations: int = 1000
    tolerance: float = TOLERANCE
    watch: Callable[[float, Floats], None] | None = None
    #: Whether to try undamped steps first. From a good start they cost far less.
    full_steps: bool = False
    #: Whether the start is the end of a descent, and so should need only polishing.
    explored: bool = False


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best point that was found, whether or not it is a minimum."""

    theta: Floats
    value: float
    status: ConvergenceStatus
    stationary: bool  # no small change of the parameters lowers the value
    iterations: int
    method: str
    spike: tuple[int, ...] = ()  # the parameters in which it is a false peak of a likelihood

    @property
    def converged(self) -> bool:
        return self.stationary and not self.status.confounded


def minimize(
    objective: ObjectiveFunction,
    start: Floats,
    bounds: Bounds,
    names: Sequence[str],
    control: Control,
) -> Optimum:
    """Minimise an objective of one data set. `names` must be names that lmfit accepts."""
    if control.full_steps and (direct := by_full_steps(objective, start, bounds, control)):
        return direct
    with np.errstate(all="ignore"), one_thread(len(start) > 12):
        runner = _Runner(objective, bounds, names, control)
        quick = runner.by_polishing(start) if control.explored else runner.by_gauss_newton(start)
        best = quick or runner.through_lmfit(start)
        if not best.converged:
            again = runner.polish(replace(best, theta=start, iterations=0), 1e-2)
            best = again if again.converged or again.value < best.value else best
        return runner.into_kink(best)


def by_full_steps(
    objective: ObjectiveFunction, start: Floats, bounds: Bounds, control: Control
) -> Optimum | None:
    """Return the optimum, if undamped steps lead straight to a proper one."""
    with np.errstate(all="ignore"), one_thread(len(start) > 12):
        if not (path := full_steps(objective, start, bounds, control.max_iterations)):
            return None
        value, theta = path[-1]
        status = objective.status(theta, bounds)
    if status.confounded or not status.offset <= control.tolerance:
        return None
    if control.watch:
        for point in path:
            control.watch(*point)
    return Optimum(theta, value, status, True, len(path) - 1, objective.method or "Gauss-Newton")


def retry(objective: ObjectiveFunction, start: Floats, bounds: Bounds) -> Optimum:
    """Give a replicate that the batched solver could not finish a short try by itself."""
    names = [f"p{position}" for position in range(len(start))]
    with np.errstate(all="ignore"):
        runner = _Runner(objective, bounds, names, Control(max_iterations=100))
        return runner.into_kink(runner.through_lmfit(start))


def _unjudged(theta: Floats, value: float, iterations: int, method: str) -> Optimum:
    status = ConvergenceStatus(np.inf, Inverse.unknown(len(theta)), ())
    return Optimum(theta, value, status, False, iterations, method)


@dataclass(frozen=True, eq=False)
class _Runner:
    objective: ObjectiveFunction
    bounds: Bounds
    names: Sequence[str]
    control: Control

    def by_gauss_newton(self, start: Floats) -> Optimum | None:
        """Return the optimum, if the model is tame and its start leads straight to a proper one."""
        objective, control = self.objective, self.control
        if not (isinstance(objective, SumOfSquares) and objective.tame):
            return None
        goal = min(_GOAL, control.tolerance)
        if not (path := halved_steps(objective, start, self.bounds, goal, control.max_iterations)):
            return None
        if any(theta[j] * start[j] < 0 for j in objective.mean.signed for _, theta in path):
            return None
        value, theta = path[-1]
        status = objective.plain_status(theta)
        if status is None or not status.offset < _NEAR:
            return None
        found = Optimum(theta, value, status, True, len(path) - 1, "Gauss-Newton")
        if status.offset > goal:
            watch = replace(control, watch=lambda *point: path.append(point))
            found = replace(self, control=watch).polish(found)
        if not found.converged or found.status.offset > 100 * goal:
            return None
        if control.watch:
            for point in path:
                control.watch(*point)
        return found

    def by_polishing(self, start: Floats) -> Optimum | None:
        """Return the optimum, if it is only a few of Newton's steps away."""
        few = replace(self.control, max_iterations=min(self.control.max_iterations, 5))
        found = replace(self, control=few).polish(_unjudged(start, math.inf, 0, "Newton's method"))
        return found if found.converged else None

    def through_lmfit(self, start: Floats) -> Optimum:
        control, squares = self.control, isinstance(self.objective, SumOfSquares)
        calls = _Callbacks(self.objective, self.bounds, start, control)
        # With many groups, lmfit's solvers would make the whole Jacobian.
        if not (self.objective.blocked or self.objective.method):
            self._descend(calls, start)
        newton = "Newton's method" if self.objective.blocked else "BFGS and Newton's method"
        method = self.objective.method or ("Levenberg-Marquardt" if squares else newton)
        return self.polish(_unjudged(calls.best, calls.lowest, max(calls.iterations, 0), method))

    def _descend(self, calls: "_Callbacks", start: Floats) -> None:
        bounds = self.bounds
        if not isinstance(self.objective, SumOfSquares):
            calls.limit = min(calls.limit, 30)  # Newton's steps finish far sooner than BFGS does
            exact = {"jac": calls.gradient} if isinstance(self.objective, RowLikelihood) else {}
            self._lmfit(calls.value, start, "bfgs", bounds, max_nfev=50 * len(start), **exact)
        elif bounds.touched(start).any():
            # leastsq hides bounds in a transform that is flat on them, and would never leave.
            options = {"jac": calls.jacobian, "x_scale": "jac"}
            self._lmfit(calls.residuals, start, "least_squares", bounds, **options)
        else:
            self._lmfit(calls.residuals, start, "leastsq", bounds, Dfun=calls.jacobian)

    def polish(self, point: Optimum, damping: float = 0.0) -> Optimum:
        control, generalized = self.control, isinstance(self.objective, GeneralizedSquares)
        solver: Callable[..., Descent] = damped_steps if generalized else descend
        found = solver(
            self.objective,
            point.theta[None],
            self.bounds,
            goal=min(_GOAL, control.tolerance),
            max_iterations=max(0, control.max_iterations - point.iterations),
            damping=damping,
            watch=control.watch,
        )
        status = self.objective.status(found.theta[0], self.bounds)
        value = float(np.nan_to_num(found.value[0], nan=np.inf, posinf=np.inf))
        stationary = status.offset <= control.tolerance
        steps = point.iterations + int(found.iterations[0])
        return Optimum(found.theta[0], value, status, stationary, steps, point.method, point.spike)

    def into_kink(self, point: Optimum) -> Optimum:
        """Finish without derivatives. A minimum on a kink is one that a fresh simplex keeps."""
        if point.stationary or self.objective.smooth or self.objective.blocked:
            return point
        if point.iterations >= self.control.max_iterations:
            return point
        for _ in range(5):
            if not np.isfinite(point.status.offset) or point.status.confounded:
                break
            before, point = point, self._simplex(point)
            unit = self.objective.quadratic_model(point.theta[None]).unit[0]
            if point.stationary or before.value - point.value <= TOLERANCE**2 * unit:
                return replace(point, stationary=True, method=f"{point.method}, then Nelder-Mead,")
        return point

    def _simplex(self, point: Optimum) -> Optimum:
        # Work along the principal axes, in which a narrow valley is round.
        local, p = self.objective.quadratic_model(point.theta[None]), len(point.theta)
        scale = np.sqrt(np.maximum(np.abs(np.diagonal(local.hessian[0])), 1e-300))
        spectrum, basis = np.linalg.eigh(local.hessian[0] / np.outer(scale, scale))
        unit = local.unit[0] if isinstance(self.objective, SumOfSquares) else 100.0
        axes = basis * np.sqrt(unit / np.maximum(np.abs(spectrum), 1e-12)) / scale[:, None]
        calls = _Callbacks(self.objective, self.bounds, point.theta, Control(), axes=axes)
        options = {"initial_simplex": np.eye(p + 1, p, -1) / 100, "xatol": 1e-8, "fatol": np.inf}
        free = Bounds(np.full(p, -np.inf), np.full(p, np.inf))
        self._lmfit(calls.value, np.zeros(p), "nelder", free, options=options | {"adaptive": p > 2})
        return self.polish(replace(point, theta=calls.best))

    def _lmfit(
        self,
        function: Callable[["lmfit.Parameters"], Any],
        start: Floats,
        method: str,
        bounds: Bounds,
        **options: Any,
    ) -> None:
        import lmfit  # slow to import, and most fits never need it

        parameters = []
        for name, value, lower, upper in zip(self.names, start, *bounds, strict=True):
            if math.isclose(lower, upper, rel_tol=1e-12, abs_tol=1e-12):
                lower, upper = -math.inf, math.inf  # lmfit refuses these; the callbacks still clip
            parameters.append(lmfit.Parameter(name, float(value), min=lower, max=upper))
        minimizer = lmfit.Minimizer(function, parameters, nan_policy="propagate", calc_covar=False)
        if method == "least_squares":  # the one method that cannot take a plain list
            minimizer.params = lmfit.Parameters()
            minimizer.params.add_many(*parameters)
        # lmfit and SciPy warn of their own error bars and line searches, neither of which we use.
        with libraries_muted, suppress(np.linalg.LinAlgError):
            minimizer.minimize(method=method, **options)


@dataclass(eq=False)
class _Callbacks:
    """The objective as lmfit wants it. Keeps the best point, which lmfit's last need not be."""

    objective: Any
    bounds: Bounds
    start: Floats
    control: Control
    axes: Floats | None = None

    def __post_init__(self) -> None:
        self.watch, self.limit = self.control.watch, self.control.max_iterations
        self.best, self.lowest, self.iterations = self.start, math.inf, -1

    def value(self, parameters: "lmfit.Parameters") -> float:
        theta = self._theta(parameters)
        return self._note(theta[0], self.objective.value(theta)[0])

    def gradient(self, parameters: "lmfit.Parameters") -> Floats:
        return 2 * self._tame(self.objective.gradient(self._theta(parameters))[0])

    def residuals(self, parameters: "lmfit.Parameters") -> Floats:
        theta = self._theta(parameters)
        residuals = self.objective.residuals(theta)[0]
        if self._note(theta[0], residuals @ residuals + self.objective.within[0]) == _HUGE:
            residuals = np.full(len(residuals), _HUGE)
        return self._padded(residuals)

    def jacobian(self, parameters: "lmfit.Parameters") -> Floats:
        return self._padded(self._tame(self.objective.linearize(self._theta(parameters))[1][0].T))

    def _theta(self, parameters: "lmfit.Parameters") -> Floats:
        theta = np.array([parameter.value for parameter in parameters.values()])
        if self.axes is not None:
            theta = self.start + self.axes @ theta
        return self.bounds.clip(theta)[None]

    def _note(self, theta: Floats, value: float) -> float:
        if not abs(value) < _HUGE:
            return _HUGE
        if value < self.lowest and (self.iterations < self.limit or self.axes is not None):
            self.best, self.lowest, self.iterations = theta, value, self.iterations + 1
            if self.watch:
                self.watch(value, theta)
        return float(value)

    def _tame(self, jacobian: Floats) -> Floats:
        """A zero Jacobian makes every solver stop, which is how the limit on iterations is kept."""
        usable = self.iterations < self.limit and abs(jacobian.sum()) < _HUGE
        return jacobian if usable else np.zeros(jacobian.shape)

    def _padded(self, x: Floats) -> Floats:
        """MINPACK needs as many residuals as parameters, however few distinct rows there are."""
        short = len(self.start) - len(x)
        return np.concatenate([x, np.zeros((short, *x.shape[1:]))]) if short > 0 else x
