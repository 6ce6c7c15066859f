"""The command, and the wheel that it ships in."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from commands import HAKE, answer, run
from references import MALES, ROOT, VONB, data_path, reference

import nlsgrowth as ng

TAGS = ROOT / "data" / "haddon_tags.csv"
FORMULA = ["fit", HAKE, "--formula", VONB]
LECTURE = [*FORMULA, "--start", "Linf=50,k=0.1,t0=0", "--subset", MALES, "--boot=999", "--seed=1"]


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
        *FORMULA[:3], "length ~ a[sex]*age^b", "--start", "list(a = rep(20, 2), b = NA)", "--json"
    )
    assert list(json.loads(result.stdout)["coef"]) == ["a1", "a2", "b"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["fit", "absent.csv", "--formula", VONB], 2, "Cannot read absent.csv"),
        ([*FORMULA[:3], "length ~ a*Age"], 2, "Did you mean 'age'"),
        ([*FORMULA, "--start", "Linf=50,k=0,1,t0=0"], 2, "point for decimals"),
        ([*FORMULA, "--start", "Linf:50"], 2, "name=value"),
        ([*FORMULA, "--start", "k=1,k=2"], 2, "twice"),
        ([*FORMULA, "--boot", "-5"], 2, "at least 1"),
        ([*FORMULA, "--level", "95"], 2, "between 0 and 1"),
        (["fit", HAKE, "--by", "Sx"], 2, "Did you mean 'sex'"),
        (["fit", HAKE, "--curve", "vonB"], 2, "vonb"),
        (["fit", HAKE, "--sheet", "1"], 2, "not a workbook"),
        (["fit", HAKE, "--plot", "curve.doc"], 2, "must end in"),
        (["fit", HAKE, "--report", "absent/growth.html"], 2, "folder that does not exist"),
        (["fit", ROOT / "data" / "haddon_tags.csv"], 2, "--x for the age"),
        (["compare", HAKE], 2, "--by"),
        (["smooth", HAKE, "--shape", "tp"], 2, "micv"),
        (["tags", HAKE], 2, "l1"),
        (["tags", TAGS, "--method", "fabens", "--model", "2"], 2, "--model does not apply"),
        ([*FORMULA[:3], "length ~ a*b*age"], 1, "cannot tell a and b apart"),
    ],
)
def test_a_failure_is_a_message_and_a_status(arguments, status, message):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (status, "")
    assert re.search("^error: ", result.stderr, re.MULTILINE)
    assert message in result.stderr


@pytest.mark.parametrize(
    ("age", "length"), [("Age (yr)", "TL"), ("AGE", "fork_length"), ("age_years", "Length (mm)")]
)
def test_the_columns_are_found_by_their_usual_names(males, fit, age, length):
    table = males.rename(columns={"age": age, "length": length}).to_csv(index=False)
    result = run("fit", "-", "--json", stdin=table)
    assert result.stderr == f"Using {age!r} as the age and {length!r} as the length.\n"
    assert json.loads(result.stdout)["coef"] == pytest.approx(dict(fit.coef))


def test_two_lengths_need_a_choice(males):
    table = males.rename(columns={"length": "TL", "n": "FL"}).to_csv(index=False)
    result = run("fit", "-", stdin=table)
    assert result.exit_code == 2
    assert re.search("'FL'.*'TL'.*--y", result.stderr)
    assert answer("fit", "-", "--y", "tl", stdin=table)["nobs"] == 11


def test_json_is_the_fits_own_dictionary(hake):
    expected = ng.fit_growth("length ~ age", hake, by="sex", errors="cv").to_dict()
    assert answer("fit", HAKE, "--by", "sex", "--errors", "cv") == expected


def test_every_curve_is_ranked_or_has_its_reason():
    result = answer("fit", HAKE, "--curve", "all", "--subset", MALES)
    assert result["best"] == min(result["fits"], key=lambda name: result["fits"][name]["aic"])
    assert {"vonb", "gompertz", "richards"} <= result["table"].keys()
    assert all(name in result["fits"] or row["reason"] for name, row in result["table"].items())


def test_compare_gives_haddons_tests():
    result = run("compare", HAKE, "--by", "sex")
    assert "3.924" in result.stdout
    assert "--common-ages" in result.stderr
    shuffled = answer("compare", HAKE, "--by", "sex", "--subset", "age < 12", "--randomize", 4999)
    assert shuffled["randomization"] == {"n": 1024, "exact": True, "pvalue": 34 / 1024}


def test_smooth_gives_the_lectures_gcv():
    assert answer("smooth", HAKE, "--subset", MALES)["gcv"] == pytest.approx(1.78927, rel=1e-5)


def test_tags_asks_which_way_round_the_dates_are():
    rows = [f"{10 + i},{30 + i // 4 + i % 3 * 2},03/04/2008,0{1 + i}/05/2009" for i in range(9)]
    table = "\n".join(["L1,L2,date1,date2", *rows])
    result = run("tags", "-", stdin=table)
    assert (result.exit_code, "--dayfirst" in result.stderr) == (2, True)
    frame = ng.read_table(io.StringIO(table))
    for flag in ("--dayfirst", "--monthfirst"):
        expected = ng.fabens(ng.tag_table(frame, dayfirst=flag == "--dayfirst"))
        assert answer("tags", "-", flag, stdin=table) == expected.to_dict()


def test_curves_lists_the_catalogue():
    assert list(answer("curves")["curves"]) == list(ng.curves.table().index)
    assert "gompertz: Linf, k, ti" in run("curves").stdout


@pytest.mark.parametrize("command", ["fit", "compare", "smooth", "tags", "curves"])
def test_help_has_an_example(command):
    assert f"  nlsgrowth {command}" in run(command, "--help").stdout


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
    tables = {
        f"nlsgrowth/{path.relative_to(ROOT).as_posix()}" for path in ROOT.glob("data/**/*.csv")
    }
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
