"""Profile limits on weak samples, against refits that use scipy alone."""

import warnings

import numpy as np
import pandas as pd
import pytest
from limit_oracle import FORMS, Oracle, verdicts
from numpy.testing import assert_allclose
from references import reference, rows_of
from scipy import optimize, stats

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

AGES = np.repeat([2, 3, 4, 5, 6, 7], 3)
# Simulated fish whose growth has barely slowed.
WEAK = {
    "a": [308, 329, 307, 301, 400, 379, 391, 442, 432, 476, 464, 487, 468, 494, 480, 561, 536, 521],
    "b": [263, 284, 367, 389, 285, 359, 387, 422, 343, 473, 473, 533, 516, 524, 434, 636, 448, 584],
    "c": [298, 286, 321, 364, 335, 376, 474, 458, 384, 405, 434, 464, 397, 492, 445, 501, 510, 520],
}
PROVED = {"root", "infinite", "jump"}


def weak(*names):
    tables = [pd.DataFrame({"age": AGES, "length": WEAK[name[0]], "lake": name}) for name in names]
    return pd.concat(tables, ignore_index=True)


def kinds(fit, form, fish):
    found = verdicts(fit, form, fish["age"], fish["length"], fit.confint())
    return {verdict for *_, verdict in found}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sample", WEAK)
def test_every_limit_is_a_root_a_jump_or_truly_infinite(sample, form):
    assert kinds(ng.fit_growth("length ~ age", weak(sample), form), form, weak(sample)) <= PROVED


@pytest.mark.parametrize("errors", ["lognormal", "cv"])
@pytest.mark.parametrize(("sample", "form"), [("a", "vonb"), ("b", "logistic"), ("c", "gompertz")])
def test_so_it_is_under_other_errors(sample, form, errors):
    fit = ng.fit_growth("length ~ age", weak(sample), form, errors=errors)
    assert kinds(fit, form, weak(sample)) <= PROVED


@pytest.mark.parametrize("form", ["vonb", "mooij", "weisberg", "gompertz", "logistic_l0"])
def test_so_it_is_for_a_formula_that_loses_digits(form):
    formula, fish = ng.curves.table().loc[form, "formula"], weak("b").assign(t=AGES)
    assert kinds(ng.fit_growth(f"length ~ {formula}", fish), form, fish) <= PROVED


def real_fish(sample):
    fish = rows_of(sample)
    return pd.DataFrame({"age": fish[sample["age"]], "length": fish[sample["length"]]}).dropna()


@pytest.mark.parametrize(("number", "form"), [(5, "gompertz_rho"), (104, "vonb_l0")])
def test_the_hardest_samples_of_the_audit_have_no_wrong_limit(number, form):
    fish = real_fish(reference("age_length")[number]).sample(15, random_state=number)
    assert kinds(ng.fit_growth("length ~ age", fish, form), form, fish) <= PROVED | {"NaN"}


