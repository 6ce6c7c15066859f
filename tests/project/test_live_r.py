"""The same seeded random work done here and in R."""

import numpy as np
import pandas as pd
import pytest
from live_r import needs_r, numbers, run_r
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.formula.binder import evaluate
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.parser import parse
from nlsgrowth.formula.scope import Scope
from nlsgrowth.present.coefficients import coefficient_table
from nlsgrowth.present.report import Report

pytestmark = needs_r

MODELS = [
    ("y ~ a*(1 - exp(-k*(x - t0)))", {"a": 80, "k": 0.3, "t0": -0.5}),
    ("y ~ a*exp(-exp(-k*(x - m)))", {"a": 80, "k": 0.5, "m": 3}),
    ("y ~ a*plogis(x, m, scale = s)", {"a": 80, "m": 4, "s": 1.5}),
    ("y ~ a*x^b", {"a": 20, "b": 0.6}),
    ("y ~ a*x/(h + x) + d*(g == 'b')", {"a": 90, "h": 3, "d": 5}),
    ("y ~ a[g]*(1 - exp(-k*x))", {"a": [70, 80, 90], "k": 0.3}),
    ("y ~ b + a*pnorm((x - mean(x))/s)", {"a": 60, "b": 20, "s": 2}),
    ("y ~ a*2**-(x/h) + b + c*sin(2*pi*x/4)", {"a": 60, "h": 2, "b": 20, "c": 4}),
]


def r_list(start):
    return ", ".join(f"{name} = c({str(value).strip('[]')})" for name, value in start.items())


@pytest.mark.parametrize("seed", range(2 * len(MODELS)))
def test_a_random_fit_is_rs(seed, tmp_path):
    rng = np.random.default_rng(seed)
    (formula, start), n = MODELS[seed % len(MODELS)], rng.integers(30, 150)
    data = pd.DataFrame({"x": rng.uniform(0.5, 12, n), "g": rng.choice(list("abc"), n)})
    data["x"] = data.x.round() + 0.5 if seed % 3 else data.x
    data["w"] = rng.integers(1, 9, n) if seed >= len(MODELS) else 1
    data["e"] = rng.normal(0, 2, n) / np.sqrt(data.w)
    data.to_csv(tmp_path / "data.csv", index=False)
    y, coef, se, stats, limits, predicted, drawn = run_r(
        f"""
        d <- read.csv("data.csv", stringsAsFactors = TRUE)
        start <- list({r_list(start)})
        d$y <- eval(({formula})[[3]], c(d, start)) + d$e
        d$x[3] <- if (grepl("mean", "{formula}")) d$x[3] else NA
        fit <- nls({formula}, d, start, weights = w, control = list(tol = 1e-6))
        put(c(d$y, d$x)); put(coef(fit)); put(sqrt(diag(vcov(fit))))
        put(c(nobs(fit), logLik(fit), AIC(fit), BIC(fit)))
        put(t(suppressMessages(confint(update(fit, control = list(tol = 1e-5)))))); put(fitted(fit))
        set.seed({seed}); put(rnorm(nobs(fit), fitted(fit), sigma(fit)/sqrt(weights(fit))))
        """,
        tmp_path,
    )
    data["y"], data["x"] = numbers(y).reshape(2, -1)
    fit = ng.nls(formula, data, start, weights="w")
    assert np.max(np.abs(fit.coef - numbers(coef)) / fit.se) < 1e-3
    assert_allclose(fit.se, numbers(se), rtol=1e-4)
    assert_allclose([fit.nobs, fit.loglik, fit.aic, fit.bic], numbers(stats), atol=1e-6, rtol=0)
    assert (fit.confint() - numbers(limits).reshape(-1, 2)).div(fit.se, axis=0).abs().max(
        axis=None
    ) < 1e-3
    assert_allclose(fit.fitted, numbers(predicted), atol=1e-4)
    assert_allclose(fit.simulate(seed=seed)["sim_1"], numbers(drawn), atol=1e-4)


