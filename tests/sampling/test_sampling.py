"""Simulated samples, the corrections for their biases, and modal analysis."""

import pickle

import designs
import numpy as np
import pandas as pd
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose
from references import read
from scipy import integrate, stats

import nlsgrowth as ng
from nlsgrowth import simulate


@pytest.fixture
def fish():
    return designs.fish(np.random.default_rng(0), 600)


def monthly_samples(u=0.0, seed=0):
    rng, time = np.random.default_rng(seed), np.repeat(2020 + (np.arange(12) + 0.5) / 12, 400)
    age = time - 2019.6 + rng.choice(3, len(time), p=[0.5, 0.3, 0.2])
    mean = vonb(age + u * np.sin(2 * np.pi * (time - 0.6)) / (2 * np.pi), 60, 0.5, 0)
    return pd.DataFrame({"time": time, "length": rng.normal(mean, 1.2 + 0.03 * mean)})


@pytest.mark.parametrize("distributions", [("normal", "gamma"), ("lognormal", "normal")])
def test_a_population_has_the_moments_asked_for(distributions):
    options = {"sd_Linf": 8, "cv_k": 0.2, "correlation": -0.6, "distributions": distributions}
    fish = simulate.population(100_000, 120, 0.3, -1, ages={1: 3, 5: 1}, seed=1, **options)
    assert_allclose(fish[["Linf", "k"]].agg(["mean", "std"]), [[120, 0.3], [8, 0.06]], rtol=0.01)
    assert fish.Linf.corr(fish.k) == pytest.approx(-0.6, abs=0.01)
    assert (fish.age == 1).mean() == pytest.approx(0.75, abs=0.005)
    assert_allclose(fish.length, vonb(fish.age, fish.Linf, fish.k, -1))


def test_one_seed_serves_every_step_and_no_step_changes_its_input():
    fish = simulate.population(5000, 100, 0.3, sd_Linf=8, seed=1)
    before = fish.copy()
    seen = fish.pipe(simulate.measure, 2, seed=1).pipe(simulate.ageing_error, 0.1, seed=1)
    errors = seen.length - seen.true_length
    assert errors.std() == pytest.approx(2, rel=0.03)
    assert abs(errors.corr(seen.age - seen.true_age)) < 0.05
    pd.testing.assert_frame_equal(fish, before)


def test_the_lectures_varying_k_biases_linf_and_the_gamma_curve_recovers_it():
    fish = simulate.population(5000, 120, 0.3, sd_Linf=8, cv_k=0.33, mortality=0.2, seed=1)
    plain, gamma = (
        ng.fit_growth("length ~ age", fish, curve, fixed={"t0": 0})
        for curve in ("vonb", "vonb_gamma_k")
    )
    assert plain.confint("Linf").iloc[0, 1] < 119
    assert (np.abs(gamma.coef - [120, 0.3, 0.33]) < 2.5 * gamma.se).all()


def test_tags_put_linf_too_high_and_k_too_low_as_in_haddons_figure_9_7():
    def design(rng):
        fish = simulate.population(300, 100, 0.3, sd_Linf=10, cv_k=0.1, ages=range(1, 11), seed=rng)
        return simulate.tag(fish, (0.5, 2), seed=rng)

    estimators = {"ages": designs.fit(errors="normal"), "tags": ng.fabens}
    result = simulate.study(design, estimators, designs.TRUTH, 10, seed=1)
    bias = result.table["relative_bias"]
    assert bias["tags", "Linf"] > 0.03 > abs(bias["ages", "Linf"])
    assert bias["tags", "k"] < -0.1
    assert len(result.plot().get_legend().get_texts()) == 3
    assert_allclose(
        simulate.study(design, estimators, designs.TRUTH, 10, seed=1, n_jobs=2).table, result.table
    )


def test_a_size_limit_and_ageing_error_bend_the_curve_as_the_sources_say():
    fish = designs.fish(np.random.default_rng(1), 20_000, mortality=0)
    limited = ng.fit_growth("length ~ age", simulate.size_limit(fish, 60)).coef
    assert (np.sign(limited - [100, 0.3, 0]) == [1, -1, -1]).all()
    misread = ng.fit_growth("length ~ age", simulate.ageing_error(fish, 0.2, seed=1)).coef
    assert (np.sign(misread[:2] - [100, 0.3]) == [-1, 1]).all()


