"""What a report leads with, and its tables of the data against the fit."""

import html
import re
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from commands import HAKE, run

import nlsgrowth as ng
from nlsgrowth.fitting import sections
from nlsgrowth.fitting.headline import headline
from nlsgrowth.fitting.observed import observed_sections
from nlsgrowth.present import page as pages

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

AGES = np.repeat(np.arange(1.0, 7), 3)
NOISE = np.tile([-0.3, 0.1, 0.2], 6)


@pytest.fixture(autouse=True)
def _unpainted(monkeypatch):
    """Figures are made but not painted, which is most of a report's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def quoted(fit):
    return headline(fit._estimate, sections.Limits(fit._estimate, 0.95).table, 0.95)


def tables(fit):
    """Return the tables by age, one for each group, and that of the largest residuals."""
    by_age, largest = observed_sections(sections.observed_rows(fit._estimate))
    found = [x.blocks[0] if isinstance(x, pages.Fold) else x for x in by_age.blocks[1:]]
    frames = [pd.DataFrame(dict(x.columns), index=x.labels) for x in [*found, largest.blocks[1]]]
    return [frame.astype(float) for frame in frames[:-1]], frames[-1]


def test_the_summary_opens_with_the_notes_and_the_warnings_of_reading(tmp_path):
    fish = pd.DataFrame({"age": AGES, "length": 5 + AGES**1.5 + NOISE, "depth": AGES})
    fish.loc[0, "depth"], fish.loc[1, "length"] = -999, None
    fish.to_csv(tmp_path / "fish.csv", index=False)
    run(
        "fit",
        tmp_path / "fish.csv",
        "--boot",
        "5",
        "--fixed",
        "t0=-2",
        "--report",
        tmp_path / "r.html",
    )
    summary = html.unescape((tmp_path / "r.html").read_text("utf-8")).split("<h2>")[1]
    *cautions, (kind, description) = re.findall(r"<p( class=\"caution\")?>(.*)</p>", summary)
    assert all(kind for kind, _ in cautions)
    assert cautions[0][1].startswith("Growth has not slowed")
    assert "-999" in cautions[1][1]
    assert "dropped" in cautions[-1][1]
    assert (kind, description.endswith("These data do not determine Linf and k.")) == ("", True)


@pytest.mark.parametrize(
    "lengths", [5 + AGES**1.5, 5 + 2 * AGES, 30 - AGES, 30 + 0 * AGES, np.exp(AGES)]
)
def test_an_asymptote_that_the_data_lack_is_not_quoted(lengths):
    text = quoted(ng.fit_growth("length ~ age", {"age": AGES, "length": lengths + NOISE}))
    assert text.startswith("These data do not determine Linf")
    assert "Linf =" not in text


def test_one_groups_fault_leaves_the_others_estimates():
    lengths = np.concatenate([5 + AGES**1.5 + NOISE, 40 * (1 - np.exp(-0.5 * AGES)) + NOISE])
    fish = {"age": np.tile(AGES, 2), "length": lengths, "lake": np.repeat(["a", "b"], 18)}
    text = quoted(ng.fit_growth("length ~ age", fish, by="lake"))
    assert "do not determine Linf[a], k[a] and t0[a]." in text
    assert "Linf[b] = 40.00 (" in text
    assert "t0[b] = 0 (" in text  # the noise sums to 0 at each age


def test_the_table_by_age_has_each_groups_weighted_means():
    fish = ng.datasets.load("tagged_lakes").assign(w=lambda d: 1 / d.age)
    fit = ng.fit_growth("length ~ age", fish, by="sex", weights="w")
    males = fish.assign(fitted=fit.fitted).query("sex == 'male' and 3 <= age < 4")
    row = tables(fit)[0][1].loc["3 to 4"]
    means = np.average(males[["length", "fitted"]], weights=males.w, axis=0)
    assert list(row[:3]) == pytest.approx([len(males), *means], abs=0.051)
    assert sum(table["n"].sum() for table in tables(fit)[0]) == len(fish)


def test_the_largest_residuals_name_the_files_rows_once(hake):
    hake.loc[7, "length"] += 30
    fish = ng.read_table(StringIO("A title\n\n" + hake.assign(number=3).to_csv(index=False)))
    largest = tables(ng.fit_growth("length ~ age", fish, counts="number"))[1]
    assert largest.index[0] == "row 11"  # below two lines, the header and seven rows
    assert largest.index.is_unique
    assert float(largest["Observed"].iloc[0]) == pytest.approx(hake.length[7])


def test_counted_fish_get_no_runs_test_which_their_repeats_would_fail(hake):
    blocks = sections._diagnostics(ng.fit_growth("length ~ age", hake, counts="n")._estimate)
    assert not any("runs test" in block for block in blocks if isinstance(block, str))


def test_a_report_profiles_once(tmp_path, monkeypatch):
    calls, confint = [], sections.confint
    monkeypatch.setattr(sections, "confint", lambda *x: calls.append(x) or confint(*x))
    outputs = ["--report", tmp_path / "r.html", "--csv", tmp_path / "r.csv"]
    assert run("fit", HAKE, "--fixed", "t0=0", "--boot", "5", *outputs).exit_code == 0
    assert len(calls) == 1


def test_a_long_ranking_shows_five_curves_and_folds_the_rest(hake):
    curves = ["vonb", "gompertz", "logistic", "richards", "polynomial", "porch", "vonb_weight"]
    ranked = ng.rank_growth("length ~ age", hake, curves)
    _, leaders, rest, _ = ranked._section(0.95).blocks
    assert [*leaders.labels, *rest.blocks[0].labels] == list(ranked.table.index)
    assert (len(leaders.labels), rest.fold, rest.is_open) == (5, "The other 2 curves", False)


@pytest.mark.parametrize("curve", ["vonb", "gompertz"])
def test_the_tags_growth_curve_is_that_of_the_estimates(curve):
    tags = ng.datasets.load("haddon_tags")
    fit = ng.fabens(tags, curve=curve)
    [line] = [x for x in fit.plot(kind="curve").lines if x.get_linewidth() == 1.8]
    (years, lengths), (linf, k), least = line.get_data(), fit.coef[:2], ng.tag_table(tags).L1.min()
    left = np.exp(-k * years)
    expected = linf - (linf - least) * left if curve == "vonb" else linf * (least / linf) ** left
    assert lengths == pytest.approx(expected)


def test_the_tagging_report_has_the_curve_and_the_same_tables(tmp_path):
    fit = ng.grotag(ng.datasets.load("haddon_tags"))
    page = fit.report(tmp_path / "r.html", include=fit.bootstrap(5, seed=1)).read_text("utf-8")
    for phrase in ("The growth curve.", "increment by length at release", "largest residuals"):
        assert phrase in page
    assert f"<td>{fit.vonb().estimate['Linf']:#.4g}</td>" in page