def random_expression(rng, depth):
    if depth == 0:
        return str(rng.choice(["x", "z", "2", "0.5", "3L", "1e-1", "pi", "TRUE", "100000"]))
    a, b, c = (random_expression(rng, depth - rng.integers(1, depth + 1)) for _ in range(3))
    operator = rng.choice(["+", "-", "*", "/", "^", "**", "&", "|", "+", "-", "*"])
    forms = [
        f"{a} {operator} {b}",
        f"{a}{operator}{b} {rng.choice(list('+-*/'))} {c}",
        f"-{a}",
        f"({a})",
        f"(!{a})",
        f"(({a}) {rng.choice(['<', '>=', '==', '!='])} ({b}))",
        f"{rng.choice(['exp', 'abs', 'atan', 'tanh', 'plogis', 'pnorm', 'dnorm', 'I'])}({a})",
        f"ifelse(x > 1, {a}, no = {b})",
        f"{rng.choice(['pmin', 'pmax', 'max', 'sum'])}({a}, {b})",
    ]
    return forms[rng.integers(len(forms))]


FIXED_EXPRESSIONS = [
    *("-2^2", "2^-1^2", "-1:3", "2^3^2", "1:3^2", "2*1:3", "-7 %% 3", "7 %/% -2", "5.5 %% 2 * 3"),
    *("!1 == 2", "1 + !0 + 1", "x %in% c(0.5, 3)", "!x %in% 3", "NA & FALSE", "NA | TRUE"),
    *("rep(1:2, times = 2, each = 2)", "rep(1:3, c(2, 0, 1))", "rep(x, len = 7)", "x[-1]"),
    *("x[c(TRUE, FALSE)]", "x[z > 0]", "x[[2]]", "c(1, 2) * 1:4", "seq(0, 1, by = 0.25)"),
    *("seq(1, 2, length.out = 4)", "log(x, 3)", "log(base = 2, x)", "round(c(0.5, 1.5, 2.567), 1)"),
    *("mean(c(x, NA), na.rm = TRUE)", "sd(x)", "var(z)", "median(x)", "min(x, NA)", "cumsum(x)"),
    *("pnorm(x, 1, 2, lower = FALSE, log = TRUE)", "plogis(z, 1, 2, FALSE)", "dnorm(x, sd = 3)"),
    *("qnorm(0.1, 1, 2, FALSE)", "qlogis(0.3, 2)", "dlogis(x, 1, 2)", "dlnorm(x, 1, 2)"),
    *("gamma(x)", "lgamma(x)", "digamma(x)", "trigamma(x)", "beta(x, 2)", "factorial(4)", "0x1F"),
    *("atan2(z, x)", "sinpi(x)", "expm1(z)", "log1p(x)", "log2(x)", "log10(x)", "asinh(z)"),
    *("ceiling(z)", "trunc(z)", "sign(z)", "as.integer(z)", "length(x)", "is.na(c(1, NA))"),
    *("'10' == 10", "c('b', 'a') %in% 'a'", "as.numeric(factor(c(10, 2, 10)))", "pnorm(1, 0, -1)"),
    *("c(5, 6)[factor(c('b', 'a', 'b'))]", "pmin(c(1, NA), 2, na.rm = TRUE)", "T + F", "5. + .5"),
]


def test_expressions_have_rs_values(tmp_path):
    rng = np.random.default_rng(1)
    texts = FIXED_EXPRESSIONS + [random_expression(rng, 4) for _ in range(400)]
    script = "x <- c(0.5, 1.25, 3, 4); z <- c(-1.5, 0, 2.25, -0.25)\n"
    answers = run_r(script + "\n".join(f"put({text})" for text in texts), tmp_path)
    scope = Scope(
        constants={"x": np.array([0.5, 1.25, 3, 4]), "z": np.array([-1.5, 0, 2.25, -0.25])}
    )
    for text, answer in zip(texts, answers, strict=True):
        ours = evaluate(parse(text), scope)[0]
        assert_allclose(ours, numbers(answer), rtol=1e-9, atol=1e-300, err_msg=text)


