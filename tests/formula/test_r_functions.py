"""R functions, matrices, dates and crossed factors in a formula."""

import pickle

import lmfit
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import START, VONB, codes

import nlsgrowth as ng
from nlsgrowth.fitting.fit import estimate_of

CALL = "length ~ f(age, Linf, k, t0)"
#: Each is von Bertalanffy's curve.
FUNCTIONS = {
    "plain": "function(t, L, k, t0) L*(1 - exp(-k*(t - t0)))",
    "assigned": "vb <- function(t, L, k, t0) {\n  x = t - t0 # years\n  return(L - L*exp(-k*x))\n}",
    "lambda": r"\(t, L, k, t0) L*(1 - exp(-k*(t - t0)))",
    "lazy default": "function(t, L, k, t0, left = exp(-x)) { x <- k*(t - t0); L*(1 - left) }",
    "unpacked": "function(t, L, k, t0) g(t, c(L, k, t0))",
    "by name": "function(t, L, k, t0) with(as.list(c(a = L, b = k)), a*(1 - exp(-b*(t - t0))))",
    "list": "function(t, L, k, t0) { p <- list(a = L, b = k); p$a*(1 - exp(-p[['b']]*(t - t0))) }",
    "null": "function(t, L, k, t0, s = NULL) if (is.null(s) || s > 1) g(t, L, k, t0) else 0",
    "missing": "function(t, L, k, t0, s) { if (missing(s)) s <- 1; s*g(t, L, k, t0) }",
    "text": "function(t, L, k, t0, kind = 'vb') if (kind == 'vb') g(t, L, k, t0) else stop('no')",
    "branches": "function(t, L, k, t0) { if (k > 0.2) a <- L else a <- 0*k + L; g(t, a, k, t0) }",
    "early return": """function(t, L, k, t0) {
        if (k <= 0) stop("k must be positive")
        if (L > 1000) { if (k > 5) return(0); L <- 1000 }
        g(t, L, k, t0)
    }""",
    "parts assigned": """function(t, L, k, t0) {
        out <- numeric(length(t))
        out[t < 4] <- g(t[t < 4], L, k, t0)
        out[t >= 4] <- g(t[t >= 4], L, k, t0)
        out
    }""",
    "outside names": "function(t, L, k, t0) scale*settings$share*g(t, L, k, t0)",
    "python inside": "function(t, L, k, t0) L*(1 - decay(k*(t - t0)))",
    "matrix": "function(t, L, k, t0) cbind(t, size = g(t, L, k, t0))[, 'size']",
}
ENV = {
    "g": """function(t, a, b = NULL, c = NULL) {
        if (length(a) == 3) { b <- a[[2]]; c <- a[[3]]; a <- a[[1]] }
        a*(1 - exp(-b*(t - c)))
    }""",
    "scale": 2,
    "settings": {"share": 0.5},
    "decay": lambda x: np.exp(-x),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_fits_and_predicts_as_the_written_formula_does(hake, name):
    written = ng.nls(VONB, hake, START)
    fit = ng.nls(CALL, hake, START, env={**ENV, "f": FUNCTIONS[name]})
    assert_allclose(fit.coef, written.coef, rtol=1e-6, atol=1e-7)
    assert_allclose(fit.se, written.se, rtol=1e-6)
    for ages in ([1.0], [5.0, 6.0, 7.0]):
        new = pickle.loads(pickle.dumps(fit)).predict({"age": ages}, "confidence")
        assert_allclose(new, written.predict({"age": ages}, "confidence"), rtol=1e-6)


def test_a_function_leaves_the_same_graph_as_the_written_formula(hake):
    def operations(fit):
        program = estimate_of(fit).problem.mean.used
        return [program.graph[x].operation for x in program.graph.needed_for([program.output])]

    fit = ng.nls("length ~ g(age, Linf, k, t0)", hake, START, env=ENV)
    assert sorted(operations(fit)) == sorted(operations(ng.nls(VONB, hake, START)))


@pytest.mark.filterwarnings("ignore:.*found no optimum")
@pytest.mark.parametrize("method", ["residual", "wild", "case", "parametric"])
def test_a_function_works_with_weights_groups_bounds_and_missing_rows(hake, method):
    hake.loc[3, "age"] = np.nan
    start = {**START, "Linf": [55, 55]}
    options = {"weights": "n", "subset": "age > 1", "lower": {"k": 0}, "env": ENV}
    written = ng.nls(VONB.replace("Linf", "Linf[sex]"), hake, start, **options)
    fit = ng.nls("length ~ g(age, Linf[sex], k, t0)", hake, start, **options)
    ours, theirs = (x.bootstrap(20, seed=1, method=method).replicates for x in (fit, written))
    assert_allclose(ours, theirs, rtol=1e-6)
    assert_allclose(fit.confint(), written.confint(), rtol=1e-6)
    # Three rows must not make Linf[sex] look like the vector of all three parameters.
    assert_allclose(fit.predict(hake.tail(3)), written.fitted.tail(3))


def test_levels_and_summaries_inside_a_function_travel_with_the_fit(hake):
    env = {"f": "function(t, g, a, b) { mid <- mean(t); a[g] + b*(t - mid) }"}
    fit = ng.nls("length ~ f(age, sex, a, b)", hake, {"a": [1, 1], "b": 1}, env=env)
    assert_allclose(fit.predict(hake.tail(2)), fit.fitted.tail(2))


def test_a_function_needs_no_start_and_gets_the_note_of_no_asymptote(hake):
    fit = ng.nls("length ~ g(age, Linf, k, t0)", hake, env=ENV)
    assert_allclose(fit.deviance, ng.nls(VONB, hake, START).deviance)
    age = np.arange(1.0, 9)
    with pytest.warns(ng.FitWarning):
        fit = ng.nls(fit.formula, {"age": age, "length": 5 * age**1.2}, START, env=ENV)
    assert "no_asymptote" in codes(fit)


def test_a_function_serves_gnls_and_a_saved_model(hake, tmp_path):
    options = {"params": "Linf ~ sex", "weights": "varPower()", "env": ENV}
    fit = ng.gnls("length ~ g(age, Linf, k, t0)", hake, **options)
    assert_allclose(fit.loglik, ng.gnls(VONB, hake, **options).loglik)
    lmfit.model.save_model(ng.Model("g(age, Linf, k, t0)", env=ENV), tmp_path / "m.sav")
    model = lmfit.model.load_model(tmp_path / "m.sav")
    assert model.eval(age=2, Linf=10, k=1, t0=1) == pytest.approx(10 - 10 / np.e)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("function(t, L, k, t0) L*tt", "'tt' is not an argument.*Did you mean 't'"),
        ("function(t, L, k, t0, s) L*s", "'s' is missing"),
        ("function(t, L) L*t", "too many arguments"),
        ("function(t, L, k, t0) if (t > 2) L else k", "ifelse"),
        ("function(t, L, k, t0) stop('Bad ', 'form')", "Bad form"),
        ("function(t, L, k, t0) {\n for (i in 1:3) L <- L*k\n L }", "In line 2.*r.evaluate"),
        ("function(t, L, k, t0) f(t, L, k, t0)", "25 deep"),
        ("function(t, L, k, t0, s = s) s", "'s' is missing"),
        ("function(t, L, k, t0) { L*(t", "never closed"),
        ("function(t) t; function(t) t", "a name of its own"),
    ],
)
def test_a_bad_function_names_the_cause(hake, text, message):
    with pytest.raises(ng.FormulaError, match=message):
        ng.nls(CALL, hake, START, env={"f": text})


