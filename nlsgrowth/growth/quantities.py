"""Quantities of a fitted curve, as programs of its parameters, for the delta method."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.curves.bertalanffy import BERTALANFFY
from nlsgrowth.curves.catalogue import CURVES, choose
from nlsgrowth.curves.pilot import Names
from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.derivatives import differentiate
from nlsgrowth.formula.nodes import Node
from nlsgrowth.formula.program import Program

_GRID = 2000


class Quantities:
    """Each program has a value for each group in turn, and within that for each age or size."""

    def __init__(self, call: CurveCall, theta: Floats) -> None:
        binder, self._terms = call.terms
        self._call, self._curve, self._theta, self._scope = call, call.curve, theta, binder.scope
        self._graph, self._n = binder.graph.copy(), len(call.members)

    def converted(self, name: str, fixed: Mapping[str, Any]) -> tuple[Program, list[str]]:
        """Return the parameters of another form of the curve: each one, for each group."""
        target, given = choose(name, fixed)
        family = self._curve.family
        if family is None or target.family != family:
            forms = [n for n, curve in CURVES.items() if family and curve.family == family]
            others = f" Its forms are {listing(forms, most=20)}." if forms else ""
            raise DataError(f"{name} is not a form of {self._curve.name}: fit it instead.{others}")
        allowed = {*target.given({}), *target.alternatives.values()} - {"b"}
        for unknown in given.keys() - allowed:
            raise DataError(f"{name} takes no given {unknown!r}.{suggestion(unknown, allowed)}")
        pilot_fit = self._pilot_fit()
        known = {n: pilot_fit[text] for n, text in target.given(given).items() if n in allowed}
        known |= {n: self._graph.constant(float(value)) for n, value in given.items()}
        names = Names(self._graph, target, pilot_fit | known)
        wanted = [n for n in target.parameters if n not in known]
        return self.by_group(*(names[n] for n in wanted)), wanted

    def speeds(self) -> Floats:
        """Return how fast each group's growth slows."""
        return self.values(self.term("speed"))

    def term(self, text: str, known: Mapping[str, int] | None = None) -> int:
        """Return one of our own expressions, of the pilot fit's names and any `known` terms."""
        return Names(self._graph, self._curve, {**self._pilot_fit(), **(known or {})}).term(text)

    def bound(self, tree: Node) -> int:
        """Return an expression of the fit's own parameters and of the groups' columns."""
        return Binder(self._scope, self._graph).for_each_row(tree)

    def size_at(self, age: float) -> int:
        return self._size(self._groups(1), self._graph.constant(age))

    def by_group(self, *terms: int) -> Program:
        """Return each of the terms, for each group."""
        return self._program(*(self._graph.spread(term, self._n) for term in terms))

    def values(self, term: int) -> Floats:
        """Return a term's estimate for each group."""
        return np.ravel(self.by_group(term).values(self._theta[None]))

    def phi_prime(self) -> Program:
        curve = self._curve
        has_both = {"Linf", "k"} <= curve.parameters.keys()
        if curve.family == BERTALANFFY:
            known, text = self._pilot_fit(), "log10(speed) + 2*log10(limit)"
        elif curve.family is None and curve.kind != "biphasic" and has_both:
            known, text = self._terms, "log10(k) + 2*log10(Linf)"
        else:
            raise DataError(f"phi prime is for von Bertalanffy growth in length, not {curve.name}.")
        return self.by_group(Names(self._graph, curve, known).term(text))

    def growth_rate(self, ages: Floats) -> Program:
        return self._program(self._slope(self._groups(len(ages)), np.tile(ages, self._n)))

    def age_at(self, sizes: Floats) -> Program:
        """Return the first age at which each size is reached while growing, or NaN."""
        groups, wanted, graph = self._groups(len(sizes)), np.tile(sizes, self._n), self._graph
        ages = self._first_crossings(sizes)
        # One Newton step from the root has the root's value and, implicitly, its derivatives.
        slope = self._program(self._slope(groups, ages)).values(self._theta[None])[0]
        miss = graph.apply("-", self._size(groups, graph.constant(ages)), graph.constant(wanted))
        step = graph.apply("/", miss, graph.constant(slope))
        return self._program(graph.apply("-", graph.constant(ages), step))

    def _first_crossings(self, sizes: Floats) -> Floats:
        first, span = self._call.age.min(), np.ptp(self._call.age) or 1.0
        outward = np.geomspace(1e-3, 1e3, _GRID // 4)
        steps = np.concatenate([-outward[::-1], np.linspace(0, 1, _GRID), 1 + outward])
        grid = first + span * steps
        curves = self._sizes(self._groups(len(grid)), np.tile(grid, self._n))
        curves = curves.reshape(self._n, 1, -1)
        crossing = (curves[..., :-1] <= sizes[:, None]) & (curves[..., 1:] > sizes[:, None])
        # A crossing at or after the youngest age comes before any in the extrapolated past.
        order = np.r_[len(outward) - 1 : len(grid) - 1, len(outward) - 2 : -1 : -1]
        at = order[crossing[..., order].argmax(axis=2).ravel()]
        low, high, groups = grid[at], grid[at + 1], self._groups(len(sizes))
        for _ in range(45):
            middle = (low + high) / 2
            below = self._sizes(groups, middle) < np.tile(sizes, self._n)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(crossing.any(axis=2).ravel(), high, np.nan)

    def _pilot_fit(self) -> dict[str, int]:
        """Return the curve as a pilot fit's fields."""
        graph, groups = self._graph, self._groups(1)
        own = Names(graph, self._curve, self._terms)
        first, last = graph.constant(self._call.age.min()), graph.constant(self._call.age.max())
        ends = {"young": self._size(groups, first), "old": self._size(groups, last)}
        shape = {"speed": own.term(self._curve.speed), "power": own.term(self._curve.power)}
        return {"first": first, "last": last, **ends, **shape}

    def _groups(self, each: int) -> Ints:
        return np.repeat(np.arange(self._n), each)

    def _size(self, groups: Ints, age: int) -> int:
        arguments = {name: self._graph.take(term, groups) for name, term in self._terms.items()}
        return self._curve.macro.apply(self._graph, {self._curve.variable: age, **arguments})

    def _sizes(self, groups: Ints, ages: Floats) -> Floats:
        arguments = dict(zip(self._terms, self._call.values(self._theta)[groups].T, strict=True))
        return self._curve.macro.compute(**{self._curve.variable: ages}, **arguments)

    def _slope(self, groups: Ints, ages: Floats) -> int:
        """Return the derivative by age: by one more parameter, which shifts the ages and is 0."""
        graph, p = self._graph, len(self._theta)
        size = self._size(groups, graph.apply("+", graph.constant(ages), graph.parameter([p])))
        slope = differentiate(graph, size, [[p]])[0]
        unshifted = graph.substitute(slope, {graph.parameter([p]): graph.constant(0.0)})
        return graph.spread(unshifted, len(ages))

    def _program(self, *terms: int) -> Program:
        return Program(self._graph, self._graph.concatenate(terms), len(self._theta))
