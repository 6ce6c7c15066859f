"""The distribution of increments about their expected value."""

from collections.abc import Mapping

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.formula.nodes import Node
from nlsgrowth.formula.templates import number
from nlsgrowth.model.objective import WrittenObjective

#: The variance of growth whose expected value is `mean`: Francis's (1988) eqs. 5 to 8, squared.
VARIABILITY = {
    "linear": "(v*mean)^2",
    # The lesser of the two, its corner rounded by under 0.02% so that a peak there has a gradient.
    "capped": "t^2*exp(.log_expit(2000*log((v*mean/t)^2 + 1e-300))/2000)",
    "saturating": "(t*expm1(-v*abs(mean)))^2",
    "power": "v^2*abs(mean)^(2*t)",
}


class Increments(WrittenObjective):
    """Normal increments, whose variance is that of `growth` and of any measurement error `s`.

    With no `s`, it is kept from falling below `least_sd` squared, where a spike would lie.
    `arguments` give what fills each name, and `steps` are named parts of `growth`.
    """

    density = "normal"
    to_residual, to_response = "(y - centre)/spread", "centre + y*spread"

    def __init__(
        self,
        title: str,
        growth: str,
        arguments: Mapping[str, str | Node],
        least_sd: float,
        steps: Mapping[str, str] | None = None,
    ) -> None:
        self.title, self.expressions = title, {**arguments, "least": number(least_sd**2)}
        self.arguments = ", ".join(self.expressions)
        self.steps = {
            **(steps or {}),
            "growth": growth,
            "variance": "growth + s^2" if "s" in arguments else ".pmax(growth, least)",
            "spread": "sqrt(variance)",
            "centre": "mean + m" if "m" in arguments else "mean",
            "normal": "-0.5*((y - centre)^2/variance + log(variance) + log(2*pi))",
        }


class Mixture(Increments):
    """Francis's eq. 9: with probability p, an increment is anywhere between two `ends`."""

    density = "log((1 - p)*exp(normal) + p/width)"

    def __init__(
        self, title: str, growth: str, arguments: Mapping[str, str], least_sd: float, ends: Floats
    ) -> None:
        self.low, self.width = float(ends[0]), float(ends[1] - ends[0])
        super().__init__(title, growth, {**arguments, "width": number(self.width)}, least_sd)

    def draw(self, rng: np.random.Generator, mean: Floats, **given: Floats) -> Floats:
        usual, stray = super().draw(rng, mean, **given), rng.random(mean.shape) < given["p"]
        return np.where(stray, self.low + self.width * rng.random(mean.shape), usual)


def variability_starts(
    form: str, cv: float, typical: float
) -> dict[str, tuple[float, float, float]]:
    """Return v and t for an SD of about `cv` times a `typical` increment."""
    v, t = {
        "linear": (cv, None),
        "capped": (1.3 * cv, 1.2 * cv * typical),
        "saturating": (1 / typical, 1.6 * cv * typical),
        "power": (cv * typical**0.3, 0.7),
    }[form]
    # At 0 the likelihood is flat in v, and a fit that stepped there could not leave.
    starts = {"v": (v, 1e-6 * v, np.inf)}
    return starts | ({} if t is None else {"t": (t, 0.0 if form == "power" else 1e-6 * t, np.inf)})


def variability_variants(form: str, expected: Floats, cv: float) -> list[dict[str, float]]:
    """A cap has a local optimum between many pairs of fish, so try it at several sizes."""
    if form != "capped":
        return []
    sizes = np.quantile(np.abs(expected), [0.15, 0.35, 0.55, 0.75, 0.95])
    typical = float(np.abs(expected).mean())
    return [{"v": cv * max(1.0, typical / x), "t": cv * max(x, typical)} for x in sizes[sizes > 0]]
