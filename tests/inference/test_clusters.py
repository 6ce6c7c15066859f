"""`cluster=` on one fit. The sandwich is worked out here from the curve's own derivatives."""

import pickle

import numpy as np
import pandas as pd
import pytest
from references import VONB, codes, read, reference
from scipy import optimize, stats

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings(
    "ignore:There are only .* clusters:nlsgrowth.FitWarning",
    "ignore:.*same fish on several rows:nlsgrowth.FitWarning",
)

START = {"Linf": 500, "k": 0.28, "t0": -0.2}


@pytest.fixture
def lakes():
    return ng.datasets.load("tagged_lakes")


@pytest.fixture
def by_lake(lakes):
    return ng.fit_growth("length ~ age", lakes, cluster="lake")


@pytest.fixture
def by_fish(lakes):
    return ng.fit_growth("length ~ age", lakes, cluster="fish")


def curve(age, linf, k, t0):
    return linf * (1 - np.exp(-k * (age - t0)))


def gradient(age, linf, k, t0):
    age = np.asarray(age, float)
    decay = np.exp(-k * (age - t0))
    return np.column_stack([1 - decay, linf * (age - t0) * decay, -linf * k * decay])


def sandwich(information, scores, labels):
    totals, bread = (
        pd.DataFrame(scores).groupby(np.asarray(labels)).sum(),
        np.linalg.inv(information),
    )
    return bread @ np.cov(totals.T) @ bread * len(totals)


def of_squares(jacobian, residuals, labels):
    return sandwich(jacobian.T @ jacobian, jacobian * np.asarray(residuals)[:, None], labels)


def vonb_sandwich(data, coef, cluster):
    residuals = data.length - curve(data.age, *coef)
    return of_squares(gradient(data.age, *coef), residuals, data[cluster])


def least_squares(data):
    return optimize.curve_fit(curve, data.age, data.length, list(START.values()), xtol=1e-12)[0]


@pytest.mark.parametrize("case", reference("clusters"), ids=lambda case: case["id"])
@pytest.mark.parametrize("function", [ng.nls, ng.fit_growth])
def test_standard_errors_are_those_of_r(case, function):
    arguments, expected, data = case["arguments"], case["expected"], read(case["data"])
    fit, plain = (
        function(data=data, **arguments),
        function(data=data, **arguments | {"cluster": None}),
    )
    assert list(fit.coef) == pytest.approx(expected["coef"], rel=1e-4)
    assert list(fit.se) == pytest.approx(expected["se"], rel=1e-4)
    assert list(plain.se) == pytest.approx(expected["independent_se"], rel=1e-4)


def test_repeating_every_row_within_its_cluster_adds_no_precision(lakes, by_fish):
    thrice = ng.fit_growth("length ~ age", pd.concat([lakes] * 3), cluster="fish")
    assert list(thrice.se) == pytest.approx(list(by_fish.se), rel=1e-6)


def test_several_columns_are_crossed_and_may_have_a_parameters_name(lakes, by_fish):
    numbered = lakes.assign(k=lakes.fish.str[-2:].astype(int))
    fit = ng.fit_growth("length ~ age", numbered, cluster=["lake", "k"])
    assert list(fit.se) == pytest.approx(list(by_fish.se))


def test_a_row_with_no_label_is_dropped_with_a_note(lakes):
    lakes.loc[[0, 100], "fish"] = None
    fit = ng.fit_growth("length ~ age", lakes, cluster="fish")
    assert (fit.nobs, codes(fit)) == (607, ["rows_dropped"])
    assert np.allclose(fit.vcov, vonb_sandwich(lakes.dropna(), fit.coef, "fish"), 1e-5, 0)


def test_a_cluster_of_weight_zero_does_not_count(lakes):
    fit = ng.nls(VONB, lakes, START, weights=1.0 * (lakes.lake != "L01"), cluster="lake")
    rest = lakes[lakes.lake != "L01"]
    assert np.allclose(fit.vcov, vonb_sandwich(rest, fit.coef, "lake"), 1e-5, 0)
    assert "9 clusters of lake" in fit.summary()
    assert list(fit.jackknife().replicates.index) == sorted(set(rest.lake))
    assert fit.bootstrap(9, seed=1, method="wild").failed == 0


