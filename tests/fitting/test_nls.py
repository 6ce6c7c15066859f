"""The arguments of nls, its failures, and the members of a Fit."""

import json
import pickle

import lmfit
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import START, VONB, codes, read, reference

import nlsgrowth as ng

R = {case["id"]: case["r"] for case in reference("nls")}


@pytest.mark.parametrize("algorithm", ["default", "port"])
@pytest.mark.parametrize("upper", [55, [55, None, np.inf], {"Linf": 55}, pd.Series({"Linf": 55})])
def test_bounds_take_any_form_with_any_algorithm(males, algorithm, upper):
    with pytest.warns(ng.FitWarning, match=r"Linf is at its upper bound \(55\)"):
        fit = ng.nls(VONB, males, START, upper=upper, algorithm=algorithm)
    assert codes(fit) == ["at_bound"]
    assert_allclose(fit.coef, R["hake_active_bound"]["coef"], rtol=1e-6)
    assert "Note (at_bound)" in fit.summary()


def test_plinear_takes_bounds_and_columns(males):
    formula = "length ~ cbind(1, exp(-k*age))"
    fit = ng.nls(formula, males, {"k": 0.1}, algorithm="plin", lower=0)
    assert list(fit.coef.index) == ["k", ".lin1", ".lin2"]
    assert_allclose(fit.coef[:2], R["lecture_hake"]["coef"][1::-1], rtol=1e-6)
    named = ng.nls(
        "length ~ cbind(A = 1, age, exp(-k*age))", males, {"k": 0.5}, algorithm="plinear"
    )
    assert list(named.coef.index) == ["k", ".lin.A", ".lin.age", ".lin3"]


@pytest.mark.parametrize(
    "options",
    [
        {"start": {"Linf": 50, "k": 0.1}, "fixed": {"t0": 0}},
        {"start": START, "fixed": ["t0"]},
        {"start": START, "lower": {"t0": 0}, "upper": {"t0": 0}},
        {"fixed": {"t0": 0}},
    ],
)
def test_a_fixed_parameter_is_a_constant(hake, options):
    fit = ng.nls(VONB, hake, **options)
    assert (fit.fixed, fit.df_residual) == ({"t0": 0}, 22)
    assert_allclose(fit.coef, R["one_sided"]["coef"], rtol=1e-5)
    assert_allclose(fit.se, R["one_sided"]["se"], rtol=1e-4)
    assert not fit.lmfit.params["t0"].vary


def test_one_element_of_a_vector_can_be_fixed(hake):
    fit = ng.nls("length ~ m[sex]", hake, {"m": [1, 1]}, fixed={"m1": 3})
    assert fit.coef.to_dict() == pytest.approx({"m2": hake.length[hake.sex == "male"].mean()})


@pytest.mark.parametrize("repeats", [1, 300])
def test_zero_residual_data_fit(repeats):
    age = np.repeat(np.arange(1.0, 11), repeats)
    data = {"age": age, "length": 100 * (1 - np.exp(-0.3 * (age + 0.5)))}
    fit = ng.nls(VONB, data, START)
    assert (fit.converged, fit.notes) == (True, [])
    for estimates in (
        fit.coef,
        *fit.confint().T.to_numpy(),
        *fit.bootstrap(9).confint().T.to_numpy(),
    ):
        assert_allclose(estimates, [100, 0.3, -0.5], rtol=1e-10)
    assert "Residual standard error" in fit.summary()
    assert np.isnan(fit.diagnostics().shapiro.pvalue)


def test_a_minimum_on_a_kink_converges():
    # The middle point lies above both lines, so the best break is exactly under it.
    x = np.arange(9.0)
    y = 10 - np.abs(x - 4) + np.array([0.1, -0.1, 0.1, -0.3, 1.0, -0.2, 0.1, 0, 0.1])
    fit = ng.nls("y ~ a - b*abs(x - m)", {"x": x, "y": y}, {"a": 9, "b": 0.5, "m": 3.3})
    slope, intercept = np.polyfit(np.abs(x - 4), y, 1)
    assert_allclose(fit.coef, [intercept, -slope, 4], rtol=1e-5)


