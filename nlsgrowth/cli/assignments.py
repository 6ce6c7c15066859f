"""Options such as `--start Linf=50,k=0.1`, read as the arguments of an R call."""

from typing import Any

from nlsgrowth.errors import DataError, FormulaError
from nlsgrowth.formula.binder import evaluate
from nlsgrowth.formula.nodes import Call, Keyword
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.scope import Scope


def read_values(option: str, text: str | None, *, named: bool = True) -> Any:
    """Return a mapping for `a=1,b=c(2,3)` or, if names are not needed, a list for `1,2,3`.

    `NA` becomes None. R's own `list(...)` or `c(...)` may enclose the whole.
    """
    if text is None:
        return None
    usage = f"{option} takes name=value pairs, as in {option} Linf=50,k=0.1"
    try:
        enclosed = text.strip().startswith(("list(", "c("))
        call = parse_expression(text if enclosed else f"list({text})")
        if not isinstance(call, Call) or not call.arguments:
            raise DataError(f"{usage}.")
        values = [
            None
            if isinstance(node, Keyword) and node.span.text == "NA"
            else evaluate(node, Scope())[0].squeeze().tolist()
            for node in call.children
        ]
    except FormulaError as error:
        raise DataError(f"{usage}. {error}") from error
    names = [name for name, _ in call.arguments]
    if not named and not any(names):
        return values
    if not all(names):
        raise DataError(f"{usage}, with a point for decimals.")
    if len(set(names)) < len(names):
        raise DataError(f"{option} names a parameter twice.")
    return dict(zip(names, values, strict=True))
