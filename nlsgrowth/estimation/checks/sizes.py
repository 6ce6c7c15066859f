"""The notes on ages and sizes. A quick screen passes most samples; the rest get a close look."""

from dataclasses import dataclass, field, replace

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.estimation.checks.fish import Fish
from nlsgrowth.estimation.checks.strays import moves_fit, stray_ages, stray_sizes, year_like
from nlsgrowth.estimation.checks.trend import about_parabolas, log_age, median_curve, parabola_basis
from nlsgrowth.estimation.checks.units import UNITS, Split, find_split
from nlsgrowth.model.counts import count_rows
from nlsgrowth.model.notes import Note

_FEWEST = 6  # rows in a group, to tell what is usual
_MOST_GROUPS = 12  # that get a close look
_REMEDY = "or leave such rows out with subset=."


@dataclass
class _Findings:
    """Each `Split` is beside the rows that it divides."""

    splits: list[tuple[Ints, Split]] = field(default_factory=list)
    strays: list[Ints] = field(default_factory=list)


def size_notes(fish: Fish, errors: str, *, one_species: bool) -> list[Note]:
    """Return the notes on wrong ages, mixed units and stray sizes. `errors` names their model."""
    seen, notes = fish.glimpse(), []
    if len(seen) < _FEWEST:
        return []
    wrong = np.zeros(0, dtype=bool)
    if not fish.is_allometry and any(kind.any() for kind in _wrong_ages(fish.age[seen])):
        years, far = _wrong_ages(fish.age)
        notes, wrong = _age_notes(fish, years, far), years | far
        seen = seen[~wrong[seen]]
    found = _look(fish, seen, errors, one_species)
    if (found.splits or found.strays) and len(fish.age) > len(seen) + wrong.sum():
        every = np.flatnonzero(~wrong) if wrong.size else np.arange(len(fish.age))
        found = _look(fish, every, errors, one_species)
    notes += [_units_note(fish, found.splits)] if found.splits else []
    return notes + ([_strays_note(fish, np.concatenate(found.strays))] if found.strays else [])


def _wrong_ages(age: Floats) -> tuple[Bools, Bools]:
    if age.max() < 1850 or not (years := year_like(age)).any():
        return np.zeros(len(age), dtype=bool), stray_ages(age)
    return years, np.zeros(len(age), dtype=bool)


def _scales(fish: Fish, rows: Ints) -> tuple[Floats, Floats]:
    """Return a predictor, and a length whose log is near a parabola in it."""
    if not fish.is_allometry:
        return log_age(fish.age[rows]), fish.lengths_at(rows)
    # Whether the length or the weight is in the wrong unit, the fish's shape is wrong.
    return np.zeros(len(rows)), fish.lengths_at(rows) / fish.age[rows]


def _look(fish: Fish, rows: Ints, errors: str, one_species: bool) -> _Findings:
    found, group = _Findings(), fish.groups_at(rows)
    x, length = _scales(fish, rows)
    if not length.max() > 0:
        return found
    for code in _suspects(x, length, group):
        _look_closely(fish, rows[group == code], len(rows) / len(fish.age), errors, found)
    if fish.group is not None and one_species and not found.splits and _far_apart(length, group):
        pooled = _Findings()
        _look_closely(replace(fish, group=None), rows, 1, errors, pooled)
        found.splits = [(own, split) for own, split in pooled.splits if split.factor == 10]
    return found


def _suspects(x: Floats, length: Floats, group: Ints) -> Ints:
    """Return the groups that need a close look, the worst first."""
    floored = length if length.min() > 0 else np.maximum(length, length.max() / 1000)
    residuals, leverages = about_parabolas(x, np.log(floored), group)
    far = np.abs(residuals) / np.maximum(1 - leverages, 0.1)  # as if the row were left out
    if (odd := np.flatnonzero(far > 0.35)).size == 0:
        return odd
    counts, own = np.bincount(group), group[odd]
    squares = (floored - floored / np.exp(residuals)) ** 2
    shares = squares[odd] / np.bincount(group, squares)[own]
    pulls = shares * leverages[odd] * counts[own] / np.maximum(1 - leverages[odd], 0.1) ** 2
    suspect = np.bincount(own, far[odd] > 0.7, len(counts)) >= 3
    suspect |= np.bincount(own, minlength=len(counts)) > counts / 5
    suspect[own[far[odd] > 1.3]] = True
    if len(counts) <= _MOST_GROUPS:  # among many groups, some row looks mildly wrong by chance
        suspect[own[(pulls > 0.5) | (shares > 0.15)]] = True
    worst = np.zeros(len(counts))
    np.maximum.at(worst, own, far[odd])
    codes = np.flatnonzero(suspect & (counts >= _FEWEST))
    return codes[np.argsort(-worst[codes])[:_MOST_GROUPS]]


