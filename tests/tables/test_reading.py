"""Files as people save them give the clean file's table."""

import pandas as pd
import pytest

import nlsgrowth as ng
from nlsgrowth.tables.reading import read_table

CLEAN = "age,sex,length\n1,mâle,15.4\n2,female,1028.5\n3,female,\n"
TABLE = pd.DataFrame(
    {"age": [1, 2, 3], "sex": ["mâle", "female", "female"], "length": [15.4, 1028.5, None]}
)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "fish.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def assert_clean(frame):
    pd.testing.assert_frame_equal(frame, TABLE, check_dtype=False)


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("1028.5", '"1,028.5"'),
    "european thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1028", "1.028"),
    "spaces": CLEAN.replace(",", " , "),
    "empty rows and columns": "\n,,,,\n" + "".join(f",{x},\n\n" for x in CLEAN.splitlines()),
    "whitespace": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    **{f"missing as {x}": CLEAN.replace(",\n", f",{x}\n") for x in ("NA", ".", "-", "#N/A")},
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_ordinary_variants_are_read_without_a_word(read, content):
    assert_clean(read(content))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.encode("cp1252"), "read as cp1252"),
        ("Hake survey 2008\n\n" + CLEAN, "line 1 .*Hake survey"),
        ("# aged by otolith\n" + CLEAN, "line 1 .*otolith"),
        (CLEAN.replace("3,", "age,sex,length\n3,"), "repeated header: line 4"),
    ],
)
def test_a_guess_or_a_line_passed_over_draws_a_warning(read, content, said):
    with pytest.warns(ng.FitWarning, match=said):
        assert_clean(read(content))


def test_rs_row_names_do_not_shift_the_columns(read):
    frame = read('"age" "length"\n"1" 5 15.4\n"2" 6 28.1\n')
    assert frame[["age", "length"]].to_numpy().tolist() == [[5, 15.4], [6, 28.1]]


def test_a_mark_that_could_be_decimal_or_thousands_must_be_named(read):
    content = "age;weight\n1;1,234\n2;2,500\n"
    with pytest.raises(ng.DataError, match=r"'1,234' \(line 2\).*--decimal"):
        read(content)
    assert list(read(content, decimal=",").weight) == [1.234, 2.5]
    assert list(read(content, decimal=".").weight) == [1234, 2500]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("age,length\n", "no rows"),
        ("1,15.4\n2,28.0\n", "should name the columns"),
        ("age,age\n1,2\n", "more than one column named 'age'"),
        ("age,length\n1,15.4\n2,28,03\n3,41.2\n", "Line 3 has 3 cells"),
        ('age,length\n1,"15.4\n2,28.0\n', "Line 2 has an unmatched quotation mark"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table of text"),
    ],
)
def test_a_broken_file_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(ng.DataError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.replace("length\n", "length\nyr,,mm\n"), r"line 2 \('yr"),
        (CLEAN + "Total,,1043.9\n", r"line 5 \('Total"),
        (CLEAN + "Source: the survey of 2008,,\n", r"line 5 \('Source"),
    ],
)
def test_units_totals_and_footnotes_are_not_rows(read, content, said):
    with pytest.warns(ng.FitWarning, match=said):
        assert_clean(read(content))


def test_a_plus_group_needs_a_decision(read):
    content = "Age,TL\n8,50\n9,52\n10+,57\n"
    with pytest.raises(ng.DataError, match=r"'10\+', in 1 row.*--plus-group"):
        read(content)
    assert list(read(content, plus_group="number").Age) == [8, 9, 10]
    assert list(read(content, plus_group="missing").Age.isna()) == [False, False, True]


@pytest.mark.parametrize(("column", "code"), [("TL", -999), ("TL", 0), ("Age", -9), ("Age", 99)])
def test_a_likely_missing_code_is_kept_with_a_warning(read, column, code):
    table = pd.DataFrame({"Age": [0, 1, 2, 3], "TL": [9, 20, 28, 33]})
    table.loc[2, column] = code
    advice = f"--missing={code or 'TL=0'}"
    with pytest.warns(ng.FitWarning, match=rf"'{column}' has {code} in 1 row.*{advice}"):
        assert read(table.to_csv(index=False)).equals(table)
    assert list(read(table.to_csv(index=False), missing={column: code})[column].isna()) == [
        0,
        0,
        1,
        0,
    ]


def test_a_real_length_of_99_draws_no_warning(read):
    assert list(read("age,length\n1,60\n2,99\n3,120\n").length) == [60, 99, 120]


@pytest.mark.parametrize(
    ("label", "encoding"), [("Noë Vôtä-Seçdônî", "cp1252"), ("самка хека из моря", "cp1251")]
)
def test_a_windows_code_page_is_told_by_its_letters(read, hake, label, encoding):
    with pytest.warns(ng.FitWarning, match="not UTF-8"):
        frame = read(hake.replace("female", label).to_csv(index=False).encode(encoding))
    assert frame.sex[0] == label
