"""The numbers that R and NIST give, and the data that they were made from."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "tests" / "reference"
SHARED = ROOT.parent / "shared" / "data"

VONB = "length ~ Linf*(1 - exp(-k*(age - t0)))"
START = {"Linf": 50, "k": 0.1, "t0": 0}
MALES = 'sex == "male"'


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def data_path(path):
    """Return where the data are. Of other people's data, only NIST's are committed."""
    if path.startswith("public/nist/"):
        return REFERENCE / "nist" / Path(path).name
    if not path.startswith("public/"):
        return ROOT / "data" / Path(path).name
    if not (SHARED / path).exists():
        pytest.skip("other people's data are not in the repository, nor in ../shared/data/public")
    return SHARED / path


def read(path):
    return pd.read_csv(data_path(path))


def rows_of(sample):
    """Return the fish of one sample of age_length.json."""
    fish = read(sample["data"])
    for column, value in sample["where"].items():
        fish = fish[fish[column].astype(str) == str(value)]
    return fish


def fit_case(case):
    """Make the call that R made for one case of nls.json."""
    names = ("weights", "subset", "algorithm")
    options = {name: case[name] for name in names if name in case}
    options |= {name: np.array(case[name], float) for name in ("lower", "upper") if name in case}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is at its (lower|upper) bound", ng.FitWarning)
        return ng.nls(case["formula"], read(case["data"]), case.get("start"), **options)


def pasted(case, *, started=True):
    """Run the call that R ran for one case of nlme.json, perhaps without its start."""
    call = case["call"] if started else re.sub(r", start = c\([^)]*\)", "", case["call"])
    rows = read(case["data"])
    return ng.r.evaluate(call, d=rows.query(case["subset"]) if "subset" in case else rows)


def codes(fit):
    return [note.code for note in fit.notes]
