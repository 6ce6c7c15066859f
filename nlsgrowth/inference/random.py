"""R's random stream (R 3.6 and later), so that `seed=1` draws what `set.seed(1)` draws."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from scipy import special

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError
from nlsgrowth.inference.workers import ahead

Seed = int | np.random.Generator | None
Shape = int | tuple[int, ...] | None

_RUN = 2**17  # draws at a time
_HIGH = int(sys.byteorder == "little")  # which half of a word has its top bits


class _NoSeed(ISeedSequence):
    """Spares a generator the slow hashing of a seed, when its state is about to be replaced."""

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return [0] * n_words


class RStream(np.random.Generator):
    """A numpy generator whose uniform, normal and index draws are R's."""

    def __init__(self, seed: int) -> None:
        # x <- 69069·x + 1, 675 times: the nth value is 69069ⁿ·seed + 69069ⁿ⁻¹ + ... + 1.
        powers = np.full(50 + 625, 69069, dtype=np.uint32).cumprod(dtype=np.uint32)
        words = powers * np.uint32(seed % 2**32) + (powers.cumsum(dtype=np.uint32) - powers + 1)
        bits = np.random.MT19937(_NoSeed())  # type: ignore[arg-type]
        key = words[-624:].tolist()
        bits.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
        super().__init__(bits)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.bit_generator.state,)

    def random(self, size: Shape = None) -> Floats:  # type: ignore[override]
        """Draw as `runif` does."""
        return np.asarray(np.maximum(self._words(size), 0.5) / 2**32)

    def standard_normal(self, size: Shape = None) -> Floats:  # type: ignore[override]
        """Draw as `rnorm` does: by inversion."""
        return np.asarray(special.ndtri(self.fine_uniforms(size)))

    def fine_uniforms(self, size: Shape = None) -> Floats:
        """Draw the probabilities that `rnorm` inverts, each of which takes two words."""
        shape = np.empty(size or (), dtype=bool).shape
        pairs = self._pairs(math.prod(shape))
        first, second = (pairs.view(np.uint32)[half::2] for half in (_HIGH, 1 - _HIGH))
        first >>= 5  # it gives the top 27 bits, and the second the rest
        u: Floats = pairs.view(np.int64) * 2.0**-59
        if not second.all():  # R never returns 0, but half of the least that it could
            u[second == 0] += 2.0**-60
        return u.reshape(shape)

    @contextmanager
    def one_at_a_time(self) -> Iterator[Callable[[], float]]:
        """Give a function that returns the next uniform, for methods that need an unknown number.

        They are drawn ahead in runs, for speed, and those that were not used are put back.
        """
        start, used = self.bit_generator.state, 0

        def uniforms() -> Iterator[float]:
            nonlocal used
            while True:
                for u in self.random(min(16 + used, _RUN)).tolist():
                    used += 1
                    yield u

        try:
            yield uniforms().__next__
        finally:
            self.bit_generator.state = start
            self._words(used)

    def indices(self, n: int, size: int) -> Ints:
        """Draw from 0 to n - 1 as `sample(n, size, replace = TRUE) - 1` does."""
        return np.concatenate([np.empty(0, np.intp), *self.index_runs(n, size)], dtype=np.intp)

    def index_runs(self, n: int, size: int) -> Iterator[Any]:
        """Yield the same draws, a run at a time. Many words are made by another thread."""
        bits = math.ceil(math.log2(n))
        while size:  # never more than are needed, so that the stream stays in step with R's
            counts = [min(_RUN, size - first) for first in range(0, size, _RUN)]
            runs = (self._top_halves(count, bits // 16 + 1) for count in counts)
            for halves in ahead(runs, _RUN) if len(counts) > 2 else runs:
                tries = _joined(halves, bits)
                yield (kept := tries.compress(tries <= n - 1))
                size -= len(kept)

    def _top_halves(self, tries: int, n_words: int) -> Any:
        """Draw a row of words for each try, and return the top 16 bits of each word."""
        if n_words == 2:
            quarters = self._pairs(tries).view(np.uint16).reshape(tries, 4)
            return quarters[:, ::-2] if _HIGH else quarters[:, ::2]
        return self._words(tries * n_words).view(np.uint16)[_HIGH::2].reshape(tries, n_words)

    def sample(self, n: int, size: int) -> Ints:
        """Draw as `sample(n, size) - 1` does, without replacement."""
        if n > 1e7 and size <= n / 2:  # too many to list, so R draws again after a repeat
            distinct: dict[int, None] = {}
            while len(distinct) < size:
                distinct |= dict.fromkeys(self.indices(n, size - len(distinct)).tolist())
            return np.array(list(distinct), dtype=np.intp)
        slots, drawn = list(range(n)), []
        for _ in range(size):
            slot = self.indices(len(slots), 1)[0]
            drawn.append(slots[slot])
            slots[slot] = slots[-1]
            slots.pop()
        return np.array(drawn, dtype=np.intp)

    def _words(self, size: Shape) -> Any:
        return self.integers(2**32, size=size, dtype=np.uint32)

    def _pairs(self, size: int) -> Any:
        """Draw words two at a time, which is quicker. The first is the top half of each number."""
        return self.integers(2**64, size=size, dtype=np.uint64)


def _joined(halves: Any, bits: int) -> Any:
    """Return the last `bits` bits of each row, read as one number."""
    values = halves[:, -1].copy()
    for place in range(1, -(-bits // 16)):  # any earlier half is masked away whole
        values = halves[:, -1 - place].astype(np.int64) << 16 * place | values
    if bits != 16:
        values &= (1 << bits) - 1
    return values


def _restore(state: dict[str, Any]) -> RStream:
    stream = RStream(0)
    stream.bit_generator.state = state
    return stream


def generator(seed: Seed) -> np.random.Generator:
    """Return R's stream for a whole number, and otherwise numpy's faster one."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or abs(seed) >= 2**31:
        raise DataError(
            f"seed must be a whole number below 2^31, a numpy Generator or None, not {seed!r}."
        )
    return RStream(int(seed))


def resampler(rng: np.random.Generator, n: int, replicates: int) -> Callable[[int], Ints]:
    """Return a function that gives the next few replicates n positions each, with replacement."""
    if not isinstance(rng, RStream):
        return lambda count: rng.integers(n, size=(count, n), dtype=np.intp)
    runs, held = rng.index_runs(n, n * replicates), list[Any]()

    def draw(count: int) -> Ints:
        while sum(map(len, held)) < count * n:
            held.append(next(runs))
        drawn = np.concatenate(held, dtype=np.intp)
        held[:] = [drawn[count * n :]]
        return drawn[: count * n].reshape(count, n)

    return draw
