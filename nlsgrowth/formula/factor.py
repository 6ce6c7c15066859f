"""Text values, held as R holds a factor: a code for each element and a list of levels."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.formula.numerals import format_number


def collation_key(text: str) -> tuple[Any, ...]:
    """Sort as an English locale does: by letter first, then by accent, then small before capital.

    Examples
    --------
    >>> sorted(["South", "east", "north"], key=collation_key)
    ['east', 'north', 'South']
    """
    accented = unicodedata.normalize("NFD", text)
    plain = [c for c in accented.casefold() if not unicodedata.combining(c)]
    return [(c.isalpha(), c.isdigit(), c) for c in plain], accented.casefold(), accented.swapcase()


@dataclass(frozen=True, eq=False)
class Factor:
    """Text. A code is a position in `levels`, or -1 where the value is missing.

    It is `declared` if it was made a factor on purpose. `as.numeric` then gives its codes.
    """

    codes: Ints
    levels: tuple[str, ...]
    ordered: bool = False
    declared: bool = False

    @classmethod
    def from_codes(cls, codes: Ints, labels: Sequence[str]) -> "Factor":
        """Make a factor whose levels are the distinct `labels`, sorted."""
        return cls(codes, tuple(labels)).with_levels(sorted(set(labels), key=collation_key))

    @classmethod
    def from_labels(cls, labels: Sequence[str]) -> "Factor":
        return cls.from_codes(np.arange(len(labels)), labels)

    @classmethod
    def from_numbers(cls, values: Floats, *, logical: bool = False) -> "Factor":
        """Label numbers as R does, with the levels in numerical order."""
        distinct = np.unique(values[~np.isnan(values)])
        codes = np.where(np.isnan(values), -1, np.searchsorted(distinct, values))
        labels = [str(bool(x)).upper() if logical else _label(x) for x in distinct.tolist()]
        return cls(codes, tuple(labels))

    @classmethod
    def concatenate(cls, parts: Sequence["Factor"]) -> "Factor":
        levels = sorted({level for part in parts for level in part.levels}, key=collation_key)
        return cls(np.concatenate([p.with_levels(levels).codes for p in parts]), tuple(levels))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Ints | Bools) -> "Factor":
        return replace(self, codes=self.codes[rows])

    @property
    def missing(self) -> Bools:
        return self.codes < 0

    def labels(self) -> NDArray[np.object_]:
        """Return each element's text, or None."""
        return np.array([*self.levels, None], dtype=object)[self.codes]

    def used_levels(self) -> tuple[str, ...]:
        used = np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]
        return tuple(level for level, n in zip(self.levels, used, strict=True) if n)

    def with_levels(self, levels: Iterable[str]) -> "Factor":
        """Recode to `levels`. A value that is not among them becomes missing."""
        positions = {level: position for position, level in enumerate(levels)}
        recode = np.array([*(positions.get(level, -1) for level in self.levels), -1], dtype=np.intp)
        return replace(self, codes=recode[self.codes], levels=tuple(positions))

    def crossed(self, other: "Factor") -> "Factor":
        """Return the pairs that occur, labelled "a.b", this factor's levels changing fastest."""
        pairs = np.where(
            self.missing | other.missing, -1, other.codes * len(self.levels) + self.codes
        )
        used = np.unique(pairs[pairs >= 0])
        levels: dict[str, None] = {}
        for second, first in zip(*np.divmod(used, len(self.levels)), strict=True):
            label = f"{self.levels[first]}.{other.levels[second]}"
            while label in levels:  # "1.2" with "3", and "1" with "2.3"
                label += "'"
            levels[label] = None
        return Factor(np.where(pairs < 0, -1, np.searchsorted(used, pairs)), tuple(levels))

    def every_pair(self, other: "Factor") -> "Factor":
        """Return R's `self:other`: a level "a:b" for each pair, the other's changing fastest."""
        codes = self.codes * len(other.levels) + other.codes
        levels = tuple(f"{first}:{second}" for first in self.levels for second in other.levels)
        return Factor(np.where(self.missing | other.missing, -1, codes), levels, declared=True)

    def ranks(self) -> Floats:
        """Return the codes counted from 1, and NaN where missing."""
        return np.where(self.missing, np.nan, self.codes + 1.0)

    def numbers(self) -> tuple[Floats, Bools]:
        """Read the text as numbers. Also return which elements are something else."""
        parsed = np.array([*map(_read_number, self.levels), np.nan])[self.codes]
        return parsed, np.isnan(parsed) & ~self.missing


def _label(x: float) -> str:
    """Tag numbers come in thousands. R writes a whole number in full unless it ends in 00000."""
    is_plain = abs(x) < 1e15 and x == int(x) and x % 100_000 != 0
    return str(int(x)) if is_plain else format_number(x, 15)


def _read_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        return np.nan
    return number if np.isfinite(number) and "_" not in text else np.nan
