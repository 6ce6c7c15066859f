"""Francis (1988): Sainsbury's paua, and Campbell and Collins's bonito."""

import math
from itertools import combinations

import pandas as pd
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.published.allowances import SEED, simulated
from nlsgrowth.published.printed import half_unit
from nlsgrowth.published.source import DataFile, Source, Value, Values

BONITO = DataFile("bonito.csv", ("T1", "T2", "L1", "L2"), 138)

_MODELS = {1: "s", 2: "v s", 3: "v s m", 4: "season v s m p", 5: "s p"}
_BEST = "season v s m"  # model 4, whose p is 0
_LENGTHS = (35, 55)
_NAMES = {"g_alpha": "g35", "g_beta": "g55"}
_RUNS = (100, 300)  # his simulations, and ours


def paua() -> Values:
    population = ng.tagging.Population(Linf=131.3, k=0.6693, var_Linf=380.6, var_k=0.0482)
    return {
        f"{moment}, {row['L1']:g} mm for {row['dT']:g} year": row[moment]
        for _, row in population.increment([91, 120], [0.1, 0.4]).iterrows()
        for moment in ("mean", "variance")
    }


def critical_gains() -> Values:
    return {f"gain in log L needed, {df} df": stats.chi2.isf(0.05, df) / 2 for df in (1, 2)}


def sample(bonito: pd.DataFrame) -> Values:
    days = 365 * (bonito["T2"] - bonito["T1"])
    return {
        "fish, with the 2 discarded": len(bonito) + 2,
        "shortest at release, mm": 10 * bonito["L1"].min(),
        "longest at release, mm": 10 * bonito["L1"].max(),
        "fewest days at liberty": days.min(),
        "most days at liberty": days.max(),
        "most days but for that fish": days.nlargest(2).min(),
    }


def five_models(bonito: pd.DataFrame) -> Values:
    values: Values = {}
    for model, terms in _MODELS.items():
        fit = ng.grotag(bonito, *_LENGTHS, terms)
        estimates = {"log L": fit.loglik, **fit.coef.rename(_NAMES)}
        values |= {f"model {model}: {name}": x for name, x in estimates.items()}
    return values


def best_model(bonito: pd.DataFrame) -> Values:
    fit = ng.grotag(bonito, *_LENGTHS, _BEST)
    u, v, m = fit.coef[["u", "v", "m"]]
    standardized, growth = fit.residuals("pearson"), fit.annual_growth([40]).iloc[0]
    farthest = int(fit.fitted.argmax())
    values: Values = {}
    for equation, form in {6: "capped", 7: "saturating", 8: "power"}.items():
        other = ng.grotag(bonito, *_LENGTHS, _BEST, form)
        values[f"gain in log L from eq. {equation}"] = other.loglik - fit.loglik
    rounding = half_unit("21.7") + half_unit("-0.73")
    return values | {
        "correlation of residuals with L1": standardized.corr(bonito["L1"]),
        "correlation of residuals with dT": standardized.corr(bonito["T2"] - bonito["T1"]),
        "fastest over slowest growth": (1 + u) / (1 - u),
        "g40": growth["estimate"],
        "g40, SE": growth["se"],
        "mean growth less 1 SD, as a ratio": 1 - v,
        "mean growth plus 1 SD, as a ratio": 1 + v,
        "omitted fish: expected growth": fit.fitted.iloc[farthest],
        "omitted fish: residual": Value(fit.residuals().iloc[farthest] - m, rounding),
    }


def simulation(bonito: pd.DataFrame) -> Values:
    table = ng.grotag(bonito, *_LENGTHS, _BEST).simulation(_RUNS[1], seed=SEED)
    rows = table.rename(index=_NAMES, columns=_NAMES).to_dict("index")
    values: Values = {}
    # The spreads are those of a mean, an SD and a correlation in normal samples.
    for name, row in rows.items():
        values[f"{name}, mean"] = simulated(row["mean"], row["sd"], *_RUNS)
        values[f"{name}, SD"] = simulated(row["sd"], row["sd"] / math.sqrt(2), *_RUNS)
        if name in ("g35", "g55", "w"):
            values[f"{name}, 2 SD"] = simulated(2 * row["sd"], row["sd"] * math.sqrt(2), *_RUNS)
    for first, second in combinations(rows, 2):
        r = rows[first][second]
        values[f"correlation of {first} and {second}"] = simulated(r, 1 - r**2, *_RUNS)
    return values


SOURCE = Source(
    "francis",
    "Francis",
    "Francis (1988): growth and its variability from tagging data",
    {None: [paua, critical_gains], BONITO: [sample, five_models, best_model, simulation]},
)
