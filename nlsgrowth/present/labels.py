"""Labels for pandas tables. Making an index of text takes longer than the rest of a small table."""

from collections.abc import Iterable
from functools import lru_cache

import pandas as pd


def labelled_by(names: Iterable[str]) -> "pd.Index[str]":
    """Return an index of names, which the caller may rename without changing any other."""
    return _index(tuple(names)).view()


@lru_cache(maxsize=128)
def _index(names: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(list(names))
