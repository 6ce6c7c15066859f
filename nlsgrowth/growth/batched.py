"""Many groups' least-squares curves, found together as one batch."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.curves import starting
from nlsgrowth.curves.samples import Samples
from nlsgrowth.errors import NlsgrowthError
from nlsgrowth.estimation.asymptotes import is_extrapolated, lacks_asymptote
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.estimation.growth_curve import GrowthCurve
from nlsgrowth.estimation.written_curve import WrittenCurve
from nlsgrowth.formula import nodes
from nlsgrowth.formula.vectors import ELEMENTWISE, FUNCTIONS
from nlsgrowth.growth.asymptote import UNIDENTIFIED, parameter_sizes
from nlsgrowth.model.binding import bind_mean
from nlsgrowth.model.error_models import ERROR_MODELS
from nlsgrowth.model.least_squares import gaussian_loglik
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.poles import divisors
from nlsgrowth.model.pools import members_of, number_rows
from nlsgrowth.model.spec import ModelSpec
from nlsgrowth.solve.batch import Descent, descend
from nlsgrowth.solve.linear import inverse_diagonal
from nlsgrowth.solve.objective import Bounds
from nlsgrowth.solve.squares import SumOfSquares

_BLOCK = 2**17  # rows of data in a batch


def fit_batched(spec: ModelSpec, data: Observations, codes: Ints, n_groups: int) -> pd.DataFrame:
    """Return `fit_each`'s rows for the groups that are plain sailing. The rest are left out."""
    if (model := _Model.of(spec, data)) is None:
        return pd.DataFrame()
    codes = codes[data.used]
    counts = np.bincount(codes, minlength=n_groups)
    usable = counts > len(model.mean.parameters.names)
    if model.logarithmic:
        usable[codes[data.of_used(data.y) <= 0]] = False
    # Groups of a like size go together, so that little of a batch is padding.
    groups = np.flatnonzero(usable)[np.argsort(counts[usable], kind="stable")]
    blocks = np.cumsum(counts[groups]) // _BLOCK * 64 + np.log2(counts[groups]).astype(int) // 3
    parts = []
    for members in np.split(groups, np.flatnonzero(np.diff(blocks)) + 1) if groups.size else ():
        place = np.full(n_groups, -1)
        place[members] = np.arange(len(members))
        rows = slice(None) if len(members) == n_groups else np.flatnonzero(place[codes] >= 0)
        with np.errstate(all="ignore"):
            part = model.fit(rows, place[codes[rows]])
        parts.append(part.set_axis(members[part.index]))
    return pd.concat(parts) if parts else pd.DataFrame()


