"""The distribution of a smooth's errors, and the link between its terms and its mean."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import check_choice
from nlsgrowth.model.least_squares import gaussian_loglik

RESIDUALS = ("response", "deviance", "pearson", "scaled.pearson", "working", "rquantile")


class Link(NamedTuple):
    """The derivatives are the mean's by the linear predictor, as functions of the mean."""

    predictor: Callable[[Any], Any]
    mean: Callable[[Any], Any]
    derivative: Callable[[Any], Any]
    second_derivative: Callable[[Any], Any]


LINKS = {
    "identity": Link(np.positive, np.positive, np.ones_like, np.zeros_like),
    "log": Link(np.log, np.exp, np.positive, np.positive),
    "inverse": Link(
        np.reciprocal, np.reciprocal, lambda mean: -(mean**2), lambda mean: 2 * mean**3
    ),
}


class Family(NamedTuple):
    """The names of an error distribution and of its link, as R has them.

    A row's variance is the scale times `variance(mean)`, over the row's weight.
    """

    family: str
    link: str

    @property
    def is_gamma(self) -> bool:
        return self.family == "Gamma"

    @property
    def is_linear(self) -> bool:
        """Whether the fit is by linear least squares. Any other needs a positive mean."""
        return not self.is_gamma and self.link == "identity"

    @property
    def functions(self) -> Link:
        return LINKS[self.link]

    def variance(self, mean: Any) -> Any:
        return mean**2 if self.is_gamma else np.ones_like(mean)

    def deviances(self, y: Floats, mean: Any) -> Floats:
        """Return each row's part of the deviance, before its weight."""
        if not self.is_gamma:
            return np.asarray((y - mean) ** 2)
        relative = (y - mean) / mean
        # Near 1 the ratio's logarithm loses its digits, and near 0 the difference does.
        logged = np.where(relative > -0.5, np.log1p(np.maximum(relative, -0.5)), np.log(y / mean))
        return np.asarray(2 * (relative - logged))

    def information(self, mean: Any) -> Any:
        """Return Fisher's information on the linear predictor, for a weight and a scale of 1."""
        return self.functions.derivative(mean) ** 2 / self.variance(mean)

    def derivatives(self, y: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """Return half the first and second derivatives of `deviances` by the linear predictor."""
        slope, error = self.functions.derivative(mean), (mean - y) / self.variance(mean)
        bend = self.functions.second_derivative(mean)
        if self.is_gamma:
            bend = bend - 2 * slope**2 / mean
        return error * slope, self.information(mean) + error * bend

    def loglik(self, y: Floats, mean: Floats, w: Floats, deviance: float) -> float:
        """Return R's log-likelihood. For the gamma, R counts a weight as that many rows."""
        if not self.is_gamma:
            return float(gaussian_loglik(deviance, len(y)) + np.log(w).sum() / 2)
        if deviance <= 0:
            return np.inf
        shape = w.sum() / deviance
        scaled = shape * y / mean
        return float(w @ (shape * np.log(scaled) - scaled - np.log(y) - special.gammaln(shape)))

    def residuals(self, kind: str, y: Floats, mean: Floats, w: Floats, scale: float) -> Floats:
        check_choice("kind", kind, RESIDUALS)
        if kind == "response":
            return y - mean
        if kind == "working":
            return np.asarray((y - mean) / self.functions.derivative(mean))
        if kind == "deviance":
            values = np.sign(y - mean) * np.sqrt(w * np.maximum(self.deviances(y, mean), 0))
        elif kind == "rquantile" and self.is_gamma:
            shape = w / scale
            below, above = (
                f(shape, shape * y / mean) for f in (special.gammainc, special.gammaincc)
            )
            values = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
        else:
            unit = 1.0 if kind == "pearson" else scale
            values = (y - mean) * np.sqrt(w / (unit * self.variance(mean)))
        return np.where(w > 0, values, 0.0)

    def mean_limits(self, predictor: Floats, limits: Floats) -> Floats:
        """Return the mean's lower and upper limit, given those of the linear `predictor`."""
        if self.link != "inverse":
            return np.asarray(self.functions.mean(limits))
        lower, upper = 1 / np.maximum(limits[::-1], 0)
        return np.where(predictor > 0, [lower, upper], np.nan)

    def prediction_limits(
        self, mean: Floats, limits: Floats, se: Floats, dispersion: Floats, quantile: float
    ) -> Floats:
        """Return limits for a new observation, whose `mean` has `limits` and the error `se`.

        `dispersion` is the scale over the observation's weight, and `quantile` is Student's.
        """
        sides = np.array([[-1.0], [1.0]])
        if not self.is_gamma:
            return np.asarray(
                mean + sides * np.hypot(limits - mean, quantile * np.sqrt(dispersion))
            )
        # A gamma with both variances, cut where a normal would be cut at that quantile.
        shape, tail = 1 / (dispersion + (se / mean) ** 2), special.ndtr(-quantile)
        ratios = np.array([special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)])
        ratios /= shape
        ratios[:, shape == 0], ratios[:, shape == np.inf] = [[0], [np.inf]], 1
        return np.where(mean > 0, mean * ratios, np.nan)


def read_family(family: str, link: str) -> Family:
    check_choice("family", "gamma" if family == "Gamma" else family, ("gaussian", "gamma"))
    check_choice("link", link, LINKS)
    return Family("gaussian" if family == "gaussian" else "Gamma", link)
