"""Groups that `fit_each` fits as one batch get the rows that they would get one at a time."""

import numpy as np
import pandas as pd
import pytest
from known_curves import vonb

import nlsgrowth as ng
from nlsgrowth.curves import starting
from nlsgrowth.growth import each

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

VONB = "length ~ Linf*(1 - exp(-k*(age - t0)))"


@pytest.fixture
def lakes():
    rng, lake = np.random.default_rng(2), np.repeat(np.arange(5), [40, 45, 50, 55, 60])
    age = rng.integers(1, 12, len(lake)) + (lake == 1) * rng.random(len(lake))
    length = vonb(age, 40 + 15 * lake, 0.2 + lake / 20, -0.5) * rng.normal(1, 0.05, len(lake))
    length[3], length[100] = np.nan, length[100] / 2
    n = rng.integers(0, 4, len(lake))
    fish = pd.DataFrame({"lake": lake, "age": age, "length": length, "n": n})
    return fish.sample(frac=1, random_state=1)


def both_ways(monkeypatch, fish, formula="length ~ age", **options):
    """Assert that the two tables agree, and return how many groups the batch took."""
    batch, taken = each.fit_batched, []
    monkeypatch.setattr(each, "fit_batched", lambda *x: taken.append(batch(*x)) or taken[0])
    together = ng.fit_each(formula, fish, "lake", **options)
    monkeypatch.setattr(each, "fit_batched", lambda *_: pd.DataFrame())
    alone = ng.fit_each(formula, fish, "lake", **options)
    pd.testing.assert_frame_equal(together, alone, check_dtype=False, rtol=1e-5)
    return len(taken[0])


@pytest.mark.parametrize(
    "options",
    [
        {"errors": "cv", "weights": "n"},
        {"errors": "cv", "counts": "n", "upper": {"k": 0.36}},
        {"errors": "cv", "fixed": {"cv": 0.05}, "start": {"Linf": 60, "k": 0.3, "t0": 0}},
        {"errors": "cv_age", "fixed": {"t1": 3, "t2": 8}},
        {"errors": "cv_length", "curve": "gompertz", "fixed": {"t1": 3, "t2": 8}},
        {"errors": "power", "subset": "age < 10"},
        {"errors": "student", "weights": "n"},
        {"formula": VONB, "weights": "n"},
        {"formula": VONB, "errors": "cv", "fixed": {"t0": -0.5}},
        {"formula": "length ~ a*age^b", "errors": "lognormal", "lower": {"a": 0}},
        {"curve": "polynomial", "counts": "n"},
    ],
    ids=str,
)
def test_likelihoods_and_curves_with_no_start_are_fitted_together(lakes, monkeypatch, options):
    assert both_ways(monkeypatch, lakes, **options) >= 3


@pytest.mark.parametrize(
    "options",
    [
        {"upper": {"t0": -1}},
        {"upper": {"k": 0.25}, "weights": "n"},
        {"lower": {"t0": 0}, "errors": "cv"},
        {"lower": {"t0": 0}, "errors": "student"},
        {"lower": {"t0": 0}, "formula": VONB, "start": {"Linf": 60, "k": 0.3, "t0": 0}},
    ],
    ids=str,
)
def test_groups_that_end_on_a_bound_are_fitted_together(lakes, monkeypatch, options):
    assert both_ways(monkeypatch, lakes, **options) >= 4
    assert ng.fit_each(**{"formula": "length ~ age"} | options, data=lakes, by="lake").notes.any()


def test_a_bound_on_the_asymptote_does_not_hide_a_curve_that_has_none(lakes, monkeypatch):
    speeding = lakes.assign(
        length=lakes.length.mask(lakes.lake == 0, 20 + lakes.age**1.2 + lakes.n)
    )
    both_ways(monkeypatch, speeding, upper={"Linf": 60})
    notes = ng.fit_each("length ~ age", speeding, "lake", upper={"Linf": 60}).notes
    assert (notes[0], notes[2]) == ("no_asymptote", "at_bound")


@pytest.mark.parametrize("start", [None, {"Linf": 60, "k": 0.3, "t0": 0}], ids=str)
def test_bounds_do_not_lend_growth_to_fish_that_have_stopped(start):
    rng, lake = np.random.default_rng(1), np.repeat(np.arange(8), 15)
    fish = {"lake": lake, "age": rng.integers(12, 25, 120), "length": rng.normal(60, 3, 120)}
    bounds = {"lower": {"t0": -3, "k": 0.05}, "upper": {"k": 2, "Linf": 100}}
    table = ng.fit_each("length ~ age", fish, "lake", start=start, **bounds)
    assert table.notes.str.contains("not_identified, at_bound").any()
    for row in table.itertuples():
        alone = ng.fit_growth("length ~ age", fish, subset=lake == row.lake, start=start, **bounds)
        assert row.notes == ", ".join(note.code for note in alone.notes)
        assert row.deviance == pytest.approx(alone.deviance)


def test_seasonal_curves_are_reported_in_their_usual_phase(monkeypatch):
    rng, lake = np.random.default_rng(1), np.repeat(np.arange(4), 60)
    age = rng.uniform(0.3, 4, len(lake))
    time = age + 0.1 * np.sin(2 * np.pi * (age - lake / 4))
    fish = {"lake": lake, "age": age, "length": rng.normal(vonb(time, 60, 0.6, -0.2), 0.5)}
    assert both_ways(monkeypatch, fish, curve="pitcher_macdonald") >= 3


def test_troubled_groups_are_left_to_a_fit_of_their_own(lakes, monkeypatch):
    troubled = lakes.copy()
    troubled.loc[lakes.lake == 0, "length"] = lakes.age**1.2 * (1 + lakes.n / 50)
    troubled.loc[lakes.lake == 2, "age"] = 1 + lakes.age % 2
    troubled.loc[(lakes.lake == 3).idxmax(), "length"] = 0.0
    assert both_ways(monkeypatch, troubled, errors="cv") == 2


@pytest.mark.parametrize("b", [-1.4, -0.5, 0.8])
def test_the_pilot_fit_finds_the_power_of_a_richards_curve_with_no_search(monkeypatch, b):
    age = np.arange(1.0, 13)
    length = 60 * (1 + b * np.exp(-0.3 * (age + 1))) ** (-1 / b)
    monkeypatch.setattr(starting, "search", None)
    fit = ng.fit_growth("length ~ age", {"age": age, "length": length}, "richards")
    np.testing.assert_allclose(fit.coef, [60, 0.3, -1, b], rtol=1e-6)
