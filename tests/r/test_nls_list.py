"""`nlsList`, beside nlme's."""

import pickle

import numpy as np
import pandas as pd
import pytest
from live_r import needs_r, numbers, run_r
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth import r
from nlsgrowth.r.methods import methods_of
from nlsgrowth.r.nls_list import nlsList

MODEL, START = "length ~ Linf*(1 - exp(-k*age)) | pond", {"Linf": 60, "k": 0.3}


@pytest.fixture
def ponds():
    """Three ponds, and pond 7, which has too few fish."""
    rng = np.random.default_rng(3)
    age, pond = rng.uniform(1, 10, 46), [7, *np.repeat([2, 10, 1], 15)]
    length = (60 + np.array(pond)) * (1 - np.exp(-0.3 * age)) + rng.normal(size=46)
    return pd.DataFrame({"age": age, "pond": pond, "length": length})


@needs_r
def test_numbers_are_nlmes_and_a_group_that_fails_is_missing(ponds, tmp_path):
    ponds.to_csv(tmp_path / "d.csv", index=False)
    theirs = run_r(
        f"""library(nlme); f <- nlsList({MODEL}, read.csv("d.csv"), c(Linf = 60, k = 0.3))
        say(rownames(coef(f))); s <- summary(f)
        put(c(as.matrix(coef(f)), s$parameters[, 1:3, "k"], s$RSE, intervals(f)[, , "k"], fixef(f),
              summary(f, pool = FALSE)$parameters[, , "Linf"], fitted(f), resid(f),
              resid(f, type = "pooled"), predict(f, data.frame(age = 1:2, pond = c(10, 1))),
              predict(f, data.frame(age = 1:2))))""",
        tmp_path,
    )
    with pytest.warns(ng.FitWarning, match="no fit for pond '7'"):
        fits = nlsList(MODEL, ponds, START)
    assert list(fits) == theirs[0].split()
    assert fits["7"] is None
    summary, methods = r.summary(fits), methods_of(fits)
    parts = [
        r.coef(fits), summary.parameters["k"].iloc[:, :3], summary.RSE, methods.intervals()["k"],
        methods.fixef(), r.summary(fits, pool=False).parameters["Linf"], r.fitted(fits),
        r.resid(fits), r.resid(fits, "pooled"), r.predict(fits, {"age": [1, 2], "pond": [10, 1]}),
        r.predict(fits, {"age": [1, 2]}),
    ]  # fmt: skip
    ours = np.concatenate([np.ravel(part, order="F") for part in parts])
    assert_allclose(ours, numbers(theirs[1]), rtol=1e-4, atol=1e-4)
    assert "45 total; 39 residual" in str(fits)


def test_subset_missing_rows_and_update(ponds):
    ponds.loc[3, "length"], ponds.loc[4, "pond"] = np.nan, np.nan
    ponds = ponds.iloc[[0, *np.argsort(ponds.age[1:].to_numpy()) + 1]]  # the ponds are mixed
    ponds.index = [0] * len(ponds)  # and the labels cannot tell the rows apart
    with pytest.warns(ng.FitWarning, match="pond is missing in 1"):
        fits = pickle.loads(pickle.dumps(nlsList(MODEL, ponds, subset="-1")))
    assert_allclose(r.fitted(fits) + r.resid(fits), ponds[1:].dropna().length)
    alone = r.nls(MODEL.partition("|")[0], ponds, subset="pond == 10")
    assert_allclose(r.confint(fits)["10"], r.confint(alone), rtol=1e-6)
    assert list(r.update(fits, data=ponds.dropna(), subset="pond < 5")) == ["1", "2"]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("length ~ a*age", {}, "groups after a"),
        ("length ~ a*age | pnd", {}, "Did you mean 'pond'"),
        ("length ~ a*age | pond/age", {}, "one column of groups"),
        (MODEL, {"subset": "pond == 7"}, "No group could be fitted"),
    ],
)
def test_bad_input_is_named(ponds, model, options, message):
    with pytest.raises((ng.DataError, ng.FormulaError), match=message):
        nlsList(model, ponds, **options)
