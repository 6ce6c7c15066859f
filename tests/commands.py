"""Running the command within the tests' own process."""

import html
import json
import re
from pathlib import Path

from references import ROOT
from typer.testing import CliRunner

from nlsgrowth.cli.main import app

HAKE = str(ROOT / "data" / "hake.csv")


def run(*arguments, stdin=None):
    return CliRunner().invoke(app, list(map(str, arguments)), stdin, catch_exceptions=False)


def answer(*arguments, stdin=None):
    """Return the strict JSON of a run that must succeed."""
    result = run(*arguments, "--json", stdin=stdin)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=_refuse)


def scripts(*arguments):
    """Return the JSON of a run, and its report's code in each language."""
    result = answer(*arguments, "--report", "growth.html")
    found = re.findall(
        r'language-(\w+)">(.*?)</code>', Path("growth.html").read_text("utf-8"), re.S
    )
    return result, {language: html.unescape(code) for language, code in found}


def agrees(result, shown):
    """Whether the command's JSON has all of a result's, whose messages it words in its own way."""
    return _without_messages(result.to_dict()).items() <= _without_messages(shown).items()


def _without_messages(value):
    if isinstance(value, dict):
        return {name: _without_messages(x) for name, x in value.items() if name != "message"}
    return list(map(_without_messages, value)) if isinstance(value, list) else value


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")
