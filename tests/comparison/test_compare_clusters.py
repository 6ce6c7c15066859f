"""`compare` with `cluster=`."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from live_r import needs_r, numbers, run_r
from references import codes
from scipy import stats

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

#: With the same ages in every cluster, a test of `a` is a test of the clusters' means.
LEVEL = "length ~ a + 10*age"


@pytest.fixture
def lakes():
    return ng.datasets.load("tagged_lakes")


def hauls(rng, groups, haul=None, ages=(1, 2, 3, 5, 8, 12), sd=0.08):
    """Return a fish of each age for each of `groups`. All grow alike but for their haul's Linf."""
    haul = np.arange(len(groups)) if haul is None else np.asarray(haul)
    cells = pd.DataFrame({"g": list(groups), "haul": haul})
    fish = cells.merge(pd.DataFrame({"age": ages}), how="cross")
    linf = 500 * np.exp(
        rng.normal(0, sd, len(groups))[fish.haul]
        + rng.normal(0, sd / 2, len(groups)).repeat(len(ages))
    )
    return fish.assign(length=linf * (1 - np.exp(-0.3 * fish.age)) + rng.normal(0, 10, len(fish)))


def means(fish):
    return [part.groupby("haul").length.mean() for _, part in fish.groupby("g")]


def test_a_balanced_test_of_a_level_is_students_on_the_clusters_means():
    fish = hauls(np.random.default_rng(1), "aaaaabbbbb")
    result, expected = ng.compare(LEVEL, fish, "g", cluster="haul"), stats.ttest_ind(*means(fish))
    assert result.arss == pytest.approx((expected.statistic**2, expected.pvalue))
    assert list(result.glance().iloc[0][["df", "df.residual", "clusters"]]) == pytest.approx(
        [1, 8, 10]
    )


def test_with_unequal_groups_the_statistic_is_welchs():
    fish = hauls(np.random.default_rng(1), "aaabbbbbbbbb")
    row = ng.compare(LEVEL, fish, "g", cluster="haul").table.loc["coincident"]
    assert row.chisq == pytest.approx(stats.ttest_ind(*means(fish), equal_var=False).statistic ** 2)
    assert row.df2 == pytest.approx((1 / 3 + 1 / 9) ** 2 / (1 / (9 * 2) + 1 / (81 * 8)))


def test_clusters_that_hold_every_group_give_paired_tests():
    fish = hauls(np.random.default_rng(1), "abc" * 6, np.repeat(range(6), 3))
    result = ng.compare(LEVEL, fish, "g", cluster="haul")
    expected = [stats.ttest_rel(*pair).pvalue for pair in combinations(means(fish), 2)]
    for test in ("chisq", "F"):
        assert list(result.pairwise(test=test).p) == pytest.approx(expected)
    # All three together get the repeated-measures F, with Greenhouse and Geisser's epsilon.
    table = np.transpose(means(fish))
    table = table - table.mean(axis=1, keepdims=True)
    spread = np.cov(table.T)
    f = 6 * np.sum(table.mean(axis=0) ** 2) / np.trace(spread)
    df = np.trace(spread) ** 2 / np.sum(spread**2)
    assert result.arss == pytest.approx((f, stats.f.sf(f, df, 5 * df)))


@needs_r
def test_the_table_is_what_r_gets_from_the_whole_hat_matrix(lakes, tmp_path):
    lakes.to_csv(tmp_path / "lakes.csv", index=False)
    script = """
    d <- read.csv("lakes.csv", stringsAsFactors = TRUE)
    start <- list(L = c(490, 440), k = c(0.27, 0.27), t0 = c(-0.3, -0.3))
    tight <- nls.control(tol = 1e-7)
    free <- nls(length ~ L[sex]*(1 - exp(-k[sex]*(age - t0[sex]))), d,
      start, tight, weights = 1/age)
    same <- nls(length ~ L*(1 - exp(-k[sex]*(age - t0))), d,
      modifyList(start, list(L = 470, t0 = 0)), tight, weights = 1/age)
    J <- free$m$gradient(); bread <- solve(crossprod(J)); M <- diag(nrow(d)) - J %*% bread %*% t(J)
    C <- t(MASS::Null(qr.solve(J, same$m$gradient())))
    Z <- J %*% bread %*% t(C) %*% solve(chol(C %*% bread %*% t(C)))
    P <- lapply(split(seq_len(nrow(d)), d$lake), function(i) {
      e <- eigen(M[i, i]); M[, i] %*% e$vectors %*% (t(e$vectors) / sqrt(e$values)) %*% Z[i, ] })
    D <- tcrossprod(sapply(P, crossprod, free$m$resid())); l <- eigen(D)$values
    chisq <- (deviance(same) - deviance(free)) / mean(l); df1 <- sum(l)^2 / sum(l^2)
    df2 <- df1 * 2 / sum(crossprod(do.call(cbind, P))^2)
    put(c(chisq, pf(chisq / 2, df1, df2, lower.tail = FALSE), mean(l) / sigma(free)^2, df1, df2))
    """
    result = ng.compare("length ~ age", lakes, "sex", weights="1/age", cluster="lake")
    found = result.table.loc["Linf+t0", ["chisq", "p", "deff", "df1", "df2"]]
    assert list(found) == pytest.approx(numbers(run_r(script, tmp_path)[0]), rel=1e-4)


