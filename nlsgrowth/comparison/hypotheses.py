"""Fits in which the groups share some parameters, and the tests between them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.growth.fit import fit_curve
from nlsgrowth.growth.models import estimated, growth_model, with_curve
from nlsgrowth.growth.result import GrowthFit
from nlsgrowth.growth.sample import GrowthSample
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.groups import Groups, as_names
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.notes import Note
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.model.spec import ModelSpec

#: A hypothesis is "separate", "coincident", or the shared parameters: "Linf+k" or ["Linf", "k"].
Hypothesis = str | Sequence[str]

_ALL_SUBSETS = 4  # parameters, beyond which the subsets are too many to read


@dataclass(frozen=True, eq=False)
class Study:
    """The data, their groups and the curve."""

    spec: ModelSpec  # as the caller gave it, with no curve or groups
    sample: GrowthSample
    curve: str
    separate_variance: bool
    notes: Sequence[Note] = ()  # on the data

    @property
    def groups(self) -> Groups:
        assert self.sample.groups is not None
        return self.sample.groups

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(estimated(with_curve(self.spec, self.sample, self.curve)))

    @property
    def differs_anyway(self) -> bool:
        """Whether the groups differ under every hypothesis: in variance, or in a fixed value."""
        fixed = self.spec.parameters.fixed.values()
        return self.separate_variance or any(len(set(np.ravel(x))) > 1 for x in fixed)

    def shared(self, hypothesis: Hypothesis) -> tuple[str, ...]:
        """Return the parameters that a hypothesis shares, in the curve's order."""
        if hypothesis in ("separate", "coincident"):
            return self.parameters if hypothesis == "coincident" else ()
        parts = hypothesis.split("+") if isinstance(hypothesis, str) else hypothesis
        names = [name.strip() for name in as_names("A hypothesis", parts)]
        for name in names:
            if name not in self.parameters:
                known = ["separate", "coincident", *self.parameters]
                raise DataError(
                    f"A hypothesis is 'coincident', or some of {listing(self.parameters)} joined"
                    f" by '+', not {name!r}.{suggestion(name, known)}"
                )
        return tuple(name for name in self.parameters if name in names)

    def label(self, shared: tuple[str, ...]) -> str:
        return "coincident" if shared == self.parameters else "+".join(shared) or "separate"

    def listed(self, asked: str | Iterable[Hypothesis] | None) -> list[tuple[str, ...]]:
        """Return the hypotheses for the table, the two extremes first."""
        p = len(self.parameters)
        if asked is None or (isinstance(asked, str) and asked == "all"):
            sizes = range(1, p if asked or p <= _ALL_SUBSETS else 2)
            chosen = [shared for n in sizes for shared in combinations(self.parameters, n)]
        else:
            chosen = list(map(self.shared, [asked] if isinstance(asked, str) else asked))
        return list(dict.fromkeys([(), self.parameters, *chosen]))

    def fit(self, hypotheses: Sequence[tuple[str, ...]]) -> dict[str, GrowthFit]:
        """Fit each hypothesis, the strictest first, so that none is worse than one within it."""
        spec, sample, fits = self.spec, self.sample, dict[tuple[str, ...], GrowthFit]()
        growth_model(spec, sample, self.curve)  # names a group with too few ages before any work
        for shared in sorted(hypotheses, key=len, reverse=True):
            nested = [estimate_of(fit) for other, fit in fits.items() if set(other) > set(shared)]
            model = growth_model(spec, sample, self.curve, shared, self.separate_variance)
            fit = fits[shared] = fit_curve(model, sample, nested, self.notes)
            if sample.own and shared == self.parameters and fit.converged:
                start = dict.fromkeys(sample.own) | {name: fit.coef[name] for name in shared}
                spec = spec.with_parameters(start=start)
        return {self.label(shared): fits[shared] for shared in hypotheses}


def filled(larger: RowProblem, nested: Estimate) -> Floats:
    """Return a nested fit's starts as those of a larger model."""
    known = nested.problem.parameters
    return np.array([larger.parameters.filled_from(known, theta) for theta in nested.starts])


def chi_square(
    problem: RowProblem, strict: Floats, free: Floats, nobs: Floats | None = None
) -> Floats:
    """Return twice the log of the likelihood ratio, from the values of two fits."""
    if not isinstance(problem, LeastSquares):
        return np.maximum(strict - free, 0.0)
    with np.errstate(all="ignore"):
        ratio = np.where(strict <= free, 1.0, strict / free)
    return np.asarray((problem.nobs if nobs is None else nobs) * np.log(ratio))


def f_test(chisq: Floats, df: Floats, nobs: Floats, residual_df: Floats) -> tuple[Floats, Floats]:
    """Return F and its p-value. For least squares this is Chen and others' (1992) statistic."""
    with np.errstate(all="ignore"):
        f = np.expm1(chisq / nobs) * residual_df / df
    return f, special.fdtrc(df, residual_df, f)
