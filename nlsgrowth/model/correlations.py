"""Correlation between the errors of one group, in time and memory linear in the rows.

No matrix is made. Each error is predicted from the earlier ones in its group, and what is left
over, its *innovation*, is independent of them. Under each structure the prediction is a weight
times one number, the `past`: the error before, or the sum of all those before.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError
from nlsgrowth.formula.nodes import Node
from nlsgrowth.formula.parser import parse_call
from nlsgrowth.model.clusters import Clusters
from nlsgrowth.model.groups import Groups
from nlsgrowth.model.nlme_text import Form, known_call, read_arguments, read_form, read_setting
from nlsgrowth.model.observations import Observations, for_each_row
from nlsgrowth.solve.generalized import Innovations

#: Each structure's title, and the name of its parameter.
STRUCTURES = {
    "corAR1": ("AR(1)", "Phi"),
    "corCAR1": ("Continuous AR(1)", "Phi"),
    "corCompSymm": ("Compound symmetry", "Rho"),
}
_NEARLY = 1 - 1e-7  # a correlation of 1 leaves no innovation
_NEGLIGIBLE = 1e-8  # a correlation between the nearest rows that stands for 0
_LEAST = 1e-130  # of Phi: below this its derivatives overflow


@dataclass(frozen=True)
class Correlated:
    """Rows whose errors are correlated within groups. `name` is that of the one parameter."""

    kind: str
    form: Form
    name: str
    value: float | None = None
    fixed: bool = False

    @property
    def columns(self) -> tuple[Node, ...]:
        return (*filter(None, [self.form.covariate]), *self.form.groups)

    def bind(self, data: Observations) -> "Correlation":
        groups = Clusters("", ("",), np.zeros(len(data.used), dtype=np.intp))
        if self.form.groups:
            groups = Clusters.of(Groups.of(self.form.groups, data), data.used)
        if len(groups) == len(groups.codes):
            raise DataError(
                f"{self.kind} needs groups with several rows, but each {groups.name} has only one."
            )
        if self.kind != "corCompSymm":
            return Autoregression(self, groups, data)
        if len(groups) < 2:
            raise DataError(
                "corCompSymm needs several groups, as in form = ~ 1 | fish. In a single cluster, a"
                " shared error cannot be told from the curve."
            )
        return CompoundSymmetry(groups, np.argsort(groups.codes, kind="stable"))


def read_correlation(
    text: str, taken: Collection[str], env: Mapping[str, Any] | None
) -> Correlated:
    if not isinstance(text, str):
        raise DataError('correlation must be R text, such as "corAR1(form = ~ 1 | fish)".')
    call = known_call(parse_call(text), STRUCTURES, "correlation")
    given = read_arguments("value = NULL, form = NULL, fixed = FALSE", call, env)
    value, fixed = (read_setting(given.get(argument), env) for argument in ("value", "fixed"))
    if isinstance(value, dict):
        raise given["value"].span.error("Give one number here, without a name.")
    kind, name = call.function.name, STRUCTURES[call.function.name][1]
    if fixed and value is None:
        value = 0.2 if kind == "corCAR1" else 0.0  # R's defaults
    form = read_form(given.get("form"), "~1")
    return Correlated(kind, form, f"error_{name}" if name in taken else name, value, bool(fixed))


class Correlation(ABC):
    """A structure at the rows of positive weight. `order` sorts them by group, then by time."""

    #: The bounds of the parameter.
    domain: tuple[float, float]

    def __init__(self, groups: Clusters, order: Ints) -> None:
        self.groups, self.order = groups, order
        self._place = np.argsort(order)  # of each row, once sorted
        codes = groups.codes[order]
        self._group_start = np.searchsorted(codes, codes)[self._place]
        self.n_before = self._place - self._group_start

    @abstractmethod
    def past(self, z: Floats) -> Floats:
        """Return what each row is predicted from. The rows are the last axis."""

    @abstractmethod
    def innovations(self, value: Floats) -> Innovations:
        """Return how each row is predicted, for a column of values of the parameter."""

    @abstractmethod
    def coloured(self, independent: Floats, value: float) -> Floats:
        """Turn a batch of independent errors into correlated ones. It undoes `whitened`."""

    @abstractmethod
    def guesses(self) -> Floats:
        """Return values of the parameter that span its range."""

    def whitened(self, z: Floats, value: float) -> Floats:
        """Turn a batch of correlated errors of variance 1 into independent ones."""
        step = self.innovations(np.array(value))
        return np.asarray((z - step.weight * self.past(z)) / step.sd)


class Autoregression(Correlation):
    """Errors a time t apart have the correlation Phi^t."""

    def __init__(self, spec: Correlated, groups: Clusters, data: Observations) -> None:
        covariate, times = spec.form.covariate, np.arange(len(groups.codes), dtype=float)
        if covariate is not None:
            times = data.of_used(for_each_row(covariate, data.scope))
        super().__init__(groups, np.lexsort((times, groups.codes)))
        self._follows = self.n_before > 0
        self._previous = self.order[self._place - self._follows]
        self._gaps = np.ones(len(times))
        if covariate is not None:
            self._gaps = np.where(self._follows, times - times[self._previous], 1.0)
            self._check_times(spec.kind, covariate.span.text, times, data)
        if spec.kind == "corAR1":
            self._gaps = self._gaps.round()
        # Fewer powers are needed than there are rows.
        self._distinct, self._gap_of = np.unique(self._gaps, return_inverse=True)
        gaps = self._gaps[self._follows]
        # Even powers cannot tell the sign of Phi.
        self._positive = spec.kind == "corCAR1" or not (gaps % 2).any()
        least = max(_NEGLIGIBLE ** (1 / gaps.min()), _LEAST) if self._positive else -_NEARLY
        self.domain = least, _NEARLY ** (1 / max(gaps.min(), 1))

    def past(self, z: Floats) -> Floats:
        return z[..., self._previous]

    def innovations(self, value: Floats) -> Innovations:
        gaps = self._distinct
        weight = (value**gaps)[..., self._gap_of] * self._follows
        slope = (gaps * value ** (gaps - 1))[..., self._gap_of] * self._follows
        variance = 1 - weight**2
        return Innovations(weight, np.sqrt(variance), slope, -weight * slope / variance)

    def coloured(self, independent: Floats, value: float) -> Floats:
        step = self.innovations(np.array(value))
        bands = np.array([np.ones(len(self.order)), np.roll(-step.weight[self.order], -1)])
        shocks = (independent * step.sd)[..., self.order]
        return np.asarray(linalg.solve_banded((1, 0), bands, shocks.T).T[..., self._place])

    def guesses(self) -> Floats:
        usual = np.array([0.05, 0.3, 0.6, 0.9]) ** (1 / np.median(self._gaps[self._follows]))
        return usual if self._positive else np.append(usual, -usual[:3])

    def _check_times(self, kind: str, name: str, times: Floats, data: Observations) -> None:
        rows = data.scope.rows[data.used]
        if (bad := ~np.isfinite(times)).any():
            raise DataError(f"{kind}'s time, {name}, is NaN or infinite in {rows.describe(bad)}.")
        if (repeated := self._gaps == 0).any():
            first = int(np.argmax(repeated))
            pair = np.isin(np.arange(len(times)), [first, self._previous[first]])
            group = self.groups.levels[self.groups.codes[first]]
            where = f"within {self.groups.name} {group!r}" if self.groups.name else "in one series"
            raise DataError(
                f"{kind} needs distinct times in each group, but {name} = {times[first]:g} is"
                f" repeated {where}: {rows.describe(pair)}. Average such rows, name smaller groups"
                " in form, or use corCompSymm."
            )
        if kind == "corAR1" and (bad := np.abs(self._gaps - self._gaps.round()) > 1e-9).any():
            raise DataError(
                f"corAR1 needs times that are whole steps apart, but {name} is"
                f" {rows.describe(bad, times)}. Use corCAR1 for such times."
            )


class CompoundSymmetry(Correlation):
    """Any two errors in a group have the correlation Rho."""

    def __init__(self, groups: Clusters, order: Ints) -> None:
        super().__init__(groups, order)
        self.domain = -_NEARLY / self.n_before.max(), _NEARLY

    def past(self, z: Floats) -> Floats:
        ordered = z[..., self.order]
        before = np.cumsum(ordered, axis=-1) - ordered
        return np.asarray(before[..., self._place] - before[..., self._group_start])

    def innovations(self, value: Floats) -> Innovations:
        n = self.n_before
        share = (n > 0) / (1 + (n - 1) * value)
        weight, slope = value * share, share**2
        variance = 1 - n * value * weight
        return Innovations(
            weight, np.sqrt(variance), slope, -n * (weight + value * slope) / (2 * variance)
        )

    def coloured(self, independent: Floats, value: float) -> Floats:
        step = self.innovations(np.array(value))
        carried = value * (1 - self.n_before * step.weight) / step.sd  # to each later row
        return np.asarray(step.sd * independent + self.past(carried * independent))

    def guesses(self) -> Floats:
        return np.array([self.domain[0] / 2, 0.0, 0.1, 0.3, 0.6, 0.9])
