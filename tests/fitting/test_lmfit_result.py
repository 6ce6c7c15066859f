"""`fit.lmfit` in lmfit's reports and intervals, for every kind of fit."""

import pickle
import warnings

import lmfit
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import START, VONB
from scipy import stats

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # lmfit's, of limits not reached

HAKE = ng.datasets.load("hake")
GROWTH = "length ~ age"
ALIASED = "length ~ L.inf*(1 - exp(-lambda*(age - data)))"


def tags():
    rng = np.random.default_rng(1)
    first, years = rng.uniform(20, 50, 60), rng.uniform(0.5, 3, 60)
    growth = (70 - first) * (1 - np.exp(-0.3 * years)) + rng.normal(0, 1.5, 60)
    return pd.DataFrame({"L1": first, "L2": first + growth, "T1": 0.0, "T2": years})


def lakes():
    age = np.tile(np.arange(1, 11), 8)
    length = 60 * (1 - np.exp(-0.3 * age)) + np.random.default_rng(0).normal(0, 1, 80)
    return pd.DataFrame({"age": age, "length": length, "lake": np.repeat(list("abcdefgh"), 10)})


def nll(mean, sd):
    """The lengths are in kilometres, which makes the deviance negative."""
    return -stats.norm.logpdf(HAKE.length / 1e5, mean, sd).sum()


FITS = {
    "nls": (24, lambda: ng.nls(VONB, HAKE, START)),
    "weights": (24, lambda: ng.nls(VONB, HAKE, weights="n")),
    "zero weights": (20, lambda: ng.nls(VONB, HAKE, weights=np.arange(24) % 6)),
    "pooled rows": (72, lambda: ng.nls(VONB, pd.concat([HAKE] * 3))),
    "bounds": (24, lambda: ng.nls(VONB, HAKE, START, lower=[0, 0, -5], upper=[99, 2, 5])),
    "fixed": (24, lambda: ng.nls(VONB, HAKE, fixed={"t0": 0})),
    "aliased": (24, lambda: ng.nls(ALIASED, HAKE)),
    "many groups": (80, lambda: ng.fit_growth(GROWTH, lakes(), by="lake")),
    "lognormal": (24, lambda: ng.fit_growth(GROWTH, HAKE, errors="lognormal")),
    "likelihood": (24, lambda: ng.fit_growth(GROWTH, HAKE, errors="cv")),
    "survey": (24, lambda: ng.fit_growth(GROWTH, HAKE, sampling_weights="n")),
    "mle": (24, lambda: ng.mle(nll, {"mean": 5e-4, "sd": 1e-4}, nobs=24)),
    "fabens": (60, lambda: ng.fabens(tags())),
    "grotag": (60, lambda: ng.grotag(tags(), 25, 45, terms=("s",))),
}


def limits(result, **options):
    found = lmfit.conf_interval(result, result, sigmas=[0.95], **options)
    return np.array([(rows[0][1], rows[-1][1]) for rows in found.values()])


@pytest.mark.parametrize("kind", FITS)
def test_the_result_is_the_final_fit_and_gives_its_intervals(kind):
    n, fit = FITS[kind][0], FITS[kind][1]()
    result, p = fit.lmfit, len(fit.coef)
    report = lmfit.fit_report(result)
    assert f"data points      = {n}\n" in report
    assert (result.ndata, result.nvarys, result.nfree) == (n, p, n - p)
    assert result.chisqr == fit.deviance
    estimates = [(result.uvars[name].n, result.uvars[name].s) for name in result.var_names]
    assert_allclose(estimates, np.c_[fit.coef, fit.se], rtol=1e-9)
    assert [result.params[name].value for name in result.var_names] == list(fit.coef)
    chosen = sorted({0, 1, p - 1})
    found = limits(result, p_names=[result.var_names[j] for j in chosen])
    assert_allclose(found, fit.confint(chosen, method="exact"), rtol=2e-4)  # lmfit stops at 1e-4
    assert pickle.loads(pickle.dumps(fit)).lmfit.fit_report() == report


