"""R's rule for matching a call's arguments to a function's signature."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

from nlsgrowth.errors import suggestion
from nlsgrowth.formula.nodes import Call, Node
from nlsgrowth.formula.parser import parse_expression

T = TypeVar("T")


@lru_cache
def formals(signature: str) -> dict[str, Node | None]:
    """Return each argument of a signature such as "x, base = 2", with its default or None."""
    call = parse_expression(f"f({signature})")
    assert isinstance(call, Call)
    return {name or value.span.text: value if name else None for name, value in call.arguments}


def match_arguments(signature: str, call: Call, values: Sequence[T]) -> dict[str, T]:
    """Return `values`, one for each argument of `call`, under the signature's names."""
    return match_with_dots(signature, call, values)[0]


def match_with_dots(
    signature: str, call: Call, values: Sequence[T]
) -> tuple[dict[str, T], list[T]]:
    """Match arguments as R does: by name, by the start of a name, and then by position.

    A signature with `...` accepts any further arguments, so its names must be written in full.
    Return the named values, and the unnamed ones that are left for the dots.
    """
    expected, function = formals(signature), call.function.name
    has_dots, usage = "..." in expected, f"The call is {function}({signature})."
    matched: dict[str, T] = {}
    unnamed = []
    for (name, node), value in zip(call.arguments, values, strict=True):
        if not name:
            unnamed.append(value)
            continue
        if name not in expected and not has_dots:
            completions = [formal for formal in expected if formal.startswith(name)]
            if len(completions) != 1:
                raise node.span.error(
                    f"{function}() has no argument {name!r}.{suggestion(name, expected)} {usage}"
                )
            name = completions[0]
        if name in matched:
            raise node.span.error(f"{function}() is given {name!r} twice.")
        matched[name] = value
    for name in expected:
        if name == "..." or not unnamed:
            break
        if name not in matched:
            matched[name] = unnamed.pop(0)
    if unnamed and not has_dots:
        raise call.span.error(f"{function}() is given too many arguments. {usage}")
    for name, default in expected.items():
        if default is None and name not in matched and name != "...":
            raise call.span.error(f"{function}() needs its argument {name!r}. {usage}")
    return matched, unnamed
