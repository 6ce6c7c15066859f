"""The rows of `fit_each` for all the groups that can be fitted together, as one batch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.curves import starting
from nlsgrowth.errors import NlsgrowthError
from nlsgrowth.estimation.asymptotes import is_extrapolated, lacks_asymptote
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.estimation.growth_curve import GrowthCurve
from nlsgrowth.estimation.likelihood_starts import with_own_parameters
from nlsgrowth.estimation.written_curve import WrittenCurve
from nlsgrowth.formula import nodes
from nlsgrowth.formula.vectors import ELEMENTWISE, FUNCTIONS
from nlsgrowth.growth.asymptote import UNIDENTIFIED, parameter_sizes
from nlsgrowth.growth.batched_curves import Curves, GroupCurves
from nlsgrowth.growth.batched_likelihoods import GroupLikelihoods
from nlsgrowth.inference.workers import spread
from nlsgrowth.model.binding import bind, bind_mean
from nlsgrowth.model.error_models import ERROR_MODELS, ErrorModel
from nlsgrowth.model.least_squares import gaussian_loglik
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.parameters import Parameters
from nlsgrowth.model.poles import divisors
from nlsgrowth.model.spec import ModelSpec
from nlsgrowth.solve.linear import inverse_diagonal

_BLOCK = 2**17  # rows of data in a batch
_CLEAR = 0.5  # the share of the variation left unexplained, below which fish clearly grow


def fit_batched(
    spec: ModelSpec, data: Observations, codes: Ints, n_groups: int, n_jobs: int | None
) -> pd.DataFrame:
    """Return `fit_each`'s rows for the groups that are plain sailing. The rest are left out."""
    if (model := _Model.of(spec, data)) is None:
        return pd.DataFrame()
    codes = codes[data.used]
    counts = np.bincount(codes, minlength=n_groups)
    usable = counts > len(model.names)
    if model.errors.relative:
        usable[codes[data.of_used(data.y) <= 0]] = False
    # Groups of a like size go together, so that little of a batch is padding.
    groups = np.flatnonzero(usable)[np.argsort(counts[usable], kind="stable")]
    blocks = np.cumsum(counts[groups]) // _BLOCK * 64 + np.log2(counts[groups]).astype(int) // 3
    batches = np.split(groups, np.flatnonzero(np.diff(blocks)) + 1) if groups.size else []
    calls = ((model, codes, members, n_groups) for members in batches)
    parts = spread(_rows_of, calls, len(batches), "Fitting groups together", n_jobs, "threads")
    return pd.concat(parts) if parts else pd.DataFrame()


def _rows_of(model: "_Model", codes: Ints, members: Ints, n_groups: int) -> pd.DataFrame:
    place = np.full(n_groups, -1)
    place[members] = np.arange(len(members))
    rows = slice(None) if len(members) == n_groups else np.flatnonzero(place[codes] >= 0)
    with np.errstate(all="ignore"):
        part = model.fit(rows, place[codes[rows]])
    return part.set_axis(members[part.index])


