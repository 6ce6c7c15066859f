"""The findings as text for a terminal, and as data for JSON."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from nlsgrowth.errors import count
from nlsgrowth.present.report import Table
from nlsgrowth.present.strict_json import strict
from nlsgrowth.published.agreement import Agreement, Finding
from nlsgrowth.published.checking import Checked, totals
from nlsgrowth.published.printed import Footnote, last_place

_WIDTH = 99
_EXTRA_DIGITS = 2
_MOST_REPEATED = 10  # mismatches named again above the counts
_MEANINGS = {
    Agreement.AGREES: "ours rounds to the printed digits",
    Agreement.SIMULATED: "both come from random draws, and are within the Monte Carlo error shown",
    Agreement.EXPLAINED: "the source's rounded inputs or its optimizer allow the gap shown",
    Agreement.MISPRINT: "the printed value is wrong, and ours rounds to the right one",
    Agreement.MISMATCH: "none of those holds",
    Agreement.NOT_RUN: "the example needs a file from --data",
}


def as_text(checked: list[Checked]) -> str:
    lines = ["Verdicts:", *(f"  {verdict:<10} {text}" for verdict, text in _MEANINGS.items())]
    numbers: dict[Footnote, int] = {}
    for one in checked:
        lines += ["", one.source.title, "=" * len(one.source.title)]
        for place, findings in groupby(one.findings, lambda finding: finding.row.place):
            lines += _block(f"{one.source.label}, {place}", list(findings), numbers)
        lines += _bullets("Misprints with no number to compare", one.errata)
        lines += _bullets("Out of reach", one.out_of_reach)
    return "\n".join([*lines, *_mismatches(checked), "", *_counts(checked)])


def as_dict(checked: list[Checked]) -> dict[str, Any]:
    sources, rows = {}, []
    for one in checked:
        source = {"title": one.source.title, "counts": _every_verdict(one.counts)}
        sources[one.source.name] = source | {"errata": one.errata, "out_of_reach": one.out_of_reach}
        rows += [_as_row(one.source.name, finding) for finding in one.findings]
    counts = _every_verdict(totals(checked))
    return {"format": 1, "counts": counts, "sources": sources, "rows": rows}


def _as_row(source: str, finding: Finding) -> dict[str, Any]:
    return {
        "source": source,
        "place": finding.row.place,
        "quantity": finding.row.quantity,
        "printed": finding.row.printed,
        "right": finding.row.right or None,
        "ours": strict(finding.ours),
        "tolerance": strict(finding.tolerance),
        "verdict": finding.verdict.value,
        "note": finding.note.text if finding.note else None,
    }


def _block(heading: str, findings: list[Finding], numbers: dict[Footnote, int]) -> Iterator[str]:
    """Yield one place's rows, and then the notes that no earlier place has used."""
    known = len(numbers)
    yield ""
    yield _line(heading, "printed", "ours", "verdict")
    for finding in findings:
        verdict = _verdict(finding)
        if finding.note:
            verdict += f" [{numbers.setdefault(finding.note, len(numbers) + 1)}]"
        yield _line(f"  {finding.row.quantity}", finding.row.printed, _ours(finding), verdict)
    for note, number in list(numbers.items())[known:]:
        yield _wrap(f"  [{number}] ", note.text)


def _line(label: str, printed: str, ours: str, verdict: str) -> str:
    return f"{label:<43} {printed:>11} {ours:>13}  {verdict}"


def _ours(finding: Finding) -> str:
    ours, target = finding.ours, finding.row.target
    if ours is None:
        return "-"
    if target[0] in "<>" or not math.isfinite(ours) or abs(ours) >= 1e6:
        return f"{ours:.3g}"
    if "e" in target:
        digits = -last_place(target.partition("e")[0])
        return f"{ours:.{digits + _EXTRA_DIGITS}e}"
    if ours.is_integer() and "." not in target:
        return f"{ours:.0f}"
    return f"{ours:.{_EXTRA_DIGITS - last_place(target)}f}"


def _verdict(finding: Finding) -> str:
    if finding.verdict is Agreement.MISMATCH:
        return "MISMATCH" + (f" with {finding.row.right}" if finding.row.right else "")
    if finding.verdict is Agreement.MISPRINT:
        return f"misprint for {finding.row.right}"
    if finding.verdict in (Agreement.SIMULATED, Agreement.EXPLAINED):
        return f"{finding.verdict} +-{finding.tolerance:.3g}"
    return finding.verdict


def _wrap(bullet: str, text: str) -> str:
    indents: dict[str, Any] = {"initial_indent": bullet, "subsequent_indent": " " * len(bullet)}
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False, **indents)


def _bullets(heading: str, texts: list[str]) -> list[str]:
    return ["", f"{heading}:", *(_wrap("  - ", text) for text in texts)] if texts else []


def _mismatches(checked: list[Checked]) -> list[str]:
    """Name them again at the end, where a reader of several hundred rows will look."""
    names = []
    for one in checked:
        rows = [x.row for x in one.findings if x.verdict is Agreement.MISMATCH]
        names += [f"{one.source.label}, {row.place}: {row.quantity}" for row in rows]
    lines, hidden = _bullets("Mismatches", names[:_MOST_REPEATED]), len(names) - _MOST_REPEATED
    return [*lines, f"  and {hidden:,} more"] if hidden > 0 else lines


def _counts(checked: list[Checked]) -> list[str]:
    total = totals(checked)
    rows = {one.source.label: one.counts for one in checked} | {"All": total}
    columns = [(f" {v}", [str(counts[v]) for counts in rows.values()]) for v in Agreement]
    failed, skipped = total[Agreement.MISMATCH], total[Agreement.NOT_RUN]
    checked_values = count(total.total() - skipped, "value")
    tally = f"{checked_values} checked, {failed:,} mismatched, {skipped:,} not run."
    return [Table(list(rows), columns).text(), "", f"{'FAILED' if failed else 'Passed'}: {tally}"]


def _every_verdict(counts: Counter[Agreement]) -> dict[str, int]:
    return {verdict.value: counts[verdict] for verdict in Agreement}
