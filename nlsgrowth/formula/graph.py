"""A computation as a flat list of terms, in which equal subexpressions are one term.

A term's value is a vector of `size` numbers. Terms that involve no parameter are computed as
they are added, so the data's share of a formula is done once. The others are computed by a
`Program`, for a batch of parameter vectors: their arrays have one row for each.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.formula.primitives import PRIMITIVES


class Term(NamedTuple):
    operation: str
    arguments: tuple[int, ...]
    size: int
    parameters: int  # bit i is set if the term depends on parameter i
    payload: Any = None


def _take(index: Ints, x: Floats) -> Floats:
    return x[..., index]


def _concatenate(_: None, *parts: Floats) -> Floats:
    batch = max(part.shape[:-1] for part in parts)
    joined, end = np.empty((*batch, sum(part.shape[-1] for part in parts))), 0
    for part in parts:
        start, end = end, end + part.shape[-1]
        joined[..., start:end] = part
    return joined


def _at_largest(_: None, key: Floats, x: Floats) -> Floats:
    key, x = np.broadcast_arrays(key, x)
    return np.take_along_axis(x, key.argmax(axis=-1, keepdims=True), axis=-1)


def _call(function: Callable[..., Floats], *arguments: Floats) -> Floats:
    return function(*arguments)


#: The operations that are not primitives. Each takes the term's payload, then its arguments.
STRUCTURAL: dict[str, Callable[..., Floats]] = {
    "take": _take,
    "concatenate": _concatenate,
    "sum": lambda _, x: x.sum(axis=-1, keepdims=True),
    "cumsum": lambda _, x: x.cumsum(axis=-1),
    "at_largest": _at_largest,
    "external": _call,
    "external_elementwise": _call,
}


class Graph:
    """Terms, known by their position. Every term comes after its arguments."""

    def __init__(self) -> None:
        self.terms: list[Term] = []
        #: The positions of each vector parameter's free elements.
        self.vectors: list[tuple[int, ...]] = []
        self._known: dict[Hashable, int] = {}

    def __getitem__(self, term: int) -> Term:
        return self.terms[term]

    def __getstate__(self) -> dict[str, Any]:
        # Some keys are addresses in memory, which mean nothing in another process.
        return {"terms": self.terms, "vectors": self.vectors, "_known": {}}

    def copy(self) -> "Graph":
        """Return a graph that can grow without changing this one."""
        other = Graph()
        other.terms, other._known = self.terms.copy(), self._known.copy()
        other.vectors = self.vectors.copy()
        return other

    def filled(self, data: Mapping[str, Floats], size: int) -> "Graph":
        """Return the graph with `data` for its inputs. Each other term must be element-wise."""
        graph = self.copy()
        terms, known = graph.terms, graph._known
        for position, (operation, arguments, length, parameters, name) in enumerate(self.terms):
            if length == 1:  # it involves no data
                continue
            if parameters:
                terms[position] = Term(operation, arguments, size, parameters)
                continue
            if operation == "input":
                values = data[name]
                del known["input", name]
            else:
                with np.errstate(all="ignore"):
                    values = PRIMITIVES[operation].compute(*(terms[x].payload for x in arguments))
                values = np.asarray(values, dtype=float)
            terms[position], known[id(values)] = Term("constant", (), size, 0, values), position
        return graph

    def constant(self, values: ArrayLike) -> int:
        array = np.asarray(values, dtype=float)
        if array.ndim != 1:
            array = array.reshape(-1)
        key = array.tobytes() if array.size == 1 else id(array)
        if key in self._known:
            return self._known[key]
        return self._add(key, Term("constant", (), array.size, 0, array))

    def parameter(self, positions: Sequence[int]) -> int:
        """Add the vector of the parameters at `positions`."""
        mask = sum(1 << position for position in set(positions))
        term = Term("parameter", (), len(positions), mask, np.array(positions, dtype=np.intp))
        return self._add(("parameter", *positions), term)

    def input(self, name: str, size: int) -> int:
        """Add a vector that is given anew each time the program runs."""
        return self._add(("input", name), Term("input", (), size, 0, name))

    def value(self, term: int) -> Floats | None:
        """Return the term's value if it is a constant."""
        found = self.terms[term]
        return found.payload if found.operation == "constant" else None

    def scalar(self, term: int) -> float | None:
        """Return the term's value if it is a single constant number."""
        found = self.terms[term]
        return (
            float(found.payload[0]) if found.size == 1 and found.operation == "constant" else None
        )

    def apply(self, operation: str, *arguments: int) -> int:
        """Add an element-wise operation. Arguments have one size, or size 1."""
        shortcut = self._shortcut(operation, arguments)
        if shortcut is not None:
            return shortcut
        sizes = [self.terms[argument].size for argument in arguments]
        return self.combine(operation, arguments, max(sizes) if all(sizes) else 0)

    def take(self, term: int, index: Ints) -> int:
        return self.combine("take", (term,), len(index), index)

    def spread(self, term: int, size: int) -> int:
        """Repeat a term to `size` elements."""
        own = self.terms[term].size
        return term if own == size else self.take(term, np.arange(size) % own)

    def concatenate(self, parts: Sequence[int]) -> int:
        if len(parts) == 1:
            return parts[0]
        return self.combine("concatenate", tuple(parts), sum(self[part].size for part in parts))

    def combine(
        self, operation: str, arguments: tuple[int, ...], size: int, payload: Any = None
    ) -> int:
        """Add any operation, computing it now if all its arguments are constants."""
        key = (operation, arguments, None if payload is None else id(payload))
        if key in self._known:
            return self._known[key]
        mask, values = 0, []
        for argument in arguments:
            term = self.terms[argument]
            mask |= term.parameters
            if term.operation == "constant":
                values.append(term.payload)
        if len(values) < len(arguments):
            return self._add(key, Term(operation, arguments, size, mask, payload))
        with np.errstate(all="ignore"):
            if operation in STRUCTURAL:
                return self.constant(STRUCTURAL[operation](payload, *values))
            self._known[key] = self.constant(PRIMITIVES[operation].compute(*values))
        return self._known[key]

    def substitute(self, output: int, moves: Mapping[int, int]) -> int:
        """Return the term that is `output` with some terms replaced by others of their size."""
        moved = dict(moves)
        for position in self.needed_for([output]):
            operation, arguments, size, _, payload = self.terms[position]
            if any(argument in moved for argument in arguments):
                arguments = tuple(moved.get(argument, argument) for argument in arguments)
                moved[position] = self.combine(operation, arguments, size, payload)
        return moved.get(output, output)

    def needed_for(self, outputs: Iterable[int]) -> list[int]:
        """Return the terms that `outputs` are computed from, and themselves, in order."""
        found, pending = set(), list(outputs)
        while pending:
            term = pending.pop()
            if term not in found:
                found.add(term)
                pending.extend(self.terms[term].arguments)
        return sorted(found)

    def _add(self, key: Hashable, term: Term) -> int:
        position = self._known.setdefault(key, len(self.terms))
        if position == len(self.terms):
            self.terms.append(term)
        return position

    def _shortcut(self, operation: str, arguments: tuple[int, ...]) -> int | None:
        """Return a cheaper term with the same value, if there is one."""
        first, last = self.scalar(arguments[0]), self.scalar(arguments[-1])
        if first is None and last is None:
            return None
        if operation == ".ifelse" and first in (0, 1):
            return arguments[1 if first else 2]
        if (operation in ("*", ".chain") and first == 1) or (operation == "+" and first == 0):
            return arguments[1]
        if (operation in ("*", ".chain", "/", "^") and last == 1) or (
            operation in ("+", "-") and last == 0
        ):
            return arguments[0]
        if operation == "^" and last == 2:
            return self.apply(".square", arguments[0])
        if operation == "^" and last == 3:
            return self.apply("*", arguments[0], self.apply(".square", arguments[0]))
        return None
