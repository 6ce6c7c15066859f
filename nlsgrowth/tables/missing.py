"""The codes that a user says stand for missing, in every column or in some."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from nlsgrowth.errors import DataError, count, listing, suggestion, warn
from nlsgrowth.tables.roles import matching

Code = float | str
#: Codes for every column, or by column. In a list, "length=0" is a code for one column.
Missing = Code | Collection[Code] | Mapping[str, Code | Collection[Code]]


@dataclass
class Codes:
    everywhere: list[Code] = field(default_factory=list)
    by_column: dict[str, list[Code]] = field(default_factory=dict)

    @classmethod
    def read(cls, missing: Missing) -> "Codes":
        if isinstance(missing, Mapping):
            return cls([], {str(name): _listed(codes) for name, codes in missing.items()})
        codes = cls()
        for code in _listed(missing):
            name, _, value = str(code).rpartition("=")
            if value and any(map(str.isalnum, name)):
                codes.by_column.setdefault(name.strip(), []).append(value.strip())
            else:
                codes.everywhere.append(code)
        return codes

    def __bool__(self) -> bool:
        return bool(self.everywhere or self.by_column)

    def for_columns(self, names: Sequence[str]) -> list[list[Code]]:
        """Return each column's codes. A name may be in other capitals, if only one matches."""
        own: dict[str, list[Code]] = {}
        for given, codes in self.by_column.items():
            alike = [name for name in names if name.casefold() == given.casefold()]
            if given not in names and len(alike) != 1:
                known = f"{listing(map(repr, names), most=20)}.{suggestion(given, names)}"
                raise DataError(f"missing (--missing) names {given!r}, but the columns are {known}")
            own.setdefault(given if given in names else alike[0], []).extend(codes)
        return [self.everywhere + own.get(name, []) for name in names]

    def applied(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame with the codes as missing values."""
        masked, names = frame.copy(deep=False), list(map(str, frame.columns))
        for (label, column), codes in zip(frame.items(), self.for_columns(names), strict=True):
            numbers = pd.to_numeric(pd.Series(codes, dtype=object), errors="coerce").dropna()
            rows = column.isin(numbers if column.dtype.kind in "iuf" else list(map(str, codes)))
            if rows.any():
                self._warn_of_age_0(str(label), column[rows])
                masked[label] = column.mask(rows)
        return masked

    def _warn_of_age_0(self, name: str, dropped: "pd.Series[Any]") -> None:
        is_for_all = any(str(code) in ("0", "0.0") for code in self.everywhere)
        if is_for_all and matching("age", [name]) and (n := int((dropped == 0).sum())):
            warn(
                f"The code 0 also makes {name!r} missing in {count(n, 'row')}. If those are fish of"
                " age 0, give the code for one column, as in --missing=length=0, or in Python"
                " missing={'length': 0}."
            )


def _listed(codes: Code | Collection[Code]) -> list[Code]:
    return [codes] if isinstance(codes, str) or not isinstance(codes, Collection) else list(codes)
