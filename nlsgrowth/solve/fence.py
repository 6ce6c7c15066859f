"""A surface with a part that no descent may enter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.solve.batch import Descent, descend
from nlsgrowth.solve.projection import Projected
from nlsgrowth.solve.surface import Box, Local, Surface, Verdict

#: Says which of a stack of parameter vectors pass.
Test = Callable[[Floats], Bools]


@dataclass(frozen=True, eq=False)
class Fenced(Surface):
    """The `inner` surface of one data set, left undefined wherever it is not `allowed`."""

    inner: Surface
    allowed: Test

    @property
    def indefinite(self) -> bool:  # type: ignore[override]
        return self.inner.indefinite

    @property
    def width(self) -> int:
        return self.inner.width

    def value(self, theta: Floats) -> Floats:
        return np.where(self.allowed(theta), self.inner.value(theta), np.nan)

    def local(self, theta: Floats) -> Local:
        local = self.inner.local(theta)
        return local._replace(value=np.where(self.allowed(theta), local.value, np.nan))

    def verdict(self, theta: Floats, box: Box) -> Verdict:
        return self.inner.verdict(theta, box)

    def descend(self, start: Floats, box: Box, **options: Any) -> Descent:
        """Descend as the inner surface would, but within the fence."""
        if not isinstance(self.inner, Projected):
            return descend(self, start, box, **options)
        held = np.isin(np.arange(start.shape[1]), self.inner.linear)
        found = descend(self, start, box, held=held, **options)
        return replace(found, theta=self.inner.complete(found.theta))
