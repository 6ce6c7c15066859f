"""Fit every curve to real samples and to exact data, with no starting values.

Usage: python benchmarks/catalogue.py FOLDER, where FOLDER holds FSAdata's tables as CSV files.
"""

import json
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import nlsgrowth as ng

TESTS = Path(__file__).resolve().parents[1] / "tests"

UNITS = [(1, 1), (10, 365.25), (0.01, 1), (0.01, 365.25)]
SIMULATIONS = 20


def real_samples(folder: Path) -> list[pd.DataFrame]:
    samples = []
    for entry in json.loads((TESTS / "reference" / "age_length.json").read_text()):
        fish = pd.read_csv(folder / Path(entry["data"]).name)
        for column, value in entry["where"].items():
            fish = fish[fish[column].astype(str) == str(value)]
        samples.append(pd.DataFrame({"age": fish[entry["age"]], "size": fish[entry["length"]]}))
    return samples


def try_curve(curve: str, samples: list[pd.DataFrame]) -> dict[str, object]:
    sys.path.insert(0, str(TESTS))
    from known_curves import simulate

    warnings.simplefilter("ignore", ng.FitWarning)
    outcomes, began = Counter[str](), time.perf_counter()
    for fish in samples:
        try:
            outcomes.update(note.code for note in ng.fit_growth("size ~ age", fish, curve).notes)
        except ng.NlsgrowthError as error:
            outcomes[str(error).split(":")[0]] += 1
    seconds = (time.perf_counter() - began) / len(samples)
    del outcomes["rows_dropped"]
    for seed in range(SIMULATIONS):
        data, given, _ = simulate(curve, seed, *UNITS[seed % len(UNITS)])
        misses = ng.fit_growth("size ~ age", data, curve, fixed=given).residuals()
        outcomes["exact data missed"] += int(np.abs(misses).max() > 1e-6 * data["size"].max())
    return {"curve": curve, "ms": round(1000 * seconds), **outcomes}


if __name__ == "__main__":
    fish = real_samples(Path(sys.argv[1]))
    jobs = (joblib.delayed(try_curve)(curve, fish) for curve in ng.curves.table().index)
    rows = joblib.Parallel(n_jobs=-1)(jobs)
    print(pd.DataFrame(rows).set_index("curve").fillna(0).astype(int).to_string())
