"""length_weight, rank_growth and fit_each."""

import pickle

import numpy as np
import pandas as pd
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose
from references import reference
from scipy import optimize, stats

import nlsgrowth as ng

MALE_HAKE = reference("nls")[0]["r"]


@pytest.fixture
def lakes():
    rng, lake = np.random.default_rng(5), np.repeat(np.arange(12), np.arange(12) * 9 + 15)
    age = rng.integers(1, 12, len(lake)) + (lake % 3 == 0) * rng.random(len(lake))
    length = vonb(age, 50 + 3 * lake, 0.3, -0.5) * rng.lognormal(0, 0.05, len(lake))
    n = rng.integers(0, 9, len(lake))
    return pd.DataFrame({"lake": lake, "age": age, "length": length, "n": n}).sample(
        frac=1, random_state=1
    )


def test_length_weight_is_the_regression_of_the_logs_with_its_test():
    fish = ng.datasets.load("hake_weight")
    fit = ng.length_weight("weight ~ length", fish)
    line = stats.linregress(np.log(fish.length), np.log(fish.weight))
    t = (line.slope - 3) / line.stderr
    assert_allclose(fit.coef, [np.exp(line.intercept), line.slope])
    assert_allclose(
        fit.isometry().loc["b"], [line.slope, line.stderr, t, 2 * stats.t.sf(abs(t), 11)]
    )
    assert "Test of b = 3: t = -1.767" in fit.summary()


def test_length_weight_takes_other_errors_groups_and_a_fixed_power():
    fish = ng.datasets.load("hake_weight")
    expected = optimize.curve_fit(lambda x, a, b: a * x**b, fish.length, fish.weight, [1e-4, 2.5])[
        0
    ]
    both = pd.concat([fish.assign(a="x"), fish.assign(a="y", weight=2 * fish.weight)])
    fit = ng.length_weight("weight ~ length", both, "normal", by="a", shared="b")
    assert_allclose(fit.coef, [expected[0], 2 * expected[0], expected[1]], rtol=1e-4)
    cubic = ng.length_weight("weight ~ length", fish, fixed={"b": 3})
    assert cubic.coef["a"] == pytest.approx(stats.gmean(fish.weight / fish.length**3))
    assert "Test of b" not in cubic.summary()


def test_length_weight_names_a_length_of_0():
    with pytest.raises(ng.DataError, match=r"above 0.*0 \(row 2\)"):
        ng.length_weight("w ~ l", {"l": [1, 0, 3, 4], "w": [1, 1, 27, 60]})


def test_a_ranking_has_each_fits_criteria_and_akaike_weights(males):
    ranked = pickle.loads(pickle.dumps(ng.rank_growth("length ~ age", males)))
    table = ranked.table
    assert set(table.index) == {"vonb", "gompertz", "logistic", "richards"}
    assert table["aic"].is_monotonic_increasing
    assert_allclose(
        table.loc["vonb", ["aic", "bic"]].astype(float), [MALE_HAKE["aic"], MALE_HAKE["bic"]]
    )
    assert_allclose(table["weight"], (odds := np.exp(-table["aic"] / 2)) / odds.sum())
    assert ranked.best is ranked.fits[table.index[0]]
    assert len(ranked.plot().get_legend().get_texts()) == 4


def test_averaged_predictions_add_the_spread_between_curves(males):
    ranked, new = ng.rank_growth("length ~ age", males), {"age": [2.0, 15]}
    weights = ranked.table["weight"].to_numpy()
    bands = [fit.predict(new, "confidence") for fit in ranked.fits.values()]
    means = np.array([band["fit"] for band in bands])
    quantiles = [stats.t.ppf(0.975, fit.df_residual) for fit in ranked.fits.values()]
    errors = np.array([(b["upper"] - b["fit"]) / q for b, q in zip(bands, quantiles, strict=True)])
    assert_allclose(ranked.predict(new), weights @ means)
    variance = weights @ (errors**2 + (means - weights @ means) ** 2)
    assert_allclose(ranked.predict(new, "confidence")["se"], np.sqrt(variance))


def test_a_curve_that_fails_is_a_row_with_its_reason(hake):
    ranked = ng.rank_growth(
        "length ~ age", hake, ["schnute_richards", "logistic"], subset="age < 5"
    )
    failed = ranked.table.loc["schnute_richards"]
    assert failed["weight"] == 0
    assert "Too few ages" in failed["reason"]
    assert "schnute_richards was not fitted" in repr(ranked)
    assert list(ranked.fits) == ["logistic"]


def test_error_models_are_ranked_too_and_fixed_goes_to_the_curves_that_have_it(males):
    ranked = ng.rank_growth(
        "length ~ age", males, ["vonb", "gompertz"], errors=["normal", "cv"], fixed={"t0": 0}
    )
    assert ranked.table["k"].to_dict() == {
        "vonb, normal": 3, "vonb, cv": 3, "gompertz, normal": 4, "gompertz, cv": 4,
    }  # fmt: skip
    with pytest.raises(ng.DataError, match="None of these curves has a parameter 'K'"):
        ng.rank_growth("length ~ age", males, fixed={"K": 1})


