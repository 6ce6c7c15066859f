"""The priors of a whole model: which value each is for, and what the other parameters get."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.formula.binder import compile_expression
from nlsgrowth.formula.nodes import variables
from nlsgrowth.inference.posterior.prior import Prior, read_prior
from nlsgrowth.inference.posterior.unknowns import Unknowns
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.solve.objective import Bounds

#: For each parameter's name, text in Stan's spelling or a frozen scipy distribution.
GivenPriors = Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class PriorTerm:
    """A prior on some values, each of which is a linear function of the unknowns."""

    #: The caller's name for it.
    key: str
    prior: Prior
    labels: tuple[str, ...]
    #: A row for each value.
    weights: Floats
    offsets: Floats
    #: Whether each value is just one of the unknowns.
    direct: bool = True

    def values(self, points: Floats) -> Floats:
        return np.asarray(points @ self.weights.T + self.offsets)

    @property
    def involved(self) -> Bools:
        return np.asarray(self.weights.any(axis=0))


@dataclass(frozen=True, eq=False)
class Priors:
    """An unknown that no term is directly for is flat or, if it is a scale, flat in its log."""

    unknowns: Unknowns
    terms: tuple[PriorTerm, ...]

    def without(self, key: str) -> "Priors":
        return replace(self, terms=tuple(term for term in self.terms if term.key != key))

    @cached_property
    def stated(self) -> Bools:
        """Which unknowns have a prior of their own."""
        stated = np.zeros(len(self.unknowns.names), dtype=bool)
        for term in self.terms:
            stated |= term.involved & term.direct
        return stated

    @cached_property
    def flat_in_log(self) -> Bools:
        return self.unknowns.is_scale & ~self.stated

    @cached_property
    def bounds(self) -> Bounds:
        """The bounds of the unknowns, narrowed to where their priors allow them."""
        lower, upper = (side.copy() for side in self.unknowns.bounds)
        lower[self.flat_in_log] = np.maximum(lower[self.flat_in_log], 0.0)
        for term in self.terms:
            if term.direct:
                lower[term.involved], upper[term.involved] = term.prior.lower, term.prior.upper
        return Bounds(lower, upper)

    def log_stated(self, points: Floats) -> Floats:
        """Return the log-density of the caller's priors, for a batch of points."""
        logs = np.zeros(len(points))
        for term in self.terms:
            logs += term.prior.logpdf(term.values(points)).sum(axis=1)
        return logs

    def describe(self) -> dict[str, str]:
        """Return the text of every prior, by what it is for."""
        texts, unknowns = {}, self.unknowns
        for name, is_scale in zip(unknowns.names, unknowns.is_scale, strict=True):
            texts[name] = f"1/{name}" if is_scale else "flat"
        for term in self.terms:
            texts |= dict.fromkeys(term.labels, term.prior.describe())
        for term in self.terms:
            for j in np.flatnonzero(term.involved & ~self.stated):
                texts[unknowns.names[j]] = f"flat, but for the prior of {term.key}"
        return texts


