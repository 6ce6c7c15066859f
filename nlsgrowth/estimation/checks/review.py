"""All the checks, run once on the data that a caller gives, and never on a refit's."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import ConvergenceError
from nlsgrowth.estimation.checks import columns
from nlsgrowth.estimation.checks.fish import Fish, named_as
from nlsgrowth.estimation.checks.sizes import size_notes
from nlsgrowth.estimation.driver import Family, fit_model
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Call, Column, Formula, Name, Node, variables
from nlsgrowth.model.columns import Source
from nlsgrowth.model.correlations import Correlated
from nlsgrowth.model.dependence import Clustered
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import Observations, for_each_row
from nlsgrowth.model.pools import number_rows
from nlsgrowth.model.spec import ModelSpec
from nlsgrowth.solve.single import Control

_ASYMPTOTE = re.compile(r"[lw][._]?inf", re.IGNORECASE)


def fish_of(data: Observations, size: Node, age: Node, groups: Sequence[Ints | Floats]) -> Fish:
    """Gather the fish, with sizes as they were before any logarithm. `groups` has all the rows."""
    y = data.y
    if isinstance(size, Call) and size.function.name in ("log", "log10", "log2"):
        size = size.children[0]
        y = for_each_row(size, data.scope)
    used = slice(None) if len(data.used) == len(y) else data.used
    group = None
    if groups:
        is_numbered = len(groups) == 1 and groups[0].dtype.kind == "i" and groups[0].min() == 0
        is_numbered = is_numbered and groups[0].max() < len(y)
        group = (np.asarray(groups[0], np.intp) if is_numbered else number_rows(*groups))[used]
    rows = data.scope.rows if isinstance(used, slice) else data.scope.rows[used]
    ages = for_each_row(age, data.scope)[used]
    is_weight = bool(named_as("weight", tuple(map(_name, variables(size).values()))))
    return Fish(ages, y[used], data.weights[used], group, rows, _name(age), _name(size), is_weight)


def _name(node: Node) -> str:
    if isinstance(node, Column):
        return node.column
    return node.name if isinstance(node, Name) else deparse(node)


def review(
    fish: Fish, data: Observations, source: Source, errors: str, *, independent: bool
) -> list[Note]:
    """Return the notes on a sample. It is `independent` if the model takes its rows to be."""
    if not len(fish.age):
        return []
    with np.errstate(all="ignore"):
        found: list[Note | None] = []
        one_species = not named_as("species", tuple(data.scope.columns))
        for species in columns.unused_columns("species", source, data):
            if note := columns.species_note(fish, species):
                found, fish, one_species = [note], _by_species(fish, species), False
                break
        if data.counts is None and not _has_one_row_to_an_age(fish):
            counts = columns.unused_columns("count", source, data)
            found.append(_first(columns.counts_note(fish, column) for column in counts))
        if independent:
            identifiers = columns.unused_columns("fish", source, data)
            found.append(_first(columns.repeats_note(fish, column) for column in identifiers))
        return [*size_notes(fish, errors, one_species=one_species), *filter(None, found)]


def _has_one_row_to_an_age(fish: Fish) -> bool:
    """Whether this is a short table of means, whose numbers of fish would be wrong as counts."""
    return len(fish.age) <= 100 and len(set(fish.age.tolist())) == len(fish.age)


def _first(notes: Iterable[Note | None]) -> Note | None:
    return next(filter(None, notes), None)


def _by_species(fish: Fish, species: columns.Column) -> Fish:
    """Keep the species apart, so that a small one is not taken for a change of unit."""
    codes = columns.labels_at(species[1], fish.rows.positions)[0]
    return replace(fish, group=number_rows(codes, *([] if fish.group is None else [fish.group])))


def is_independent(spec: ModelSpec) -> bool:
    return spec.random is None and not isinstance(spec.dependence, Clustered | Correlated)


def review_formula(
    formula: Formula,
    data: Observations,
    source: Source,
    spec: ModelSpec | None = None,
    *,
    repeats: bool = True,
) -> list[Note]:
    """Return the notes on the data of any formula, if its names show that it is a growth curve."""
    right = variables(formula.right if spec is None else spec.expanded(formula.right))
    predictors = {name: x for name, x in data.scope.columns.items() if name in right}
    numeric = {_name(right[n]): n for n, x in predictors.items() if not isinstance(x, Factor)}
    ages, sizes = (
        named_as("age", tuple(numeric)),
        tuple(map(_name, variables(formula.left).values())),
    )
    is_size = named_as("length", sizes) or named_as("weight", sizes)
    has_asymptote = any(map(_ASYMPTOTE.match, right))
    if formula.left is None or len(ages or numeric) != 1:
        return []
    if bool(ages) + bool(is_size) + has_asymptote < 2:
        return []
    age = numeric[next(iter(ages or numeric))]
    others = [x.codes if isinstance(x, Factor) else x for n, x in predictors.items() if n != age]
    fish = fish_of(data, formula.left, right[age], others)
    errors = "normal" if spec is None else spec.distribution.name
    return review(fish, data, source, errors, independent=repeats)


def fit_reviewed(
    spec: ModelSpec,
    data: Observations,
    source: Source,
    family: Family,
    control: Control,
    *,
    repeats: bool = True,
) -> Estimate:
    """Fit a formula, and put the notes on its data first: they may be why it ended as it did.

    `repeats` is whether to look for the same fish on several rows.
    """
    notes = review_formula(
        spec.mean.formula, data, source, spec, repeats=repeats and is_independent(spec)
    )
    try:
        found = fit_model(spec, data, family, control)
    except ConvergenceError as error:
        if not notes:
            raise
        raise ConvergenceError(" ".join(map(str, [error, *notes]))) from error
    return noted_first(found, notes)


def noted_first(estimate: Estimate, notes: Sequence[Note]) -> Estimate:
    return replace(estimate, notes=(*notes, *estimate.notes)) if notes else estimate
