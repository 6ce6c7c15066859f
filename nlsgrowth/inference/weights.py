"""The weights of new observations, which set the width of a prediction interval."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, warn
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.observations import Observations, PerRow, for_each_row, new_scope, per_row


def new_weights(
    data: Observations, newdata: Table | None, index: "pd.Index[Any]", given: PerRow
) -> Floats:
    """Return the weights of the new observations: as given, or as the fit's expression gives."""
    if given is None and newdata is None:
        return data.weights
    tree = parse_expression(given) if isinstance(given, str) else None
    if given is None and data.weights_expression is not None:
        offered, columns = Source(newdata, None), data.scope.columns
        if all(name in offered for name in variables(data.weights_expression) if name in columns):
            tree = data.weights_expression
    if tree is not None:
        scope = data.scope if newdata is None else new_scope(data.scope, newdata, [tree])[0]
        weights = for_each_row(tree, scope)
    elif given is None and data.weighted:
        warn(
            "The fit is weighted, and this is for new observations of weight 1."
            " Pass weights= to say how precise they are."
        )
        weights = np.ones(len(index))
    else:
        offers = newdata.values() if isinstance(newdata, Mapping) else [pd.Series()]
        if isinstance(given, pd.Series) and not any(isinstance(x, pd.Series) for x in offers):
            given = given.to_numpy()  # plain arrays have no labels to match
        weights = per_row("weights", 1.0 if given is None else given, index)
    if (weights < 0).any():
        raise DataError("weights must not be negative.")
    return weights
