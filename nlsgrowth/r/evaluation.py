"""One pasted R call, evaluated by the same walk and the same rules as a formula."""

import inspect
import re
from collections.abc import Callable, Mapping, Set
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.curves.catalogue import MACROS as CURVE_MACROS
from nlsgrowth.errors import FormulaError, listing, suggestion
from nlsgrowth.formula import nodes
from nlsgrowth.formula.arguments import match_with_dots
from nlsgrowth.formula.binder import CONSTANTS, Binder, not_a_vector
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.formula.macros import MACROS
from nlsgrowth.formula.nodes import Call, Column, Index, Name, Node, name_node
from nlsgrowth.formula.parser import parse_call
from nlsgrowth.formula.scope import Scope
from nlsgrowth.formula.tokens import NAME
from nlsgrowth.formula.values import Numbers, Value
from nlsgrowth.formula.vectors import FUNCTIONS
from nlsgrowth.formula.walker import Operand
from nlsgrowth.model.alignment import aligned, from_polars, has_labels, in_one_order
from nlsgrowth.model.columns import to_vector
from nlsgrowth.r import (
    containers,
    fits,
    generics,
    minimum,
    mixed,
    nlme_package,
    nlstools,
    profiles,
    stream,
)

_PACKAGES = re.compile(r"\b(?:base|stats|MASS|nlme|nlstools|minpack\.lm|scam)::")
_ASSIGNMENT = re.compile(rf"\A(?:\s|#[^\n]*\n)*{NAME}\s*(?:<-|=(?!=))")
_LEADING_PROMPT = re.compile(r"(?m)^[ \t]*[>+]")
# A "+" that follows an unfinished line is a prompt, even if the first ">" was not pasted.
_CONTINUATION_PROMPT = re.compile(r"(?<=[-,(=~*/^+])\s*\n[ \t]*\+(?=\s)")
_AMONG_THE_DATA = ("weights", "subset", "na_action")  # arguments that the fit itself evaluates
_CONSTANTS = {**CONSTANTS, "NULL": None, "gaussian": fits.gaussian}
_R_SPELLINGS = {"None": "NULL", "True": "TRUE", "False": "FALSE"}
_INSTEAD = {
    **dict.fromkeys(("library", "require"), "No package needs loading."),
    "plot": "Call the result's own plot method.",
    "subset": "Give the fit subset= instead.",
}

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: function
    for module in (generics, mixed, nlme_package, nlstools, profiles, stream)
    for name, function in inspect.getmembers(module, inspect.isfunction)
    if function.__module__ == module.__name__ and not name.startswith(("_", "our_"))
} | {
    **{f.__name__: f for f in (fits.nls, fits.nlsLM, fits.nls_control, fits.scam, fits.update)},
    **{f.__name__: f for f in (fits.gaussian, minimum.nlminb)},
    **{f.__name__: f for f in (containers.nrow, containers.ncol, containers.diag)},
    "coefficients": generics.coef,
    "fixed_effects": mixed.fixef,
    "random_effects": mixed.ranef,
    "summary_nlsBoot": generics.summary,
    "nls_lm_control": lambda **settings: settings,
    "as_list": lambda x: dict(x) if isinstance(x, pd.Series) else x,
    "as_formula": lambda object: object,
    "print": lambda x, digits=None: x,
}
#: These make structures for `gnls` and `nlme`, which read the call's text themselves.
_STRUCTURE = re.compile(r"(?:var|cor|pd)[A-Z]\w*")
_PARTS: dict[str, Callable[..., Any]] = {"$": containers.part, "[": containers.cells}


def evaluate(text: str, /, **names: Any) -> Any:
    """Run one R call, and return its value.

    The call may use the functions of this module, those of formulas, and `list`, `data.frame`,
    `nrow`, `ncol`, `diag`, `$` and `[ ]`. Anything else is a `FormulaError` that names it.

    Parameters
    ----------
    text
        The call. It may be pasted with R's prompts, and an assignment in front of it is ignored.
    **names
        The data frames, values, fits and Python functions that the call mentions. `VonB_fit` also
        answers to `VonB.fit`.

    Returns
    -------
    object
        The call's value: a number, an array, a pandas object, a fit or another result.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.evaluate("rep(log(n), 2)", n=1).tolist()
    [0.0, 0.0]
    """
    if not isinstance(text, str):
        raise FormulaError(f"The call must be text, not {type(text).__name__}.")
    if text.lstrip().startswith(">"):
        text = _LEADING_PROMPT.sub("", text)
    text = _CONTINUATION_PROMPT.sub("\n", text)
    tree = parse_call(_PACKAGES.sub("", _ASSIGNMENT.sub("", text)).strip().removesuffix(";"))
    dotted = {word: word.replace(".", "_") for word in re.findall(NAME, text)}
    aliases = {word: names[plain] for word, plain in dotted.items() if plain in names}
    known = {name: from_polars(value) for name, value in (aliases | names).items()}
    return _Evaluator(known).value(tree)


