"""MQMF's names. Numbers are from the same calls in MQMF 0.1.5, unless a test works them out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import read
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.r import mqmf
from nlsgrowth.r.minimum import nlminb
from nlsgrowth.r.mqmf import NAMES
from nlsgrowth.r.optimizers import nlm, optim

HAKE = ng.datasets.load("hake")
FISH = {"funk": NAMES["vB"], "observed": HAKE.length, "ages": HAKE.age}
TAG = pd.DataFrame({"l1": [100.0], "dt": [2.0]})
GAPPY = [1, np.nan, 4]


def line(p, x):
    return p[0] * np.asarray(x)


@pytest.mark.parametrize(
    ("name", "arguments", "wanted"),
    [
        ("Gz", ([2, 0.7, -0.5], 1), 1.30810002),
        ("mm", ([2, 3, 0.5], 4), 1.6),
        ("srug", ([0.3, 2, 1.5, 5], 4), 0.829428724),
        ("invl", ([20, 130, 40], TAG), 36.0397996),
        ("bh", ([6, 2], 2), 3),
        ("ricker", ([3, 0.5], 2), 6 / np.e),
        ("mature", (-4, 2, [2, 2 + np.log(3) / 2]), [0.5, 0.75]),
        ("logist", (5, 2, [5, 7]), [0.5, 0.95]),
        ("logist", (5, 2, [4, 5, 6], True), [0, 1, 1]),
        ("magnitude", ([0, -0.03, 1, 999, 1000, 0.1],), [0, 0.01, 1, 100, 1000, 0.1]),
        ("penalty1", (np.array([0.9, 1.1]),), [0.00142724769, 910043.815]),
        ("mnnegLL", ([1, 2, 0], [2, 4, 4]), 3.44201938),
        ("ssq", (line, GAPPY, [2], [1, 2, np.nan]), 1),
        ("ssq", (line, GAPPY, [np.nan], [1, 2, 3]), np.nan),  # MQMF gives 0, a perfect fit
        ("negNLL", ([2, -1], line, [1, 2, 3], [1, 2, 3]), np.nan),
        ("negLL", ([2, 0], line, GAPPY, [1, 2, 3]), 4.33787707),
        ("negLLP", ([2, 0], line, [1, 2, 3], GAPPY, [3, 1], 2), 16.3378771),
    ],
)
def test_values_are_those_of_mqmf(name, arguments, wanted):
    assert_allclose(NAMES[name](*arguments), wanted, rtol=1e-8)


def test_likelihoods_with_a_penalty_a_changing_sd_or_several_series():
    arguments = [-6, 0], line, GAPPY, [1, 2, 3]
    assert mqmf.negLL1(*arguments) - mqmf.negLL(*arguments) == pytest.approx(8.38477876)
    data = pd.DataFrame({"x": [1.0, 2], "dl": [1.0, 5]})
    found = mqmf.negnormL([2, 0.5], lambda p, d: line(p, d.x), lambda p, mean: p[1] * mean, data)
    assert found == pytest.approx(-stats.norm.logpdf([1, 5], [2, 4], [1, 2]).sum())
    logs, means = np.log([[1, 2], [2, 3], [np.nan, 4]]), np.arange(1, 7).reshape(2, 3).T / 3
    found = mqmf.negLLM([1, 2, 0, 0.5], lambda p, d: means, logs, None, harvpen=False)
    assert found == pytest.approx(6.354617)


def test_least_squares_by_nlm_agrees_with_a_formula_that_calls_the_curve():
    best = nlm(mqmf.ssq, {"Linf": 58, "K": 0.3, "t0": 0}, typsize=[50, 0.3, 0.1], **FISH)
    found = [best.minimum, *NAMES["vB"](best.estimate, [2, 6])]
    assert_allclose(found, [79.7645156, 27.9540656, 50.59689], rtol=1e-6)
    fit = ng.nls("length ~ vB(c(a, b, c), age)", HAKE, {"a": 58, "b": 0.3, "c": 0}, env=NAMES)
    assert_allclose(fit.coef, best.estimate, atol=1e-5)
    assert_allclose(mqmf.aicbic(best, HAKE), [165.529031, 169.063193, 79.7645156, 3])


def test_tags_are_fitted_as_in_mqmf():
    tags = read("public/blackisland.csv")
    best = nlm(mqmf.negNLL, [170, 0.3, 4], funk=NAMES["fabens"], observed=tags.dl, indat=tags)
    wanted = [173.967497, 0.265301459, 3.58612135, 291.169106]
    assert_allclose([*best.estimate, best.minimum], wanted, rtol=2e-5)


def test_the_p_value_of_a_likelihood_ratio_is_the_tail_area():
    assert_allclose(mqmf.likeratio(3, 5, 2), [4, np.exp(-2), 5.99146455, 2])


def test_outfit_prints_the_result_of_each_minimiser(capsys):
    def bowl(p):
        return 5 + (p[0] - 1) ** 2

    for best in (nlm(bowl, [3]), optim([3], bowl), nlminb([3], bowl)):
        mqmf.outfit(best, title="Bowl", parnames="a", digits=3)
        lines = capsys.readouterr().out.splitlines()
        assert lines[0].endswith("solution:  Bowl")
        assert lines[1] == "minimum     :  5"
        assert lines[-1].split()[:: len(lines[-1].split()) - 1] == ["a", "2.718"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mqmf.ssq([1], funk=line, observed=[1, 2, 3], x=[1, 2]), "2 predictions for 3"),
        (lambda: mqmf.ssq([1], observed=[1]), "needs a function"),
        (lambda: mqmf.negnormL([1], line, line, TAG), "no column 'dl'"),
        (lambda: mqmf.negLLM([1], line, [1], TAG), "harvpen = FALSE"),
        (lambda: mqmf.outfit([1, 2]), "A result of nlm"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ng.DataError, match=message):
        call()
