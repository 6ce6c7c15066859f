"""A mean that is a growth curve, whether it is called by name or written out."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Group, Node
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.observations import for_each_row
from nlsgrowth.model.pools import members_of, number_rows

_MOST_GROUPS = 1000  # with more, an argument is taken to vary smoothly from row to row


@dataclass(frozen=True, eq=False)
class GrowthCurve(ABC):
    """Rows that agree in the columns named in `grouping` make a *group*.

    Arrays by row omit the rows of weight 0. If the mean is the log of the curve, `log_base` is the
    natural log of its base, and otherwise it is 0.
    """

    mean: Mean
    age_expression: Node
    grouping: list[str]
    log_base: float

    @property
    @abstractmethod
    def asymptote(self) -> str | None:
        """The name of the parameter that is the asymptotic size, if one is."""

    @property
    @abstractmethod
    def asymptote_positions(self) -> Ints:
        """Where in `theta` each group's asymptote is, or -1."""

    @property
    @abstractmethod
    def is_weight(self) -> bool:
        """Whether the size is the cube of a length, or nearly."""

    @abstractmethod
    def approach(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return how fast each group nears its asymptote, and that size, for a batch of `theta`."""

    @abstractmethod
    def end_sizes(self, theta: Floats) -> Floats:
        """Return each group's size at its youngest age, and below them those at its oldest."""

    @abstractmethod
    def parameters_of(self, groups: Bools) -> Bools:
        """Mark the parameters of some groups' curves."""

    @abstractmethod
    def completed(self, given: Floats) -> list[Floats]:
        """Return starts that have the `given` values, and good ones where those are NaN."""

    @cached_property
    def age(self) -> Floats:
        return self.mean.data.of_used(for_each_row(self.age_expression, self.mean.data.scope))

    @cached_property
    def size(self) -> Floats:
        y = self.mean.data.of_used(self.mean.data.y)
        return np.exp(y * self.log_base) if self.log_base else y

    @cached_property
    def group(self) -> Ints:
        data, scope = self.mean.data, self.mean.model_frame.scope
        columns = [
            column[data.used] for name, column in scope.columns.items() if name in self.grouping
        ]
        keys = [x.codes if isinstance(x, Factor) else x for x in reversed(columns)]
        return number_rows(*keys, sort=True) if keys else np.zeros(len(data.used), dtype=np.intp)

    @cached_property
    def members(self) -> Ints:
        """A row from each group, or from some of them if there are very many."""
        rows = members_of(self.group)
        return rows[:: 1 + (len(rows) - 1) // _MOST_GROUPS]

    @cached_property
    def labels(self) -> list[str]:
        """A name for each group, from the values of its columns."""
        columns = self.mean.model_frame.scope.take(self.mean.data.used[self.members]).columns
        parts = [
            [x.levels[i] for i in x.codes] if isinstance(x, Factor) else [f"{v:g}" for v in x]
            for name, x in columns.items()
            if name in self.grouping
        ]
        return list(map(":".join, zip(*parts, strict=True)))

    @cached_property
    def ranges(self) -> Floats:
        """Each group's youngest age, oldest age and largest size."""
        if len(self.members) == 1:
            return np.array([[self.age.min()], [self.age.max()], [self.size.max()]])
        ages, sizes = (pd.Series(x).groupby(self.group) for x in (self.age, self.size))
        return np.array([ages.min(), ages.max(), sizes.max()])[:, self.group[self.members]]


def bare(node: Node) -> Node:
    """Return an expression without the parentheses around it."""
    while isinstance(node, Group):
        node = node.inner
    return node
