"""What a likelihood must provide, and a way to write one in the formula language."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.macros import Macro, formals

#: A parameter's start, or its (start, lower, upper).
Declared = Mapping[str, float | tuple[float, float, float]]


@runtime_checkable
class Objective(Protocol):
    """The distribution of the response about the model's mean, for `fit_likelihood`.

    Any class with these three methods will do. After `mean`, the arguments of `logpdf` are filled
    by name with the objective's own parameters, the formula's parameters, columns of the data,
    or `weights`. `draw` gets the same ones. All are arrays that broadcast against each other.

    Two more methods are optional: ``residual(y, mean, ...)``, a residual of unit variance, and
    its inverse ``response(residual, mean, ...)``. The residual and wild bootstraps need them.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> class Gamma:
    ...     def parameters(self, y, mean):
    ...         return {"shape": (1 / np.var(y / mean), 0, np.inf)}
    ...
    ...     def logpdf(self, y, mean, shape):
    ...         return stats.gamma.logpdf(y, shape, scale=mean / shape)
    ...
    ...     def draw(self, rng, mean, shape):
    ...         return rng.gamma(shape, mean / shape)
    >>> isinstance(Gamma(), Objective)
    True
    """

    def parameters(self, y: Floats, mean: Floats) -> Declared:
        """Return each own parameter's (start, lower, upper), given a least-squares `mean`."""

    def logpdf(self, y: Floats, mean: Floats, *args: Any, **kwargs: Any) -> Floats:
        """Return the log-density of each `y`."""

    def draw(self, rng: np.random.Generator, mean: Floats, *args: Any, **kwargs: Any) -> Floats:
        """Return a random response for each element of `mean`."""


class WrittenObjective(ABC):
    """An objective written in the formula language, which gives it exact derivatives."""

    #: What the summary calls it.
    title: str
    #: The arguments after `y` and `mean`, and the R text for those that are not just a name.
    arguments: str
    expressions: Mapping[str, str] = {}
    #: The parameters that it adds to the formula's.
    own: tuple[str, ...] = ()
    #: Whether the scatter grows with the mean, is normal on the log scale, or has long tails.
    relative = logarithmic = resistant = False
    #: Named parts of the three expressions below.
    steps: Mapping[str, str] = {}
    density: str = "dnorm(y, mean, spread, log = TRUE)"
    to_residual: str = "(y - mean)/spread"
    to_response: str = "mean + y*spread"  # here `y` is the residual

    @abstractmethod
    def parameters(self, y: Floats, mean: Floats) -> Declared: ...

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
