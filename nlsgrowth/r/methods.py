"""R's generic functions, which do for each class of result what its own methods say.

A class of result registers a class of methods, named and with arguments as in R::

    @methods_of.register(LinearFit)
    class LinearMethods(Methods[LinearFit]):
        def coef(self): ...
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import singledispatch, wraps
from typing import Any, Generic, TypeVar, cast

import numpy as np

from nlsgrowth.errors import DataError, FormulaError, listing
from nlsgrowth.inference.refits import check_count

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
Which = str | float | Iterable[str | float] | None


class Methods(Generic[T]):
    """What the generic functions do with one `object`."""

    def __init__(self, object: T) -> None:
        self.object = object


@singledispatch
def methods_of(object: Any) -> Any:
    return None


def generic(default: F) -> F:
    """Make a function call its first argument's method of that name. Its own body is the default.

    The method gets only the arguments that were given, so it can have defaults of its own.
    """
    name = default.__name__
    first = next(iter(inspect.signature(default).parameters))

    @wraps(default)
    def dispatch(*args: Any, **kwargs: Any) -> Any:
        if not args and first in kwargs:
            args = (kwargs.pop(first),)
        method = getattr(methods_of(args[0]), name, None) if args else None
        if method is None:
            return default(*args, **kwargs)
        signature = inspect.signature(method)
        named = _completed(kwargs, signature)
        try:
            signature.bind(*args[1:], **named)
        except TypeError as error:
            usage = ", ".join([first, *map(_as_in_r, signature.parameters.values())])
            raise FormulaError(
                f"{name}(): {error}. For a {type(args[0]).__name__} it is {name}({usage})."
            ) from None
        return method(*args[1:], **named)

    return cast(F, dispatch)


def no_method(function: str, object: Any) -> DataError:
    """Return the error for an object that a generic function does not take."""
    kind = type(object).__name__
    if methods_of(object) is None:
        return DataError(f"A Fit is needed for {function}, not {kind}.")
    return DataError(f"{function} has no method for a {kind}.")


def as_count(argument: str, value: Any) -> int:
    """Return a count, which in R is as often 999.0 as 999."""
    n = int(value) if isinstance(value, float) and value.is_integer() else value
    check_count(argument, n)
    return int(n)


def chosen_names(known: Iterable[str], which: Which) -> list[str]:
    """Return the parameters that are named, numbered from 1, or not left out by a minus sign."""
    names = list(known)
    if which is None:
        return names
    chosen = np.ravel(np.array(which, dtype=object)).tolist()
    if chosen and all(item in range(-len(names), 0) for item in chosen):
        return [name for i, name in enumerate(names, start=1) if -i not in chosen]
    for item in chosen:
        if not (isinstance(item, str) or item in range(1, len(names) + 1)):
            raise DataError(f"There is no parameter {item}; here they count from 1, as in R.")
    return [item if isinstance(item, str) else names[int(item) - 1] for item in chosen]


def chosen_positions(known: Iterable[str], which: Which) -> list[int]:
    """Return the positions, from 0, of the `chosen_names`."""
    names = list(known)
    if which is None:  # the names need not be distinct
        return list(range(len(names)))
    chosen = chosen_names(names, which)
    for name in chosen:
        if name not in names:
            raise DataError(f"There is no parameter {name!r}, only {listing(names)}.")
    return [names.index(name) for name in chosen]


def _as_in_r(parameter: inspect.Parameter) -> str:
    if parameter.kind is not parameter.POSITIONAL_OR_KEYWORD:
        return "..."
    return with_default(parameter.name.replace("_", "."), parameter)


def with_default(name: str, parameter: inspect.Parameter) -> str:
    """Return an argument as a signature in R shows it, such as `parm = NULL`."""
    default = repr(parameter.default)
    spelt = {"None": "NULL", "True": "TRUE", "False": "FALSE"}.get(default, default)
    return name if parameter.default is parameter.empty else f"{name} = {spelt}"


def _completed(given: Mapping[str, Any], signature: inspect.Signature) -> dict[str, Any]:
    """Return the arguments under their full names. R takes the start of a name that fits one."""
    free = [
        name
        for name, parameter in signature.parameters.items()
        if name not in given and parameter.kind is parameter.POSITIONAL_OR_KEYWORD
    ]
    named = {}
    for name, value in given.items():
        begun = [] if name in signature.parameters else [x for x in free if x.startswith(name)]
        named[begun[0] if len(begun) == 1 else name] = value
    return named
