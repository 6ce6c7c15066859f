"""Work that is slower than the usual case, each timed beside that case.

Usage: python benchmarks/slower.py
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from speed import shown, timed
from works import NEAR, VONB, fish

import nlsgrowth as ng

STICK = "length ~ a + b*pmin(age, T) + c*pmax(age - T, 0)"

Job = Callable[[], Any]


def with_young_groups(data: pd.DataFrame) -> pd.DataFrame:
    """Give every fifth group fish of ages 1 to 3, so that many of its refits have no asymptote."""
    rng, young = np.random.default_rng(1), data[data["age"] <= 3]
    data, chosen = data.copy(), data["g"] % 5 == 0
    drawn = young.sample(chosen.sum(), replace=True, random_state=rng)
    data.loc[chosen, ["age", "length"]] = drawn[["age", "length"]].to_numpy()
    return data


def cases() -> Iterator[tuple[str, Job]]:
    few, many = fish(300, whole=False), fish(5000).assign(g=np.arange(5000) // 50)
    young = with_young_groups(many)
    binding = {"t0": ng.fit_growth("length ~ age", many).coef["t0"]}

    def refits(formula: str, start: dict[str, Any], **options: Any) -> Job:
        fit = ng.nls(formula, few, start, **options)
        return lambda: fit.bootstrap(999, seed=1)

    def each(formula: str, **options: Any) -> Job:
        return lambda: ng.fit_each(formula, many, "g", **options)

    def by_group(groups: int, data: pd.DataFrame = many, **options: Any) -> Job:
        fit = ng.fit_growth("length ~ age", data[: 50 * groups], by="g", **options)
        return lambda: fit.bootstrap(99, seed=1)

    def shuffles(groups: int, scheme: str, errors: str) -> Job:
        data = many[: 50 * groups]
        compared = ng.compare("length ~ age", data, "g", errors=errors, hypotheses=[])
        return lambda: compared.randomize(99, scheme, seed=1)

    yield "999 refits of 300 distinct ages", refits(VONB, NEAR)
    pasted = {"vb": ng.r.vbFuns()}
    yield "… with an R function", refits("length ~ vb(age, Linf, k, t0)", NEAR, env=pasted)
    own = {"rise": lambda x: 1 - np.exp(-x)}
    yield "… with a Python function", refits("length ~ Linf*rise(k*(age - t0))", NEAR, env=own)
    yield "… of a broken stick", refits(STICK, {"a": 10, "b": 8, "c": 1, "T": 5})
    yield "fit_each on 100 groups, a written mean with a start", each(VONB, start=NEAR)
    yield "… with no start", each(VONB)
    yield '… a catalogue curve with errors="cv"', each("length ~ age", errors="cv")
    yield "… a bound that half of them meet", each("length ~ age", upper=binding)
    yield "… the Richards curve", each("length ~ age", curve="richards")
    for groups in (10, 100):
        yield f"99 refits of one model with {groups} groups", by_group(groups)
        yield '… with errors="cv"', by_group(groups, errors="cv")
        yield '… with errors="student"', by_group(groups, errors="student")
        yield "… with a bound that half of the groups meet", by_group(groups, upper=binding)
        yield "… with only young fish in a fifth of them", by_group(groups, young)
        yield (
            f"99 shuffles of {groups} groups within ages",
            shuffles(groups, "within_age", "normal"),
        )
        yield '… with errors="cv"', shuffles(groups, "within_age", "cv")
        yield '… and scheme="pairs"', shuffles(groups, "pairs", "cv")
        yield '… the same with errors="student"', shuffles(groups, "pairs", "student")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.FitWarning)
    print("| Work | Time |\n|---|---|")
    for name, work in cases():
        print(f"| {name} | {shown(timed(work)[0])} |", flush=True)
