"""Whether our value bears out a printed one."""

from dataclasses import dataclass
from enum import StrEnum

from nlsgrowth.published.printed import Footnote, Kind, Printed, half_unit
from nlsgrowth.published.source import Value

_TIE = 1 + 1e-9  # a value halfway between two printed ones may round to either


class Agreement(StrEnum):
    AGREES = "agrees"
    SIMULATED = "simulated"
    EXPLAINED = "explained"
    MISPRINT = "misprint"
    MISMATCH = "mismatch"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class Finding:
    """A printed value and ours. `tolerance` is the largest gap that the row's verdict allows."""

    row: Printed
    verdict: Agreement
    ours: float | None = None
    tolerance: float | None = None
    note: Footnote | None = None


def judge(row: Printed, value: Value, note: Footnote | None) -> Finding:
    """Return the verdict, with the row's note if that had a part in it. NaN matches nothing."""
    ours, kind = float(value.ours), note.kind if note else None
    if row.target[0] in "<>":
        bound = float(row.target[1:])
        holds = ours < bound if row.target[0] == "<" else ours > bound
        return Finding(row, Agreement.AGREES if holds else Agreement.MISMATCH, ours, None, note)
    gap, tolerance = abs(ours - float(row.target)), half_unit(row.target)
    if row.right:
        verdict = Agreement.MISPRINT
    elif kind is Kind.SIMULATION:
        verdict, tolerance = Agreement.SIMULATED, tolerance + value.allowance
    elif kind is Kind.ALLOWANCE and gap > tolerance * _TIE:
        verdict, tolerance = Agreement.EXPLAINED, tolerance + value.allowance
    else:
        verdict, note = Agreement.AGREES, note if kind is Kind.REMARK else None
    holds = gap <= tolerance * _TIE
    return Finding(row, verdict if holds else Agreement.MISMATCH, ours, float(tolerance), note)
