"""The densities, distribution functions and quantiles that formulas lack, from SciPy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlsgrowth.formula.arguments import formals, match_arguments
from nlsgrowth.formula.macros import TAILS
from nlsgrowth.r.script.builtins import BUILTINS
from nlsgrowth.r.script.frames import Function, Invocation, Promise
from nlsgrowth.r.script.library.mathematics import elementwise
from nlsgrowth.r.script.limits import current
from nlsgrowth.r.script.values import as_truth

#: For each of R's families: its parameters, SciPy's name, and SciPy's arguments from R's.
_FAMILIES: dict[str, tuple[str, str, Callable[..., tuple[Any, ...]]]] = {
    "t": ("df", "t", lambda df: (df,)),
    "chisq": ("df", "chi2", lambda df: (df,)),
    "f": ("df1, df2", "f", lambda df1, df2: (df1, df2)),
    "beta": ("shape1, shape2", "beta", lambda a, b: (a, b)),
    "exp": ("rate = 1", "expon", lambda rate: (0, 1 / rate)),
    "unif": ("min = 0, max = 1", "uniform", lambda low, high: (low, high - low)),
    "lnorm": ("meanlog = 0, sdlog = 1", "lognorm", lambda mean, sd: (sd, 0, np.exp(mean))),
    "gamma": ("shape, rate = 1, scale = 1/rate", "gamma", lambda a, _, scale: (a, 0, scale)),
    "weibull": ("shape, scale = 1", "weibull_min", lambda shape, scale: (shape, 0, scale)),
    "cauchy": ("location = 0, scale = 1", "cauchy", lambda location, scale: (location, scale)),
    "binom": ("size, prob", "binom", lambda size, prob: (size, prob)),
    "pois": ("lambda", "poisson", lambda mean: (mean,)),
    "nbinom": ("size, prob = size/(size + mu), mu = NA", "nbinom", lambda n, p, _: (n, p)),
}
_SIGNATURES = {"d": "x, {}, log = FALSE", "p": f"q, {{}}, {TAILS}", "q": f"p, {{}}, {TAILS}"}


@dataclass(eq=False)
class Distribution(Function):
    """`prefix` is R's: "d" for the density, "p" for the probability and "q" for the quantile."""

    prefix: str
    family: str

    def apply(self, call: Invocation) -> Any:
        from scipy import stats

        own, name, to_scipy = _FAMILIES[self.family]
        signature = _SIGNATURES[self.prefix].format(own)
        frame = type(call.frame)({})
        frame.names = {
            x: Promise(default, frame) for x, default in formals(signature).items() if default
        }
        frame.names |= match_arguments(signature, call.written, [x for _, x in call.arguments])
        first, law = next(iter(formals(signature))), getattr(stats, name)
        is_log = as_truth(frame.get("log" if self.prefix == "d" else "log.p"))
        if self.prefix == "d":
            method = "pmf" if hasattr(law, "pmf") else "pdf"
        else:
            lower, upper = ("cdf", "sf") if self.prefix == "p" else ("ppf", "isf")
            method = lower if as_truth(frame.get("lower.tail")) else upper

        def compute(x: Any, *parameters: Any) -> Any:
            if self.prefix == "q":
                found = getattr(law, method)(np.exp(x) if is_log else x, *to_scipy(*parameters))
                return np.maximum(found, 0) if hasattr(law, "pmf") else found  # SciPy's least is -1
            return getattr(law, "log" * is_log + method)(x, *to_scipy(*parameters))

        current().spend(10)
        result = elementwise(compute, *map(frame.get, [first, *formals(own)]))
        current().visible = True
        return result


for _family in _FAMILIES:
    for _prefix in _SIGNATURES:
        BUILTINS.setdefault(_prefix + _family, Distribution(_prefix, _family))
