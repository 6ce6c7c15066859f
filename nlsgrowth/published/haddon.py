"""Haddon (2011), chapter 9: its Example Boxes, tables, captions and text."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.published.allowances import SEED, near_optimum, simulated
from nlsgrowth.published.source import Source, Values

_SOLVER = 1e-6  # how far above its least a spreadsheet's sum of squares is allowed to have stopped
_SHUFFLES = 9999
_SEXES = ("female", "male")
_PARAMETERS = {"Linf": "Linf", "K": "k", "t0": "t0"}
_TEST = {"chi-square": "chisq", "df": "df", "P": "p"}


def worksheet(hake: pd.DataFrame) -> Values:
    """Box 9.1 shows the sheet at its trial values, before any fit."""
    trial = {"t": hake["age"].to_numpy(), "k": 0.3, "t0": -0.06}
    length = ng.Model("vonb").eval(Linf=61.2, **trial)
    weight = ng.Model("vonb_weight").eval(Winf=4.85, b=3.08, **trial)
    ages, older = hake["age"], slice(5, None)
    return {
        "mean Ex(L)": length.mean(),
        **_by_age("Ex(L)", ages, length),
        **_by_age("SSqL", ages[older], (hake["length"] - length)[older] ** 2),
        **_by_age("Ex(W), b = 3.08,", ages, weight),
        **_by_age("SSqW, b = 3.08,", ages[older], (hake["weight"] - weight)[older] ** 2),
    }


def weight_at_age(hake: pd.DataFrame) -> Values:
    growth = ng.fit_growth("length ~ age", hake).coef
    held: dict[str, Any] = {"k": growth["k"], "t0": growth["t0"], "b": None}
    weight = ng.fit_growth("weight ~ age", hake, "vonb_weight", fixed=held).coef
    mean = "vonb(age, Linf, k, t0)"
    reweighted = ng.nls(f"~ (length - {mean})*sqrt(mean({mean})/{mean})", hake).coef
    return {"Winf": weight["Winf"], "b": weight["b"], "K with the Box's weights": reweighted["k"]}


def seasons(minnow: pd.DataFrame) -> Values:
    fit = ng.fit_growth("length ~ week", minnow, "pitcher_macdonald", fixed={"period": 52})
    texts = _PARAMETERS | {"C": "C", "s": "s"}
    for row, (week, length) in enumerate(minnow[["week", "length"]].to_numpy()[:7]):
        model = texts[f"model, week {week}"] = f"pitcher_macdonald({week}, Linf, k, t0, C, s, 52)"
        # The Box shows formulas in place of the other columns' first rows.
        if row >= 4:
            texts[f"nonseasonal, week {week}"] = f"vonb({week}, Linf, k, t0)"
        if row >= 5:
            texts[f"residual, week {week}"] = f"{length} - {model}"
            texts[f"residual^2, week {week}"] = f"({length} - {model})^2"
    return near_optimum(fit, texts, _SOLVER)


def fabens(returns: pd.DataFrame) -> Values:
    tags = ng.tag_table(returns, "length", increment="increment", liberty="days", unit="days")
    fit, shown = ng.fabens(tags), range(6)
    each = -stats.norm.logpdf(fit.residuals(), scale=fit.coef["s"])
    length, recaptured, years = tags[["L1", "L2", "dT"]].iloc[shown[-1]]
    miss = f"{recaptured - length} - (Linf - {length})*(1 - exp(-k*{years}))"
    return {
        "Linf": fit.coef["Linf"],
        "K": fit.coef["k"],
        "sigma": fit.coef["s"],
        "-log L": -fit.loglik,
        "170 days in years": years,
        **{f"expected increment, fish {i + 1}": fit.fitted.iloc[i] for i in shown},
        **{f"-log L, fish {i + 1}": each[i] for i in shown},
        **near_optimum(fit, {"residual^2, fish 6": f"({miss})^2"}, _SOLVER),
    }


def separate_sexes(hake: pd.DataFrame) -> Values:
    """The curves of section 9.4.2, each fitted by itself."""
    values: Values = {}
    for group, rows in (*hake.groupby("sex"), ("pooled", hake)):
        fit = ng.fit_growth("length ~ age", rows)
        assert fit.df_residual is not None
        texts = {f"{group} {label}": name for label, name in _PARAMETERS.items()}
        values |= near_optimum(fit, texts, _SOLVER)
        values |= {f"{group} RSS": fit.deviance, f"{group} df": fit.df_residual}
        values[f"{group} N"] = len(rows)
        if group != "pooled":
            values |= _by_age(f"{group} E(L)", rows["age"][:5], fit.fitted[:5])
            values |= _by_age(f"{group} residual^2", rows["age"][:5], fit.residuals()[:5] ** 2)
    arss = ng.compare("length ~ age", hake, by="sex", hypotheses=["coincident"]).arss
    return values | {"F": arss.statistic, "P": arss.pvalue}


def kimura(hake: pd.DataFrame) -> Values:
    result = ng.compare("length ~ age", hake, by="sex", hypotheses=list(_PARAMETERS.values()))
    columns = {"base case": "separate", "coincident": "coincident"}
    columns |= {f"equal {label}": name for label, name in _PARAMETERS.items()}
    values: Values = {}
    for column, hypothesis in columns.items():
        fit, test = result.fits[hypothesis], result.table.to_dict("index")[hypothesis]
        texts = {
            f"{column}: {sex} {label}": name if name in fit.coef else f"{name}[{sex}]"
            for sex in _SEXES
            for label, name in _PARAMETERS.items()
        }
        values |= near_optimum(fit, texts, _SOLVER) | {f"{column}: RSS": test["rss"]}
        if hypothesis != "separate":
            values |= {f"{column}: {label}": test[name] for label, name in _TEST.items()}
    return values | _by_age("equal t0: female E(L)", hake["age"][:4], result.fits["t0"].fitted[:4])


def common_ages(hake: pd.DataFrame) -> Values:
    result = ng.compare("length ~ age", hake, by="sex", hypotheses=["Linf"], common_ages=True)
    tests, shuffled = result.table.to_dict("index"), result.randomize(_SHUFFLES, "pairs", seed=SEED)
    values: Values = {}
    for column, hypothesis in {"coincident": "coincident", "equal Linf": "Linf"}.items():
        values |= {f"{column}: {label}": tests[hypothesis][name] for label, name in _TEST.items()}
    counts = {"shuffles in 1,000 that exceed it": shuffled.count}
    for low, count in enumerate(np.histogram(shuffled.null, range(6))[0]):
        counts[f"shuffles in 1,000 from {low} to {low + 1}"] = count
    for label, count in counts.items():
        share = count / _SHUFFLES
        spread = 1000 * np.sqrt(share * (1 - share))
        values[label] = simulated(1000 * share, spread, 1000, _SHUFFLES)
    return values | {"statistic that is shuffled": shuffled.statistic}


def chi_square() -> Values:
    above, critical = stats.chi2(3).sf, stats.chi2(1).isf(0.05)
    return {
        "5% point of chi-square": critical,
        "gain in log L needed": critical / 2,
        **{f"chi-square above {x}": above(x) for x in (2.5, 3.5, 4.5)},
        **{f"chi-square from {x - 1} to {x}": above(x - 1) - above(x) for x in (3.5, 4.5)},
    }


def _by_age(label: str, ages: "pd.Series[float]", values: "pd.Series[float]") -> Values:
    return {f"{label} at age {age:g}": x for age, x in zip(ages, values, strict=True)}


SOURCE = Source(
    "haddon",
    "Haddon",
    "Haddon (2011), chapter 9: growth of individuals",
    {
        "hake_weight": [worksheet, weight_at_age],
        "minnow": [seasons],
        "haddon_tags": [fabens],
        "hake": [separate_sexes, kimura, common_ages],
        None: [chi_square],
    },
)
