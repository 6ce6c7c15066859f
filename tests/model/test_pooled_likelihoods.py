"""A normal likelihood is the same whether its rows are pooled or taken one by one."""

import numpy as np
import pandas as pd
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.inference import refits
from nlsgrowth.inference.random import RStream
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.solve.likelihoods import PooledLikelihood

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")


@pytest.fixture
def fish():
    rng, n = np.random.default_rng(3), 160
    age = np.append(rng.integers(1, 9, n - 1), 11).astype(float)  # the oldest fish is alone
    length = vonb(age, 60, 0.3, -0.5) * rng.normal(1, 0.07, n)
    length[5] = np.nan
    sex, w = rng.choice(["f", "m"], n), rng.integers(0, 3, n)
    return pd.DataFrame({"age": age, "length": length, "sex": sex, "w": w})


def both_ways(monkeypatch, work):
    pooled = work()
    monkeypatch.setattr(Likelihood, "_pools", None)
    return pooled, work()


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({"errors": "cv"}, "parametric"),
        ({"errors": "cv", "weights": "w", "upper": {"k": 0.28}}, "case"),
        ({"errors": "cv_age", "fixed": {"t0": -0.5, "t1": 2, "t2": 6}}, "residual"),
        ({"errors": "cv_length", "counts": "w", "fixed": {"t1": 2, "t2": 6}}, "wild"),
        ({"errors": "power", "by": "sex"}, "parametric"),
        ({"errors": "lognormal", "by": "sex", "separate_variance": True}, "case"),
        ({"errors": "cv", "min_size": 17}, "case"),
    ],
    ids=str,
)
def test_pooling_changes_no_estimate_limit_or_replicate(fish, monkeypatch, options, method):
    def work():
        fit = ng.fit_growth("length ~ age", fish, **options)
        boot = fit.bootstrap(20, seed=1, method=method)
        numbers = fit.coef, fit.loglik, fit.confint(fit.coef.index[0]), boot.replicates
        return estimate_of(fit).problem.objective, fit.notes, fit.se, numbers

    pooled, unpooled = both_ways(monkeypatch, work)
    (objective, notes, se, numbers), (plain, same, expected_se, expected) = pooled, unpooled
    assert isinstance(objective, PooledLikelihood)
    assert not isinstance(plain, PooledLikelihood)
    assert [note.code for note in notes] == [note.code for note in same]
    for found, wanted in zip(numbers, expected, strict=True):
        assert_allclose(found, wanted, rtol=1e-5)
    # On a bound the Hessian is a difference on one side only, which is good to four digits.
    assert_allclose(se, expected_se, rtol=1e-4 if "upper" in options else 1e-6)


@pytest.mark.parametrize("scheme", ["within_age", "pairs"])
def test_pooling_changes_no_shuffle(fish, monkeypatch, scheme):
    def work():
        compared = ng.compare("length ~ age", fish, "sex", errors="cv", hypotheses=[])
        return compared.randomize(19, scheme, seed=1).null

    assert_allclose(*both_ways(monkeypatch, work), atol=1e-6)


def test_pooling_changes_no_draw_of_a_stratified_sample(fish, monkeypatch):
    def work():
        sample = pd.concat([fish] * 5).assign(stands_for=lambda d: 2 + d.length // 20)
        fit = ng.fit_growth("length ~ age", sample, errors="cv", sampling_weights="stands_for")
        return fit.bootstrap(50, seed=1).replicates

    assert_allclose(*both_ways(monkeypatch, work), rtol=1e-5)


def test_refits_that_are_drawn_in_several_blocks_keep_their_order(fish):
    fit = ng.fit_growth("length ~ age", pd.concat([fish] * 100), errors="cv")
    many, few = (fit.bootstrap(n, seed=1, method="parametric").replicates for n in (40, 10))
    assert_allclose(many[:10], few, rtol=1e-7)
    assert not many.duplicated().any()


@pytest.mark.parametrize("bounds", [{}, {"lower": {"k": 0}}], ids=str)
def test_replicates_that_run_away_are_not_retried_and_match_their_own_fits(monkeypatch, bounds):
    rng = np.random.default_rng(0)
    age = rng.integers(1, 6, 40).astype(float)
    young = {"age": age, "length": vonb(age, 90, 0.1, -0.5) * rng.normal(1, 0.1, 40)}
    fit = ng.fit_growth("length ~ age", young, errors="cv", **bounds)
    monkeypatch.setattr(refits, "retry", None)
    boot = fit.bootstrap(40, seed=1, method="case")
    rows = RStream(1).indices(40, 40 * 40).reshape(40, 40)
    runaway = np.isinf(boot.replicates.Linf)
    assert boot.failed == 0
    assert runaway.sum() >= 3
    # A fit by itself gives up on an optimum beyond ten times the largest fish.
    for i in [*np.flatnonzero(runaway)[:2], boot.replicates.query("Linf < 300").Linf.idxmax()]:
        own = ng.fit_growth(
            "length ~ age", pd.DataFrame(young).iloc[rows[i]], errors="cv", **bounds
        )
        assert runaway[i] == ("no_asymptote" in [note.code for note in own.notes])
        if not runaway[i]:
            assert_allclose(boot.replicates.loc[i], own.coef, rtol=1e-4)
