"""A syntax tree back to text, with R's spacing and line breaks."""

import json
import math
import re

from nlsgrowth.formula import nodes
from nlsgrowth.formula.nodes import Formula, Node
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.formula.parser import KEYWORDS, Arguments
from nlsgrowth.formula.tokens import NAME

_TIGHT = {"/", "^", ":", "%%", "%/%"}
_RESERVED = {*KEYWORDS, "if", "else", "for", "in", "while", "repeat", "function", "NULL"}


def deparse(tree: Formula | Node, width: float = math.inf) -> str:
    """Return `tree` as R prints it, starting a new line once one is longer than `width`.

    Examples
    --------
    >>> from nlsgrowth.formula.parser import parse
    >>> deparse(parse("w~a*(1-exp(-k*t))**3.0"))
    'w ~ a * (1 - exp(-k * t))^3'
    """
    writer = _Writer(width)
    if isinstance(tree, Formula):
        # R's nls puts a zero on the empty side.
        left = tree.left or nodes.Number(tree.right.span, 0.0)
        tree = nodes.Chain(tree.right.span, left, (("~", tree.right),))
    writer.write(tree)
    return "\n".join(writer.lines)


def quote_name(name: str) -> str:
    """Return `name` as it must be written in a formula: in backquotes, if it needs them."""
    if re.fullmatch(NAME, name) and name not in _RESERVED:
        return name
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"


class _Writer:
    def __init__(self, width: float) -> None:
        self.lines = [""]
        self._width = width
        self._indent = 0

    def write(self, node: Node) -> None:
        match node:
            case nodes.Chain():
                self._chain(node)
            case nodes.Call():
                self._arguments(quote_name(node.function.name) + "(", node.arguments, ")")
            case nodes.Group():
                self._enclose("(", node.inner, ")")
            case nodes.Unary():
                self._enclose(node.operator, node.operand, "")
            case nodes.Index():
                self.write(node.target)
                self._enclose("[" * (1 + node.double), node.index, "]" * (1 + node.double))
            case nodes.Subscript():
                self.write(node.target)
                self._arguments("[" * (1 + node.double), node.arguments, "]" * (1 + node.double))
            case _:
                self.lines[-1] += _leaf(node)

    def _enclose(self, opening: str, node: Node, closing: str) -> None:
        self.lines[-1] += opening
        self.write(node)
        self.lines[-1] += closing

    def _chain(self, node: nodes.Chain) -> None:
        self.write(node.first)
        for operator, operand in node.rest:
            outer = self._indent
            self.lines[-1] += operator if operator in _TIGHT else f" {operator} "
            if operator not in _TIGHT and operator != "%in%":
                self._break_if_long(outer + 1)
            self.write(operand)
            self._indent = outer

    def _arguments(self, opening: str, arguments: Arguments, closing: str) -> None:
        outer = self._indent
        self.lines[-1] += opening
        for position, (name, value) in enumerate(arguments):
            if position:
                self.lines[-1] += ", "
                self._break_if_long(outer + 1)
            self._enclose(f"{quote_name(name)} = " if name else "", value, "")
        self.lines[-1] += closing
        self._indent = outer

    def _break_if_long(self, indent: int) -> None:
        if len(self.lines[-1]) > self._width:
            self._indent = indent
            self.lines.append(" " * (4 * min(indent, 4) + 2 * max(indent - 4, 0)))


def _leaf(node: Node) -> str:
    match node:
        case nodes.Number():
            return format_number(node.value, 15) + ("L" if node.span.text.endswith("L") else "")
        case nodes.String():
            return json.dumps(node.value, ensure_ascii=False)
        case nodes.Name():
            return quote_name(node.name)
        case nodes.Empty():
            return ""
        case nodes.MatrixColumn():
            return f"{quote_name(node.frame)}[, {node.position or json.dumps(node.column)}]"
        case nodes.Column():
            return f"{quote_name(node.frame)}${quote_name(node.column)}"
    return node.span.text
