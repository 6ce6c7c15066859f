"""The built-in distributions of sizes about a curve. A weight divides the variance.

To add one, subclass `ErrorModel` and put it in `ERROR_MODELS`. No other source file changes.
"""

import math
from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Call, Node, name_node
from nlsgrowth.formula.templates import fill, mapped
from nlsgrowth.formula.vectors import SUMMARIES
from nlsgrowth.model.objective import Declared, WrittenObjective

#: The held parameters that are the ages of young and of old fish. Some curves use them too.
REFERENCE_AGES = ("t1", "t2")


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
    - `relative`, `resistant` and `positive`, where true. `WrittenObjective` says what each does;
    - `of_age`, if the expressions depend on the age. Such a model works only with growth fits.

    A parameter whose name is `taken` by the curve is reported with "error_" before it.
    """

    own: tuple[str, ...] = ("sigma",)
    #: Parameters that are held unless the caller frees them.
    held: ClassVar[Mapping[str, float]] = {}
    #: Whether least squares, on the size or on its log, gives the same curve.
    least_squares = False
    #: How many of `own` are scales, of which `separate_variance` gives each group its own.
    n_scales = 1
    #: Further names for the expressions, of those that `age_arguments` supplies.
    of_age: tuple[str, ...] = ()

    def __init__(self, taken: Collection[str] = ()) -> None:
        self.arguments = ", ".join([*self.own, *self.of_age, "weights"])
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

    @classmethod
    def age_arguments(cls, curve: Node, age: Node | None) -> dict[str, Node]:
        """Return the expression for each name in `of_age`."""
        if not cls.of_age:
            return {}
        if age is None:
            names = listing(f'"{name}"' for name, model in ERROR_MODELS.items() if model.of_age)
            raise DataError(
                f"The error models {names} depend on the age, and nothing here says which column"
                " that is. Use ng.fit_growth, which also takes a formula that is written out."
            )
        ends = {name: name_node(name) for name in REFERENCE_AGES}
        sizes = {f"mean_{name}": _at_age(curve, age, end) for name, end in ends.items()}
        known = {"age": age, **ends, **sizes}
        return {name: known[name] for name in cls.of_age}


def _at_age(curve: Node, age: Node, other: Node) -> Node:
    """Return each row's curve at another age. A summary such as `min(age)` keeps its value."""
    text = deparse(age)
    # The curve may need an age for each row, as ifelse() does.
    in_each_row = fill("other + 0*age", other=other, age=age)

    def replacement(node: Node) -> Node | None:
        if isinstance(node, Call) and node.function.name in SUMMARIES:
            return node
        return in_each_row if deparse(node) == text else None

    return mapped(curve, replacement)


def _scale(deviations: Floats, size: Floats | float = 1.0) -> tuple[float, float, float]:
    """Return a start and bounds for a standard deviation. Exact data would take it to 0."""
    least = 1e-9 * float(np.abs(size).max()) or 1e-300
    return max(math.sqrt(np.vdot(deviations, deviations) / deviations.size), least), least, np.inf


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
    own: tuple[str, ...] = ("cv",)
    relative = True
    steps = {"spread": "cv*mean/sqrt(weights)"}

    def guess(self, y: Floats, mean: Floats) -> list[tuple[float, float, float]]:
        return [_scale(y / mean - 1)]


class CVByAge(ConstantCV):
    """The CV is `cv_young` up to age `t1` and `cv_old` from age `t2`, as in Stock Synthesis."""

    title = "normal, with a CV that is linear in age from cv_young at t1 to cv_old at t2"
    own = ("cv_young", "cv_old")
    n_scales = 2
    of_age: tuple[str, ...] = ("t1", "t2", "age")
    steps = {
        "between": "(age - t1)/(t2 - t1)",
        "share": "ifelse(age <= t1, 0, ifelse(age >= t2, 1, between))",
        "spread": "(cv_young + (cv_old - cv_young)*share)*mean/sqrt(weights)",
    }

    def guess(self, y: Floats, mean: Floats) -> list[tuple[float, float, float]]:
        return super().guess(y, mean) * 2


class CVByLength(CVByAge):
    title = "normal, with a CV that is linear in the mean from cv_young at t1 to cv_old at t2"
    of_age = ("mean_t1", "mean_t2", *CVByAge.of_age)
    steps = CVByAge.steps | {"between": "(mean - mean_t1)/(mean_t2 - mean_t1)"}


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
    "cv_age": CVByAge,
    "cv_length": CVByLength,
    "power": Power,
    "student": Student,
}
