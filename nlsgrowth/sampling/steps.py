"""A population of von Bertalanffy fish, and the steps that turn it into a sample."""

import zlib
from collections.abc import Callable, Iterable, Mapping
from numbers import Real

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, listing, warn
from nlsgrowth.inference.random import Seed, generator
from nlsgrowth.inference.refits import check_count
from nlsgrowth.model.columns import as_frame
from nlsgrowth.sampling.weights import length_class
from nlsgrowth.tagging.population import individual_growth

Ages = Iterable[float] | Mapping[float, float] | Callable[[np.random.Generator, int], Floats]


def stream(seed: Seed, step: str) -> np.random.Generator:
    """Return a generator, which for a whole-number seed differs from step to step."""
    rng = generator(seed)
    if not isinstance(seed, int | np.integer):
        return rng
    return np.random.default_rng([int(seed) % 2**32, zlib.crc32(step.encode())])


def population(
    n: int,
    Linf: float,
    k: float,
    t0: float = 0,
    *,
    sd_Linf: float = 0,
    cv_k: float = 0,
    correlation: float = 0,
    distributions: tuple[str, str] = ("normal", "gamma"),
    ages: Ages = range(1, 21),
    mortality: float = 0,
    seed: Seed = None,
) -> pd.DataFrame:
    """Simulate fish that each grow along their own von Bertalanffy curve.

    Parameters
    ----------
    n : int
        The number of fish.
    Linf, k : float
        The means of the asymptotic length and of the growth coefficient.
    t0 : float
        The age at length 0, which is the same for all.
    sd_Linf, cv_k : float
        The standard deviation of Linf, and the coefficient of variation of k, among fish.
    correlation : float
        Between a fish's Linf and k, on the normal scale.
    distributions : (str, str)
        Linf's, "normal" or "lognormal", and k's, "gamma" or "normal".
    ages : sequence, mapping or function
        Equally likely ages; each age's share; or ``f(rng, n)``, which draws them.
    mortality : float
        Makes old fish rarer: the share of each listed age is multiplied by exp(-mortality·age).
    seed : int or numpy Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    DataFrame
        A row for each fish, with its `age`, its `length` and its own `Linf`, `k` and `t0`.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> ng.simulate.population(2, 100, 0.3, sd_Linf=8, seed=1).round(1)
        age  length   Linf    k   t0
    0   7.0    91.9  104.8  0.3  0.0
    1  13.0   119.0  121.4  0.3  0.0
    """
    check_count("n", n)
    _check_sizes(Linf=Linf, k=k, sd_Linf=sd_Linf, cv_k=cv_k, mortality=mortality)
    if not (Linf and k):
        raise DataError("Linf and k must be above 0.")
    check_choice("Linf's distribution", distributions[0], ("normal", "lognormal"))
    check_choice("k's distribution", distributions[1], ("gamma", "normal"))
    rng = stream(seed, "population")
    drawn = ages(rng, n) if callable(ages) else _listed_ages(ages, mortality, rng, n)
    age = np.asarray(drawn, dtype=float)
    if age.shape != (n,):
        raise DataError(f"ages(rng, n) must return {n:,} ages.")
    sds = np.array([sd_Linf, cv_k * k])
    own, rate = individual_growth(rng, (n,), (Linf, k), sds, correlation, distributions)
    if (odd := int(((own <= 0) | (rate <= 0)).sum())) > n / 1000:
        warn(f'{odd:,} fish drew a Linf or k below 0. ("lognormal", "gamma") keeps them positive.')
    length = -own * np.expm1(-rate * (age - t0))
    return pd.DataFrame({"age": age, "length": length, "Linf": own, "k": rate, "t0": float(t0)})


