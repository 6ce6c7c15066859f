"""How often `compare` finds a difference at the 5% level between groups that grow alike.

Run `python benchmarks/clusters.py [SAMPLES]`. Each cluster has its own Linf and k.
"""

import sys
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import nlsgrowth as ng

#: The clusters in each group, and whether every cluster holds all the groups.
DESIGNS = {
    "5 + 5 clusters": ([5, 5], False),
    "20 + 20": ([20, 20], False),
    "4 + 16": ([4, 16], False),
    "5 groups of 2": ([2] * 5, False),
    "10, each with 2 groups": ([10] * 2, True),
}


def sample(rng: np.random.Generator, sizes: list[int], crossed: bool) -> pd.DataFrame:
    """Return 6 to 15 fish for each cluster and group. Most variance is between the clusters."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    cluster = np.arange(len(group)) % (sizes[0] if crossed else len(group))
    effects = rng.normal(0, 0.08, (2, len(group)))[:, cluster]
    effects += crossed * rng.normal(0, 0.04, effects.shape)
    cell = np.repeat(np.arange(len(group)), rng.integers(6, 16, len(group)))
    age, (linf, k) = rng.uniform(1, 12, len(cell)), np.exp(effects[:, cell]) * [[500], [0.3]]
    length = linf * (1 - np.exp(-k * (age + 0.3))) + rng.normal(0, 12, len(cell))
    return pd.DataFrame({"g": group[cell], "haul": cluster[cell], "age": age, "length": length})


def pvalues(fish: pd.DataFrame, rng: np.random.Generator) -> dict[str, float]:
    plain = ng.compare("length ~ age", fish, "g", hypotheses=[])
    result = ng.compare("length ~ age", fish, "g", hypotheses=["Linf"], cluster="haul")
    return {
        "no cluster": plain.arss.pvalue,
        **result.table["p"].iloc[1:].to_dict(),
        "randomize": result.randomize(99, seed=rng).pvalue,
        "randomize Linf": result.randomize(99, hypothesis="Linf", seed=rng).pvalue,
    }


def rates(sizes: list[int], crossed: bool, n: int) -> "pd.Series[float]":
    warnings.simplefilter("ignore", ng.FitWarning)
    rng = np.random.default_rng(1)
    found = []
    for _ in range(n):
        # With two clusters to a group, one of them now and then decides the young ages alone.
        with suppress(ng.DataError):
            found.append(pvalues(sample(rng, sizes, crossed), rng))
    percent = 100 * (pd.DataFrame(found) <= 0.05).mean()
    return pd.concat([percent, pd.Series({"refused": n - len(found)})])


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    rows = Parallel(-1)(delayed(rates)(*design, samples) for design in DESIGNS.values())
    print(pd.DataFrame(rows, index=list(DESIGNS)).round(2).to_string())
