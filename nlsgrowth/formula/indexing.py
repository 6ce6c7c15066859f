"""R's `x[i]`: by position from 1, by exclusion, by a logical mask, or by a factor's level."""

from collections.abc import Iterable, Sequence

import numpy as np

from nlsgrowth.arrays import Floats, Ints, cycled
from nlsgrowth.errors import DataError, count, listing, suggestion
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Index, Node


def any_positions(index: Floats, size: int, *, logical: bool) -> Ints:
    """Return the positions, from 0, that R picks among `size`; -1 where the index is missing.

    As in R, they may lie past the end, and an index of 0 picks nothing.
    """
    if logical:
        mask = cycled(index, max(size, index.size)) if index.size else index
        return np.compress(mask != 0, np.where(np.isnan(mask), -1, np.arange(mask.size)))
    if index.size == 1 and 1 <= index[0] < 2**53:
        return index.astype(np.intp) - 1
    whole = np.trunc(index)
    if (whole < 0).any():
        if not (whole <= 0).all():
            raise DataError("An index cannot mix negative numbers with positive or missing ones.")
        return np.flatnonzero(~np.isin(np.arange(1, size + 1), -whole))
    return np.asarray(np.nan_to_num(whole[whole != 0].clip(max=2**53)) - 1, dtype=np.intp)


def positions(index: Floats, size: int, node: Node, *, logical: bool) -> Ints:
    """Return `any_positions` for a formula, which refuses what would not fit the rows."""
    if logical and (not 0 < index.size <= size or size % index.size):
        raise node.span.error(
            f"A logical index of {index.size:,} elements cannot pick among {size:,}."
            " To index by TRUE and FALSE, add 1 to it."
        )
    whole = np.trunc(index)
    outside = whole[(whole < 1) | (whole > size)]
    if not logical and outside.size and not (whole < 0).all():  # negative indexes exclude
        raise node.span.error(
            f"The index {outside[0]:g} is not between 1 and {size:,}. Indexes count from 1;"
            " to go by a column's distinct values, write factor(column)."
        )
    return any_positions(index, size, logical=logical)


def positions_of_names(wanted: Iterable[str | None], names: Sequence[str], node: Node) -> Ints:
    """Return the position, from 0, of the first of the `names` that is each of those `wanted`."""
    first = {name: place for place, name in reversed(list(enumerate(names)))}
    picks = []
    for name in wanted:
        if name is None or name not in first:
            hint = suggestion(str(name), filter(None, names))
            raise node.span.error(f"Nothing here is named {name!r}.{hint}")
        picks.append(first[name])
    return np.array(picks, dtype=np.intp)


def index_levels(factor: Factor, size: int, node: Index) -> Sequence[str]:
    """Return the levels that a vector of `size` elements stands for.

    They are the levels in use, unless the vector has an element for each level of the whole
    column, including any that the subset left out.
    """
    if size == len(factor.levels):
        return factor.levels
    used = factor.used_levels()
    if size != len(used):
        raise node.span.error(
            f"{node.target.span.text} has {count(size, 'element')}, but {node.index.span.text}"
            f" has {count(len(used), 'level')}: {listing(map(repr, used))}. Give one for each."
        )
    return used


def recode(factor: Factor, levels: Sequence[str], node: Node) -> Factor:
    """Recode to the `levels` of the fit, refusing one that the fit did not have."""
    unknown = [level for level in factor.used_levels() if level not in set(levels)]
    if unknown:
        raise DataError(
            f"{node.span.text} has {listing(map(repr, unknown))}, but the fit knows only"
            f" {listing(map(repr, levels))}."
        )
    return factor.with_levels(levels)
