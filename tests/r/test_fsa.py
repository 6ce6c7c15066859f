"""FSA's names. The two tables beside this file hold calls, and what FSA 0.10.0 gives for them."""

import ast
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import read

import nlsgrowth as ng
from nlsgrowth import r
from nlsgrowth.r.fsa import forms, growth_functions
from nlsgrowth.r.fsa.fitted_starts import findGrowthStarts
from nlsgrowth.r.fsa.growth_functions import Schnute, makeGrowthFun, vbFuns
from nlsgrowth.r.fsa.nested_tests import extraSS, lrt
from nlsgrowth.r.fsa.walford_starts import vbStarts

HAKE = ng.datasets.load("hake")
#: The arguments at which FSA's functions were evaluated.
AT = {
    "t": [1.1, 4.65], "dt": [0.6, 2.2], "Lm": [20, 41], "Linf": 60, "K": 0.3, "t0": -0.4, "L0": 8,
    "omega": 17, "t50": 2.5, "tr": 2, "Lr": 25, "L1": 22, "L2": 43, "L3": 52, "t1": 1.4,
    "t2": [2.1, 3.75], "t3": 9, "K1": 0.2, "K2": 0.5, "a": 0.7, "b": 0.4, "c": 1.2, "C": 0.6,
    "ts": 0.15, "WP": 0.8, "Kpr": 0.45, "NGT": 0.25, "g1": 11, "g2": 4, "w": 0.35, "u": 0.55,
    "gi": 0.42, "a1": 0.9, "a2": 1.7, "ti": -1.6, "gninf": 0.65, "dLmax": 14, "L50": 30,
    "L95": 50, "k": 0.38, "b1": 0.5, "b2": 2.5, "b3": 1.6,
}  # fmt: skip
MAKERS = vars(growth_functions) | {"vbStarts": vbStarts, "findGrowthStarts": findGrowthStarts}


def cases(name):
    table = pd.read_csv(Path(__file__).with_name(name), sep=";")
    return [
        pytest.param(call, names.split(), np.array(values.split(), float), id=call)
        for call, names, values in table.to_numpy()
    ]


def value_of(node, **more):
    """Evaluate a call from the tables, whose R is also Python but for `c`, `list` and `hake`."""
    if not isinstance(node, ast.Call):
        return HAKE if isinstance(node, ast.Name) else ast.literal_eval(node)
    arguments, named = (
        list(map(value_of, node.args)),
        {k.arg: value_of(k.value) for k in node.keywords},
    )
    if node.func.id in ("c", "list"):
        return named or arguments
    return MAKERS[node.func.id](*arguments, **named, **more)


def called(text, **more):
    return value_of(ast.parse(text, mode="eval").body, **more)


@pytest.mark.parametrize(("call", "names", "values"), cases("fsa_functions.csv"))
def test_each_function_has_the_arguments_and_values_of_fsa(call, names, values):
    given = {name: AT[name] for name in names}
    assert_allclose(called(call)(**given), values, rtol=1e-9)
    assert_allclose(called(call, simple=True)(*given.values()), values, rtol=1e-9)


def test_the_first_argument_can_hold_all_parameters_or_both_constants():
    francis = pickle.loads(pickle.dumps(vbFuns("Francis")))
    assert_allclose(francis([2, 5.5, 9], [20, 35, 40], t1=[2, 9]), [20, 35, 40])
    assert_allclose(francis([2, 5.5, 9], 20, 35, 40, [2, 9]), [20, 35, 40])
    assert_allclose(makeGrowthFun("Schnute", case=4)([1, 2, 3], [2, 8], t1=1, t3=3), [2, 4, 8])
    with pytest.raises(ng.FormulaError, match="Give L1, L2 and L3"):
        francis(1, [20, 35], t1=[2, 9])


def test_forms_are_found_by_name_and_can_describe_themselves(capsys):
    assert repr(makeGrowthFun("von B", pname="Beverton-Holt")) == repr(vbFuns("BevertonHolt"))
    assert repr(vbFuns("original")) == repr(vbFuns("vonB")) == repr(makeGrowthFun(param=2.0))
    assert not capsys.readouterr().out
    vbFuns("Schnute", msg=True)
    assert "Parameters: L1, L3 and K" in capsys.readouterr().out