def test_a_single_cluster_is_refused(lakes):
    with pytest.raises(ng.DataError, match="single cluster, lake 'L03'"):
        ng.nls(VONB, lakes, START, subset='lake == "L03"', cluster="lake")


@pytest.mark.parametrize("errors", ["normal", "lognormal", "cv", "student"])
@pytest.mark.parametrize("shared", [[], ["k", "t0"]])
def test_a_group_that_rests_on_one_cluster_is_refused(lakes, errors, shared):
    lakes["region"] = np.where(lakes.lake == "L03", "north", "south")
    with pytest.raises(ng.DataError, match=r"Linf\[north\].* single cluster, lake 'L03'"):
        ng.fit_growth(
            "length ~ age", lakes, by="region", shared=shared, errors=errors, cluster="lake"
        )


def test_a_group_of_one_row_is_refused_though_its_residual_is_zero(lakes):
    lakes.loc[len(lakes)] = ["L01", 11.2, "odd", "unknown", 5.0, 300]
    with pytest.raises(ng.DataError, match=r"unknown.* single cluster, fish 'odd'"):
        ng.fit_growth("length ~ age", lakes, by="sex", shared=["k", "t0"], cluster="fish")


def test_a_misspelt_column_is_named(lakes):
    with pytest.raises(ng.DataError, match=r"cluster names 'lak'.*'lake'"):
        ng.nls(VONB, lakes, START, cluster="lak")


def test_few_clusters_get_a_note(lakes, by_fish):
    with pytest.warns(ng.FitWarning, match="only 10 clusters of lake"):
        fit = ng.nls(VONB, lakes, START, cluster="lake")
    assert (codes(fit), codes(by_fish)) == (["few_clusters"], [])


def test_there_may_be_fewer_clusters_than_parameters(lakes):
    fit = ng.fit_growth("length ~ age", lakes, cluster="sex")
    assert np.allclose(fit.vcov, vonb_sandwich(lakes, fit.coef, "sex"), 1e-5, 0)
    with pytest.raises(ng.DataError, match="at least 3"):
        fit.jackknife()


@pytest.mark.parametrize("method", ["profile", "exact", "wald"])
def test_limits_and_tests_use_t_on_one_less_than_the_clusters(lakes, by_lake, method):
    coef = by_lake.coef.to_numpy()
    se = np.sqrt(np.diag(vonb_sandwich(lakes, coef, "lake")))
    expected = np.column_stack(stats.t.interval(0.9, 9, coef, se))
    assert by_lake.confint(level=0.9, method=method).to_numpy() == pytest.approx(expected, rel=1e-4)
    assert by_lake.tidy()["p.value"]["t0"] == pytest.approx(
        2 * stats.t.cdf(coef[2] / se[2], 9), 1e-4
    )


def test_derived_values_and_bands_use_the_sandwich(lakes, by_lake):
    (linf, k, _), t = by_lake.coef, stats.t.ppf(0.975, 9)
    covariance = vonb_sandwich(lakes, by_lake.coef, "lake")
    se = np.sqrt([k, linf, 0] @ covariance @ [k, linf, 0])
    expected = [linf * k, se, linf * k - t * se, linf * k + t * se]
    assert list(by_lake.derive("Linf*k").iloc[0]) == pytest.approx(expected, rel=1e-5)
    slopes = gradient([2, 9], *by_lake.coef)
    variances = np.diag(slopes @ covariance @ slopes.T)
    for interval, own in (("confidence", 0), ("prediction", by_lake.sigma**2)):
        band = by_lake.predict({"age": [2, 9]}, interval)
        assert list(band.upper - band.fit) == pytest.approx(t * np.sqrt(variances + own), rel=1e-5)