def measure(
    fish: pd.DataFrame, sd: float = 0, *, cv: float = 0, step: float = 0, seed: Seed = None
) -> pd.DataFrame:
    """Add normal measurement error to each fish's length.

    Parameters
    ----------
    fish : DataFrame
        A table with a column `length`.
    sd, cv : float
        The error's variance is sd² + (cv·length)².
    step : float
        Round each measurement to a multiple of this. By default there is no rounding.
    seed : int or numpy Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    DataFrame
        A copy with the measured `length`. The length before that is kept as `true_length`.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fish = ng.simulate.population(2, 100, 0.3, seed=1)
    >>> ng.simulate.measure(fish, sd=2, step=1, seed=1)[["true_length", "length"]].round(1)
       true_length  length
    0         87.8    88.0
    1         98.0   100.0
    """
    _check_sizes(sd=sd, cv=cv, step=step)
    length = _column(fish, "length")
    read = length + np.hypot(sd, cv * length) * stream(seed, "measure").standard_normal(len(length))
    return _changed(fish, "length", np.round(read / step) * step if step else read)


def ageing_error(fish: pd.DataFrame, cv: float, *, seed: Seed = None) -> pd.DataFrame:
    """Add normal reading error to each fish's age.

    Whole ages stay whole, and no reading is below the youngest of them. Others are not below 0.

    Parameters
    ----------
    fish : DataFrame
        A table with a column `age`.
    cv : float
        The error's standard deviation, as a share of the age.
    seed : int or numpy Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    DataFrame
        A copy with the `age` as read. The age before that is kept as `true_age`.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fish = ng.simulate.population(3, 100, 0.3, seed=1)
    >>> ng.simulate.ageing_error(fish, cv=0.2, seed=1)[["true_age", "age"]]
       true_age   age
    0       7.0   7.0
    1      13.0  13.0
    2       9.0  11.0
    """
    _check_sizes(cv=cv)
    age = _column(fish, "age")
    read = age * (1 + cv * stream(seed, "ageing").standard_normal(len(age)))
    if len(age) and (age == np.round(age)).all():
        return _changed(fish, "age", np.maximum(np.round(read), age.min()))
    return _changed(fish, "age", np.maximum(read, 0))


def select(
    fish: pd.DataFrame, selectivity: Callable[[Floats], Floats], *, seed: Seed = None
) -> pd.DataFrame:
    """Catch fish with gear that keeps some lengths more often than others.

    Parameters
    ----------
    fish : DataFrame
        A table with a column `length`.
    selectivity : function
        Takes lengths and returns the chance that each is kept, as `logistic` and `dome` do.
    seed : int or numpy Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    DataFrame
        The rows of the fish that were kept.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fish = ng.simulate.population(1000, 100, 0.3, seed=1)
    >>> len(ng.simulate.select(fish, ng.simulate.logistic(60, 70), seed=1))
    870
    """
    chance = np.asarray(selectivity(_column(fish, "length")), dtype=float)
    if not ((chance >= 0) & (chance <= 1)).all():
        raise DataError("selectivity must give chances between 0 and 1.")
    return fish[stream(seed, "select").random(len(fish)) < chance]


def size_limit(
    fish: pd.DataFrame, min_size: float = -np.inf, max_size: float = np.inf
) -> pd.DataFrame:
    """Keep the fish whose length is within limits, as a fishery's size rules do.

    Parameters
    ----------
    fish : DataFrame
        A table with a column `length`.
    min_size, max_size : float
        The least and the greatest length that is kept.

    Returns
    -------
    DataFrame
        The rows of the fish that were kept.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fish = ng.simulate.population(1000, 100, 0.3, seed=1)
    >>> len(ng.simulate.size_limit(fish, min_size=60))
    850
    """
    length = _column(fish, "length")
    return fish[(length >= min_size) & (length <= max_size)]


