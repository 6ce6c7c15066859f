"""fit_growth: error models, groups, derived quantities, notes and bad input."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose
from references import codes, read, reference
from scipy import optimize, stats

import nlsgrowth as ng

NLS = {case["id"]: case["r"] for case in reference("nls")}
LINF, K, T0 = NLS["lecture_hake"]["coef"]
ERRORS = {
    "normal": (lambda m, w, s: stats.norm(m, s / w**0.5), [2]),
    "lognormal": (lambda m, w, s: stats.lognorm(s / w**0.5, scale=m), [0.05]),
    "cv": (lambda m, w, cv: stats.norm(m, cv * m / w**0.5), [0.05]),
    "power": (lambda m, w, s, p: stats.norm(m, np.exp(s) * m**p / w**0.5), [-2, 0.7]),
    "student": (lambda m, w, s: stats.t(4, m, s / w**0.5), [2]),
}


def unslowed(curvature=0.02, seed=0):
    age = np.repeat(np.arange(1.0, 7), 8)
    noise = np.random.default_rng(seed).normal(0, 1, len(age))
    return pd.DataFrame({"age": age, "length": 12 * age * (1 + curvature * age) + noise})


@pytest.mark.parametrize("weights", [None, "n"])
@pytest.mark.parametrize("errors", ERRORS)
def test_each_error_model_maximises_its_density_of_the_lengths(hake, errors, weights):
    distribution, own = ERRORS[errors]
    w = hake.n if weights else 1

    def nll(p):
        return -distribution(vonb(hake.age, *p[:3]), w, *p[3:]).logpdf(hake.length).sum()

    with np.errstate(all="ignore"):
        options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 5000}
        best = optimize.minimize(nll, [59, 0.32, 0.05, *own], method="Nelder-Mead", options=options)
    fit = ng.fit_growth("length ~ age", hake, errors=errors, weights=weights)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert fit.aic == pytest.approx(2 * best.fun + 2 * len(best.x), abs=1e-5)
    assert_allclose(fit.coef[:3], best.x[:3], atol=1e-4)


@pytest.mark.parametrize("errors", ERRORS)
def test_every_tool_works_under_every_error_model(hake, errors):
    fit = pickle.loads(
        pickle.dumps(ng.fit_growth("length ~ age", hake, errors=errors, by="sex", shared="t0"))
    )
    limits = fit.confint("Linf").to_numpy()
    resampled = fit.bootstrap(60, seed=1).confint(parm="Linf").to_numpy()
    band = fit.predict({"age": [5], "sex": ["male"]}, "prediction").iloc[0]
    assert (limits[:, 0] < fit.coef[:2]).all()
    assert_allclose(resampled, limits, rtol=0.04)
    assert band["lower"] < vonb(5, LINF, K, T0) < band["upper"]
    assert 0.7 < fit.residuals("pearson").std() < 1.2
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["errors"] == errors


@pytest.mark.parametrize("errors", ERRORS)
def test_pearson_residuals_are_the_normal_scores_of_the_fitted_distribution(hake, errors):
    fit = ng.fit_growth("length ~ age", hake, errors=errors, weights="n")
    own = fit.coef[3:] if len(fit.coef) > 3 else [fit.sigma]
    scores = stats.norm.ppf(ERRORS[errors][0](fit.fitted, hake.n, *own).cdf(hake.length))
    assert_allclose(fit.residuals("pearson"), scores, atol=1e-8)


def test_the_wild_bootstrap_gives_no_limits_for_a_parameter_of_the_variance(hake):
    boot = ng.fit_growth("length ~ age", hake, errors="cv").bootstrap(50, seed=1, method="wild")
    with pytest.warns(ng.FitWarning, match="no limits for cv"):
        limits = boot.confint()
    assert limits.isna().all(axis=1).tolist() == [False, False, False, True]
    assert np.isnan(boot.se["cv"])


@pytest.mark.parametrize("row", [0, 5, 10])
def test_student_errors_resist_a_misplaced_decimal_point(males, row):
    males.loc[row, "length"] *= 10
    fit = ng.fit_growth("length ~ age", males, errors="student")
    assert fit.coef["Linf"] == pytest.approx(LINF, rel=0.07)
    assert not fit.notes


def test_students_degrees_of_freedom_can_be_set_or_estimated():
    rng, age = np.random.default_rng(1), np.linspace(1, 12, 1500)
    data = {"age": age, "length": vonb(age, 60, 0.3, 0) + rng.standard_t(3, len(age))}
    assert ng.fit_growth("length ~ age", data, errors="student", fixed={"df": 8}).fixed == {"df": 8}
    freed = ng.fit_growth("length ~ age", data, errors="student", fixed={"df": None})
    assert freed.coef["df"] == pytest.approx(3, abs=2 * freed.se["df"])


def test_an_error_parameter_gives_way_to_the_curves_own(hake):
    fit = ng.fit_growth("length ~ age", hake, "vonb_gamma_k", errors="cv")
    assert list(fit.coef.index) == ["Linf", "k", "t0", "cv", "error_cv"]


def test_fit_likelihood_takes_an_error_models_name(hake):
    written = ng.fit_likelihood("length ~ Linf*(1 - exp(-k*(age - t0)))", hake, objective="cv")
    assert_allclose(written.coef, ng.fit_growth("length ~ age", hake, errors="cv").coef, rtol=1e-6)


def test_a_users_objective_is_an_error_model(hake):
    class Normal:
        def parameters(self, y, mean):
            return {"sd": (np.std(y - mean), 0, np.inf)}

        def logpdf(self, y, mean, sd, n):
            return stats.norm.logpdf(y, mean, sd / np.sqrt(n))

        def draw(self, rng, mean, sd, n):
            return rng.normal(mean, sd / np.sqrt(n))

    fit = ng.fit_growth("length ~ age", hake, errors=Normal(), subset='sex == "female"')
    assert fit.loglik == pytest.approx(NLS["hake_weighted"]["loglik"], abs=1e-6)


def test_lognormal_predictions_say_whether_they_are_the_median_or_the_mean(hake):
    fit, new = ng.fit_growth("length ~ age", hake, errors="lognormal"), {"age": [3.0]}
    median, mean = fit.predict(new), fit.predict(new, kind="mean")
    assert (median.name, mean.name) == ("median", "mean")
    assert median[0] == pytest.approx(vonb(3, *NLS["log_response"]["coef"]), rel=1e-5)
    assert mean[0] / median[0] == pytest.approx(np.exp(NLS["log_response"]["sigma"] ** 2 / 2))
    assert fit.predict(new, "confidence", kind="mean").attrs == {"kind": "mean"}
    assert "The curve is the median" in fit.summary()


def test_groups_share_what_they_are_told_to(hake):
    fit, r = ng.fit_growth("length ~ age", hake, by="sex", shared="t0"), NLS["indexed_by_factor"]
    assert list(fit.coef.index) == ["Linf[female]", "Linf[male]", "k[female]", "k[male]", "t0"]
    assert_allclose(fit.coef, r["coef"], rtol=1e-4)
    assert_allclose(fit.se, r["se"], rtol=1e-4)
    gap = fit.derive(["Linf[female] - Linf[male]", 'Linf["female"] - Linf[2]'])["estimate"]
    assert_allclose(gap, r["coef"][0] - r["coef"][1], rtol=1e-4)


def test_groups_can_be_numbers_crossed_columns_or_named_like_a_parameter(hake):
    both = pd.concat([hake.assign(k=2019), hake.assign(k=2001, length=2 * hake.length)])
    fit = ng.fit_growth("length ~ age", both, by=["sex", "k"])
    assert fit.coef["Linf[male.2001]"] == pytest.approx(2 * LINF)
    assert fit.predict({"age": 4, "sex": "male", "k": 2019})[0] == pytest.approx(
        vonb(4, LINF, K, T0)
    )


def test_columns_may_have_the_names_of_parameters(males):
    fit = ng.fit_growth("Linf ~ t0", males.rename(columns={"length": "Linf", "age": "t0"}))
    assert fit.predict({"t0": [4]})[0] == pytest.approx(vonb(4, LINF, K, T0))


def test_separate_variances_make_the_groups_independent(hake):
    fit = ng.fit_growth("length ~ age", hake, by="sex", separate_variance=True)
    apart = NLS["lecture_hake"]["loglik"] + NLS["hake_default_algorithm"]["loglik"]
    assert fit.loglik == pytest.approx(apart, abs=1e-6)
    assert fit.coef["sigma[male]"] == pytest.approx((NLS["lecture_hake"]["deviance"] / 11) ** 0.5)


@pytest.mark.parametrize("fixed", [{"t0": 0}, {"t0": [0, 0]}, {"t0[male]": 0, "t0[female]": 0}])
def test_a_parameter_is_fixed_for_all_groups_or_for_each(hake, fixed):
    fit = ng.fit_growth("length ~ age", hake, by="sex", fixed=fixed)
    written = ng.nls("length ~ a[sex]*(1 - exp(-b[sex]*age))", hake, {"a": [60, 60], "b": [1, 1]})
    assert_allclose(fit.coef, written.coef, rtol=1e-7)


def test_a_bound_holds(males):
    with pytest.warns(ng.FitWarning, match="upper bound"):
        fit = ng.fit_growth("length ~ age", males, upper={"Linf": 55})
    assert_allclose(fit.coef, NLS["hake_active_bound"]["coef"], rtol=1e-5)


@pytest.mark.parametrize(
    ("curve", "form", "fixed"),
    [
        ("vonb", "francis", {"t1": 2, "t2": 10}),
        ("francis", "weisberg", {}),
        ("mooij", "ogle", {"Lr": 40}),
        ("vonb_schnute", "shelton_mangel", {}),
        ("gompertz_l0", "gompertz", {}),
        ("logistic", "logistic_l0", {}),
        ("schnute", "richards", {}),
    ],
)
def test_a_conversion_has_the_estimates_and_errors_of_a_fit_in_that_form(hake, curve, form, fixed):
    converted = ng.fit_growth("length ~ age", hake, curve, by="sex").convert(form, fixed=fixed)
    direct = ng.fit_growth("length ~ age", hake, form, by="sex", fixed=fixed)
    assert list(converted.index) == list(direct.coef.index)
    assert_allclose(converted[["estimate", "se"]], np.c_[direct.coef, direct.se], rtol=1e-6)


def test_only_forms_of_one_curve_convert(males):
    with pytest.raises(ng.DataError, match="gompertz is not a form of vonb"):
        ng.fit_growth("length ~ age", males).convert("gompertz")


@pytest.mark.parametrize("curve", ["vonb", "francis"])
def test_age_rate_and_phi_prime_are_their_closed_forms(fit, males, curve):
    growth = ng.fit_growth("length ~ age", males, curve)
    ours = pd.concat([growth.age_at([5, 40, 55.9]), growth.growth_rate(3), growth.phi_prime()])
    ages = [f"t0 - log(1 - {length}/Linf)/k" for length in (5, 40, 55.9)]
    closed = fit.derive([*ages, "Linf*k*exp(-k*(3 - t0))", "log10(k*Linf^2)"])
    assert_allclose(ours, closed, rtol=1e-6)


def test_a_length_that_is_never_reached_has_no_age(males):
    with pytest.warns(ng.FitWarning, match="never has that size.*70"):
        assert ng.fit_growth("length ~ age", males).age_at(70).isna().all(axis=None)


@pytest.mark.parametrize("curvature", [0.02, 0.3])
@pytest.mark.parametrize("curve", ["vonb", "vonb_l0", "weisberg"])
@pytest.mark.parametrize("errors", ["normal", "cv"])
def test_without_an_asymptote_the_fit_predicts_and_linf_has_no_limit(curve, curvature, errors):
    fish = unslowed(curvature)
    with pytest.warns(ng.FitWarning, match=r"has not slowed by the oldest age \(6\)"):
        fit = ng.fit_growth("length ~ age", fish, curve, errors=errors)
    assert codes(fit) == ["no_asymptote"]
    band = fit.predict({"age": np.arange(1, 7)}, "confidence")
    line = np.polyval(np.polyfit(fish.age, fish.length, 1), fish.age)
    assert np.sum(fit.residuals() ** 2) < np.sum((fish.length - line) ** 2)
    assert (band["lower"] < band["upper"]).all()
    with pytest.warns(ng.FitWarning, match="no upper limit on Linf"):
        assert fit.confint("Linf").iloc[0, 1] == np.inf
    assert fit.confint("Linf", method="wald").iloc[0, 1] == np.inf
    assert fit.bootstrap(40, seed=1).confint().loc["Linf"].iloc[1] == np.inf


@pytest.mark.parametrize("curve", ["vonb", "gompertz", "logistic", "richards", "vonb_weight"])
@pytest.mark.parametrize("shape", ["exponential", "steeper"])
def test_a_curve_that_runs_to_infinity_says_so(curve, shape):
    age = np.arange(1.0, 9)
    length = 10 * np.exp(0.2 * age) + (
        age**3 / 30 + 30 if shape == "steeper" else np.cos(3 * age) / 50
    )
    with pytest.warns(ng.FitWarning):
        fit = ng.fit_growth("length ~ age", {"age": age, "length": length}, curve)
    assert {"no_asymptote", "extrapolated_asymptote"} & set(codes(fit))
    assert_allclose(fit.fitted, length, rtol=0.15)


def test_an_exactly_straight_line_has_no_asymptote():
    age = np.arange(1.0, 9)
    with pytest.warns(ng.FitWarning, match="has not slowed"):
        fit = ng.fit_growth("length ~ age", {"age": age, "length": 3 + 5 * age})
    assert_allclose(fit.fitted, 3 + 5 * age, rtol=1e-5)


def test_replicates_without_an_asymptote_count_as_infinite_not_as_failures():
    with pytest.warns(ng.FitWarning, match="far beyond"):
        fit = ng.fit_growth("length ~ age", unslowed(-0.003, seed=3))
    boot = fit.bootstrap(200, seed=1)
    assert boot.failed == 0
    assert ((boot.replicates["Linf"] == np.inf) == (boot.replicates["k"] <= 0)).all()
    assert 0 < boot.confint().iloc[0, 0] < fit.coef["Linf"] < boot.confint().iloc[0, 1] == np.inf


def test_knights_cod_have_an_extrapolated_asymptote():
    age = np.arange(1.0, 7)
    with pytest.warns(ng.FitWarning, match=r"far beyond the largest fish \(453 against 96"):
        fit = ng.fit_growth("length ~ age", {"age": age, "length": vonb(age, 453, 0.0391, -0.126)})
    assert codes(fit) == ["extrapolated_asymptote"]


def profile_rss(fish, linf):
    """The least sum of squares with Linf held, from a grid of starts."""

    def misfit(p):
        return vonb(fish.age, linf, p[0] / linf, p[1]) - fish.length

    fits = (optimize.least_squares(misfit, [rate, 0], xtol=1e-14) for rate in (10, 30, 100))
    return 2 * min(fit.cost for fit in fits)


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
@pytest.mark.parametrize("written", ["length ~ age", "length ~ Linf*(1 - exp(-k*(age - t0)))"])
def test_the_lower_limit_of_a_vague_asymptote_does_not_hop_to_negative_ones(written):
    fish = read("public/age-length/CreekChub.csv").rename(columns={"len": "length"}).dropna()
    fit = ng.fit_growth(written, fish)
    lower, upper = fit.confint("Linf").iloc[0]
    tau = np.sqrt(profile_rss(fish, lower) - fit.deviance) / fit.sigma
    assert (tau, upper) == pytest.approx((stats.t.ppf(0.975, 100), np.inf), abs=1e-4)


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
def test_without_an_asymptote_the_lower_limit_is_measured_from_the_straight_line():
    fish = unslowed()
    lower = ng.fit_growth("length ~ age", fish).confint("Linf").iloc[0, 0]
    line = np.polyfit(fish.age, fish.length, 1, full=True)[1][0]
    tau = np.sqrt((profile_rss(fish, lower) / line - 1) * 45)
    assert tau == pytest.approx(stats.t.ppf(0.975, 45), rel=0.002)


@pytest.mark.parametrize("curve", ["vonb", "vonb_l0", "gompertz", "logistic"])
def test_sizes_that_do_not_increase_identify_nothing(curve):
    age = np.repeat(np.arange(10.0, 18), 5)
    fish = {"age": age, "length": 600 - age + 20 * np.cos(7 * np.arange(40))}
    with pytest.warns(ng.FitWarning, match="Size does not increase with age"):
        fit = ng.fit_growth("length ~ age", fish, curve)
    assert codes(fit) == ["not_identified"]
    with pytest.warns(ng.FitWarning, match="no limits are claimed"):
        assert np.isinf(fit.confint()).all(axis=None)


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
def test_what_is_identified_can_still_be_resampled():
    age = np.repeat(np.arange(1.0, 11), 3)
    fish = {"age": age, "length": vonb(age, 60, 0.3, -0.5) + np.cos(7 * np.arange(30))}
    fits = [ng.fit_growth("length ~ age", fish, curve) for curve in ("somers", "vonb")]
    seasonal, plain = (fit.bootstrap(50, seed=1).confint() for fit in fits)
    assert_allclose(seasonal[:2], plain[:2], rtol=1e-4)
    assert seasonal.loc["C"].isna().all()
    assert fits[0].jackknife().failed == 0


def test_an_infinite_asymptote_stays_infinite_when_converted_or_derived():
    with pytest.warns(ng.FitWarning, match="no upper limit on Linf"):
        assert (
            ng.fit_growth("length ~ age", unslowed(), "francis").convert("vonb").iloc[0, 3]
            == np.inf
        )
    with pytest.warns(ng.FitWarning):
        fit = ng.fit_growth("length ~ age", unslowed())
    with pytest.warns(ng.FitWarning, match="may mislead"):
        fit.derive("Linf/2")
    assert len(fit.bootstrap(50, seed=1).plot().axes) == 1


def test_the_lognormal_mean_of_n_fish_has_their_smaller_variance(hake):
    fit = ng.fit_growth("length ~ age", hake, errors="lognormal", weights="n")
    assert_allclose(fit.predict(kind="mean") / fit.fitted, np.exp(fit.sigma**2 / hake.n / 2))


@pytest.mark.parametrize("curve", ["vonb_l0", "mooij", "shelton_mangel", "ogle"])
def test_ages_far_from_zero_lose_no_digits(males, curve):
    fit = ng.fit_growth("length ~ I(age + 100)", males, curve)
    assert fit.deviance == pytest.approx(NLS["lecture_hake"]["deviance"], rel=1e-8)


def test_one_groups_parameter_can_be_started(hake):
    fit = ng.fit_growth("length ~ age", hake, by="sex", start={"Linf[male]": 55})
    assert fit.coef["Linf[male]"] == pytest.approx(LINF)


def test_a_note_names_its_group(males):
    fish = pd.concat([males.assign(lake="cold"), unslowed().assign(lake="warm")])
    with pytest.warns(ng.FitWarning, match="In 'warm', growth has not slowed"):
        fit = ng.fit_growth("length ~ age", fish, by="lake")
    assert fit.coef["Linf[cold]"] == pytest.approx(LINF)


@pytest.mark.parametrize("curve", ["somers", "pitcher_macdonald", "pauly_cessation"])
def test_whole_ages_cannot_show_a_season(curve):
    age = np.repeat(np.arange(1.0, 11), 3)
    fish = {"age": age, "length": vonb(age, 60, 0.3, -0.5) + np.cos(7 * np.arange(30))}
    with pytest.warns(ng.FitWarning, match="more parameters than these data can bear"):
        fit = ng.fit_growth("length ~ age", fish, curve)
    plain = ng.fit_growth("length ~ age", fish)
    assert fit.se.iloc[3:].isna().all()
    assert fit.deviance == pytest.approx(plain.deviance)
    assert np.isfinite(fit.predict(interval="confidence")).all(axis=None)


@pytest.mark.parametrize("curve", ["ohnishi", "laslett", "minte_vera", "porch"])
def test_four_ages_cannot_show_two_phases(curve):
    age = np.repeat([1.0, 3, 5, 9], 3)
    fish = {"age": age, "length": vonb(age, 60, 0.3, -0.5) + np.cos(7 * np.arange(12))}
    with pytest.warns(ng.FitWarning):
        assert "not_identified" in codes(ng.fit_growth("length ~ age", fish, curve))


def test_box_9_1_with_weights_that_move_with_the_mean():
    mean = "vonb(age, Linf, k, t0)"
    fit = ng.nls(f"~ (length - {mean})*sqrt(mean({mean})/{mean})", ng.datasets.load("hake_weight"))
    assert fit.coef["k"] == pytest.approx(0.3157, abs=5e-5)


def test_box_9_1_with_length_and_weight_together():
    wide = ng.datasets.load("hake_weight")
    long = wide.melt("age", ["length", "weight"])
    curves = (
        'ifelse(variable == "length", vonb(age, Linf, k, t0), vonb_weight(age, Winf, k, t0, b))'
    )

    def misfit(p):
        grown = vonb(wide.age, 1, p[1], p[2])
        return np.r_[wide.length - p[0] * grown, wide.weight - p[3] * grown ** p[4]]

    expected = optimize.least_squares(misfit, [61, 0.3, 0, 4.85, 3], xtol=1e-14, ftol=1e-14).x
    assert_allclose(ng.nls(f"value ~ {curves}", long).coef, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("length ~ age", {"curve": "gomperz"}, "Did you mean 'gompertz'"),
        ("length ~ age", {"errors": "log-normal"}, "Did you mean 'lognormal'"),
        ("length ~ Age", {}, "Did you mean 'age'"),
        ("length ~ age + n", {}, "Give groups as by="),
        ("~ age", {}, "needs a size on the left"),
        ("length ~ sex", {}, "not numbers"),
        ("length ~ age", {"by": "Sex"}, "Did you mean 'sex'"),
        ("length ~ age", {"by": "sex", "shared": "K"}, "Did you mean 'k'"),
        ("length ~ age", {"shared": "k"}, "Give by as well"),
        ("length ~ age", {"separate_variance": True}, "needs groups"),
        ("length ~ age", {"fixed": {"K": 1}}, "Did you mean 'k'"),
        ("length ~ age", {"fixed": ["t0"]}, "needs a value"),
        ("length ~ age", {"start": {"L": 1}}, "start names 'L'"),
        ("length ~ age", {"lower": [0, 0, 0]}, "bounds by name"),
        ("length ~ age", {"subset": "age < 3"}, "Too few ages: vonb needs 3, .* 2 distinct ages"),
        ("length ~ age", {"by": "sex", "subset": 'age < 3 | sex == "male"'}, "'female' has 2"),
        ("length - 20 ~ age", {"errors": "lognormal"}, "positive response"),
        ("length ~ log(age - 1)", {}, "age is NaN or infinite in row 1"),
        ("length ~ age", {"curve": "francis", "fixed": {"t1": 2, "t2": 2}}, "different ages"),
        ("length ~ age", {"curve": "somers", "fixed": {"period": 0}}, "period must be above 0"),
        ("length ~ age", {"curve": "polynomial", "fixed": {"degree": 1.5}}, "whole number"),
        ("length ~ age", {"curve": "francis", "fixed": {"t1": 13.3}}, "both are 13.3"),
        ("length ~ I(age - 2)", {"curve": "schnute_richards"}, "no age can be below 0"),
        ("length ~ a*age^b", {"curve": "logistic"}, "has its own curve"),
    ],
)
def test_bad_input_is_named(hake, formula, options, message):
    with pytest.raises(ng.NlsgrowthError, match=message):
        ng.fit_growth(formula, hake, **options)
