"""fabens, grotag and hampton, against reference maxima and the papers' tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import codes, data_path, read, reference
from scipy import optimize, stats

import nlsgrowth as ng
from nlsgrowth.tagging import Population

pytestmark = pytest.mark.filterwarnings("ignore:.*is at its (lower|upper) bound")

CASES = {case["id"]: case for case in reference("tagging")}


def fit_case(case):
    tags = read(case["data"])
    if case["method"] == "grotag":
        return ng.grotag(tags, case["alpha"], case["beta"], case["terms"], case["variability"])
    if case["method"] == "fabens":
        return ng.fabens(tags, case["variability"])
    return ng.hampton(tags, case["model"], var_release=case["var_release"])


@pytest.fixture
def haddon():
    return ng.tag_table(ng.datasets.load("haddon_tags"))


@pytest.fixture(scope="module")
def tuna():
    return ng.hampton(ng.datasets.load("tuna_tags"), 7, var_release=5.2428)


def seasonal_tags(seed=0, n=300, w=0.97, p=0.05):
    """Francis's model with Linf = 100, k = 0.3, u = 0.7, v = 0.2, s = 0.5 and m = -0.3."""
    rng = np.random.default_rng(seed)
    first, length = rng.uniform(2001, 2003, n), rng.uniform(20, 80, n)
    last = first + rng.exponential(0.6, n)
    wave = np.sin(2 * np.pi * (last - w)) - np.sin(2 * np.pi * (first - w))
    mean = (100 - length) * -np.expm1(-0.3 * (last - first + 0.7 * wave / (2 * np.pi)))
    grown = np.where(
        rng.random(n) < p,
        rng.uniform(-15, 50, n),
        rng.normal(mean - 0.3, np.hypot(0.2 * mean, 0.5)),
    )
    return pd.DataFrame({"L1": length, "L2": length + grown, "T1": first, "T2": last})


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_reference_maximum_is_reached_unaided(case):
    fit = fit_case(case)
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-4)
    assert list(fit.coef.index) == list(case["coef"])
    assert_allclose(fit.coef, list(case["coef"].values()), rtol=1e-4)


@pytest.mark.parametrize("scale", [0.01, 10])
@pytest.mark.parametrize("name", ["fabens_capped", "fabens_power", "hampton_6"])
def test_the_unit_of_length_changes_only_the_constant(name, scale):
    case, tags = CASES[name], ng.tag_table(read(CASES[name]["data"]))
    tags[["L1", "L2"]] *= scale
    fit = ng.fabens(tags, case["variability"]) if "variability" in case else ng.hampton(tags, 6)
    assert fit.loglik + len(tags) * np.log(scale) == pytest.approx(case["loglik"], abs=1e-4)


@pytest.mark.parametrize(
    ("curve", "mean", "values"),
    [
        ("gompertz", lambda x, t, a, k: a * (x / a) ** np.exp(-k * t) - x, [95, 0.5]),
        (
            "wang",
            lambda x, t, a, k, b: (a + b * (x - x.mean()) - x) * -np.expm1(-k * t),
            [95, 0.3, 0],
        ),
        (
            "inverse_logistic",
            lambda x, t, a, m, n: t * a / (1 + 19 ** ((x - m) / (n - m))),
            [30, 40, 120],
        ),
        ("dT*a*exp(-b*L1)", lambda x, t, a, b: t * a * np.exp(-b * x), [30, 0.02]),
    ],
)
def test_other_curves_are_their_least_squares_fits(haddon, curve, mean, values):
    def misfit(p):
        return mean(haddon.L1, haddon.dT, *p) - (haddon.L2 - haddon.L1)

    best = optimize.least_squares(misfit, values, xtol=1e-15, ftol=1e-15, x_scale="jac")
    assert_allclose(
        ng.fabens(haddon, curve=curve).coef, [*best.x, np.mean(best.fun**2) ** 0.5], rtol=1e-4
    )


