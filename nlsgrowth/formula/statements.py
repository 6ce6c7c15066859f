"""The parts of R's syntax tree that scripts and functions have, and formulas do not."""

from dataclasses import dataclass

from nlsgrowth.formula.nodes import Call, Column, Name, Node


@dataclass(frozen=True, slots=True)
class Block(Node):
    """A whole script, or statements in braces."""

    statements: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.statements


@dataclass(frozen=True, slots=True)
class Assignment(Node):
    """`target <- value`, or `target <<- value` if `enclosing`."""

    target: Node
    value: Node
    enclosing: bool

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.target, self.value)


@dataclass(frozen=True, slots=True)
class If(Node):
    condition: Node
    then: Node
    otherwise: Node | None

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.condition, self.then, *filter(None, [self.otherwise]))


@dataclass(frozen=True, slots=True)
class For(Node):
    name: str
    sequence: Node
    body: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.sequence, self.body)


@dataclass(frozen=True, slots=True)
class While(Node):
    """`while (condition) body`. `repeat body` has the condition TRUE."""

    condition: Node
    body: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.condition, self.body)


@dataclass(frozen=True, slots=True)
class Jump(Node):
    """`break` or `next`."""

    word: str


@dataclass(frozen=True, slots=True)
class Function(Node):
    """`function(formals) body`. Each formal is a name, with its default or None."""

    formals: tuple[tuple[str, Node | None], ...]
    body: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (*(default for _, default in self.formals if default), self.body)

    def outside_names(self) -> set[str]:
        """Return the names that the function may look for outside itself."""
        found = set()
        for node in self.walk():
            if isinstance(node, Call):
                found.add(node.function.name)
            elif isinstance(node, Name | Column):
                found.add(node.name if isinstance(node, Name) else node.frame)
        return found


@dataclass(frozen=True, slots=True)
class Application(Node):
    """A call of a function that is not given by its name, as in `make()(x)`."""

    function: Node
    arguments: tuple[tuple[str | None, Node], ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.function, *(value for _, value in self.arguments))


@dataclass(frozen=True, slots=True)
class Part(Node):
    """`target$name`, where the target is more than a name."""

    target: Node
    name: str

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.target,)


@dataclass(frozen=True, slots=True)
class Tilde(Node):
    """A formula as a value. Its text is for the fitting function to read."""

    left: Node | None
    right: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (*filter(None, [self.left]), self.right)
