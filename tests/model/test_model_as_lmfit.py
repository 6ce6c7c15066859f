"""ng.Model gives what a plain lmfit.Model of the same function gives, saved and loaded too."""

import copy
import json
import operator
import pickle
import pickletools
import subprocess
import sys
from base64 import b64decode
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
import pytest
from lmfit.model import load_model, load_modelresult, save_model, save_modelresult
from numpy.testing import assert_allclose

import nlsgrowth as ng

RELEASED = Path(__file__).parent / "released"
TRUE = {"Linf": 60, "k": 0.3, "t0": -0.5}
BY_SEX = "Linf[sex]*(1 - exp(-k*age))"
T, X = np.array([1.5, 7.0]), np.array([2.0, 3.0])


def vonb(t, Linf, k, t0):
    return Linf * (1 - np.exp(-k * (t - t0)))


def tilt(x, b):
    return 1 + b * x


def reloaded(result, folder):
    save_modelresult(result, str(folder / "result.sav"))
    return load_modelresult(str(folder / "result.sav"))


def random_fit(seed, curve, formula):
    """Fit by options drawn from `seed`. `curve` and `formula` make a model, given its prefix."""
    rng = np.random.default_rng(seed)
    prefix = str(rng.choice(["", "g_"]))
    model, inputs = curve(prefix=prefix), {"t": np.linspace(0.5, 14, 30)}
    true = {prefix + name: value for name, value in TRUE.items()}
    if rng.random() < 0.5:
        model.set_param_hint("Linf", min=40, max=rng.choice([59.0, 90.0]))
    if rng.random() < 0.5:
        model.set_param_hint("t0", expr=f"-{prefix}k/0.6")
    if rng.random() < 0.7:
        other = [formula(prefix="s_"), lmfit.Model(tilt, prefix="s_")][rng.integers(2)]
        combine = rng.choice([operator.add, operator.sub, operator.mul, operator.truediv])
        model = combine(model, other) if rng.random() < 0.5 else combine(other, model)
        inputs["x"], true["s_b"] = rng.uniform(0, 3, 30), 0.5
    params = model.make_params(**{n: x for n, x in true.items() if n != prefix + "t0"})
    if params[prefix + "t0"].expr is None:
        params[prefix + "t0"].set(value=-0.5)
    params[prefix + "Linf"].set(value=55)
    y = model.eval(params, **inputs) * rng.normal(1, 0.01, 30)
    weights = rng.uniform(0.5, 2, 30) * 10.0 ** rng.integers(-6, 7) if rng.random() < 0.7 else None
    policy = rng.choice(["raise", "omit", "propagate"])
    if policy == "omit":
        y[rng.choice(30, 3)] = np.nan
    params[prefix + "k"].set(value=0.25)
    return model.fit(y, params, weights, nan_policy=str(policy), **inputs)


@pytest.mark.parametrize("seed", range(24))
def test_a_fit_is_that_of_a_plain_model(seed, tmp_path):
    source = ["vonb", "y ~ Linf*(1 - exp(-k*(t - t0)))", vonb][seed % 3]
    ours = random_fit(
        seed,
        lambda prefix: ng.Model(source, prefix=prefix),
        lambda prefix: ng.Model("1 + b*x", prefix=prefix),
    )
    plain = random_fit(
        seed,
        lambda prefix: lmfit.Model(vonb, prefix=prefix),
        lambda prefix: lmfit.Model(tilt, prefix=prefix),
    )
    new = {"t": T, "x": X}
    for result in (ours, reloaded(ours, tmp_path), copy.deepcopy(ours)):
        assert (result.var_names, result.ndata) == (plain.var_names, plain.ndata)
        assert result.best_values == pytest.approx(plain.best_values, rel=1e-5)
        assert_allclose(result.chisqr, plain.chisqr, rtol=1e-7)
        assert_allclose(result.eval(**new), plain.eval(**new), rtol=1e-5)
        assert_allclose(result.eval_uncertainty(**new), plain.eval_uncertainty(**new), rtol=1e-3)
        parts = [list(r.eval_components(**new).values()) for r in (result, plain)]
        assert_allclose(*parts, rtol=1e-5)
    if seed < 4:
        limits = [list(r.conf_interval(sigmas=[1]).values()) for r in (ours, plain)]
        assert_allclose(*limits, rtol=2e-4)
    for model in (copy.copy(ours.model), copy.deepcopy(ours.model)):
        assert_allclose(model.eval(plain.params, **new), plain.eval(**new), rtol=1e-12)