@dataclass(frozen=True, eq=False)
class _Model:
    """The mean of all the groups' rows, with one set of parameters."""

    mean: Mean
    call: CurveCall | None
    logarithmic: bool

    @classmethod
    def of(cls, spec: ModelSpec, data: Observations) -> "_Model | None":
        """Return None unless a batch would give each group the fit that it gets alone."""
        if not spec.distribution.is_least_squares:
            return None
        try:
            mean = bind_mean(spec, data)
        except NlsgrowthError:  # each group will give the reason
            return None
        if not (_is_by_row(mean) and mean.used.smooth and mean.used.row_keys()):
            return None
        call = CurveCall.of(mean)
        if call is not None and len(call.members) > 1:
            return None
        model = cls(mean, call, ERROR_MODELS[spec.distribution.name].logarithmic)
        if model._written is not None and len(model._written.members) > 1:
            return None
        return model if model._started or model._has_pilot_fit else None

    def fit(self, rows: Ints | slice, group: Ints) -> pd.DataFrame:
        """Return the table of those groups whose fits converged and need no closer look."""
        data = self.mean.data
        names, bounds = self.mean.parameters.names, self.mean.parameters.bounds
        y, weight = data.of_used(data.y)[rows], data.of_used(data.weights)[rows]
        keys, distinct, members = self._pools
        samples = Samples.pool(keys[rows], y, weight, group, logarithmic=self.logarithmic)
        program, columns = self.mean.used.with_inputs(samples.age.shape[1])
        program = program.logged() if self.logarithmic else program
        picked = members[np.searchsorted(distinct, samples.age)]
        inputs = {name: x[picked] for name, x in columns.items()}
        start, exact = self._starts(samples)
        objective, damping = samples.squares(program, **inputs), 1e-3 * self._started
        found = descend(objective, start, bounds, goal=1e-9, max_iterations=40, damping=damping)
        nobs, p = np.bincount(group), len(names)
        good = found.converged(bounds) & (np.count_nonzero(samples.weight, axis=1) >= p)
        good &= (found.offset < 1e-7) & ~bounds.touched(found.theta).any(axis=1)
        if not self._started and (guessed := np.flatnonzero(good & ~exact)).size:
            good[guessed] = _is_lowest(objective.take(guessed), found.take(guessed), bounds)
        variance, errors = found.value / (nobs - p), np.full(found.theta.shape, math.nan)
        errors[good] = np.sqrt(inverse_diagonal(found.hessian[good]) * variance[good, None])
        notes = np.full(len(samples), "", dtype=object)
        if (denominators := divisors(program)) is not None:  # a pole needs a closer look
            signs = np.sign(denominators.values(found.theta, **inputs))
            good &= ~np.ptp(signs.reshape(len(samples), -1, program.size), axis=2).any(axis=1)
        largest = np.full(len(samples), -np.inf)
        if (written := self._written) is not None:
            np.maximum.at(largest, group, written.size[rows])
            notes = _written_notes(written, found.theta, largest)
        if (call := self.call) is not None:
            span = samples.age[:, -1] - samples.age[:, 0]
            np.maximum.at(largest, group, call.size[rows])
            good &= _is_as_reported(call, found.theta, errors, span)
            if call.curve.needs_asymptote:
                ends = program.values(found.theta, **inputs)[:, [0, -1]]
                notes = _asymptote_notes(call, found.theta, span, largest)
                good &= (ends[:, 1] > ends[:, 0]) & (exact | (notes != "no_asymptote"))
        constants = np.log(weight) / 2 - (np.log(y) if self.logarithmic else 0)
        loglik = gaussian_loglik(found.value, nobs) + np.bincount(group, constants)
        labels = [*names, *(f"{name}_se" for name in names)]
        table = pd.DataFrame(np.hstack([found.theta, errors]), columns=labels)
        table["sigma"] = table.get("sigma", np.sqrt(variance))  # a formula's own sigma wins
        table = table.assign(deviance=found.value, loglik=loglik, aic=2 * (p + 1 - loglik))
        return table.assign(converged=True, notes=notes, reason="").iloc[np.flatnonzero(good)]

    @cached_property
    def _written(self) -> WrittenCurve | None:
        return WrittenCurve.of(self.mean) if self.call is None else None

    @property
    def _started(self) -> bool:
        return bool(np.isfinite(self.mean.parameters.start).all())

    @property
    def _has_pilot_fit(self) -> bool:
        """Whether each group's start can be read off the best curve of a family."""
        call, p = self.call, len(self.mean.parameters.names)
        if call is None or call.logged or call.curve.family is None:
            return False
        return sorted(call.positions[call.positions >= 0]) == list(range(p))

    @cached_property
    def _pools(self) -> tuple[Floats, Floats, Ints]:
        """A key that rows with the same predictors share, its values in order, and their rows."""
        if self.call is None:
            keys = number_rows(*self.mean.used.row_keys() or []).astype(float)
        else:
            keys = self.call.age
        numbers, distinct = pd.factorize(keys, sort=True)
        return keys, distinct, members_of(numbers)

    def _starts(self, samples: Samples) -> tuple[Floats, Bools]:
        """Return each group's start, and whether that is known to be its best curve."""
        call, start = self.call, np.tile(self.mean.parameters.start, (len(samples), 1))
        if call is None or self._started:
            return start, np.zeros(len(samples), dtype=bool)
        bounds = Bounds(*(np.tile(side, (len(samples), 1)) for side in call.bounds()))
        values, exact = starting.convert_best(call.curve, samples, bounds)
        free = call.positions[0] >= 0
        start[:, call.positions[0, free]] = values[:, free]
        return start, exact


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


def _is_lowest(objective: SumOfSquares, found: Descent, bounds: Bounds) -> Bools:
    """Return where no start far to either side leads any lower. A held value can split a valley."""
    lowest = np.ones(len(found.value), dtype=bool)
    for factor in (0.02, 0.2, 5):
        start = objective.solved(bounds.clip(found.theta * factor), objective.mean.linear, bounds)
        other = descend(objective, start, bounds, goal=1e-3, max_iterations=25, damping=1e-2)
        lowest &= ~(other.value < found.value * (1 - 1e-9))
    return lowest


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
