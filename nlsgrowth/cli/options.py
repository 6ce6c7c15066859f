"""The options that the commands share."""

from pathlib import Path
from typing import Any, NamedTuple

import typer


def option(metavar: str, text: str, *names: str, default: Any = None) -> Any:
    return typer.Option(default, *names, metavar=metavar, help=text, show_default=False)


def flag(name: str, text: str, default: bool | None = False) -> Any:
    return typer.Option(default, name, help=text, show_default=False)


X = option("COLUMN", "The age. Found by its name if left out.", "--x")
Y = option("COLUMN", "The size. Found by its name if left out.", "--y")
FORMULA = option("TEXT", "An R formula, in place of --x and --y.")
BY = option("COLUMN", "The groups. Repeat it to cross columns.")
ERRORS = option("NAME", "normal, lognormal, cv, cv_age, cv_length, power or student.")
CLUSTER = option("COLUMN", "Marks rows that are not independent, such as a haul's.")
RANDOM = option("TEXT", 'Random effects, as in "Linf + k | fish". Repeat it to nest groups.')
PARAMS = option("TEXT", 'Covariates, as in "Linf ~ temp". Repeat it for more.')
WEIGHTS = option("TEXT", "A column, or an R expression.")
START = option("VALUES", "As in Linf=50,k=0.1. Never needed.")
FIXED = option("VALUES", "Values to hold, as in t0=0 or period=52.")
BOOT = option("N", "Add a bootstrap of N refits.", default=0)
PRIOR = option("TEXT", 'Gives the posterior, as in "Linf=normal(440, 30)". Repeat it for more.')
DRAWS = option("N", "The number of draws from the posterior (4000).")
JSON = flag("--json", "Print the results as JSON.")
_FILE_HELP = "A table: text, Excel, R or Parquet. - is standard input."


class Common(NamedTuple):
    """The options of every command that analyses a table."""

    file: str = typer.Argument(metavar="FILE", help=_FILE_HELP)
    subset: str | None = option("TEXT", "An R condition for the rows to use.")
    level: float = option("P", "The intervals' confidence level (0.95).", default=0.95)
    seed: int | None = option("N", "Resample as R does after set.seed(N).")
    plot: Path | None = option("FILE", "Save the figure: .png, .pdf or .svg.")
    report: Path | None = option("FILE", "Save a report, as one HTML file.")
    csv: Path | None = option("FILE", "Save the main table.")
    as_json: bool = JSON
    sheet: str | None = option("NAME", "The sheet or R object, if there are several.")
    encoding: str | None = option("NAME", "The file's, if it is not Unicode.")
    decimal: str | None = option("MARK", "The file's decimal mark, . or ,")
    missing: list[str] | None = option(
        "VALUE", "A code for missing, as in --missing=-999 or --missing=length=0."
    )
    plus_group: str | None = option("HOW", "Take an age of 10+ as 'missing' or as a 'number'.")
    as_is: bool = flag("--as-is", "Do not rearrange an age-length key or an ICES file.")
