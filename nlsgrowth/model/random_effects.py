"""A model's random effects, and the groups that they belong to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Ints
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Node
from nlsgrowth.formula.scope import Scope

METHODS = ("ML", "REML", "laplace")


class Effect(NamedTuple):
    """A number that each group adds to a `parameter`, perhaps times a `column`."""

    parameter: str
    label: str
    column: Node | None = None


@dataclass(frozen=True)
class RandomLevel:
    """One level of grouping. Its effects are correlated only within one of the `blocks`."""

    group: Node
    name: str
    effects: tuple[Effect, ...]
    blocks: tuple[range, ...]
    suffix: str = ""  # tells its parameters from those of other levels

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The effects whose correlations are estimated."""
        return [pair for block in self.blocks for pair in combinations(block, 2)]

    @property
    def sd_names(self) -> list[str]:
        return [f"sd({effect.label}{self.suffix})" for effect in self.effects]

    @property
    def correlation_names(self) -> list[str]:
        labels = [effect.label for effect in self.effects]
        return [f"cor({labels[i]},{labels[j]}{self.suffix})" for i, j in self.pairs]


@dataclass(frozen=True)
class RandomEffects:
    """The `levels` run from the innermost to the outermost. `sigma` is that parameter's name."""

    levels: tuple[RandomLevel, ...]
    method: str = "ML"
    points: int = 1
    sigma: str = "sigma"

    @property
    def integration_points(self) -> int:
        """The quadrature points that are asked for: 0 for Lindstrom and Bates's algorithm."""
        return self.points if self.method == "laplace" else 0

    @property
    def effects(self) -> list[Effect]:
        return [effect for level in self.levels for effect in level.effects]

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        """The bounds of each variance component, in the order of reporting."""
        domain = dict[str, tuple[float, float]]()
        for level in reversed(self.levels):
            domain |= dict.fromkeys(level.sd_names, (0.0, np.inf))
            domain |= dict.fromkeys(level.correlation_names, (-1.0, 1.0))
        return domain | {self.sigma: (0.0, np.inf)}


@dataclass(frozen=True, eq=False)
class Grouping:
    """The groups of one level. Each is a label within a `parent` group of the next level out."""

    level: RandomLevel
    own_labels: tuple[str, ...]
    keys: Ints  # sorted: a group's parent times the number of labels, plus its label
    labels: list[str]  # as R writes them: "lake/fish"

    @classmethod
    def of(cls, level: RandomLevel, scope: Scope, outer: Sequence["Grouping"]) -> "Grouping":
        factor = _labels(level, scope)
        parents = locate(outer, scope)[0] if outer else 0
        keys = np.unique(parents * len(factor.levels) + factor.codes)
        labels = [factor.levels[i] for i in keys % len(factor.levels)]
        if outer:
            prefixes = (outer[0].labels[i] for i in keys // len(factor.levels))
            labels = [f"{prefix}/{label}" for prefix, label in zip(prefixes, labels, strict=True)]
        return cls(level, factor.levels, keys, labels)

    @property
    def parent(self) -> Ints:
        return self.keys // len(self.own_labels)


def locate(groupings: Sequence[Grouping], scope: Scope) -> list[Ints]:
    """Return each row's group at each level, or -1 where it is none of the fit's."""
    found, parents = list[Ints](), np.zeros(len(scope.rows), dtype=np.intp)
    for grouping in reversed(groupings):
        own = _labels(grouping.level, scope).with_levels(grouping.own_labels).codes
        keys = parents * len(grouping.own_labels) + own
        places = np.searchsorted(grouping.keys, keys).clip(max=len(grouping.keys) - 1)
        known = (grouping.keys[places] == keys) & (own >= 0) & (parents >= 0)
        found.insert(0, parents := np.where(known, places, -1))
    return found


def _labels(level: RandomLevel, scope: Scope) -> Factor:
    binder = Binder(replace(scope, home=None))  # new rows may bring new labels
    return binder.values.text(*binder.operand(level.group))
