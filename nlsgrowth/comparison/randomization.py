"""The likelihood ratio's distribution under shuffles of the data (Haddon 2011, section 9.4.6)."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.comparison import whole_clusters
from nlsgrowth.comparison.arrangements import Arrangements
from nlsgrowth.comparison.hypotheses import Study, chi_square, filled
from nlsgrowth.comparison.moving_fish import by_moving_fish
from nlsgrowth.errors import DataError, check_choice, warn
from nlsgrowth.formula.factor import Factor
from nlsgrowth.inference.random import Seed, generator
from nlsgrowth.inference.refits import Variants, check_count, refit
from nlsgrowth.model.clusters import Clusters
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.pools import number_rows
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.present.comparison_figures import draw_null
from nlsgrowth.present.progress import tracked
from nlsgrowth.present.report import Printable, Report, paragraph

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HELD_AT_ONCE = 2**23  # numbers in the arrangements that are drawn before any is fitted
_SLIGHT = 0.01  # a change in the statistic that is not worth a warning


@dataclass(frozen=True, eq=False, repr=False)
class Randomization(Printable):
    """A test made by shuffling the data, as `Comparison.randomize` returns it.

    Each shuffle gives an arrangement of the data in which the hypothesis is true. The `pvalue` says
    how often such an arrangement gives a statistic as large as that of the real data.

    Attributes
    ----------
    statistic : float
        The likelihood ratio statistic of the real data. Under the scheme "signs" it is divided by
        a design effect, as is that of each arrangement.
    df : int
        The degrees of freedom of the χ² distribution that approximates it, if the rows are
        independent.
    null : ndarray
        The statistic for each arrangement. It is NaN if the arrangement could not be fitted.
    count : int
        How many of those are at least as large as `statistic`, or are NaN. If a lower statistic
        was used instead, `summary` says so.
    exact : bool
        Whether every possible arrangement was tried.
    scheme, hypothesis : str
        How the data were shuffled, and what was tested.
    cluster : str or None
        The name of the clusters that were moved whole, if any.
    """

    statistic: float
    df: int
    null: Floats
    count: int
    exact: bool
    scheme: str
    hypothesis: str
    cluster: str | None = None
    _lowered: float | None = None  # the statistic that `count` is for, if that is another

    @property
    def pvalue(self) -> float:
        """The p-value. For n arrangements it is (count + 1)/(n + 1), or count/n if `exact`."""
        extra = 0 if self.exact else 1
        return (self.count + extra) / (len(self.null) + extra)

    def summary(self) -> Report:
        """Return the test as text.

        Returns
        -------
        Report
            A string with the statistic and its p-value, and the p-value that χ² would give.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> sexes = ng.compare("length ~ age", hake, by="sex", common_ages=True)
        >>> print(sexes.randomize(199, seed=1).summary())
        Randomization test of 'coincident', scheme 'within_age'
        The statistic is 6.399, and is reached in 4 of 199 random arrangements.
        p-value = 0.025 (chi-square on 3 df gives 0.09375)
        """
        which = f"all {len(self.null):,}" if self.exact else f"{len(self.null):,} random"
        aside = f"chi-square on {self.df} df gives {special.chdtrc(self.df, self.statistic):.4g}"
        if self.cluster:
            change = "the signs of their residuals" if self.scheme == "signs" else "groups"
            aside = f"whole clusters of {self.cluster} change {change}"
        reached = ", and is"
        if self._lowered is not None:
            reached = f", or {self._lowered:.4g} if refitted as the arrangements are. That is"
        return Report(
            f"Randomization test of {self.hypothesis!r}, scheme {self.scheme!r}",
            paragraph(
                f"The statistic is {self.statistic:.4g}{reached} reached in {self.count:,} of"
                f" {which} arrangements."
            ),
            f"p-value = {self.pvalue:.4g} ({aside})",
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the shuffles' statistics against the χ² distribution, and mark the observed one.

        With clusters the χ² distribution does not apply, and is left out.

        Parameters
        ----------
        ax : Axes, optional
            The matplotlib axes to draw on. By default new ones.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> sexes = ng.compare("length ~ age", hake, by="sex", common_ages=True)
        >>> ax = sexes.randomize(199, seed=1).plot()
        """
        return draw_null(self.null, self.statistic, None if self.cluster else self.df, ax)


