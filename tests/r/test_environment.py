"""What a block keeps, skips and refuses, and how a runaway ends."""

import pickle
import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import START, VONB, read, reference

import nlsgrowth as ng
from nlsgrowth import r
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.formula.script_parser import parse_script

FIT = f"m <- nls({VONB}, d, list(Linf = 50, k = 0.3, t0 = 0))\n"


def test_an_environment_keeps_its_names_and_is_a_mapping(hake):
    session = r.Environment(d=hake, n_pop=2)
    session.evaluate("d$cm <- d$length/10; twice <- function(x) n.pop*x")
    assert session.evaluate("twice(d$cm[1])") == pytest.approx(3.08)
    session["n_pop"] = 3
    assert session["twice"](2) == 6
    assert list(session["d"].columns) == [*hake.columns, "cm"]
    assert "cm" not in hake
    del session["twice"]
    assert "twice" not in session
    with pytest.raises(ng.FormulaError, match="'d' is not known"):
        r.evaluate("d")


def test_the_statements_before_an_error_stand():
    session = r.Environment()
    with pytest.raises(ng.FormulaError) as caught:
        session.evaluate("a <- 1\n\nb <- a + arima(a)\nz <- 2")
    assert str(caught.value) == (
        "In line 3: arima() is not supported. Do that in Python, or pass a function of that name.\n"
        "    b <- a + arima(a)\n"
        "             ^^^^^"
    )
    assert dict(session) == {"a": 1}


def test_a_fits_error_keeps_its_class_and_gains_its_line(hake):
    with pytest.raises(ng.ConvergenceError, match="In line 2"):
        r.evaluate("s <- c(a = 1, b = 1)\nnls(length ~ a*b*age, d, s)", d=hake)
    with pytest.raises(ng.DataError, match=r"In line 2: No column is named 'aeg'.*'age'"):
        r.evaluate("f <- function(x)\n  x[, 'aeg']\nf(d)", d=hake)


def test_packages_and_plots_are_skipped_with_one_notice(hake):
    block = """library(FSA); require("nlstools")
    for (i in 1:3) plot(unknown ~ age, col = nonsense())
    p <- ggplot(d, aes(age, length)) + geom_point() + theme_bw()
    d |> ggplot() + stat_smooth()
    nrow(d)"""
    with pytest.warns(UserWarning, match=r"Skipped library\(\), require\(\), plot\(\)") as caught:
        assert r.evaluate(block, d=hake) == 24
    assert len(caught) == 1


def test_a_fit_keeps_the_values_that_its_function_had(hake):
    session = r.Environment(d=hake)
    session.evaluate("t0 <- 0; f <- function(t, L, k) L*(1 - exp(-k*(t - t0)))")
    fit = session.evaluate("m <- nls(length ~ f(age, L, k), d, c(L = 50, k = 0.3)); t0 <- 5; m")
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(hake), fit.fitted)
    graph = estimate_of(fit).problem.mean.used.graph
    assert "external" not in {term.operation for term in graph.terms}


def test_a_function_that_cannot_be_compiled_is_called(hake):
    block = """f <- function(t, g, L, k, t0) {
      out <- t
      for (i in 1:2) out[as.integer(g) == i] <- L[i]*(1 - exp(-k*(t[as.integer(g) == i] - t0)))
      out
    }
    d$sex <- factor(d$sex, c("male", "female"))
    nls(length ~ f(age, sex, L, k, t0), d, list(L = c(57, 60), k = 0.32, t0 = 0))"""
    fit = pickle.loads(pickle.dumps(r.evaluate(block, d=hake)))
    written = ng.nls(VONB.replace("Linf", "Linf[sex]"), hake, {**START, "Linf": [55, 55]})
    assert_allclose(fit.coef, written.coef.iloc[[1, 0, 2, 3]], rtol=1e-5)
    assert_allclose(fit.predict(fit_rows := hake[:2]), written.predict(fit_rows), rtol=1e-6)


def test_update_keeps_the_data_that_its_caller_cannot_see(hake):
    session = r.Environment(d=hake)
    local = session.evaluate("f <- function(x) lm(length ~ age, x); m <- f(d[1:9, ]); update(m)")
    assert len(local.residuals) == 9
    fit = session.evaluate(FIT)
    for kept in (fit, pickle.loads(pickle.dumps(fit))):
        assert r.evaluate("nobs(update(m))", m=kept, d=hake[:9]) == 24


def test_a_test_of_a_length_does_not_turn_on_the_new_rows(hake):
    f = "function(t, a) { n <- length(t); if (n == 2) 0*t else a*t }"
    fit = ng.nls("length ~ f(age, a)", hake, {"a": 1}, env={"f": f})
    assert_allclose(fit.predict(hake[:2]), fit.fitted[:2])


