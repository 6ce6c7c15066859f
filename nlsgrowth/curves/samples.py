"""Sizes at age for a batch of samples, pooled by age."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.formula.program import Program
from nlsgrowth.solve.squares import SumOfSquares


@dataclass(frozen=True)
class Samples:
    """A row for each sample, ages rising. Short rows repeat their last age with a weight of 0.

    If `logarithmic`, the sizes are geometric means and the squares are those of logarithms.
    """

    age: Floats
    size: Floats
    weight: Floats
    within: Floats  # the sum of squares about each age's mean
    logarithmic: bool

    @classmethod
    def pool(
        cls,
        age: Floats,
        size: Floats,
        weight: Floats,
        sample: Ints | None = None,
        *,
        logarithmic: bool = False,
        most: int | None = None,
    ) -> Self:
        """Pool rows of positive weight. `sample` numbers them from 0, and leaves no number out.

        Where a sample has more than `most` ages, neighbouring ones are pooled as well.
        """
        cell, ages = pd.factorize(age, sort=True)
        owner = np.zeros(len(ages), dtype=np.intp)
        if sample is not None:
            cell, pairs = pd.factorize(sample * len(ages) + cell, sort=True)
            owner, ages = pairs // len(ages), ages[pairs % len(ages)]
        counts = np.bincount(owner)
        place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        if thin := most is not None and counts.max() > most:
            kept = np.minimum(counts, most or 0)
            place, counts = place * kept[owner] // counts[owner], kept
        shape = len(counts), counts.max()
        slot = (owner * shape[1] + place)[cell]
        padded = np.arange(shape[0])[:, None], np.minimum(np.arange(shape[1]), counts[:, None] - 1)

        def totals(x: Floats) -> Floats:
            return np.bincount(slot, x, shape[0] * shape[1]).reshape(shape)

        y, weights = np.log(size) if logarithmic else size, totals(weight)
        means = totals(weight * y)[padded] / weights[padded]
        within = totals(weight * (y - means.ravel()[slot]) ** 2).sum(axis=1)
        if thin:
            centres = totals(weight * age)[padded] / weights[padded]
        else:
            centres = np.zeros(shape)
            centres[owner, place] = ages
        sizes = np.exp(means) if logarithmic else means
        return cls(centres[padded], sizes, weights, within, logarithmic)

    def __len__(self) -> int:
        return len(self.age)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Samples":
        age, size, weight = (x[rows] for x in (self.age, self.size, self.weight))
        return Samples(age, size, weight, self.within[rows], self.logarithmic)

    def one(self, row: int) -> "Samples":
        """Return one sample, without its padding."""
        n = np.count_nonzero(self.weight[row])
        age, size, weight = (x[row : row + 1, :n] for x in (self.age, self.size, self.weight))
        return Samples(age, size, weight, self.within[row : row + 1], self.logarithmic)

    @property
    def y(self) -> Floats:
        """The sizes on the scale that is fitted."""
        return np.log(self.size) if self.logarithmic else self.size

    def squares(self, program: Program, **inputs: Floats) -> SumOfSquares:
        """Return the objective of a program that gives the mean on the scale that is fitted."""
        return SumOfSquares(program, self.y, np.sqrt(self.weight), self.within, inputs)
