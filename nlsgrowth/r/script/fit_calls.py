"""What a fit needs from a block: the values of the names in its formulas."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.formula import nodes
from nlsgrowth.formula.parser import parse
from nlsgrowth.formula.statements import Tilde
from nlsgrowth.formula.tokens import NAME
from nlsgrowth.r.script.conversion import to_python, with_labels
from nlsgrowth.r.script.frames import Closure, Frame, Promise
from nlsgrowth.r.script.limits import Refusal
from nlsgrowth.r.script.per_row import IN_FORMULAS, per_row
from nlsgrowth.r.script.refitting import (
    AMONG_THE_DATA,
    MODELS,
    WrittenCall,
    formula_frames,
    second_evaluation,
    written_call,
)
from nlsgrowth.r.script.results import part_of
from nlsgrowth.r.script.values import Vector

#: These make structures for `gnls` and `nlme`, which read the call's text themselves.
STRUCTURE = re.compile(r"(?:var|cor|pd)[A-Z]\w*")
_MENTION = re.compile(rf"(?:({NAME})|`([^`]+)`)\s*(?:(\()|\$\s*({NAME}))?")
_READ_BY_THE_FIT = ("s", "offset", "poly", "list")


def fitted(
    function: Callable[..., Any],
    promises: dict[str, Promise],
    caller: Frame,
    value_of: Callable[[str, Promise], Any],
    apply: Callable[[dict[str, Any]], Any],
) -> Any:
    """Evaluate a fit's arguments by `value_of`, `apply` the function to them, and keep the call."""
    earlier, fitter = WrittenCall(), function
    if function.__name__ == "update" and hasattr(old := promises["object"].force(), "_r_call"):
        earlier, fitter = written_call(old, caller), old._r_call.held[0]
        promises = earlier.again(caller) | promises
    written = {
        name: promise
        for name, promise in promises.items()
        if name not in ("object", *MODELS) and not promise.is_forced
    }
    if fitter.__name__ in ("nls", "nlsLM") and "data" in promises:
        promises["data"] = second_evaluation(promises["data"])
    named = {name: value_of(name, x) for name, x in promises.items() if name not in AMONG_THE_DATA}
    formula = next((promises[name] for name in MODELS if name in promises), None)
    if fitter is function:
        is_written_out = formula is not None and isinstance(formula.node, Tilde)
    else:
        is_written_out = formula is None and earlier.is_written_out
    frames = [*earlier.frames, *formula_frames(promises)]
    if is_written_out and earlier.frames:
        frames.insert(0, caller)
    result = apply(_completed(function, named, promises, [*frames, caller], bool(earlier.frames)))
    if hasattr(result, "_r_call"):
        distinct = tuple(dict.fromkeys(frames))
        vars(result)["_r_written"] = WrittenCall(written, distinct, is_written_out)
    return result


def _completed(
    function: Callable[..., Any],
    named: dict[str, Any],
    promises: Mapping[str, Promise],
    frames: Sequence[Frame],
    rereads_formula: bool,
) -> dict[str, Any]:
    """Return a fit's arguments with `env`, and with any weights and subset."""
    named, env = dict(named), dict[str, Any]()
    if isinstance(start := named.get("start"), dict):
        named["start"] = {name: None if np.all(pd.isna(x)) else x for name, x in start.items()}
    remembered = getattr(named.get("object"), "_r_call", None)
    kept = remembered.held[1] if remembered else {}
    whole = kept | named
    texts = [x for name, x in named.items() if name != "data"]
    if rereads_formula:  # in an update, its names may have new values
        texts += [kept.get(name) for name in MODELS]

    def with_env() -> dict[str, Any]:
        return named | {"env": _env(texts, whole, frames) | env}

    def unweighted() -> Any:
        return function(**with_env() | {"weights": None})

    for name in AMONG_THE_DATA:
        if name in promises:
            named[name] = per_row(promises[name], whole, env, unweighted)
            texts.append(named[name])
    return with_env()


def _env(texts: list[Any], whole: Mapping[str, Any], frames: Sequence[Frame]) -> dict[str, Any]:
    """Return the values of the names that `texts` mention, each from the first frame with it."""
    data = whole.get("data")
    taken = {*_parameters(whole), *(data if isinstance(data, pd.DataFrame | Mapping) else ())}
    env: dict[str, Any] = {}
    pending = list(_texts(texts))
    while pending:
        for plain, quoted, is_called, part in _MENTION.findall(pending.pop()):
            name = plain or quoted
            frame = next((x for x in frames if x.has(name)), None)
            if is_called:
                env |= _function(name, frame or frames[-1])
            elif frame and part and not isinstance(frame.get(name), Vector | None):
                env.setdefault(name, {})[part] = to_python(part_of(frame.get(name), part, frame))
            elif frame and name not in env and name not in taken and name != "...":
                env[name] = _value(frame.get(name), data)
                pending += _texts(env[name]) if isinstance(env[name], str) else ()
    return env


def _function(name: str, frame: Frame) -> dict[str, Any]:
    """Return the block's function under its name, unless formulas have one that will do."""
    is_known = name in IN_FORMULAS or name in _READ_BY_THE_FIT or STRUCTURE.fullmatch(name)
    if is_known and not any(callable(to_python(x.get(name))) for x in frame.holders(name)):
        return {}
    try:
        return {name: _value(frame.function(nodes.name_node(name)), None)}
    except Refusal:
        return {}  # the formula says what is wrong


def _value(value: Any, data: Any) -> Any:
    if isinstance(value, Closure):
        return to_python(value.detached())
    if isinstance(value, Vector) and value.size == 1 and value.names and value.is_numbers:
        return with_labels(value)
    converted = to_python(value)
    if isinstance(converted, pd.DataFrame):  # as in R, its rows go with the data's by position
        has_as_many = isinstance(data, pd.DataFrame) and len(data) == len(converted)
        return converted.set_axis(data.index if has_as_many else pd.RangeIndex(len(converted)))
    return converted


def _texts(argument: Any) -> Iterator[str]:
    if isinstance(argument, str):
        yield argument
    elif isinstance(argument, list | dict):
        for x in argument.values() if isinstance(argument, dict) else argument:
            yield from _texts(x)


def _parameters(arguments: Mapping[str, Any]) -> Iterator[str]:
    """Yield the names that are parameters, whatever the block has under those names."""
    if isinstance(start := arguments.get("start"), dict | pd.Series):
        yield from map(str, start.keys())
    for text in _texts([arguments.get(name) for name in ("params", "fixed", "random")]):
        yield from (x for x in re.findall(NAME, text.partition("~")[0]) if "~" in text)
    for text in _texts([arguments.get(name) for name in MODELS] if start is None else None):
        tree = parse(text)
        for node in tree.right.walk() if isinstance(tree, nodes.Formula) else ():
            if isinstance(node, nodes.Call) and node.function.name.startswith("SS"):
                first = 2 if node.function.name == "SSfol" else 1  # after the inputs
                yield from nodes.variables(*node.children[first:])
