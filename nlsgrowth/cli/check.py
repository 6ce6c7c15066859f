"""`nlsgrowth check`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from nlsgrowth.cli.messages import reporting, tell
from nlsgrowth.cli.options import flag, option

MISMATCH = 1


def check(
    data: Annotated[
        Path | None, option("DIR", "A folder with plaice.csv and bonito.csv, to check those too.")
    ] = None,
    as_json: Annotated[bool, flag("--json", "Print the results as JSON.")] = False,
) -> None:
    """Recompute the published worked examples.

    Each printed value is shown beside ours, with a verdict, and misprints are explained. The exit
    status is 1 if there is a mismatch.

    \b
    Examples:
      nlsgrowth check
      nlsgrowth check --data my_folder
    """
    from nlsgrowth.published import checking, display
    from nlsgrowth.published.agreement import Agreement

    with reporting():
        tables = {} if data is None else checking.read_files(data)
        for file in checking.FILES:
            if data is not None and file not in tables:
                tell(f"warning: {data} has no {file.name}, so its examples are not run.")
        checked = [checking.check(source, tables) for source in checking.SOURCES]
    typer.echo(
        json.dumps(display.as_dict(checked), indent=2) if as_json else display.as_text(checked)
    )
    if checking.totals(checked)[Agreement.MISMATCH]:
        raise typer.Exit(MISMATCH)
