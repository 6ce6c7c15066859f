"""Time `nlme` here, in R and in pynlme on the same calls, and fit 100,000 fish.

Usage: python benchmarks/mixed.py FOLDER

FOLDER holds WalleyeML.csv, from the R package FSAdata. R needs the package nlme. The column for
pynlme is empty unless that is installed. The exit status is 1 if our answers and R's disagree.
"""

import importlib.util
import json
import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from gnls import Case, print_table
from speed import require_r, shown

import nlsgrowth as ng

_ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(_ROOT / "tests"))

from mixed_designs import scales  # noqa: E402

#: Two of the same models, for pynlme.
_FOR_PYNLME = {
    "nlme_walleye": {
        "model": "y ~ exp(logLinf)*(1 - exp(-K*(x - t0)))",
        "fixed": "logLinf + K + t0 ~ 1",
        "random": "logLinf + K + t0 ~ 1 | ID",
        "start": [6.4, 0.3, 0.3],
    },
    "nlme_fish": {
        "model": "length ~ Linf*(1 - exp(-k*(age - t0)))",
        "fixed": "Linf + k + t0 ~ 1",
        "random": "Linf + k ~ 1 | fish",
        "start": [490, 0.28, -0.2],
    },
}


def cases(folder: Path) -> Iterator[Case]:
    walleye = pd.read_csv(folder / "WalleyeML.csv").query("Year == 2001")
    tagged = ng.datasets.load("tagged_lakes")
    calls = json.loads((_ROOT / "tests/reference/nlme.json").read_text())
    calls = {case["id"]: case["call"] for case in calls}
    yield Case("nlme_walleye", calls["nlme_walleye"], walleye, 10)
    yield Case("nlme_walleye_power", calls["nlme_walleye_power"], walleye, 10)
    yield Case("nlme_fish", calls["nlme_fish"], tagged, 1)
    yield Case("nlme_nested", calls["nlme_nested"], tagged, 1)


def timed_in_pynlme(case: Case) -> str:
    if case.name not in _FOR_PYNLME or not importlib.util.find_spec("pynlme"):
        return ""
    from pynlme.r import nlme

    table = case.data.rename(columns={"BC.Len": "y", "BC.Age": "x"})
    data, times = {name: table[name].to_numpy() for name in table}, []
    for _ in range(3):
        began = time.process_time()
        nlme(data=data, **_FOR_PYNLME[case.name])
        times.append(time.process_time() - began)
    return shown(min(times))


def many_fish(n: int) -> str:
    """The memory is the peak of the whole process, with Python, its packages and the data."""
    fish, began = scales(np.random.default_rng(1), n), time.perf_counter()
    fit = ng.fit_growth("length ~ age", fish, random="Linf + k | fish")
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert fit.converged
    return f"{n:,} fish, {len(fish):,} rows: {shown(seconds)}, {peak * 1024 / 1e6:.0f} MB"


def main(folder: str) -> None:
    require_r()
    print(many_fish(10_000), many_fish(100_000), sep="\n", end="\n\n", flush=True)
    sys.exit(not print_table(cases(Path(folder)), rounds=3, others={"pynlme": timed_in_pynlme}))


if __name__ == "__main__":
    main(*sys.argv[1:])
