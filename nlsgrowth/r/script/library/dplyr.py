"""dplyr's verbs for one data frame. A grouped one has the names of its keys as "groups"."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError, check_choice, count
from nlsgrowth.model.pools import number_rows
from nlsgrowth.r.script import indexing, replacing
from nlsgrowth.r.script.builtins import builtin
from nlsgrowth.r.script.frames import Arguments, Invocation, Promise
from nlsgrowth.r.script.library.binding import stacked
from nlsgrowth.r.script.library.data_frames import (
    TIBBLE,
    check_distinct,
    columns_of,
    of_one_length,
    refuse_options,
    written,
)
from nlsgrowth.r.script.library.factors import droplevels
from nlsgrowth.r.script.library.grouping import members
from nlsgrowth.r.script.library.language import names_in
from nlsgrowth.r.script.library.ordering import duplicated, ordering, sort_key
from nlsgrowth.r.script.library.rows import holds, is_complete
from nlsgrowth.r.script.library.selecting import by_position, selected
from nlsgrowth.r.script.values import (
    Vector,
    as_text,
    as_vector,
    data_frame,
    listed,
    numbers,
    texts,
)

#: The name under which a verb's expressions find the rows of their group.
GROUP = ".data"
_OPTIONS = (".by", ".keep", ".before", ".after", ".preserve", ".drop", ".locale")


def _keys(table: Vector) -> list[str]:
    columns = columns_of(table)
    return [name for name in as_text((table.attributes or {}).get("groups")) if name in columns]


def _grouped(table: Vector, keys: Sequence[str]) -> Vector:
    """Return the table grouped by these columns, or not at all if there are none."""
    if keys:
        return replace(table, classes=("grouped_df", *TIBBLE), attributes={"groups": texts(keys)})
    classes = tuple(name for name in table.classes if name != "grouped_df")
    return replace(table, classes=classes, attributes=None)


def groups_of(table: Vector) -> Iterator[tuple[Ints, Vector]]:
    """Yield the positions and the rows of each group, in the order of the keys."""
    if not (keys := _keys(table)) or not table.n_rows:
        yield np.arange(table.n_rows), table
        return
    ranks = (np.nan_to_num(sort_key(columns_of(table)[name]), nan=np.inf) for name in keys)
    codes = number_rows(*ranks, sort=True)
    for rows in members(codes, codes.max() + 1):
        yield rows, indexing.take_rows(table, rows)


def in_group(promise: Promise, group: Vector, more: dict[str, Vector] | None = None) -> Any:
    return promise.among({**names_in(group), GROUP: group, **(more or {})})


def kept_rows(table: Vector, picks: Ints) -> Vector:
    """Return some rows. dplyr numbers them afresh, unless they have names."""
    kept = indexing.take_rows(table, picks)
    has_names = kept.rows is not None and kept.rows.dtype.kind not in "iu"
    return kept if has_names else replace(kept, rows=pd.RangeIndex(len(picks)))


def refuse_names(dots: Arguments) -> None:
    refuse_options(dots, *_OPTIONS)
    for label, _ in dots:
        if label:
            raise DataError(f"This takes no argument named {label!r}. To compare, write ==.")


@builtin("filter")
def filter_(_data: Vector, dots: Arguments) -> Vector:
    refuse_names(dots)
    kept = np.ones(_data.n_rows, dtype=bool)
    for rows, group in groups_of(_data):
        for _, promise in dots:
            kept[rows] &= holds(_fitting(in_group(promise, group), group), group)
    return kept_rows(_data, np.flatnonzero(kept))


@builtin("filterD")
def filterD(x: Vector, dots: Arguments) -> Vector:
    """FSA's `filter`, which also drops the levels that are left unused."""
    return droplevels(filter_(x, dots))


def _fitting(value: Any, group: Vector) -> Vector:
    """Return a value for each row. dplyr recycles nothing but a single value."""
    x = as_vector(value) if isinstance(value, Vector | Real) else listed([value])
    if x.n_rows not in (1, group.n_rows):
        raise DataError(f"This has {count(x.n_rows, 'value')}, for {count(group.n_rows, 'row')}.")
    return replacing.as_column(x, group)


@builtin("mutate", "transmute")
def mutate(call: Invocation, _data: Vector, dots: Arguments) -> Vector:
    refuse_options(dots, *_OPTIONS)
    table, made, groups = _data, [], [rows for rows, _ in groups_of(_data)]
    places = np.argsort(np.concatenate(groups))
    for label, promise in dots:
        parts = [indexing.take_rows(table, rows) for rows in groups] if groups[1:] else [table]
        values = [in_group(promise, part) for part in parts]
        made.append(name := label or written(promise.node))
        if all(x is None for x in values):
            table = replacing.with_part(table, name, None)
            continue
        pieces = [_fitting(x, part) for x, part in zip(values, parts, strict=True)]
        if pieces[0].is_frame:
            raise DataError(f"The column {name!r} would be a data frame. Take one column of that.")
        column = indexing.take_rows(stacked(pieces), places) if pieces[1:] else pieces[0]
        table = replacing.with_part(table, name, column)
    if call.name.name != "transmute":
        return table
    kept = [name for name in dict.fromkeys([*_keys(table), *made]) if name in columns_of(table)]
    return as_vector(indexing.subset(table, [texts(kept)]))