def test_the_older_schnute_takes_the_extreme_ages_by_default():
    assert_allclose(Schnute([1, 2, 3], case=3, L1=3, L3=7, b=1), [3, 5, 7])
    assert_allclose(Schnute([1, 2, 3], 4, 1, 2, 2, 4), [2, 4, 8])


@pytest.mark.parametrize(("call", "names", "values"), cases("fsa_starts.csv"))
def test_starts_are_those_of_fsa(call, names, values):
    starts = pd.Series(called(call))
    assert starts.index.tolist() == names
    assert_allclose(starts, values, atol=1e-7 if "vbStarts" in call else 5e-4)


def test_starts_use_the_youngest_age_though_it_has_one_fish():
    males = read("public/age-length/Croaker2.csv").query("sex == 'M'")
    starts = vbStarts("tl ~ age", males)  # the same call in R
    assert_allclose(list(starts.values()), [340.506864, 0.351724672, -2.70503562], rtol=1e-8)


def test_starts_do_not_depend_on_the_order_of_rows_or_on_missing_ones():
    mixed = pd.concat([HAKE.iloc[::-1], HAKE.head(1).assign(length=np.nan)], ignore_index=True)
    for options in ({}, {"methLinf": "oldAge", "num4Linf": 2.0}):
        wanted = vbStarts("length ~ age", HAKE, **options)
        assert vbStarts("length ~ age", mixed, **options) == pytest.approx(wanted)


def test_fish_that_do_not_slow_still_get_usable_starts_and_a_warning():
    fish = {"age": np.arange(1.0, 7), "size": np.array([10, 14, 20, 27, 37, 50.0])}
    for finder in (vbStarts, findGrowthStarts):
        with pytest.warns(ng.FitWarning):
            starts = finder("size ~ age", fish)
        assert starts["Linf"] > 50
        assert starts["K"] > 0


def fitted_from_starts(response, data, type, number, constants):
    form = forms.TYPES[type][number]
    right = "t" if form.data == ["t"] else "dt + Lm"
    starts = findGrowthStarts(f"{response} ~ {right}", data, type, number, constvals=constants)
    arguments = [*form.data, *(f"{x} = {x}" for x in [*starts.index, *constants])]
    env = {"f": makeGrowthFun(type, number), **constants}
    return ng.nls(f"{response} ~ f({', '.join(arguments)})", data, starts, env=env)


@pytest.mark.parametrize(
    ("type", "number", "truth", "constants"),
    [
        ("von Bertalanffy", 6, [60, 0.3, 2, 25], {"tr": 2}),
        ("von Bertalanffy", 8, [22, 43, 52], {"t1": 1, "t3": 9}),
        ("von Bertalanffy", 9, [60, 0.2, 0.5, -0.4, 3, 2], {}),
        ("von Bertalanffy", 12, [60, 0.45, -0.4, 0.2, 0.25], {}),
        ("von Bertalanffy", 13, [60, 0.3], {}),
        ("von Bertalanffy", 18, [11, 4], {"L1": 20, "L2": 45}),
        ("Gompertz", 6, [60, 0.4], {}),
        ("logistic", 2, [60, 0.6, 5], {}),
        ("logistic", 4, [14, 30, 50], {}),
        ("Richards", 1, [60, 0.4, 0.5, 2], {}),
        ("Richards", 2, [60, 0.5, 2, -2], {}),
        ("Richards", 3, [60, 0.4, 8, 2], {}),
        ("Schnute", 1, [15, 55, 0.4, 0.7], {"t1": 1, "t3": 9}),
        ("Schnute-Richards", 1, [60, 0.3, 0.9, 0.8, 1.2], {}),
    ],
)
def test_a_fit_from_the_starts_recovers_the_curve(type, number, truth, constants):
    form, rng = forms.TYPES[type][number], np.random.default_rng(1)
    ranges = {"t": (0.5, 12), "dt": (0.8, 1.4), "Lm": (15, 55)}
    data = pd.DataFrame({name: rng.uniform(*ends, 150) for name, ends in ranges.items()})
    given = {name: constants[name] for name in form.constants}
    mean = makeGrowthFun(type, number)(*(data[name] for name in form.data), truth, **given)
    data["y"] = mean + rng.normal(0, 0.01, len(data))
    assert_allclose(fitted_from_starts("y", data, type, number, constants).fitted, mean, atol=0.01)


