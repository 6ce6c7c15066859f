"""The bootstrap, the jackknife and R's random stream."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import START, VONB, reference
from scipy import stats
from test_intervals import YOUNG

import nlsgrowth as ng
from nlsgrowth.inference.random import RStream


def test_the_stream_is_rs():
    r, stream = reference("inference")["set_seed_42"], RStream(42)
    assert_allclose(stream.random(3), r["runif_3"], atol=1e-11)
    assert_allclose(stream.standard_normal(3), r["then_rnorm_3"], atol=1e-11)
    assert_array_equal(stream.sample(10, 10) + 1, r["then_sample_1_to_10"])
    assert_array_equal(stream.indices(70_000, 5) + 1, r["then_sample_70000_replace_5"])


@pytest.fixture
def fan():
    """A line whose scatter grows with x, at repeated values of x."""
    rng = np.random.default_rng(0)
    x = rng.integers(1, 21, 400).astype(float)
    return pd.DataFrame({"x": x, "y": 2 + 3 * x + rng.normal(0, x**2 / 20)})


def line(data, **options):
    return ng.nls("y ~ a + b*x", data, {"a": 0, "b": 0}, **options)


@pytest.mark.parametrize("method", ["residual", "parametric"])
def test_under_weights_the_spread_is_the_weighted_se(fan, method):
    fit = line(fan, weights="x^-4")
    assert_allclose(fit.bootstrap(3000, seed=1, method=method).se, fit.se, rtol=0.05)


@pytest.mark.parametrize("method", ["wild", "case"])
def test_wild_and_case_give_the_sandwich_se(fan, method):
    fit, design = line(fan), np.column_stack([np.ones(400), fan.x])
    sandwich = np.sqrt(np.linalg.pinv(design) ** 2 @ fit.residuals() ** 2)
    assert_allclose(fit.bootstrap(3000, seed=1, method=method).se, sandwich, rtol=0.05)
    assert not np.allclose(fit.se, sandwich, rtol=0.1)


def test_a_log_response_is_resampled_on_the_log_scale(hake):
    right = "log(Linf*(1 - exp(-k*(age - t0))))"
    a = ng.nls(f"log(length) ~ {right}", hake, START)
    b = ng.nls(f"logged ~ {right}", hake.assign(logged=np.log(hake.length)), START)
    assert_allclose(a.bootstrap(50, seed=1).replicates, b.bootstrap(50, seed=1).replicates)


def test_replicates_stay_within_bounds(males):
    boot = ng.nls(VONB, males, START, upper={"Linf": 56.5}).bootstrap(500, seed=1)
    assert (boot.failed, boot.replicates.Linf.max()) == (0, 56.5)
    assert (boot.replicates.Linf == 56.5).mean() > 0.2


@pytest.mark.parametrize("n", [30, 1500])
@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
def test_limits_for_a_skewed_mean_are_scipys(method, n):
    y = np.random.default_rng(1).lognormal(size=n)
    boot = ng.nls("y ~ m", {"y": y}, {"m": 1}).bootstrap(999, seed=1, method="case")
    earlier = stats.bootstrap((y,), np.mean, n_resamples=2, method="basic")
    earlier.bootstrap_distribution = boot.replicates.m.to_numpy()
    expected = stats.bootstrap(
        (y,), np.mean, n_resamples=0, bootstrap_result=earlier, method=method
    )
    assert_allclose(boot.confint(method=method).iloc[0], expected.confidence_interval, rtol=1e-6)


def test_derive_and_predict_are_quantiles_over_the_replicates(fit):
    boot = fit.bootstrap(200, seed=1)
    Linf, k, t0 = boot.replicates.to_numpy().T
    row = boot.derive("Linf*k", 0.9).iloc[0]
    expected = [
        fit.coef.Linf * fit.coef.k,
        np.std(Linf * k, ddof=1),
        *np.quantile(Linf * k, [0.05, 0.95]),
    ]
    assert_allclose(row, expected)
    band = boot.predict({"age": [2.5]}).iloc[0]
    assert_allclose(
        band, [33.171104666, *np.quantile(Linf * (1 - np.exp(-k * (2.5 - t0))), [0.025, 0.975])]
    )


def test_failed_replicates_are_counted_and_reported():
    fit = ng.nls(VONB, YOUNG, {"Linf": 150, "k": 0.07, "t0": 0}, lower={"k": 0})
    with pytest.warns(ng.FitWarning, match=r"\d+ of 60 bootstrap refits found no optimum"):
        boot = fit.bootstrap(60, seed=1, method="parametric")
    # A replicate has an optimum with k > 0 exactly if it bends downward.
    bends = np.polyfit(YOUNG.age, fit.simulate(60, seed=1), 2)[0]
    assert list(boot.replicates.index) == list(np.flatnonzero(bends < 0))
    assert boot.failed == (bends >= 0).sum()
    assert f"{boot.failed} failed" in boot.summary()


@pytest.mark.parametrize("seed", [lambda: 3, lambda: np.random.default_rng(3)])
def test_replicates_do_not_depend_on_the_workers(seed):
    rng = np.random.default_rng(0)
    fit = line({"x": rng.normal(size=2000), "y": rng.normal(size=2000)})
    a, b = (fit.bootstrap(150, seed=seed(), n_jobs=n).replicates for n in (None, 2))
    assert_array_equal(a, b)


def test_the_jackknife_of_pooled_rows_is_exact(fan):
    data = pd.concat([fan, pd.DataFrame({"x": [30.0], "y": [80.0]})], ignore_index=True)
    jack = line(data, weights="1/x").jackknife()
    for row in (0, 17, 400):
        assert_allclose(jack.replicates.loc[row], line(data.drop(row), weights="1/x").coef)


def test_the_jackknife_reports_a_row_that_the_fit_cannot_do_without():
    fit = line({"x": [1, 1, 1, 2], "y": [1, 2, 3, 5]})
    with pytest.warns(ng.FitWarning, match="without row 4"):
        assert fit.jackknife().failed == 1


@pytest.mark.parametrize(
    "options", [{"n": 0}, {"n": 9.5}, {"seed": "a"}, {"method": "pairs"}, {"n_jobs": 0}]
)
def test_bad_options_are_named(fit, options):
    with pytest.raises(ng.DataError, match=f"^{next(iter(options))} must be"):
        fit.bootstrap(**options)
