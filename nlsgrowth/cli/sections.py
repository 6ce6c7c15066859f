"""The parts of a report, in words that a supervisor can follow."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.comparison.result import Comparison
from nlsgrowth.curves.catalogue import CURVES
from nlsgrowth.errors import NlsgrowthError, count, listing
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.fitting.plotting import frame_of, title
from nlsgrowth.formula.nodes import Formula, name_node, variables
from nlsgrowth.growth.ranking import Ranking
from nlsgrowth.inference.bootstrap import Bootstrap
from nlsgrowth.model.observations import Observations, describe_missing
from nlsgrowth.present.page import Block, Picture, Section
from nlsgrowth.present.report import Table

_MOST_PROFILED, _MOST_LISTED = 40, 20
_MEANINGS = {
    "cv": "SD over the mean",
    "sigma": "scale of the scatter",
    "power": "power of the mean in the SD",
}


def number(x: float, digits: int = 4) -> str:
    if not np.isfinite(x):
        return "not known" if np.isnan(x) else "no limit"
    return f"{x:,.0f}" if 10**digits <= abs(x) < 1e9 else f"{x:#.{digits}g}".rstrip(".")


def p_value(p: float) -> str:
    return "" if np.isnan(p) else "< 0.0001" if p < 1e-4 else f"{p:.2g}"


def p_phrase(p: float) -> str:
    return f"p {p_value(p)}" if p < 1e-4 else f"p = {p_value(p)}"


def span(low: float, high: float) -> str:
    return f"{number(low)} to {number(high)}"


def attempted(heading: str, make: Callable[[], Sequence[Block]]) -> Section:
    """Return a section or, if it cannot be made, why not. The rest of a report still stands."""
    try:
        return Section(heading, make())
    except NlsgrowthError as error:
        return Section(heading, [f"This could not be done. {error}"])


def data_section(
    table: pd.DataFrame, data: Observations, formula: Formula, by: Sequence[str], subset: str | None
) -> Section:
    n, kept = len(table), len(data.y)
    lines: list[Block] = [f"The table has {count(n, 'row')}, and {len(data.used):,} were used."]
    if outside := n - kept - data.n_dropped:
        lines.append(
            f"{count(outside, 'row')} left out by "
            + (f"the subset {subset}." if subset else "the choice of ages.")
        )
    if data.n_dropped:
        absent = np.setdiff1d(np.arange(n), data.scope.rows.positions) + 1
        rows = listing(map(str, absent[:_MOST_LISTED]), total=len(absent), most=_MOST_LISTED)
        where = "" if outside else f" Counting from the first row of data, they are {rows}."
        lines.append(
            f"{count(data.n_dropped, 'row')} dropped because"
            f" {describe_missing(data.missing)}.{where}"
        )
    if idle := kept - len(data.used):
        lines.append(f"{count(idle, 'row')} had a weight of 0.")
    frame = frame_of(
        data, variables(formula.right, formula.left, *map(name_node, data.scope.columns))
    )
    numeric = [
        name for name in frame.columns if frame[name].dtype.kind in "fiu" and name not in by
    ][:5]
    keys: Any = [np.asarray(table[name].iloc[data.scope.rows.positions[data.used]]) for name in by]
    grouped: Any = frame.groupby(keys) if by else [(("All",), frame)]
    parts = {", ".join(map(str, key)): part for key, part in grouped}
    columns = [("Rows", [f"{len(part):,}" for part in parts.values()])]
    columns += [
        (name, [f"{part[name].min():.5g} to {part[name].max():.5g}" for part in parts.values()])
        for name in numeric
    ]
    return Section("The data", [*lines, Table(list(parts), columns)])


def limits_of(fit: Fit, level: float) -> tuple[pd.DataFrame, str]:
    """Return profile limits or, where there are too many parameters for that, Wald's."""
    method = "profile" if len(fit.coef) <= _MOST_PROFILED else "wald"
    return fit.confint(level=level, method=method), method.capitalize()


