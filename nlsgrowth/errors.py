"""The package's exceptions and its warning, and the wording that their messages share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

_WARNINGS = ContextVar("warnings", default="issue")


class NlsgrowthError(Exception):
    """Base of every exception that nlsgrowth raises."""


class FormulaError(NlsgrowthError, ValueError):
    """A formula or other R expression cannot be read, or names something unknown."""


class DataError(NlsgrowthError, ValueError):
    """The data, or an argument that goes with them, cannot be used."""


class ConvergenceError(NlsgrowthError, RuntimeError):
    """No optimum was found, or the data cannot tell the parameters apart."""


class FitWarning(UserWarning):
    """A result stands, but there is something to know before relying on it."""


@contextmanager
def _warnings(treatment: str) -> Iterator[None]:
    """Treat our warnings so in this thread. A warning filter would act on the others too."""
    token = _WARNINGS.set(treatment)
    try:
        yield
    finally:
        _WARNINGS.reset(token)


def quiet() -> AbstractContextManager[None]:
    """Issue no `FitWarning`."""
    return _warnings("ignore")


def raising() -> AbstractContextManager[None]:
    """Raise a `FitWarning` as an exception."""
    return _warnings("raise")


def warn(message: str) -> None:
    """Issue a `FitWarning` that points at the caller's line rather than at ours."""
    if _WARNINGS.get() == "raise":
        raise FitWarning(message)
    if _WARNINGS.get() == "ignore":
        return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("nlsgrowth."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, FitWarning, stacklevel=level)


def suggestion(name: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """Return " Did you mean 'x'?" for the known name nearest to `name`, or nothing."""
    by_folded = {other.casefold(): other for other in known if other != name}
    swapped = [other for other in by_folded if sorted(other) == sorted(name.casefold())]
    near = difflib.get_close_matches(name.casefold(), swapped or by_folded, 1, likeness)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""


def listing(items: Iterable[str], *, total: int | None = None, most: int = 8) -> str:
    """Join as "a, b and c", cut short after `most` of the `total` items."""
    shown = list(items)
    hidden = (len(shown) if total is None else total) - len(shown[:most])
    shown = shown[:most] + ([f"{hidden:,} more"] if hidden else [])
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def count(n: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def check_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    """Raise a `DataError` that lists the choices unless `value` is one of them."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise DataError(
            f"{argument} must be one of {', '.join(map(repr, known))}, not {value!r}."
            + suggestion(str(value), known)
        )
