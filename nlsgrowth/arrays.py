"""The arrays that every layer passes around: their types, and how stacks of them are laid out."""

from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

Array = TypeVar("Array", bound=NDArray[Any])


def order_for(stack: int, size: int) -> Literal["C", "F"]:
    """Return the memory order for a stack of vectors: numpy is fast only along a long axis."""
    return "F" if stack >= 64 and stack > 2 * size else "C"


def taken(stack: Array, rows: Ints | Bools | slice) -> Array:
    """Return some rows of a stack, in the memory order that it has."""
    if isinstance(rows, slice) or stack.flags.c_contiguous or not stack.flags.f_contiguous:
        return stack[rows]  # type: ignore[return-value]
    positions = np.flatnonzero(rows) if rows.dtype == bool else rows
    return stack.T.take(positions, axis=-1).T  # type: ignore[return-value]
