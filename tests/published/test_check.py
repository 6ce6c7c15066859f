"""`nlsgrowth check`, and the printed values that it reads."""

import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
from references import ROOT, data_path
from scipy import stats
from typer.testing import CliRunner

import nlsgrowth as ng
from nlsgrowth.cli.main import app
from nlsgrowth.published import allowances, checking
from nlsgrowth.published.agreement import judge
from nlsgrowth.published.printed import Footnote, Kind, Printed, read_notes, read_printed
from nlsgrowth.published.source import DataFile, Value

SOURCES = {source.name: source for source in checking.SOURCES}


def run(*arguments):
    return CliRunner().invoke(app, ["check", *map(str, arguments)], catch_exceptions=False)


def public_folder():
    data_path("public/bonito.csv")
    return data_path("public/plaice.csv").parent


def only(monkeypatch, name):
    monkeypatch.setattr(checking, "SOURCES", (SOURCES[name],))


def alter(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


@pytest.fixture
def bundled(tmp_path, monkeypatch):
    """A copy of the bundled data, which the package reads in their place."""
    folder = shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.setattr(ng.datasets, "folder", lambda: folder)
    return folder


def test_it_passes_with_no_data_and_lists_the_rest_as_not_run():
    result = run()
    lines = result.stdout.splitlines()
    assert (result.exit_code, result.stderr) == (0, "")
    assert lines[-1].startswith("Passed: ")
    assert max(map(len, lines)) < 100
    rows = [" ".join(line.split()) for line in lines]
    assert "Linf 55.97801 55.9780113 agrees" in rows
    assert any(row.startswith("model 1: log L -262.2 - not run") for row in rows)
    assert any(row.startswith("female RSS 48.224 28.80038 misprint for 28.800") for row in rows)
    assert "48.224 is the sum over both sexes" in result.stdout


def test_it_passes_with_the_plaice_and_the_bonito():
    result = run("--data", public_folder(), "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, result.stderr, report["format"]) == (0, "", 1)
    assert report["counts"]["mismatch"] == report["counts"]["not run"] == 0
    assert sum(report["counts"].values()) == len(report["rows"])
    assert all(row["note"] for row in report["rows"] if row["verdict"] != "agrees")


@pytest.mark.parametrize(
    ("source", "file", "old", "new", "named"),
    [
        ("lecture", "printed/lecture.csv", "55.97801", "55.97802", "hake summary: Linf"),
        ("lecture", "printed/lecture.csv", "54.3978221", "54.0978221", "bootstrap: Linf, 2.5%"),
        ("lecture", "hake.csv", "56.43", "56.44", "hake summary: Linf"),
        ("hampton", "printed/hampton.csv", "36.6,36.3", "36.6,36.4", "model 4, age 1: mean"),
        ("hampton", "hampton_length_at_age.csv", "38.3", "38.4", "model 1, age 1: mean"),
        ("hampton", "hampton_estimates.csv", "201.1", "202.1", "model 1, age 1: mean"),
        ("hampton", "hampton_estimates.csv", "555.8", "-555.8", "could not be computed"),
    ],
)
def test_an_altered_file_is_a_mismatch(bundled, monkeypatch, source, file, old, new, named):
    only(monkeypatch, source)
    alter(bundled / file, old, new)
    result = run()
    assert result.exit_code == 1
    assert named in result.stdout
    assert result.stdout.splitlines()[-1].startswith("FAILED: ")


def test_altered_plaice_are_a_mismatch(tmp_path, monkeypatch):
    only(monkeypatch, "lecture")
    plaice = ng.read_table(data_path("public/plaice.csv"))
    plaice.loc[4, "meanW"] += 0.001
    plaice.to_csv(tmp_path / "plaice.csv", index=False)
    assert run("--data", tmp_path).exit_code == 1


@pytest.mark.parametrize("with_files", [False, True])
@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_every_printed_row_has_a_computation_and_the_reverse(source, with_files):
    rows, examples = source.printed(), source.examples
    named = {example.__name__ for own in examples.values() for example in own}
    assert {row.example for row in rows} == named
    part = {data: own for data, own in examples.items() if isinstance(data, DataFile) == with_files}
    tables = checking.read_files(public_folder()) if with_files and part else {}
    for name, values in checking.recompute(replace(source, examples=part), tables).items():
        assert set(values) == {row.quantity for row in rows if row.example == name}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_every_misprint_is_explained_and_every_note_is_used(source):
    rows, notes = source.printed(), read_notes(source.name)
    loose = {name for name, note in notes.items() if note.kind in (Kind.ERRATUM, Kind.OUT_OF_REACH)}
    assert {row.note for row in rows} - {""} == set(notes) - loose
    for row in rows:
        assert bool(row.right) == (row.note != "" and notes[row.note].kind is Kind.MISPRINT)
        assert row.right != row.printed
    keys = [(row.place, row.example, row.quantity) for row in read_printed(source.name)]
    assert len(set(keys)) == len(keys)


def test_the_printed_values_are_not_data_sets():
    assert not {*SOURCES, "notes", "printed"} & set(ng.datasets.names())


@pytest.mark.parametrize(
    ("printed", "right", "kind", "ours", "verdict"),
    [
        ("1.50", "", None, 1.504, "agrees"),
        ("1.50", "", None, 1.506, "mismatch"),
        ("1.5", "", None, 1.54, "agrees"),
        ("2.18e-11", "", None, 2.186e-11, "mismatch"),
        ("1.50", "", None, math.nan, "mismatch"),
        ("1.50", "", Kind.REMARK, 1.55, "mismatch"),
        ("1.50", "", Kind.ALLOWANCE, 1.504, "agrees"),
        ("1.50", "", Kind.ALLOWANCE, 1.60, "explained"),
        ("1.50", "", Kind.ALLOWANCE, 1.61, "mismatch"),
        ("1.50", "", Kind.SIMULATION, 1.50, "simulated"),
        ("1.50", "", Kind.SIMULATION, 1.39, "mismatch"),
        ("1.50", "1.55", Kind.MISPRINT, 1.55, "misprint"),
        ("1.50", "1.55", Kind.MISPRINT, 1.50, "mismatch"),
        ("<0.001", "", None, 1e-9, "agrees"),
        (">0.05", "", None, 0.04, "mismatch"),
    ],
)
def test_an_allowance_counts_only_where_a_note_gives_the_reason(
    printed, right, kind, ours, verdict
):
    row, note = Printed("", "", "", printed, right), Footnote(kind, "") if kind else None
    assert judge(row, Value(ours, 0.1), note).verdict == verdict


def test_a_quantiles_allowance_is_three_of_its_large_sample_standard_errors():
    error = np.sqrt(0.025 * 0.975 * (1 / 1000 + 1 / 4000)) / stats.norm.pdf(1.959964)
    value = allowances.simulated_quantile(stats.norm.ppf, 0.975, 1000, 4000)
    assert value == pytest.approx((1.959964, 3 * error), rel=0.02)


def test_an_optimizers_allowance_raises_the_sum_of_squares_by_its_tolerance(fit, males):
    ours, allowance = allowances.near_optimum(fit, {"Linf": "Linf"}, 1e-6)["Linf"]
    moved = ng.fit_growth("length ~ age", males, fixed={"Linf": ours + allowance})
    assert moved.deviance / fit.deviance - 1 == pytest.approx(1e-6, rel=0.2)


def test_a_folder_that_lacks_a_file_says_so_and_does_not_run_its_rows(tmp_path, monkeypatch):
    only(monkeypatch, "francis")
    result = run("--data", tmp_path, "--json")
    assert result.exit_code == 0
    assert "has no plaice.csv" in result.stderr
    assert "has no bonito.csv" in result.stderr
    verdicts = {row["place"]: row["verdict"] for row in json.loads(result.stdout)["rows"]}
    assert (verdicts["Table 1"], verdicts["Table 3"]) == ("agrees", "not run")


@pytest.mark.parametrize(
    ("argument", "text", "message"),
    [
        ("nowhere", "", "is not one"),
        ("bonito.csv", "", "is not one"),
        (".", "T1,T2,L1,L2\n", "bonito.csv: The file has a header but no rows"),
        (".", "T1,T2,L1\n1,2,30\n1,2,31\n", "lacks L2"),
        (".", "T1,T2,L1,L2\n1,2,30,35\n1,2,31,36\n", "has 2 rows, but the published data have 138"),
        (".", "T1,T2,L1,L2\n1,2,30,35\n1,2,31,NA\n", "must have a number in every row"),
        (".", "T1,T2,L1,L2\n1,2,30,35\n1,2,31,long\n", "must have a number in every row"),
    ],
)
def test_bad_data_is_a_short_error(tmp_path, argument, text, message):
    (tmp_path / "bonito.csv").write_text(text)
    result = run("--data", tmp_path / argument)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("error: ")
    assert message in result.stderr
