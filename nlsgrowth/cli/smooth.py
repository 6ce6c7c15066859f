"""`nlsgrowth smooth`."""

import json
from typing import TYPE_CHECKING

from nlsgrowth.cli import options
from nlsgrowth.cli.fit import COUNTS
from nlsgrowth.cli.options import option

if TYPE_CHECKING:
    import pandas as pd

    from nlsgrowth.cli.job import Job, Outcome


def smooth(
    job: "Job",
    x: str | None = options.X,
    y: str | None = options.Y,
    formula: str | None = options.FORMULA,
    shape: str = option(
        "NAME",
        "mpi rises (the default), micv also bends down, ps is free.",
        "--shape",
        "--bs",
        default="mpi",
    ),
    k: int = option("N", "The number of B-splines (10).", "--k", default=10),
    by: list[str] | None = options.BY,
    weights: str | None = options.WEIGHTS,
    counts: str | None = COUNTS,
    sp: float | None = option("X", "The smoothing parameter. By default, by GCV."),
    family: str | None = option("NAME", "The errors: gaussian (the default) or gamma."),
    link: str | None = option("NAME", "identity (the default), log or inverse."),
) -> "Outcome":
    """Fit a spline that assumes only a shape.

    \b
    Examples:
      nlsgrowth smooth data/hake.csv --by sex --plot smooth.png
      nlsgrowth smooth data/hake.csv --formula 'length ~ s(age, bs="micv") + sex'
      nlsgrowth smooth data/hake.csv --family gamma --link log
    """
    from nlsgrowth.cli import scripts
    from nlsgrowth.cli.job import Outcome
    from nlsgrowth.cli.r_smooth import r_smooth
    from nlsgrowth.cli.rows import read_counts, read_groups
    from nlsgrowth.errors import DataError
    from nlsgrowth.fitting.plotting import frame_of
    from nlsgrowth.formula.deparse import quote_name
    from nlsgrowth.formula.nodes import variables
    from nlsgrowth.splines.scam import scam

    groups = read_groups(job, by) or []
    if formula is None:
        size, age = job.variables(x, y)
        crossed = ", ".join(map(quote_name, groups))
        factor = f"factor({crossed})" if len(groups) == 1 else f"interaction({crossed})"
        term = f"s({age}, bs={json.dumps(shape)}, k={k}"
        formula = f"{size} ~ {factor} + {term}, by={factor})" if groups else f"{size} ~ {term})"
    elif x or y or groups:
        raise DataError("--formula says it all, so it cannot go with --x, --y or --by.")
    weighted, subset = job.expression(weights), job.options.subset
    errors = scripts.given(family=family, link=link)
    counts = read_counts(job, counts, formula, weights)
    result = scam(
        formula, job.data, weights=weighted, counts=counts, subset=subset, sp=sp, **errors
    )
    rows, tree = result._data, result._formula

    def table() -> "pd.DataFrame":
        new = frame_of(rows, variables(tree.right)).drop_duplicates()
        new = new.sort_values([*groups, *new.columns.difference(groups)])
        return new.join(result.predict(new, se=True).rename(columns={n: f"{n}_" for n in new}))

    given = scripts.given(weights=weighted, sp=sp)
    python = scripts.call(
        "smooth = ng.scam", formula, scripts.DATA, counts=counts, subset=subset, **given | errors
    )

    def r() -> list[str]:
        return r_smooth(result, subset)

    return Outcome(result, [python, "print(smooth)"], table, result.summary, result.to_dict, r)
