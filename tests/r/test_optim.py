"""optim, nlm, optimize and uniroot, against algebra and R."""

import math

import numpy as np
import pytest
from live_r import needs_r, numbers, run_r
from numpy.testing import assert_allclose
from scipy.optimize import rosen
from scipy.stats import norm

import nlsgrowth as ng
from nlsgrowth.r.one_dimension import optimize, uniroot
from nlsgrowth.r.optimizers import nlm, optim, optimHess

pytestmark = pytest.mark.filterwarnings("error")

HAKE = ng.datasets.load("hake")
AGE, LENGTH = HAKE.age.to_numpy(float), HAKE.length.to_numpy(float)
BEST = [59.293813, 0.3204797, 0.0104287]  # coef(nls(length ~ Linf*(1 - exp(-k*(age - t0))), hake))


def curve(p):
    return p[0] * (1 - np.exp(-p[1] * (AGE - p[2])))


def squares(p):
    return np.sum((LENGTH - curve(p)) ** 2)


def test_a_likelihood_gives_the_estimate_and_standard_error_of_r():
    def nll(par, age, size):
        mean = np.exp(par[0]) * (1 - np.exp(-np.exp(par[1]) * (age - par[2])))
        return -norm.logpdf(size, mean, np.exp(par[3]) * mean).sum()

    # optim(c(4, -1, 0, -3), nll, method = "BFGS", hessian = TRUE, control = list(reltol = 1e-12))
    best = optim([4, -1, 0, -3], nll, None, AGE, size=LENGTH, method="BFGS", hessian=True)
    found = [*np.exp(best.par[:2]), best.value, np.sqrt(np.linalg.inv(best.hessian)[0, 0])]
    assert_allclose(found, [58.6184434, 0.34572403, 46.0158324, 0.0152467725], rtol=2e-5)
    assert list(best) == ["par", "value", "counts", "convergence", "message", "hessian"]
    assert best.counts["function"] < 250


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_the_units_of_the_function_do_not_matter(unit):
    assert_allclose(optim([58, 0.3, 0], lambda p: unit * squares(p)).par, BEST, atol=1e-5)


@pytest.mark.parametrize(
    ("start", "function", "wanted"),
    [
        ([-1.2, 1], rosen, [1, 1]),
        (3, lambda p: p**2, [0]),
        ([0, 0], lambda p: p @ p, [0, 0]),
        ([3, 1], lambda p: np.sum(p**4), [0, 0]),
        ([3, 1], lambda p: abs(p[0] - 1) + abs(p[0] + p[1]), [1, -1]),
        ([0, 0], lambda p: (p[0] ** 2 - 1) ** 2 + p[1] ** 2, [1, 0]),  # from a saddle
        ([58, 0.3, 0], lambda p: np.sum((curve(p) - curve([60, 0.2, -1])) ** 2), [60, 0.2, -1]),
        ([50], lambda p: p[0] - 2 * math.log(p[0]), [2]),
        ([0, 0], lambda p: (p[0] - 3) ** 2 + (p[1] - 1) ** 2 if p[0] < 2 else np.nan, [2, 1]),
    ],
)
def test_awkward_functions_are_minimised_without_a_warning(start, function, wanted):
    best, other = optim(start, function), nlm(function, start)
    assert_allclose([best.par, other.estimate], [wanted, wanted], atol=1e-5)
    assert best.convergence == 0
    assert other.code <= 2


def test_a_parameter_with_no_effect_does_not_spoil_the_others():
    assert_allclose(nlm(squares, [58, 0.3, 0, 1]).estimate[:3], BEST, atol=1e-5)


def test_names_reach_the_function_and_the_result_and_a_negative_fnscale_maximises():
    def hill(p):
        return 7 - (p["a"] - 1) ** 2 - 3 * (p[1] - 2) ** 2

    best = optim({"a": 0, "b": 0}, hill, control={"fnscale": -1}, hessian=True)
    assert best.par.to_dict() == pytest.approx({"a": 1, "b": 2})
    assert best.value == pytest.approx(7)
    assert best.hessian.loc["b", "b"] == pytest.approx(-6)