@dataclass(frozen=True, eq=False)
class _Model:
    """The model of all the groups' rows. It has a `likelihood` unless least squares will do."""

    curves: GroupCurves
    errors: type[ErrorModel]
    likelihood: GroupLikelihoods | None

    @classmethod
    def of(cls, spec: ModelSpec, data: Observations) -> "_Model | None":
        """Return None unless a batch would give each group the fit that it gets alone."""
        if not isinstance(spec.distribution.errors, str):
            return None
        try:
            mean, problem = _bound(spec, data)
        except NlsgrowthError:  # each group will give the reason
            return None
        if not (mean.parameters.names and _is_by_row(mean)):
            return None
        if not (mean.used.smooth and mean.used.row_keys()):
            return None
        curves, likelihood = GroupCurves(mean, CurveCall.of(mean)), None
        if problem is not None:
            assert isinstance(problem.error_model, ErrorModel)
            likelihood = GroupLikelihoods(problem, problem.error_model, curves)
        model = cls(curves, ERROR_MODELS[spec.distribution.name], likelihood)
        curve = curves.call or model._written
        return None if curve is not None and len(curve.members) > 1 else model

    @property
    def names(self) -> Sequence[str]:
        return self._parameters.names

    @property
    def _parameters(self) -> Parameters:
        return (self.likelihood.problem if self.likelihood else self.curves.mean).parameters

    def fit(self, rows: Ints | slice, group: Ints) -> pd.DataFrame:
        """Return the table of those groups whose fits converged and need no closer look."""
        data, nobs, p = self.curves.mean.data, np.bincount(group), len(self.names)
        y, weight = data.of_used(data.y)[rows], data.of_used(data.weights)[rows]
        if self.likelihood is None:
            curves = self.curves.fit(rows, group, weight, logarithmic=self.errors.logarithmic)
            found, good, exact, in_mean = curves.found, curves.good, curves.exact, np.ones(p, bool)
            variance = dispersion = found.value / (nobs - p)
            constants = np.log(weight) / 2 - (np.log(y) if self.errors.logarithmic else 0)
            loglik = gaussian_loglik(found.value, nobs) + np.bincount(group, constants)
        else:
            curves, found, good = self.likelihood.fit(rows, group)
            exact, in_mean = np.zeros_like(good), self.likelihood.problem.in_mean
            residuals = y - self.curves.fitted(rows, group, curves, found.theta[:, in_mean])
            variance = np.bincount(group, weight * residuals**2) / (nobs - p)
            dispersion, loglik = np.ones(len(good)), -found.value / 2
        errors = np.full(found.theta.shape, math.nan)
        errors[good] = np.sqrt(inverse_diagonal(found.hessian[good]) * dispersion[good, None])
        theta = found.theta[:, in_mean]
        notes, plain = self._notes(rows, group, curves, theta, errors[:, in_mean], exact)
        touched = self._parameters.bounds.touched(found.theta)
        bounded = touched.any(axis=1)
        if bounded.any():  # a bound can lend a shape to fish that show none, and hide better curves
            plain &= ~bounded | (_unexplained(curves) < _CLEAR)
            plain &= ~touched[:, ~in_mean].any(axis=1)
        notes[bounded] = [f"{codes}, at_bound" if codes else "at_bound" for codes in notes[bounded]]
        labels = [*self.names, *(f"{name}_se" for name in self.names)]
        columns = dict(zip(labels, np.hstack([found.theta, errors]).T, strict=True))
        columns.setdefault("sigma", np.sqrt(variance))  # a model's own sigma wins
        aic = 2 * (p + (self.likelihood is None) - loglik)
        columns |= {"deviance": found.value, "loglik": loglik, "aic": aic, "notes": notes}
        table = pd.DataFrame(columns | {"converged": True, "reason": ""})
        return table.iloc[np.flatnonzero(good & plain)]

    def _notes(
        self,
        rows: Ints | slice,
        group: Ints,
        curves: Curves,
        theta: Floats,
        errors: Floats,
        exact: Bools,
    ) -> tuple[np.ndarray, Bools]:
        """Return the codes of each curve's notes, and whether there is no more to say."""
        program, inputs, ages = curves.program, curves.inputs, curves.samples.age
        notes, plain = np.full(len(theta), "", dtype=object), np.ones(len(theta), dtype=bool)
        if (denominators := divisors(program)) is not None:  # a pole needs a closer look
            signs = np.sign(denominators.values(theta, **inputs))
            plain &= ~np.ptp(signs.reshape(len(theta), -1, program.size), axis=2).any(axis=1)
        largest = np.full(len(theta), -np.inf)
        if (written := self._written) is not None:
            np.maximum.at(largest, group, written.size[rows])
            notes = _written_notes(written, theta, largest)
            plain &= self.curves.started | (notes != "no_asymptote")
        if (call := self.curves.call) is not None:
            span = ages[:, -1] - ages[:, 0]
            np.maximum.at(largest, group, call.size[rows])
            plain &= _is_as_reported(call, theta, errors, span)
            if call.curve.needs_asymptote:
                ends = program.values(theta, **inputs)[:, [0, -1]]
                notes = _asymptote_notes(call, theta, span, largest)
                plain &= (ends[:, 1] > ends[:, 0]) & (exact | (notes != "no_asymptote"))
        return notes, plain

    @cached_property
    def _written(self) -> WrittenCurve | None:
        return WrittenCurve.of(self.curves.mean) if self.curves.call is None else None