def read_priors(given: GivenPriors, unknowns: Unknowns) -> Priors:
    """Match the caller's priors to a model. That of an element overrides its parameter's."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise DataError('priors must map names to priors, as in {"Linf": "normal(440, 30)"}.')
    covered = {key: _covered(key, unknowns) for key in given}
    terms = list[PriorTerm]()
    for key, own in covered.items():
        prior = read_prior(key, given[key])
        narrower = {j for other in covered.values() if other < own for j in other}
        if not own - narrower:
            raise DataError(f"The prior of {key} would be unused: each of its parts has its own.")
        if _has_formula(key, unknowns):
            terms.append(_on_values(key, prior, unknowns, in_each_group=not narrower))
        else:
            terms += _on_coefficients(key, prior, sorted(own - narrower), unknowns)
    for one, own in covered.items():
        if same := [other for other in covered if other != one and covered[other] == own]:
            raise DataError(f"{one} and {same[0]} are the same estimate. Give it one prior.")
    return Priors(unknowns, tuple(terms))


def _covered(key: str, unknowns: Unknowns) -> set[int]:
    """Return the positions of the unknowns that a name stands for."""
    parameters = unknowns.problem.parameters
    if key in unknowns.names:
        return {unknowns.names.index(key)}
    if key in (*parameters.blocks, *parameters.labels, *(x[0] for x in parameters.coefficients)):
        try:
            return set(parameters.positions(key))
        except DataError:
            raise DataError(
                f"{key} is fixed, so it can have no prior. Give it one or the other."
            ) from None
    advice = suggestion(str(key), [*parameters.owners, *unknowns.names])
    if key == "L0" and "t0" in parameters.owners:
        advice = ' For a prior on the size at birth, fit curve="vonb_l0".'
    raise DataError(
        f"priors names {key!r}, but the parameters are {listing(unknowns.names)}.{advice}"
    )


def _on_coefficients(
    key: str, prior: Prior, positions: list[int], unknowns: Unknowns
) -> list[PriorTerm]:
    """Return a term for each set of coefficients that have the same bounds."""
    by_bounds: dict[tuple[float, float], list[int]] = {}
    for j in positions:
        lower, upper = unknowns.bounds.lower[j], unknowns.bounds.upper[j]
        by_bounds.setdefault(
            (max(lower, 0.0) if unknowns.is_positive[j] else lower, upper), []
        ).append(j)
    terms = []
    for (lower, upper), own in by_bounds.items():
        labels = tuple(unknowns.names[j] for j in own)
        cut = _cut(prior, listing(labels), lower, upper)
        weights = np.eye(len(unknowns.names))[own]
        terms.append(PriorTerm(key, cut, labels, weights, np.zeros(len(own))))
    return terms


def _cut(prior: Prior, name: str, lower: float, upper: float) -> Prior:
    if not (cut := prior.cut(lower, upper)).mass > 0:
        raise DataError(
            f"The prior {prior.text} gives no chance to any value that {name} can take, from"
            f" {lower:.4g} to {upper:.4g}."
        )
    return cut


def _has_formula(key: str, unknowns: Unknowns) -> bool:
    """Whether a name is that of a parameter whose coefficients are intercepts and slopes."""
    problem = unknowns.problem
    if not isinstance(problem, RowProblem) or key not in problem.mean.linear_predictors:
        return False
    return key not in problem.parameters.blocks or any(
        one.parameter == key and one.term for one in problem.parameters.coefficients
    )


def _on_values(key: str, prior: Prior, unknowns: Unknowns, *, in_each_group: bool) -> PriorTerm:
    """Return a prior on a parameter's own value, which means nothing for a slope or a contrast.

    If the formula only gives each group its own value, each has the prior, as with `by`. Otherwise
    the value at the mean of the covariates has it.
    """
    problem, size = unknowns.problem, len(unknowns.names)
    assert isinstance(problem, RowProblem)
    tree, scope = problem.mean.linear_predictors[key], problem.mean.used_model_frame().scope
    at_zero = np.zeros((1, len(problem.parameters.names)))
    offsets, design = (part[0] for part in compile_expression(tree, scope).jacobian(at_zero))
    rows = np.zeros((len(offsets), size + 1))
    rows[:, : len(design)], rows[:, -1] = design.T, offsets
    distinct, members = np.unique(rows, axis=0, return_index=True)
    if in_each_group and len(distinct) == np.linalg.matrix_rank(distinct[:, :-1]):
        rows, group = distinct, scope.take(members).columns
        columns = [group[name] for name in variables(tree) if name in group]
        levels = [x.labels() if hasattr(x, "labels") else [f"{v:g}" for v in x] for x in columns]
        labels = [f"{key}[{':'.join(map(str, one))}]" for one in zip(*levels, strict=True)] or [key]
    else:
        rows, labels = rows.mean(axis=0, keepdims=True), [f"{key} at the mean covariates"]
    if key in unknowns.asymptotes:
        prior = _cut(prior, key, 0.0, np.inf)
    return PriorTerm(key, prior, tuple(labels), rows[:, :-1], rows[:, -1], direct=False)
