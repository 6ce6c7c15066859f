"""Running the command within the tests' own process."""

import json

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


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")
