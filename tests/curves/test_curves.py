"""The catalogue: each curve's formula, its starts, and its use in formulas and in lmfit."""

import warnings

import lmfit
import numpy as np
import pytest
from known_curves import MEANS, schnute, simulate, vonb
from numpy.testing import assert_allclose
from references import MALES, codes, read, reference
from scipy import integrate

import nlsgrowth as ng
from nlsgrowth.curves.catalogue import CURVES
from nlsgrowth.formula.macros import Macro
from nlsgrowth.formula.quotients import exp_moment, log_moment

pytestmark = pytest.mark.filterwarnings("ignore:.*far beyond the largest fish")

NLS = {case["id"]: case["r"] for case in reference("nls")}
MALE_HAKE = NLS["lecture_hake"]["coef"]
UNITS = {"cm-years": (1, 1), "mm-days": (10, 365.25), "m-years": (0.01, 1)}


def test_the_table_lists_every_curve_with_its_parameters():
    table = ng.curves.table()
    assert set(table.index) == set(MEANS)
    assert table.loc["somers", ["parameters", "given"]].tolist() == ["Linf, k, t0, C, ts", "period"]
    assert table.loc["vonb_weight", "call"] == "vonb_weight(t, Winf, k, t0, b = 3)"


@pytest.mark.parametrize("name", MEANS)
def test_a_curve_is_its_published_formula_as_shown_and_as_computed(name):
    data, given, values = simulate(name, seed=0, time=52)
    curve, arguments = CURVES[name], {"t": data["age"], **values, **given}
    for macro in (curve.macro, Macro(curve.signature, curve.expression, curve.steps)):
        assert_allclose(macro.compute(**arguments), data["size"], rtol=1e-10)


@pytest.mark.filterwarnings("ignore:.*far from that of all other fish")  # the age in Soriano's dip
@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("name", MEANS)
def test_a_curve_recovers_its_parameters_unaided(name, units):
    data, given, values = simulate(name, list(UNITS).index(units), *UNITS[units])
    fit = ng.fit_growth("size ~ age", data, name, fixed=given)
    assert_allclose(fit.fitted, data["size"], atol=1e-6 * data["size"].max())
    if not (name.startswith("soriano") and "days" in units):  # one age in the dip cannot place it
        assert_allclose(fit.coef[list(values)], list(values.values()), rtol=1e-5)
        assert set(codes(fit)) <= {"extrapolated_asymptote"}


@pytest.mark.parametrize(("a", "b"), [(0.3, 0.5), (0.3, 0), (0, 0.5), (-0.1, 1)])
def test_schnute_is_smooth_through_its_four_cases(a, b):
    age = np.arange(1.0, 13)
    data = {"age": age, "size": schnute(age, 10, 80, a, b, 1, 12)}
    fit = ng.fit_growth("size ~ age", data, "schnute")
    assert_allclose(fit.coef, [10, 80, a, b], atol=1e-7)
    assert not fit.notes


def test_schnute_says_that_exponential_growth_is_a_whole_line_of_its_cases():
    age = np.arange(1.0, 13)
    with pytest.warns(ng.FitWarning, match="very different values of a and b"):
        fit = ng.fit_growth("size ~ age", {"age": age, "size": 9 * np.exp(age / 5)}, "schnute")
    assert fit.coef["a"] == pytest.approx(-fit.coef["b"] / 5)


def test_richards_is_gompertz_where_b_is_0(hake):
    richards = ng.fit_growth("length ~ age", hake, "richards", fixed={"b": 0})
    assert_allclose(richards.coef, ng.nls("length ~ A*exp(-exp(-k*(age - ti)))", hake).coef)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_smooth_quotients_are_their_integrals(order):
    x, n = np.array([-0.9, -0.021, -0.019, -1e-9, 0, 1e-5, 0.019, 0.021, 3]), np.array([order])
    with np.errstate(all="ignore"):
        ours = exp_moment(n, x), log_moment(n, x)
    integrands = (
        lambda s: s**order * np.exp(s * x),
        lambda s: s**order / (1 + s * x) ** (order + 1),
    )
    for found, integrand in zip(ours, integrands, strict=True):
        assert_allclose(found, integrate.quad_vec(integrand, 0, 1, epsrel=1e-13)[0], rtol=1e-11)


