"""Time nlsgrowth, R and plain lmfit on the same work, and check that the answers agree.

Usage: python benchmarks/speed.py [FOLDER]

FOLDER holds WalleyeErie2.csv and bonito.csv. Without it, the walleye are simulated and the bonito
are left out. R needs the package MASS. The exit status is 1 if any answers disagree.
"""

import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from works import R_PRELUDE, Work, works

import nlsgrowth as ng

_SECONDS = 1  # each piece of work is repeated for about this long, and its median time is taken

_R_TIMER = f"""
times <- numeric(0)
repeat {{
  began <- Sys.time(); answer <- work()
  times <- c(times, as.numeric(Sys.time() - began, units = "secs"))
  if (sum(times) > {_SECONDS}) break
}}
cat(sprintf("%.15g", c(median(times), t(answer))))
"""


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    times: list[float] = []
    while sum(times) < _SECONDS or len(times) < 3:
        began, answer = time.perf_counter(), work()
        times.append(time.perf_counter() - began)
    return float(np.median(times)), answer


def timed_in_r(work: Work) -> tuple[float, Any]:
    assert work.r is not None
    setup, expression = work.r
    with tempfile.TemporaryDirectory() as folder:
        work.data.to_csv(Path(folder, "d.csv"), index=False)
        script = f"{R_PRELUDE}\nd <- read.csv('d.csv')\n{setup}\nwork <- function() {expression}"
        Path(folder, "work.R").write_text(script + _R_TIMER)
        printed = subprocess.check_output(["Rscript", "--vanilla", "work.R"], cwd=folder, text=True)
    seconds, *answer = map(float, printed.replace("NA", "nan").split())
    return seconds, answer


def side_by_side(work: Work, in_r: Work) -> tuple[float, float, float]:
    """Return our time, R's, and how far the answers differ, from the round of median ratio.

    A machine's speed drifts, so the two take turns: three rounds of long work, and up to seven.
    """
    rounds, began = [], time.perf_counter()
    while len(rounds) not in (3, 5, 7) or (len(rounds) < 7 and time.perf_counter() - began < 20):
        (theirs, expected), (ours, answer) = timed_in_r(in_r), timed(work.ours)
        expected = expected if work.r else work.expected
        gap = np.nanmax(np.abs(np.ravel(answer) - expected)) / np.nanmax(np.abs(expected))
        rounds.append((ours, theirs, gap))
    return sorted(rounds, key=lambda one: one[0] / one[1])[len(rounds) // 2]


def shown(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def require_r() -> None:
    if not shutil.which("Rscript"):
        sys.exit("This needs R. On Debian: apt install r-base-core r-recommended")


def main(folder: str | None = None) -> None:
    require_r()
    warnings.simplefilter("ignore", ng.FitWarning)
    print("| Work | nlsgrowth | R | lmfit | Ratio to R | Target | Answers differ by |")
    print("|---" * 7 + "|")
    hake_fit, agreed = None, True
    for work in works(Path(folder) if folder else None):
        hake_fit = hake_fit or work
        ours, theirs, gap = side_by_side(work, work if work.r else hake_fit)
        agreed &= bool(gap <= work.tolerance)
        ratio, target = theirs / ours, work.target
        words = "× faster" if target > 1 else "× as long" if work.r else " of R's hake fits"
        cells = [
            work.name.strip(),
            shown(ours),
            shown(theirs) if work.r else "",
            shown(timed(work.lmfit)[0] * work.share) if work.lmfit else "",
            f"{ratio if target > 1 else 1 / ratio:.3g}{words}",
            f"{max(target, 1 / target):g}" + ", missed" * (ratio < target),
            f"{gap:.0e}" + ", too much" * (not gap <= work.tolerance),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
    sys.exit(not agreed)


if __name__ == "__main__":
    main(*sys.argv[1:])