@pytest.mark.parametrize(
    ("body", "message"),
    [("list(t, a)[[1]]", "must be one value"), ("ifelse(a > 0, a*t, 0)", "a test for each value")],
)
def test_a_functions_text_that_would_compile_to_other_numbers_is_refused(hake, body, message):
    with pytest.raises(ng.FormulaError, match=message):
        ng.nls("length ~ f(age, a)", hake, {"a": 1}, env={"f": f"function(t, a) {body}"})


def test_a_lone_prediction_or_column_is_a_series(hake):
    fit = r.nls("length ~ a*age", hake, {"a": 1})
    assert r.evaluate("coef(m)", m=fit).to_dict() == fit.coef.to_dict()
    assert r.evaluate("predict(m, list(age = 1))", m=fit).tolist() == fit.coef.tolist()
    pd.testing.assert_series_equal(r.evaluate("d$age", d=hake), hake.age)


@pytest.mark.parametrize(
    ("verb", "counts"),
    [  # dplyr 1.0.10, after set.seed(1)
        ("group_by(sex) %>% sample_n(2)", [199, 135, 1761, 385]),
        ("group_by(sex) %>% sample_frac(0.15)", [199, 135, 1761, 385]),
        ("group_by(sex) %>% slice_sample(prop = 0.2)", [199, 135, 1761, 385]),
        ("slice_sample(n = 3, replace = TRUE)", [135, 1459, 385]),
        ("slice_min(age)", [385, 385]),
        ("group_by(sex) %>% slice_max(length, n = 2)", [6, 11, 21, 8]),
    ],
)
def test_rows_are_sliced_from_each_group_as_dplyr_does(hake, verb, counts):
    block = f"set.seed(1); d %>% {verb} %>% pull(n)"
    assert r.evaluate(block, d=hake).tolist() == counts


def test_rows_go_by_position_as_in_r(hake):
    block = FIT + "back <- d[24:1, ]; back$fit <- fitted(m); c(back$fit, back$length - fitted(m))"
    fitted = ng.nls(VONB, hake, START).fitted.to_numpy()
    assert_allclose(r.evaluate(block, d=hake), [*fitted, *(hake.length[::-1] - fitted)], rtol=1e-6)


@pytest.mark.parametrize(
    ("weights", "estimates"),
    [  # minpack.lm 1.2-3, on the rows in order of age
        ("1/tl", [403.2579, 0.2642886, -1.898381]),
        ("1/fitted^2", [411.752, 0.258553, -1.951067]),
        ("1/resid^2", [416.8709, 0.238144, -2.224036]),
        ("1/error^2", [475.4524, 0.1249139, -4.797656]),
    ],
)
def test_wfct(weights, estimates):
    call = f"nlsLM(tl ~ L*(1 - exp(-k*(age - t0))), d, c(L = 400, k = 0.3, t0 = -1), weights = wfct({weights}))"  # noqa: E501
    fit = r.evaluate(call, d=read("public/age-length/Croaker2.csv"))
    assert_allclose(fit.coef, estimates, rtol=1e-3)


def test_python_values_pass_through_unchanged():
    table = pd.DataFrame(
        {
            "n": [1, 2],
            "x": [0.5, np.nan],
            "yes": [True, False],
            "f": pd.Categorical(["b", None], ["b", "a"], ordered=True),
        },
        index=[7, 3],
    )
    pd.testing.assert_frame_equal(r.evaluate("d", d=table), table)
    assert r.evaluate("p", p={"a": 1, "b": {"c": "x"}}) == {"a": 1, "b": {"c": "x"}}
    assert r.evaluate("c(a = 1, b = 2)") == {"a": 1, "b": 2}
    assert r.evaluate("x <- c(a = 1, b = 2); x").to_dict() == {"a": 1, "b": 2}
    assert r.evaluate("f(1:2, by = 3)", f=lambda x, by: x * by).tolist() == [3, 6]
    assert r.evaluate("as.numeric(day)", day=pd.Series(pd.to_datetime(["1970-01-11"]))) == 10


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("read.csv(path)", "cannot touch files.*--data"),
        ("write.csv(d, path)", "cannot touch files"),
        ("source(path)", "cannot touch files"),
        ("system('ls')", "shell"),
        ("try(system('ls'))", "shell"),
        ("do.call('system', list('ls'))", "shell"),
        ("nls(length ~ a*age, paste0(path, ''))", "cannot read a file"),
        (FIT + "predict(m, paste0(path, ''))", "cannot read a file"),
        (FIT + "m$lmfit$userfcn", "no part"),
        (FIT + "m$report", "no part"),
        (FIT + "m$`_estimate`", "no part"),
        (FIT + "attr(m, '__class__')$x$y; m[['__dict__']]", "no part"),
        ("f$`__globals__`", "no part"),
        ("np$load", "no part"),
        ("eval(parse(text = '1'))", "not supported"),
        ("vblrt(1)", "ng.compare"),
        ("data(Croaker2)", "Croaker2=ng.read_table"),
        ("break", "needs a loop"),
        ("return(1)", "needs a function"),
    ],
)
def test_a_block_reaches_no_file_shell_or_python_object(hake, tmp_path, block, message):
    hake.to_csv(path := tmp_path / "d.csv", index=False)
    with pytest.raises(ng.NlsgrowthError, match=message):
        r.evaluate(block, d=hake, path=str(path), f=lambda: 1, np=np)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("while (TRUE) {}", "has not ended"),
        ("repeat try(stop('again'), silent = TRUE)", "steps"),
        ("for (i in 1:1e5) for (j in 1:1e5) NULL", "steps"),
        ("sapply(1:1e6, function(i) i)", "steps"),
        ("f <- function(x) f(x); f(1)", "deep"),
        ("f <- function(x = x) x; f()", "deep"),
        ("1:1e12", "past the limit"),
        ("numeric(1e10)", "past the limit"),
        ("matrix(0, 1e6, 1e6)", "past the limit"),
        ("rnorm(1e10)", "past the limit"),
        ("x <- 1; x[1e11] <- 1", "past the limit"),
        ("outer(1:1e5, 1:1e5)", "past the limit"),
        ("x <- list(1); repeat x <- list(x, x)", "past the limit"),
        ("x <- 1; repeat x <- c(x, x)", "past the limit|steps"),
        ("(" * 5000 + "1" + ")" * 5000, "100 levels"),
        ("x <- " * 5000 + "1", "100 levels"),
        ("if (a) 1 else " * 5000 + "1", "100 levels"),
    ],
    ids=range(17),
)
def test_a_runaway_ends(block, message):
    session = r.Environment()
    session.max_steps = 20_000
    with pytest.raises(ng.FormulaError, match=message):
        session.evaluate(block)


