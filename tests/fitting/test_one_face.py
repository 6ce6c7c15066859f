"""Every kind of fit has the same members, and their arguments mean the same."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from references import VONB
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.results import FittedModel, Result

HAKE = ng.datasets.load("hake")
LENGTHS = {"length": np.random.default_rng(0).normal([20, 35], 2, (500, 2)).ravel()}
AGES = pd.DataFrame({"age": [2.0, 7.5], "sex": ["male", "female"]}, index=["a", "b"])
FISH = pd.DataFrame({"L1": [30.0, 45], "T1": [2020.1, 2020.6], "T2": 2021.4}, index=["a", "b"])
SIZES = pd.DataFrame({"length": [21.0, 34]}, index=["a", "b"])


def tags():
    rng, n = np.random.default_rng(1), 120
    first, released, free = (
        rng.uniform(20, 70, n),
        2010 + rng.uniform(0, 2, n),
        rng.uniform(0.1, 1.5, n),
    )
    grown = (rng.normal(100, 3, n) - first) * -np.expm1(-0.5 * free) + rng.normal(0, 0.5, n)
    return pd.DataFrame({"L1": first, "L2": first + grown, "T1": released, "T2": released + free})


#: How to make each kind of fit, new data for it, and a column to plot it against.
FITS = {
    "nls": (lambda: ng.nls(VONB, HAKE), AGES, "age"),
    "growth": (lambda: ng.fit_growth("length ~ age", HAKE, by="sex"), AGES, "age"),
    "likelihood": (lambda: ng.fit_growth("length ~ age", HAKE, errors="cv"), AGES, "age"),
    "weight": (
        lambda: ng.length_weight("weight ~ length", ng.datasets.load("hake_weight")),
        SIZES,
        "length",
    ),
    "fabens": (lambda: ng.fabens(tags()), FISH, "L1"),
    "grotag": (lambda: ng.grotag(tags(), terms=["s"]), FISH, "L1"),
    "hampton": (lambda: ng.hampton(tags(), 2), FISH, "L1"),
    "season": (lambda: ng.tagging.smooth_season(tags(), 4), FISH, "L1"),
    "modes": (lambda: ng.modal_progression(LENGTHS, cohorts=2), SIZES, "length"),
    "smooth": (lambda: ng.scam('length ~ s(age, bs="mpi") + sex', HAKE), AGES, "age"),
    "log smooth": (lambda: ng.scam('length ~ s(age, bs="micv")', HAKE, link="log"), AGES, "age"),
    "monthly": (lambda: ng.monthly_k(tags()), FISH, "L1"),
    "monthly direct": (lambda: ng.monthly_k(tags(), "direct"), FISH, "L1"),
}
OTHERS = {
    "comparison": lambda: ng.compare("length ~ age", HAKE, by="sex"),
    "ranking": lambda: ng.rank_growth("length ~ age", HAKE),
}


def made(make):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.FitWarning)
        return pickle.loads(pickle.dumps(make()))


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
@pytest.mark.parametrize("name", [*FITS, *OTHERS])
def test_every_result_can_be_read_drawn_and_reported(name, tmp_path):
    result = made(OTHERS.get(name) or FITS[name][0])
    assert isinstance(result, Result)
    assert repr(result) == result.summary().strip("\n")
    assert type(result.notes) is list
    assert all(isinstance(note, ng.Note) for note in result.notes)
    assert list(result.tidy()["term"]) == list(result.tidy().index)
    assert len(result.glance()) == 1
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["format"] == 1
    page = result.report(tmp_path / "r.html", level=0.8).read_text("utf-8")
    assert "data:image/png" in page
    assert "80%" in page
    assert "95%" not in page
    assert "could not be done" not in page
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("name", FITS)
def test_every_fit_has_the_same_face(name):
    make, new, x = FITS[name]
    fit = made(make)
    assert isinstance(fit, FittedModel)

    tidy, glance = fit.tidy(), fit.glance().iloc[0]
    assert list(tidy) == ["term", "estimate", "std.error", "statistic", "p.value"]
    assert {"sigma", "logLik", "AIC", "BIC", "deviance", "df.residual", "nobs"} <= set(glance.index)
    assert fit.to_dict()["coef"] == tidy["estimate"].to_dict() == fit.coef.to_dict()
    assert fit.to_dict()["se"] == tidy["std.error"].to_dict() == fit.se.to_dict()

    # A term's Wald limit reaches its own estimate ± the quantile of its test.
    limits = fit.confint(None, 0.9, "wald")
    assert (list(limits), list(limits.index)) == (["5%", "95%"], list(tidy.index))
    quantiles = (limits["95%"] - tidy["estimate"]) / tidy["std.error"]
    assert any(np.allclose(quantiles, stats.t.ppf(0.95, df)) for df in (fit.df_residual, np.inf))
    assert fit.confint(0).equals(fit.confint(parm=tidy.index[0], level=0.95))

    mean = fit.predict(new)
    narrow, wide = (fit.predict(new, "confidence", level) for level in (0.5, 0.95))
    widest = fit.predict(newdata=new, interval="prediction", level=0.95)
    for table in narrow, wide, widest:
        assert (list(table), list(table.index)) == (["fit", "lower", "upper"], list(mean.index))
        assert_allclose(table["fit"], mean)
    ordered = [widest.lower, wide.lower, narrow.lower, mean, narrow.upper, wide.upper, widest.upper]
    assert (np.diff(ordered, axis=0) > 0).all()
    assert list(mean.index) == ["a", "b"]
    assert len(fit.fitted) == glance["nobs"]

    ax = pyplot.subplots()[1]
    assert fit.plot(x, interval=None, ax=ax) is ax
    assert (ax.get_xlabel(), len(ax.collections)) == (x, 0)
    one, both = (
        len(fit.plot(x=x, interval=i, level=0.9).collections) for i in ("prediction", "both")
    )
    assert both == 2 * one
    assert one or isinstance(fit, ng.TagFit)  # which marks its fitted values, with no band

    for method, arguments, word in [
        (fit.predict, {"interval": "wide"}, "interval"),
        (fit.predict, {"interval": "confidence", "level": 95}, "level"),
        (fit.predict, {"newdata": {"other": [1]}}, "newdata|calendar"),
        (fit.confint, {"parm": "nothing"}, "nothing"),
        (fit.confint, {"parm": 99}, "99"),
        (fit.confint, {"method": "guess"}, "method"),
        (fit.confint, {"level": 0}, "level"),
        (fit.plot, {"x": "nothing"}, "x must"),
        (fit.plot, {"interval": "wide"}, "interval"),
        (fit.plot, {"level": 95}, "level"),
    ]:
        with pytest.raises(ng.NlsgrowthError, match=word):
            method(**arguments)


def test_new_length_classes_are_predicted_as_the_modes_imply():
    rng, times = np.random.default_rng(2), np.array([2020, 2020.5])
    lengths = rng.normal(60 * -np.expm1(-0.4 * (times[:, None] - 2019 + [0, 1])), 1.5, (200, 2, 2))
    data = {"TL": lengths.ravel(), "date": np.resize(times.repeat(2), lengths.size)}
    fit = made(lambda: ng.modal_progression(data, date="date", cohorts=2, width=1))
    sample = fit.modes().index[-1][0]
    mean, sd, n = fit.modes().loc[sample, ["mean", "sd", "n"]].to_numpy().T
    expected = n @ (stats.norm.cdf(27.7, mean, sd) - stats.norm.cdf(26.7, mean, sd))
    assert fit.predict({"TL": [27.2], "sample": [sample]}).item() == pytest.approx(expected)
    with pytest.raises(ng.DataError, match="sample must be one of"):
        fit.predict({"TL": [27.2], "sample": ["1999"]})