@pytest.mark.parametrize(
    "t", [2.0, np.empty(0), np.arange(6.0).reshape(2, 3), np.array([1, np.nan])]
)
def test_variables_and_parameters_broadcast(t):
    for values in (TRUE, TRUE | {"k": np.array([0.2, 0.3]).reshape(2, 1, 1)}):
        assert_allclose(ng.Model("vonb").eval(t=t, **values), vonb(t, **values), strict=True)


def test_missing_data_are_refused_by_default(hake):
    with pytest.raises(ValueError, match="NaN"):
        ng.Model("vonb").fit(hake.length.where(hake.age > 2), t=hake.age, **TRUE)


@pytest.mark.parametrize("scale", [1e-6, 1000, 1e12])
def test_a_solver_steps_back_from_an_undefined_curve_at_any_scale_of_weights(hake, scale):
    """This guards the override of lmfit's private `_residual`."""
    model = ng.Model("richards")
    start = model.make_params(Linf=70, k=0.1, ti=1, b=-0.5)
    fits = [model.fit(hake.length, start, np.full(24, w), t=hake.age) for w in (1.0, scale)]
    assert_allclose(fits[1].best_fit, fits[0].best_fit, rtol=1e-3)
    with pytest.raises(ValueError, match="NaN"):
        lmfit.Model(model.func, ["t"]).fit(hake.length, start, t=hake.age)


@pytest.mark.parametrize("name", ["t", "age"])
@pytest.mark.parametrize("curve_first", [True, False])
@pytest.mark.parametrize("kind", ["formula", "plain", "built-in"])
def test_each_model_of_a_sum_keeps_its_own_variable(name, curve_first, kind, tmp_path):
    other, own = {
        "formula": (ng.Model("1 + b*x"), {"b": 2}),
        "plain": (lmfit.Model(tilt), {"b": 2}),
        "built-in": (
            lmfit.models.LinearModel(),
            {"slope": 2, "intercept": {"value": 1, "vary": False}},
        ),
    }[kind]
    model = ng.Model("vonb") + other if curve_first else other + ng.Model("vonb")
    params, expected = model.make_params(**TRUE, **own), vonb(T, **TRUE) + tilt(X, 2)
    assert_allclose(model.eval(params, **{name: T}, x=X), expected)
    assert_allclose(model.eval(params, x=X), vonb(X, **TRUE) + tilt(X, 2))
    t, x = np.arange(1.0, 13), np.arange(12.0) % 3
    y = vonb(t, **TRUE) + tilt(x, 2)
    if kind == "built-in" and not curve_first:  # lmfit makes this sum, and knows of no alias
        with pytest.raises(ValueError, match="Missing independent variable 't'"):
            model.fit(y, params, x=x)
        return
    result = model.fit(y, params, **{name: t}, x=x)
    for each in (result, reloaded(result, tmp_path)):
        assert_allclose([each.eval(t=T, x=X), each.eval(age=T, x=X)], [expected] * 2)
    shared = model.fit(vonb(t, **TRUE) + tilt(t, 2), params, x=t)
    assert_allclose(reloaded(shared, tmp_path).eval(x=T), vonb(T, **TRUE) + tilt(T, 2))


def test_a_curve_leaves_age_to_the_model_that_names_it():
    model, t = ng.Model("vonb") + ng.Model("b*age"), np.arange(1.0, 13)
    result = model.fit(vonb(t, **TRUE) + t % 3, t=t, age=t % 3, b=1, **TRUE)
    assert_allclose(result.eval(t=T, age=X), vonb(T, **TRUE) + X)


