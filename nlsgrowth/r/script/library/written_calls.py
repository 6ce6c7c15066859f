"""The functions whose results show how their arguments were written, as in `data: d`."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from nlsgrowth.formula.arguments import match_places
from nlsgrowth.formula.nodes import Call, Node
from nlsgrowth.r.script import packages
from nlsgrowth.r.script.builtins import BUILTINS
from nlsgrowth.r.script.frames import Function, Invocation
from nlsgrowth.r.script.library.source_text import Expression, deparse, deparse1
from nlsgrowth.r.script.values import Vector

_OF_LM = ("formula", "data", "subset", "weights", "na.action", "...")


@dataclass(eq=False)
class _Recording(Function):
    """Calls the package's function of that name, and adds the call's own words to its result."""

    name: str

    def apply(self, call: Invocation) -> Any:
        function = packages.function(self.name, call.frame)
        assert function is not None
        result = function.apply(call)
        if self.name in ("AIC", "BIC"):
            return _with_model_names(result, call)
        if any(x.node.span == call.name.span for _, x in call.arguments):
            return result  # it was given values, as by do.call, and they have no words
        written = _written(call, _OF_LM if self.name == "lm" else ("formula", "data", "..."))
        if self.name == "lm":
            whole = Call(call.name.span, replace(call.name, name="lm"), tuple(written.items()))
            text = "\n".join(deparse(Expression(whole)).data)
            result._model = replace(result._model, call=text)
        elif "data" in written:
            vars(result)["_r_data"] = deparse1(Expression(written["data"]))
        elif self.name == "update":
            vars(result)["_r_data"] = getattr(call.arguments[0][1].force(), "_r_data", None)
        else:
            vars(result)["_r_data"] = "parent.frame()"
        return result


def _written(call: Invocation, formals: tuple[str, ...]) -> dict[str, Node]:
    """Return the arguments by name, in the order of `formals` and then of the call."""
    arguments = [(label, promise.node) for label, promise in call.arguments]
    if call.name.name == "update":
        return {label: node for label, node in arguments if label}
    places, dots = match_places(formals, arguments, call.name)
    known = {name: arguments[places[name]][1] for name in formals if name in places}
    return known | {label: node for label, node in (arguments[i] for i in dots) if label}


def _with_model_names(table: Vector, call: Invocation) -> Vector:
    if not table.is_frame:
        return table
    names = [deparse1(Expression(x.node)) for label, x in call.arguments if label != "k"]
    is_distinct = len(set(names)) == table.n_rows
    return replace(table, rows=pd.Index(names) if is_distinct else pd.RangeIndex(table.n_rows))


for _name in ("nls", "nlsLM", "update", "lm", "AIC", "BIC"):
    BUILTINS[_name] = _Recording(_name)
