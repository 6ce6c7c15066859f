"""One prior distribution, from text in Stan's spelling or from scipy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.formula.arguments import match_arguments
from nlsgrowth.formula.binder import evaluate
from nlsgrowth.formula.nodes import Call, variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.scope import Scope


class _Family(NamedTuple):
    """`kernel` is the log-density less a constant. scipy's would take most of a sampler's time."""

    signature: str
    positive: tuple[str, ...]
    make: Callable[..., Any]
    kernel: Callable[..., Floats]


_FAMILIES = {
    "normal": _Family(
        "mean, sd",
        ("sd",),
        lambda mean, sd: scipy.stats.norm(mean, sd),
        lambda x, mean, sd: -(((x - mean) / sd) ** 2) / 2,
    ),
    "lognormal": _Family(
        "meanlog, sdlog",
        ("sdlog",),
        lambda meanlog, sdlog: scipy.stats.lognorm(sdlog, 0, np.exp(meanlog)),
        lambda x, meanlog, sdlog: -(((np.log(x) - meanlog) / sdlog) ** 2) / 2 - np.log(x),
    ),
    "gamma": _Family(
        "shape, rate",
        ("shape", "rate"),
        lambda shape, rate: scipy.stats.gamma(shape, 0, 1 / rate),
        lambda x, shape, rate: special.xlogy(shape - 1, x) - rate * x,
    ),
    "inv_gamma": _Family(
        "shape, scale",
        ("shape", "scale"),
        lambda shape, scale: scipy.stats.invgamma(shape, 0, scale),
        lambda x, shape, scale: -(shape + 1) * np.log(x) - scale / x,
    ),
    "uniform": _Family(
        "low, high",
        (),
        lambda low, high: scipy.stats.uniform(low, high - low),
        lambda x, low, high: 0 * x,
    ),
    "student_t": _Family(
        "df, location, scale",
        ("df", "scale"),
        lambda df, location, scale: scipy.stats.t(df, location, scale),
        lambda x, df, location, scale: -(df + 1) / 2 * np.log1p(((x - location) / scale) ** 2 / df),
    ),
    "cauchy": _Family(
        "location, scale",
        ("scale",),
        lambda location, scale: scipy.stats.cauchy(location, scale),
        lambda x, location, scale: -np.log1p(((x - location) / scale) ** 2),
    ),
    "exponential": _Family(
        "rate",
        ("rate",),
        lambda rate: scipy.stats.expon(0, 1 / rate),
        lambda x, rate: -rate * x,
    ),
    "beta": _Family(
        "a, b",
        ("a", "b"),
        lambda a, b: scipy.stats.beta(a, b),
        lambda x, a, b: special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x),
    ),
}


@dataclass(frozen=True, eq=False)
class Prior:
    """A frozen scipy `distribution`, cut to lie between `lower` and `upper`."""

    text: str
    distribution: Any
    lower: float
    upper: float
    #: The name and the arguments of a prior that was given as text.
    written: tuple[str, dict[str, float]] | None = None

    def cut(self, lower: float, upper: float) -> "Prior":
        return replace(self, lower=max(self.lower, lower), upper=min(self.upper, upper))

    def describe(self) -> str:
        """Return the text, and any cut that takes more than a trifle from the distribution."""
        below, above = self.distribution.cdf(self.lower), self.distribution.sf(self.upper)
        ends = [f"below {self.lower:.4g}"] * int(below > 1e-4)
        ends += [f"above {self.upper:.4g}"] * int(above > 1e-4)
        return f"{self.text}, cut {listing(ends)}" if ends else self.text

    @cached_property
    def mass(self) -> float:
        """The share of the distribution that the cut leaves."""
        first, last = self._ends
        return float(abs(last - first)) if self.lower < self.upper else 0.0

    def logpdf(self, x: Floats) -> Floats:
        """Return the log-density of the cut distribution."""
        with np.errstate(all="ignore"):
            logs = self._kernel(x) + self._constant
        return np.where((x >= self.lower) & (x <= self.upper) & ~np.isnan(logs), logs, -np.inf)

    def _kernel(self, x: Floats) -> Floats:
        if self.written is None:
            return np.asarray(self.distribution.logpdf(x))
        kind, numbers = self.written
        return _FAMILIES[kind].kernel(x, **numbers)

    @cached_property
    def _constant(self) -> float:
        x = self.quantile(0.9)
        return float(self.distribution.logpdf(x) - self._kernel(x) - np.log(self.mass))

    def quantile(self, probability: ArrayLike) -> Floats:
        first, last = self._ends
        inverse = self.distribution.isf if self._in_upper_tail else self.distribution.ppf
        found = inverse(first + (last - first) * np.asarray(probability))
        return np.asarray(np.clip(found, self.lower, self.upper))

    @cached_property
    def median(self) -> float:
        return float(self.quantile(0.5))

    @cached_property
    def spread(self) -> float:
        return float(spread_between(*self.quantile(SPREAD_QUANTILES)))

    @cached_property
    def _in_upper_tail(self) -> bool:
        """Whether chances must be counted from above, to keep their digits."""
        return bool(self.distribution.cdf(self.lower) > 0.5)

    @cached_property
    def _ends(self) -> Floats:
        chance = self.distribution.sf if self._in_upper_tail else self.distribution.cdf
        return np.asarray(chance([self.lower, self.upper]))


SPREAD_QUANTILES = (0.1, 0.9)


def spread_between(low: Floats, high: Floats) -> Floats:
    """Return the SD of a normal with these `SPREAD_QUANTILES`. Long tails do not inflate it."""
    return (high - low) / 2.5631


def read_prior(name: str, given: object) -> Prior:
    """Return the prior that the caller gave for the parameter `name`."""
    if isinstance(given, str):
        written = kind, numbers = _from_text(name, given)
        text, distribution = given.strip(), _FAMILIES[kind].make(**numbers)
    elif isinstance(getattr(given, "dist", None), scipy.stats.rv_continuous):
        text, distribution, written = _scipy_text(given), given, None
    else:
        raise DataError(
            f'The prior of {name} must be text such as "normal(440, 30)", or a frozen continuous'
            f" scipy distribution such as scipy.stats.norm(440, 30), not {type(given).__name__}."
        )
    lower, upper = distribution.support()
    if np.ndim(lower) or not lower < upper:
        raise DataError(f"The prior of {name}, {text}, is not one valid distribution.")
    return Prior(text, distribution, float(lower), float(upper), written)


def _from_text(name: str, text: str) -> tuple[str, dict[str, float]]:
    call = parse_expression(text)
    if not isinstance(call, Call):
        raise call.span.error(f"The prior of {name} must be a call, such as normal(440, 30).")
    if (family := _FAMILIES.get(kind := call.function.name)) is None:
        raise call.function.span.error(
            f"The prior of {name} must be one of {', '.join(_FAMILIES)}, not {kind!r}."
            + suggestion(kind, _FAMILIES)
        )
    numbers = {}
    for argument, tree in match_arguments(family.signature, call, call.children).items():
        values = np.empty(0) if variables(tree).keys() - {"pi"} else evaluate(tree, Scope())[0]
        if len(values) != 1 or not np.isfinite(values[0]):
            raise tree.span.error(f"In the prior of {name}, {argument} must be one finite number.")
        if argument in family.positive and values[0] <= 0:
            raise tree.span.error(f"In the prior of {name}, {argument} must be above 0.")
        numbers[argument] = float(values[0])
    if kind == "uniform" and numbers["low"] >= numbers["high"]:
        raise call.span.error(f"In the prior of {name}, low must be below high.")
    if kind == "lognormal" and abs(numbers["meanlog"]) > 100:
        raise call.span.error(
            f"In the prior of {name}, meanlog is the mean of the logarithm, as in"
            " lognormal(log(440), 0.1)."
        )
    return kind, numbers


def _scipy_text(frozen: Any) -> str:
    arguments = [*map(str, frozen.args), *(f"{name}={x}" for name, x in frozen.kwds.items())]
    return f"scipy.stats.{frozen.dist.name}({', '.join(arguments)})"
