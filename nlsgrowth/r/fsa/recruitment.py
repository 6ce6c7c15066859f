"""FSA's stock-recruitment curves, which growth scripts often fit beside their own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nlsgrowth.errors import DataError
from nlsgrowth.formula.functions import RFunction
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.observations import for_each_row, observe
from nlsgrowth.r.fsa.forms import Form, numbered
from nlsgrowth.r.fsa.growth_functions import function_of
from nlsgrowth.r.fsa.start_rules import named_numbers
from nlsgrowth.r.matching import full_name

_FORMS = {
    "BevertonHolt": {
        1: Form("S | a b", "a*S/(1 + b*S)"),
        2: Form("S | a Rp", "a*S/(1 + a*S/Rp)"),
        3: Form("S | a b", "S/(a + b*S)"),
        4: Form("S | a Rp", "S/(a + S/Rp)"),
    },
    "Ricker": {
        1: Form("S | a b", "a*S*exp(-b*S)"),
        2: Form("S | a b", "S*exp(a - b*S)"),
        3: Form("S | a Rp", "a*S*exp(-a*S/(Rp*exp(1)))"),
    },
    "Shepherd": {1: Form("S | a b c", "a*S/(1 + (b*S)^c)")},
    "SailaLorda": {1: Form("S | a b c", "a*S^c*exp(-b*S)")},
    "independence": {1: Form("S | a", "a*S")},
}


def srFuns(
    type: str = "BevertonHolt", param: float = 1, simple: bool = False, msg: bool = False
) -> RFunction:
    forms = _FORMS[full_name("type", type, _FORMS)]
    return function_of(forms[numbered("param", param, forms)], simple, msg)


def srStarts(
    formula: str,
    data: Table | None = None,
    type: str = "BevertonHolt",
    param: float = 1,
    fixed: Any = None,
    plot: bool = False,
    *,
    env: Mapping[str, Any] | None = None,
) -> dict[str, float]:
    """Return starts from the line that each curve becomes. The peak starts at the most recruits."""
    kind, tree = full_name("type", type, _FORMS), parse_formula(formula)
    number = numbered("param", param, _FORMS[kind])
    rows = observe(tree, Source(data, env), ())
    stock, recruits = for_each_row(tree.right, rows.scope), rows.y
    if min(stock.min(), recruits.min()) <= 0 or len(np.unique(stock)) < 2:
        raise DataError("Starts need two or more stock sizes, and stocks and recruits above 0.")
    if kind == "independence":
        a, b = stock @ recruits / (stock @ stock), np.nan
    elif kind in ("Ricker", "SailaLorda"):
        slope, intercept = np.polyfit(stock, np.log(recruits / stock), 1)
        a, b = intercept if number == 2 else np.exp(intercept), -slope
    else:
        slope, intercept = np.polyfit(1 / stock, 1 / recruits, 1)
        a, b = (slope, intercept) if number > 2 else (1 / slope, intercept / slope)
    names = _FORMS[kind][number].parameters
    starts = {"a": a, "b": b, "c": 1, "Rp": recruits.max()} | named_numbers("fixed", fixed, names)
    return {name: float(starts[name]) for name in names}
