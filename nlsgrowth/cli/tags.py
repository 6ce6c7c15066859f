"""`nlsgrowth tags`."""

from functools import partial
from typing import TYPE_CHECKING, Any

from nlsgrowth.cli import options
from nlsgrowth.cli.options import flag, option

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
    method: str | None = option("NAME", "fabens (the default), grotag, hampton or monthly."),
    l1: str | None = option("COLUMN", "The length at release."),
    l2: str | None = option("COLUMN", "The length at recapture."),
    increment: str | None = option("COLUMN", "The growth, in place of --l2."),
    t1: str | None = option("COLUMN", "The date of release."),
    t2: str | None = option("COLUMN", "The date of recapture."),
    liberty: str | None = option("COLUMN", "The time at liberty, in place of dates."),
    unit: str | None = option("NAME", "Of that time: days, weeks, months or years."),
    dayfirst: bool | None = flag("--dayfirst/--monthfirst", "How to read 03/04/2008.", None),
    variability: str | None = option("NAME", "constant, linear, capped, saturating or power."),
    curve: str | None = option("NAME", "fabens: vonb, gompertz, wang or inverse_logistic."),
    alpha: float | None = option("LENGTH", "grotag: the smaller reference length."),
    beta: float | None = option("LENGTH", "grotag: the larger."),
    terms: str | None = option("NAMES", "grotag: among season,v,s,m,p (v,s)."),
    by: list[str] | None = options.BY,
    model: int | None = option("N", "hampton: 1 to 7 (3)."),
    var_release: float | None = option("X", "hampton: the release error's variance."),
    fixed: str | None = options.FIXED,
    boot: int = options.BOOT,
    prior: list[str] | None = options.PRIOR,
    draws: int | None = options.DRAWS,
) -> "Outcome":
    """Fit growth to tag returns. Columns with the usual names are found unasked.

    \b
    Examples:
      nlsgrowth tags data/haddon_tags.csv --variability power
      nlsgrowth tags returns.xlsx --method grotag --terms season,v,s,m,p --dayfirst
    """
    import nlsgrowth
    from nlsgrowth.cli import outcomes, priors, scripts
    from nlsgrowth.cli.assignments import read_values
    from nlsgrowth.cli.job import Outcome
    from nlsgrowth.cli.messages import tell
    from nlsgrowth.cli.r_tags import r_tags
    from nlsgrowth.cli.scripts import DATA, Plain, call
    from nlsgrowth.errors import DataError, check_choice, listing
    from nlsgrowth.fitting.fit import estimate_of
    from nlsgrowth.inference.refits import check_count
    from nlsgrowth.tagging.table import find_roles, tag_table

    given = scripts.given(variability=variability, curve=curve, alpha=alpha, beta=beta, terms=terms)
    given |= scripts.given(by=job.groups(by), model=model, var_release=var_release)
    given |= scripts.given(fixed=read_values("--fixed", fixed))
    suited = (name for name, (_, own) in _METHODS.items() if given.keys() <= own)
    method = method or next(suited, "fabens")
    check_choice("--method", method, _METHODS)
    function, own = _METHODS[method]
    if boot:
        check_count("--boot", boot)
    sampling = priors.read_sampling(prior, draws, {"--boot": boot})
    not_monthly = scripts.given(boot=boot or None, prior=prior or None, draws=draws)
    if foreign := sorted(given.keys() - own | (set() if own else not_monthly.keys())):
        raise DataError(f"--{foreign[0].replace('_', '-')} does not apply to --method {method}.")
    asked = {"l1": l1, "l2": l2, "increment": increment, "t1": t1, "t2": t2, "liberty": liberty}
    named = {role: name and job.column(f"--{role}", name) for role, name in asked.items()}
    columns = find_roles(job.data, named)
    tell(f"Using {listing(f'{name!r} as {role}' for role, name in columns.items())}.")
    reading: dict[str, Any] = {**columns, "unit": unit, "dayfirst": dayfirst}
    given["subset"] = job.options.subset
    returns = tag_table(job.data, **reading)
    fitting = partial(getattr(nlsgrowth, function), returns, **given)
    reading["dayfirst"] = None if dayfirst is None else Plain(dayfirst)  # so that False is written
    python = [call("tags = ng.tag_table", DATA, **reading)]
    python.append(call(f"fit = ng.{function}", Plain("tags"), **given))
    if sampling:
        return priors.of_posterior(job, fitting, python, sampling)
    result = fitting()
    if method != "monthly":
        r = partial(r_tags, estimate_of(result), job.data, returns, columns, job.options.subset)
        return outcomes.of_fit(job, result, python, boot, r=r)
    python.append("print(fit)")
    table = result.tidy().iloc[:, :3]
    return Outcome(result, python, lambda: table, result.summary, result.to_dict)