def test_weights_and_subset_may_be_arrays_or_text(hake):
    expected = R["hake_weighted"]["coef"]
    for weights, subset in [
        (hake.n, hake.sex == "female"),
        ("n", "1:13"),
        (hake.n[::-1], "-(14:24)"),
    ]:
        assert_allclose(
            ng.nls(VONB, hake, START, weights=weights, subset=subset).coef, expected, atol=1e-4
        )


def test_rows_with_missing_values_are_dropped_and_counted(hake):
    gappy = hake.astype({"n": "Int64", "length": "Float64"}).assign(unused=np.nan)
    gappy.loc[0, "age"], gappy.loc[1, "length"], gappy.loc[2, "n"] = np.nan, pd.NA, pd.NA
    gappy.loc[3, "sex"] = None
    fit = ng.nls(VONB, gappy, START, weights="n", subset="sex != 'x'")
    assert_allclose(fit.coef, ng.nls(VONB, hake[4:], START, weights="n").coef)
    assert list(fit.fitted.index) == list(range(4, 24))
    assert codes(fit) == ["rows_dropped"]
    assert "4 rows dropped" in fit.notes[0].message
    assert "(4 observations deleted due to missingness)" in fit.summary()


def test_a_row_of_weight_0_does_not_count_even_where_the_model_is_undefined(males):
    formula, more = "log(length) ~ log(Linf*(1 - exp(-k*(age - t0))))", males.copy()
    more.loc[11] = [-5, "male", 0, 1.0]
    a, b = (ng.nls(formula, data, START, weights="n") for data in (males, more))
    assert (b.nobs, len(b.fitted), b.aic) == (11, 12, pytest.approx(a.aic))
    assert_allclose(a.bootstrap(9, seed=1).replicates, b.bootstrap(9, seed=1).replicates)


def test_the_callers_frame_is_neither_changed_nor_watched(hake):
    before = hake.copy()
    fit = ng.nls(VONB, hake, START, weights="n")
    fit.bootstrap(9), fit.jackknife(), fit.plot()
    pd.testing.assert_frame_equal(hake, before)
    residuals = fit.residuals()
    hake.loc[:, ["age", "length"]] = 0.0
    coef = fit.coef
    coef.iloc[0] = 0
    pd.testing.assert_series_equal(fit.residuals(), residuals)


def changed(data, column, values):
    data = data.astype(
        {column: object if any(isinstance(v, str) for v in values.values()) else float}
    )
    for row, value in values.items():
        data.loc[row, column] = value
    return data


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        (
            "length",
            {13: "12,5 cm", 20: "?"},
            r"'length' has 2 values that are not numbers: '12,5 cm' \(row 14\) and '\?' \(row 21\)",
        ),
        ("age", {2: "10+"}, r"column 'age' has 1 value that is not a number: '10\+' \(row 3\)"),
        ("age", {4: np.inf}, r"column 'age' has 1 infinite value: inf \(row 5\)"),
        ("n", {0: -2}, r"weights must not be negative.*-2 \(row 1\)"),
        ("n", {0: np.inf}, "weights have 1 infinite"),
        ("n", dict.fromkeys(range(3, 24), 0), r"Too few rows.*have 3 \(besides 21 of weight 0\)"),
        ("age", dict.fromkeys(range(24), np.nan), "No row is complete: age is missing in 24"),
    ],
)
def test_bad_data_name_the_cause_and_the_row(hake, column, values, message):
    with pytest.raises(ng.DataError, match=message):
        ng.nls(VONB, changed(hake, column, values), START, weights="n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower": {"k": 1}, "upper": {"k": 0}}, "lower bound of k, 1, is above its upper, 0"),
        ({"lower": [60, 0, 0]}, "start of Linf, 50, is outside its bounds"),
        ({"lower": [0, 0]}, "lower has 2 values for 3 parameters"),
        ({"upper": {"K": 1}}, "Did you mean 'k'"),
        ({"upper": np.nan}, "must not be NaN"),
        ({"start": {**START, "k": np.nan}}, "start of k must be finite"),
        ({"start": {**START, "k": "fast"}}, "start of k must be a number"),
        ({"start": [50, 0.1, 0]}, "start must map"),
        ({"fixed": list(START)}, "nothing to estimate"),
        ({"subset": "sex == 'Male'"}, "selects none.*'female' and 'male'"),
        ({"subset": [0, 1, 2, 3]}, "True or False for each row"),
        ({"weights": [1, 2]}, "weights has 2 values, but the data have 24 rows"),
        ({"algorithm": "prot"}, "Did you mean 'port'"),
        ({"control": {"maxit": 5}}, "Did you mean 'maxiter'"),
        ({"control": {"tol": -1}}, "tol must be a positive"),
        ({"data": [1, 2]}, "data must be a data frame"),
        ({"data": pd.DataFrame({"age": [], "length": []})}, "no rows"),
        (
            {"formula": "log(length - 20) ~ Linf + k*t0"},
            r"log\(length - 20\) is NaN.*row 1.*row 14",
        ),
    ],
)
def test_bad_arguments_name_the_cause(hake, options, message):
    with pytest.raises(ng.DataError, match=message):
        ng.nls(**{"formula": VONB, "data": hake, "start": START} | options)