@pytest.mark.parametrize("name", designs.DESIGNS)
def test_each_correction_removes_most_of_a_large_bias(name):
    table = designs.run(name, 20).table
    plain, corrected = table.loc["plain", "k"], table.loc["corrected", "k"]
    noise = 2 * corrected["sd"] / np.sqrt(20)
    assert abs(plain["bias"]) > 0.03 - noise
    assert abs(corrected["bias"]) < abs(plain["bias"]) / 5 + noise
    assert corrected["coverage"] >= 0.8


@pytest.mark.parametrize("errors", ["normal", "lognormal"])
@pytest.mark.parametrize(
    "limits", [{"min_size": 40}, {"max_size": 90}, {"min_size": "low", "max_size": 90}]
)
@pytest.mark.filterwarnings("ignore:.*far beyond")
@pytest.mark.parametrize("gear", [None, designs.GILLNET])
def test_the_likelihood_is_conditional_on_being_seen(fish, errors, limits, gear):
    fish = simulate.size_limit(fish, 40, 90).assign(low=40)
    fit = ng.fit_growth("length ~ age", fish, errors=errors, selectivity=gear, **limits)
    low, high, chance = (
        40 if "min_size" in limits else -100,
        limits.get("max_size", 400),
        gear or np.ones_like,
    )
    total, sigma = 0, fit.coef["sigma"]
    for age, lengths in fish.groupby("age").length:
        mean = vonb(age, *fit.coef[:3])
        law = stats.norm(mean, sigma) if errors == "normal" else stats.lognorm(sigma, scale=mean)
        grid = np.linspace(low, high, 20_001)
        seen = integrate.simpson(law.pdf(grid) * chance(grid), x=grid)
        total += np.log(law.pdf(lengths) * chance(lengths) / seen).sum()
    assert fit.loglik == pytest.approx(total, abs=1e-4)


@pytest.mark.parametrize(
    "options",
    [{"min_size": 55}, {"min_size": 55, "selectivity": designs.GILLNET}],
    ids=["limit", "gear"],
)
def test_a_corrected_fit_simulates_and_resamples_the_fish_that_are_seen(fish, options):
    seen = simulate.select(
        simulate.size_limit(fish, 55), options.get("selectivity", np.ones_like), seed=1
    )
    fit = pickle.loads(pickle.dumps(ng.fit_growth("length ~ age", seen, errors="cv", **options)))
    assert fit.simulate(20, seed=1).min(axis=None) >= 55
    assert fit.diagnostics().shapiro.pvalue > 0.01
    assert_allclose(fit.bootstrap(40, seed=1).se, fit.se, rtol=0.45)


def test_equal_sampling_weights_give_the_sandwich_and_their_scale_is_nothing(fish):
    fit = ng.fit_growth("length ~ age", fish, sampling_weights=np.full(600, 7.0))
    linf, k, t0 = fit.coef
    gap = np.exp(-k * (fish.age - t0))
    slopes = np.c_[1 - gap, linf * (fish.age - t0) * gap, -linf * k * gap]
    root = np.linalg.pinv(slopes) * fit.residuals().to_numpy()
    assert_allclose(fit.vcov, root @ root.T * 600 / 597, rtol=1e-6)


def test_a_stratified_fit_has_matching_errors_and_refuses_likelihood_tests():
    everyone = designs.fish(np.random.default_rng(2), 10_000, 0.3)
    aged = simulate.stratify(everyone, 10, 2, seed=1)
    assert_allclose(ng.sampling_weights(aged.length, everyone.length, 2), aged.sampling_weight)
    fit = ng.fit_growth("length ~ age", aged, sampling_weights="sampling_weight")
    assert_allclose(fit.bootstrap(500, seed=1).se, fit.se, rtol=0.15)
    assert "design-based, allowing for sampling weights" in fit.summary()
    for refused in (fit.profile, lambda: ng.aictab([fit, fit]), lambda: ng.anova(fit, fit)):
        with pytest.raises(ng.DataError, match="no true likelihood"):
            refused()


