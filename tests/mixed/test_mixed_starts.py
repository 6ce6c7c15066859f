"""Mixed models with no start, on every curve and on designs where R's algorithm fails."""

import known_curves
import numpy as np
import pytest
from mixed_designs import TRUTH, scales, tags
from references import codes

import nlsgrowth as ng

BOTH = "Linf + k | fish"


def own_curves(name, seed, n_varying):
    """Return 60 fish whose first parameters vary, and what to give and to recover."""
    _, given, values = known_curves.simulate(name, seed)
    rng = np.random.default_rng(seed)
    fish, age = np.repeat(np.arange(60), 8), rng.uniform(0.5, 12, 480)
    varying, cv = (list(values), 0.02) if name == "francis" else (list(values)[:n_varying], 0.06)
    own = values | {x: values[x] * (1 + cv * rng.standard_normal(60))[fish] for x in varying}
    own |= {"b": 3} if name == "vonb_weight" else {}
    size = known_curves.MEANS[name](age, **own, **given)
    data = {"fish": fish, "age": age, "size": size + rng.normal(0, size.mean() / 200, 480)}
    return data, {"fixed": given, "random": " + ".join(varying) + " | fish"}, values


def distance(fit, values):
    return max(abs(fit.coef[name] - value) / fit.se[name] for name, value in values.items())


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
@pytest.mark.parametrize("name", known_curves.MEANS)
@pytest.mark.parametrize("seed", [0, 1])
def test_every_curve_starts_itself(name, seed):
    """Some of these pooled curves lead to a wrong optimum, hundreds of standard errors away."""
    data, options, values = own_curves(name, seed, 2)
    fit = ng.fit_growth("size ~ age", data, name, **options)
    assert fit.converged
    assert distance(fit, values) < 4


def test_a_parameter_that_runs_away_is_brought_back():
    """From the pooled curve, `rate` runs to 1e97, where differences find a false curvature."""
    data, options, values = own_curves("ohnishi", 1, 1)
    fit = ng.fit_growth("size ~ age", data, "ohnishi", **options)
    started = ng.fit_growth("size ~ age", data, "ohnishi", start=values, **options)
    assert fit.loglik == pytest.approx(started.loglik, abs=1e-3)


def test_laplace_stands_in_where_the_algorithm_does_not_settle():
    fish = tags(np.random.default_rng(0), most=2)
    with pytest.warns(ng.FitWarning, match="by Laplace's approximation instead"):
        fit = ng.fit_growth("length ~ age", fish, random=BOTH)
    asked = ng.fit_growth("length ~ age", fish, random=BOTH, method="laplace")
    assert (fit.method, codes(fit), codes(asked)) == ("laplace", ["other_method"], [])
    assert fit.loglik == pytest.approx(asked.loglik, abs=1e-3)
    assert distance(fit, TRUTH) < 3


def test_quadrature_stands_in_where_laplace_peaks_on_a_cusp():
    fish = tags(np.random.default_rng(7), most=2)
    with pytest.warns(ng.FitWarning, match="by quadrature instead"):
        fit = ng.fit_growth("length ~ age", fish, random=BOTH, method="laplace")
    assert (fit.converged, codes(fit)) == (True, ["other_method"])
    assert "adaptive quadrature with 7 points" in fit.summary()
    assert distance(fit, TRUTH) < 2


def test_the_summary_says_how_far_the_linearization_is_out():
    fish = scales(np.random.default_rng(1), 500)
    fit = ng.fit_growth("length ~ age", fish, random=BOTH)
    better = ng.fit_growth("length ~ age", fish, random=BOTH, method="laplace")
    moves = (better.coef - fit.coef) / fit.se
    text = " ".join(fit.summary().split())
    name, said = text.partition('With method="laplace", ')[2].split(" would be about ")
    assert float(said.split()[0]) == pytest.approx(moves.abs().max(), rel=0.15)
    assert said.split()[3] == ("higher." if moves[name] > 0 else "lower.")
    assert "biases" not in better.summary()
    assert (
        "biases"
        not in ng.fit_growth("length ~ age", fish, "polynomial", random="b0 | fish").summary()
    )


def test_an_effect_that_leaves_the_curve_undefined_is_named_as_the_cause():
    """Francis's curve needs L1 < L2 < L3, so L2 cannot vary far unless L3 does too."""
    fish = ng.datasets.load("tagged_lakes")
    with pytest.raises(ng.ConvergenceError, match="out of its range"):
        ng.fit_growth("length ~ age", fish, "francis", random="L1 + L2 | fish")
