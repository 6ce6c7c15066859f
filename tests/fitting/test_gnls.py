"""Variance functions and correlated rows, against dense matrices and against R."""

import pickle
import tracemalloc

import lmfit
import numpy as np
import pandas as pd
import pytest
from live_r import needs_r, numbers, run_r
from references import VONB, codes
from scipy import linalg, optimize, signal, stats

import nlsgrowth as ng
from nlsgrowth import r

START = {"Linf": 480, "k": 0.28, "t0": -0.2}
CAR1 = "corCAR1(form = ~ age | fish)"
LAKES = ng.datasets.load("tagged_lakes")
#: Four lakes, with gaps in the series and the rows in no order.
FEW = LAKES[LAKES.lake <= "L04"].sample(frac=0.75, random_state=1).reset_index(drop=True)


def gnls(rows=LAKES, **options):
    return ng.gnls(VONB, rows, START, **options)


def curve(age, Linf, k, t0):
    return np.asarray(Linf * (1 - np.exp(-k * (age - t0))))


def together(rows, by="fish"):
    return rows[by].to_numpy()[:, None] == rows[by].to_numpy()


def autoregression(rows, phi):
    gaps = np.abs(rows.age.to_numpy()[:, None] - rows.age.to_numpy()).round()
    return together(rows) * phi**gaps


def compound_symmetry(rows, rho):
    return np.where(np.eye(len(rows)), 1, together(rows) * rho)


def dense_loglik(y, mean, sd, correlations):
    """Return the multivariate normal log-likelihood, at the best sigma."""
    root = np.linalg.cholesky(correlations * np.outer(sd, sd))
    z = linalg.solve_triangular(root, y - mean, lower=True)
    return stats.norm.logpdf(z, scale=np.sqrt(np.mean(z**2))).sum() - np.log(np.diag(root)).sum()


def assert_is_the_maximum(fit, loglik):
    theta = np.append(fit.coef, fit.error_coef)
    assert fit.loglik == pytest.approx(loglik(theta), abs=1e-6)
    for step in np.diag(0.01 * np.append(fit.se, np.full(len(fit.error_coef), 0.01))):
        assert max(loglik(theta + step), loglik(theta - step)) < fit.loglik


def with_errors(rows, correlations, seed=0):
    errors = np.linalg.cholesky(correlations) @ np.random.default_rng(seed).normal(size=len(rows))
    return rows.assign(length=curve(rows.age, **START) + 20 * errors)


@pytest.fixture(scope="module")
def fit():
    return gnls(params="Linf ~ sex", weights="varPower()", correlation=CAR1)


@pytest.mark.parametrize(
    ("correlation", "dense", "truth"),
    [
        ("corAR1(form = ~ age | fish)", autoregression, 0.7),
        ("corAR1(form = ~ age | fish)", autoregression, -0.6),
        ("corCAR1(form = ~ age | lake/fish)", autoregression, 0.995),
        ("corCompSymm(form = ~ 1 | fish)", compound_symmetry, 0.5),
        ("corCompSymm(form = ~ 1 | fish)", compound_symmetry, -0.1),
    ],
)
def test_ml_is_the_maximum_of_the_dense_likelihood(correlation, dense, truth):
    rows = with_errors(FEW, dense(FEW, truth))
    weights = "varComb(varPower(), varIdent(form = ~ 1 | sex))"
    fit = gnls(rows, weights=weights, correlation=correlation, method="ML")

    def loglik(theta):
        mean, (power, ratio, value) = curve(rows.age, *theta[:3]), theta[3:]
        sd = mean**power * np.where(rows.sex == "male", ratio, 1)
        return dense_loglik(rows.length, mean, sd, dense(rows, value))

    assert_is_the_maximum(fit, loglik)


def test_the_iterated_fit_is_the_maximum_under_its_own_weights():
    fit = gnls(FEW, weights="varPower()", correlation=CAR1)

    def loglik(theta):
        sd, correlations = fit.fitted.to_numpy() ** theta[3], autoregression(FEW, theta[4])
        return dense_loglik(FEW.length, curve(FEW.age, *theta[:3]), sd, correlations)

    assert_is_the_maximum(fit, loglik)


