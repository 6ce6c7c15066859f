"""A progress bar on standard error, for long work that someone is watching."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

_DELAY = 1.5  # seconds; quicker work shows no bar


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def tracked(items: Iterable[T], total: int | None, title: str) -> Iterator[T]:
    """Yield `items`, with a bar if this is a terminal or a notebook. With no `total`, a count."""
    if total in (0, 1) or not (_in_notebook() or (sys.stderr and sys.stderr.isatty())):
        yield from items
        return
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}, {remaining} left" if total else "{desc}: step {n}, {elapsed}"
    with tqdm(items, title, total, leave=False, delay=_DELAY, bar_format=layout) as bar:
        yield from bar
