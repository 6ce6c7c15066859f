"""The data sets that ship with nlsgrowth. `data/README.md` gives their sources."""

from pathlib import Path

import pandas as pd

from nlsgrowth.errors import check_choice

__all__ = ["load", "names"]


def folder() -> Path:
    """A wheel has the tables inside the package, and a checkout has them beside it."""
    package = Path(__file__).resolve().parents[1]
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def names() -> list[str]:
    """Return the names that `load` takes."""
    return sorted(path.stem for path in folder().glob("*.csv"))


def load(name: str) -> pd.DataFrame:
    """Return a fresh copy of a bundled data set.

    Examples
    --------
    >>> list(load("hake"))
    ['age', 'sex', 'n', 'length']
    """
    check_choice("The data set", name, names())
    return pd.read_csv(folder() / f"{name}.csv")
