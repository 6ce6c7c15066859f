"""Linear formulas for parameters: R's columns and names, new data, and the figures."""

import pickle

import numpy as np
import pandas as pd
import pytest
from live_r import needs_r, numbers, run_r
from references import VONB, codes

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings("ignore:.*same fish on several rows:nlsgrowth.FitWarning")

START = {"Linf": 480, "k": 0.28, "t0": -0.2}
FORMULAS = """
    sex*zone; sex:zone - 1; temp*sex; sex:temp; sex/temp; temp %in% sex; sex + zone - 1
    0 + temp + sex; temp + temp:zone; sex:(x + zone); x:temp + sex:temp; sex:x - 1 + zone
    zone*sex - zone; sex/zone/x; zone*(sex + x) - 1; (sex + zone + x)^2; sex*zone*x - sex:zone:x
    poly(temp, 1); poly(temp, degree = 3)*sex; poly(temp, 2, raw = TRUE); sex:poly(x, 2)
    scale(temp); scale(temp, scale = FALSE); scale(temp, center = 13, scale = 2)
    log(temp) + I(x^2); I(temp - mean(temp)); year; factor(q); droplevels(zone)
    relevel(zone, ref = "south"); relevel(factor(q), "3"); ordered(q)*sex; as.ordered(zone)
    factor(q, ordered = TRUE); factor(zone, levels = c("south", "east", "north"))
    factor(sex, levels = c("male", "female"), labels = c("M", "F")); interaction(sex, zone)
    warm*sex; warm - 1; I(temp > 13); C(zone, contr.sum)*sex; C(zone, helmert); C(zone, contr.SAS)
"""


@pytest.fixture(scope="module")
def lakes():
    rng, fish = np.random.default_rng(1), ng.datasets.load("tagged_lakes")
    n = len(fish)
    return fish.assign(
        zone=rng.choice(["east", "north", "south"], n),
        year=rng.integers(2001, 2012, n),
        q=rng.integers(1, 6, n),
        x=rng.normal(size=n),
        warm=fish.temp > 13,
    )


@pytest.fixture(scope="module")
def fit(lakes):
    return ng.gnls(VONB, lakes, START, params=["Linf ~ sex", "k ~ temp"])


def curve(age, Linf, k, t0):
    return Linf * (1 - np.exp(-k * (age - t0)))


@needs_r
def test_the_columns_and_their_names_are_those_of_rs_lm(lakes, tmp_path):
    formulas = [x.strip() for line in FORMULAS.strip().splitlines() for x in line.split(";")]
    lakes.to_csv(tmp_path / "d.csv", index=False)
    script = 'd <- read.csv("d.csv", stringsAsFactors = TRUE); d$warm <- d$temp > 13\n'
    for formula in formulas:
        script += f"m <- lm(length ~ {formula}, d)\n"
        script += "say(names(coef(m))); put(coef(m)); put(fitted(m)[5])\n"
    printed = iter(run_r(script, tmp_path))
    for formula in formulas:
        fit = ng.gnls("length ~ a", lakes, {"a": 400}, params=f"a ~ {formula}")
        assert list(fit.coef.index) == [f"a.{name}" for name in next(printed).splitlines()]
        np.testing.assert_allclose(fit.coef, numbers(next(printed)), rtol=1e-6, err_msg=formula)
        alone = fit.predict(lakes.iloc[[4]])
        np.testing.assert_allclose(alone, numbers(next(printed)), rtol=1e-8, err_msg=formula)


def test_an_interaction_alone_gives_each_cell_its_mean(lakes):
    # R's design matrix has a column too many here.
    fit = ng.gnls("length ~ a", lakes, params="a ~ sex:zone")
    assert len(fit.coef) == 6
    np.testing.assert_allclose(fit.fitted, lakes.groupby(["sex", "zone"]).length.transform("mean"))


@pytest.mark.parametrize(
    "arguments",
    [
        "params = list(Linf ~ sex, k ~ 1, t0 ~ 1), start = c(500, -50, 0.3, 0)",
        "params = list(Linf ~ sex, k + t0 ~ 1), start = list(Linf = c(500, -50), k = 0.3, t0 = 0)",
        "params = list(Linf ~ sex, k + t0 ~ 1), start = c(Linf = 500, 0, k = 0.3, t0 = 0)",
        "params = list(k + t0 ~ 1, Linf ~ sex), start = c(0.3, 0, 500, 0)",
        "param = Linf ~ sex, start = c(Linf = c(500, -50), k = 0.3, t0 = 0)",
        "Linf ~ sex, na.action = na.omit, control = gnlsControl(nlsTol = 0.1, maxIter = 200)",
    ],
)
def test_each_way_to_write_the_call_is_the_model_with_an_indicator(lakes, arguments):
    fit = ng.r.evaluate(f"gnls({VONB}, d, {arguments})", d=lakes)
    written = VONB.replace("Linf", '(Linf + more*(sex == "male"))')
    expected = ng.nls(written, lakes, START | {"more": 0}).coef
    names = ["Linf.(Intercept)", "k", "t0", "Linf.sexmale"]
    np.testing.assert_allclose(fit.coef[names], expected, rtol=1e-5)


