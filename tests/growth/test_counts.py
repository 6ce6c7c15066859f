"""`counts`: every result is that of the table with its rows repeated."""

import numpy as np
import pandas as pd
import pytest
from commands import answer, run
from numpy.testing import assert_allclose
from references import VONB

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

rng = np.random.default_rng(4)
AGE = rng.integers(0, 11, 150)
TABLE = pd.DataFrame(
    {
        "age": AGE,
        "length": np.round(100 * (1 - np.exp(-0.2 * (AGE + 1))) * rng.normal(1, 0.07, 150)),
        "sex": rng.choice(["f", "m"], 150),
        "haul": rng.integers(0, 12, 150),
        "w": rng.integers(0, 4, 150),
        "n": rng.integers(0, 5, 150),
    }
)
TABLE["length"] = (TABLE["length"] * (1 + TABLE["haul"] / 100)).round()
TABLE["weight"] = TABLE["length"] ** 3 * rng.lognormal(0, 0.1, 150) / 100
TABLE.loc[[3, 40], "length"] = np.nan
TABLE.loc[TABLE["n"].idxmin(), "sex"] = "never caught"
FISH = TABLE.loc[TABLE.index.repeat(TABLE["n"])].drop(columns="n").reset_index(drop=True)


def both(function, formula="length ~ age", **options):
    return function(formula, TABLE, counts="n", **options), function(formula, FISH, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": "w", "subset": "age > 0"},
        {"by": "sex", "errors": "lognormal"},
        {"cluster": "haul"},
        {"min_size": 10, "errors": "cv"},
        {"sampling_weights": "w + 1"},
        {"ageing_cv": 0.05},
        {"params": "Linf ~ scale(haul)"},
    ],
    ids=str,
)
def test_a_fit_and_its_bootstrap_are_those_of_the_repeated_rows(options):
    ours, theirs = both(ng.fit_growth, **options)
    assert ours.nobs == theirs.nobs
    assert_allclose(ours.se, theirs.se)
    assert_allclose(ours.residuals(), theirs.residuals())
    replicates = [fit.bootstrap(4, seed=1, method="case").replicates for fit in (ours, theirs)]
    assert_allclose(*replicates)


@pytest.mark.parametrize(
    ("function", "formula", "options"),
    [
        (ng.nls, VONB, {}),
        (ng.fit_likelihood, VONB, {"objective": "cv"}),
        (ng.gnls, VONB, {"weights": "varPower()"}),
        (ng.nlme, VONB, {"random": "Linf | haul"}),
        (ng.length_weight, "weight ~ length", {}),
        (ng.scam, 'length ~ s(age, bs="mpi")', {}),
    ],
)
def test_the_other_fitting_functions_take_counts(function, formula, options):
    ours, theirs = both(function, formula, **options)
    assert ours.nobs == theirs.nobs
    assert_allclose(ours.fitted, theirs.fitted)


def test_intervals_and_the_jackknife_are_those_of_the_repeated_rows():
    ours, theirs = both(ng.fit_growth)
    assert_allclose(ours.confint(), theirs.confint())
    assert_allclose(ours.jackknife().influence, theirs.jackknife().influence)
    assert_allclose(*(fit.bootstrap(4, seed=1).replicates for fit in (ours, theirs)))


def test_comparisons_rankings_and_tables_of_groups_take_counts():
    ours, theirs = both(ng.compare, by="sex", common_ages=True)
    pd.testing.assert_frame_equal(ours.table, theirs.table)
    assert_allclose(ours.randomize(9, seed=1).null, theirs.randomize(9, seed=1).null)
    assert_allclose(*(ranked.table["aic"] for ranked in both(ng.rank_growth)))
    ours, theirs = both(ng.fit_each, by="sex")
    pd.testing.assert_frame_equal(ours.drop(columns="dropped"), theirs.drop(columns="dropped"))
    assert ours["dropped"].sum() == (TABLE["length"].isna() & (TABLE["n"] > 0)).sum()


