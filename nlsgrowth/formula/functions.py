"""An R function, which a formula calls by putting its body in the graph."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from nlsgrowth.errors import FormulaError
from nlsgrowth.formula.binder import Binder, Inlined
from nlsgrowth.formula.function_body import FunctionBody
from nlsgrowth.formula.nodes import Call, name_node
from nlsgrowth.formula.scope import Scope
from nlsgrowth.formula.script_parser import parse_script
from nlsgrowth.formula.statements import Assignment, Function
from nlsgrowth.formula.tokens import NAME
from nlsgrowth.formula.values import Numbers, Value

_DEFINITION = re.compile(rf"(?:\s|#[^\n]*\n)*(?:{NAME}\s*(?:<-|=)\s*)?(?:function\s*|\\)\(")


class RFunction(Inlined):
    """An R function. Call it with numbers and arrays, or pass it to a fit in `env`."""

    def __init__(self, definition: Function, names: Mapping[str, Any]) -> None:
        self._definition = definition
        self._names = names  # what it finds outside itself

    def _inline(self, caller: Binder, call: Call) -> Value | None:
        return FunctionBody.called(self._definition, self._names, caller, call).result()

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        """Return the function's value for numbers and arrays."""
        given = [*((None, x) for x in arguments), *named.items()]
        labels = [f"argument {place + 1}" for place in range(len(given))]
        call = Call(
            self._definition.span,
            name_node("function"),
            tuple((name, name_node(x)) for (name, _), x in zip(given, labels, strict=True)),
        )
        values = dict(zip(labels, (x for _, x in given), strict=True))
        caller = FunctionBody(Binder(Scope()), values)
        result = FunctionBody.called(self._definition, self._names, caller, call).result()
        if not isinstance(result, Numbers):
            return result.labels()
        numbers = np.array(caller.values.known(result, call))
        if result.columns:
            return numbers.reshape(-1, result.columns, order="F")
        return numbers.item() if numbers.size == 1 else numbers

    def __repr__(self) -> str:
        return self._definition.span.text


def parse_function(text: str, names: Mapping[str, Any] | None = None) -> RFunction:
    """Read ``function(...) body``. An assignment in front of it is ignored."""
    found = parse_script(text).statements
    if len(found) > 1:
        raise found[1].span.error("Give each function a text and a name of its own in env.")
    first = found[0] if found else None
    definition = first.value if isinstance(first, Assignment) else first
    if not isinstance(definition, Function):
        raise FormulaError("An R function's text must begin with function(.")
    return RFunction(definition, {} if names is None else names)


def with_functions_read(env: Mapping[str, Any]) -> dict[str, Any]:
    """Return `env` with an `RFunction` for each text that defines one. They can see each other."""
    read = dict(env)
    for name, value in env.items():
        if isinstance(value, str) and _DEFINITION.match(value):
            read[name] = parse_function(value, read)
    return read
