"""A wide or long table of annuli, read into one row of radii for each fish."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.errors import DataError, listing, suggestion, warn
from nlsgrowth.formula.factor import Factor
from nlsgrowth.model.columns import is_missing, label, to_vector
from nlsgrowth.tables.rows import row_names

_NUMBERED = re.compile(r"(.*?)(\d+)")
_MOST_ANNULI = 999  # a greater number is a calendar year or a code
_TOLERANCE = 1e-6  # relative: a sum of increments need not equal the radius to the last bit
_SHARED_ID = "If different fish share an id, give fish= all the columns that tell them apart."


@dataclass
class FishTable:
    """The caller's table, the fish that each row belongs to, and what is wrong with each fish."""

    frame: pd.DataFrame
    ids: Sequence[str]
    faults: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.rows = row_names(self.frame)
        self.fish: Ints = np.arange(len(self.frame))
        for name in self.ids:
            if (blank := is_missing(to_vector(name, self.column(name)))).any():
                raise DataError(f"column {name!r} names no fish in {self.rows.describe(blank)}.")
        if self.ids:
            keys = [self.column(name).to_numpy() for name in self.ids]
            self.fish = np.array(self.frame.groupby(keys, sort=False).ngroup(), dtype=np.intp)
        self.first_rows = np.unique(self.fish, return_index=True)[1]
        self.valid: Bools = np.ones(len(self.first_rows), dtype=bool)

    def column(self, name: str) -> "pd.Series[Any]":
        if not pd.api.types.is_hashable(name):
            raise DataError(f"Give the name of a column, not a {type(name).__name__}.")
        if name not in self.frame:
            hint = suggestion(str(name), map(str, self.frame.columns))
            raise DataError(f"{name!r} is not a column.{hint}")
        return self.frame[name]

    def numbers(self, name: str) -> Floats:
        """Return a column as a number for each row."""
        vector = to_vector(name, self.column(name))
        if isinstance(vector, Factor):
            values, bad = vector.numbers()
            shown = vector.labels()
        else:
            values = shown = vector.astype(float)
            bad = np.isinf(values)
        if bad.any():
            raise DataError(
                f"column {name!r} must hold numbers, but has {self.rows.describe(bad, shown)},"
                f" for {self.describe(self.any_row(bad))}."
            )
        return values

    def per_fish(self, name: str) -> Floats:
        """Return a column as a number for each fish. One of a fish's rows is enough to give it."""
        values = pd.Series(self.numbers(name)).groupby(self.fish)
        differs = values.nunique().to_numpy() > 1
        self.reject(differs, f"{name!r} differs between the rows of", _SHARED_ID)
        return np.array(values.first(), dtype=float)

    def any_row(self, chosen: Bools) -> Bools:
        """Return which fish have one of the `chosen` rows."""
        return np.bincount(self.fish[chosen], minlength=len(self.valid)) > 0

    def describe(self, chosen: Bools) -> str:
        """Name the first of the `chosen` fish by their ids, or else by their rows."""
        if not self.ids:
            return f"the fish in {self.rows.describe(chosen)}"
        shown = self.frame[list(self.ids)].iloc[self.first_rows[chosen][:8]]
        names = ["/".join(map(label, row)) for row in shown.itertuples(index=False)]
        return f"fish {listing(names, total=int(chosen.sum()))}"

    def reject(self, chosen: Bools, problem: str, remedy: str = "") -> None:
        """Record a fault. Only a fish's first is told, since the rest often follow from it."""
        if (chosen := chosen & self.valid).any():
            self.faults.append(f"{problem} {self.describe(chosen)}. {remedy}".strip())
            self.valid = self.valid & ~chosen

    def caution(self, chosen: Bools, problem: str, outcome: str) -> None:
        """Warn of those of the `chosen` fish that are still in use."""
        if (chosen := chosen & self.valid).any():
            warn(f"{problem} {self.describe(chosen)}. {outcome}")


def wide_columns(
    frame: pd.DataFrame, annuli: str | Sequence[str], taken: Sequence[str | None]
) -> dict[str, int]:
    """Return the number of the annulus in each wide column, or nothing if the data are long."""
    if isinstance(annuli, str):
        pattern = re.compile(re.escape(annuli) + r"[._ ]?\d+")
        names = [name for name in frame.columns if pattern.fullmatch(str(name))]
        names = [name for name in names if name not in taken]
        if annuli in frame and annuli not in taken:
            if len(names) > 1:
                raise DataError(
                    f"{annuli!r} is both a column and the prefix of {listing(map(repr, names))}."
                    " For wide data, list their names. For long data, drop them."
                )
            return {}
        hint = suggestion(annuli, [re.sub(r"\d+$", "", str(name)) for name in frame.columns])
    else:
        names, hint = list(annuli), ""
    if not names:
        raise DataError(
            f"annuli={annuli!r} is neither a column of annuli nor the prefix of numbered"
            f" columns.{hint}"
        )
    matches = [match for name in names if (match := _NUMBERED.fullmatch(str(name)))]
    numbers = list(range(1, len(names) + 1))
    if len(matches) == len(names) and (isinstance(annuli, str) or _one_prefix(matches)):
        numbers = [int(match[2]) for match in matches]
    repeated = min(len(set(numbers)), len(set(names))) < len(names)
    if repeated or min(numbers) < 1 or max(numbers) > _MOST_ANNULI:
        raise DataError(
            "Each annulus needs one column, numbered by age from 1, but these are"
            f" {listing(map(repr, names))}. Rename them, or list only those of the annuli."
        )
    return dict(zip(names, numbers, strict=True))


