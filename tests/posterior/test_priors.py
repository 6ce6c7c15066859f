"""What a prior means, what is refused, and what the notes say."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import VONB, codes
from scipy import optimize, stats

import nlsgrowth as ng
from nlsgrowth.errors import quiet
from nlsgrowth.inference.posterior import sampler
from nlsgrowth.inference.posterior.loo import log_densities
from nlsgrowth.inference.posterior.prior import read_prior

HAKE = ng.datasets.load("hake")
LINF = {"Linf": "normal(60, 10)"}
AGES = np.repeat([1.0, 2, 3, 4], 10)
YOUNG = pd.DataFrame({"age": AGES, "length": 60 + 40 * AGES + AGES**2 + np.tile([-9, 9], 20)})


def growth(data=HAKE, **options):
    with quiet():
        return ng.fit_growth("length ~ age", data, **options)


@pytest.fixture(scope="module")
def post():
    return growth().posterior(LINF, seed=1)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("normal(0.5, 2)", stats.norm(0.5, 2)),
        ("lognormal(log(0.3), 1/2)", stats.lognorm(0.5, scale=0.3)),
        ("gamma(rate = 4, shape = 2)", stats.gamma(2, scale=0.25)),
        ("inv_gamma(3, 2)", stats.invgamma(3, scale=2)),
        ("uniform(0.2, 2)", stats.uniform(0.2, 1.8)),
        ("student_t(3, -1, 2)", stats.t(3, -1, 2)),
        ("cauchy(1, 2)", stats.cauchy(1, 2)),
        ("exponential(4)", stats.expon(scale=0.25)),
        ("beta(2, 5)", stats.beta(2, 5)),
    ],
)
def test_text_has_stans_meaning(text, same):
    x = np.array([-1, 0.1, 0.4, 0.9, 3])
    assert_allclose(read_prior("k", text).logpdf(x), same.logpdf(x))


@pytest.mark.parametrize(
    ("options", "priors", "message"),
    [
        ({}, {"linf": "normal(60, 10)"}, "Did you mean 'Linf'"),
        ({}, {"L0": "normal(5, 1)"}, "vonb_l0"),
        ({}, {"Linf": "nomral(60, 10)"}, "Did you mean 'normal'"),
        ({}, {"Linf": "normal(60)"}, "needs its argument 'sd'"),
        ({}, {"Linf": "normal(60, 0)"}, "sd must be above 0"),
        ({}, {"Linf": "uniform(70, 60)"}, "low must be below high"),
        ({}, {"Linf": 60}, "must be text"),
        ({}, {"Linf": stats.poisson(60)}, "continuous"),
        ({}, {"Linf": stats.norm(60, -1)}, "not one valid"),
        ({}, "normal(60, 10)", "must map names"),
        ({"fixed": {"t0": 0}}, {"t0": "normal(0, 1)"}, "t0 is fixed"),
        ({"upper": {"Linf": 70}}, {"Linf": "uniform(80, 90)"}, "no chance"),
        (
            {"by": "sex"},
            LINF | dict.fromkeys(["Linf[male]", "Linf[female]"], "normal(9, 9)"),
            "unused",
        ),
        ({"cluster": "age"}, LINF, "cluster"),
        ({"sampling_weights": "age"}, LINF, "sampling_weights"),
        ({"random": "Linf | sex"}, LINF, "random effects"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(options, priors, message):
    with pytest.raises(ValueError, match=message):
        growth(**options).posterior(priors)
    with pytest.raises(ValueError, match=message):
        growth(**options, priors=priors)


def test_a_spline_refuses_by_name():
    with pytest.raises(ng.DataError, match="spline"):
        ng.scam('length ~ s(age, bs="mpi")', HAKE).posterior()


def test_a_prior_covers_each_group_unless_an_element_has_its_own():
    priors = growth(by="sex", priors=LINF | {"Linf[male]": "normal(55, 5)"}).priors
    assert (priors["Linf[female]"], priors["Linf[male]"]) == ("normal(60, 10)", "normal(55, 5)")


def test_a_prior_means_the_same_with_params_as_with_by():
    firm = {"Linf": "normal(59, 0.7)"}
    by = growth(by="sex", shared=["k", "t0"], priors=firm)
    assert_allclose(growth(params="Linf ~ sex", priors=firm).fitted, by.fitted, rtol=1e-5)


def test_with_a_numeric_covariate_a_prior_is_for_the_value_at_its_mean():
    fish = HAKE.assign(year=2000 + np.arange(24) % 5)
    fit = growth(fish, params="Linf ~ year", priors={"Linf": "normal(62, 0.001)"})
    at_mean = fit.parameters_at({"year": [fish["year"].mean()]})
    assert at_mean["estimate"].item() == pytest.approx(62, abs=1e-3)


def test_priors_rescue_a_sample_with_no_asymptote():
    fit = growth(YOUNG, curve="vonb_l0")
    assert "priors" in fit.notes[codes(fit).index("no_asymptote")].message
    with pytest.raises(ng.DataError, match="leave Linf unbounded"):
        fit.posterior({"L0": "normal(55, 10)"}, seed=1)
    with pytest.warns(ng.FitWarning, match="prior.* decides"):
        found = fit.posterior({"Linf": "normal(900, 100)", "L0": "normal(55, 10)"}, seed=1)
    assert found.converged
    assert 900 < found.coef["Linf"] < 1100  # a line pulls it up


def test_a_prior_keeps_the_asymptote_positive_where_growth_speeds_up():
    convex = YOUNG.assign(length=20 * np.exp(0.6 * AGES) + np.tile([-1, 1], 20))
    fit = growth(convex, priors={"Linf": "normal(300, 100)"})
    assert (fit.coef[["Linf", "k"]] > 0).all()
    assert fit.priors["Linf"] == "normal(300, 100), cut below 0"


def test_parameters_that_only_their_sum_settles_need_a_prior():
    with quiet():
        fit = ng.nls("length ~ a + b + 0*age", HAKE, {"a": 1, "b": 1}, control={"warnOnly": True})
    with pytest.raises(ng.DataError, match="a and b unbounded"):
        fit.posterior(seed=1)


def test_a_tag_variance_that_may_be_zero_needs_a_prior():
    fit = ng.hampton(ng.datasets.load("haddon_tags"), 3)
    with pytest.raises(ng.DataError, match="var_Linf unbounded"):
        fit.posterior(seed=1)


def test_only_the_prior_that_conflicts_is_named():
    fit = growth(priors={"Linf": "normal(80, 2)", "k": "lognormal(-1, 1)"})
    assert codes(fit) == ["prior_conflict"]
    assert "prior of Linf" in fit.notes[0].message


def test_draws_that_have_not_settled_say_so(monkeypatch):
    monkeypatch.setattr(sampler, "_MOST_THINNING", 1)
    monkeypatch.setattr(sampler, "_thinning", lambda *_, **__: 1)
    with pytest.warns(ng.FitWarning, match="have not settled"):
        assert not growth(by="sex").posterior(LINF, seed=1).converged


@pytest.mark.parametrize(
    "make",
    [
        lambda: growth(errors="lognormal", weights="sqrt(age)"),
        lambda: growth(errors="cv", by="sex", shared="k", fixed={"t0": 0}, separate_variance=True),
        lambda: growth(errors="student", upper={"k": 0.5}),
        lambda: growth(min_size=15),
        lambda: ng.gnls(VONB, HAKE, weights="varIdent(form = ~ 1 | sex)"),
        lambda: ng.fabens(ng.datasets.load("haddon_tags")),
    ],
)
def test_each_kind_of_fit_has_a_posterior_about_its_estimate(make):
    with quiet():
        fit = make()
        found = fit.posterior({"Linf": "student_t(4, 70, 30)"}, draws=500, seed=1)
    assert (abs(found.coef[fit.coef.index] - fit.coef) < 1.5 * fit.se).all()
    unknowns = found._draws.unknowns
    best = unknowns.completed(fit._estimate.theta[None])
    assert log_densities(unknowns, best, np.arange(fit.nobs)).sum() == pytest.approx(fit.loglik)
    assert found.check(10).simulated.shape == (fit.nobs, 10)


def test_a_seed_repeats_the_draws_and_they_survive_pickling(post):
    again = pickle.loads(pickle.dumps(growth().posterior(LINF, seed=1)))
    pd.testing.assert_frame_equal(again.draws, post.draws)
    assert again.summary() == post.summary()
    assert json.loads(json.dumps(post.to_dict(), allow_nan=False))["draws"] == 4000


def test_derive_and_confint_are_quantiles_of_the_draws(post):
    ratio = post.draws["sigma"] / post.draws["Linf"]
    expected = [ratio.median(), ratio.std(), *ratio.quantile([0.05, 0.95])]
    assert_allclose(post.derive("sigma/Linf", 0.9).iloc[0], expected)
    limits = post.draws[["sigma", "k"]].quantile([0.025, 0.975]).T
    assert_allclose(post.confint(parm=["sigma", "k"]), limits)


def test_loo_and_the_check_both_find_that_a_line_misses_the_bend(post):
    line = ng.nls("length ~ a + b*age", HAKE, {"a": 20, "b": 3}).posterior(seed=1)
    with quiet():
        table = ng.aictab({"line": line, "vonb": post}, criterion="loo")
    assert list(table.index) == ["vonb", "line"]
    assert table.loc["line", "delta"] > 3 * table.loc["line", "delta_se"]
    assert line.check(200).table.loc["curvature", "p"] > 0.99
    assert 0.05 < post.check(200).table.loc["curvature", "p"] < 0.95
    with pytest.raises(ng.DataError, match="loo"):
        ng.aictab([line, post])


def test_arviz_gets_the_chains_and_each_rows_density(post):
    tree = post.to_arviz()
    first = {name: tree["posterior"][name].values[3, 7] for name in post.draws}
    mean = first["Linf"] * -np.expm1(-first["k"] * (HAKE["age"] - first["t0"]))
    expected = stats.norm.logpdf(HAKE["length"], mean, first["sigma"])
    assert_allclose(tree["log_likelihood"]["y"].values[3, 7], expected)


def test_the_mode_minimises_the_penalised_sum_of_squares():
    def penalized(x):
        residuals = HAKE["length"] - x[0] * -np.expm1(-x[1] * (HAKE["age"] - x[2]))
        logs = stats.norm.logpdf(x[0], 62, 1) + stats.gamma.logpdf(x[1], 3, scale=0.1)
        return 12 * np.log(residuals @ residuals) - logs

    best = optimize.minimize(penalized, [60, 0.3, 0], method="Nelder-Mead", tol=1e-7).x
    fit = growth(priors={"Linf": "normal(62, 1)", "k": "gamma(3, 10)"})
    assert_allclose(fit.coef, best, atol=1e-4)
    assert fit.deviance == pytest.approx((fit.residuals() ** 2).sum())
    assert "posterior mode" in fit.summary()


@pytest.mark.parametrize("errors", ["normal", "cv"])
def test_a_vague_prior_leaves_the_fit_as_it_was(errors):
    plain, vague = growth(errors=errors), growth(errors=errors, priors={"Linf": "uniform(0, 500)"})
    assert_allclose(vague.coef, plain.coef, atol=1e-4)
    assert_allclose(vague.se, plain.se, rtol=1e-3)
    assert vague.loglik == pytest.approx(plain.loglik)


def test_the_mode_keeps_its_priors_or_refuses(post, tmp_path):
    fit = pickle.loads(pickle.dumps(growth(priors=LINF)))
    pd.testing.assert_frame_equal(fit.confint(), post.confint().iloc[:3])
    assert np.isnan(fit.aic)
    refused = [fit.bootstrap, fit.jackknife, fit.profile, fit.confregion, lambda: fit.lmfit]
    for call in [*refused, lambda: ng.aictab([fit, growth()]), lambda: ng.lrtest(fit, growth())]:
        with pytest.raises(ng.DataError, match="fit with priors"):
            call()


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
def test_a_prior_on_birth_size_can_limit_the_asymptote_on_both_sides():
    """The fish lie on a line from 200, so a curve from 10 must level off near 230."""
    age = np.repeat([2.0, 3, 4], 20)
    fish = {"age": age, "length": 200 + 5 * age + 0.1 * age**2 + np.tile([-10, 10], 30)}
    fit = ng.fit_growth("length ~ age", fish, "vonb_l0")
    priors = {"Linf": "normal(280, 100)", "L0": "normal(10, 2)", "k": "uniform(0, 3)"}
    assert "no_asymptote" in [note.code for note in fit.notes]
    assert all("limit Linf" not in note.message for note in fit.posterior(priors, seed=1).notes)
