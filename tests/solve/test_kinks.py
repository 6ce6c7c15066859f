"""Broken sticks, whose best break often lies on one of the ages, against exact least squares."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import nlsgrowth as ng
from nlsgrowth.inference import refits
from nlsgrowth.inference.random import RStream

STICK = "length ~ a + b*pmin(age, T) + c*pmax(age - T, 0)"
AGE = np.tile(np.arange(1.0, 13), 5)


def columns(knot):
    return np.column_stack([np.ones(len(AGE)), np.minimum(AGE, knot), np.maximum(AGE - knot, 0)])


def lowest(rss):
    """The sum of squares is smooth between whole ages."""
    ends = [(age, age + 1) for age in range(4, 8)]
    inside = [optimize.minimize_scalar(rss, bounds=e, options={"xatol": 1e-9}).x for e in ends]
    return min([*inside, *range(4, 9)], key=rss)


def rss_of(x, y):
    return np.linalg.lstsq(x, y, rcond=None)[1][0]


@pytest.fixture(scope="module")
def length():
    return columns(6) @ [5, 6, 1] + 3 * (AGE == 6) + np.random.default_rng(2).normal(0, 1, len(AGE))


@pytest.fixture(scope="module")
def fit(length):
    return ng.nls(
        STICK, pd.DataFrame({"age": AGE, "length": length}), {"a": 5, "b": 5, "c": 1, "T": 6.3}
    )


def test_refits_that_end_on_a_kink_are_exact_and_solved_together(fit, monkeypatch):
    monkeypatch.delattr(refits, "retry")
    replicates = fit.bootstrap(200, seed=1).replicates.to_numpy()
    errors, on_kink = fit.residuals().to_numpy(), np.isclose(replicates[:, 3], 6, atol=1e-8)
    draws = RStream(1).indices(len(AGE), 200 * len(AGE)).reshape(200, -1)
    assert on_kink.sum() > 5
    for found, rows in zip(replicates[on_kink], draws[on_kink], strict=True):
        y = fit.fitted.to_numpy() + (errors - errors.mean())[rows]
        assert_allclose(found[:3], np.linalg.lstsq(columns(6), y, rcond=None)[0], rtol=1e-6)


@pytest.mark.parametrize("j", range(3))
def test_profile_limits_follow_the_kink(length, j):
    formula = "length ~ exp(a) + exp(b)*pmin(age, T) + exp(c)*pmax(age - T, 0)"
    fit = ng.nls(formula, {"age": AGE, "length": length}, {"a": 2, "b": 2, "c": 0, "T": 6.3})
    for limit in np.exp(fit.confint("abc"[j], method="exact").to_numpy().ravel()):

        def rss(knot, limit=limit):
            x = columns(knot)
            return rss_of(np.delete(x, j, axis=1), length - limit * x[:, j])

        tau = np.sqrt(rss(lowest(rss)) - fit.deviance) / fit.sigma
        assert tau == pytest.approx(stats.t.ppf(0.975, len(AGE) - 4), abs=1e-5)


def test_a_profile_goes_on_through_a_better_fit():
    rng = np.random.default_rng(1)
    age = rng.uniform(1, 15, 150)
    mean = np.where(age < 4, 5 + 9 * age, 60 - 19 * np.exp(-0.25 * (age - 4)))
    fish = {"age": age, "length": mean + rng.normal(0, 2, 150)}
    with pytest.warns(ng.FitWarning) as caught:
        ng.nls(STICK, fish, {"a": 5, "b": 5, "c": 1, "T": 4.3}).confint()
    assert all("found a better fit" in str(warning.message) for warning in caught)
