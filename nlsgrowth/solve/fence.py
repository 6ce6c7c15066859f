"""An objective with a part that no descent may enter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.solve.batch import Descent, descend
from nlsgrowth.solve.objective import Bounds, ConvergenceStatus, ObjectiveFunction, QuadraticModel
from nlsgrowth.solve.projection import Projected

#: Says which of a batch of parameter vectors pass.
Test = Callable[[Floats], Bools]


@dataclass(frozen=True, eq=False)
class Fenced(ObjectiveFunction):
    """The `inner` objective of one data set, left undefined wherever it is not `allowed`."""

    inner: ObjectiveFunction
    allowed: Test

    @property
    def indefinite(self) -> bool:  # type: ignore[override]
        return self.inner.indefinite

    @property
    def width(self) -> int:
        return self.inner.width

    def value(self, theta: Floats) -> Floats:
        return np.where(self.allowed(theta), self.inner.value(theta), np.nan)

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        local = self.inner.quadratic_model(theta)
        return local._replace(value=np.where(self.allowed(theta), local.value, np.nan))

    def status(self, theta: Floats, bounds: Bounds) -> ConvergenceStatus:
        return self.inner.status(theta, bounds)

    def descend(self, start: Floats, bounds: Bounds, **options: Any) -> Descent:
        """Descend as the inner objective would, but within the fence."""
        if not isinstance(self.inner, Projected):
            return descend(self, start, bounds, **options)
        held = np.isin(np.arange(start.shape[1]), self.inner.linear)
        found = descend(self, start, bounds, held=held, **options)
        return replace(found, theta=self.inner.complete(found.theta))