@pytest.mark.filterwarnings("ignore:.*same fish on several rows:nlsgrowth.FitWarning")
def test_ml_is_fit_growths_power_model():
    fit = gnls(params="Linf ~ sex", weights="varPower()", method="ML")
    other = ng.fit_growth("length ~ age", LAKES, errors="power", params="Linf ~ sex")
    assert fit.loglik == pytest.approx(other.loglik, abs=1e-6)
    assert fit.error_coef["power"] == pytest.approx(other.coef["power"], rel=1e-4)


@pytest.mark.parametrize("group", ["fish", "lake"])
def test_many_levels_have_the_dense_estimates_and_errors(group):
    # Correlation within fish keeps the Hessian in blocks. Correlation within lakes does not.
    rows = FEW.assign(pen=FEW.fish.str[-2:].astype(int) // 3).astype({"pen": str})
    rows["pen"] += rows.lake
    fit = gnls(
        rows,
        params="Linf ~ pen",
        weights="varExp(form = ~ age | sex)",
        correlation=f"corAR1(form = ~ 1 | {group})",
    )
    place = rows.groupby(group).cumcount().to_numpy()
    design = pd.get_dummies(rows.pen).to_numpy(float, copy=True)
    design[:, 0] = 1

    def parts(theta):
        mean = curve(rows.age, design @ theta[:-5], *theta[-5:-3])
        expon = np.where(rows.sex == "female", *theta[-3:-1])
        correlations = together(rows, group) * theta[-1] ** np.abs(place[:, None] - place)
        return mean, np.exp(expon * rows.age.to_numpy()), correlations

    assert len(fit.coef) > 20
    assert_is_the_maximum(fit, lambda theta: dense_loglik(rows.length, *parts(theta)))
    theta = np.append(fit.coef, fit.error_coef)
    jacobian = optimize.approx_fprime(theta, lambda x: parts(x)[0], 1e-7)[:, :-3]
    _, sd, correlations = parts(theta)
    information = jacobian.T @ np.linalg.solve(correlations * np.outer(sd, sd), jacobian)
    expected = fit.sigma * np.sqrt(np.diag(np.linalg.inv(information)))
    np.testing.assert_allclose(fit.se, expected, rtol=1e-4)


@needs_r
def test_each_way_to_write_a_structure_means_what_it_does_in_r(tmp_path):
    # R's gls, which does not stop short as its gnls does, can fit a line.
    structures = [
        "weights = ~ age",
        "weights = varPower(0.2, ~ age)",
        "weights = varPower(form = ~ fitted(.) | sex)",
        "weights = varPower(form = ~ age | sex, fixed = list(male = 0.5))",
        "weights = varIdent(form = ~ 1 | lake)",
        "weights = varIdent(c(female = 0.8), form = ~ 1 | sex)",
        "weights = varIdent(c(male = 0.8), form = ~ 1 | sex)",
        "weights = varIdent(c(L01 = 0.8, L02 = 1, L04 = 2), form = ~ 1 | lake)",
        "weights = varIdent(form = ~ 1 | sex*lake)",
        "weights = varIdent(form = ~ 1 | lake, fixed = c(L02 = 0.8))",
        "weights = varExp(form = ~ fitted(.)/100)",
        "weights = varExp(fixed = 0.1, form = ~ log(age))",
        "weights = varConstPower(100, form = ~ age, fixed = list(power = 2))",
        "weights = varComb(varFixed(~ age), varIdent(form = ~ 1 | sex))",
        "correlation = corAR1(form = ~ 1 | fish)",
        "correlation = corAR1(-0.5, ~ 1 | lake/fish, fixed = TRUE)",
        "correlation = corAR1(0.5, form = ~ floor(age) | fish)",
        "correlation = corCAR1(form = ~ age | fish), subset = age > 3",
        "correlation = corCompSymm(0.3, form = ~ age | lake)",
        "correlation = corCompSymm(form = ~ 1 | fish), weights = varIdent(form = ~ 1 | sex)",
    ]
    FEW.to_csv(tmp_path / "d.csv", index=False)
    script = 'library(nlme); d <- read.csv("d.csv", stringsAsFactors = TRUE)\n'
    for structure in structures:
        script += f'm <- gls(length ~ log(age), d, method = "ML", {structure})\n'
        script += (
            "put(c(logLik(m), attr(logLik(m), 'df'), m$sigma)); put(summary(m)$tTable[, 1:2])\n"
        )
    printed = iter(run_r(script, tmp_path))
    for structure in structures:
        fit = r.evaluate(f"gnls(length ~ a + b*log(age), d, start = c(1, 1), {structure})", d=FEW)
        loglik, df, sigma = numbers(next(printed))
        coef, se = numbers(next(printed)).reshape(2, 2)
        assert (fit.loglik, r.logLik(fit).df) == pytest.approx((loglik, df), abs=1e-3), structure
        assert np.abs((fit.coef - coef) / se).max() < 0.002, structure
        np.testing.assert_allclose(fit.se, se, rtol=1e-3, err_msg=structure)
        by_n = fit.sigma * np.sqrt(fit.df_residual / fit.nobs)
        assert by_n == pytest.approx(sigma, rel=2e-3), structure


@needs_r
def test_rs_functions_of_a_fit_give_rs_numbers(tmp_path):
    call = (
        f"gnls({VONB}, d, params = list(Linf ~ sex, k + t0 ~ 1), start = c(494, -51, 0.28, -0.27),"
        f" weights = varExp(form = ~ age), correlation = {CAR1},"
        " control = gnlsControl(nlsTol = 1))"
    )
    expressions = [
        "intervals(m)$coef",
        "intervals(m)$corStruct",
        "intervals(m)$varStruct",
        "intervals(m)$sigma",
        'anova(m)[, "F-value"]',
        'anova(m, type = "marginal")[, "F-value"]',
        'anova(update(m, weights = NULL), m)[2, "L.Ratio"]',
        "summary(m)$tTable[, 1:3]",
        'resid(m, type = "p")[1:9]',
        'resid(m, type = "n")[1:9]',
        "ACF(m, form = ~ 1 | fish, maxLag = 3)$ACF",
        'ACF(m, form = ~ 1 | fish, maxLag = 3, resType = "normalized")$ACF',
        'predict(m, data.frame(age = 2:3, sex = c("male", "female")))',
        "c(AIC(m), BIC(m))",
    ]
    LAKES.to_csv(tmp_path / "d.csv", index=False)
    script = f'library(nlme); d <- read.csv("d.csv", stringsAsFactors = TRUE); m <- {call}\n'
    printed = run_r(script + "".join(f"put({x})\n" for x in expressions), tmp_path)
    fit = r.evaluate(call, d=LAKES)
    for expression, text in zip(expressions, printed, strict=True):
        ours = np.ravel(r.evaluate(expression, m=fit), order="F")
        np.testing.assert_allclose(ours, numbers(text), rtol=5e-3, atol=1e-3, err_msg=expression)


def test_a_structure_may_name_its_parts():
    names = {"by_sex": "varIdent(form = ~ 1 | sex, fixed = held)", "held": {"male": 0.8}}
    named = gnls(
        weights="varComb(by_sex, varPower())",
        correlation="corAR1(phi, form = within, fixed = TRUE)",
        env=names | {"within": "~ 1 | fish", "phi": 0.5},
    )
    assert named.fixed == {"ratio[female]": 1, "ratio[male]": 0.8, "Phi": 0.5}


@pytest.mark.parametrize("unit", [365, 100, 0.01])
def test_the_unit_of_time_changes_only_phi(unit):
    years = gnls(correlation=CAR1)
    other = gnls(correlation=f"corCAR1(0.2, form = ~ I({unit}*age) | fish)")
    assert other.loglik == pytest.approx(years.loglik, abs=1e-6)
    assert other.error_coef["Phi"] ** unit == pytest.approx(years.error_coef["Phi"])


@pytest.mark.parametrize("correlation", [CAR1, "corAR1(form = ~ I(2*age) | fish)"])
def test_a_phi_that_cannot_be_negative_stops_at_independence(correlation):
    rows = with_errors(LAKES, autoregression(LAKES, -0.3))
    with pytest.warns(ng.FitWarning, match="Phi is at its lower bound"):
        fit = gnls(rows, correlation=correlation)
    assert fit.loglik == pytest.approx(gnls(rows).loglik, abs=1e-4)


def test_a_constant_and_a_high_power_are_found_along_their_curved_valley():
    mean, rng = curve(LAKES.age, **START), np.random.default_rng(0)
    rows = LAKES.assign(length=mean + (10 + 30 * (mean / 480) ** 9) * rng.normal(size=len(mean)))
    fit = gnls(rows, weights="varConstPower()")
    assert (codes(fit), fit.error_coef["const"] > 1e15) == ([], True)

    def loglik(logs):
        sd = 1 + np.exp(logs[1] * np.log(fit.fitted / 480) - logs[0])
        return stats.norm.logpdf(errors := fit.residuals(), 0, sd * rms(errors / sd)).sum()

    best = optimize.minimize(lambda x: -loglik(x), [-1, 9], method="Nelder-Mead")
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)


