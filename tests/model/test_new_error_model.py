"""A class added to ERROR_MODELS works everywhere, with no other change to the source."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import nlsgrowth as ng
from nlsgrowth.model.error_models import ERROR_MODELS, ConstantCV


class Gamma(ConstantCV):
    title = "gamma, with SD = cv*mean"
    positive = True
    steps = {"shape": "weights/cv^2"}
    density = "shape*log(shape*y/mean) - shape*y/mean - log(y) - lgamma(shape)"

    def residual(self, y, mean, cv, weights):
        shape = weights / cv**2
        return special.ndtri(special.gammainc(shape, shape * y / mean))

    def response(self, residual, mean, cv, weights):
        shape = weights / cv**2
        return mean * special.gammaincinv(shape, special.ndtr(residual)) / shape


@pytest.fixture
def fish(monkeypatch):
    monkeypatch.setitem(ERROR_MODELS, "gamma", Gamma)
    age = np.repeat(np.arange(1.0, 11), 8)
    mean = 60 * (1 - np.exp(-0.3 * age))
    return {"age": age, "length": np.random.default_rng(1).gamma(4, mean / 4)}


def test_its_likelihood_median_and_bands_are_the_distributions(fish):
    fit = ng.fit_growth("length ~ age", fish, errors="gamma")
    shape = fit.coef["cv"] ** -2
    fitted = stats.gamma(shape, scale=fit.fitted / shape)
    assert fit.loglik == pytest.approx(fitted.logpdf(fish["length"]).sum())
    assert_allclose(fit.predict(kind="median"), fitted.median())
    band = fit.predict(interval="prediction")
    assert ((band["lower"] > 0) & (band["lower"] < fitted.ppf(0.025))).all()


def test_a_length_of_zero_is_refused_by_name(fish):
    fish["length"][3] = 0
    with pytest.raises(ng.DataError, match="Gamma errors need a positive response"):
        ng.fit_growth("length ~ age", fish, errors="gamma")
