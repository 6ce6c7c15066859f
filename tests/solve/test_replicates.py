"""Refits take undamped steps first, and must end where the careful solver does."""

import numpy as np
import pandas as pd
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose
from references import START, VONB

import nlsgrowth as ng
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.inference.random import RStream
from nlsgrowth.inference.refits import Variants, refit_like
from nlsgrowth.solve import replicates
from nlsgrowth.solve.normal_scoring import NormalScoring
from nlsgrowth.solve.second_order import predicted_optima
from nlsgrowth.solve.squares import SumOfSquares

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")


def fish(lakes, each=60, *, whole=True):
    rng, n = np.random.default_rng(1), lakes * each
    age = np.arange(n) % 12 + (1.0 if whole else rng.uniform(1, 2, n))
    lake = np.arange(n) // each
    length = vonb(age, 60 + lake, 0.3, -0.3) * rng.normal(1, 0.06, n)
    return pd.DataFrame({"age": age, "length": length, "lake": lake, "sex": lake % 2})


def growth(lakes=1, *, whole=True, **options):
    by = "lake" if lakes > 1 else None
    return ng.fit_growth("length ~ age", fish(lakes, whole=whole), by=by, **options)


FITS = {
    "plain": {},
    "distinct ages": {"whole": False},
    "weights and bounds": {"weights": "1/age", "lower": {"k": 0}},
    "lognormal": {"errors": "lognormal"},
    "cv": {"errors": "cv"},
    "cv at distinct ages": {"errors": "cv", "whole": False, "weights": "age"},
    "power": {"errors": "power"},
    "groups": {"lakes": 6},
    "groups that share": {"lakes": 16, "shared": ["k", "t0"], "weights": "1/age"},
    "one group held": {"lakes": 6, "fixed": {"t0[2]": -0.3}},
    "groups under a cv": {"lakes": 6, "errors": "cv", "whole": False},
    "own variances": {"lakes": 6, "separate_variance": True, "shared": "t0"},
    "own lognormal variances": {"lakes": 6, "separate_variance": True, "errors": "lognormal"},
    "groups with long tails": {"lakes": 6, "errors": "student"},
    "groups with a size limit": {"lakes": 6, "errors": "cv", "min_size": 10},
}


@pytest.fixture
def hard(monkeypatch):
    """How many refits were left to the careful solver, in each call of it."""
    counts, with_care = [], replicates._with_care

    def counted(objective, start, *rest):
        counts.append(len(start))
        return with_care(objective, start, *rest)

    monkeypatch.setattr(replicates, "_with_care", counted)
    return counts


