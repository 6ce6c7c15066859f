"""A long file, which pandas' compiled reader takes, follows the rules of a short one."""

import io
import warnings

import pandas as pd
import pytest

import nlsgrowth as ng
from nlsgrowth.tables import blocks, compiled, limits, text
from nlsgrowth.tables.rows import row_names


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(text, "SAMPLE", 500)
    monkeypatch.setattr(text, "SHORT", 0)
    monkeypatch.setattr(blocks, "BLOCK", 700)
    monkeypatch.setattr(blocks, "_TAIL", 200)
    monkeypatch.setattr(compiled, "_CHUNK", 1)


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
    ("limit", "cause"),
    [
        ("MOST_TEXT_BYTES", "text is over the limit"),
        ("MOST_TEXT_CELLS", "over 3 cells"),
        ("MOST_TEXTS", "over 3 cells of text"),
        ("MOST_COLUMNS", "over 3 columns"),
    ],
)
def test_each_limit_is_named(monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(ng.DataError, match=cause):
        read(survey())
