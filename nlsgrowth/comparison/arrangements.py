"""Ways to rearrange rows within classes: all of them, or random ones."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from nlsgrowth.arrays import Ints


class Arrangements:
    """An arrangement says which row goes to each row's place.

    Places of one `kind` are alike, and so are rows of one `content`. A class in which all the
    places or all the rows are alike has only one arrangement.
    """

    def __init__(self, classes: Ints, kind: Ints, content: Ints) -> None:
        self._kind, order = kind, np.argsort(classes, kind="stable")
        split = np.split(order, np.flatnonzero(np.diff(classes[order])) + 1)
        several = [rows for rows in split if len(rows) > 1]
        self._classes = [rows for rows in several if np.ptp(kind[rows]) and np.ptp(content[rows])]
        by_size: dict[int, list[Ints]] = {}
        for members in self._classes:
            by_size.setdefault(len(members), []).append(members)
        self._batches = [np.array(alike) for alike in by_size.values()]

    def count(self, most: int) -> int | None:
        """Return how many arrangements there are, or None if more than `most`."""
        total = 1
        for members in self._classes:
            left = len(members)
            for n in np.unique(self._kind[members], return_counts=True)[1].tolist():
                total *= math.comb(left, min(n, left - n, 64))  # 64 is already far too many
                left -= n
                if total > most:
                    return None
        return total

    def every(self) -> Callable[[range], Ints]:
        """Return a function from the numbers of some arrangements to those arrangements."""
        places = [m[np.argsort(self._kind[m], kind="stable")] for m in self._classes]
        options = []
        for members in places:
            sizes = np.unique(self._kind[members], return_counts=True)[1].tolist()
            options.append(np.array(list(_splits(members.tolist(), sizes))))

        def listed(block: range) -> Ints:
            result, numbers = self._unmoved(len(block)), np.array(block)
            for members, ways in zip(places, options, strict=True):
                numbers, digit = np.divmod(numbers, len(ways))
                result[:, members] = ways[digit]
            return result

        return listed

    def random(self, rng: np.random.Generator) -> Callable[[range], Ints]:
        def drawn(block: range) -> Ints:
            result = self._unmoved(len(block))
            for batch in self._batches:
                result[:, batch] = rng.permuted(np.tile(batch, (len(block), 1, 1)), axis=2)
            return result

        return drawn

    def _unmoved(self, n: int) -> Ints:
        return np.tile(np.arange(len(self._kind)), (n, 1))


def _splits(rows: list[int], sizes: list[int]) -> Iterator[list[int]]:
    """Yield each way to deal `rows` into heaps of the given sizes, the heaps end to end."""
    if len(sizes) == 1:
        yield rows
        return
    for heap in combinations(rows, sizes[0]):
        for rest in _splits([row for row in rows if row not in heap], sizes[1:]):
            yield [*heap, *rest]
