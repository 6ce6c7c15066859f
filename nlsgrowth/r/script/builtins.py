"""How a Python function is declared as one of R's own.

Its parameters are R's arguments in R's order, with an underscore for a dot, and `dots` for `...`.
Each annotation says how the argument is checked and given:

- `Vector`, `Floats` or `list[str]`: a vector of any kind, its numbers, or its text.
- `float`, `int`, `bool` or `str`: one such value.
- `Function`: a function, or the name of one.
- `Promise`: the argument unevaluated. `Any`: its value as it is.
- `Dots` and `Arguments`: what goes to `...`, as labelled values or as labelled promises.
- `Invocation`: no argument, but the call itself.

With `| None`, NULL is given as None. The function may return a Python number, string or array.
"""

import inspect
from collections.abc import Callable, Sequence
from functools import cached_property
from types import UnionType
from typing import Any, TypeVar, get_args

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, NlsgrowthError
from nlsgrowth.formula.arguments import match_places
from nlsgrowth.formula.nodes import Name
from nlsgrowth.r.script.frames import Arguments, Function, Invocation, Promise
from nlsgrowth.r.script.limits import current
from nlsgrowth.r.script.values import (
    Kind,
    Vector,
    as_numbers,
    as_text,
    as_truth,
    as_vector,
    describe,
    matrix,
    numbers,
    single,
    texts,
)

F = TypeVar("F", bound=Callable[..., Any])
Dots = Sequence[tuple[str | None, Any]]

BUILTINS: dict[str, Function] = {}


def builtin(*names: str, visible: bool | None = True) -> Callable[[F], F]:
    """Declare a function under R's `names`. `visible` is whether R prints its value.

    If it is None, that is left to the last thing that the function evaluates.
    """

    def declare(function: F) -> F:
        for name in names:
            assert name not in BUILTINS, name
            BUILTINS[name] = Builtin(name, function, visible)
        return function

    return declare


class Builtin(Function):
    def __init__(self, name: str, function: Callable[..., Any], visible: bool | None) -> None:
        self._name, self._function, self._visible = name, function, visible

    @cached_property
    def _parameters(self) -> dict[str, inspect.Parameter]:
        """The function's parameters, by R's names for them."""
        own = inspect.signature(self._function).parameters
        return {"..." if name == "dots" else r_name(name): x for name, x in own.items()}

    @cached_property
    def _formals(self) -> list[str]:
        return [name for name, x in self._parameters.items() if x.annotation is not Invocation]

    def apply(self, call: Invocation) -> Any:
        if call.name.name != self._name:  # as when sapply calls it
            call = call._replace(name=Name(call.name.span, self._name))
        written = [(label and label.replace("_", "."), x.node) for label, x in call.arguments]
        usage = f"Its arguments here are {', '.join(self._formals) or 'none'}."
        places, dots = match_places(self._formals, written, call.name, usage)
        given: dict[str, Any] = {}
        for name, parameter in self._parameters.items():
            wanted = parameter.annotation
            if name in places:
                promise = call.arguments[places[name]][1]
                given[parameter.name] = _argument(name, wanted, promise, call)
            elif name == "...":
                rest = [call.arguments[place] for place in dots]
                given["dots"] = rest if wanted == Arguments else [(n, x.force()) for n, x in rest]
            elif wanted is Invocation:
                given[parameter.name] = call
            elif parameter.default is parameter.empty:
                raise DataError(f"{call.name.name}() needs its argument {name!r}. {usage}")
        result = as_value(guarded(call.name.name, self._function, **given))
        if self._visible is not None:
            current().visible = self._visible
        return result


def r_name(python_name: str) -> str:
    return python_name.removesuffix("_").replace("_", ".")


def guarded(name: str, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
    """Call a function. If numpy or Python rejects what the block gave it, raise our own error."""
    try:
        return function(*arguments, **named)
    except NlsgrowthError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        MemoryError,
        NotImplementedError,
        TypeError,
        ValueError,
    ) as error:
        raise DataError(f"{name}() cannot use these arguments: {error}") from error


def as_value(result: Any) -> Any:
    """Return a Python number, string or array as a vector, and anything else as it is."""
    if type(result) in (str, np.str_):
        return texts([str(result)])
    if not (type(result) in (bool, int, float) or isinstance(result, np.ndarray | np.generic)):
        return result
    array = np.asarray(result)
    if array.dtype.kind in "OU":
        array = array.astype(object)
        return matrix(array, "character") if array.ndim > 1 else texts(array)
    kind: Kind = {"b": "logical", "f": "double"}.get(array.dtype.kind, "integer")  # type: ignore[assignment]
    return matrix(array, kind) if array.ndim > 1 else numbers(array, kind)


def as_function(value: Any, call: Invocation) -> Function:
    """Return a function, or the one that a string names."""
    if isinstance(value, Vector) and value.kind == "character" and value.size == 1:
        return call.frame.function(Name(call.name.span, str(value.data[0])))
    if not isinstance(value, Function):
        raise DataError(f"This is {describe(value)}, where a function is needed.")
    return value


def _whole(value: Any) -> int:
    number = as_numbers(single(value))[0]
    if not np.isfinite(number):
        raise DataError("A whole number is needed here.")
    return int(number)


_READERS: dict[Any, Callable[[Any], Any]] = {
    Any: lambda value: value,
    Vector: as_vector,
    Floats: as_numbers,
    list[str]: lambda value: ["NA" if x is None else x for x in as_text(value)],
    float: lambda value: float(as_numbers(single(value))[0]),
    int: _whole,
    bool: as_truth,
    str: lambda value: as_text(single(value))[0] or "NA" * bool(single(value).missing[0]),
}


def _argument(name: str, wanted: Any, promise: Promise, call: Invocation) -> Any:
    is_optional = type(None) in get_args(wanted)
    if is_optional or isinstance(wanted, UnionType):
        wanted = get_args(wanted)[0]
    if wanted is Promise:
        return promise
    value = promise.force()
    if value is None and is_optional:
        return None
    try:
        return as_function(value, call) if wanted is Function else _READERS[wanted](value)
    except DataError as error:
        raise DataError(f"{call.name.name}() cannot use its argument {name!r}. {error}") from None
