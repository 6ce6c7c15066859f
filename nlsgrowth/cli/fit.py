"""`nlsgrowth fit` and `nlsgrowth compare`."""

from typing import TYPE_CHECKING, Annotated

from nlsgrowth.cli.options import (
    Boot,
    By,
    Errors,
    Fixed,
    Formula,
    Start,
    Weights,
    X,
    Y,
    flag,
    option,
)

if TYPE_CHECKING:
    from nlsgrowth.cli.job import Job, Outcome


def fit(
    job: "Job",
    x: X = None,
    y: Y = None,
    formula: Formula = None,
    curve: Annotated[
        str | None, option("NAME", "A name from 'nlsgrowth curves' (vonb), or all.")
    ] = None,
    errors: Errors = None,
    by: By = None,
    shared: Annotated[str | None, option("NAMES", "What the groups share, as in k,t0.")] = None,
    weights: Weights = None,
    start: Start = None,
    lower: Annotated[str | None, option("VALUES", "Lower bounds, as in k=0.")] = None,
    upper: Annotated[str | None, option("VALUES", "Upper bounds.")] = None,
    fixed: Fixed = None,
    boot: Boot = 0,
) -> "Outcome":
    """Fit a growth curve, or any formula.

    \b
    Examples:
      nlsgrowth fit survey.xlsx --by sex --report growth.html
      nlsgrowth fit survey.csv --x Age --y FL --curve all
      nlsgrowth fit data/hake.csv --formula "length ~ Linf*(1-exp(-k*(age-t0)))" \\
        --start Linf=50,k=0.1,t0=0 --subset 'sex == "male"' --boot 999 --seed 1
    """
    from nlsgrowth.cli import growth

    model = growth.read_model(job, x, y, formula, curve, errors, by, weights, start, fixed)
    return growth.fitted(job, model, shared, lower, upper, boot)


def compare(
    job: "Job",
    by: By = None,
    x: X = None,
    y: Y = None,
    formula: Formula = None,
    curve: Annotated[str | None, option("NAME", "A name from 'nlsgrowth curves' (vonb).")] = None,
    errors: Errors = None,
    weights: Weights = None,
    start: Start = None,
    fixed: Fixed = None,
    common_ages: Annotated[
        bool, flag("--common-ages", "Use only the ages that all groups cover.")
    ] = False,
    separate_variance: Annotated[
        bool, flag("--separate-variance", "Give each group its own variance.")
    ] = False,
    randomize: Annotated[int, option("N", "Add a test by N shuffles within ages.")] = 0,
    width: Annotated[float | None, option("AGES", "Shuffle within age classes this wide.")] = None,
) -> "Outcome":
    """Test whether groups grow differently.

    \b
    Examples:
      nlsgrowth compare data/hake.csv --by sex
      nlsgrowth compare data/hake.csv --by sex --common-ages --randomize 4999
    """
    from nlsgrowth.cli import growth

    model = growth.read_model(job, x, y, formula, curve, errors, by, weights, start, fixed)
    return growth.compared(job, model, common_ages, separate_variance, randomize, width)
