"""Check every profile limit of real samples against a refit that uses scipy alone.

Usage: python benchmarks/limits.py FOLDER [options], where FOLDER holds FSAdata's tables as CSV
files. Each sample is taken whole and thinned to 30 and 15 fish, and fitted with every form of the
von Bertalanffy, Gompertz and logistic curves.
"""

import argparse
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


def written_out(fit: ng.Fit, fish: pd.DataFrame) -> ng.Fit:
    """Return the same fit from its curve's formula, as an R script would have it."""
    formula, _, step = ng.curves.table().loc[fit.curve, "formula"].partition("; r = ")
    formula = "size ~ " + formula.replace("r^", f"({step})^")
    data, start = fish.rename(columns={"age": "t"}), fit.coef.iloc[:3]
    return ng.fit_growth(formula, data, start=start, env=fit.fixed, errors=fit.errors)


def audit(
    sample: tuple[int, int], fish: pd.DataFrame, form: str, errors: str, written: bool
) -> list[dict[str, object]]:
    warnings.simplefilter("ignore", ng.FitWarning)
    began = time.process_time()
    try:
        fit = ng.fit_growth("size ~ age", fish, form, errors=errors)
        if written:
            fit = written_out(fit, fish)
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="check one fit in this many")
    parser.add_argument("--errors", default="normal", choices=["normal", "lognormal", "cv"])
    parser.add_argument("--written", action="store_true", help="write out each curve's formula")
    given = parser.parse_args()
    samples = thinned(real_samples(given.folder))
    cases = [(sample, fish, form) for sample, fish in samples.items() for form in FORMS]
    jobs = (
        joblib.delayed(audit)(*case, given.errors, given.written) for case in cases[:: given.every]
    )
    parts = joblib.Parallel(n_jobs=-1)(jobs)
    table = pd.DataFrame([row for part in parts for row in part])
    kinds = table["verdict"].str.partition(":")[0]
    print(table[kinds.isin(["wrong", "NaN"])].to_string(), end="\n\n")
    print(pd.crosstab(table["form"], kinds, margins=True).to_string(), end="\n\n")
    seconds = table.groupby(["sample", "form"])[["fit", "confint"]].first()
    print("Seconds:", seconds.quantile([0.5, 0.9, 0.99, 1]).round(3).to_string(), sep="\n")
