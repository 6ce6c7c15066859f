"""R's rule for matching a call's arguments to a function's signature."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

from nlsgrowth.errors import suggestion
from nlsgrowth.formula.nodes import Call, Name, Node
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
    """Return the `values` that have a name, and the unnamed ones that are left for the dots."""
    expected, usage = formals(signature), f"The call is {call.function.name}({signature})."
    places, dots = match_places(list(expected), call.arguments, call.function, usage)
    for name, default in expected.items():
        if default is None and name not in places and name != "...":
            raise call.span.error(f"{call.function.name}() needs its argument {name!r}. {usage}")
    unnamed = []
    for place in dots:
        label, node = call.arguments[place]
        if not label:
            unnamed.append(values[place])
        elif places.setdefault(label, place) != place:
            raise node.span.error(f"{call.function.name}() is given {label!r} twice.")
    return {name: values[place] for name, place in places.items()}, unnamed


def match_places(
    expected: Sequence[str],
    arguments: Sequence[tuple[str | None, Node]],
    function: Name,
    usage: str = "",
) -> tuple[dict[str, int], list[int]]:
    """Match arguments as R does: by name, by the start of a name, and then by position.

    A name that follows `...` in the signature must be written in full. Return the place among the
    `arguments` of each name that is matched, and the places of those that are left for the dots.
    """
    has_dots = "..." in expected
    leading = expected[: expected.index("...")] if has_dots else expected
    if len(arguments) <= len(leading) and not any(name for name, _ in arguments):
        return dict(zip(leading, range(len(arguments)), strict=False)), []
    exact = {name for name, _ in arguments if name in expected}
    places: dict[str, int] = {}
    left = []
    for place, (name, node) in enumerate(arguments):
        if name and name not in expected:
            completions = [x for x in leading if x.startswith(name) and x not in exact]
            if len(completions) > 1 or not (completions or has_dots):
                raise node.span.error(
                    f"{function.name}() has no argument {name!r}.{suggestion(name, expected)}"
                    f" {usage}".rstrip()
                )
            name = completions[0] if completions else None
        if not name:
            left.append(place)
        elif places.setdefault(name, place) != place:
            raise node.span.error(f"{function.name}() is given {name!r} twice.")
    unnamed = [place for place in left if not arguments[place][0]]
    by_position = dict(zip((x for x in leading if x not in places), unnamed, strict=False))
    dots = left if not by_position else [x for x in left if x not in by_position.values()]
    if dots and not has_dots:
        extra = arguments[dots[0]][1]
        raise extra.span.error(f"{function.name}() is given too many arguments. {usage}".rstrip())
    return places | by_position, dots
