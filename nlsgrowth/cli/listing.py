"""`nlsgrowth curves`."""

import json

import typer

from nlsgrowth.cli.options import flag


def curves(as_json: bool = flag("--json", "Print the catalogue as JSON.")) -> None:
    """List the growth curves that --curve takes.

    \b
    Example:
      nlsgrowth curves
    """
    from nlsgrowth.curves.catalogue import table

    if as_json:
        typer.echo(json.dumps({"format": 1, "curves": table().to_dict("index")}, indent=2))
        return
    typer.echo("Each is the mean size at age t.")
    for name, row in table().iterrows():
        given = f"; --fixed takes {row['given']}" if row["given"] else ""
        typer.echo(f"\n{name}: {row['parameters']}{given}\n    {row['formula']}")
