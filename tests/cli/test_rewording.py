"""No message speaks of Python to a user of the command."""

import ast
import re

import pandas as pd
import pytest
import typer
from commands import HAKE, answer, run
from references import ROOT

import nlsgrowth as ng
from nlsgrowth.cli.invocation import flags_of
from nlsgrowth.cli.main import app
from nlsgrowth.cli.rewording import for_command

FLAGS = {name: flags_of(x) for name, x in typer.main.get_command(app).commands.items()}
#: The command that shows the messages of each folder. Any other's are shown by `fit`.
COMMANDS = {"comparison": "compare", "splines": "smooth", "tagging": "tags", "tables/dates": "tags"}
#: Modules of functions and arguments that no command has, and of the command's help and scripts.
UNREACHED = (
    "r/", "published/", "sampling/", "cli/r_", "cli/rewording", "cli/scripts", "cli/provenance",
    "cli/listing", "cli/run_script",
    "cli/assignments", "cli/fit", "cli/options",
    "growth/annuli", "growth/back_calculation", "growth/corrections", "growth/each",
    "growth/stock_synthesis", "growth/result", "fitting/lmfit_result", "fitting/model_function",
    "fitting/formula_model", "fitting/functions", "fitting/options", "formula/external",
    "model/alignment", "model/objective", "model/selection", "inference/autocorrelation",
    "inference/workers", "inference/posterior", "fitting/posterior",
    "tagging/population", "splines/figure",
)  # fmt: skip
#: How the messages begin that only a call from Python can draw, in the other modules.
PYTHON_ONLY = (
    "aictab needs", "'1' is a 1 in env", "Give each function a text", "env must map",
    "1 needs fits with the same", "There is no expression to derive", "1 must be True, False",
    "The rows are one series", "random cannot be combined with cluster", "A fit with sampling_w",
    "A smooth is penalised", "interval=", "Other fits and prediction", 'kind="year"',
)  # fmt: skip
FUNCTIONS = "|".join(name for name in dir(ng) if "_" in name.strip("_"))
PYTHON = re.compile(
    rf"(?<![\w-])(?:[a-z]\w*=(?!=)|(?:{FUNCTIONS}|aictab|lrtest|confint|derive|env|Python)\b"
    r"|(?:ng|pd|np)\.\w|(?:None(?! of)|True|False)\b|(?:predict|randomize|bootstrap|summary)\()"
)


def messages():
    """Yield each string of the source that is prose, with 1 for whatever is filled in."""
    for path in sorted((ROOT / "nlsgrowth").rglob("*.py")):
        module = path.relative_to(ROOT / "nlsgrowth").as_posix()
        if module.startswith(UNREACHED):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        passed = {id(x.value) for x in nodes if isinstance(x, ast.Expr)}  # docstrings
        passed |= {id(part) for x in nodes if isinstance(x, ast.JoinedStr) for part in x.values}
        for node in (x for x in nodes if id(x) not in passed):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            if isinstance(node, ast.JoinedStr | ast.Constant):
                text = "".join(map(filled, parts))
                if re.search(r"[A-Za-z]{2} [a-z]{2}.*[.?:]", text):
                    # Such a piece follows another sentence.
                    yield module, "It failed. " * text.startswith((" ", "Pass ")) + text.lstrip()


def filled(part):
    if isinstance(part, ast.Constant):
        return part.value if isinstance(part.value, str) else ""
    return "'1'" if part.conversion == ord("r") else "1"


def speaks_python(text):
    """Look past R's calls, and past a flag's own value."""
    return PYTHON.search(re.sub(r"--[\w-]+[ =]\S+|\b(?:s|factor)\([^()]*\)", "", text))


def test_no_message_in_the_source_speaks_of_python():
    faults, n = [], 0
    for module, text in messages():
        command = next((x for start, x in COMMANDS.items() if module.startswith(start)), "fit")
        shown, n = for_command(text, FLAGS[command]), n + 1
        if speaks_python(shown) and not text.startswith(PYTHON_ONLY):
            faults.append(f"{module}: {shown}")
    assert n > 300
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("command", "message", "expected"),
    [
        ("fit", 'Use cluster="fish".', "Use --cluster fish."),
        ("fit", 'Try random="Linf | fish" or counts=.', 'Try --random "Linf | fish" or --counts.'),
        ("fit", "Hold it, as in fixed={'t0': 0, 'k': 1}.", "Hold it, as in --fixed t0=0,k=1."),
        ("fit", "Give missing=[-9] (--missing=-9).", "Give --missing=-9."),
        (
            "fit",
            "shared needs groups. Give by as well.",
            "--shared needs groups. Give --by as well.",
        ),
        ("fit", 'Give weights="`No fish`".', "Give --weights '`No fish`'."),
        ("fit", "Give missing={'TL': 0} (--missing=TL=0).", "Give --missing TL=0."),
        ("fit", "It is hard. To rank formulas, use aictab.", "It is hard."),
        ("compare", "Go by F or by randomize().", "Go by F or by --randomize 4999."),
        ("compare", 'Give width=1, or use scheme="pairs".', "Give --width 1."),
        ("tags", 'It is biased. Use method="direct".', "It is biased."),
        ("tags", "Model 4 needs var_release: a number.", "Model 4 needs --var-release: a number."),
    ],
)
def test_arguments_become_flags_and_other_advice_goes(command, message, expected):
    assert for_command(message, FLAGS[command]) == expected


@pytest.mark.parametrize(
    "message",
    [
        "column 'by=sex' has 'cluster=\"a\"' (row 3). Did you mean 'fit_growth'?",
        'The formula needs a smooth, such as s(age, bs="mpi", k=5).',
        "--start takes pairs, as in --start Linf=50,k=0.1.",
        "This is wrong.\n    length ~ s(age, by=sex, weights=2\n    ^^^",
        "k is at its lower bound (0), so it stopped at k = 0.",
    ],
)
def test_data_formulas_and_flags_are_left_alone(message):
    for flags in FLAGS.values():
        assert for_command(message, flags) == message


def test_the_terminal_the_json_and_the_report_are_all_reworded(tmp_path):
    path, page = tmp_path / "young.csv", tmp_path / "r.html"
    young = pd.DataFrame({"age": range(1, 7), "length": [5, 7.2, 9.9, 13.1, 16.8, 21]})
    young.to_csv(path, index=False)
    result = run("fit", path, "--fixed", "t0=-1", "--boot", "5", "--report", page)
    note = answer("fit", path)["notes"][0]["message"]
    for text in (result.stdout, result.stderr, page.read_text("utf-8"), note):
        assert "use --curve francis." in " ".join(text.split())
    assert "predict(" not in run("fit", HAKE, "--errors", "lognormal").stdout
    with pytest.warns(ng.FitWarning, match='curve="francis"'):
        ng.fit_growth("length ~ age", young)
