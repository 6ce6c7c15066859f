"""Whose words a message is shown in. Messages are written for Python, and the command rewords."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_REWORD: ContextVar[Callable[[str], str]] = ContextVar("reword", default=str)


@contextmanager
def rewording(reword: Callable[[str], str]) -> Iterator[None]:
    """Pass each message that is shown meanwhile through `reword`."""
    token = _REWORD.set(reword)
    try:
        yield
    finally:
        _REWORD.reset(token)


def worded(message: str) -> str:
    return _REWORD.get()(message)
