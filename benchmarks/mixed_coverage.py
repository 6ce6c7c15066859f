"""How often a mixed model converges with no start, and how often its intervals cover.

Usage: python benchmarks/mixed_coverage.py [SAMPLES]

The designs are those of tests/mixed_designs.py. R's nlme is started at the true values.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from speed import require_r
from works import VONB

import nlsgrowth as ng

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from mixed_designs import DESIGNS, TRUTH

_R_SCRIPT = f"""
library(nlme)
d <- read.csv("d.csv")
fit <- nlme({VONB}, d, fixed = Linf + k + t0 ~ 1, random = Linf + k ~ 1 | fish,
            start = c({", ".join(map(str, TRUTH.values()))}))
"""
_R_SECONDS = 5  # nlme takes under a second if it converges, and several if it fails


def converges_in_r(fish: pd.DataFrame) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        fish.to_csv(Path(folder, "d.csv"), index=False)
        Path(folder, "work.R").write_text(_R_SCRIPT)
        command = ["Rscript", "--vanilla", "work.R"]
        try:
            done = subprocess.run(command, cwd=folder, capture_output=True, timeout=_R_SECONDS)
        except subprocess.TimeoutExpired:
            return False
    return done.returncode == 0


def outcome(design: str, seed: int, method: str) -> dict[str, bool]:
    """A fit that does not converge counts as one whose intervals miss."""
    fish = DESIGNS[design](np.random.default_rng(seed))
    if method == "R":
        return {"converged": converges_in_r(fish)}
    warnings.simplefilter("ignore", ng.FitWarning)
    fit = ng.fit_growth("length ~ age", fish, random="Linf + k | fish", method=method)
    limits = fit.confint(list(TRUTH))
    found = {"converged": fit.converged}
    for name, value in TRUTH.items():
        lower, upper = limits.loc[name]
        found[name] = fit.converged and lower <= value <= upper
    return found


def shares(design: str, method: str, samples: int) -> "pd.Series[float]":
    jobs = (joblib.delayed(outcome)(design, seed, method) for seed in range(samples))
    return 100 * pd.DataFrame(joblib.Parallel(n_jobs=-1)(jobs)).mean()


def main(samples: str = "200") -> None:
    require_r()
    print("| Design | R converges | ML converges | covers | Laplace converges | covers |")
    print("|---" * 6 + "|")
    for design in DESIGNS:
        cells = [design, f"{shares(design, 'R', int(samples))['converged']:g}"]
        for method in "ML", "laplace":
            found = shares(design, method, int(samples))
            cells += [f"{found['converged']:g}", ", ".join(f"{found[name]:g}" for name in TRUTH)]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
