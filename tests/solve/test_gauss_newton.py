"""A well-started fit takes Gauss-Newton steps, and must end where lmfit's solvers do."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import nlsgrowth as ng
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.formula import nodes, pointwise
from nlsgrowth.solve import single

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

VONB = "y ~ a*(1 - exp(-b*(x - c)))"
MODELS = {
    VONB: (lambda x, a, b, c: a * (1 - np.exp(-b * (x - c))), [60, 0.3, -0.5]),
    "y ~ a/(1 + exp(-b*(x - c)))": (lambda x, a, b, c: a / (1 + np.exp(b * (c - x))), [60, 0.6, 4]),
    "y ~ a*x^b + c": (lambda x, a, b, c: a * x**b + c, [5, 1.5, 3]),
    "y ~ a*exp(-((x - b)/c)^2)": (lambda x, a, b, c: a * np.exp(-(((x - b) / c) ** 2)), [50, 6, 2]),
    "y ~ vonb(x, a, b, c)": (lambda x, a, b, c: a * (1 - np.exp(-b * (x - c))), [60, 0.3, -0.5]),
}


def sample(formula, rng, n):
    mean, truth = MODELS[formula]
    x = rng.permutation(np.arange(n) % 12 + 1.0)
    return {"x": x, "y": mean(x, *truth) + rng.normal(0, 1.5, n)}


@pytest.mark.parametrize("formula", MODELS)
def test_the_two_solvers_agree(formula, monkeypatch):
    rng, quick = np.random.default_rng(1), 0
    for n in [12, 30, 200] * 4:
        data, truth = sample(formula, rng, n), MODELS[formula][1]
        start = dict(zip("abc", truth * rng.lognormal(0, 0.3, 3), strict=True))
        options = rng.choice([{}, {"weights": "1/x"}, {"lower": {"a": 0}}, {"fixed": ["c"]}])
        ours = ng.nls(formula, data, start, **options)
        quick += "Gauss-Newton" in ours.summary()
        with monkeypatch.context() as patch:
            patch.setattr(single._Runner, "by_gauss_newton", lambda *_: None)
            theirs = ng.nls(formula, data, start, **options)
        assert "Levenberg-Marquardt" in theirs.summary()
        # Where the residuals are large, lmfit stops sooner. Its offset says how far it had to go.
        left = estimate_of(theirs).optimum.status.offset
        np.testing.assert_allclose(ours.coef, theirs.coef, rtol=1e-7 + 100 * left)
        np.testing.assert_allclose(ours.vcov, theirs.vcov, rtol=1e-6 + 1000 * left)
        assert theirs.deviance * (1 - 1e-9) < ours.deviance < theirs.deviance * (1 + 1e-12)
        assert ours.notes == theirs.notes
        assert ours.lmfit.chisqr == pytest.approx(theirs.deviance, rel=1e-9)
    assert quick >= 8


def test_a_bound_that_binds_is_left_to_lmfit():
    data = sample(VONB, np.random.default_rng(1), 24)
    fit = ng.nls(VONB, data, {"a": 50, "b": 0.3, "c": 0}, upper={"a": 55})
    assert fit.coef["a"] == 55
    assert "Levenberg-Marquardt" in fit.summary()


def test_a_loop_differentiates_once_and_each_fit_has_its_own_numbers():
    def slope(scale):
        x = np.arange(1.0, 5 + scale)
        data = {"x": x, "y": scale * (x - x.mean()) + 1}
        return ng.nls("y ~ a + exp(b)*(x - mean(x))", data, {"a": 0.5, "b": np.log(scale) + 0.1})

    slope(1)
    plans = pointwise._plan.cache_info().misses
    with ThreadPoolExecutor(4) as threads:
        fits = list(threads.map(slope, range(1, 21)))
    np.testing.assert_allclose([np.exp(fit.coef["b"]) for fit in fits], range(1, 21))
    np.testing.assert_allclose([fit.coef["a"] for fit in fits], 1)
    assert pointwise._plan.cache_info().misses == plans


def test_only_recent_trees_are_remembered():
    asked = []
    name_of = nodes.once_for_each_tree(lambda tree: asked.append(tree.name) or tree.name)
    first = nodes.name_node("first")
    assert [name_of(first), name_of(first)] == ["first", "first"]
    assert all(name_of(nodes.name_node(f"x{i}")) == f"x{i}" for i in range(1000))
    name_of(first)
    assert asked.count("first") == 2


def test_renaming_one_table_leaves_the_next_as_it_was():
    fit = ng.nls(VONB, sample(VONB, np.random.default_rng(1), 24), {"a": 50, "b": 0.3, "c": 0})
    fit.confint().index.name = fit.coef.index.name = "changed"
    assert fit.confint().index.name is None
    assert fit.coef.index.name is None
