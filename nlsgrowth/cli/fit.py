"""`nlsgrowth fit` and `nlsgrowth compare`."""

from typing import TYPE_CHECKING

from nlsgrowth.cli import options
from nlsgrowth.cli.options import flag, option

if TYPE_CHECKING:
    from nlsgrowth.cli.job import Job, Outcome

COUNTS = option("COLUMN", "The number of fish that each row stands for.")


def fit(
    job: "Job",
    x: str | None = options.X,
    y: str | None = options.Y,
    formula: str | None = options.FORMULA,
    curve: str | None = option("NAME", "A name from 'nlsgrowth curves' (vonb), or all."),
    errors: str | None = options.ERRORS,
    by: list[str] | None = options.BY,
    shared: str | None = option("NAMES", "What the groups share, as in k,t0."),
    params: list[str] | None = options.PARAMS,
    random: list[str] | None = options.RANDOM,
    method: str | None = option("NAME", "How to fit --random: ML (the default), REML or laplace."),
    points: int | None = option("N", "Fit --random by quadrature, with N points an effect."),
    cluster: list[str] | None = options.CLUSTER,
    weights: str | None = options.WEIGHTS,
    counts: str | None = COUNTS,
    start: str | None = options.START,
    lower: str | None = option("VALUES", "Lower bounds, as in k=0."),
    upper: str | None = option("VALUES", "Upper bounds."),
    fixed: str | None = options.FIXED,
    boot: int = options.BOOT,
    prior: list[str] | None = options.PRIOR,
    draws: int | None = options.DRAWS,
) -> "Outcome":
    """Fit a growth curve, or any formula.

    \b
    Examples:
      nlsgrowth fit survey.xlsx --by sex --report growth.html
      nlsgrowth fit survey.csv --x Age --y FL --curve all
      nlsgrowth fit young.csv --prior "Linf=normal(440, 30)" --report young.html
      nlsgrowth fit data/tagged_lakes.csv --params "Linf ~ sex + temp" --cluster lake
      nlsgrowth fit data/tagged_lakes.csv --random "Linf + k | fish"
      nlsgrowth fit data/hake.csv --formula "length ~ Linf*(1-exp(-k*(age-t0)))" \\
        --start Linf=50,k=0.1,t0=0 --subset 'sex == "male"' --boot 999 --seed 1
    """
    from nlsgrowth.cli import growth, mixed, priors

    others = {
        "--boot": boot,
        "--curve all": curve == "all",
        "--random": random,
        "--cluster": cluster,
    }
    sampling = priors.read_sampling(prior, draws, others)
    text, given = growth.read_model(
        job, x, y, formula, curve, errors, by, cluster, weights, counts, start, fixed
    )
    model = text, given | mixed.read_random_options(given, random, method, points)
    return growth.fitted(job, model, shared, params, lower, upper, boot, sampling)


def compare(
    job: "Job",
    by: list[str] | None = options.BY,
    x: str | None = options.X,
    y: str | None = options.Y,
    formula: str | None = options.FORMULA,
    curve: str | None = option("NAME", "A name from 'nlsgrowth curves' (vonb)."),
    errors: str | None = options.ERRORS,
    weights: str | None = options.WEIGHTS,
    counts: str | None = COUNTS,
    start: str | None = options.START,
    fixed: str | None = options.FIXED,
    cluster: list[str] | None = options.CLUSTER,
    common_ages: bool = flag("--common-ages", "Use only the ages that all groups cover."),
    separate_variance: bool = flag("--separate-variance", "Give each group its own variance."),
    randomize: int = option("N", "Add a test by N shuffles within ages.", default=0),
    width: float | None = option("AGES", "Shuffle within age classes this wide."),
) -> "Outcome":
    """Test whether groups grow differently.

    \b
    Examples:
      nlsgrowth compare data/hake.csv --by sex
      nlsgrowth compare data/hake.csv --by sex --common-ages --randomize 4999
      nlsgrowth compare data/tagged_lakes.csv --by sex --cluster fish
    """
    from nlsgrowth.cli import growth

    model = growth.read_model(
        job, x, y, formula, curve, errors, by, cluster, weights, counts, start, fixed
    )
    return growth.compared(job, model, common_ages, separate_variance, randomize, width)