@pytest.mark.parametrize("given", ["t", "age", "x"])
def test_a_saved_result_takes_any_name_of_a_curves_variable(hake, given, tmp_path):
    result = ng.Model("vonb").fit(hake.length, **{given: hake.age}, **TRUE)
    for each in (result, reloaded(result, tmp_path), pickle.loads(pickle.dumps(result))):
        for name in ("t", "age", "x"):
            assert_allclose(each.eval(**{name: T}), vonb(T, **result.best_values))


@pytest.mark.parametrize("source", ["vonb", "Linf*(1 - exp(-k*(t - t0)))", vonb])
@pytest.mark.parametrize(("name", "expr"), [("k", "18/Linf"), ("t0", "k/10"), ("k", "omega/Linf")])
def test_guess_finds_the_constrained_optimum(hake, source, name, expr):
    model, plain = ng.Model(source, prefix="g_"), lmfit.Model(vonb, prefix="g_")
    for each in (model, plain):
        if "omega" in expr:
            each.set_param_hint("omega", value=18, min=1)
        each.set_param_hint("Linf", value=50)
        each.set_param_hint("k", value=0.2)
        each.set_param_hint("t0", value=0)
        each.set_param_hint(
            name, expr="/".join(w if w.isdigit() else "g_" + w for w in expr.split("/"))
        )
    y = hake.length.where(hake.index != 3)
    guessed, best = model.guess(y, t=hake.age), plain.fit(y, t=hake.age, nan_policy="omit").params
    assert guessed["g_" + name].expr == best["g_" + name].expr
    assert guessed.valuesdict() == pytest.approx(best.valuesdict(), rel=1e-3)


def test_guess_gives_x_to_the_variable_of_that_name():
    age, x = np.arange(10.0), np.arange(10.0) % 3
    guessed = ng.Model("a*age + b*x").guess(2 * age + 5 * x, age=age, x=x)
    assert guessed.valuesdict() == pytest.approx({"a": 2, "b": 5})


@pytest.mark.parametrize(
    "combine",
    [
        lambda m: m,
        lambda m: m * ng.Model("age/age"),
        lambda m: lmfit.Model(lambda age: 0 * age) + m,
    ],
)
@pytest.mark.parametrize(
    ("index", "columns"),
    [
        ("g", [np.array(list("baba")), pd.Series(pd.Categorical(list("baba"), list("bza")))]),
        ("g", [pd.Categorical([20, 10, 20, 10]), ["02", "01", "02", "01"]]),
        ("factor(g)", [np.array([20, 10, 20, 10]), np.array([5, 10, 5, 10])]),
    ],
)
def test_each_result_remembers_its_own_levels(combine, index, columns, tmp_path):
    model = combine(ng.Model(f"a[{index}]*age", sizes={"a": 2}))
    age = np.arange(1.0, 5)
    results = [model.fit(age * [7, 3, 7, 3], a1=1, a2=1, age=age, g=g) for g in columns]
    for result, g in zip(results, columns, strict=True):
        for each in (result, reloaded(result, tmp_path), copy.deepcopy(result)):
            assert_allclose(each.eval(age=T, g=np.asarray(g)[0]), 7 * T)
            assert_allclose(each.model.eval(each.params, age=T, g=np.asarray(g)[1]), 3 * T)
            with pytest.raises(ng.DataError, match="knows only"):
                each.eval(age=T, g=["other", np.asarray(g)[0]])


def test_levels_can_be_given(hake):
    model = ng.Model(BY_SEX, sizes={"Linf": 2}, levels={"sex": ["male", "female"]})
    guessed = model.guess(hake.length, age=hake.age, sex=hake.sex)
    expected = ng.nls("length ~ " + BY_SEX, hake, {"Linf": [60, 60], "k": 0.3}).coef
    assert_allclose(model.eval(guessed, age=1e3, sex="male"), expected["Linf2"], rtol=1e-4)
    assert_allclose(guessed["Linf1"].value, expected["Linf2"], rtol=1e-4)


