"""The entry point."""

import sys
from typing import Annotated

import typer

import nlsgrowth
from nlsgrowth.cli.check import check
from nlsgrowth.cli.fit import compare, fit
from nlsgrowth.cli.listing import curves
from nlsgrowth.cli.smooth import smooth
from nlsgrowth.cli.tags import tags

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for function in (fit, compare, smooth, tags, curves, check):
    app.command()(function)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"nlsgrowth {nlsgrowth.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fit fish growth curves, from R's formulas and with R's numbers.

    \b
    Examples:
      nlsgrowth fit survey.xlsx --by sex --report growth.html
      nlsgrowth fit --help
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console may not be able to show every label
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="nlsgrowth")
