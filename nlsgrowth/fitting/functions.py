"""The three ways to fit: least squares, a likelihood for each row, or any likelihood."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.estimation.checks.review import fit_reviewed
from nlsgrowth.estimation.driver import Family, estimate
from nlsgrowth.fitting.fit import Fit, announced
from nlsgrowth.fitting.options import read_algorithm, read_options
from nlsgrowth.fitting.plinear import linear_start, with_coefficients
from nlsgrowth.formula.nodes import Formula, variables
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.inference.refits import check_count
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.dependence import read_cluster
from nlsgrowth.model.error_models import ERROR_MODELS
from nlsgrowth.model.groups import By
from nlsgrowth.model.likelihood import BareLikelihood
from nlsgrowth.model.matrix_columns import by_columns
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
    counts: PerRow = None,
    subset: PerRow = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    fixed: Fixed = None,
    algorithm: str = "default",
    control: Mapping[str, Any] | None = None,
    env: Mapping[str, Any] | None = None,
    trace: bool = False,
    cluster: By = None,
) -> Fit:
    """Fit a nonlinear model by weighted least squares, as R's `nls` does.

    Parameters
    ----------
    formula : str
        The model as R text, such as ``"length ~ Linf*(1 - exp(-k*(age - t0)))"``. Write
        ``Linf[sex]`` to give each group in the column `sex` its own Linf.
    data : DataFrame or mapping of arrays
        The columns that the formula names. Rows that lack one of them, or a weight, are dropped
        with a note.
    start : mapping, optional
        Each parameter's starting value: a number, a sequence for a vector parameter, or None to
        have it searched for. Without `start`, every name that is not a column, a constant or in
        `env` is a parameter to search for. If a start fails, others are searched for.
    weights : str or array, optional
        What to multiply each row's squared residual by. Give R text, such as ``"n"`` or
        ``"1/age"``, or a number for each row of `data`.
    counts : str or array, optional
        How many fish each row stands for, as a column's name, R text or a number for each row. The
        result is that of the table with each row repeated so many times.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``'sex == "male"'`` or as a flag for each row.
    lower, upper : number, sequence or mapping, optional
        Bounds on the parameters: one number for all, a sequence in the order of `start`, or a
        mapping by name. Unlike in R, they work with every algorithm.
    fixed : mapping or sequence of names, optional
        Parameters to hold instead of estimating. A mapping gives their values, and a list of names
        holds them at their starts. They are not in `coef`.
    algorithm : {"default", "port", "plinear"}
        The first two are the same solver here. "plinear" multiplies the right side by a further
        parameter, `.lin`. If the right side is a ``cbind(...)``, each column gets its own.
    control : mapping, optional
        Settings for the solver, under R's names. `maxiter` limits the iterations (1000). `tol` is
        the relative offset below which the fit has converged (1e-5). If `warnOnly` is true, a fit
        that fails is returned with a note, and no error is raised.
    env : mapping, optional
        Further values and Python functions that the formula may name.
    trace : bool
        Print the residual sum of squares and the parameters at each step.
    cluster : str or list of str, optional
        The columns that mark rows which may not be independent, such as those of one fish or one
        haul. The estimates stay the same. Their standard errors become the sandwich estimator's,
        and a bootstrap moves whole clusters.

    Returns
    -------
    Fit
        The fitted model. Print it for a summary.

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
    written, source = parse_formula(formula), Source(data, env)
    settings, strict = read_options(control, trace)
    tree, linear = written, list[str]()
    if "%*%" in formula and (widths := source.matrices(variables(tree.right))):
        tree = by_columns(tree, widths)
    if read_algorithm(algorithm) == "plinear":
        tree, linear = with_coefficients(tree)
    spec = _specify(tree, source, start, lower, upper, fixed, linear)
    names, dependence = spec.parameters.names, read_cluster(cluster, source, spec.parameters.names)
    spec = replace(spec, dependence=dependence)
    rows = observe(
        tree, source, names, weights=weights, counts=counts, subset=subset, also=dependence.columns
    )
    family = Family(starts=partial(linear_start, coefficients=linear), strict=strict)
    return announced(Fit(fit_reviewed(spec, rows, source, family, settings), formula=written))


