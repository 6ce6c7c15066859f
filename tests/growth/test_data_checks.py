"""The notes on the data. The fish are simulated: Linf is 100 cm and k is 0.2."""

import numpy as np
import pandas as pd
import pytest
from commands import HAKE, answer
from references import VONB, codes, reference, rows_of

import nlsgrowth as ng
from nlsgrowth.estimation.checks import review
from nlsgrowth.growth.sample import read_growth

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")


def survey(n=400, seed=4):
    rng = np.random.default_rng(seed)
    age = rng.integers(0, 13, n)
    length = np.round(100 * (1 - np.exp(-0.2 * (age + 1))) * rng.normal(1, 0.07, n))
    weight = length**3 / 100 * rng.lognormal(0, 0.1, n)
    sex = rng.choice(["f", "m"], n)
    return pd.DataFrame({"age": age * 1.0, "length": length, "weight": weight, "sex": sex})


def recaptures():
    rng, (fish, age) = np.random.default_rng(1), np.divmod(np.arange(300), 6)
    length = rng.normal(100, 10, 50)[fish] * (1 - np.exp(-0.2 * (age + 2))) + rng.normal(0, 1, 300)
    return pd.DataFrame({"FishID": fish + 1, "age": age + 1, "length": length.round(1)})


FISH = survey()
COUNTED = FISH[["age", "length"]].value_counts().rename("count").reset_index()
TWO_SPECIES = pd.concat(
    [FISH.assign(Species="cod"), FISH.assign(Species="whiting", length=FISH["length"] * 0.4)]
)


def scaled(rows, factor, column="length", fish=FISH):
    fish = fish.copy()
    fish.loc[rows, column] *= factor
    return fish


def typed(row, column, value, fish=FISH):
    return fish.assign(**{column: fish[column].mask(fish.index == row, value)})


def notes(fish, formula="length ~ age", **options):
    """Return the notes on the data alone, by code, without the cost of a fit."""
    spec, sample = read_growth(formula, fish, **options)
    return {note.code: note.message for note in sample.review(spec)}


@pytest.mark.parametrize(
    ("factor", "units"), [(10, "mm and cm"), (0.1, "mm and cm"), (1 / 2.54, "cm and inches")]
)
@pytest.mark.parametrize("n", [4, 60, 199])
def test_lengths_in_two_units_are_counted_and_named(factor, units, n):
    found = notes(scaled(FISH.index >= 400 - n, factor))
    assert list(found) == ["mixed_units"]
    assert units in found["mixed_units"]
    assert f"in {n} rows" in found["mixed_units"]
    assert f"(row {401 - n})" in found["mixed_units"]


@pytest.mark.parametrize("rows", ["age > 7", "sex == 'm'", "sex == 'm' and index < 100"])
@pytest.mark.parametrize("by", [None, "sex"])
def test_units_may_change_with_age_between_groups_or_within_one(rows, by):
    assert list(notes(scaled(FISH.eval(rows), 10), by=by)) == ["mixed_units"]


def test_the_youngest_fish_may_be_a_tenth_of_the_size_of_the_rest():
    assert not notes(scaled(FISH["age"] == 0, 0.2))


def test_one_wrong_row_is_found_in_a_large_sample():
    fish = survey(30_000)
    assert "(row 12346)" in notes(scaled(12345, 10, fish=fish))["mixed_units"]
    assert "2019 (row 12346)" in notes(typed(12345, "age", 2019, fish))["year_as_age"]


def test_ages_in_days_may_pass_through_the_calendar_years():
    assert not notes(FISH.assign(age=FISH["age"] * 200))


@pytest.mark.parametrize(
    ("column", "value"), [("age", 99), ("age", -99), ("length", 270), ("length", -999)]
)
def test_a_row_that_moves_the_fit_is_quoted(column, value):
    assert f"1 row: {value} (row 18)" in notes(typed(17, column, value))["influential_rows"]


def test_a_stray_size_with_no_say_in_the_fit_draws_no_note():
    fish = typed(17, "length", 270)
    assert not notes(fish, errors="student")
    assert not notes(fish, weights=np.where(fish.index == 17, 1e-4, 1))
    assert not notes(fish, subset="length < 200")


@pytest.mark.parametrize(("column", "factor"), [("length", 10), ("length", 0.1), ("weight", 1e-3)])
def test_length_weight_tells_which_column_has_two_units(column, factor):
    fit = ng.length_weight("weight ~ length", scaled(FISH.index < 50, factor, column))
    assert str(fit.notes[0]).startswith(f"{column!r} seems to be in two units")
    assert "in 50 rows" in str(fit.notes[0])


def test_length_weight_notes_a_stray_weight_and_nothing_in_clean_data():
    assert not ng.length_weight("weight ~ length", FISH).notes
    assert codes(ng.length_weight("weight ~ length", scaled(17, 10, "weight"))) == [
        "influential_rows"
    ]


@pytest.mark.parametrize(
    "analyse",
    [
        lambda fish: ng.fit_growth("length ~ age", fish),
        lambda fish: ng.compare("length ~ age", fish, "sex", hypotheses=[]),
        lambda fish: ng.rank_growth("length ~ age", fish, ["vonb", "gompertz"]),
        lambda fish: ng.fit_each("length ~ age", fish, "sex"),
        lambda fish: ng.nls(VONB, fish),
        lambda fish: ng.nls("log(length) ~ log(Linf*(1 - exp(-k*(age - t0))))", fish),
        lambda fish: ng.gnls(VONB, fish, params="Linf ~ sex"),
        lambda fish: ng.scam('length ~ s(age, bs="mpi")', fish),
    ],
)
def test_every_function_warns_once(analyse):
    with pytest.warns(ng.FitWarning) as caught:
        analyse(scaled(FISH.index >= 340, 10))
    assert sum("two units" in str(warning.message) for warning in caught) == 1


