"""Hampton (1991): what follows from his estimates. His tag returns are not in the paper."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace

import numpy as np
import pandas as pd
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.published.allowances import SEED, simulated
from nlsgrowth.published.printed import Printed, half_unit, read_printed
from nlsgrowth.published.source import Source, Value, Values
from nlsgrowth.tagging import Population

_CUTOFF = 4.4172
_MOMENTS = {"mean": "mean", "sd": "SD"}


def length_at_age(estimates: pd.DataFrame) -> Values:
    values: Values = {}
    for model, population in _populations(estimates).items():
        ours, slack = _from_rounded(population, lambda x: x.length_at_age(range(1, 21)))
        for moment in _MOMENTS:
            for age, x, allowance in zip(ours.index, ours[moment], slack[moment], strict=True):
                values[_length_label(model, age, moment)] = Value(x, allowance)
    return values


def largest_fish(estimates: pd.DataFrame) -> Values:
    values: Values = {}
    for model, population in _populations(estimates).items():
        if population.var_Linf:
            ours, slack = _from_rounded(population, lambda x: x.linf_percentile().to_frame())
            values[_percentile_label(model)] = Value(ours.values.item(), slack.values.item())
    return values


def model_choice(estimates: pd.DataFrame) -> Values:
    models = estimates.set_index("model").to_dict("index")
    values: Values = {}
    for small, large, df in ((1, 3, 1), (1, 6, 2), (3, 6, 1)):
        statistic = 2 * (models[small]["nll"] - models[large]["nll"])
        values[f"P, model {small} against {large}"] = stats.chi2.sf(statistic, df)
    return values | {
        "% fall in Linf, model 1 to 2": 100 * (1 - models[2]["Linf"] / models[1]["Linf"]),
        "% rise in K, model 1 to 2": 100 * (models[2]["k"] / models[1]["k"] - 1),
        "CV of K in %, model 7": 100 * np.sqrt(models[7]["var_k"]) / models[7]["k"],
        "5% point of chi-square": stats.chi2.isf(0.05, 1),
    }


def outlier_cutoff() -> Values:
    return {
        f"fish for each one beyond {_CUTOFF}": 1 / (2 * stats.norm.sf(_CUTOFF)),
        "cutoff for one fish in 2,000": stats.norm.isf(1 / 2000 / 2),
    }


def normality(estimates: pd.DataFrame) -> Values:
    table = _populations(estimates)[7].normality(range(50, 101, 10), range(2, 11, 2), seed=SEED)
    his = {row.quantity: row.printed for row in read_printed(SOURCE.name)}
    values: Values = {}
    for _, row in table.iterrows():
        case = f"{row['L1']:g} cm for {row['dT']:g} years"
        # Each G is one draw from chi-square, however many fish are behind it.
        values[f"G, {case}"] = simulated(row["statistic"], np.sqrt(2 * row["df"]), 1, 1)
        values[f"P of his G, {case}"] = stats.chi2.sf(float(his[f"G, {case}"]), row["df"])
    return values


def _populations(estimates: pd.DataFrame) -> dict[int, Population]:
    names, rows = [field.name for field in fields(Population)], estimates.to_dict("records")
    return {row["model"]: Population(**{name: row[name] for name in names}) for row in rows}


def _from_rounded(
    population: Population, compute: Callable[[Population], pd.DataFrame]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a result, and how far the rounding of Table 1 to four digits can move it."""
    result = compute(population)
    slack = 0 * result
    for field in fields(population):
        if x := getattr(population, field.name):
            moved = replace(population, **{field.name: x + half_unit(f"{x:.3e}")})
            slack += (compute(moved) - result).abs()
    return result, slack


def _length_label(model: int, age: float, moment: str) -> str:
    return f"model {model}, age {age:g}: {_MOMENTS[moment]}"


def _percentile_label(model: int) -> str:
    return f"model {model}: 97.5% point of Linf"


def _tables_2_and_3() -> Iterator[Printed]:
    for row in ng.datasets.load("hampton_length_at_age").to_dict("records"):
        for moment in _MOMENTS:
            label = _length_label(row["model"], row["age"], moment)
            yield Printed("Table 2", "length_at_age", label, f"{row[moment]:.1f}", note="rounded")
    for row in ng.datasets.load("hampton_estimates").dropna().to_dict("records"):
        label = _percentile_label(row["model"])
        yield Printed("Table 3", "largest_fish", label, f"{row['Linf_q975']:.1f}", note="rounded")


SOURCE = Source(
    "hampton",
    "Hampton",
    "Hampton (1991): southern bluefin tuna, with individual variation",
    {
        "hampton_estimates": [length_at_age, largest_fish, model_choice, normality],
        None: [outlier_cutoff],
    },
    _tables_2_and_3,
)
