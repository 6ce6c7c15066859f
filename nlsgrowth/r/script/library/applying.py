"""`sapply`, `apply` and their fellows, which call a function for each part of a value."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.formula.arguments import match_places
from nlsgrowth.r.script import indexing
from nlsgrowth.r.script.builtins import BUILTINS, Dots, builtin
from nlsgrowth.r.script.combining import combine
from nlsgrowth.r.script.frames import Closure, Function, Invocation, Promise
from nlsgrowth.r.script.library.matrices import as_matrix
from nlsgrowth.r.script.limits import current, reserve
from nlsgrowth.r.script.values import Names, Vector, as_truth, as_vector, listed, numbers


def gathered(results: Iterable[Any], names: Names | None = None) -> Vector:
    """Return a list of results, refusing to go on once they are too large together."""
    kept, size = [], 0
    for result in results:
        kept.append(result)
        reserve(size := size + 1 + (result.weight if isinstance(result, Vector) else 0))
    return listed(kept, names)


def simplified(results: Vector) -> Vector:
    """Return a list as a vector if each result has one element, or a matrix if each has several."""
    parts = [as_vector(x) if isinstance(x, Real) else x for x in results.data]
    sizes = {x.size if isinstance(x, Vector) else 0 for x in parts}
    if len(sizes) != 1 or sizes == {0}:
        return results
    if sizes == {1}:
        labels = results.names or ("",) * results.size
        joined = as_vector(combine(list(zip(labels, parts, strict=True))))
        return (
            joined if joined.levels is not None else Vector(joined.data, joined.kind, joined.names)
        )
    joined = as_vector(combine([(None, Vector(x.data, x.kind)) for x in parts]))
    dimnames = indexing.element_names(parts[0]), results.names
    return Vector(
        joined.data,
        joined.kind,
        dim=(sizes.pop(), results.size),
        dimnames=dimnames if any(dimnames) else None,
    )


def _names_for(x: Vector, use_names: bool) -> Names | None:
    """Text with no names of its own names the results."""
    own = indexing.element_names(x)
    return own or (tuple(map(str, x.data)) if use_names and x.kind == "character" else None)


@builtin("lapply")
def lapply(call: Invocation, X: Vector, FUN: Function, dots: Dots) -> Vector:
    return gathered((call.of(FUN, x, more=dots) for x in X.each()), indexing.element_names(X))


@builtin("sapply")
def sapply(
    call: Invocation,
    X: Vector,
    FUN: Function,
    dots: Dots,
    simplify: bool = True,
    USE_NAMES: bool = True,
) -> Vector:
    results = replace(lapply(call, X, FUN, dots), names=_names_for(X, USE_NAMES))
    return simplified(results) if simplify else results


@builtin("vapply")
def vapply(
    call: Invocation,
    X: Vector,
    FUN: Function,
    FUN_VALUE: Vector,
    dots: Dots,
    USE_NAMES: bool = True,
) -> Vector:
    results = sapply(call, X, FUN, dots, False, USE_NAMES)
    if any(as_vector(x).size != FUN_VALUE.size for x in results.data):
        raise DataError(f"vapply() needs each result to have a length of {FUN_VALUE.size}.")
    if FUN_VALUE.size == 1:
        joined = as_vector(combine([(None, x) for x in results.data]))
        return replace(joined, names=results.names if USE_NAMES else None)
    return simplified(results)


@builtin("mapply")
def mapply(
    call: Invocation,
    FUN: Function,
    dots: Dots,
    MoreArgs: Vector | None = None,
    SIMPLIFY: bool = True,
    USE_NAMES: bool = True,
) -> Vector:
    columns = [(label, as_vector(x).elements()) for label, x in dots]
    sizes = [len(values) for _, values in columns]
    more = [(name or None, x) for name, x in MoreArgs.items()] if MoreArgs else []
    rows = range(max(sizes) if sizes and all(sizes) else 0)
    each = ([(label, values[i % len(values)]) for label, values in columns] for i in rows)
    names = (
        _names_for(as_vector(dots[0][1]), True) if USE_NAMES and sizes[:1] == [len(rows)] else None
    )
    results = gathered((call.of(FUN, more=[*row, *more]) for row in each), names)
    return simplified(results) if SIMPLIFY else results


@builtin("Map")
def Map(call: Invocation, f: Function, dots: Dots) -> Vector:
    return mapply(call, f, dots, SIMPLIFY=False)


@dataclass(eq=False)
class _Vectorized(Function):
    """Calls a function once for each element of the arguments that are in `names`."""

    function: Closure
    names: list[str]

    def apply(self, call: Invocation) -> Any:
        formals = [name for name, _ in self.function.definition.formals]
        written = [(label, promise.node) for label, promise in call.arguments]
        places, dots = match_places(formals, written, call.name)
        if dots:
            raise DataError("A function from Vectorize() cannot take arguments in '...'.")
        given = {name: call.arguments[place][1].force() for name, place in places.items()}
        each = [(name, given.pop(name)) for name in self.names if name in given]
        return mapply(call, self.function, each, listed(given.values(), given))


@builtin("Vectorize")
def Vectorize(FUN: Function, vectorize_args: list[str] | None = None) -> Function:
    if not isinstance(FUN, Closure):
        return FUN
    formals = [name for name, _ in FUN.definition.formals]
    for name in vectorize_args or ():
        check_choice("vectorize.args", name, formals)
    return _Vectorized(FUN, vectorize_args or formals)


@builtin("replicate")
def replicate(n: int, expr: Promise, simplify: bool = True) -> Vector:
    def once() -> Any:
        current().spend()
        return expr.among({})

    results = gathered(once() for _ in range(n))
    return simplified(results) if simplify else results


@builtin("Reduce")
def Reduce(
    call: Invocation, f: Function, x: Vector, init: Any = None, accumulate: bool = False
) -> Any:
    pending = [*([] if init is None else [init]), *x.elements()]
    steps = pending[:1]
    for value in pending[1:]:
        steps = [*steps[: len(steps) * accumulate], call.of(f, steps[-1], value)]
    if not accumulate:
        return steps[-1] if steps else None
    results = listed(steps)
    return simplified(results) if all(getattr(one, "size", 0) == 1 for one in steps) else results


@builtin("Filter")
def Filter(call: Invocation, f: Function, x: Vector) -> Any:
    kept = [as_truth(call.of(f, one)) for one in x.each()]
    return indexing.subset(x, [numbers(kept, "logical")])


@builtin("apply")
def apply(call: Invocation, X: Vector, MARGIN: Floats, FUN: Function, dots: Dots) -> Vector:
    whole = replace(as_matrix(X) if X.is_frame else X, rows=None, classes=())
    shape, axes = whole.dim or (), [int(margin) - 1 for margin in MARGIN]
    if len(shape) < 2 or not axes or not set(axes) <= set(range(len(shape))):
        raise DataError("apply() needs a matrix or a data frame, and 1 for rows or 2 for columns.")
    kept = tuple(shape[axis] for axis in axes)

    def piece(place: int) -> Any:
        indexes: list[Any] = [indexing.ALL] * len(shape)
        for axis, i in zip(axes, np.unravel_index(place, kept, order="F"), strict=True):
            indexes[axis] = numbers(i + 1)
        return indexing.subset(whole, indexes)

    labels = tuple(whole.dimnames[axis] for axis in axes) if whole.dimnames else None
    names = labels[0] if labels and len(axes) == 1 else None
    results = gathered((call.of(FUN, piece(i), more=dots) for i in range(np.prod(kept))), names)
    simple = simplified(results)
    if len(axes) == 1:
        return simple if simple.dim or simple is results else replace(simple, names=names)
    if simple.size != results.size:
        raise DataError("Over two margins, apply() needs a function that gives one value.")
    return Vector(simple.data, simple.kind, dim=kept, dimnames=labels)


@builtin("outer", "%o%")
def outer(
    call: Invocation, X: Vector, Y: Vector, FUN: Function | None = None, dots: Dots = ()
) -> Vector:
    reserve(X.size * Y.size)
    rows, columns = np.tile(np.arange(X.size), Y.size), np.repeat(np.arange(Y.size), X.size)
    pairs = (x.like(x.data[picks]) for x, picks in ((X, rows), (Y, columns)))
    cells = as_vector(call.of(FUN or BUILTINS["*"], *pairs, more=dots))
    if cells.size != len(rows):
        raise DataError("outer() needs a function that gives a value for each pair.")
    names = (X.names, Y.names) if X.names or Y.names else None
    return Vector(cells.data, cells.kind, dim=(X.size, Y.size), dimnames=names)


@builtin("sweep")
def sweep(
    call: Invocation, x: Vector, MARGIN: int, STATS: Vector, FUN: Function | None = None
) -> Any:
    cells = np.indices(as_matrix(x).dim or ())[MARGIN - 1].ravel(order="F")
    return call.of(FUN or BUILTINS["-"], x, STATS.like(STATS.data[cells % STATS.size]))