def test_functions_that_double_their_calls_end_at_a_limit(hake):
    env = {f"f{i}": f"function(x) f{i + 1}(x) + f{i + 1}(2*x)" for i in range(20)}
    with pytest.raises(ng.FormulaError, match="10,000 times"):
        ng.nls("length ~ f0(a)", hake, {"a": 1}, env={**env, "f20": "function(x) x"})


def line(x, y):
    return np.polyfit(x, y, 1)[::-1]


@pytest.mark.parametrize(
    "right",
    [
        "a*X[, 1] + b*X[, 2]",
        "a + b*table[, 'age']",
        "a + b*table[, 2]",
        "a + b*powers(age)[, 2]",
        "a + powers(b*age)[, 2]",
        "X %*% c(a, b)",
        "cbind(1, age) %*% c(a, b)",
    ],
)
def test_columns_of_matrices(hake, right):
    X = np.column_stack([np.ones(24), hake.age])
    env = {"X": X, "table": hake[["n", "age"]], "powers": lambda x: np.vander(x, 3, True)}
    fit = ng.nls(f"length ~ {right}", hake, {"a": 1, "b": 1}, env=env)
    assert_allclose(fit.coef, line(hake.age, hake.length), rtol=1e-6)


def test_a_matrix_column_follows_the_subset_and_is_replaced_in_new_data(hake):
    X, old = np.column_stack([np.ones(24), hake.age]), hake[hake.age > 2]
    data = {"length": hake.length.to_numpy(), "X": X}
    fit = ng.nls("length ~ a + b*X[, 2]", data, {"a": 1, "b": 1}, subset="X[, 2] > 2")
    a, b = line(old.age, old.length)
    assert_allclose(fit.predict({"X": np.array([[1, 3], [1, 4]])}), [a + 3 * b, a + 4 * b])
    assert fit.formula == "length ~ a + b * X[, 2]"
    with pytest.raises(ng.FormulaError, match="only 2 columns"):
        ng.nls("length ~ a*X[, 3]", data, {"a": 1})