class _Shuffles(NamedTuple):
    """The `ways` to rearrange the data, of which one leaves them `unmoved`."""

    scheme: str
    ways: Arrangements | whole_clusters.Signs
    unmoved: Ints
    statistics: Callable[[Ints], Floats]
    #: What the likelihood ratio of the real data is divided by.
    scale: float = 1.0


def randomize(
    study: Study,
    hypothesis: str,
    strict: Estimate,
    free: Estimate,
    n: int,
    scheme: str,
    width: float | None,
    seed: Seed,
    n_jobs: int | None,
) -> Randomization:
    check_count("n", n)
    problem, rng = strict.rows("randomize"), generator(seed)
    # Fish can change groups only if nothing at all differs between the groups.
    exchangeable = hypothesis == "coincident" and not study.differs_anyway
    of = _of_clusters if problem.clusters else _of_rows
    scheme, ways, unmoved, statistics, scale = of(
        study, strict, free, exchangeable, scheme, width, n_jobs
    )
    total = ways.count(n)
    if total == 1:
        raise DataError("There is nothing to shuffle: every arrangement gives the same data.")
    arrange, step = (
        ways.every() if total else ways.random(rng),
        max(1, _HELD_AT_ONCE // problem.nobs),
    )
    blocks = [range(i, min(i + step, total or n)) for i in range(0, total or n, step)]
    shuffles = map(arrange, tracked(blocks, len(blocks), "Shuffling"))
    null = np.concatenate([statistics(moves) for moves in shuffles])
    observed = float(chi_square(problem, np.array(strict.value), np.array(free.value))) / scale
    if failed := int(np.isnan(null).sum()):
        warn(f"{failed:,} arrangements could not be fitted. They count against a difference.")
    # Moving fish is exact if the data as they stand are refitted as the shuffles are. Residuals
    # are refitted from the real data's own strict fit, which can be too poor a start for that.
    refitted = min(observed, statistics(unmoved[None])[0])
    is_like = (exchangeable and scheme != "signs") or total is not None
    count, lowered = _reaching(null, refitted if is_like else observed), None
    if _reaching(null, refitted) > _reaching(null, observed) and refitted < observed - _SLIGHT:
        lowered = refitted if is_like else None
        outcome = "counts the shuffles that reach the lower one" if is_like else "may be too small"
        warn(
            "Shuffles are not searched for their best fit, and here that matters. Refitted as they"
            f" are, the data give a statistic of {refitted:.4g} rather than {observed:.4g}. So the"
            f" p-value {outcome}."
        )
    df = free.problem.n_estimated - problem.n_estimated
    cluster = problem.clusters.name if problem.clusters else None
    exact = total is not None
    return Randomization(observed, df, null, count, exact, scheme, hypothesis, cluster, lowered)


def _reaching(null: Floats, statistic: float) -> int:
    """Count the values that are as large as `statistic` but for rounding, or are NaN."""
    return int((~(null < statistic * (1 - 1e-7) - 1e-9)).sum())


def _of_rows(
    study: Study,
    strict: Estimate,
    free: Estimate,
    exchangeable: bool,
    scheme: str,
    width: float | None,
    n_jobs: int | None,
) -> _Shuffles:
    check_choice("scheme", scheme, ("within_age", "pairs"))
    sample, problem = study.sample, strict.rows("randomize")
    group = study.groups.codes[sample.data.used]
    classes = _classes(sample.age, group, scheme, width)
    row = [column[sample.data.used] for column in sample.predictors.values()]
    row = [x.codes if isinstance(x, Factor) else x for x in row] + [problem.weights]
    if exchangeable:
        ways = Arrangements(classes, group, number_rows(problem.y, *row))
        alike = number_rows(classes, *row).max() == classes.max()
        named = isinstance(study.spec.distribution.errors, str)
        if alike and named and not isinstance(problem, LeastSquares):
            # Fish that differ only in size may as well swap sizes, which needs no more rows.
            statistics = _by_new_responses(strict, free, problem.y.take, n_jobs, swapped=True)
        else:
            statistics = by_moving_fish(study, strict, free, group, slice(None), n_jobs)
    else:
        residuals, response = _residuals(strict)
        ways = Arrangements(classes, number_rows(group, *row), number_rows(residuals))
        statistics = _by_new_responses(
            strict, free, lambda moves: response(residuals[moves]), n_jobs
        )
    return _Shuffles(scheme, ways, np.arange(len(group)), statistics)


def _of_clusters(
    study: Study,
    strict: Estimate,
    free: Estimate,
    exchangeable: bool,
    scheme: str,
    width: float | None,
    n_jobs: int | None,
) -> _Shuffles:
    check_choice("scheme", scheme, ("within_age", "pairs", "signs"))
    sample, clusters = study.sample, strict.problem.clusters
    assert clusters is not None
    group = whole_clusters.group_of_each(clusters, study.groups.codes[sample.data.used])
    if group is None or not exchangeable or scheme == "signs":
        if scheme == "pairs" or width is not None:
            reason = "each cluster's residuals change sign and every row keeps its age"
            if group is None:
                reason = f"some clusters of {clusters.name} hold several groups, so {reason}"
            elif not exchangeable:
                reason = f"the groups may differ under this hypothesis, so {reason}"
            option = "width" if width is not None else 'scheme="pairs"'
            raise DataError(
                f"Leave out {option}, which is for clusters that change groups: {reason}."
            )
        return _by_signs(strict, free, clusters, n_jobs)
    age = whole_clusters.mean_ages(clusters, sample.age)
    if width is None:
        age = whole_clusters.age_ranks(age, len(study.groups.levels))
    each = np.arange(len(clusters))
    ways = Arrangements(_classes(age, group, scheme, width, "clusters"), group, each)
    statistics = by_moving_fish(study, strict, free, group, clusters.codes, n_jobs)
    return _Shuffles(scheme, ways, each, statistics)


def _by_signs(
    strict: Estimate, free: Estimate, clusters: Clusters, n_jobs: int | None
) -> _Shuffles:
    """The wild cluster bootstrap, about the fit in which the hypothesis holds."""
    residuals, response = _residuals(strict)
    effect = whole_clusters.design_effect(strict, free)

    def flipped(signs: Ints) -> Floats:
        return np.asarray(residuals * signs[:, clusters.codes])

    ratios = _by_new_responses(strict, free, lambda signs: response(flipped(signs)), n_jobs)
    return _Shuffles(
        "signs",
        whole_clusters.Signs(len(clusters)),
        np.ones(len(clusters), dtype=np.intp),
        lambda signs: ratios(signs) / effect(flipped(signs)),
        float(effect(residuals[None])[0]),
    )


def _residuals(fit: Estimate) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Return a fit's Pearson residuals, and the function that makes responses of others."""
    distribution = fit.distribution("randomize")
    if distribution.residual is None or distribution.response is None:
        raise DataError("Shuffling residuals needs an objective with residual() and response().")
    return distribution.residual(fit.rows("randomize").y), distribution.response


def _classes(
    age: Floats, group: Ints, scheme: str, width: float | None, noun: str = "fish"
) -> Ints:
    if width is not None and not (scheme == "within_age" and isinstance(width, Real) and width > 0):
        raise DataError('width must be a number above 0, and goes with scheme="within_age".')
    if scheme == "pairs":
        return np.zeros(len(age), dtype=np.intp)
    classes = number_rows(age if width is None else np.floor(age / width + 1e-9))
    mixed = pd.Series(group).groupby(classes).transform("nunique").to_numpy() > 1
    remedy = "Give a greater width" if width else "Give a width for age classes, as in width=1"
    if not mixed.any():
        raise DataError(
            f"There is nothing to shuffle: no age occurs in two groups. {remedy}, or use"
            ' scheme="pairs".'
        )
    if mixed.mean() < 0.75:
        warn(
            f"Only {mixed.sum():,} of {len(age):,} {noun} are of an age that another group has too,"
            f" and the rest cannot change groups. {remedy}."
        )
    return classes


def _by_new_responses(
    strict: Estimate,
    free: Estimate,
    responses: Callable[[Ints], Floats],
    n_jobs: int | None,
    *,
    swapped: bool = False,
) -> Callable[[Ints], Floats]:
    """If responses are only `swapped` among like rows, the strict fit stays as it is."""
    small, large = strict.rows("randomize"), free.rows("randomize")
    starts = filled(large, strict)

    def statistics(moves: Ints) -> Floats:
        y = responses(moves)

        def values(problem: RowProblem, points: Floats) -> Floats:
            variants = Variants(lambda rows: problem.resampled(y[rows]))
            return refit(problem, points, variants, len(y), n_jobs, values_only=True).value

        held = np.array(strict.value) if swapped else values(small, strict.starts)
        return chi_square(small, held, values(large, starts))

    return statistics
