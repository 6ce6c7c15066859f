"""The command reads survey files unaided. The fish are simulated: Linf is 100 and k is 0.2."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from nlsgrowth.cli.main import app

rng = np.random.default_rng(4)
AGE = rng.integers(0, 13, 400)
LENGTH = np.round(100 * (1 - np.exp(-0.2 * (AGE + 1))) * rng.normal(1, 0.07, 400))
FISH = pd.DataFrame({"age": AGE, "length": LENGTH})


@pytest.fixture
def run(tmp_path, capsys):
    def run(table, *options):
        table.to_csv(path := tmp_path / "fish.csv", index=False)
        with pytest.raises(SystemExit):
            app(["fit", str(path), "--json", *options])
        printed, said = capsys.readouterr()
        return json.loads(printed or "null"), said

    return run


def test_a_key_gives_the_fit_of_its_fish(run):
    key = pd.crosstab(FISH.length, FISH.age, margins=True).add_prefix("Age ").reset_index()
    key = key.rename(columns={"Age All": "Total"})
    fit, expected = run(key)[0], run(FISH)[0]
    assert fit["nobs"] == 400
    assert fit["se"] == pytest.approx(expected["se"], rel=1e-6)
    assert "No column is clearly the age" in run(key, "--as-is")[1]


def test_datras_in_two_units_gives_the_fit_in_one(run):
    in_mm = FISH.index % 3 == 0
    table = pd.DataFrame({"LngtCode": np.where(in_mm, ".", "1"), "AgeRings": AGE})
    fit = run(table.assign(LngtClass=LENGTH * np.where(in_mm, 10, 1)))[0]
    assert fit["coef"] == pytest.approx(run(FISH)[0]["coef"], rel=1e-6)


def test_the_advice_about_a_code_keeps_age_0_fish(run):
    coded = FISH.assign(length=np.where(FISH.index < 5, 0, LENGTH))
    advice = re.search(r"--missing=\S*0", run(coded)[1])[0]
    assert run(coded, advice)[0]["nobs"] == 395
