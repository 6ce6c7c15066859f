"""The weighted residual sum of squares, as a surface."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.blocks import Differentiable, blocks_of, cost
from nlsgrowth.solve.surface import EPSILON, Box, Inverse, Local, Surface, Verdict, verdict_from

_ROUNDING = (30 * EPSILON) ** 2
# Singular values of the scaled Jacobian below these count as zero.
_RANK_EXACT, _RANK_NUMERICAL = 1e-10, 1e-7


def rows_of(stack: Floats, rows: Ints | Bools) -> Floats:
    """Select from a stack, unless it has one row that all data sets share."""
    return stack if len(stack) == 1 else stack[rows]


def regress(columns: Floats, targets: Floats) -> Floats:
    """Return least-squares coefficients (stack, columns, targets); NaN where they are undefined."""
    normal = columns @ columns.transpose(0, 2, 1)
    diagonal = np.einsum("bii->bi", normal)
    usable = np.isfinite(diagonal).all(axis=1)[:, None, None]
    scale = 1 / np.sqrt(np.where(diagonal > 1e-300, diagonal, np.inf))[:, :, None]
    normal = np.where(usable, normal * scale * scale.transpose(0, 2, 1), 0.0)
    normal += 1e-14 * np.eye(normal.shape[1])
    right = columns @ targets.transpose(0, 2, 1) * scale
    return np.where(usable, np.linalg.solve(normal, right) * scale, np.nan)


@dataclass(frozen=True, eq=False)
class Squares(Surface):
    """`within` + Σ (`root_weights`·(mean - `y`))². Each array has one row, or one per data set."""

    mean: Differentiable
    y: Floats
    root_weights: Floats
    within: Floats
    inputs: Mapping[str, Floats] = field(default_factory=dict)  # what the mean takes by name

    @classmethod
    def join(cls, parts: Sequence["Squares"]) -> "Squares":
        """Stack the data sets of `parts`, which have the same mean."""
        first = parts[0]
        if len(parts) == 1:
            return first
        weights = first.root_weights
        if any(part.root_weights is not weights for part in parts):
            weights = np.concatenate([np.broadcast_to(p.root_weights, p.y.shape) for p in parts])
        y, within = np.concatenate([p.y for p in parts]), np.concatenate([p.within for p in parts])
        return cls(first.mean, y, weights, within)

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.mean.smooth

    @property
    def width(self) -> int:
        return cost(self.mean)

    @property
    def blocked(self) -> bool:  # type: ignore[override]
        return self.mean.columns is not None

    def take(self, rows: Ints | Bools) -> Self:
        y, weights, within = (rows_of(x, rows) for x in (self.y, self.root_weights, self.within))
        inputs = {name: rows_of(x, rows) for name, x in self.inputs.items()}
        return replace(self, y=y, root_weights=weights, within=within, inputs=inputs)

    def residuals(self, theta: Floats) -> Floats:
        """Return the weighted residuals, as mean minus data."""
        return self._weigh(self.mean.values(theta, **self.inputs) - self.y, self.root_weights)

    def linearize(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the weighted residuals and their derivatives."""
        mean, slopes = self.mean.slopes(theta, **self.inputs)
        weights = self.root_weights
        return self._weigh(mean - self.y, weights), self._weigh(slopes, weights[:, None])

    def value(self, theta: Floats) -> Floats:
        return self._total(self.residuals(theta))

    def local(self, theta: Floats) -> Local:
        return self.quadratic(theta, *self.linearize(theta))

    def quadratic(self, theta: Floats, residuals: Floats, slopes: Floats) -> Local:
        """Return the Gauss-Newton model made from `linearize`'s results."""
        value = self._total(residuals)
        if (blocks := blocks_of(self.mean)) is not None:
            gradient = blocks.vector(slopes * residuals[:, None])
            curvature = blocks.matrix(slopes[:, :, None] * slopes[:, None])
        else:
            gradient = np.einsum("bin,bn->bi", slopes, residuals)
            curvature = (
                np.einsum("bin,bjn->bij", slopes, slopes)
                if slopes.shape[1] < 6
                else (slopes @ slopes.transpose(0, 2, 1))
            )
        size = self._size + np.einsum("bi,bi,bii->b", theta, theta, curvature)
        return Local(value, gradient, curvature, value, _ROUNDING * size)

    def rescaled(self, theta: Floats, box: Box, held: Bools) -> Floats:
        return self.solved(theta, [j for j in self.mean.linear if not held[j]], box)

    def solved(self, theta: Floats, linear: list[int], box: Box) -> Floats:
        """Return `theta` with the `linear` parameters at their best, then clipped to the box."""
        if not linear:
            return theta
        theta = theta.copy()
        theta[:, linear] = 0
        residuals, slopes = self.linearize(theta)
        theta[:, linear] = -regress(slopes[:, linear], residuals[:, None])[:, :, 0]
        return box.clip(theta)

    def verdict(self, theta: Floats, box: Box) -> Verdict:
        # The Jacobian's own decomposition keeps the digits that its cross-product loses.
        residuals, slopes = self.linearize(theta[None])
        local, p = self.quadratic(theta[None], residuals, slopes), len(theta)
        if not local.finite()[0]:
            return Verdict(np.inf, Inverse.unknown(p), ())
        if self.blocked:
            return verdict_from(local, theta, box, _RANK_NUMERICAL**2 * p)
        scale = np.sqrt(np.diagonal(local.curvature[0]))
        scale = np.where(scale > 1e-150, scale, np.inf)
        stacked = np.vstack([slopes[0] / scale[:, None], residuals]).T
        triangle = np.zeros((p + 1, p + 1))
        triangle[: len(stacked)] = np.linalg.qr(stacked, mode="r")
        rank = _RANK_EXACT if self.mean.exact else _RANK_NUMERICAL
        _, singular, basis = np.linalg.svd(triangle[:p, :p])
        inverse = Inverse.of(basis, singular**2, scale, singular < rank)
        free = triangle[:, :p][:, ~box.blocks(theta, -local.gradient[0])]
        explained = free @ np.linalg.lstsq(free, triangle[:, p], rcond=rank)[0]
        excess = explained @ explained - local.floor[0]
        offset = float(np.sqrt(excess / local.value[0])) if excess > 0 else 0.0
        return Verdict(offset, inverse, tuple(map(int, np.flatnonzero(inverse.loose()))))

    @cached_property
    def _size(self) -> Floats:
        weighted = self._weigh(self.y, self.root_weights)
        return np.asarray(np.einsum("bn,bn->b", weighted, weighted))

    @cached_property
    def _unweighted(self) -> bool:
        return len(self.root_weights) == 1 and bool((self.root_weights == 1).all())

    @cached_property
    def _has_absent_rows(self) -> bool:
        return not self.root_weights.all()

    def _weigh(self, x: Floats, weights: Floats) -> Floats:
        if self._unweighted:
            return x
        # A row that a resample leaves out must not count, even where the model is undefined.
        return np.where(weights == 0, 0.0, x * weights) if self._has_absent_rows else x * weights

    def _total(self, residuals: Floats) -> Floats:
        return np.asarray(np.einsum("bn,bn->b", residuals, residuals) + self.within)
