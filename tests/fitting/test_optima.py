"""Optima that are real: no pole in the data, no spike, and no asymptote that is not there."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import VONB, read
from scipy import optimize

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")


def codes(fit):
    return {note.code for note in fit.notes}


STOCK = np.array([13, 17, 18, 26, 26, 31, 39, 48, 62, 82, 83, 88.0])
RECRUITS = np.array([10, 33, 23, 312, 49, 36, 38, 31, 26, 39, 66, 43.0])
SPAWNING = {"x": STOCK, "y": RECRUITS}


def best_continuous_rss():
    """Of a*x/(x - pole), by a scan of the poles below the data."""

    def rss(pole):
        shape = STOCK / (STOCK - pole)
        return RECRUITS @ RECRUITS - (shape @ RECRUITS) ** 2 / (shape @ shape)

    return optimize.minimize_scalar(rss, bounds=(-50, 12), method="bounded").fun


@pytest.mark.parametrize(
    "right", ["a*x/(1 + b*x)", "a*x/(b + x)", "a*x*(1 + b*x)^-1", "1/(a + b/x)", "a/(1 + b/x)"]
)
@pytest.mark.parametrize("fitter", [ng.nls, ng.fit_growth])
def test_the_search_keeps_a_pole_out_of_the_data(fitter, right):
    fit = fitter(f"y ~ {right}", SPAWNING)
    assert not fit.notes
    assert_allclose(fit.deviance, best_continuous_rss(), rtol=1e-8)


def test_a_guess_and_a_likelihood_keep_the_pole_out_too():
    guess = ng.Model("a*x/(1 + b*x)").guess(RECRUITS, x=STOCK)
    fit = ng.fit_likelihood("y ~ a*x/(1 + b*x)", SPAWNING, objective="normal")
    assert not 13 < -1 / guess["b"].value < 88
    assert_allclose(((RECRUITS - fit.fitted) ** 2).sum(), best_continuous_rss(), rtol=1e-8)


def test_each_group_is_kept_continuous():
    both = {"x": np.tile(STOCK, 2), "y": np.r_[RECRUITS, 2 * RECRUITS], "g": np.repeat([1, 2], 12)}
    fit = ng.nls("y ~ a[g]*x/(b[g] + x)", both)
    assert_allclose(fit.deviance, 5 * best_continuous_rss(), rtol=1e-8)
    each = ng.fit_each("y ~ a*x/(b + x)", both, by="g")
    assert_allclose(each["deviance"], np.array([1, 4]) * best_continuous_rss(), rtol=1e-8)


X = np.arange(1.0, 13)
WOBBLE = 0.01 * np.cos(5 * X)


@pytest.mark.parametrize(
    ("right", "y", "start"),
    [
        ("a/(x - b)", 3 / (X - 5.5), {"a": 3, "b": 5.4}),
        ("a/(x - b)", 3 / (X - 5.5), None),
        ("a/(x - b)^2", 3 / (X - 5.5) ** 2, {"a": 3, "b": 5.4}),
        ("a*abs(x - b)^-0.5", 3 / abs(X - 5.5) ** 0.5, {"a": 3, "b": 5.4}),
        ("a*tan(b*x)", np.tan(X * np.pi / 11), {"a": 1, "b": 0.285}),
        ("a/(x^2 + b*x + c)", 3 / (X - 5.2) / (X - 5.8), {"a": 3, "b": -11, "c": 30.16}),
    ],
)
def test_a_fit_with_a_pole_says_where(right, y, start):
    [note] = ng.nls(f"y ~ {right}", {"x": X, "y": y + WOBBLE / 100}, start).notes
    assert note.code == "pole"
    assert ("x = 5.2 and x = 5.8" if "c" in right else "x = 5.5") in note.message


def test_a_started_group_with_a_pole_is_noted():
    x = np.tile(X, 2) + np.repeat([0, 6], 12)
    data = {"x": x, "y": 3 / (x - 5.5) + np.tile(WOBBLE, 2), "g": np.repeat([1, 2], 12)}
    each = ng.fit_each("y ~ a/(x - b)", data, by="g", start={"a": 3, "b": 5.4})
    assert list(each["notes"]) == ["pole", ""]


def test_a_removable_zero_is_no_pole():
    data = {"x": X, "y": np.expm1(0.3 * (X - 5.5)) / (X - 5.5) + WOBBLE / 100}
    fit = ng.nls("y ~ (exp(a*(x - b)) - 1)/(x - b)", data)
    assert not fit.notes
    assert_allclose(fit.coef, [0.3, 5.5], rtol=0.01)


@pytest.mark.parametrize("b", ["b[g]", "ifelse(g == 1, b, c)", "b + c*g"])
def test_denominators_may_differ_in_sign_between_groups(b):
    x, g = np.tile(X, 2), np.repeat([1, 2], 12)
    data = {"x": x, "g": g, "y": 30 / (x - np.where(g == 1, -2, 15)) + np.tile(WOBBLE, 2)}
    start = {"b[g]": {"b": [-2, 15]}, "b + c*g": {"b": -19, "c": 17}}.get(b, {"b": -2, "c": 15})
    assert not ng.nls(f"y ~ a/(x - ({b}))", data, {"a": 30, **start}).notes


@pytest.mark.parametrize(
    "nll",
    [
        lambda m, s: np.log(s) + ((3 - m) / s) ** 2 / 2,
        lambda m, s: s + ((3 - m) / np.exp(s)) ** 2 / 2,
        lambda m, s: np.log(abs(m - 2.3)) + (s - 2) ** 2,
    ],
)
def test_an_unbounded_spike_is_not_convergence(nll):
    fit = ng.mle(nll, {"m": 2, "s": 1})
    assert codes(fit) == {"degenerate"}
    assert not fit.converged
    assert fit.se.isna().all()
    assert ng.r.nlminb([2, 1], lambda p: nll(*p)).convergence == 1


def test_a_spike_at_a_tagged_abalone_is_not_traded_for_a_far_worse_optimum():
    """R's nlminb also ends on a spike from here, with false convergence."""
    tags = read("public/blackisland.csv")
    l1, dt, dl = (tags[name].to_numpy() for name in ("l1", "dt", "dl"))

    def nll(Linf, k, cv):
        mean = (Linf - l1) * (1 - np.exp(-k * dt))
        sd = np.abs(cv * mean)
        return np.sum(np.log(sd) + 0.5 * ((dl - mean) / sd) ** 2)

    assert codes(ng.mle(nll, {"Linf": 180, "k": 0.3, "cv": 0.3})) == {"degenerate"}
    assert ng.r.nlminb([180, 0.3, 0.3], lambda p: nll(*p)).convergence == 1


