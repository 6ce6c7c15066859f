"""Settings of the whole process, which stay until the last thread that asked for them is done."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any


class _Shared:
    """A context that threads may enter and leave in any order."""

    def __init__(self, make: Callable[[], AbstractContextManager[Any]]) -> None:
        self._make, self._lock, self._entered, self._users = make, threading.Lock(), ExitStack(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._entered.enter_context(self._make())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._entered.close()


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _muted() -> Iterator[None]:
    with warnings.catch_warnings():
        # A FitWarning points at the user's code, so it still shows.
        warnings.filterwarnings("ignore", module=r"(lmfit|uncertainties|scipy|numpy|nlsgrowth)\.")
        yield


#: Hides the warnings of the libraries that we call.
libraries_muted = _Shared(_muted)
_one_thread = _Shared(lambda: _controller().limit(limits=1, user_api="blas"))


def one_thread(wanted: bool = True) -> AbstractContextManager[None]:
    """Limit BLAS to one thread, for linear algebra on many middling matrices.

    It gains nothing by splitting those, and if the cores are busy its threads wait on each other
    and make the work many times slower.
    """
    return _one_thread if wanted else nullcontext()
