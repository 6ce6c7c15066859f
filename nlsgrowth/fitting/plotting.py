"""What to draw for a fit: which variable is x, and which variables make groups."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, FormulaError, check_choice
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Column, Index, Name, Node, variables
from nlsgrowth.inference.delta import band
from nlsgrowth.model.columns import label
from nlsgrowth.model.estimate import Estimate, tails
from nlsgrowth.model.generalized import GeneralizedLeastSquares
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.present.curve_figure import Series, draw_curves, draw_rivals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS, _MOST_LEVELS = 21, 200  # curves for the values of a number, and of a factor
_PARTS, _MOST_SPLIT = 3, 12  # curves for a covariate, and for all groups once it is split
_GRID = 200

#: From new rows, a plot's `interval` and a level, to the curve and then the limits of each band.
Bands = Callable[[pd.DataFrame | None, str | None, float], pd.DataFrame]


def plot_fit(
    estimate: Estimate,
    x: str | None,
    interval: str | None,
    level: float,
    ax: "Axes | None",
    bands: Bands | None = None,
) -> "Axes":
    """Draw the rows of a fit, with its own curve and bands unless others are given."""
    series, (across, up, legend) = series_of(estimate, x, interval, level, bands)
    return draw_curves(series, across, up, legend=legend, ax=ax)


def plot_together(estimates: Mapping[str, Estimate], ax: "Axes | None") -> "Axes":
    """Draw the data once, with the curves of several fits to them."""
    drawn = {name: series_of(estimate, None, None, 0.95) for name, estimate in estimates.items()}
    across, up, _ = next(iter(drawn.values()))[1]
    return draw_rivals({name: series for name, (series, _) in drawn.items()}, across, up, ax)


def series_of(
    estimate: Estimate,
    x: str | None,
    interval: str | None,
    level: float,
    bands: Bands | None = None,
) -> tuple[list[Series], tuple[str, str, str]]:
    """Return each group's points and curve, and the titles of the two axes and the legend."""
    problem = estimate.rows("plot")
    formula, data = problem.mean.formula, problem.data
    if interval is not None:
        check_choice("interval", interval, ("confidence", "prediction", "both"))
    tails(level)
    frame = predictors(estimate)
    numeric = _numeric(problem, frame)
    covariates = _covariates(problem, numeric)
    if x is not None:
        check_choice("x", x, numeric)
    x = x or usual_x(problem, frame)
    y, fitted = problem.y, data.of_used(problem.mean.model_frame.mean(estimate.theta))
    if bands:
        fitted = data.of_used(bands(None, None, level).to_numpy()[:, 0])
    bands = bands or partial(_delta_bands, estimate)
    across = frame[x].to_numpy(dtype=float) if x else np.arange(1.0, len(y) + 1)
    if formula.left is None:  # the right side is the residual: there is no curve to draw
        series = [Series("", across, fitted, np.array([across.min(), across.max()]), np.zeros(2))]
        return series, (x or "row", "residual", "")

    frame, held = _at_typical_values(frame, x, [name for name in covariates if name != x])
    others = [name for name in frame.columns if name != x and name not in held]
    groups = frame.groupby(others, observed=True).indices if others else {(): np.arange(len(y))}
    most, series = _MOST_GROUPS if set(others) & set(numeric) else _MOST_LEVELS, []
    if x and len(groups) <= min(most, max(1, len(y) // 2)):
        try:
            for rows in groups.values():
                values = (frame[other].iloc[rows[0]] for other in others)
                name = ", ".join(f"{v:.5g}" if isinstance(v, float) else label(v) for v in values)
                grid = np.linspace(across[rows].min(), across[rows].max(), _GRID)
                new = frame.iloc[np.full(_GRID, rows[0])].assign(**{x: grid})
                table = bands(new, interval, level)
                series.append(Series.of(name, across[rows], y[rows], grid, table))
        except (DataError, FormulaError):  # the formula is tied to the rows of the fit
            series = []
    legend = ", ".join(others) if series else ""
    if legend and held:
        legend += "\nat " + ", ".join(f"{name} {frame[name].iloc[0]:.4g}" for name in held)
    if not series:
        series, legend = _fitted_values(frame.drop(columns=numeric), across, y, fitted)
    return series, (x or "row", title(formula.left), legend)


def _fitted_values(
    factors: pd.DataFrame, x: Floats, y: Floats, fitted: Floats
) -> tuple[list[Series], str]:
    """Return the points and fitted values where there is no curve, by group if those are few."""
    names = list(factors.columns)
    groups = factors.groupby(names, observed=True).indices if names else {}
    if not 1 < len(groups) <= min(_MOST_SPLIT, len(y) // 2):
        return [Series("fitted", x, y, x, fitted, joined=False)], ""
    series = [
        Series(group_name(key), x[rows], y[rows], x[rows], fitted[rows], joined=False)
        for key, rows in groups.items()
    ]
    return series, ", ".join(names)


def group_name(key: object) -> str:
    """Return the name of a group, from its key in a pandas `groupby`."""
    return ", ".join(map(label, key if isinstance(key, tuple) else [key]))


def usual_x(problem: RowProblem, frame: pd.DataFrame) -> str | None:
    """Return the one of the predictors in `frame` that the curve runs along, such as the age."""
    numeric = _numeric(problem, frame)
    covariates = _covariates(problem, numeric)
    return max(numeric, key=lambda n: (n not in covariates, frame[n].nunique()), default=None)


def _numeric(problem: RowProblem, frame: pd.DataFrame) -> list[str]:
    right = problem.mean.formula.right
    indexes = variables(*(n.index for n in right.walk() if isinstance(n, Index)))
    return [n for n in frame.columns if frame[n].dtype.kind in "fiu" and n not in indexes]


def _covariates(problem: RowProblem, numeric: list[str]) -> list[str]:
    """Return the numeric columns that only `params` or a variance function brings in."""
    mean = problem.mean
    if not (mean.written or isinstance(problem, GeneralizedLeastSquares)):
        return []
    in_curve = map(title, variables((mean.written or mean.formula).right).values())
    return sorted(set(numeric) - set(in_curve), key=numeric.index)


def _at_typical_values(
    frame: pd.DataFrame, x: str | None, covariates: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Give the covariates few enough values to draw, and say which are held at their medians.

    The first is split into thirds if there is room, and each third is given its own median.
    """
    many = [name for name in covariates if frame[name].nunique() > _PARTS]
    rest = [name for name in frame.columns if name != x and name not in many]
    n_groups = frame.groupby(rest, observed=True).ngroups if rest else 1
    held = many[1:] if n_groups * _PARTS <= _MOST_SPLIT else many
    typical: dict[str, Any] = {name: frame[name].median() for name in held}
    if len(held) < len(many):
        column = frame[many[0]]
        part = np.ceil(_PARTS * column.rank(pct=True))
        typical[many[0]] = column.groupby(part).transform("median")
    return frame.assign(**typical), held


def title(tree: Node) -> str:
    """Return an expression as an axis's title."""
    if isinstance(tree, Name | Column):
        return tree.column if isinstance(tree, Column) else tree.name
    return deparse(tree)


def predictors(estimate: Estimate) -> pd.DataFrame:
    """Return the columns that the model uses, for the rows of positive weight."""
    problem = estimate.rows("plot")
    used = variables(problem.mean.formula.right, *problem.needs)
    return frame_of(problem.data, {n: used[n] for n in used if n not in problem.parameters.blocks})


def frame_of(data: Observations, wanted: Mapping[str, Name | Column]) -> pd.DataFrame:
    """Return those of the `wanted` variables that are columns, for the rows of positive weight."""
    columns = dict[str, object]()
    for name, node in wanted.items():
        if name in data.scope.columns:
            column: Any = data.scope.columns[name][data.used]
            if isinstance(column, Factor):
                column = pd.Categorical.from_codes(column.codes, pd.Index(column.levels))
            columns[title(node)] = column
    return pd.DataFrame(columns, index=range(len(data.used)))


def _delta_bands(
    estimate: Estimate, new: pd.DataFrame | None, interval: str | None, level: float
) -> pd.DataFrame:
    table = band(
        estimate, new, "prediction" if interval == "prediction" else "confidence", level, 1.0
    )
    if interval == "both":
        outer = band(estimate, new, "prediction", level, 1.0)
        return pd.concat([table, outer[["lower", "upper"]]], axis=1)
    return table if interval else table[["fit"]]
