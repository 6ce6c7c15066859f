"""Every curve, by name."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import pandas as pd

from nlsgrowth.curves import bertalanffy, biphasic, increments, seasonal, self_starting, sigmoid
from nlsgrowth.curves.curve import Curve
from nlsgrowth.errors import DataError, check_choice

_MODULES = bertalanffy, sigmoid, seasonal, biphasic
CURVES = {curve.name: curve for module in _MODULES for curve in module.CURVES}

#: What a formula can call.
CALLABLE = CURVES | {one.name: one for one in (sigmoid.ANY_POLYNOMIAL, *self_starting.MODELS)}
MACROS = {name: curve.macro for name, curve in CALLABLE.items()} | increments.MACROS


def choose(name: str, fixed: Mapping[str, Any]) -> tuple[Curve, dict[str, Any]]:
    """Return the named curve, and `fixed` as values of its parameters alone."""
    check_choice("curve", name, CURVES)
    curve, fixed = CURVES[name], dict(fixed)
    if name == "polynomial" and "degree" in fixed:
        degree = fixed.pop("degree")
        if not isinstance(degree, Real) or degree not in range(1, sigmoid.HIGHEST_DEGREE + 1):
            raise DataError(
                f"degree must be a whole number from 1 to {sigmoid.HIGHEST_DEGREE}, not {degree!r}."
            )
        curve = sigmoid.polynomial(int(float(degree)))
    if name == "francis" and "t3" in fixed:  # as FSA numbers the three ages
        middle, fixed["t2"] = fixed.get("t2"), fixed.pop("t3")
        if middle is not None and ("t1" not in fixed or 2 * middle != fixed["t1"] + fixed["t2"]):
            raise DataError("The middle age of francis must be halfway. Give only t1 and t3.")
    if isinstance(period := fixed.get("period"), Real) and not float(period) > 0:
        raise DataError(f"period must be above 0, not {period!r}.")
    return curve, fixed


def settable(name: str) -> list[str]:
    """Return the names that `fixed` may hold for a curve."""
    others = {"polynomial": ["degree"], "francis": ["t3"]}.get(name, [])
    return [*CALLABLE[name].parameters, *others]


def distinct_curves(names: Iterable[str] = CURVES) -> tuple[str, ...]:
    """Return the names of the curves, with only the first form of each."""
    first: dict[object, str] = {}
    for name, curve in ((name, CURVES[name]) for name in names):
        first.setdefault((curve.family, "b" in curve.given({})) if curve.family else name, name)
    return tuple(first.values())


def table() -> pd.DataFrame:
    """List the growth curves that can be fitted by name.

    Returns
    -------
    DataFrame
        A row for each curve, labelled by the name that `fit_growth` takes. The columns are:

        - `formula`: the mean size at age t.
        - `parameters`: those that are estimated.
        - `given`: those that are held at a default, which `fixed` can change.
        - `call`: how to use the curve within a formula.
        - `family`: a name shared by curves that are one curve written in different ways.
        - `reference`: the source of the curve.
        - `meanings`: what each parameter means.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> ng.curves.table().loc["gompertz", "formula"]
    'Linf*exp(-exp(-k*(t - ti)))'
    """
    rows = {}
    for name, curve in CURVES.items():
        given = ["degree"] if name == "polynomial" else list(curve.given({}))
        steps = "".join(f"; {step} = {text}" for step, text in curve.steps.items())
        rows[name] = {
            "formula": curve.expression + steps,
            "parameters": ", ".join(p for p in curve.parameters if p not in given),
            "given": ", ".join(given),
            "call": f"{name}({curve.signature})",
            "family": curve.family or "",
            "reference": curve.reference,
            "meanings": "; ".join(f"{n}: {p.meaning}" for n, p in curve.parameters.items()),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("curve")
