"""A curve's parameters from the data alone: converted from a pilot fit, or searched for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.curves.curve import Curve, size_at
from nlsgrowth.curves.pilot import Fresh, Names, PilotFit, pilot_fits
from nlsgrowth.curves.samples import Samples
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.program import Program
from nlsgrowth.solve.objective import Bounds
from nlsgrowth.solve.projection import Projected
from nlsgrowth.solve.search import Effort, search
from nlsgrowth.solve.squares import SumOfSquares

#: Ages enough to find the right valley.
MOST_AGES = 300
_KEPT = 3


def find(curve: Curve, samples: Samples, bounds: Bounds) -> list[Floats]:
    """Return, for each sample, the best few vectors of all the curve's parameters.

    `bounds` has a row for each sample. A parameter whose bounds are equal is held.
    """
    with np.errstate(all="ignore"):
        exact, solved = convert_best(curve, samples, bounds)
        found = list(exact[:, None])
        for i in np.flatnonzero(~solved).tolist():
            own = Bounds(bounds.lower[i], bounds.upper[i])
            found[i] = _Search(curve, samples.one(i), own).run(exact[i])
    return found


def convert_best(curve: Curve, samples: Samples, bounds: Bounds) -> tuple[Floats, Bools]:
    """Return the family's best curve in this form, and where the form and `bounds` allow it."""
    held = _held(curve, bounds)
    if curve.family is None and curve.from_pilot is None:
        return np.full(bounds.lower.shape, np.nan), np.zeros(len(samples), dtype=bool)
    pilot_fit, lowest = pilot_fits(samples, _power(curve, held))
    theta = evaluate(curve, pilot_fit._asdict() | held, curve.from_pilot)
    columns = dict(zip(curve.parameters, theta.T[:, :, None], strict=True))
    mean = curve.macro.compute(**{curve.variable: samples.age}, **columns)
    misfit = (np.log(mean) if samples.logarithmic else mean) - samples.y
    rounding = 1e-18 * (samples.weight * samples.y**2).sum(axis=1)
    value = (samples.weight * misfit**2).sum(axis=1) + samples.within
    same = value <= lowest * (1 + 1e-7) + rounding
    return theta, same & (bounds.clip(theta) == theta).all(axis=1) & np.isfinite(theta).all(axis=1)


def evaluate(
    curve: Curve,
    known: Mapping[str, Floats],
    texts: Mapping[str, str] | None = None,
    fresh: Fresh | None = None,
) -> Floats:
    """Return a column for each of `texts`: by default the parameters, their starts if not known."""
    graph = Graph()
    names = Names(graph, curve, {name: graph.constant(x) for name, x in known.items()}, fresh)
    wanted = curve.parameters if texts is None else texts.values()
    columns = [graph[names.term(text)].payload for text in wanted]
    return np.column_stack(np.broadcast_arrays(*columns, *known.values())[: len(columns)])


def mean_term(graph: Graph, curve: Curve, age: int, held: Mapping[str, ArrayLike]) -> int:
    """Add the curve to `graph`. Its parameters are those that are not `held`, in order."""
    free = [name for name in curve.parameters if name not in held]
    names = {name: graph.parameter([i]) for i, name in enumerate(free)}
    names |= {name: graph.constant(value) for name, value in held.items()}
    return graph.spread(curve.macro.apply(graph, {curve.variable: age, **names}), graph[age].size)


def preferred(curve: Curve, theta: Floats) -> Floats:
    """Return the values to report for each row's curve."""
    texts = {name: curve.preferred.get(name, name) for name in curve.parameters}
    return evaluate(curve, dict(zip(curve.parameters, theta.T, strict=True)), texts)


def domain(curve: Curve, given: Mapping[str, Floats]) -> Bounds:
    """Return the parameters' own bounds, in a row for each set of `given` values."""
    sides = []
    for side, none in (("lower", "-Inf"), ("upper", "Inf")):
        texts = {name: getattr(parameter, side) for name, parameter in curve.parameters.items()}
        usable = {
            name: text if variables(parse_expression(text)).keys() <= given.keys() else none
            for name, text in texts.items()
        }
        sides.append(evaluate(curve, given, usable))
    return Bounds(*sides)


def _held(curve: Curve, bounds: Bounds) -> dict[str, Floats]:
    lower, upper = np.atleast_2d(bounds.lower).T, np.atleast_2d(bounds.upper).T
    pairs = zip(curve.parameters, lower, upper, strict=True)
    return {name: low for name, low, high in pairs if (low == high).all()}


def _power(curve: Curve, held: Mapping[str, Floats]) -> float | None:
    """Return the power of the curve's pilot fit, or None if it is to be estimated."""
    if not variables(parse_expression(curve.power)).keys() <= held.keys():
        return None
    powers = evaluate(curve, held, {"power": curve.power})
    return float(powers[0, 0]) if np.ptp(powers) == 0 else None


