"""Starts, bounds and fixed values, from the forms that a caller may give them in."""

import keyword
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import DataError, count, listing, suggestion
from nlsgrowth.formula.scope import Slots
from nlsgrowth.model.design import Coefficient
from nlsgrowth.solve.objective import Bounds

Start = Mapping[str, ArrayLike | Sequence[float | None] | None]
BoundsLike = ArrayLike | Mapping[str, ArrayLike | None] | None
Designed = Mapping[str, Sequence[Coefficient]]
Fixed = Mapping[str, ArrayLike | None] | Sequence[str] | None

_PLAIN = (float, int)

# Names that lmfit refuses, or that collide with the keywords of Model.fit.
_TAKEN = {
    *("data", "weights", "params", "method", "iter_cb", "scale_covar", "verbose", "fit_kws"),
    *("nan_policy", "calc_covar", "max_nfev", "coerce_farray", "self", "eval", "exec", "print"),
    *("execfile", "__import__", "__package__"),
}


def lmfit_names(names: Iterable[str]) -> list[str]:
    """Return names that lmfit accepts, changing only those that it does not.

    Examples
    --------
    >>> lmfit_names(["L.inf", "lambda", "k"])
    ['L_inf', 'lambda_', 'k']
    """
    return list(_aliases(tuple(names)))


@lru_cache(maxsize=128)
def _aliases(given: tuple[str, ...]) -> tuple[str, ...]:
    aliases, taken = list[str](), set(given)
    for name in given:
        alias = re.sub(r"\W|^(?=\d)|^$", "_", name, flags=re.ASCII)
        while keyword.iskeyword(alias) or alias in _TAKEN or (alias != name and alias in taken):
            alias += "_"
        aliases.append(alias)
        taken.add(alias)
    return tuple(aliases)


def element_names(name: str, size: int) -> list[str]:
    """Return R's names for the elements of a parameter."""
    return [name] if size == 1 else [f"{name}{i}" for i in range(1, size + 1)]


def _numbered(name: str, size: int) -> list[Coefficient]:
    if size == 1:
        return [Coefficient(name, None, None, name)]
    labels = enumerate(element_names(name, size), start=1)
    return [Coefficient(name, None, str(i), label) for i, label in labels]


