"""R's random stream (R 3.6 and later), so that `seed=1` draws what `set.seed(1)` draws."""

import math
from typing import Any

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError

Seed = int | np.random.Generator | None
Shape = int | tuple[int, ...] | None


class RStream(np.random.Generator):
    """A numpy generator whose uniform, normal and index draws are R's."""

    def __init__(self, seed: int) -> None:
        words, x = [], seed % 2**32
        for _ in range(50 + 625):
            x = (69069 * x + 1) % 2**32
            words.append(x)
        bits = np.random.MT19937(0)
        key = np.array(words[-624:], dtype=np.uint32)
        bits.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
        super().__init__(bits)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.bit_generator.state,)

    def random(self, size: Shape = None) -> Floats:  # type: ignore[override]
        """Draw as `runif` does."""
        return np.asarray(np.maximum(self._words(size), 0.5) / 2**32)

    def standard_normal(self, size: Shape = None) -> Floats:  # type: ignore[override]
        """Draw as `rnorm` does: by inversion, with two uniforms for each."""
        u = self.random((*np.empty(size or (), dtype=bool).shape, 2))
        return np.asarray(special.ndtri((np.floor(2**27 * u[..., 0]) + u[..., 1]) / 2**27))

    def indices(self, n: int, size: int) -> Ints:
        """Draw from 0 to n - 1 as `sample(n, size, replace = TRUE) - 1` does."""
        bits = math.ceil(math.log2(n))
        parts, needed = [np.empty(0, dtype=np.intp)], size
        while needed:  # never more than are needed, so that the stream stays in step with R's
            pieces = self._words((needed, bits // 16 + 1)) >> 16
            values = pieces[:, 0]
            for piece in pieces.T[1:]:
                values = values.astype(np.int64) << 16 | piece
            values = values & (1 << bits) - 1
            parts.append(values.compress(values < n))
            needed -= len(parts[-1])
        return np.concatenate(parts, dtype=np.intp)

    def sample(self, n: int, size: int) -> Ints:
        """Draw as `sample(n, size) - 1` does, without replacement."""
        slots, drawn = list(range(n)), []
        for _ in range(size):
            slot = self.indices(len(slots), 1)[0]
            drawn.append(slots[slot])
            slots[slot] = slots[-1]
            slots.pop()
        return np.array(drawn, dtype=np.intp)

    def _words(self, size: Shape) -> Any:
        return self.integers(2**32, size=size, dtype=np.uint32)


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


def resample(rng: np.random.Generator, n: int, replicates: int) -> Ints:
    """Return, for each replicate, n positions below n drawn with replacement."""
    if isinstance(rng, RStream):
        return rng.indices(n, n * replicates).reshape(replicates, n)
    return rng.integers(n, size=(replicates, n), dtype=np.intp)
