"""Time `gnls` here and in R on the same calls, and check that the answers agree.

Usage: python benchmarks/gnls.py [FOLDER]

The calls are those of tests/reference/nlme.json that R can fit, and three on 30,000 simulated rows.
FOLDER holds age-length/Croaker2.csv and r-datasets/Soybean.csv, whose calls are left out without
it. R needs the package nlme. The exit status is 1 if any answers disagree.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from speed import require_r, shown
from works import VONB

import nlsgrowth as ng

_ROOT = Path(__file__).resolve().parents[1]
_SECONDS = 1  # each call is repeated for about this much processor time
_AGREEMENT = 0.1  # standard errors, since R stops at loose tolerances

_R_SCRIPT = """
library(nlme)
d <- read.csv("d.csv", stringsAsFactors = TRUE)
work <- function() {call}
for (i in 1:2) fit <- work()
used <- function() sum(proc.time()[1:2])
began <- used(); calls <- 0
while (used() - began < {seconds}) {{ work(); calls <- calls + 1 }}
cat(sprintf("%.15g", c((used() - began)/calls, summary(fit)$tTable[, 1])))
"""


class Case(NamedTuple):
    name: str
    call: str
    data: pd.DataFrame
    target: float  # R's time over ours


def cases(folder: Path | None) -> Iterator[Case]:
    for case in json.loads((_ROOT / "tests/reference/nlme.json").read_text()):
        if not (case["id"].startswith("gnls") and case["r"]["works_as_written"]):
            continue
        source, _, name = case["data"].partition("/")
        home = folder if source == "public" else _ROOT / "data"
        if home is not None:
            yield Case(case["id"], case["call"], pd.read_csv(home / name), 1)
    fish = tagged_fish(6000)
    model = f"{VONB}, d, params = list(Linf + k ~ sex, t0 ~ 1), start = c(58, -4, 0.28, 0.04, 0)"
    # With nlsTol at 0.1 or less, R stops on some of these with an error of step halving.
    model += ", control = gnlsControl(nlsTol = 1)"
    yield Case("params", f"gnls({model})", fish, 10)
    yield Case("varPower", f"gnls({model}, weights = varPower())", fish, 10)
    yield Case("corAR1", f"gnls({model}, correlation = corAR1(form = ~ 1 | fish))", fish, 10)


def tagged_fish(n: int) -> pd.DataFrame:
    """Return five yearly lengths of each fish, with errors of CV 6% and correlation 0.6."""
    rng = np.random.default_rng(1)
    male = rng.random((n, 1)) < 0.5
    age = rng.integers(1, 10, (n, 1)) + np.arange(5)
    errors = rng.normal(size=(n, 5))
    for year in range(1, 5):
        errors[:, year] = 0.6 * errors[:, year - 1] + 0.8 * errors[:, year]
    mean = (60 - 5 * male) * (1 - np.exp(-(0.3 + 0.05 * male) * (age + 0.2)))
    columns = {
        "fish": np.repeat(np.arange(n), 5),
        "sex": pd.Categorical(np.where(np.repeat(male, 5), "male", "female")),
        "age": age.ravel(),
        "length": (mean * (1 + 0.06 * errors)).ravel(),
    }
    return pd.DataFrame(columns)


def timed(case: Case) -> tuple[float, ng.Fit]:
    for _ in range(2):
        fit = ng.r.evaluate(case.call, d=case.data)
    began, calls = time.process_time(), 0
    while time.process_time() - began < _SECONDS:
        ng.r.evaluate(case.call, d=case.data)
        calls += 1
    return (time.process_time() - began) / calls, fit


def timed_in_r(case: Case) -> tuple[float, list[float]]:
    with tempfile.TemporaryDirectory() as folder:
        case.data.to_csv(Path(folder, "d.csv"), index=False)
        Path(folder, "work.R").write_text(_R_SCRIPT.format(call=case.call, seconds=_SECONDS))
        printed = subprocess.check_output(["Rscript", "--vanilla", "work.R"], cwd=folder, text=True)
    seconds, *coefficients = map(float, printed.split())
    return seconds, coefficients


def side_by_side(case: Case, rounds: int) -> tuple[float, float, float]:
    """Return our time, R's, and the gap between the answers, in the round of median ratio."""
    found = []
    for _ in range(rounds):
        (theirs, expected), (ours, fit) = timed_in_r(case), timed(case)
        found.append((ours, theirs, float(np.max(np.abs(fit.coef - expected) / fit.se))))
    return sorted(found, key=lambda one: one[0] / one[1])[rounds // 2]


def print_table(
    calls: Iterable[Case], rounds: int, others: Mapping[str, Callable[[Case], str]]
) -> bool:
    """Print a row for each call, and return whether all agree. `others` time further programs."""
    columns = ["Call", "Rows", "nlsgrowth", "R", *others, "Times as fast as R", "Target"]
    print(f"| {' | '.join(columns)} | Answers differ by |")
    print("|---" * (len(columns) + 1) + "|")
    agreed = True
    for case in calls:
        ours, theirs, gap = side_by_side(case, rounds)
        agreed &= gap <= _AGREEMENT
        cells = [
            f"`{case.name}`",
            f"{len(case.data):,}",
            shown(ours),
            shown(theirs),
            *(time_of(case) for time_of in others.values()),
            f"{theirs / ours:.3g}",
            f"{case.target:g}" + ", missed" * (theirs / ours < case.target),
            f"{gap:.0e} SE" + ", too much" * (gap > _AGREEMENT),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
    return agreed


def main(folder: str | None = None) -> None:
    require_r()
    sys.exit(not print_table(cases(Path(folder) if folder else None), rounds=5, others={}))


if __name__ == "__main__":
    main(*sys.argv[1:])