@pytest.mark.parametrize("errors", ["normal", "lognormal", "cv"])
@pytest.mark.parametrize("family", ["von Bertalanffy", "Gompertz", "logistic", "Richards"])
def test_the_forms_of_one_curve_fit_alike(hake, family, errors):
    forms = ng.curves.table().query("family == @family").index.drop("vonb_weight", errors="ignore")
    fits = [ng.fit_growth("length ~ age", hake, form, errors=errors) for form in forms]
    assert len(fits) > 1
    assert_allclose([fit.deviance for fit in fits], fits[0].deviance, rtol=1e-10)


@pytest.mark.parametrize(
    ("curve", "case"),
    [("pitcher_macdonald", "minnow_one_cycle"), ("two_cycle", "minnow_two_cycles")],
)
def test_minnows_seasonal_fits_are_as_good_as_rs_from_good_starts(curve, case):
    fit = ng.fit_growth("length ~ week", read("tables/minnow.csv"), curve, fixed={"period": 52})
    assert fit.deviance <= NLS[case]["deviance"] * (1 + 1e-9)
    assert not fit.notes


@pytest.mark.parametrize("name", ["somers", "pitcher_macdonald", "pauly_cessation"])
def test_amplitude_and_phase_are_reported_upright_whatever_the_start(name):
    data, _, values = simulate(name, seed=1)
    phase = "s" if "s" in values else "ts"
    start = values | {phase: values[phase] - 2.5, "C": -values.get("C", 0)}
    if name == "pauly_cessation":
        start = values | {"ts": values["ts"] + 2, "t0": values["t0"] + 2 * values["NGT"]}
    fit = ng.fit_growth("size ~ age", data, name, start=start)
    assert_allclose(fit.coef[list(values)], list(values.values()), rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("length ~ vonb(age, Linf, k, t0)", MALE_HAKE),
        ("length ~ vonb(t0 = c, k = b, Linf = a, t = age)", MALE_HAKE[::-1]),
        ("length ~ vonb(12*age, exp(a), 1/tau, t0)", np.array([4.0249589, 31.121587, 2.0560655])),
        ("length ~ francis(age, l1, l2, l3, 2, 10)", NLS["francis_ages"]["coef"]),
        ("length ~ Linf*vonb(age, 1, k, t0)", MALE_HAKE),
    ],
)
def test_a_curve_in_a_formula_starts_itself(hake, formula, expected):
    assert_allclose(ng.nls(formula, hake, subset=MALES).coef, expected, rtol=1e-5)


def test_a_call_takes_indexed_parameters_and_a_log(hake):
    fit = ng.nls("length ~ vonb(age, Linf[sex], k[sex], t0)", hake)
    assert list(fit.coef.index) == NLS["indexed_by_factor"]["names"]
    assert_allclose(fit.coef, NLS["indexed_by_factor"]["coef"], rtol=1e-4)
    logged = ng.nls("log(length) ~ log(vonb(age, Linf, k, t0))", hake)
    assert_allclose(logged.coef, NLS["log_response"]["coef"], rtol=1e-4)


def test_a_function_in_env_takes_the_place_of_a_curve(males):
    fit = ng.nls("length ~ vonb(age, a)", males, env={"vonb": lambda t, a: a * t})
    assert fit.coef["a"] == pytest.approx(males.age @ males.length / (males.age @ males.age))


