"""What a likelihood must provide, and a way to write one in the formula language."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.macros import Macro, formals
from nlsgrowth.formula.nodes import Node

#: A parameter's start, or its (start, lower, upper).
Declared = Mapping[str, float | tuple[float, float, float]]


@runtime_checkable
class Objective(Protocol):
    """The methods that a class needs to serve as an error distribution in `fit_likelihood`.

    An objective says how the response scatters about the model's mean. Any class with the methods
    `parameters`, `logpdf` and `draw` will do. It need not inherit from this one.

    `logpdf` may take further arguments after `mean`, and they are filled by name. Each may be one
    of the objective's own parameters, a parameter of the formula, a column of the data, or
    `weights`. `draw` gets the same ones. All are arrays that broadcast against each other.

    The residual and wild bootstraps need two more methods. ``residual(y, mean, ...)`` returns a
    residual of variance 1. ``response(residual, mean, ...)`` turns that back into `y`.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> import nlsgrowth as ng
    >>> class Gamma:
    ...     def parameters(self, y, mean):
    ...         return {"shape": (1 / np.var(y / mean), 0, np.inf)}
    ...
    ...     def logpdf(self, y, mean, shape):
    ...         return stats.gamma.logpdf(y, shape, scale=mean / shape)
    ...
    ...     def draw(self, rng, mean, shape):
    ...         return rng.gamma(shape, mean / shape)
    >>> hake = ng.datasets.load("hake")
    >>> fit = ng.fit_likelihood("length ~ vonb(age, Linf, k, t0)", hake, objective=Gamma())
    >>> fit.coef[["Linf", "k"]].round(2).to_dict()
    {'Linf': 58.63, 'k': 0.35}
    """

    def parameters(self, y: Floats, mean: Floats) -> Declared:
        """Name the distribution's own parameters, and give each a starting value.

        Parameters
        ----------
        y : ndarray
            The observed responses.
        mean : ndarray
            The model's value for each, from a first fit by least squares.

        Returns
        -------
        mapping
            For each parameter's name, its start or the three numbers (start, lower, upper).

        Examples
        --------
        >>> import numpy as np
        >>> class Normal:
        ...     def parameters(self, y, mean):
        ...         return {"sd": (float(np.std(y - mean)), 0, np.inf)}
        >>> Normal().parameters(np.array([18.0, 32.0]), np.array([20.0, 30.0]))
        {'sd': (2.0, 0, inf)}
        """

    def logpdf(self, y: Floats, mean: Floats, *args: Any, **kwargs: Any) -> Floats:
        """Return the log of the probability density of each response.

        Parameters
        ----------
        y : ndarray
            The observed responses.
        mean : ndarray
            The model's value for each. It may have a row for each of many sets of parameters.
        *args, **kwargs : ndarray
            Whatever else the method names: parameters, columns of the data, or `weights`.

        Returns
        -------
        ndarray
            A log-density for each element, in the shape to which the arguments broadcast. Do not
            sum them. Keep the constants, so that AIC can compare different distributions.

        Examples
        --------
        >>> import numpy as np
        >>> from scipy import stats
        >>> class Normal:
        ...     def logpdf(self, y, mean, sd):
        ...         return stats.norm.logpdf(y, mean, sd)
        >>> Normal().logpdf(np.array([20.0, 32.0]), np.array([20.0, 30.0]), sd=2).round(2)
        array([-1.61, -2.11])
        """

    def draw(self, rng: np.random.Generator, mean: Floats, *args: Any, **kwargs: Any) -> Floats:
        """Draw random responses, for simulation, the parametric bootstrap and prediction limits.

        Parameters
        ----------
        rng : numpy Generator
            The source of random numbers.
        mean : ndarray
            The model's values.
        *args, **kwargs : ndarray
            The same further arguments as `logpdf` takes.

        Returns
        -------
        ndarray
            A response for each element of `mean`.

        Examples
        --------
        >>> import numpy as np
        >>> class Normal:
        ...     def draw(self, rng, mean, sd):
        ...         return rng.normal(mean, sd)
        >>> Normal().draw(np.random.default_rng(1), np.array([20.0, 30.0]), sd=2).round(1)
        array([20.7, 31.6])
        """


class WrittenObjective:
    """An objective written in the formula language, which gives it exact derivatives."""

    #: What the summary calls it.
    title: str
    #: The arguments after `y` and `mean`, and the expression for those that are not just a name.
    arguments: str
    expressions: Mapping[str, str | Node] = {}
    #: The parameters that it adds to the formula's.
    own: tuple[str, ...] = ()
    #: Whether the SD grows with the mean. Starts are then sought on the log scale too.
    relative = False
    #: Whether the tails are long. Starts are then sought without the outliers too.
    resistant = False
    #: Whether `y` must be above 0. That is checked, and bands are made on the log scale.
    positive = False
    #: Whether log(y) is normal about the log of the curve, which is then the median.
    logarithmic = False
    #: Named parts of the three expressions below.
    steps: Mapping[str, str] = {}
    density: str = "dnorm(y, mean, spread, log = TRUE)"
    to_residual: str = "(y - mean)/spread"
    to_response: str = "mean + y*spread"  # here `y` is the residual

    def parameters(self, y: Floats, mean: Floats) -> Declared:
        return {}

    def macro(self, body: str) -> Macro:
        return Macro(f"y, mean, {self.arguments}", body, self.steps)

    def add_density(self, graph: Graph, names: Mapping[str, int]) -> int:
        """Add each row's log-density to `graph`, given the terms of `y`, `mean` and the rest."""
        return self.macro(self.density).apply(graph, names)

    def logpdf(self, y: Floats, mean: Floats, **given: Floats) -> Floats:
        return self.macro(self.density).compute(y=y, mean=mean, **given)

    def residual(self, y: Floats, mean: Floats, **given: Floats) -> Floats:
        return self.macro(self.to_residual).compute(y=y, mean=mean, **given)

    def response(self, residual: Floats, mean: Floats, **given: Floats) -> Floats:
        if self.to_response == WrittenObjective.to_response and np.ndim(residual) > np.ndim(mean):
            # Each row's SD is computed once, and not again for each of a batch of residuals.
            return mean + residual * self.macro("spread").compute(y=mean, mean=mean, **given)
        return self.macro(self.to_response).compute(y=residual, mean=mean, **given)

    def draw(self, rng: np.random.Generator, mean: Floats, **given: Floats) -> Floats:
        return self.response(rng.standard_normal(np.shape(mean)), mean, **given)


