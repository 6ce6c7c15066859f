"""Least squares without its linear parameters, which straightens the valleys that they bend."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.batch import Descent, descend
from nlsgrowth.solve.kinks import along_kinks
from nlsgrowth.solve.squares import Squares, lines_of, regress
from nlsgrowth.solve.surface import Box, Local, Surface, Verdict


@dataclass(frozen=True, eq=False)
class Projected(Surface):
    """A sum of squares with its `linear` parameters always at their best.

    This is Golub and Pereyra's (1973) variable projection, with Kaufman's (1975) Jacobian.
    """

    squares: Squares
    linear: list[int]
    box: Box

    @property
    def width(self) -> int:
        return 2 * self.squares.width

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, squares=self.squares.take(rows))

    def complete(self, theta: Floats) -> Floats:
        return self.squares.solved(theta, self.linear, self.box)

    def value(self, theta: Floats) -> Floats:
        return self.squares.value(self.complete(theta))

    def local(self, theta: Floats) -> Local:
        theta = self.complete(theta)
        residuals, slopes = self.squares.linearize(theta)
        columns = lines_of(slopes, self.linear) * ~self.box.touched(theta)[:, self.linear, None]
        slopes = slopes - np.einsum("bij,bin->bjn", regress(columns, slopes), columns)
        slopes[:, self.linear] = 0
        return self.squares.quadratic(theta, residuals, slopes)

    def verdict(self, theta: Floats, box: Box) -> Verdict:
        return self.squares.verdict(self.complete(theta[None])[0], box)

    def descend(self, start: Floats, box: Box, **options: Any) -> Descent:
        """Descend as `batch.descend` does. Only `theta` and `value` are the whole surface's."""
        held = np.isin(np.arange(start.shape[1]), self.linear)
        found = descend(self, start, box, held=held, **options)
        with np.errstate(all="ignore"):
            return replace(found, theta=self.complete(found.theta))


def descend_twice(surface: Surface, start: Floats, box: Box, goal: float) -> tuple[Descent, Bools]:
    """Descend, and again by projection where that is too slow. Also return which converged."""
    found = descend(surface, start, box, goal=goal, max_iterations=12)
    converged, found.theta = found.finished(box)
    rows = np.flatnonzero(~converged)
    if rows.size:
        rest = surface.take(rows)
        theta = np.where(np.isfinite(found.value[rows, None]), found.theta[rows], start[rows])
        if isinstance(rest, Squares) and 0 < len(rest.mean.linear) < start.shape[1]:
            ahead = Projected(rest, rest.mean.linear, box).descend(
                theta, box, goal=goal, max_iterations=60
            )
            theta = np.where((ahead.value <= found.value[rows])[:, None], ahead.theta, theta)
        again = along_kinks(rest, descend(rest, theta, box, goal=goal, max_iterations=180), box)
        converged[rows], again.theta = again.finished(box)
        found.put(rows, again)
    return found, converged
