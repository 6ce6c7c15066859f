"""One run of a command: its table, its columns, and what it found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nlsgrowth.cli import outputs
from nlsgrowth.cli.messages import tell
from nlsgrowth.cli.options import Common
from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.fitting.result import Result
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.model.estimate import tails
from nlsgrowth.tables import roles
from nlsgrowth.tables.reading import read_with_origin
from nlsgrowth.tables.suspects import warn_of_codes


@dataclass(frozen=True)
class Outcome:
    """What a command found. Each form is made only if it is asked for."""

    result: Result
    python: Sequence[str]
    table: Callable[[], pd.DataFrame]
    text: Callable[[], str]
    json: Callable[[], dict[str, Any]]
    r: Callable[[], list[str]] = list
    include: Callable[[], list[Any]] = list  # further results for the report


class Job:
    def __init__(self, options: Common, warnings: list[str]) -> None:
        self.options, self.warnings = options, warnings
        tails(options.level)
        paths = {"--plot": options.plot, "--report": options.report, "--csv": options.csv}
        outputs.check_paths(options.file, {name: path for name, path in paths.items() if path})
        names = ("sheet", "encoding", "decimal", "plus_group")
        self.reading: dict[str, Any] = {name: getattr(options, name) for name in names}
        self.reading["missing"] = options.missing or ()
        tidy = not options.as_is
        self.data, self.origin = read_with_origin(options.file, **self.reading, tidy=tidy)
        if self.origin.rearranged:
            self.reading["tidy"] = True
        #: A report must be repeatable, so it always has a seed.
        self.seed = 1 if options.seed is None and options.report else options.seed
        if options.plot or options.report:
            import matplotlib

            matplotlib.use("Agg")

    def column(self, option: str, name: str) -> str:
        """Return the column that an option names, whatever its capitals if only one matches."""
        names = list(self.data.columns)
        if name in names:
            return name
        alike = [n for n in names if n.casefold() == name.strip().casefold()]
        if len(alike) != 1:
            known = f"{listing(map(repr, names), most=20)}.{suggestion(name, names)}"
            raise DataError(f"{option} is {name!r}, but the columns are {known}")
        return alike[0]

    def groups(self, by: list[str] | None, option: str = "--by") -> list[str] | None:
        names = []
        for given in by or ():
            names += [given] if given in self.data else given.split(",")
        return [self.column(option, name) for name in names] or None

    def expression(self, text: str | None) -> str | None:
        """Return R text, in which a column's whole name needs no backquotes."""
        return quote_name(text) if text is not None and text in self.data else text

    def variables(self, x: str | None, y: str | None, size: str = "length") -> tuple[str, str]:
        """Return the size and the age as a formula writes them, saying which columns were found."""
        chosen = {}
        for option, role, given in (("--y", size, y), ("--x", "age", x)):
            if given:
                found: str | None = self.column(option, given)
            else:
                filled = [
                    n for n in roles.matching(role, self.data.columns) if self.data[n].count()
                ]
                found = roles.find_column(role, filled, option)
            if found is None:
                names = listing(map(repr, self.data.columns), most=20)
                raise DataError(
                    f"No column is clearly the {role}. Give --x for the age and --y for the {size},"
                    f" from {names}."
                )
            chosen[role] = found
        if not (x and y):
            tell(f"Using {chosen['age']!r} as the age and {chosen[size]!r} as the {size}.")
        warn_of_codes(self.data, [chosen[size]])
        return quote_name(chosen[size]), quote_name(chosen["age"])
