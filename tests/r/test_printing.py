"""What a block prints, and its functions of text, against R's own output."""

from pathlib import Path

import pytest
from live_r import needs_r, run_r

import nlsgrowth as ng
from nlsgrowth import r
from nlsgrowth.formula.script_parser import parse_script
from nlsgrowth.r.script.library.printing import print_
from nlsgrowth.r.script.session import Session

LINES = Path(__file__).with_name("printed_values.R").read_text("utf-8").splitlines()
CUT_SHORT = ["1:100005", "matrix(0.5, 10001, 10)", "data.frame(matrix(0.5, 10001, 10))"]
HAKE = ng.datasets.load("hake")


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    folder, lines = tmp_path_factory.mktemp("printing"), [*LINES, *CUT_SHORT]
    HAKE.to_csv(folder / "hake.csv", index=False)
    script = "".join(f'{line}\ncat("\\n@@\\n")\n' for line in lines)
    printed = run_r(f'options(width = 80)\nd <- read.csv("hake.csv")\n{script}', folder)
    return dict(zip(lines, printed, strict=True))


@needs_r
@pytest.mark.parametrize("line", [*LINES, *CUT_SHORT])
def test_a_value_is_printed_as_in_r(line, in_r, capsys):
    session = Session()
    session.pass_in("d", HAKE)
    session.run(parse_script(line), print_)
    assert capsys.readouterr().out.split("\n") == in_r[line].split("\n")


def test_a_hundred_nested_prints_each_pass_their_value_on(capsys):
    assert r.evaluate("print(" * 100 + "1" + ")" * 100) == 1
    assert capsys.readouterr().out == "[1] 1\n" * 100


def test_a_fit_names_its_data_only_if_the_call_did(capsys):
    r.evaluate(
        "m <- nls(length ~ a*age, d[-1, ], c(a = 1)); print(update(m, . ~ a*log(age)))", d=HAKE
    )
    assert "   data: d[-1, ]\n" in capsys.readouterr().out
    r.evaluate("print(do.call(nls, list(length ~ a*age, d, c(a = 1))))", d=HAKE)
    assert "data:" not in capsys.readouterr().out


def test_glimpse_gives_a_line_to_each_column(capsys):
    r.evaluate("glimpse(d[1:2, 1:2])", d=HAKE)
    expected = 'Rows: 2\nColumns: 2\n$ age <dbl> 1, 2\n$ sex <chr> "female", "female"\n'
    assert capsys.readouterr().out == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('cat("a", file = "out.txt")', "cannot touch files"),
        ('writeLines("a", "out.txt")', "cannot touch files"),
        ('grepl("(a+)+$", "aaaab")', "could run away"),
        ('grepl("(a|aa)*$", "aaaab")', "could run away"),
        ('grepl("a*a*a*a*a*a*b", strrep("a", 500))', "too long"),
        ('grepl(strrep("a?", 60), "a")', "too long"),
        ('grepl("(a", "a")', "not a valid pattern"),
        ('grepl("[a", "a")', "not closed"),
        ("cat(numeric(3e6))", "limit"),
        ('sprintf("%999999999d", 1)', "limit"),
        ("format(1:1000, width = 1e8)", "limit"),
        ('x <- "ab"; repeat x <- paste(x, x)', "limit"),
        ('x <- "aa"; repeat x <- gsub("a", x, x)', "limit"),
        ('sprintf("%d", 1.5)', "whole numbers"),
        ('sprintf("%s %s", 1)', "more fields"),
        ("print(1, digits = 99)", "from 0 to 22"),
        ("print(1, print.gap = 2)", "no argument 'print.gap'"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(line, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises((ng.FormulaError, ng.DataError), match=message):
        r.evaluate(line)
    assert not list(tmp_path.iterdir())