def test_least_squares_has_the_statistics_of_lmfits_own_fit():
    model = lmfit.Model(lambda age, Linf, k, t0: Linf * (1 - np.exp(-k * (age - t0))))
    plain = model.fit(HAKE.length, age=HAKE.age, weights=np.sqrt(HAKE.n), **START)
    result = ng.nls(VONB, HAKE, START, weights="n").lmfit
    for name in ("chisqr", "redchi", "aic", "bic", "init_vals"):
        assert_allclose(getattr(result, name), getattr(plain, name), rtol=1e-7)
    assert_allclose(result.residual, plain.residual, atol=1e-3)
    assert_allclose(limits(result), limits(plain), rtol=2e-4)
    maps = [lmfit.conf_interval2d(r, r, "Linf", "k", 3, 3, chi2_out=True) for r in (result, plain)]
    assert_allclose(maps[0][2], maps[1][2], rtol=1e-3)
    ours, theirs = result.conf_interval(), plain.conf_interval(maxiter=1000)
    assert_allclose([ours[name] for name in START], [theirs[name] for name in START], rtol=2e-4)
    assert "_BEST_" in result.ci_report()
    assert result.conf_interval(trace=True)[1].keys() == START.keys()


def test_a_likelihood_without_rows_has_the_intervals_of_algebra():
    result = ng.mle(lambda a, b: ((a - 3) ** 2 + ((b - 1) / 2) ** 2) / 2, {"a": 1, "b": 1}).lmfit
    expected = [[3], [1]] + stats.norm.ppf(0.975) * np.array([[-1, 1], [-2, 2]])

    def ratio_test(best, new):
        return stats.chi2.cdf(new.chisqr - best.chisqr, best.nvarys - new.nvarys)

    assert_allclose(limits(result), expected, rtol=2e-4)
    assert_allclose(limits(result, prob_func=ratio_test), expected, rtol=2e-4)


def straight(length, **options):
    with warnings.catch_warnings(action="ignore"):
        fit = ng.fit_growth(
            GROWTH, {"age": np.repeat([1, 2, 3, 4, 5], 2), "length": length}, **options
        )
        return fit, fit.confint(["Linf", "k"], method="exact").to_numpy()


@pytest.mark.parametrize(
    ("length", "options"),
    [
        ([9, 11, 19, 21, 29, 31, 39, 41, 49, 51], {"lower": {"Linf": 0}}),
        ([8, 13, 17, 25, 26, 35, 35, 44, 44, 52], {}),
    ],
)
def test_growth_that_has_barely_slowed_has_no_upper_limit(length, options):
    fit, exact = straight(length, **options)
    assert "data points      = 10" in lmfit.fit_report(fit.lmfit)
    assert_allclose(limits(fit.lmfit, p_names=["Linf"]), [[exact[0, 0], np.inf]], rtol=2e-4)


def test_a_negative_asymptote_has_no_limits_but_its_rate_has():
    fit, exact = straight([10, 12, 19, 21, 29, 33, 40, 44, 51, 55])
    assert fit.coef["Linf"] < 0
    assert_allclose(
        limits(fit.lmfit, p_names=["Linf", "k"]), [[-np.inf, np.inf], exact[1]], rtol=2e-4
    )


def test_a_profile_with_two_valleys_follows_the_lower():
    length = [
        298,
        286,
        321,
        364,
        335,
        376,
        474,
        458,
        384,
        405,
        434,
        464,
        397,
        492,
        445,
        501,
        510,
        520,
    ]
    fit = ng.fit_growth(GROWTH, {"age": np.repeat(range(2, 8), 3), "length": length}, "gompertz")
    assert limits(fit.lmfit, p_names=["ti"])[0, 1] == np.inf  # the other valley gives 1.38
