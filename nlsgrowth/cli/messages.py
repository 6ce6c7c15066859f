"""Warnings and errors on standard error, and the exit status."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from nlsgrowth.errors import ConvergenceError, FitWarning, NlsgrowthError

NO_OPTIMUM, BAD_INPUT = 1, 2


@contextmanager
def reporting() -> Iterator[None]:
    """Show our warnings and errors as short messages, with no traceback."""

    def show(message: Warning | str, *_: object, **__: object) -> None:
        typer.echo(f"warning: {message}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = show
        try:
            yield
        except NlsgrowthError as error:
            typer.echo(f"error: {error}", err=True)
            status = NO_OPTIMUM if isinstance(error, ConvergenceError) else BAD_INPUT
            raise typer.Exit(status) from error
