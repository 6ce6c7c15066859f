"""Each R call of reference/nls.json, against what R 4.2.2 and nlstools returned."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import fit_case, reference

import nlsgrowth as ng
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.parser import parse
from nlsgrowth.present.coefficients import coefficient_table, residual_line
from nlsgrowth.present.report import Report

CASES = {case["id"]: case for case in reference("nls")}


R_STOPS = [name for name, case in CASES.items() if "error" in case["r"]["confint"]]


def cases(having="coef", but=()):
    chosen = {name: c for name, c in CASES.items() if having in c["r"] and name not in but}
    return pytest.mark.parametrize("case", chosen.values(), ids=chosen)


def down_to_sigma(lines):
    return lines[: 1 + next(i for i, line in enumerate(lines) if line.startswith("Residual st"))]


def limits(fit, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "At the .* level", ng.FitWarning)
        return fit.confint(**options).to_numpy()


@cases()
def test_estimates_and_statistics_are_rs(case):
    fit, r = fit_case(case), case["r"]
    assert list(fit.coef.index) == r["names"]
    assert (fit.nobs, fit.df_residual) == (r["nobs"], r["df_residual"])
    assert np.max(np.abs(fit.coef - r["coef"]) / r["se"]) < 1e-3
    assert_allclose(fit.se, r["se"], rtol=1e-4)
    assert_allclose(
        [fit.loglik, fit.aic, fit.bic], [r["loglik"], r["aic"], r["bic"]], atol=1e-4, rtol=0
    )
    assert_allclose([fit.sigma, fit.deviance], [r["sigma"], r["deviance"]], rtol=1e-7)
    assert np.max(np.abs(fit.vcov.to_numpy() - r["vcov"]) / np.outer(r["se"], r["se"])) < 2e-4
    assert fit.deviance <= r["deviance"] * (1 + 1e-10)


@cases()
def test_residuals_are_rs(case):
    fit, r = fit_case(case), case["r"]
    assert_allclose(fit.residuals()[:5], r["residuals_head"], atol=1e-4 * r["sigma"])
    # For Pearson residuals alone, R's σ counts rows of weight 0. Undo that.
    inflation = np.sqrt((len(fit.fitted) - len(fit.coef)) / r["df_residual"])
    assert_allclose(fit.residuals("pearson")[:5], r["pearson_head"] / inflation, atol=1e-4)


@cases()
def test_given_rs_numbers_the_printer_gives_rs_text(case):
    r = case["r"]
    table = coefficient_table(r["names"], np.array(r["coef"]), np.array(r["se"]), r["df_residual"])
    heading = f"Formula: {deparse(parse(case['formula']), 60)}"
    sigma = residual_line(r["sigma"], r["df_residual"])
    text = Report("", heading, "", "Parameters:", *table, "", sigma)
    assert text.split("\n") == down_to_sigma(r["summary"])


def test_the_lectures_summary_matches_in_full():
    case = CASES["lecture_hake"]
    lines = fit_case(case).summary().split("\n")
    assert down_to_sigma(lines) == down_to_sigma(case["r"]["summary"])


def test_the_lectures_confint_digits():
    case = CASES["lecture_hake"]
    fit = fit_case(case)
    lecture = [[53.6535544, 58.9365498], [0.2979468, 0.4877251], [-0.2328941, 0.4571272]]
    assert list(fit.confint()) == ["2.5%", "97.5%"]
    assert_allclose(fit.confint(), lecture, atol=1e-6, rtol=0)
    assert list(fit.confint(level=0.9)) == ["5%", "95%"]
    assert_allclose(fit.confint(level=0.9), case["r"]["confint_90"], atol=1e-6, rtol=0)


@cases("exact_limits")
@pytest.mark.parametrize(("method", "allowed"), [("profile", 0.021), ("exact", 1e-3)])
def test_limits_are_the_roots_of_the_profile_or_the_bounds(case, method, allowed):
    r, ours = case["r"], limits(fit_case(case), method=method)
    exact = np.array(r["exact_limits"], dtype=float)
    bounds = [case.get("lower", -np.inf), case.get("upper", np.inf)]
    bounds = np.array([np.broadcast_to(np.array(b, float), len(exact)) for b in bounds]).T
    rootless = np.isnan(exact)
    assert (ours[rootless] == bounds[rootless]).all()
    assert np.nanmax(np.abs(ours - exact) / np.array(r["se"])[:, None]) < allowed


@cases("exact_limits", but=["hake_zero_weights", *R_STOPS])
def test_where_rs_limits_are_right_ours_are_the_same(case):
    r = case["r"]
    theirs, se = np.array(r["confint"], dtype=float), np.array(r["se"])[:, None]
    right = np.abs(theirs - np.array(r["exact_limits"], dtype=float)) < 0.015 * se
    assert np.max((np.abs(limits(fit_case(case)) - theirs) / se)[right]) < 1e-3


def test_plinear_has_the_limits_of_the_same_model_written_in_full():
    # R leaves .lin out of the degrees of freedom here, and its limits are too narrow.
    exact = np.array(CASES["lecture_hake"]["r"]["exact_limits"])[[1, 2, 0]]
    assert_allclose(fit_case(CASES["plinear"]).confint(method="exact"), exact, atol=1e-5)


@cases("predict")
def test_predictions_are_rs(case):
    assert_allclose(fit_case(case).predict(case["newdata"]), case["r"]["predict"], atol=1e-5)


@pytest.mark.parametrize("name", ["lecture_hake", "hake_default_algorithm", "fabens"])
def test_seed_1_gives_nlsboots_replicates_and_none_fails(name):
    r = CASES[name]["r"]
    boot, theirs = fit_case(CASES[name]).bootstrap(999, seed=1), r["nlsBoot_seed_1"]
    assert (boot.failed, len(boot.replicates)) == (0, 999)
    assert (
        np.max(np.abs(boot.replicates.to_numpy()[:5] - theirs["first_replicates"]) / r["se"]) < 1e-3
    )
    if theirs["converged"] == 999:
        ours = np.column_stack([boot.replicates.median(), boot.confint()])
        assert_allclose(ours, theirs["median_lower_upper"], rtol=1e-5)


def test_seed_1_gives_the_lectures_bootstrap_t():
    boot = fit_case(CASES["lecture_hake"]).bootstrap(999, seed=1)
    expected = reference("inference")["hake_male_bootstrap_t_seed_1"]
    assert_allclose(boot.confint(method="t"), expected, atol=1e-5, rtol=0)


@cases("residual_tests")
def test_residual_tests_are_nlstools(case):
    tests, r = fit_case(case).diagnostics(), case["r"]["residual_tests"]
    assert_allclose(tests.shapiro, [r["shapiro_w"], r["shapiro_p"]], atol=1e-4)
    assert_allclose(tests.runs, [r["runs_z"], r["runs_p"]], atol=1e-8)


@cases("nlsJack")
def test_the_jackknife_is_nlstools(case):
    jack, r = fit_case(case).jackknife(), case["r"]
    upper = [row["Up"] for row in r["nlsJack"]["ci"]]
    assert np.max(np.abs(jack.coef - r["nlsJack"]["estimate"]) / r["se"]) < 1e-3
    assert np.max(np.abs(jack.confint()["97.5%"] - upper) / r["se"]) < 1e-3
