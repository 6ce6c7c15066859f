"""The three ways to fit: least squares, a likelihood for each row, or any likelihood."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.estimation.driver import Family, estimate, fit_model
from nlsgrowth.fitting.fit import Fit, announced
from nlsgrowth.fitting.options import read_algorithm, read_options
from nlsgrowth.fitting.plinear import linear_start, with_coefficients
from nlsgrowth.formula.nodes import Formula
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.inference.refits import check_count
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.error_models import ERROR_MODELS
from nlsgrowth.model.likelihood import BareLikelihood
from nlsgrowth.model.observations import PerRow, observe
from nlsgrowth.model.parameters import (
    BoundsLike,
    Fixed,
    Parameters,
    Start,
    as_fixed,
    as_start,
    with_fixed,
)
from nlsgrowth.model.spec import (
    Distribution,
    Errors,
    MeanSpec,
    ModelSpec,
    ParameterSpec,
    unknown_names,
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
    written, source, options = (
        parse_formula(formula),
        Source(data, env),
        read_options(control, trace),
    )
    tree, linear = written, list[str]()
    if read_algorithm(algorithm) == "plinear":
        tree, linear = with_coefficients(written)
    spec = _specify(tree, source, start, lower, upper, fixed, linear)
    rows = observe(tree, source, spec.parameters.names, weights=weights, subset=subset)
    family = Family(starts=partial(linear_start, coefficients=linear), strict=options.strict)
    return announced(Fit(fit_model(spec, rows, family, options.control), formula=written))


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
    tree, source, options = parse_formula(formula), Source(data, env), read_options(control, trace)
    if isinstance(objective, str):
        check_choice("objective", objective, ERROR_MODELS)
    spec = _specify(tree, source, start, lower, upper, fixed)
    spec = replace(spec, distribution=Distribution(objective, by_likelihood=True))
    names, also = spec.parameters.names, spec.density_columns(source)
    rows = observe(tree, source, names, weights=weights, subset=subset, also=also)
    return announced(Fit(fit_model(spec, rows, Family(strict=options.strict), options.control)))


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
    options = read_options(control, trace)
    return announced(Fit(estimate(problem, Family(strict=options.strict), options.control)))


def _check_signature(nll: Callable[..., float], parameters: Parameters) -> None:
    try:
        inspect.signature(nll).bind(**parameters.blocks)
    except TypeError as error:
        raise DataError(f"nll must take the parameters in start by name, but: {error}.") from error
    except ValueError:
        pass  # a compiled function has no signature to check


def _specify(
    formula: Formula,
    source: Source,
    start: Start | None,
    lower: BoundsLike,
    upper: BoundsLike,
    fixed: Fixed,
    implied: Sequence[str] = (),
) -> ModelSpec:
    if start is None:
        start = dict.fromkeys(unknown_names(formula.right, source, implied))
    parameters = ParameterSpec(as_start(start), lower, upper, as_fixed(fixed), implied)
    return ModelSpec(MeanSpec(formula), parameters)
