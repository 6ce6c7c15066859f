"""What the user must know about a fit."""

from dataclasses import dataclass
from typing import Literal

Code = Literal[
    "no_asymptote",
    "extrapolated_asymptote",
    "at_bound",
    "not_identified",
    "not_converged",
    "degenerate",
    "rows_dropped",
]


@dataclass(frozen=True)
class Note:
    """A `code` for programs to test, and a `message` for people to read."""

    code: Code
    message: str

    def __str__(self) -> str:
        return self.message
