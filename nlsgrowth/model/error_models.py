"""The built-in distributions of sizes about a curve. A weight divides the variance.

To add one, subclass `ErrorModel` and put it in `ERROR_MODELS`. No other source file changes.
"""

from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.model.objective import Declared, WrittenObjective


class ErrorModel(WrittenObjective):
    """A distribution whose parts are R expressions of `y`, `mean`, `weights` and its parameters.

    A subclass sets:

    - `title`, which the summary prints, and `own`, the names of its parameters, the scale first;
    - `steps`, named parts of the other expressions. The defaults need one called `spread`;
    - `density`, the log-density of `y`, if that is not normal with SD `spread`. It may call the
      functions in `formula/primitives.py` and `formula/macros.py`;
    - `guess`, a method that returns (start, lower, upper) for each name in `own`;
    - with a new density, the way from `y` to a standard normal score and back. Bands, diagnostics,
      simulation and the bootstrap all rest on it. Write it as the expressions `to_residual` and
      `to_response`, as `Lognormal` does, or as the methods `residual` and `response`, as `Student`
      does. Their `given` holds `weights` and the own parameters;
    - `relative`, `resistant` and `positive`, where true. `WrittenObjective` says what each does.

    A parameter whose name is `taken` by the curve is reported with "error_" before it.
    """

    own: tuple[str, ...] = ("sigma",)
    #: Parameters that are held unless the caller frees them.
    held: ClassVar[Mapping[str, float]] = {}
    #: Whether least squares, on the size or on its log, gives the same curve.
    least_squares = False

    def __init__(self, taken: Collection[str] = ()) -> None:
        self.arguments = ", ".join([*self.own, "weights"])
        self.reported = {name: f"error_{name}" if name in taken else name for name in self.own}
        self.expressions = self.reported

    @property
    def normal(self) -> bool:
        """Whether the size or its log is normal, as size limits and selectivity require."""
        return self.density in (Normal.density, Lognormal.density)

    def parameters(self, y: Floats, mean: Floats) -> Declared:
        return dict(zip(self.reported.values(), self.guess(y, mean), strict=True))

    def guess(self, y: Floats, mean: Floats) -> list[tuple[float, float, float]]:
        return [_scale(y - mean, mean)]


def _scale(deviations: Floats, size: Floats | float = 1.0) -> tuple[float, float, float]:
    """Return a start and bounds for a standard deviation. Exact data would take it to 0."""
    least = 1e-9 * float(np.abs(size).max()) or 1e-300
    return max(float(np.sqrt(np.mean(deviations**2))), least), least, np.inf


class Normal(ErrorModel):
    title = "normal"
    least_squares = True
    steps = {"spread": "sigma/sqrt(weights)"}


class Lognormal(ErrorModel):
    title = "lognormal"
    relative = positive = logarithmic = least_squares = True
    steps = Normal.steps
    density = "dnorm(log(y), log(mean), spread, log = TRUE) - log(y)"
    to_residual = "log(y/mean)/spread"
    to_response = "mean*exp(y*spread)"

    def guess(self, y: Floats, mean: Floats) -> list[tuple[float, float, float]]:
        return [_scale(np.log(y / mean))]


class ConstantCV(ErrorModel):
    title = "normal, with SD = cv*mean"
    own = ("cv",)
    relative = True
    steps = {"spread": "cv*mean/sqrt(weights)"}

    def guess(self, y: Floats, mean: Floats) -> list[tuple[float, float, float]]:
        return [_scale(y / mean - 1)]


class Power(ErrorModel):
    title = "normal, with SD = exp(log_sigma)*mean^power"
    own = ("log_sigma", "power")  # sigma itself would lie in a bent valley with the power
    relative = True
    steps = {"spread": "exp(log_sigma + power*log(mean))/sqrt(weights)"}

    def guess(self, y: Floats, mean: Floats) -> list[tuple[float, float, float]]:
        level, spread = np.log(mean), np.log(np.abs(y - mean) + 1e-9 * mean)
        slope = np.mean((level - level.mean()) * spread) / level.var()
        power = float(np.clip(np.nan_to_num(slope), -0.5, 2))
        log_sigma = float(np.log(_scale((y - mean) / mean**power)[0]))
        # Beyond these bounds lie false peaks, where the curve heeds only the fish at one end.
        return [(log_sigma, -np.inf, np.inf), (power, -1, 5)]


class Student(ErrorModel):
    """Four degrees of freedom resist outliers and lose little (Lange and others 1989)."""

    title = "Student's t, with scale sigma"
    own = ("sigma", "df")
    held = {"df": 4.0}
    resistant = True
    steps = Normal.steps
    density = (
        "-lbeta(df/2, 0.5) - log(spread*sqrt(df)) - (df + 1)/2*log1p(((y - mean)/spread)^2/df)"
    )

    def guess(self, y: Floats, mean: Floats) -> list[tuple[float, float, float]]:
        typical = 1.35 * np.median(np.abs(y - mean))
        return [_scale(np.array(typical) if typical else y - mean, mean), (4.0, 1.0, 200.0)]

    # Residuals are normal scores, so that tests, bands and resampling treat them as any others.
    def residual(self, y: Floats, mean: Floats, **given: Floats) -> Floats:
        t = super().residual(y, mean, **given)
        return np.asarray(-np.sign(t) * special.ndtri(special.stdtr(given["df"], -np.abs(t))))

    def response(self, residual: Floats, mean: Floats, **given: Floats) -> Floats:
        t = -np.sign(residual) * special.stdtrit(given["df"], special.ndtr(-np.abs(residual)))
        return super().response(t, mean, **given)


ERROR_MODELS: dict[str, type[ErrorModel]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "cv": ConstantCV,
    "power": Power,
    "student": Student,
}