def _bound(spec: ModelSpec, data: Observations) -> tuple[Mean, Likelihood | None]:
    """Return the mean with only its own parameters free, and the likelihood if it needs one."""
    if spec.distribution.is_least_squares:
        return bind_mean(spec, data), None
    # Only the names and bounds of the distribution's parameters are wanted, and a few rows will do.
    spec = with_own_parameters(spec, data.take(data.used[:: 1 + len(data.used) // 500]))[0]
    problem = bind(spec, data)
    assert isinstance(problem, Likelihood)
    parameters = problem.parameters
    free = parameters.free & np.isin(parameters.labels, list(problem.mean_labels))
    return spec.mean_at(data, replace(parameters, free=free)), problem


def _unexplained(curves: Curves) -> Floats:
    """Return each group's sum of squares about its curve, as a share of that about its mean."""
    y, weight = curves.samples.y, curves.samples.weight
    deviations = y - np.average(y, axis=1, weights=weight, keepdims=True)
    about_mean = (weight * deviations**2).sum(axis=1) + curves.samples.within
    return np.asarray(curves.found.value / about_mean)


def _is_by_row(mean: Mean) -> bool:
    """Whether a row's mean depends on that row alone, and not on a summary or a position."""
    scope = mean.model_frame.scope
    for node in mean.formula.right.walk():
        if isinstance(node, nodes.Call):
            name = node.function.name
            if scope.function(name) or (name in FUNCTIONS and name not in ELEMENTWISE):
                return False
        ranged = isinstance(node, nodes.Chain) and ":" in dict(node.rest)
        if ranged or isinstance(node, nodes.Index):
            return False
    return not mean.parameters.vectors and all(len(x) == 1 for x in scope.constants.values())


def _is_as_reported(call: CurveCall, theta: Floats, errors: Floats, span: Floats) -> Bools:
    """Return which fits need neither rewriting nor a note on unidentified parameters."""
    curve, values = call.curve, call.batch_values(theta)
    plain = np.isclose(starting.preferred(curve, values), values, rtol=1e-12).all(axis=1)
    if curve.kind != "simple":
        plain &= (errors <= UNIDENTIFIED * parameter_sizes(call, theta, span[:, None])).all(axis=1)
    return np.asarray(plain)


def _written_notes(curve: WrittenCurve, theta: Floats, largest: Floats) -> np.ndarray:
    speed, limit = (x[:, 0] for x in curve.approach(theta))
    young, _, old = curve.sizes(theta)[:, :, 0]
    notes = _codes(curve, speed, limit, np.ptp(curve.age, keepdims=True), largest)
    return np.where(old > young, notes, "")


def _asymptote_notes(call: CurveCall, theta: Floats, span: Floats, largest: Floats) -> np.ndarray:
    curve = call.curve
    values = dict(zip(curve.parameters, call.batch_values(theta).T, strict=True))
    texts = {"speed": curve.speed, "limit": curve.asymptote or "NaN"}
    speed, limit = starting.evaluate(curve, values, texts).T
    if not curve.asymptote or call.positions[0, list(curve.parameters).index(curve.asymptote)] < 0:
        limit = np.full(len(theta), np.nan)
    return _codes(call, speed, limit, span, largest)


def _codes(
    curve: GrowthCurve, speed: Floats, limit: Floats, span: Floats, largest: Floats
) -> np.ndarray:
    notes, name = np.full(len(speed), "", dtype=object), "Winf" if curve.is_weight else None
    notes[is_extrapolated(name, limit, largest)] = "extrapolated_asymptote"
    converged = np.ones(len(speed), dtype=bool)
    notes[lacks_asymptote(speed, limit, span, largest, converged)] = "no_asymptote"
    return notes
