"""tag_table: the many ways to say when and how long, and their errors."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng

LENGTHS = {"a": [30, 40], "b": [35, 39.5]}
FIRST = [datetime.date(2007, 3, 4), datetime.date(2008, 12, 31)]
LAST = [datetime.date(2008, 3, 25), datetime.date(2008, 12, 31)]
YEARS = [[2007 + 62 / 365, 2008 + 84 / 366], [2008 + 365 / 366] * 2]


def dated(form, **options):
    columns = {name: list(map(form, dates)) for name, dates in (("on", FIRST), ("off", LAST))}
    return ng.tag_table(LENGTHS | columns, "a", "b", t1="on", t2="off", **options)


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%Y/%m/%d 14:30", "%d-%b-%y"),
        *("%B %d, %Y", "%A, %d %B %Y", "%Y-%m-%dT23:00:00+02:00", "%m/%d/%Y 2:30 PM", "%d%b%Y"),
    ],
)
def test_dates_as_text(pattern):
    table = dated(lambda date: date.strftime(pattern))
    assert list(table) == ["L1", "L2", "T1", "T2", "date1", "date2"]
    assert_allclose(table[["T1", "T2"]], YEARS, rtol=1e-14)


@pytest.mark.parametrize(
    "form",
    [
        lambda d: d,
        pd.Timestamp,
        lambda d: pd.Timestamp(d, tz="Asia/Tokyo"),
        lambda d: int(f"{d:%Y%m%d}"),
    ],
)
def test_dates_as_objects_or_whole_numbers(form):
    assert_allclose(dated(form)[["T1", "T2"]], YEARS, rtol=1e-14)


def test_an_ambiguous_date_asks_and_an_option_settles_it():
    raw = LENGTHS | {"date1": ["03/04/2008"] * 2, "date2": ["05/06/2009", None]}
    with pytest.raises(ng.DataError, match=r"03/04/2008 could have the day or the month.*dayfirst"):
        ng.tag_table(raw, "a", "b")
    assert ng.tag_table(raw, "a", "b", dayfirst=True)["date1"][0].month == 4
    assert ng.tag_table(raw, "a", "b", dayfirst=False)["T2"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("unit", "time"), [("days", 730.5), ("weeks", 730.5 / 7), ("months", 24), ("years", 2)]
)
def test_time_at_liberty_in_any_unit(unit, time):
    raw = pd.DataFrame({"len": [30], "grew": [4], "out": [time], "sex": ["f"]}, index=["x"])
    table = ng.tag_table(raw, "len", increment="grew", liberty="out", unit=unit)
    assert table.to_dict("index") == {"x": {"L1": 30, "L2": 34, "dT": pytest.approx(2), "sex": "f"}}


def test_a_release_date_and_days_at_liberty_make_a_calendar():
    table = ng.tag_table(
        LENGTHS | {"on": FIRST, "days": [387, 0]}, "a", "b", t1="on", liberty="days"
    )
    assert_allclose(table[["T1", "T2"]], YEARS, rtol=1e-14)


@pytest.mark.parametrize(
    "names",
    [
        ("lenRel", "lenRec", "liberty"),
        ("Release length (cm)", "Recapture length (cm)", "Years at liberty"),
        ("FL1", "FL2", "dt"),
        ("length_at_tagging", "length_at_recapture", "time_at_large"),
    ],
)
def test_the_usual_names_need_not_be_given(names):
    table = ng.tag_table(dict(zip(names[::-1], [[0.5], [34], [30]], strict=True)))
    assert table.iloc[0].to_dict() == {"L1": 30, "L2": 34, "dT": 0.5}


def test_a_column_with_a_standard_name_is_not_overwritten():
    table = ng.tag_table(LENGTHS | {"L1": [1, 2], "dT": [1, 1]}, "a", "b")
    assert table["L1_original"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"T1": [1, 2], "T2": [2, 1.5]}, {}, "before release in 1 row: row 2"),
        ({"date1": LAST, "date2": FIRST}, {}, "before release in 1 row: row 1"),
        ({"dT": [1, 300]}, {}, r'over 100 years in 300 \(row 2\).*unit="days"'),
        ({"T1": [39000, 39001], "T2": [39010, 39020]}, {}, "too large to be years"),
        ({"date1": ["2008-02-30"] * 2, "date2": LAST}, {}, r"'2008-02-30' \(row 1\)"),
        ({"date1": ["13/01/2008", "01/13/2008"], "date2": LAST}, {}, "has the day first, but"),
        ({"dT": [1, "?"]}, {}, r"'\?' \(row 2\)"),
        ({"when": [1, 2]}, {}, "need the times"),
        ({"dT": [1, 2]}, {"liberty": "dt"}, "Did you mean 'dT'"),
        ({"dT": [1, 2]}, {"increment": "b"}, "not both"),
        ({"dT": [1, 2]}, {"unit": "day"}, "Did you mean 'days'"),
    ],
)
def test_bad_input_is_named(columns, options, message):
    with pytest.raises(ng.DataError, match=message):
        ng.tag_table(LENGTHS | columns, "a", "b", **options)


@pytest.mark.parametrize(
    "seasonal", [ng.monthly_k, ng.tagging.smooth_season, lambda x: ng.grotag(x, terms="s season")]
)
def test_seasonal_models_refuse_a_table_with_no_calendar(seasonal):
    with pytest.raises(ng.DataError, match="needs a calendar"):
        seasonal(ng.datasets.load("haddon_tags"))


def test_the_release_error_comes_from_short_returns():
    tags = {"L1": 50.0, "L2": [49, 50, 54, 70], "dT": np.array([0, 3, 10, 300]) / 365}
    assert ng.tagging.release_error(tags).to_dict() == {"mean": 1, "variance": 7, "n": 3}


@pytest.mark.parametrize("names", [("T1", "T2"), ("date1", "date2")])
@pytest.mark.parametrize("convert", [list, pd.to_datetime])
def test_new_data_may_have_dates(names, convert):
    fit = ng.fabens(ng.datasets.load("haddon_tags"))
    dates = {n: convert([x]) for n, x in zip(names, ["2009-01-01", "2011-01-01"], strict=True)}
    assert fit.predict({"L1": [40], **dates})[0] == pytest.approx(
        fit.predict({"L1": [40], "dT": [2]})[0]
    )


def test_an_impossible_length_draws_a_warning():
    tags = ng.tag_table(ng.datasets.load("haddon_tags"))
    tags.loc[2, "L2"] = -99
    with pytest.warns(ng.FitWarning) as caught:
        ng.fabens(tags)
    assert "0 or less in 1 row: row 3" in str(caught[0].message)
