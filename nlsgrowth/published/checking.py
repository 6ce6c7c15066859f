"""Run every example, and judge every printed value."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import nlsgrowth as ng
from nlsgrowth.errors import DataError, NlsgrowthError, quiet
from nlsgrowth.published import francis, haddon, hampton, lecture, stamatopoulos_caddy
from nlsgrowth.published.agreement import Agreement, Finding, judge
from nlsgrowth.published.printed import Footnote, Kind, read_notes
from nlsgrowth.published.source import DataFile, Source, Value, Values

SOURCES = tuple(one.SOURCE for one in (lecture, haddon, francis, hampton, stamatopoulos_caddy))
FILES = (lecture.PLAICE, francis.BONITO)

Tables = Mapping[DataFile, pd.DataFrame]


@dataclass(frozen=True)
class Checked:
    """One source's findings, and what is said of it that has no number to compare."""

    source: Source
    findings: list[Finding]
    errata: list[str]
    out_of_reach: list[str]

    @property
    def counts(self) -> Counter[Agreement]:
        return Counter(finding.verdict for finding in self.findings)


def read_files(folder: Path) -> Tables:
    """Return those of `FILES` that are in the folder."""
    if not folder.is_dir():
        raise DataError(f"--data needs a folder, and {folder} is not one.")
    return {file: file.read(folder) for file in FILES if (folder / file.name).exists()}


def check(source: Source, tables: Tables) -> Checked:
    results, notes = recompute(source, tables), read_notes(source.name)
    findings = []
    for row in source.printed():
        result = results.get(row.example, {})
        if isinstance(result, DataFile):
            reason = f"These need {result.name}, in the folder given by --data."
            findings.append(Finding(row, Agreement.NOT_RUN, note=Footnote(Kind.REMARK, reason)))
        elif isinstance(result, NlsgrowthError) or row.quantity not in result:
            cause = result if isinstance(result, NlsgrowthError) else "The data have no such row."
            reason = f"This could not be computed. {cause}"
            findings.append(Finding(row, Agreement.MISMATCH, note=Footnote(Kind.REMARK, reason)))
        else:
            value = result[row.quantity]
            value = value if isinstance(value, Value) else Value(value)
            findings.append(judge(row, value, notes[row.note] if row.note else None))
    errata = [note.text for note in notes.values() if note.kind is Kind.ERRATUM]
    out_of_reach = [note.text for note in notes.values() if note.kind is Kind.OUT_OF_REACH]
    return Checked(source, findings, errata, out_of_reach)


def recompute(source: Source, tables: Tables) -> dict[str, Values | DataFile | NlsgrowthError]:
    """Return each example's values, or else the file that it lacks or the error that stopped it."""
    results: dict[str, Values | DataFile | NlsgrowthError] = {}
    for data, examples in source.examples.items():
        for example in examples:
            name = example.__name__
            try:
                # The sources' own analyses draw advice, as when p ends at 0. Only numbers count.
                with quiet():
                    if isinstance(data, DataFile):
                        results[name] = example(tables[data]) if data in tables else data
                    else:
                        results[name] = example(ng.datasets.load(data)) if data else example()
            except NlsgrowthError as error:
                results[name] = error
    return results


def totals(checked: list[Checked]) -> Counter[Agreement]:
    return sum((one.counts for one in checked), Counter())
