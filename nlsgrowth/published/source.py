"""What a source's module declares: its examples, and the data that each needs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import nlsgrowth as ng
from nlsgrowth.errors import DataError, count, listing
from nlsgrowth.published.printed import Printed, read_printed


class Value(NamedTuple):
    """Our value, with an allowance that counts only in a row whose note gives the reason."""

    ours: float
    allowance: float = 0.0


Values = dict[str, float | Value]


@dataclass(frozen=True)
class DataFile:
    """Other people's data, which we may not ship."""

    name: str
    columns: tuple[str, ...]
    rows: int

    def read(self, folder: Path) -> pd.DataFrame:
        path = folder / self.name
        try:
            frame = ng.read_table(path)
        except DataError as error:  # the user named the folder, so say which file it was
            raise DataError(f"{path}: {error}") from error
        if absent := [name for name in self.columns if name not in frame]:
            needed = listing(self.columns)
            raise DataError(f"{path} needs the columns {needed}, and lacks {listing(absent)}.")
        for name in self.columns:
            if frame[name].dtype.kind not in "fiu" or frame[name].isna().any():
                raise DataError(f"Column {name!r} of {path} must have a number in every row.")
        if len(frame) != self.rows:
            rows = count(len(frame), "row")
            raise DataError(f"{path} has {rows}, but the published data have {self.rows}.")
        return frame


@dataclass(frozen=True)
class Source:
    """A text, and the functions that recompute it.

    Attributes
    ----------
    examples : mapping
        The functions that take each bundled data set or file, or None for those that take no data.
        A printed row names its function, and its quantity is a key of what that returns.
    tabulated : function
        Returns the printed values that are bundled data sets already.
    """

    name: str
    label: str
    title: str
    examples: Mapping[str | DataFile | None, Sequence[Callable[..., Values]]]
    tabulated: Callable[[], Iterable[Printed]] = tuple

    def printed(self) -> list[Printed]:
        """Return the printed values. One in `data/printed` replaces its tabulated twin."""
        rows = [*self.tabulated(), *read_printed(self.name)]
        return list({(row.place, row.example, row.quantity): row for row in rows}.values())
