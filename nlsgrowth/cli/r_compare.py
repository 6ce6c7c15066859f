"""The R that repeats a comparison of groups: separate curves, one curve, and their test."""

from nlsgrowth.cli import r_clusters
from nlsgrowth.cli.r_text import NoScript, in_r
from nlsgrowth.cli.scripts import r_fit, r_model
from nlsgrowth.comparison.result import Comparison
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.model.least_squares import LeastSquares

_RATIO = """\
chisq <- 2 * (same$objective - fit$objective)
df <- length(fit$par) - length(same$par)
c(chisq = chisq, df = df, p = pchisq(chisq, df, lower.tail = FALSE))"""


def r_compare(result: Comparison, subset: str | None, common_ages: bool) -> list[str]:
    separate, same = (estimate_of(result.fits[name]) for name in ("separate", "coincident"))
    ages, sample = [], result._study.sample
    if common_ages:
        if sample.own:
            raise NoScript("The common ages of a formula that is written out have no R.")
        age, (first, last) = in_r(sample.right), (float(f(sample.age)) for f in (min, max))
        ages = [f"data <- data[with(data, {age} >= {first!r} & {age} <= {last!r}), ]"]
    lines = r_fit(separate, subset, ages)
    if isinstance(separate.problem, LeastSquares):
        test = r_clusters.ADJUSTED_TEST if separate.problem.clusters else "anova(same, fit)"
    elif separate.problem.clusters:
        return [*lines, "# Base R has no test of likelihoods that allows for clusters."]
    else:
        test = _RATIO
    try:
        return [*lines, *r_model(same, "same"), test]
    except NoScript as reason:
        return [*lines, f"# One curve for all the groups is left out. {reason}"]
