"""R's one random stream, and the functions that draw from it."""

import secrets
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from nlsgrowth.arrays import Floats, Ints, cycled
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.inference.random import RStream, generator
from nlsgrowth.model.alignment import in_one_order

STREAM = RStream(secrets.randbits(31))


def set_seed(
    seed: float | None,
    kind: str | None = None,
    normal_kind: str | None = None,
    sample_kind: str | None = None,
) -> None:
    """Seed the random stream of `sample`, `nlsBoot`, `rnorm` and the other draws, as R would.

    Parameters
    ----------
    seed
        A whole number. None starts the stream at an unpredictable place.
    kind, normal_kind, sample_kind
        The generators, which can only be R's defaults.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.set_seed(1)
    >>> r.runif(1).round(4).tolist()
    [0.2655]
    """
    check_choice("kind", kind or "default", ("default", "Mersenne-Twister"))
    check_choice("normal_kind", normal_kind or "default", ("default", "Inversion"))
    check_choice("sample_kind", sample_kind or "default", ("default", "Rejection"))
    number = int(seed) if isinstance(seed, float) and np.isfinite(seed) else seed
    if not (number is None or isinstance(number, int | np.integer)):
        raise DataError(f"seed must be a whole number or None, not {seed!r}.")
    fresh = generator(secrets.randbits(31) if number is None else number)
    STREAM.bit_generator.state = fresh.bit_generator.state


def runif(n: ArrayLike, min: ArrayLike = 0, max: ArrayLike = 1) -> Floats:
    """Draw uniform numbers from R's random stream.

    Parameters
    ----------
    n
        How many to draw. A vector stands for its length.
    min, max
        The ends of the range. Vectors are recycled to length `n`.

    Returns
    -------
    ndarray
        The draws.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.set_seed(1)
    >>> r.runif(2, 0, 10).round(2).tolist()
    [2.66, 3.72]
    """
    low, high = recycled(n, min=min, max=max)
    if (high < low).any():
        raise DataError("max must be at least min.")
    varied = (high > low) & np.isfinite(high - low)  # R draws nothing for the rest
    low[varied] += (high - low)[varied] * STREAM.random(int(varied.sum()))
    return np.where(np.isfinite(high - low), low, np.nan)


def rnorm(n: ArrayLike, mean: ArrayLike = 0, sd: ArrayLike = 1) -> Floats:
    """Draw normal numbers from R's random stream.

    Parameters
    ----------
    n
        How many to draw. A vector stands for its length.
    mean, sd
        The mean and the standard deviation. Vectors are recycled to length `n`.

    Returns
    -------
    ndarray
        The draws.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.set_seed(1)
    >>> r.rnorm(2).round(3).tolist()
    [-0.626, 0.184]
    """
    centre, spread = recycled(n, mean=mean, sd=sd)
    if (spread < 0).any():
        raise DataError("sd must be 0 or more.")
    if (varied := (spread > 0) & np.isfinite(spread) & np.isfinite(centre)).any():
        centre[varied] += spread[varied] * STREAM.standard_normal(int(varied.sum()))
    return np.where(np.isfinite(spread), centre, np.nan)


def sample(
    x: ArrayLike, size: float | None = None, replace: bool = False, prob: ArrayLike | None = None
) -> NDArray[Any]:
    """Draw a sample on R's random stream.

    Parameters
    ----------
    x
        The elements to draw from. One number stands for the whole numbers from 1 to it.
    size
        How many to draw. By default, as many as there are.
    replace
        Whether an element may be drawn more than once.
    prob
        The relative chance of each element. By default they are equal.

    Returns
    -------
    ndarray
        The draws. They have no labels, so adding them to a Series goes by position.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.set_seed(1)
    >>> r.sample(5).tolist()
    [1, 4, 3, 5, 2]
    """
    if isinstance(x, pd.DataFrame):
        raise DataError("sample needs a vector. For a table's rows, sample its row numbers.")
    values, prob = np.ravel(x), in_one_order({"x": x, "prob": prob})["prob"]
    is_count = len(values) == 1 and values.dtype.kind in "iuf" and values[0] >= 1
    n = int(values[0]) if is_count else len(values)
    size = n if size is None else _count("size", size)
    if size > n and not (replace and n):
        raise DataError(f"{size:,} cannot be drawn from {n:,}" + " without replace=True." * (n > 0))
    if prob is not None:
        drawn = _weighted_sample(_numbers("prob", prob), n, size, replace)
    else:
        drawn = STREAM.indices(n, size) if replace and size else STREAM.sample(n, size)
    return drawn + 1 if is_count else values[drawn]


def _weighted_sample(probabilities: Floats, n: int, size: int, replace: bool) -> Ints:
    """Draw positions by inverting the cumulative probabilities, taken from the largest down."""
    if len(probabilities) != n or not (np.isfinite(probabilities) & (probabilities >= 0)).all():
        raise DataError(f"prob must be {n:,} numbers of 0 or more.")
    if np.count_nonzero(probabilities) < (1 if replace else size):
        raise DataError("Too few of prob are above 0.")
    order = _descending_order(probabilities)
    probabilities = probabilities[order] / probabilities.sum()
    if replace:
        return order[np.searchsorted(probabilities.cumsum()[:-1], STREAM.random(size))]
    drawn = []
    for u in STREAM.random(size):
        place = np.searchsorted(probabilities.cumsum()[:-1], u * probabilities.sum())
        drawn.append(order[place])
        order, probabilities = np.delete(order, place), np.delete(probabilities, place)
    return np.array(drawn, dtype=np.intp)


def _descending_order(probabilities: Floats) -> Ints:
    """Return the positions from the largest to the least. Only heapsort breaks ties as R does."""
    heap, key = list(range(len(probabilities))), probabilities.tolist()

    def sift_down(place: int, end: int) -> None:
        while (child := 2 * place + 1) < end:
            if child + 1 < end and key[heap[child]] > key[heap[child + 1]]:
                child += 1
            if key[heap[place]] <= key[heap[child]]:
                return
            heap[place], heap[child], place = heap[child], heap[place], child

    for place in reversed(range(len(heap) // 2)):
        sift_down(place, len(heap))
    for end in reversed(range(1, len(heap))):
        heap[0], heap[end] = heap[end], heap[0]
        sift_down(0, end)
    return np.array(heap, dtype=np.intp)


def _count(name: str, given: Any) -> int:
    if not (isinstance(given, Real) and 0 <= float(given) < np.inf):
        raise DataError(f"{name} must be a number of 0 or more, not {given!r}.")
    return int(float(given))


def recycled(n: ArrayLike, **arguments: ArrayLike) -> list[Floats]:
    """Return each argument at length `n`. As in R, a vector `n` stands for its length."""
    size = _count("n", np.ravel(n)[0].item()) if np.size(n) == 1 else np.size(n)
    return [cycled(_numbers(name, x), size) for name, x in in_one_order(arguments).items()]


def _numbers(name: str, given: ArrayLike) -> Floats:
    values = np.ravel(given)
    if not values.size or values.dtype.kind not in "fiub":
        raise DataError(f"{name} must be one or more numbers, not {given!r}.")
    return values.astype(float)
