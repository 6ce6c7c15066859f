"""The parts of fits and other results that a block may read. It reaches nothing else in Python."""

import inspect
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, suggestion
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.formula.functions import RFunction
from nlsgrowth.r.script.conversion import from_python
from nlsgrowth.r.script.frames import Formula, Frame, Function
from nlsgrowth.r.script.indexing import completed
from nlsgrowth.r.script.values import describe
from nlsgrowth.splines.smooth import Smooth

_OUR_NAMES = {"fitted_values": "fitted", "coefficients": "coef", "gcv_ubre": "gcv"}
_DATA = (Real, str, np.bool_, np.ndarray, pd.Series, pd.DataFrame, pd.Index, RFunction, type(None))


def part_names(result: Any) -> list[str]:
    """Return the keys of a mapping, or else the public attributes that are not methods."""
    if isinstance(result, Mapping):
        return list(map(str, result))
    if isinstance(result, Function | Formula) or inspect.ismodule(result):
        return []
    kind = type(result)
    public = (name for name in dir(result) if not name.startswith("_"))
    return [n for n in public if n == "residuals" or not callable(getattr(kind, n, None))]


def part_of(result: Any, name: str, frame: Frame) -> Any:
    """Return `result$name`."""
    if isinstance(result, Fit) and name in ("m", "convInfo"):
        return from_python(_model_functions(result) if name == "m" else _convergence(result), frame)
    known, is_mapping = part_names(result), isinstance(result, Mapping)
    wanted = name if is_mapping else name.replace(".", "_")
    found = completed(wanted if wanted in known else _OUR_NAMES.get(wanted, wanted), known)
    value: Any = None
    if found is not None:
        value = list(result.values())[known.index(found)] if is_mapping else getattr(result, found)
        if found == "residuals" and inspect.ismethod(value):
            value = value("working") if isinstance(result, Smooth) else value()
    if found is None or not _is_data(value):
        hint = suggestion(name, (x.replace("_", ".") for x in known))
        raise DataError(f"This is {describe(result)} with no part {name!r}.{hint}")
    return from_python(value, frame)


def _model_functions(fit: Fit) -> dict[str, Callable[..., Any]]:
    """Return the functions that R keeps in `fit$m`. Its residuals are weighted."""
    weights = estimate_of(fit).rows("$m").data.weights
    return {
        "getPars": lambda: fit.coef,
        "getAllPars": lambda: fit.coef,
        "fitted": lambda: fit.fitted,
        "resid": lambda: fit.residuals() * np.sqrt(weights),
        "lhs": lambda: fit.fitted + fit.residuals(),
        "deviance": lambda: fit.deviance,
        "predict": lambda newdata: fit.predict(newdata),
    }


def _convergence(fit: Fit) -> dict[str, Any]:
    return {
        "isConv": fit.converged,
        "finIter": estimate_of(fit).optimum.iterations,
        "stopCode": int(not fit.converged),
        "stopMessage": "converged" if fit.converged else fit.notes[0].message,
    }


def _is_data(value: Any) -> bool:
    """Whether a value is numbers, text, a table or one of our own results."""
    if type(value) in (dict, list, tuple):
        return all(map(_is_data, value.values() if isinstance(value, dict) else value))
    is_ours = type(value).__module__.startswith("nlsgrowth.") and not callable(value)
    return is_ours or isinstance(value, _DATA)
