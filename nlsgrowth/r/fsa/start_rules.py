"""What FSA's two finders of starting values share: the fish, and the von Bertalanffy relations."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.growth.sample import read_growth
from nlsgrowth.model.columns import Table

Values = dict[str, float]

#: FSA's documented guesses at the seasons.
_SEASONS = {"C": 0.5, "ts": 0.3, "WP": 0.8, "NGT": 0.3}


def read_fish(formula: str, data: Table | None, env: Mapping[str, Any] | None) -> pd.DataFrame:
    """Return the `age` and `size` of each fish that has both."""
    sample = read_growth(formula, data, env=env)[1]
    fish = pd.DataFrame({"age": sample.age, "size": sample.data.y})
    if (ages := fish["age"].nunique()) < 3:
        raise DataError(f"Starting values need fish of at least 3 ages, and these have {ages}.")
    return fish


def mean_sizes(fish: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the ages in order, and the mean size at each."""
    means = fish.groupby("age")["size"].mean()
    return means.index.to_numpy(float), means.to_numpy(float)


def named_numbers(argument: str, given: Any, known: Collection[str]) -> Values:
    """Return a named vector or list of single numbers, whose names must be `known`."""
    if given is None:
        return {}
    try:
        values = {str(name): np.asarray(x, dtype=float).item() for name, x in given.items()}
    except (AttributeError, TypeError, ValueError):
        raise DataError(f"{argument} must give one number for each of its names.") from None
    for name, value in values.items():
        if name not in known:
            choices = f"It can name {listing(known)}." if known else "This form takes none."
            raise DataError(f"{argument} names {name!r}. {choices}{suggestion(name, known)}")
        if not np.isfinite(value):
            raise DataError(f"{name} in {argument} must be finite, not {value}.")
    return values


def with_relatives(curve: Values, fixed: Values) -> Values:
    """Add what follows from a von Bertalanffy curve's Linf, K and t0. What is `fixed` stays."""
    values = _SEASONS | curve | fixed
    Linf, K, t0 = (np.float64(values[name]) for name in ("Linf", "K", "t0"))
    relatives = {"omega": Linf * K, "t50": t0 + np.log(2) / K, "Kpr": K / (1 - values["NGT"])}
    return relatives | values
