"""Simulation-based calibration of `Fit.posterior` (Talts and others 2018).

Usage: python benchmarks/posterior_calibration.py [SAMPLES]

Parameters are drawn from the priors, fish from those, and then the posterior from the fish. If the
sampler is right, the rank of each true value among the draws is uniform. The log-likelihood is
ranked too, since it shows faults in how the parameters go together. The curve, the priors and the
densities are written out here, so that nothing under test also makes the data.

The exit status is 1 if any ranks are not uniform, at 1% for all the tests together.
"""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import nlsgrowth as ng

_KEPT = 99  # of 4,000 draws that are worth over 2,000 independent ones, so these are independent
_BINS = 10

#: Each prior as nlsgrowth reads it, and as scipy draws from it.
_PRIORS = {
    "Linf": ("normal(440, 40)", stats.norm(440, 40)),
    "k": ("lognormal(log(0.2), 0.4)", stats.lognorm(0.4, scale=0.2)),
    "L0": ("uniform(50, 90)", stats.uniform(50, 40)),
    "sigma": ("gamma(10, 0.5)", stats.gamma(10, scale=2)),
}
_RELATIVE_SD = ("gamma(10, 100)", stats.gamma(10, scale=0.01))


class Design(NamedTuple):
    ages: np.ndarray
    errors: str = "normal"
    groups: tuple[str, ...] = ()

    @property
    def scale(self) -> str:
        return "cv" if self.errors == "cv" else "sigma"

    @property
    def priors(self) -> dict[str, tuple[str, Any]]:
        curve = {name: _PRIORS[name] for name in ("Linf", "k", "L0")}
        return curve | {self.scale: _PRIORS["sigma"] if self.errors == "normal" else _RELATIVE_SD}

    def names(self, parameter: str) -> list[str]:
        if not self.groups or parameter == self.scale:
            return [parameter]
        return [f"{parameter}[{group}]" for group in self.groups]

    def lengths(self, points: pd.DataFrame) -> Any:
        """Return the distribution of each fish's length, with a row for each point."""
        linf, k, l0 = (
            np.repeat(points[self.names(name)].to_numpy(), len(self.ages), axis=1)
            for name in ("Linf", "k", "L0")
        )
        mean = linf - (linf - l0) * np.exp(-k * np.tile(self.ages, len(self.groups) or 1))
        scale = points[[self.scale]].to_numpy()
        if self.errors == "lognormal":
            return stats.lognorm(scale, scale=mean)
        return stats.norm(mean, scale * mean if self.errors == "cv" else scale)


DESIGNS = {
    "150 fish of ages 1 to 15": Design(np.repeat(np.arange(1, 16), 10)),
    "30 fish of ages 1 to 3": Design(np.repeat(np.arange(1, 4), 10)),
    "8 fish of ages 1 to 8": Design(np.arange(1, 9)),
    "50 fish of ages 1 to 5, lognormal": Design(np.repeat(np.arange(1, 6), 10), "lognormal"),
    "50 fish of ages 1 to 10, constant CV": Design(np.repeat(np.arange(1, 11), 5), "cv"),
    "2 sexes of 30 fish, ages 1 to 6": Design(np.repeat(np.arange(1, 7), 5), groups=("f", "m")),
}


def ranks(design: Design, rng: np.random.Generator) -> "pd.Series[int]":
    """Return how many of the kept draws are below each true value, for one simulated sample."""
    truth = pd.DataFrame(
        {
            name: prior.rvs(1, random_state=rng)
            for parameter, (_, prior) in design.priors.items()
            for name in design.names(parameter)
        }
    )
    # Leaving out samples by what the data show does not disturb the ranks.
    if (length := np.ravel(design.lengths(truth).rvs(random_state=rng))).min() <= 0:
        return ranks(design, rng)
    fish = pd.DataFrame({"age": np.resize(design.ages, len(length)), "length": length})
    by = None
    if design.groups:
        by, fish["sex"] = "sex", np.repeat(design.groups, len(design.ages))
    fit = ng.fit_growth("length ~ age", fish, "vonb_l0", errors=design.errors, by=by)
    posterior = fit.posterior({name: text for name, (text, _) in design.priors.items()}, seed=rng)
    draws = posterior.draws.sample(_KEPT, random_state=rng)[truth.columns]
    for points in truth, draws:
        points["loglik"] = design.lengths(points).logpdf(length).sum(axis=1)
    return pd.concat([(draws < truth.iloc[0]).sum(), pd.Series({"settled": posterior.converged})])


def uniformity(ranks: "pd.Series[int]") -> float:
    """Return the p-value of a chi-squared test on bins of equal width."""
    bins = ranks.to_numpy(int) * _BINS // (_KEPT + 1)
    return float(stats.chisquare(np.bincount(bins, minlength=_BINS)).pvalue)


def print_row(name: str, found: pd.DataFrame) -> list[float]:
    """Print how uniform some ranks are, and return the p-values."""
    settled, found = found["settled"].sum(), found.drop(columns="settled")
    p, covered = found.apply(uniformity), ((found >= 5) & (found < 95)).mean(axis=None)
    listed = ", ".join(f"{quantity} {value:.2g}" for quantity, value in p.items())
    print(f"| {name} | {settled} of {len(found)} | {listed} | {covered:.1%} |", flush=True)
    return list(p)


def main(samples: str = "80") -> None:
    warnings.simplefilter("ignore", ng.FitWarning)
    print("| Design | Settled | p-values of uniform ranks | True values within 90% limits |")
    print("|---" * 4 + "|")
    p, pooled = [], []
    for seed, (name, design) in enumerate(DESIGNS.items()):
        rng = np.random.default_rng(seed)
        found = pd.DataFrame([ranks(design, rng) for _ in range(int(samples))])
        p += print_row(name, found)
        # One group's ranks stand for the design, since those of one sample are not independent.
        first = {design.names(parameter)[0]: parameter for parameter in ("Linf", "k", "L0")}
        pooled.append(found.rename(columns=first | {design.scale: "scale"}))
    p += print_row("All together", pd.concat(pooled, join="inner"))
    overall = min(1.0, min(p) * len(p))
    print(f"\nThe least of {len(p)} p-values is {min(p):.2g}, or {overall:.2g} by Bonferroni.")
    sys.exit(overall < 0.01)


if __name__ == "__main__":
    main(*sys.argv[1:])