@dataclass(frozen=True)
class _Search:
    """A search in the curve's own parameters, for one sample."""

    curve: Curve
    sample: Samples
    bounds: Bounds

    def run(self, hint: Floats) -> Floats:
        curve, held = self.curve, _held(self.curve, self.bounds)
        own = domain(curve, held)
        bounds = Bounds(*(Bounds(own.lower[0], own.upper[0]).clip(side) for side in self.bounds))
        free = self.bounds.lower < self.bounds.upper
        if not free.any():
            return self.bounds.lower[None]
        bounds = Bounds(bounds.lower[free], bounds.upper[free])
        objective = self._objective(held)
        linear = objective.mean.linear
        if len(linear) == free.sum():
            found = objective.solved(bounds.clip(np.zeros((1, len(linear)))), linear, bounds)
        else:
            pilot_fit = pilot_fits(self.sample, _power(curve, held))[0]
            # A freak with Linf < 0 may fit noise better.
            if curve.asymptote and pilot_fit.speed[0] > 0:
                positive = np.array([name == curve.asymptote for name in curve.parameters])[free]
                lower = np.where(positive, bounds.clip(np.zeros(len(positive))), bounds.lower)
                bounds = Bounds(lower, bounds.upper)
            hard = max(1, int(free.sum()) - 2)
            effort = Effort(150 * hard, 12 * hard, 2 * hard, patience=1 + hard // 3, iterations=25)
            searched = Projected(objective, linear, bounds) if linear else objective
            draw = partial(self._draw, pilot_fit, held)
            seeds = [bounds.clip(hint[free])] if np.isfinite(hint).all() else []
            found = search(searched, lambda rng, n: draw(rng, n)[:, free], bounds, effort, seeds)
            found = found[:_KEPT]
        theta = np.tile(self.bounds.lower, (len(found), 1))
        theta[:, free] = found
        tidy = preferred(curve, theta)
        return np.where((self.bounds.clip(tidy) == tidy).all(axis=1)[:, None], tidy, theta)

    def _objective(self, held: Mapping[str, Floats]) -> SumOfSquares:
        graph, curve, sample = Graph(), self.curve, self.sample
        mean = mean_term(graph, curve, graph.constant(sample.age), held)
        if sample.logarithmic:  # relative errors are nearly the same, and keep Linf linear
            sample = replace(sample, weight=sample.weight / sample.size**2, logarithmic=False)
        return sample.squares(Program(graph, mean, len(curve.parameters) - len(held)))

    def _draw(
        self, pilot_fit: PilotFit, held: Mapping[str, Floats], rng: np.random.Generator, n: int
    ) -> Floats:
        """Return starts from pilot fits whose rate and ends differ from the best one's."""
        ages, sizes = self.sample.age[0], self.sample.size[0]
        span, largest = pilot_fit.last - pilot_fit.first, np.abs(sizes).max()
        anywhere = np.where(rng.random(n) < 0.9, 1, -1) * 10 ** rng.uniform(-1, 1.5, n) / span
        blur = rng.choice([0.0, 0.4], n)  # a small feature shows only against the best pilot fit
        nearby = pilot_fit.speed * np.exp(rng.normal(0, blur))
        # Many forms cannot shrink, so some pilot fits grow whatever the data do.
        young = np.where(rng.random(n) < 0.8, pilot_fit.young, pilot_fit.old * rng.random(n))
        young *= np.exp(rng.normal(0, blur / 8))
        speed = np.where(rng.random(n) < 0.6, nearby, anywhere)
        varied = pilot_fit._replace(young=young, speed=speed)
        if _power(self.curve, held) is None:
            powers = pilot_fit.power + rng.normal(0, 0.2, n), rng.uniform(-2, 2, n)
            varied = varied._replace(power=np.where(rng.random(n) < 0.5, *powers))
        # A drawn age is as likely to be where the pilot fit misses as to be anywhere.
        drawn = evaluate(self.curve, {**pilot_fit._asdict(), "at": ages}, {"size": size_at("at")})
        interest = np.nan_to_num((drawn[:, 0] / largest - sizes / largest) ** 2, posinf=0.0)
        interest += interest.mean() + 1e-300
        fresh: Fresh = {
            "u": lambda: rng.random(n),
            "z": lambda: rng.standard_normal(n),
            "age": lambda: rng.choice(ages, n, p=interest / interest.sum()),
            "largest": lambda: np.array([largest]),
            "spacing": lambda: span / max(len(ages) - 1, 1),
        }
        return evaluate(self.curve, {**varied._asdict(), **held}, fresh=fresh)
