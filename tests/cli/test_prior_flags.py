"""`--prior` and `--draws`, and the scripts that repeat a posterior."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import HAKE, agrees, answer, run, scripts
from references import ROOT

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

TAGS = str(ROOT / "data" / "haddon_tags.csv")
LINF = ["--prior", "Linf=normal(60, 10)"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    """The young fish grow a little faster each year, and one has no length."""
    monkeypatch.chdir(tmp_path)
    age = np.repeat([1.0, 2, 3, 4], 6)
    length = 5 + 5 * age + 0.05 * age**2 + np.tile([-3, -2, -1, 1, 2, 3], 4)
    young = pd.DataFrame({"age": [*age, 2], "length": [*length, None]})
    young.assign(sex=np.resize(["a=1", "b"], 25)).to_csv("young.csv", index=False)


def test_the_report_repeats_the_posterior_in_python_and_in_the_shell(capsys):
    shown, code = scripts("fit", "young.csv", *LINF, "--draws", 500, "--errors", "lognormal")
    names = {}
    exec(code["python"], names)  # noqa: S102
    assert agrees(names["post"], shown)
    assert (shown["draws"], shown["seed"], shown["nobs"]) == (500, 1, 24)
    again = shlex.split(code["sh"].replace("--report growth.html", "").replace("--json", ""))
    assert run(*again[1:]).stdout.split() == capsys.readouterr().out.split()


def test_groups_their_own_priors_and_the_level_reach_every_output():
    priors = {"Linf": "normal(60, 10)", "Linf[a=1]": "normal(70, 5)", "k": "uniform(0, 1)"}
    flags = [*LINF, "--prior", "Linf[a=1] = normal(70, 5)", "--prior", "k ~ uniform(0, 1)"]
    model = ["--by", "sex", "--shared", "k", "--fixed", "t0=-1", "--level", 0.8, "--seed", 2]
    shown = answer("fit", "young.csv", *flags, *model, "--csv", "out.csv", "--plot", "out.png")
    young = ng.read_table("young.csv")
    fit = ng.fit_growth("length ~ age", young, by="sex", shared="k", fixed={"t0": -1})
    limits = fit.posterior(priors, seed=2).confint(0.8).to_numpy()
    assert pd.read_csv("out.csv")[["conf.low", "conf.high"]].to_numpy() == pytest.approx(limits)
    assert list(shown["confint"]["k"].values()) == pytest.approx(limits[2])
    assert priors.items() - shown["priors"].items() == {("Linf", "normal(60, 10)")}
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_tag_returns_have_a_posterior():
    shown = answer("tags", TAGS, "--prior", "Linf=normal(100, 20)", "--seed", 1)
    fit = ng.fabens(ng.datasets.load("haddon_tags"))
    assert agrees(fit.posterior({"Linf": "normal(100, 20)"}, seed=1), shown)


def test_the_note_of_no_asymptote_names_the_flag_and_a_prior_silences_it():
    advice = '--prior "Linf=normal(mean, sd)"'
    assert f"as in {advice}." in run("fit", "young.csv").stderr
    assert f"as in nlsgrowth fit {advice}." in run("compare", "young.csv", "--by", "sex").stderr
    assert advice in run("fit", "young.csv", "--draws", 500).stderr
    rescued = run("fit", "young.csv", *LINF, "--seed", 1).stderr
    assert "has not slowed" not in rescued
    assert "1 row" in rescued


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", HAKE, *LINF, "--boot", 99], "--prior cannot go with --boot"),
        (["fit", HAKE, *LINF, "--curve", "all"], "--prior cannot go with --curve all"),
        (["fit", HAKE, *LINF, "--random", "Linf | sex"], "--prior cannot go with --random"),
        (["fit", HAKE, "--draws", 500, "--cluster", "sex"], "--draws cannot go with --cluster"),
        (["tags", TAGS, *LINF, "--boot", 99], "--prior cannot go with --boot"),
        (["tags", TAGS, *LINF, "--method", "monthly"], "--prior does not apply"),
        (["fit", HAKE, *LINF, *LINF], "--prior names Linf twice"),
        (["fit", HAKE, *LINF, "--draws", 0], "--draws must be"),
        (["fit", HAKE, "--prior", "normal(mean=60, sd=10)"], "takes a name and a distribution"),
        (["fit", HAKE, "--prior", "Linf=60"], "takes a name and a distribution"),
        (["fit", HAKE, "--prior", "Linf=normal(60, 10),k=beta(1, 1)"], "Repeat it"),
        (["fit", HAKE, "--prior", "Linf=normal(mean, sd)"], "mean must be one finite number"),
        (["fit", HAKE, "--prior", "L0=normal(1, 1)"], "fit --curve vonb_l0"),
    ],
)
def test_a_bad_request_is_refused_by_name(arguments, message):
    result = run(*arguments)
    assert result.exit_code == 2
    assert message in result.stderr
