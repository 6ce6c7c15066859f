"""How time and memory grow with the work.

Usage: python benchmarks/scale.py [FOLDER]

Each piece of work in speed.py is run as it is, and with ten times the fish. Memory is the peak
that the work itself allocates. FOLDER is as for speed.py.
"""

import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from speed import shown, timed
from works import NEAR, VONB, fish, works

import nlsgrowth as ng

_IMPORT = """
import time, lmfit, pandas
began = time.perf_counter()
import nlsgrowth
imported = time.perf_counter()
nlsgrowth.nls
print(imported - began, time.perf_counter() - began)
"""


def megabytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def by_index(n: int) -> Callable[[], Any]:
    d = fish(50 * n).assign(g=np.arange(50 * n) % n + 1)
    start = {name: np.full(n, float(value)) for name, value in NEAR.items()}
    return lambda: ng.nls("length ~ Linf[g]*(1 - exp(-k[g]*(age - t0[g])))", d, start)


def compared(name: str, small: Callable[[], Any], large: Callable[[], Any]) -> None:
    (time1, time10), (peak1, peak10) = (
        [measure(work) for work in (small, large)] for measure in (lambda w: timed(w)[0], megabytes)
    )
    times = f"{shown(time10)} | {time10 / time1:.1f}×"
    print(f"| {name} | {times} | {peak10:.3g} MB | {peak10 / peak1:.1f}× |", flush=True)


def main(path: str | None = None) -> None:
    warnings.simplefilter("ignore", ng.FitWarning)
    folder = Path(path) if path else None
    print("| Work, at ten times the size | Time | Growth | Memory | Growth |\n" + "|---" * 5 + "|")
    for small, large in zip(works(folder), works(folder, 10), strict=True):
        compared(small.name.strip(), small.ours, large.ours)
    compared("One fit, 20 groups by index", by_index(20), by_index(200))
    print()
    for whole in (True, False):
        fit, began = ng.nls(VONB, fish(100_000, whole=whole), NEAR), time.perf_counter()
        peak = megabytes(lambda fit=fit: fit.bootstrap(9999))
        ages, took = "whole" if whole else "distinct", shown(time.perf_counter() - began)
        print(f"9,999 refits of 100,000 fish of {ages} ages: {took}, {peak:.0f} MB")
    printed = subprocess.check_output([sys.executable, "-c", _IMPORT], text=True)
    imported, loaded = (shown(float(seconds)) for seconds in printed.split())
    print(f"After lmfit and pandas, the import takes {imported}, or {loaded} with nls loaded")


if __name__ == "__main__":
    main(*sys.argv[1:])
