"""mle, fit_likelihood, and comparisons of fits."""

import math
import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from references import MALES, START, VONB, codes, read, reference
from scipy import optimize, stats

import nlsgrowth as ng


def test_the_lectures_nlminb_check():
    plaice = read("public/plaice.csv")

    def nll(parm):
        Winf, k, ao, s = np.exp(parm)
        mean = Winf * (1 - np.exp(-k * (plaice.age - ao))) ** 3
        return -np.log(stats.norm.pdf(plaice.meanW, mean, s / np.sqrt(plaice.otolith))).sum()

    fit = ng.mle(nll, {"parm": np.log([0.8, 0.27, 2, 0.14])}, lower=[-5, -5, -2, -5], upper=10)
    assert -fit.loglik == pytest.approx(-24.376288, abs=5e-7)
    assert_allclose(np.exp(fit.coef), [0.81520, 0.27424, 2.01957, 0.11442], atol=6e-6)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_normal_samples_estimates_errors_and_profile_limits(unit):
    y = np.random.default_rng(0).normal(0.01, 2, 25) * unit
    n, sd = 25, y.std()

    def nll(mu, sigma):  # math.log raises where the solver oversteps
        return n * math.log(sigma * math.sqrt(2 * math.pi)) + ((y - mu) ** 2).sum() / (2 * sigma**2)

    fit = ng.mle(nll, {"mu": 0, "sigma": 5 * unit}, nobs=n)
    assert_allclose(fit.coef, [y.mean(), sd], atol=1e-5 * unit)
    assert_allclose(fit.se, [sd / np.sqrt(n), sd / np.sqrt(2 * n)], rtol=1e-4)
    half = sd * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / n))
    assert_allclose(
        fit.confint("mu", method="exact").iloc[0], y.mean() + np.array([-half, half]), rtol=1e-4
    )
    assert fit.bic == pytest.approx(2 * nll(y.mean(), sd) + 2 * np.log(n))
    assert "z value" in pickle.loads(pickle.dumps(fit)).summary()


def test_mle_on_a_bound_never_steps_outside_it():
    def nll(p):
        assert 0 <= p <= 1
        return -10 * np.log1p(-p)

    with pytest.warns(ng.FitWarning, match="p is at its lower bound"):
        fit = ng.mle(nll, {"p": 0.5}, lower=0, upper=1)
    assert codes(fit) == ["at_bound"]
    with pytest.warns(ng.FitWarning, match="lower limit of p is its bound"):
        assert_allclose(
            fit.confint().iloc[0], [0, -np.expm1(-stats.chi2.ppf(0.95, 1) / 20)], atol=1e-3
        )


@pytest.mark.parametrize(
    "member", ["predict", "residuals", "bootstrap", "simulate", "plot", "jackknife"]
)
def test_a_bare_likelihood_points_to_fit_likelihood(member):
    with pytest.raises(ng.DataError, match="fit_likelihood"):
        getattr(ng.mle(lambda a: (a - 1) ** 2, {"a": 0}), member)()


@pytest.mark.parametrize(
    ("nll", "error", "message"),
    [
        (lambda a, b: (a + b - 1) ** 2, ng.ConvergenceError, "cannot tell a and b apart"),
        (lambda a, b: a + b**2, ng.ConvergenceError, "a = "),
        (lambda a, b: np.nan, ng.ConvergenceError, "nll returns nan"),
        (lambda a, b: np.array([a, b]), ng.DataError, "one number"),
        (lambda a, c: a, ng.DataError, "'c'"),
    ],
)
def test_mle_failures_give_the_cause(nll, error, message):
    with pytest.raises(error, match=message):
        ng.mle(nll, {"a": 0.3, "b": 0.2})


class Normal:
    def parameters(self, y, mean):
        return {"sd": (np.std(y - mean), 0, np.inf)}

    def logpdf(self, y, mean, sd, weights):
        return stats.norm.logpdf(y, mean, sd / np.sqrt(weights))

    def draw(self, rng, mean, sd, weights):
        return self.response(rng.standard_normal(mean.shape), mean, sd, weights)

    def residual(self, y, mean, sd, weights):
        return (y - mean) * np.sqrt(weights) / sd

    def response(self, residual, mean, sd, weights):
        return mean + residual * sd / np.sqrt(weights)


class Poisson:
    def parameters(self, y, mean):
        return {}

    def logpdf(self, y, mean, effort):
        return stats.poisson.logpmf(y, mean * effort)

    def draw(self, rng, mean, effort):
        return rng.poisson(mean * effort)


def test_a_normal_objective_is_least_squares(hake):
    options = {"weights": "ifelse(n < 10, 0, n)", "subset": MALES}
    squares = ng.nls(VONB, hake, START, **options)
    fit = ng.fit_likelihood(VONB, hake, START, objective=Normal(), **options)
    assert isinstance(Normal(), ng.Objective)
    assert_allclose(fit.coef, [*squares.coef, np.sqrt(squares.deviance / 10)], rtol=1e-6)
    assert (fit.loglik, fit.aic) == pytest.approx((squares.loglik, squares.aic))
    for method in ("residual", "wild"):
        ours, theirs = (f.bootstrap(20, seed=1, method=method).replicates for f in (fit, squares))
        assert_allclose(ours.iloc[:, :3], theirs, atol=1e-4)

    def excess(k):
        held = ng.nls(VONB, hake, START, fixed={"k": k}, **options)
        return 2 * (squares.loglik - held.loglik) - stats.chi2.ppf(0.95, 1)

    upper = optimize.brentq(excess, fit.coef["k"], 1)
    assert fit.confint("k", method="exact").iloc[0, 1] == pytest.approx(upper, rel=1e-5)


