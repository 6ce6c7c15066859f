"""The arrays that every layer passes around: their types, and how batches of them are laid out."""

from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

Array = TypeVar("Array", bound=NDArray[Any])


def order_for(batch: int, size: int) -> Literal["C", "F"]:
    """Return the memory order for a batch of vectors: numpy is fast only along a long axis."""
    return "F" if batch >= 64 and batch > 2 * size else "C"


def taken(batch: Array, rows: Ints | Bools | slice) -> Array:
    """Return some rows of a batch, in the memory order that it has."""
    if isinstance(rows, slice) or batch.flags.c_contiguous or not batch.flags.f_contiguous:
        return batch[rows]  # type: ignore[return-value]
    positions = np.flatnonzero(rows) if rows.dtype == bool else rows
    return batch.T.take(positions, axis=-1).T  # type: ignore[return-value]


def cycled(values: NDArray[Any], size: int) -> NDArray[Any]:
    """Repeat a vector to a length, as R recycles it. `np.resize` is slow for a short vector."""
    return np.tile(values, -(-size // len(values)))[:size] if len(values) else np.zeros(size)
