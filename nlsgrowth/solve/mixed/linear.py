"""The linear mixed model that stands in for the nonlinear one near given effects."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.mixed.elimination import Elimination
from nlsgrowth.solve.mixed.model import MixedModel, Weighting, crossed
from nlsgrowth.solve.objective import Bounds
from nlsgrowth.solve.quasi_newton import gradient_differences


class Deviance(NamedTuple):
    """Minus twice the log-likelihood, and half its gradient by the components."""

    value: float
    gradient: Floats
    by_covariance: list[Floats]  # the whole gradient by each level's L·L'
    solved: Elimination


@dataclass(frozen=True, eq=False)
class LinearMixedModel:
    """The `columns` are Z, X and the response. Variance functions use the `fitted` values."""

    model: MixedModel
    columns: Floats
    fitted: Floats
    bounds: Bounds
    start: Floats  # components, at whose weights the `scales` are measured

    def deviance(self, components: Floats, variance: float | None = None) -> Deviance:
        """Return the deviance at the best fixed effects and, unless it is given, sigma²."""
        model, factors = self.model, self.model.factors(components)
        has_own = len(components) > model.n_factors
        weighting, whitened, products = self._weighted(components) if has_own else self._at_start
        solved = Elimination(model, products, factors, self.bounds)
        variance = solved.rss / model.df if variance is None else variance
        value = model.df * np.log(2 * np.pi * variance) + solved.rss / variance
        value += solved.log_determinant + 2 * model.counts @ weighting.log_sd
        value += np.linalg.slogdet(solved.information)[1] if model.restricted else 0.0
        by_covariance, by_products = solved.gradients(variance, by_products=has_own)
        gradient = model.with_factors(components, list(map(np.matmul, by_covariance, factors)))
        if by_products is not None:
            gradient[model.n_factors :] = self._by_errors(weighting, whitened, by_products)
        return Deviance(float(value), gradient, by_covariance, solved)

    def hessian(self, components: Floats) -> Floats:
        """Return half the deviance's second derivatives."""
        steps, bounds = 1e-5 * self.sizes(components), self.model.component_bounds
        return gradient_differences(lambda x: self.deviance(x).gradient, components, steps, bounds)

    def hessian_with_sigma(self, components: Floats, log_sigma: float) -> Floats:
        """Return that, with the log of sigma as one more parameter."""

        def gradient(x: Floats) -> Floats:
            found = self.deviance(x[:-1], variance := np.exp(2 * x[-1]))
            return np.append(found.gradient, self.model.df - found.solved.rss / variance)

        lower, upper = self.model.component_bounds
        bounds = Bounds(np.append(lower, -np.inf), np.append(upper, np.inf))
        steps = 1e-4 * np.append(self.sizes(components), 1.0)
        point = np.append(components, log_sigma)
        ahead, behind = (gradient_differences(gradient, point, x, bounds) for x in (steps, -steps))
        return np.asarray((ahead + behind) / 2)

    def sizes(self, components: Floats) -> Floats:
        """Return about how far each component can move before the model is quite another."""
        model, rows = self.model, []
        for factor, scale in zip(model.factors(components), self.scales, strict=True):
            sd = np.hypot(np.linalg.norm(factor, axis=1), 0.1 * scale)
            rows.append(np.tile(sd[:, None], len(factor)))
        weighting = model.weighting(components, self.fitted)
        changes = np.mean(weighting.log_sd_derivatives**2, axis=1)
        if model.errors.estimates_correlation and (step := weighting.innovations):
            changes[-1] = np.mean((step.weight_derivative / step.sd**2) ** 2)
        sizes = model.with_factors(components, rows)
        sizes[model.n_factors :] = 1 / np.sqrt(np.where(changes > 0, changes, 1.0))
        return sizes

    @cached_property
    def scales(self) -> list[Floats]:
        """For each level, the effects that would change a typical group's fit by one sigma."""
        squares = np.sum(self._at_start[1][: self.model.n_effects] ** 2, axis=1)
        stops = np.cumsum([level.n_effects for level in self.model.levels])
        parts = np.split(np.where(squares > 0, squares, 1.0), stops[:-1])
        return [
            np.sqrt(len(x.parent) / part) for x, part in zip(self.model.levels, parts, strict=True)
        ]

    def improved(self, components: Floats) -> Floats:
        """Take a step of the EM algorithm, which finds the size of the variances from far off."""
        model, gradients, factors = self.model, self.deviance(components).by_covariance, []
        for i, (level, factor) in enumerate(
            zip(model.levels, model.factors(components), strict=True)
        ):
            covariance = factor @ factor.T
            covariance -= covariance @ gradients[i] @ covariance / model.group_counts[i].sum()
            factors.append(self.factor_of(covariance * (level.free | level.free.T), i))
        return model.with_factors(components, factors)

    def off_the_boundary(self, components: Floats) -> Floats | None:
        """Return better components, if more variance in some direction would give them.

        The gradient by L vanishes where L does, whether or not that is a minimum.
        """
        model, here = self.model, self.deviance(components)
        for i, (level, scale) in enumerate(zip(model.levels, self.scales, strict=True)):
            related = level.free | level.free.T
            slopes, directions = np.linalg.eigh(
                here.by_covariance[i] * np.outer(scale, scale) * related
            )
            if slopes[0] > -1e-3 * np.sqrt(len(level.parent)):
                continue
            factors, more = model.factors(components), np.outer(*[directions[:, 0] * scale] * 2)
            covariance, lowest, best = factors[i] @ factors[i].T, here.value - 1e-6, None
            for amount in 10.0 ** np.arange(-4, 3):
                factors[i] = self.factor_of(covariance + amount * more * related, i)
                trial = model.with_factors(components, factors)
                if not (value := self.deviance(trial).value) < lowest:
                    if best is not None:
                        break
                    continue
                lowest, best = value, trial
            if best is not None:
                return best
        return None

    def off_zero(self, components: Floats) -> Floats:
        """Give every direction a little variance, so that a descent can move away from none."""
        factors = self.model.factors(components)
        for i, (factor, scale) in enumerate(zip(factors, self.scales, strict=True)):
            more = np.maximum(1e-3 * np.sum(factor**2, axis=1), 1e-2 * scale**2)
            if (np.diagonal(factor) ** 2 < more).any():
                factors[i] = self.factor_of(factor @ factor.T + np.diag(more), i)
        return self.model.with_factors(components, factors)

    def factor_of(self, covariance: Floats, level: int) -> Floats:
        jitter = 1e-12 * (self.scales[level] ** 2 + np.abs(np.diagonal(covariance)))
        return np.asarray(np.linalg.cholesky(covariance + np.diag(jitter)), dtype=float)

    @cached_property
    def _at_start(self) -> tuple[Weighting, Floats, Floats]:
        return self._weighted(self.start)

    def _weighted(self, components: Floats) -> tuple[Weighting, Floats, Floats]:
        weighting = self.model.weighting(components, self.fitted)
        whitened = weighting.apply(self.columns)
        return weighting, whitened, crossed(self.model.levels[0], whitened)

    def _by_errors(self, weighting: Weighting, whitened: Floats, by_products: Floats) -> Floats:
        """Return half the gradient by the parameters of the variance functions and correlation."""
        model, codes = self.model, self.model.levels[0].codes
        pulls = np.zeros(whitened.shape)  # half the derivative by each entry of `whitened`
        for j, column in enumerate(whitened):
            pulls += by_products[:, j][codes].T * (column * model.counts)
        gradient = weighting.log_sd_derivatives @ model.counts
        for j, derivative in enumerate(weighting.log_sd_derivatives):
            gradient[j] -= np.sum(pulls * weighting.apply(self.columns * derivative))
        if model.errors.estimates_correlation and (step := weighting.innovations):
            past = model.errors.past(self.columns * weighting.precision)
            change = past * (step.weight_derivative / step.sd) + whitened * step.log_sd_derivative
            gradient[-1] = model.counts @ step.log_sd_derivative - np.sum(pulls * change)
        return np.asarray(gradient)
