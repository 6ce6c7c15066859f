"""`lm` and its generic functions, beside R's own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from live_r import needs_r, numbers, run_r
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth import r
from nlsgrowth.r import accessors
from nlsgrowth.r.linear import lm

#: Each is a formula, and R text for its subset and its weights.
MODELS = [
    ("log(y) ~ log(x)", None, None),
    ("y ~ x*sex + lake", "x > 1.5", "w"),
    ("y ~ .", None, None),
    ("y ~ . - gap - w", None, None),
    ("y ~ .^2", None, None),
    ("y ~ poly(x, 3) + factor(w)", None, None),
    ("y ~ x + I(2*x) + I(x^2) + sex", None, "1/x"),
    ("y ~ sex:lake", None, None),
    ("y ~ lake/x - 1", 'lake != "b"', None),
    ("y ~ (x - 1) + sex", None, None),
    ("y ~ 0 + x", None, "w"),
    ("y ~ 1", None, None),
    ("y ~ gap + (x > 4)", None, None),
    ("y ~ x + offset(2*gap)", None, None),
    ("y ~ x", "1:5", None),
]


def fish():
    rng, n = np.random.default_rng(18), 60
    table = pd.DataFrame({"x": rng.uniform(1, 9, n), "sex": rng.choice(["f", "m"], n)})
    table["lake"], table["w"] = rng.choice(["a", "b", "c"], n), rng.integers(0, 4, n)
    table["gap"] = np.where(np.arange(n) % 11 == 7, np.nan, rng.normal(size=n))
    table["y"] = 20 + 3 * table.x + 2 * (table.sex == "m") + rng.normal(0, 2, n)
    return table


FISH = fish()
NEW = pd.DataFrame(
    {"x": [2, 7, np.nan], "sex": ["m", "m", "f"], "lake": ["c", "a", "a"], "w": 1, "gap": 0.5}
)


def in_r(script, folder):
    FISH.to_csv(folder / "d.csv", index=False)
    NEW.to_csv(folder / "new.csv", index=False)
    return run_r(f'd <- read.csv("d.csv"); new <- read.csv("new.csv")\n{script}', folder)


def flat(*parts):
    return np.concatenate([np.ravel(x, order="F") for x in parts if x is not None])


def words(text, after=""):
    return str(text).partition(after)[2].split() if after else str(text).split()


@pytest.fixture(scope="module")
def r_results(tmp_path_factory):
    script = """options(width = 80); show <- function(m) {
      s <- summary(m); p <- predict(m, new, interval = "prediction", se.fit = TRUE, weights = 2)
      say(names(coef(m)))
      put(c(coef(m), s$coefficients, s$sigma, s$df, vcov(m), confint(m, level = 0.9), fitted(m),
            resid(m), resid(m, "pearson"), rstandard(m), AIC(m), BIC(m), deviance(m), nobs(m),
            p$fit, p$se.fit, predict(m, interval = "confidence"), as.matrix(anova(m))))
      put(c(s$r.squared, s$adj.r.squared, s$fstatistic))
      for (x in list(m, s, anova(m))) say(capture.output(print(x)))
    }
    """
    for formula, subset, weights in MODELS:
        script += f"show(lm({formula}, d, {subset or 'NULL'}, {weights or 'NULL'}))\n"
    found = in_r(script, tmp_path_factory.mktemp("lm"))
    return {model: found[6 * i : 6 * i + 6] for i, model in enumerate(MODELS)}


@needs_r
@pytest.mark.filterwarnings("ignore:Some coefficients:nlsgrowth.FitWarning")
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_numbers_and_text_are_rs(model, r_results):
    names, values, shares, fit_text, summary_text, anova_text = r_results[model]
    m = lm(model[0], FISH, *model[1:])
    s, p = r.summary(m), r.predict(m, NEW, interval="pred", se=True, weights=2)
    assert list(r.coef(m).index) == names.split("\n")
    ours = flat(
        r.coef(m), r.coef(s), s.sigma, s.df, r.vcov(m), r.confint(m, level=0.9), r.fitted(m),
        r.resid(m), r.resid(m, "pearson"), accessors.rstandard(m), r.AIC(m), r.BIC(m),
        r.deviance(m), accessors.nobs(m), p["fit"], p["se.fit"],
        r.predict(m, interval="confidence"), r.anova(m),
    )  # fmt: skip
    assert_allclose(ours, numbers(values.replace("NaN", "NA")), rtol=1e-7, atol=1e-9)
    assert words(m, "Coefficients") == words(fit_text, "Coefficients")
    assert words(r.anova(m)) == words(anova_text)
    if "offset" not in model[0]:  # R 4.2 counts the offset among what the model explains
        assert_allclose(flat(s.r_squared, s.adj_r_squared, s.fstatistic), numbers(shares))
        # R's quartiles of the residuals count the rows of weight 0.
        first = "Coefficients" if model[2] == "w" else "Residuals"
        assert words(s, first) == words(summary_text, first)


@needs_r
def test_update_and_nested_tests_are_rs(tmp_path):
    theirs = in_r(
        """a <- lm(y ~ x + gap, d); b <- update(a, . ~ . - gap); c <- update(b, ~ . * sex)
        e <- update(c, . ~ . + lake); say(capture.output(anova(b, c, e)))
        put(as.matrix(anova(e, b)))
        put(coef(update(lm(y ~ x - 1, d), log(.) ~ . + gap, subset = x > 2)))
        y <- d$y; sex <- d$sex; walford <- lm(y[-1] ~ y[-60] + sex[-1]); say(names(coef(walford)))
        put(c(coef(walford), coef(lm(d$y[d$sex == "m"] ~ d$gap[d$sex == "m"]))))
        test <- shapiro.test(d$gap); put(c(test$statistic, test$p.value))""",
        tmp_path,
    )
    b = r.update(lm("y ~ x + gap", FISH), ". ~ . - gap")
    c = r.update(b, "~ . * sex")
    e = r.update(c, ". ~ . + lake")
    assert words(r.anova(b, c, e)) == words(theirs[0])
    assert_allclose(flat(r.anova(e, b)), numbers(theirs[1]))
    changed = r.update(lm("y ~ x - 1", FISH), "log(.) ~ . + gap", subset="x > 2")
    assert_allclose(r.coef(changed), numbers(theirs[2]))
    walford = lm("y[-1] ~ y[-60] + sex[-1]", env={"y": FISH.y.to_numpy(), "sex": list(FISH.sex)})
    males = lm('d$y[d$sex == "m"] ~ d$gap[d$sex == "m"]', env={"d": FISH})
    assert list(walford.coefficients.index) == theirs[3].split("\n")
    assert_allclose(flat(walford.coefficients, males.coefficients), numbers(theirs[4]))
    test = accessors.shapiro_test(FISH.gap)
    assert_allclose(flat(test.statistic, test.p_value), numbers(theirs[5]), rtol=1e-5)


def test_a_line_by_nls_answers_the_generics_alike():
    line, curve = lm("y ~ x", FISH, weights="x"), r.nls("y ~ a + b*x", FISH, weights="x")
    for name in ("sigma", "nobs", "df_residual", "weights"):
        assert_allclose(getattr(accessors, name)(curve), getattr(accessors, name)(line))
    assert_allclose(accessors.getInitial("y ~ a + b*x", FISH), r.coef(lm("y ~ x", FISH)))
    assert (accessors.formula(line), accessors.formula(curve)) == ("y ~ x", "y ~ a + b * x")
    assert accessors.weights(r.update(curve, weights=None)) is None
    assert r.AIC(line, curve).AIC.tolist() == pytest.approx([curve.aic] * 2)
    assert r.summary(curve).convInfo["isConv"]


def test_two_points_give_a_line_and_no_errors():
    line = lm("y ~ x + I(x^2)", env={"x": [1, 3], "y": [5, 9]})
    assert_allclose(r.coef(line), [3, 2, np.nan])
    assert np.isnan(r.summary(line).sigma)
    assert r.confint(line).isna().all(axis=None)


def test_rows_where_a_variable_is_nan_are_dropped_with_a_warning():
    with pytest.warns(ng.FitWarning, match="has no value in row"):
        line = lm("log(1 - y/40) ~ x", FISH)
    assert_allclose(r.coef(line), r.coef(r.update(line, subset="y < 40")))
    assert f"({(FISH.y > 40).sum()} observations deleted" in r.summary(line)


def test_results_pickle():
    line = pickle.loads(pickle.dumps(lm("y ~ x + sex", FISH)))
    assert r.update(line, subset="1:30").df_residual == 27
    assert pickle.loads(pickle.dumps(r.summary(line))).r_squared == r.summary(line).r_squared
    assert str(pickle.loads(pickle.dumps(r.anova(line)))).startswith("Analysis of Variance")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lm("~ x", FISH), "needs a response"),
        (lambda: lm("y ~ lak", FISH), "Did you mean 'lake'"),
        (lambda: lm("sex ~ x", FISH), "sex"),
        (lambda: lm("y[-1] ~ x", FISH), "60 values, but the response has 59"),
        (lambda: lm("y ~ log(w)", FISH), r"log\(w\) is NaN or infinite"),
        (lambda: lm("log(w) ~ x", FISH), r"log\(w\) is infinite"),
        (lambda: lm("y ~ gap", FISH, na_action="na.fail"), "5 rows dropped"),
        (lambda: lm("y ~ x", FISH, weights="0*w"), "weight above 0"),
        (lambda: lm("y ~ x + I(-x)", FISH, singular_ok=False), r"I\(-x\) cannot be told"),
        (lambda: r.predict(lm("y ~ lake", FISH), {"lake": ["z"]}), "has 'z'"),
        (lambda: r.predict(lm("y ~ x", FISH), {"z": [1]}), "no column 'x'"),
        (lambda: r.predict(lm("y ~ x", FISH), data=NEW), "unexpected keyword argument 'data'"),
        (lambda: r.anova(lm("y ~ x", FISH), lm("y ~ x + gap", FISH)), "same rows"),
        (lambda: r.anova(lm("y ~ x", FISH), r.nls("y ~ a*x", FISH)), "not a Fit"),
        (lambda: accessors.rstandard(r.nls("y ~ a*x", FISH)), "no method for a Fit"),
        (lambda: accessors.shapiro_test([1, 2]), "from 3 to 5,000"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ng.DataError, ng.FormulaError), match=message):
        call()


def test_a_smooths_residuals_are_by_default_those_of_its_deviance():
    smooth = r.scam('y ~ s(x, bs="mpi")', data=FISH, weights="x", sp=1)
    assert (r.resid(smooth) ** 2).sum() == pytest.approx(r.deviance(smooth))
    assert_allclose(r.resid(smooth, "resp") + r.fitted(smooth), FISH.y)
    assert_allclose(accessors.weights(smooth), FISH.x)
