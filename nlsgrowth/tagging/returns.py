"""The rows of a tagging fit, and a likelihood on them with several starts."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import ConvergenceError, DataError, count, listing, suggestion, warn
from nlsgrowth.fitting.groups import By, Groups, as_names, group_columns
from nlsgrowth.fitting.self_starting import estimate_from
from nlsgrowth.fitting.specification import Specification
from nlsgrowth.formula.nodes import Formula, name_node
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.objective import WrittenObjective, arguments_of
from nlsgrowth.model.observations import Observations, PerRow, observe
from nlsgrowth.solve.batch import Descent, descend
from nlsgrowth.tagging.table import as_tags, with_liberty

_INCREMENT = parse_expression("L2 - L1")
_PARAMETERS = {"a", "b", "k", "m", "p", "s", "t", "u", "v", "w", "alpha", "beta", "Linf", "t0"}
# The rate times the usual time at liberty, from growth that speeds up to growth that is over.
_RATES = np.concatenate([-np.geomspace(1.5, 0.01, 8), np.geomspace(0.004, 12, 32)])

#: A parameter's start, lower bound and upper bound.
Declared = dict[str, tuple[float, float, float]]


@dataclass(frozen=True, eq=False)
class Returns:
    frame: pd.DataFrame
    source: Source
    data: Observations
    by: tuple[str, ...]

    @classmethod
    def read(
        cls,
        tags: Table,
        subset: PerRow = None,
        by: By = None,
        also: Iterable[str] = (),
        env: Mapping[str, Any] | None = None,
    ) -> "Returns":
        frame = as_tags(tags)
        source = Source(frame, env)
        columns = group_columns(by, source, _PARAMETERS)
        wanted = [*map(parse_expression, columns), *map(name_node, also)]
        wanted += [name_node(name) for name in ("T1", "T2") if name in frame]
        data = observe(Formula(_INCREMENT, name_node("dT")), source, (), subset=subset, also=wanted)
        returns = cls(frame, source, data, columns)
        if not (returns.liberty > 0).any():
            raise DataError("No fish was at liberty for any time, so there is no growth to fit.")
        return returns

    def column(self, name: str) -> Floats:
        return np.asarray(self.data.scope.columns[name], dtype=float)

    @cached_property
    def length(self) -> Floats:
        return self.column("L1")

    @cached_property
    def liberty(self) -> Floats:
        return self.column("dT")

    @cached_property
    def groups(self) -> Groups | None:
        return Groups.of(self.by, self.data) if self.by else None

    @cached_property
    def least_sd(self) -> float:
        """The SD that rounding two lengths gives an increment, from the step between increments."""
        y, size = self.data.y, max(np.abs(self.length).max(), np.abs(self.data.y).max())
        for step in np.outer(10.0 ** np.arange(1, -6, -1), [1, 0.5, 0.25, 0.2]).ravel():
            if step < size / 10 and np.abs(y / step - np.round(y / step)).max() < 1e-6:
                return float(step / np.sqrt(6))
        return float(1e-9 * size)

    def floored(self, variance: str) -> str:
        """Return a variance that cannot fall below rounding's, where a spike would lie."""
        return f".pmax({variance}, {self.least_sd**2!r})"

    def levelling_off(self) -> dict[str, float]:
        """Return a Linf beyond every fish, and the k that gives about the growth that was seen."""
        linf = 1.2 * float((self.length + np.maximum(self.data.y, 0)).max())
        rate = np.abs(self.data.y).sum() / ((linf - self.length) @ self.liberty)
        return {"Linf": linf, "k": float(rate) or 1e-3}

    def without(self, rows: Bools, why: str) -> "Returns":
        """Return the other rows, counting these among the dropped."""
        if not (n := int(rows.sum())):
            return self
        warn(f"{count(n, 'return')} left out: {why}")
        data, missing = self.data, {**self.data.missing, "time at liberty": n}
        kept = replace(
            data.take(np.flatnonzero(~rows)), missing=missing, n_dropped=data.n_dropped + n
        )
        return replace(self, data=kept)

    def line(self, resistant: bool = False) -> tuple[float, float, Floats]:
        """Return ω, k and the increments of the curve dL/dt = ω - k·L that fits best.

        If `resistant`, fish that are far from it are given little weight.
        """
        y, length, liberty = self.data.y, self.length, self.liberty
        k = (_RATES / np.median(liberty[liberty > 0]))[:, None]
        if not np.ptp(length) and np.ptp(liberty) < 1e-6:  # nothing can settle k
            k = k[20:21]
        with np.errstate(all="ignore"):
            rise, weights = -np.expm1(-k * liberty) / k, np.ones(len(y))
            for _ in range(3 if resistant else 1):
                shifted = y + k * length * rise
                omega = (shifted * rise) @ weights / (rise**2 @ weights)
                misses = shifted - omega[:, None] * rise
                best = np.argmin(np.nan_to_num(misses**2 @ weights, nan=np.inf))
                weights = (
                    1
                    / (
                        1
                        + (misses[best] / (3 * np.median(np.abs(misses[best])) + self.least_sd))
                        ** 2
                    )
                    ** 2
                )
        return float(omega[best]), float(k[best, 0]), y - misses[best]