def test_a_real_optimum_is_preferred_to_a_collapsed_component():
    """The clusters are so far apart that the optimum is each one's own mean and SD."""
    low, high = np.array([9.0, 9.5, 10, 10.5, 11]), np.array([29.0, 30.5, 32])
    x = np.r_[low, high]

    def nll(m1, s1, m2, s2):
        parts = [np.exp(-(((x - m) / s) ** 2) / 2) / s for m, s in ((m1, s1), (m2, s2))]
        return -np.log(sum(parts)).sum()

    fit = ng.mle(nll, {"m1": 14, "s1": 8, "m2": 32, "s2": 0.05}, lower=0)
    assert not fit.notes
    assert_allclose(fit.coef, [low.mean(), low.std(), high.mean(), high.std()], rtol=1e-4)


@pytest.mark.parametrize("shift", [-4, 0, 1e6])
def test_a_minimum_on_a_kink_has_converged(shift):
    x = np.array([1.0, 2, 4, 7, 11]) + shift
    fit = ng.mle(lambda m, b: 5 * np.log(b) + abs(x - m).sum() / b, {"m": 3 + shift, "b": 1})
    assert fit.converged
    assert not fit.notes
    assert_allclose(fit.coef - [shift, 0], [4, 3], rtol=1e-4)


AGE = np.repeat(np.arange(1, 7), 4)
SOARING = pd.DataFrame({"age": AGE, "sex": ["f", "m"] * 12})
SOARING["length"] = 5 * np.exp(0.25 * AGE + 0.03 * AGE**2 + 0.02 * np.cos(np.arange(24)))