class _Evaluator(Binder):
    """A binder whose names, indexes and calls may also give Python objects, such as fits.

    Arithmetic is the binder's own. `operand` turns an object into a vector for it, and `value`
    turns the result back.
    """

    def __init__(self, names: dict[str, Any]) -> None:
        super().__init__(Scope(macros=CURVE_MACROS))
        self.names = names
        self._operands: list[Operand[Any]] = []  # the objects that the arithmetic has used
        self._orders: list[pd.Index[Any]] = []  # the row labels that later Series must follow

    def value(self, node: Node) -> Any:
        """Evaluate an expression, apart from any arithmetic around it, to a Python object."""
        if isinstance(node, nodes.String):
            return node.value
        inner = _Evaluator(self.names)
        value = inner.evaluate(node)
        return inner._to_python(value, node) if isinstance(value, Value) else value

    def operand(self, node: Node) -> Operand[Value]:
        value: Any = self.evaluate(node)
        if isinstance(value, Value):
            return value, node
        # The binder is to treat the object as a column, whose name is the text that gave it.
        name = Name(node.span, " ".join(node.span.text.split()))
        if isinstance(value, pd.Series) and not _is_indexed(node):
            order = next((index for index in self._orders if has_labels(value, index)), value.index)
            self._orders.append(order)
            value = aligned(name.name, value, order)
        self._operands.append((value, node))
        return self.values.constant(to_vector(name.name, _elements(value, name))), name

    def _to_python(self, value: Value, node: Node) -> Any:
        """Return the result of arithmetic. As in R, it takes the shape and names of an operand."""
        result = self.values.known(value, node)
        if isinstance(value, Numbers) and value.logical and not np.isnan(result).any():
            result = result.astype(bool)
        for x, _ in self._operands:
            if isinstance(x, pd.DataFrame) and x.size == len(result):
                return pd.DataFrame(result.reshape(x.shape, order="F"), x.index, x.columns)
        for x, _ in self._operands:
            if isinstance(x, pd.Series) and len(x) == len(result) > 1:
                return pd.Series(result, index=x.index)
        return result.item() if len(result) == 1 else result

    def lookup(self, node: Name | Column) -> Any:
        if isinstance(node, Column):
            return containers.part(self.lookup(name_node(node.frame)), node.column, node)
        if node.name not in self.names and node.name not in _CONSTANTS:
            raise node.span.error(
                f"{node.name!r} is not known.{suggestion(node.name, self.names)} Pass it to"
                f" evaluate, as {node.name.replace('.', '_')}=..."
            )
        return self.names.get(node.name, _CONSTANTS.get(node.name))

    def index(self, node: Index) -> Any:
        return containers.elements(self.value(node.target), self.value(node.index), node)

    def call(self, node: Call) -> Any:
        name, labels = node.function.name, [label for label, _ in node.arguments]
        if self._is_structure(node):
            return node.span.text
        if not self._gives_object(node):
            result = super().call(node)
            tables = [where for x, where in self._operands if isinstance(x, pd.DataFrame)]
            if name == "length" and node.children[0] in tables:
                raise node.span.error("For the size of a table, write nrow() or ncol().")
            return result
        if name in _PARTS:
            return _PARTS[name](*map(self.value, node.children), node)
        if name == "data.frame":
            return self._data_frame(node)
        if repeated := {label for label in labels if label and labels.count(label) > 1}:
            raise node.span.error(f"{name}() is given {min(repeated)!r} twice.")
        if name in ("list", "c"):
            if any(labels) and not all(labels):
                raise node.span.error(f"Name all of the elements of this {name}(), or none.")
            values = list(map(self._in_own_order, node.children))
            return dict(zip(labels, values, strict=True)) if all(labels) else values
        if callable(function := self.names.get(name)):
            named = {label: self.value(x) for label, x in node.arguments if label}
            return function(*(self.value(x) for label, x in node.arguments if not label), **named)
        return self._call_by_signature(_FUNCTIONS[name.replace(".", "_")], node)

    def unknown_function(self, node: Name) -> FormulaError:
        known = [*(name.replace("_", ".") for name in _FUNCTIONS), *MACROS, *FUNCTIONS]
        hint = _INSTEAD.get(node.name) or suggestion(node.name, known, 0.8).strip()
        hint = hint or "Do that in Python, or pass a function of that name."
        return node.span.error(f"{node.name}() is not supported. {hint}")

    def _gives_object(self, call: Call) -> bool:
        """Whether a call is more than arithmetic on vectors, which is all that formulas have."""
        name = call.function.name
        if name == "c":
            return any(label or isinstance(x, nodes.String) for label, x in call.arguments)
        if name in _PARTS or name in ("list", "data.frame"):
            return True
        return callable(self.names.get(name)) or name.replace(".", "_") in _FUNCTIONS

    def _is_structure(self, node: Node) -> bool:
        """Whether this is a call such as `varPower()`, or a name that was given the text of one."""
        if isinstance(node, Name) and isinstance(text := self.names.get(node.name), str):
            return bool(_STRUCTURE.match(text))
        name = node.function.name if isinstance(node, Call) else ""
        return bool(_STRUCTURE.fullmatch(name)) and name not in self.names

    def _in_own_order(self, node: Node) -> Any:
        """Return a value, but `x[i]` without row numbers: matching by them would undo `i`."""
        value = self.value(node)
        if _is_indexed(node) and isinstance(value, pd.Series) and value.index.dtype.kind in "iu":
            return value.to_numpy() if value.dtype.kind in "fiub" else value.array
        return value

    def _data_frame(self, call: Call) -> pd.DataFrame:
        """Build a table. Series that are given by name are first matched by their labels."""
        whole = [x for x in call.children if isinstance(x, Name | Column)]
        matched = in_one_order({x.span.text: self.value(x) for x in whole})
        return containers.data_frame(
            (label or x.span.text, matched[x.span.text] if x in whole else self.value(x))
            for label, x in call.arguments
        )

    def _call_by_signature(self, function: Callable[..., Any], call: Call) -> Any:
        """Call one of this package's functions, matching the arguments as R would."""
        signature = inspect.signature(function)
        respelt = tuple((label and label.replace(".", "_"), x) for label, x in call.arguments)
        formals = _r_signature(signature)
        given, dots = match_with_dots(formals, replace(call, arguments=respelt), call.children)
        link = given.get("link") if function is fits.gaussian else None
        if isinstance(link, Name) and link.name not in self.names:
            given["link"] = nodes.String(link.span, link.name)  # R takes it without quotes
        if function is fits.update and "formula_" in given:
            given["formula"] = given.pop("formula_")
        if function is fits.update or "env" in signature.parameters:
            named = {name: self._fit_argument(name, x) for name, x in given.items()}
            named["env"] = self.names
        else:
            named = {name: self.value(x) for name, x in given.items()}
        # Python reaches *args only by position, so the arguments before them go that way too.
        before = [n for n, p in signature.parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
        leading = [named.pop(name) for name in before] if dots else []
        try:
            bound = signature.bind(*leading, *map(self.value, dots), **named)
        except TypeError as error:
            raise call.span.error(f"{call.function.name}(): {error}.") from error
        return function(*bound.args, **bound.kwargs)

    def _fit_argument(self, name: str, node: Node) -> Any:
        """Return an argument of a fitting function, which R does not always evaluate."""
        if name == "family" and isinstance(node, Call) and not self._gives_object(node):
            node = node.function
        if name == "family" and isinstance(node, Name):
            return self.names.get(node.name, node.name)  # so that scam can list the families
        if name == "start" and isinstance(node, Call) and node.function.name == "c":
            labels = [label for label, _ in node.arguments]
            if not all(labels) or len(set(labels)) < len(labels):  # gnls goes by position
                return [self.value(x) for x in node.children]
        if name in _AMONG_THE_DATA and not (
            isinstance(node, nodes.String) or self._is_structure(node)
        ):
            return None if node.span.text == "NULL" else nodes.spliced(node, self._precomputed)
        value = self.value(node)
        if name == "start" and isinstance(value, dict):
            return {n: None if np.all(pd.isna(x)) else x for n, x in value.items()}
        return value

    def _precomputed(self, node: Node) -> str | None:
        """Evaluate a part of `weights` or `subset` that a formula cannot, such as `fitted(fit)`.

        Return the name under which the fit will find it in `env`, or None for any other part.
        """
        if not self._is_beyond_formulas(node):
            return None
        name, value = " ".join(node.span.text.split()), self._in_own_order(node)
        while name in self.names:  # a random call can come twice
            name += " "
        self.names[name] = value
        return quote_name(name)

    def _is_beyond_formulas(self, node: Node) -> bool:
        while isinstance(node, Index):
            node = node.target
        if isinstance(node, Column):
            return not isinstance(self.names.get(node.frame, {}), Mapping | pd.DataFrame)
        if not isinstance(node, Call) or node.function.name in ("c", *self.names):
            return False
        return self._gives_object(node)


def _is_indexed(node: Node) -> bool:
    """Whether an index may have put a value's elements in an order of its own."""
    return "[" in node.span.text


def _elements(value: Any, name: Name) -> Any:
    """Return what arithmetic uses of an object. A table is read down its columns, as in R."""
    if isinstance(value, pd.DataFrame):
        if texts := [repr(n) for n, x in value.items() if x.dtype.kind not in "fiub"]:
            raise name.span.error(f"Arithmetic needs numbers, and this table has {listing(texts)}.")
        return value.to_numpy(float, na_value=np.nan).ravel(order="F")
    is_array = pd.api.types.is_list_like(value) and not isinstance(value, Mapping | Set)
    if not (is_array or isinstance(value, Real | str | np.bool_)):
        raise not_a_vector(name, value)
    return value


def _r_signature(signature: inspect.Signature) -> str:
    """Write a Python signature as R would, without `env`, which the evaluator fills itself."""
    written = []
    for name, parameter in signature.parameters.items():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            written.append("...")
        elif parameter.default is parameter.empty:
            written.append(name)
        elif name != "env":
            default = repr(parameter.default)
            written.append(f"{name} = {_R_SPELLINGS.get(default, default)}")
    return ", ".join(dict.fromkeys(written))
