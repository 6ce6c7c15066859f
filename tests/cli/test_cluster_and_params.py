"""`--cluster` and `--params`, and the scripts that repeat them."""

from pathlib import Path

import pandas as pd
import pytest
from commands import agrees, answer, run, scripts
from live_r import needs_r, numbers, run_r
from references import VONB, reference

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    """`gaps.csv` lacks some labels, has a fish of weight 0, and uses ids again in each lake."""
    monkeypatch.chdir(tmp_path)
    fish = ng.datasets.load("tagged_lakes")
    fish.to_csv("lakes.csv", index=False)
    gaps = fish.assign(w=(fish.fish != "L02-01") / fish.age, k=fish.fish.str[-2:].astype(int))
    gaps.loc[[3, 200], "lake"] = None
    gaps.to_csv("gaps.csv", index=False)


@pytest.mark.parametrize("model", [[], ["--formula", VONB]])
def test_cluster_gives_rs_sandwich(model):
    [case] = [case for case in reference("clusters") if case["id"] == "cluster_lakes"]
    result = answer("fit", "lakes.csv", "--cluster", "LAKE", *model)
    assert list(result["se"].values()) == pytest.approx(case["expected"]["se"], rel=1e-4)
    assert [note["code"] for note in result["notes"]] == ["few_clusters"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["--cluster", "lake"],
        ["--cluster", "lake,k", "--by", "sex", "--shared", "t0", "--weights", "w"],
        ["--cluster", "fish", "--errors", "lognormal", "--subset", "age > 2"],
        ["--cluster", "fish", "--errors", "cv", "--weights", "w"],
        ["--cluster", "lake", "--formula", VONB, "--fixed", "t0=0"],
        ["--params", "Linf ~ sex + temp", "--params", "k ~ lake"],
        ["--params", "Linf + k ~ sex*scale(temp)", "--cluster", "fish", "--formula", VONB],
        ["--params", "Linf ~ poly(temp, 2)", "--by", "sex", "--cluster", "lake"],
        ["--params", "Linf ~ C(sex, contr.sum) + (temp > 14)", "--errors", "cv"],
    ],
    ids=" ".join,
)
@needs_r
def test_the_reports_scripts_repeat_the_fit(arguments, tmp_path):
    outputs = ["--boot", "9", "--csv", "fit.csv"]  # the report draws the figure
    result, code = scripts("fit", "gaps.csv", *arguments, *outputs)
    names = {}
    exec(code["python"], names)  # noqa: S102
    assert agrees(names["fit"], result)
    shown = 'put(if (inherits(fit, "nls")) coef(fit) else fit$par); put(if (exists("G")) se)'
    coef, se = map(numbers, run_r(f'{code["r"]}\nsay(""); {shown}', tmp_path)[-2:])
    table = pd.read_csv("fit.csv")
    assert max(abs(coef - table["estimate"]) / table["std.error"]) < 0.01
    if "--cluster" in arguments:
        assert se == pytest.approx(list(result["se"].values()), rel=1e-3)


@pytest.mark.parametrize(
    "arguments",
    [
        ["--by", "sex", "--cluster", "lake", "--weights", "w"],
        ["--by", "lake", "--cluster", "fish", "--errors", "lognormal", "--fixed", "t0=0"],
    ],
    ids=" ".join,
)
@needs_r
def test_the_reports_scripts_repeat_the_comparison(arguments, tmp_path):
    result, code = scripts("compare", "gaps.csv", *arguments, "--randomize", "19")
    names = {}
    exec(code["python"], names)  # noqa: S102
    assert agrees(names["result"], result)
    found = numbers(run_r(f'{code["r"]}\nsay(""); put(c(f, df1, df2))', tmp_path)[-1])
    row = names["result"].table.loc["coincident"]
    assert found == pytest.approx([result["arss"]["statistic"], row.df1, row.df2], rel=1e-3)


def test_the_report_of_groups_has_tests_that_allow_for_the_clusters():
    answer("fit", "lakes.csv", "--by", "sex", "--cluster", "fish", "--report", "growth.html")
    page = Path("growth.html").read_text("utf-8")
    assert "Design effect" in page
    assert "p by χ²" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cluster", "lak"], "--cluster is 'lak', but the columns are"),
        (["--cluster", "lake", "--curve", "all"], "cannot go with --cluster"),
        (["--params", "Linf ~ sex", "--curve", "all"], "--params is for one curve"),
        (["--cluster", "lake", "--by", "lake"], "rests on a single cluster"),
        (["--params", "Linf ~ tmp"], "Did you mean 'temp'"),
        (["--params", "Lnf ~ temp"], "Did you mean 'Linf'"),
        (["--params", "Linf ~ lake + temp"], "Linf.temp cannot be told from"),
        (["--params", "temp"], "--params takes a formula"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(arguments, message):
    result = run("fit", "lakes.csv", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
