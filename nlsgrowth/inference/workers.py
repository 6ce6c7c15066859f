"""Independent pieces of work, in order, here or through joblib."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Literal, TypeVar

import numpy as np

from nlsgrowth.errors import DataError
from nlsgrowth.present.progress import tracked

T = TypeVar("T")

_AHEAD = 2**20  # numbers


def ahead(items: Iterator[T], size: int) -> Iterator[T]:
    """Yield `items`, none of which is None, while another thread makes the next few in order.

    It has the caller's settings, as in `mapped`. An item has about `size` numbers.
    """
    helper, context = ThreadPoolExecutor(1), copy_context()

    def following() -> T | None:
        return context.run(lambda: next(items, None))

    try:
        coming = deque(helper.submit(following) for _ in range(_depth(size)))
        while (item := coming.popleft().result()) is not None:
            coming.append(helper.submit(following))
            yield item
    finally:
        helper.shutdown(cancel_futures=True)


def mapped(function: Callable[[Any], T], items: Iterable[Any], size: int) -> Iterator[T]:
    """Yield `function` of each of `items`, in order, while two threads work on the next few.

    They have the caller's settings, such as those of `np.errstate`. An item has `size` numbers.
    """
    helpers, coming = ThreadPoolExecutor(2), deque[Future[T]]()
    try:
        for item in items:
            coming.append(helpers.submit(copy_context().run, function, item))
            if len(coming) > _depth(size):
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
    finally:
        helpers.shutdown(cancel_futures=True)


def _depth(size: int) -> int:
    """Return how many items of `size` numbers may be waiting at once."""
    return max(2, min(16, _AHEAD // size))


def spread(
    function: Callable[..., T],
    calls: Iterable[tuple[Any, ...]],
    total: int,
    title: str,
    n_jobs: int | None,
    prefer: Literal["threads", "processes"],
) -> list[T]:
    """Return `function`'s result for each of `total` tuples of arguments.

    Threads suit large arrays, and processes suit many small fits. A backend that the caller has
    chosen with `joblib.parallel_config` overrides `prefer`, and gives `n_jobs` if that is None.
    """
    if n_jobs is not None and (
        isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer) or n_jobs == 0
    ):
        raise DataError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    if n_jobs is None and "joblib" in sys.modules:
        n_jobs = sys.modules["joblib"].effective_n_jobs(None)
    if n_jobs in (None, 1) or not total:
        return list(tracked((function(*call) for call in calls), total, title))
    import joblib

    tasks = (joblib.delayed(function)(*call) for call in calls)
    if not joblib.parallel.get_active_backend(prefer)[0].supports_return_generator:
        return list(joblib.Parallel(n_jobs=n_jobs, prefer=prefer)(tracked(tasks, total, title)))
    with joblib.Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator") as parallel:
        return list(tracked(parallel(tasks), total, title))