def test_a_ranking_is_not_tilted_in_silence(hake):
    with pytest.warns(ng.FitWarning, match="forms of one curve"):
        ranked = ng.rank_growth("length ~ age", hake, ["vonb", "francis"], by="sex", shared="k")
    assert "no k for the groups to share" in ranked.table.loc["francis", "reason"]
    lognormal = ng.rank_growth("length ~ age", hake, "vonb", errors="lognormal")
    assert lognormal.predict().name == "median"
    assert_allclose(lognormal.predict(kind="mean"), lognormal.best.predict(kind="mean"))


@pytest.mark.filterwarnings("ignore:Curves that carry weight")
def test_all_ranks_one_form_of_each_curve(males):
    names = set(ng.rank_growth("length ~ age", males, "all").table.index)
    assert {"vonb", "vonb_weight", "richards", "somers", "laslett"} <= names
    assert not {"francis", "schnute", "gompertz_l0"} & names


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"curve": "gompertz", "errors": "lognormal", "weights": "n"},
        {"curve": "francis", "fixed": {"t1": 2, "t2": 8}, "weights": "n"},
        {"errors": "cv"},
        {"fixed": {"t0": 0}, "n_jobs": 2},
        {"start": {"Linf": 50, "k": 0.1, "t0": 0}},
        pytest.param(
            {"upper": {"k": 0.3}}, marks=pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
        ),
        {"curve": "logistic", "fixed": {"ti": 1}},
        {"formula": "length ~ A*(1 - exp(-b*age)) + c*(n > 1)", "start": {"A": 50, "b": 1, "c": 0}},
        {"formula": "length ~ a + b*(age - mean(age))", "start": {"a": 1, "b": 1}},
        {"formula": "length ~ vonb(age, A, b, 0)", "errors": "lognormal"},
    ],
    ids=str,
)
def test_each_group_gets_the_fit_that_it_would_get_alone(lakes, options):
    options = {"formula": "length ~ age"} | options
    table = ng.fit_each(data=lakes, by="lake", **options)
    options = {name: value for name, value in options.items() if name != "n_jobs"}
    assert table["lake"].tolist() == list(range(12))
    for (_, row), (_, fish) in zip(table.iterrows(), lakes.groupby("lake"), strict=True):
        fit = ng.fit_growth(data=fish, **options)
        assert set(row["notes"].replace(",", " ").split()) == {note.code for note in fit.notes}
        expected = {**fit.coef, **fit.se.add_suffix("_se"), "nobs": fit.nobs, "aic": fit.aic}
        assert_allclose(row[list(expected)].astype(float), list(expected.values()), rtol=1e-6)


@pytest.mark.parametrize("formula", ["length ~ age", "length ~ Linf*(1 - exp(-k*(age - t0)))"])
def test_groups_with_a_start_and_a_bound_are_fitted_together(lakes, formula, monkeypatch):
    monkeypatch.delattr("nlsgrowth.growth.each.fit_request")
    start = {"Linf": 50, "k": 0.1, "t0": 0}
    assert ng.fit_each(formula, lakes, "lake", start=start, lower={"k": 0}).converged.all()


def test_groups_that_fail_or_have_notes_are_rows_too(lakes):
    lakes = lakes.assign(side=np.where(lakes.lake < 6, "west", "east"))
    lakes.loc[lakes.lake == 1, "age"] = 4
    lakes.loc[lakes.lake == 2, "length"] = np.nan
    lakes.loc[lakes.lake == 3, "length"] = lakes.age**1.3
    with pytest.warns(
        ng.FitWarning, match="Of 12 groups, 2 could not be fitted .* 1 came with notes"
    ):
        table = ng.fit_each("length ~ age", lakes, by=["side", "lake"])
    assert table["lake"].tolist() == [6, 7, 8, 9, 10, 11, 0, 1, 2, 3, 4, 5]
    table = table.set_index("lake")
    assert "Too few ages" in table.loc[1, "reason"]
    assert table.loc[2, ["nobs", "dropped"]].tolist() == [0, 33]
    assert table.loc[3, "notes"] == "no_asymptote"
    assert table["Linf"].isna().sum() == 2


def test_rows_with_no_group_are_counted(hake):
    hake.loc[0, "sex"] = " "
    with pytest.warns(ng.FitWarning, match="1 row cannot be put in any group"):
        assert ng.fit_each("length ~ age", hake, by="sex")["nobs"].tolist() == [12, 11]


def test_each_group_can_take_a_formula_of_its_own(hake):
    table = ng.fit_each("length ~ A*(1 - exp(-b*(age - c)))", hake, by="sex")
    assert_allclose(table.loc[1, ["A", "b", "c"]].astype(float), MALE_HAKE["coef"], rtol=1e-6)
