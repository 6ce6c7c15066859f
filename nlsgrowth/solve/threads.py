"""One thread for linear algebra on many middling matrices.

BLAS gains nothing by splitting those, and if the cores are busy its threads wait on each other
and make the work many times slower.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock, _limits, _users = threading.Lock(), ExitStack(), list[None]()


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread(wanted: bool = True) -> Iterator[None]:
    """Limit BLAS until the last of the threads that asked for that is done."""
    if not wanted:
        yield
        return
    with _lock:
        if not _users:
            _limits.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _limits.close()
