"""A Series is matched to the rows by its index, or refused. It is never misplaced."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from references import START, VONB

import nlsgrowth as ng

ALL = ng.datasets.load("hake").assign(flag=np.arange(24) % 7 != 3)
FISH = ALL.drop([0, 5, 13])
GROWTH = "length ~ age"
BY_SEX = "length ~ Linf[sex]*(1 - exp(-k*age))"
TWO = {"Linf": [60, 60], "k": 0.3}
TAGS = FISH.assign(L1=FISH.length, dT=FISH.n.rank() / 9).assign(
    L2=lambda d: d.L1 + (70 - d.L1) * (1 - np.exp(-0.3 * d.dT)) + np.cos(d.index)
)[["L1", "L2", "dT"]]


# Each way to pass a column: the column, and the numbers that come of it.
WAYS = {
    "mapping": ("age", lambda x: ng.nls(VONB, {"age": x, "length": FISH.length}, START).coef),
    "env": ("length", lambda x: ng.nls(VONB, FISH[["age"]], START, env={"length": x}).coef),
    "env alone": (
        "age",
        lambda x: ng.nls(VONB, None, START, env={"age": x, "length": FISH.length}).coef,
    ),
    "frame in env": (
        "age",
        lambda x: ng.nls("length ~ a*d$age^b", FISH, env={"d": {"age": x}}).coef,
    ),
    "factor": ("sex", lambda x: ng.nls(BY_SEX, FISH[["age", "length"]], TWO, env={"sex": x}).coef),
    "weights": ("n", lambda x: ng.nls(VONB, FISH, START, weights=x).coef),
    "weights as text": ("n", lambda x: ng.nls(VONB, FISH, START, weights="1/w", env={"w": x}).coef),
    "subset": ("flag", lambda x: ng.nls(VONB, FISH, START, subset=x).coef),
    "sampling_weights": ("n", lambda x: ng.fit_growth(GROWTH, dict(FISH), sampling_weights=x).coef),
    "min_size": ("age", lambda x: ng.fit_growth(GROWTH, FISH, min_size="3*x", env={"x": x}).coef),
    "by": ("sex", lambda x: ng.fit_each(GROWTH, FISH, "g", env={"g": x}).Linf),
    "compare": (
        "n",
        lambda x: (
            ng.compare(GROWTH, FISH, "sex", weights=x, common_ages=True).fits["separate"].coef
        ),
    ),
    "scam": ("n", lambda x: ng.scam("length ~ s(age, k = 5, bs = 'mpi')", FISH, weights=x).fitted),
    "fabens": ("flag", lambda x: ng.fabens(TAGS, subset=x).coef),
    "r.nls": ("n", lambda x: ng.r.nls(VONB, FISH, START, weights=x).coef),
    "r.evaluate": (
        "n",
        lambda x: ng.r.evaluate("nls(length ~ a*age^b, d, weights = w)", d=FISH, w=x).coef,
    ),
    "predict": ("n", lambda x: ng.nls(VONB, FISH, START).predict(FISH, "prediction", weights=x)),
    "counts": ("n", lambda x: ng.sampling_weights([15, 45], FISH.length, 40, counts=x)),
}


def shuffled(x):
    return x.sample(frac=1, random_state=1)


@pytest.mark.parametrize("way", WAYS)
def test_a_series_is_matched_by_its_index(way):
    name, result = WAYS[way]
    expected = result(FISH[name].to_numpy())
    for same in (shuffled(FISH[name]), shuffled(ALL[name]), pl.Series(FISH[name].tolist())):
        assert_allclose(result(same), expected, rtol=1e-6)


@pytest.mark.parametrize("way", WAYS)
def test_a_series_that_cannot_be_matched_is_refused(way):
    name, result = WAYS[way]
    x = FISH[name]
    for other in (x[:7], x.reset_index(drop=True), x.set_axis(x.index + 99), x.set_axis([1] * 21)):
        with pytest.raises(ng.DataError, match="index"):
            result(other)


def test_doubtful_matches_are_refused():
    twice = pd.concat([ALL, ALL])
    assert ng.nls(VONB, twice, START, weights=twice.n).nobs == 48
    arrays = {name: ALL[name].to_numpy() for name in ALL}
    mixed = {"age": ALL.age, "length": shuffled(ALL.length), "n": arrays["n"]}
    for data, weights in [
        (twice, twice.n.reset_index(drop=True)),
        (FISH.reset_index(drop=True), ALL.n),
        (arrays, shuffled(ALL.n)),
        (mixed, "n"),
        (ALL.set_index(["sex", "age"], drop=False), ALL.n),
    ]:
        with pytest.raises(ng.DataError, match="index"):
            ng.nls(VONB, data, START, weights=weights)


def test_rows_without_labels_take_a_series_that_is_in_order():
    arrays = {name: FISH[name].to_numpy() for name in FISH}
    fits = (ng.nls(VONB, data, START, weights=FISH.n) for data in (arrays, FISH))
    assert_allclose(*(fit.coef for fit in fits))


@pytest.mark.parametrize(
    "term", ["x[1 + flag]", "mean(x)", "first(x)", "(age %in% x)", "mean(d$age)"]
)
@pytest.mark.parametrize("n", [2, 40])
def test_a_series_that_is_used_whole_stays_whole(term, n):
    x = pd.Series(np.arange(1.0, n + 1))[::-1]
    env = {"first": lambda x: x[:1], "d": ALL}
    formula = f"length ~ a*age^b + {term}"
    fits = (ng.nls(formula, FISH, {"a": 20, "b": 0.5}, env=env | {"x": v}) for v in (x, list(x)))
    assert_allclose(*(fit.coef for fit in fits))


def test_new_data_and_tag_tables_are_matched():
    fit = ng.nls(BY_SEX, FISH, TWO)
    assert_allclose(fit.predict({"sex": FISH.sex, "age": shuffled(FISH.age)}), fit.fitted)
    tags = ng.tag_table({"L1": TAGS.L1, "L2": shuffled(TAGS.L2), "dT": TAGS.dT[1:]})
    assert_allclose(tags, TAGS.assign(dT=TAGS.dT[1:]))
    with pytest.raises(ng.DataError, match="index"):
        ng.tag_table({"L1": TAGS.L1, "L2": TAGS.L2.reset_index(drop=True), "dT": 1})


def test_pasted_r_matches_series_but_keeps_an_order_that_it_asks_for():
    assert not ng.r.evaluate("a - b", a=FISH.age, b=shuffled(FISH.age)).any()
    table = ng.r.evaluate("data.frame(a, b)", a=FISH.age, b=shuffled(FISH.age))
    assert_allclose(table.a, table.b)
    ages = FISH.age.to_numpy()
    assert_allclose(ng.r.evaluate("a - a[21:1]", a=FISH.age), ages - ages[::-1])
    fit = ng.r.evaluate("nls(y ~ b*x, list(x = a, y = a[21:1]), list(b = 1))", a=FISH.age)
    assert_allclose(fit.coef["b"], ages @ ages[::-1] / (ages @ ages))


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(["male", "female"])])
def test_polars_text_and_nulls(kind):
    sex = pl.Series([None, *ALL.sex[1:]], dtype=kind)
    fit = ng.nls(BY_SEX, {"age": pl.Series(ALL.age), "length": ALL.length, "sex": sex}, TWO)
    order = [1, 0, 2] if isinstance(kind, pl.Enum) else [0, 1, 2]
    assert_allclose(fit.coef.iloc[order], ng.nls(BY_SEX, ALL[1:], TWO).coef, rtol=1e-6)


def test_a_condition_with_gaps_is_still_a_condition():
    flag = pl.Series([None, *ALL.flag[1:].tolist()])
    expected = ng.nls(VONB, ALL[1:][ALL.flag[1:]], START).coef
    env = {"x": flag, "d": pl.DataFrame({"x": flag})}
    for subset in (flag, "x", "d$x"):
        assert_allclose(ng.nls(VONB, ALL, START, subset=subset, env=env).coef, expected)
