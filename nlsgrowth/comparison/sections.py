"""What an HTML report says of a comparison of groups."""

from collections.abc import Iterator, Sequence

import numpy as np

from nlsgrowth.comparison.randomization import Randomization
from nlsgrowth.fitting.result import ReportOptions, Result
from nlsgrowth.present.page import Block, Picture, Section, attempted
from nlsgrowth.present.prose import p_phrase, p_value
from nlsgrowth.present.report import Table

HEADING = "Do the groups differ?"
_ROWS = {"separate": "Nothing (separate curves)", "coincident": "Everything (one curve)"}
_MOST_DRAWN = 7  # groups


def with_comparison(
    comparison: Result, cautions: Sequence[str], options: ReportOptions
) -> ReportOptions:
    """Return the options for the report of the separate curves, with the tests in it."""
    shuffles = next((one for one in options.include if isinstance(one, Randomization)), None)
    section = comparison_section(comparison, cautions, options.level, shuffles)
    return options.without(shuffles).starting_with(section)


def comparison_section(
    comparison: Result, cautions: Sequence[str], level: float, shuffles: Randomization | None = None
) -> Section:
    p, finding = comparison.glance()["p.value"].iloc[0], ""
    if np.isfinite(p):
        subject = "The groups" if p < 0.05 else "There is no clear sign that the groups"
        test = f"F test of one curve against separate ones, {p_phrase(p)}"
        finding = f"{subject} grow differently ({test})."
    section = attempted(HEADING, lambda: list(_tests(comparison, level, shuffles)))
    return section._replace(finding=finding, cautions=cautions)


def _tests(comparison: Result, level: float, shuffles: Randomization | None) -> Iterator[Block]:
    table = comparison.tidy()
    columns = [
        ("χ²", ["" if np.isnan(x) else f"{x:.2f}" for x in table["statistic"]]),
        ("df", [str(df or "") for df in table["df"]]),
        ("p by χ²", list(map(p_value, table["p.value"]))),
        ("p by F", list(map(p_value, table["p.value.F"]))),
        ("AIC", [f"{x:.1f}" for x in table["AIC"]]),
    ]
    yield (
        "Each row makes the groups share some parameters. A small p says that they cannot: those"
        " parameters differ. In a small sample, go by F."
    )
    yield Table([_ROWS.get(name, f"Shared: {name}") for name in table.index], columns)
    if comparison.glance()["groups"].iloc[0] <= _MOST_DRAWN:
        yield Picture.of(
            comparison.plot("difference", level=level),
            f"How much larger each group is than the first, with {level:.0%} bands."
            " Where a band leaves 0, they differ.",
        )
    if shuffles is not None:
        shared = shuffles.hypothesis
        tested = "one curve" if shared == "coincident" else f"a shared {shared}"
        within = " within ages" if shuffles.scheme == "within_age" else ""
        yield f"Shuffling between the groups{within} gives p = {shuffles.pvalue:.2g} for {tested}."
        yield Picture.of(shuffles.plot(), "The statistic under shuffling, against χ².")
