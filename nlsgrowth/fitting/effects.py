"""How the parameters of a curve change with their covariates, as a table and as a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.fitting.plotting import frame_of
from nlsgrowth.formula.binder import compile_expression
from nlsgrowth.formula.nodes import Call, Node, variables
from nlsgrowth.formula.vectors import FACTOR_MAKERS
from nlsgrowth.inference.delta import program_table
from nlsgrowth.model.columns import Table, label
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.observations import new_scope
from nlsgrowth.present.effect_figure import Effect, draw_effects

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID = 100
_MOST_LINES = 7  # levels of another factor, up to which each gets a line


def parameters_at(estimate: Estimate, newdata: Table | None, level: float) -> pd.DataFrame:
    """Return each parameter that has a design matrix at each row, with limits."""
    predictors = _linear_predictors(estimate, "parameters_at")
    tables = {name: _values(estimate, tree, newdata, level) for name, tree in predictors.items()}
    return pd.concat(tables, names=["parameter"])


def plot_effects(estimate: Estimate, level: float, fig: "Figure | None") -> "Figure":
    data, effects = estimate.rows("plot_effects").data, []
    for name, tree in _linear_predictors(estimate, "plot_effects").items():
        frame = frame_of(data, variables(tree))
        calls = [x for x in tree.walk() if isinstance(x, Call) and x.function.name in FACTOR_MAKERS]
        as_levels = variables(*(x for call in calls for x in call.children if not x.children))
        factors = [x for x in frame if frame[x].dtype.kind not in "fiu" or x in as_levels]
        for x in frame.columns:
            effects.append(
                Effect(name, x, x in factors, *_lines(estimate, tree, frame, x, factors, level))
            )
    return draw_effects(effects, fig)


def _lines(
    estimate: Estimate, tree: Node, frame: pd.DataFrame, x: str, factors: list[Any], level: float
) -> tuple[list[Any], dict[str, pd.DataFrame], str]:
    """Return values of `x`, the parameter there for each level of another factor, and the rest."""

    def levels(name: str) -> list[Any]:
        return list(frame[name].drop_duplicates().sort_values())

    across = levels(x) if x in factors else list(np.linspace(frame[x].min(), frame[x].max(), _GRID))
    split = next((n for n in factors if n != x and frame[n].nunique() <= _MOST_LINES), None)
    held = {
        name: frame[name].mode()[0] if name in factors else frame[name].mean()
        for name in frame.columns
        if name not in (x, split)
    }
    lines = {}
    for value in levels(split) if split else [None]:
        new = pd.DataFrame({x: across, **held, **({split: value} if split else {})})
        lines[f"{split} {label(value)}" if split else ""] = _values(estimate, tree, new, level)
    rest = (f"{n} {label(v) if n in factors else format(v, '.4g')}" for n, v in held.items())
    return list(map(label, across)) if x in factors else across, lines, ", ".join(rest)


def _linear_predictors(estimate: Estimate, purpose: str) -> dict[str, Node]:
    if not (predictors := estimate.rows(purpose).mean.linear_predictors):
        raise DataError(
            f"{purpose} needs a parameter that has a formula in params, or groups in by."
        )
    return dict(predictors)


def _values(estimate: Estimate, tree: Node, newdata: Table | None, level: float) -> pd.DataFrame:
    frame = estimate.rows("predict").mean.model_frame
    scope, index = frame.scope, frame.index
    if newdata is not None:
        scope, index = new_scope(scope, newdata, [tree])
    program = compile_expression(tree, scope)
    return program_table(estimate, program, [""] * len(index), level).set_axis(index)
