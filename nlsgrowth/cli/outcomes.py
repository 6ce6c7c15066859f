"""Any one fit as a command's outcome."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import pandas as pd

from nlsgrowth.cli.job import Job, Outcome
from nlsgrowth.cli.scripts import r_intervals
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.fitting.sections import Limits, usual_refits
from nlsgrowth.present.report import Report
from nlsgrowth.present.strict_json import strict


def of_fit(
    job: Job,
    fit: Fit,
    python: Sequence[str],
    boot: int = 0,
    include: Callable[[], list[Any]] = list,
    r: Callable[[], list[str]] = list,
) -> Outcome:
    """`include` gives further results for the report, and `r` the script in R."""
    level, method = job.options.level, fit._resampling
    asked = fit.bootstrap(boot, seed=job.seed, method=method) if boot else None
    limits = cache(lambda: Limits(estimate_of(fit), level))

    def text() -> str:
        resampled = ["", asked.summary(level)] if asked else []
        return Report(fit.summary(), limits().summary(), *resampled)

    def as_json() -> dict[str, Any]:
        if asked is None:
            return fit.to_dict()
        found = {"n": boot, "seed": job.seed, "failed": asked.failed}
        found |= strict({"se": asked.se, "confint": asked.confint(level)})
        return fit.to_dict() | {"bootstrap": found}

    def table() -> pd.DataFrame:
        frame = _estimates(fit).join(limits().table.set_axis(["conf.low", "conf.high"], axis=1))
        if asked:
            frame = frame.join(asked.confint(level).set_axis(["boot.low", "boot.high"], axis=1))
        return frame

    lines = [*python, "print(fit.summary())", f"print(fit.confint(level={level}))"]
    if refits := boot or usual_refits(estimate_of(fit)):
        resampled = f"fit.bootstrap({refits}, seed={job.seed}, method={method!r})"
        lines.append(f"print({resampled}.confint({level}))")
    own = [asked] if asked else []

    def in_r() -> list[str]:
        fitting = r()
        return fitting and fitting + r_intervals(estimate_of(fit), level, job.seed, refits)

    return Outcome(fit, lines, table, text, as_json, in_r, lambda: [*own, limits(), *include()])


def _estimates(fit: Fit) -> pd.DataFrame:
    """Return `tidy`'s table, followed by a mixed model's variance components."""
    if not isinstance(fit, MixedFit):
        return fit.tidy()
    estimate = estimate_of(fit)
    table = fit.tidy().reindex(list(estimate.names))
    table["term"], table["estimate"], table["std.error"] = table.index, estimate.theta, estimate.se
    return table
