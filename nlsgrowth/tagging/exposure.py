"""Von Bertalanffy growth whose K through the year is a sum of parts, each with its own weight."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.fitting.self_starting import estimate_from
from nlsgrowth.fitting.specification import Specification
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.mean import Mean
from nlsgrowth.tagging.returns import Returns
from nlsgrowth.tagging.table import require_calendar, with_liberty

#: Gives the years that each fish of a table spent under each part.
Exposure = Callable[[pd.DataFrame], Floats]


def fit_parts(returns: Returns, exposure: Exposure, lowest: float = -np.inf) -> Estimate:
    """Fit Linf and k1, k2, ... by least squares. No k is below `lowest`."""
    data = returns.data
    parts = _named(exposure(returns.frame.iloc[data.scope.rows.positions]))
    data = replace(data, scope=replace(data.scope, columns={**data.scope.columns, **parts}))
    omega, k, _ = returns.line()
    if k <= 0:
        omega, k = omega - k * returns.length.mean(), 0.02 / returns.liberty.mean()
    names = [f"k{i + 1}" for i in range(len(parts))]
    total = " + ".join(f"{name}*{part}" for name, part in zip(names, parts, strict=True))
    formula, start = (
        parse_formula(f"L2 - L1 ~ fabens(L1, {total}, Linf, 1)"),
        {"Linf": omega / k} | dict.fromkeys(names, k),
    )
    asked = Specification(
        formula, returns.source, start, lower=dict.fromkeys(names, lowest), data=data
    )
    mean = Mean(formula, data, asked.mean().parameters, prepare=partial(_with_parts, exposure))
    return estimate_from(LeastSquares(mean), mean.parameters.start)


def _named(exposures: Floats) -> Mapping[str, Floats]:
    return {f"years{i + 1}": np.ascontiguousarray(column) for i, column in enumerate(exposures.T)}


def _with_parts(exposure: Exposure, newdata: Table) -> pd.DataFrame:
    frame = with_liberty(newdata)
    require_calendar(frame, "A seasonal prediction")
    return frame.assign(**_named(exposure(frame)))
