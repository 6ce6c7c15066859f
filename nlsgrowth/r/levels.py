"""R's way to choose among a mixed model's curves: level 0 is the typical one, 1 the outermost."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.inference.group_curves import Depth


def by_level(fit: MixedFit, level: Any, values: Callable[[Depth], Any], prefix: str = "") -> Any:
    """Return the `values` at one level or, as columns, at several. The default is the innermost."""
    depths: list[Depth] = [False, *fit._level_names]
    levels = [len(depths) - 1] if level is None else np.ravel(level).tolist()
    for one in levels:
        if one not in range(len(depths)):
            raise DataError(
                f"For a mixed model, level must be from 0 to {len(depths) - 1}, not {one}."
            )
    columns = {f"{prefix}{depths[int(i)] or 'fixed'}": values(depths[int(i)]) for i in levels}
    return pd.DataFrame(columns) if len(columns) > 1 else columns.popitem()[1]


def group_coefficients(fit: MixedFit) -> pd.DataFrame:
    """Return R's `coef`: for each innermost group, the fixed effects plus its random ones."""
    groupings, index = fit._mixed.groupings, fit.ranef().index
    table, members = pd.DataFrame(dict(fit.coef), index=index), np.arange(len(index))
    for grouping in groupings:
        for name, effects in fit.ranef(grouping.level.name).items():
            table[name] = table.get(name, 0.0) + effects.to_numpy()[members]
        members = grouping.parent[members]
    return table
