"""Posteriors against numerical integration and against algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import read, reference
from scipy import stats

import nlsgrowth as ng

TAILS = [0.025, 0.5, 0.975]
RNG = np.random.default_rng(3)
LINE = pd.DataFrame({"x": np.arange(14.0), "w": np.tile([1.0, 4], 7), "g": np.arange(14) // 5})
LINE["y"] = 5 + 0.5 * LINE["x"] + RNG.normal(0, 1, 14)
X, Y = np.column_stack([np.ones(14), LINE["x"]]), LINE["y"].to_numpy()
START = {"a": 5, "b": 0.5}


def assert_follows(draws, distribution):
    """With 4,000 draws, the chance below each of these quantiles has an SD of at most 0.011."""
    chances = distribution.cdf(np.quantile(draws, TAILS))
    assert (abs(chances - TAILS) < [0.012, 0.035, 0.012]).all(), chances


def regression(covariance):
    """Return the exact posteriors of a, b and sigma², under flat priors and 1/σ."""
    precision = np.linalg.inv(covariance)
    inverse = np.linalg.inv(X.T @ precision @ X)
    beta = inverse @ X.T @ precision @ Y
    rss = (Y - X @ beta) @ precision @ (Y - X @ beta)
    a, b = (stats.t(12, beta[j], np.sqrt(inverse[j, j] * rss / 12)) for j in (0, 1))
    return a, b, stats.invgamma(6, scale=rss / 2)


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
@pytest.mark.parametrize("case", reference("posterior"), ids=lambda case: case["id"])
def test_quantiles_are_those_of_numerical_integration(case):
    arguments = dict(case["arguments"])
    priors = arguments.pop("priors")
    fit = ng.fit_growth(data=read(case["data"]).query(case["query"]), **arguments)
    post = fit.posterior(priors, draws=20_000, seed=2)
    assert post.converged
    for name, exact in case["expected"].items():
        misses = post.draws[name].quantile(TAILS) - [exact[x] for x in ("2.5%", "50%", "97.5%")]
        assert (abs(misses) / exact["sd"] < [0.2, 0.1, 0.2]).all()


def test_a_weighted_line_has_t_posteriors_and_t_predictions():
    fit = ng.nls("y ~ a + b*x", LINE, START, weights="w")
    post, (a, b, variance) = fit.posterior(seed=1), regression(np.diag(1 / LINE["w"]))
    assert_follows(post.draws["a"], a)
    assert_follows(post.draws["b"], b)
    assert_follows(post.draws["sigma"] ** 2, variance)
    new = {"x": [3.0, 20], "w": [4, 0.25]}
    for interval in ("confidence", "prediction"):
        exact = fit.predict(new, interval)
        misses = (post.predict(new, interval=interval) - exact).abs().max(axis=1)
        assert (misses < 0.04 * (exact["upper"] - exact["lower"])).all()


@pytest.mark.parametrize("priors", [None, {"sigma": stats.loguniform(1e-3, 1e3)}])
def test_known_variances_and_correlations_give_the_generalized_posterior(priors):
    lags = abs(X[:, 1, None] - X[:, 1])
    same, sd = np.equal.outer(*[LINE["g"].to_numpy()] * 2), np.exp(0.1 * X[:, 1])
    fit = ng.gnls(
        "y ~ a + b*x", LINE, START, weights="varExp(fixed = 0.1, form = ~x)",
        correlation="corAR1(0.6, form = ~ 1 | g, fixed = TRUE)",
    )  # fmt: skip
    post = fit.posterior(priors, seed=1)
    _, b, variance = regression(0.6**lags * same * np.outer(sd, sd))
    assert_follows(post.draws["b"], b)
    assert_follows(post.draws["sigma"] ** 2, variance)
    with pytest.raises(ng.DataError, match="correlation"):
        post.loo()


def test_a_scale_that_is_sampled_has_one_over_sigma():
    class Normal:
        def parameters(self, y, mean):
            return {"sd": (1.0, 0, np.inf)}

        def logpdf(self, y, mean, sd):
            return -np.log(sd) - ((y - mean) / sd) ** 2 / 2

        def draw(self, rng, mean, sd):
            return rng.normal(mean, sd)

    post = ng.fit_likelihood("y ~ a + b*x", LINE, START, objective=Normal()).posterior(seed=1)
    assert post.priors == {"a": "flat", "b": "flat", "sd": "1/sd"}
    assert_follows(post.draws["sd"] ** 2, regression(np.eye(14))[2])


@pytest.mark.parametrize(
    ("nll", "bounds", "prior", "exact"),
    [
        (lambda x: 4 * x - 9 * np.log(x), {"lower": 0}, "gamma(2, 3)", stats.gamma(11, 0, 1 / 7)),
        (lambda x: -np.log(x**2 * (1 - x) ** 9), {}, "beta(1.5, 3)", stats.beta(3.5, 12)),
        (
            lambda x: x**2 / 2,
            {"upper": 0.5},
            "normal(0, 1)",
            stats.truncnorm(-np.inf, 0.5**0.5, 0, 0.5**0.5),
        ),
    ],
)
def test_conjugate_priors_give_their_known_posteriors(nll, bounds, prior, exact):
    post = ng.mle(nll, {"x": 0.3}, **bounds).posterior({"x": prior}, seed=1)
    assert_follows(post.draws["x"], exact)


@pytest.mark.filterwarnings("ignore:Pareto k")
def test_loo_is_that_of_refitting_without_each_row():
    post = ng.nls("y ~ a + b*x", LINE, START, weights="w").posterior(seed=1)
    exact = []
    for i in range(14):
        fit = ng.nls("y ~ a + b*x", LINE.drop(i), START, weights="w")
        scale = np.sqrt(X[i] @ fit.vcov @ X[i] + fit.sigma**2 / LINE["w"][i])
        exact.append(stats.t.logpdf(Y[i], 11, X[i] @ fit.coef, scale))
    loo = post.loo()
    trusted = (loo.pointwise["pareto_k"] < 0.5).to_numpy()
    assert trusted.sum() >= 10
    assert_allclose(loo.pointwise["elpd"][trusted], np.array(exact)[trusted], atol=0.08)