@pytest.mark.parametrize(
    "length", [[9, 11, 19, 21, 29, 31, 39, 41, 49, 51], [10, 12, 19, 21, 31, 33, 44, 47, 60, 63]]
)
@pytest.mark.parametrize("start", [None, {"Linf": 100, "k": 0.1, "t0": 0}])
def test_a_written_curve_has_the_named_curves_fit_and_note(length, start):
    fish = {"age": np.repeat([1, 2, 3, 4, 5], 2), "length": length}
    written, named = ng.nls(VONB, fish, start), ng.fit_growth("length ~ age", fish)
    assert codes(written) == {"no_asymptote"}
    assert written.notes == named.notes
    assert_allclose(written.deviance, named.deviance, rtol=1e-6)
    assert written.confint("Linf").iloc[0, 1] == np.inf


@pytest.mark.parametrize(
    "formula",
    [
        "length ~ A - B*exp(-c*age)",
        "length ~ exp(a)*(1 - exp(-exp(b)*(age - t0)))",
        "length ~ A*(1 - r^(age - t0))",
        "length ~ w/k*(1 - exp(-k*age))",
        "length ~ Linf[sex]*(1 - exp(-k*(age - t0)))",
        "log(length) ~ log(Linf*(1 - exp(-k*(age - t0))))",
        "log10(length) ~ log10(Linf) + log10(1 - exp(-k*(age - t0)))",
        "length ~ vonb(age, Linf, k, t0)",
        "length ~ SSlogis(age, A, m, s)",
        "length ~ A/(1 + exp((m - age)/s))",
        "length ~ A*exp(-exp(-k*(age - ti)))",
        "log(length) ~ a - b*exp(-k*age)",
        "length ~ W*(1 - exp(-k*(age - t0)))^3",
        "length ~ A*(1 + b*exp(-k*(age - ti)))^(-1/b)",
    ],
)
def test_any_spelling_of_a_growth_curve_says_when_there_is_no_asymptote(formula):
    assert codes(ng.nls(formula, SOARING)) == {"no_asymptote"}


@pytest.mark.parametrize(
    "formula",
    [
        "length ~ a + b*age",
        "length ~ a*age^b",
        "length ~ a*exp(b*age)",
        "length ~ c + a*exp(b*age)",
        "100/length ~ c + a*exp(-b*age)",
        "100 - length ~ c + a*exp(-b*age)",
    ],
)
def test_other_formulas_have_no_note_on_an_asymptote(formula):
    assert not ng.nls(formula, SOARING).notes


def test_every_way_to_fit_a_written_curve_has_the_note():
    fits = [
        ng.fit_likelihood(VONB, SOARING, objective="cv"),
        ng.fit_growth(VONB, SOARING, errors="lognormal", weights="age"),
        *ng.compare(VONB, SOARING, by="sex").fits.values(),
    ]
    assert all(codes(fit) == {"no_asymptote"} for fit in fits)
    for start in None, {"Linf": -5, "k": -0.4, "t0": -1}:
        assert set(ng.fit_each(VONB, SOARING, by="sex", start=start)["notes"]) == {"no_asymptote"}


def test_the_note_names_the_group_and_the_parameter():
    slowing = 60 * -np.expm1(-0.5 * AGE) + np.cos(np.arange(24))
    fish = SOARING.assign(length=np.where(SOARING.sex == "f", slowing, 3 + AGE**1.3))
    [note] = ng.nls("length ~ top[sex]*(1 - exp(-k[sex]*(age - t0[sex])))", fish).notes
    assert note.message.startswith("In 'm', growth has not slowed")
    assert "no upper limit on top," in note.message


def test_a_distant_asymptote_is_noted_by_the_growth_functions():
    fish = {"age": AGE, "length": 200 * -np.expm1(-0.1 * AGE) + np.cos(np.arange(24)) / 9}
    assert codes(ng.fit_growth(VONB, fish)) == {"extrapolated_asymptote"}
    assert not ng.nls(VONB, fish).notes
