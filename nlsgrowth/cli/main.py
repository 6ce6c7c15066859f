"""The entry point. Nothing slow is imported until a command runs."""

import atexit
import gc
import inspect
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer

import nlsgrowth
from nlsgrowth.cli.check import check
from nlsgrowth.cli.fit import compare, fit
from nlsgrowth.cli.interrupts import stopping_at_ctrl_c
from nlsgrowth.cli.invocation import running
from nlsgrowth.cli.listing import curves
from nlsgrowth.cli.messages import reporting
from nlsgrowth.cli.options import Common
from nlsgrowth.cli.run import run as run_script
from nlsgrowth.cli.smooth import smooth
from nlsgrowth.cli.tags import tags


def _command(analyse: Callable[..., Any]) -> Callable[..., None]:
    """Make a command of `analyse(job, ...) -> Outcome`, with the common options after its own."""
    file, *shared = inspect.signature(Common).parameters.values()
    context = inspect.Parameter("context", file.kind, annotation=typer.Context)
    own = list(inspect.signature(analyse).parameters.values())[1:]

    @wraps(analyse)
    def run(context: typer.Context, **given: Any) -> None:
        from nlsgrowth.cli.delivery import deliver
        from nlsgrowth.cli.job import Job

        common = Common(*(given.pop(name) for name in Common._fields))
        with running(context), reporting() as warnings:
            job = Job(common, warnings)
            deliver(job, analyse(job, **given))

    run.__signature__ = inspect.Signature([context, file, *own, *shared])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in (context, file, *own, *shared)}
    return run


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for function in (_command(fit), _command(compare), _command(smooth), _command(tags), curves, check):
    app.command()(function)
app.command()(run_script)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"nlsgrowth {nlsgrowth.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Fit fish growth curves, from R's formulas and with R's numbers.

    \b
    Examples:
      nlsgrowth fit survey.xlsx --by sex --report growth.html
      nlsgrowth fit --help
    """


def main() -> None:
    # Searching the libraries for garbage, as they load and at exit, is a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console may not be able to show every label
            stream.reconfigure(errors="backslashreplace")
    with stopping_at_ctrl_c():
        app(prog_name="nlsgrowth")
