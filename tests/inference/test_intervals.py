"""Profiles, bands, derived quantities and regions. A linear model has exact answers for all."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from references import START, VONB, reference
from scipy import optimize, stats

import nlsgrowth as ng

NEW = pd.DataFrame({"age": [0.0, 5, 20], "n": [1, 10, 100]}, index=list("abc"))


@pytest.fixture
def line(hake):
    return ng.nls("length ~ a + b*age", hake, {"a": 0, "b": 0}, weights="n")


@pytest.fixture
def wls(hake):
    return smf.wls("length ~ age", hake, weights=hake.n).fit()


@pytest.mark.parametrize("method", ["profile", "exact", "wald"])
def test_every_method_gives_a_lines_t_interval(line, wls, method):
    assert_allclose(line.confint(level=0.8, method=method), wls.conf_int(0.2), rtol=1e-6)


def test_bands_are_those_of_weighted_regression(line, wls):
    expected = wls.get_prediction(NEW, weights=NEW.n).summary_frame(0.1)
    for interval, prefix in [("confidence", "mean"), ("prediction", "obs")]:
        band = line.predict(NEW, interval, 0.9)
        assert (list(band), list(band.index)) == (["fit", "lower", "upper"], ["a", "b", "c"])
        assert_allclose(band, expected[["mean", f"{prefix}_ci_lower", f"{prefix}_ci_upper"]])


def test_a_prediction_band_says_so_when_it_assumes_a_weight(line):
    with pytest.warns(ng.FitWarning, match="weight 1"):
        assumed = line.predict({"age": [5]}, "prediction")
    assert_allclose(assumed, line.predict({"age": [5]}, "prediction", weights=1))


def test_newdata_must_have_the_predictors(fit):
    with pytest.raises(ng.DataError, match=r"newdata has no column 'age'\. Did you mean 'Age'"):
        fit.predict({"Age": [1, 2]})


def test_derive_gives_the_estimate_and_se_of_another_parametrisation(fit):
    r = next(case["r"] for case in reference("nls") if case["id"] == "shelton_mangel")
    table = fit.derive({"q": "Linf*k", "k": "k", "lo": "Linf*(1 - exp(k*t0))"})
    assert list(table) == ["estimate", "se", "2.5%", "97.5%"]
    assert_allclose(table[["estimate", "se"]].T, [r["coef"], r["se"]], rtol=1e-5)
    assert_allclose(table.loc["k"][2:], fit.confint("k", method="wald").iloc[0])


def test_derive_knows_vectors_and_their_elements(hake):
    fit = ng.nls("length ~ m[sex]", hake, {"m": [1, 1]})
    table = fit.derive(["m1 - m[2]", "2*m"])
    assert list(table.index) == ["m1 - m[2]", "2*m[1]", "2*m[2]"]
    assert_allclose(table.se, [np.hypot(*fit.se), *(2 * fit.se)])
    assert list(fit.confint("m").index) == ["m1", "m2"]
    with pytest.raises(ng.FormulaError, match="Did you mean 'm1'"):
        fit.derive("M1")


def test_a_lines_profile_is_straight(line):
    table = line.profile()["b"]
    assert_allclose(table.tau, (table.b - line.coef["b"]) / line.se["b"], atol=1e-6)
    assert min(-table.tau.min(), table.tau.max()) >= stats.t.ppf(0.995, 22) - 1e-6


def test_a_lines_region_is_the_f_ellipse(line):
    region = line.confregion(["a", "b"], 0.9)
    offsets = (region.boundary - line.coef).to_numpy()
    distance = np.einsum("ij,jk,ik->i", offsets, np.linalg.inv(line.vcov), offsets)
    assert_allclose(distance, 2 * stats.f.ppf(0.9, 2, 22), rtol=1e-5)
    assert region.contains(line.coef + 0.99 * offsets[10])
    assert not region.contains(list(line.coef + 1.01 * offsets[10]))


def test_a_regions_edge_has_the_other_parameters_refitted(fit, males):
    edge = fit.deviance * (1 + 2 / 8 * stats.f.ppf(0.95, 2, 8))
    for _, point in fit.confregion(("Linf", "k")).boundary[::15].iterrows():
        assert ng.nls(VONB, males, START, fixed=point).deviance == pytest.approx(edge, rel=1e-5)


YOUNG = pd.DataFrame({"age": np.arange(1.0, 7), "length": [10.5, 18.4, 29.3, 35.6, 45.2, 51.9]})


def test_where_the_data_set_no_limit_it_is_infinite_and_the_other_is_still_found():
    fit = ng.nls(VONB, YOUNG, {"Linf": 150, "k": 0.07, "t0": 0})
    with pytest.warns(ng.FitWarning, match="no upper limit on Linf"):
        limits = fit.confint()
    assert limits.loc["Linf", "97.5%"] == np.inf

    def excess(rss):
        return rss - fit.deviance * (1 + stats.f.ppf(0.95, 1, 3) / 3)

    def at_k(k):  # given k, the curve is a straight line in exp(-k*age)
        return excess(np.polyfit(np.exp(-k * YOUNG.age), YOUNG.length, 1, full=True)[1][0])

    exact = [optimize.brentq(at_k, -0.5, -1e-4), optimize.brentq(at_k, fit.coef["k"], 1)]
    assert_allclose(limits.loc["k"], exact, atol=0.02 * fit.se["k"])
    held = ng.nls(VONB, YOUNG, fit.coef, fixed={"Linf": limits.loc["Linf", "2.5%"]})
    assert excess(held.deviance) == pytest.approx(0, abs=0.01 * fit.deviance)
    with pytest.warns(ng.FitWarning, match="region is open"):
        assert not fit.confregion().closed


def test_a_limit_that_is_a_bound_comes_with_a_warning(males):
    fit = ng.nls(VONB, males, START, lower={"t0": 0})
    with pytest.warns(ng.FitWarning, match="lower limit of t0 is its bound"):
        assert fit.confint("t0").iloc[0, 0] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"parm": "K"}, "Did you mean 'k'"),
        ({"method": "t"}, "one of"),
    ],
)
def test_bad_options_are_named(fit, options, message):
    with pytest.raises(ng.DataError, match=message):
        fit.confint(**options)
