"""The walk over a script's syntax tree: names, calls, assignments and control flow."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nlsgrowth.errors import DataError, FormulaError, NlsgrowthError, suggestion
from nlsgrowth.formula import nodes, statements
from nlsgrowth.formula.binder import CONSTANTS
from nlsgrowth.formula.nodes import Call, Column, Index, Literal, Name, Node, Subscript
from nlsgrowth.formula.parser import Arguments as Written
from nlsgrowth.formula.statements import Part
from nlsgrowth.formula.walker import Operand
from nlsgrowth.r.script import indexing, library, packages, replacing
from nlsgrowth.r.script.builtins import as_function, as_value, guarded
from nlsgrowth.r.script.frames import Closure, Formula, Frame, Function, Invocation, Promise
from nlsgrowth.r.script.limits import OPEN_LOOP_SHARE, Refusal, current
from nlsgrowth.r.script.operators import OPERATORS, operate, settles
from nlsgrowth.r.script.refusals import Nothing, Skipped, is_skipped, unsupported
from nlsgrowth.r.script.results import part_of
from nlsgrowth.r.script.values import Vector, as_text, as_truth, as_vector, logicals, numbers, texts

_LETTERS = "abcdefghijklmnopqrstuvwxyz"
_CONSTANTS = {
    **{name: as_value(value) for name, value in CONSTANTS.items()},
    "NULL": None,
    "NA_real_": numbers(math.nan),
    "NA_integer_": numbers(math.nan, "integer"),
    "NA_character_": texts([None]),
    "letters": texts(_LETTERS),
    "LETTERS": texts(_LETTERS.upper()),
    **{name: texts([name]) for name in ("na.fail", "na.exclude", "na.pass")},
    ".Machine": library.MACHINE,
}
_PIPES = {"%>%": ".", "|>": "_"}  # each with its name for the value that is piped


class Jump(Exception):
    """`break` or `next`, on its way to the loop."""

    def __init__(self, node: statements.Jump) -> None:
        self.node = node


def located(error: NlsgrowthError, node: Node) -> NlsgrowthError:
    """Return the error with the line of the script at which it arose, unless it has one."""
    if hasattr(error, "reason") or not isinstance(node.span, nodes.ScriptSpan):
        return error
    placed = type(error)(str(node.span.error(str(error))))
    vars(placed)["reason"], placed.__cause__ = str(error), error.__cause__
    return placed


class Interpreter(Frame):
    def evaluate(self, node: Node) -> Any:
        run = current()
        run.visible = True
        try:
            value = super().evaluate(node)
        except NlsgrowthError as error:
            raise located(error, node) from error.__cause__
        if type(node) is nodes.Group:
            run.visible = True
        return value

    def literal(self, node: Literal) -> Vector:
        if isinstance(node, nodes.String):
            return texts([node.value])
        if isinstance(node, nodes.Keyword):
            return Vector(np.array([node.value]), "logical" if node.logical else "double")
        is_whole = node.span.source[node.span.end - 1] == "L"
        return Vector(np.array([node.value]), "integer" if is_whole else "double")

    def lookup(self, node: Name | Column) -> Any:
        if isinstance(node, Column):
            return self._part(self.lookup(Name(node.span, node.frame)), node.column)
        if node.name == "...":
            raise FormulaError("'...' can only be passed on to another function.")
        if self.has(node.name):
            value = self.get(node.name)
            current().visible = True
            return value
        if node.name in _CONSTANTS:
            return _CONSTANTS[node.name]
        if (function := _our_function(node.name, self)) is not None:
            return function
        known = [*self.names, *self.outermost.names]
        raise FormulaError(
            f"{node.name!r} is not known.{suggestion(node.name, known)} Define it, or pass it in"
            f" as {node.name.replace('.', '_')}=..."
        )

    def function(self, name: Name) -> Function:
        for holder in self.holders(name.name):
            value = holder.get(name.name) if name.name in holder.names else None
            if isinstance(value, Function):
                return value
        if (function := _our_function(name.name, self)) is not None:
            return function
        raise located(unsupported(name.name, [*library.BUILTINS, *packages.names()]), name)

    def operate(self, operator: str, operands: Sequence[Operand[Any]], node: Node) -> Any:
        values = [value for value, _ in operands]
        if any(isinstance(value, Nothing) for value in values):  # as in ggplot(...) + ...
            return Nothing()
        result = guarded(operator, operate, operator, values)
        run = current()
        run.made(result.data)
        run.visible = True
        return result

    def binary(self, operator: str, left: Operand[Any], right: Node, node: Node) -> Any:
        if operator in _PIPES:
            return self._piped(Promise(left[1], self, left[0]), right, _PIPES[operator])
        if operator in ("&&", "||"):
            if settles(operator, left[0]):
                return logicals(operator == "||")
        elif operator not in OPERATORS:
            arguments = [(None, Promise(left[1], self, left[0])), (None, Promise(right, self))]
            name = Name(node.span, operator)
            return self._apply(self.function(name), name, arguments)
        return self.operate(operator, (left, self.operand(right)), node)

    def _piped(self, value: Promise, right: Node, placeholder: str) -> Any:
        """Call `right` with the value as its first argument, unless the placeholder is another."""
        inner = self.child({placeholder: value})
        if isinstance(right, statements.Block):
            return inner.evaluate(right)
        written = right.arguments if isinstance(right, Call) else ()
        arguments = _promises(written, inner)
        if not any(isinstance(x, Name) and x.name == placeholder for _, x in written):
            arguments = [(None, value), *arguments]
        callee = right.function if isinstance(right, Call) else right
        try:
            return self._call(callee, arguments)
        except NlsgrowthError as error:
            raise located(error, right) from error.__cause__

    def call(self, node: Call) -> Any:
        return self._apply(
            self.function(node.function), node.function, _promises(node.arguments, self)
        )

    def _call(self, callee: Node, arguments: list[tuple[str | None, Promise]]) -> Any:
        if isinstance(callee, Name):
            return self._apply(self.function(callee), callee, arguments)
        name = Name(callee.span, "function")
        function = as_function(self.evaluate(callee), Invocation(name, (), self))
        return self._apply(function, name, arguments)

    def _apply(self, function: Function, name: Name, arguments: Any) -> Any:
        result = function.apply(Invocation(name, arguments, self))
        if isinstance(result, Vector):
            current().made(result.data)
        else:
            current().spend()
        return result

    def index(self, node: Index | Subscript) -> Any:
        whole, (indexes, drop) = self.evaluate(node.target), self._indexes(node)
        is_name = len(indexes) == 1 and getattr(indexes[0], "kind", "") == "character"
        if node.double and is_name and not isinstance(whole, Vector | None):
            return part_of(whole, str(indexes[0].data[0]), self)
        if node.double:
            result = guarded("[[", indexing.element, whole, indexes)
        else:
            result = guarded("[", indexing.subset, whole, indexes, drop=drop)
        if isinstance(result, Vector):
            current().made(result.data)
        return result

    def _indexes(self, node: Index | Subscript) -> tuple[list[Any], bool]:
        """Return the indexes, and whether to drop the dimensions of size 1."""
        written = ((None, node.index),) if isinstance(node, Index) else node.arguments
        indexes, drop = [], True
        for label, x in written:
            if label == "drop":
                drop = as_truth(self.evaluate(x))
            else:
                indexes.append(indexing.ALL if isinstance(x, nodes.Empty) else self.evaluate(x))
        return indexes, drop

    def _part(self, whole: Any, name: str) -> Any:
        if whole is None or isinstance(whole, Vector):
            return None if whole is None else indexing.part(whole, name)
        return part_of(whole, name, self)

    def other(self, node: Node) -> Any:
        value = None
        match node:
            case statements.Block():
                for statement in node.statements:
                    value = self.evaluate(statement)
                return value
            case Subscript():
                return self.index(node)
            case Part():
                return self._part(self.evaluate(node.target), node.name)
            case statements.If():
                if self._holds(node.condition):
                    return self.evaluate(node.then)
                if node.otherwise:
                    return self.evaluate(node.otherwise)
            case statements.Assignment():
                value = self.evaluate(node.value)
                self._assign(node.target, value, node.enclosing)
            case statements.Function():
                return Closure(node, self)
            case statements.Tilde():
                return Formula(node, self)
            case statements.Application():
                return self._call(node.function, _promises(node.arguments, self))
            case statements.For():
                self._for(node)
            case statements.While():
                self._while(node)
            case statements.Jump():
                raise Jump(node)
            case _:
                raise FormulaError("An argument is missing here.")
        current().visible = False
        return value

    def _holds(self, condition: Node) -> bool:
        value = self.evaluate(condition)
        try:
            return as_truth(value)
        except DataError as error:
            raise located(error, condition) from None

    def _for(self, loop: statements.For) -> None:
        values = as_vector(self.evaluate(loop.sequence))
        if values.levels is not None:
            values = texts(as_text(values))
        for i in range(values.size):
            one = (
                values.data[i]
                if values.kind == "list"
                else Vector(values.data[i : i + 1], values.kind)
            )
            self.names[loop.name] = one
            if not self._round(loop.body):
                return

    def _while(self, loop: statements.While) -> None:
        run = current()
        first, most = run.steps, OPEN_LOOP_SHARE * run.max_steps
        while self._holds(loop.condition) and self._round(loop.body):
            if run.steps - first > most:
                raise Refusal(
                    f"This loop has not ended within its limit of {most:,.0f} steps. If it is"
                    " meant to be this long, raise max_steps."
                )

    def _round(self, body: Node) -> bool:
        """Run a loop's body once, and return whether the loop goes on."""
        current().spend()
        try:
            self.evaluate(body)
        except Jump as jump:
            return jump.node.word == "next"
        return True

    def _assign(self, target: Node, value: Any, enclosing: bool) -> None:
        """Assign to a name. To assign to a part of a value is to assign a changed whole."""
        if isinstance(target, Name):
            holder: Frame = self
            if enclosing:
                holder = next((self.parent or self).holders(target.name), self.outermost)
            holder.names[target.name] = value
            holder.missing -= {target.name}
            return
        if isinstance(target, Column):
            target = Part(target.span, Name(target.span, target.frame), target.column)
        if not isinstance(target, Index | Subscript | Part | Call) or not target.children:
            raise FormulaError("Only a name, or a part of one, can be assigned to.")
        inner = target.children[0]
        whole = ((self.parent or self) if enclosing and isinstance(inner, Name) else self).evaluate(
            inner
        )
        if isinstance(target, Call):
            name = replace(target.function, name=f"{target.function.name}<-")
            given = [(None, Promise(inner, self, whole)), *_promises(target.arguments[1:], self)]
            changed = self._apply(
                self.function(name), name, [*given, ("value", Promise(target, self, value))]
            )
        else:
            if isinstance(target, Part):
                changed = guarded("$<-", replacing.with_part, whole, target.name, value)
            else:
                change = replacing.with_element if target.double else replacing.with_subset
                changed = guarded("[<-", change, whole, self._indexes(target)[0], value)
            current().made(changed.data)
        self._assign(inner, changed, enclosing)


def _promises(written: Written, frame: Frame) -> list[tuple[str | None, Promise]]:
    """Return a call's arguments, with those that `...` stands for in its place."""
    arguments: list[tuple[str | None, Promise]] = []
    for label, node in written:
        if isinstance(node, Name) and node.name == "...":
            arguments += frame.get("...") if frame.has("...") else []
        elif label or not isinstance(node, nodes.Empty):
            arguments.append((label, Promise(node, frame)))
    return arguments


def _our_function(name: str, frame: Frame) -> Function | None:
    found = library.BUILTINS.get(name) or packages.function(name, frame)
    return Skipped(name) if found is None and is_skipped(name) else found
