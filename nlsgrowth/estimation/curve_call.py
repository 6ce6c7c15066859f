"""A mean that is one call of a catalogue curve, such as `vonb(age, Linf[sex], k, t0)`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.curves import starting
from nlsgrowth.curves.catalogue import CALLABLE
from nlsgrowth.curves.curve import Curve
from nlsgrowth.curves.pilot import Names
from nlsgrowth.curves.samples import Samples
from nlsgrowth.estimation.growth_curve import GrowthCurve, bare
from nlsgrowth.formula import nodes
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.macros import formals, match_arguments
from nlsgrowth.formula.nodes import Call, Node, variables
from nlsgrowth.formula.program import Program
from nlsgrowth.model.mean import Mean
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.objective import Bounds
from nlsgrowth.solve.squares import SumOfSquares


@dataclass(frozen=True, eq=False)
class CurveCall(GrowthCurve):
    """Rows whose calls have the same arguments, the age aside, make a group."""

    curve: Curve
    arguments: dict[str, Node]

    @classmethod
    def of(cls, mean: Mean) -> "CurveCall | None":
        node, scope = bare(mean.formula.right), mean.model_frame.scope
        logged = isinstance(node, Call) and node.function.name == "log" and len(node.arguments) == 1
        node = bare(node.children[0]) if logged else node
        if not isinstance(node, Call) or scope.function(node.function.name):
            return None
        if (curve := CALLABLE.get(node.function.name)) is None:
            return None
        given = formals(curve.signature) | match_arguments(curve.signature, node, node.children)
        written = {name: tree for name, tree in given.items() if tree is not None}
        age = written[curve.variable]
        if variables(age).keys() & scope.parameters.keys():
            return None
        arguments = {name: written[name] for name in curve.parameters}
        grouping = [name for name in variables(*arguments.values()) if name not in scope.parameters]
        return cls(mean, age, grouping, float(logged), curve, arguments)

    @property
    def logged(self) -> bool:
        return bool(self.log_base)

    @property
    def asymptote(self) -> str | None:
        return self.curve.asymptote

    @property
    def is_weight(self) -> bool:
        return self.asymptote == "Winf"

    @cached_property
    def asymptote_positions(self) -> Ints:
        if self.asymptote is None:
            return np.full(len(self.members), -1)
        return self.positions[:, list(self.arguments).index(self.asymptote)]

    def approach(self, theta: Floats) -> tuple[Floats, Floats]:
        """The asymptote is NaN where it is not estimated."""
        speed, limit = np.split(self._approach.values(theta), 2, axis=1)
        if self.asymptote is not None:
            held = self._constant[:, list(self.arguments).index(self.asymptote)]
            limit = np.where(held, np.nan, limit)
        return speed, limit

    @cached_property
    def _approach(self) -> Program:
        binder, terms = self.terms
        graph, curve, n = binder.graph.copy(), self.curve, len(self.members)
        names = Names(graph, curve, terms)
        parts = [
            graph.spread(names.term(text), n) for text in (curve.speed, curve.asymptote or "NaN")
        ]
        return Program(graph, graph.concatenate(parts), len(self.mean.parameters.names))

    def end_sizes(self, theta: Floats) -> Floats:
        arguments = dict(zip(self.arguments, self.values(theta).T, strict=True))
        return self.curve.macro.compute(**{self.curve.variable: self.ranges[:2]}, **arguments)

    def parameters_of(self, groups: Bools) -> Bools:
        return np.isin(np.arange(len(self.mean.parameters.names)), self.positions[groups])

    def completed(self, given: Floats) -> list[Floats]:
        mean = self.mean
        parameters = replace(mean.parameters, values=mean.parameters.full(given))
        return replace(self, mean=Mean(mean.formula, mean.data, parameters)).starts()

    @cached_property
    def terms(self) -> tuple[Binder, dict[str, int]]:
        """A binder, and in its graph each argument's values for the `members`."""
        scope, rows = self.mean.model_frame.scope, self.mean.data.used[self.members]
        binder = Binder(replace(scope.take(rows), home=scope))
        return binder, {name: binder.for_each_row(tree) for name, tree in self.arguments.items()}

    def values(self, theta: Floats) -> Floats:
        """Return the arguments, with a row for each member."""
        return self._program.values(theta[None]).reshape(len(self.arguments), -1).T

    def batch_values(self, theta: Floats) -> Floats:
        """Return the arguments of a call with one member, with a row for each row of `theta`."""
        return self._program.values(theta)

    @cached_property
    def positions(self) -> Ints:
        """Laid out as `values`: where in `theta` an argument that is just a parameter is, or -1."""
        numbers = np.arange(self._program.n_parameters, dtype=float)
        found, shifted = self.values(numbers), self.values(numbers + 1)
        plain = [
            isinstance(getattr(tree, "target", tree), nodes.Name)
            for tree in map(bare, self.arguments.values())
        ]
        return np.where(plain & (shifted == found + 1), found, -1).astype(np.intp)

    def starts(self, *, logarithmic: bool = False, kept: Bools | None = None) -> list[Floats]:
        """Return starts from the curves that best fit each group, and all the rows together.

        If the caller started only some parameters, the curves are found with those held.
        """
        data, bounds = self.mean.data, self.bounds()
        weights = data.of_used(data.weights) * (1 if kept is None else np.where(kept, 1, 1e-9))
        positive = bool((self.size > 0).all())

        def find(group: Ints | None, bounds: Bounds) -> tuple[Samples, list[Floats]]:
            samples = Samples.pool(
                *(self.age, self.size, weights, group),
                logarithmic=positive and (logarithmic or self.logged),
                most=starting.MOST_AGES,
            )
            if group is None:
                return samples, starting.find(self.curve, samples, bounds)
            free = (bounds.lower < bounds.upper).sum(axis=1)
            rows = np.flatnonzero(np.count_nonzero(samples.weight, axis=1) >= free)
            found = [np.empty(0)] * len(samples)
            if rows.size:
                chosen = Bounds(bounds.lower[rows], bounds.upper[rows])
                for row, one in zip(
                    rows, starting.find(self.curve, samples[rows], chosen), strict=True
                ):
                    found[row] = one
            return samples, found

        together = find(None, _common(bounds))[1][0]
        targets = [np.tile(one, (len(self.members), 1)) for one in together]
        if targets and 1 < len(self.members) == self.group.max() + 1:
            apart = find(self.group, bounds)[1]
            targets.insert(0, np.array([one[0] if len(one) else together[0] for one in apart]))
        return list(map(self.nearest, targets))

    def nearest(self, target: Floats) -> Floats:
        """Return the `theta` whose arguments come nearest to `target`."""
        parameters = self.mean.parameters
        theta, plain = parameters.probe, self.positions >= 0
        medians = pd.Series(target[plain]).groupby(self.positions[plain]).median()
        theta[medians.index] = medians.to_numpy()
        if (plain | self._constant).all():
            return parameters.bounds.clip(theta)
        scale = np.maximum(np.abs(target).mean(axis=0), 1e-9) * np.ones_like(target)
        misfit = SumOfSquares(
            self._program, target.T.reshape(1, -1), 1 / scale.T.reshape(1, -1), np.zeros(1)
        )
        tries = theta * np.array([[1.0], [-1.0], [0.01], [100.0]])
        found = descend(misfit, tries, parameters.bounds, damping=1.0)
        return np.asarray(found.theta[np.argmin(np.nan_to_num(found.value, nan=np.inf))])

    @cached_property
    def _program(self) -> Program:
        binder, terms = self.terms
        output = binder.graph.concatenate(list(terms.values()))
        return Program(binder.graph, output, len(self.mean.parameters.names))

    @cached_property
    def _constant(self) -> Bools:
        """Laid out as `values`: which arguments no free parameter changes."""
        probes = np.random.default_rng(0).uniform(0.1, 0.9, (2, self._program.n_parameters))
        return np.asarray(self.values(probes[0]) == self.values(probes[1]))

    def bounds(self) -> Bounds:
        """Return the bounds on each member's arguments."""
        parameters = self.mean.parameters
        start, known = parameters.start, self.values(parameters.probe)
        started = np.isfinite(start) & np.isnan(start).any()
        sides = (
            np.append(np.where(started, start, side), none)
            for side, none in zip(parameters.bounds, (-np.inf, np.inf), strict=True)
        )
        return Bounds(*(np.where(self._constant, known, side[self.positions]) for side in sides))


def _common(bounds: Bounds) -> Bounds:
    """Return one row of bounds for all groups, holding what they all hold."""
    held = (bounds.lower == bounds.upper).all(axis=0)
    middle = np.sort(bounds.lower, axis=0)[len(bounds.lower) // 2]
    lower, upper = bounds.lower.min(axis=0), bounds.upper.max(axis=0)
    return Bounds(np.where(held, middle, lower)[None], np.where(held, middle, upper)[None])
