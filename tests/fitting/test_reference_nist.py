"""NIST's Statistical Reference Datasets for nonlinear regression, against the certified values."""

import warnings

import pytest
from numpy.testing import assert_allclose
from references import read, reference

import nlsgrowth as ng

problems = pytest.mark.parametrize("problem", reference("nist"), ids=lambda problem: problem["id"])


@problems
@pytest.mark.parametrize("start", [0, 1])
def test_both_starts_reach_six_digits_and_four_in_the_standard_errors(problem, start):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*a search for other starts", ng.FitWarning)
        fit = ng.nls(problem["formula"], read(problem["data"]), problem["starts"][start])
    assert_allclose(fit.coef[list(problem["coef"])], list(problem["coef"].values()), rtol=1e-6)
    if problem["id"] != "Lanczos1":  # its residuals, and so its SEs, are rounding noise
        assert_allclose(fit.se[list(problem["se"])], list(problem["se"].values()), rtol=1e-4)


@problems
def test_the_certified_sum_of_squares_is_reached_with_no_start(problem):
    fit = ng.nls(problem["formula"], read(problem["data"]))
    assert fit.deviance == pytest.approx(problem["rss"], rel=1e-6, abs=1e-22)
