"""Making data frames, and the names that R gives to their columns and rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, count, listing
from nlsgrowth.formula import nodes, statements
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.factor import Factor
from nlsgrowth.r.script import indexing
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.frames import Arguments, Invocation, Promise
from nlsgrowth.r.script.indexing import made_unique
from nlsgrowth.r.script.library.attributes import with_rownames
from nlsgrowth.r.script.limits import current, reserve
from nlsgrowth.r.script.operators import in_one_order
from nlsgrowth.r.script.values import (
    TITLES,
    Names,
    Vector,
    as_factor,
    as_text,
    as_vector,
    data_frame,
    describe,
    from_factor,
)

Columns = list[tuple[str, Vector]]
TIBBLE = ("tbl_df", "tbl", "data.frame")

_RESERVED = re.compile("if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA")


def written(node: nodes.Node) -> str:
    """Return an argument's text as R writes it in a name."""
    if any(
        isinstance(x, nodes.Subscript) or type(x).__module__ == statements.__name__
        for x in node.walk()
    ):
        return re.sub(r",\s*", ", ", node.span.text)
    return node.name if isinstance(node, nodes.Name) else deparse(node)


def bare_name(promise: Promise, call: Invocation) -> str:
    """Return the name that an argument is, or "" if it is an expression or came from `do.call`."""
    node = promise.node
    return node.name if isinstance(node, nodes.Name) and node.span is not call.name.span else ""


def refuse_options(dots: Dots, *options: str) -> None:
    """Refuse options of R's that would otherwise be taken for data."""
    for label, _ in dots:
        if label in options:
            raise DataError(f"The option {label} is not supported here.")


def syntactic(name: str) -> str:
    """Return a name that needs no quotes in R."""
    name = name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}"
    return re.sub(r"[^\w.]", ".", name) + "." * bool(_RESERVED.fullmatch(name))


def columns_of(table: Vector) -> dict[str, Vector]:
    """Return the columns by name, of a value that must be a data frame."""
    if not table.is_frame:
        raise DataError(f"This is {describe(table)}, where a data frame is needed.")
    return dict(table.items())


def is_numbered(table: Vector) -> bool:
    """Whether a data frame's rows have no names but 1, 2, 3 and so on."""
    return table.rows is None or table.rows.equals(pd.RangeIndex(table.n_rows))


def dimension_names(x: Vector) -> Names:
    """Return the names of a table's variables, with "" for one that has none."""
    given = (x.attributes or {}).get(TITLES)
    return ("",) * len(x.dim or ()) if given is None else tuple(as_text(given))


def every_combination(columns: Columns) -> Columns:
    """Return a row for each combination of the values, the first column's changing fastest."""
    sizes = [x.size for _, x in columns]
    reserve(prod(sizes) * len(sizes))
    picks = np.indices(sizes[::-1])[::-1].reshape(len(sizes), prod(sizes))
    return [(name, x.take(own)) for (name, x), own in zip(columns, picks, strict=True)]


def _cells(table: Vector, response: str = "Freq", *, factors: bool = True) -> Vector:
    """Return a table of counts as a data frame, with a row for each cell."""
    margins = []
    for axis, name in enumerate(dimension_names(table)):
        labels = (table.dimnames[axis] if table.dimnames else None) or ()
        levels = Factor(np.arange(len(labels)), labels)
        values = from_factor(levels) if factors else Vector(levels.labels(), "character")
        margins.append((name or f"Var{axis + 1}", values))
    return data_frame([*every_combination(margins), (response, Vector(table.data, table.kind))])


def _spliced(label: str | None, text: str, value: Any) -> tuple[Columns, "pd.Index[Any] | None"]:
    """Return the columns that one argument gives, and the names that it has for the rows."""
    x = as_vector(value)
    if "table" in x.classes and x.dim:
        x = _cells(x)
    elif x.kind == "list" and not x.is_frame and not x.dim:
        x = assembled([(name, name, y) for name, y in x.items()])
    if x.is_frame:
        names, parts, rows = x.names, list(x.data), None if is_numbered(x) else x.rows
    elif len(x.dim or ()) == 2:
        names, own = indexing.column_names(x), indexing.row_names(x)
        parts = [Vector(y, x.kind) for y in x.as_matrix().T]
        rows = pd.Index(made_unique(own)) if own and all(own) else x.rows
    elif len(x.dim or ()) > 2:
        raise DataError("An array of more than two dimensions cannot go into a data frame.")
    else:
        own = indexing.element_names(x)
        is_usable = own and any(own) and len(set(own)) == len(own)
        rows = pd.Index(own or ()) if is_usable else x.rows if x.matched else None
        return [(label or text, x.like(x.data))], rows
    if len(parts) == 1:
        return [((names or ("",))[0] or label or text, parts[0])], rows
    inner = [name or str(j) for j, name in enumerate(names or ("",) * len(parts), start=1)]
    prefix = f"{label}." if label else ""
    return [(prefix + name, y) for name, y in zip(inner, parts, strict=True)], rows


def assembled(arguments: Sequence[tuple[str | None, str, Any]]) -> Vector:
    """Return a data frame of values, each with its label and its text. Short ones are recycled."""
    given = [(label, text, as_vector(x)) for label, text, x in arguments if x is not None]
    current().spend(len(given) / 10)
    values = in_one_order([x for _, _, x in given])
    parts = [_spliced(label, text, x) for (label, text, _), x in zip(given, values, strict=True)]
    columns = [column for own, _ in parts for column in own]
    rows = next((rows for own, rows in parts if _fills(rows, columns)), None)
    return data_frame(of_one_length(columns), rows)


