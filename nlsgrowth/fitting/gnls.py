"""`gnls`: covariates on parameters, variance functions and correlated rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from nlsgrowth.errors import check_choice
from nlsgrowth.estimation.checks.review import fit_reviewed
from nlsgrowth.estimation.driver import Family
from nlsgrowth.fitting.fit import announced
from nlsgrowth.fitting.generalized_fit import GeneralizedFit
from nlsgrowth.fitting.generalized_spec import (
    AnyStart,
    read_mean,
    read_rows,
    with_errors,
    with_start,
)
from nlsgrowth.fitting.options import read_options
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.groups import By
from nlsgrowth.model.linear_formulas import Params, read_params
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import BoundsLike, Fixed


def gnls(
    formula: str,
    data: Table | None,
    start: AnyStart = None,
    *,
    params: Params = None,
    weights: PerRow = None,
    correlation: str | None = None,
    method: str = "iterated",
    counts: PerRow = None,
    subset: PerRow = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    fixed: Fixed = None,
    cluster: By = None,
    control: Mapping[str, Any] | None = None,
    env: Mapping[str, Any] | None = None,
    trace: bool = False,
) -> GeneralizedFit:
    """Fit a nonlinear model by generalized least squares, as `gnls` in R's nlme package does.

    The curve's parameters may change with covariates, its errors may have unequal variances, and
    the errors of one group may be correlated (Pinheiro and Bates 2000).

    Parameters
    ----------
    formula : str
        The model as R text, as for `nls`.
    data : DataFrame or mapping of arrays
        The columns that any of the arguments name. Rows that lack one are dropped, with a note.
    start : mapping or sequence, optional
        None is needed. A mapping may give a parameter one value for all rows, or a value for each
        of its coefficients. A sequence gives all the coefficients in order, as in R.
    params : str or list of str, optional
        Linear formulas for the parameters, such as ``"Linf ~ sex + temp"`` or
        ``["Linf + k ~ lake", "t0 ~ 1"]``. A parameter that has none is the same in every row.
    weights : str or array, optional
        A variance function, as R text such as ``"varPower()"`` or ``"varIdent(form = ~ 1 | sex)"``.
        The others are `varFixed`, `varExp`, `varConstPower` and `varComb`. Anything else is a known
        weight for each row, as for `nls`.
    correlation : str, optional
        How the errors of a group are correlated, as R text such as
        ``"corCAR1(form = ~ age | fish)"``. The others are `corAR1` and `corCompSymm`.
    method : {"iterated", "ML"}
        These differ only if the variance depends on the fitted values. "iterated" takes the
        variances as known weights, and renews them until nothing changes. It gives R's numbers.
        "ML" maximises the likelihood, so that the scatter also informs the curve.
    counts : str or array, optional
        How many fish each row stands for, as a column's name, R text or a number for each row. The
        result is that of the table with each row repeated so many times.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``'sex == "male"'`` or as a flag for each row.
    lower, upper : number, sequence or mapping, optional
        Bounds on the coefficients, as for `nls`. A mapping may also name `power`, `Phi` and so on.
    fixed : mapping or sequence of names, optional
        Coefficients to hold, as for `nls`. It too may name the errors' parameters.
    cluster : str or list of str, optional
        Columns that mark dependent rows, for sandwich standard errors, as for `nls`. It takes the
        place of `correlation`.
    control : mapping, optional
        Settings for the solver, as for `nls`.
    env : mapping, optional
        Further values and Python functions that the formulas may name.
    trace : bool
        Print the solver's progress at each step.

    Returns
    -------
    GeneralizedFit
        A `Fit`, whose `coef` has R's names. Its `error_coef` holds the parameters of the variance
        function and the correlation.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fit = ng.gnls(
    ...     "length ~ Linf*(1 - exp(-k*(age - t0)))", ng.datasets.load("hake"), params="Linf ~ sex"
    ... )
    >>> fit.coef.round(2).to_dict()
    {'Linf.(Intercept)': 60.0, 'Linf.sexmale': -2.32, 'k': 0.33, 't0': 0.04}
    """
    check_choice("method", method, ("iterated", "ML"))
    source, formulas = Source(data, env), read_params(params)
    settings, strict = read_options(control, trace)
    spec = read_mean(parse_formula(formula), source, formulas, start, lower, upper, fixed)
    spec, known_weights = with_errors(spec, source, weights, correlation, cluster, env)
    if method == "ML" and spec.error_parameters:
        spec = replace(spec, distribution=replace(spec.distribution, by_likelihood=True))
    spec, rows = read_rows(spec, source, formulas, known_weights, counts, subset)
    spec, settings = with_start(spec, rows, start), replace(settings, full_steps=True)
    # Whether rows are correlated is the caller's to test here, against a fit in which they are not.
    estimate = fit_reviewed(spec, rows, source, Family(strict=strict), settings, repeats=False)
    return announced(GeneralizedFit(estimate, spec))