def test_wangs_b_is_held_when_every_fish_was_free_as_long(haddon):
    with pytest.warns(ng.FitWarning, match="cannot be told from k"):
        assert ng.fabens(haddon.assign(dT=1.0), curve="wang").fixed == {"b": 0}


def test_fish_with_no_time_at_liberty_are_ordinary(haddon):
    tags = pd.concat([haddon, pd.DataFrame({"L1": [40, 50], "L2": [39, 50], "dT": 0})])
    for fit in (ng.fabens(tags, "power"), ng.grotag(tags), ng.hampton(tags, 3)):
        assert (fit.nobs, fit.fitted.iloc[-1]) == (32, 0)
    with pytest.warns(ng.FitWarning, match="2 returns left out: model 2 gives no variance"):
        assert ng.hampton(tags, 2).loglik == pytest.approx(ng.hampton(haddon, 2).loglik)
    assert "Models 2 and 5 are left out" in ng.tagging.hampton_table(tags).summary()


def test_large_fish_that_grow_faster_have_no_asymptote():
    with pytest.warns(ng.FitWarning, match="no upper limit on Linf"):
        fit = ng.fabens(read("public/bonito.csv"))
    assert fit.loglik == pytest.approx(CASES["bonito_1"]["loglik"], abs=1e-4)
    with pytest.warns(ng.FitWarning, match="no upper limit on Linf"):
        lower, upper = fit.confint("Linf").iloc[0]
    assert 74.5 < lower < upper == np.inf


def test_stepwise_adds_francis_terms_in_his_order():
    result = ng.tagging.stepwise(read("public/bonito.csv"), 35, 55)
    assert result.order == ["v", "m", "season"]
    assert result.table.loc["loglik"].round(1).tolist() == [-262.2, -227.3, -217.4, -205.3]
    assert "0*" in result.summary()


def test_simulation_gives_francis_table_4():
    table = fit_case(CASES["bonito_4"]).simulation(300, seed=1)
    printed = [0.8, 0.8, 0.12, 0.03, 0.05, 0.07, 0.10]
    # His SDs come from 100 simulations, so each is uncertain by 7%, and they are rounded.
    assert_allclose(table["sd"][:7], printed, rtol=0.25)
    assert table.loc["g_alpha", "m"] == pytest.approx(-0.5, abs=0.2)


def test_growth_at_any_length_has_francis_standard_error():
    fit = fit_case(CASES["bonito_4"])
    weights = np.array([15, 5]) / 20
    expected = [weights @ fit.coef[:2], np.sqrt(weights @ fit.vcov.iloc[:2, :2] @ weights)]
    assert_allclose(fit.annual_growth(40).loc[40][:2], expected)
    assert np.round(expected, 1).tolist() == [10.1, 0.7]
    assert fit.predict({"L1": 40, "T1": 0.3, "dT": 1})[0] == pytest.approx(expected[0])


@pytest.mark.parametrize("w", [0.02, 0.3, 0.55, 0.97])
def test_the_whole_model_is_recovered_whatever_the_season(w):
    fit = ng.grotag(seasonal_tags(w=w), 30, 70, "season v s m p")
    gone = -np.expm1(-0.3)
    assert (
        np.abs(fit.coef - [70 * gone, 30 * gone, 0.7, w, 0.2, 0.5, -0.3, 0.05]) < 3 * fit.se
    ).all()
    table = fit.vonb()
    assert (np.abs(table["estimate"] - [100, 0.3]) < 3 * table["se"]).all()


def test_outlier_probabilities_are_bayes_rule(haddon):
    haddon.loc[4, "L2"] += 30
    fit, y = ng.grotag(haddon, terms="s p", outlier_range=80), haddon.L2 - haddon.L1
    p = fit.coef["p"]
    usual = (1 - p) * stats.norm.pdf(y, fit.fitted, fit.coef["s"])
    assert_allclose(fit.outlier_probability(), p / 80 / (usual + p / 80))
    assert fit.outlier_probability().idxmax() == 4
    assert fit.loglik == pytest.approx(np.log(usual + p / 80).sum())