@dataclass(frozen=True, eq=False)
class Parameters:
    """All the parameters' elements, free and fixed. `theta` is a vector of the free ones."""

    blocks: Mapping[str, range]  # each parameter's elements
    vectors: frozenset[str]  # the parameters that were given as sequences
    coefficients: tuple[Coefficient, ...]
    values: Floats  # starts and fixed values; NaN where a start is to be found
    lower: Floats
    upper: Floats
    free: Bools

    @classmethod
    def from_start(cls, start: Start, designed: Designed | None = None) -> "Parameters":
        """Lay out the parameters in `start`'s order. Some have `designed` coefficients."""
        blocks, values, coefficients = {}, list[float](), list[Coefficient]()
        for name, given in start.items():
            numbers = _numbers(f"The start of {name}", given, np.nan).tolist()
            if not all(map(math.isfinite, numbers)) and _has_bad_number(numbers, given):
                raise DataError(f"The start of {name} must be finite, not {given!r}.")
            blocks[name] = range(len(values), len(values) + len(numbers))
            values.extend(numbers)
            coefficients += (designed or {}).get(name) or _numbered(name, len(numbers))
        names = [one.label for one in coefficients]
        if len(set(names)) < len(names):
            twice = sorted({name for name in names if names.count(name) > 1})
            raise DataError(
                f"Two parameters would both be reported as {listing(twice)}. Rename one of them."
            )
        vectors = frozenset(
            name
            for name, x in start.items()
            if not isinstance(x, _PLAIN) and np.ndim(x)  # type: ignore[arg-type]
        )
        infinite, free = np.full(len(names), np.inf), np.ones(len(names), dtype=bool)
        return cls(
            blocks, vectors, tuple(coefficients), np.array(values), -infinite, infinite, free
        )

    def constrained(
        self,
        lower: BoundsLike,
        upper: BoundsLike,
        fixed: Fixed,
        *,
        listed: int | None = None,
        some_free: bool = True,
    ) -> "Parameters":
        """Apply the caller's bounds and fixed values.

        A number or a sequence bounds the first `listed` elements, by default all.
        """
        values, free = self.values.copy(), self.free.copy()
        holds = fixed.items() if isinstance(fixed, Mapping) else ((n, None) for n in fixed or ())
        for name, given in holds:
            where = self._locate("fixed", name)
            if given is not None:
                values[where] = self._spread(f"The fixed value of {name}", given, where, np.nan)
            if not np.isfinite(values[where]).all():
                raise DataError(f"{name} is fixed, so it needs a finite value.")
            free[where] = False
        low = self._bounds("lower", lower, self.lower, -np.inf, listed)
        high = self._bounds("upper", upper, self.upper, np.inf, listed)
        elements = zip(self.labels, values.tolist(), low.tolist(), high.tolist(), free, strict=True)
        for name, value, a, b, varies in elements:
            if a > b or a == np.inf or b == -np.inf:
                raise DataError(f"The lower bound of {name}, {a:g}, is above its upper, {b:g}.")
            if value < a or value > b:
                raise DataError(
                    f"The {'start' if varies else 'fixed value'} of {name}, {value:g}, is outside"
                    f" its bounds, {a:g} to {b:g}."
                )
        values, free = np.where(low == high, low, values), free & (low != high)
        if some_free and not free.any():
            raise DataError("There is nothing to estimate: no parameter is free.")
        return replace(self, values=values, lower=low, upper=high, free=free)

    def inside(self, lower: BoundsLike, upper: BoundsLike) -> Floats:
        """Return the values, each moved onto any of the caller's bounds that it lies beyond."""
        low = self._bounds("lower", lower, self.lower, -np.inf, None)
        high = self._bounds("upper", upper, self.upper, np.inf, None)
        return Bounds(low, high).clip(self.values)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(one.label for one in self.coefficients)

    @cached_property
    def owners(self) -> tuple[str, ...]:
        """The parameter that each free element belongs to, as `Linf[male]` does to Linf."""
        return tuple(self.coefficients[i].parameter for i in np.flatnonzero(self.free))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the free elements."""
        return tuple(name for name, free in zip(self.labels, self.free, strict=True) if free)

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.lower[self.free], self.upper[self.free])

    @property
    def start(self) -> Floats:
        return self.values[self.free]

    @cached_property
    def is_started(self) -> bool:
        """Whether every free element has a start."""
        return bool(np.isfinite(self.start).all())

    @property
    def probe(self) -> Floats:
        """The start, with 1 or the nearest bound where it is yet to be found."""
        start = self.start
        return self.bounds.clip(np.where(np.isnan(start), 1.0, start))

    @property
    def fixed(self) -> dict[str, float]:
        return {self.labels[i]: float(self.values[i]) for i in np.flatnonzero(~self.free)}

    def full(self, theta: Floats) -> Floats:
        """Return all the elements, given the free ones."""
        values = self.values.copy()
        values[self.free] = theta
        return values

    def slots(self, theta: Floats | None = None, *, elements: bool = False) -> dict[str, Slots]:
        """Return the parameters for a scope. With `elements`, `Linf1` is a name as well."""
        values = self.full(self.probe if theta is None else theta)
        places = (self.free.cumsum() * self.free - 1).tolist()
        singly = {name: range(i, i + 1) for i, name in enumerate(self.labels)} if elements else {}
        slots = {}
        for name, at in {**singly, **self.blocks}.items():
            part = slice(at.start, at.stop)
            slots[name] = Slots(tuple(places[part]), values[part], name not in self.vectors)
        return slots

    @cached_property
    def slots_at_start(self) -> Mapping[str, Slots]:
        return self.slots()

    def positions(self, chosen: str | int | Iterable[str | int] | None) -> list[int]:
        """Return where the named free parameters are in `theta`. Numbers count from 0."""
        if chosen is None:
            return list(range(len(self.names)))
        found: list[int] = []
        for item in [chosen] if isinstance(chosen, str | int | np.integer) else chosen:
            if not isinstance(item, str):
                if not 0 <= item < len(self.names):
                    raise DataError(f"There is no parameter {item}; they count from 0.")
                found.append(int(item))
                continue
            owned = [i for i, one in enumerate(self.coefficients) if one.parameter == item]
            whole = item in self.blocks or not owned
            where = self._locate("The call", item) if whole else owned
            free = [self.labels[i] for i in where if self.free[i]]
            if not free:
                raise DataError(f"{item} was fixed, not estimated.")
            found.extend(map(self.names.index, free))
        return found

    def filled_from(self, other: "Parameters", theta: Floats) -> Floats:
        """Return `theta` of a nested model here, each shared value repeated for every group."""
        given, values = other.full(theta), self.values.copy()
        for name, at in self.blocks.items():
            values[list(at)] = np.resize(given[list(other.blocks[name])], len(at))
        return values[self.free]

    def describe(self, theta: Floats) -> str:
        return listing(f"{name} = {x:.6g}" for name, x in zip(self.names, theta, strict=True))

    def _locate(self, argument: str, name: str) -> list[int]:
        if name in self.blocks:
            return list(self.blocks[name])
        if name in self.labels:
            return [self.labels.index(name)]
        if owned := [one.label for one in self.coefficients if one.parameter == name]:
            raise DataError(
                f"{argument} names {name}, which has a formula in params. Name its coefficients"
                f" instead: {listing(owned)}."
            )
        raise DataError(
            f"{argument} names {name!r}, but the parameters are {listing(self.labels)}."
            + suggestion(str(name), [*self.blocks, *self.labels])
        )

    def _bounds(
        self, argument: str, given: BoundsLike, current: Floats, none: float, listed: int | None
    ) -> Floats:
        bounds = current.copy()
        if isinstance(given, Mapping) or _is_labelled(given):
            for name, bound in given.items():  # type: ignore[union-attr]
                where = self._locate(argument, name)
                bounds[where] = self._spread(f"The {argument} bound of {name}", bound, where, none)
        elif given is None:
            return bounds
        else:
            where = list(range(len(bounds) if listed is None else listed))
            numbers = _numbers(argument, given, none)
            blocks = [at for at in self.blocks.values() if at.start < len(where)]
            if len(numbers) == len(blocks) != len(where):  # one bound for each whole vector
                numbers = np.repeat(numbers, list(map(len, blocks)))
            bounds[where] = self._spread(argument, numbers, where, none)
        if np.isnan(bounds).any():
            raise DataError(f"{argument} must not be NaN. Use infinity or None for no bound.")
        return bounds

    def _spread(self, what: str, given: Any, where: list[int], none: float) -> Floats:
        numbers = _numbers(what, given, none)
        if len(numbers) not in (1, len(where)):
            names = listing(self.labels[i] for i in where)
            raise DataError(
                f"{what} has {count(len(numbers), 'value')} for"
                f" {count(len(where), 'parameter')} ({names})."
            )
        return numbers


def plain_parameters(start: Mapping[str, float], lower: Any, upper: Any) -> Parameters:
    """Return the parameters of a spec that `is_plain`, which a loop asks for again and again."""
    sides = (tuple(side) if isinstance(side, list) else side for side in (lower, upper))
    return _remembered(tuple(start.items()), *sides)


@lru_cache(maxsize=64)
def _remembered(start: tuple[tuple[str, float], ...], lower: Any, upper: Any) -> Parameters:
    return Parameters.from_start(dict(start)).constrained(lower, upper, None)


def as_start(start: Any) -> dict[str, Any]:
    """Return `start` as a dictionary, from a mapping or a labelled Series such as `fit.coef`."""
    if not (isinstance(start, Mapping) or _is_labelled(start)):
        raise DataError(
            "start must map each parameter's name to its value, as in {'Linf': 50, 'k': 0.1}."
        )
    return {str(name): value for name, value in start.items()}


def with_fixed(
    start: Mapping[str, Any], fixed: Fixed, designed: Designed | None = None
) -> dict[str, Any]:
    """Return `start` with the parameters that only `fixed` names."""
    whole = Parameters.from_start(start, designed).labels if fixed else ()
    given = fixed.items() if isinstance(fixed, Mapping) else ()
    added: dict[str, Any] = {n: x for n, x in given if n not in start and n not in whole}
    for name, block in (designed or {}).items():
        if name in added and np.size(added[name]) != len(block):
            added[name] = [None] * len(block)  # fixing them spreads the values, or says why not
    return {**start, **added}


def as_fixed(fixed: Any) -> dict[str, Any]:
    """Return the fixed values by name, with None for one that is held at its start."""
    if isinstance(fixed, Mapping) or _is_labelled(fixed):
        return as_start(fixed)
    names = [fixed] if isinstance(fixed, str) else () if fixed is None else fixed
    if not isinstance(names, Iterable) or not all(isinstance(name, str) for name in names):
        raise DataError("fixed must map names to values, as in {'t0': 0}, or list names in start.")
    return dict.fromkeys(names)


def _is_labelled(given: Any) -> bool:
    return isinstance(given, pd.Series) and all(isinstance(name, str) for name in given.index)


def _has_bad_number(numbers: list[float], given: Any) -> bool:
    """Whether a start is infinite, or is NaN where it was not given as None."""
    is_none = np.array([x is None for x in np.ravel(np.asarray(given, dtype=object))])
    return bool(np.isinf(numbers).any() or (np.isnan(numbers) & ~is_none).any())


def _numbers(what: str, given: Any, none: float) -> Floats:
    """Flatten a number or nested sequence of numbers, putting `none` for None."""
    if given is None:
        return np.array([none])
    if isinstance(given, list | tuple) and not all(isinstance(x, _PLAIN) for x in given):
        return np.concatenate([_numbers(what, part, none) for part in given])
    try:
        numbers = np.array(given, dtype=float).reshape(-1)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if not numbers.size:
        raise DataError(f"{what} must be a number or a sequence of numbers, not {given!r}.")
    return numbers