def test_start_must_match_the_formula(hake):
    with pytest.raises(ng.FormulaError, match="'t0' is not a column, a parameter"):
        ng.nls(VONB, hake, {"Linf": 50, "k": 0.1})
    with pytest.raises(ng.FormulaError, match="start names 'b', which the formula does not use"):
        ng.nls(VONB, hake, {**START, "b": 3})
    with pytest.raises(ng.FormulaError, match="Did you mean 'age'"):
        ng.nls(VONB.replace("age", "Age"), hake)


def test_a_model_that_is_nan_everywhere_names_the_row(males):
    with pytest.raises(ng.ConvergenceError, match=r"At the start .* NaN .* 1 row: row 1\."):
        ng.nls("length ~ a*log(age - 1.5)", males, {"a": 1})


@pytest.mark.parametrize(
    ("right", "start", "message"),
    [
        ("a*b*(1 - exp(-k*age))", {"a": 5, "b": 10, "k": 0.3}, "cannot tell a and b apart"),
        ("a*(1 - exp(-(k + m)*age))", {"a": 50, "k": 0.2, "m": 0.1}, "cannot tell k and m apart"),
        ("a + d*(age > 99)", {"a": 50, "d": 1}, "say nothing about d"),
    ],
)
def test_parameters_that_cannot_be_told_apart_are_named(males, right, start, message):
    with pytest.raises(ng.ConvergenceError, match=message):
        ng.nls(f"length ~ {right}", males, start)
    with pytest.warns(ng.FitWarning, match=message):
        fit = ng.nls(f"length ~ {right}", males, start, control={"warnOnly": True})
    assert "not_identified" in codes(fit)
    assert list(fit.se.isna()) == [name in message.split() for name in start]


def test_data_with_no_finite_optimum_are_not_given_one():
    data = {"x": np.arange(1.0, 9), "y": np.arange(1.0, 9) ** 1.3}
    with pytest.raises(ng.ConvergenceError, match="a and h"):
        ng.nls("y ~ a*x/(h + x)", data, {"a": 20, "h": 5}, lower=0)


def test_maxiter_stops_the_fit_and_warn_only_returns_it(males):
    with pytest.raises(ng.ConvergenceError, match="limit of 2 iterations"):
        ng.nls(VONB, males, START, control={"maxiter": 2})
    with pytest.warns(ng.FitWarning, match="limit of 2 iterations"):
        fit = ng.nls(VONB, males, START, control={"maxiter": 2, "warnOnly": True})
    assert (fit.converged, codes(fit)) == (False, ["not_converged"])
    assert "did not converge in 2 iterations" in fit.summary()