def test_starts_for_tags_are_those_of_fsa():
    tags = read("public/blackisland.csv")  # the same calls in R
    assert_allclose(findGrowthStarts("dl ~ dt + l1", tags, param=13), [173.961003, 0.26450824])
    assert_allclose(findGrowthStarts("dl ~ dt + l1", tags, param=16), [0.26450824, 54.905447, 0.1])
    francis = findGrowthStarts("dl ~ dt + l1", tags, param=18, constvals={"L1": 100, "L2": 150})
    assert_allclose(francis, [17.1897706, 5.5689367])


@pytest.fixture(scope="module")
def nested():
    parts = [("", ""), ("[sex]", ""), ("[sex]", "[sex]")]
    return [r.nls(f"length ~ Linf{a}*(1 - exp(-K{b}*(age - t0{b})))", HAKE) for a, b in parts]


def test_simple_models_are_each_tested_against_the_complex_one(nested):
    same, some, apart = nested
    ratios = lrt(same, some, com=apart)  # the same calls in R
    squares = extraSS(same, some, com=apart, sim_names=["a", "b"], com_name="c")
    wanted = [21, -48.4668, 18, -42.4281, 3, -6.0387, 12.0774, 0.007123]
    assert_allclose(ratios.loc["1vA"], wanted, rtol=1e-4)
    assert_allclose(squares.loc["2vA"], [20, 58.369, 18, 48.224, 2, 10.145, 1.8934, 0.17935], 1e-4)
    assert list(squares) == ["DfO", "RSSO", "DfA", "RSSA", "Df", "SS", "F", "Pr(>F)"]
    assert squares.attrs["heading"] == "Model 1: a\nModel 2: b\nModel A: c"
    assert lrt(apart, com=same)["Chisq"].item() == pytest.approx(12.0774426)
    assert extraSS(apart, com=same)["Pr(>F)"].item() == pytest.approx(0.0256323683)


def test_models_of_other_rows_or_weights_are_refused(nested):
    same, _, apart = nested
    for test in (lrt, extraSS):
        with pytest.raises(ng.DataError, match="rows"):
            test(r.update(same, subset="age > 1"), com=apart)
        with pytest.raises(ng.DataError, match="weights"):
            test(r.update(same, weights="1/age"), com=apart)
        with pytest.raises(ng.DataError, match="2 names for 1 simple model"):
            test(same, com=apart, sim_name=["a", "b"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("vbFuns('Francs')", "Did you mean 'Francis'"),
        ("RichardsFuns(6)", "from 1 to 5"),
        ("makeGrowthFun('Gompertz', 'Ricker1')", "A name goes in pname"),
        ("makeGrowthFun('Gompertz', case=2)", "case is for type 'Schnute'"),
        ("vbStarts('length ~ age', hake, 'Fabens')", "no rule for 'Fabens'"),
        ("vbStarts('length ~ age', hake, 'Ogle')", "needs valOgle"),
        ("vbStarts('length ~ age', hake, 'Francis', ages2use=3)", "two different ages"),
        ("vbStarts('length ~ age', hake, fixed=list(k=1))", "Did you mean 'K'"),
        ("vbStarts('length ~ age', hake, methLinf='old', num4Linf=99)", "num4Linf must be"),
        ("vbStarts('length ~ I(age > 3)', hake)", "at least 3 ages"),
        ("findGrowthStarts('length ~ age', hake, param=7)", "give t1 and t3"),
        ("findGrowthStarts('length ~ age', hake, fixed=c(1))", "for each of its names"),
        ("findGrowthStarts('length ~ age', hake, param=13)", "For tag returns"),
        ("findGrowthStarts('length ~ age', hake, param=6, constvals=c(Lr=99))", "No start.* tr"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ng.NlsgrowthError, match=message):
        called(call)