def test_a_saved_model_names_only_the_public_class():
    model = ng.Model("a[g]*f(x)", sizes={"a": 2}, levels={"g": ["u", "v"]}, env={"f": lambda x: x})
    saved = json.loads(model.dumps())["value"][0]["funcdef"]["value"]
    for stream in (b64decode(saved), pickle.dumps(model + ng.Model("vonb"))):
        words = {word for _, word, _ in pickletools.genops(stream) if isinstance(word, str)}
        assert {word for word in words if "nlsgrowth" in word} == {"nlsgrowth"}
        assert {"Model", "a[g]*f(x)"} <= words
    both = pickle.loads(stream)
    assert_allclose(both.eval(a1=0, a2=3, g="v", x=X, t=T, **TRUE), 3 * X + vonb(T, **TRUE))


def test_models_and_results_open_in_a_fresh_process(hake, tmp_path):
    by_sex = ng.Model(BY_SEX.replace("exp", "f"), sizes={"Linf": 2}, env={"f": lambda x: np.exp(x)})
    model = by_sex + lmfit.models.ConstantModel()
    inputs = {"age": hake.age, "sex": hake.sex, "x": hake.age}
    result = model.fit(hake.length, Linf1=60, Linf2=55, k=0.3, c=0, **inputs)
    save_model(result.model, str(tmp_path / "model.sav"))
    save_modelresult(result, str(tmp_path / "result.sav"))
    code = f"""if True:
        from lmfit.model import load_model, load_modelresult
        old = load_model({str(RELEASED / "curve.sav")!r})
        result = load_modelresult({str(tmp_path / "result.sav")!r})
        model = load_model({str(tmp_path / "model.sav")!r})
        new = dict(age=4, sex="male", x=0)
        print(result.eval(**new), model.eval(result.params, **new))
        print(old.eval(old.make_params(L1=10, L2=50, k=0.3), t=9))
    """
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    _, male, k, c = result.params.valuesdict().values()
    assert_allclose(list(map(float, printed.split())), [vonb(4, male, k, 0) + c] * 2 + [50])


@pytest.mark.parametrize("moved", [False, True])
def test_the_releases_files_open_wherever_the_syntax_tree_is(moved, monkeypatch, tmp_path):
    paths = ["nlsgrowth.formula.nodes", "nlsgrowth.formula.external"]
    ng.Model("vonb")
    for path in paths if moved else []:
        monkeypatch.setitem(sys.modules, path, lmfit)  # a module with none of those classes
    before = list(map(sys.modules.get, paths))
    curve, formula = (load_model(str(RELEASED / f"{name}.sav")) for name in ("curve", "formula"))
    result = load_modelresult(str(RELEASED / "result.sav"))
    assert list(map(sys.modules.get, paths)) == before
    assert_allclose(curve.eval(curve.make_params(L1=10, L2=50, k=0.3), t=[1, 9]), [10, 50])
    found = formula.eval(L_inf1=-60, L_inf2=-50, k=0.3, age=T, sex=["female", "male"])
    assert_allclose(found, vonb(T, np.array([60, 50]), 0.3, 0) + np.array([0, 2]))
    assert_allclose(reloaded(result, tmp_path).eval(t=T, day=X), vonb(T, 60, 0.3, 0) + 2 * X)


def test_a_released_file_that_is_cut_short_leaves_no_stand_ins():
    saved = json.loads((RELEASED / "curve.sav").read_text())["value"][0]["funcdef"]["value"]
    ng.Model("vonb")
    before = sys.modules.get("nlsgrowth.formula.nodes")
    with pytest.raises((pickle.UnpicklingError, EOFError)):
        pickle.loads(b64decode(saved)[:-400])
    assert sys.modules.get("nlsgrowth.formula.nodes") is before
