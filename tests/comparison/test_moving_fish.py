"""Refits in which fish that cannot be pooled change groups, or are taken two groups at a time."""

import numpy as np
import pandas as pd
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.comparison import moving_fish, randomization
from nlsgrowth.comparison.arrangements import Arrangements
from nlsgrowth.formula.program import Program
from nlsgrowth.inference import refits
from nlsgrowth.model.error_models import ERROR_MODELS
from nlsgrowth.model.problem import RowProblem

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

WRITTEN = {
    "formula": "length ~ exp(a)*(1 - exp(-k*age)) + b*temp",
    "start": {"a": 4, "k": 0.3, "b": 0},
}
OPTIONS = [
    *({"errors": name} for name in ERROR_MODELS),
    {"weights": "n"},
    {"weights": "n", "errors": "cv"},
    {"weights": "n + 1", "errors": "student"},
    {"fixed": {"t0": 0}, "errors": "cv"},
    {"upper": {"t0": -0.3}},
    {"upper": {"t0": -0.3}, "errors": "cv"},
    {"cluster": "haul"},
    {"cluster": "haul", "errors": "cv"},
    {"curve": "gompertz", "errors": "lognormal"},
    {"curve": "francis", "errors": "cv"},
    WRITTEN,
    WRITTEN | {"errors": "power"},
]


def fish(lakes):
    """The lakes and their hauls differ in size. Some fish have no length, and some no weight."""
    rng = np.random.default_rng(lakes)
    haul = np.arange(8 * lakes).repeat(rng.integers(4, 12, 8 * lakes))
    age = rng.uniform(1, 14, len(haul))
    length = vonb(age, 60, 0.3, -0.3) * rng.normal(1, 0.04, len(haul))
    length[::50] = np.nan
    columns = {"temp": rng.normal(size=len(haul)), "n": rng.poisson(3, len(haul))}
    return pd.DataFrame({"age": age, "length": length, "haul": haul, "lake": haul // 8, **columns})


def compared(data, formula="length ~ age", **options):
    return ng.compare(formula, data, "lake", hypotheses=[], **options)


@pytest.mark.parametrize("lakes", [4, 6])
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_own_rows_give_the_statistics_of_a_copy_for_each_group(lakes, options, monkeypatch):
    comparison = compared(fish(lakes), **options)
    with monkeypatch.context() as patch:
        patch.delattr(RowProblem, "restricted")
        null = comparison.randomize(4, "pairs", seed=1).null
    monkeypatch.setattr(Program, "is_elementwise", property(lambda _: False))
    assert_allclose(null, comparison.randomize(4, "pairs", seed=1).null, atol=1e-6, equal_nan=False)


@pytest.mark.parametrize("errors", ["normal", "cv", "student"])
def test_a_shuffles_statistic_is_that_of_the_relabelled_fish(errors, monkeypatch):
    data, drawn, sizes = fish(14).dropna(), [], moving_fish._sizes
    data["lake"] = np.minimum(data.lake, 5)  # the last is nine times the size of the others

    def noted(labels, n_groups):
        drawn.extend(labels)
        return sizes(labels, n_groups)

    monkeypatch.setattr(moving_fish, "_sizes", noted)
    monkeypatch.setattr(refits, "_DRAWN_AT_ONCE", len(data))  # so that the shuffles are joined
    null = compared(data, errors=errors).randomize(3, "pairs", seed=1).null
    fresh = [compared(data.assign(lake=lakes), errors=errors) for lakes in drawn[:3]]
    assert_allclose(null, [each.table.loc["coincident", "chisq"] for each in fresh], atol=1e-6)


def test_a_mean_with_a_python_function_has_the_same_shuffles():
    start, env = {"Linf": 60, "k": 0.3}, {"rise": lambda x: 1 - np.exp(-x)}
    written, called = (
        compared(fish(3), formula, start=start, env=env, errors="cv").randomize(4, "pairs", seed=1)
        for formula in ("length ~ Linf*(1 - exp(-k*age))", "length ~ Linf*rise(k*age)")
    )
    assert_allclose(written.null, called.null, atol=1e-5, equal_nan=False)


@pytest.mark.parametrize("errors", ["normal", "cv"])
@pytest.mark.parametrize("scheme", ["pairs", "within_age"])
def test_fish_stay_in_groups_whose_fixed_values_differ(errors, scheme):
    """The hypothesis is true, so the shuffles follow χ² on 2 df: its mean is 2, and its SD 2."""
    rng, lake, age = np.random.default_rng(1), np.arange(240) // 120, np.arange(240) % 12 + 1.0
    mean = vonb(age, 60, 0.3, -1.0 * lake)
    length = mean + rng.normal(0, 0.04 * mean if errors == "cv" else 2, 240)
    data = pd.DataFrame({"age": age, "length": length, "lake": lake})
    null = compared(data, errors=errors, fixed={"t0": [0, -1]}).randomize(400, scheme, seed=1).null
    assert null.mean() == pytest.approx(2, abs=4 * 2 / 400**0.5)


@pytest.mark.parametrize("options", [{}, {"weights": "n"}, {"errors": "lognormal"}], ids=str)
def test_a_pair_among_many_groups_is_tested_as_it_is_alone(options):
    data = fish(6)
    table = compared(data, **options).pairwise()
    for a, b, chisq in table[["group1", "group2", "chisq"]].to_numpy()[::4]:
        alone = compared(data[data.lake.isin([int(a), int(b)])], **options)
        assert chisq == pytest.approx(alone.table.loc["coincident", "chisq"], abs=1e-6)


def test_shuffles_of_a_curve_with_several_optima_are_compared_with_a_like_refit(monkeypatch):
    """Shuffles that move no fish must tie with the real data, though they miss its optimum."""
    comparison = compared(fish(3), curve="laslett")

    def unmoved(block):
        return np.tile(np.arange(comparison.fits["separate"].nobs), (len(block), 1))

    monkeypatch.setattr(Arrangements, "random", lambda *_: unmoved)
    with pytest.warns(ng.FitWarning, match="reach the lower one"):
        same = comparison.randomize(3, "pairs", seed=1)
    assert same.null.max() < same.statistic
    assert same.pvalue == 1
    assert f"or {same.null[0]:.4g} if refitted" in " ".join(same.summary().split())


def test_a_poor_refit_of_the_real_data_does_not_hide_a_difference(monkeypatch):
    """Residuals are shuffled here. Any refit of one data set alone is made to gain nothing."""
    real = randomization._by_new_responses

    def poor(*given):
        return lambda moves: real(*given)(moves) * (len(moves) > 1)

    monkeypatch.setattr(randomization, "_by_new_responses", poor)
    data = fish(2).assign(length=lambda d: d.length * (1 + d.lake))
    comparison = ng.compare("length ~ age", data, "lake", hypotheses=["Linf"])
    with pytest.warns(ng.FitWarning, match="may be too small"):
        assert comparison.randomize(19, "pairs", hypothesis="Linf", seed=1).pvalue == 1 / 20
