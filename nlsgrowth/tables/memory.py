"""How much memory there is, and the error for a table that does not fit in it."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from nlsgrowth.tables.limits import TooLargeError

_PER_CELL, _PER_TEXT, _PER_COLUMN = 8, 90, 2000  # bytes, at the least
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def address_space() -> float:
    """Return the cap on this process's address space, in bytes. It is usually infinite."""
    if sys.platform == "win32":
        return math.inf
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if cap == resource.RLIM_INFINITY else cap


def at_hand() -> float:
    """Return the most bytes that this process could have."""
    most = address_space()
    with suppress(AttributeError, OSError, ValueError):
        most = min(most, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        most = min(most, int(_CONTAINER_LIMIT.read_text()))
    return most


def check_table(n_rows: int, n_columns: int, most: float | None = None) -> None:
    """Refuse a table that cannot fit. The system might kill the process, and raise no error."""
    if n_columns * (_PER_COLUMN + n_rows * _PER_CELL) > (most or at_hand()):
        rows = f" and at least {n_rows:,} rows" if n_rows > 1 else ""
        raise shortage(f"a table of {n_columns:,} columns{rows}")


def check_texts(n: int) -> None:
    """Refuse at once to make more pieces of text than can fit, which would take minutes."""
    if n * _PER_TEXT > at_hand():
        raise shortage(f"{n:,} pieces of text")


def shortage(what: str = "this file") -> TooLargeError:
    return TooLargeError(
        f"There is not enough memory to read {what}. Save just the rows and columns that you need,"
        " or use a machine with more memory."
    )


def ran_out(error: Exception) -> bool:
    """Whether an error is for lack of memory. Compiled libraries have their own ways to say so."""
    signs = ("out of memory", "bad_alloc", "allocate memory", "failed to map", "launch worker")
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)
