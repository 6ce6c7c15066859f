"""The command, and the wheel that it ships in."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from references import MALES, ROOT, VONB, data_path, reference
from typer.testing import CliRunner

import nlsgrowth as ng
from nlsgrowth.cli.main import app

HAKE = ["fit", str(ROOT / "data" / "hake.csv"), "--formula", VONB]
LECTURE = [
    *HAKE,
    "--start",
    "Linf=50,k=0.1,t0=0",
    "--subset",
    MALES,
    "--boot",
    "999",
    "--seed",
    "1",
]


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_the_lectures_job():
    result = run(*LECTURE)
    assert (result.exit_code, result.stderr) == (0, "")
    assert "Linf 55.97801    1.08335  51.671 2.18e-11 ***" in result.stdout
    assert "Linf 53.6535544 58.9365498" in result.stdout
    assert "999 refits, 0 failed" in result.stdout


def test_the_like_on_walleye():
    path = str(data_path("public/age-length/WalleyeErie2.csv"))
    result = run("fit", path, "--formula", VONB.replace("length", "tl"), "--boot", "99")
    assert "on 33731 degrees of freedom" in result.stdout
    assert "99 refits, 0 failed" in result.stdout


def test_json_is_alone_on_standard_output():
    result = run(*LECTURE, "--upper", "c(55, 5, 5)", "--json")
    output = json.loads(result.stdout)
    r = next(case["r"] for case in reference("nls") if case["id"] == "hake_active_bound")
    assert list(output["coef"].values()) == pytest.approx(r["coef"])
    assert (output["format"], output["notes"][0]["code"]) == (1, "at_bound")
    assert output["bootstrap"]["confint"]["Linf"]["97.5%"] == 55
    assert result.stderr.startswith("warning: Linf is at its upper bound")


def test_starts_may_be_vectors_or_left_to_the_search():
    result = run(
        *HAKE[:3], "length ~ a[sex]*age^b", "--start", "list(a = rep(20, 2), b = NA)", "--json"
    )
    assert list(json.loads(result.stdout)["coef"]) == ["a1", "a2", "b"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["fit", "absent.csv", "--formula", VONB], 2, "Cannot read absent.csv"),
        ([*HAKE[:3], "length ~ a*Age"], 2, "Did you mean 'age'"),
        ([*HAKE, "--start", "Linf=50,k=0,1,t0=0"], 2, "point for decimals"),
        ([*HAKE, "--start", "Linf:50"], 2, "name=value"),
        ([*HAKE, "--start", "k=1,k=2"], 2, "twice"),
        ([*HAKE, "--boot", "-5"], 2, "at least 1"),
        ([*HAKE, "--level", "95"], 2, "between 0 and 1"),
        ([*HAKE[:3], "length ~ a*b*age"], 1, "cannot tell a and b apart"),
    ],
)
def test_a_failure_is_a_message_and_a_status(arguments, status, message):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (status, "")
    assert result.stderr.startswith("error: ")
    assert message in result.stderr


def test_help_does_not_import_the_numerical_libraries():
    code = "import sys, nlsgrowth.cli.main; print({'scipy', 'pandas', 'lmfit'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_wheel_has_every_module_and_table_and_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "build"))
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
        shipped = set(wheel.namelist())
    modules = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("nlsgrowth/**/*.py*")}
    tables = {f"nlsgrowth/data/{name}.csv" for name in ng.datasets.names()}
    assert {m for m in modules if "__pycache__" not in m} | tables | {
        "nlsgrowth/py.typed"
    } <= shipped
    code = "import nlsgrowth as ng; print(ng.__file__, len(ng.datasets.load('hake')))"
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    printed = subprocess.check_output([sys.executable, "-c", code], **outside)
    assert printed.split() == [str(site / "nlsgrowth" / "__init__.py"), "24"]
    assert "55.97801" in subprocess.check_output(
        [sys.executable, "-m", "nlsgrowth", *LECTURE], **outside
    )
