"""What one run of a block has used, and the limits that end a runaway."""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlsgrowth.errors import FormulaError
from nlsgrowth.model.columns import without_files

MAX_STEPS = 1_000_000  # a step is a call, an operator or a round of a loop
ELEMENTS_IN_A_STEP = 1_000  # work on a long vector counts as several
SLOW_ELEMENTS_IN_A_STEP = 100  # for text, lists, sorting and random draws
OPEN_LOOP_SHARE = 0.2  # of the steps, for one `while` or `repeat`
MAX_DEPTH = 60  # of functions that call functions
MAX_ELEMENTS = 30_000_000  # in one value, with all that it contains
MAX_HELD = 100_000_000  # elements in all long vectors that exist at once

DIGITS = 7  # that R prints unless told otherwise

_LONG = 5_000


class Refusal(FormulaError):
    """The block goes past a limit, or asks for what is not supported. `try` cannot catch it."""


@dataclass
class Run:
    """`visible` says whether R would print the last value. `skipped` names the calls left out."""

    frame: Any  # an empty `Frame`, from which Python can call R's functions
    max_steps: float = MAX_STEPS
    steps: float = 0
    depth: int = 0
    visible: bool = True
    digits: int = DIGITS
    skipped: dict[str, None] = field(default_factory=dict)

    def spend(self, steps: float = 1) -> None:
        self.steps += steps
        if self.steps > self.max_steps:
            raise Refusal(
                f"The block has passed its limit of {self.max_steps:,.0f} steps. If it is meant to"
                " be this long, raise max_steps."
            )

    def made(self, data: NDArray[Any]) -> None:
        """Count the work of making a vector, and its memory for as long as it exists."""
        in_a_step = SLOW_ELEMENTS_IN_A_STEP if data.dtype == object else ELEMENTS_IN_A_STEP
        self.spend(1 + data.size / in_a_step)
        if data.size >= _LONG and id(data) not in _held:
            _held[id(data)] = data
            if len(_held) > 2 and sum(x.size for x in _held.values()) > MAX_HELD:
                raise Refusal(f"The block holds more than its limit of {MAX_HELD:,} numbers.")


_RUN: ContextVar[Run] = ContextVar("run")
_held: "weakref.WeakValueDictionary[int, NDArray[Any]]" = weakref.WeakValueDictionary()


def current() -> Run:
    return _RUN.get()


@contextmanager
def running(frame: Any, max_steps: float | None = None) -> Iterator[Run]:
    """Begin a run. With no `max_steps`, join the one that is under way, if any is."""
    if max_steps is None and (run := _RUN.get(None)):
        with np.errstate(all="ignore"):
            yield run
        return
    token = _RUN.set(run := Run(frame, MAX_STEPS if max_steps is None else max_steps))
    try:
        with np.errstate(all="ignore"), without_files():
            yield run
    except RecursionError:
        raise Refusal("The block nests its calls or its lists too deeply.") from None
    finally:
        _RUN.reset(token)


def slow_work(size: float) -> None:
    """Count, before it is done, work such as sorting on so many elements."""
    reserve(size)
    current().spend(size / SLOW_ELEMENTS_IN_A_STEP)


def reserve(size: float) -> None:
    """Refuse, before it is built, a value of more elements or characters than the limit."""
    if size > MAX_ELEMENTS:
        raise Refusal(
            f"This would build {size:,.0f} elements, which is past the limit of {MAX_ELEMENTS:,}."
        )
