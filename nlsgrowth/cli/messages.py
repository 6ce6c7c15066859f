"""Warnings and errors on standard error, and the exit status."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from nlsgrowth.errors import ConvergenceError, FitWarning, NlsgrowthError
from nlsgrowth.present.wording import worded

NO_OPTIMUM, BAD_INPUT, INTERRUPTED = 1, 2, 130


def tell(message: str) -> None:
    """Write to standard error, without letting a file's control characters reach the terminal."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    typer.echo(shown, err=True)


@contextmanager
def reporting() -> Iterator[list[str]]:
    """Show warnings once each and errors with no traceback. Yield the list of our own warnings."""
    seen, ours = set[str](), list[str]()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            ours.extend([str(message)] if isinstance(message, FitWarning) else [])
            tell(f"warning: {worded(str(message))}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = show
        try:
            yield ours
        except NlsgrowthError as error:
            tell(f"error: {worded(str(error))}")
            status = NO_OPTIMUM if isinstance(error, ConvergenceError) else BAD_INPUT
            raise typer.Exit(status) from error
        except MemoryError as error:
            tell("error: There is not enough memory for this.")
            raise typer.Exit(BAD_INPUT) from error
