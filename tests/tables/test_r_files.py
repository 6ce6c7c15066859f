"""R's files keep their types. `r_files/make.R` wrote them, and has the values expected here."""

import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng

FILES = Path(__file__).parent / "r_files"
UNITS = {"secs": 86_400, "mins": 1440, "hours": 24, "days": 1, "weeks": 1 / 7}  # in a day


@pytest.fixture(params=["types.rds", "ascii.rds"])
def table(request):
    return ng.read_table(FILES / request.param)


def listed(column):
    return [None if pd.isna(x) else x for x in column]


@pytest.mark.parametrize("unit", UNITS)
def test_a_difftime_is_a_time_at_liberty(table, unit):
    years = [0.2, np.nan, 14 / 365.25]
    assert_allclose(ng.tag_table(table, liberty=unit).dT, years)
    assert_allclose(ng.tag_table(table, liberty=unit, unit="days").dT, years)
    unnamed = table[["L1", "L2", unit]].rename(columns={unit: "x"})
    assert_allclose(ng.tag_table(unnamed).dT, years)
    assert ng.tag_table(table, t1="day", liberty=unit).date2[0] == pd.Timestamp("1970-03-15")


@pytest.mark.parametrize("unit", UNITS)
def test_a_formula_takes_a_difftime_in_its_own_unit(table, unit):
    time = np.array([73.05, 14]) * UNITS[unit]
    fit = ng.nls(f"L1 ~ a*{unit}", table[table.L2 != 27], {"a": 1})
    assert_allclose(fit.coef["a"], time @ [20, 30] / (time @ time))


def test_a_timedelta_serves_tag_models_but_needs_a_unit_in_a_formula():
    raw = ng.datasets.load("haddon_tags")
    tags = ng.tag_table(raw, "length", increment="increment", liberty="days", unit="days")
    timed = tags.assign(dT=pd.to_timedelta(raw.days, unit="D"))
    fit = ng.fabens(timed)
    assert_allclose(fit.coef, ng.fabens(tags).coef)
    assert_allclose(fit.predict(timed), fit.fitted)
    since = tags[["L1", "L2"]].assign(t1=timed.dT, t2=2 * timed.dT)
    assert_allclose(ng.tag_table(since).dT, tags.dT)
    with pytest.raises(ng.DataError, match="no one unit"):
        ng.nls("L2 ~ a*dT", timed)


def test_integer64_keeps_every_digit():
    table = ng.read_table(FILES / "types.rds")
    assert listed(table["count"]) == [7, None, -2]
    assert listed(table.tag) == [2**53 + 1, None, 2**53 + 3]


def test_times_read_as_their_own_clocks_did(table):
    clocks = [pd.Timestamp("2001-03-04 00:30:01.5"), None, pd.Timestamp("1969-07-01 23:00")]
    assert listed(table["lt"]) == listed(table.ct) == clocks
    assert listed(table.overflow) == list(pd.date_range("2001-12-31", periods=3))
    assert listed(table.day) == [pd.Timestamp("1970-01-01"), None, pd.Timestamp("1971-01-01")]


def test_plain_columns_are_read_however_r_stored_them(table):
    assert listed(table.down) == [3, 2, 1]
    assert listed(table.text) == ["0.3", None, "1e+05"]
    assert listed(table.place) == ["Åland?", "", "Ōtago"]
    assert listed(table.stage) == ["old", None, "young"]
    assert table.stage.min() == "young"
    assert listed(table.ripe) == [True, None, False]
    assert listed(table.scaled) == [-1, 0, 1]
    assert listed(table.named) == [1.5, None, 3]


def test_a_column_that_is_not_understood_is_named():
    with pytest.warns(ng.FitWarning) as caught:
        table = ng.read_table(FILES / "odd.rds")
    assert table.to_dict("list") == {"L1": [20, 25], "money": [150, 250]}
    named = [str(warning.message).split("'")[1] for warning in caught]
    assert named == ["money", "period", "pair", "items", "inner"]


def test_a_workspace_may_hold_anything_else():
    assert list(ng.read_table(FILES / "workspace.RData").L2) == [23, 27, 31, 37]
    with pytest.raises(ng.DataError, match="not a data frame"):
        ng.read_table(FILES / "workspace.RData", "linear")


@pytest.mark.parametrize("name", ["types.rds", "ascii.rds"])
def test_a_file_that_is_cut_short_is_refused(name):
    raw = gzip.decompress((FILES / name).read_bytes())
    for end in range(20, len(raw) - 4, 37):
        with pytest.raises(ng.DataError):
            ng.read_table(io.BytesIO(raw[:end]))