DAYS = np.array([10.0, 45, 400, 800])
OUT = pd.Series(pd.to_datetime(["2001-03-01", "1999-12-31", "2004-02-28", "2010-06-15"]))
BACK = OUT + pd.to_timedelta(DAYS, unit="D")


@pytest.mark.parametrize("kind", [lambda x: x, lambda x: x.dt.date, lambda x: x.astype(str)])
@pytest.mark.parametrize(
    "days",
    [
        "as.numeric(back - out)",
        "(as.numeric(back) - as.numeric(out))",
        "as.numeric(as.Date(back) - as.Date(out))",
        "7*as.numeric(difftime(back, out, units = 'weeks'))",
    ],
)
def test_dates_count_in_days(kind, days):
    data = pd.DataFrame({"out": kind(OUT), "back": kind(BACK), "y": 2 * DAYS + [1, -1, 1, -1]})
    fit = ng.nls(f"y ~ b*{days}", data, {"b": 1})
    assert_allclose(fit.predict(data[:2]), fit.coef["b"] * DAYS[:2])
    assert fit.coef["b"] == pytest.approx(data.y @ DAYS / (DAYS @ DAYS))


def test_a_date_counts_from_1970_and_is_refused_where_it_is_not_made_a_number():
    data = pd.DataFrame({"out": OUT, "text": OUT.dt.strftime("%d/%m/%Y"), "y": 1.0})
    for days in ("as.numeric(out)", "as.numeric(as.Date(text, '%d/%m/%Y'))"):
        fit = ng.nls(f"y ~ a + 0*{days}", data, {"a": 0})
        assert ng.nls(f"{days} ~ a", data[:2], {"a": 0}).coef["a"] == (11382 + 10956) / 2
        assert fit.nobs == 4
    with pytest.raises(ng.DataError, match="plain numbers"):
        ng.nls("y ~ a*out", data, {"a": 1})


def test_crossed_factors_have_rs_order():
    data = pd.DataFrame({"f": list("aabb") * 2, "g": [2, 1, 2, 1] * 2, "y": [2, 1, 4, 3] * 2})
    data.y += np.repeat([0.1, -0.1], 4)
    fit = ng.nls("y ~ m[factor(f):factor(g)]", data, {"m": [0] * 4})
    assert_allclose(fit.coef, [1, 2, 3, 4])
    assert_allclose(fit.predict({"f": ["b"], "g": [1]}), [3])


def test_as_numeric_gives_a_factors_codes_and_a_texts_numbers():
    data = pd.DataFrame({"text": ["10", "30"], "y": 0.0}).assign(f=lambda x: pd.Categorical(x.text))
    means = {"text": 20, "f": 1.5, "as.character(f)": 20, "factor(text)": 1.5, "c('10', '30')": 20}
    for x, mean in means.items():
        assert ng.nls(f"as.numeric({x}) + y ~ a", data, {"a": 0}).coef["a"] == pytest.approx(mean)
