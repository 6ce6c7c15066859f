"""Time `Fit.posterior` beside PyMC on one curve of 300 fish, from a cold start and warm.

Usage: python benchmarks/posterior.py PYTHON

PYTHON is an interpreter that has PyMC, which needs a C++ compiler and is no dependency of ours:

    python -m venv pymc && pymc/bin/pip install pymc
    python benchmarks/posterior.py pymc/bin/python

Each runs in a fresh process on one core, with its defaults: 4,000 draws, for PyMC in four chains
after 1,000 steps of tuning. *Cold* counts from the start of the process, with an empty compile
cache. *Warm* is a second model in that process. The time to 1,000 effective draws is that of the
start and the warm-up, and of only as much of PyMC's sampling as they take, but of all of ours.
The exit status is 1 if the two posteriors disagree.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from speed import shown

_ROOT = Path(__file__).resolve().parents[1]
_WANTED = 1000  # effective draws
_TARGET = 20  # times sooner from cold

#: `run(seed)` returns draws by (parameter, chain, draw), and adds to `sampling` what could be cut.
_OURS = """
import arviz_stats.base, emcee  # which the first posterior would import
from nlsgrowth import fit_growth, read_table

def run(seed):
    priors = {"Linf": "normal(440, 30)", "k": "uniform(0, 1)", "L0": "normal(70, 10)",
              "sigma": "uniform(0, 100)"}
    fit = fit_growth("length ~ age", read_table("fish.csv"), "vonb_l0")
    draws = fit.posterior(priors, seed=seed).draws[list(priors)]
    return draws.to_numpy().reshape(-1, 80, 4).T  # the 80 walkers take turns
"""
_PYMC = """
import pandas as pd
import pymc as pm

def run(seed):
    fish, last = pd.read_csv("fish.csv"), [clocks()]

    def count(trace, draw):
        last.append(clocks())
        if not draw.tuning:
            sampling[:] += last[-1] - last[-2]

    with pm.Model():
        Linf, k = pm.Normal("Linf", 440, 30), pm.Uniform("k", 0, 1)
        L0, sigma = pm.Normal("L0", 70, 10), pm.Uniform("sigma", 0, 100)
        mean = Linf - (Linf - L0) * pm.math.exp(-k * fish["age"].to_numpy())
        pm.Normal("length", mean, sigma, observed=fish["length"].to_numpy())
        found = pm.sample(chains=4, cores=1, random_seed=seed, progressbar=False, callback=count)
    return np.array([found.posterior[name] for name in ("Linf", "k", "L0", "sigma")])
"""
_TIMER = """
import json, os, sys, time
import numpy as np

def clocks():
    children = os.times()  # the compiler is a child
    processor = time.process_time() + children.children_user + children.children_system
    return np.array([time.time(), processor])

{work}
runs, began = [], np.array([float(sys.argv[1]), 0.0])
imports = clocks() - began
for seed in 1, 2:
    sampling = np.zeros(2)
    draws = run(seed)
    runs.append([x.tolist() for x in (clocks() - began, imports, sampling, draws)])
    began, imports = clocks(), np.zeros(2)
with open("runs.json", "w") as file:
    json.dump(runs, file)
"""


class Run(NamedTuple):
    """Each time is a pair: by the clock on the wall, and of the processor."""

    total: Any
    imports: Any
    sampling: Any
    draws: Any

    @property
    def ess(self) -> float:
        """The least bulk effective sample size of the parameters."""
        return float(array_stats.ess(self.draws, method="bulk").min())

    @property
    def to_wanted(self) -> Any:
        return self.total + self.sampling * (_WANTED / self.ess - 1)


def simulated_fish() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    age = rng.integers(1, 11, 300)
    return pd.DataFrame({"age": age, "length": rng.normal(440 - 370 * np.exp(-0.2 * age), 20)})


def cold_and_warm(python: str, work: str, cache: str) -> list[Run]:
    settings = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "OPENBLAS_NUM_THREADS": "1"}
    settings["PYTHONPATH"] = str(_ROOT)
    with tempfile.TemporaryDirectory() as folder:
        simulated_fish().to_csv(Path(folder, "fish.csv"), index=False)
        command = [os.path.abspath(python), "-c", _TIMER.format(work=work), str(time.time())]
        done = subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True)
        if done.returncode:
            sys.exit(done.stderr.decode())
        runs = json.loads(Path(folder, "runs.json").read_text())
    return [Run(*map(np.array, run)) for run in runs]


def disagreement(ours: list[Run], theirs: list[Run]) -> tuple[float, float]:
    """Return the largest gap between the medians, and between the 95% limits, in posterior SDs."""
    one, other = (np.hstack([run.draws.reshape(4, -1) for run in x]) for x in (ours, theirs))
    first, second = (np.quantile(x, [0.5, 0.025, 0.975], axis=1) for x in (one, other))
    gaps = abs(first - second) / other.std(axis=1)
    return gaps[0].max(), gaps[1:].max()


def main(python: str) -> None:
    compileall.compile_dir(_ROOT / "nlsgrowth", quiet=1)  # as pip does, and did for PyMC
    with tempfile.TemporaryDirectory() as cache:
        ours, theirs = (
            cold_and_warm(sys.executable, _OURS, cache),
            cold_and_warm(python, _PYMC, cache),
        )
        cached = cold_and_warm(python, _PYMC, cache)
    rows = {"nlsgrowth, cold": ours[0], "PyMC, cold": theirs[0]}
    rows |= {"PyMC, a fresh process with a full cache": cached[0]}
    rows |= {"nlsgrowth, warm": ours[1], "PyMC, warm": theirs[1]}
    print("| Run | Effective draws | Time | Of that, imports | Draws a second | Time to 1,000 |")
    print("|---" * 6 + "|")
    for name, run in rows.items():
        cells = [
            "{} ({})".format(*map(shown, run.total)),
            "{} ({})".format(*map(shown, run.imports)) if run.imports.any() else "",
            "{:.0f} ({:.0f})".format(*run.ess / run.total),
            "{} ({})".format(*map(shown, run.to_wanted)),
        ]
        print(f"| {name} | {run.ess:.0f} | {' | '.join(cells)} |")
    wall, processor = theirs[0].to_wanted / ours[0].to_wanted
    medians, limits = disagreement(ours, theirs)
    print("\nThe figures in brackets are by the processor's time.")
    print(f"From cold, {wall:.3g} ({processor:.3g}) times sooner. The target is {_TARGET}.")
    print(f"The medians differ by up to {medians:.2f} SD, and the 95% limits by {limits:.2f}.")
    sys.exit(not (medians < 0.1 and limits < 0.2 and ours[0].ess >= _WANTED))


if __name__ == "__main__":
    main(*sys.argv[1:])
