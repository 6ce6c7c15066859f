"""The syntax tree of an R expression."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import TypeVar

from nlsgrowth.errors import FormulaError

T = TypeVar("T")

_REMEMBERED = 512  # trees
_EXCERPT = 50  # characters shown on each side of the token that an error points at


@dataclass(frozen=True, slots=True)
class Span:
    """A stretch of source text."""

    source: str
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source[self.start : self.end]

    def to(self, other: "Span") -> "Span":
        """Return the span from the start of this one to the end of `other`."""
        return type(self)(self.source, self.start, other.end)

    def error(self, message: str) -> FormulaError:
        """Return an error that shows the source with this span underlined."""
        end = min(self.end, self.start + 2 * _EXCERPT)
        first, last = max(0, self.start - _EXCERPT), end + _EXCERPT
        lead = "..." if first else ""
        tail = "..." if last < len(self.source) else ""
        line = "".join(c if c.isprintable() else " " for c in self.source[first:last])
        marks = " " * (len(lead) + self.start - first) + "^" * max(1, end - self.start)
        return FormulaError(f"{message}\n    {lead}{line}{tail}\n    {marks}")


class ScriptSpan(Span):
    """A stretch of a script, whose errors show one line and give its number."""

    __slots__ = ()

    @property
    def line(self) -> int:
        return self.source.count("\n", 0, self.start) + 1

    def error(self, message: str) -> FormulaError:
        first = self.source.rfind("\n", 0, self.start) + 1
        line = self.source[first:].partition("\n")[0]
        place = f"In line {self.line}: " if "\n" in self.source.rstrip() else ""
        within = Span(line, self.start - first, min(self.end - first, len(line)))
        error = within.error(place + message)
        vars(error)["reason"] = message  # which also shows that the error has its line
        return error


@dataclass(frozen=True, slots=True)
class Node:
    span: Span

    @property
    def children(self) -> tuple["Node", ...]:
        return ()

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all below it, in reading order."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))


@dataclass(frozen=True, slots=True)
class Number(Node):
    value: float


@dataclass(frozen=True, slots=True)
class Keyword(Node):
    """`TRUE`, `FALSE`, `NA`, `Inf` or `NaN`, which nothing can rename."""

    value: float
    logical: bool


@dataclass(frozen=True, slots=True)
class String(Node):
    value: str


Literal = Number | Keyword | String


@dataclass(frozen=True, slots=True)
class Name(Node):
    name: str


@dataclass(frozen=True, slots=True)
class Column(Node):
    """`frame$column`."""

    frame: str
    column: str

    @property
    def name(self) -> str:
        return f"{self.frame}${self.column}"


@dataclass(frozen=True, slots=True)
class MatrixColumn(Column):
    """`matrix[, 2]` or `frame[, "age"]` in a formula, where it is a variable like any other."""

    position: int | None  # from 1, or None if `column` is a name

    @property
    def name(self) -> str:
        return f"{self.frame}[, {self.position or f'{self.column!r}'}]"


@dataclass(frozen=True, slots=True)
class Group(Node):
    """An expression in parentheses, kept because R prints them back."""

    inner: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.inner,)


@dataclass(frozen=True, slots=True)
class Unary(Node):
    operator: str
    operand: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.operand,)


@dataclass(frozen=True, slots=True)
class Chain(Node):
    """Binary operations applied from left to right. A long sum is wide here, not deep."""

    first: Node
    rest: tuple[tuple[str, Node], ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.first, *(operand for _, operand in self.rest))


@dataclass(frozen=True, slots=True)
class Call(Node):
    """A function call. Each argument is its name, or None, and its value."""

    function: Name
    arguments: tuple[tuple[str | None, Node], ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return tuple(value for _, value in self.arguments)


@dataclass(frozen=True, slots=True)
class Index(Node):
    """`target[index]`, or `target[[index]]` if `double`."""

    target: Node
    index: Node
    double: bool

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.target, self.index)


@dataclass(frozen=True, slots=True)
class Empty(Node):
    """An argument that is left out, as the first is in `x[, 1]`."""


@dataclass(frozen=True, slots=True)
class Subscript(Node):
    """`target[rows, columns]`, or any other index than a single unnamed one."""

    target: Node
    arguments: tuple[tuple[str | None, Node], ...]
    double: bool

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.target, *(value for _, value in self.arguments))


@dataclass(frozen=True, slots=True)
class Formula:
    """`left ~ right`. A one-sided formula has no `left`."""

    left: Node | None
    right: Node


def name_node(name: str) -> Name:
    """Return a name that stands in no text of the caller's."""
    return Name(Span(name, 0, len(name)), name)


def spliced(tree: Node, replacement: Callable[[Node], str | None]) -> str:
    """Return the text of `tree`, with other text for each node that has a `replacement`."""
    source, pieces, done = tree.span.source, [], tree.span.start
    for node in tree.walk():
        if node.span.start >= done and (text := replacement(node)) is not None:
            pieces += [source[done : node.span.start], text]
            done = node.span.end
    return "".join([*pieces, source[done : tree.span.end]])


def rewritten(tree: Node, replacements: Mapping[str, str]) -> str:
    """Return the text of `tree` with other text in place of some of its variables."""
    return spliced(
        tree, lambda node: replacements.get(node.name) if isinstance(node, Name | Column) else None
    )


def once_for_each_tree(function: Callable[[Node], T]) -> Callable[[Node], T]:
    """Remember what a function says of recent trees. Its results must never be changed.

    The parser gives the same tree for the same text, so a loop over data sets pays once. Trees are
    known by identity, since hashing one takes as long as walking it.
    """
    known: dict[int, tuple[Node, T]] = {}

    @wraps(function)
    def remembering(tree: Node) -> T:
        if (entry := known.get(id(tree))) is None:
            if len(known) >= _REMEMBERED:
                known.clear()
            entry = known[id(tree)] = tree, function(tree)  # holding the tree keeps its id its own
        return entry[1]

    return remembering


@once_for_each_tree
def _mentions(tree: Node) -> tuple[tuple[str, Name | Column], ...]:
    return tuple((node.name, node) for node in tree.walk() if isinstance(node, Name | Column))


def variables(*trees: Node | None) -> dict[str, Name | Column]:
    """Return the first mention of each name that stands for a value, in reading order."""
    found: dict[str, Name | Column] = {}
    for tree in trees:
        for name, node in _mentions(tree) if tree else ():
            if name not in found:
                found[name] = node
    return found