def rms(x):
    return np.sqrt(np.mean(x**2))


def test_rows_of_weight_0_and_incomplete_rows_are_left_out():
    kept, options = LAKES.index % 5 != 2, {"params": "k ~ temp", "correlation": CAR1}
    expected = gnls(LAKES[kept], **options).loglik
    assert gnls(weights=1.0 * kept, **options).loglik == pytest.approx(expected)
    for column in ("temp", "fish"):
        fit = gnls(LAKES.assign(**{column: LAKES[column].where(kept)}), **options)
        assert (fit.loglik, codes(fit)) == (pytest.approx(expected), ["rows_dropped"])


def test_a_polars_frame_gives_the_same_fit(fit):
    polars = pytest.importorskip("polars")
    rows = polars.DataFrame(LAKES.to_dict("list"))
    other = gnls(rows, params="Linf ~ sex", weights="varPower()", correlation=CAR1)
    assert other.loglik == pytest.approx(fit.loglik)


def test_a_bound_that_binds_gives_the_fit_with_that_value_held():
    with pytest.warns(ng.FitWarning, match="k is at its upper bound"):
        bounded = ng.gnls(VONB, LAKES, weights="varPower()", upper={"k": 0.25, "power": 0.4})
    held = gnls(weights="varPower(fixed = 0.4)", fixed={"k": 0.25})
    assert bounded.loglik == pytest.approx(held.loglik, abs=1e-4)


