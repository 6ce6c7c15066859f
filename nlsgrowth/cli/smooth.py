"""`nlsgrowth smooth`."""

from typing import TYPE_CHECKING, Annotated

from nlsgrowth.cli.options import By, Formula, Weights, X, Y, command, option

if TYPE_CHECKING:
    from nlsgrowth.cli.job import Job, Outcome


@command
def smooth(
    job: "Job",
    x: X = None,
    y: Y = None,
    formula: Formula = None,
    shape: Annotated[
        str,
        option(
            "NAME", "mpi rises (the default), micv also bends down, ps is free.", "--shape", "--bs"
        ),
    ] = "mpi",
    k: Annotated[int, option("N", "The number of B-splines (10).", "--k")] = 10,
    by: By = None,
    weights: Weights = None,
    sp: Annotated[float | None, option("X", "The smoothing parameter. By default, by GCV.")] = None,
) -> "Outcome":
    """Fit a spline that assumes only a shape.

    \b
    Examples:
      nlsgrowth smooth data/hake.csv --by sex --plot smooth.png
      nlsgrowth smooth data/hake.csv --formula 'length ~ s(age, bs="micv") + sex'
    """

    from nlsgrowth.cli import splines

    return splines.smoothed(job, x, y, formula, shape, k, by, weights, sp)
