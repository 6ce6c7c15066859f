"""`fit_growth`: a growth curve, fitted with no start."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.curves import starting
from nlsgrowth.errors import DataError
from nlsgrowth.estimation.checks.review import noted_first
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.estimation.driver import Family, fit_model
from nlsgrowth.fitting.fit import announced
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.growth.asymptote import judge_curve
from nlsgrowth.growth.changing_cv import judge_cv
from nlsgrowth.growth.corrections import (
    Limit,
    Selectivity,
    limit_expression,
    with_filter,
    with_survey,
)
from nlsgrowth.growth.mixed import errors_name, with_random_curves
from nlsgrowth.growth.mode_fit import PosteriorModeFit
from nlsgrowth.growth.models import growth_model
from nlsgrowth.growth.result import GrowthFit, MixedGrowthFit
from nlsgrowth.growth.sample import GrowthSample, read_growth
from nlsgrowth.inference.posterior.priors import GivenPriors
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.groups import By, as_names
from nlsgrowth.model.linear_formulas import Params, read_params
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import BoundsLike, Fixed, Start
from nlsgrowth.model.random_formulas import Random, read_random
from nlsgrowth.model.spec import Errors, ModelSpec
from nlsgrowth.solve.single import Control


def fit_growth(
    formula: str,
    data: Table | None = None,
    curve: str = "vonb",
    *,
    errors: Errors = "normal",
    by: By = None,
    shared: str | Collection[str] = (),
    separate_variance: bool = False,
    fixed: Fixed = None,
    weights: PerRow = None,
    counts: PerRow = None,
    subset: PerRow = None,
    start: Start | None = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    env: Mapping[str, Any] | None = None,
    min_size: Limit = None,
    max_size: Limit = None,
    selectivity: Selectivity = None,
    sampling_weights: PerRow = None,
    ageing_cv: float | None = None,
    params: Params = None,
    cluster: By = None,
    random: Random | None = None,
    method: str = "ML",
    points: int = 1,
    priors: GivenPriors = None,
) -> GrowthFit:
    """Fit a growth curve to the sizes and ages of fish. No starting values are needed.

    If the data cannot settle the curve, the best fit is returned with a note that says so.

    Parameters
    ----------
    formula : str
        The columns of size and age, as in ``"length ~ age"``. It may instead be a whole `nls`
        formula, which takes the place of `curve`.
    data : DataFrame or mapping of arrays
        The columns that the formula names. Rows with missing values are dropped, with a note.
    curve : str
        A name from ``ng.curves.table()``. The default is the von Bertalanffy curve,
        ``Linf*(1 - exp(-k*(t - t0)))``.
    errors : {"normal", "lognormal", "cv", "cv_age", "cv_length", "power", "student"} or Objective
        How sizes scatter about the curve. AIC can compare the choices, because every
        log-likelihood is on the scale of the size.

        - "normal": with one standard deviation (SD). This is least squares.
        - "lognormal": with one SD on the log scale. The curve is then the median size.
        - "cv": with an SD in proportion to the mean.
        - "cv_age", "cv_length": with a coefficient of variation (CV) that runs from `cv_young` at
          age `t1` to `cv_old` at age `t2`. Between them it is linear in age, or in the mean length.
        - "power": with an SD in proportion to a power of the mean, which is estimated.
        - "student": as Student's t on 4 degrees of freedom, which resists outliers.
    by : str or list of str, optional
        The columns that divide the fish into groups. Each group gets its own parameters, with
        names such as ``Linf[female]``.
    shared : str or list of str
        The parameters that all the groups have in common.
    separate_variance : bool
        Give each group its own scatter about the curve.
    fixed : mapping, optional
        Parameters to hold at given values, as in ``{"t0": 0}``. Some are held by default, and can
        be set here: the reference ages `t1`, `t2` and `tr` (the youngest or oldest age), a season's
        `period` (1) and a polynomial's `degree` (2). None frees a parameter that is held by
        default, as in ``{"b": None}`` for "vonb_weight" or ``{"df": None}`` for "student".
    weights : str or array, optional
        A weight for each row, or the name of their column. A weight divides the row's variance, so
        the mean of n fish has weight n.
    counts : str or array, optional
        How many fish each row stands for, as a column's name, R text or a number for each row. The
        result is that of the table with each row repeated so many times.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``'sex == "male"'`` or as a flag for each row.
    start : mapping, optional
        Starting values for any of the parameters, by name.
    lower, upper : mapping, optional
        Bounds for any of the parameters, by name.
    env : mapping, optional
        Further values and Python functions that the formula may name.
    min_size, max_size : float or str, optional
        Sizes beyond which no fish could be sampled, such as a legal minimum. Give a number or the
        name of a column. The fit allows for the missing fish.
    selectivity : function, optional
        The relative chance that the gear catches a fish of each size, such as
        ``ng.simulate.logistic(30, 40)``. The fit allows for it.
    sampling_weights : str or array, optional
        If the fish to be aged were chosen by length class: how many measured fish each row stands
        for. ``ng.sampling_weights`` computes them.
    ageing_cv : float, optional
        The error in reading ages: the SD of a reading divided by the true age.
    params : str or list of str, optional
        Linear formulas for parameters that change with covariates, such as ``"Linf ~ sex + temp"``
        or ``"Linf + k ~ lake"``. The coefficients have R's names, as in `gnls`. With `by`, the
        groups get their own values of the other parameters.
    cluster : str or list of str, optional
        The columns that mark rows which may not be independent, such as those of one fish or one
        haul. The estimates stay the same. Their standard errors become the sandwich estimator's,
        and a bootstrap moves whole clusters.
    random : str, list of str or mapping, optional
        Parameters that vary at random among groups, such as ``"Linf + k | fish"`` for repeated
        lengths of each fish. The result is then also a `MixedFit`, as `nlme` describes. It works
        with the errors "normal", "lognormal", "cv" and "power".
    method, points
        How to fit the random effects, as for `nlme`.
    priors : mapping, optional
        Priors for any of the parameters, as in ``{"Linf": "normal(440, 30)"}``. `Fit.posterior`
        says how to write them. The result is then the posterior mode, a `PosteriorModeFit`. For a
        prior on the size at birth, `L0`, use ``curve="vonb_l0"``.

    Returns
    -------
    GrowthFit
        The fitted curve. Print it for a summary.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"), by="sex", shared=["k", "t0"])
    >>> fit.coef.round(2).to_dict()
    {'Linf[female]': 60.0, 'Linf[male]': 57.67, 'k': 0.33, 't0': 0.04}
    """
    low, high = limit_expression("min_size", min_size), limit_expression("max_size", max_size)
    stands_for = parse_expression(sampling_weights) if isinstance(sampling_weights, str) else None
    formulas, levels = read_params(params), [] if random is None else read_random(random)
    if not levels and (method, points) != ("ML", 1):
        raise DataError("method and points are for random effects. Give random as well.")
    spec, sample = read_growth(
        formula, data, errors=errors, by=by, fixed=fixed, start=start, weights=weights,
        subset=subset, lower=lower, upper=upper, env=env, cluster=cluster, params=formulas,
        counts=counts, random=levels, also=(low, high, stands_for),
    )  # fmt: skip
    spec = with_filter(spec, sample.data, low, high, selectivity)
    spec, sample = with_survey(spec, sample, sampling_weights, ageing_cv)
    common, by_error_model = as_names("shared", shared), separate_variance and not levels
    spec = growth_model(spec, sample, curve, common, by_error_model, formulas)
    if levels:
        spec = with_random_curves(spec, sample, levels, separate_variance, method, points)
    fit = fit_curve(spec, sample, notes=sample.review(spec))
    return announced(fit if priors is None or priors == {} else PosteriorModeFit(fit, priors))


def fit_curve(
    spec: ModelSpec,
    sample: GrowthSample,
    nested: Sequence[Estimate] = (),
    notes: Sequence[Note] = (),
) -> GrowthFit:
    """Fit a growth model, without issuing its notes as warnings. `notes` are on its data."""
    call_in = cache(CurveCall.of)

    def levels(call: CurveCall | None) -> list[str]:
        """Return the level of each of the call's groups, if they are those of `by`."""
        groups = sample.groups
        if call is None or groups is None or not len(call.members) == len(groups.levels) > 1:
            return []
        return [groups.levels[i] for i in groups.codes[sample.data.used[call.members]]]

    def preferred(estimate: Estimate) -> Floats:
        call = call_in(estimate.rows("fit_growth").mean)
        return _preferred(estimate, call) if call and call.curve.preferred else estimate.theta

    def judge(estimate: Estimate, control: Control) -> Estimate:
        call = call_in(estimate.rows("fit_growth").mean)
        estimate = judge_curve(estimate, control, call, levels(call))
        return judge_cv(estimate) if spec.distribution.age else estimate

    estimate = fit_model(spec, sample.data, Family(nested=nested, preferred=preferred, judge=judge))
    estimate = noted_first(estimate, notes)
    call = call_in(estimate.rows("fit_growth").mean)
    named = (sample.groups.name, levels(call)) if sample.groups and levels(call) else None
    if spec.random:
        return MixedGrowthFit(estimate, call, errors_name(spec), named)
    return GrowthFit(estimate, call, spec.distribution.name, named)


def _preferred(estimate: Estimate, call: CurveCall) -> Floats:
    """Return the same curve in the values that are reported, if the fit can be written so."""
    values, plain = call.values(estimate.theta), call.positions >= 0
    wanted, theta = starting.preferred(call.curve, values), estimate.theta.copy()
    theta[call.positions[plain]] = wanted[plain]
    inside = (estimate.problem.parameters.bounds.clip(theta) == theta).all()
    changed = not np.allclose(wanted, values, rtol=1e-12)
    if changed and inside and np.allclose(call.values(theta), wanted):
        return theta
    return estimate.theta