@pytest.mark.parametrize("name", ["Linf", "expon", "Phi"])
def test_a_profile_limit_is_where_the_dense_likelihood_has_fallen_enough(name):
    fit = gnls(FEW, weights="varExp(form = ~ age)", correlation=CAR1)
    theta = pd.concat([fit.coef, fit.error_coef])
    scales = np.append(fit.se, [0.01, 0.002])[theta.index != name]

    def loglik(steps, limit):
        x = theta.copy()
        x[x.index != name] += steps * scales
        x[name] = limit
        sd, correlations = np.exp(x["expon"] * FEW.age), autoregression(FEW, x["Phi"])
        return dense_loglik(FEW.length, curve(FEW.age, *x[:3]), sd, correlations)

    upper = fit.confint(name, method="exact").iloc[0, 1]
    best = optimize.minimize(lambda steps: -loglik(steps, upper), np.zeros(4), tol=1e-3)
    t, df = stats.t.ppf(0.975, fit.df_residual), fit.df_residual
    assert 2 * (fit.loglik + best.fun) == pytest.approx(fit.nobs * np.log1p(t**2 / df), abs=1e-3)


def test_normalized_residuals_are_whitened_by_the_cholesky_factor(fit):
    sd = fit.sigma * fit.fitted.to_numpy() ** fit.error_coef["power"]
    root = np.linalg.cholesky(autoregression(LAKES, fit.error_coef["Phi"]))
    expected = np.linalg.solve(root, fit.residuals() / sd)
    np.testing.assert_allclose(fit.residuals("normalized"), expected, atol=1e-8)
    assert 'use kind="normalized"' in " ".join(fit.diagnostics().summary().split())


