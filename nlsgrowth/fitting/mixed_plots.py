"""What the figures of a mixed model show, and its section of a report."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError, check_choice, listing, suggestion
from nlsgrowth.fitting.plotting import frame_of, plot_fit, title
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.scope import Scope
from nlsgrowth.inference import group_curves
from nlsgrowth.model.columns import label
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.present.group_figures import Panel, draw_caterpillars, draw_panels, draw_thin_curves
from nlsgrowth.present.page import Block, Picture, Section, attempted
from nlsgrowth.present.prose import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES, _USUAL_PANELS, _MOST_PANELS, _GRID = 200, 16, 100, 60


def plot_all(
    estimate: Estimate, x: str | None, interval: str | None, level: float, ax: "Axes | None"
) -> "Axes":
    problem = group_curves.mixed(estimate)
    x = _across(problem, x)
    ax = plot_fit(estimate, x, interval, level, ax)
    values, level_0 = _column(problem, x), problem.model.levels[0]
    chosen = _spread(len(level_0.parent), _MOST_LINES)
    ends = np.full((2, len(level_0.parent)), [[np.inf], [-np.inf]])
    np.minimum.at(ends[0], level_0.codes, values)
    np.maximum.at(ends[1], level_0.codes, values)
    grid = np.linspace(ends[0, chosen], ends[1, chosen], _GRID, axis=1)
    scope, groups = _on_grid(problem, 0, chosen, x, grid)
    curves = problem.curve(scope).values(
        problem.solution.state.beta, problem.effects_at(groups)[None]
    )
    draw_thin_curves(ax, grid, problem.original(curves).reshape(grid.shape))
    return ax


def plot_groups(
    estimate: Estimate, i: int, which: object, x: str | None, level: float, fig: "Figure | None"
) -> "Figure":
    problem = group_curves.mixed(estimate)
    x, labels, codes = (
        _across(problem, x),
        problem.groupings[i].labels,
        problem.model.levels[i].codes,
    )
    values, chosen = _column(problem, x), _chosen(labels, which)
    grid = np.tile(np.linspace(values.min(), values.max(), _GRID), (len(chosen), 1))
    scope, groups = _on_grid(problem, i, chosen, x, grid)
    own = group_curves.band(estimate, scope, groups, level, None).to_numpy().reshape(*grid.shape, 3)
    none = [np.full(grid.size, -1)] * len(groups)
    typical = (
        group_curves.band(estimate, scope, none, level, None)["fit"].to_numpy().reshape(grid.shape)
    )
    panels = [
        Panel(labels[g], values[codes == g], problem.y[codes == g], grid[0], own[k].T, typical[k])
        for k, g in enumerate(chosen)
    ]
    left = problem.mean.formula.left
    return draw_panels(panels, x, title(left) if left else "residual", fig)


def plot_effects_of_groups(
    estimate: Estimate, i: int, level: float, fig: "Figure | None"
) -> "Figure":
    grouping = group_curves.mixed(estimate).groupings[i]
    effects, errors = group_curves.random_effects(estimate, i)
    names, margins = [x.label for x in grouping.level.effects], estimate.quantile(level) * errors
    return draw_caterpillars(effects, margins, names, grouping.labels, grouping.level.name, fig)


def section(estimate: Estimate, level: float) -> Section:
    def blocks() -> list[Block]:
        groupings = group_curves.mixed(estimate).groupings
        sizes = listing(f"{len(x.labels):,} groups by {x.level.name}" for x in reversed(groupings))
        found: list[Block] = [
            f"There are {sizes}. Each has a curve of its own. One with few rows is drawn toward the"
            " typical curve, whose random effects are 0.",
            Picture.of(
                plot_groups(estimate, 0, None, None, level, None),
                f"Some groups' curves, with {percent(level)} bands. The typical curve is dashed.",
            ),
        ]
        for i in reversed(range(len(groupings))):
            caption = (
                f"The effects of each {groupings[i].level.name}, with {percent(level)} limits."
            )
            found.append(Picture.of(plot_effects_of_groups(estimate, i, level, None), caption))
        return found

    return attempted("How the groups vary", blocks)


def _across(problem: MixedProblem, x: str | None) -> str:
    """Return the column for the horizontal axis. A covariate of a parameter is not the default."""
    written, whole = (
        frame_of(problem.data, variables(formula.right)).select_dtypes("number")
        for formula in (problem.spec.mean.formula, problem.mean.formula)
    )
    if x is not None:
        check_choice("x", x, list(whole.columns))
    elif written.empty:
        raise DataError("The formula has no numeric column to draw the curves against.")
    return x or str(written.nunique().idxmax())


def _column(problem: MixedProblem, x: str) -> Floats:
    return np.asarray(problem.scope.columns[_key(problem, x)], dtype=float)


def _key(problem: MixedProblem, x: str) -> str:
    used = variables(problem.mean.formula.right)
    return next(n for n, node in used.items() if title(node) == x and n in problem.scope.columns)


def _on_grid(
    problem: MixedProblem, i: int, chosen: Ints, x: str, grid: Floats
) -> tuple[Scope, list[Ints]]:
    """Return rows that are like each chosen group's first but for `x`, and their groups."""
    levels = problem.model.levels
    rows = np.unique(levels[i].codes, return_index=True)[1][chosen].repeat(grid.shape[1])
    scope = problem.scope.take(rows)
    scope = replace(scope, columns={**scope.columns, _key(problem, x): grid.ravel()})
    return scope, [
        x.codes[rows] if j >= i else np.full(len(rows), -1) for j, x in enumerate(levels)
    ]


def _chosen(labels: list[str], which: object) -> Ints:
    if which is None:
        return _spread(len(labels), _USUAL_PANELS)
    several = isinstance(which, Iterable) and not isinstance(which, str)
    wanted = list(map(label, which if isinstance(which, Iterable) and several else [which]))
    own = [text.rpartition("/")[2] for text in labels]  # a nested group may go by its own label
    if not 0 < len(wanted) <= _MOST_PANELS:
        raise DataError(f"which must name from 1 to {_MOST_PANELS} groups.")
    for text in wanted:
        if text not in labels and own.count(text) != 1:
            raise DataError(f"There is no group {text!r}.{suggestion(text, labels[:1000])}")
    return np.array([labels.index(x) if x in labels else own.index(x) for x in wanted])


def _spread(n: int, most: int) -> Ints:
    return np.linspace(0, n - 1, min(n, most)).round().astype(np.intp)
