"""Python functions inside a formula: how they are called, and differentiated numerically."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.formula.nodes import Call

#: What `math.log(-1)` or `1/0` raise where numpy returns NaN. The solver steps back from both.
DOMAIN_ERRORS = (ArithmeticError, ValueError)

_STEP = 6e-6  # the cube root of the machine's precision, as suits central differences
_LOST_IN_ROUNDING = 1e-8


class Portable:
    """A user's object that pickles by value, even if it is a lambda or was made in a notebook."""

    def __init__(self, held: Any) -> None:
        self.held = held

    def __getstate__(self) -> bytes:
        import cloudpickle

        return bytes(cloudpickle.dumps(self.held))

    def __setstate__(self, state: bytes) -> None:
        self.held = pickle.loads(state)


class Named(NamedTuple):
    """A vector with a name for each element."""

    values: Floats
    names: tuple[str, ...]


class Argument(NamedTuple):
    """One argument of a call: `fixed`, or if that is None the next that involves parameters."""

    name: str | None
    fixed: Portable | None
    scalar: bool = False
    names: tuple[str, ...] = ()  # for an R function, those of the elements or of the columns
    columns: int = 0


@dataclass(frozen=True)
class FormulaFunction:
    """A function from `env`, called once for each parameter vector of a batch."""

    function: Portable
    arguments: tuple[Argument, ...]
    call: Call
    size: int = 0

    def __call__(self, *stacks: Floats) -> Floats:
        result = np.full((max(map(len, stacks)), self.size), np.nan)
        for row in range(len(result)):
            try:
                value = self.once([batch[row % len(batch)] for batch in stacks])
            except DOMAIN_ERRORS:
                continue
            if value.size != self.size:
                raise self.call.span.error(
                    f"This call returned {self.size:,} values at first, and now {value.size:,}."
                )
            result[row] = value
        return result

    def once(self, varying: Sequence[Floats]) -> Floats:
        """Call the function, and return its numbers. A matrix is read down its columns."""
        return np.asarray(self.result(varying), dtype=float).ravel(order="F")

    def result(self, varying: Sequence[Floats]) -> Any:
        """Call the function. It gets copies, so it may change its arguments."""
        remaining = iter(varying)
        positional, named = [], {}
        for name, fixed, scalar, names, columns in self.arguments:
            value = next(remaining) if fixed is None else fixed.held
            if isinstance(value, np.ndarray):
                if columns:
                    value = value.reshape(-1, columns, order="F").copy()
                elif names:
                    value = Named(value.copy(), names)
                else:
                    value = value[0] if scalar else value.copy()
            if name is None:
                positional.append(value)
            else:
                named[name] = value
        result = self.function.held(*positional, **named)
        if result is None:
            raise TypeError("it returned None")
        if np.iscomplexobj(result):
            result = np.where(np.imag(result) == 0, np.real(result), np.nan)
        return result


@dataclass(frozen=True)
class DirectionalDerivative:
    """The derivative of `function` along the exact derivatives of its arguments."""

    function: Callable[..., Floats]

    def __call__(self, *stacks: Floats) -> Floats:
        arrays = [np.atleast_2d(batch) for batch in stacks]
        points, directions = arrays[: len(arrays) // 2], arrays[len(arrays) // 2 :]

        def moved(step: Floats) -> Floats:
            return self.function(*(x + step * d for x, d in zip(points, directions, strict=True)))

        step, reach = _first_step(points, directions), sum(map(_largest, directions))
        for attempt in range(4):
            ahead, behind = moved(step), moved(-step)
            # An argument that is nearly zero says nothing of its scale, so lengthen the step.
            lost = _largest(ahead - behind) < _LOST_IN_ROUNDING * _largest(ahead)
            lost &= np.isfinite(ahead - behind).all(axis=1, keepdims=True)
            lost &= step * reach < 1e-6
            if attempt == 3 or not lost.any():
                break
            step = np.where(lost, np.maximum(step * 1e3, 1e-12 / reach), step)
        slope = (ahead - behind) / (2 * step)
        if np.isfinite(slope).all():
            return slope
        here = self.function(*points)  # at the edge of the domain, use the side that exists
        one_sided = np.where(np.isfinite(ahead), ahead - here, here - behind) / step
        return np.where(np.isfinite(slope), slope, one_sided)


@dataclass(frozen=True)
class Partial:
    """The derivative of an element-wise `function` by the argument at `place`."""

    function: Callable[..., Floats]
    place: int

    def __call__(self, *stacks: Floats) -> Floats:
        x = np.atleast_2d(stacks[self.place])
        size = np.maximum(np.abs(x), 1e-3 * _largest(x))
        size = np.where(size > 0, size, 1.0)

        def of_one(moved: Floats) -> Floats:
            return self.function(*stacks[: self.place], moved, *stacks[self.place + 1 :])

        return DirectionalDerivative(of_one)(x, size) / size


def _first_step(points: Sequence[Floats], directions: Sequence[Floats]) -> Floats:
    """Return the step, for each row of the batch, that changes no argument by much."""
    reach = np.full((max(map(len, [*points, *directions])), 1), np.inf)
    for point, direction in zip(points, directions, strict=True):
        ratio = _largest(np.where(direction != 0, point, 0.0)) / _largest(direction)
        reach = np.fmin(reach, np.where(ratio > 0, ratio, np.inf))
    return _STEP * np.where(np.isfinite(reach), reach, 1.0)


def _largest(x: Floats) -> Floats:
    return np.asarray(np.max(np.abs(x), axis=1, keepdims=True, where=np.isfinite(x), initial=0.0))
