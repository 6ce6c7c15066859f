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
    """Return `n` fish, each with its `age`, its `length` and its own `Linf`, `k` and `t0`.

    Parameters
    ----------
    Linf, k, sd_Linf, cv_k : float
        The means, and how much each varies between fish.
    correlation : float
        Between a fish's Linf and k, on the normal scale.
    distributions : (str, str)
        Linf's, "normal" or "lognormal", and k's, "gamma" or "normal".
    ages : sequence, mapping or function
        Equally likely ages; each age's share; or ``f(rng, n)``, which draws them.
    mortality : float
        Thins listed ages by exp(-mortality·age).

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fish = ng.simulate.population(5000, 120, 0.3, sd_Linf=8, cv_k=0.33, seed=1)
    >>> len(fish.pipe(ng.simulate.stratify, 5, width=10, seed=1)) <= 5 * 15
    True
    """
    check_count("n", n)
    _check_sizes(Linf=Linf, k=k, sd_Linf=sd_Linf, cv_k=cv_k, mortality=mortality)
    if not (Linf and k):
        raise DataError("Linf and k must be above 0.")
    check_choice("Linf's distribution", distributions[0], ("normal", "lognormal"))
    check_choice("k's distribution", distributions[1], ("gamma", "normal"))
    rng = stream(seed, "population")
    age = (
        np.asarray(ages(rng, n), dtype=float)
        if callable(ages)
        else _listed_ages(ages, mortality, rng, n)
    )
    if age.shape != (n,):
        raise DataError(f"ages(rng, n) must return {n:,} ages.")
    own, rate = individual_growth(
        rng, (n,), (Linf, k), np.array([sd_Linf, cv_k * k]), correlation, distributions
    )
    if (odd := int(((own <= 0) | (rate <= 0)).sum())) > n / 1000:
        warn(f'{odd:,} fish drew a Linf or k below 0. ("lognormal", "gamma") keeps them positive.')
    length = -own * np.expm1(-rate * (age - t0))
    return pd.DataFrame({"age": age, "length": length, "Linf": own, "k": rate, "t0": float(t0)})


def measure(
    fish: pd.DataFrame, sd: float = 0, *, cv: float = 0, step: float = 0, seed: Seed = None
) -> pd.DataFrame:
    """Add normal error to `length`, with variance sd² + (cv·length)², and round it to `step`.

    The length before that is kept as `true_length`.
    """
    _check_sizes(sd=sd, cv=cv, step=step)
    length = _column(fish, "length")
    read = length + np.hypot(sd, cv * length) * stream(seed, "measure").standard_normal(len(length))
    return _changed(fish, "length", np.round(read / step) * step if step else read)


def ageing_error(fish: pd.DataFrame, cv: float, *, seed: Seed = None) -> pd.DataFrame:
    """Add normal error to `age`, with an SD of `cv` times it, and keep the `true_age`.

    Whole ages stay whole, and no reading is below the youngest of them. Others stay above 0.
    """
    _check_sizes(cv=cv)
    age = _column(fish, "age")
    read = age * (1 + cv * stream(seed, "ageing").standard_normal(len(age)))
    whole = (age == np.round(age)).all() and len(age)
    return _changed(
        fish, "age", np.maximum(np.round(read), age.min()) if whole else np.maximum(read, 0)
    )


def select(
    fish: pd.DataFrame, selectivity: Callable[[Floats], Floats], *, seed: Seed = None
) -> pd.DataFrame:
    """Keep each fish with the chance that `selectivity` gives its length."""
    chance = np.asarray(selectivity(_column(fish, "length")), dtype=float)
    if not ((chance >= 0) & (chance <= 1)).all():
        raise DataError("selectivity must give chances between 0 and 1.")
    return fish[stream(seed, "select").random(len(fish)) < chance]


def size_limit(
    fish: pd.DataFrame, min_size: float = -np.inf, max_size: float = np.inf
) -> pd.DataFrame:
    """Keep the fish whose length is within the limits."""
    length = _column(fish, "length")
    return fish[(length >= min_size) & (length <= max_size)]


def stratify(fish: pd.DataFrame, n: int, width: float = 1, *, seed: Seed = None) -> pd.DataFrame:
    """Keep up to `n` fish at random from each length class, and add their `sampling_weight`."""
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
    """Tag each fish and recapture it, adding the columns `L1`, `L2` and `dT`.

    `liberty` is in years: one time, or a range to draw from evenly. Each fish grows on its own
    curve, and both lengths are measured with an error of `sd`.
    """
    shortest, longest = (liberty, liberty) if isinstance(liberty, int | float) else liberty
    _check_sizes(liberty=shortest, the_range_of_liberty=longest - shortest, sd=sd)
    rng, first = (
        stream(seed, "tag"),
        _column(fish, "true_length" if "true_length" in fish else "length"),
    )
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
        raise DataError(
            f"This step needs a column {name!r}, but there are only"
            f" {listing(map(repr, frame.columns))}."
        )
    return np.asarray(frame[name], dtype=float)


def _changed(fish: pd.DataFrame, name: str, values: Floats) -> pd.DataFrame:
    kept = {} if f"true_{name}" in fish else {f"true_{name}": np.array(fish[name])}
    return fish.assign(**kept, **{name: values})


def _check_sizes(**given: float) -> None:
    for name, value in given.items():
        if not (isinstance(value, Real) and 0 <= value < np.inf):
            raise DataError(f"{name} must be a number of 0 or more, not {value!r}.")
