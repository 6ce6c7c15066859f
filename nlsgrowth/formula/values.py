"""R's rules for values: coercion between text and numbers, recycling and operators."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError, count
from nlsgrowth.formula.factor import Factor, collation_key
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.macros import apply_operator
from nlsgrowth.formula.nodes import Column, Name, Node
from nlsgrowth.formula.scope import RowNames, Vector
from nlsgrowth.formula.walker import Operand

#: The most numbers that a formula may build beyond vectors as long as the data.
MAX_ELEMENTS = 10_000_000

COMPARISONS = {"==", "!=", "<", "<=", ">", ">="}
_GIVE_LOGICAL = {*COMPARISONS, "!", "&", "&&", "|", "||"}


class Numbers(NamedTuple):
    """A term of the graph. Logical values are 0, 1 or NaN.

    A matrix is held column after column, and has a number of `columns`. `names` are those of a
    matrix's columns, or else of the elements.
    """

    term: int
    logical: bool = False
    names: tuple[str, ...] = ()
    columns: int = 0


Value = Numbers | Factor
Operands = Sequence[Operand[Value]]


def steps_between(
    first: float, last: float, step: float | None, reserve: Callable[[float], None]
) -> Floats:
    """Return the values of `seq(first, last, step)`, or none if the step leads the wrong way."""
    if step is None or first == last:
        step = 1.0 if last >= first else -1.0
    if step == 0 or (last - first) * step < 0:
        return np.empty(0)
    size = np.floor((last - first) / step + 1e-10) + 1
    reserve(size)
    steps = first + step * np.arange(size)
    return np.asarray(np.minimum(steps, last) if step > 0 else np.maximum(steps, last))


class Values:
    """Operations on the values of one graph. Each takes the node to blame for an error."""

    def __init__(self, graph: Graph, rows: RowNames, longest: int) -> None:
        self.graph = graph
        self._rows = rows
        self._longest = longest  # vectors up to this length do not count against the limit
        self._built = 0.0

    def constant(self, vector: Vector) -> Value:
        """Return the value of a vector of the data."""
        self._longest = max(self._longest, len(vector))
        if isinstance(vector, Factor):
            return vector
        if vector.ndim == 2:
            return Numbers(self.graph.constant(vector.ravel(order="F")), columns=vector.shape[1])
        return Numbers(self.graph.constant(vector), vector.dtype == bool)

    def size(self, value: Value) -> int:
        return len(value) if isinstance(value, Factor) else self.graph[value.term].size

    def reserve(self, size: float, node: Node) -> None:
        """Refuse, before it is built, a vector that would take the formula past its limit."""
        if size > self._longest:
            self._built += size
            if self._built > MAX_ELEMENTS:
                raise node.span.error(
                    f"This would build a vector of {size:,.0f} elements, which takes the formula"
                    f" past its limit of {MAX_ELEMENTS:,} in all."
                )

    def numbers(self, value: Value, node: Node) -> int:
        """Return the term for `value`, reading text as numbers if all of it can be."""
        if isinstance(value, Numbers):
            return value.term
        if not isinstance(node, Name | Column) or len(value) != len(self._rows):
            raise node.span.error("This is text, where a number is needed.")
        numbers, bad = value.numbers()
        if bad.any():
            what = "is not a number" if bad.sum() == 1 else "are not numbers"
            raise DataError(
                f"column {node.name!r} has {count(int(bad.sum()), 'value')} that {what}:"
                f" {self._rows.describe(bad, value.labels())}."
            )
        return self.graph.constant(numbers)

    def known(self, value: Value, node: Node) -> Floats:
        """Return the numbers in `value`, which must not involve a parameter."""
        numbers = self.graph.value(self.numbers(value, node))
        if numbers is None:
            raise node.span.error("This cannot depend on a parameter.")
        return numbers

    def single(self, value: Value, node: Node) -> float:
        """Return the one finite number that `value` must be."""
        numbers = self.known(value, node)
        if numbers.size != 1 or not np.isfinite(numbers[0]):
            raise node.span.error("One finite number is needed here.")
        return float(numbers[0])

    def text(self, value: Value, node: Node) -> Factor:
        """Return `value` as a factor, labelling numbers as R does."""
        if isinstance(value, Factor):
            return value
        return Factor.from_numbers(self.known(value, node), logical=value.logical)

    def take(self, value: Value, index: Ints) -> Value:
        """Return the elements at `index`, counted from 0. Position -1 gives a missing value."""
        if isinstance(value, Factor):
            return replace(value, codes=np.append(value.codes, -1)[index])
        term = value.term
        if (index < 0).any():
            term = self.graph.concatenate([term, self.graph.constant(np.nan)])
        named = value.names and not value.columns
        names = tuple((*value.names, "")[i] for i in index) if named else ()
        return Numbers(self.graph.take(term, index), value.logical, names)

    def recycle(self, terms: Sequence[int], node: Node) -> list[int]:
        """Bring `terms` to one length, or to length 1, as R does when one divides the other."""
        sizes = [self.graph[term].size for term in terms]
        longest = max(sizes, default=1)
        self.reserve(longest, node)
        recycled = list(terms)
        for place, (term, size) in enumerate(zip(terms, sizes, strict=True)):
            if size in (1, longest) or longest == 1:
                continue
            if self.graph[term].parameters and size < longest:
                raise node.span.error(
                    f"{count(size, 'value')} that depend on parameters meet {longest:,} others"
                    " here. Say which goes with each row by an index, as in Linf[sex]."
                )
            if size == 0 or longest % size:
                raise node.span.error(f"Vectors of {size:,} and {longest:,} elements meet here.")
            recycled[place] = self.graph.spread(term, longest)
        return recycled

    def sequence(self, first: float, last: float, step: float | None, node: Node) -> Value:
        """Return `first:last`, or `seq(first, last, step)`."""
        steps = steps_between(first, last, step, partial(self.reserve, node=node))
        if not steps.size:
            raise node.span.error("The step does not lead from the first value to the last.")
        return Numbers(self.graph.constant(steps))

    def operate(self, operator: str, operands: Operands, node: Node) -> Value:
        """Apply an operator to its one or two operands, recycling the shorter."""
        if operator == ":":
            (first, _), (second, _) = operands
            if isinstance(first, Factor) and isinstance(second, Factor):
                if len(first) != len(second):
                    raise node.span.error("Factors that are crossed must have one length.")
                self.reserve(len(first.levels) * len(second.levels), node)
                return first.every_pair(second)
            return self.sequence(self.single(*operands[0]), self.single(*operands[1]), None, node)
        if operator == "%in%":
            x, table = (self.known(Numbers(term), node) for term in self._comparable(operands))
            found = np.isin(x, table) | (np.isnan(x) & np.isnan(table).any())
            return Numbers(self.graph.constant(found), logical=True)
        if operator in COMPARISONS:
            terms = self._comparable(operands, by_order=operator[0] in "<>")
        else:
            terms = [self.numbers(*operand) for operand in operands]
        term = apply_operator(self.graph, operator, self.recycle(terms, node))
        return self.shaped_like(operands, Numbers(term, operator in _GIVE_LOGICAL))

    def shaped_like(self, operands: Operands, result: Numbers) -> Numbers:
        """Give the result of element-wise arithmetic the names and columns of an operand."""
        for x, _ in operands:
            if isinstance(x, Factor) or not (x.names or x.columns):
                continue
            if self.size(x) == self.size(result):
                return x._replace(term=result.term, logical=result.logical)
        return result

    def _comparable(self, operands: Operands, *, by_order: bool = False) -> list[int]:
        """Return terms that compare as the operands do, whether those are text or numbers."""
        factors = [value for value, _ in operands if isinstance(value, Factor)]
        ordered = [factor for factor in factors if factor.ordered]
        # R would put the text "10" before the number 5. Here a column of text must be numbers.
        if not factors or (by_order and not ordered and len(factors) < len(operands)):
            return [self.numbers(*operand) for operand in operands]
        texts = [self.text(*operand) for operand in operands]
        levels = sorted({level for text in texts for level in text.levels}, key=collation_key)
        if ordered and by_order:
            levels = list(ordered[0].levels)
            for text, (_, node) in zip(texts, operands, strict=True):
                if not set(text.used_levels()) <= set(levels):
                    raise node.span.error(f"This is not one of the ordered levels {levels}.")
        return [self.graph.constant(text.with_levels(levels).ranks()) for text in texts]