def test_the_function_is_never_called_beyond_its_bounds():
    def bowl(p):
        assert 0 <= p[0] <= 1
        return np.sum((p - [2, 3, 4]) ** 2)

    best = optim([5, 0, 0], bowl, method="L-BFGS", lower=[0, -9, 1], upper=[1, 9, 1])
    assert_allclose(best.par, [1, 3, 1])
    assert optim(0, lambda x: (x - 2) ** 2, method="Brent", lower=1, upper=5).par == pytest.approx(
        2
    )


def test_an_unfinished_search_says_so():
    with pytest.warns(ng.FitWarning, match="no minimum"):
        assert optim([-1.2, 1], rosen, control={"maxit": 3.0}).convergence == 1
    with pytest.warns(ng.FitWarning, match="no minimum"):
        assert nlm(lambda p: p[0] + p[1] ** 2, [1, 2]).code == 4
    with pytest.warns(ng.FitWarning, match="Did you mean 'maxit'"):
        optim([-1.2, 1], rosen, control={"maxiter": 3})


@needs_r
def test_hessians_take_the_steps_that_r_takes(tmp_path):
    script = """
    f <- function(p) exp(9*(p[1] - 1)) - 9*p[1] + (p[2] - 3*p[1])^2 + (p[2] - 3)^4
    put(optimHess(c(1, 3), f, control = list(parscale = c(2, 10), ndeps = c(0.01, 0.002))))
    put(nlm(f, c(1, 3), hessian = TRUE, typsize = c(10, 1), gradtol = 1e-10)$hessian)
    """

    def f(p):
        return np.exp(9 * (p[0] - 1)) - 9 * p[0] + (p[1] - 3 * p[0]) ** 2 + (p[1] - 3) ** 4

    central, forward = map(numbers, run_r(script, tmp_path))
    control = {"parscale": [2, 10], "ndeps": [0.01, 0.002]}
    assert_allclose(optimHess([1, 3], f, control=control).ravel(), central, rtol=1e-8)
    assert_allclose(nlm(f, [1, 3], hessian=True, typsize=[10, 1]).hessian.ravel(), forward, 1e-4)


@pytest.mark.parametrize("a", [1e-5, 2.2e-3])
def test_a_hessian_is_right_where_the_steps_of_r_are_too_long(a):
    assert optimHess([a], lambda p: -np.log(p[0])) == pytest.approx(1 / a**2, rel=1e-4)


def test_optimize_finds_either_extreme_and_a_small_domain():
    assert optimize(lambda x, a: (x - a) ** 2, [1, 0], a=0.3).minimum == pytest.approx(0.3)
    peak = optimize(np.sin, lower=0, upper=3, maximum=True)
    assert peak == pytest.approx({"maximum": np.pi / 2, "objective": 1})
    assert optimize(lambda x: -np.sqrt(x * (1 - x)), [0, 50]).minimum == pytest.approx(0.5)


def test_uniroot_finds_a_root_and_widens_its_interval_if_asked():
    assert uniroot(lambda x, a: x**2 - a, [0, 2], 2).root == pytest.approx(2**0.5, rel=1e-12)
    for extend, sign in (("yes", 1), ("upX", 1), ("downX", -1)):
        for root in (-40, 40):
            found = uniroot(lambda x, s, at: s * (x - at), [1, 2], sign, root, extendInt=extend)
            assert found.root == pytest.approx(root)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: optim([1, 2], lambda p: p), "one number, not 2"),
        (lambda: optim([1], lambda p: None), "must return a number"),
        (lambda: optim([-1], np.log), "not finite at the start"),
        (lambda: optim([np.nan], np.sum), "finite numbers"),
        (lambda: optim([1], "f"), "A function is needed"),
        (lambda: optim([1], np.sum, method="bfgs"), "Did you mean 'BFGS'"),
        (lambda: optim([1, 2, 3], np.sum, lower=[0, 0]), "lower has 2 values for 3"),
        (lambda: optim([1], np.sum, lower=2, upper=1), "no greater than"),
        (lambda: optim([1], np.sum, method="Brent"), "finite ends"),
        (lambda: nlm(np.sum, ["a"]), "must be numbers"),
        (lambda: optimize(np.sin), "Give the interval"),
        (lambda: optimize(np.log, [-2, -1]), "not finite anywhere"),
        (lambda: uniroot(np.exp, [0, 1]), "same sign"),
        (lambda: uniroot(np.cosh, [0, 1], extendInt="yes"), "same sign"),
        (lambda: uniroot(np.log, [-1, 2]), "NA at -1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ng.DataError, match=message):
        call()
