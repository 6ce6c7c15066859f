"""Where a fitted curve goes to infinity between the rows of its data.

The zeros of each denominator are looked for along a path through each group's rows. One counts
as a pole only if the curve grows without limit near it, which a quotient such as sin(x)/x does not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.errors import NlsgrowthError, listing
from nlsgrowth.formula import nodes
from nlsgrowth.formula.binder import compile_expression
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.program import Program
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.pools import members_of, number_rows

_ROWS = 200  # on the path, besides those at the ends of each group
_STEPS = 8  # from one row to the next
_MOST = 20  # zeros that are looked at closely


@dataclass(frozen=True, eq=False)
class Path:
    """Points between rows: each is a `share` of the way from a row `before` to a row `after`."""

    mean: Mean
    predictors: list[str]
    before: Ints
    after: Ints
    share: Floats  # with a row for each pair of rows

    @classmethod
    def through(cls, mean: Mean) -> "Path":
        """Join neighbouring rows that differ only in their continuous predictors."""
        columns, used = mean.model_frame.scope.take(mean.data.used).columns, mean.data.used
        names = [name for name in nodes.variables(mean.formula.right) if name in columns]
        labels = _labels(mean.formula.right)
        keys = {name: x.codes if isinstance(x, Factor) else x for name, x in columns.items()}
        numeric = [n for n in names if n not in labels and not isinstance(columns[n], Factor)]
        predictors = [name for name in numeric if len(np.unique(keys[name])) > 2]
        others = [keys[name] for name in names if name not in predictors]
        group = number_rows(np.zeros(len(used)), *others)
        values = [keys[name] for name in predictors]
        rows = members_of(number_rows(group, *values, sort=True))
        kept = np.arange(len(rows)) % (1 + len(rows) // _ROWS) == 0
        for x in values:
            order = np.lexsort((x[rows], group[rows]))
            firsts = np.flatnonzero(np.diff(group[rows], prepend=-1))
            kept[order[firsts]] = kept[order[firsts - 1]] = True
        rows = rows[kept]
        joined = np.flatnonzero(np.diff(group[rows]) == 0)
        share = np.tile(np.linspace(0, 1, _STEPS + 1), (len(joined), 1))
        return cls(mean, predictors, used[rows[joined]], used[rows[joined + 1]], share)

    @cached_property
    def points(self) -> dict[str, Floats]:
        points = {}
        for name in self.predictors:
            x = np.asarray(self.mean.model_frame.scope.columns[name], dtype=float)[:, None]
            points[name] = x[self.before] * (1 - self.share) + x[self.after] * self.share
        return points

    @cached_property
    def program(self) -> Program:
        home = self.mean.model_frame.scope
        scope = home.take(self.before.repeat(self.share.shape[1]))
        columns = {**scope.columns, **{name: x.ravel() for name, x in self.points.items()}}
        scope = replace(scope, columns=columns, home=home)
        return compile_expression(self.mean.formula.right, scope)

    @cached_property
    def _divisors(self) -> Program:
        return divisors(self.program) or self.program

    def crossings(self, theta: Floats) -> Bools:
        """Mark where a denominator changes sign, by (batch, denominator, pair of rows, step)."""
        signs = np.sign(self._divisors.values(theta)).reshape(len(theta), -1, *self.share.shape)
        return np.asarray(abs(np.diff(signs)) > 0)

    def closer(self, pairs: Ints, steps: Ints) -> "Path":
        """Return a fine path across each of the given steps."""
        share = np.linspace(self.share[pairs, steps], self.share[pairs, steps + 1], 100, axis=1)
        return replace(self, before=self.before[pairs], after=self.after[pairs], share=share)

    def heights(self, theta: Floats) -> Floats:
        return abs(self.program.values(theta[None])).reshape(self.share.shape)


@dataclass(frozen=True, eq=False)
class Poles:
    """The poles of one curve. `places` says where they are."""

    path: Path
    places: list[str]
    harmless: Ints  # the denominators whose zeros are not poles

    def avoided(self, theta: Floats) -> Bools:
        """Return which of a batch of other curves are continuous over the data."""
        size = max(1, 2**18 // self.path.share.size)
        parts = (theta[first : first + size] for first in range(0, len(theta), size))
        crossed = np.vstack([self.path.crossings(part).any(axis=(2, 3)) for part in parts])
        return np.asarray(~np.delete(crossed, self.harmless, axis=1).any(axis=1))


def find_poles(mean: Mean, theta: Floats) -> Poles | None:
    """Return the poles that the curve has within the range of the data, if it has any."""
    with np.errstate(all="ignore"):
        at_rows = divisors(mean.used)
        if at_rows is None or not near_zero(at_rows, theta[None], mean.used.size)[0]:
            return None
        path = Path.through(mean)
        try:
            zeros = np.argwhere(path.crossings(theta[None])[0]) if len(path.before) else ()
            return _confirmed(path, theta, np.array(zeros)) if len(zeros) else None
        except NlsgrowthError:  # a formula such as x[1:10] means nothing between its rows
            return None


def _confirmed(path: Path, theta: Floats, zeros: Ints) -> Poles | None:
    """Close in on the zeros, and keep those at which the curve rises without limit."""
    divisor, pairs, steps = zeros[:: 1 + len(zeros) // _MOST].T
    near, each = path.closer(pairs, steps), np.arange(len(pairs))
    afar = np.fmin(*near.heights(theta)[:, [0, -1]].T)
    for _ in range(3):
        steps = near.crossings(theta[None])[0, divisor, each].argmax(axis=1)
        near = near.closer(each, steps)
    real = np.flatnonzero(np.fmax.reduce(near.heights(theta), axis=1) > 100 * afar)
    places = [listing(f"{name} = {x[i, 0]:.4g}" for name, x in near.points.items()) for i in real]
    harmless = np.setdiff1d(divisor, divisor[real])
    return Poles(path, list(dict.fromkeys(places)), harmless) if places else None


def near_zero(at_rows: Program, theta: Floats, size: int, **inputs: Floats) -> Bools:
    """Return which curves have a denominator as near to 0 as one of its values is to the next."""
    values = np.sort(at_rows.values(theta, **inputs).reshape(len(theta), -1, size))
    clear = abs(values).min(axis=2) > np.diff(values).max(axis=2, initial=0.0)
    return np.asarray(~clear.all(axis=1))


def divisors(program: Program) -> Program | None:
    """Return the program for the denominators' factors that may be 0, one after another."""
    if not any(term.operation in ("/", "^", "tan") for term in program.terms):
        return None
    graph, found = program.graph.copy(), list[int]()
    for position in program.graph.needed_for([program.output]):
        operation, arguments = graph[position][:2]
        if operation == "/":
            found += _factors(graph, arguments[1])
        elif operation == "^" and not _positive(graph, arguments[1]):
            found += _factors(graph, arguments[0])
        elif operation == "tan":
            found.append(graph.apply("cos", arguments[0]))
    found = [i for i in found if graph[i].parameters and graph[i].size == program.size]
    return Program(graph, graph.concatenate(found), program.n_parameters) if found else None


def _factors(graph: Graph, term: int) -> Iterator[int]:
    """Yield what makes a term 0. A square has a zero, but only its base changes sign there."""
    operation, arguments = graph[term][:2]
    if operation == "*":
        for argument in arguments:
            yield from _factors(graph, argument)
    elif operation in ("/", "^", ".square", ".negate", "abs", "sqrt"):
        yield from _factors(graph, arguments[0])
    elif operation != "take" and not _positive(graph, term):
        yield term


def _positive(graph: Graph, term: int) -> bool:
    """Whether a term is above 0 whatever the parameters, as 1 + exp(x) is."""
    operation, arguments, _, _, payload = graph[term]
    if operation in ("+", "*"):
        return all(_positive(graph, argument) for argument in arguments)
    return bool((payload > 0).all()) if operation == "constant" else operation in ("exp", "cosh")


def _labels(tree: nodes.Node) -> set[str]:
    """Return the names that serve as an index or are matched, and so stand for groups."""
    parts = []
    for node in tree.walk():
        if isinstance(node, nodes.Index):
            parts.append(node.index)
        elif isinstance(node, nodes.Chain) and dict(node.rest).keys() & {"==", "!=", "%in%"}:
            parts.append(node)
    return set(nodes.variables(*parts))
