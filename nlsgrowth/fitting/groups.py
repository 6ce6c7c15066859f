"""The groups that `by` names."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError, listing, suggestion, warn
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.model.columns import Source
from nlsgrowth.model.observations import Observations

By = str | Sequence[str] | None


def as_names(argument: str, given: object) -> tuple[str, ...]:
    """Return one name, several or none as a tuple."""
    names = () if given is None else (given,) if isinstance(given, str) else given
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise DataError(f"{argument} must be a name or a list of names.")
    return tuple(dict.fromkeys(names))


def column_text(name: str, taken: Collection[str]) -> str:
    """Return how a formula refers to a column, even if a parameter has `taken` its name."""
    return f".data${quote_name(name)}" if name in taken else quote_name(name)


def group_columns(by: By, source: Source, taken: Collection[str]) -> tuple[str, ...]:
    """Return the text for each column in `by`."""
    names = as_names("by", by)
    for name in names:
        if name not in source:
            raise DataError(
                f"by names {name!r}, which is not a column.{suggestion(name, source.columns)}"
            )
    return tuple(column_text(name, taken) for name in names)


@dataclass(frozen=True, eq=False)
class Groups:
    """`index` is the R text that picks a group's own element, as in `Linf[sex]`."""

    name: str
    index: str
    levels: tuple[str, ...]
    codes: Ints  # for every row, those of weight 0 too

    @classmethod
    def of(cls, columns: Sequence[str], data: Observations) -> "Groups":
        binder, trees = Binder(data.scope), list(map(parse_expression, columns))
        for tree in trees:
            _warn_of_near_labels(tree.span.text, binder.bind(tree))
        index = f"interaction({', '.join(columns)})" if len(columns) > 1 else columns[0]
        if not isinstance(binder.bind(parse_expression(index)), Factor):
            index = f"factor({index})"
        factor = binder.bind(parse_expression(index))
        assert isinstance(factor, Factor)
        factor = factor.with_levels(factor.used_levels())
        name = ".".join(text.removeprefix(".data$").strip("`") for text in columns)
        return cls(name, index, factor.levels, np.broadcast_to(factor.codes, len(data.y)))

    def labels(self, parameter: str) -> list[str]:
        return [f"{parameter}[{level}]" for level in self.levels]


def _warn_of_near_labels(column: str, value: object) -> None:
    alike = defaultdict(list)
    for level in value.used_levels() if isinstance(value, Factor) else ():
        alike["".join(level.casefold().split())].append(repr(level))
    if clashes := [" and ".join(labels) for labels in alike.values() if len(labels) > 1]:
        warn(
            f"{column} has labels that differ only by case or spaces, and they are taken as"
            f" different groups: {listing(f'({clash})' for clash in clashes)}."
        )