def carefully(job, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(replicates, "_undamped", lambda *_: None)
        return job()


@pytest.mark.parametrize("method", ["case", "parametric"])
@pytest.mark.parametrize("options", FITS.values(), ids=FITS)
def test_both_solvers_give_the_same_bootstrap(options, method, hard, monkeypatch):
    fit = growth(**options)
    quick = fit.bootstrap(20, seed=1, method=method)
    assert sum(hard) <= 5
    careful = carefully(lambda: fit.bootstrap(20, seed=1, method=method), monkeypatch)
    assert_allclose((quick.replicates - careful.replicates) / fit.se, 0, atol=1e-5)
    # These limits rest on each refit's own standard errors.
    gaps = quick.confint(method="t") - careful.confint(method="t")
    assert_allclose(gaps.div(fit.se, axis=0), 0, atol=1e-3)


def test_a_refit_that_meets_a_bound_is_left_to_the_careful_solver(hard, monkeypatch):
    most = growth().coef["Linf"] + 0.3
    fit = growth(upper={"Linf": most})
    quick = fit.bootstrap(99, seed=1).replicates
    assert 10 < (quick["Linf"] == most).sum() <= sum(hard) < 60
    careful = carefully(lambda: fit.bootstrap(99, seed=1).replicates, monkeypatch)
    assert_allclose((quick - careful) / fit.se, 0, atol=1e-5)


def test_refits_that_run_away_end_as_the_careful_solver_has_them(hard, monkeypatch):
    young = fish(1, 120).query("age <= 4").head(12)
    fit = ng.nls(VONB, young, START)
    quick = fit.bootstrap(199, seed=1, method="case").replicates
    assert 0 < sum(hard) < 199
    careful = carefully(lambda: fit.bootstrap(199, seed=1, method="case").replicates, monkeypatch)
    assert quick.index.equals(careful.index)
    assert_allclose(quick, careful, rtol=1e-4)


@pytest.mark.parametrize("name", ["cv", "power", "own lognormal variances"])
def test_scoring_has_the_likelihoods_own_slope_and_differences(name):
    estimate = estimate_of(growth(**FITS[name]))
    likelihood = estimate.problem.objective
    theta = estimate.theta + np.outer([0.5, -1], estimate.se)
    ours, theirs = (x.quadratic_model(theta) for x in (NormalScoring.of(likelihood), likelihood))
    assert_allclose(ours.gradient, theirs.gradient, rtol=1e-9)
    assert_allclose(np.diff(ours.value), np.diff(theirs.value), rtol=1e-9)


@pytest.mark.parametrize("name", [name for name in FITS if "lakes" in FITS[name]])
def test_a_hessian_without_its_zeros_is_the_whole_one(name):
    estimate = estimate_of(growth(**FITS[name]))
    whole = estimate.problem.objective
    least = whole.packed()
    theta = estimate.theta + np.outer([0.5, -1, 2], estimate.se)
    packed = least.quadratic_model(theta).hessian
    assert_allclose(least.form.whole(packed), whole.quadratic_model(theta).hessian)


@pytest.mark.parametrize("levels", [2, 6], ids=["sex", "region"])
def test_a_parameter_of_only_some_groups_needs_no_whole_hessian(levels, hard, monkeypatch):
    data = fish(24).assign(lake=lambda d: d.lake + 1, part=lambda d: d.lake % levels + 1)
    start = {"Linf": [70] * 24, "k": [0.3] * 24, "t0": [0] * levels}
    fit = ng.nls("length ~ Linf[lake]*(1 - exp(-k[lake]*(age - t0[part])))", data, start)
    quick = fit.bootstrap(20, seed=1).replicates
    assert not hard
    monkeypatch.setattr(SumOfSquares, "packed", lambda objective: objective)
    assert_allclose((quick - fit.bootstrap(20, seed=1).replicates) / fit.se, 0, atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"weights": "1/age"}, {"upper": {"t0": 0}}, {"errors": "cv", "separate_variance": True}],
    ids=str,
)
def test_each_group_is_refitted_as_it_is_alone_though_some_have_no_asymptote(options):
    """A third of the lakes have only young fish, whose growth may seem to speed up."""
    data = fish(12, 36)
    age = data.age.where(data.lake % 3 > 0, np.ceil(data.age / 3))
    mean, rng = vonb(age, 60, 0.15, -0.3).to_numpy(), np.random.default_rng(1)
    first, *others = mean * rng.normal(1, 0.1, (7, len(data)))
    fit = ng.fit_growth("length ~ age", data.assign(age=age, length=first), by="lake", **options)
    estimate, y = estimate_of(fit), np.array(others)
    variants = Variants(lambda rows: estimate.problem.resampled(y[rows]))
    refits, infinite = refit_like(estimate, variants, len(y), None)
    assert infinite.any()
    alone = {name: x for name, x in options.items() if name != "separate_variance"}
    for length, value in zip(y, refits.value, strict=True):
        each = ng.fit_each("length ~ age", data.assign(age=age, length=length), "lake", **alone)
        assert_allclose(value, each.deviance.sum(), rtol=1e-7)


