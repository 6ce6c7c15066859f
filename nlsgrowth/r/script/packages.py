"""The functions of `nlsgrowth.r` in a block, with their arguments matched as R matches them."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from nlsgrowth import r
from nlsgrowth.errors import DataError
from nlsgrowth.formula.arguments import match_places
from nlsgrowth.formula.functions import RFunction
from nlsgrowth.formula.nodes import Name
from nlsgrowth.r import mqmf
from nlsgrowth.r.fsa.growth_functions import Schnute
from nlsgrowth.r.fsa.recruitment import srFuns, srStarts
from nlsgrowth.r.methods import with_default
from nlsgrowth.r.script import fit_calls
from nlsgrowth.r.script.builtins import guarded, r_name
from nlsgrowth.r.script.conversion import (
    PythonFunction,
    as_r_function,
    from_python,
    to_python,
    with_labels,
)
from nlsgrowth.r.script.frames import Frame, Function, Invocation, Promise
from nlsgrowth.r.script.limits import current, slow_work
from nlsgrowth.r.script.values import FROM_CALLER, Vector, as_numbers

_STEPS = 100  # that a fit counts as
_IN_A_REFIT = 100  # the elements that one of a bootstrap's refits counts as
_OTHER_NAMES = {
    "coefficients": "coef",
    "fitted.values": "fitted",
    "fixed.effects": "fixef",
    "random.effects": "ranef",
    "summary.nlsBoot": "summary",
    "optimise": "optimize",
}
#: In these arguments a vector keeps its names even if it has one element.
_BY_NAME = ("start", "par", "p", "lower", "upper", "fixed", "constvals", "valOgle", "object")
_REFITS = ("niter", "R")
_COUNTS = ("n", *_REFITS)  # of things to make
_UNQUOTED = ("link", "na_action")  # R takes a bare word here


_ONLY_IN_BLOCKS: dict[str, Callable[..., Any]] = {
    "Schnute": Schnute, "srFuns": srFuns, "srStarts": srStarts, **mqmf.NAMES,
}  # fmt: skip
#: R's spelling of each name that `nlsgrowth.r` exports, with Python's.
_EXPORTED = {
    r_name(x): x for x in vars(r)["__all__"] if x not in ("evaluate", "Environment")
} | _OTHER_NAMES


def names() -> list[str]:
    return [*_EXPORTED, *_ONLY_IN_BLOCKS]


def function(name: str, frame: Frame) -> Function | None:
    """Return the package function of that name, if there is one."""
    exported = _EXPORTED.get(name.replace("_", "."))
    found = getattr(r, exported) if exported else _ONLY_IN_BLOCKS.get(name)
    if found is None or isinstance(found, RFunction):
        return None if found is None else as_r_function(found, frame)
    return PackageFunction(found)


@dataclass(eq=False)
class PackageFunction(PythonFunction):
    """One of our own functions. If it has the argument `env`, that gets the block's names."""

    def apply(self, call: Invocation) -> Any:
        signature, formals, usage = _signature(self.function)
        written = [
            (label and r_name(label).removesuffix("."), x.node) for label, x in call.arguments
        ]
        usage = f"The call is {call.name.name}({usage})."
        places, dots = match_places(list(formals), written, call.name, usage)
        given = {formals[name]: call.arguments[place][1] for name, place in places.items()}
        unnamed = [call.arguments[place][1] for place in dots if not written[place][0]]
        for label, promise in (call.arguments[place] for place in dots if written[place][0]):
            given[_for_dots(str(label), self.function)] = promise
        for name, python_name in formals.items():
            is_needed = (
                name != "..." and signature.parameters[python_name].default is signature.empty
            )
            if is_needed and name not in places:
                raise DataError(f"{call.name.name}() needs its argument {name!r}. {usage}")

        by_position = {formals[name] for name, place in places.items() if not written[place][0]}

        def apply(named: dict[str, Any]) -> Any:
            # What came by position goes that way, as a generic's method may name it otherwise.
            before = [x for x in signature.parameters.values() if x.kind is x.POSITIONAL_OR_KEYWORD]
            while before and not unnamed and before[-1].name not in by_position:
                before.pop()
            leading = [named.pop(x.name, x.default) for x in before]
            rest = [_argument("", promise) for promise in unnamed]
            return guarded(call.name.name, self.function, *leading, *rest, **named)

        if "env" in signature.parameters or self.function.__name__ == "update":
            current().spend(_STEPS)
            result = fit_calls.fitted(self.function, given, call.frame, _argument, apply)
        else:
            result = apply({name: _argument(name, promise) for name, promise in given.items()})
        current().visible = result is not None
        return from_python(result, call.frame)


@cache
def _signature(function: Callable[..., Any]) -> tuple[inspect.Signature, dict[str, str], str]:
    """Return a function's signature, Python's name for each of R's, and the signature as R's."""
    signature = inspect.signature(function)
    formals, written = {}, {}
    for name, x in signature.parameters.items():
        own = "..." if x.kind in (x.VAR_POSITIONAL, x.VAR_KEYWORD) else r_name(name)
        if own != "env":
            formals[own], written[own] = name, with_default(own, x)
    if function.__name__ == "update":
        formals = {"object": "object", "formula": "formula", "...": "changes"}
    return signature, formals, ", ".join(written.values())


def _for_dots(label: str, function: Callable[..., Any]) -> str:
    """Return the keyword for an argument in `...`. One meant for an R function stays as it is."""
    hands_on = any(x in _signature(function)[1] for x in ("fn", "f", "objective", "funk", "FUN"))
    return label if hands_on else label.replace(".", "_")


def _argument(name: str, promise: Promise) -> Any:
    node = promise.node
    if name in _UNQUOTED and isinstance(node, Name) and not promise.frame.has(node.name):
        return node.name
    value = promise.force()
    if not isinstance(value, Vector):
        return to_python(value)
    if name in _COUNTS and value.size == 1 and value.is_numbers and value.levels is None:
        slow_work(max(0.0, as_numbers(value)[0]) * (_IN_A_REFIT if name in _REFITS else 1))
    if name in ("data", "newdata") and FROM_CALLER in (value.attributes or ()):
        from nlsgrowth.tables.reading import read_table

        return read_table(value.data[0])
    if name in _BY_NAME and value.names and value.kind != "list":
        is_unique = len(set(value.names)) == value.size  # else gnls goes by position
        return with_labels(value if is_unique else replace(value, names=None))
    return to_python(value)
