"""A long file, which pandas' compiled reader takes, follows the rules of a short one."""

import io
import warnings
from unittest.mock import Mock

import pandas as pd
import pytest

import nlsgrowth as ng
from nlsgrowth.tables import blocks, compiled, delimited, memory, text
from nlsgrowth.tables.layout import Layout
from nlsgrowth.tables.reading import read_with_origin
from nlsgrowth.tables.rows import row_names


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(text, "SAMPLE", 500)
    monkeypatch.setattr(text, "SHORT", 0)
    monkeypatch.setattr(blocks, "BLOCK", 700)
    monkeypatch.setattr(blocks, "_TAIL", 200)
    monkeypatch.setattr(compiled, "_CHUNK", 1)
    monkeypatch.setattr(compiled, "_FEWEST_ROWS", 200)


def survey(line_400="3,40.5,F,x", end=""):
    lines = [
        "age,length,sex,id",
        *(f"{i % 9},{10 + i % 70}.5,{'FM'[i % 2]},a{i}" for i in range(600)),
    ]
    lines[399] = line_400
    return "\n".join(lines) + "\n" + end


def read(content, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        frame = ng.read_table(io.BytesIO(content.encode()), **options)
    return frame, [str(warning.message) for warning in said]


ODD_LINES = [
    *("", ",,,", "# a remark", "age,length,sex,id", "3,40.5", "3,40.5,F,x,"),
    *("3,lost,F,x", "3,#N/A,.,-", "3,Infinity,F,x", "True,40.5,F,x", "3,-999,F,x"),
    *('3,"1,040.5",F,x', '3,40.5,"a ""b""\nc",x', '3,40.5,5",x', "3,\u221240.5,F\u00a0, x "),
    *("12345678901234567,40.5,F,x", "3,0.12345678901234568,007,1"),
    *('"",""', "\u00a0,\u3000", "#7,40.5,F,x", "#N/A,40.5", "3,40.5,F,x,, ,", '3, "4" , " F" ,x'),
    *("3,40.5,null,--", "3,40.5,e\u0301,\u00f8", "982000123456789,40.5,F,x"),
]
STYLES = {
    "commas": lambda x: x,
    "windows": lambda x: x.replace("\n", "\r\n"),
    "european": lambda x: x.translate(str.maketrans(",.", ";,")),
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("line", ODD_LINES)
def test_an_odd_line_deep_in_the_file(monkeypatch, style, line):
    content = STYLES[style](survey(line, end="Total,9,,\n,,,\n"))
    long, said = read(content)
    monkeypatch.setattr(text, "SHORT", 10**6)
    short, expected = read(content)
    pd.testing.assert_frame_equal(long, short, check_exact=True)
    assert said == expected
    assert list(row_names(long).numbers) == list(row_names(short).numbers)
    assert row_names(long).numbers[-1] == 601


@pytest.mark.parametrize("separator", [",", "\t", "   "])
def test_regular_rows_are_not_read_in_python(monkeypatch, separator):
    taken, add = [], blocks.Body._add_rows
    monkeypatch.setattr(
        blocks.Body, "_add_rows", lambda b, rows: (taken.extend(rows), add(b, rows))
    )
    content = survey().replace("F", '"F"')
    assert read(content.replace(",", separator))[0].equals(pd.read_csv(io.StringIO(content)))
    assert len(taken) < 200


@pytest.mark.parametrize(
    ("line", "cause"),
    [("3,40,5,F,x", "Line 400 has 5 cells"), ('3,"40.5,F,x', "Line 400 has an unmatched")],
)
def test_a_fault_deep_in_the_file_is_named(line, cause):
    with pytest.raises(ng.DataError, match=cause):
        read(survey(line))


def test_a_doubtful_mark_deep_in_the_file_is_not_guessed():
    with pytest.raises(ng.DataError, match=r"'1.234' \(line 502\).*--decimal"):
        read("age;weight\n" + "1;20\n" * 500 + "2;1.234\n" + "1;20\n" * 500)


def test_a_code_for_one_column():
    frame, _ = read(survey("0,lost,lost,x"), missing={"length": "lost"})
    assert frame.length.isna().sum() == 1
    assert frame.sex[398] == "lost"


@pytest.mark.parametrize(
    "line", ["3,40.5", "3,40.5,F,x,,,", ",,,", "# note {}", '{}, "4" ,5",x', "age,length,sex,id"]
)
def test_many_irregular_rows_are_not_read_in_python(monkeypatch, line):
    monkeypatch.setattr(blocks, "BLOCK", 2**15)
    taken, as_text = [], delimited.Cursor._as_text
    monkeypatch.setattr(
        delimited.Cursor, "_as_text", lambda c, raw: taken.append(raw) or as_text(c, raw)
    )
    pairs = "".join(f"{line.format(i)}\n1,{i}.5,F,x\n" for i in range(5000))
    frame, _ = read(survey(end=pairs))
    assert frame.length.iloc[-1] == 4999.5
    assert row_names(frame).numbers[-1] == 10_601
    assert len(taken) < 2000  # of which 1,000 are read to find the separator


def test_a_late_spelling_of_a_gap_in_text_is_remembered():
    stream = io.BytesIO(survey("3,40.5,null,x").encode())
    frame, origin = read_with_origin(stream, None, None, None, (), None)
    assert frame.sex.isna().sum() == 1
    assert "null" in origin.missing


def test_a_table_may_be_wider_than_a_spreadsheet():
    names = [f"v{i}" for i in range(20_001)]
    layout = Layout(
        delimited.Cursor(f"{','.join(names)}\n{'1,' * 20_000}1".encode()).rows(10**6), ","
    )
    assert layout.names == names


def test_a_table_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "at_hand", lambda: 10_000)
    with pytest.raises(ng.DataError, match="not enough memory to read a table of 4 columns"):
        read(survey())


@pytest.mark.parametrize(
    "error", [MemoryError(), pd.errors.ParserError("Error tokenizing data. C error: out of memory")]
)
def test_running_out_of_memory_is_our_own_error(monkeypatch, error):
    monkeypatch.setattr(pd, "read_csv", Mock(side_effect=error))
    with pytest.raises(ng.DataError, match="not enough memory to read this file"):
        read(survey())
