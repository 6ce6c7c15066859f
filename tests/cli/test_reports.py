"""What the commands write: reports, tables and figures."""

import html
import os
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from commands import HAKE, answer, run
from references import ROOT

LABELS = {"male": "<script>alert(1)</script>", "female": r"=1+$\frac{$"}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("hake", "haddon_tags", "monthly_tags"):
        shutil.copy(ROOT / "data" / f"{name}.csv", tmp_path)


def report(*arguments):
    result = answer(*arguments, "--report", "growth.html")
    return result, Path("growth.html").read_text("utf-8")


def script(page, language):
    return html.unescape(re.search(f'language-{language}">(.*?)</code>', page, re.DOTALL)[1])


def test_the_report_stands_alone_and_has_every_part(hake):
    hake.loc[4, "length"] = None
    hake.to_csv("survey.csv", index=False)
    _, page = report("fit", "survey.csv", "--by", "sex", "--seed", "7")
    assert re.findall("<h2>(.*)</h2>", page) == [
        "Summary",
        "The data",
        "Estimates",
        "Do the groups differ?",
        "Does the model suit the data?",
        "Observed and fitted length by age",
        "The largest residuals",
        "Repeating this",
    ]
    assert all(x.startswith("data:image/png") for x in re.findall('(?:src|href)="(.*?)"', page))
    for phrase in ("24 rows, and 23 were used", "See row 6.", "Profile 95%", "Bootstrap 95%"):
        assert phrase in page
    assert "seed for resampling is 7" in page


def test_the_shell_command_writes_the_same_report(hake):
    hake.rename(columns={"length": "it's $L"}).to_csv("my fish.csv", index=False)
    options = ["--y", "it's $L", "--subset", 'sex == "male"', "--missing=-999", "--fixed", "t0=0"]
    _, page = report("fit", "my fish.csv", *options, "--boot", "9")
    Path("growth.html").unlink()
    assert run(*shlex.split(script(page, "sh"))[1:]).exit_code == 0
    assert Path("growth.html").read_text("utf-8") == page


@pytest.mark.parametrize("command", ["fit", "compare", "smooth"])
def test_names_and_labels_stay_text(hake, command):
    odd = hake.assign(sex=hake.sex.map(LABELS)).rename(columns={"length": "=<b>$L_$", "sex": "@s"})
    odd.to_csv("odd.csv", index=False)
    outputs = ["--csv", "out.csv", "--plot", "out.svg"]
    _, page = report(command, "odd.csv", "--y", "=<b>$L_$", "--by", "@s", *outputs)
    assert not re.search("<script|<b>", page)
    assert html.escape(LABELS["male"]) in page
    assert LABELS["female"] in Path("out.svg").read_text()
    cells = pd.read_csv("out.csv", header=None, dtype=str).stack().dropna()
    assert not cells.str.match("[=+@]").any()


@pytest.mark.parametrize("name", ["hake.csv", "./hake.csv", "link.csv", "hard.csv"])
def test_the_input_is_never_overwritten(name):
    os.symlink("hake.csv", "link.csv")
    os.link("hake.csv", "hard.csv")
    result = run("fit", "hake.csv", "--csv", name)
    assert (result.exit_code, "overwrite the input" in result.stderr) == (2, True)
    assert Path("hake.csv").read_bytes() == Path(HAKE).read_bytes()


def test_a_failed_write_leaves_the_old_file_and_no_other(monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("out.csv").write_text("old")
    before = set(os.listdir())
    monkeypatch.setattr(os, "fsync", full)
    result = run("fit", HAKE, "--csv", "out.csv")
    assert (result.exit_code, "No space left" in result.stderr) == (2, True)
    assert (Path("out.csv").read_text(), set(os.listdir())) == ("old", before)


def test_the_csv_has_each_estimate_and_its_limits(fit):
    run("fit", HAKE, "--subset", 'sex == "male"', "--csv", "out.csv")
    table = pd.read_csv("out.csv", index_col="term")
    assert table[["conf.low", "conf.high"]].to_numpy() == pytest.approx(fit.confint().to_numpy())
    assert list(table.estimate) == pytest.approx(list(fit.coef))