def test_the_grid_test_fixes_p_and_the_range():
    tags = seasonal_tags(n=120)
    grid = ng.grotag(tags, terms="u w v s p").grid_test("season")
    row = grid.iloc[0]
    alone = ng.grotag(tags, terms="v s", fixed={"p": row["p"]}, outlier_range=row["R"])
    assert (len(grid), grid["p"].nunique(), row["df"]) == (9, 3, 2)
    assert row["loglik_without"] == pytest.approx(alone.loglik, abs=1e-6)
    assert (grid["pvalue"] < 0.01).all()


def test_groups_are_their_own_fits_unless_they_share():
    tags = pd.concat([seasonal_tags(i, 150, w, 0).assign(site=i) for i, w in enumerate([0.2, 0.7])])
    apart = [ng.grotag(rows, 30, 70, "u w v s") for _, rows in tags.groupby("site")]
    both = ng.grotag(tags, 30, 70, "u w v s", by="site")
    assert both.loglik == pytest.approx(sum(fit.loglik for fit in apart), abs=1e-6)
    assert both.coef["w[1]"] == pytest.approx(apart[1].coef["w"], abs=1e-5)
    assert list(both.vonb().index) == ["Linf[0]", "Linf[1]", "k[0]", "k[1]"]
    same = ng.grotag(tags, 30, 70, "u w v s", by="site", shared=["g_alpha", "g_beta"])
    assert ng.lrtest(same, both).loc[2, "Df"] == 2


@pytest.mark.parametrize("terms", ["s p", "v s", "v s p", "v s m p"])
def test_a_spike_at_the_zero_increments_is_never_the_answer(terms):
    tags = read("public/donacina.csv")
    with pytest.warns(ng.FitWarning, match="false peak"):
        fit = ng.grotag(tags, terms=terms)
    assert codes(fit)[0] == "degenerate"
    assert fit.coef["s"] >= 0.1 / np.sqrt(6) - 1e-12
    assert fit.fitted.sum() > (tags.L2 - tags.L1).sum() / 2
    assert fit.outlier_probability().mean() < 0.05


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
@pytest.mark.parametrize("name", ["trout_tags.csv", "blackisland.csv", "skipjack_tags.tab"])
def test_real_tags_give_sensible_fits(name):
    tags = ng.tag_table(pd.read_csv(data_path(f"public/{name}"), sep=None, engine="python"))
    plain = ng.fabens(tags)
    for fit in (plain, ng.fabens(tags, "saturating"), ng.hampton(tags, 3), ng.hampton(tags, 6)):
        assert 0.85 < fit.coef["Linf"] / tags.L2.max() < 1.3
        assert fit.loglik >= plain.loglik - 1e-3
    assert ng.grotag(tags, terms="v s m p").loglik >= plain.loglik - 1e-3


def test_every_tool_of_a_fit_works(haddon):
    fit = pickle.loads(pickle.dumps(ng.grotag(haddon, 30, 70)))
    limits, boot = fit.confint("g_alpha"), fit.bootstrap(200, seed=1, method="parametric")
    assert_allclose(boot.confint(parm="g_alpha"), limits, rtol=0.05)
    assert len(boot.predict({"L1": [30], "T1": 0, "T2": 1})) == 1
    assert fit.plot().get_ylabel() == "increment"
    assert len(fit.plot(kind="residuals").figure.axes) == 2
    year = fit.plot(kind="year", length=30).lines[0].get_ydata()
    assert year[[0, -1]] == pytest.approx([30, 30 + fit.coef["g_alpha"]])


def test_francis_table_1():
    table = Population(131.3, 0.6693, 380.6, 0.0482).increment([91, 120], [0.1, 0.4]).round(2)
    assert table[["mean", "variance"]].to_numpy().tolist() == [[2.60, 2.42], [2.62, 22.67]]


