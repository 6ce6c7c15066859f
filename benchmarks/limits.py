"""Check every profile limit of real samples against a refit that uses scipy alone.

Usage: python benchmarks/limits.py FOLDER [EVERY], where FOLDER holds FSAdata's tables as CSV
files. Each sample is taken whole and thinned to 30 and 15 fish, and fitted with every form of the
von Bertalanffy, Gompertz and logistic curves. With EVERY, only one fit in that many is checked.
"""

import sys
import time
import warnings
from pathlib import Path

import joblib
import pandas as pd
from catalogue import TESTS, real_samples

import nlsgrowth as ng

sys.path.insert(0, str(TESTS))
from limit_oracle import FORMS, verdicts


def thinned(samples: list[pd.DataFrame]) -> dict[tuple[int, int], pd.DataFrame]:
    """Return the samples by their number and size."""
    found = {}
    for number, fish in enumerate(sample.dropna() for sample in samples):
        found[number, len(fish)] = fish
        for size in (30, 15):
            if size < len(fish):
                found[number, size] = fish.sample(size, random_state=number)
    return found


def audit(sample: tuple[int, int], fish: pd.DataFrame, form: str) -> list[dict[str, object]]:
    warnings.simplefilter("ignore", ng.FitWarning)
    began = time.process_time()
    try:
        fit = ng.fit_growth("size ~ age", fish, form)
    except ng.DataError:  # too few ages are left
        return []
    fitted = time.process_time()
    limits = fit.confint()
    seconds = {"fit": fitted - began, "confint": time.process_time() - fitted}
    return [
        {"sample": sample, "form": form, "name": name, "limit": limit, "verdict": verdict} | seconds
        for name, limit, verdict in verdicts(fit, form, fish["age"], fish["size"], limits)
    ]


if __name__ == "__main__":
    samples = thinned(real_samples(Path(sys.argv[1])))
    cases = [(sample, fish, form) for sample, fish in samples.items() for form in FORMS]
    every = int(sys.argv[2]) if len(sys.argv) > 2 else 1
    parts = joblib.Parallel(n_jobs=-1)(joblib.delayed(audit)(*case) for case in cases[::every])
    table = pd.DataFrame([row for part in parts for row in part])
    kinds = table["verdict"].str.partition(":")[0]
    print(table[kinds.isin(["wrong", "NaN"])].to_string(), end="\n\n")
    print(pd.crosstab(table["form"], kinds, margins=True).to_string(), end="\n\n")
    seconds = table.groupby(["sample", "form"])[["fit", "confint"]].first()
    print("Seconds:", seconds.quantile([0.5, 0.9, 0.99, 1]).round(3).to_string(), sep="\n")
