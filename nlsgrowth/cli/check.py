"""`nlsgrowth check`."""

import json
from pathlib import Path

import typer

from nlsgrowth.cli.messages import reporting, tell
from nlsgrowth.cli.options import JSON, option

MISMATCH = 1
_DATA = option("DIR", "A folder with plaice.csv and bonito.csv, to check those too.")


def check(data: Path | None = _DATA, as_json: bool = JSON) -> None:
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
    if as_json:
        typer.echo(json.dumps(display.as_dict(checked), indent=2))
    else:
        typer.echo(display.as_text(checked))
    if checking.totals(checked)[Agreement.MISMATCH]:
        raise typer.Exit(MISMATCH)
