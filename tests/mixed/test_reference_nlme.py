"""The nlme calls of nlme.json, pasted and again with no start, and the integrated likelihood."""

import numpy as np
import pytest
from references import codes, pasted, read, reference

import nlsgrowth as ng
from nlsgrowth import r

CASES = {case["id"]: case for case in reference("nlme") if case["id"].startswith("nlme")}


@pytest.mark.parametrize("started", [True, False], ids=["as written", "no start"])
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_fit_is_rs(case, started):
    fit, expected = pasted(case, started=started), case["r"]
    assert list(fit.coef.index) == expected["names"]
    assert np.abs((fit.coef - expected["coef"]) / expected["se"]).max() < 0.03
    np.testing.assert_allclose(fit.se, expected["se"], rtol=0.02)
    assert fit.loglik == pytest.approx(expected["loglik"], abs=0.05)
    assert fit.sigma == pytest.approx(expected["sigma"], rel=0.02)
    assert (r.logLik(fit).df, fit.nobs) == (expected["parameters"], expected["nobs"])
    for level, effects in expected["random"].items():
        table = fit.varcorr[fit.varcorr["level"] == level]
        assert list(table["parameter"]) == effects["names"]
        np.testing.assert_allclose(table["sd"], effects["sd"], rtol=0.02)
        np.testing.assert_allclose(table[effects["names"]], effects["cor"], atol=0.01)
    own = expected.get("variance", {}) | expected.get("correlation", {})
    np.testing.assert_allclose(fit.error_coef, list(own.values()), rtol=0.01)
    np.testing.assert_allclose(fit.fitted[:5], expected["fitted_head"], rtol=1e-3)
    typical = fit.predict(random=False)[:5]
    np.testing.assert_allclose(typical, expected["population_head"], rtol=1e-3)
    lines = fit.summary().partition("Fixed effects:")[2].splitlines()[2:]
    assert [int(line.split()[-3]) for line in lines[: len(fit.coef)]] == expected["df"]
    assert fit.converged
    assert codes(fit) == []


@pytest.mark.parametrize("case", reference("quadrature"), ids=lambda case: case["id"])
def test_quadrature_gives_the_true_likelihood(case):
    fit, expected = ng.nlme(data=read(case["data"]), **case["arguments"]), case["expected"]
    errors = np.array(list(expected["se"].values()))
    assert list(fit.coef.index) == list(expected["coef"])
    assert np.abs((fit.coef - list(expected["coef"].values())) / errors).max() < 0.02
    np.testing.assert_allclose(fit.se, errors, rtol=0.01)
    np.testing.assert_allclose(fit.varcorr["sd"], list(expected["sd"].values()), rtol=0.01)
    assert fit.sigma == pytest.approx(expected["sigma"], rel=0.01)
    assert fit.loglik == pytest.approx(expected["loglik"], abs=0.01)