@pytest.mark.parametrize(
    ("groups", "haul"),
    [("aaaaabbbbb", None), ("ab" * 10, np.repeat(range(10), 2)), ("abcde" * 2, None)],
    ids=["nested", "crossed", "more constraints than clusters"],
)
def test_the_tests_hold_their_size_with_ten_clusters(groups, haul):
    rng, n, found = np.random.default_rng(2), 60, []
    for _ in range(n):
        fish = hauls(rng, groups, haul, np.repeat([1, 2, 3, 5, 8, 12], 4))
        result = ng.compare("length ~ age", fish, "g", hypotheses=[], cluster="haul")
        plain = ng.compare("length ~ age", fish, "g", hypotheses=[])
        found.append([result.arss.pvalue, result.randomize(19, seed=rng).pvalue, plain.arss.pvalue])
    low, high = stats.binom.interval(0.999, n, 0.2)
    adjusted, shuffled, ignored = (np.array(found) <= 0.2).sum(axis=0)
    assert low <= adjusted <= high
    assert low <= shuffled <= high < ignored


@pytest.mark.parametrize(
    "options",
    [
        {"cluster": "fish", "errors": "lognormal"},
        {"cluster": "fish", "errors": "cv"},
        {"cluster": "lake", "errors": "power"},
        {"cluster": "lake", "errors": "student"},
        {"cluster": "fish", "separate_variance": True},
        {"cluster": "fish", "common_ages": True, "fixed": {"t0": 0}},
        {"cluster": "fish", "weights": '(fish != "L01-01")/age'},
        {"cluster": "lake", "upper": {"Linf": 470}},
    ],
    ids=str,
)
def test_repeating_rows_within_their_clusters_changes_nothing(lakes, options):
    once, twice = (
        ng.compare("length ~ age", data, "sex", hypotheses=["k"], **options)
        for data in (lakes, pd.concat([lakes, lakes]))
    )
    for part in (
        lambda x: x.table[["chisq", "p", "df1", "df2"]].iloc[1:],
        lambda x: x.differences(),
        lambda x: x.curve_difference([2, 8]),
        lambda x: x.pairwise("k")[["chisq", "p"]],
        lambda x: [x.randomize(19, hypothesis=h, seed=1).pvalue for h in ("coincident", "k")],
    ):
        assert np.array(part(twice)) == pytest.approx(np.array(part(once)), rel=1e-3, abs=1e-4)


def test_the_units_do_not_matter(lakes):
    first, second = (
        ng.compare("length ~ age", data, "sex", cluster="lake").table[["chisq", "p"]].iloc[1:]
        for data in (lakes, lakes.assign(length=lakes.length * 1e4, age=lakes.age * 365))
    )
    assert second.to_numpy() == pytest.approx(first.to_numpy(), rel=1e-4)


def test_the_form_of_the_curve_does_not_matter(lakes):
    first, second = (
        ng.compare("length ~ age", lakes, "sex", curve, hypotheses=[], cluster="lake").arss
        for curve in ("vonb", "francis")
    )
    assert second == pytest.approx(first, rel=1e-5)


