"""What the user must know about a fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from nlsgrowth.errors import warn

#: Notes about the data, whatever curve is fitted to them.
DataCode = Literal[
    "rows_dropped",
    "mixed_units",
    "year_as_age",
    "influential_rows",
    "repeated_fish",
    "several_species",
    "unused_counts",
]
Code = Literal[
    "no_asymptote",
    "extrapolated_asymptote",
    "at_bound",
    "not_identified",
    "not_converged",
    "degenerate",
    "pole",
    "few_clusters",
    "other_method",
    "prior_decides",
    "prior_conflict",
    DataCode,
]
ON_DATA = frozenset(get_args(DataCode))


@dataclass(frozen=True)
class Note:
    """Something to know before relying on a fit. A result's `notes` is a list of these.

    Attributes
    ----------
    code : str
        A short name for programs to test, such as "no_asymptote" or "at_bound".
    message : str
        The explanation, for people to read.
    """

    code: Code
    message: str

    def __str__(self) -> str:
        return self.message


def announce(notes: Iterable[Note]) -> None:
    """Issue the notes as warnings, but for the routine one on dropped rows."""
    for note in notes:
        if note.code != "rows_dropped":
            warn(note.message)
