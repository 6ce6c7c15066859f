"""ng.Model in lmfit's own workflows."""

import pickle

import lmfit
import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import START, VONB, reference

import nlsgrowth as ng

R = {case["id"]: case["r"] for case in reference("nls")}


def values(result):
    return [parameter.value for parameter in result.params.values()]


def vonb(age, Linf, k, t0):
    return Linf * (1 - np.exp(-k * (age - t0)))


@pytest.mark.parametrize("source", [VONB, VONB.split("~")[1], vonb])
def test_a_model_guesses_and_fits(males, source):
    model = ng.Model(source)
    assert isinstance(model, lmfit.Model)
    assert (model.independent_vars, model.param_names) == (["age"], list(START))
    for params in (model.make_params(**START), model.guess(males.length, x=males.age)):
        result = model.fit(males.length, params, age=males.age)
        assert_allclose(values(result), R["lecture_hake"]["coef"], rtol=1e-4)


def test_weights_keep_lmfits_meaning(hake):
    females = hake[:13]
    result = ng.Model(VONB).fit(
        females.length, age=females.age, weights=np.sqrt(females.n), **START
    )
    assert_allclose(values(result), R["hake_weighted"]["coef"], atol=1e-4)


def test_models_add_take_prefixes_and_pickle():
    model = ng.Model("a*exp(-k*x)", prefix="d_") + lmfit.models.ConstantModel()
    x = np.linspace(0, 5, 20)
    result = model.fit(3 * np.exp(-0.7 * x) + 2, model.make_params(d_a=1, d_k=1, c=0), x=x)
    assert_allclose(values(result), [3, 0.7, 2])
    assert pickle.loads(pickle.dumps(model.left)).eval(result.params, x=0) == pytest.approx(3)


def test_awkward_names_and_vectors(hake):
    model = ng.Model(
        "L.inf[sex]*(1 - exp(-lambda[sex]*(age - data)))", sizes={"L.inf": 2, "lambda": 2}
    )
    assert model.param_names == ["L_inf1", "L_inf2", "lambda1", "lambda2", "data_"]
    inputs = {"age": hake.age, "sex": hake.sex}
    result = model.fit(hake.length, model.guess(hake.length, **inputs), **inputs)
    assert_allclose(values(result), R["indexed_by_factor"]["coef"], rtol=1e-4)


def test_guess_keeps_to_hints(hake):
    model = ng.Model(VONB)
    model.set_param_hint("t0", value=0, vary=False)
    guessed = model.guess(hake.length, age=hake.age).valuesdict()
    assert_allclose(list(guessed.values()), [*R["one_sided"]["coef"], 0], rtol=1e-5)


def test_unclear_variables_are_asked_for():
    with pytest.raises(ng.FormulaError, match="independent_vars"):
        ng.Model("rate ~ Vm*conc/(K + conc)")
    assert ng.Model("rate ~ Vm*conc/(K + conc)", ["conc"]).param_names == ["Vm", "K"]
    with pytest.raises(ng.FormulaError, match="sizes="):
        ng.Model("a[g]*x")
