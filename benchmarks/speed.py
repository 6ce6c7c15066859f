"""Time nlsgrowth, R and plain lmfit on the same work, and again at ten times the size.

Usage: python benchmarks/speed.py [FOLDER [WORDS]]

FOLDER holds WalleyeErie2.csv and bonito.csv. Without it, the walleye are simulated and the bonito
are left out. WORDS picks the works whose names contain them. R needs the package MASS. The exit
status is 1 if any of our answers and R's disagree.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from works import R_PRELUDE, START, VONB, Work, works

import nlsgrowth as ng

_SECONDS = 0.5  # short work is repeated for about this long, and its median time is taken
_PATIENCE = 1.5  # seconds, after which one of R's loops may stop, and its time is scaled up

_R_SCRIPT = """
{prelude}
d <- as.data.frame(matrix(readBin("d", "double", {size}), {rows}))
names(d) <- c({names})
patience <- {patience}
{setup}
work <- function() {expression}
times <- numeric(0); spent <- 0
while (spent < {seconds}) {{
  began <- Sys.time(); answer <- work(); took <- since(began)
  times <- c(times, took/share_done); spent <- spent + took
}}
cat(sprintf("%.15g", c(median(times), share_done, t(answer))))
"""


class Timing(NamedTuple):
    ours: float
    theirs: float
    agreed: bool

    def cells(self) -> list[str]:
        ratio = float(f"{self.theirs / self.ours:.3g}")
        return [shown(self.theirs), shown(self.ours), f"{ratio:g}"]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    times: list[float] = []
    while sum(times) < _SECONDS:
        began, answer = time.perf_counter(), work()
        times.append(time.perf_counter() - began)
    return float(np.median(times)), answer


def timed_in_r(work: Work, patience: float) -> tuple[float, float, list[float]]:
    """Return R's time, the share of its loop that it ran, and its answer for that share."""
    assert work.r is not None
    columns = [x if x.dtype.kind in "fi" else pd.factorize(x)[0] for _, x in work.data.items()]
    script = _R_SCRIPT.format(
        prelude=R_PRELUDE,
        size=work.data.size,
        rows=len(work.data),
        names=", ".join(map(repr, work.data.columns)),
        patience="Inf" if math.isinf(patience) else patience,
        setup=work.r[0],
        expression=work.r[1],
        seconds=_SECONDS,
    )
    with tempfile.TemporaryDirectory() as folder:
        np.array(columns, dtype=float).tofile(Path(folder, "d"))
        Path(folder, "work.R").write_text(script)
        printed = subprocess.check_output(["Rscript", "--vanilla", "work.R"], cwd=folder, text=True)
    seconds, share, *answer = map(float, printed.replace("NA", "nan").split())
    return seconds, share, answer


def one_round(work: Work, in_r: Work, patience: float) -> Timing:
    (theirs, share, expected), (ours, answer) = timed_in_r(in_r, patience), timed(work.ours)
    expected = expected if work.r else work.expected
    if expected is None or (work.averaged and share < 1):
        return Timing(ours, theirs, True)
    gap = np.nanmax(np.abs(np.ravel(answer)[: np.size(expected)] - expected))
    return Timing(ours, theirs, bool(gap <= work.tolerance * np.nanmax(np.abs(expected))))


def side_by_side(work: Work, in_r: Work, *, whole: bool) -> Timing:
    """Return each side's best round. With `whole`, R runs all of its loop in the first.

    A shared machine slows down for seconds at a time, so the two take turns. With `whole`
    that is for eight rounds, or twelve if the work is short. Otherwise it is three, or one if long.
    """
    began = time.perf_counter()
    rounds = [one_round(work, in_r, math.inf if whole else _PATIENCE)]
    took = time.perf_counter() - began
    if whole or took < 4:
        further = (11 if rounds[0].ours < 0.01 else 7) if whole else 2
        rounds += [one_round(work, in_r, _PATIENCE) for _ in range(further)]
    ours, theirs, agreed = zip(*rounds, strict=True)
    return Timing(min(ours), min(theirs), all(agreed))


def peak_memory(work: Callable[[], Any]) -> str:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{float(f'{peak / 2**20:.2g}'):g} MB"


def start_up() -> str:
    """Time fresh processes that fit the 24 rows of hake, with bytecode as an install has it."""
    with tempfile.TemporaryDirectory() as folder:
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        ng.datasets.load("hake").to_csv(path := Path(folder, "hake.csv"), index=False)
        calls = {
            "importing pandas": ["-c", "import pandas"],
            "a script that fits hake": [
                "-c",
                f"import nlsgrowth as ng; ng.nls({VONB!r}, ng.datasets.load('hake'), {START})",
            ],
            "the command": ["-m", "nlsgrowth", "fit", str(path)],
        }
        times = []
        for name, arguments in calls.items():

            def run(arguments: list[str] = arguments) -> None:
                subprocess.run(
                    [sys.executable, *arguments], check=True, capture_output=True, env=env
                )

            times.append(f"{name}, {shown(min(timed(run)[0] for _ in range(7)))}")
    return f"In a fresh process: {'; '.join(times)}."


def shown(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def require_r() -> None:
    if not shutil.which("Rscript"):
        sys.exit("This needs R. On Debian: apt install r-base-core r-recommended")


def main(path: str | None = None, words: str = "") -> None:
    require_r()
    warnings.simplefilter("ignore", ng.FitWarning)
    folder, hake_fits, agreed = Path(path) if path else None, None, True
    print(
        "| Work | lmfit | R | nlsgrowth | Ratio | Target | Memory"
        " | R, ×10 | nlsgrowth, ×10 | Ratio, ×10 | Memory, ×10 |\n" + "|---" * 11 + "|"
    )
    for work, tenfold in zip(works(folder), works(folder, 10), strict=True):
        hake_fits = hake_fits or (work, tenfold)
        if words not in work.name:
            continue
        in_r = (work, tenfold) if work.r else hake_fits
        small = side_by_side(work, in_r[0], whole=True)
        large = side_by_side(tenfold, in_r[1], whole=False)
        agreed &= (same := small.agreed and large.agreed)
        missed = small.theirs / small.ours < work.target
        cells = [
            work.name + " (against R's hake fit)" * (not work.r) + ": ANSWERS DIFFER" * (not same),
            shown(timed(work.lmfit)[0] * work.share) if work.lmfit else "",
            *small.cells(),
            f"{work.target:g}" + ", missed" * missed if work.target else "",
            peak_memory(work.ours),
            *large.cells(),
            peak_memory(tenfold.ours),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\n{start_up()}")
    sys.exit(not agreed)


if __name__ == "__main__":
    main(*sys.argv[1:])
