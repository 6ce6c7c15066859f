"""R's `c` and `unlist`: values joined into one vector, with their names."""

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from nlsgrowth.formula.factor import Factor
from nlsgrowth.r.script.limits import current, reserve
from nlsgrowth.r.script.values import (
    TIMES,
    Vector,
    as_factor,
    as_vector,
    coerced,
    from_factor,
    highest,
    listed,
)

Labelled = Sequence[tuple[str | None, Any]]


def combine(parts: Labelled, *, recursive: bool = False) -> Vector | None:
    """Join values end to end. If `recursive`, the lists among them are opened first."""
    named = [(label or "", _as_part(x)) for label, x in parts if x is not None]
    if recursive:
        named = [(label, flat) for label, x in named for flat in _opened(x)]
    vectors = [x for _, x in named]
    if not vectors:
        return None
    reserve(sum(x.size for x in vectors))
    has_names = any(label or x.names for label, x in named)
    names = tuple(n for label, x in named for n in _names(label, x)) if has_names else None
    if all(x.levels is not None for x in vectors):
        levels = list(dict.fromkeys(level for x in vectors for level in x.levels or ()))
        codes = np.concatenate([as_factor(x).with_levels(levels).codes for x in vectors])
        joined = from_factor(Factor(codes, tuple(levels)))
        return joined.like(joined.data, names)
    kind = highest(x.kind for x in vectors)
    if kind == "character":  # as in R, a factor gives its codes
        vectors = [x if x.levels is None else Vector(x.data, x.kind) for x in vectors]
    is_plain = kind not in ("character", "list")
    data = np.concatenate([x.data if is_plain else coerced(x, kind) for x in vectors])
    if is_plain and vectors[0].classes and vectors[0].classes[0] in TIMES and not recursive:
        return vectors[0].like(data, names)
    return Vector(data, kind, names or None)


def _as_part(value: Any) -> Vector:
    return as_vector(value) if isinstance(value, Vector | Real) else listed([value])


def _opened(x: Vector) -> Iterator[Vector]:
    """Yield what a list holds at any depth as one vector, if it holds anything."""
    if x.kind != "list" or not any(isinstance(y, Vector | Real | None) for y in x.data):
        yield x
        return
    current().spend(x.size / 10)
    flat = combine(x.items(), recursive=True)
    if flat is not None:
        yield flat


def _names(label: str, x: Vector) -> Iterator[str]:
    own = x.names or (x.dimnames[0] if x.dimnames and len(x.dimnames) == 1 else None)
    for place, name in enumerate(own or ("",) * x.size, start=1):
        if not label:
            yield name
        elif name:
            yield f"{label}.{name}"
        else:
            yield label if x.size == 1 else f"{label}{place}"
