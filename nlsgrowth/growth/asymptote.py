"""What a fitted curve's asymptote is worth, and which parameters the data leave unsettled."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.curves.sketch import Names
from nlsgrowth.errors import listing
from nlsgrowth.fitting.optimize import diagnose
from nlsgrowth.fitting.self_starting import CONTROL
from nlsgrowth.formula.program import Program
from nlsgrowth.model.curve_call import CurveCall
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.notes import Note

_FAR = 1.5  # times the longest fish, beyond which an asymptote is an extrapolation
LOOSE = 10  # times a parameter's size, beyond which its SE says that it is not settled
_RUNNING = 10  # times the largest fish, beyond which one that has not settled is infinite


def is_endless(speed: Floats, limit: Floats, span: Floats, largest: Floats, sound: Bools) -> Bools:
    """Return where growth never slows. `limit` is NaN for a curve that has no such parameter."""
    return np.asarray(
        ~(speed * span > 1e-7) | (limit <= 0) | (~sound & (limit > _RUNNING * largest))
    )


def is_extrapolated(name: str | None, limit: Floats, largest: Floats) -> Bools:
    return np.asarray(limit > largest * _FAR ** (3 if name == "Winf" else 1))


def far_beyond(name: str, limit: float, largest: float) -> str:
    return (
        f"{name} is far beyond the largest fish ({limit:.4g} against {largest:.4g}). It is an"
        " extrapolation, not a size that these fish are known to reach. Predictions within the"
        " data hold."
    )


@dataclass(frozen=True, eq=False)
class Asymptotes:
    """The asymptote of each group of a call. `labels` name the groups, if there are several."""

    call: CurveCall
    labels: list[str]
    #: The groups that do not grow, and so have nothing to say of an asymptote.
    flat: Bools | bool = False

    def __call__(self, theta: Floats, sound: Bools) -> Bools:
        """Mark the parameters that stand for infinity, in a stack of estimates."""
        marks = np.zeros((len(theta), theta.shape[1] + 1), dtype=bool)
        rows, groups = np.nonzero(self.endless(theta, sound))
        marks[rows, self._positions[groups]] = True
        return marks[:, :-1]

    def anchors(self, theta: Floats, j: int) -> Floats:
        return np.array([x for times in (1e5, 1.05) for x in self._starts(theta, [j], times)])

    def moderate(self, theta: Floats) -> Floats:
        chosen = np.unique(self._positions[self._positions >= 0]).tolist()
        return np.reshape(self._starts(theta, chosen, 1.05)[:1] if chosen else [], (-1, len(theta)))

    def _starts(self, theta: Floats, chosen: list[int], times: float) -> list[Floats]:
        """Return starts at which the `chosen` asymptotes are some `times` the largest fish."""
        mean = self.call.mean
        given = np.where(np.isin(np.arange(len(theta)), self.call.positions), np.nan, theta)
        given[chosen] = [times * self._ranges[2][self._positions == j].max() for j in chosen]
        parameters = replace(mean.parameters, values=mean.parameters.full(given))
        return replace(self.call, mean=Mean(mean.formula, mean.data, parameters)).starts()

    def growing(self, theta: Floats) -> Bools:
        """Return which groups' curves are higher at their oldest age than at their youngest."""
        call = self.call
        arguments = dict(zip(call.arguments, call.values(theta).T, strict=True))
        young, old = call.curve.macro.compute(
            **{call.curve.variable: self._ranges[:2]}, **arguments
        )
        return np.asarray(
            (old > young + 1e-9 * np.abs(young)) | (self._ranges[0] == self._ranges[1])
        )

    def endless(self, theta: Floats, sound: Bools) -> Bools:
        """Return which groups have no asymptote, for a stack of estimates."""
        speed, limit = np.split(self._program.values(theta), 2, axis=1)
        first, last, largest = self._ranges
        limit = np.where(self._positions >= 0, limit, np.nan)
        span = np.where(last > first, last - first, 1.0)
        return is_endless(speed, limit, span, largest, sound[:, None]) & np.logical_not(self.flat)

    def notes(self, estimate: Estimate) -> tuple[Bools, list[Note]]:
        """Return which groups have no asymptote, and the notes on all of them."""
        theta, curve = estimate.theta[None], self.call.curve
        endless = self.endless(theta, np.array([estimate.optimum.sound]))[0]
        limit = np.split(self._program.values(theta)[0], 2)[1]
        far = (
            is_extrapolated(curve.asymptote, limit, self._ranges[2])
            & (self._positions >= 0)
            & ~endless
        )
        name, notes = curve.asymptote or "the asymptotic size", []
        if (flat := np.broadcast_to(self.flat, far.shape)).any():
            far &= ~flat
            message = (
                f"{self._where(flat)}size does not increase with age, so the parameters of a growth"
                " curve mean nothing. Check the columns, or add younger fish."
            )
            notes.append(Note("not_identified", message[0].upper() + message[1:]))
        if endless.any():
            first, last = self._ranges[0][endless].min(), self._ranges[1][endless].max()
            message = (
                f"{self._where(endless)}growth has not slowed by the oldest age ({last:g}), so"
                f" these data set no upper limit on {name}, and its estimate means nothing."
                f" Predictions for ages {first:g} to {last:g} hold. To compare samples, use"
                ' curve="francis".'
            )
            notes.append(Note("no_asymptote", message[0].upper() + message[1:]))
        if far.any():
            worst = np.argmax(np.where(far, limit / self._ranges[2], 0))
            message = self._where(far) + far_beyond(name, limit[worst], self._ranges[2][worst])
            notes.append(Note("extrapolated_asymptote", message[0].upper() + message[1:]))
        return endless, notes

    def _where(self, groups: Bools) -> str:
        named = len(self.labels) == len(groups) > 1
        return (
            f"in {listing(repr(self.labels[i]) for i in np.flatnonzero(groups))}, " if named else ""
        )

    @cached_property
    def _program(self) -> Program:
        """Each group's speed, then each group's asymptote."""
        binder, terms = self.call.terms
        graph, curve, n = binder.graph.copy(), self.call.curve, len(self.call.members)
        names = Names(graph, curve, terms)
        parts = [
            graph.spread(names.term(text), n) for text in (curve.speed, curve.asymptote or "NaN")
        ]
        return Program(graph, graph.concatenate(parts), len(self.call.mean.parameters.names))

    @cached_property
    def _positions(self) -> Ints:
        curve = self.call.curve
        if curve.asymptote is None:
            return np.full(len(self.call.members), -1)
        return self.call.positions[:, list(curve.parameters).index(curve.asymptote)]

    @cached_property
    def _ranges(self) -> Floats:
        """Each group's youngest age, oldest age and largest size. A shared asymptote sees all."""
        call = self.call
        if len(call.members) == 1:
            return np.array([[call.age.min()], [call.age.max()], [call.size.max()]])
        ages, sizes = (pd.Series(x).groupby(call.group) for x in (call.age, call.size))
        ranges = np.array([ages.min(), ages.max(), sizes.max()])[:, call.group[call.members]]
        ranges[2] = pd.Series(ranges[2]).groupby(self._positions).transform("max")
        return ranges


