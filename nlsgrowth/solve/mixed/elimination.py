"""Penalized linear least squares, solved group by group from the inside out.

The columns are Z, for the random effects, then X, for the fixed effects, and last the response.
Minimising over one group's effects leaves a smaller matrix of cross-products, which is added to its
parent's. What reaches the top is an ordinary regression on X.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.mixed.model import MixedModel, State
from nlsgrowth.solve.objective import Bounds


class _Step(NamedTuple):
    """One level's elimination. Arrays have a matrix for each group."""

    left: Floats  # Z's cross-products with every column, once the effects are taken out
    factor: Floats
    inverse: Floats  # of I + L'·Z'Z·L
    regression: Floats  # of each further column on the effects, in units of u
    log_determinant: Floats


class Elimination:
    """The solution for given `factors`. `bounds` are on the fixed effects' coefficients."""

    def __init__(
        self, model: MixedModel, products: Floats, factors: Sequence[Floats], bounds: Bounds
    ) -> None:
        self._model, self._bounds, self._steps = model, bounds, []
        for level, factor in zip(model.levels, factors, strict=True):
            q = level.n_effects
            scaled = factor.T @ products[:, :q]
            matrix = scaled[:, :, :q] @ factor + np.eye(q)
            inverse, log_determinant = inverted(matrix)
            regression = inverse @ scaled
            regression += inverse @ (scaled - matrix @ regression)  # precise data need the digits
            left = products - scaled.transpose(0, 2, 1) @ regression
            step = _Step(left[:, :q].copy(), factor, inverse, regression[:, :, q:], log_determinant)
            self._steps.append(step)
            rest = left[:, q:, q:]
            outermost = level is model.levels[-1]
            summed = model.group_counts[-1][None] if outermost else level.to_parents
            products = (summed @ rest.reshape(len(rest), -1)).reshape(-1, *rest.shape[1:])
        self._top: Floats = products[0]

    @property
    def information(self) -> Floats:
        """X'·V⁻¹·X, where V is the covariance of the rows over sigma²."""
        return self._top[:-1, :-1]

    @cached_property
    def log_determinant(self) -> float:
        """That of V, but for the variance functions and the correlation."""
        each = zip(self._model.group_counts, self._steps, strict=True)
        return float(sum(counts @ step.log_determinant for counts, step in each))

    @cached_property
    def rss(self) -> float:
        """The least penalized sum of squares."""
        return float(self._combination @ self._top @ self._combination)

    def solution(self) -> State:
        """Return the coefficients of X, and each group's u."""
        weights, found = self._combination[None], list[Floats]()
        for level, step in zip(self._model.levels[::-1], self._steps[::-1], strict=True):
            weights = weights[level.parent]
            found.insert(0, np.einsum("gij,gj->gi", step.regression, weights))
            weights = np.hstack([-found[0] @ step.factor.T, weights])
        return State(-self._combination[:-1], found)

    def covariances(self) -> list[Floats]:
        """Return for each group the covariance, over sigma², of its and all outer coefficients."""
        return [x[:, :-1, :-1] for x in self._backward(self._inverse_information, True)[1]]

    def gradients(
        self, variance: float, *, by_products: bool
    ) -> tuple[list[Floats], Floats | None]:
        """Differentiate rss/`variance` plus the log determinants, by each level's L·L'.

        With `by_products`, also do so by each innermost group's cross-products.
        """
        top = np.outer(self._combination, self._combination) / variance
        top += self._inverse_information if self._model.restricted else 0.0
        gradients, spread = self._backward(top, by_products)
        return gradients, spread[0] if by_products else None

    def _backward(self, top: Floats, innermost: bool) -> tuple[list[Floats], list[Floats]]:
        """Carry a derivative by the top matrix back through each level. A covariance goes alike."""
        model, outer = self._model, top[None]
        gradients, spread = list[Floats](), list[Floats]()
        for i in reversed(range(len(model.levels))):
            (left, factor, inverse, regression, _), level = self._steps[i], model.levels[i]
            q, counts = level.n_effects, model.group_counts[i]
            outer = outer[level.parent] if len(outer) > 1 else outer
            each = left[:, :, :q] - left[:, :, q:] @ outer @ left[:, :, q:].transpose(0, 2, 1)
            gradients.insert(0, np.tensordot(counts, each, 1))
            if i or innermost:
                carried, gain = -factor @ regression, factor @ inverse @ factor.T
                across = carried @ outer
                whole = np.empty((len(left), left.shape[2], left.shape[2]))
                whole[:, :q, :q] = gain + across @ carried.transpose(0, 2, 1)
                whole[:, :q, q:], whole[:, q:, :q] = across, across.transpose(0, 2, 1)
                whole[:, q:, q:] = outer
                spread.insert(0, outer := whole)
        return gradients, spread

    @cached_property
    def _scale(self) -> Floats:
        diagonal = np.diagonal(self.information)
        return np.sqrt(np.where(diagonal > 0, diagonal, 1.0))

    @cached_property
    def _inverse_information(self) -> Floats:
        """It has a last row and column of zeros, for the response."""
        scales, inverse = np.outer(self._scale, self._scale), np.zeros(self._top.shape)
        if np.isfinite(self._top).all():
            matrix = self.information / scales + 1e-14 * np.eye(len(scales))
            inverse[:-1, :-1] = np.linalg.inv(matrix) / scales
        return inverse

    @cached_property
    def _combination(self) -> Floats:
        """The weights of X's columns and the response that give the residual."""
        beta = self._inverse_information[:-1] @ self._top[-1]
        if np.isfinite(beta).all() and (self._bounds.clip(beta) != beta).any():
            scale = self._scale
            spectrum, basis = np.linalg.eigh(self.information / np.outer(scale, scale))
            root = (basis * np.sqrt(np.maximum(spectrum, 1e-14))).T
            sides = self._bounds.lower * scale, self._bounds.upper * scale
            beta = scipy.optimize.lsq_linear(root, root @ (beta * scale), sides, "bvls").x / scale
        return np.append(-beta, 1.0)


def inverted(matrices: Floats) -> tuple[Floats, Floats]:
    """Return the inverses and the log determinants of many small positive matrices.

    LAPACK would be called once for each, so this sweeps them all at once.
    """
    work = np.array(matrices.transpose(1, 2, 0), order="C")
    log_determinant = np.zeros(len(matrices))
    for j in range(len(work)):
        pivot, column = work[j, j].copy(), work[:, j].copy()
        log_determinant += np.log(pivot)
        work -= column[:, None] * (column / pivot)
        work[j] = work[:, j] = column / pivot
        work[j, j] = -1 / pivot
    return np.ascontiguousarray(-work.transpose(2, 0, 1)), log_determinant