def test_a_formula_that_is_no_growth_curve_is_not_checked():
    rows = scaled(FISH.index >= 340, 10).rename(columns={"age": "dose", "length": "rate"})
    assert not ng.nls("rate ~ a + b*dose", rows).notes


def test_a_formula_that_converts_the_units_settles_the_note():
    fish = scaled(FISH.index >= 340, 10).assign(mm=FISH.index >= 340)
    assert not notes(fish, "ifelse(mm, length/10, length) ~ age")


def test_a_fit_that_fails_says_what_is_wrong_with_its_data():
    with pytest.raises(ng.ConvergenceError, match=r"2019 \(row 18\)"):
        ng.nls(VONB, typed(17, "age", 2019), {"Linf": 9, "k": 1, "t0": 0}, control={"maxiter": 1})


def test_refits_are_not_checked(monkeypatch):
    fit = ng.fit_growth("length ~ age", FISH)
    monkeypatch.delattr(review, "size_notes")
    assert fit.bootstrap(5, seed=1).failed == 0
    assert np.isfinite(fit.confint("k")).all(axis=None)


def test_the_same_fish_on_several_rows_is_noted_until_the_model_allows_for_it():
    fish = recaptures()
    message = notes(fish)["repeated_fish"]
    assert 'cluster="FishID"' in message
    assert 'random="Linf | FishID"' in message
    assert not notes(fish, cluster="FishID")
    assert not notes(fish, by="FishID")
    assert not ng.fit_growth("length ~ age", fish, random="Linf | FishID").notes


def test_length_weight_allows_for_repeated_fish_as_a_regression_with_clusters_does():
    twice = pd.concat([FISH.assign(ID=FISH.index)] * 2)
    assert codes(ng.length_weight("weight ~ length", twice)) == ["repeated_fish"]
    fit = ng.length_weight("weight ~ length", twice, cluster="ID")
    once = ng.length_weight("weight ~ length", twice[:400], cluster="ID")
    assert not fit.notes
    assert fit.isometry()["se"].item() == pytest.approx(once.se["b"])


def test_rows_that_were_entered_twice_are_the_same_fish():
    fish = FISH.assign(ID=FISH.index)
    assert list(notes(pd.concat([fish, fish[:20]]))) == ["repeated_fish"]


def test_numbers_that_start_afresh_in_each_haul_and_counts_are_not_the_same_fish():
    assert not notes(FISH.assign(FishID=FISH.index % 25))
    assert not notes(FISH.assign(FishID=FISH.index), counts="3")


def test_several_species_are_noted_and_not_taken_for_two_units():
    found = notes(TWO_SPECIES)
    assert list(found) == ["several_species"]
    assert 'by="Species"' in found["several_species"]
    assert list(notes(TWO_SPECIES, by="sex")) == ["several_species"]


def test_by_subset_or_params_settles_the_species():
    assert not notes(TWO_SPECIES, by="Species")
    assert not notes(TWO_SPECIES, subset='Species == "cod"')
    assert not ng.fit_growth("length ~ age", TWO_SPECIES, params="Linf ~ Species").notes
    assert not notes(FISH.assign(Species=np.resize(["cod", "Cod ", None, ""], 400)))


def test_a_column_of_counts_is_noted_until_it_is_used():
    assert 'counts="count"' in notes(COUNTED)["unused_counts"]
    for used in ({"counts": "count"}, {"weights": "count"}, {"weights": COUNTED["count"]}):
        assert not notes(COUNTED, **used)


def test_a_table_of_means_and_a_serial_number_are_not_counts():
    assert not answer("fit", HAKE)["notes"]
    assert not notes(FISH.assign(N=FISH.index + 1))
    assert not notes(FISH.assign(n=1))


@pytest.mark.parametrize(
    ("fish", "code", "words"),
    [
        (scaled(FISH.index >= 340, 10), "mixed_units", "(row 342)"),
        (typed(17, "age", 2019), "year_as_age", "2019 (row 19)"),
        (COUNTED, "unused_counts", "'count'"),
        (recaptures(), "repeated_fish", "'FishID'"),
        (TWO_SPECIES, "several_species", "'Species'"),
    ],
)
def test_the_command_gives_the_notes_with_the_rows_of_the_file(fish, code, words):
    note = answer("fit", "-", stdin=fish.to_csv(index=False))["notes"][0]
    assert note["code"] == code
    assert words in note["message"]


def test_real_samples_draw_only_the_notes_that_are_true_of_them():
    found = []
    for sample in reference("age_length"):
        noted = notes(rows_of(sample), f"`{sample['length']}` ~ `{sample['age']}`")
        found += [(sample["data"].split("/")[-1], sample["n"], code) for code in noted]
    assert found == [
        ("BullTroutRML2.csv", 20, "influential_rows"),  # 688 mm, where the next largest is 400
        ("TroutBR.csv", 851, "several_species"),  # brown and rainbow trout
    ]


def test_a_thousand_clean_groups_draw_no_note_and_a_wrong_unit_among_them_does():
    rng = np.random.default_rng(1)
    age = rng.integers(1, 16, 40_000)
    length = 60 * (1 - np.exp(-0.3 * (age + 0.2))) + rng.normal(0, 3, len(age))
    fish = pd.DataFrame({"age": age, "length": length, "g": np.arange(len(age)) // 40})
    assert len(ng.fit_each("length ~ age", fish, "g")) == 1000  # a warning would be an error
    fish.loc[5000:5002, "length"] *= 10
    with pytest.warns(ng.FitWarning, match="two units"):
        ng.fit_each("length ~ age", fish, "g")