def test_weights_warn_of_classes_that_no_aged_fish_stands_for():
    with pytest.warns(ng.FitWarning, match="1 of the length classes, which hold 20.0%"):
        assert ng.sampling_weights([10, 10], [10, 12], counts=[8, 2]).tolist() == [4, 4]
    with pytest.raises(ng.DataError, match="More fish were aged than measured"):
        ng.sampling_weights([10, 10], [10, 12])


@pytest.mark.filterwarnings("ignore:.*far beyond")
def test_the_real_stratified_sample_is_the_weighted_fit():
    aged = read("public/length_stratified.csv")
    fit = ng.fit_growth("length ~ age", aged, sampling_weights="Nh/nh")
    assert_allclose(fit.coef, ng.fit_growth("length ~ age", aged, weights="Nh/nh").coef, rtol=1e-7)
    assert (fit.se > 0).all()


@pytest.mark.parametrize("u", [0, 0.8])
def test_modal_progression_recovers_growth_from_a_year_of_samples(u):
    fit = ng.modal_progression(monthly_samples(u), date="time", cohorts=3, seasonal=bool(u))
    assert_allclose(fit.coef[["Linf", "k"]], [60, 0.5], rtol=0.05)
    assert fit.coef.get("u", 0) == pytest.approx(u, abs=0.08)
    assert_allclose(fit.modes().groupby("sample").n.sum(), 400, rtol=0.02)
    assert len(fit.plot().patches) == 12


def test_a_seasonal_t0_is_the_time_of_length_0():
    def clock(time):
        return time + 0.8 * np.sin(2 * np.pi * (time - 0.6)) / (2 * np.pi)

    rng, year = np.random.default_rng(1), np.repeat(2020 + np.arange(6) / 6, 300)
    mean = 60 * (1 - np.exp(-0.5 * (clock(year) - clock(2019.5 - rng.choice(3, len(year))))))
    lengths = {"year": year, "length": rng.normal(mean, 2)}
    fit = ng.modal_progression(lengths, date="year", cohorts=3, seasonal=True)
    assert abs(fit.coef["t0"] - 2019.5) < 3 * fit.se["t0"] < 0.06


def test_counts_and_dates_as_text_give_the_same_and_the_cohorts_are_counted():
    fish = monthly_samples().round({"length": 0})
    fish["day"] = [f"15/{int(time % 1 * 12) + 1:02}/2020" for time in fish.time]
    counted = fish.groupby(["day", "length"]).size().rename("n").reset_index()
    fit = ng.modal_progression(counted, date="day", count="n")
    assert_allclose(
        fit.coef[:3], ng.modal_progression(fish, date="day", cohorts=3).coef[:3], rtol=1e-5
    )
    assert (fit.modes().loc["2020-01-15", "share"] > 0.1).sum() == 3


def test_one_samples_modes_are_its_components():
    rng = np.random.default_rng(1)
    cohorts = [rng.normal(m, s, n) for m, s, n in [(12, 1.5, 500), (22, 2, 300), (30, 3, 200)]]
    fit = ng.modal_progression({"TL": np.concatenate(cohorts)})
    moments = [moment(cohort) for moment in (np.mean, np.std, len) for cohort in cohorts]
    assert (np.abs(fit.coef - moments) < 2 * fit.se).all()
    assert fit.plot().get_xlabel() == "TL"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_size": 30}, r"below min_size in \d+ rows"),
        ({"min_size": 50, "max_size": 10}, "must be below max_size"),
        ({"min_size": 1, "errors": "student"}, 'other than "student"'),
        ({"selectivity": 0.5}, "must be a function"),
        ({"selectivity": lambda x: x > 50}, "selectivity is not above 0"),
        ({"sampling_weights": "age - 1"}, "must be above 0"),
        ({"sampling_weights": [1, 2]}, "has 2 values"),
        ({"ageing_cv": 10}, "such as 0.1"),
    ],
)
def test_bad_corrections_are_named(fish, options, message):
    with pytest.raises(ng.DataError, match=message):
        ng.fit_growth("length ~ age", fish, **options)
