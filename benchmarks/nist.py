"""Accuracy on NIST's 27 nonlinear regression problems: python benchmarks/nist.py"""

import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import nlsgrowth as ng

REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "reference"


def digits(ours: pd.Series, certified: dict[str, float]) -> float:
    """Return the fewest significant digits that agree, up to the 11 that NIST gives."""
    return float(-np.log10(max((ours / pd.Series(certified) - 1).abs().max(), 1e-11)))


def main() -> None:
    warnings.simplefilter("ignore", ng.FitWarning)
    rows = {}
    for problem in json.loads((REFERENCE / "nist.json").read_text()):
        data = pd.read_csv(REFERENCE / "nist" / f"{problem['id']}.csv")
        fits = [ng.nls(problem["formula"], data, start) for start in problem["starts"]]
        began = time.perf_counter()
        unaided = ng.nls(problem["formula"], data, control={"warnOnly": True})
        rows[problem["id"]] = {
            "estimates": min(digits(fit.coef, problem["coef"]) for fit in fits),
            "SEs": min(digits(fit.se, problem["se"]) for fit in fits),
            "unaided": unaided.deviance <= problem["rss"] * (1 + 1e-6) + 1e-22,
            "seconds": time.perf_counter() - began,
        }
    print(pd.DataFrame.from_dict(rows, orient="index").round(1).to_string())


if __name__ == "__main__":
    main()