def _with_computed(call: Invocation, table: Vector, dots: Arguments) -> tuple[Vector, list[str]]:
    """Return a table with a column for each argument, whether a name or an expression."""
    keys = _keys(table)
    changed = mutate(call, _grouped(table, []), dots)
    names = [label or written(x.node) for label, x in dots]
    return _grouped(changed, keys), names


@builtin("group_by")
def group_by(call: Invocation, _data: Vector, dots: Arguments, _add: bool = False) -> Vector:
    table, names = _with_computed(call, _data, dots)
    keys = dict.fromkeys([*(_keys(table) if _add else ()), *names])
    return _grouped(replace(table, rows=pd.RangeIndex(table.n_rows)), list(keys))


@builtin("ungroup")
def ungroup(x: Vector) -> Vector:
    return _grouped(x, [])


@builtin("summarise", "summarize")
def summarise(_data: Vector, dots: Arguments, _groups_: str | None = None) -> Vector:
    refuse_options(dots, *_OPTIONS)
    check_choice(".groups", _groups_ or "drop", ("drop_last", "drop", "keep"))
    keys, results = _keys(_data), []
    for _, group in groups_of(_data):
        made: dict[str, Vector] = {}
        for label, promise in dots:
            value = in_group(promise, group, made)
            x = as_vector(value) if isinstance(value, Vector | Real) else listed([value])
            made |= x.items() if x.is_frame else {label or written(promise.node): x.like(x.data)}
        if len({x.size for x in made.values()} - {1}) > 1:
            raise DataError("The summaries of a group must have one length.")
        own = [
            (name, columns_of(group)[name].take(np.array([0 if group.n_rows else -1])))
            for name in keys
        ]
        results.append(of_one_length([*own, *made.items()]))
    names = [name for name, _ in results[0]]
    check_distinct(names)
    table = data_frame((name, stacked([x[j][1] for x in results])) for j, name in enumerate(names))
    if keys and not _data.n_rows:
        table = kept_rows(table, np.arange(0))
    how = _groups_ or ("keep" if table.n_rows > len(results) else "drop_last")
    left = {"drop_last": keys[:-1], "drop": [], "keep": keys}[how]
    return _grouped(replace(table, classes=_data.classes), left)


@builtin("count", "tally")
def count_(
    call: Invocation, x: Vector, dots: Arguments, sort: bool = False, name: str = "n"
) -> Vector:
    refuse_options(dots, "wt")
    grouped = group_by(call, x, dots, _add=True)
    sizes = numbers([len(rows) for rows, _ in groups_of(grouped)], "integer")
    keys = summarise(grouped, []).items()
    check_distinct([*dict(keys), name])
    table = data_frame([*keys, (name, sizes.take(np.arange(keys[0][1].size)) if keys else sizes)])
    if sort:
        table = kept_rows(table, ordering([-table.data[-1].data]))
    left = _keys(x)[:-1] if call.name.name == "tally" else _keys(x)
    return _grouped(replace(table, classes=x.classes), left)


def _renamed(table: Vector, names: dict[str, str]) -> Vector:
    """Return the columns that are keys of `names`, each under its new name."""
    check_distinct(names.values())
    columns = columns_of(table)
    changed = data_frame(((new, columns[old]) for old, new in names.items()), table.rows)
    return _grouped(replace(changed, classes=table.classes), [names[x] for x in _keys(table)])


@builtin("select")
def select(_data: Vector, dots: Arguments) -> Vector:
    chosen = selected(_data, dots)
    return _renamed(_data, {name: name for name in _keys(_data) if name not in chosen} | chosen)


@builtin("rename")
def rename(_data: Vector, dots: Arguments) -> Vector:
    if not all(label for label, _ in dots):
        raise DataError("rename() takes new = old.")
    return _renamed(_data, {name: name for name in columns_of(_data)} | selected(_data, dots))


@builtin("pull")
def pull(_data: Vector, var: Promise | None = None) -> Any:
    columns_of(_data)
    index = numbers(-1) if var is None else as_vector(var.among(by_position(_data)))
    if index.is_numbers and (index.data < 0).all():  # counted from the right
        index = numbers(_data.size + 1 + index.data)
    return indexing.element(_data, [index])


@builtin("arrange")
def arrange(_data: Vector, dots: Arguments, _by_group: bool = False) -> Vector:
    refuse_names(dots)
    keys = [columns_of(_data)[name] for name in _keys(_data) if _by_group]
    keys += [_fitting(in_group(promise, _data), _data) for _, promise in dots]
    return kept_rows(_data, ordering([sort_key(x) for x in keys])) if keys else _data


@builtin("distinct")
def distinct(call: Invocation, _data: Vector, dots: Arguments, _keep_all: bool = False) -> Vector:
    table, names = _with_computed(call, _data, dots)
    wanted = dict.fromkeys([*(x for x in _keys(table) if x not in names), *names])
    keys = as_vector(indexing.subset(table, [texts(wanted)])) if names else table
    return kept_rows(table if _keep_all else keys, np.flatnonzero(~duplicated(keys)))


@builtin("drop_na")
def drop_na(data: Vector, dots: Arguments) -> Vector:
    names = texts(selected(data, dots) if dots else columns_of(data))
    return kept_rows(data, np.flatnonzero(is_complete(as_vector(indexing.subset(data, [names])))))
