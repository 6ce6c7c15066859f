"""What a formula may say, and what it is told when it says something else."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import MALES, START, VONB, read, reference

import nlsgrowth as ng

R = {case["id"]: case["r"] for case in reference("nls")}
MALE_COEF = R["lecture_hake"]["coef"]


def gfit(map, length, age, Linf_main, k_main, Linf_dev, k_dev):
    Linf, k = Linf_main + np.append(0, Linf_dev), k_main + np.append(0, k_dev)
    return length - Linf[map - 1] * (1 - np.exp(-k[map - 1] * age))


def test_the_lectures_five_population_function():
    data = read("simulated/five_populations.csv").rename(columns={"pop": "map"})
    fit = ng.nls(
        "~ gfit(map, length, age, Linf_main, k_main, Linf_dev, k_dev)",
        data,
        {"Linf_main": 100, "k_main": 0.3, "Linf_dev": [0] * 4, "k_dev": [0] * 4},
        algorithm="port",
        control={"maxiter": 500},
        lower=[30, 0.1, *[-np.inf] * 4, *[-0.3] * 4],
        upper=[200, 0.5, *[np.inf] * 4, *[0.3] * 4],
        env={"gfit": gfit},
    )
    r = R["five_populations"]
    assert list(fit.coef.index) == r["names"]
    assert np.max(np.abs(fit.coef - r["coef"]) / r["se"]) < 1e-3
    assert_allclose(fit.se, r["se"], rtol=1e-4)
    assert np.max(np.abs(fit.confint().to_numpy() - r["confint"]).T / r["se"]) < 1e-3


def test_a_python_function_may_be_a_lambda_take_names_and_change_its_arguments(males):
    def rise(t, rate):
        t *= -rate
        return 1 - np.exp(t)

    env = {"rise": rise, "twice": lambda x: 2 * x, "half": 0.5}
    fit = ng.nls("length ~ twice(Linf)*half*rise(rate = k, age - t0)", males, START, env=env)
    assert_allclose(fit.coef, MALE_COEF, rtol=1e-6)
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict({"age": [2.5]}), [33.171104666])


def test_a_python_function_that_raises_outside_its_domain_is_stepped_back_from(males):
    start = {"Linf": 50, "r": 2.0, "t0": 0}
    fit = ng.nls(
        "length ~ Linf*(1 - exp(-root(r)*(age - t0)))", males, start, env={"root": math.sqrt}
    )
    assert fit.coef["r"] == pytest.approx(MALE_COEF[1] ** 2, rel=1e-6)


def test_a_python_functions_own_error_is_reported_with_its_name(males):
    with pytest.raises(ng.FormulaError, match=r"f\(\) failed with KeyError"):
        ng.nls("length ~ f(age, k)", males, {"k": 1}, env={"f": lambda age, k: {}["x"]})


@pytest.mark.parametrize("passed", ["data", "env", "both"])
def test_frame_dollar_column(males, passed):
    data, env = (None if passed == "env" else males), ({} if passed == "data" else {"d": males})
    fit = ng.nls("d$length ~ Linf*(1 - exp(-k*(d[['age']] - t0)))", data, START, env=env)
    assert_allclose(fit.coef, MALE_COEF, rtol=1e-6)
    assert_allclose(fit.predict({"age": 2.5}), [33.171104666])


def test_a_second_unknown_frame_is_not_taken_for_the_data(males):
    with pytest.raises(ng.FormulaError, match="'other' is not a data frame in env"):
        ng.nls("d$length ~ Linf*(1 - exp(-k*(other$age - t0)))", males, START)


def test_function_names_can_be_columns_and_parameters_and_start_beats_a_column(males):
    fit = ng.nls(
        "length ~ c*(1 - exp(-gamma*(age - c(n))))", males, {"c": 50, "gamma": 0.1, "n": 0}
    )
    assert_allclose(fit.coef, MALE_COEF, rtol=1e-6)


def test_vectors_in_env_follow_the_subset(hake):
    env = {"years": hake.age.to_numpy(), "shift": [0.0, 100.0]}
    formula = "length ~ Linf*(1 - exp(-k*(years + shift[1] - t0)))"
    assert_allclose(ng.nls(formula, hake, START, subset=MALES, env=env).coef, MALE_COEF, rtol=1e-6)


GROUPS = pd.DataFrame({"g": ["South", "east", "north"] * 2, "y": [3.1, 1.1, 2.1, 2.9, 0.9, 1.9]})


def test_text_levels_sort_as_in_english_and_a_categorical_keeps_its_order():
    assert_allclose(ng.nls("y ~ m[g]", GROUPS, {"m": [0, 0, 0]}).coef, [1, 2, 3])
    ordered = GROUPS.assign(g=pd.Categorical(GROUPS.g, ["north", "South", "unused", "east"]))
    assert_allclose(ng.nls("y ~ m[g]", ordered, {"m": [0, 0, 0]}).coef, [2, 3, 1])


def test_levels_are_those_that_the_subset_leaves():
    fit = ng.nls("y ~ m[g]", GROUPS, {"m": [0, 0]}, subset="g != 'north'")
    assert_allclose(fit.predict({"g": ["South", None, "east"]}), [3, np.nan, 1])
    with pytest.raises(ng.DataError, match="'north', but the fit knows only 'east' and 'South'"):
        fit.predict({"g": ["north"]})


def test_summaries_and_levels_travel_with_the_fit(hake):
    formula = "length ~ a[as.numeric(factor(sex))] + b*(age - mean(age))"
    fit = ng.nls(formula, hake, {"a": [1, 1], "b": 1})
    assert_allclose(fit.predict(hake.tail(2)), fit.fitted.tail(2))


@pytest.mark.parametrize(
    "right",
    [
        "a*age^b",
        "sqrt(a^2*age^(2*b))",
        "ifelse(age > 0, exp(log(a) + b*log(age)), 0)",
        "a*age^b/(1 + exp(-b*1e4*(age + 1))) + 0/(1 + exp(b*1e4))",
    ],
)
def test_derivatives_survive_zeros_overflow_and_the_branch_not_taken(right):
    age = np.arange(8.0)
    fit = ng.nls(f"y ~ {right}", {"age": age, "y": 3 * age**0.7}, {"a": 2, "b": 0.5})
    assert_allclose(fit.coef, [3, 0.7])


def test_a_long_sum_is_not_deep(males):
    fit = ng.nls(VONB + "+k-k" * 2000, males, START)
    assert_allclose(pickle.loads(pickle.dumps(fit)).coef, MALE_COEF, rtol=1e-5)


def test_an_unknown_name_is_underlined_with_the_near_one(hake):
    with pytest.raises(ng.FormulaError) as caught:
        ng.nls("length ~ Linf*(1 - exp(-k*(Age - t0)))", hake, START)
    assert str(caught.value) == (
        "'Age' is not a column, a parameter or a name in env. Did you mean 'age'?\n"
        "    length ~ Linf*(1 - exp(-k*(Age - t0)))\n"
        "                               ^^^"
    )


@pytest.mark.parametrize(
    ("formula", "message", "token"),
    [
        ("length ~ a*(1 - age", "never closed", "("),
        ("length ~ a*age)", "Unexpected", ")"),
        ("length ~ a age", "operator missing", "age"),
        ("length ~ a(1 - age)", "'\\*' missing", "a"),
        ("length ~ a*epx(age)", "not a known function. Did you mean 'exp'", "epx"),
        ("length ~ a*np.exp(age)", "Did you mean 'exp'", "np.exp"),
        ("length ~ a*ln(age)", "Did you mean 'log'", "ln"),
        ("length = a*age", "joined by '~'", "="),
        ("length ~ a*(1 < age < 3)", "do not chain", "<"),
        ("length ~ a*(age<-1)", "cannot assign", "<-"),
        ("length ~ a \N{MINUS SIGN} age", "typographic dash", "\N{MINUS SIGN}"),
        ("length ~ a*log(age, bas = 2, b = 3)", "twice", "3"),
        ("length ~ a*plogis(age, sd = 2)", "no argument 'sd'", "2"),
        ("length ~ a*'x'", "text, where a number", "'x'"),
        ("length ~ a[sex]*age", "a has 1 element, but sex has 2 levels", "a[sex]"),
        ("length ~ a[0]*age", "count from 1", "0"),
        ("length ~ c(a, a)*age", "by an index", "c(a, a)*age"),
        ("length ~ a*(1:5)", "5 values for 24 rows", "a*(1:5)"),
        ("length - a ~ a*age", "response cannot involve", "a"),
        ('length ~ a*__import__("os")', "not Python", "_"),
        ("length ~ a*age.__class__", "not a column", "age.__class__"),
        ("length ~ a*(age).real", "Unexpected", ".real"),
        ("length ~ a*age$real", "not a data frame", "age$real"),
        ("length ~ a*eval('1')", "not a known function", "eval"),
        ("length ~ a*.ln(age)", "not a known function", ".ln"),
        ("length ~ a*sum(1:1e12)", "past its limit", "1:1e12"),
        ("length ~ a*sum(rep(rep(1, 1e5), 1e5))", "past its limit", "rep(rep(1, 1e5), 1e5)"),
        ("length ~ a*sum(rep(1, each = 1e99))", "past its limit", "rep(1, each = 1e99)"),
    ],
)
def test_a_bad_formula_names_the_cause_and_points_at_it(hake, formula, message, token):
    with pytest.raises(ng.FormulaError, match=message) as caught:
        ng.nls(formula, hake, {"a": 1})
    line, marks = str(caught.value).split("\n")[-2:]
    assert line[marks.index("^") : len(marks)] == token


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("a" + " " * 20_000, "limit is 20,000"),
        ("(" * 101 + "a" + ")" * 101, "100 levels"),
        ("-" * 5000 + "a", "100 levels"),
        ("a" + "^a" * 5000, "100 levels"),
        ("a" + "[1]" * 5000, "100 levels"),
        ("exp(" * 3000 + "a" + ")" * 3000, "100 levels"),
        ("a*sum((1:3e6)" + " + 1" * 1000 + ")", "past its limit"),
    ],
    ids=range(7),
)
def test_a_formula_that_is_too_large_is_refused(hake, right, message):
    with pytest.raises(ng.FormulaError, match=message):
        ng.nls(f"length ~ {right}", hake, {"a": 1})


def test_100_levels_are_allowed(hake):
    fit = ng.nls("length ~ " + "I(" * 100 + "a" + ")" * 100, hake, {"a": 1})
    assert fit.coef["a"] == pytest.approx(hake.length.mean())
    assert fit.formula.count("I(") == 100
    assert pickle.loads(pickle.dumps(fit)).formula == fit.formula


def test_a_forgotten_parameter_is_not_taken_for_a_slip_for_true(hake):
    with pytest.raises(ng.FormulaError, match="'t0' is not a column") as caught:
        ng.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake, {"Linf": 50, "k": 0.3})
    assert "Did you mean" not in str(caught.value)
