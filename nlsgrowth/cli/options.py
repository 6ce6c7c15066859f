"""The options that the commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text, show_default=False)


X = Annotated[str | None, option("COLUMN", "The age. Found by its name if left out.", "--x")]
Y = Annotated[str | None, option("COLUMN", "The size. Found by its name if left out.", "--y")]
Formula = Annotated[str | None, option("TEXT", "An R formula, in place of --x and --y.")]
By = Annotated[list[str] | None, option("COLUMN", "The groups. Repeat it to cross columns.")]
Errors = Annotated[str | None, option("NAME", "normal, lognormal, cv, power or student.")]
Weights = Annotated[str | None, option("TEXT", "A column, or an R expression.")]
Start = Annotated[str | None, option("VALUES", "As in Linf=50,k=0.1. Never needed.")]
Fixed = Annotated[str | None, option("VALUES", "Values to hold, as in t0=0 or period=52.")]
Boot = Annotated[int, option("N", "Add a bootstrap of N refits.")]


@dataclass(frozen=True)
class Common:
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A table: text, Excel, R or Parquet. - is standard input."
        ),
    ]
    subset: Annotated[str | None, option("TEXT", "An R condition for the rows to use.")] = None
    level: Annotated[float, option("P", "The intervals' confidence level (0.95).")] = 0.95
    seed: Annotated[int | None, option("N", "Resample as R does after set.seed(N).")] = None
    plot: Annotated[Path | None, option("FILE", "Save the figure: .png, .pdf or .svg.")] = None
    report: Annotated[Path | None, option("FILE", "Save a report, as one HTML file.")] = None
    csv: Annotated[Path | None, option("FILE", "Save the main table.")] = None
    as_json: Annotated[bool, flag("--json", "Print the results as JSON.")] = False
    sheet: Annotated[str | None, option("NAME", "The sheet or R object, if there are several.")] = (
        None
    )
    encoding: Annotated[str | None, option("NAME", "The file's, if it is not Unicode.")] = None
    decimal: Annotated[str | None, option("MARK", "The file's decimal mark, . or ,")] = None
    missing: Annotated[
        list[str] | None, option("VALUE", "A code for missing, as in --missing=-999.")
    ] = None
    plus_group: Annotated[
        str | None, option("HOW", "Take an age of 10+ as 'missing' or as a 'number'.")
    ] = None
