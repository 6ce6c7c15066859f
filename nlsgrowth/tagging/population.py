"""Fish that each have their own Linf and K (Sainsbury 1980; Hampton 1991)."""

from dataclasses import dataclass, fields
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from nlsgrowth.arrays import Floats
from nlsgrowth.curves.increments import MACROS
from nlsgrowth.errors import DataError
from nlsgrowth.growth.fit import as_numbers
from nlsgrowth.inference.random import Seed, generator
from nlsgrowth.inference.refits import check_count
from nlsgrowth.model.alignment import in_one_order
from nlsgrowth.model.columns import Table, as_frame
from nlsgrowth.tagging.table import with_liberty


@dataclass(frozen=True)
class Population:
    """Linf is normal and K is gamma, with these means and variances.

    `var_error` is the model's own error, and `var_release` that of the length at release. A
    `hampton` fit has one as `.population`; or make one from published estimates.

    Examples
    --------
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
        """Return the `mean` and `variance` of the growth from each `length` in `liberty` years.

        Two pandas Series with the same labels are matched by them, in the order of `length`.
        """
        given = in_one_order({"length": length, "liberty": liberty})
        first, years = np.broadcast_arrays(*(as_numbers(name, x) for name, x in given.items()))
        mean, variance = self._moments(first, years, self.var_release)
        return pd.DataFrame({"L1": first, "dT": years, "mean": mean, "variance": variance})

    def length_at_age(self, age: ArrayLike) -> pd.DataFrame:
        """Return the `mean` and `sd` of length at each age. Release error has no part in them."""
        if self.t0 is None:
            raise DataError(
                "Tags alone cannot give t0. Pass ages to hampton, or use t0_from(ages)."
            )
        ages = as_numbers("age", age)
        mean, variance = self._moments(0 * ages, ages - self.t0, 0.0)
        return pd.DataFrame(
            {"mean": mean, "sd": np.sqrt(variance)}, index=pd.Index(ages, name="age")
        )

    def linf_percentile(self, percent: ArrayLike = 97.5) -> "pd.Series[float]":
        """Return percentiles of the fish's own Linf, to set beside the largest fish known."""
        percents = as_numbers("percent", percent)
        if not ((percents > 0) & (percents < 100)).all():
            raise DataError("percent must be between 0 and 100.")
        return pd.Series(
            self.Linf + np.sqrt(self.var_Linf) * special.ndtri(percents / 100), index=percents
        )

    def simulate(self, tags: Table, *, correlation: float = 0.0, seed: Seed = None) -> pd.DataFrame:
        """Return `tags` with a new `L2` for each `L1` and time at liberty.

        Each fish draws its own Linf and K, with the given `correlation` on the normal scale.
        """
        frame = with_liberty(tags)
        if not {"L1", "dT"} <= set(frame.columns):
            raise DataError("The tags need the columns L1, and dT or T1 and T2.")
        first, years = (np.asarray(frame[name], dtype=float) for name in ("L1", "dT"))
        return as_frame(tags).assign(
            L2=first + self.draw(generator(seed), first, years, correlation)
        )

    def normality(
        self,
        length: ArrayLike,
        liberty: ArrayLike,
        n: int = 5000,
        *,
        classes: int = 50,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Test the likelihood's assumption that increments are normal, at each pair of values.

        `n` simulated increments are counted in equally likely `classes`, as in Hampton's Table 6.
        """
        check_count("n", n)
        check_count("classes", classes)
        first, years = (
            x.ravel()
            for x in np.meshgrid(
                as_numbers("length", length), as_numbers("liberty", liberty), indexing="ij"
            )
        )
        table = self.increment(first, years)
        if not (table["variance"] > 0).all() or classes < 2:
            raise DataError("The test needs increments that vary, and at least 2 classes.")
        draws = self.draw(generator(seed), np.tile(first, (n, 1)), years, 0.0)
        places = special.ndtr(
            (draws - np.array(table["mean"])) / np.sqrt(np.array(table["variance"]))
        )
        test = stats.chisquare([np.histogram(x, classes, (0, 1))[0] for x in places.T], axis=1)
        return table[["L1", "dT"]].assign(
            statistic=test.statistic, df=classes - 1, pvalue=test.pvalue
        )

    def draw(
        self, rng: np.random.Generator, length: Floats, liberty: Floats, correlation: float
    ) -> Floats:
        """Return a measured increment for each element of `length`."""
        given = in_one_order({"length": length, "liberty": liberty})
        length, liberty = map(np.asarray, given.values())
        linf, k = individual_growth(
            rng,
            length.shape,
            (self.Linf, self.k),
            np.sqrt([self.var_Linf, self.var_k]),
            correlation,
        )
        slip, error = (
            np.sqrt(x) * rng.standard_normal(length.shape)
            for x in (self.var_release, self.var_error)
        )
        return np.asarray(slip - (linf - length - slip) * np.expm1(-k * liberty) + error)

    def _moments(self, length: Floats, years: Floats, var_release: float) -> tuple[Floats, Floats]:
        own = {"Linf": self.Linf, "k": self.k, "var_k": self.var_k}
        mean = MACROS["sainsbury"].compute(L1=length, dT=years, **own)
        variance = MACROS["sainsbury_variance"].compute(
            L1=length, dT=years, var_Linf=self.var_Linf, var_release=var_release, **own
        )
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
