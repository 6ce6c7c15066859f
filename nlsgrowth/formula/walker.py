"""The one walk over R's syntax tree."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from nlsgrowth.formula import nodes
from nlsgrowth.formula.nodes import Call, Column, Index, Literal, Name, Node

V = TypeVar("V")
#: The value of an operand or an argument, and the node to underline if it is at fault.
Operand = tuple[V, Node]


class Walker(ABC, Generic[V]):
    """Evaluates a tree in R's order. A subclass says what the values, of type `V`, are.

    `macros.Expander` evaluates the package's own formulas, `binder.Binder` a user's, and the
    interpreter behind `r.evaluate` a script.
    """

    def evaluate(self, node: Node) -> V:
        """Return the value of `node`."""
        match node:
            case Name() | Column():
                return self.lookup(node)
            case nodes.Chain():
                return self._chain(node)
            case nodes.Number() | nodes.Keyword() | nodes.String():
                return self.literal(node)
            case Call():
                return self.call(node)
            case nodes.Group():
                return self.evaluate(node.inner)
            case nodes.Unary():
                return self.operate(node.operator, (self.operand(node.operand),), node)
            case Index():
                return self.index(node)
        return self.other(node)

    def operand(self, node: Node) -> Operand[V]:
        """Evaluate `node` for an operator or a built-in function."""
        return self.evaluate(node), node

    def _chain(self, chain: nodes.Chain) -> V:
        """Apply the operators from left to right, in a loop, since a sum may be very long."""
        left = self.operand(chain.first)
        for step, (operator, right) in enumerate(chain.rest, start=1):
            so_far = chain if step == len(chain.rest) else Node(chain.span.to(right.span))
            left = self.binary(operator, left, right, so_far), so_far
        return left[0]

    def binary(self, operator: str, left: Operand[V], right: Node, node: Node) -> V:
        """Apply a binary operator. Its right side is not yet evaluated, as `&&` may not need it."""
        return self.operate(operator, (left, self.operand(right)), node)

    @abstractmethod
    def literal(self, node: Literal) -> V:
        """Return the value of a number, a keyword such as `TRUE`, or quoted text."""

    @abstractmethod
    def lookup(self, node: Name | Column) -> V:
        """Return what a name stands for."""

    @abstractmethod
    def operate(self, operator: str, operands: Sequence[Operand[V]], node: Node) -> V:
        """Apply an operator to its one or two operands."""

    @abstractmethod
    def call(self, node: Call) -> V:
        """Call a function. As in R, it is for the function to evaluate its arguments."""

    def index(self, node: Index) -> V:
        """Return `target[index]`."""
        raise node.span.error("An index cannot be used here.")

    def other(self, node: Node) -> V:
        """Evaluate any other kind of node, such as an index with a comma or a statement."""
        raise node.span.error("This cannot be used here.")
