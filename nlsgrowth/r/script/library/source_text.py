"""Functions, formulas and arguments written back as R's text."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlsgrowth.errors import DataError
from nlsgrowth.formula import nodes, statements
from nlsgrowth.formula.deparse import _Writer, quote_name
from nlsgrowth.formula.nodes import Node
from nlsgrowth.r.script.builtins import builtin
from nlsgrowth.r.script.frames import Closure, Formula, Promise
from nlsgrowth.r.script.limits import current
from nlsgrowth.r.script.values import Vector, as_text, describe, texts

_CUTOFF = 60
_ESCAPES = {"\\": "\\\\", "\n": "\\n", "\t": "\\t", "\r": "\\r", "\a": "\\a", "\b": "\\b"}


def quoted(text: str, mark: str = '"') -> str:
    """Return text as R prints it: with escapes, and between marks if there are any."""
    if not text.isprintable() or "\\" in text:
        text = "".join(map(_escaped, text))
    return mark + text.replace(mark, "\\" + mark) + mark if mark else text


def _escaped(character: str) -> str:
    if character in _ESCAPES or character.isprintable():
        return _ESCAPES.get(character, character)
    return f"\\{ord(character):03o}" if character.isascii() else f"\\u{ord(character):04x}"


@dataclass(frozen=True)
class Expression:
    """What `substitute` returns. It can be written out, but not evaluated."""

    _node: Node
    description = "piece of R's language"


@builtin("substitute")
def substitute(expr: Promise) -> Any:
    if not isinstance(expr.node, nodes.Name):
        raise DataError("substitute() takes only the name of an argument here.")
    if expr.frame.closure is None or expr.node.name not in expr.frame.names:
        return Expression(expr.node)
    given = expr.frame.names[expr.node.name]
    return Expression(given.node) if isinstance(given, Promise) else given


@builtin("deparse")
def deparse(expr: Any, width_cutoff: int = _CUTOFF) -> Vector:
    if isinstance(expr, Vector | None):
        return texts([_constant(expr)])
    writer = _StatementWriter(width_cutoff)
    if isinstance(expr, Closure):
        writer.function(expr.definition, is_value=True)
    elif isinstance(expr, Formula | Expression):
        writer.write(expr.tree if isinstance(expr, Formula) else expr._node)
    else:
        raise DataError(f"deparse() cannot write {describe(expr)}.")
    current().spend(len(writer.lines))
    return texts(writer.lines)


@builtin("deparse1")
def deparse1(expr: Any) -> str:
    return " ".join(deparse(expr, 500).data)


def _constant(x: Vector | None) -> str:
    if x is None:
        return "NULL"
    if x.kind == "list" or x.classes or x.dim or x.names or not x.size:
        raise DataError("deparse() writes formulas, functions, arguments and plain vectors.")
    current().spend(x.size)
    if x.kind == "integer" and x.size > 1 and (np.diff(x.data) == 1).all():
        return f"{x.data[0]:.0f}:{x.data[-1]:.0f}"
    suffix = "L" if x.kind == "integer" else ""
    words = [
        "NA" if text is None else text + suffix if x.is_numbers else quoted(text)
        for text in as_text(x)
    ]
    return words[0] if x.size == 1 else f"c({', '.join(words)})"


class _StatementWriter(_Writer):
    """Writes what scripts have beyond formulas."""

    _braces = 0  # that are open

    def write(self, node: Node) -> None:
        match node:
            case statements.Block():
                self._block(node)
            case statements.Assignment():
                self._each(node.target, " <<- " if node.enclosing else " <- ", node.value)
            case statements.If():
                self._if(node)
            case statements.For():
                self._each(f"for ({node.name} in ", node.sequence, ") ", node.body)
            case statements.While() if node.span.text.startswith("repeat"):
                self._each("repeat ", node.body)
            case statements.While():
                self._each("while (", node.condition, ") ", node.body)
            case statements.Function():
                self.function(node)
            case statements.Application():
                self.write(node.function)
                self._arguments("(", node.arguments, ")")
            case statements.Part():
                self._each(node.target, "$" + quote_name(node.name))
            case statements.Tilde(left=Node() as left):
                self._chain(nodes.Chain(node.span, left, (("~", node.right),)))
            case statements.Tilde():
                self._each("~", node.right)
            case nodes.Name(name="NULL" | "..."):
                self._each(node.name)
            case _:
                super().write(node)

    def function(self, node: statements.Function, *, is_value: bool = False) -> None:
        """Write a function. R lays one out differently when it is not inside an expression."""
        self._each("function (" if is_value else "function(")
        for position, (name, default) in enumerate(node.formals):
            self._each(", " if position else "", name)
            if default:
                self._each(" = ", default)
        self._each(") ")
        if is_value:
            self._new_line()
        self.write(node.body)

    def _each(self, *pieces: str | Node) -> None:
        for piece in pieces:
            if isinstance(piece, str):
                self.lines[-1] += piece
            else:
                self.write(piece)

    def _new_line(self, step: int = 0) -> None:
        self._indent += step
        self.lines.append(" " * (4 * min(self._indent, 4) + 2 * max(self._indent - 4, 0)))

    def _block(self, node: statements.Block) -> None:
        self._each("{")
        self._indent += 1
        self._braces += 1
        for statement in node.statements:
            self._new_line()
            self.write(statement)
        self._braces -= 1
        self._new_line(-1)
        self._each("}")

    def _if(self, node: statements.If) -> None:
        self._each("if (", node.condition, ") ")
        if self._braces and not isinstance(node.then, statements.Block):
            self._new_line(1)
            self.write(node.then)
            self._indent -= 1
        else:
            self.write(node.then)
        if node.otherwise:
            if self._braces:
                self._new_line()
            self._each("else " if self._braces else " else ", node.otherwise)