def check_objective(objective: object) -> None:
    lacking = [m for m in ("parameters", "logpdf", "draw") if not hasattr(objective, m)]
    if lacking or isinstance(objective, type):
        problem = f"has no {listing(lacking)}" if lacking else "is a class, not an instance of it"
        raise DataError(f"The objective must be an ng.Objective, but {objective!r} {problem}.")


def arguments_of(objective: Objective) -> dict[str, bool]:
    """Return the names that `logpdf` takes after `mean`, and whether each is required."""
    if isinstance(objective, WrittenObjective):
        return {name: default is None for name, default in formals(objective.arguments).items()}
    return {
        name: argument.default is argument.empty
        for name, argument in list(inspect.signature(objective.logpdf).parameters.items())[2:]
        if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
    }


def log_density(
    objective: Objective, graph: Graph, y: int, mean: int, given: dict[str, int]
) -> int:
    """Add each row's log-density to `graph`."""
    if isinstance(objective, WrittenObjective):
        return objective.add_density(graph, {"y": y, "mean": mean, **given})
    function = _ByName(Portable(objective.logpdf), tuple(given))
    return graph.combine(
        "external_elementwise", (y, mean, *given.values()), graph[y].size, function
    )


@dataclass(frozen=True)
class _ByName:
    logpdf: Portable
    names: tuple[str, ...]

    def __call__(self, y: Floats, mean: Floats, *given: Floats) -> Floats:
        method: Callable[..., Any] = self.logpdf.held
        shape = np.broadcast_shapes(y.shape, mean.shape, *(x.shape for x in given))
        try:
            logs = np.asarray(method(y, mean, **dict(zip(self.names, given, strict=True))), float)
            if logs.shape != shape:
                raise ValueError(f"it returned shape {logs.shape}, not {shape}")
        except (TypeError, ValueError) as error:
            raise DataError(
                "The objective's logpdf must take arrays, with a row for each of many parameter"
                f" vectors, and return one value for each element: {error}"
            ) from error
        return logs
