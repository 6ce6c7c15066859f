"""`nlsgrowth tags`."""

from typing import TYPE_CHECKING, Annotated, Any

from nlsgrowth.cli.options import Boot, By, Fixed, flag, option

if TYPE_CHECKING:
    from nlsgrowth.cli.job import Job, Outcome

#: Each method's function, and the options that it takes.
_METHODS = {
    "fabens": ("fabens", {"variability", "curve", "fixed"}),
    "grotag": ("grotag", {"alpha", "beta", "terms", "variability", "by", "fixed"}),
    "hampton": ("hampton", {"model", "var_release", "fixed"}),
    "monthly": ("monthly_k", set()),
}


def tags(
    job: "Job",
    method: Annotated[
        str | None, option("NAME", "fabens (the default), grotag, hampton or monthly.")
    ] = None,
    l1: Annotated[str | None, option("COLUMN", "The length at release.")] = None,
    l2: Annotated[str | None, option("COLUMN", "The length at recapture.")] = None,
    increment: Annotated[str | None, option("COLUMN", "The growth, in place of --l2.")] = None,
    t1: Annotated[str | None, option("COLUMN", "The date of release.")] = None,
    t2: Annotated[str | None, option("COLUMN", "The date of recapture.")] = None,
    liberty: Annotated[
        str | None, option("COLUMN", "The time at liberty, in place of dates.")
    ] = None,
    unit: Annotated[
        str | None, option("NAME", "Of that time: days, weeks, months or years.")
    ] = None,
    dayfirst: Annotated[
        bool | None, flag("--dayfirst/--monthfirst", "How to read 03/04/2008.")
    ] = None,
    variability: Annotated[
        str | None, option("NAME", "constant, linear, capped, saturating or power.")
    ] = None,
    curve: Annotated[
        str | None, option("NAME", "fabens: vonb, gompertz, wang or inverse_logistic.")
    ] = None,
    alpha: Annotated[
        float | None, option("LENGTH", "grotag: the smaller reference length.")
    ] = None,
    beta: Annotated[float | None, option("LENGTH", "grotag: the larger.")] = None,
    terms: Annotated[str | None, option("NAMES", "grotag: among season,v,s,m,p (v,s).")] = None,
    by: By = None,
    model: Annotated[int | None, option("N", "hampton: 1 to 7 (3).")] = None,
    var_release: Annotated[
        float | None, option("X", "hampton: the release error's variance.")
    ] = None,
    fixed: Fixed = None,
    boot: Boot = 0,
) -> "Outcome":
    """Fit growth to tag returns. Columns with the usual names are found unasked.

    \b
    Examples:
      nlsgrowth tags data/haddon_tags.csv --variability power
      nlsgrowth tags returns.xlsx --method grotag --terms season,v,s,m,p --dayfirst
    """
    import nlsgrowth
    from nlsgrowth.cli import outcomes
    from nlsgrowth.cli.assignments import read_values
    from nlsgrowth.cli.job import Outcome
    from nlsgrowth.cli.messages import tell
    from nlsgrowth.cli.scripts import DATA, Plain, call
    from nlsgrowth.errors import DataError, check_choice, listing
    from nlsgrowth.tagging.table import find_roles, tag_table

    given: dict[str, Any] = {
        "variability": variability,
        "curve": curve,
        "alpha": alpha,
        "beta": beta,
        "terms": terms,
        "by": job.groups(by),
        "model": model,
        "var_release": var_release,
        "fixed": read_values("--fixed", fixed),
    }
    given = {name: value for name, value in given.items() if value is not None}
    method = method or next(
        (m for m, (_, own) in _METHODS.items() if given.keys() <= own), "fabens"
    )
    check_choice("--method", method, _METHODS)
    function, own = _METHODS[method]
    if foreign := sorted(given.keys() - own | ({"boot"} if boot and not own else set())):
        raise DataError(f"--{foreign[0].replace('_', '-')} does not apply to --method {method}.")
    asked = {"l1": l1, "l2": l2, "increment": increment, "t1": t1, "t2": t2, "liberty": liberty}
    columns = find_roles(
        job.data, {role: name and job.column(f"--{role}", name) for role, name in asked.items()}
    )
    tell(f"Using {listing(f'{name!r} as {role}' for role, name in columns.items())}.")
    reading: dict[str, Any] = {**columns, "unit": unit, "dayfirst": dayfirst}
    given["subset"] = job.options.subset
    result = getattr(nlsgrowth, function)(tag_table(job.data, **reading), **given)
    python = [
        call(
            "tags = ng.tag_table",
            DATA,
            **reading | {"dayfirst": None if dayfirst is None else Plain(dayfirst)},
        ),
        call(f"fit = ng.{function}", Plain("tags"), **given),
    ]
    if method == "monthly":
        return Outcome(
            result,
            [*python, "print(fit)"],
            lambda: result.tidy().iloc[:, :3],
            result.summary,
            result.to_dict,
        )
    return outcomes.of_fit(job, result, python, boot)
