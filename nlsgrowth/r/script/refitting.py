"""When R evaluates the arguments of a fit again: in `update`, and for the data of `nls`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from nlsgrowth.formula import nodes
from nlsgrowth.r.script.frames import Formula, Frame, Promise

#: The weights come last, as they may need the fit that the other arguments give.
AMONG_THE_DATA = ("subset", "offset", "weights")
MODELS = ("formula", "model")


@dataclass(frozen=True)
class WrittenCall:
    """A fit's arguments as a block wrote them, and the `frames` that have its formulas' names.

    A formula that `is_written_out` in the call is made anew by `update`, with the caller's names.
    """

    arguments: Mapping[str, Promise] = field(default_factory=dict)
    frames: tuple[Frame, ...] = ()
    is_written_out: bool = False

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return WrittenCall, ()  # a saved fit leaves its block behind

    def again(self, caller: Frame) -> dict[str, Promise]:
        """Return the arguments for `update` to evaluate afresh.

        One with a name that the caller cannot see is left out, so it keeps its old value.
        """
        fresh = {}
        for name, old in self.arguments.items():
            if name in AMONG_THE_DATA:
                fresh[name] = Promise(old.node, old.frame)
            elif all(caller.has(x) for x in _names(old.node) if old.frame.has(x)):
                fresh[name] = Promise(old.node, caller)
        return fresh


def written_call(fit: Any, caller: Frame) -> WrittenCall:
    """Return the call that made a fit. It is empty unless that was in the caller's session."""
    written: WrittenCall = getattr(fit, "_r_written", WrittenCall())
    is_own = any(frame.outermost is caller.outermost for frame in written.frames)
    return written if is_own else WrittenCall()


def formula_frames(promises: Mapping[str, Promise]) -> tuple[Frame, ...]:
    values = (promise.force() for promise in promises.values() if promise.is_forced)
    return tuple(x.frame for x in values if isinstance(x, Formula))


def second_evaluation(data: Promise) -> Promise:
    """R's `nls` evaluates its data twice and fits the second, which matters if they are random."""
    if data.is_forced or not any(isinstance(x, nodes.Call) for x in data.node.walk()):
        return data
    data.force()
    return Promise(data.node, data.frame)


def _names(tree: nodes.Node) -> Iterator[str]:
    for node in tree.walk():
        if isinstance(node, nodes.Column):
            yield node.frame
        elif isinstance(node, nodes.Call):
            yield node.function.name
        elif isinstance(node, nodes.Name):
            yield node.name