def _fills(rows: "pd.Index[Any] | None", columns: Columns) -> bool:
    return rows is not None and all(len(rows) >= x.n_rows for _, x in columns)


def of_one_length(columns: Columns) -> Columns:
    """Recycle each column to the length of the longest, which must be a multiple of its own."""
    sizes = {x.n_rows for _, x in columns}
    n = max(sizes, default=0)
    if any(size != n and (not size or n % size) for size in sizes):
        raise DataError(f"The columns differ in length: {listing(map(str, sorted(sizes)))}.")
    reserve(n * len(columns))
    return [
        (name, x if x.n_rows == n else indexing.take_rows(x, np.arange(n) % x.n_rows))
        for name, x in columns
    ]


def check_distinct(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise DataError(f"This would give two columns the name {name!r}. Rename one.")
        seen.add(name)


def with_factors(table: Vector) -> Vector:
    columns = (
        (name, from_factor(as_factor(x)) if x.kind == "character" else x)
        for name, x in table.items()
    )
    return data_frame(columns, table.rows)


def with_row_names(table: Vector, names: Any) -> Vector:
    """A single name or number, for several rows, means the column that holds their names."""
    if names is not None and as_vector(names).size == 1 and table.n_rows != 1:
        place = indexing.existing(names, table.size, table.names, "column")[0]
        others = [column for j, column in enumerate(table.items()) if j != place]
        table, names = data_frame(others, table.rows), table.data[place]
    if names is not None and len(set(as_text(names))) < as_vector(names).size:
        raise DataError("Two rows cannot have one name.")
    if not table.size and names is not None:
        table = data_frame([], pd.RangeIndex(as_vector(names).size))
    return with_rownames(table, names)


@builtin("data.frame")
def new_data_frame(
    dots: Arguments,
    row_names: Promise | None = None,
    check_names: bool = True,
    stringsAsFactors: bool = False,
) -> Vector:
    refuse_options(dots, "check.rows", "fix.empty.names")
    table = assembled([(label, written(x.node), x.force()) for label, x in dots])
    if check_names:
        table = replace(table, names=tuple(map(syntactic, table.names or ())))
    labels = {label for label, _ in dots if label}
    check_distinct(name for name in table.names or () if name in labels or not check_names)
    table = replace(table, names=made_unique(table.names or ()))
    if row_names is not None:
        table = with_row_names(table, row_names.force())
    return with_factors(table) if stringsAsFactors else table


@builtin("as.data.frame")
def as_data_frame(
    x: Promise,
    row_names: Any = None,
    stringsAsFactors: bool | None = None,
    responseName: str = "Freq",
) -> Vector:
    value = as_vector(x.force())
    if value.is_frame:
        table = data_frame(value.items(), value.rows)
    elif "table" in value.classes:
        table = _cells(value, responseName, factors=stringsAsFactors is not False)
    else:
        table = assembled([(None, written(x.node), value)])
        names = table.names or ()
        if len(value.dim or ()) == 2:
            own = indexing.column_names(value) or ("",) * table.size
            names = tuple(name or f"V{j}" for j, name in enumerate(own, start=1))
        elif value.kind == "list":
            names = made_unique([syntactic(name) for name in names])
        table = replace(table, names=names)
        table = with_factors(table) if stringsAsFactors else table
    return table if row_names is None else with_row_names(table, row_names)


@builtin("tibble", "data_frame")
def tibble(dots: Arguments) -> Vector:
    """Each column may use those before it, and only a single value is recycled."""
    refuse_options(dots, ".rows", ".name_repair")
    columns: Columns = []
    for label, promise in dots:
        if (value := promise.among(dict(columns))) is None:
            continue
        x = as_vector(value)
        columns += x.items() if x.is_frame else [(label or written(promise.node), x)]
    check_distinct(name for name, _ in columns)
    if len(sizes := {x.n_rows for _, x in columns} - {1}) > 1:
        raise DataError(f"The columns have {min(sizes):,} and {count(max(sizes), 'value')}.")
    values = in_one_order([x for _, x in columns])
    plain = [x.like(x.data) if len(x.dim or ()) == 1 else x for x in values]
    named = [(name, x) for (name, _), x in zip(columns, plain, strict=True)]
    return replace(data_frame(of_one_length(named)), classes=TIBBLE)


@builtin("as_tibble", "as.tibble")
def as_tibble(x: Promise, rownames: str | None = None) -> Vector:
    table = as_data_frame(x, stringsAsFactors=False, responseName="n")
    first = [(rownames, Vector(np.array(indexing.row_names(table), object), "character"))]
    columns = [(name, y) for name, y in (*first, *table.items()) if name is not None]
    return replace(data_frame(columns), classes=TIBBLE)


@builtin("expand.grid")
def expand_grid(dots: Dots, KEEP_OUT_ATTRS: bool = True, stringsAsFactors: bool = True) -> Vector:
    if len(dots) == 1 and as_vector(dots[0][1]).kind == "list":
        dots = as_vector(dots[0][1]).items()
    columns = []
    for place, (label, value) in enumerate(dots, start=1):
        x = as_vector(value)
        if stringsAsFactors and x.kind == "character":  # the levels are not sorted
            x = from_factor(as_factor(x).with_levels(dict.fromkeys(x.data[~x.missing])))
        columns.append((label or f"Var{place}", x))
    return data_frame(every_combination(columns))