def estimates(
    fit: Fit, limits: pd.DataFrame, method: str, boot: Bootstrap | str, level: float
) -> Section:
    curve = CURVES.get(getattr(fit, "curve", None) or "")
    meanings = _MEANINGS | ({n: p.meaning for n, p in curve.parameters.items()} if curve else {})
    known = (meanings.get(name.partition("[")[0]) if curve else None for name in fit.coef.index)
    labels = [
        f"{name}: {meaning}" if meaning else name
        for name, meaning in zip(fit.coef.index, known, strict=True)
    ]
    columns = [
        ("Estimate", list(map(number, fit.coef))),
        ("Standard error", [number(x, 3) for x in fit.se]),
        (f"{method} {level:.0%} interval", [span(*ends) for ends in limits.to_numpy()]),
    ]
    held = listing(f"{name} = {x:g}" for name, x in fit.fixed.items()) if fit.fixed else ""
    remarks = [f"Held fixed: {held}."] if held else []
    if isinstance(boot, str):
        remarks.append(f"There is no bootstrap. {boot}")
    else:
        spans = [span(*ends) for ends in boot.confint(level).to_numpy()]
        columns.append((f"Bootstrap {level:.0%} interval", spans))
        remarks.append(
            f"The bootstrap refits the model to {boot.n:,} resampled data sets ({boot.method};"
            f" {boot.failed:,} failed). When the two intervals agree, either can be trusted."
        )
    scores = f"The residual standard error is {number(fit.sigma)}, and AIC is {fit.aic:.1f}."
    return Section("Estimates", [Table(labels, columns), *remarks, scores])


def diagnostics(fit: Fit) -> list[Block]:
    checks = fit.diagnostics("pearson")
    normal, runs = checks.shapiro.pvalue, checks.runs.pvalue
    lines: list[Block] = [
        "If the model suits the data, the residuals form an even band with no trend, and follow the"
        " line in the last panel.",
        Picture.of(
            checks.plot(),
            "Residuals against the fitted values, against the one before, and against the normal.",
        ),
    ]
    if np.isfinite(normal):
        lines.append(
            f"The Shapiro-Wilk test finds {'a' if normal < 0.05 else 'no clear'} departure from"
            f" normal errors ({p_phrase(normal)})."
        )
    if np.isfinite(runs):
        lines.append(
            f"The runs test finds {'a' if runs < 0.05 else 'no clear'} pattern in the residuals'"
            f" signs, in the order of the rows ({p_phrase(runs)})."
        )
    if (fit.nobs or 0) > 1000:
        lines.append("In so large a sample, these tests notice departures too small to matter.")
    return lines


def ranking(ranked: Ranking) -> list[Block]:
    table = ranked.table.loc[list(ranked.fits)]
    scores = (("AIC", "aic", 1), ("Above the best", "delta", 1), ("Weight", "weight", 2))
    columns = [("Parameters", [f"{k:g}" for k in table["k"]])]
    columns += [(head, [f"{x:.{places}f}" for x in table[name]]) for head, name, places in scores]
    if table["notes"].any():
        columns.append(("Notes", [codes.replace("_", " ") for codes in table["notes"]]))
    return [
        f"By AIC, {table.index[0]} fits best. Curves within about 2 of it fit much as well, and a"
        " weight is a curve's share of the support among these.",
        Table(list(table.index), columns),
        *(
            f"{name} was not fitted. {reason}"
            for name, reason in ranked.table["reason"].items()
            if reason
        ),
        Picture.of(ranked.plot(), "The best curves, over the data."),
    ]


def verdict(result: Comparison) -> str:
    p = result.arss.pvalue
    finding = (
        "The groups grow differently"
        if p < 0.05
        else "There is no clear sign that the groups grow differently"
    )
    return (
        f"{finding} (F test of one curve against separate ones, {p_phrase(p)})."
        if np.isfinite(p)
        else ""
    )


def comparison(result: Comparison, level: float) -> list[Block]:
    table = result.table
    words = {"separate": "Nothing (separate curves)", "coincident": "Everything (one curve)"}
    columns = [
        ("χ²", ["" if np.isnan(x) else f"{x:.2f}" for x in table["chisq"]]),
        ("df", [str(df or "") for df in table["df"]]),
        ("p by χ²", list(map(p_value, table["p"]))),
        ("p by F", list(map(p_value, result._f_pvalues))),
        ("AIC", [f"{x:.1f}" for x in table["aic"]]),
    ]
    blocks: list[Block] = [
        "Each row makes the groups share some parameters. A small p says that they cannot: those"
        " parameters differ. In a small sample, go by F.",
        Table([words.get(name, f"Shared: {name}") for name in table.index], columns),
    ]
    if len(result._study.groups.levels) <= 7:
        caption = (
            f"How much larger each group is than the first, with {level:.0%} bands."
            " Where a band leaves 0, they differ."
        )
        blocks.append(Picture.of(result.plot("difference", level=level), caption))
    return blocks


def curve_picture(fit: Any, level: float) -> Picture:
    ax = fit.plot(level=level, interval="both")
    banded = (
        f"The data and the fitted curve. The dark band is the {level:.0%} interval for the mean,"
        " and the pale one for a single observation of weight 1."
    )
    return Picture.of(ax, banded if ax.collections else "The data and the fitted values.")


def heading(formula: Formula) -> str:
    return f"Growth in {title(formula.left)}" if formula.left else "A nonlinear fit"
