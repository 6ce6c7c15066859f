"""A fit as Stock Synthesis's growth parameters, checked by rebuilding its curve from them."""

import numpy as np
import pandas as pd
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose
from scipy import optimize, stats

import nlsgrowth as ng

FORMULA = "length ~ age"
FORMS = ng.curves.table().query("family == 'von Bertalanffy'").index


def rebuilt(values, age):
    """The mean and the SD of length, by the equations of Stock Synthesis's manual."""
    a1, a2, k, pattern = (values[n] for n in ("Amin", "Amax", "VonBert_K", "CV_Growth_Pattern"))
    l1, l2 = values["L_at_Amin"], values["L_at_Amax"]
    b = values["Richards"] if values["GrowthModel"] == 2 else 1
    limit = l2**b if a2 == 999 else l1**b + (l2**b - l1**b) / (1 - np.exp(-k * (a2 - a1)))
    mean = (limit + (l1**b - limit) * np.exp(-k * (age - a1))) ** (1 / b)
    x, ends = (mean, [l1, l2]) if pattern in (0, 2) else (age, [a1, a2])
    if pattern in (0, 1):
        return mean, mean * np.interp(x, ends, [values["CV_young"], values["CV_old"]])
    return mean, np.interp(x, ends, [values["SD_young"], values["SD_old"]])


def assert_same_model(fit, values, fish):
    mean, sd = rebuilt(values, fish.age)
    assert_allclose(mean, fit.predict(fish), rtol=1e-9)
    assert_allclose((fish.length - mean) / sd, fit.residuals("pearson")[fish.index], atol=1e-8)


@pytest.fixture(scope="module")
def fish():
    rng, age = np.random.default_rng(2), np.repeat(np.arange(1.0, 13), 20)
    sex = np.array(["f", "m"] * 120)
    mean = vonb(age, np.where(sex == "f", 64, 56), 0.3, -0.5)
    length = rng.normal(mean, mean * np.interp(age, [1, 12], [0.1, 0.07]))
    return pd.DataFrame({"age": age, "length": length, "sex": sex, "haul": np.arange(240) % 30})


@pytest.mark.parametrize("curve", [*FORMS, "richards", "schnute"])
@pytest.mark.parametrize("ages", [(None, None), (0.5, 999)], ids=str)
def test_every_form_of_the_curve_is_rebuilt(fish, curve, ages):
    fit = ng.fit_growth(FORMULA, fish, curve, errors="cv_length")
    assert_same_model(fit, fit.stock_synthesis(*ages)["estimate"], fish)


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize(
    ("errors", "pattern"), [("cv_length", 0), ("cv_age", 1), ("cv", 0), ("normal", 2)]
)
def test_each_groups_scatter_is_rebuilt(fish, errors, pattern, separate):
    options = {"by": "sex", "shared": "t0", "separate_variance": separate}
    fit = ng.fit_growth(FORMULA, fish, errors=errors, **options)
    values = fit.stock_synthesis(0, 15)["estimate"]
    assert values[:4].tolist() == [1, 0, 15, pattern]
    for sex, own in fish.groupby("sex"):
        assert_same_model(fit, values.rename(lambda x, s=sex: x.removesuffix(f"[{s}]")), own)


@pytest.mark.parametrize(
    ("errors", "fixed", "asked"),
    [
        ("cv_length", {}, (0, 999)),
        ("cv_length", {"t1": 2, "t2": 999}, (None, None)),
        ("cv_age", {"t1": 3, "t2": 9}, (None, None)),
        ("cv_age", {}, (0.5, 20)),
    ],
    ids=str,
)
def test_the_table_is_a_direct_fit_of_stock_synthesiss_parameters(fish, errors, fixed, asked):
    table = ng.fit_growth(FORMULA, fish, errors=errors, fixed=fixed).stock_synthesis(*asked)
    settings, found = table["estimate"][:4].to_dict(), table[4:]

    def nll(p):
        mean, sd = rebuilt(settings | dict(zip(found.index, p, strict=True)), fish.age.to_numpy())
        return -stats.norm.logpdf(fish.length, mean, sd).sum()

    start = [*vonb(np.array([settings["Amin"], settings["Amax"]]), 60, 0.3, -0.5), 0.3, 0.1, 0.1]
    options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 10_000}
    best = optimize.minimize(nll, start, method="Nelder-Mead", options=options).x
    steps = np.diag(1e-4 * best)
    second = [
        [
            nll(best + a + b) - nll(best + a - b) - nll(best - a + b) + nll(best - a - b)
            for a in steps
        ]
        for b in steps
    ]
    hessian = second / np.outer(2e-4 * best, 2e-4 * best)
    assert_allclose(found["estimate"], best, rtol=1e-5)
    assert_allclose(found["se"], np.sqrt(np.diag(np.linalg.inv(hessian))), rtol=1e-3)
    assert_allclose(found["97.5%"], found["estimate"] + 1.959964 * found["se"])