def test_differences_use_the_sandwich_of_the_separate_fit(lakes):
    result = ng.compare("length ~ age", lakes, "sex", cluster="lake")
    fit = ng.fit_growth("length ~ age", lakes, by="sex", cluster="lake")
    v, row = fit.vcov.to_numpy(), result.differences().iloc[0]
    se = np.sqrt(v[0, 0] + v[1, 1] - 2 * v[0, 1])
    assert [row.se, row["97.5%"] - row.estimate] == pytest.approx([se, se * stats.t.ppf(0.975, 9)])
    assert result.curve_difference(1000).se.iloc[0] == pytest.approx(se)


def test_a_group_with_no_asymptote_is_still_tested(lakes):
    lakes["length"] += (lakes.sex == "male") * 4 * lakes.age**2
    result = ng.compare("length ~ age", lakes, "sex", cluster="fish")
    assert "no_asymptote" in codes(result)
    assert result.arss.pvalue < 1e-6
    assert result.table.p.iloc[1:].between(0, 1).all()


def test_nothing_shown_takes_the_rows_as_independent(lakes, tmp_path):
    lakes.loc[5, "lake"] = None
    result = ng.compare("length ~ age", lakes, "sex", cluster="lake")
    assert codes(result) == ["few_clusters", "rows_dropped"]
    assert result.table.aic.isna().all()
    assert result.tidy()["p.value.F"].equals(result.table.p.rename_axis(None))
    assert result.to_dict()["clusters"] == {"name": "lake", "count": 10}
    assert "10 clusters of lake" in result.summary()
    shuffles = result.randomize(19, seed=1)
    assert "chi-square" not in shuffles.summary()
    assert "χ²" not in str(shuffles.plot().get_legend_handles_labels()[1])
    result.report(tmp_path / "sexes.html", include=[shuffles])
    page = (tmp_path / "sexes.html").read_text("utf-8")
    for phrase in ("allowing for clusters", "Design effect", "signs of whole clusters"):
        assert phrase in page
    assert "χ²" not in page


def test_a_group_that_is_one_cluster_is_refused(lakes):
    with pytest.raises(ng.DataError, match="rests on a single cluster"):
        ng.compare("length ~ age", lakes, "lake", cluster="lake")


@pytest.mark.parametrize("scheme", ["within_age", "pairs"])
def test_whole_clusters_change_groups(scheme):
    fish = hauls(np.random.default_rng(3), "aaaabbbb")
    test = ng.compare(LEVEL, fish, "g", cluster="haul").randomize(scheme=scheme)
    expected = stats.permutation_test(means(fish), lambda a, b: a.mean() - b.mean())
    assert (test.exact, len(test.null), test.scheme) == (True, 70, scheme)
    assert test.pvalue == pytest.approx(expected.pvalue)


@pytest.mark.parametrize(
    ("groups", "width", "count"), [("ab" * 2, 5, 6**2), ("ab" * 5, None, 252**2)]
)
def test_clusters_change_groups_within_classes_of_mean_age(groups, width, count):
    rng = np.random.default_rng(3)
    young, old = hauls(rng, groups, ages=[1, 2, 3]), hauls(rng, groups, ages=[6, 7, 9])
    fish = pd.concat([young, old.assign(haul=old.haul + 100)])
    assert (
        len(ng.compare(LEVEL, fish, "g", cluster="haul").randomize(70_000, width=width).null)
        == count
    )


def test_clusters_that_hold_both_groups_change_sign():
    fish = hauls(np.random.default_rng(4), "ab" * 7, np.repeat(range(7), 2))
    test = ng.compare(LEVEL, fish, "g", cluster="haul").randomize()
    assert (test.exact, len(test.null), test.scheme) == (True, 128, "signs")
    gaps = np.subtract(*means(fish)).to_numpy()
    sums = np.abs(np.array(list(product([1, -1], repeat=7))) @ gaps)
    assert test.pvalue == pytest.approx(np.mean(sums >= sums[0] - 1e-9))


@pytest.mark.parametrize(
    ("cluster", "arguments", "message"),
    [
        ("lake", {"scheme": "pairs"}, 'Leave out scheme="pairs".* lake hold several groups'),
        ("lake", {"width": 1}, "Leave out width"),
        ("fish", {"scheme": "pairs", "hypothesis": "k"}, "may differ under this hypothesis"),
        (None, {"scheme": "signs"}, "scheme"),
    ],
)
def test_a_scheme_that_cannot_apply_is_refused(lakes, cluster, arguments, message):
    with pytest.raises(ng.DataError, match=message):
        ng.compare("length ~ age", lakes, "sex", cluster=cluster).randomize(9, **arguments)