@pytest.mark.parametrize("model", range(1, 8))
def test_hamptons_tables_2_and_3_follow_from_his_table_1(model):
    row = ng.datasets.load("hampton_estimates").set_index("model").loc[model]
    printed = ng.datasets.load("hampton_length_at_age").query("model == @model").set_index("age")
    printed.loc[1, "mean"] -= 0.3 * (model == 4)  # a misprint
    population = Population(**row.drop(["nll", "Linf_q975"]))
    # Both the table and the estimates that it came from are rounded.
    misses = population.length_at_age(printed.index) - printed[["mean", "sd"]]
    assert misses.abs().round(2).max(axis=None) <= 0.07
    if model > 1:
        assert population.linf_percentile()[97.5] == pytest.approx(row["Linf_q975"], abs=0.11)


@pytest.mark.parametrize("var_k", [1e-7, 1e-12, 1e-20, 0])
def test_as_var_k_vanishes_model_6_becomes_model_3(var_k):
    fit = ng.hampton(ng.datasets.load("tuna_tags"), 6, fixed={"var_k": var_k})
    assert fit.loglik == pytest.approx(CASES["hampton_3"]["loglik"], abs=3e-4)


def test_simulated_fish_have_the_models_moments():
    population = Population(188, 0.14, 190, 0.001, 10, 5)
    tags = population.simulate(
        {"L1": np.full(200_000, 60.0), "dT": 3.0}, seed=np.random.default_rng(0)
    )
    moments = population.increment(60, 3).loc[0, ["mean", "variance"]]
    assert_allclose([(tags.L2 - 60).mean(), tags.L2.var()], moments, rtol=0.01)
    joined = population.simulate(tags, correlation=0.8, seed=1)
    assert joined.L2.var() > 1.4 * tags.L2.var()


def test_the_normality_check_passes_hamptons_tuna_and_fails_a_skewed_k(tuna):
    assert tuna.population.normality([50, 100], [2, 10], seed=1)["pvalue"].min() > 0.001
    assert Population(100, 0.3, var_k=0.05).normality(20, 5, seed=1).loc[0, "pvalue"] < 1e-6


def test_the_seven_models_make_one_table_that_speaks_of_the_boundary():
    result = ng.tagging.hampton_table(ng.datasets.load("tuna_tags"), var_release=5.2428)
    logliks = [CASES[f"hampton_{m}"]["loglik"] for m in range(1, 8)]
    assert_allclose(result.table["loglik"], logliks, atol=1e-4)
    test = result.tests.set_index(["model", "against"]).loc[3, 6]
    assert test["p"] == pytest.approx(stats.chi2.sf(2 * (logliks[5] - logliks[2]), 1), abs=1e-3)
    assert "boundary" in result.summary()
    assert (
        "var_k: tested at its boundary" in ng.lrtest(result.fits[3], result.fits[6]).loc[2, "note"]
    )


def test_the_study_finds_model_2s_bias_as_hampton_did(tuna):
    table = tuna.study(12, models=[2, 7], seed=1)
    linf = table.xs("Linf", level="parameter")
    assert linf.loc[7, "mean"] == pytest.approx(187.75, abs=3 * linf.loc[7, "sd"] / 12**0.5)
    assert linf.loc[2, "mean"] < 183


def test_the_outlier_screen_returns_the_rows():
    tags = ng.datasets.load("tuna_tags")
    tags.loc[7, "L2"] += 60
    assert 7 in ng.hampton(tags, 1).outliers().index
    assert len(ng.hampton(tags, 1).outliers(10)) == 1


def test_short_returns_give_the_release_error():
    short = pd.DataFrame({"L1": 60, "L2": [58, 60, 62], "T1": 1, "T2": 1.01})
    tags = pd.concat([ng.datasets.load("tuna_tags"), short])
    assert ng.hampton(tags, 4, var_release="short").fixed == {"var_release": 4}