@pytest.mark.parametrize("lakes", [4, 20])
@pytest.mark.parametrize("errors", ["normal", "cv"])
def test_a_refit_that_lacks_a_whole_group_fails(lakes, errors):
    """The last lake has one fish, which a case resample lacks with a chance of about 1/e."""
    data = fish(lakes, 24)[:-23].assign(age=lambda d: d.age.shift(-1, fill_value=9.0))
    data["length"] = vonb(data.age, 60, 0.3, 0) * np.random.default_rng(1).normal(
        1, 0.05, len(data)
    )
    fit = ng.fit_growth("length ~ age", data, by="lake", shared=["k", "t0"], errors=errors)
    boot, n = fit.bootstrap(20, seed=1, method="case"), len(data)
    lacking = (RStream(1).indices(n, 20 * n).reshape(20, n) != n - 1).all(axis=1)
    assert boot.failed == lacking.sum() > 0
    assert np.isfinite(boot.replicates).all(axis=None)


def test_a_refit_goes_on_as_its_sd_leaves_zero():
    """At s = 0 the slope in s vanishes, so the first steps away from it gain only rounding."""
    rng = np.random.default_rng(4)
    l1, dt = rng.uniform(20, 55, 40), rng.uniform(0.2, 3, 40)
    growth = (65 - l1) * (1 - np.exp(-0.25 * dt)) * (1 + rng.normal(0, 0.25, 40))
    tags = pd.DataFrame({"l1": l1, "l2": l1 + growth + rng.normal(0, 1, 40), "dt": dt})

    def fit(rows):
        return ng.grotag(ng.tag_table(rows, l1="l1", l2="l2", liberty="dt"), 25, 50)

    boot = fit(tags).bootstrap(60, seed=1, method="case")
    assert boot.failed == 0
    resamples = RStream(1).indices(40, 40 * 60).reshape(60, 40)
    for i in boot.replicates["s"].nlargest(3).index:
        alone = fit(tags.iloc[resamples[i]].reset_index(drop=True))
        assert alone.coef["s"] > 0.1
        assert_allclose(boot.replicates.loc[i], alone.coef, rtol=1e-4)


@pytest.mark.parametrize("right", ["a*(1 - exp(-b*age)) + c", "c + a*(age - 1)^b"])
@pytest.mark.parametrize("weights", [None, "1/age"])
def test_long_rows_have_the_quadratic_model_of_their_jacobian(right, weights):
    """The second has a derivative that needs care, at the age of 1."""
    data = fish(1, 1200, whole=False).assign(age=lambda d: d.age - d.age.min() + 1)
    fit = ng.nls(f"length ~ {right}", data, {"a": 30, "b": 0.3, "c": 20}, weights=weights)
    estimate, counts = estimate_of(fit), np.random.default_rng(1).poisson(1, (2, 1200))
    theta = estimate.theta + np.outer([0.5, -1], estimate.se)
    for objective in (estimate.problem.objective, estimate.problem.resampled(counts=1.0 * counts)):
        expected = objective.gauss_newton(theta, *objective.linearize(theta))
        for ours, theirs in zip(objective.quadratic_model(theta), expected, strict=True):
            assert_allclose(ours, theirs, rtol=1e-10, equal_nan=False)


@pytest.mark.parametrize("options", [{}, {"weights": "1/age"}, {"errors": "lognormal"}], ids=str)
def test_a_large_samples_refits_are_predicted_to_second_order(options, monkeypatch):
    fit = ng.fit_growth("length ~ age", fish(1, 3000, whole=False), **options)
    predicted = []

    def noted(*given):
        predicted.append(predicted_optima(*given))
        return predicted[-1]

    monkeypatch.setattr(replicates, "predicted_optima", noted)
    quick = fit.bootstrap(30, seed=1).replicates
    careful = carefully(lambda: fit.bootstrap(30, seed=1).replicates, monkeypatch)
    assert_allclose((quick - careful) / fit.se, 0, atol=1e-5)
    # A refit moves by about 1 SE. The first order misses about 1/√n of that, and the second 1/n.
    assert_allclose((predicted[0] - careful) / fit.se, 0, atol=20 / 3000)