def test_formulas_print_as_in_r(tmp_path):
    rng = np.random.default_rng(2)
    texts = [f"y ~ {text}" for text in FIXED_EXPRESSIONS if "0x" not in text]
    texts += [f"y ~ {random_expression(rng, 6)}" for _ in range(300)]
    answers = run_r("\n".join(f"say(deparse({text}))" for text in texts), tmp_path)
    for text, answer in zip(texts, answers, strict=True):
        assert deparse(parse(text), 60) == answer


def test_coefficient_tables_print_as_in_r(tmp_path):
    rng, script, ours = np.random.default_rng(3), [], []
    for _ in range(300):
        p, df, spread = rng.integers(1, 6), rng.choice([3, 20, 500]), rng.choice([1, 3, 9])
        errors = 10 ** rng.uniform(-spread, spread, p)
        estimates = errors * rng.choice([-1, 1], p) * 10 ** rng.uniform(-2, 2.5, p)
        names = [f"b{i}" for i in range(p)]
        ours.append(Report(*coefficient_table(names, estimates, errors, df)))
        script.append(
            f"""b <- c({str(estimates.tolist())[1:-1]}); s <- c({str(errors.tolist())[1:-1]})
            m <- cbind(b, s, b/s, 2*pt(-abs(b/s), {df}))
            dimnames(m) <- list(paste0("b", 0:{p - 1}),
                                c("Estimate", "Std. Error", "t value", "Pr(>|t|)"))
            say(capture.output(printCoefmat(m, digits = 4)))"""
        )
    for mine, theirs in zip(ours, run_r("\n".join(script), tmp_path), strict=True):
        assert str(mine) == theirs


def test_anova_is_rs(hake, tmp_path):
    hake.to_csv(tmp_path / "hake.csv", index=False)
    models = {
        "length ~ a*(1 - exp(-k*age))": {"a": 60, "k": 0.3},
        "length ~ a[sex]*(1 - exp(-k[sex]*(age - t0)))": {"a": [60, 60], "k": [0.3, 0.3], "t0": 0},
        "length ~ a*(1 - exp(-k*(age - t0)))": {"a": 60, "k": 0.3, "t0": 0},
    }
    calls = ", ".join(f"nls({f}, d, list({r_list(s)}), weights = n)" for f, s in models.items())
    script = f'd <- read.csv("hake.csv", stringsAsFactors = TRUE); put(t(anova({calls})))'
    table = ng.anova(*(ng.nls(f, hake, start, weights="n") for f, start in models.items()))
    assert_allclose(table.to_numpy().ravel(), numbers(run_r(script, tmp_path)[0]), rtol=1e-6)


@pytest.mark.parametrize("method", ["residual", "case"])
def test_a_bootstrap_of_repeated_ages_is_rs_loop(method, tmp_path):
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"x": rng.integers(1, 11, 300), "w": rng.integers(1, 5, 300)})
    data["y"] = 80 * (1 - np.exp(-0.3 * data.x)) + rng.normal(0, 4, 300) / np.sqrt(data.w)
    data.to_csv(tmp_path / "data.csv", index=False)
    resampled = {
        "residual": "transform(d, y = fitted(fit) + sample(e - mean(e), replace = TRUE)/sqrt(w))",
        "case": "d[sample(300, replace = TRUE), ]",
    }
    script = f"""
        d <- read.csv("data.csv")
        refit <- function(d) nls(y ~ a*(1 - exp(-k*x)), d, list(a = 80, k = 0.3), weights = w)
        fit <- refit(d); e <- sqrt(d$w)*resid(fit)
        set.seed(7); put(replicate(40, coef(refit({resampled[method]}))))"""
    fit = ng.nls("y ~ a*(1 - exp(-k*x))", data, {"a": 80, "k": 0.3}, weights="w")
    ours = fit.bootstrap(40, seed=7, method=method).replicates
    assert_allclose(ours.to_numpy().ravel(), numbers(run_r(script, tmp_path)[0]), rtol=1e-5)
