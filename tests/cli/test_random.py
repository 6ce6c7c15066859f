"""`--random`, `--method` and `--points`, and the scripts that repeat them."""

from pathlib import Path

import pandas as pd
import pytest
from commands import agrees, answer, run, scripts
from live_r import needs_r, numbers, run_r
from references import VONB

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

BY_FISH = ["--random", "Linf | fish"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    """Some labels are missing, one fish has weight 0, and the column k has a parameter's name."""
    monkeypatch.chdir(tmp_path)
    fish = ng.datasets.load("tagged_lakes").query("lake <= 'L06'")
    fish = fish.assign(w=(fish.fish != "L02-01") / fish.age, k=fish.fish.str[-2:].astype(int))
    fish.loc[[3, 200], "fish"] = None
    fish.assign(warm=fish.temp > 13).to_csv("lakes.csv", index=False)
    awkward = {"age": "Age (yr)", "length": "TL (mm)", "fish": "Tag no"}
    fish.rename(columns=awkward).to_csv("awkward.csv", index=False)


@pytest.mark.parametrize(
    "arguments",
    [
        ["lakes.csv", "--random", "Linf + k | fish"],
        ["lakes.csv", "--random", "Linf + k || fish", "--method", "reml", "--by", "sex"],
        ["lakes.csv", "--random", "Linf | lake/k", "--errors", "lognormal", "--fixed", "t0=-0.2"],
        ["lakes.csv", "--random", "k | lake", *BY_FISH, "--subset", "age > 2"],
        ["lakes.csv", *BY_FISH, "--formula", VONB, "--start", "k=0.3"],
        ["lakes.csv", *BY_FISH, "--errors", "cv", "--weights", "w", "--curve", "gompertz"],
        ["lakes.csv", *BY_FISH, "--errors", "power", "--params", "Linf + k ~ sex + scale(temp)"],
        ["lakes.csv", *BY_FISH, "--by", "sex,warm", "--shared", "k,t0", "--weights", "w"],
        ["lakes.csv", "--random", "Linf + t0 || fish", "--fixed", "t0=0"],
        ["lakes.csv", *BY_FISH, "--by", "sex", "--fixed", "t0=c(0, -0.5)"],
        ["awkward.csv", "--random", "Linf | `Tag no`"],
    ],
    ids=" ".join,
)
@needs_r
def test_the_reports_scripts_repeat_the_fit(arguments, tmp_path):
    result, code = scripts("fit", *arguments, "--boot", "3", "--csv", "fit.csv")
    names = {}
    exec(code["python"], names)  # noqa: S102
    fit = names["fit"]
    assert agrees(fit, result)
    shown = 'say(""); put(fixef(fit)); put(fit$sigma)'
    coef, sigma = map(numbers, run_r(f"{code['r']}\n{shown}", tmp_path)[-2:])
    assert max(abs(coef - fit.coef) / fit.se) < 0.03
    assert sigma == pytest.approx([fit.sigma], rel=0.02)


def test_points_ask_for_quadrature_which_r_lacks():
    result, code = scripts("fit", "lakes.csv", *BY_FISH, "--points", "3")
    names = {}
    exec(code["python"], names)  # noqa: S102
    assert agrees(names["fit"], result)
    assert result["method"] == "laplace"
    assert "points=3" in code["python"]
    assert "r" not in code


def test_every_output_has_the_variance_components():
    outputs = ["--boot", "5", "--plot", "fit.png", "--csv", "fit.csv", "--report", "fit.html"]
    result = run("fit", "lakes.csv", *BY_FISH, *outputs)
    assert result.exit_code == 0
    assert "sd(Linf)" in result.stdout
    assert "sd(Linf)" in Path("fit.html").read_text("utf-8")
    table = pd.read_csv("fit.csv", index_col="term")
    assert table.loc["sd(Linf)", ["estimate", "conf.low", "boot.high"]].notna().all()
    [row] = answer("fit", "lakes.csv", *BY_FISH)["varcorr"]
    assert row["sd"] == pytest.approx(table.loc["sd(Linf)", "estimate"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "REML"], "Give --random as well"),
        (["--points", "5"], "Give --random as well"),
        (["--random", "Linf"], "must name its groups"),
        (["--random", "Lnf | fish"], "Did you mean 'Linf'"),
        (["--random", "Linf | fsh"], "Did you mean 'fish'"),
        ([*BY_FISH, "--curve", "all"], "--random is for one curve"),
        ([*BY_FISH, "--cluster", "lake"], "--random and --cluster"),
        ([*BY_FISH, "--errors", "student"], "With --random, --errors"),
        ([*BY_FISH, "--method", "gauss"], "--method"),
        ([*BY_FISH, "--points", "0"], "from 1 to 100"),
        ([*BY_FISH, "--points", "5", "--method", "REML"], "cannot go with --method REML"),
        ([*BY_FISH, "--points", "5", "--errors", "cv"], "cannot go with --errors cv"),
        (["--random", "Linf | lake/fish", "--points", "5"], "cannot go with nested groups"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(arguments, message):
    result = run("fit", "lakes.csv", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