@pytest.mark.parametrize(
    ("correlation", "dense"),
    [(CAR1, autoregression), ("corCompSymm(form = ~ 1 | fish)", compound_symmetry)],
)
def test_simulated_rows_have_the_fitted_covariances(correlation, dense):
    fit = gnls(FEW, weights="varPower(fixed = 1)", correlation=correlation)
    errors = (fit.simulate(4000, seed=1).to_numpy().T / fit.fitted.to_numpy() - 1) / fit.sigma
    expected = dense(FEW, fit.error_coef.iloc[0])
    np.testing.assert_allclose(errors.T @ errors / 4000, expected, atol=5 * np.sqrt(2 / 4000))


@pytest.mark.parametrize("method", ["residual", "wild", "case", "parametric"])
def test_each_bootstrap_keeps_the_dependence(fit, method):
    # Independent rows would give this coefficient two thirds of its standard error.
    replicates = fit.bootstrap(200, seed=1, method=method).replicates
    assert replicates["Linf.sexmale"].std() == pytest.approx(fit.se["Linf.sexmale"], rel=0.2)
    assert replicates["Phi"].mean() == pytest.approx(fit.error_coef["Phi"], abs=0.01)


def test_the_jackknife_leaves_out_whole_groups():
    options = {"weights": "varPower()", "correlation": "corCompSymm(form = ~ 1 | lake)"}
    refits = np.array([gnls(LAKES[LAKES.lake != x], **options).coef for x in LAKES.lake.unique()])
    expected = refits.std(axis=0) * np.sqrt(len(refits) - 1)
    np.testing.assert_allclose(gnls(**options).jackknife().se[:3], expected, rtol=1e-3)


def test_bands_cover_the_curve_and_new_fish():
    rng, mean = np.random.default_rng(0), curve(LAKES.age, **START)
    root, ages = np.linalg.cholesky(autoregression(LAKES, 0.8)), np.array([2.0, 11.0])
    truth, curves, fish = curve(ages, **START), [], []
    for _ in range(150):
        rows = LAKES.assign(length=mean * (1 + 0.08 * root @ rng.normal(size=len(mean))))
        fit = gnls(rows, weights="varPower()", correlation=CAR1)
        _, lower, upper = fit.predict({"age": ages}, "confidence", 0.8).to_numpy().T
        curves.append((lower < truth) & (truth < upper))
        limits = fit.predict({"age": ages}, "prediction", 0.8).to_numpy().T[1:]
        fish.append(np.diff(stats.norm.cdf(limits, truth, 0.08 * truth), axis=0)[0])
    np.testing.assert_allclose(np.mean(curves, axis=0), 0.8, atol=3 * np.sqrt(0.8 * 0.2 / 150))
    np.testing.assert_allclose(np.mean(fish, axis=0), 0.8, atol=0.015)


def test_clusters_give_the_sandwich_of_the_weighted_fit():
    fit = gnls(weights="varPower()", cluster="fish")
    weights = fit.fitted ** (-2 * fit.error_coef["power"])
    expected = ng.nls(VONB, LAKES, START, weights=weights, cluster="fish")
    np.testing.assert_allclose(fit.se, expected.se, rtol=1e-4)


def test_fits_are_tested_and_ranked_by_their_likelihoods(fit):
    plain = gnls(params="Linf ~ sex")
    ratio = 2 * (fit.loglik - plain.loglik)
    assert ng.anova(plain, fit)["L.Ratio"].iloc[1] == pytest.approx(ratio)
    assert np.isclose(ng.lrtest(plain, fit).iloc[1].to_numpy(float), ratio).any()
    assert list(ng.aictab({"plain": plain, "full": fit}).index) == ["full", "plain"]


