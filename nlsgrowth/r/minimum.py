"""R's general minimiser."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting import functions
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.model.parameters import BoundsLike, Parameters
from nlsgrowth.r.fits import Settings, our_control


@dataclass(frozen=True)
class Minimum:
    """What `nlminb` returns. `fit` has the standard errors and intervals too."""

    par: Any
    objective: float
    convergence: int
    iterations: int
    evaluations: dict[str, int]
    message: str
    fit: Fit

    def __getitem__(self, name: str) -> Any:
        check_choice("A part of the result", name, [field.name for field in fields(self)])
        return getattr(self, name)

    def __repr__(self) -> str:
        return "\n".join(f"{field.name}: {self[field.name]}" for field in fields(self)[:-1])


class NamedVector(pd.Series):
    """A vector that can be indexed by position as well as by name, as R's can."""

    @property
    def _constructor(self) -> type["NamedVector"]:
        return NamedVector

    def __getitem__(self, key: Any) -> Any:
        return self.iloc[key] if isinstance(key, int | np.integer) else super().__getitem__(key)


def nlminb(
    start: ArrayLike | Mapping[str, float],
    objective: Callable[..., float],
    gradient: object = None,
    hessian: object = None,
    *arguments: Any,
    scale: ArrayLike = 1,
    control: Settings = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    **named: Any,
) -> Minimum:
    """Minimise a Python function of a vector, with the arguments of R's `nlminb`.

    Parameters
    ----------
    start
        The starting values. If they have names, `objective` is given a Series with those names.
    objective
        The function to minimise. It is called as ``objective(vector, *arguments, **named)``.
    gradient, hessian, scale
        Ignored, since the solver does not need them.
    *arguments, **named
        Further arguments for `objective`.
    control
        Settings for the solver, such as ``{"iter.max": 500}``.
    lower, upper
        Bounds: one number, a sequence in the order of `start`, or a mapping by name. As in R, a
        start outside the bounds is moved onto them, and equal bounds hold a parameter.

    Returns
    -------
    Minimum
        The best vector as `par`, and the function's value there as `objective`. If no minimum was
        found, `convergence` is 1 and there is a warning.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> best = r.nlminb([0, 0], lambda p: (p[0] - 1) ** 2 + (p[1] - 3) ** 2 + 5)
    >>> best.par.round(3).tolist(), round(best.objective, 3)
    ([1.0, 3.0], 5.0)
    """
    if not callable(objective):
        raise DataError(f"objective must be a Python function, not {type(objective).__name__}.")
    labelled = isinstance(start, Mapping | pd.Series)
    given: Any = start if labelled else {f"par{i + 1}": x for i, x in enumerate(np.ravel(start))}  # type: ignore[arg-type]
    unbounded = Parameters.from_start({str(name): x for name, x in given.items()})
    names, evaluations = list(unbounded.labels), {"function": 0, "gradient": 0}

    def vector(values: Mapping[str, float]) -> Any:
        numbers = np.array([values[name] for name in names])
        return NamedVector(numbers, index=names) if labelled else numbers

    def counted(**values: float) -> float:
        evaluations["function"] += 1
        return objective(vector(values), *arguments, **named)

    first = dict(zip(names, unbounded.inside(lower, upper), strict=True))
    settings, trace = our_control(control) | {"warnOnly": True}, bool((control or {}).get("trace"))
    fit = functions.mle(counted, first, lower=lower, upper=upper, control=settings, trace=trace)
    optimum, par = estimate_of(fit).optimum, vector({**fit.coef, **fit.fixed})
    return Minimum(
        pd.Series(par) if labelled else par,
        -fit.loglik,
        int(not optimum.stationary),
        optimum.iterations,
        dict(evaluations),
        "converged" if optimum.converged else fit.notes[0].message,
        fit,
    )
