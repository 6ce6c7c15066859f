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
    """List the bundled data sets.

    Returns
    -------
    list of str
        The names that `load` takes.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> "hake" in ng.datasets.names()
    True
    """
    return sorted(path.stem for path in folder().glob("*.csv"))


def load(name: str) -> pd.DataFrame:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        One of `names()`, such as "hake".

    Returns
    -------
    DataFrame
        A fresh copy, which you may change.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> list(ng.datasets.load("hake"))
    ['age', 'sex', 'n', 'length']
    """
    check_choice("The data set", name, names())
    return pd.read_csv(folder() / f"{name}.csv")
