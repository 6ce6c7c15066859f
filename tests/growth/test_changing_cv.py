"""The error models whose CV runs from young to old fish."""

import pickle

import numpy as np
import pandas as pd
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose
from references import codes
from scipy import optimize, stats

import nlsgrowth as ng

FORMULA = "length ~ age"
TRUTH = [60, 0.3, -0.5, 0.15, 0.06]
each_model = pytest.mark.parametrize("errors", ["cv_age", "cv_length"])


def distribution(errors, age, p, t1=1, t2=12, weights=1):
    """The distribution of lengths at Linf, k, t0, cv_young and cv_old."""
    mean = vonb(age, *p[:3])
    x, ends = (age, [t1, t2]) if errors == "cv_age" else (mean, vonb(np.array([t1, t2]), *p[:3]))
    return stats.norm(mean, np.interp(x, ends, p[3:]) * mean / np.sqrt(weights))


def maximum(loglik, start=TRUTH):
    options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 10_000}
    best = optimize.minimize(lambda p: -loglik(p), start, method="Nelder-Mead", options=options)
    return best.x, -best.fun


@pytest.fixture(scope="module")
def fish():
    rng, age = np.random.default_rng(1), np.repeat(np.arange(1.0, 13), 20)
    length = distribution("cv_length", age, TRUTH).rvs(random_state=rng)
    others = {"n": rng.integers(1, 4, len(age)), "haul": rng.integers(0, 30, len(age))}
    return pd.DataFrame({"age": age, "length": length, "sex": ["f", "m"] * 120, **others})


@each_model
@pytest.mark.parametrize("ages", [{}, {"t1": 2.5, "t2": 8}, {"t1": 0, "t2": 14}], ids=str)
def test_the_fit_maximises_the_density(fish, errors, ages):
    def loglik(p):
        return distribution(errors, fish.age, p, **ages, weights=fish.n).logpdf(fish.length).sum()

    best, top = maximum(loglik)
    fit = ng.fit_growth(FORMULA, fish, errors=errors, fixed=ages, weights="n")
    assert_allclose(fit.coef[["Linf", "k", "t0", "cv_young", "cv_old"]], best, atol=1e-4)
    assert fit.aic == pytest.approx(10 - 2 * top, abs=1e-6)
    assert fit.fixed == (ages or {"t1": 1, "t2": 12})


@each_model
def test_a_size_limit_truncates_the_density(fish, errors):
    kept = fish[fish.length > 20]

    def loglik(p):
        lengths = distribution(errors, kept.age, p)
        return (lengths.logpdf(kept.length) - lengths.logsf(20)).sum()

    fit = ng.fit_growth(FORMULA, kept, errors=errors, min_size=20)
    assert_allclose(fit.coef, maximum(loglik)[0], atol=1e-4)
    assert fit.simulate(seed=1).to_numpy().min() > 20


@each_model
def test_a_profile_limit_is_where_the_likelihood_has_fallen(fish, errors):
    def loglik(p):
        return distribution(errors, fish.age, p).logpdf(fish.length).sum()

    upper = ng.fit_growth(FORMULA, fish, errors=errors).confint("cv_old").iloc[0, 1]
    held = maximum(lambda p: loglik([*p, upper]), TRUTH[:4])[1]
    assert 2 * (maximum(loglik)[1] - held) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@each_model
@pytest.mark.parametrize(
    ("formula", "curve"),
    [
        (FORMULA, "francis"),
        (FORMULA, "vonb_schnute"),
        ("length ~ I(age + 0.5)", "vonb"),
        ("length ~ Linf*(1 - exp(-k*(age - t0)))", "vonb"),
        ("length ~ Linf - (Linf - L1)*exp(-k*(age - min(age)))", "vonb"),
        ("length ~ ifelse(age > 0, Linf, 1)*(1 - exp(-k*(age - t0)))", "vonb"),
    ],
)
def test_every_way_of_writing_the_curve_gives_one_fit(fish, errors, formula, curve):
    usual = ng.fit_growth(FORMULA, fish, errors=errors)
    other = ng.fit_growth(formula, fish, curve, errors=errors)
    new = {"age": [0.5, 4, 20]}
    assert_allclose(other.predict(new, "prediction"), usual.predict(new, "prediction"), rtol=1e-5)


