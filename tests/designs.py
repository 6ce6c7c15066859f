"""Biased sampling designs, each with the plain fit and its correction."""

from functools import partial

import nlsgrowth as ng
from nlsgrowth import simulate

TRUTH = {"Linf": 100, "k": 0.3}
TRAWL, GILLNET = simulate.logistic(55, 60), simulate.dome(65, 14)


def fish(rng, n, mortality=0.15):
    return simulate.population(
        n, **TRUTH, sd_Linf=12, ages=range(1, 16), mortality=mortality, seed=rng
    )


def fit(**options):
    return partial(ng.fit_growth, "length ~ age", **{"errors": "cv"} | options)


#: Each design's sampler, plain estimator and corrected one.
DESIGNS = {
    "size limit": (lambda rng: simulate.size_limit(fish(rng, 1500), 55), fit(), fit(min_size=55)),
    "trawl": (
        lambda rng: simulate.select(fish(rng, 1500), TRAWL, seed=rng),
        fit(errors="normal"),
        fit(selectivity=TRAWL),
    ),
    "gillnet": (
        lambda rng: simulate.select(fish(rng, 2000), GILLNET, seed=rng),
        fit(),
        fit(selectivity=GILLNET),
    ),
    "stratified": (
        lambda rng: simulate.stratify(fish(rng, 10_000, 0.3), 10, width=2, seed=rng),
        fit(errors="normal"),
        fit(errors="normal", sampling_weights="sampling_weight"),
    ),
    "ageing error": (
        lambda rng: simulate.ageing_error(fish(rng, 600, 0), 0.25, seed=rng),
        fit(errors="normal"),
        fit(errors="normal", ageing_cv=0.25),
    ),
}


def run(name, n, **options):
    design, plain, corrected = DESIGNS[name]
    return simulate.study(
        design, {"plain": plain, "corrected": corrected}, TRUTH, n, seed=1, **options
    )