@pytest.mark.parametrize("kind", ["response", "pearson", "standardized"])
def test_residuals_are_those_of_the_plain_fit(lakes, by_lake, kind):
    plain = ng.fit_growth("length ~ age", lakes)
    assert list(by_lake.residuals(kind)) == pytest.approx(list(plain.residuals(kind)))


def test_lognormal_errors_have_the_sandwich_of_the_logs(lakes):
    fit = ng.fit_growth("length ~ age", lakes, errors="lognormal", cluster="fish")
    mean = curve(lakes.age.to_numpy(), *fit.coef)
    jacobian = gradient(lakes.age, *fit.coef) / mean[:, None]
    assert np.allclose(
        fit.vcov, of_squares(jacobian, np.log(lakes.length / mean), lakes.fish), 1e-5, 0
    )


@pytest.mark.parametrize(
    ("errors", "density"),
    [
        ("cv", lambda y, mean, cv: stats.norm.logpdf(y, mean, cv * mean)),
        ("power", lambda y, mean, a, power: stats.norm.logpdf(y, mean, np.exp(a) * mean**power)),
    ],
)
def test_a_likelihood_has_the_sandwich_of_its_scores_and_hessian(lakes, errors, density):
    fit = ng.fit_growth("length ~ age", lakes, errors=errors, cluster="fish")
    steps = np.diag(1e-3 * fit.se)

    def logs(theta):
        return density(lakes.length, curve(lakes.age, *theta[:3]), *theta[3:])

    def slopes(function, at):
        return np.transpose([(function(at + h) - function(at - h)) / (2 * h.sum()) for h in steps])

    theta = fit.coef.to_numpy()
    hessian = slopes(lambda at: slopes(logs, at).sum(axis=0), theta)
    expected = sandwich(-hessian, slopes(logs, theta), lakes.fish)
    assert list(fit.se) == pytest.approx(np.sqrt(np.diag(expected)), rel=1e-3)


def test_a_fixed_parameter_is_left_out_of_the_sandwich(lakes):
    fit = ng.fit_growth("length ~ age", lakes, fixed={"t0": 0}, cluster="fish")
    residuals = lakes.length - curve(lakes.age, *fit.coef, 0)
    expected = of_squares(gradient(lakes.age, *fit.coef, 0)[:, :2], residuals, lakes.fish)
    assert np.allclose(fit.vcov, expected, 1e-5, 0)


def test_the_pull_against_a_bound_is_not_taken_for_variation_between_clusters(lakes):
    with pytest.warns(ng.FitWarning, match="upper bound"):
        fit = ng.fit_growth("length ~ age", lakes, upper={"Linf": 420}, cluster="lake")
    assert np.allclose(fit.vcov, vonb_sandwich(lakes, fit.coef, "lake"), 1e-5, 0)
    assert fit.bootstrap(19, seed=1).replicates.Linf.max() <= 420


@pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")
@pytest.mark.parametrize("function", [ng.nls, ng.fit_growth])
def test_a_fit_with_no_asymptote_says_so_and_has_bands(lakes, function):
    lakes["length"] += 4 * lakes.age**2
    fit = function(VONB, lakes, start=START, cluster="fish")
    assert "no_asymptote" in codes(fit)
    assert fit.confint().loc["Linf", "97.5%"] == np.inf
    assert fit.bootstrap(19, seed=1).confint().loc["Linf", "97.5%"] == np.inf


@pytest.mark.parametrize("method", ["residual", "case"])
def test_the_bootstrap_draws_whole_clusters(lakes, method):
    two = lakes[lakes.lake <= "L02"]
    boot = ng.fit_growth("length ~ age", two, cluster="lake").bootstrap(40, seed=1, method=method)
    possible = [least_squares(part)[0] for part in (two, *dict(list(two.groupby("lake"))).values())]
    assert np.unique(boot.replicates.Linf.round(2)) == pytest.approx(sorted(possible), abs=0.01)
    assert boot.method == "cluster"