@dataclass(frozen=True, eq=False)
class Posed:
    """A model of the increments. Each of `variants` changes some starts, to be tried as well."""

    returns: Returns
    mean: str
    objective: WrittenObjective
    declared: Declared
    variants: Sequence[Mapping[str, float]] = ()
    fixed: Mapping[str, Any] = field(default_factory=dict)
    shared: Collection[str] = ()

    @cached_property
    def problem(self) -> Likelihood:
        returns, start = self.returns, {name: entry[0] for name, entry in self.declared.items()}
        for argument, names in (("fixed", self.fixed), ("shared", as_names("shared", self.shared))):
            for name in names:
                if name.partition("[")[0] not in start:
                    raise DataError(
                        f"{argument} names {name!r}, but the parameters are"
                        f" {listing(start)}.{suggestion(name, start)}"
                    )
        if self.shared and returns.groups is None:
            raise DataError("shared needs groups to share among. Give by as well.")
        formula = Formula(_INCREMENT, parse_expression(self.mean))
        asked = Specification(formula, returns.source, start, fixed=self.fixed, data=returns.data)
        if returns.groups is not None:
            asked = asked.by_group(
                returns.groups, [n for n in start if n not in (*self.shared, *self.fixed)]
            )
        parameters = asked.parameters(start)[0]
        lower, upper = (
            {n: entry[side] for n, entry in self.declared.items() if n not in self.fixed}
            for side in (1, 2)
        )
        inside = np.concatenate(
            [np.full(len(at), np.clip(*self.declared[n])) for n, at in parameters.blocks.items()]
        )
        parameters = replace(parameters, values=inside).constrained(lower, upper, self.fixed)
        mean = Mean(asked.formula, returns.data, parameters, prepare=_complete)
        texts = self.objective.expressions
        given = {
            n: asked.indexed(parse_expression(texts.get(n, n)))
            for n in arguments_of(self.objective)
        }
        return Likelihood(mean, self.objective, given)

    def explore(self) -> Descent:
        """Descend from every start at once."""
        parameters, starts = self.problem.parameters, []
        for variant in [{}, *self.variants]:
            values = parameters.values.copy()
            for name in variant.keys() & parameters.blocks.keys():
                values[list(parameters.blocks[name])] = variant[name]
            starts.append(values[parameters.free])
        unique = np.unique(parameters.bounds.clip(np.array(starts)), axis=0)
        objective, bounds = self.problem.resampled(), parameters.bounds
        # Cheap steps show which starts lead to one peak, and only one of those need go on.
        near = descend(
            replace(objective, outer_product=True),
            unique,
            bounds,
            goal=1e-3,
            max_iterations=10,
            damping=1e-2,
        )
        order = np.argsort(near.value)
        again = (np.diff(near.value[order], prepend=-np.inf) < 1e-2) & (near.offset[order] < 1e-2)
        return descend(
            objective, near.theta[order[~again]], bounds, goal=1e-7, max_iterations=60, damping=1e-4
        )

    def pinned(self, theta: Floats) -> int:
        """Return how many fish have no more variance than rounding gives them."""
        problem, ones = self.problem, np.ones(self.problem.nobs)
        response = problem.distribution(theta, 0.0, problem.mean.model_frame, ones).response
        assert response is not None
        with np.errstate(all="ignore"):
            return int((response(ones) - response(0 * ones) <= 1.01 * self.returns.least_sd).sum())

    def estimate_off_spikes(self) -> Estimate:
        """Finish the best descent in which no fish is `pinned`, if there is one."""
        found = self.explore()
        free = np.array([not self.pinned(theta) for theta in found.theta]) & (found.offset < 1e-2)
        return self.estimate(found, free if free.any() else True)

    def estimate(self, found: Descent | None = None, allowed: Bools | bool = True) -> Estimate:
        """Finish the best of the `allowed` descents."""
        found, problem = found or self.explore(), self.problem
        values = np.where(allowed & np.isfinite(found.value), found.value, np.inf)
        start, parameters = found.theta[np.argmin(values)], problem.parameters
        if not np.isfinite(values).any():
            why = problem.why_undefined(start) or "its derivatives are not finite"
            raise ConvergenceError(
                f"The likelihood has no start: at {parameters.describe(start)}, {why}."
            )
        return estimate_from(problem, start)


def _complete(newdata: Table) -> Table:
    """Let new data give the time in either form. None of them is an aged fish."""
    frame = with_liberty(newdata)
    return frame if "aged" in frame else frame.assign(aged=0.0)