def test_a_calendar_year_needs_no_centring(lakes):
    raw, centred = (
        ng.gnls(VONB, lakes, params=f"Linf + k ~ {x}", weights=f"varExp(form = ~ {x})")
        for x in ("year", "I(year - 2006)")
    )
    assert raw.loglik == pytest.approx(centred.loglik, abs=1e-6)
    assert raw.se["k.year"] == pytest.approx(centred.se["k.I(year - 2006)"], rel=1e-4)


def test_fit_growth_takes_params_too(lakes, fit):
    other = ng.fit_growth("length ~ age", lakes, params=["Linf ~ sex", "k ~ temp"])
    pd.testing.assert_series_equal(other.coef, fit.coef, rtol=1e-5)


def test_a_level_that_no_row_has_gets_no_coefficient(lakes):
    rows = lakes.assign(sex=pd.Categorical(lakes.sex, ["juvenile", "male", "female"]))
    fit = ng.gnls(VONB, rows, START, params="Linf ~ sex")
    assert list(fit.coef.index) == ["Linf.(Intercept)", "Linf.sexfemale", "k", "t0"]


def test_new_data_may_order_their_levels_otherwise_and_lack_values(fit):
    sex = pd.Categorical(["male", "female", None, "male"], ["male", "unknown", "female"])
    new = pd.DataFrame({"age": [2, 3, 4, 5], "sex": sex, "temp": [10, 12, 14, np.nan]})
    female, more, k, slope, t0 = fit.coef
    expected = curve(new.age, female + more * np.array([1, 0, np.nan, 1]), k + slope * new.temp, t0)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fit)).predict(new), expected)


def test_a_level_unseen_at_the_fit_is_named(fit):
    with pytest.raises(ng.DataError, match="sex has 'juvenile', but the fit knows only"):
        fit.predict({"age": [1], "sex": ["juvenile"], "temp": [12]})


def test_a_covariate_that_cannot_be_told_from_others_is_named(lakes):
    with pytest.raises(ng.DataError, match=r"Linf\.temp cannot be told from .*Linf\.lakeL02"):
        ng.gnls(VONB, lakes, params="Linf ~ lake + temp")


def test_a_bad_start_leads_to_the_same_fit(lakes, fit):
    with pytest.warns(ng.FitWarning, match="search for other starts"):
        other = ng.gnls(VONB, lakes, [0] * 5, params=["Linf ~ sex", "k ~ temp"])
    assert other.loglik == pytest.approx(fit.loglik)


@pytest.mark.parametrize("weights", [None, "varPower()"])
def test_growth_that_never_slows_is_noted(lakes, weights):
    noise = np.random.default_rng(0).normal(0, 3, len(lakes))
    rows = lakes.assign(length=20 * lakes.age**1.3 + noise * lakes.age)
    with pytest.warns(ng.FitWarning, match="no upper limit on Linf"):
        fit = ng.gnls(VONB, rows, params="Linf + k ~ sex", weights=weights)
    assert codes(fit) == ["no_asymptote"]
    with pytest.warns(ng.FitWarning, match="no upper limit on Linf"):
        ng.fit_growth("length ~ age", rows, params="Linf + k ~ sex")


def test_the_plot_keeps_age_across_and_draws_each_third_of_a_covariate(lakes):
    rows = lakes.assign(age=lakes.age.round())  # x now has more values than age
    fit = ng.gnls(VONB, rows, START, params="Linf ~ sex + x + temp")
    ax = fit.plot(interval=None)
    assert ax.get_xlabel() == "age"
    assert ax.get_legend().get_title().get_text() == f"sex, x\nat temp {rows.temp.median():.4g}"
    lines = [line for line in ax.lines if line.get_label().startswith(("female", "male"))]
    assert len(lines) == 6
    female, _, by_x, by_temp, k, t0 = fit.coef
    low = np.median(np.sort(rows.x)[: len(rows) // 3])
    Linf = female + by_x * low + by_temp * rows.temp.median()
    np.testing.assert_allclose(lines[0].get_ydata(), curve(lines[0].get_xdata(), Linf, k, t0))


def test_each_covariate_of_each_parameter_has_a_panel(fit):
    by_sex, by_temp = fit.plot_effects().axes
    assert (by_sex.get_ylabel(), by_sex.get_xlabel()) == ("Linf", "sex")
    temp, k = by_temp.lines[0].get_data()
    np.testing.assert_allclose(k, fit.coef["k.(Intercept)"] + fit.coef["k.temp"] * np.array(temp))