def test_trace_prints_falling_sums_of_squares(males, capsys):
    fit = ng.nls(VONB, males, START, trace=True)
    lines = capsys.readouterr().out.splitlines()
    sums = [float(line.split(":")[0]) for line in lines]
    assert lines[0].endswith("par = (50 0.1 0)")
    assert sums == sorted(sums, reverse=True)
    assert sums[-1] == pytest.approx(fit.deviance)


def test_an_ill_conditioned_polynomial_fits():
    year = np.arange(2000.0, 2021)
    y = 0.01 * (year - 2010) ** 3 + np.cos(year)
    fit = ng.nls("y ~ a + b*t + c*t^2 + d*t^3", {"t": year, "y": y}, dict.fromkeys("abcd", 1))
    assert fit.coef["d"] == pytest.approx(np.polyfit(year - 2010, y, 3)[0], rel=1e-5)


def test_tables_have_brooms_columns(fit):
    r, tidy, glance = R["lecture_hake"], fit.tidy(), fit.glance().iloc[0]
    assert list(tidy) == ["term", "estimate", "std.error", "statistic", "p.value"]
    assert_allclose(tidy["p.value"], r["p"], rtol=1e-5)
    assert (glance["df.residual"], glance["AIC"]) == (8, pytest.approx(r["aic"]))
    assert fit.aicc == pytest.approx(r["aic"] + 2 * 4 * 5 / (11 - 4 - 1))


def test_to_dict_is_strict_json_with_a_format():
    fit = ng.nls("y ~ a + b*x", {"x": [1, 2, 3], "y": [1, 3, 4]}, {"a": 0, "b": 1})
    result = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert result["coef"] == pytest.approx({"a": -1 / 3, "b": 1.5})
    assert (result["format"], result["nobs"], result["aicc"], result["notes"]) == (1, 3, None, [])


def test_the_lmfit_result_covers_all_rows_under_safe_names(hake):
    many = pd.concat([hake] * 10)
    start = {"L.inf": 60, "lambda": 0.3, "method": 0}
    fit = ng.nls("length ~ L.inf*(1 - exp(-lambda*(age - method)))", many, start, weights="n")
    result = fit.lmfit
    assert isinstance(result, lmfit.minimizer.MinimizerResult)
    assert list(result.params) == ["L_inf", "lambda_", "method_"]
    assert_allclose([(p.value, p.stderr) for p in result.params.values()], np.c_[fit.coef, fit.se])
    assert (result.ndata, result.chisqr) == (240, pytest.approx(fit.deviance))
    assert "L_inf" in lmfit.fit_report(result)


def test_every_result_prints_and_pickles(fit):
    results = [fit, fit.summary(), fit.bootstrap(20), fit.jackknife(), fit.profile()]
    for result in [*results, fit.diagnostics(), fit.confregion()]:
        copy = pickle.loads(pickle.dumps(result))
        assert repr(copy) == repr(result)
        assert "object at" not in repr(result)
        assert copy._repr_html_().startswith("<div")
    assert_allclose(pickle.loads(pickle.dumps(fit)).confint(), fit.confint())


def test_names_are_escaped_in_html(males):
    html = ng.nls("length ~ `<b>`*age", males, {"<b>": 1})._repr_html_()
    assert "<b>" not in html
    assert "<th>&lt;b&gt;</th>" in html


def test_walleye_agree_with_a_fit_to_their_means():
    fish = read("public/age-length/WalleyeErie2.csv").rename(columns={"tl": "length"})
    means = fish.groupby("age").length.agg(length="mean", n="size").reset_index()
    start = {"Linf": 600, "k": 0.3, "t0": 0}
    fit = ng.nls(VONB, fish, start)
    assert fit.nobs == 33_734
    assert_allclose(fit.coef, ng.nls(VONB, means, start, weights="n").coef, rtol=1e-8)
    assert fit.deviance == pytest.approx((fit.residuals() ** 2).sum(), rel=1e-12)
    assert_allclose(fit.bootstrap(199, seed=1).se, fit.se, rtol=0.15)