def test_counts_may_be_any_name_an_expression_or_an_array():
    table, n = TABLE.rename(columns={"n": "No. aged"}), FISH["length"].count()
    for counts in ("No. aged", "`No. aged` * 1", TABLE["n"].to_numpy(), TABLE["n"][::-1]):
        assert ng.fit_growth("length ~ age", table, counts=counts).nobs == n


def test_a_missing_count_drops_its_row_with_a_note():
    table = TABLE.dropna().assign(n=lambda d: d["n"].mask(d.index == 7))
    fit = ng.fit_growth("length ~ age", table, counts="n")
    assert fit.nobs == table["n"].sum()
    assert str(fit.notes[-1]) == "1 row dropped for missing values: counts is missing in 1."


@pytest.mark.parametrize(
    ("bad", "fault"), [(-9, "negative"), (2.5, "not whole"), (1e12, "above"), (np.inf, "above")]
)
def test_a_count_that_is_no_number_of_fish_is_refused_with_its_row(bad, fault):
    with pytest.raises(ng.DataError, match=rf"counts are {fault}.* in 1 row: .*\(row 8\)"):
        ng.fit_growth("length ~ age", TABLE, counts=np.where(TABLE.index == 7, bad, 1))


@pytest.mark.parametrize(("counts", "fault"), [("0", "all 0"), ("1e6", "add up to 148,000,000")])
def test_no_fish_and_too_many_are_refused(counts, fault):
    with pytest.raises(ng.DataError, match=fault):
        ng.fit_growth("length ~ age", TABLE, counts=counts)


def test_a_message_names_a_row_of_the_table_once():
    table = TABLE.assign(length=TABLE["length"].mask(TABLE.index == 99, 1), n=3)
    with pytest.raises(ng.DataError, match=r"in 1 row: 1 \(row 100\)\."):
        ng.fit_growth("length ~ age", table, counts="n", min_size=5)


@pytest.mark.parametrize("command", [["fit"], ["smooth"], ["compare", "--by", "sex"]])
def test_the_commands_take_counts(command):
    table, fish = (rows.dropna().to_csv(index=False) for rows in (TABLE, FISH))
    assert answer(*command, "-", "--counts", "N", stdin=table) == answer(*command, "-", stdin=fish)


def test_the_command_uses_the_counts_of_datras_unaided_and_says_so():
    table = TABLE.dropna().rename(columns={"n": "CANoAtLngt"}).to_csv(index=False)
    assert answer("fit", "-", stdin=table)["nobs"] == FISH["length"].count()
    assert "Using 'CANoAtLngt' as the number of fish" in run("fit", "-", stdin=table).stderr
    assert answer("fit", "-", "--counts", "1", stdin=table)["nobs"] == 148
    assert answer("fit", "-", "--weights", "CANoAtLngt", stdin=table)["nobs"] < 148


def test_the_command_reads_an_age_length_key_as_its_fish():
    key = pd.crosstab(FISH["length"], FISH["age"]).add_prefix("Age ").to_csv()
    ours, theirs = answer("fit", "-", stdin=key), ng.fit_growth("length ~ age", FISH)
    assert ours["nobs"] == theirs.nobs
    assert_allclose(list(ours["se"].values()), theirs.se, rtol=1e-6)


@pytest.mark.parametrize(
    "line",
    [
        ["fit", "--boot", 10**9],
        ["compare", "--randomize", 10**9, "--by", "sex"],
        ["fit", "--by", "id", "--shared", "k,t0"],
        ["compare", "--by", "id"],
        ["smooth", "--by", "id"],
    ],
)
def test_the_command_refuses_absurd_work_by_its_option(line):
    result = run(*line, "-", stdin=FISH.to_csv(index_label="id"))
    assert result.exit_code == 2
    assert f"error: {line[1]} " in result.stderr


def test_python_refuses_absurd_work():
    with pytest.raises(ng.DataError, match="n can be at most 1,000,000"):
        ng.fit_growth("length ~ age", FISH).bootstrap(10**9)
    for function in (ng.fit_growth, ng.compare):
        with pytest.raises(ng.DataError, match=r'by="id" makes .* identifies fish'):
            function("length ~ age", FISH.assign(id=FISH.index), by="id")
