"""R as an oracle, wherever Rscript is installed. There, an R script that fails fails its test."""

import shutil
import subprocess

import numpy as np
import pytest

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="Rscript is not installed")

PRELUDE = """
options(useFancyQuotes = FALSE, width = 200, warn = -1)
put <- function(x) cat(sprintf("%.17g", as.numeric(x)), "\\n@@\\n")
say <- function(x) cat(paste(x, collapse = "\\n"), "\\n@@\\n", sep = "")
"""


def run_r(script, folder):
    """Run `script` in `folder`, and return the text of each `put` and `say` in it."""
    (folder / "script.R").write_text(PRELUDE + script, encoding="utf-8")
    done = subprocess.run(
        ["Rscript", "--vanilla", "script.R"],
        cwd=folder,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split("\n@@\n")[:-1]


def numbers(text):
    return np.array(text.replace("NA", "nan").split(), dtype=float)