def test_mangled_scripts_raise_only_our_own_errors():
    rng, texts = random.Random(18), [case["code"] for case in reference("porting")]
    pieces = [*"(){}[],;$~=\"'`#\\\n%_.-:|", "<-", "[[", "function", "if", "else", "for", "%>%"]
    errors = 0
    for _ in range(1500):
        text = rng.choice(texts)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = (
                text[:at] + rng.choice(pieces) * rng.randint(0, 1) + text[at + rng.randint(0, 4) :]
            )
        try:
            parse_script(text)
        except ng.FormulaError:
            errors += 1
    assert 500 < errors < 1450


def test_the_assigning_pipe_takes_a_whole_chain(hake):
    block = "d %<>% filter(age > 9) %>% select(age); dim(d)"
    assert r.evaluate(block, d=hake).tolist() == [(hake.age > 9).sum(), 1]


def test_the_digits_that_are_set_last(capsys):
    session = r.Environment()
    session.evaluate("options(digits = 3)")
    session.evaluate("print(c(pi, NA), na.print = '-')")
    assert capsys.readouterr().out == "[1] 3.14    -\n"


@pytest.mark.parametrize(
    ("form", "values"),
    [  # FSA 0.10.0: srStarts, and then srFuns at a stock of 3
        ("'BevertonHolt', 1", [2.82760223, 0.32912406, 4.2683534]),
        ("'BevertonHolt', 2", [2.8276022, 6.9, 3.8049861]),
        ("'BevertonHolt', 3", [0.35365653, 0.11639687, 4.2683534]),
        ("'BevertonHolt', 4", [0.35365653, 6.9, 3.8049861]),
        ("'Ricker', 1", [2.11212356, 0.10875759, 4.5723779]),
        ("'Ricker', 2", [0.74769387, 0.10875759, 4.5723779]),
        ("'Ricker', 3", [2.1121236, 6.9, 4.5198423]),
        ("'Shepherd'", [2.82760223, 0.32912406, 1, 4.2683534]),
        ("'SailaLorda'", [2.11212356, 0.10875759, 1, 4.5723779]),
        ("'independence'", [0.55973154, 1.6791946]),
    ],
)
def test_stock_and_recruitment(form, values):
    block = f"""d <- data.frame(S = c(1, 2, 4, 7, 11, 16), R = c(2.1, 3.5, 5.2, 6, 6.9, 6.4))
    s <- unlist(srStarts(R ~ S, d, {form})); c(s, srFuns({form})(3, s))"""
    assert_allclose(r.evaluate(block), values, rtol=1e-7)


def test_summarize_and_lencat_take_formulas(hake):
    table = r.evaluate("Summarize(length ~ sex, d, digits = 2)", d=hake)  # as FSA 0.10.0 gives
    assert table.iloc[1].tolist() == ["male", 11, 45.15, 12.93, 15.4, 43.41, 49.67, 53.53, 56.43]
    found = r.evaluate("Summarize(c(0, NA, 1, 2), digits = 1)")
    assert found.tolist() == [4, 3, 1, 1, 0, 0.5, 1, 1.5, 2, 33.3]
    assert r.evaluate("se(c(1, NA, 4))") == pytest.approx(1.5)
    classes = r.evaluate("lencat(~length, data = d, w = 10)$LCat", d=hake)
    assert classes.tolist() == (hake.length // 10 * 10).tolist()
