"""The gnls calls of nlme.json: pasted as they are written, and again with no start."""

import re

import numpy as np
import pytest
from references import codes, pasted, reference, rows_of

from nlsgrowth import r

CASES = {case["id"]: case for case in reference("nlme") if case["id"].startswith("gnls")}

# nlme.json's const, 0.106, is not the best. With the power held at 1e-12, R's optimize over const
# finds these numbers, from gls on the linearised model. R's gnls with both parameters held gives
# the log-likelihoods -222.0371 at const = 0.1058776 and -219.0954 at const = 0.1784195.
CASES["gnls_constpower"]["r"] |= {
    "se": [0.1156002048, 0.1231327793, 0.07793654556],
    "sigma": 1.296687421,
    "loglik": -219.095356,
    "variance": {"const": 0.1784194733, "power": 0.0},
}


@pytest.mark.filterwarnings("ignore:power is at its lower bound")
@pytest.mark.parametrize("started", [True, False], ids=["as written", "no start"])
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_fit_is_rs(case, started):
    fit, expected = pasted(case, started=started), case["r"]
    assert list(fit.coef.index) == expected["names"]
    assert np.abs((fit.coef - expected["coef"]) / expected["se"]).max() < 0.02
    np.testing.assert_allclose(fit.se, expected["se"], rtol=0.01)
    assert fit.loglik == pytest.approx(expected["loglik"], abs=0.01)
    assert fit.sigma == pytest.approx(expected["sigma"], rel=0.01)
    assert (r.logLik(fit).df, fit.nobs) == (expected["parameters"], expected["nobs"])
    own = expected.get("variance", {}) | expected.get("correlation", {})
    np.testing.assert_allclose(fit.error_coef, list(own.values()), rtol=1e-3, atol=1e-6)
    assert codes(fit) == (["at_bound"] if case["id"] == "gnls_constpower" else [])


@pytest.mark.parametrize("name", ["gnls_hake_params", "gnls_hake_means", "gnls_ar1_series"])
def test_the_summary_has_rs_words_and_numbers(name):
    case = CASES[name]
    expected = [line for line in case["r"]["summary"] if not line.startswith("  Data:")]
    ours, theirs = str(pasted(case).summary()).split(), " ".join(expected).split()
    assert len(ours) == len(theirs)
    for word, wanted in zip(ours, theirs, strict=True):
        if re.fullmatch(r"-?[\d.]+", wanted):
            assert float(word) == pytest.approx(float(wanted), rel=1e-3, abs=1e-4)
        else:
            assert word == wanted


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
@pytest.mark.parametrize("sample", reference("age_length")[::4], ids=lambda sample: sample["data"])
def test_real_samples_need_no_start_under_a_power_of_the_mean(sample):
    fish = rows_of(sample)
    formula = f"`{sample['length']}` ~ vonb(`{sample['age']}`, Linf, k, t0)"
    fit = r.gnls(formula, fish, weights="varPower()")
    assert fit.converged
    assert ("no_asymptote" in codes(fit)) != sample["best"]["vonb"]["asymptote"]
