"""Schnute's (1981) curve through a sample, and the names by which starts refer to it.

Its parameters are the sizes at the first and last age, a rate and a power. They stay finite and
nearly uncorrelated whether or not growth slows, so a scan of the rate finds the best fit surely.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.curves.curve import Curve, rise
from nlsgrowth.curves.samples import Samples
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.macros import expand
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.program import Program
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.objective import Bounds

# The rate times the range of ages. Beyond these ends the curve is a step.
_RATES = np.array([-30, -12, -5, -2, -0.6, 0.3, 1, 1.8, 2.8, 4.2, 6.3, 10, 16, 28, 55, 130])
_POWERS = np.array([1, 0, -1, 0.33, 0.66, -0.45, 1.5, 2.5, -2, -4])

#: What a start may name, besides the fields of a `PilotFit` and the curve's other parameters.
DERIVED = {
    "span": "last - first",
    # The log of the asymptote over the youngest size.
    "gap": ".log_root(.rise(log(old/young), -power)/-expm1(-speed*span), power)",
    "limit": "ifelse(power == 1, young - (old - young)/expm1(-speed*span), young*exp(gap))",
    "origin": "first + log1p(-(young/limit)^power)/speed",
    "inflection": "first + log(.rise(gap, power))/speed",
}

_SHARE = rise("x", "0", "1", "rate")
_STRAIGHT = f"a + (b - a)*{_SHARE}"
_LOG_POWER = f"a + .log_root({_SHARE}*.rise(b - a, -power), power)"  # a and b are log sizes

Fresh = Mapping[str, Callable[[], Floats]]


class PilotFit(NamedTuple):
    """The curve has size `young` at age `first` and `old` at `last`; one entry for each sample."""

    first: Floats
    last: Floats
    young: Floats
    old: Floats
    speed: Floats
    power: Floats


class Names(dict[str, int]):
    """Terms of a graph by name. A curve's parameters and the derived names are added on demand.

    `fresh` gives a new random term each time that one of its names is used.
    """

    def __init__(
        self, graph: Graph, curve: Curve, known: Mapping[str, int], fresh: Fresh | None = None
    ) -> None:
        super().__init__(known)
        self._graph, self._fresh = graph, fresh or {}
        given = {n: text for n, text in curve.given(known).items() if n in curve.alternatives}
        self._texts = DERIVED | {name: p.start for name, p in curve.parameters.items()} | given

    def __missing__(self, name: str) -> int:
        if name in self._fresh:
            return self._graph.constant(self._fresh[name]())
        self[name] = self.term(self._texts[name])
        return self[name]

    def term(self, text: str) -> int:
        return expand(self._graph, parse_expression(text), self)


def pilot_fits(samples: Samples, power: float | None) -> tuple[PilotFit, Floats]:
    """Return each sample's pilot fit and its sum of squares. A `power` of None is free."""
    first, last = samples.age[:, 0], samples.age[:, -1]
    span = np.where(last > first, last - first, 1.0)
    x, straight = (samples.age - first[:, None]) / span[:, None], power == 1
    objective = samples.squares(_program(x.shape[1], power, samples.logarithmic), x=x)
    with np.errstate(all="ignore"):
        scans = [_scan(samples, x, p, straight) for p in (_POWERS if power is None else [power])]
    points, values = (np.stack(part, axis=1) for part in zip(*scans, strict=True))
    # Descend from the lowest point of each scan, and from its other dips if they come close.
    fenced = np.pad(values, ((0, 0), (0, 0), (1, 1)), constant_values=np.inf)
    chosen = (values < fenced[..., :-2]) & (values <= fenced[..., 2:])
    chosen &= values <= 3 * values.min(axis=2, keepdims=True)
    chosen[:, 0, 0] |= ~chosen.any(axis=(1, 2))
    owner, starts = np.nonzero(chosen)[0], points[chosen][:, : 4 if power is None else 3]
    free = Bounds(*np.outer([-np.inf, np.inf], np.ones(starts.shape[1])))
    found = descend(objective.take(owner), starts, free, goal=1e-8, max_iterations=50)
    order = np.lexsort((np.nan_to_num(found.value, nan=np.inf), owner))
    best = order[np.searchsorted(owner[order], np.arange(len(samples)))]
    a, b, rate, *fitted = found.theta[best].T
    with np.errstate(over="ignore"):
        young, old = (a, b) if straight else (np.exp(a), np.exp(b))
    powers = fitted[0] if power is None else np.array([float(power)])
    return PilotFit(first, first + span, young, old, rate / span, powers), found.value[best]


@lru_cache(maxsize=64)
def _program(size: int, power: float | None, logarithmic: bool) -> Program:
    graph = Graph()
    names = {name: graph.parameter([i]) for i, name in enumerate(["a", "b", "rate", "power"])}
    names["x"] = graph.input("x", size)
    if power is not None:
        names["power"] = graph.constant(power)
    if power == 1:
        text = f"log({_STRAIGHT})" if logarithmic else _STRAIGHT
    else:
        text = _STRAIGHT if power == 0 else _LOG_POWER
        text = text if logarithmic else f"exp({text})"
    return Program(graph, expand(graph, parse_expression(text), names), 4 if power is None else 3)


def _scan(samples: Samples, x: Floats, power: float, straight: bool) -> tuple[Floats, Floats]:
    """At each rate, the size to the `power` is a straight line. Return those and their values."""
    top = np.abs(samples.size).max(axis=1)[:, None, None]
    size, weight = samples.size[:, None] / top, samples.weight[:, None]
    share = np.expm1(-_RATES[:, None] * x[:, None]) / np.expm1(-_RATES[:, None])
    z, w = size, weight
    if not straight or samples.logarithmic:  # weights that undo the transformation, nearly
        positive = np.maximum(size, 1e-6)
        z = positive**power if power else np.log(positive)
        w = weight * positive ** (2 * (1 - power - samples.logarithmic)) * (size > 0)
    w = w / w.sum(axis=2, keepdims=True)
    mean_share, mean_z = (share * w).sum(axis=2, keepdims=True), (z * w).sum(axis=2, keepdims=True)
    centred = (share - mean_share) * w
    slope = (centred * z).sum(axis=2, keepdims=True) / (centred * share).sum(axis=2, keepdims=True)
    slope = np.where(np.isfinite(slope), slope, 0.0)
    ends = mean_z + slope * (np.array([0.0, 1.0]) - mean_share)
    if power and (not straight or samples.logarithmic):
        ends = np.where(ends > 0, ends, z[..., [0, -1]])
    line = ends[..., :1] + (ends[..., 1:] - ends[..., :1]) * share
    if straight:
        mean, ends = line * top, ends * top
    else:
        mean = top * (line ** (1 / power) if power else np.exp(line))
        ends = np.log(top) + (np.log(ends) / power if power else ends)
    misfit = (np.log(mean) if samples.logarithmic else mean) - samples.y[:, None]
    values = np.nan_to_num((weight * misfit**2).sum(axis=2), nan=np.inf, posinf=np.inf)
    shape = np.broadcast_to(np.column_stack([_RATES, np.full(len(_RATES), power)]), ends.shape)
    return np.concatenate([ends, shape], axis=2), values + samples.within[:, None]