def test_the_wild_bootstrap_gives_a_whole_cluster_one_sign(lakes):
    two = lakes[lakes.lake <= "L02"]
    mean, first = curve(two.age, *least_squares(two)), two.lake == "L01"
    signs = [np.where(first, a, b) for a in (-1, 1) for b in (-1, 1)]
    possible = [least_squares(two.assign(length=mean + s * (two.length - mean)))[0] for s in signs]
    boot = ng.fit_growth("length ~ age", two, cluster="lake").bootstrap(40, seed=1, method="wild")
    gaps = np.abs(boot.replicates.Linf.to_numpy()[:, None] - possible)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 0.01


@pytest.mark.parametrize("method", ["case", "wild"])
@pytest.mark.parametrize("interval", ["percentile", "basic", "bca"])
def test_with_many_clusters_bootstrap_limits_are_near_the_sandwichs(
    lakes, by_fish, method, interval
):
    se = np.sqrt(np.diag(vonb_sandwich(lakes, by_fish.coef, "fish")))
    expected = np.column_stack(stats.norm.interval(0.95, by_fish.coef, se))
    limits = by_fish.bootstrap(1999, seed=1, method=method).confint(method=interval).to_numpy()
    # A limit's Monte Carlo error is 0.06 SE, and the estimates are a little skewed.
    assert np.abs((limits - expected) / se[:, None]).max() < 0.4


def test_bootstraps_that_take_rows_as_independent_are_refused(by_lake):
    with pytest.raises(ng.DataError, match=r"parametric bootstrap .* cannot allow for cluster"):
        by_lake.bootstrap(9, method="parametric")
    with pytest.raises(ng.DataError, match="bootstrap-t"):
        by_lake.bootstrap(9).confint(method="t")


def test_the_jackknife_leaves_out_whole_clusters(lakes, by_lake):
    expected = np.array([least_squares(lakes[lakes.lake != x]) for x in sorted(set(lakes.lake))])
    jack = by_lake.jackknife()
    assert jack.replicates.to_numpy() == pytest.approx(expected, rel=1e-4)
    assert list(jack.se) == pytest.approx(3 * expected.std(axis=0), rel=1e-3)  # √(G - 1) = 3
    assert list(jack.confint()["97.5%"]) == pytest.approx(
        jack.coef + stats.t.ppf(0.975, 9) * jack.se
    )


@pytest.mark.parametrize(
    "use",
    [
        lambda fit, _: fit.profile(),
        lambda fit, _: fit.confregion(),
        lambda fit, plain: ng.anova(plain, fit),
        lambda fit, plain: ng.lrtest(fit, plain),
        lambda fit, plain: ng.aictab({"a": plain, "b": fit}),
    ],
    ids=["profile", "confregion", "anova", "lrtest", "aictab"],
)
def test_what_needs_a_true_likelihood_is_refused(lakes, by_lake, use):
    with pytest.raises(ng.DataError, match="cluster takes its rows as independent"):
        use(by_lake, ng.fit_growth("length ~ age", lakes, fixed={"t0": 0}))


def test_lmfits_result_has_the_sandwich(lakes, by_lake):
    expected, result = vonb_sandwich(lakes, by_lake.coef, "lake"), by_lake.lmfit
    assert np.allclose(result.covar, expected, 1e-5, 0)
    assert result.params["Linf"].stderr == pytest.approx(expected[0, 0] ** 0.5, rel=1e-5)


def test_the_report_names_the_clusters(by_lake, tmp_path):
    by_lake.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    for phrase in ("Wald 95%", "(cluster;", "allow for 10 clusters of lake"):
        assert phrase in page
    assert "AIC is" not in page


def test_a_pickled_fit_keeps_its_clusters(by_lake):
    again = pickle.loads(pickle.dumps(by_lake))
    assert again.summary() == by_lake.summary()
    assert again.bootstrap(9, seed=1).replicates.equals(by_lake.bootstrap(9, seed=1).replicates)


def test_a_columns_values_in_place_of_its_name_are_explained(lakes):
    with pytest.raises(ng.DataError, match="and not its values"):
        ng.fit_growth("length ~ age", lakes, cluster=lakes.fish)