def test_ages_give_t0_jointly_and_in_two_stages():
    tags, rng = ng.datasets.load("tuna_tags"), np.random.default_rng(0)
    age = rng.uniform(1, 8, 80)
    ages = pd.DataFrame(
        {"Age": age, "FL": rng.normal(188, 15, 80) * -np.expm1(-0.14 * (age + 0.5))}
    )
    ages["FL"] += rng.normal(0, 3, 80)

    def loglik(p, with_tags):
        def part(y, start, time, error):
            share = -np.expm1(-p["k"] * time)
            sd = np.sqrt(p["var_Linf"] * share**2 + error)
            return stats.norm.logpdf(y, (p["Linf"] - start) * share, sd).sum()

        tagged = (
            part(tags.L2 - tags.L1, tags.L1, tags.T2 - tags.T1, p["var_error"]) if with_tags else 0
        )
        return tagged + part(ages.FL, 0, age - p["t0"], p["var_age"])

    joint, first = ng.hampton(tags, ages=ages), ng.hampton(tags)
    second = first.t0_from(ages)
    assert joint.loglik == pytest.approx(loglik(joint.coef, True))
    assert second.loglik == pytest.approx(loglik(second.fixed | dict(second.coef), False))
    assert 0 < joint.loglik - first.loglik - second.loglik < 3
    for fit in (joint, second):
        assert fit.coef["t0"] == pytest.approx(-0.5, abs=3 * joint.se["t0"])
    assert joint.population.length_at_age(5).loc[5, "mean"] == pytest.approx(101, abs=3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: ng.fabens(x, "proportional"), "variability must be one of"),
        (lambda x: ng.fabens(x, curve="gomperz"), "Did you mean 'gompertz'"),
        (lambda x: ng.fabens(x, curve="dT*s"), "Rename the formula's"),
        (lambda x: ng.fabens(x, fixed={"K": 1}), "Did you mean 'k'"),
        (lambda x: ng.fabens(x.assign(dT=0.0)), "No fish was at liberty"),
        (lambda x: ng.fabens(x[:3]), "Too few rows"),
        (lambda x: ng.grotag(x, 40, 40), "two different lengths"),
        (lambda x: ng.grotag(x, terms="m"), 'put "v" or "s"'),
        (lambda x: ng.grotag(x, terms="v t"), "t needs a variability"),
        (lambda x: ng.grotag(x, terms="q"), "A term must be one of"),
        (lambda x: ng.grotag(x, terms="s p", outlier_range=0), "range above 0"),
        (lambda x: ng.hampton(x, 8), "from 1 to 7"),
        (lambda x: ng.hampton(x, 4), "needs var_release"),
        (lambda x: ng.hampton(x, 4, var_release="short"), "at least 3 returns"),
        (lambda x: ng.hampton(x).population.length_at_age(1), "cannot give t0"),
        (lambda x: ng.hampton(x, ages={"x": [1]}), "needs the columns 'age' and 'length'"),
    ],
)
def test_bad_input_is_named(haddon, call, message):
    with pytest.raises(ng.NlsgrowthError, match=message):
        call(haddon)


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
@pytest.mark.parametrize("variability", ["capped", "power"])
def test_a_form_that_contains_the_linear_one_fits_no_worse(variability):
    rig = read("public/rig.csv")
    linear, wider = ng.fabens(rig, "linear"), ng.fabens(rig, variability)
    assert set(wider.coef.index) == {*linear.coef.index, "t"}
    assert wider.loglik > linear.loglik - 1e-4
    assert ("not_identified" in codes(wider)) == (variability == "capped")


def test_constant_against_power_variability_is_no_test_at_a_boundary():
    tags = ng.datasets.load("haddon_tags")
    assert "note" not in ng.lrtest(ng.fabens(tags), ng.fabens(tags, "power"))
