"""Tag returns as they come. The fish are simulated: Linf is 100 cm and k is 0.2."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.tagging.table import as_tags

rng = np.random.default_rng(4)
START, DAYS = rng.uniform(30, 70, 60), rng.integers(100, 900, 60)
END = START + (100 - START) * (1 - np.exp(-0.2 * DAYS / 365.25)) + rng.normal(0, 0.7, 60)


@pytest.mark.parametrize(
    "second",
    [
        {"Recapture length (mm)": END * 10},
        {"Recapture length (in)": END / 2.54},
        {"growth_mm": (END - START) * 10},
    ],
)
def test_lengths_headed_with_different_units_are_converted(second):
    with pytest.warns(ng.FitWarning, match="different units.* to cm"):
        tags = ng.tag_table({"Release length in cm": START, **second, "days": DAYS})
    assert_allclose(tags.L2, END)


@pytest.mark.parametrize("factor", [10, 0.1, 2.54, 1 / 2.54, np.where(DAYS[5] == DAYS, 10, 1)])
def test_values_that_suggest_different_units_draw_a_warning(factor):
    with pytest.warns(ng.FitWarning, match="different units"):
        as_tags({"L1": START, "L2": END * factor, "days": DAYS})


def test_small_fish_that_grow_several_times_over_draw_no_warning():
    start = START / 8
    end = start + (100 - start) * (1 - np.exp(-0.2 * DAYS / 365.25))
    assert len(as_tags({"L1": start, "L2": end, "days": DAYS})) == 60


@pytest.mark.parametrize(
    "names", [["Month"], ["Day"], ["Year"], ["Mes"], ["Month released", "Month recaptured"]]
)
def test_a_part_of_a_date_is_not_a_time_at_liberty(names):
    with pytest.raises(ng.DataError, match=r"--liberty.*only part of a date"):
        ng.tag_table({"L1": START, "L2": END, **dict.fromkeys(names, DAYS % 12 + 1)})


def test_a_calendar_month_does_not_compete_with_the_time_at_liberty():
    tags = ng.tag_table({"L1": START, "L2": END, "Month": DAYS % 12 + 1, "Días": DAYS})
    assert_allclose(tags.dT, DAYS / 365.25)


@pytest.mark.parametrize(
    ("column", "cell", "said"),
    [("date2", "2007-01-01", "before release.*row 5"), ("date2", "soon", r"'soon' \(row 5\)")],
)
def test_rows_have_the_spreadsheets_numbers(column, cell, said):
    tags = pd.DataFrame({"L1": START, "L2": END, "date1": "2008-01-01", "date2": "2009-01-01"})
    tags.loc[3, column] = cell
    frame = ng.read_table(io.StringIO(tags.to_csv(index=False)))
    with pytest.raises(ng.DataError, match=said):
        ng.tag_table(frame.iloc[2:])
