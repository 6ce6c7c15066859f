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
times, peaks = [], []
for _ in range(int(sys.argv[4])):
    start, clock = time.process_time(), time.perf_counter()
    try:
        outcome = "{:,} x {:,}".format(*read(sys.argv[2], **options).shape)
    except ValueError as error:
        outcome = f"{type(error).__name__}: {error}"
    times.append((time.process_time() - start, time.perf_counter() - clock))
    peaks.append(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(*map(min, zip(*times)), int(peaks[0]) / 1024, outcome)
"""


def cap_address_space():
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))


def measure(reader, path, options, repeats=1, prepare=None):
    """Return the least processor and elapsed seconds, the first peak in MB, and the outcome."""
    done = subprocess.run(
        [sys.executable, "-c", CHILD, reader, path, repr(options), str(repeats)],
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=prepare,
    )
    if done.returncode:
        return [np.nan] * 3, f"FAILED with status {done.returncode}: {done.stderr[-200:]}"
    *figures, outcome = done.stdout.strip().split(" ", 3)
    return list(map(float, figures)), outcome


def against_pandas(path):
    rng = np.random.default_rng(1)
    age = rng.integers(0, 13, ROWS)
    exact = 100 * (1 - np.exp(-0.2 * (age + 1))) * rng.normal(1, 0.07, ROWS)
    fish = pd.DataFrame({"age": age, "length": exact.round(1)})
    survey = fish.assign(
        sex=rng.choice(["F", "M", None], ROWS),
        area=rng.choice(["North Sea", "Skagerrak", "Baltic"], ROWS),
        date=(np.datetime64("1995-01-01") + rng.integers(0, 9000, ROWS)).astype(str),
        weight=np.where(rng.random(ROWS) < 0.1, np.nan, (exact**3 / 100).round()),
    )
    european = {"sep": ";", "decimal": ","}
    files = {
        "two numbers": (fish, {}, {}),
        "a survey": (survey, {}, {}),
        "identifiers": (fish.assign(id=[f"fish{i}" for i in range(ROWS)]), {}, {}),
        "decimal commas": (survey[["age", "length", "sex", "weight"]], {}, european),
        "a quoted survey": (survey, {"quoting": 2, "lineterminator": "\r\n"}, {}),
    }
    for name, (table, style, options) in files.items():
        table.to_csv(path, index=False, **style, **options)
        ours, theirs = (measure(x, path, options, repeats=7)[0] for x in ("ours", "pandas"))
        units = ("s of processor", "s elapsed", "MB")
        parts = (
            f"{a:.3g} / {b:.3g} {unit} = {a / b:.1f}"
            for a, b, unit in zip(ours, theirs, units, strict=True)
        )
        print(f"{name:16}", "; ".join(parts), flush=True)


def at_the_limit(path):
    def identifiers():
        for batch in itertools.count():
            yield "".join(f"fish{batch}-{i},5,45.3\n" for i in range(1000))

    survey = "5,45.3,F,North Sea,2008-04-30,\n12,88.1,M,Øresund,2011-10-02,6840\n"
    shapes = {
        "two numbers": ("age,length", itertools.repeat("5,45.3\n12,88.1\n" * 500)),
        "two digits": ("age,length", itertools.repeat("1,2\n3,4\n" * 500)),
        "a survey": ("age,length,sex,area,date,weight", itertools.repeat(survey * 500)),
        "short labels": ("age,length,sex", itertools.repeat("5,45.3,F\n12,88.1,M\n" * 500)),
        "identifiers": ("id,age,length", identifiers()),
        "ragged rows": ("a,b,c", itertools.repeat("10.25,20.25,30.25\n10.25,20.25\n" * 500)),
        "one letter a cell": ("age,b", itertools.repeat("a,b\nc,d\n" * 500)),
        "empty cells": ("a,b,c,d,e,f,g,h", itertools.repeat("1,,,,,,,2\n" * 500)),
        "one line": ("a", itertools.repeat("ab," * 500)),
    }
    for name, (header, pieces) in shapes.items():
        with path.open("wb") as file:
            size = file.write(f"{header}\n".encode())
            for piece in map(str.encode, pieces):
                if (size := size + len(piece)) > limits.MOST_BYTES:
                    break
                file.write(piece)
        (seconds, _, megabytes), outcome = measure("ours", path, {}, prepare=cap_address_space)
        print(f"{name:18} {seconds:4.0f} s {megabytes:5.0f} MB  {outcome}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run = at_the_limit if "limits" in sys.argv else against_pandas
        run(Path(folder, "fish.csv"))