def judge(
    estimate: Estimate, call: CurveCall | None, labels: list[str]
) -> tuple[Estimate, list[Note]]:
    """Return the estimate without SEs that mean nothing, and the notes on how it ended."""
    if call is None:
        return estimate, diagnose(estimate, CONTROL)
    optimum, p = estimate.optimum, len(estimate.theta)
    notes, running, flat = list[Note](), np.zeros(p, dtype=bool), np.zeros(p, dtype=bool)
    if call.curve.needs_asymptote:
        still = ~Asymptotes(call, labels).growing(estimate.theta)
        estimate.problem.endless = asymptotes = Asymptotes(call, labels, still)
        endless, notes = asymptotes.notes(estimate)
        running = np.isin(np.arange(p), call.positions[endless])
        flat = np.isin(np.arange(p), np.setdiff1d(call.positions[still], call.positions[~still]))
    simple = call.curve.kind == "simple"
    loose = np.zeros(p, dtype=bool) if optimum.sound and simple else _loose(estimate, call)
    # A note on the asymptote explains why the rest of a simple curve is loose.
    if (unexplained := loose & ~flat & ~(running & simple)).any():
        names = [estimate.names[j] for j in np.flatnonzero(unexplained)]
        notes.append(Note("not_identified", _unsettled(call, names)))
    elif not (optimum.sound or running.any() or flat.any()):
        notes += diagnose(estimate, CONTROL)
    chosen = tuple(map(int, np.flatnonzero(loose | flat | (running & (not optimum.sound)))))
    verdict = optimum.verdict._replace(inverse=optimum.verdict.inverse._replace(unsettled=chosen))
    return Estimate(estimate.problem, replace(optimum, verdict=verdict)), notes


def parameter_sizes(call: CurveCall, theta: Floats, span: Floats | float) -> Floats:
    """Return what each SE is measured against: its parameter, or for an age the `span` of ages."""
    ages = call.positions[:, [p.is_age for p in call.curve.parameters.values()]]
    return np.where(np.isin(np.arange(theta.shape[-1]), ages), span, np.abs(theta))


def _loose(estimate: Estimate, call: CurveCall) -> Bools:
    """Return the parameters whose SEs are many times their size."""
    sizes, optimum = parameter_sizes(call, estimate.theta, np.ptp(call.age)), estimate.optimum
    in_curve = np.isin(np.arange(len(estimate.theta)), call.positions)
    on_bound = estimate.problem.parameters.box.touched(estimate.theta)
    loose: Bools = in_curve & ~on_bound & ~(estimate.se <= (LOOSE if optimum.sound else 3) * sizes)
    loose[list(optimum.verdict.confounded)] = True
    return loose


def _unsettled(call: CurveCall, names: list[str]) -> str:
    remedy = {
        "seasonal": "A cycle shows only in ages spread through it, in the units of `period`.",
        "biphasic": "A change of phase shows only with many ages on both sides of it.",
    }.get(call.curve.kind, "Fix a parameter, or choose a simpler curve.")
    return (
        f"{call.curve.name} has more parameters than these data can bear: very different values of"
        f" {listing(names)} fit about as well. Predictions at the sampled ages hold. {remedy}"
    )
