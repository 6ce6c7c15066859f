"""Columns that the model leaves out, but whose names and values say that it should not."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError, listing
from nlsgrowth.estimation.checks.fish import Fish, named_as, scattered
from nlsgrowth.estimation.checks.trend import about_parabolas, log_age
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.model.columns import Source, label
from nlsgrowth.model.counts import surely_counts
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.pools import number_rows

Column = tuple[str, "pd.Series[Any]"]


def unused_columns(role: str, source: Source, data: Observations) -> Iterator[Column]:
    """Yield the columns that are named for a role, unless the model uses one of them."""
    names = named_as(role, tuple(source.columns))
    if not names or any(key.rpartition("$")[2] in names for key in data.scope.columns):
        return
    for name in names:
        try:
            column = source.column(name)
        except (DataError, TypeError, ValueError):  # the fit does not need it to be a column
            continue
        if len(column) != len(source.index):
            continue
        if column.dtype.kind in "iuf" or pd.api.types.is_scalar(column.array[0]):
            yield name, column


def labels_at(column: "pd.Series[Any]", positions: Ints) -> tuple[Ints, list[str]]:
    """Return a code for each of some rows, or -1 if it is blank, and the codes' labels."""
    codes, values = column.array.take(positions).factorize()
    labels = [label(value).strip() for value in values.tolist()]
    first: dict[str, int] = {"": -1}
    merged = [first.setdefault(text.casefold(), i) for i, text in enumerate(labels)]
    return np.array([*merged, -1])[codes], labels


def species_note(fish: Fish, species: Column) -> Note | None:
    """Return a note if a curve is fitted to more than one species."""
    (name, column), seen = species, fish.glimpse()
    codes, labels = labels_at(column, fish.rows.positions[seen])
    codes, group = codes[codes >= 0], fish.groups_at(seen)[codes >= 0]
    if len(np.unique(group * len(labels) + codes)) == len(np.unique(group)):
        return None
    commonest = [labels[i] for i in pd.Series(codes).value_counts().index]
    message = (
        f"Column {name!r} has several species ({listing(map(repr, commonest), most=4)}), and one"
        f" curve is fitted to them together. Give each its own with by={_quoted(name)}, or choose"
        " one with subset=."
    )
    return Note("several_species", message)


def counts_note(fish: Fish, counts: Column) -> Note | None:
    """Return a note if a column seems to say how many fish each row stands for."""
    (name, column), seen = counts, fish.glimpse()
    if column.dtype.kind not in "iuf":
        return None
    n = column.to_numpy()[fish.rows.positions[seen]].astype(float)  # NaN where it is missing
    known = n >= 0
    seen, n = seen[known], n[known]
    if not len(n) or n.max() <= 1 or (n % 1).any():
        return None
    if not surely_counts(name) and (_numbers_rows(n) or _holds_means(fish, seen, n)):
        return None
    if np.ptp(n) and np.allclose(fish.weights[seen] * n.sum(), n * fish.weights[seen].sum()):
        return None  # it was given as the weights
    message = (
        f"Column {name!r} looks like a number of fish, but each row is taken as one fish. If a row"
        f" stands for that many fish of one size, give counts={_quoted(name)}. If it holds their"
        f" mean size, give weights={_quoted(quote_name(name))}."
    )
    return Note("unused_counts", message)


def _numbers_rows(n: NDArray[Any]) -> bool:
    return len(set(n.tolist())) > max(0.9 * len(n), 8)


def _holds_means(fish: Fish, seen: Ints, n: NDArray[Any]) -> bool:
    """Whether this is a table of mean sizes, which has few rows to an age or no size classes."""
    if np.median(n) <= 1:
        return False
    size = fish.size[seen]
    n_ages = number_rows(fish.age[seen], fish.groups_at(seen)).max() + 1
    unrounded = (size * 2 % 1).any() and len(np.unique(size)) > 0.8 * len(size)
    return bool(len(seen) < 2.5 * n_ages or unrounded or "mean" in fish.size_name.casefold())


def repeats_note(fish: Fish, identifier: Column) -> Note | None:
    """Return a note if rows with the same identifier are the same fish.

    Surveys often number their fish afresh in each haul. Then the rows of one number are no more
    alike than any others, and some of those "fish" shrink.
    """
    (name, column), n = identifier, len(fish.age)
    seen = np.arange(min(n, 600))  # a fish's rows may be together, or anywhere
    if n > len(seen):
        seen = np.append(seen, scattered(n, min(n, 6 * int(n**0.5))))
    positions, first = np.unique(fish.rows.positions[seen], return_index=True)
    seen, (codes, values) = seen[first], column.array.take(positions).factorize()
    known = (codes >= 0) & (fish.size[seen] > 0)
    if len(values) >= np.count_nonzero(codes >= 0) or not known.any():
        return None
    seen, codes = seen[known], codes[known]
    age, z = fish.age[seen], np.log(fish.lengths_at(seen))
    order = np.lexsort((age, codes))
    same = np.diff(codes[order]) == 0
    earlier, later = order[:-1][same], order[1:][same]
    if not same.any():
        return None
    growth = z[later] - z[earlier]
    possible = np.where(age[later] > age[earlier], growth > -0.1, np.abs(growth) < 0.03)
    residuals = about_parabolas(log_age(age), z, fish.groups_at(seen))[0]
    a, b = residuals[earlier], residuals[later]
    likeness = a @ b / np.sqrt((a @ a) * (b @ b) + 1e-30)
    beyond_chance = len(a) >= 5 or not growth.any()
    if not (beyond_chance and possible.mean() >= 0.97) and likeness < max(0.4, 3 / len(a) ** 0.5):
        return None
    pair = np.argmax(possible)
    example = fish.rows.describe(fish.marked(seen[[earlier[pair], later[pair]]]))
    remedy = f"cluster={_quoted(name)}"
    if not fish.is_allometry:
        random = _quoted(f"{'Winf' if fish.is_weight else 'Linf'} | {quote_name(name)}")
        remedy += f", or with random={random}"
    message = (
        f"Column {name!r} has the same fish on several rows, such as {example}. They are taken as"
        " independent, so the standard errors are likely to be too small. A growth fit can allow"
        f" for that with {remedy}."
    )
    return Note("repeated_fish", message)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