@each_model
def test_separate_variance_gives_each_group_both_cvs(fish, errors):
    fit = ng.fit_growth(FORMULA, fish, errors=errors, by="sex", separate_variance=True)
    each = ng.fit_each(FORMULA, fish, "sex", errors=errors).set_index("sex")
    for sex, own in fish.groupby("sex"):
        best, _ = maximum(lambda p, d=own: distribution(errors, d.age, p).logpdf(d.length).sum())
        assert_allclose(fit.coef.filter(like=f"[{sex}]"), best, atol=1e-4)
        assert each.loc[sex, "cv_old"] == pytest.approx(best[4], abs=1e-6)


@pytest.mark.parametrize("formula", [FORMULA, "length ~ vonb(age, Linf, k, t0)"])
def test_fit_each_takes_the_reference_ages_of_all_the_groups(fish, formula):
    uneven = fish[(fish.sex == "f") | (fish.age < 10)]
    males = ng.fit_growth(FORMULA, uneven[uneven.sex == "m"], errors="cv_age", fixed={"t2": 12})
    each = ng.fit_each(formula, uneven, "sex", errors="cv_age")
    assert each["cv_old"][1] == pytest.approx(males.coef["cv_old"], rel=1e-5)


@each_model
def test_each_row_has_its_own_curve_under_params(fish, errors):
    by = ng.fit_growth(FORMULA, fish, errors=errors, by="sex", shared=["Linf", "t0"])
    linear = ng.fit_growth(FORMULA, fish, errors=errors, params="k ~ sex")
    new = {"age": [3, 3], "sex": ["f", "m"]}
    assert_allclose(linear.predict(new, "prediction"), by.predict(new, "prediction"), rtol=1e-5)


@each_model
def test_a_prediction_band_adds_the_sd_at_each_new_age(fish, errors):
    fit = pickle.loads(pickle.dumps(ng.fit_growth(FORMULA, fish, errors=errors)))
    new = {"age": np.array([0.5, 4.5, 30])}
    wide, narrow = (
        fit.predict(new, kind).eval("upper - fit") for kind in ("prediction", "confidence")
    )
    sd = distribution(errors, new["age"], fit.coef.to_numpy()).std()
    assert_allclose(np.sqrt(wide**2 - narrow**2), stats.norm.ppf(0.975) * sd)


@each_model
@pytest.mark.parametrize("method", ["residual", "wild", "case", "parametric"])
def test_a_bootstrap_agrees_with_the_curves_standard_errors(fish, errors, method):
    fit, names = ng.fit_growth(FORMULA, fish, errors=errors), ["Linf", "k"]
    assert_allclose(fit.bootstrap(200, seed=1, method=method).se[names], fit.se[names], rtol=0.25)


@each_model
def test_normal_replicates_agree_with_the_standard_errors_of_the_cvs(fish, errors):
    fit = ng.fit_growth(FORMULA, fish, errors=errors)
    assert_allclose(fit.bootstrap(400, seed=1, method="parametric").se[3:], fit.se[3:], rtol=0.15)


@each_model
def test_clusters_give_the_sandwich(fish, errors):
    def scores(p):
        def logs(q):
            return distribution(errors, fish.age, q).logpdf(fish.length)

        return np.transpose([(logs(p + h) - logs(p - h)) / 2e-5 for h in 1e-5 * np.eye(5)])

    fit = ng.fit_growth(FORMULA, fish, errors=errors, cluster="haul")
    p = fit.coef.to_numpy()
    hessian = [(scores(p + h) - scores(p - h)).sum(axis=0) / 2e-5 for h in 1e-5 * np.eye(5)]
    pulls = pd.DataFrame(scores(p) @ np.linalg.inv(hessian)).groupby(fish.haul).sum()
    assert_allclose(fit.se, np.sqrt((pulls**2).sum() * len(pulls) / (len(pulls) - 1)), rtol=1e-4)