@pytest.mark.parametrize("degree", [1, 3, 5])
def test_a_polynomial_is_the_linear_regression(hake, degree):
    fit = ng.fit_growth("length ~ age", hake, "polynomial", fixed={"degree": degree})
    assert_allclose(fit.coef, np.polyfit(hake.age, hake.length, degree)[::-1], rtol=1e-7)


def test_ogle_estimates_the_age_when_the_length_is_given(males):
    linf, k, t0 = MALE_HAKE
    fit = ng.fit_growth("length ~ age", males, "ogle", fixed={"Lr": 40})
    assert_allclose(fit.coef[["Linf", "k", "tr"]], [linf, k, t0 - np.log(1 - 40 / linf) / k], 1e-6)


def test_francis_takes_its_ages_as_fsa_numbers_them(males):
    fit = ng.fit_growth("length ~ age", males, "francis", fixed={"t1": 2, "t3": 10})
    assert_allclose(fit.coef, NLS["francis_ages"]["coef"], rtol=1e-6)


@pytest.mark.parametrize("freeing", [{"fixed": {"b": None}}, {"start": {"b": 3}}])
def test_the_power_of_the_weight_curve_can_be_freed(freeing):
    age = np.arange(1.0, 15)
    data = {"age": age, "weight": 5 * vonb(age, 1, 0.3, -0.4) ** 2.6}
    fit = ng.fit_growth("weight ~ age", data, "vonb_weight", **freeing)
    assert_allclose(fit.coef, [5, 0.3, -0.4, 2.6], rtol=1e-7)


@pytest.mark.parametrize("name", MEANS)
def test_every_curve_is_an_lmfit_model(name):
    data, given, _ = simulate(name, seed=3)
    model = ng.Model(name, fixed=given)
    with warnings.catch_warnings(action="ignore"):  # lmfit's error bars, for an exact fit
        result = model.fit(data["size"], model.guess(data["size"], t=data["age"]), t=data["age"])
    assert isinstance(model, lmfit.Model)
    assert_allclose(result.best_fit, data["size"], rtol=1e-6)


@pytest.mark.parametrize("name", ["somers", "pauly_cessation"])
def test_lmfit_finishes_a_curve_that_the_data_cannot_settle(hake, name):
    model, x, y = ng.Model(name), hake.age.to_numpy(), hake.length.to_numpy()
    with warnings.catch_warnings(action="ignore"):
        result = model.fit(y, model.guess(y, t=x), t=x)
    assert result.chisqr < ng.fit_growth("length ~ age", hake).deviance


def test_a_curves_model_takes_age_or_x_and_finds_its_reference_ages(males):
    model = ng.Model("vonb_schnute", prefix="m_")
    result = model.fit(males.length, model.guess(males.length, age=males.age), x=males.age)
    assert result.params["m_t2"].value == 11.3
    assert result.eval(age=np.array([4.0]))[0] == pytest.approx(vonb(4, *MALE_HAKE))


@pytest.mark.parametrize(
    ("call", "mean", "values"),
    [
        ("SSlogis(x, A, m, s)", lambda x: 9 / (1 + np.exp((x - 4) / 1.5)), [9, 4, -1.5]),
        ("SSfpl(x, A, B, m, s)", lambda x: 9 - 7 / (1 + np.exp(5 - x)), [9, 2, 5, 1]),
        ("SSasymp(x, A, R, l)", lambda x: -3 + 13 * np.exp(-x), [-3, 10, 0]),
        ("SSgompertz(x, A, b, c)", lambda x: 9 * np.exp(-0.1 * 1.4**x), [9, 0.1, 1.4]),
        ("SSmicmen(x, V, K)", lambda x: 1e-4 * x / (30 + x), [1e-4, 30]),
    ],
)
def test_rs_self_starters_follow_falling_and_tiny_data(call, mean, values):
    x = np.linspace(0.5, 12, 25)
    assert_allclose(ng.nls(f"y ~ {call}", {"x": x, "y": mean(x)}).coef, values, 1e-6, 1e-9)
