"""A formula that spells out a growth curve, known by its values and not by its text.

Every curve of the Richards family has a power of the size that closes its gap to the asymptote by
the same share in each equal step of age. The power is 1 for von Bertalanffy's curve, 0 (the log)
for Gompertz's and -1 for the logistic. So three sizes give the rate and the asymptote.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.curves import starting
from nlsgrowth.curves.catalogue import CURVES
from nlsgrowth.curves.pilot import pilot_fits
from nlsgrowth.curves.samples import Samples
from nlsgrowth.errors import NlsgrowthError
from nlsgrowth.estimation.growth_curve import GrowthCurve, bare
from nlsgrowth.estimation.starts import find_starts
from nlsgrowth.formula import nodes
from nlsgrowth.formula.binder import compile_expression
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.program import Program
from nlsgrowth.formula.templates import fill, number
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.mean import Mean
from nlsgrowth.tables.roles import matching

_LOG_BASES = {"log": 1.0, "log10": np.log(10), "log2": np.log(2)}
_EXPONENTIAL = {"exp", "expm1", "^", "tanh", ".expit", ".exp_moment", "external_elementwise"}
_STRAIGHT = 1e-5  # the rate times the range of ages, below which rounding may hide a line


@dataclass(frozen=True, eq=False)
class WrittenCurve(GrowthCurve):
    """Rows that agree in all the formula's columns but the age make a group."""

    @classmethod
    def of(cls, mean: Mean) -> "WrittenCurve | None":
        """Return the growth curve that a mean is, if it is one."""
        program, right, scope = mean.used, mean.formula.right, mean.model_frame.scope
        if mean.formula.left is None:
            return None
        terms = map(program.graph.__getitem__, program.graph.needed_for([program.output]))
        if not any(term.operation in _EXPONENTIAL and term.parameters for term in terms):
            return None
        columns = {n: node for n, node in variables(right).items() if n in scope.columns}
        numeric = [name for name in columns if not isinstance(scope.columns[name], Factor)]
        for name in matching("age", numeric) or numeric:
            others = [other for other in columns if other != name]
            curve = cls(mean, columns[name], others, log_base(mean))
            if len(curve.members) > len(curve.age) / 3 and not matching("age", [name]):
                continue  # such as a model of increments, whose time is not an age
            try:
                with np.errstate(all="ignore"):
                    if curve._needs_asymptote():
                        return curve
            except NlsgrowthError:  # the formula means nothing at other ages than the data's
                continue
        return None

    @cached_property
    def asymptote(self) -> str | None:
        parameters, j = self.mean.parameters, self.asymptote_positions.max()
        element = np.flatnonzero(parameters.free)[j]
        return next(n for n, at in parameters.blocks.items() if element in at) if j >= 0 else None

    @cached_property
    def asymptote_positions(self) -> Ints:
        # Each probe has its own random values, so an asymptote can match only its own parameter.
        limits, positions = self.approach(self._probes)[1], np.full(len(self.members), -1)
        with np.errstate(all="ignore"):  # a curve that is level already matches its last size too
            clear = _closing(_raised(self._probed, self._powers(self._probes)))[0]
        for j, values in enumerate(self._probes.T):
            matches = np.isclose(limits, values[:, None], rtol=1e-6, atol=0) & clear
            positions[matches.sum(axis=0) > clear.sum(axis=0) / 2] = j
        return positions

    @property
    def is_weight(self) -> bool:
        return bool(np.all(abs(self._powers(self.mean.parameters.probe[None]) - 1 / 3) < 0.1))

    def sizes(self, theta: Floats) -> Floats:
        """Return the sizes at the youngest, middle and oldest ages, by (age, batch, group)."""
        return self._on_grid(theta)[::2]

    def approach(self, theta: Floats) -> tuple[Floats, Floats]:
        """The asymptote is negative where no size corresponds to it."""
        power, span = self._powers(theta), np.ptp(self._ages, axis=0)
        with np.errstate(all="ignore"):
            young, middle, old = _raised(self.sizes(theta), power)
            ratio = np.nan_to_num((old - middle) / (middle - young)).clip(1e-300)
            limit = old + (old - middle) * ratio / (1 - ratio)
            limit = np.where(power == 0, np.exp(limit), limit ** (1 / power))
            rate = -2 * np.log(ratio)
        return np.where(rate > _STRAIGHT, rate / span, 0.0), np.where(np.isnan(limit), -1.0, limit)

    def end_sizes(self, theta: Floats) -> Floats:
        return self.sizes(theta[None])[::2, 0]

    def parameters_of(self, groups: Bools) -> Bools:
        jacobian = self._grid.jacobian(self._probes[:8])[1]
        moved = (abs(jacobian) > 0).any(axis=0).reshape(-1, *self._ages.shape)
        return np.asarray(moved[:, :, groups].any(axis=(1, 2)))

    def completed(self, given: Floats) -> list[Floats]:
        mean, values = self.mean, self.mean.parameters.full(given)
        parameters = replace(mean.parameters, values=values, free=np.isnan(values))
        if not parameters.names:
            return [given]
        found = find_starts(LeastSquares(Mean(mean.formula, mean.data, parameters)), brief=True)
        return [parameters.full(start)[mean.parameters.free] for start in found[:1]]

    @cached_property
    def never_slows(self) -> bool:
        """Whether in some group the family's best curve, however written, has no asymptote."""
        powers = self._powers(self._probes)
        power = float(powers[0, 0]) if np.ptp(powers) == 0 else None
        samples = Samples.pool(
            *(self.age, self.size, self.mean.data.of_used(self.mean.data.weights), self.group),
            logarithmic=bool(self.log_base),
            most=starting.MOST_AGES,
        )
        with np.errstate(all="ignore"):
            pilot_fit = pilot_fits(samples, power)[0]
            limit = starting.evaluate(CURVES["schnute"], pilot_fit._asdict(), {"": "limit"})[:, 0]
            slows = (pilot_fit.speed * (pilot_fit.last - pilot_fit.first) > _STRAIGHT) & (limit > 0)
        return bool((~slows & (pilot_fit.old > pilot_fit.young)).any())

    def _needs_asymptote(self) -> bool:
        """Whether this is a growth curve whose parameters lose their meaning with no asymptote."""
        if self._power is None:
            return False
        sizes, powers = self._probed, self._powers(self._probes)
        clear, ratios, limits = _closing(_raised(sizes, powers))
        if np.ptp(limits[clear]) < 1e-4 * abs(limits[clear]).max():
            return False  # the asymptote is given
        if np.ptp(powers) > 0 and self.asymptote is None:
            return False  # Schnute's curve
        if np.allclose(self._on_grid(self._probes + 1)[:, clear], sizes[:, clear] + 1):
            return False  # Francis's, whose parameters are all sizes
        # With positive parameters a + b*exp(c*x) only soars, unless it is started otherwise.
        soars = (sizes[1] > sizes[0]) & (ratios[0] > 1) & (powers == 1)
        start = self.mean.parameters.probe[None]
        return bool(not soars[clear].all() or self.approach(start)[0].any())

    @cached_property
    def _power(self) -> Program | None:
        """Each group's power, which may be a parameter. None if the curve has none."""
        home = self.mean.model_frame.scope
        scope = replace(home.take(self.mean.data.used[self.members]), home=home)
        for tree in [*map(number, (1, 0, -1)), *self._roots()]:
            power = compile_expression(tree, scope)
            clear, ratios, _ = _closing(_raised(self._probed, power.values(self._probes)))
            if clear.sum() >= 3 and (np.ptp(ratios, axis=0) < 1e-5 * ratios[0])[clear].all():
                return power
        return None

    def _roots(self) -> list[nodes.Node]:
        """Return the powers that would undo one of the formula's own."""
        exponents = [
            operand
            for node in self.mean.formula.right.walk()
            if isinstance(node, nodes.Chain)
            for operator, operand in node.rest
            if operator == "^" and not variables(operand).keys() & variables(self.age_expression)
        ]
        return [fill("sign/x", sign=sign, x=x) for x in exponents for sign in (1, -1)]

    def _on_grid(self, theta: Floats) -> Floats:
        sizes = self._grid.values(theta).reshape(len(theta), *self._ages.shape).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            return np.exp(sizes * self.log_base) if self.log_base else sizes

    def _powers(self, theta: Floats) -> Floats:
        assert self._power is not None
        return self._power.values(theta)

    @cached_property
    def _ages(self) -> Floats:
        """Five equally spaced ages for each group. A group of one age takes the range of all."""
        first, last, _ = self.ranges
        ends = np.where(last > first, [first, last], [[self.age.min()], [self.age.max()]])
        return np.linspace(ends[0], ends[1], 5)

    @cached_property
    def _grid(self) -> Program:
        home = self.mean.model_frame.scope
        scope = home.take(np.tile(self.mean.data.used[self.members], len(self._ages)))
        ages = dict.fromkeys(variables(self.age_expression), self._ages.ravel())
        scope = replace(scope, columns={**scope.columns, **ages}, home=home)
        return compile_expression(self.mean.formula.right, scope)

    @cached_property
    def _probed(self) -> Floats:
        return self._on_grid(self._probes)

    @cached_property
    def _probes(self) -> Floats:
        """Positive parameters, of all the sizes that suit some unit of age."""
        shape = 200, len(self.mean.parameters.names)
        probes = 10 ** np.random.default_rng(0).uniform(-1, 0.5, shape)
        units = np.array([1.0, np.ptp(self.age) or 1.0, abs(self.age).max() or 1.0])
        return np.asarray(probes * np.random.default_rng(1).choice([*units, *1 / units], shape))


def _raised(sizes: Floats, power: Floats) -> Floats:
    return np.where(power == 0, np.log(sizes), sizes**power)


def _closing(raised: Floats) -> tuple[Bools, Floats, Floats]:
    """Return which probes tell anything, the ratio of each step to the last, and the limits."""
    steps, scale = np.diff(raised, axis=0), abs(raised).max(axis=0)
    ratios = steps[1:] / steps[:-1]
    limits = raised[0] + steps[0] / (1 - ratios[0])
    # A line has a ratio of 1, and an exponential a limit of 0. Rounding spoils tiny steps.
    clear = (abs(steps).min(axis=0) > 1e-5 * scale) & (abs(ratios[0] - 1) > 1e-3)
    return clear & (abs(limits) > 1e-4 * scale), ratios, limits


def log_base(mean: Mean) -> float:
    """Return the natural log of the base of a log on either side of the formula, or else 0."""
    for node in (bare(side) for side in (mean.formula.left, mean.formula.right) if side):
        if isinstance(node, nodes.Call) and node.function.name in _LOG_BASES:
            return float(_LOG_BASES[node.function.name]) if len(node.arguments) == 1 else 0.0
    return 0.0