def test_lmfits_own_profile_agrees():
    fit = gnls(FEW, correlation=CAR1)
    limits = lmfit.conf_interval(fit.lmfit, fit.lmfit, ["k"], sigmas=[0.95])
    expected = fit.confint("k").iloc[0]
    np.testing.assert_allclose([limits["k"][0][1], limits["k"][2][1]], expected, rtol=1e-3)


def test_a_fit_survives_pickling_and_writes_its_report(fit, tmp_path):
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(copy.confint("Phi"), fit.confint("Phi"))
    few = gnls(FEW, correlation=CAR1)
    assert "errors correlated by corCAR1" in few.report(tmp_path / "fit.html").read_text("utf-8")


@pytest.mark.parametrize("correlation", ["corAR1()", "corCompSymm(form = ~ 1 | half)"])
def test_memory_is_linear_in_the_rows_of_a_group(correlation):
    n, rng = 40_000, np.random.default_rng(0)
    age, half = rng.uniform(1, 12, n), np.arange(n) < n // 2
    errors = signal.lfilter([10], [1, -0.5], rng.normal(size=n)) + half
    rows = pd.DataFrame({"age": age, "half": half, "length": curve(age, **START) + errors})
    tracemalloc.start()
    fit = gnls(rows, correlation=correlation)
    fit.simulate(seed=1), fit.residuals("normalized")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.converged
    assert peak < 2000 * n  # a group's matrix would take 80,000 bytes a row


def test_memory_stays_modest_with_many_levels_under_ml():
    n, rng = 3000, np.random.default_rng(0)
    age = rng.uniform(1, 12, n)
    length = curve(age, **START) * rng.normal(1, 0.08, n)
    rows = pd.DataFrame({"age": age, "lake": np.arange(n) % 100, "length": length})
    tracemalloc.start()
    fit = gnls(rows, params="Linf ~ factor(lake)", weights="varPower()", method="ML")
    r.intervals(fit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * 8 * n * len(fit.coef)  # 30 Jacobians, and not one for each coefficient


def test_a_terms_f_is_the_square_of_its_t(fit):
    f_values = ng.anova(fit, type="marginal")["F-value"]
    np.testing.assert_allclose(f_values, (fit.coef / fit.se) ** 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": "corAR1(form = ~ round(age) | lake)"}, "repeated within lake 'L01'"),
        ({"correlation": "corAR1(form = ~ I(age/2) | fish)"}, "whole steps apart.*Use corCAR1"),
        ({"correlation": "corAR1(1.5, form = ~ 1 | fish)"}, "above -1 and below 1"),
        ({"correlation": "corCompSymm()"}, "single cluster"),
        ({"correlation": "corExp(form = ~ age)"}, "corAR1, corCAR1 or corCompSymm"),
        ({"cluster": "lake", "subset": 'lake == "L01"'}, "single cluster, lake 'L01'"),
        ({"cluster": "lake", "correlation": CAR1}, "Give only one"),
        ({"weights": "varIdent(~ 1 | sex)"}, r"Name the formula, as in varIdent\(form = ~ 1"),
        ({"weights": "varIdent(c(M = 2), ~ 1 | sex)"}, "has a value for 'M'"),
        ({"weights": "varPower(form = ~ resid(.))"}, r"can use only fitted\(\.\)"),
        ({"weights": "varPower(form = ~ I(temp - 11.2))"}, "would give an SD of 0"),
    ],
)
def test_a_structure_that_cannot_be_fitted_gets_its_cause(options, message):
    with pytest.raises((ng.DataError, ng.FormulaError), match=message):
        gnls(**options)


def test_an_exact_fit_has_no_variances_to_model():
    with pytest.raises(ng.DataError, match="fits exactly"):
        gnls(LAKES.assign(length=curve(LAKES.age, 500, 0.3, 0)), weights="varPower()")
