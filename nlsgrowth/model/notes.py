"""What the user must know about a fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from nlsgrowth.errors import warn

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
    "rows_dropped",
]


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
