"""Where names live, and the functions and formulas that remember such a place."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from nlsgrowth.errors import DataError
from nlsgrowth.formula import statements
from nlsgrowth.formula.arguments import match_places
from nlsgrowth.formula.nodes import Call, Name, Node, name_node
from nlsgrowth.formula.walker import Walker
from nlsgrowth.r.script.limits import MAX_DEPTH, Refusal, current

_NOT_YET = object()


class Promise:
    """An argument, which as in R is evaluated only when it is first needed."""

    __slots__ = ("_value", "frame", "node")

    def __init__(self, node: Node, frame: "Frame", value: Any = _NOT_YET) -> None:
        self.node, self.frame, self._value = node, frame, value

    @property
    def is_forced(self) -> bool:
        return self._value is not _NOT_YET

    def force(self) -> Any:
        if self._value is _NOT_YET:
            self._value = self.frame.evaluate(self.node)
        return self._value

    def among(self, names: Mapping[str, Any]) -> Any:
        """Evaluate the argument with further names in front, such as a table's columns."""
        return self._value if self.is_forced else self.frame.child(names).evaluate(self.node)


Arguments = Sequence[tuple[str | None, Promise]]


class Frame(Walker[Any]):
    """Names and their values, in front of those of a `parent`. `interpreter` gives it its walk."""

    def __init__(self, names: Mapping[str, Any], parent: "Frame | None" = None) -> None:
        self.names, self.parent = dict(names), parent
        self.missing: frozenset[str] = frozenset()  # arguments that the call left out
        self.closure: Closure | None = None  # the function whose call this is

    def child(self, names: Mapping[str, Any]) -> "Frame":
        return type(self)(names, self)

    def holders(self, name: str) -> Iterator["Frame"]:
        """Yield this frame and those behind it that have a name."""
        frame: Frame | None = self
        while frame is not None:
            if name in frame.names or name in frame.missing:
                yield frame
            frame = frame.parent

    def has(self, name: str) -> bool:
        return next(self.holders(name), None) is not None

    def get(self, name: str) -> Any:
        """Return the value of a name that this frame or one behind it has."""
        holder = next(self.holders(name))
        if name not in holder.names:
            raise DataError(f"The argument {name!r} is missing, and has no default.")
        value = holder.names[name]
        return value.force() if isinstance(value, Promise) else value

    @property
    def outermost(self) -> "Frame":
        """The frame of the block's own names. Behind it are only the tables that are attached."""
        frame = self
        while frame.parent is not None and frame.parent.parent is not None:
            frame = frame.parent
        return frame

    @abstractmethod
    def function(self, name: Name) -> "Function":
        """Return the function of a name, passing over any other value that has it."""


class Invocation(NamedTuple):
    """One call of a function: by which `name`, with what, and from which `frame`."""

    name: Name
    arguments: Arguments
    frame: Frame

    @property
    def written(self) -> Call:
        """The call as a tree, with the arguments that `...` or a pipe gave it."""
        return Call(self.name.span, self.name, tuple((n, x.node) for n, x in self.arguments))

    def of(
        self, function: "Function", *values: Any, more: Sequence[tuple[str | None, Any]] = ()
    ) -> Any:
        """Call another function with values that are already known."""
        labelled = [*((None, x) for x in values), *more]
        given = [(label, Promise(self.name, self.frame, x)) for label, x in labelled]
        current().spend()
        return function.apply(self._replace(arguments=given))


class Function(ABC):
    """Anything that a block can call."""

    description = "function"

    @abstractmethod
    def apply(self, call: Invocation) -> Any:
        """Return the value of a call."""


class Return(Exception):
    """Leaves the function that has `frame`."""

    def __init__(self, value: Any, frame: Frame) -> None:
        self.value, self.frame = value, frame


@dataclass(eq=False)
class Closure(Function):
    """A function written in R, with the frame in which it was made."""

    definition: statements.Function
    frame: Frame
    is_ours: bool = False  # so that its errors point at the caller's line

    def apply(self, call: Invocation) -> Any:
        run, own = current(), self._frame_for(call)
        if run.depth >= MAX_DEPTH:
            raise Refusal(f"Functions call each other more than {MAX_DEPTH} deep.")
        run.depth += 1
        try:
            return own.evaluate(self.definition.body)
        except Return as leaving:
            if leaving.frame is not own:
                raise
            return leaving.value
        except ValueError as error:
            if self.is_ours and hasattr(error, "reason"):
                raise type(error)(error.reason) from None
            raise
        finally:
            run.depth -= 1

    def _frame_for(self, call: Invocation) -> Frame:
        defaults, own = dict(self.definition.formals), self.frame.child({})
        written = [(label, promise.node) for label, promise in call.arguments]
        usage = f"Its arguments are {', '.join(defaults) or 'none'}."
        places, dots = match_places(list(defaults), written, call.name, usage)
        own.names = {name: Promise(default, own) for name, default in defaults.items() if default}
        own.names |= {name: call.arguments[place][1] for name, place in places.items()}
        own.missing, own.closure = frozenset(defaults.keys() - places.keys() - {"..."}), self
        if "..." in defaults:
            own.names["..."] = [call.arguments[place] for place in dots]
        return own

    def detached(self, done: "dict[Closure, Closure] | None" = None) -> "Closure":
        """Return the function with today's values of the names that it uses, and no others."""
        done = {} if done is None else done
        if self not in done:
            done[self] = copy = Closure(self.definition, type(self.frame)({}), self.is_ours)
            for name in self.definition.outside_names():
                holder = next(self.frame.holders(name), None)
                if holder and name in holder.names:
                    x = holder.get(name)
                    copy.frame.names[name] = x.detached(done) if isinstance(x, Closure) else x
        return done[self]


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula as a value, with the frame in which its names are looked for."""

    tree: statements.Tilde
    frame: Frame
    description = "formula"

    @property
    def text(self) -> str:
        return self.tree.span.text


def anonymous(frame: Frame) -> Invocation:
    """Return a call that stands in no text, from which Python can call R's functions."""
    return Invocation(name_node("function"), (), frame)
