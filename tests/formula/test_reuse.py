"""A loop compiles its formula once, and each fit still has its own data and parameters."""

import gc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.formula import reuse
from nlsgrowth.formula.binder import compile_expression

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

REUSED = [
    "a*(1 - exp(-b*x))",
    "a*log(x + z)^2 + b*sqrt(x)/z",
    "a*x^b + (!flag)",
    "vonb(x, a, b, -1)",
    "a*plogis(x, 3, b) + abs(z - b)",
    "a*ifelse(flag, x, z) + sin(b*x)",
]
COMPILED_ANEW = ["a*(x - mean(x)) + b", "a*x/length(x) + b", "a*cumsum(x) + b*(x > 2)"]


def sample(n):
    rng = np.random.default_rng(n)
    x, z = rng.uniform(1, 9, n), rng.integers(1, 5, n)
    return {"x": x, "z": z, "flag": x > 4, "y": 5 * (1 - np.exp(-x / 2)) + rng.normal(0, 0.1, n)}


def line(data, start, **options):
    return ng.nls("y ~ a*x^b", data, start, **options)


@pytest.mark.parametrize("right", REUSED + COMPILED_ANEW)
def test_a_reused_program_is_the_one_that_the_rows_compile_to(right, monkeypatch):
    calls, theta = [], np.array([[4.0, 0.7], [2.0, 1.5]])
    monkeypatch.setattr(
        reuse, "compile_expression", lambda *given: calls.append(1) or compile_expression(*given)
    )
    for n in (7, 30, 7):
        mean = estimate_of(ng.nls(f"y ~ {right}", sample(n), {"a": 5, "b": 0.5})).problem.mean
        reused = mean.model_frame.program
        fresh = compile_expression(mean.formula.right, mean.model_frame.scope)
        for ours, theirs in zip(reused.jacobian(theta), fresh.jacobian(theta), strict=True):
            assert_allclose(ours, theirs, rtol=1e-14)
        for trait in ("smooth", "periodic", "signed", "exact", "linear", "size"):
            assert getattr(reused, trait) == getattr(fresh, trait)
        keys = [{key.tobytes() for key in one.row_keys() or []} for one in (reused, fresh)]
        assert keys[0] == keys[1]
    assert bool(calls) == (right in COMPILED_ANEW)


def test_each_fit_has_its_own_fixed_values_and_order_of_parameters():
    data = sample(9)
    for power in (1, 2, 0.5, 1):
        column = data["x"] ** power
        fit = line(data, {"a": 1}, fixed={"b": power})
        assert fit.coef["a"] == pytest.approx(column @ data["y"] / (column @ column))
    first, second = line(data, {"a": 1, "b": 1}), line(data, {"b": 1, "a": 1})
    assert_allclose(second.coef[["a", "b"]], first.coef, rtol=1e-8)


def test_a_name_may_change_what_it_stands_for_between_fits():
    x, formula = np.arange(1.0, 7), "y ~ a*exp(x) + c"
    data = {"x": x, "y": 2 * np.exp(x) + 3}
    assert_allclose(ng.nls(formula, data, {"a": 1, "c": 1}).coef, [2, 3])
    assert_allclose(ng.nls(formula, data, {"a": 1}, env={"c": 3}).coef, [2])
    assert_allclose(ng.nls(formula, {**data, "c": np.full(6, 3)}, {"a": 1}).coef, [2])
    halved = {"exp": lambda x: np.exp(x) / 2}
    assert_allclose(ng.nls(formula, data, {"a": 1, "c": 1}, env=halved).coef, [4, 3])


def test_each_fit_has_its_own_bounds():
    data, start, upper = sample(9), {"a": 1, "b": 0.1}, [9, 0.2]
    assert line(data, start, upper=upper).coef["b"] == 0.2
    upper[1] = 0.15
    assert line(data, start, upper=upper).coef["b"] == 0.15
    assert line(data, start).coef["b"] > 0.2


def test_a_stray_start_is_named_before_the_bounds_are_counted():
    with pytest.raises(ng.FormulaError, match="start names 'c', which the formula does not use"):
        line(sample(9), {"a": 1, "b": 1, "c": 1}, lower=[0, 0])


def test_no_data_outlive_their_fit():
    fit = ng.nls("y ~ a*x^b + 0*x", sample(9), {"a": 1, "b": 1})
    column = weakref.ref(estimate_of(fit).problem.data.scope.columns["x"])
    del fit
    gc.collect()
    assert column() is None