def _far_apart(length: Floats, group: Ints) -> bool:
    """Whether a whole group, of a few, could be in another unit."""
    counts = np.bincount(group)
    means = np.bincount(group, length)[counts > 0] / counts[counts > 0]
    return bool(len(means) <= _MOST_GROUPS and means.max() > 4 * means.min())


def _look_closely(fish: Fish, rows: Ints, share: float, errors: str, found: _Findings) -> None:
    x, length = _scales(fish, rows)
    age, positive = fish.age[rows], length > 0
    if positive.sum() < _FEWEST:
        return
    basis, z = parabola_basis(x[positive]), np.log(length[positive])
    median = median_curve(basis, z)
    split = find_split(None if fish.is_allometry else age[positive], z, basis, median)
    if errors == "student" and (split is None or split.odd.sum() < 3):
        return  # Student's t gives a stray or two little say
    if split and (split.factor == 10 or fish.is_allometry or not fish.is_weight):
        found.splits.append((rows[positive], split))
        return
    order = np.argsort(x[positive])
    usual = np.exp(np.interp(x, x[positive][order], median[order]))
    # The trend is of logs, so it says nothing of fish that are younger than any above size 0.
    strays = stray_sizes(x, length, usual) & (x >= x[positive].min())
    if not strays.any():
        return
    residuals = length - usual if errors == "normal" else length / usual - 1
    if errors == "lognormal":
        residuals = np.log(np.maximum(length / usual, 1e-9))
    basis = parabola_basis(np.log(fish.age[rows]) if fish.is_allometry else x)
    if moves_fit(strays, residuals * np.sqrt(fish.weights[rows]), basis, share):
        found.strays.append(rows[strays])


def _where(fish: Fish, chosen: Bools, values: Floats) -> str:
    return f"{count_rows(fish.rows, chosen)}: {fish.rows.describe(chosen, values)}"


def _age_notes(fish: Fish, years: Bools, far: Bools) -> list[Note]:
    if not (wrong := years | far).any():
        return []
    rest = fish.age[~wrong]
    fault = "looks like a calendar year" if years.any() else "is far from all the others"
    message = (
        f"The age {fish.age_name!r} {fault} in {_where(fish, wrong, fish.age)}. The others run from"
        f" {rest.min():g} to {rest.max():g}, so this has a great pull on the curve. Correct it,"
        f" {_REMEDY}"
    )
    return [Note("year_as_age" if years.any() else "influential_rows", message)]


def _units_note(fish: Fish, splits: list[tuple[Ints, Split]]) -> Note:
    rows, first = splits[0]
    alike = [own[split.odd] for own, split in splits if split.factor == first.factor]
    odd, larger, factor = fish.marked(np.concatenate(alike)), first.larger, first.factor
    name, values, peers, units = fish.size_name, fish.size, "age", UNITS[factor]
    if fish.is_allometry and not (factor == 10 and _weights_stand_out(fish, rows, first)):
        name, values, peers, larger = fish.age_name, fish.age, "weight", not larger
    elif fish.is_weight:
        factor, peers, units = 1000, "length" if fish.is_allometry else "age", "g and kg"
    ratio = f"{factor:g} times" if larger else f"1/{factor:g} of"
    if len({split.larger for _, split in splits}) > 1:
        ratio = f"{factor:g} times, or 1/{factor:g} of,"
    message = (
        f"{name!r} seems to be in two units, such as {units}. It is about {ratio} that of other"
        f" fish of the same {peers} in {_where(fish, odd, values)}. Convert it to one unit,"
        f" {_REMEDY}"
    )
    return Note("mixed_units", message)


def _weights_stand_out(fish: Fish, rows: Ints, split: Split) -> bool:
    """Whether the odd fish differ from the rest more in weight than in length."""
    logs = np.log([fish.lengths_at(rows), fish.age[rows]])
    weight, length = np.abs(logs[:, split.odd].mean(axis=1) - logs[:, ~split.odd].mean(axis=1))
    return bool(weight > length)


def _strays_note(fish: Fish, rows: Ints) -> Note:
    peers = "length" if fish.is_allometry else "age"
    message = (
        f"{fish.size_name!r} is far from that of all other fish of the same {peers}, and moves the"
        f" fit, in {_where(fish, fish.marked(rows), fish.size)}. Check it and the {peers}. Correct"
        f" what is wrong, {_REMEDY}"
    )
    return Note("influential_rows", message)
