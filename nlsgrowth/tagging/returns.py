"""The rows of a tagging fit, and rough curves through them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import DataError, count, warn
from nlsgrowth.formula.nodes import Formula, Node, name_node
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.groups import By, Groups, group_columns, warn_of_near_labels
from nlsgrowth.model.observations import Observations, PerRow, observe
from nlsgrowth.tagging.table import as_tags

INCREMENT = parse_expression("L2 - L1")
_PARAMETERS = {"a", "b", "k", "m", "p", "s", "t", "u", "v", "w", "alpha", "beta", "Linf", "t0"}
# The rate times the usual time at liberty, from growth that speeds up to growth that is over.
_RATES = np.concatenate([-np.geomspace(1.5, 0.01, 8), np.geomspace(0.004, 12, 32)])


@dataclass(frozen=True, eq=False)
class Returns:
    frame: pd.DataFrame
    data: Observations
    by: tuple[Node, ...]

    @classmethod
    def read(
        cls,
        tags: Table,
        subset: PerRow = None,
        by: By = None,
        also: Iterable[Node] = (),
        env: Mapping[str, Any] | None = None,
        mean: Node | None = None,
        parameters: Collection[str] = (),
    ) -> "Returns":
        """Gather the columns in `also` too, and those of a `mean` that has `parameters`."""
        frame = as_tags(tags)
        source = Source(frame, env)
        columns = group_columns(by, source, _PARAMETERS)
        times = [name_node(name) for name in ("T1", "T2") if name in frame]
        wanted = [name_node("dT"), *columns, *also, *times]
        rows = Formula(INCREMENT, mean or name_node("dT"))
        data = observe(rows, source, parameters, subset=subset, also=wanted)
        warn_of_near_labels(columns, data)
        returns = cls(frame, data, columns)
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
        kept = self.data.take(np.flatnonzero(~rows))
        missing, n_dropped = {**self.data.missing, "time at liberty": n}, self.data.n_dropped + n
        return replace(self, data=replace(kept, missing=missing, n_dropped=n_dropped))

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
                typical = 3 * np.median(np.abs(misses[best])) + self.least_sd
                weights = 1 / (1 + (misses[best] / typical) ** 2) ** 2
        return float(omega[best]), float(k[best, 0]), y - misses[best]
