"""A report's tables of the data against the fit: by age, and the rows furthest from it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.fitting.plotting import group_name
from nlsgrowth.formula.scope import RowNames
from nlsgrowth.model.columns import label
from nlsgrowth.present.page import Block, Fold, Section
from nlsgrowth.present.report import Table

_MOST_VALUES, _MOST_CLASSES = 45, 20  # of x, before it is put in classes; and of those
_MOST_UNFOLDED, _MOST_GROUPS = 45, 60  # lines of the tables; groups that get one each
_LARGEST, _MOST_COLUMNS = 10, 4


class Observed(NamedTuple):
    """The rows of a fit. `predictors` has the column `x`, if there is one, and those in `by`."""

    response: str
    predictors: pd.DataFrame
    x: str | None
    by: Sequence[str]
    y: Floats
    fitted: Floats
    weights: Floats
    scaled: Floats  # the residuals in SDs
    rows: RowNames

    @property
    def n_groups(self) -> int:
        return len(self.predictors[list(self.by)].drop_duplicates()) if self.by else 1


def observed_sections(observed: Observed, remark: str = "") -> list[Section]:
    """`remark` says anything that is special about the fitted values."""
    by_x = [] if observed.x is None else [_by_x(observed, observed.x, remark)]
    return [*by_x, Section("The largest residuals", _largest(observed))]


def _by_x(observed: Observed, x: str, remark: str) -> Section:
    values, w = observed.predictors[x].to_numpy(dtype=float), observed.weights
    codes, classes = _classes(values)
    sums = pd.DataFrame({"n": 1, "w": w, "y": w * observed.y, "fitted": w * observed.fitted})
    is_weighted = bool(np.ptp(w))
    lead = f"Each line has the {'weighted ' * is_weighted}mean {observed.response} of its rows,"
    lead += " and the mean of their fitted values. A run of differences of one sign shows where"
    lead += " the model misses."
    groups: Any = {"": np.arange(len(w))}
    if observed.by:
        split = observed.predictors.groupby(list(observed.by), observed=True).indices
        if len(split) <= _MOST_GROUPS:
            groups = split
        else:
            lead += f" The {len(split):,} groups are pooled."
    if len(classes) < len(np.unique(values)):
        lead += " A class includes its lower end, but not its upper."
    tables, decimals = {}, _decimals(observed.y)
    for key, rows in groups.items():
        total = sums.iloc[rows].groupby(codes[rows]).sum()
        seen, fitted = total["y"] / total["w"], total["fitted"] / total["w"]
        columns = [
            ("n", [f"{n:,}" for n in total["n"]]),
            ("Observed", _cells(seen, decimals)),
            ("Fitted", _cells(fitted, decimals)),
            ("Difference", _cells(seen - fitted, decimals, "+")),
        ]
        name = group_name(key)
        tables[name] = Table([classes[i] for i in total.index], columns, x)
    blocks: list[Block] = list(tables.values())
    if len(tables) > 1:
        is_short = sum(len(table.labels) for table in tables.values()) <= _MOST_UNFOLDED
        title = ", ".join(observed.by)
        blocks = [Fold(f"{title}: {name}", [table], is_short) for name, table in tables.items()]
    return Section(
        f"Observed and fitted {observed.response} by {x}", [f"{lead} {remark}".strip(), *blocks]
    )


def _classes(values: Floats) -> tuple[Any, list[str]]:
    """Return each row's class, and the classes' names. Few values are each a class."""
    distinct, codes = np.unique(values, return_inverse=True)
    n = len(distinct)
    if n <= _MOST_CLASSES or (n <= _MOST_VALUES and len(values) > 2 * n):
        return codes, [f"{x:.6g}" for x in distinct]
    least = np.ptp(distinct) / _MOST_CLASSES
    width = next(w for w in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least)) if w >= least)
    steps, codes = np.unique(np.floor(values / width + 1e-9), return_inverse=True)
    return codes, [f"{i * width:.10g} to {(i + 1) * width:.10g}" for i in steps]


def _largest(observed: Observed) -> list[Block]:
    distance = np.nan_to_num(np.abs(observed.scaled))
    # A row of the file that counts several fish is listed once.
    once = np.unique(observed.rows.positions, return_index=True)[1]
    chosen = once[np.argsort(-distance[once], kind="stable")[: min(_LARGEST, 1 + len(once) // 3)]]
    if np.abs(observed.y - observed.fitted).max() <= 1e-9 * np.abs(observed.y).max():
        return ["The model passes through every row."]
    first = [name for name in (*observed.by, observed.x) if name is not None]
    shown = list(dict.fromkeys([*first, *observed.predictors.columns]))[:_MOST_COLUMNS]
    columns = [(str(n), list(map(_value, observed.predictors[n].iloc[chosen]))) for n in shown]
    y, fitted, decimals = observed.y[chosen], observed.fitted[chosen], _decimals(observed.y)
    columns += [
        ("Observed", _cells(y, decimals)),
        ("Fitted", _cells(fitted, decimals)),
        ("Residual", _cells(y - fitted, decimals, "+")),
        ("In SDs", _cells(observed.scaled[chosen], 1, "+")),
    ]
    names = [observed.rows.name(i) for i in chosen]
    return [
        "These rows are furthest from the fit, in standard deviations of the errors. With normal"
        " errors about 1 row in 370 is beyond 3, so check the record of any that is far beyond.",
        Table(names, columns),
    ]


def _decimals(y: Floats) -> int:
    """Return the decimals that give a typical response four digits."""
    return int(np.clip(3 - np.floor(np.log10(np.abs(y).mean() or 1.0)), 0, 12))


def _cells(values: Any, decimals: int, sign: str = "") -> list[str]:
    return [f"{x:{sign}z.{decimals}f}" if np.isfinite(x) else "" for x in values]


def _value(x: object) -> str:
    return f"{x:.6g}" if isinstance(x, float) else label(x)
