"""Back-calculated lengths, against the reference numbers, R's lm and algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import read, reference

import nlsgrowth as ng

NA = np.nan
COLUMNS = {"length": "tl", "radius": "edge"}
# The fish lie on tl = 20 + 50*edge, so Fraser-Lee gives 20 + 50*radius at every annulus.
LENGTHS = [70, 80, 145, 95, 170, 195]
AGES = [1, 1, 2, 1, 2, 3]


@pytest.fixture
def wide():
    return pd.DataFrame(
        {
            "id": ["a", "b", "c"],
            "age": [1, 2, 3],
            "tl": [120.0, 170.0, 220.0],
            "edge": [2.0, 3.0, 4.0],
            "anu1": [1.0, 1.2, 1.5],
            "anu2": [NA, 2.5, 3.0],
            "anu3": [NA, NA, 3.5],
        }
    )


@pytest.fixture
def long(wide):
    rows = wide.loc[[0, 1, 1, 2, 2, 2], ["id", "age", "tl", "edge"]].reset_index(drop=True)
    return rows.assign(ring=AGES, anu=[1.0, 1.2, 2.5, 1.5, 3.0, 3.5])


def back(data, **options):
    return ng.back_calculate(data, **{**COLUMNS, "annuli": "anu", "fish": "id", **options})


def changed(data, row, **values):
    data = data.copy()
    for name, value in values.items():
        data.loc[row, name] = value
    return data


@pytest.mark.parametrize("case", reference("back_calculation"), ids=lambda case: case["id"])
def test_real_samples_give_the_reference_lengths(case):
    result = ng.back_calculate(read(case["data"]).query(case["query"]), **case["arguments"])
    assert len(result) == case["expected"]["rows"]
    means = result.groupby("bc_age").bc_length.mean()
    assert_allclose(means, case["expected"]["mean_length_by_age"], rtol=1e-10)


# For tl = c(100, 200, 240) and edge = c(2, 3, 4), lm(tl ~ edge) is -30 + 70*edge,
# and lm(edge ~ tl) is 15/26 + 7/520*tl, which is 0 at tl = -300/7.
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"method": "dahl_lea"}, 200 * 1.2 / 3),
        ({}, -30 + 230 * 1.2 / 3),
        ({"intercept": 0}, 200 * 1.2 / 3),
        ({"intercept": 35}, 35 + 165 * 1.2 / 3),
        ({"method": "scale_proportional"}, -300 / 7 + (200 + 300 / 7) * 1.2 / 3),
        ({"method": "body_proportional"}, 200 * (-30 + 70 * 1.2) / (-30 + 70 * 3)),
        ({"method": "biological_intercept", "origin": (10, 0.5)}, 200 - 1.8 * 190 / 2.5),
    ],
)
def test_each_method_follows_its_formula_and_counts_each_fish_once(wide, long, options, expected):
    for data in wide, long:
        result = back(data.assign(tl=data.id.map({"a": 100, "b": 200, "c": 240})), **options)
        assert result.bc_length.iloc[1] == pytest.approx(expected)


def test_the_result_keeps_the_other_columns_and_the_index_and_numbers_the_fish(wide):
    wide = wide.set_axis([7, 7, 3]).astype({"id": "category"})
    before = wide.copy()
    result = back(wide, fish=None)
    pd.testing.assert_frame_equal(wide, before)
    pd.testing.assert_frame_equal(result.iloc[:, :4], wide.iloc[[0, 1, 1, 2, 2, 2], :4])
    assert list(result.columns[4:]) == ["bc_fish", "bc_age", "bc_radius", "bc_length"]
    assert result.bc_fish.tolist() == [1, 2, 2, 3, 3, 3]
    assert result.bc_age.tolist() == AGES
    constants = {"method": "fraser_lee", "c": 20, "d": 50}
    assert result.attrs["back_calculation"] == pytest.approx(constants)


def test_a_growth_curve_can_be_fitted_to_the_result():
    radii = {f"anu{age}": np.array([4.9, 5, 5.1]) * (1 - np.exp(-0.4 * age)) for age in range(1, 7)}
    data = {"tl": [490, 500, 510], "edge": [4.9, 5, 5.1], **radii}
    fit = ng.fit_growth("bc_length ~ bc_age", back(data, fish=None, method="dahl_lea"))
    assert_allclose(fit.coef, [500, 0.4, 0], atol=1e-5)


def test_wide_columns_are_ordered_by_their_numbers():
    names = sorted(f"anu{i}" for i in range(1, 13))
    data = {"id": ["a"], "tl": [130], "edge": [13], **{name: [int(name[3:])] for name in names}}
    for annuli in "anu", names, pd.Index(names):
        result = back(data, annuli=annuli, method="dahl_lea")
        assert_allclose(result.bc_length, 10 * np.arange(1, 13))


def test_other_ways_of_naming_wide_columns(wide):
    def renamed(*names):
        return wide.set_axis(["id", "age", "tl", "edge", *names], axis=1)

    for names in ["one", "two", "three"], [1, 2, 3]:
        assert_allclose(back(renamed(*names), annuli=names).bc_length, LENGTHS)
    assert_allclose(back(renamed("edge.1", "edge.2", "edge.3"), annuli="edge").bc_length, LENGTHS)
    with pytest.raises(ng.DataError, match="numbered by age from 1"):
        back(renamed("anu0", "anu1", "anu2"))


def test_mappings_nullable_columns_and_polars_frames_are_read(wide):
    for data in wide.to_dict("list"), wide.convert_dtypes():
        assert_allclose(back(data).bc_length, LENGTHS)
    polars = pytest.importorskip("polars")
    assert_allclose(back(polars.DataFrame(wide.to_dict("list"))).bc_length, LENGTHS)


def test_long_rows_may_come_in_any_order(long):
    shuffled = long.iloc[[0, 2, 5, 3, 1, 4]]
    numbered = back(shuffled, annulus="ring")
    pd.testing.assert_frame_equal(numbered[long.columns], long)
    assert_allclose(numbered.bc_length, LENGTHS)
    with pytest.warns(ng.FitWarning, match="fall from one row to the next for fish b and c"):
        pd.testing.assert_frame_equal(back(shuffled), numbered)


def test_a_length_on_one_of_a_fishs_rows_is_enough(long):
    assert_allclose(back(changed(long, [2, 4, 5], tl=NA)).bc_length, LENGTHS)


def test_increments_are_summed(wide, long):
    wide = wide.assign(anu2=[NA, 1.3, 1.5], anu3=[NA, NA, 0.5])
    assert_allclose(back(wide, increments=True).bc_length, LENGTHS)
    long = long.assign(anu=[1, 1.2, 1.3, 1.5, 1.5, 0.5]).iloc[[0, 2, 1, 5, 4, 3]]
    assert_allclose(back(long, increments=True, annulus="ring").bc_length, LENGTHS)
    with pytest.raises(ng.DataError, match=r"fall with age for fish c\..*increments=True"):
        back(wide)


def test_increments_may_sum_to_the_edge_with_a_rounding_error():
    data = {"id": ["a"], "age": [2], "tl": [90], "edge": [0.3], "anu1": [0.1], "anu2": [0.2]}
    assert_allclose(back(data, increments=True, age="age", intercept=0).bc_length, [30, 90])


def test_the_age_tells_plus_growth_from_an_annulus_at_the_edge(wide):
    edged = wide.assign(anu2=[2, 2.5, 3], anu3=[NA, 3, 4])
    with pytest.warns(ng.FitWarning, match=r"fish a and b\. It is taken as plus-growth"):
        assert_allclose(back(edged, age="age").bc_length, [*LENGTHS[:5], 220])
    with pytest.warns(ng.FitWarning, match="If it may be plus-growth"):
        assert len(back(edged)) == 8


def test_a_missing_annulus_leaves_the_others_their_ages(wide, long):
    for data, options in (changed(wide, 2, anu2=NA), {}), (long.drop(4), {"annulus": "ring"}):
        with pytest.warns(ng.FitWarning, match="before the last is missing for fish c"):
            assert back(data, **options).bc_age.tolist() == [1, 1, 2, 1, 3]
    with pytest.warns(ng.FitWarning, match="fewer annuli than years for fish c"):
        back(long.drop(4), age="age")
    with pytest.warns(ng.FitWarning, match="'anu' is missing in rows of fish c"):
        assert len(back(changed(long, 5, anu=NA))) == 5


@pytest.mark.parametrize("column", ["tl", "edge"])
def test_a_fish_not_measured_at_capture_has_missing_lengths(wide, column):
    with pytest.warns(ng.FitWarning, match="at capture is missing for fish b"):
        result = back(changed(wide, 1, **{column: NA}))
    assert_allclose(result.bc_length, [70, NA, NA, 95, 170, 195])


def test_a_fish_with_no_annulus_has_no_row_but_counts_in_the_regression(wide, long):
    for data in changed(wide, 0, anu1=NA, age=0)[:2], changed(long, 0, anu=NA, age=0)[:3]:
        with pytest.warns(ng.FitWarning, match="no annulus for fish a"):
            assert_allclose(back(data, age="age").bc_length, [80, 145])


def test_a_repeated_radius_and_an_impossible_length_are_kept_with_a_warning(wide):
    with pytest.warns(ng.FitWarning, match="same radius for fish c"):
        assert len(back(changed(wide, 2, anu3=3))) == 6
    with pytest.warns(ng.FitWarning, match=r"above the length at capture, for fish a\."):
        assert back(wide, intercept=150).bc_length.iloc[0] == 135


def test_several_columns_can_identify_a_fish(wide, long):
    for data in wide, long:
        data = data.assign(id=data.id.replace("b", "a"), year=data.age + 2000)
        with pytest.raises(ng.DataError, match=r"fish a\. If different fish share an id"):
            back(data)
        assert_allclose(back(data, fish=["year", "id"]).bc_length, LENGTHS)


@pytest.mark.parametrize(
    ("layout", "row", "values", "options", "message"),
    [
        ("wide", 2, {"anu2": 1.4}, {}, "radii fall"),
        ("wide", 2, {"anu2": NA, "anu3": 1.4}, {}, "radii fall"),
        ("wide", 2, {"age": 2}, {"age": "age"}, "outnumber the age"),
        ("wide", 2, {"age": 1, "anu3": 4}, {"age": "age"}, "outnumber the age"),
        ("wide", 2, {"age": -9}, {"age": "age"}, "age is negative"),
        ("wide", 2, {"anu3": 4.1}, {}, "beyond the radius at capture"),
        ("wide", 2, {"anu3": 0}, {}, "radius of 0 or less"),
        ("wide", 2, {"edge": 0}, {}, "at capture is 0 or less"),
        ("long", 4, {"tl": 221}, {}, "'tl' differs between the rows"),
        ("long", 4, {"anu": NA}, {}, "cannot be numbered"),
        ("long", 4, {"anu": 1.4}, {"annulus": "ring"}, "radii fall"),
        ("long", 4, {"ring": 1}, {"annulus": "ring"}, "more than one row"),
        ("long", 4, {"ring": 1990}, {"annulus": "ring"}, "not an annulus's number"),
    ],
)
def test_an_impossible_fish_is_named_and_can_be_dropped(
    request, layout, row, values, options, message
):
    data = changed(request.getfixturevalue(layout), row, **values)
    with pytest.raises(ng.DataError, match=rf"{message}.* fish c\."):
        back(data, **options)
    with pytest.warns(ng.FitWarning, match=rf"Left out 1 of 3 fish.\n.*{message}.* fish c\."):
        assert_allclose(back(data, **options, invalid="drop").bc_length, LENGTHS[:3])


def test_a_fish_with_no_id_is_named_by_its_row(wide):
    with pytest.raises(ng.DataError, match=r"the fish in row 3 \[index c\]"):
        back(changed(wide, 2, anu2=1).set_index("id"), fish=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fraser-lee"}, "Did you mean 'fraser_lee'"),
        ({"length": "TL"}, "Did you mean 'tl'"),
        ({"length": [1, 2, 3]}, "name of a column"),
        ({"annuli": "annu"}, "Did you mean 'anu'"),
        ({"annuli": ["anu1", "anu1"]}, "needs one column"),
        ({"annuli": "anu1", "fish": None}, "Give fish="),
        ({"annuli": "anu1", "increments": True}, "Give annulus="),
        ({"annulus": "age"}, "for long data"),
        ({"increments": True}, "beyond the radius.*leave out increments=True"),
        ({"intercept": NA}, "must be a number"),
        ({"intercept": 20, "method": "dahl_lea"}, "intercept= goes with"),
        ({"origin": (20, 0.1)}, "origin= goes with"),
        ({"method": "biological_intercept"}, "needs origin="),
        ({"method": "biological_intercept", "origin": (0.1, 20)}, r"origin is \(length, radius\)"),
    ],
)
def test_unusable_options_are_refused(wide, options, message):
    with pytest.raises(ng.DataError, match=message):
        back(wide, **options)


def test_unusable_tables_are_refused(wide):
    tables = {
        "both a column and the prefix": wide.assign(anu=wide.age),
        "no rows": wide[:0],
        "at least 2 sizes": wide[:1],
        "does not rise": wide.assign(tl=[220, 170, 120]),
        "No fish has an annulus": wide.assign(anu1=NA, anu2=NA, anu3=NA),
        "names no fish in row 2": wide.assign(id=["a", " ", "c"]),
        r"'\?' \(row 2\), for fish b": wide.assign(anu1=["1", "?", "1.5"]),
        r"inf \(row 1\)": changed(wide, 0, tl=np.inf),
        "overwrite 1 column of the data: 'bc_age'": wide.assign(bc_age=1),
    }
    for message, data in tables.items():
        with pytest.raises(ng.DataError, match=message):
            back(data)
    with pytest.raises(ng.DataError, match="later radii are unknown, for fish c"):
        back(changed(wide, 2, anu2=NA), increments=True)


def test_a_column_named_bc_age_may_number_the_annuli(long):
    assert back(long.rename(columns={"ring": "bc_age"}), annulus="bc_age").bc_age.tolist() == AGES