def _one_prefix(matches: Sequence[re.Match[str]]) -> bool:
    return len({match[1] for match in matches}) == 1


def read_wide(table: FishTable, columns: dict[str, int]) -> tuple[Floats, Ints]:
    """Return the measurements, fish by annulus, and the table's row that each came from."""
    if (repeated := np.bincount(table.fish) > 1).any():
        raise DataError(
            "Wide data have one row for each fish, but there are more for"
            f" {table.describe(repeated)}. {_SHARED_ID} Without fish=, each row is its own fish."
        )
    measured = np.full((len(table.valid), max(columns.values())), np.nan)
    for name, number in columns.items():
        measured[:, number - 1] = table.numbers(name)
    return measured, np.broadcast_to(table.first_rows[:, None], measured.shape)


def read_long(table: FishTable, annuli: str, annulus: str | None) -> tuple[Floats, Ints]:
    """Return the measurements, fish by annulus, and the table's row that each came from."""
    values = table.numbers(annuli)
    present = ~np.isnan(values)
    if annulus is None:
        numbers = _number_by_radius(table, values)
    else:
        numbers = table.numbers(annulus)
        whole = (numbers >= 1) & (numbers <= _MOST_ANNULI) & (numbers == np.round(numbers))
        problem = f"{annulus!r} is not an annulus's number (1, 2, 3 and so on) in a row of"
        table.reject(table.any_row(present & ~whole), problem)
        twice = pd.DataFrame({"fish": table.fish, "number": numbers}).duplicated(keep=False)
        problem = "An annulus has more than one row for"
        table.reject(table.any_row(present & twice.to_numpy()), problem, _SHARED_ID)
    partly_blank = table.any_row(~present) & table.any_row(present)
    table.caution(partly_blank, f"{annuli!r} is missing in rows of", "Those rows are left out.")

    used = np.flatnonzero(present & table.valid[table.fish])
    cells = table.fish[used], numbers[used].astype(int) - 1
    measured = np.full((len(table.valid), cells[1].max(initial=0) + 1), np.nan)
    rows = np.zeros(measured.shape, dtype=np.intp)
    measured[cells], rows[cells] = values[used], used
    return measured, rows


def _number_by_radius(table: FishTable, radii: Floats) -> Floats:
    by_fish = pd.Series(radii).groupby(table.fish)
    after_blank = pd.Series(np.isnan(radii)).groupby(table.fish).cummax().to_numpy()
    table.reject(
        table.any_row(after_blank & ~np.isnan(radii)),
        "A radius is missing, so the others cannot be numbered, for",
        "Give annulus=, the column that numbers them.",
    )
    table.caution(
        table.any_row(by_fish.diff().to_numpy() < 0),
        "The radii fall from one row to the next for",
        "They are numbered from the smallest up. To check their order instead, give annulus=, the"
        " column that numbers them. If they are increments, give increments=True as well.",
    )
    return np.array(by_fish.rank(method="first"), dtype=float)


def any_annulus(chosen: Bools) -> Bools:
    """Return which fish have one of the `chosen` annuli."""
    return np.asarray(chosen.any(axis=1))


def checked_radii(
    table: FishTable, measured: Floats, radius: Floats, age: Floats, increments: bool
) -> Floats:
    """Return the radius at each annulus, without plus-growth, and record each fish's faults."""
    present = ~np.isnan(measured)
    numbers = np.arange(1, measured.shape[1] + 1)
    last = (present * numbers).max(axis=1)
    has_gap = present.sum(axis=1) < last
    radii = np.cumsum(measured, axis=1) if increments else measured.copy()
    if increments:
        table.reject(has_gap, "An increment is missing, so the later radii are unknown, for")
        table.reject(any_annulus(measured < 0), "An increment is negative for")
    remedy = "If that stands for missing, make it so."
    table.reject(any_annulus(radii <= 0), "An annulus has a radius of 0 or less for", remedy)

    widest = np.fmax.accumulate(radii, axis=1)
    remedy = "If these are the increments between annuli, give increments=True."
    table.reject(any_annulus(radii < widest), "The radii fall with age for", remedy)
    beyond = widest[:, -1] > radius * (1 + _TOLERANCE)
    remedy = "Check that both are in the same units."
    if increments:
        remedy += " If these are radii already, leave out increments=True."
    table.reject(beyond, "An annulus lies beyond the radius at capture for", remedy)

    # Only the age can tell plus-growth from an annulus that has just formed at the edge.
    at_edge = widest[:, -1] >= radius * (1 - _TOLERANCE)
    plus_growth = at_edge & (last == np.floor(age) + 1)
    table.reject((last > age) & ~plus_growth, "The annuli outnumber the age of")
    radii[plus_growth[:, None] & (numbers == last[:, None])] = np.nan
    table.caution(
        plus_growth,
        "The last radius is that at capture, and one more than the age, for",
        "It is taken as plus-growth and left out.",
    )
    if at_edge.sum() > (last > 0).sum() / 2:  # a table that stores the edge does so for most fish
        table.caution(
            at_edge & np.isnan(age),
            "The last radius is that at capture for",
            "It is taken as an annulus. If it may be plus-growth, give each fish's age, as age=.",
        )
    table.caution(has_gap, "An annulus before the last is missing for", "That age has no row.")
    table.caution(
        any_annulus(np.diff(radii, axis=1) == 0),
        "Two annuli have the same radius for",
        "Both are kept. Check that one is not a repeat, or a filler for a missing value.",
    )
    return radii
