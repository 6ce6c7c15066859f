"""The three ways to fit: least squares, a likelihood for each row, or any likelihood."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from nlsgrowth.errors import DataError
from nlsgrowth.fitting.fit import Fit, announced
from nlsgrowth.fitting.objectives import Errors, likelihood, named_objective
from nlsgrowth.fitting.optimize import solve
from nlsgrowth.fitting.options import read_algorithm, read_options
from nlsgrowth.fitting.plinear import linear_start, with_coefficients
from nlsgrowth.fitting.specification import Specification
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.inference.refits import check_count
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.likelihood import BareLikelihood
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import (
    BoundsLike,
    Fixed,
    Parameters,
    Start,
    as_fixed,
    as_start,
    with_fixed,
)


def nls(
    formula: str,
    data: Table | None = None,
    start: Start | None = None,
    *,
    weights: PerRow = None,
    subset: PerRow = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    fixed: Fixed = None,
    algorithm: str = "default",
    control: Mapping[str, Any] | None = None,
    env: Mapping[str, Any] | None = None,
    trace: bool = False,
) -> Fit:
    """Fit a nonlinear model by weighted least squares, as R's `nls` does.

    Parameters
    ----------
    formula : str
        R's formula text, such as ``"length ~ Linf*(1 - exp(-k*(age - t0)))"``.
    data : DataFrame or mapping of arrays
        Rows that lack a variable of the formula or the weights are dropped, with a note.
    start : mapping, optional
        Each parameter's starting value: a number, a sequence for a vector parameter, or None to
        have it searched for. Without `start`, every name that is not a column, a constant or in
        `env` is a parameter to search for. If a start fails, others are searched for.
    weights : str or array, optional
        Multipliers of the squared residuals, as R text or with one for each row of `data`.
    subset : str or boolean array, optional
        The rows to use, such as ``'sex == "male"'``.
    lower, upper : number, sequence or mapping, optional
        BoundsLike, in `start`'s order or by name. They work with every algorithm.
    fixed : mapping or sequence of names, optional
        Parameters to hold at given values, or at their starts. They are not in `coef`.
    algorithm : {"default", "port", "plinear"}
        The first two are the same solver here. "plinear" multiplies the right side by a further
        parameter, `.lin`, or each column of a ``cbind(...)`` by its own.
    control : mapping, optional
        `maxiter` (1000), `tol` (1e-5, on the relative offset) and `warnOnly`, which returns a fit
        that failed, with a note, rather than raising.
    env : mapping, optional
        Further values and Python functions that the formula may name.
    trace : bool
        Print the residual sum of squares and the parameters at each step.

    Raises
    ------
    FormulaError, DataError
        For bad input.
    ConvergenceError
        If there is no optimum, or the data cannot tell some parameters apart. A growth curve
        that has no asymptote is returned instead, with the note `no_asymptote`.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fit = ng.nls(
    ...     "length ~ Linf*(1 - exp(-k*(age - t0)))",
    ...     ng.datasets.load("hake"),
    ...     start={"Linf": 50, "k": 0.1, "t0": 0},
    ...     subset='sex == "male"',
    ... )
    >>> fit.coef.round(3).to_dict()
    {'Linf': 55.978, 'k': 0.386, 't0': 0.171}
    """
    asked = specify(formula, data, start, weights, subset, lower, upper, fixed, env)
    options, written = read_options(control, trace), asked.formula
    if read_algorithm(algorithm) == "plinear":
        expanded, coefficients = with_coefficients(written)
        asked = replace(asked, formula=expanded, implied=coefficients)
    problem = LeastSquares(asked.mean())
    starts = linear_start(problem, asked.implied)
    return announced(Fit(*solve(problem, options, starts), formula=written))


def fit_likelihood(
    formula: str,
    data: Table | None,
    start: Start | None = None,
    *,
    objective: Errors,
    weights: PerRow = None,
    subset: PerRow = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    fixed: Fixed = None,
    control: Mapping[str, Any] | None = None,
    env: Mapping[str, Any] | None = None,
    trace: bool = False,
) -> Fit:
    """Fit a formula for the mean by maximum likelihood, with an `Objective` for the scatter.

    `objective` may also name one of `fit_growth`'s error models, such as "cv". The other
    arguments are as for `nls`. The objective's own parameters follow the formula's in `coef`.
    They start themselves, but `start`, `lower`, `upper` and `fixed` may name them.
    Standard errors come from the observed information.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> import nlsgrowth as ng
    >>> class Normal:
    ...     def parameters(self, y, mean):
    ...         return {"sd": (np.std(y - mean), 0, np.inf)}
    ...
    ...     def logpdf(self, y, mean, sd):
    ...         return stats.norm.logpdf(y, mean, sd)
    ...
    ...     def draw(self, rng, mean, sd):
    ...         return rng.normal(mean, sd)
    >>> fit = ng.fit_likelihood(
    ...     "increment ~ (Linf - length)*(1 - exp(-k*days/365.25))",
    ...     ng.datasets.load("haddon_tags"),
    ...     start={"Linf": 100, "k": 0.3},
    ...     objective=Normal(),
    ... )
    >>> round(fit.loglik, 4)
    -75.5175
    """
    asked = specify(formula, data, start, weights, subset, lower, upper, fixed, env)
    options = read_options(control, trace)
    if isinstance(objective, str):
        asked, objective = named_objective(asked, objective, "objective")
    problem, starts = likelihood(asked, objective)
    return announced(Fit(*solve(problem, options, starts)))


def mle(
    nll: Callable[..., float],
    start: Start,
    *,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    fixed: Fixed = None,
    nobs: int | None = None,
    control: Mapping[str, Any] | None = None,
    trace: bool = False,
) -> Fit:
    """Minimise a negative log-likelihood, ``nll(**parameters)``.

    The fit has estimates, standard errors from the numerical Hessian, profile intervals and AIC.
    BIC and AICc need `nobs`. It has no rows, so for predictions, residuals or a bootstrap use
    `fit_likelihood`. The other arguments are as for `nls`. If the likelihood leads only to an
    unbounded spike, the fit has the note `degenerate` and has not converged.

    Examples
    --------
    >>> import numpy as np
    >>> import nlsgrowth as ng
    >>> catch = np.array([2, 3, 7])
    >>> fit = ng.mle(lambda rate: np.sum(rate - catch * np.log(rate)), {"rate": 1}, lower=0)
    >>> print(f"{fit.coef['rate']:.3f} +/- {fit.se['rate']:.3f}")
    4.000 +/- 1.155
    """
    if not callable(nll):
        raise DataError(f"nll must be a function of the parameters, not {type(nll).__name__}.")
    if nobs is not None:
        check_count("nobs", nobs)
    start, fixed = as_start(start), as_fixed(fixed)
    parameters = Parameters.from_start(with_fixed(start, fixed))
    _check_signature(nll, parameters)
    listed = sum(len(parameters.blocks[name]) for name in start)
    problem = BareLikelihood(nll, parameters.constrained(lower, upper, fixed, listed=listed), nobs)
    return announced(Fit(*solve(problem, read_options(control, trace))))


def _check_signature(nll: Callable[..., float], parameters: Parameters) -> None:
    try:
        inspect.signature(nll).bind(**parameters.blocks)
    except TypeError as error:
        raise DataError(f"nll must take the parameters in start by name, but: {error}.") from error
    except ValueError:
        pass  # a compiled function has no signature to check


def specify(
    formula: str,
    data: Table | None,
    start: Start | None,
    weights: PerRow,
    subset: PerRow,
    lower: BoundsLike,
    upper: BoundsLike,
    fixed: Fixed,
    env: Mapping[str, Any] | None,
) -> Specification:
    starts = None if start is None else as_start(start)
    return Specification(
        parse_formula(formula),
        Source(data, env),
        starts,
        weights,
        subset,
        lower,
        upper,
        as_fixed(fixed),
    )