@pytest.mark.parametrize("seed", range(28))
def test_a_slice_of_the_audit_of_real_samples(seed):
    rng, form = np.random.default_rng(seed), list(FORMS)[seed % len(FORMS)]
    sample = rng.choice([one for one in reference("age_length") if one["n"] > 30])
    fish = real_fish(sample)
    ages = fish.drop_duplicates("age").head(3)  # so that a curve can be fitted
    fish = pd.concat([ages, fish.drop(ages.index).sample((12, 27)[seed // 14], random_state=seed)])
    assert kinds(ng.fit_growth("length ~ age", fish, form), form, fish) <= PROVED


def test_gompertz_k_ends_at_zero_if_exponential_growth_fits():
    with pytest.warns(ng.FitWarning, match="lower limit of k is where"):
        assert ng.fit_growth("length ~ age", weak("b"), "gompertz").confint("k").iloc[0, 0] == 0


def test_a_limit_beyond_what_numbers_can_hold_is_nan():
    # As k grows, L0 must fall below 1e-300 long before the fit gets much worse.
    fish = {"age": np.repeat([4, 5, 6, 7], 2), "length": [17, 21, 22, 26, 23, 27, 25, 27]}
    fit = ng.fit_growth("length ~ age", fish, "gompertz_l0")
    with pytest.warns(ng.FitWarning, match="upper limit of k could not be confirmed"):
        assert np.isnan(fit.confint("k").iloc[0, 1])


YEAR = np.arange(1990, 2010)
INDEX = np.array([51, 50, 57, 54, 50, 58, 66, 64, 54, 51, 57, 63, 47, 63, 57, 62, 65, 68, 75, 80])


def least_with_scale(a):
    """The least sum of squares of a*exp(b*year), with b set by the curve's height in 2000."""

    def rss(height):
        return np.sum((INDEX - a * (height / a) ** (YEAR / 2000)) ** 2)

    return optimize.minimize_scalar(rss, bounds=(30, 100), options={"xatol": 1e-10}).fun


def test_a_limit_many_orders_of_magnitude_away_is_found():
    fit = ng.nls("y ~ a*exp(b*year)", {"year": YEAR, "y": INDEX})
    tau = [
        np.sqrt(least_with_scale(a) - fit.deviance) / fit.sigma for a in fit.confint("a").iloc[0]
    ]
    assert_allclose(tau, stats.t.ppf(0.975, 18), atol=1e-3)


@pytest.mark.parametrize("route", ["fit_likelihood", "mle"])
def test_a_likelihood_finds_it_too(route):
    data = {"year": YEAR, "y": INDEX}
    squares = ng.nls("y ~ a*exp(b*year)", data)
    if route == "mle":
        fit = ng.mle(
            lambda a, b: 10 * np.log(np.sum((INDEX - a * np.exp(b * YEAR)) ** 2)), squares.coef
        )
    else:
        fit = ng.fit_likelihood("y ~ a*exp(b*year)", data, squares.coef, objective="normal")
    chisq = [20 * np.log(least_with_scale(a) / squares.deviance) for a in fit.confint("a").iloc[0]]
    assert_allclose(chisq, stats.chi2.ppf(0.95, 1), atol=0.02)


@pytest.mark.parametrize("form", ["vonb", "gompertz"])
@pytest.mark.parametrize("copies", [1, 3])
def test_each_groups_limits_are_proved(form, copies):
    lakes = [f"{name}{i}" for name in WEAK for i in range(copies)]
    fit = ng.fit_growth("length ~ age", weak(*lakes), form, by="lake")
    oracle, cutoff = Oracle(form, AGES, WEAK["a"]), stats.t.ppf(0.975, fit.df_residual)
    own = ng.fit_growth("length ~ age", weak("a"), form)
    for name in own.coef.index:
        for side, limit in zip((-1, 1), fit.confint(f"{name}[a0]").iloc[0], strict=True):
            x = oracle.far(name, side) if np.isinf(limit) else limit or 1e-8
            tau = np.sqrt(oracle.rss(name, x) - own.deviance) / fit.sigma
            assert tau < cutoff if limit in (0, np.inf, -np.inf) else abs(tau - cutoff) < 0.05


@pytest.mark.parametrize("form", ["vonb", "gompertz"])
def test_the_limits_of_a_difference_are_proved(form):
    result = ng.compare("length ~ age", weak("a", "c"), "lake", form)
    fit, table = result.fits["separate"], result.differences()
    first, second = (Oracle(form, AGES, WEAK[name]) for name in "ac")

    def tau(difference):
        rates = np.linspace(-1.0001, 2, 61)
        values = [first.rss("k", k) + second.rss("k", k + difference) for k in rates]
        best = optimize.minimize_scalar(
            lambda k: first.rss("k", k) + second.rss("k", k + difference),
            bounds=rates[np.argmin(values)] + np.array([-0.05, 0.05]),
        )
        return np.sqrt(best.fun - fit.deviance) / fit.sigma

    limits = table.loc["k[c] - k[a]"].iloc[2:]
    assert_allclose(list(map(tau, limits)), stats.t.ppf(0.975, fit.df_residual), atol=0.05)
    # A straight line, or an exponential, fits either lake, so either Linf may be the far larger.
    assert list(table.loc["Linf[c] - Linf[a]"].iloc[2:]) == [-np.inf, np.inf]


@pytest.mark.parametrize(
    ("form", "shift"), [("vonb", "t0"), ("gompertz", "ti"), ("logistic", "ti")]
)
@pytest.mark.parametrize("sample", ["a", "c"])
def test_a_regions_edge_is_at_the_cutoff_or_is_said_to_be_cut_off(sample, form, shift):
    fit = ng.fit_growth("length ~ age", weak(sample), form)
    with warnings.catch_warnings(record=True):
        region = fit.confregion(("k", shift))
    k, t = region.boundary.to_numpy().T[:, :, None]
    x = -k * (AGES - t)
    shapes = {"vonb": -np.expm1(x), "gompertz": np.exp(-np.exp(x)), "logistic": 1 / (1 + np.exp(x))}
    shape, y = shapes[form] / abs(shapes[form]).max(axis=1, keepdims=True), np.array(WEAK[sample])
    rss = y @ y - (shape @ y) ** 2 / (shape**2).sum(axis=1)
    share = (rss - fit.deviance) / fit.sigma**2 / (2 * stats.f.ppf(0.95, 2, 15))
    assert len(share) > 110
    assert share.max() < 1.01
    assert (share > 0.99).mean() > (0.99 if region.closed else 0.5)
