"""The fish that the checks look at."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.formula.scope import RowNames
from nlsgrowth.tables.roles import matching

_ENOUGH = 1000  # rows, for a first look
_ENOUGH_IN_GROUP = 20


@dataclass(frozen=True, eq=False)
class Fish:
    """The rows of positive weight. For a length-weight relation, `age` holds the lengths."""

    age: Floats
    size: Floats
    weights: Floats
    #: Numbers from 0 for the fish that may have curves of their own, or None if there is one curve.
    group: Ints | None
    rows: RowNames
    age_name: str
    size_name: str
    is_weight: bool = False
    is_allometry: bool = False

    def glimpse(self) -> Ints:
        """Return enough rows to show a pattern, and the extremes. The rest cost too much to see."""
        n, n_groups = len(self.age), 1 if self.group is None else int(self.group.max()) + 1
        if n <= (enough := max(_ENOUGH, _ENOUGH_IN_GROUP * n_groups)):
            return np.arange(n)
        extremes = [self.age.argmin(), self.age.argmax(), self.size.argmin(), self.size.argmax()]
        return np.append(scattered(n, enough), extremes)

    def groups_at(self, rows: Ints) -> Ints:
        return np.zeros(len(rows), dtype=np.intp) if self.group is None else self.group[rows]

    def lengths_at(self, rows: Ints) -> Floats:
        """Return the sizes on the scale of a length, so that one rule suits weights too."""
        return np.cbrt(self.size[rows]) if self.is_weight else self.size[rows]

    def marked(self, rows: Ints) -> Bools:
        chosen = np.zeros(len(self.age), dtype=bool)
        chosen[rows] = True
        return chosen


def scattered(n: int, m: int) -> Ints:
    """Return `m` of `n` rows. Steps of the golden ratio keep time with no order of the table."""
    return (np.arange(m) * (0.5 * (5**0.5 - 1) * n)).astype(np.intp) % n


@lru_cache(256)
def named_as(role: str, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(matching(role, names))