def test_the_reference_ages_default_to_the_fits_or_else_to_the_range(fish):
    own = ng.fit_growth(FORMULA, fish, "vonb_schnute", fixed={"t1": 2, "t2": 9}).stock_synthesis()
    usual = ng.fit_growth(FORMULA, fish).stock_synthesis()
    assert own["estimate"][["Amin", "Amax"]].tolist() == [2, 9]
    assert usual["estimate"][["Amin", "Amax"]].tolist() == [1, 12]


def test_a_least_squares_sd_has_the_error_of_normal_theory_unless_rows_are_clustered(fish):
    fit = ng.fit_growth(FORMULA, fish)
    se = fit.sigma * stats.chi(237).std() / np.sqrt(237)
    assert fit.stock_synthesis()["se"]["SD_old"] == pytest.approx(se, rel=1e-3)
    clustered = ng.fit_growth(FORMULA, fish, cluster="haul").stock_synthesis()["se"]
    assert clustered[4:].isna().tolist() == [False, False, False, True, True]


@pytest.mark.filterwarnings("ignore:Growth has not slowed by")
@pytest.mark.parametrize("curve", ["vonb", "francis"])
def test_growth_that_never_slows_has_no_length_at_999(curve):
    age = np.repeat(np.arange(1.0, 7), 8)
    length = 12 * age * (1 + 0.02 * age) + np.random.default_rng(0).normal(0, 1, len(age))
    fit = ng.fit_growth(FORMULA, {"age": age, "length": length}, curve)
    with pytest.raises(ng.DataError, match=r"no upper limit on Linf\. amax=999"):
        fit.stock_synthesis(amax=999)
    with pytest.warns(ng.FitWarning, match="would carry this curve on"):
        assert fit.stock_synthesis()["estimate"]["L_at_Amax"] == pytest.approx(fit.fitted.max())


def test_a_length_below_zero_is_warned_of(fish):
    with pytest.warns(ng.FitWarning, match="below 0 at amin=-2"):
        ng.fit_growth(FORMULA, fish).stock_synthesis(-2)


@pytest.mark.parametrize(
    ("options", "asked", "message"),
    [
        ({"curve": "gompertz"}, (), "cannot express gompertz"),
        ({"curve": "vonb_weight"}, (), "cannot express vonb_weight"),
        ({"curve": "richards", "fixed": {"b": 0}}, (), "undefined at b = 0"),
        ({"curve": "schnute", "fixed": {"b": 2}}, (-1,), "no length above 0 at amin=-1"),
        ({"errors": "lognormal"}, (), "cannot express lognormal errors"),
        ({"errors": "cv_length"}, (2, 12), r"fixed=\{'t1': 2, 't2': 12\}"),
        ({"errors": "cv_length", "fixed": {"t2": 9}}, (1, 999), "is another model"),
        ({"errors": "cv_age"}, (1, 999), "its model's oldest age"),
        ({"errors": "cv_age", "fixed": {"cv_young": 0.2, "cv_old": 0.1}}, (1, 30), "CV_old would"),
        ({"params": "Linf ~ sex"}, (), "cannot allow for params"),
        ({"by": "sex", "shared": ["Linf", "k", "t0"], "separate_variance": True}, (), "own sigma"),
        ({}, (5, 2), "amin must be below amax"),
        ({}, (1, np.inf), "amax must be one finite age"),
        ({}, ("1",), "amin must be one finite age"),
    ],
    ids=str,
)
def test_what_cannot_be_expressed_exactly_is_refused(fish, options, asked, message):
    fit = ng.fit_growth(FORMULA, fish, **options)
    with pytest.raises(ng.DataError, match=message):
        fit.stock_synthesis(*asked)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("length ~ Linf*(1 - exp(-k*age))", "needs a curve from the catalogue"),
        ("length ~ vonb(age + 0.5, Linf, k, t0)", "to have one age"),
        ("log(length) ~ log(vonb(age, Linf, k, t0))", "the log of vonb"),
    ],
)
def test_a_written_formula_that_differs_from_its_curve_is_refused(fish, formula, message):
    with pytest.raises(ng.DataError, match=message):
        ng.fit_growth(formula, fish, errors="cv_age").stock_synthesis()


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
def test_a_false_peak_is_refused(hake):
    with pytest.raises(ng.DataError, match="cv_young fell to 0"):
        ng.fit_growth(FORMULA, hake, errors="cv_length").stock_synthesis()
