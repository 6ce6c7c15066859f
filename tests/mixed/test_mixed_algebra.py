"""A model that is linear in its random effects, against the multivariate normal written out."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import nlsgrowth as ng

METHODS = [("ML", 1), ("laplace", 1), ("laplace", 5)]


@pytest.fixture(scope="module")
def rows():
    """25 groups of one to six rows, in no order."""
    rng = np.random.default_rng(3)
    g = rng.permutation(np.repeat(np.arange(25), rng.integers(1, 7, 25)))
    x, w = rng.uniform(0, 5, len(g)), rng.uniform(0.5, 2, len(g))
    a, b = rng.multivariate_normal([10, 2], [[4, -0.6], [-0.6, 0.5]], 25)[g].T
    return pd.DataFrame({"g": g, "x": x, "w": w, "y": rng.normal(a + b * x, 0.7 / np.sqrt(w))})


@pytest.fixture(scope="module", params=METHODS, ids=str)
def fit(request, rows):
    method, points = request.param
    options = {"weights": rows.w, "method": method, "points": points}
    return ng.nlme("y ~ a + b*x", rows, random="a + b | g", **options)


def design(rows):
    return np.column_stack([np.ones(len(rows)), rows.x])


def covariance(rows, of_effects, sigma):
    same = np.equal.outer(rows.g.to_numpy(), rows.g.to_numpy())
    return design(rows) @ of_effects @ design(rows).T * same + np.diag(sigma**2 / rows.w)


def quantile(fit):
    return stats.t.ppf(0.975, fit.nobs - 25 - 1 if fit.method == "ML" else 25 - 2)


def of_effects(fit):
    sd = fit.varcorr["sd"].to_numpy()
    return fit.varcorr[["a", "b"]].to_numpy() * np.outer(sd, sd)


def test_the_fit_is_the_maximum_of_the_normal_likelihood(fit, rows):
    def deviance(p):
        root = np.array([[p[2], 0], [p[3], p[4]]])
        whole = covariance(rows, root @ root.T, p[5])
        return -2 * stats.multivariate_normal.logpdf(rows.y, design(rows) @ p[:2], whole)

    best = optimize.minimize(deviance, [10, 2, 2, -0.3, 0.6, 0.7])
    root = np.array([[best.x[2], 0], best.x[3:5]])
    assert fit.deviance == pytest.approx(best.fun, abs=1e-4)
    np.testing.assert_allclose([*fit.coef, fit.sigma], best.x[[0, 1, 5]], rtol=1e-3)
    np.testing.assert_allclose(of_effects(fit), root @ root.T, rtol=5e-3)


def test_the_effects_are_the_best_linear_predictions(fit, rows):
    whole = covariance(rows, of_effects(fit), fit.sigma)
    pulls = np.linalg.solve(whole, rows.y - design(rows) @ fit.coef)
    sums = pd.DataFrame(design(rows) * pulls[:, None]).groupby(rows.g).sum()
    np.testing.assert_allclose(fit.ranef(), sums @ of_effects(fit), atol=1e-3)
    np.testing.assert_allclose(fit.group_coef(), fit.ranef() + fit.coef)
    own = fit.group_coef().to_numpy()[rows.g]
    np.testing.assert_allclose(fit.fitted, own[:, 0] + own[:, 1] * rows.x)
    np.testing.assert_allclose(fit.residuals(), rows.y - fit.fitted)
    np.testing.assert_allclose(fit.residuals(random=False), rows.y - design(rows) @ fit.coef)


def test_a_groups_band_is_hendersons(fit, rows):
    """Its error is that of the effects given the fixed ones, and that of the fixed ones."""
    mine, x = (rows.g == 4).to_numpy(), np.array([1.0, 6.0])
    information = design(rows)[mine].T * rows.w[mine].to_numpy() @ design(rows)[mine] / fit.sigma**2
    given = np.linalg.inv(information + np.linalg.inv(of_effects(fit)))
    left = x @ (np.eye(2) - given @ information)
    se = np.sqrt(x @ given @ x + left @ fit.vcov.to_numpy() @ left)
    band = fit.predict({"x": [6.0], "g": [4]}, "confidence").iloc[0]
    assert (band["upper"] - band["lower"]) / 2 == pytest.approx(quantile(fit) * se, rel=0.01)


def test_a_new_groups_band_has_every_source_of_error(fit):
    x = np.array([1.0, 6.0])
    sd = np.sqrt(x @ (of_effects(fit) + fit.vcov.to_numpy()) @ x + fit.sigma**2 / 2)
    band = fit.predict({"x": [6.0]}, "prediction", random=False, weights=2).iloc[0]
    expected = x @ fit.coef + quantile(fit) * sd * np.array([0, -1, 1])
    np.testing.assert_allclose(band, expected, atol=0.04 * sd)


def test_simulated_data_have_the_models_covariance(fit, rows):
    drawn = np.asarray(fit.simulate(20_000, seed=1))
    whole = covariance(rows, of_effects(fit), fit.sigma)
    scale = np.sqrt(np.outer(np.diagonal(whole), np.diagonal(whole)))
    np.testing.assert_allclose(np.cov(drawn) / scale, whole / scale, atol=0.04)
