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
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.program import Program
from nlsgrowth.growth.asymptote import judge_curve
from nlsgrowth.growth.corrections import (
    Limit,
    Selectivity,
    limit_expression,
    with_filter,
    with_survey,
)
from nlsgrowth.growth.models import (
    growth_model,
)
from nlsgrowth.growth.quantities import Quantities
from nlsgrowth.growth.sample import GrowthSample, read_growth
from nlsgrowth.growth.sections import describe_curve
from nlsgrowth.inference import delta
from nlsgrowth.model.columns import Table, to_vector
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.groups import By, as_names
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import BoundsLike, Fixed, Start, as_start
from nlsgrowth.model.spec import (
    Errors,
    ModelSpec,
)
from nlsgrowth.solve.single import Control


class GrowthFit(Fit):
    """A `Fit` of size at age, which also knows its curve.

    The methods that it adds return `estimate`, `se` and limits, by the delta method.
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
        self._errors = errors

    @property
    def curve(self) -> str | None:
        """The curve's name in the catalogue. None if the formula wrote out its own."""
        return self._call.curve.name if self._call else None

    @property
    def errors(self) -> str:
        """The error model's name."""
        return self._errors

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"curve": self.curve, "errors": self.errors}

    def convert(
        self, curve: str, fixed: Mapping[str, float] | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the parameters of another form of the same curve.

        `fixed` gives that form's `t1`, `t2`, `tr` or `Lr`. The ages default to the data's.
        """
        quantities = self._quantities("convert")
        given = {
            n: as_numbers(n, x)[0] for n, x in as_start({} if fixed is None else fixed).items()
        }
        program, names = quantities.converted(curve, given)
        levels = self._groups[1] if self._groups else [None]
        labels = [
            name if level is None else f"{name}[{level}]" for name in names for level in levels
        ]
        table = self._table(program, pd.Index(labels), level, f"{curve} cannot express this curve")
        if (name := CURVES[curve].asymptote) and (infinite := ~(quantities.speeds() > 0)).any():
            warn(f"Growth has not slowed within these data, so they set no upper limit on {name}.")
            rows = names.index(name) * len(levels) + np.flatnonzero(infinite)
            table.iloc[rows] = np.array([np.inf, np.nan, np.nan, np.inf])
        return table

    def age_at(self, size: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the age at which the curve first reaches each size: NaN if it never does."""
        sizes = as_numbers("size", size)
        program = self._quantities("age_at").age_at(sizes)
        return self._table(
            program, self._index("size", sizes), level, "The curve never has that size"
        )

    def growth_rate(self, age: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the curve's slope at each age, in units of size for each unit of age."""
        ages = as_numbers("age", age)
        program = self._quantities("growth_rate").growth_rate(ages)
        return self._table(program, self._index("age", ages), level, "The curve is undefined there")

    def phi_prime(self, level: float = 0.95) -> pd.DataFrame:
        """Return the growth performance index φ′ = log10(k) + 2·log10(Linf).

        It depends on the units: published values are for centimetres and years.
        """
        labels = [f"phi_prime[{g}]" for g in self._groups[1]] if self._groups else ["phi_prime"]
        program = self._quantities("phi_prime").phi_prime()
        return self._table(program, pd.Index(labels), level, "Growth never slows")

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
        if self._call is None or (len(self._call.members) > 1 and self._groups is None):
            raise DataError(f"{purpose} needs a curve from the catalogue, with any groups in by.")
        return Quantities(self._call, self._estimate.theta)

    def _index(self, name: str, values: Floats) -> "pd.Index[Any]":
        if self._groups is None:
            return pd.Index(values, name=name)
        return pd.MultiIndex.from_product(
            [self._groups[1], list(values)], names=[self._groups[0], name]
        )

    def _table(
        self, program: Program, index: "pd.Index[Any]", level: float, why: str
    ) -> pd.DataFrame:
        table = delta.program_table(self._estimate, program, list(index), level).set_axis(index)
        if (undefined := table["estimate"].isna()).any():
            warn(f"{why}, so the result is NaN for {listing(map(str, index[undefined]))}.")
        return table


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
) -> GrowthFit:
    """Fit a growth curve to sizes at age, with no starting values.

    Where the data cannot settle the curve, the best fit is returned with a note that says so.

    Parameters
    ----------
    formula : str
        ``"length ~ age"``, naming the two columns; or a whole `nls` formula, in place of `curve`.
    curve : str
        A name from ``ng.curves.table()``.
    errors : {"normal", "lognormal", "cv", "power", "student"} or Objective
        How sizes scatter about the curve: with one SD; with one SD on the log scale; with an SD
        of cv·mean; of σ·mean^power; or as Student's t on 4 df, which resists outliers.
        Log-likelihoods are all on the scale of the size, so AIC compares them.
    by : str or list of str, optional
        Columns whose groups each get their own parameters, reported as ``Linf[female]``.
    shared : str or list of str
        The parameters that all the groups have in common.
    separate_variance : bool
        Give each group its own sigma or cv.
    fixed : mapping, optional
        Parameters to hold. It also gives `t1`, `t2` and `tr` (by default the youngest and oldest
        ages), `period` (1) and `degree` (2). None frees one that is held by default, as in
        ``{"b": None}`` for "vonb_weight" or ``{"df": None}`` for "student".
    weights : str or array, optional
        For means of n fish, their n. A weight divides the variance.
    subset, env
        As for `nls`.
    start, lower, upper : mapping, optional
        Starts and bounds for some of the parameters, by name.
    min_size, max_size : float or str, optional
        Limits outside which no fish was sampled, as numbers or columns.
    selectivity : function, optional
        The relative chance of capture at each size, such as ``ng.simulate.logistic(30, 40)``.
    sampling_weights : str or array, optional
        For a length-stratified sample, how many fish each row stands for.
    ageing_cv : float, optional
        The SD of an age reading over the true age.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"), by="sex", shared=["k", "t0"])
    >>> fit.coef.round(2).to_dict()
    {'Linf[female]': 60.0, 'Linf[male]': 57.67, 'k': 0.33, 't0': 0.04}
    """
    low, high = limit_expression("min_size", min_size), limit_expression("max_size", max_size)
    stands_for = parse_expression(sampling_weights) if isinstance(sampling_weights, str) else None
    spec, sample = read_growth(
        formula, data, errors=errors, by=by, fixed=fixed, start=start, weights=weights,
        subset=subset, lower=lower, upper=upper, env=env, also=(low, high, stands_for),
    )  # fmt: skip
    spec = with_filter(spec, sample.data, low, high, selectivity)
    spec, sample = with_survey(spec, sample, sampling_weights, ageing_cv)
    spec = growth_model(spec, sample, curve, as_names("shared", shared), separate_variance)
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
        return judge_curve(estimate, control, call, levels(call))

    estimate = fit_model(spec, sample.data, Family(nested=nested, preferred=preferred, judge=judge))
    call = call_in(estimate.rows("fit_growth").mean)
    named = (sample.groups.name, levels(call)) if sample.groups and levels(call) else None
    return GrowthFit(estimate, call, spec.distribution.name, named)


def _preferred(estimate: Estimate, call: CurveCall) -> Floats:
    """Return the same curve in the values that are reported, if the fit can be written so."""
    values, plain = call.values(estimate.theta), call.positions >= 0
    wanted, theta = starting.preferred(call.curve, values), estimate.theta.copy()
    theta[call.positions[plain]] = wanted[plain]
    inside = (estimate.problem.parameters.bounds.clip(theta) == theta).all()
    changed = not np.allclose(wanted, values, rtol=1e-12)
    return (
        theta if changed and inside and np.allclose(call.values(theta), wanted) else estimate.theta
    )
