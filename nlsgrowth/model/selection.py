"""Sizes that were seen only if they passed a size limit, or were caught by selective gear."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.nodes import Node
from nlsgrowth.formula.program import Program
from nlsgrowth.model.error_models import ErrorModel
from nlsgrowth.model.objective import Declared, WrittenObjective
from nlsgrowth.model.pools import members_of, number_rows

_REACH = 9.0  # SDs, beyond which a normal density is nothing
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(128)
_STEPS = np.linspace(0, 1, 601)
# The centre, and the two limits as normal scores.
_ON_OWN_SCALE = {"centre": "mean", "a": "(low - centre)/spread", "b": "(high - centre)/spread"}
_ON_LOG_SCALE = {"centre": "log(mean)", "a": "log(low/mean)/spread", "b": "log(high/mean)/spread"}
# The log of the chance of falling between a and b, from whichever tail keeps its digits.
_BETWEEN = (
    "ifelse(a + b > 0, .log_ndtr(-a) + log1p(-exp(.log_ndtr(-b) - .log_ndtr(-a))),"
    " .log_ndtr(b) + log1p(-exp(.log_ndtr(a) - .log_ndtr(b))))"
)


@dataclass(frozen=True)
class Filter:
    """The size limits, and the chance of capture at each size."""

    low: Node | None = None
    high: Node | None = None
    selectivity: Portable | None = None

    def chance(self, size: Floats) -> Floats:
        if self.selectivity is None:
            return np.ones(size.shape)
        function: Callable[[Floats], Floats] = self.selectivity.held
        try:
            chances = np.broadcast_to(function(size.ravel()), size.size)
            return chances.reshape(size.shape).astype(float)
        except (TypeError, ValueError) as error:
            raise DataError(
                f"selectivity must turn an array of sizes into an array: {error}"
            ) from error


class Selected(WrittenObjective):
    """An error model, conditional on the fish having come through a filter.

    The mean is still the whole population's. Residuals are normal scores among the fish seen.
    """

    def __init__(self, base: ErrorModel, seen: Filter) -> None:
        self._base, self._seen = base, seen
        limits = {name: tree for name, tree in (("low", seen.low), ("high", seen.high)) if tree}
        self.arguments, self.own = ", ".join([base.arguments, *limits]), base.own
        self.expressions = {**base.expressions, **limits}
        self.relative, self.positive = base.relative, base.positive
        self.logarithmic = base.logarithmic
        steps = _ON_LOG_SCALE if base.logarithmic else _ON_OWN_SCALE
        absent = ({} if seen.low else {"a": "-Inf"}) | ({} if seen.high else {"b": "Inf"})
        self.steps = {**base.steps, **steps, **absent}
        kinds = ["size limits"] if limits else []
        kinds += ["selectivity"] if seen.selectivity else []
        self.title = f"{base.title}, allowing for {' and '.join(kinds)}"

    def parameters(self, y: Floats, mean: Floats) -> Declared:
        return self._base.parameters(y, mean)

    def add_density(self, graph: Graph, names: Mapping[str, int]) -> int:
        def term(text: str) -> int:
            return self.macro(text).apply(graph, names)

        seen, density = self._seen, term(self._base.density)
        if seen.selectivity is None:
            one_sided = ".log_ndtr(-a)" if seen.low else ".log_ndtr(b)"
            kept = _BETWEEN if seen.low and seen.high else one_sided
            return graph.apply("-", density, term(kept))
        # The integral is costly, so it is done once for each distinct row.
        n, parts = graph[density].size, list(map(term, ("centre", "spread", "a", "b")))
        keys = [Program(graph, graph.spread(part, n), 0).row_keys() for part in parts]
        pool = np.arange(n)
        if None not in keys:
            pool = number_rows(*(key for own in keys for key in own or ()))
        members = members_of(pool)
        parts = [part if graph[part].size == 1 else graph.take(part, members) for part in parts]
        caught = graph.combine("external_elementwise", tuple(parts), len(members), self._log_caught)
        chance = graph.combine("external_elementwise", (names["y"],), n, seen.chance)
        own = graph.apply(".ln", chance)
        return graph.apply("-", graph.apply("+", density, own), graph.take(caught, pool))

    def residual(self, y: Floats, mean: Floats, **given: Floats) -> Floats:
        row, z, below = self._table(mean, given)
        scores = self._base.residual(y, mean, **self._of_base(given))
        place = np.clip((scores - z[row, 0]) / (z[row, -1] - z[row, 0]), 0, 1)
        lift = 2 * np.arange(len(z))[:, None]
        share = np.interp(place + 2 * row, (_STEPS + lift).ravel(), below.ravel())
        return np.asarray(special.ndtri(np.clip(share, 1e-6, 1 - 1e-6)))

    def response(self, residual: Floats, mean: Floats, **given: Floats) -> Floats:
        row, z, below = self._table(mean, given)
        lift = 2 * np.arange(len(z))[:, None]
        scores = np.interp(special.ndtr(residual) + 2 * row, (below + lift).ravel(), z.ravel())
        return self._base.response(scores, mean, **self._of_base(given))

    def _of_base(self, given: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: x for name, x in given.items() if name not in ("low", "high")}

    def _log_caught(self, centre: Floats, spread: Floats, a: Floats, b: Floats) -> Floats:
        _, logs, width = self._integrand((_NODES + 1) / 2, centre, spread, a, b)
        top = logs.max(axis=-1)
        return np.asarray(top + np.log(np.exp(logs - top[..., None]) @ _WEIGHTS * width / 2))

    def _integrand(
        self, steps: Floats, centre: Floats, spread: Floats, a: Floats, b: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return scores across the range that matters, the log-density there, and its width."""
        first = np.maximum(a, np.minimum(b, 0) - _REACH)
        last = np.minimum(b, np.maximum(a, 0) + _REACH)
        z = first[..., None] + (last - first)[..., None] * steps
        sizes = centre[..., None] + spread[..., None] * z
        chance = np.nan_to_num(self._seen.chance(np.exp(sizes) if self.logarithmic else sizes))
        return z, np.log(np.maximum(chance, 1e-300)) - (z**2 + np.log(2 * np.pi)) / 2, last - first

    def _table(self, mean: Floats, given: Mapping[str, Floats]) -> tuple[Ints, Floats, Floats]:
        """Return each row's place in a table of scores and the share of fish seen below each."""
        row_means = mean[0] if mean.ndim > 1 else mean
        macros = map(self.macro, ("centre", "spread", "a", "b"))
        parts = [macro.compute(y=0.0, mean=row_means, **given) for macro in macros]
        row = number_rows(*parts)
        with np.errstate(all="ignore"):
            z, logs, _ = self._integrand(_STEPS, *(part[members_of(row)] for part in parts))
            heights = np.exp(logs - logs.max(axis=1, keepdims=True))
            below = np.cumsum(heights, axis=1) - (heights + heights[:, :1]) / 2
            return row, z, np.nan_to_num(below / below[:, -1:])
