"""Cadigan's lecture: male hake, and American plaice. The calls are the slides' own."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.published.allowances import SEED, simulated_quantile, stopping_distance
from nlsgrowth.published.source import DataFile, Source, Value, Values

PLAICE = DataFile("plaice.csv", ("age", "otolith", "meanW"), 13)

_MALES = 'sex == "male"'
_PORT = 1e-10  # the relative tolerance on the sum of squares of R's "port" algorithm
_REPLICATES = 9999
_TAILS = {"2.5%": 0.025, "97.5%": 0.975}


def hake_vonb(hake: pd.DataFrame) -> Values:
    fit = _fit_hake(hake, lower=[0, 0, -10])
    tests = fit.diagnostics()
    return {
        **_summary(fit),
        **_profile_limits(fit),
        "Shapiro-Wilk W": tests.shapiro.statistic,
        "Shapiro-Wilk p": tests.shapiro.pvalue,
        "runs test z": tests.runs.statistic,
        "runs test p": tests.runs.pvalue,
    }


def hake_bootstrap(hake: pd.DataFrame) -> Values:
    replicates = _fit_hake(hake, lower=[0, 0, -10]).bootstrap(_REPLICATES, seed=SEED).replicates
    return {
        f"{name}, {label}": simulated_quantile(partial(np.quantile, column), p, 999, _REPLICATES)
        for name, column in replicates.items()
        for label, p in {"median": 0.5, **_TAILS}.items()
    }


def hake_bootstrap_t(hake: pd.DataFrame) -> Values:
    fit = _fit_hake(hake, lower=[20, 0.1, -5], upper=[70, 0.7, 5])
    boot = fit.bootstrap(_REPLICATES, seed=SEED)

    def limit(name: str, p: float) -> float:
        return float(boot.confint(abs(1 - 2 * p), "t", parm=name).to_numpy()[0, int(p > 0.5)])

    return {
        f"{name}, {label}": simulated_quantile(partial(limit, name), p, 1000, _REPLICATES)
        for name in fit.coef.index
        for label, p in _TAILS.items()
    }


def hake_shelton_mangel(hake: pd.DataFrame) -> Values:
    formula = "length ~ lo*exp(-k*age) + q*(1 - exp(-k*age))/k"
    return _summary(ng.nls(formula, hake, subset=_MALES))


def plaice_weighted(plaice: pd.DataFrame) -> Values:
    fit = _fit_plaice(plaice, weights="otolith")
    return _summary(fit) | _profile_limits(fit)


def plaice_unweighted(plaice: pd.DataFrame) -> Values:
    return _summary(_fit_plaice(plaice))


def plaice_likelihood(plaice: pd.DataFrame) -> Values:
    age, fish, weight = (plaice[name].to_numpy() for name in PLAICE.columns)

    def nll(**logs: float) -> float:
        winf, k, ao, s = np.exp([logs[name] for name in start])
        mean = winf * (1 - np.exp(-k * (age - ao))) ** 3
        return -float(stats.norm.logpdf(weight, mean, s / np.sqrt(fish)).sum())

    start = dict(zip(("Winf", "k", "ao", "s"), np.log([0.8, 0.27, 2, 0.14]), strict=True))
    fit, n = ng.mle(nll, start, lower=[-5, -5, -2, -5], upper=10), len(plaice)
    return {
        "-log L at the start": nll(**start),
        "-log L": -fit.loglik,
        **{f"log {name}": x for name, x in fit.coef.items()},
        **{str(name): np.exp(x) for name, x in fit.coef.items()},
        "s on n - 3 df": np.exp(fit.coef["s"]) * np.sqrt(np.divide(n, n - 3)),
    }


def plaice_lognormal(plaice: pd.DataFrame) -> Values:
    formula = "log(meanW) ~ log_Winf + 3*log((1 - exp(-k*(age-ao))))"
    start, upper = {"log_Winf": -0.4, "k": 0.3, "ao": 0}, [np.log(20), 1, 1.999]
    fit = ng.nls(formula, plaice, start, lower=-2, upper=upper, weights="otolith")
    return _summary(fit) | {"Winf": np.exp(fit.coef["log_Winf"])}


def plaice_gompertz(plaice: pd.DataFrame) -> Values:
    formula, start = "meanW ~ Winf*exp(rho*exp(-k*age))", {"Winf": 0.7, "k": 0.4, "rho": -10}
    fit = ng.nls(formula, plaice, start, lower=[0, 0, -np.inf], upper=[2, 1, -2], weights="otolith")
    return _summary(fit)


def _fit_hake(hake: pd.DataFrame, **bounds: Any) -> ng.Fit:
    formula, start = "length ~ Linf*(1 - exp(-k*(age-ao)))", {"Linf": 50, "k": 0.1, "ao": 0}
    return ng.nls(formula, hake, start, subset=_MALES, **bounds)


def _fit_plaice(plaice: pd.DataFrame, weights: str | None = None) -> ng.Fit:
    formula, start = "meanW ~ Winf*((1 - exp(-k*(age-ao)))**3.0)", {"Winf": 0.7, "k": 0.4, "ao": 2}
    return ng.nls(formula, plaice, start, lower=[0, 0, -5], upper=[2, 1, 5], weights=weights)


def _summary(fit: ng.Fit) -> Values:
    assert fit.df_residual is not None
    values: Values = {"residual SE": fit.sigma, "df": fit.df_residual}
    for row in fit.tidy().to_dict("records"):
        # In the valley where the optimizer stops, an SE moves about as far as its estimate.
        name, allowance = row["term"], row["std.error"] * stopping_distance(fit, _PORT)
        values |= {
            name: Value(row["estimate"], allowance),
            f"{name}, SE": Value(row["std.error"], allowance),
            f"{name}, t": row["statistic"],
            f"{name}, p": row["p.value"],
        }
    return values


def _profile_limits(fit: ng.Fit) -> Values:
    limits = fit.confint()
    return {f"{name}, {tail}": x for tail in limits for name, x in limits[tail].items()}


SOURCE = Source(
    "lecture",
    "Lecture",
    "Cadigan, lecture 6: growth of individual fish",
    {
        "hake": [hake_vonb, hake_bootstrap, hake_bootstrap_t, hake_shelton_mangel],
        PLAICE: [
            plaice_weighted,
            plaice_likelihood,
            plaice_unweighted,
            plaice_lognormal,
            plaice_gompertz,
        ],
    },
)
