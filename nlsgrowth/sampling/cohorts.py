"""Starts for modal analysis: a global search, with each mode's abundance found by EM."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from nlsgrowth.arrays import Floats
from nlsgrowth.sampling.frequencies import Frequencies

#: The share of each sample that is spread over all its classes, so that no stray is impossible.
STRAYS = 1e-4


class Start(NamedTuple):
    values: dict[str, Floats | float]
    abundance: Floats  # by sample and mode; NaN where a mode lies outside the classes


def mixture(data: Frequencies, means: Floats, sds: Floats, rounds: int) -> tuple[Floats, Floats]:
    """Return -2 log-likelihood and the abundances, for a batch of (sample, mode) means and SDs."""
    sds = np.sqrt(sds**2 + data.width**2 / 12)[..., None]
    height = data.width / np.sqrt(2 * np.pi) / sds
    shapes = np.exp(-0.5 * ((data.middles - means[..., None]) / sds) ** 2) * height
    inside, totals = shapes.sum(axis=-1), data.counts.sum(axis=1, keepdims=True)
    shapes /= inside[..., None] + 1e-3  # a mode that is mostly outside explains little
    fish = np.broadcast_to(totals / means.shape[-1], means.shape)
    floor = STRAYS * totals / len(data.middles)
    for _ in range(rounds):
        expected = (fish[..., None, :] @ shapes)[..., 0, :] + floor
        fish = fish * (shapes @ (data.counts / expected)[..., None])[..., 0]
    expected = (fish[..., None, :] @ shapes)[..., 0, :] + floor
    value = -2 * (data.counts * np.log(expected / totals)).sum(axis=(-2, -1))
    return value, np.where(inside > 0.02, fish / np.maximum(inside, 0.02), np.nan)


def _search(
    data: Frequencies,
    modes: Callable[[Floats], tuple[Floats, Floats]],
    bounds: list[tuple[float, float]],
) -> tuple[Floats, Floats]:
    """Return the best point within `bounds`, and its abundances."""
    with np.errstate(all="ignore"):
        best = optimize.differential_evolution(
            lambda x: np.nan_to_num(mixture(data, *modes(x[..., None, None]), 3)[0], nan=np.inf),
            bounds, strategy="rand1bin", maxiter=70, popsize=14, tol=0, atol=1.0,
            recombination=0.9, mutation=(0.3, 0.8),
            seed=np.random.default_rng(0), polish=False, updating="deferred", vectorized=True,
        ).x  # fmt: skip
        return best, mixture(data, *modes(best[:, None, None, None]), 60)[1][0]


def one_sample(data: Frequencies, n: int) -> Start:
    """Search for `n` means, with SDs that change evenly from the shortest length to the longest."""
    low, high = data.edges[0], data.edges[-1]

    def modes(x: Floats) -> tuple[Floats, Floats]:
        means = np.concatenate(list(np.sort(x[2:], axis=0)), axis=-1)
        return means, _between(np.exp(x[0]), np.exp(x[1]), means, low, high)

    best, abundance = _search(data, modes, [_log_sds(data)] * 2 + [(low, high)] * n)
    means, sds = (part[0, 0] for part in modes(best[:, None, None, None]))
    return Start({"mean": means, "sd": sds}, abundance)


def ages_of(data: Frequencies, n: int) -> Floats:
    """Return how many years older than the first sample's youngest each cohort is.

    Those that could be born while sampling goes on are included.
    """
    return np.arange(-np.floor(np.ptp(data.times) + 0.5), n)


def progression(data: Frequencies, n: int, seasonal: bool) -> Start:
    """Search for a curve with `n` cohorts in the first sample."""
    low, high, older = data.edges[0], data.edges[-1], ages_of(data, n)
    elapsed = (data.times - data.times[0])[:, None]

    def curve(x: Floats) -> tuple[Floats, Floats, Floats]:
        """From the youngest cohort's length, and the oldest one's a year on, to Linf and k."""
        young, k = x[2], np.exp(x[4])
        return young, young + x[3] * (high + 0.3 * (high - low) - young) / -np.expm1(-k * n), k

    def wave(x: Floats, time: Floats) -> Floats:
        return x[5] * np.sin(2 * np.pi * (time - x[6])) / (2 * np.pi) if seasonal else 0 * time

    def modes(x: Floats) -> tuple[Floats, Floats]:
        young, linf, k = curve(x)
        grown = elapsed + older + wave(x, data.times[:, None]) - wave(x, data.times[:1])
        unborn = (elapsed == 0) & (older < 0)
        means = np.where(unborn, -1e9 * high, linf - (linf - young) * np.exp(-k * grown))
        return means, _between(np.exp(x[0]), np.exp(x[1]), means, low, high)

    youngest, log_k = (max(low, 1e-3 * high), (low + high) / 2), (np.log(0.04), np.log(3))
    bounds = [_log_sds(data), _log_sds(data), youngest, (0.15, 1), log_k]
    best, abundance = _search(data, modes, bounds + [(0.0, 1.0)] * 2 * seasonal)
    young, linf, k = curve(best)
    values = {"Linf": linf, "k": k} | ({"u": best[-2], "w": best[-1]} if seasonal else {})
    born = data.times[0] + np.log1p(-young / linf) / k + wave(best, data.times[:1])[0]
    t0 = optimize.brentq(lambda time: time + wave(best, time) - born, born - 1, born + 1)
    values |= {"t0": t0, "sd_short": np.exp(best[0]), "sd_long": np.exp(best[1])}
    return Start(dict(values), abundance)


def _log_sds(data: Frequencies) -> tuple[float, float]:
    return float(np.log(data.width / 2)), float(np.log(np.ptp(data.edges) / 4))


def _between(short: Floats, long: Floats, means: Floats, low: float, high: float) -> Floats:
    return np.asarray(short + (long - short) * np.clip((means - low) / (high - low), 0, 1))
