"""Workbooks, R's files, Parquet, streams and frames give the CSV's table."""

import datetime
import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from live_r import needs_r, run_r
from references import ROOT

import nlsgrowth as ng
from nlsgrowth.tables import limits, workbooks

ROWS = [["age", "sex", "length"], [1, "mâle", 1.234], [2, "female", 1028.5], [3, "female", None]]
TABLE = pd.DataFrame(ROWS[1:], columns=ROWS[0])


def save(path, merged=None, **sheets):
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        dated = xlwt.easyxf(num_format_str="DD/MM/YYYY")
        for name, rows in sheets.items():
            page = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, x in enumerate(row):
                    page.write(i, j, x, *[dated] * isinstance(x, datetime.date))
    else:
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            page = book.create_sheet(name)
            for row in rows:
                page.append(row)
            if merged:
                page.merge_cells(merged)
    book.save(path)
    return path


def assert_clean(frame):
    pd.testing.assert_frame_equal(frame, TABLE, check_dtype=False, check_categorical=False)


@pytest.fixture(params=["fish.xlsx", "FISH.XLSX", "fish.xls", "misnamed.csv"])
def book(request, tmp_path):
    return tmp_path / request.param


def test_a_workbook_is_read_whatever_its_name(book):
    assert_clean(ng.read_table(save(book, fish=ROWS, empty=[])))


def test_a_title_margins_and_numbers_stored_as_text(book):
    rows = [["Survey 2008"], [], [None, " age ", "sex", None, "length"]]
    rows += [[None, str(a), f" {s}", None, "#N/A" if x is None else x] for a, s, x in ROWS[1:]]
    with pytest.warns(ng.FitWarning, match="line 1 .*Survey 2008"):
        assert_clean(ng.read_table(save(book, fish=rows)))


def test_several_sheets_need_a_choice(book):
    save(book, notes=[["note"], ["by otolith"]], fish=ROWS)
    with pytest.raises(ng.DataError, match=r"'notes' and 'fish'.*--sheet"):
        ng.read_table(book)
    with pytest.raises(ng.DataError, match="Did you mean 'fish'"):
        ng.read_table(book, "fsh")
    assert_clean(ng.read_table(book, "fish"))
    assert_clean(ng.read_table(book, 1))


def test_a_workbooks_dates_are_never_ambiguous(book):
    dates = [datetime.date(2008, 4, 3), datetime.date(2009, 5, 6)]
    save(book, tags=[["L1", "L2", "date1", "date2"], [20, 31, *dates]])
    assert list(ng.tag_table(book).loc[0, ["date1", "date2"]]) == list(map(pd.Timestamp, dates))


def test_a_merged_cell_labels_each_row_that_it_covers(tmp_path):
    assert_clean(ng.read_table(save(tmp_path / "fish.xlsx", "B3:B4", fish=ROWS)))


def test_a_formula_with_no_value_is_not_taken_for_missing(tmp_path):
    with pytest.raises(ng.DataError, match="Cell C5 has a formula"):
        ng.read_table(save(tmp_path / "fish.xlsx", fish=[*ROWS, [4, "female", "=C3*2"]]))


def test_a_workbook_cut_short_is_refused(book):
    book.write_bytes(save(book, fish=ROWS).read_bytes()[:900])
    with pytest.raises(ng.DataError, match="damaged or cut short"):
        ng.read_table(book)


@needs_r
def test_rs_files(tmp_path):
    run_r(
        """
        fish <- data.frame(age = 1:3, sex = c("m\\u00e2le", "female", "female"),
                           length = c(1.234, 1028.5, NA))
        tags <- data.frame(L1 = 20, L2 = 31, date1 = as.Date("2008-04-03"),
          date2 = as.POSIXct("2009-05-06", tz = "Pacific/Auckland"),
          site = factor("b", levels = c("b", "a")))
        n <- 3
        saveRDS(fish, "fish.rds"); saveRDS(fish, "xz.rds", compress = "xz"); saveRDS(n, "n.rds")
        save(fish, n, file = "one.RData"); save(fish, tags, file = "two.RData")
        """,
        tmp_path,
    )
    for name in ("fish.rds", "xz.rds", "one.RData"):
        assert_clean(ng.read_table(tmp_path / name))
    with pytest.raises(ng.DataError, match="not a data frame"):
        ng.read_table(tmp_path / "n.rds")
    with pytest.raises(ng.DataError, match=r"several objects: 'fish' and 'tags'.*--sheet"):
        ng.read_table(tmp_path / "two.RData")
    tags = ng.read_table(tmp_path / "two.RData", "tags")
    assert [f"{tags[n][0]:%F}" for n in ("date1", "date2")] == ["2008-04-03", "2009-05-06"]
    assert list(tags.site.cat.categories) == ["b", "a"]


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    TABLE.to_parquet(tmp_path / "fish.parquet")
    assert_clean(ng.read_table(tmp_path / "fish.parquet"))


def test_open_files_and_compressed_ones():
    text = TABLE.to_csv(index=False)
    for stream in (io.StringIO(text), io.BytesIO(gzip.compress(text.encode()))):
        assert_clean(ng.read_table(stream))


@pytest.mark.parametrize("kind", ["text", "path", "polars", "lazy"])
def test_data_may_be_a_path_or_a_polars_frame(hake, kind):
    data = ROOT / "data" / "hake.csv"
    if kind in ("polars", "lazy"):
        polars = pytest.importorskip("polars")
        data = (polars.read_csv if kind == "polars" else polars.scan_csv)(data)
    data = str(data) if kind == "text" else data
    for run in (
        lambda d: ng.nls("length ~ a[sex]*age^b", d, {"a": [20, 20], "b": 0.5}).coef,
        lambda d: ng.fit_growth("length ~ age", d, by="sex").predict(d),
        lambda d: ng.compare("length ~ age", d, "sex", common_ages=True).table,
        lambda d: ng.fit_each("length ~ age", d, by="sex"),
        lambda d: ng.scam('length ~ s(age, bs="mpi")', d, sp=1).predict(d),
    ):
        assert run(data).equals(run(hake))


def test_a_workbook_that_expands_past_the_limit_is_refused_unread(tmp_path, monkeypatch):
    path = save(tmp_path / "fish.xlsx", fish=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 2**22)
    monkeypatch.setattr(limits, "MOST_BYTES", 2**20)
    with pytest.raises(ng.DataError, match="workbook expands to over the limit of 1 MB"):
        ng.read_table(path)
    with pytest.raises(ng.DataError, match="file expands to over the limit"):
        ng.read_table(io.BytesIO(gzip.compress(b"1" * 2**22)))


def test_a_sheet_with_a_vast_row_number_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "_MOST_ROWS", 2)
    with pytest.raises(ng.DataError, match="sheet has over 2 rows"):
        ng.read_table(save(tmp_path / "fish.xlsx", fish=ROWS))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "vast.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(ng.DataError, match="over the limit of 500 MB"):
        ng.read_table(tmp_path / "vast.csv")