@each_model
@pytest.mark.parametrize("scheme", ["within_age", "pairs"])
def test_compare_and_its_shuffles_follow_chi_square(fish, errors, scheme):
    sexes = ng.compare(FORMULA, fish, by="sex", errors=errors)
    pooled = maximum(lambda p: distribution(errors, fish.age, p).logpdf(fish.length).sum())[1]
    assert sexes.fits["coincident"].loglik == pytest.approx(pooled, abs=1e-6)
    assert sexes.randomize(199, scheme=scheme, seed=1).null.mean() == pytest.approx(3, abs=0.6)


def test_a_ranking_gives_the_reference_ages_to_the_models_that_have_them(fish):
    ranked = ng.rank_growth(FORMULA, fish, "vonb", errors=["cv", "cv_length"], fixed={"t2": 10})
    assert [fit.fixed for fit in ranked.fits.values()] == [{"t1": 1, "t2": 10}, {}]


def test_a_cv_of_zero_at_a_lone_fish_is_noted(hake):
    with pytest.warns(ng.FitWarning):
        fit = ng.fit_growth(FORMULA, hake, errors="cv_length")
    assert set(codes(fit)) == {"degenerate", "at_bound"}
    assert not fit.converged
    assert fit.se.isna().all()
    assert not ng.fit_growth(FORMULA, hake, errors="cv_length", fixed={"t1": 3, "t2": 9}).notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"t1": 9, "t2": 3}}, "t1 below an old age t2, but they are 9 and 3"),
        ({"fixed": {"t1": None}}, "t1 is a reference age"),
        ({"fixed": {"t2": np.inf}}, "t2 is a reference age"),
        ({"fixed": {"t2": [8, 9]}, "by": "sex"}, "t2 is a reference age"),
        ({"start": {"t2": 8}}, "t2 is a reference age"),
        ({"fixed": {"t1": 12, "t2": 20}}, "cv_old cannot be estimated"),
        ({"fixed": {"t1": 0, "t2": 1}}, "cv_young cannot be estimated"),
        ({"ageing_cv": 0.1}, "ageing_cv cannot be combined"),
    ],
    ids=str,
)
def test_what_cannot_be_fitted_is_refused_by_name(fish, options, message):
    with pytest.raises(ng.DataError, match=message):
        ng.fit_growth(FORMULA, fish, errors="cv_age", **options)


def test_a_column_is_not_mistaken_for_a_reference_age(fish):
    renamed = fish.rename(columns={"sex": "t1"})
    assert "Linf[m]" in ng.fit_growth(FORMULA, renamed, errors="cv_age", by="t1").coef
    with pytest.raises(ng.DataError, match="Rename that column"):
        ng.fit_growth("length ~ vonb(age, Linf, k, t0)", renamed, errors="cv_age", by="t1")


def test_a_fit_that_has_no_age_is_refused(fish):
    with pytest.raises(ng.DataError, match=r'"cv_age" and "cv_length" depend on the age'):
        ng.fit_likelihood("length ~ vonb(age, Linf, k, t0)", fish, objective="cv_age")
    with pytest.raises(ng.DataError, match="depend on the age"):
        ng.length_weight("weight ~ length", ng.datasets.load("hake_weight"), errors="cv_length")


def test_one_end_can_be_fixed_for_all_groups_while_the_other_is_separate(fish):
    options = {"errors": "cv_age", "by": "sex", "separate_variance": True}
    fit = ng.fit_growth(FORMULA, fish, fixed={"cv_young": 0.15}, **options)
    for sex, own in fish.groupby("sex"):
        alone = ng.fit_growth(FORMULA, own, errors="cv_age", fixed={"cv_young": 0.15})
        assert fit.coef[f"cv_old[{sex}]"] == pytest.approx(alone.coef["cv_old"], rel=1e-5)
