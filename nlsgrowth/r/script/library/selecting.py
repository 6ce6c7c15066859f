"""Choosing columns as dplyr's `select` does: by name, position, range, or a test of the name."""

from collections.abc import Callable, Sequence

from nlsgrowth.errors import DataError, suggestion
from nlsgrowth.formula import nodes
from nlsgrowth.r.script import indexing
from nlsgrowth.r.script.builtins import as_function
from nlsgrowth.r.script.frames import Arguments, Frame, Promise, anonymous
from nlsgrowth.r.script.library.data_frames import check_distinct, columns_of
from nlsgrowth.r.script.values import Vector, as_text, as_truth, as_vector, numbers

_NAME_TESTS: dict[str, Callable[[str, str], bool]] = {
    "starts_with": str.startswith,
    "ends_with": str.endswith,
    "contains": str.__contains__,
}


def by_position(table: Vector) -> dict[str, Vector]:
    """Return the position of each column, which is what its name stands for in a selection."""
    names = indexing.column_names(table) or ()
    return {name: numbers(place, "integer") for place, name in enumerate(names, start=1)}


def selected(table: Vector, arguments: Arguments) -> dict[str, str]:
    """Return the columns that some arguments choose, each with the name that it is to have."""
    names = list(columns_of(table))
    chosen: dict[str, str] = {}
    for place, (label, promise) in enumerate(arguments):
        node = promise.node
        if isinstance(node, nodes.Unary) and node.operator == "-" and not promise.is_forced:
            dropped = _named(table, Promise(node.operand, promise.frame))
            so_far = chosen if place else dict(zip(names, names, strict=True))
            chosen = {old: new for old, new in so_far.items() if old not in dropped}
            continue
        found = _named(table, promise)
        if label and len(found) != 1:
            raise DataError(f"The name {label!r} needs one column, and is given {len(found)}.")
        chosen |= {old: label or chosen.get(old, old) for old in found}
    check_distinct(chosen.values())
    return chosen


def _named(table: Vector, promise: Promise) -> list[str]:
    """Return the names of the columns that one expression stands for."""
    names, node, frame = list(table.names or ()), promise.node, promise.frame
    if not promise.is_forced:
        if isinstance(node, nodes.Group):
            return _named(table, Promise(node.inner, frame))
        if isinstance(node, nodes.Unary) and node.operator == "!":
            others = _named(table, Promise(node.operand, frame))
            return [name for name in names if name not in others]
        if isinstance(node, nodes.Name) and node.name not in names and not frame.has(node.name):
            raise DataError(f"No column is named {node.name!r}.{suggestion(node.name, names)}")
        if isinstance(node, nodes.Call):
            inner = [(label, Promise(x, frame)) for label, x in node.arguments]
            if (found := _by_helper(table, node.function.name, inner, frame)) is not None:
                return found
    index = promise.among(by_position(table))
    if as_vector(index).missing.any():
        raise DataError("A missing value cannot choose a column.")
    return [names[j] for j in indexing.existing(index, table.size, table.names, "column")]


def _by_helper(table: Vector, helper: str, arguments: Arguments, frame: Frame) -> list[str] | None:
    """Return the columns that a call such as `starts_with("a")` chooses. None for other calls."""
    names: Sequence[str] = table.names or ()
    if any(label for label, _ in arguments):
        return None
    if helper in ("c", "all_of"):
        return list(selected(table, arguments))
    if helper == "everything" and not arguments:
        return list(names)
    if len(arguments) != 1:
        return None
    given = arguments[0][1]
    if helper in ("any_of", "one_of"):
        return [name for name in as_text(given.force()) if name in names]
    if helper == "where":
        call = anonymous(frame)
        test = as_function(given.force(), call)
        return [name for name, x in table.items() if as_truth(call.of(test, x))]
    if helper in _NAME_TESTS:
        parts, fits = as_text(given.force()), _NAME_TESTS[helper]
        return [name for part in parts for name in names if fits(name.lower(), part.lower())]
    return None
