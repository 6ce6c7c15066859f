"""compare: Kimura's tests, differences, pairs and randomization."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose
from references import VONB, codes, read, reference
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.comparison.arrangements import Arrangements

pytestmark = pytest.mark.filterwarnings("ignore:The groups cover different ages")

R = reference("inference")


@pytest.fixture(scope="module")
def overlap():
    return ng.compare("length ~ age", ng.datasets.load("hake"), "sex", common_ages=True)


@pytest.fixture(scope="module")
def five():
    return ng.compare("length ~ age", ng.datasets.load("five_populations"), by="pop")


def alike(rng, ages=range(1, 13), groups=2):
    fish = pd.DataFrame(itertools.product(range(groups), ages), columns=["group", "age"])
    return fish.assign(length=vonb(fish.age, 60, 0.3, 0) + rng.normal(0, 1.5, len(fish)))


@pytest.mark.parametrize("formula", ["length ~ age", VONB])
@pytest.mark.parametrize(
    ("case", "data", "options"),
    [
        ("hake", "hake", {"by": "sex"}),
        ("hake_to_age_11.3", "hake", {"by": "sex", "common_ages": True}),
        ("five_populations", "five_populations", {"by": "pop"}),
    ],
)
def test_the_table_and_the_f_test_are_rs(case, data, options, formula):
    result, r = ng.compare(formula, ng.datasets.load(data), **options), R[case]
    assert list(result.table) == ["rss", "loglik", "df", "chisq", "p", "aic"]
    for column in ("rss", "chisq", "p"):
        assert result.table[column].dropna().to_dict() == pytest.approx(r[column], rel=1e-6)
    assert list(result.table.index) == list(r["rss"]) == list(result.fits)
    assert result.arss._asdict() == pytest.approx(r["arss"], rel=1e-6)


def test_haddons_table_9_4(hake):
    fits = ng.compare("length ~ age", hake, by="sex").fits
    assert_allclose(fits["Linf"].coef, [59.404, 0.337, 0.297, 0.087, -0.111], atol=6e-4)
    assert_allclose(fits["k"].coef, [60.140, 57.435, 0.330, 0.095, -0.021], atol=6e-4)
    assert_allclose(fits["t0"].coef, [60.767, 56.454, 0.313, 0.361, 0.057], atol=6e-4)


def test_different_ages_draw_a_warning_and_a_small_sample_draws_advice(hake, five):
    with pytest.warns(ng.FitWarning, match="female 1 to 13.3 and male 1 to 11.3"):
        result = ng.compare("length ~ age", hake, by="sex")
    assert "F(3, 18) = 3.9243" in result.summary()
    assert "randomize" in result.table.attrs["advice"]
    assert not ng.compare(
        "length ~ age", alike(np.random.default_rng(0), [1, 3, 9] * 30), "group"
    ).table.attrs


@pytest.mark.parametrize(
    "options",
    [{"weights": "n"}, {"errors": "lognormal"}, {"errors": "cv"}, {"separate_variance": True}],
    ids=str,
)
def test_weights_and_error_models_carry_through(hake, options):
    result = ng.compare("length ~ age", hake, "sex", "gompertz", **options)
    free, strict = (
        ng.fit_growth("length ~ age", hake, "gompertz", by="sex", shared=s, **options)
        for s in ((), "k")
    )
    test = ng.lrtest(strict, free).iloc[1]
    assert_allclose(
        result.table.loc["k", ["df", "chisq", "p"]], test[["Df", "Chisq", "Pr(>Chisq)"]]
    )
    gap = result.differences(method="wald").iloc[0, :2]
    assert_allclose(gap, free.derive("Linf[male] - Linf[female]").iloc[0, :2], rtol=1e-4)


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
def test_a_curve_of_five_parameters_tests_each_alone_unless_told(hake):
    table = ng.compare("length ~ age", hake, "sex", "soriano_k").table
    assert list(table.index) == ["separate", "coincident", "Linf", "k", "t0", "h", "th"]
    assert table["rss"].between(table["rss"].iloc[0], table["rss"].iloc[1]).all()
    chosen = ng.compare("length ~ age", hake, "sex", hypotheses=["t0 + k"])
    assert list(chosen.fits) == ["separate", "coincident", "k+t0"]


def test_differences_are_the_hand_written_indicator_fit(hake):
    male = '*(sex == "male"))'
    formula = f"length ~ (L + dL{male}*(1 - exp(-(k + dk{male}*(age - (t + dt{male})))"
    written = ng.nls(formula, hake, {"L": 60, "k": 0.3, "t": 0, "dL": 0, "dk": 0, "dt": 0})
    result, expected = ng.compare("length ~ age", hake, by="sex"), written.confint()[3:]
    table = result.differences()
    assert table.index[0] == "Linf[male] - Linf[female]"
    assert_allclose(table, np.c_[written.coef[3:], written.se[3:], expected], rtol=1e-5)
    assert_allclose(result.differences("male")["97.5%"], -expected["2.5%"], rtol=1e-4)


def test_the_lectures_five_population_differences():
    r = next(case["r"] for case in reference("nls") if case["id"] == "five_populations")
    result = ng.compare(
        "length ~ age", ng.datasets.load("five_populations"), "pop", fixed={"t0": 0}
    )
    table = result.differences(1)
    assert np.max(np.abs(table["estimate"] - r["coef"][2:]) / r["se"][2:]) < 1e-3
    assert_allclose(table["se"], r["se"][2:], rtol=1e-4)


def test_the_difference_between_curves_has_the_delta_methods_band(overlap):
    curves = (f"vonb(8, Linf[{sex}], k[{sex}], t0[{sex}])" for sex in ("male", "female"))
    expected = overlap.fits["separate"].derive(" - ".join(curves))
    assert_allclose(overlap.curve_difference([2, 8]).loc[[("male", 8)]], expected)
    assert len(overlap.curve_difference()) == 11


@pytest.mark.parametrize("hypothesis", ["coincident", "Linf"])
def test_a_pair_is_tested_on_its_own_fish_with_holms_correction(five, hypothesis):
    table = five.pairwise(hypothesis)
    pair = ng.compare(
        "length ~ age", ng.datasets.load("five_populations"), "pop", subset="pop %in% 3:4"
    )
    row = table.set_index(["group1", "group2"]).loc["3", "4"]
    assert_allclose(
        row[["df", "chisq", "p"]], pair.table.loc[hypothesis, ["df", "chisq", "p"]], 1e-6
    )
    ordered = table.sort_values("p")
    holm = np.maximum.accumulate(ordered["p"] * np.arange(10, 0, -1)).clip(upper=1)
    assert_allclose(ordered["p_holm"], holm)


def test_the_pairwise_f_test_of_two_groups_is_the_arss(overlap):
    assert_allclose(overlap.pairwise(test="F").loc[0, ["F", "p"]].astype(float), overlap.arss)


def test_within_age_lists_all_1024_arrangements(overlap):
    test, r = overlap.randomize(), R["hake_to_age_11.3_within_age_exact"]
    assert (test.exact, len(test.null), test.count) == (True, 1024, r["at_least_as_large"])
    assert (test.statistic, test.pvalue) == pytest.approx((r["statistic"], 34 / 1024))
    assert overlap.randomize(1024).exact


def test_fewer_shuffles_than_arrangements_count_the_data_too(overlap):
    test = overlap.randomize(999, seed=1)
    assert not test.exact
    assert test.pvalue == (np.sum(test.null >= test.statistic - 1e-6) + 1) / 1000


def test_by_pairs_gives_haddons_conservative_answer_for_any_number_of_workers(overlap):
    test = overlap.randomize(scheme="pairs", seed=1)
    assert test.pvalue == pytest.approx(0.24, abs=0.02)
    assert np.isfinite(test.null).all()
    assert_allclose(overlap.randomize(scheme="pairs", seed=1, n_jobs=2).null, test.null)


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
@pytest.mark.parametrize("errors", ["normal", "cv"])
@pytest.mark.parametrize("weights", [None, "n"])
def test_the_null_is_the_statistic_of_each_relabelled_data_set(hake, errors, weights):
    fish = hake[hake.age.isin([2, 3.3, 5.3, 8.3, 11.3])].sort_values("age", kind="stable")
    options = {"errors": errors, "weights": weights, "fixed": {"t0": 0}, "hypotheses": []}
    expected = [
        ng.compare(
            "length ~ age", fish.assign(sex=np.c_[flips, 1 - flips].ravel()), "sex", **options
        )
        .table["chisq"]
        .iloc[1]
        for flips in np.array(list(itertools.product([0, 1], repeat=5)))[:16]
    ]
    null = ng.compare("length ~ age", fish, "sex", **options).randomize().null
    assert_allclose(np.sort(null), np.sort(expected * 2), atol=1e-6)


@pytest.mark.filterwarnings("ignore:The fits of some hypotheses have notes")
def test_another_hypothesis_shuffles_residuals_and_so_keeps_the_real_difference():
    fish = alike(np.random.default_rng(1), range(1, 11))
    fish["length"] *= 1 + 0.4 * fish.group
    result = ng.compare("length ~ age", fish, "group")
    same_k = result.randomize(hypothesis="k")
    assert result.randomize(hypothesis="Linf").pvalue < 0.01
    assert same_k.exact
    assert same_k.pvalue > 0.1
    assert np.median(same_k.null) < stats.chi2.ppf(0.8, 1)


def test_randomization_and_f_hold_their_level_where_chi_square_does_not():
    rng, rejected = np.random.default_rng(4), []
    for _ in range(200):
        result = ng.compare("length ~ age", alike(rng), "group", hypotheses=[])
        p = result.randomize(39, seed=rng).pvalue, result.arss.pvalue, result.table["p"].iloc[1]
        rejected.append(np.array(p) <= 0.05)
    # χ² > 7.81 is F(3, 18) > 2.31, which has a chance of 0.111.
    expected = np.array([0.05, 0.05, 0.111])
    errors = np.sqrt(expected * (1 - expected) / 200)
    assert (np.abs(np.mean(rejected, axis=0) - expected) < 2.5 * errors).all()


def test_ages_that_never_repeat_need_a_width():
    fish = alike(np.random.default_rng(2))
    result = ng.compare("length ~ age", fish.assign(age=fish.age + fish.group / 10), "group")
    with pytest.raises(ng.DataError, match=r"nothing to shuffle.*width=1"):
        result.randomize()
    assert len(result.randomize(width=1).null) == 2**12
    partly = ng.compare(
        "length ~ age", fish.assign(age=fish.age + fish.group * (fish.age > 4) / 10), "group"
    )
    with pytest.warns(ng.FitWarning, match="Only 8 of 24 fish"):
        partly.randomize()


def test_arrangements_of_three_groups_are_all_distinct():
    kind = np.array([0, 1, 2, 2, 0, 1, 0])
    ways = Arrangements(np.array([0, 0, 0, 0, 1, 1, 1]), kind, np.arange(7))
    assert (ways.count(36), ways.count(35)) == (36, None)
    assert len({tuple(kind[np.argsort(moves)]) for moves in ways.every()(range(36))}) == 36


@pytest.mark.parametrize("errors", ["normal", "cv"])
def test_fifty_groups_are_their_own_fits_put_together(errors):
    fish = alike(np.random.default_rng(3), groups=50)
    options = {"errors": errors, "separate_variance": errors == "cv", "hypotheses": ["k"]}
    separate = ng.compare("length ~ age", fish, "group", **options).fits["separate"]
    each = ng.fit_each("length ~ age", fish, "group", errors=errors)
    assert_allclose(separate.coef[:50], each["Linf"], rtol=1e-6)
    scale = separate.sigma / each["sigma"] if errors == "normal" else 1
    assert_allclose(separate.se[:50], each["Linf_se"] * scale, rtol=1e-4)


def test_blank_labels_are_counted_and_near_ones_draw_a_warning(hake):
    hake.loc[[3, 20], "sex"] = ["", None]
    result = ng.compare("length ~ age", hake, "sex")
    assert {fit.nobs for fit in result.fits.values()} == {22}
    assert "2 rows dropped" in result.summary()
    hake.loc[[14, 16, 18], "sex"] = "Male "
    with pytest.warns(ng.FitWarning) as caught:
        ng.compare("length ~ age", hake, "sex", hypotheses=[])
    assert any("'male' and 'Male '" in str(warning.message) for warning in caught)


def test_a_group_with_no_asymptote_still_gets_its_tests():
    fish = alike(np.random.default_rng(0))
    fish.loc[fish.group == 1, "length"] = 4 * fish.age**1.15 + np.cos(5 * fish.age)
    with pytest.warns(ng.FitWarning):
        result = ng.compare("length ~ age", fish, "group")
    assert codes(result) == ["no_asymptote"]
    assert result.table["p"][1:].between(0, 1).all()
    assert result.randomize(199, seed=1).pvalue < 0.05


def test_results_pickle_make_json_and_draw(overlap):
    again = pickle.loads(pickle.dumps(overlap))
    assert json.loads(json.dumps(again.to_dict(), allow_nan=False))["table"]["k"]["df"] == 1
    assert len(again.plot().collections) == 2
    assert again.plot("difference").get_ylabel() == "difference in length from sex female"
    assert again.randomize().plot().lines[-1].get_xdata()[0] == pytest.approx(6.39855, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subset": 'sex == "male"'}, "only the group 'male'"),
        ({"subset": 'sex == "male" | age > 12'}, "'female' has 2"),
        ({"subset": 'sex == "male" | age > 12', "common_ages": True}, "no range of ages in common"),
        ({"hypotheses": ["K"]}, "Did you mean 'k'"),
        ({"by": None}, "by must name"),
        ({"formula": "length ~ a[sex]*age^b"}, "cannot use sex"),
        ({"separate_variance": True, "fixed": {"sigma": 2}}, "own sigma, but fixed has one value"),
        ({"errors": "cv", "fixed": {"cv": [0.1, 0.1, 0.1]}}, "cv has 3 values for 2 parameters"),
    ],
)
def test_bad_input_is_named(hake, options, message):
    with pytest.raises(ng.DataError, match=message):
        ng.compare(**{"formula": "length ~ age", "data": hake, "by": "sex", **options})


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
@pytest.mark.parametrize("hypothesis", ["Linf", "t0"])
def test_a_null_fit_with_no_asymptote_does_not_trap_the_refits(hypothesis):
    """Half of a χ² on 1 df lies above 0.45. Trapped refits would all give about 0."""
    trout = read("public/age-length/BullTroutRML2.csv").query('lake == "Osprey"')
    test = ng.compare("fl ~ age", trout, "era").randomize(199, seed=1, hypothesis=hypothesis)
    assert np.median(test.null) > 0.2
    assert test.pvalue > 0.05


@pytest.mark.filterwarnings("ignore:.*(not slowed|far beyond|moves the fit.* 688)")
def test_a_group_with_no_asymptote_leaves_the_other_differences_alone():
    trout = read("public/age-length/BullTroutRML2.csv")
    result = ng.compare("fl ~ age", trout, ["lake", "era"])
    with pytest.warns(ng.FitWarning) as caught:
        table = result.differences()
    assert any("do not settle Linf[Osprey.1997-01]" in str(w.message) for w in caught)
    se, row = result.fits["separate"].se, "k[Harrison.1997-01] - k[Harrison.1977-80]"
    expected = np.hypot(*se[row.split(" - ")])
    assert table.loc[row, "se"] == pytest.approx(expected, rel=1e-4)
    assert table.loc[row, "97.5%"] < 0
    assert table.filter(like="Osprey.1997-01", axis=0)["se"].isna().all()
    with pytest.warns(ng.FitWarning, match="do not settle"):
        assert result.differences(("Osprey", "1997-01"))["se"].isna().all()


def test_the_age_in_a_written_mean_is_the_column_named_like_one(hake):
    rng, start = np.random.default_rng(1), {"Linf": 60, "k": 0.3, "t0": 0, "b": 0}
    hake = hake.assign(depth=rng.uniform(0, 1, len(hake)), t=hake.age)
    formula = "length ~ Linf*(1 - exp(-k*(age - t0))) + b*depth"
    named = ng.compare(formula, hake, "sex", start=start, common_ages=True)
    assert "ages 1 to 11.3" in str(named)
    with pytest.warns(ng.FitWarning, match="depth is taken as the age"):
        ng.compare(formula.replace("age", "t"), hake, "sex", start=start, common_ages=True)


def test_a_parameter_with_an_index_cannot_also_differ_by_group(hake):
    with pytest.raises(ng.FormulaError, match="a has an index"):
        ng.compare("length ~ a[factor(age > 5)]*age^b", hake, "sex")
