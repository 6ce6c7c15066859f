"""Francis's likelihood, its starts, and the false peak that it can have."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.estimation.diagnosis import routine_notes
from nlsgrowth.estimation.driver import Family, fit_model
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.templates import fill
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.groups import as_names
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.notes import Note
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.model.spec import ModelSpec
from nlsgrowth.solve.batch import Descent
from nlsgrowth.tagging.models import Declared, increment_model, unbounded
from nlsgrowth.tagging.notes import judge_tags
from nlsgrowth.tagging.objectives import (
    VARIABILITY,
    Increments,
    Mixture,
    variability_starts,
    variability_variants,
)
from nlsgrowth.tagging.returns import Returns
from nlsgrowth.tagging.table import require_calendar

TERMS = ("u", "w", "v", "t", "s", "m", "p")
_TIED = 0.1  # share of increments at one value, above which a spike is to be feared
_CAPS = (0.9, 1e-6)  # on p: the second, if no peak under the first has the curve carry the growth


def read_terms(terms: str | Sequence[str]) -> frozenset[str]:
    if isinstance(terms, str):
        terms = re.split(r"[\s,+]+", terms.strip())
    names = as_names("terms", terms)
    for name in names:
        check_choice("A term", name, ("season", *TERMS, "g_alpha", "g_beta"))
    season = {"u", "w"} if {"season", "u", "w"} & set(names) else set()
    return frozenset(set(names) & set(TERMS) | season)


@dataclass(frozen=True, eq=False)
class Francis:
    returns: Returns
    alpha: float
    beta: float
    terms: frozenset[str]
    variability: str
    fixed: Mapping[str, Any]
    shared: Collection[str] = ()
    outlier_range: float | tuple[float, float] | None = None

    @classmethod
    def read(
        cls,
        returns: Returns,
        alpha: float | None,
        beta: float | None,
        terms: str | Sequence[str],
        variability: str,
        fixed: Mapping[str, Any],
    ) -> "Francis":
        check_choice("variability", variability, VARIABILITY)
        low, high = np.quantile(returns.length, [0.1, 0.9])
        digits = int(1 - np.floor(np.log10(high - low))) if high > low else 3
        alpha = round(float(low), digits) if alpha is None else alpha
        beta = round(float(high), digits) if beta is None else beta
        finite = all(isinstance(x, Real) and np.isfinite(x) for x in (alpha, beta))
        if not finite or alpha == beta:
            raise DataError(
                f"alpha and beta must be two different lengths, not {alpha!r} and {beta!r}."
            )
        chosen = read_terms(terms) | read_terms([name for name in fixed if name in TERMS])
        if variability != "linear":
            chosen |= {"v", "t"}
        elif "t" in chosen:
            raise DataError('t needs a variability of "capped", "saturating" or "power".')
        # A term that is held at 0 is no term.
        zeros = {name for name, x in fixed.items() if np.ndim(x) == 0 and x == 0}
        absent = zeros & {"u", "v", "m", "p"}
        return cls(returns, float(alpha), float(beta), chosen, variability, fixed).without(absent)

    def adding(self, *terms: str) -> "Francis":
        return replace(self, terms=self.terms.union(terms))

    def without(self, dropped: Collection[str]) -> "Francis":
        gone = {*dropped, *(["w"] if "u" in dropped else []), *(["t"] if "v" in dropped else [])}
        groups = self.returns.groups
        labels = [label for name in gone for label in groups.labels(name)] if groups else []
        return replace(
            self,
            terms=self.terms - gone,
            variability="linear" if "t" in gone else self.variability,
            fixed={n: x for n, x in self.fixed.items() if n not in (*gone, *labels)},
            shared=[name for name in self.shared if name not in gone],
        )

    @cached_property
    def ends(self) -> Floats:
        """The least and the greatest increment that an outlier can have."""
        y, given = self.returns.data.y, self.outlier_range
        ends = np.array([y.min(), y.max()] if given is None else given, dtype=float).ravel()
        ends = (y.min() + y.max() + ends * [-1, 1]) / 2 if ends.size == 1 else ends
        if ends.size != 2 or not 0 < ends[1] - ends[0] < np.inf:
            remedy = "give outlier_range as R, or as (low, high)"
            raise DataError(f"Outliers need a range above 0: {remedy}.")
        return ends

    def solve(self) -> Estimate:
        """Return the best fit in which the curve carries the growth, with its notes."""
        if not self.terms & {"v", "s"}:
            raise DataError('The increments need some variance: put "v" or "s" among the terms.')
        if "u" in self.terms:
            require_calendar(self.returns.frame, "A season")
        idle = (self.returns.liberty == 0) & ("s" not in self.terms)
        why = "with no time at liberty and no s, they have no variance."
        returns = self.returns.without(idle, why)
        y, spiked = returns.data.y, False
        tied = np.unique(y.round(9), return_counts=True)[1].max() / len(y)

        def carry_growth(problem: RowProblem, found: Descent) -> Bools:
            return np.array([_carries_growth(problem, theta, tied) for theta in found.theta])

        judge = partial(judge_tags, returns=returns, check_variance="s" not in self.terms)
        family = Family(acceptable=carry_growth, search=False, preferred=upright, judge=judge)
        for cap in _CAPS if "p" in self.terms and "p" not in self.fixed else _CAPS[:1]:
            spec, variants = self._model(returns, cap, tied)
            estimate = fit_model(spec, returns.data, replace(family, variants=variants))
            carried = _carries_growth(estimate.rows("grotag"), estimate.theta, tied)
            spiked |= estimate.false_peak or not carried
            if carried:
                break
        parameters = estimate.problem.parameters
        floor = np.equal(parameters.owners, "s") & parameters.bounds.touched(estimate.theta)
        if not (spiked or (tied > _TIED and floor.any())):
            return estimate
        cause = "puts most of the growth down to outliers"
        if tied > _TIED:
            cause = f"fits the {tied:.0%} of increments that are equal, and little else"
        message = (
            f"The likelihood has a false peak, which {cause}. This is the best fit in which the"
            " curve carries the growth and s is no less than rounding allows"
            f" ({self.returns.least_sd:.2g}). Its SEs and tests are rough."
        )
        capped = f"at its upper bound ({_CAPS[1]:g})"
        notes = [Note("degenerate", message)]
        for note in routine_notes(estimate):
            notes.append(replace(note, message=note.message.replace(capped, "as good as 0")))
        return replace(estimate, notes=tuple(notes))

    def _model(
        self, returns: Returns, cap: float, tied: float
    ) -> tuple[ModelSpec, list[dict[str, float]]]:
        """Return the model with p at most `cap`, and other starts for it."""
        terms = self.terms
        curves = [returns.line(resistant) for resistant in (False, True)]
        growth = [self._annual_growth(omega, k) for omega, k, _ in curves]
        expected, y, floor = curves[1][2], returns.data.y, returns.least_sd
        sd, typical = max(float(np.std(y - expected)), floor), float(np.abs(expected).mean()) or 1.0
        share = 0.65 if {"v", "s"} <= terms else 1.0  # of the SD, for each source of it
        cv = share * sd / typical
        declared: Declared = {name: unbounded(x) for name, x in growth[1].items()}
        declared |= {"u": unbounded(0.5), "w": unbounded(0.125)}
        declared |= variability_starts(self.variability, cv, typical)
        declared["s"] = (share * sd, floor, np.inf)
        declared["m"] = unbounded(0.0)
        declared["p"] = (min(0.03, cap / 2), 0.0, cap)
        declared = {name: x for name, x in declared.items() if name in terms or name not in TERMS}
        variants = [growth[0] | {"p": 0.002}, *variability_variants(self.variability, expected, cv)]
        if "p" in terms:
            variants.append({"s": 1.5 * float(np.median(np.abs(y - expected))) * share, "p": 0.15})
        if tied > _TIED:
            variants.append({"s": sd / 10, "v": 3 * declared.get("v", (0,))[0]})
            no_growth = {"g_alpha": floor / 10, "g_beta": floor / 20, "s": floor, "p": 1 - tied}
            variants.append(no_growth)
        if "u" in terms:
            peak = self._peak(returns, expected)
            declared["w"] = unbounded(peak)
            variants += [{"w": peak + 0.25}, {"w": peak + 0.5}, {"w": peak + 0.75}]
        own = {name: name for name in TERMS[2:] if name in terms}
        title, variance = "Francis's normal increments", "0"
        if "v" in terms:
            title += f", with {self.variability} variability"
            variance = VARIABILITY[self.variability]
        objective = Increments(title, variance, own, floor)
        if "p" in terms:
            title += f", and outliers over a range of {np.ptp(self.ends):.4g}"
            objective = Mixture(title, variance, own, floor, self.ends)
        declared |= {"alpha": unbounded(self.alpha), "beta": unbounded(self.beta)}
        fixed = {"alpha": self.alpha, "beta": self.beta, **self.fixed}
        time = parse_expression("seasonal_time(T1, T2, u, w)" if "u" in terms else "dT")
        mean = fill("grotag(L1, time, g_alpha, g_beta, alpha, beta)", time=time)
        return increment_model(returns, mean, objective, declared, fixed, self.shared), variants

    def _annual_growth(self, omega: float, k: float) -> dict[str, float]:
        """Return g_alpha and g_beta for the curve dL/dt = ω - k·L."""
        lengths = {"g_alpha": self.alpha, "g_beta": self.beta}
        return {name: (omega - k * x) * -np.expm1(-k) / k for name, x in lengths.items()}

    @staticmethod
    def _peak(returns: Returns, expected: Floats) -> float:
        """Return the time of year of fastest growth, by regressing the residuals on a wave."""
        first, last = (2 * np.pi * returns.column(name) for name in ("T1", "T2"))
        sd = np.sqrt(np.abs(expected) + np.abs(expected).mean() + 1e-300)
        rate = expected / np.maximum(returns.liberty, 1e-9) / sd
        waves = np.column_stack([np.sin(last) - np.sin(first), np.cos(first) - np.cos(last)])
        residuals = (returns.data.y - expected) / sd
        cosine, sine = np.linalg.lstsq(waves * rate[:, None], residuals, rcond=None)[0]
        return float(np.arctan2(sine, cosine) / (2 * np.pi) % 1)


def outlier_probability(problem: RowProblem, theta: Floats) -> Floats:
    if not (isinstance(problem, Likelihood) and isinstance(problem.error_model, Mixture)):
        return np.zeros(problem.nobs)
    share = problem.arguments(theta, problem.mean.model_frame, ["p"])["p"]
    logs = problem.density.values(theta[None], y=problem.y[None])[0]
    with np.errstate(all="ignore"):
        return np.asarray(share / problem.error_model.width / np.exp(logs))


def _carries_growth(problem: RowProblem, theta: Floats, tied: float) -> bool:
    """Whether most of the growth that was seen belongs to the curve, and not to outliers."""
    grown = problem.y.sum()
    may_spike = tied > _TIED and grown > 0.8 * np.abs(problem.y).sum()
    if may_spike and problem.mean.model_frame.mean(theta).sum() < grown / 2:
        return False
    sizes = np.minimum(np.abs(problem.y), np.quantile(np.abs(problem.y), 0.9))
    return bool(not outlier_probability(problem, theta) @ sizes > sizes.sum() / 2)


def upright(estimate: Estimate) -> Floats:
    """Return the values of the same fit with u at least 0 and w within [0, 1)."""
    parameters = estimate.problem.parameters
    if "u" not in parameters.blocks:
        return estimate.theta
    values, u, w = parameters.full(estimate.theta), *(list(parameters.blocks[n]) for n in "uw")
    negative = values[u] < 0
    if parameters.free[u + w].all() and (len(u) == len(w) or negative.all()):
        values[u] = np.abs(values[u])
        values[w] += 0.5 * (negative if len(u) == len(w) else 1)
    values[w] %= 1
    return values[parameters.free]
