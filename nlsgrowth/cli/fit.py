"""`nlsgrowth fit`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from nlsgrowth.cli.messages import reporting


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or other text table.")],
    formula: Annotated[str, _option("TEXT", "R's formula for nls.")],
    start: Annotated[
        str | None, _option("VALUES", "As in Linf=50,k=0.1. Searched for if left out.")
    ] = None,
    subset: Annotated[str | None, _option("TEXT", "An R condition for the rows to use.")] = None,
    weights: Annotated[str | None, _option("TEXT", "A column, or an R expression.")] = None,
    lower: Annotated[str | None, _option("VALUES", "Lower bounds, by name or in order.")] = None,
    upper: Annotated[str | None, _option("VALUES", "Upper bounds, by name or in order.")] = None,
    fixed: Annotated[str | None, _option("VALUES", "Parameters to hold, as in t0=0.")] = None,
    level: Annotated[float, _option("P", "The intervals' confidence level (0.95).")] = 0.95,
    boot: Annotated[int, _option("N", "Add a residual bootstrap of N refits.")] = 0,
    seed: Annotated[int | None, _option("N", "Resample as R does after set.seed(N).")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
    encoding: Annotated[str | None, _option("NAME", "The file's, if it is not Unicode.")] = None,
    decimal: Annotated[str | None, _option("MARK", "The file's decimal mark, . or ,")] = None,
) -> None:
    """Fit a formula, and print its summary and profile intervals.

    \b
    Example:
      nlsgrowth fit data/hake.csv --formula "length ~ Linf*(1-exp(-k*(age-t0)))" \\
        --start Linf=50,k=0.1,t0=0 --subset 'sex == "male"' --boot 999 --seed 1
    """
    from nlsgrowth.cli.assignments import read_values
    from nlsgrowth.fitting.functions import nls
    from nlsgrowth.model.estimate import tails
    from nlsgrowth.present.report import Report, Table
    from nlsgrowth.present.strict_json import strict
    from nlsgrowth.tables.reading import read_table

    with reporting():
        tails(level)
        result = nls(
            formula,
            read_table(file, encoding=encoding, decimal=decimal),
            read_values("--start", start),
            subset=subset,
            weights=weights,
            lower=read_values("--lower", lower, named=False),
            upper=read_values("--upper", upper, named=False),
            fixed=read_values("--fixed", fixed),
        )
        replicates = result.bootstrap(boot, seed=seed) if boot else None
        if as_json:
            output = result.to_dict()
            if replicates is not None:
                output["bootstrap"] = {"n": boot, "seed": seed, "failed": replicates.failed}
                output["bootstrap"] |= strict(
                    {"se": replicates.se, "confint": replicates.confint(level)}
                )
            typer.echo(json.dumps(output, indent=2, allow_nan=False))
            return
        limits = Table.of(result.confint(level=level))
        typer.echo(Report(result.summary(), "Profile intervals:", limits))
        if replicates is not None:
            typer.echo(Report("", replicates.summary(level)))
