"""The rows that a fit uses: after `subset`, without missing values, with response and weights."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.errors import DataError, count, listing
from nlsgrowth.formula.binder import CONSTANTS, Binder, evaluate, unknown_name
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.indexing import positions
from nlsgrowth.formula.nodes import Column, Formula, MatrixColumn, Name, Node, name_node, variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.scope import Scope, Vector
from nlsgrowth.model.alignment import aligned
from nlsgrowth.model.columns import Source, is_missing, to_vector
from nlsgrowth.model.counts import Counts, RepeatedRows, count_rows, whole_counts
from nlsgrowth.model.days import counted_in_days
from nlsgrowth.model.notes import Note

PerRow = str | ArrayLike | None


@dataclass(frozen=True, eq=False)
class Observations:
    """`scope` holds the columns of the formula and weights. Rows of weight 0 are still here."""

    scope: Scope
    index: "pd.Index[Any]"
    y: Floats
    weights: Floats
    weights_expression: Node | None
    missing: dict[str, int]  # for each variable with gaps, how many of the chosen rows lack it
    n_dropped: int
    #: For a column that was read with error, the possible true values in the rows of positive
    #: weight, and their chances: as estimated, then from resamples.
    possible: Mapping[str, Floats] = field(default_factory=dict)
    #: If there are counts, each row here is one fish. `missing` and `n_dropped` count the table's.
    counts: Counts | None = None

    @cached_property
    def used(self) -> Ints:
        """The rows of positive weight."""
        return self.weights.nonzero()[0]

    @cached_property
    def weighted(self) -> bool:
        return bool((self.weights != 1).any())

    def of_used(self, x: Floats) -> Floats:
        return x if len(self.used) == len(x) else x[self.used]

    def notes(self) -> list[Note]:
        if not self.n_dropped:
            return []
        dropped = f"{count(self.n_dropped, 'row')} dropped for missing values"
        return [Note("rows_dropped", f"{dropped}: {describe_missing(self.missing)}.")]

    def take(self, rows: Ints) -> "Observations":
        """Return some of the rows, as if the data held no others."""
        parts = self.index[rows], self.y[rows], self.weights[rows]
        return Observations(
            self.scope.take(rows), *parts, self.weights_expression, {}, 0, {}, self.counts
        )


def observe(
    formula: Formula,
    source: Source,
    parameters: Collection[str],
    *,
    weights: PerRow | Node = None,
    subset: PerRow = None,
    counts: PerRow = None,
    also: Iterable[Node] = (),
) -> Observations:
    """Gather and check the data for `formula`, and the columns in `also`."""
    weights_tree, subset_tree = (
        parse_expression(x) if isinstance(x, str) else None for x in (weights, subset)
    )
    if isinstance(weights, Node):
        weights_tree, weights = weights, weights.span.text
    also, counts_tree = list(also), _counts_expression(counts, source)
    further = list(variables(*also).values())
    in_formula = [
        n for n in variables(formula.left, formula.right).values() if n.name not in parameters
    ]
    wanted = [*in_formula, *further, *variables(weights_tree, subset_tree, counts_tree).values()]
    for node in wanted:
        if isinstance(node, Name) and node.name not in source.names and node.name not in CONSTANTS:
            raise unknown_name(node, [*source.names, *parameters])
    on_left = [node for node in variables(formula.left).values() if node.name not in parameters]
    trees = [formula.left, formula.right, *also, weights_tree, subset_tree, counts_tree]
    n = source.longest(on_left) or source.longest(in_formula)
    whole, index = source.scope(wanted, n, trees)
    if not len(index):
        raise DataError("The data have no rows.")

    chosen, undecided = _subset(subset_tree, subset, whole, source)
    w = _numbers("weights", weights_tree, weights, whole, source)
    if counts is not None:
        fish = _numbers("counts", counts_tree, counts, whole, source)
        chosen, empty = _with_fish(whole.rows.positions[chosen], fish)
    names = dict.fromkeys(
        node.name for node in [*in_formula, *further, *variables(weights_tree).values()]
    )
    columns = {name: whole.columns[name] for name in names if name in whole.columns}
    needed = {node.name for node in [*in_formula, *further]}
    gaps = {name: is_missing(x)[chosen] for name, x in columns.items() if name in needed}
    gaps |= {"weights": np.isnan(w[chosen])} if weights is not None else {}
    gaps |= {"counts": np.isnan(fish[chosen])} if counts is not None else {}
    incomplete = np.zeros(len(index), dtype=bool)[chosen]
    for gap in gaps.values():
        incomplete |= gap
    missing = {name: total for name, gap in gaps.items() if (total := int(np.count_nonzero(gap)))}
    missing |= {"subset": undecided} if undecided else {}

    scope = replace(whole, columns=columns)
    if missing or not isinstance(chosen, slice):
        keep = whole.rows.positions[chosen][~incomplete]
        if not keep.size:
            raise _no_rows(missing)
        scope, index, w = scope.take(keep), index[keep], w[keep]
    _check_finite(scope, needed, w)
    counted = None
    if counts is not None:
        each = np.repeat(np.arange(len(w)), whole_counts(fish[scope.rows.positions], scope.rows))
        scope = replace(scope, rows=RepeatedRows(**vars(scope.rows))).take(each)
        index, w = index[each], w[each]
        counted = Counts(deparse(counts_tree) if counts_tree else None, empty)
    y = _response(formula.left, scope, parameters, w)
    n_dropped = int(np.count_nonzero(incomplete)) + undecided
    return Observations(scope, index, y, w, weights_tree, missing, n_dropped, counts=counted)


def new_scope(
    home: Scope, newdata: Any, trees: Sequence[Node | None]
) -> tuple[Scope, "pd.Index[Any]"]:
    """Return the scope in which a model fitted in `home` is applied to `newdata`."""
    source = Source(newdata, None)
    wanted: dict[str, Name | Column] = {}
    for name, node in variables(*trees).items():
        if name in home.parameters or name in home.constants:
            continue
        plain = node.column if isinstance(node, Column) else name
        if plain in source:
            wanted[name] = Name(node.span, plain)
        elif isinstance(node, MatrixColumn) and node.frame in source:
            wanted[name] = node
    every = list(map(name_node, source.columns))
    n = source.longest(wanted.values() or every) or 1
    dates = [wanted[x].name for x in counted_in_days(*filter(None, trees)) if x in wanted]
    new, index = source.scope(wanted.values(), n, wanted.values(), dates)
    columns: dict[str, Vector] = {}
    for name, node in wanted.items():
        vector = new.columns.get(node.name, new.constants.get(node.name))
        if vector is None or len(vector) not in (1, len(index)):
            raise DataError(f"newdata's {node.name!r} must have one value or {len(index):,}.")
        columns[name] = vector[np.arange(len(index)) % len(vector)]
    return replace(home, columns=columns, rows=new.rows, offered=source.names, home=home), index


def _subset(
    tree: Node | None, given: PerRow, scope: Scope, source: Source
) -> tuple[Ints | slice, int]:
    """Return the chosen rows, and the number for which the condition is missing."""
    if given is None:
        return slice(None), 0
    index = source.index
    if tree is not None:
        values, logical = evaluate(tree, scope)
        # A column of True and False that has gaps is held as numbers.
        if len(values) == len(index) and np.isnan(values).any():
            logical = logical or bool(np.isin(values[~np.isnan(values)], (0, 1)).all())
        picks = positions(values, len(index), tree, logical=logical)
    else:
        flags = np.ravel(np.asarray(given := source.aligned("subset", given), dtype=object))
        if pd.api.types.infer_dtype(flags[~pd.isna(flags)]) not in ("boolean", "empty"):
            raise DataError(
                "subset must be True or False for each row, or R text such as 'age > 1' or '1:10'."
            )
        mask = _one_for_each("subset", given, len(index))
        picks = np.where(np.isnan(mask), -1, np.arange(len(mask)))[mask != 0]
    if not (picks >= 0).any():
        raise DataError(
            f"subset selects none of the {count(len(index), 'row')}.{_levels(tree, scope)}"
        )
    return picks[picks >= 0], int(np.count_nonzero(picks < 0))


def _levels(tree: Node | None, scope: Scope) -> str:
    columns = ((name, scope.columns.get(name)) for name in variables(tree))
    return "".join(
        f" {name} has the values {listing(map(repr, column.used_levels()))}."
        for name, column in columns
        if isinstance(column, Factor)
    )


def _counts_expression(counts: PerRow, source: Source) -> Node | None:
    if not isinstance(counts, str):
        return None
    return name_node(counts) if counts in source.columns else parse_expression(counts)


def _with_fish(chosen: Ints, counts: Floats) -> tuple[Ints, Ints]:
    """Split the chosen rows into those that may hold fish, and those with a count of 0."""
    empty = counts[chosen] == 0
    if empty.all():
        raise DataError("The counts are all 0, so there are no fish.")
    return chosen[~empty], chosen[empty]


def _numbers(name: str, tree: Node | None, given: PerRow, scope: Scope, source: Source) -> Floats:
    if given is None:
        return np.ones(len(source.index))
    return per_row(name, given, source) if tree is None else for_each_row(tree, scope)


def for_each_row(tree: Node, scope: Scope) -> Floats:
    """Return the value in each row of an expression of the data alone."""
    if isinstance(tree, Name) and tree.name not in scope.parameters:
        column = scope.columns.get(tree.name)
        if isinstance(column, np.ndarray) and column.shape == (len(scope.rows),):
            return np.asarray(column, dtype=float)
    binder = Binder(scope)
    values = binder.graph.value(binder.for_each_row(tree))
    if values is None:
        raise tree.span.error("This cannot depend on a parameter.")
    return values


def per_row(name: str, given: Any, rows: "Source | pd.Index[Any]") -> Floats:
    """Return an array argument as one number for each row. A Series is matched by its index."""
    if isinstance(rows, Source):
        return _one_for_each(name, rows.aligned(name, given), len(rows.index))
    return _one_for_each(name, aligned(name, given, rows), len(rows))


def _one_for_each(name: str, given: Any, n: int) -> Floats:
    vector = to_vector(name, given)
    if isinstance(vector, Factor):
        raise DataError(f"{name} must be numbers, not text.")
    if len(vector) != n and np.ndim(given):
        raise DataError(
            f"{name} has {count(len(vector), 'value')}, but the data have"
            f" {count(n, 'row')} (before any subset)."
        )
    return np.broadcast_to(vector, n).astype(float)


def _no_rows(missing: dict[str, int]) -> DataError:
    return DataError(f"No row is complete: {describe_missing(missing)}.")


def describe_missing(missing: dict[str, int]) -> str:
    return listing(f"{name} is missing in {n:,}" for name, n in missing.items())


def _check_finite(scope: Scope, needed: Collection[str], weights: Floats) -> None:
    def refuse(bad: Bools, values: Floats, subject: str, noun: str) -> None:
        if np.count_nonzero(bad):
            rows = scope.rows.describe(bad, values)
            raise DataError(f"{subject} {count(int(bad.sum()), noun)}: {rows}.")

    for name, column in scope.columns.items():
        if name in needed and not isinstance(column, Factor):
            refuse(np.isinf(column), column, f"column {name!r} has", "infinite value")
    refuse(weights < 0, weights, "weights must not be negative, but have", "negative value")
    refuse(np.isinf(weights), weights, "weights have", "infinite value")


def _response(left: Node | None, scope: Scope, parameters: Collection[str], w: Floats) -> Floats:
    for node in variables(left).values():
        if node.name in parameters:
            raise node.span.error(
                f"The response cannot involve the parameter {node.name!r}. Move it to the right"
                " side, or write the residual as a one-sided formula."
            )
    if left is None:
        return np.zeros(len(scope.rows))
    y = for_each_row(left, scope)
    bad = ~np.isfinite(y) & (w > 0)
    if bad.any():
        raise DataError(
            f"The response {deparse(left)} is NaN or infinite in {count_rows(scope.rows, bad)}:"
            f" {scope.rows.describe(bad, y)}."
        )
    return y
