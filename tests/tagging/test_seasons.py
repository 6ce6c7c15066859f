"""monthly_k and the smooth season."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from live_r import needs_r, numbers, run_r
from numpy.testing import assert_allclose
from references import codes

import nlsgrowth as ng

K = np.array([0.01, 0.45, 0.15, 0.7, 1.0, 1.2, 0.6, 1.3, 0.8, 0.5, 0.2, 0.05])


@pytest.fixture
def exact():
    return ng.tag_table(ng.datasets.load("monthly_tags"), "exact1", "exact2")


def daily_tags(rate, noise=0.0, n=150, seed=0, longest=90):
    """Grow fish a day at a time, at a `rate` for each day and counting both dates."""
    rng, days = np.random.default_rng(seed), pd.date_range("2007-01-01", "2010-12-31")
    total = np.append(0, np.cumsum(rate(days) / 12 / days.days_in_month))
    first = rng.integers(0, 730, n)
    last, length = first + rng.integers(0, 400, n), rng.uniform(20, longest, n)
    grown = (100 - length) * -np.expm1(total[first] - total[last + 1]) + rng.normal(0, noise, n)
    return ng.tag_table(
        {"L1": length, "L2": length + grown, "date1": days[first], "date2": days[last]}
    )


def monthly(days):
    return K[days.month - 1]


@pytest.mark.parametrize("method", ["regression", "direct"])
def test_the_papers_example_is_recovered_from_exact_lengths(exact, method):
    result = pickle.loads(pickle.dumps(ng.monthly_k(exact, method)))
    assert (result.Linf, result.k_annual, result.r2, result.df) == pytest.approx((100, 0.58, 1, 9))
    assert_allclose(result.k, K, atol=1e-6)
    ages = result.ages()
    assert_allclose(ages["age1"], exact["age1"], atol=1e-5)
    assert ages["start_month"].tolist() == exact["start_month"].tolist()
    assert ages["start_month"].value_counts().to_dict() == {3: 9, 4: 3, 8: 10}


def test_the_printed_lengths_give_nearly_that():
    result = ng.monthly_k(ng.datasets.load("monthly_tags"))
    assert (round(result.Linf, 2), round(result.k_annual, 4)) == (99.91, 0.5815)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["df"] == 9
    assert result.plot().get_ylabel() == "K (per year)"
    assert result.plot("curve").get_xlabel() == "age (years)"


def test_the_running_mean_and_the_probabilistic_curve(exact):
    result = ng.monthly_k(exact)
    assert_allclose(
        result.running_k([0, 1 / 12, 2 / 12, 1, 3], 8), [1.3, 1.3, 1.05, 0.58, 0.58], 1e-5
    )
    lengths = 100 * -np.expm1(-K[[2, 3, 7]] / 12)
    assert_allclose(
        result.curve([1 / 12, 2]), [lengths @ [9, 3, 10] / 22, 100 * -np.expm1(-1.16)], 1e-5
    )


def test_part_months_count_as_their_share():
    assert_allclose(ng.monthly_k(daily_tags(monthly)).k, K, atol=1e-6)


def test_standard_errors_match_the_spread_of_the_estimates():
    fits = [ng.monthly_k(daily_tags(monthly, 0.3, seed=i, longest=60)) for i in range(60)]
    spread = np.std([[fit.Linf, fit.k[6], fit.k_annual] for fit in fits], axis=0)
    assert_allclose(
        np.mean([fit.se[["Linf", "k6", "k_annual"]] for fit in fits], axis=0), spread, 0.3
    )


def test_the_direct_fit_copes_with_fish_longer_than_linf():
    tags = daily_tags(monthly, longest=110)
    result = ng.monthly_k(tags, "direct")
    assert result.Linf == pytest.approx(100)
    assert_allclose(result.fit.predict(tags), tags.L2 - tags.L1, atol=1e-8)
    with pytest.warns(ng.FitWarning, match="can have no age"):
        assert (result.ages()["age1"].isna() == (tags.L1 >= 100)).all()


@pytest.mark.parametrize("method", ["regression", "direct"])
def test_months_that_cannot_be_separated_are_named(method):
    tags = daily_tags(monthly, 0.01, n=300)
    tags = tags[~tags.date1.dt.month.isin([1, 2]) & ~tags.date2.dt.month.isin([1, 2])]
    with pytest.warns(ng.FitWarning, match="cannot separate January and February"):
        result = ng.monthly_k(tags, method)
    assert codes(result) == ["not_identified"]
    assert result.k.isna().tolist() == [True] * 2 + [False] * 10
    assert result.k_annual == pytest.approx(0.58, abs=0.002)


def test_a_smooth_season_finds_a_winter_stop_that_no_sine_has():
    def rate(time):
        return np.maximum(0, np.sin(2 * np.pi * (time - 0.3))) ** 2

    fit = ng.tagging.smooth_season(
        daily_tags(lambda days: rate(days.day_of_year / 365), 0.2, n=400)
    )
    times = np.linspace(0, 2, 97)
    assert_allclose(fit.rate(times)["estimate"], rate(times), atol=0.07)
    total = fit.cumulative(times)["estimate"]
    assert (np.diff(total) > -1e-15).all()
    assert total[2] == pytest.approx(0.5, rel=0.03)
    assert fit.plot_season().get_xlabel() == "time of year"


def test_the_spline_can_follow_years_that_differ():
    tags = daily_tags(lambda days: 0.2 + 0.1 * np.arange(len(days)) / 365.25, 0.1)
    fit = ng.tagging.smooth_season(tags, periodic=False)
    assert_allclose(fit.rate([2007.5, 2009])["estimate"], [0.25, 0.4], rtol=0.03)
    assert_allclose(fit.predict(tags), fit.fitted)


def test_the_regressions_bias_on_noisy_lengths_is_noted():
    rng = np.random.default_rng(0)
    first, time, free = (rng.uniform(*ends, 300) for ends in ((30, 65), (0, 1), (0.05, 1)))
    lasts = 100 - (100 - first) * np.exp(-0.2 * free) + rng.normal(0, 1.5, (12, 300))
    samples = [{"L1": first, "L2": last, "T1": time, "T2": time + free} for last in lasts]
    with pytest.warns(ng.FitWarning, match="regression is biased"):
        ng.monthly_k(samples[0])
    with warnings.catch_warnings(action="ignore", category=ng.FitWarning):
        direct = pd.Series([ng.monthly_k(tags, "direct").Linf for tags in samples])
    assert abs(direct.mean() - 100) < 2 * direct.sem()


@pytest.mark.parametrize("method", ["regression", "direct"])
def test_predictions_are_the_growth_of_other_fish(method):
    result, new = ng.monthly_k(daily_tags(monthly), method), daily_tags(monthly, seed=1)
    assert_allclose(result.predict(new), new.L2 - new.L1, atol=1e-4)


@pytest.mark.parametrize("interval", ["confidence", "prediction"])
def test_the_direct_methods_bands_are_those_of_its_least_squares_fit(interval):
    result, new = ng.monthly_k(daily_tags(monthly, 1), "direct"), daily_tags(monthly, seed=1)
    assert_allclose(result.predict(new, interval, 0.9), result.fit.predict(new, interval, 0.9))


def test_the_regressions_intervals_cover_under_its_own_errors():
    rng, true = np.random.default_rng(0), daily_tags(monthly, n=100, longest=60)
    new, inside = daily_tags(monthly, n=50, seed=1, longest=60), []
    growth = new.L2 - new.L1
    for _ in range(100):
        seen = [100 - (100 - x.L2) * np.exp(rng.normal(0, 0.003, len(x))) for x in (true, new)]
        result = ng.monthly_k(true.assign(L2=seen[0]))
        mean, fish = (result.predict(new, kind, 0.8) for kind in ("confidence", "prediction"))
        covered = (
            growth.between(mean.lower, mean.upper),
            (seen[1] - new.L1).between(fish.lower, fish.upper),
        )
        inside.append(np.mean(covered, axis=1))
    assert_allclose(np.mean(inside, axis=0), 0.8, atol=0.04)


@needs_r
def test_the_direct_methods_profile_limits_are_rs(tmp_path):
    tags = daily_tags(monthly, 2, n=60)
    years = pd.DataFrame(
        np.bincount(days.month - 1, 1 / 12 / days.days_in_month, 12)
        for days in map(pd.date_range, tags.date1, tags.date2)
    )
    years.join(tags[["L1", "L2"]]).to_csv(tmp_path / "tags.csv", index=False)
    script = """
        d <- read.csv("tags.csv"); E <- as.matrix(d[1:12])
        k <- paste0("k", 1:11, collapse = ", ")
        growth <- "(Linf - L1)*(1 - exp(-drop(E %%*%% c(%s, 12*annual - sum(%s)))))"
        m <- nls(as.formula(paste("L2 - L1 ~", sprintf(growth, k, k))), d,
          c(Linf = 100, annual = 0.6, k = rep(0.6, 11)), nls.control(nDcentral = TRUE))
        put(t(confint(m, c("annual", "Linf", "k3"))))"""
    ours = ng.monthly_k(tags, "direct").confint(["k_annual", "Linf", "k3"])
    assert_allclose(np.ravel(ours), numbers(run_r(script, tmp_path)[0]), rtol=1e-4)


@pytest.mark.parametrize("method", ["regression", "direct"])
def test_nothing_is_claimed_for_months_with_no_fish(method):
    tags = daily_tags(monthly, 0.01, n=900)
    tags = tags[(tags.date1.dt.year == tags.date2.dt.year) & (tags.date1.dt.month > 1)]
    with pytest.warns(ng.FitWarning, match="January"):
        result = ng.monthly_k(tags, method)
    new = {"L1": [30, 30], "T1": [2020.0, 2020.2], "T2": [2020.5, 2020.5]}
    assert result.predict(new).isna().tolist() == [True, False]
    assert result.confint(["k1", "k2", "k_annual"]).isna().sum(axis=1).tolist() == [2, 0, 2]


def test_what_the_regression_cannot_do_is_refused_by_name(exact):
    result = ng.monthly_k(exact)
    with pytest.raises(ng.DataError, match="method='profile' needs a likelihood"):
        result.confint(method="profile")
    with pytest.raises(ng.DataError, match="is for the increments"):
        result.plot("k", interval="prediction")
