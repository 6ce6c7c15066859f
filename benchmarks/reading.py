"""Time and memory to read large text files. Linux only.

python benchmarks/reading.py          a million rows, against pandas.read_csv
python benchmarks/reading.py limits   files at the size limit, under a 4 GB cap on address space
"""

import itertools
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from nlsgrowth.tables import limits

ROWS = 1_000_000
CAP = 4 * 10**9

CHILD = """
import re, sys, time, warnings
import pandas as pd
warnings.simplefilter("ignore")
read, options = pd.read_csv, eval(sys.argv[3])
if sys.argv[1] == "ours":
    from nlsgrowth import read_table as read
    options = {}
start = time.process_time()
try:
    outcome = "{:,} x {:,}".format(*read(sys.argv[2], **options).shape)
except ValueError as error:
    outcome = f"refused: {error}"
seconds = time.process_time() - start
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(seconds, int(peak) / 1024, outcome)
"""


def measure(reader, path, options):
    """Return the seconds of processor time, the peak MB of a fresh process, and the outcome."""
    done = subprocess.run(
        [sys.executable, "-c", CHILD, reader, path, repr(options)],
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    )
    if done.returncode:
        return np.nan, np.nan, f"FAILED: {done.stderr[-200:]}"
    seconds, megabytes, outcome = done.stdout.strip().split(" ", 2)
    return float(seconds), float(megabytes), outcome


def against_pandas(path):
    rng = np.random.default_rng(1)
    age = rng.integers(0, 13, ROWS)
    exact = 100 * (1 - np.exp(-0.2 * (age + 1))) * rng.normal(1, 0.07, ROWS)
    fish = pd.DataFrame({"age": age, "length": exact.round(1), "sex": rng.choice(["F", "M"], ROWS)})
    fish = fish.assign(year=rng.integers(1990, 2020, ROWS), weight=(exact**3 / 100).round())
    files = {
        "five columns": (fish, {}, {}),
        "age and length only": (fish[["age", "length"]], {}, {}),
        "lengths of 17 digits": (fish.assign(length=exact), {}, {}),
        "an identifier": (fish.assign(id=[f"fish{i}" for i in range(ROWS)]), {}, {}),
        "quoted, with CRLF": (fish, {"quoting": 2, "lineterminator": "\r\n"}, {}),
        "decimal commas": (fish, {}, {"sep": ";", "decimal": ","}),
    }
    for name, (table, style, options) in files.items():
        table.to_csv(path, index=False, **style, **options)
        ours, theirs = (min(measure(x, path, options) for _ in range(3)) for x in ("ours", "pd"))
        print(
            f"{name:22} {ours[0]:.2f} s, {ours[1]:.0f} MB; pandas {theirs[0]:.2f} s,"
            f" {theirs[1]:.0f} MB; ratios {ours[0] / theirs[0]:.1f} and {ours[1] / theirs[1]:.1f}"
        )


def at_the_limit(path):
    wide = limits.MOST_COLUMNS
    words = limits.MOST_TEXT_BYTES // (limits.MOST_TEXTS - 10_000) + 1
    shapes = {
        "a survey": ("age,length,sex", itertools.repeat("5,45.3,F\n12,88.1,M\n" * 500)),
        "one digit a row": ("length", itertools.repeat("1\n2\n" * 500)),
        "two digits a row": ("age,length", itertools.repeat("1,2\n3,0\n" * 500)),
        "one letter a cell": ("age,b", itertools.repeat("a,b\nc,d\n" * 500)),
        "the most columns": (
            ",".join(f"v{i}" for i in range(wide)),
            itertools.repeat("1," * (wide - 1) + "1\n"),
        ),
        "the most labels": ("id", (f"é{i:0{words - 3}}\n" for i in itertools.count())),
        "too many labels": ("id", (f"x{i:x}\n" for i in itertools.count())),
        "one line": ("a", itertools.repeat("ab," * 500)),
        "short rows": ("a,b,c", itertools.repeat("10.25,20.25,30.25\n10.25,20.25\n" * 500)),
    }
    for name, (header, pieces) in shapes.items():
        with path.open("wb") as file:
            size = file.write(f"{header}\n".encode())
            for piece in map(str.encode, pieces):
                if (size := size + len(piece)) > limits.MOST_TEXT_BYTES:
                    break
                file.write(piece)
        seconds, megabytes, outcome = measure("ours", path, {})
        print(f"{name:18} {seconds:4.0f} s {megabytes:5.0f} MB  {outcome}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run = at_the_limit if "limits" in sys.argv else against_pandas
        run(Path(folder, "fish.csv"))
