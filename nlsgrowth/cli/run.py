"""`nlsgrowth run`."""

import typer

from nlsgrowth.cli.messages import reporting
from nlsgrowth.cli.options import option

_SCRIPT = typer.Argument(metavar="SCRIPT", help="A file of R statements. - is standard input.")
_DATA = option("NAME=FILE", "A table, and its name in the script. Repeat it for more.")
_MAX_STEPS = option("N", "How many calls, operators and rounds of a loop to allow (1e6).")


def run(
    script: str = _SCRIPT, data: list[str] | None = _DATA, max_steps: float | None = _MAX_STEPS
) -> None:
    """Run the modelling lines of an R script.

    It prints what R would print. Calls of library() and plots are skipped. The script cannot touch
    files: give it each table with --data, which takes the place of a line such as
    d <- read.csv("survey.csv").

    \b
    Example:
      nlsgrowth run growth.R --data d=survey.csv
    """
    from nlsgrowth.cli.run_script import run_script

    with reporting():
        run_script(script, data or [], max_steps)
