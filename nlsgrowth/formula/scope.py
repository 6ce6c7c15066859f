"""What the names in an expression stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.errors import listing
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.macros import Macro

#: A vector of numbers (float, integer or boolean), or of text.
Vector = NDArray[Any] | Factor


class Slots(NamedTuple):
    """A parameter's elements: where each is in `theta` (-1 if it is fixed), and its value."""

    positions: tuple[int, ...]
    values: Floats
    scalar: bool


@dataclass(frozen=True, eq=False)
class RowNames:
    """Where rows stood in the caller's table, for messages.

    A file's rows have the numbers that a spreadsheet shows. Others count from 1, as in R.
    """

    positions: Ints
    labels: Any = None  # the whole table's index, unless it is 0, 1, 2, ...
    lines: Ints | None = None  # where each row of the whole table is in its file, if it has one

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, rows: Ints | Bools) -> "RowNames":
        return RowNames(self.positions[rows], self.labels, self.lines)

    @property
    def numbers(self) -> Ints:
        """The number by which the user knows each row."""
        return self.positions + 1 if self.lines is None else self.lines[self.positions]

    def name(self, row: int) -> str:
        """Return "row 12" for one of these rows, with its label if that helps to find it."""
        position = self.positions[row]
        if self.lines is not None:
            return f"row {self.lines[position]}"
        label = "" if self.labels is None else f" [index {self.labels[position]}]"
        return f"row {position + 1}{label}"

    def describe(self, chosen: Bools, values: Sequence[Any] | NDArray[Any] | None = None) -> str:
        """List the first of the `chosen` rows, each with its entry of `values` if given."""
        rows, described = np.flatnonzero(chosen), []
        for row in rows[:5]:
            name = self.name(row)
            if values is not None:
                value = values[row]
                name = f"{value!r} ({name})" if isinstance(value, str) else f"{value:g} ({name})"
            described.append(name)
        return listing(described, total=len(rows))


@dataclass(frozen=True, eq=False)
class Scope:
    """The values, functions and parameters that an expression may name.

    `home` is set when these are new data for a fitted model. Summaries such as `mean(age)`, and
    the levels of factors, then come from there.
    """

    columns: Mapping[str, Vector] = field(default_factory=dict)
    rows: RowNames = field(default_factory=lambda: RowNames(np.arange(0)))
    constants: Mapping[str, Vector] = field(default_factory=dict)
    objects: Mapping[str, Portable] = field(default_factory=dict)
    parameters: Mapping[str, Slots] = field(default_factory=dict)
    macros: Mapping[str, Macro] = field(default_factory=dict)
    offered: Sequence[str] = ()  # further names to suggest for a misspelt one
    home: "Scope | None" = None
    element_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of constants

    @property
    def n_parameters(self) -> int:
        return sum(p >= 0 for slots in self.parameters.values() for p in slots.positions)

    def theta(self) -> Floats:
        """Return the values that the free parameters have here, as a batch of one."""
        theta = np.empty((1, self.n_parameters))
        for positions, values, _ in self.parameters.values():
            for position, value in zip(positions, values, strict=True):
                if position >= 0:
                    theta[0, position] = value
        return theta

    def take(self, rows: Ints) -> "Scope":
        """Return the scope of some of the rows."""
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[rows])

    def function(self, name: str) -> Portable | None:
        found = self.objects.get(name)
        return found if found is not None and callable(found.held) else None