def stratify(fish: pd.DataFrame, n: int, width: float = 1, *, seed: Seed = None) -> pd.DataFrame:
    """Take the same number of fish from each length class, as surveys do to choose fish to age.

    Parameters
    ----------
    fish : DataFrame
        A table with a column `length`.
    n : int
        How many to take at random from each class. A class with fewer gives all that it has.
    width : float
        The width of the length classes, which begin at 0.
    seed : int or numpy Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    DataFrame
        The rows that were taken. Each one's `sampling_weight` is how many fish it stands for.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fish = ng.simulate.population(1000, 100, 0.3, sd_Linf=8, seed=1)
    >>> aged = ng.simulate.stratify(fish, 5, width=10, seed=1)
    >>> len(aged), round(aged["sampling_weight"].sum())
    (53, 1000)
    """
    check_count("n", n)
    classes = length_class(_column(fish, "length"), width)
    lots = pd.Series(stream(seed, "stratify").random(len(classes))).groupby(classes)
    sizes = np.array(lots.transform("size"), dtype=float)
    return fish.assign(sampling_weight=sizes / np.minimum(sizes, n))[np.array(lots.rank() <= n)]


def tag(
    fish: pd.DataFrame,
    liberty: float | tuple[float, float] = 1,
    *,
    sd: float = 0,
    seed: Seed = None,
) -> pd.DataFrame:
    """Tag each fish, let it grow along its own curve, and recapture it.

    Parameters
    ----------
    fish : DataFrame
        A table with the columns `length`, `Linf` and `k`, such as `population` returns.
    liberty : float or (float, float)
        The years at liberty: one time, or a range to draw from evenly.
    sd : float
        The standard deviation of the error in measuring each of the two lengths.
    seed : int or numpy Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    DataFrame
        A copy with the lengths at release and recapture, `L1` and `L2`, and the years `dT`.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fish = ng.simulate.population(2, 100, 0.3, ages=[2], seed=1)
    >>> ng.simulate.tag(fish, liberty=(1, 3), seed=1)[["L1", "L2", "dT"]].round(1)
         L1    L2   dT
    0  45.1  69.5  2.0
    1  45.1  63.3  1.3
    """
    shortest, longest = (liberty, liberty) if isinstance(liberty, int | float) else liberty
    _check_sizes(liberty=shortest, the_range_of_liberty=longest - shortest, sd=sd)
    rng = stream(seed, "tag")
    first = _column(fish, "true_length" if "true_length" in fish else "length")
    years = shortest + (longest - shortest) * rng.random(len(first))
    last = first - (_column(fish, "Linf") - first) * np.expm1(-_column(fish, "k") * years)
    errors = sd * rng.standard_normal((2, len(first)))
    return fish.assign(L1=first + errors[0], L2=last + errors[1], dT=years)


def _listed_ages(
    ages: Iterable[float], mortality: float, rng: np.random.Generator, n: int
) -> Floats:
    shares = ages if isinstance(ages, Mapping | pd.Series) else None
    values = np.array(list(ages if shares is None else shares.keys()), dtype=float)
    chances = np.exp(-mortality * (values - values.min(initial=0)))
    chances *= 1 if shares is None else np.array([shares[age] for age in shares.keys()])  # noqa: SIM118
    if not ((chances >= 0).all() and chances.sum() > 0):
        raise DataError("ages must list at least one age, with shares of 0 or more.")
    return rng.choice(values, n, p=chances / chances.sum())


def _column(fish: pd.DataFrame, name: str) -> Floats:
    frame = as_frame(fish)
    if name not in frame:
        known = listing(map(repr, frame.columns))
        raise DataError(f"This step needs a column {name!r}, but there are only {known}.")
    return np.asarray(frame[name], dtype=float)


def _changed(fish: pd.DataFrame, name: str, values: Floats) -> pd.DataFrame:
    kept = {} if f"true_{name}" in fish else {f"true_{name}": np.array(fish[name])}
    return fish.assign(**kept, **{name: values})


def _check_sizes(**given: float) -> None:
    for name, value in given.items():
        if not (isinstance(value, Real) and 0 <= value < np.inf):
            raise DataError(f"{name} must be a number of 0 or more, not {value!r}.")
