"""Seeded property tests."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from references import VONB

import nlsgrowth as ng
from nlsgrowth.formula.binder import compile_expression
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.macros import MACROS
from nlsgrowth.formula.parser import parse
from nlsgrowth.formula.scope import RowNames, Scope
from nlsgrowth.formula.vectors import FUNCTIONS
from nlsgrowth.model.parameters import Parameters

PARAMETERS = Parameters.from_start({"a": 0.7, "b": 0.4, "v": [0.3, 0.6]})
SCOPE = Scope(
    columns={"x": np.array([0.2, 0.5, 0.9]), "g": np.array([1, 2, 1])},
    rows=RowNames(np.arange(3)),
    parameters=PARAMETERS.slots(),
)
PIECES = [*"+-*/^()[],~$:!&|<=`'\"%. \n\\#0x1eL_", "%in%", "%%", "exp", "a", "TRUE", "if", "[["]
seeds = st.integers(0, 10**6)


@settings(max_examples=1000)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_the_parser_fails_only_with_formula_error_and_reads_back_what_it_prints(text):
    with contextlib.suppress(ng.FormulaError):
        printed = deparse(parse(text))
        assume("\\" not in printed)
        assert deparse(parse(printed)) == printed


ANYTHING = st.recursive(
    st.sampled_from(["a", "v", "x", "g", "'t'", "0", "-1", "2", "NA", "Inf", "1e300", "c()", "T"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from([*"+^:<&", "==", "%in%"]), inner),
        st.builds("{}[{}]".format, inner, inner),
        st.builds(
            lambda name, arguments: f"{name}({', '.join(arguments)})",
            st.sampled_from([*FUNCTIONS, "log", "ifelse"]),
            st.lists(inner, max_size=4),
        ),
    ),
    max_leaves=6,
)


@settings(max_examples=1000)
@given(ANYTHING)
def test_whatever_parses_either_runs_or_raises_our_own_error(text):
    with contextlib.suppress(ng.FormulaError, ng.DataError):
        program = compile_expression(parse(text), SCOPE, for_each_row=False)
        assert program.jacobian(np.ones((2, 4)))[1].shape == (2, 4, program.size)


def assert_slopes_are_numerical(text, require):
    program, theta = compile_expression(parse(text), SCOPE), PARAMETERS.start[None]
    values, jacobian = program.jacobian(theta)
    require(np.isfinite(values).all() and np.abs(values).max() < 1e3)
    with np.errstate(all="ignore"):
        coarse, fine = (
            (program.values(theta + h * np.eye(4)) - program.values(theta - h * np.eye(4)))
            / (2 * h)
            for h in (1e-5, 1e-6)
        )
    require(np.allclose(coarse, fine, rtol=1e-6, atol=1e-7))
    assert_allclose(jacobian[0], fine, rtol=1e-5, atol=1e-6, err_msg=text)


SMOOTH = st.recursive(
    st.sampled_from(["a", "b", "x", "v[g]", "c(1.5, v)[g + 1]", "1.3", "sum(v)"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner),
        st.builds("{}({})".format, st.sampled_from(["exp", "log", "sin", "-", "mean"]), inner),
        st.builds("ifelse(x > 0.4, {}, {})".format, inner, inner),
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(SMOOTH)
def test_derivatives_agree_with_numerical_ones(text):
    assert_slopes_are_numerical(text, assume)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{name}(a*x + {int(name == 'acosh')})"
            for name, m in MACROS.items()
            if m.signature == "x"
        ),
        *(f"{name}(a*x, b, v[g])" for name in MACROS if name[1:] in ("norm", "logis", "lnorm")),
        *(f"{name}(a*x, b)" for name in ("log", "atan2", "beta", "pmin", "pmax")),
        *(f"{name}(a*x^b)" for name in ("sum", "min", "max", "var", "sd", "cumsum")),
        *(
            "pnorm(a*x, b, log.p = TRUE)",
            "plogis(a*x, log.p = TRUE)",
            "(a + 1.1*x) %% b",
            "rep(v, 2)[g]",
        ),
    ],
)
def test_each_functions_derivative_agrees_with_a_numerical_one(text):
    assert_slopes_are_numerical(text, np.testing.assert_)


def fish(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(20, 200)
    age = rng.uniform(1, 15, n).round(rng.choice([0, 3]))
    truth = {"Linf": rng.uniform(40, 120), "k": rng.uniform(0.2, 0.5), "t0": rng.uniform(-1, 0)}
    mean = truth["Linf"] * (1 - np.exp(-truth["k"] * (age - truth["t0"])))
    w = rng.integers(1, 5, n)
    return pd.DataFrame({"age": age, "length": mean + rng.normal(0, 2, n), "w": w}), truth


@settings(max_examples=25)
@given(seeds)
def test_row_order_does_not_change_a_fit(seed):
    data, start = fish(seed)
    a, b = (
        ng.nls(VONB, d, start, weights="w") for d in (data, data.sample(frac=1, random_state=1))
    )
    assert np.max(np.abs(a.coef - b.coef) / a.se) < 1e-6
    assert_allclose(a.se, b.se, rtol=1e-6)
    assert_allclose(a.residuals(), b.residuals().sort_index(), atol=1e-6)


@settings(max_examples=25)
@given(seeds, st.integers(-9, 9), st.integers(-4, 7))
def test_units_do_not_change_a_fit(seed, length_power, age_power):
    (data, start), u, t = fish(seed), 10.0**length_power, 10.0**age_power
    units = pd.Series({"Linf": u, "k": 1 / t, "t0": t})
    a = ng.nls(VONB, data, start)
    b = ng.nls(VONB, data * [t, u, 1], pd.Series(start) * units)
    assert np.max(np.abs(a.coef - b.coef / units) / a.se) < 1e-6
    assert_allclose(a.se, b.se / units, rtol=1e-6)
    change = a.confint() - b.confint().div(units, axis=0)
    assert change.div(a.se, axis=0).abs().max(axis=None) < 1e-4


@settings(max_examples=20)
@given(seeds, st.booleans())
def test_batched_and_single_fits_agree(seed, bounded):
    data, start = fish(seed)
    options = {"weights": "w"}
    fit = ng.nls(VONB, data, start, **options)
    if bounded:  # near enough that many replicates end on it
        options["upper"] = {"k": fit.coef["k"] + 0.1 * fit.se["k"]}
        fit = ng.nls(VONB, data, fit.coef, **options)
    batched = fit.bootstrap(6, seed=seed, method="parametric").replicates
    for i, (_, length) in enumerate(fit.simulate(6, seed=seed).items()):
        with (
            pytest.warns(ng.FitWarning)
            if bounded and batched.k[i] == options["upper"]["k"]
            else contextlib.nullcontext()
        ):
            alone = ng.nls(VONB, data.assign(length=length), fit.coef, **options)
        assert np.max(np.abs(alone.coef - batched.loc[i]) / fit.se) < 1e-4
