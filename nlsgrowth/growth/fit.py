"""`fit_growth`, and the fit that it returns."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Floats
from nlsgrowth.curves import starting
from nlsgrowth.curves.catalogue import CURVES
from nlsgrowth.errors import DataError, listing, warn
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.estimation.driver import Family, fit_model
from nlsgrowth.fitting.fit import Fit, announced
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.program import Program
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
from nlsgrowth.growth.models import growth_model
from nlsgrowth.growth.quantities import Quantities
from nlsgrowth.growth.sample import GrowthSample, read_growth
from nlsgrowth.growth.sections import describe_curve
from nlsgrowth.growth.stock_synthesis import growth_parameters
from nlsgrowth.inference import delta
from nlsgrowth.model.columns import Table, to_vector
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.groups import By, as_names
from nlsgrowth.model.linear_formulas import Params, read_params
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import BoundsLike, Fixed, Start, as_start
from nlsgrowth.model.random_formulas import Random, read_random
from nlsgrowth.model.spec import Errors, ModelSpec
from nlsgrowth.solve.single import Control


class GrowthFit(Fit):
    """A growth curve fitted to sizes at age, as `fit_growth` returns it.

    It has all that a `Fit` has. It also knows its curve, so it can give growth rates, the age at a
    size, and the parameters of other forms of the curve. Their standard errors and limits come from
    the delta method. Those methods need a curve from ``ng.curves.table()``.
    """

    def __init__(
        self,
        estimate: Estimate,
        call: CurveCall | None,
        errors: str,
        groups: tuple[str, list[str]] | None,
    ) -> None:
        super().__init__(estimate)
        self._call, self._groups = call, groups
        self._error_model = errors

    @property
    def curve(self) -> str | None:
        """The curve's name in the catalogue. None if the formula wrote out its own."""
        return self._call.curve.name if self._call else None

    @property
    def errors(self) -> str:
        """The error model's name."""
        return self._error_model

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain Python values, ready to save as JSON.

        Returns
        -------
        dict
            All that `Fit.to_dict` gives, and the names of the `curve` and of its `errors`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> results = fit.to_dict()
        >>> results["curve"], results["errors"], round(results["coef"]["Linf"], 1)
        ('vonb', 'normal', 59.3)
        """
        return super().to_dict() | {"curve": self.curve, "errors": self.errors}

    def convert(
        self, curve: str, fixed: Mapping[str, float] | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Express the fitted curve in the parameters of another of its forms, without refitting.

        One curve can be written in several ways. For example, "vonb_l0" is the von Bertalanffy
        curve with the size at age 0 in place of t0.

        Parameters
        ----------
        curve : str
            The form wanted. It must have the same `family` in ``ng.curves.table()``.
        fixed : mapping, optional
            That form's reference ages `t1`, `t2` or `tr`, or its reference size `Lr`. The ages
            default to the youngest and the oldest in the data.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each parameter of that form, in each group. It has the `estimate`, its
            standard error `se`, and the two confidence limits.

        Examples
        --------
        Francis's form has the sizes at two ages and halfway between them.

        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.convert("francis", {"t1": 2, "t2": 10}).round(1)
            estimate   se  2.5%  97.5%
        L1      28.0  0.7  26.4   29.5
        L2      50.6  0.5  49.5   51.7
        L3      56.9  0.6  55.7   58.1
        """
        quantities = self._quantities("convert")
        held = as_start({} if fixed is None else fixed)
        given = {name: as_numbers(name, x)[0] for name, x in held.items()}
        program, names = quantities.converted(curve, given)
        levels = self._groups[1] if self._groups else [None]
        labels = [name if g is None else f"{name}[{g}]" for name in names for g in levels]
        table = self._table(program, pd.Index(labels), level, f"{curve} cannot express this curve")
        if (name := CURVES[curve].asymptote) and (infinite := ~(quantities.speeds() > 0)).any():
            warn(f"Growth has not slowed within these data, so they set no upper limit on {name}.")
            rows = names.index(name) * len(levels) + np.flatnonzero(infinite)
            table.iloc[rows] = np.array([np.inf, np.nan, np.nan, np.inf])
        return table

    def age_at(self, size: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Estimate the age at which the curve first reaches a size.

        Parameters
        ----------
        size : float or array
            One or more sizes.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each size, in each group. It has the age's `estimate`, its standard error
            `se`, and the two confidence limits. They are NaN, with a warning, if the curve never
            reaches that size.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.age_at([30, 50]).round(2).reset_index()
           size  estimate    se  2.5%  97.5%
        0  30.0      2.21  0.07  2.05   2.37
        1  50.0      5.79  0.19  5.40   6.18
        """
        sizes = as_numbers("size", size)
        program = self._quantities("age_at").age_at(sizes)
        index = self._index("size", sizes)
        return self._table(program, index, level, "The curve never has that size")

    def growth_rate(self, age: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Estimate how fast fish grow at an age: the slope of the curve there.

        Parameters
        ----------
        age : float or array
            One or more ages.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each age, in each group. It has the rate's `estimate`, its standard error
            `se`, and the two confidence limits. The unit is that of size over that of age, such as
            centimetres a year.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.growth_rate([1, 5]).round(1).reset_index()
           age  estimate   se  2.5%  97.5%
        0  1.0      13.8  1.2  11.4   16.3
        1  5.0       3.8  0.2   3.5    4.2
        """
        ages = as_numbers("age", age)
        program = self._quantities("growth_rate").growth_rate(ages)
        return self._table(program, self._index("age", ages), level, "The curve is undefined there")

    def phi_prime(self, level: float = 0.95) -> pd.DataFrame:
        """Estimate the growth performance index, φ′ = log10(k) + 2·log10(Linf).

        The index is used to compare von Bertalanffy growth in length between populations. It
        depends on the units, and published values are for centimetres and years.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            One row, or one for each group. It has the index's `estimate`, its standard error `se`,
            and the two confidence limits.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"), by="sex")
        >>> fit.phi_prime().round(2)
                           estimate    se  2.5%  97.5%
        phi_prime[female]      3.05  0.03  2.99   3.10
        phi_prime[male]        3.08  0.03  3.01   3.15
        """
        labels = [f"phi_prime[{g}]" for g in self._groups[1]] if self._groups else ["phi_prime"]
        program = self._quantities("phi_prime").phi_prime()
        return self._table(program, pd.Index(labels), level, "Growth never slows")

    def stock_synthesis(
        self, amin: float | None = None, amax: float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Express the fit as the growth parameters of the assessment program Stock Synthesis.

        The curve must be a form of von Bertalanffy's, "richards" or "schnute". The errors must be
        "cv_length", "cv_age", "cv" or "normal".

        Parameters
        ----------
        amin, amax : float, optional
            The two reference ages. They default to the fit's `t1` and `t2` or, if it has none, to
            the youngest and the oldest age. ``amax=999`` makes `L_at_Amax` the asymptotic length.
            Ages that would change the fitted CV of any sampled fish are refused.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            First the settings `GrowthModel`, `Amin`, `Amax` and `CV_Growth_Pattern`. Then a row for
            each parameter, in each group: `L_at_Amin`, `L_at_Amax`, `VonBert_K`, `Richards` for
            that curve, `CV_young` and `CV_old`. Normal errors give `SD_young` and `SD_old` instead.
            Each has its `estimate`, its standard error `se`, and the two confidence limits.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> fit = ng.fit_growth("length ~ age", fish, errors="cv_length", cluster="fish")
        >>> fit.stock_synthesis(amin=0.5, amax=999)[["estimate", "se"]].round(2)
                           estimate    se
        GrowthModel            1.00   NaN
        Amin                   0.50   NaN
        Amax                 999.00   NaN
        CV_Growth_Pattern      0.00   NaN
        L_at_Amin             96.42  9.96
        L_at_Amax            469.85  8.69
        VonBert_K              0.26  0.02
        CV_young               0.21  0.02
        CV_old                 0.13  0.01
        """
        call, groups = self._catalogued("stock_synthesis"), self._groups[1] if self._groups else []
        return growth_parameters(self._estimate, call, self.errors, groups, (amin, amax), level)

    def _describe(self) -> tuple[str, dict[str, str]]:
        return describe_curve(self.curve, self.formula, self.errors)

    def _remarks(self) -> list[str]:
        curve = self._call.curve if self._call else None
        written = [f"Curve: {curve.expression}"] if curve and curve.name != "polynomial" else []
        problem, corrections = self._estimate.rows("summary"), []
        if problem.survey is not None:
            kinds = ["sampling weights"] if np.ptp(problem.survey.weights) else []
            kinds += ["ageing error"] if problem.data.possible else []
            reasons = f", allowing for {listing(kinds)}" if kinds else ""
            corrections = [f"Standard errors are design-based{reasons}."]
        return [*written, *super()._remarks(), *corrections]

    def _quantities(self, purpose: str) -> Quantities:
        return Quantities(self._catalogued(purpose), self._estimate.theta)

    def _catalogued(self, purpose: str) -> CurveCall:
        if self._estimate.rows(purpose).mean.written:
            raise DataError(f"{purpose} cannot allow for params. Use derive, or fit with by.")
        if self._call is None or (len(self._call.members) > 1 and self._groups is None):
            raise DataError(f"{purpose} needs a curve from the catalogue, with any groups in by.")
        return self._call

    def _index(self, name: str, values: Floats) -> "pd.Index[Any]":
        if self._groups is None:
            return pd.Index(values, name=name)
        by, levels = self._groups
        return pd.MultiIndex.from_product([levels, list(values)], names=[by, name])

    def _table(
        self, program: Program, index: "pd.Index[Any]", level: float, why: str
    ) -> pd.DataFrame:
        table = delta.program_table(self._estimate, program, list(index), level).set_axis(index)
        if (undefined := table["estimate"].isna()).any():
            warn(f"{why}, so the result is NaN for {listing(map(str, index[undefined]))}.")
        return table


class MixedGrowthFit(GrowthFit, MixedFit):
    """A growth curve with random effects. Its rates and other forms are the typical curve's."""

    def _describe(self) -> tuple[str, dict[str, str]]:
        return self._with_random(*super()._describe())


def as_numbers(name: str, given: ArrayLike) -> Floats:
    vector = to_vector(name, np.atleast_1d(given))
    if isinstance(vector, Factor) or not len(vector) or not np.isfinite(vector).all():
        raise DataError(f"{name} must be one or more finite numbers.")
    return vector.astype(float)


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
        random=levels, also=(low, high, stands_for),
    )  # fmt: skip
    spec = with_filter(spec, sample.data, low, high, selectivity)
    spec, sample = with_survey(spec, sample, sampling_weights, ageing_cv)
    common, by_error_model = as_names("shared", shared), separate_variance and not levels
    spec = growth_model(spec, sample, curve, common, by_error_model, formulas)
    if levels:
        spec = with_random_curves(spec, sample, levels, separate_variance, method, points)
    return announced(fit_curve(spec, sample))


def fit_curve(spec: ModelSpec, sample: GrowthSample, nested: Sequence[Estimate] = ()) -> GrowthFit:
    """Fit a growth model, without issuing its notes as warnings."""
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
