"""What the sources print, as `data/printed` records it."""

import csv
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from nlsgrowth.tables import datasets


class Kind(StrEnum):
    """What a note does. The last two belong to a source, and the rest to its rows."""

    REMARK = "remark"
    SIMULATION = "simulation"
    ALLOWANCE = "allowance"
    MISPRINT = "misprint"
    ERRATUM = "erratum"
    OUT_OF_REACH = "out of reach"


@dataclass(frozen=True)
class Footnote:
    kind: Kind
    text: str


@dataclass(frozen=True)
class Printed:
    """One number at one place. It is kept as text, because its digits set the tolerance."""

    place: str
    example: str
    quantity: str
    printed: str
    right: str = ""
    note: str = ""

    @property
    def target(self) -> str:
        """What our value has to match."""
        return self.right or self.printed


def read_printed(source: str) -> list[Printed]:
    return [Printed(**record) for record in _records(source)]


def read_notes(source: str) -> dict[str, Footnote]:
    own = [record for record in _records("notes") if record["source"] == source]
    return {record["name"]: Footnote(Kind(record["kind"]), record["text"]) for record in own}


def last_place(number: str) -> int:
    """Return the power of ten of a number's last digit.

    Examples
    --------
    >>> last_place("28.800"), last_place("2.18e-11"), last_place("223")
    (-3, -13, 0)
    """
    return int(Decimal(number).as_tuple().exponent)


def half_unit(number: str) -> float:
    """Return the most that rounding can have changed a number by."""
    return 0.5 * 10.0 ** last_place(number)


def _records(name: str) -> list[dict[str, str]]:
    with (datasets.folder() / "printed" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))
