"""What an HTML report says of a comparison of groups."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from nlsgrowth.comparison.randomization import Randomization
from nlsgrowth.fitting.result import ReportOptions, Result
from nlsgrowth.model.clusters import Clusters
from nlsgrowth.present.page import Block, Picture, Section, attempted
from nlsgrowth.present.prose import p_phrase, p_value, percent
from nlsgrowth.present.report import Table

HEADING = "Do the groups differ?"
_ROWS = {"separate": "Nothing (separate curves)", "coincident": "Everything (one curve)"}
_MOST_DRAWN = 7  # groups


def describe_adjustment(clusters: Clusters) -> str:
    return (
        f"The tests allow for {len(clusters):,} clusters of {clusters.name}. chisq is the"
        " likelihood ratio over its design effect deff (Rao and Scott), and p refers chisq/df to F"
        " on df1 and df2. AIC would take the rows as independent, so there is none."
    )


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
        adjusted = " allowing for clusters," if "clusters" in comparison.glance() else ""
        test = f"F test of one curve against separate ones,{adjusted} {p_phrase(p)}"
        finding = f"{subject} grow differently ({test})."
    section = attempted(HEADING, lambda: list(_tests(comparison, level, shuffles)))
    return section._replace(finding=finding, cautions=cautions)


def _tests(comparison: Result, level: float, shuffles: Randomization | None) -> Iterator[Block]:
    table = comparison.tidy()
    clustered = "clusters" in comparison.glance()
    advice = (
        "The rows come in clusters, so each likelihood ratio is divided by its design effect, which"
        " says how much the clusters inflate it, and is tested by F (Rao and Scott)."
        if clustered
        else "In a small sample, go by F."
    )
    yield (
        "Each row makes the groups share some parameters. A small p says that they cannot: those"
        f" parameters differ. {advice}"
    )
    labels = [_ROWS.get(name, f"Shared: {name}") for name in table.index]
    yield Table(labels, _adjusted_columns(table) if clustered else _plain_columns(table))
    if comparison.glance()["groups"].iloc[0] <= _MOST_DRAWN:
        yield Picture.of(
            comparison.plot("difference", level=level),
            f"How much larger each group is than the first, with {percent(level)} bands."
            " Where a band leaves 0, they differ.",
        )
    if shuffles is not None:
        shared = shuffles.hypothesis
        tested = "one curve" if shared == "coincident" else f"a shared {shared}"
        within = " within ages" if shuffles.scheme == "within_age" else ""
        how = f"Shuffling {'whole clusters ' * clustered}between the groups{within}"
        if shuffles.scheme == "signs":
            how = "Changing the signs of whole clusters' residuals"
        yield f"{how} gives p = {shuffles.pvalue:.2g} for {tested}."
        against = "" if clustered else ", against χ²"
        yield Picture.of(shuffles.plot(), f"The statistic under shuffling{against}.")


def _plain_columns(table: pd.DataFrame) -> list[tuple[str, list[str]]]:
    return [
        ("χ²", _decimals(table["statistic"])),
        ("df", [str(df or "") for df in table["df"]]),
        ("p by χ²", list(map(p_value, table["p.value"]))),
        ("p by F", list(map(p_value, table["p.value.F"]))),
        ("AIC", [f"{x:.1f}" for x in table["AIC"]]),
    ]


def _adjusted_columns(table: pd.DataFrame) -> list[tuple[str, list[str]]]:
    return [
        ("Design effect", _decimals(table["deff"])),
        ("F", _decimals(table["statistic"] / table["df"])),
        ("Numerator df", _decimals(table["df1"])),
        ("Denominator df", _decimals(table["df2"])),
        ("p", list(map(p_value, table["p.value"]))),
    ]


def _decimals(values: Iterable[float]) -> list[str]:
    return ["" if np.isnan(x) else f"{x:.2f}" for x in values]
