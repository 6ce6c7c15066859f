"""What a mixed fit can do, with each of the other options, and what it refuses."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from mixed_designs import measured, scales
from references import VONB, codes
from scipy import stats

import nlsgrowth as ng

BOTH = "Linf + k | fish"
TAGGED = ng.datasets.load("tagged_lakes")


def grown(data=TAGGED, random=BOTH, **options):
    return ng.fit_growth("length ~ age", data, random=random, **options)


@pytest.fixture(scope="module")
def fit():
    return grown()


def test_a_variance_of_zero_gives_the_fit_without_it():
    fish = scales(np.random.default_rng(3), sd_k=0.0)
    with pytest.warns(ng.FitWarning, match="SD of k .* estimated as 0"):
        fit = grown(fish, "Linf + k || fish")
    simpler = grown(fish, "Linf | fish")
    assert (fit.converged, codes(fit), fit.varcorr["sd"][1]) == (True, ["at_bound"], 0)
    assert fit.loglik == pytest.approx(simpler.loglik, abs=1e-4)
    np.testing.assert_allclose(fit.se, simpler.se, rtol=1e-3)


def test_a_correlation_of_one_gives_a_note():
    fish = scales(np.random.default_rng(3), correlation=1.0)
    with pytest.warns(ng.FitWarning, match="a correlation of 1"):
        fit = grown(fish)
    assert (fit.converged, codes(fit), fit.varcorr["k"][0]) == (True, ["at_bound"], 1)


def test_groups_of_one_row_are_a_model_of_the_variance():
    """With only Linf varying, a length is normal with variance sd²·g(age)² + sigma²."""
    rng = np.random.default_rng(1)
    fish = measured(rng, list(rng.uniform(0, 10, (600, 1))), sd_k=0.0)
    fit = grown(fish, "Linf | fish", method="laplace")
    linf, k, t0 = fit.coef
    share = 1 - np.exp(-k * (fish.age - t0))
    sd = np.hypot(fit.varcorr["sd"][0] * share, fit.sigma)
    assert fit.loglik == pytest.approx(stats.norm.logpdf(fish.length, linf * share, sd).sum())
    assert codes(fit) == []


def test_a_variance_is_tested_at_its_boundary():
    fish = scales(np.random.default_rng(5), sd_k=0.01, correlation=0.0)
    small, large = grown(fish, "Linf | fish"), grown(fish, "Linf + k || fish")
    ratio = 2 * (large.loglik - small.loglik)
    assert ratio > 1
    assert ng.anova(small, large)["p-value"][2] == pytest.approx(stats.chi2.sf(ratio, 1) / 2)


def test_reml_fits_are_compared_only_with_the_same_fixed_effects(fit):
    reml = grown(method="REML")
    with pytest.raises(ng.DataError, match="fixed effects differ"):
        ng.anova(reml, grown(method="REML", params="Linf ~ sex"))
    with pytest.raises(ng.DataError, match="another method"):
        ng.aictab({"ML": fit, "REML": reml})
    assert ng.anova(grown(random="Linf | fish", method="REML"), reml)["p-value"][2] < 1e-10


@pytest.mark.parametrize("method", ["parametric", "case"])
def test_the_bootstrap_agrees_with_the_standard_errors(fit, method):
    boot = fit.bootstrap(60, seed=1, method=method)
    np.testing.assert_allclose(boot.replicates[["Linf", "k", "t0"]].std(), fit.se, rtol=0.3)
    lower, upper = boot.confint().loc["sd(Linf)"]
    assert lower < fit.varcorr["sd"][0] < upper


def test_the_order_of_the_rows_and_incomplete_ones_change_nothing(fit):
    gaps = TAGGED.head(2).assign(fish=[None, "new"], length=[300, np.nan])
    other = grown(pd.concat([TAGGED, gaps], ignore_index=True).sample(frac=1, random_state=1))
    assert codes(other) == ["rows_dropped"]
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-3)
    pd.testing.assert_frame_equal(other.ranef(), fit.ranef(), atol=0.02)
    np.testing.assert_allclose(other.fitted.sort_index(), fit.fitted, rtol=1e-4)


def test_a_weight_of_zero_leaves_a_row_out():
    kept = TAGGED.lake != "L03"
    weighted, fewer = grown(weights=kept * 1.0), grown(TAGGED[kept])
    assert weighted.loglik == pytest.approx(fewer.loglik, abs=1e-3)
    assert len(weighted.ranef()) == len(fewer.ranef())


def test_a_bound_that_binds_is_a_fixed_value():
    with pytest.warns(ng.FitWarning, match="t0 is at its lower bound"):
        bounded = grown(lower={"t0": 0})
    assert bounded.loglik == pytest.approx(grown(fixed={"t0": 0}).loglik, abs=1e-3)
    assert "Linf" in bounded.summary()


def test_by_and_params_are_two_codings_of_one_model():
    by, params = grown(by="sex"), grown(params="Linf + k + t0 ~ sex")
    assert by.loglik == pytest.approx(params.loglik, abs=1e-3)
    np.testing.assert_allclose(by.fitted, params.fitted, rtol=1e-4)


def test_error_models_are_variance_functions_or_a_change_of_scale():
    cv = ng.nlme(VONB, TAGGED, random=BOTH, weights="varPower(fixed = 1)")
    assert grown(errors="cv").loglik == pytest.approx(cv.loglik, abs=1e-3)
    logs = ng.nlme("log(length) ~ log(Linf*(1 - exp(-k*(age - t0))))", TAGGED, cv.coef, random=BOTH)
    expected = logs.loglik - np.log(TAGGED.length).sum()
    assert grown(errors="lognormal").loglik == pytest.approx(expected, abs=1e-3)


OPTIONS = {
    "nested": {"random": ["Linf | lake", BOTH]},
    "by": {"by": "sex", "separate_variance": True},
    "power": {"errors": "power", "params": "Linf ~ sex"},
    "lognormal": {"errors": "lognormal", "fixed": {"t0": -0.3}},
    "quadrature": {"method": "laplace", "points": 3, "random": "Linf | fish"},
}


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_the_results_work_with_each_option(options):
    fit, new = grown(**options), TAGGED.head(3)
    limits = fit.confint().loc[fit.coef.index]
    assert ((limits.iloc[:, 0] < fit.coef) & (fit.coef < limits.iloc[:, 1])).all()
    own, anyone = (fit.predict(new, "prediction", random=each) for each in (True, False))
    np.testing.assert_allclose(own["fit"], fit.fitted[:3])
    assert (own["upper"] - own["lower"] < anyone["upper"] - anyone["lower"]).all()
    for method in "parametric", "case":
        assert fit.bootstrap(2, seed=1, method=method).replicates.notna().all(axis=None)
    assert len(fit.plot().lines) > 0
    assert len(fit.plot_ranef().axes) == fit.ranef().shape[1]
    assert json.loads(json.dumps(fit.to_dict()))["varcorr"][0]["sd"] == fit.varcorr["sd"][0]
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "lake"}, "cluster"),
        ({"min_size": 100}, "min_size"),
        ({"errors": "student"}, 'errors="student"'),
        ({"points": 5}, 'need method="laplace"'),
        ({"method": "laplace", "points": 5, "errors": "cv"}, "fitted values"),
        ({"method": "laplace", "points": 5, "random": "Linf | lake/fish"}, "single level"),
        ({"random": "Linf | fish/lake"}, "larger first"),
        ({"random": "Linf | lake", "subset": 'lake == "L01"'}, "one group"),
        ({"random": "Lnf | fish"}, "Lnf"),
        ({"random": "Linf | fsh"}, "fsh"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(options, message):
    with pytest.raises(ng.NlsgrowthError, match=message):
        grown(**options)


def test_a_profile_is_refused_with_what_to_use(fit):
    with pytest.raises(ng.DataError, match="Use confint"):
        fit.profile()


def test_an_unseen_group_gets_the_typical_curve_and_a_warning(fit):
    new = {"age": [4], "fish": ["stranger"]}
    with pytest.warns(ng.FitWarning, match="no such fish"):
        assert fit.predict(new)[0] == fit.predict(new, random=False)[0]
