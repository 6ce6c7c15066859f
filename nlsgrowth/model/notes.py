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
    "rows_dropped",
]


@dataclass(frozen=True)
class Note:
    """A `code` for programs to test, and a `message` for people to read."""

    code: Code
    message: str

    def __str__(self) -> str:
        return self.message


def announce(notes: Iterable[Note]) -> None:
    """Issue the notes as warnings, but for the routine one on dropped rows."""
    for note in notes:
        if note.code != "rows_dropped":
            warn(note.message)
