"""Von Bertalanffy growth whose K through the year is a sum of parts, each with its own weight."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.estimation.driver import Family, fit_model
from nlsgrowth.formula.nodes import Formula, name_node
from nlsgrowth.formula.templates import fill, total
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.spec import MeanSpec, ModelSpec, ParameterSpec
from nlsgrowth.tagging.notes import judge_tags
from nlsgrowth.tagging.returns import INCREMENT, Returns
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
    terms = zip(map(name_node, names), map(name_node, parts), strict=True)
    time = total([fill("k*years", k=rate, years=years) for rate, years in terms])
    formula = Formula(INCREMENT, fill("fabens(L1, time, Linf, 1)", time=time))
    start = {"Linf": omega / k} | dict.fromkeys(names, k)
    parameters = ParameterSpec(start, lower=dict.fromkeys(names, lowest))
    spec = ModelSpec(MeanSpec(formula, partial(_with_parts, exposure)), parameters)
    return fit_model(spec, data, Family(search=False, judge=partial(judge_tags, returns=returns)))


def _named(exposures: Floats) -> Mapping[str, Floats]:
    return {f"years{i + 1}": np.ascontiguousarray(column) for i, column in enumerate(exposures.T)}


def _with_parts(exposure: Exposure, newdata: Table) -> pd.DataFrame:
    frame = with_liberty(newdata)
    require_calendar(frame, "A seasonal prediction")
    return frame.assign(**_named(exposure(frame)))