def test_an_objectives_parameters_can_be_started_bounded_and_fixed(males):
    held = ng.fit_likelihood(VONB, males, START, objective=Normal(), fixed={"sd": 2})
    assert (list(held.coef.index), held.fixed) == (list(START), {"sd": 2})
    started = ng.fit_likelihood(
        VONB, males, {"sd": 9, **START}, objective=Normal(), lower=[1, 0, 0, -1]
    )
    assert started.coef["sd"] == pytest.approx(1.5581795348 * np.sqrt(8 / 11))
    with pytest.warns(ng.FitWarning, match="sd is at its lower bound"):
        ng.fit_likelihood(VONB, males, START, objective=Normal(), lower={"sd": 2})
    with pytest.raises(ng.FormulaError, match=r"start names 'sdd'.*Did you mean 'sd'"):
        ng.fit_likelihood(VONB, males, {**START, "sdd": 1}, objective=Normal())


def test_a_poisson_objective_is_a_glm():
    rng = np.random.default_rng(0)
    x, effort = rng.uniform(0, 2, 80), rng.uniform(1, 2, 80)
    data = {"x": x, "effort": effort, "y": rng.poisson(effort * np.exp(1 + x))}
    fit = ng.fit_likelihood("y ~ exp(a + b*x)", data, {"a": 0, "b": 0}, objective=Poisson())
    glm = sm.GLM(data["y"], sm.add_constant(x), sm.families.Poisson(), exposure=effort).fit()
    assert_allclose([*fit.coef, fit.aic], [*glm.params, glm.aic], rtol=1e-6)
    assert_allclose(fit.se, glm.bse, rtol=1e-4)
    assert_allclose(fit.residuals("pearson"), glm.resid_pearson, atol=0.06)
    assert_allclose(fit.bootstrap(300, seed=1, method="parametric").se, glm.bse, rtol=0.15)
    band = fit.predict({"x": [1], "effort": [1]}, "prediction").iloc[0]
    assert_allclose(band[1:], stats.poisson.interval(0.95, band.fit), atol=0.3)
    with pytest.raises(ng.DataError, match='method="parametric"'):
        fit.bootstrap()
    with pytest.raises(ng.DataError, match="takes no 'weights'"):
        ng.fit_likelihood("y ~ a", data, {"a": 1}, objective=Poisson(), weights="x")


@pytest.mark.parametrize(
    ("objective", "message"),
    [(Normal, "is a class"), (len, "has no parameters, logpdf and draw"), (Poisson(), "'effort'")],
)
def test_a_bad_objective_is_named(males, objective, message):
    with pytest.raises(ng.DataError, match=message):
        ng.fit_likelihood(VONB, males, START, objective=objective)


@pytest.fixture
def nested(hake):
    start = {name: [value] * 2 for name, value in {"Linf": 60, "k": 0.3, "t0": 0}.items()}
    separate = ng.nls("length ~ Linf[sex]*(1 - exp(-k[sex]*(age - t0[sex])))", hake, start)
    return ng.nls(VONB, hake[::-1], START), separate


@pytest.mark.parametrize("order", [1, -1])
def test_anova_and_lrtest_give_kimuras_tests_in_either_order(nested, order):
    r = reference("inference")["hake"]
    f, ratio = ng.anova(*nested[::order]).iloc[1], ng.lrtest(*nested[::order]).iloc[1]
    assert_allclose(f[["F value", "Pr(>F)"]], list(r["arss"].values()), rtol=1e-7)
    assert_allclose(
        ratio[["Chisq", "Pr(>Chisq)"]], [r["chisq"]["coincident"], r["p"]["coincident"]]
    )


def test_aictab_ranks_with_akaike_weights(nested):
    table = ng.aictab({"one": nested[0], "two": nested[1]})
    delta = reference("inference")["hake"]["chisq"]["coincident"] - 2 * 3
    assert (list(table.index), list(table.k)) == (["two", "one"], [7, 4])
    assert_allclose(table.delta, [0, delta])
    assert table.weight["two"] == pytest.approx(1 / (1 + np.exp(-delta / 2)))


@pytest.mark.parametrize("compare", [ng.anova, ng.lrtest, lambda *fits: ng.aictab(fits)])
def test_fits_to_other_rows_or_responses_are_refused(hake, compare):
    def fit(left="length", subset="1:12"):
        right = "a*age" if left else "length - a*age"
        return ng.nls(f"{left} ~ {right}", hake, {"a": 1}, subset=subset)

    for a, b, message in [
        (fit(), fit(subset="1:13"), "same rows, but fit 1 has 12 and fit 2 has 13"),
        (fit(), fit(subset="13:24"), "same rows"),
        (fit(""), fit("", "13:24"), "same rows"),
        (fit(), fit("log(length)"), r"same response.*log\(length\)"),
    ]:
        with pytest.raises(ng.DataError, match=message):
            compare(a, b)


def test_tests_refuse_other_weights_and_warn_of_fits_that_are_not_nested(hake, nested):
    with pytest.raises(ng.DataError, match="same weights"):
        ng.anova(nested[1], ng.nls(VONB, hake, START, weights="n"))
    with pytest.warns(ng.FitWarning, match="not nested"):
        ng.lrtest(nested[0], ng.nls("length ~ a*age^b + c", hake, {"a": -50, "b": -0.5, "c": 70}))
