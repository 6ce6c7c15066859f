"""Fish that each have their own Linf and K (Sainsbury 1980; Hampton 1991)."""

from dataclasses import dataclass, fields
from numbers import Real

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.curves.increments import MACROS
from nlsgrowth.errors import DataError
from nlsgrowth.inference.random import Seed, generator
from nlsgrowth.inference.refits import check_count
from nlsgrowth.model.alignment import in_one_order
from nlsgrowth.model.columns import Table, as_frame, as_numbers
from nlsgrowth.tagging.table import with_liberty


@dataclass(frozen=True)
class Population:
    """Fish that each have their own Linf, which is normal, and their own K, which is gamma.

    A `hampton` fit has one as `.population`. You can also make one from published estimates.

    Parameters
    ----------
    Linf, k
        The means of the asymptotic length and of the growth coefficient.
    var_Linf, var_k
        Their variances among fish.
    var_error
        The variance of the growth that the model leaves unexplained.
    var_release
        The variance of the error in measuring a fish at release.
    t0
        The age at length 0. Only `length_at_age` needs it.

    Examples
    --------
    >>> from nlsgrowth.tagging import Population
    >>> paua = Population(Linf=131.3, k=0.6693, var_Linf=380.6, var_k=0.0482)
    >>> paua.increment([91, 120], [0.1, 0.4]).round(2)
          L1   dT  mean  variance
    0   91.0  0.1  2.60      2.42
    1  120.0  0.4  2.62     22.67
    """

    Linf: float
    k: float
    var_Linf: float = 0.0
    var_k: float = 0.0
    var_error: float = 0.0
    var_release: float = 0.0
    t0: float | None = None

    def __post_init__(self) -> None:
        for name, value in ((one.name, getattr(self, one.name)) for one in fields(self)):
            if value is not None and not (isinstance(value, Real) and np.isfinite(float(value))):
                raise DataError(f"{name} must be a number, not {value!r}.")
            if name.startswith("var_") and (value is None or value < 0):
                raise DataError(f"{name} is a variance, so it cannot be {value}.")

    def increment(self, length: ArrayLike, liberty: ArrayLike) -> pd.DataFrame:
        """Return the mean and variance of the growth between release and recapture.

        Parameters
        ----------
        length
            The lengths at release.
        liberty
            The years at liberty: one number, or one for each length. If both arguments are Series
            with the same labels, they are matched by those, in the order of `length`.

        Returns
        -------
        DataFrame
            A row for each length, with the columns `L1`, `dT`, `mean` and `variance`.

        Examples
        --------
        >>> from nlsgrowth.tagging import Population
        >>> paua = Population(Linf=131.3, k=0.6693, var_Linf=380.6, var_k=0.0482)
        >>> paua.increment([91, 120], 1).round(1)
              L1   dT  mean  variance
        0   91.0  1.0  19.2     109.9
        1  120.0  1.0   5.4      92.2
        """
        given = in_one_order({"length": length, "liberty": liberty})
        first, years = np.broadcast_arrays(*(as_numbers(name, x) for name, x in given.items()))
        mean, variance = self._moments(first, years, self.var_release)
        return pd.DataFrame({"L1": first, "dT": years, "mean": mean, "variance": variance})

    def length_at_age(self, age: ArrayLike) -> pd.DataFrame:
        """Return the mean and standard deviation of length at each age.

        The error in measuring at release has no part in them.

        Parameters
        ----------
        age
            The ages, in years.

        Returns
        -------
        DataFrame
            A row for each age, with the columns `mean` and `sd`.

        Examples
        --------
        >>> from nlsgrowth.tagging import Population
        >>> fish = Population(Linf=100, k=0.5, var_Linf=25, t0=0)
        >>> fish.length_at_age([1, 5])["sd"].round(1).tolist()
        [2.0, 4.6]
        """
        if self.t0 is None:
            remedy = "Pass ages to hampton, or use t0_from(ages)."
            raise DataError(f"Tags alone cannot give t0. {remedy}")
        ages = as_numbers("age", age)
        mean, variance = self._moments(0 * ages, ages - self.t0, 0.0)
        index = pd.Index(ages, name="age")
        return pd.DataFrame({"mean": mean, "sd": np.sqrt(variance)}, index=index)

    def linf_percentile(self, percent: ArrayLike = 97.5) -> "pd.Series[float]":
        """Return percentiles of the fish's own Linf, to set beside the largest fish known.

        Parameters
        ----------
        percent
            One or more percentages, between 0 and 100.

        Returns
        -------
        Series
            The length at each percentage.

        Examples
        --------
        >>> from nlsgrowth.tagging import Population
        >>> paua = Population(Linf=131.3, k=0.6693, var_Linf=380.6, var_k=0.0482)
        >>> paua.linf_percentile([50, 97.5]).round(1).tolist()
        [131.3, 169.5]
        """
        percents = as_numbers("percent", percent)
        if not ((percents > 0) & (percents < 100)).all():
            raise DataError("percent must be between 0 and 100.")
        lengths = self.Linf + np.sqrt(self.var_Linf) * special.ndtri(percents / 100)
        return pd.Series(lengths, index=percents)

    def simulate(self, tags: Table, *, correlation: float = 0.0, seed: Seed = None) -> pd.DataFrame:
        """Simulate the length at recapture of tagged fish, each with its own Linf and K.

        Parameters
        ----------
        tags
            A table with the length at release, `L1`, and either `dT` or `T1` and `T2`.
        correlation
            The correlation of the normal scores from which Linf and K are made.
        seed
            A whole number, to make the draws repeatable.

        Returns
        -------
        DataFrame
            A copy of `tags` with a new column `L2`.

        Examples
        --------
        >>> from nlsgrowth.tagging import Population
        >>> paua = Population(Linf=131.3, k=0.6693, var_Linf=380.6, var_k=0.0482)
        >>> paua.simulate({"L1": [91, 120], "dT": [1, 2]}, seed=1).round()
            L1  dT     L2
        0   91   1  102.0
        1  120   2  133.0
        """
        frame = with_liberty(tags)
        if not {"L1", "dT"} <= set(frame.columns):
            raise DataError("The tags need the columns L1, and dT or T1 and T2.")
        first, years = (np.asarray(frame[name], dtype=float) for name in ("L1", "dT"))
        growth = self.draw(generator(seed), first, years, correlation)
        return as_frame(tags).assign(L2=first + growth)

    def normality(
        self,
        length: ArrayLike,
        liberty: ArrayLike,
        n: int = 5000,
        *,
        classes: int = 50,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Test by simulation the likelihood's assumption that increments are normal.

        This is the chi-square test of Hampton's Table 6.

        Parameters
        ----------
        length, liberty
            Lengths at release, and years at liberty. Every combination is tested.
        n
            The number of increments simulated for each combination.
        classes
            The number of equally likely classes in which they are counted.
        seed
            A whole number, to make the draws repeatable.

        Returns
        -------
        DataFrame
            A row for each combination, with `L1`, `dT`, `statistic`, `df` and `pvalue`.

        Examples
        --------
        >>> from nlsgrowth.tagging import Population
        >>> paua = Population(Linf=131.3, k=0.6693, var_Linf=380.6, var_k=0.0482)
        >>> paua.normality(91, [0.5, 2], seed=1).round(2)
             L1   dT  statistic  df  pvalue
        0  91.0  0.5      248.9  49     0.0
        1  91.0  2.0       95.9  49     0.0
        """
        check_count("n", n)
        check_count("classes", classes)
        lengths, times = as_numbers("length", length), as_numbers("liberty", liberty)
        first, years = np.repeat(lengths, len(times)), np.tile(times, len(lengths))
        table = self.increment(first, years)
        if not (table["variance"] > 0).all() or classes < 2:
            raise DataError("The test needs increments that vary, and at least 2 classes.")
        draws = self.draw(generator(seed), np.tile(first, (n, 1)), years, 0.0)
        places = scipy.stats.norm.cdf(draws, table["mean"], np.sqrt(table["variance"]))
        counts = [np.histogram(x, classes, (0, 1))[0] for x in places.T]
        statistic, p = scipy.stats.chisquare(counts, axis=1)
        return table[["L1", "dT"]].assign(statistic=statistic, df=classes - 1, pvalue=p)

    def draw(
        self, rng: np.random.Generator, length: Floats, liberty: Floats, correlation: float
    ) -> Floats:
        """Draw a measured increment for each fish.

        Parameters
        ----------
        rng
            The source of random numbers.
        length, liberty
            Arrays of lengths at release and years at liberty. Series are matched as in `increment`.
        correlation
            The correlation of the normal scores from which Linf and K are made.

        Returns
        -------
        ndarray
            The increments, in the shape of `length`.

        Examples
        --------
        >>> import numpy as np
        >>> from nlsgrowth.tagging import Population
        >>> paua = Population(Linf=131.3, k=0.6693, var_Linf=380.6, var_k=0.0482)
        >>> rng = np.random.default_rng(1)
        >>> paua.draw(rng, np.array([91.0, 120.0]), np.ones(2), 0.0).round().tolist()
        [24.0, 9.0]
        """
        given = in_one_order({"length": length, "liberty": liberty})
        length, liberty = map(np.asarray, given.values())
        sds = np.sqrt([self.var_Linf, self.var_k])
        linf, k = individual_growth(rng, length.shape, (self.Linf, self.k), sds, correlation)
        slip = np.sqrt(self.var_release) * rng.standard_normal(length.shape)
        error = np.sqrt(self.var_error) * rng.standard_normal(length.shape)
        return np.asarray(slip - (linf - length - slip) * np.expm1(-k * liberty) + error)

    def _moments(self, length: Floats, years: Floats, var_release: float) -> tuple[Floats, Floats]:
        own = {"Linf": self.Linf, "k": self.k, "var_k": self.var_k}
        mean = MACROS["sainsbury"].compute(L1=length, dT=years, **own)
        own |= {"var_Linf": self.var_Linf, "var_release": var_release}
        variance = MACROS["sainsbury_variance"].compute(L1=length, dT=years, **own)
        return mean, variance + self.var_error


def individual_growth(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    means: tuple[float, float],
    sds: Floats,
    correlation: float,
    families: tuple[str, str] = ("normal", "gamma"),
) -> list[Floats]:
    """Return each fish's Linf and K, joined through normal scores with a given correlation."""
    if not (isinstance(correlation, Real) and -1 <= correlation <= 1):
        raise DataError(f"correlation must be between -1 and 1, not {correlation!r}.")
    first, other = rng.standard_normal(shape), rng.standard_normal(shape)
    scores, drawn = (first, correlation * first + np.sqrt(1 - correlation**2) * other), []
    for z, mean, sd, family in zip(scores, means, sds, families, strict=True):
        cv = sd / abs(mean)
        if family == "normal" or cv < 1e-4:
            drawn.append(mean + sd * z)
        elif family == "gamma":
            drawn.append(mean * cv**2 * special.gammaincinv(cv**-2, special.ndtr(z)))
        else:
            drawn.append(mean * np.exp(np.sqrt(np.log1p(cv**2)) * z) / np.sqrt(1 + cv**2))
    return drawn
