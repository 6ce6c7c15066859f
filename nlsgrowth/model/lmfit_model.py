"""Opens the models and results that release 0.1.0 saved. Nothing else uses this module.

Those files hold a pickle that first names `nlsgrowth.model.lmfit_model._FormulaFunction`.
**That one path must remain.** The pickle goes on to name the classes of a syntax tree, but
stand-ins answer for those while it is read, so the real ones are free to move or change. The
formula's text is then handed to the public `Model`.
"""

import pickle
import sys
import threading
import weakref
from types import ModuleType
from typing import Any, Self

from nlsgrowth import Model

_RELEASED_CLASSES = {
    "nlsgrowth.formula.nodes": (
        "Span Number Keyword String Name Column Group Unary Chain Call Index"
    ),
    "nlsgrowth.formula.external": "Portable",
}
_one_at_a_time = threading.RLock()


class _StandIn:
    """Keeps the fields that were saved, whichever class they belonged to."""

    def __setstate__(self, state: Any) -> None:
        self.fields = state


class _FormulaFunction:
    """Pickle calls `__new__`, reads the syntax tree, and then calls `__setstate__`."""

    _restore: "weakref.finalize[Any, Any]"

    def __new__(cls) -> Self:
        self = super().__new__(cls)
        _one_at_a_time.acquire()
        real = {path: sys.modules.get(path) for path in _RELEASED_CLASSES}
        self._restore = weakref.finalize(self, _put_back, real)  # also if the file is cut short
        for path, names in _RELEASED_CLASSES.items():
            sys.modules[path] = ModuleType(path)
            vars(sys.modules[path]).update(dict.fromkeys(names.split(), _StandIn))
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore()
        span = state["_tree"].fields[0]
        function = Model(
            span.fields[0],
            list(state["variables"].values()),
            sizes={name: size for name, size in state["_sizes"].items() if size},
            env=pickle.loads(state["_env"].fields),
        ).func
        # Pickle has already handed out this object, so it must become the new function.
        self.__dict__, self.__class__ = dict(vars(function)), type(function)


def _put_back(real: dict[str, ModuleType | None]) -> None:
    for path, module in real.items():
        del sys.modules[path]
        if module is not None:
            sys.modules[path] = module
    _one_at_a_time.release()