def fit_likelihood(
    formula: str,
    data: Table | None,
    start: Start | None = None,
    *,
    objective: Errors,
    weights: PerRow = None,
    counts: PerRow = None,
    subset: PerRow = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    fixed: Fixed = None,
    control: Mapping[str, Any] | None = None,
    env: Mapping[str, Any] | None = None,
    trace: bool = False,
) -> Fit:
    """Fit a formula by maximum likelihood, with an error distribution of your choice.

    The formula gives the model's mean. The objective says how the response scatters about it.

    Parameters
    ----------
    formula : str
        The model's mean as R text, as for `nls`.
    data : DataFrame or mapping of arrays
        The columns that the formula names. Rows with missing values are dropped, with a note.
    start : mapping, optional
        Starting values, as for `nls`. The objective starts its own parameters, but they may be
        named here too.
    objective : str or Objective
        The error distribution. Name one of `fit_growth`'s, such as "cv", or give an instance of
        your own class with the methods of `Objective`.
    weights : str or array, optional
        A weight for each row. The named distributions divide the variance by it. Your own `logpdf`
        must take an argument `weights`, and decides what they mean.
    counts : str or array, optional
        How many fish each row stands for, as a column's name, R text or a number for each row. The
        result is that of the table with each row repeated so many times.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``'sex == "male"'`` or as a flag for each row.
    lower, upper : number, sequence or mapping, optional
        Bounds, as for `nls`. A mapping may name the objective's parameters too.
    fixed : mapping or sequence of names, optional
        Parameters to hold, as for `nls`. They may be the formula's or the objective's.
    control : mapping, optional
        Settings for the solver, as for `nls`.
    env : mapping, optional
        Further values and Python functions that the formula may name.
    trace : bool
        Print the solver's progress at each step.

    Returns
    -------
    Fit
        The fitted model. In `coef`, the objective's parameters follow the formula's. The standard
        errors come from the observed information.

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
    >>> fit.coef.round(2).to_dict()
    {'Linf': 100.39, 'k': 0.31, 'sd': 3.0}
    """
    tree, source = parse_formula(formula), Source(data, env)
    settings, strict = read_options(control, trace)
    if isinstance(objective, str):
        check_choice("objective", objective, ERROR_MODELS)
    spec = _specify(tree, source, start, lower, upper, fixed)
    spec = replace(spec, distribution=Distribution(objective, by_likelihood=True))
    names, also = spec.parameters.names, spec.density_columns(source)
    rows = observe(tree, source, names, weights=weights, counts=counts, subset=subset, also=also)
    return announced(Fit(fit_reviewed(spec, rows, source, Family(strict=strict), settings)))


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
    """Estimate parameters by minimising a negative log-likelihood that you write in Python.

    Parameters
    ----------
    nll : function
        It takes the parameters by name, and returns the negative log-likelihood as one number.
    start : mapping
        Each parameter's starting value: a number, or a sequence for a vector parameter.
    lower, upper : number, sequence or mapping, optional
        Bounds on the parameters: one number for all, a sequence in the order of `start`, or a
        mapping by name.
    fixed : mapping or sequence of names, optional
        Parameters to hold instead of estimating. A mapping gives their values, and a list of names
        holds them at their starts.
    nobs : int, optional
        The number of observations. BIC and AICc need it.
    control : mapping, optional
        Settings for the solver, as for `nls`.
    trace : bool
        Print the solver's progress at each step.

    Returns
    -------
    Fit
        The estimates, with profile intervals, AIC, and standard errors from the numerical Hessian.
        It has no rows of data, so for predictions, residuals or a bootstrap use `fit_likelihood`.
        If the search finds only a spike where the likelihood is unbounded, the fit has not
        converged and has the note `degenerate`.

    Examples
    --------
    Estimate the mean of Poisson counts.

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
        check_count("nobs", nobs, most=None)
    start, fixed = as_start(start), as_fixed(fixed)
    parameters = Parameters.from_start(with_fixed(start, fixed))
    _check_signature(nll, parameters)
    listed = sum(len(parameters.blocks[name]) for name in start)
    problem = BareLikelihood(nll, parameters.constrained(lower, upper, fixed, listed=listed), nobs)
    settings, strict = read_options(control, trace)
    return announced(Fit(estimate(problem, Family(strict=strict), settings)))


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
