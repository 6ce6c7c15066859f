"""One pasted R call, run on the formula parser."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.curves.catalogue import MACROS as CURVE_MACROS
from nlsgrowth.errors import FormulaError, listing, suggestion
from nlsgrowth.formula import binder, nodes
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.formula.macros import MACROS, match_arguments
from nlsgrowth.formula.nodes import Call, Node, name_node
from nlsgrowth.formula.parser import parse_call
from nlsgrowth.formula.tokens import NAME
from nlsgrowth.formula.vectors import FUNCTIONS
from nlsgrowth.model.alignment import from_polars, in_one_order
from nlsgrowth.model.columns import Source
from nlsgrowth.r import containers, fits, generics, minimum, nlstools, stream

_PACKAGES = re.compile(r"\b(?:base|stats|MASS|nlstools|minpack\.lm|scam)::")
_ASSIGNMENT = re.compile(rf"\A(?:\s|#[^\n]*\n)*{NAME}\s*(?:<-|=(?!=))")
_OF_THE_ROWS = ("weights", "subset", "na_action")  # R reads these among the data, or as a name
_LOGICAL = {"T": True, "F": False, "NULL": None}
_INSTEAD = {
    **dict.fromkeys(("library", "require"), "No package needs loading."),
    "plot": "Call the result's own plot method.",
    "subset": "Give the fit subset= instead.",
}

_FUNCTIONS: dict[str, Callable[..., Any]] = (
    {
        function.__name__: function
        for function in (
            *(fits.nls, fits.nlsLM, fits.nls_control, fits.gaussian, fits.scam, fits.update),
            *(minimum.nlminb, containers.nrow, containers.ncol, containers.diag),
        )
    }
    | {
        name: function
        for module in (generics, nlstools, stream)
        for name, function in vars(module).items()
        if inspect.isfunction(function)
        and function.__module__ == module.__name__
        and name[0] != "_"
    }
    | {
        "coefficients": generics.coef,
        "summary_nlsBoot": generics.summary,
        "nls_lm_control": lambda **settings: settings,
        "as_list": lambda x: dict(x) if isinstance(x, pd.Series) else x,
        "as_formula": lambda object: object,
        "print": lambda x, digits=None: x,
    }
)
_STRUCTURES = ("$", "[", "list", "data.frame")


def evaluate(text: str, /, **names: Any) -> Any:
    """Run one R call, and return its value.

    The call may use the functions of this module, those of formulas, and `list`, `data.frame`,
    `nrow`, `ncol`, `diag`, `$` and `[ ]`. It may be pasted with R's prompts, and an assignment in
    front of it is passed over. Anything else is a `FormulaError` that names it.

    Parameters
    ----------
    **names
        The data frames, values, fits and Python functions that the call mentions. `VonB_fit`
        also answers to `VonB.fit`.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.evaluate("rep(log(n), 2)", n=1).tolist()
    [0.0, 0.0]
    """
    if not isinstance(text, str):
        raise FormulaError(f"The call must be text, not {type(text).__name__}.")
    if text.lstrip().startswith(">"):
        text = re.sub(r"(?m)^[ \t]*[>+]", "", text)
    text = re.sub(
        r"(?m)(?<=[-,(=~*/^+])\s*\n[ \t]*\+(?=\s)", "\n", text
    )  # prompts without their first
    tree = parse_call(_PACKAGES.sub("", _ASSIGNMENT.sub("", text)).strip().removesuffix(";"))
    dotted = {word: word.replace(".", "_") for word in re.findall(NAME, text)}
    aliases = {word: names[plain] for word, plain in dotted.items() if plain in names}
    return _Evaluator(aliases | names).value(tree)


class _Evaluator:
    def __init__(self, names: Mapping[str, Any]) -> None:
        self._names = {name: from_polars(value) for name, value in names.items()}

    def value(self, node: Node) -> Any:
        match node:
            case nodes.String():
                return node.value
            case nodes.Name() if node.name in self._names:
                return self._names[node.name]
            case nodes.Name() if node.name in _LOGICAL:
                return _LOGICAL[node.name]
            case nodes.Name(name="gaussian"):
                return fits.gaussian
            case nodes.Name() if node.name != "pi":
                raise node.span.error(
                    f"{node.name!r} is not known.{suggestion(node.name, self._names)} Pass it to"
                    f" evaluate, as {node.name.replace('.', '_')}=..."
                )
            case nodes.Column():
                return containers.part(self.value(name_node(node.frame)), node.column, node)
            case nodes.Index():
                return containers.elements(self.value(node.target), self.value(node.index), node)
            case Call() if self._is_ours(node):
                return self._call(node)
        return self._arithmetic(node)

    def _as_placed(self, node: Node) -> Any:
        """Return a value, but `x[i]` without row numbers: matching by them would undo `i`."""
        value = self.value(node)
        picked = "[" in node.span.text
        if not (picked and isinstance(value, pd.Series) and value.index.dtype.kind in "iu"):
            return value
        return value.to_numpy() if value.dtype.kind in "fiub" else value.array

    def _is_ours(self, node: Node) -> bool:
        """Whether a node is more than arithmetic on vectors, which is all that formulas have."""
        if not isinstance(node, Call):
            return isinstance(node, nodes.Column | nodes.Index)
        name = node.function.name
        if name == "c":
            return any(label or isinstance(x, nodes.String) for label, x in node.arguments)
        own = callable(self._names.get(name))
        return own or name in _STRUCTURES or name.replace(".", "_") in _FUNCTIONS

    def _call(self, call: Call) -> Any:
        name, labels = call.function.name, [label for label, _ in call.arguments]
        if name == "$":
            return containers.part(*map(self.value, call.children), call)  # type: ignore[call-arg]
        if name == "[":
            return containers.cells(*map(self.value, call.children), call)  # type: ignore[call-arg]
        if name == "data.frame":
            whole = [x for x in call.children if isinstance(x, nodes.Name | nodes.Column)]
            known = in_one_order({x.span.text: self.value(x) for x in whole})
            return containers.data_frame(
                [
                    (n or x.span.text, known[x.span.text] if x in whole else self.value(x))
                    for n, x in call.arguments
                ]
            )
        if repeated := {label for label in labels if label and labels.count(label) > 1}:
            raise call.span.error(f"{name}() is given {min(repeated)!r} twice.")
        if name in ("list", "c"):
            if any(labels) and not all(labels):
                raise call.span.error(f"Name all of the elements of this {name}(), or none.")
            values = list(map(self._as_placed, call.children))
            return dict(zip(labels, values, strict=True)) if all(labels) else values
        if callable(function := self._names.get(name)):
            named = {label: self.value(x) for label, x in call.arguments if label}
            return function(*(self.value(x) for label, x in call.arguments if not label), **named)
        return self._applied(_FUNCTIONS[name.replace(".", "_")], call)

    def _applied(self, function: Callable[..., Any], call: Call) -> Any:
        signature = inspect.signature(function)
        given, dots = _matched(signature, call)
        fitting = "env" in signature.parameters or function is fits.update
        link = given.get("link") if function is fits.gaussian else None
        if isinstance(link, nodes.Name) and link.name not in self._names:
            given["link"] = nodes.String(link.span, link.name)  # R takes it without quotes
        named = {n: self._argument(n, x) if fitting else self.value(x) for n, x in given.items()}
        if fitting:
            named["env"] = self._names
        if function is fits.update and "formula_" in named:
            named["formula"] = named.pop("formula_")
        leading = [named.pop(name) for name in _positional(signature)] if dots else []
        try:
            bound = signature.bind(*leading, *map(self.value, dots), **named)
        except TypeError as error:
            raise call.span.error(f"{call.function.name}(): {error}.") from error
        return function(*bound.args, **bound.kwargs)

    def _argument(self, name: str, node: Node) -> Any:
        """Return an argument of a fitting function, which R does not always evaluate."""
        if name == "family" and isinstance(node, Call | nodes.Name) and not self._is_ours(node):
            named = node.function.name if isinstance(node, Call) else node.name
            return self._names.get(named, named)  # so that scam can list the families
        if name in _OF_THE_ROWS and not isinstance(node, nodes.String):
            if node.span.text == "NULL":
                return None
            text, known = self._worked_out(node, self._needs_no_column, self._as_placed)
            self._names |= known
            return text
        value = self.value(node)
        if name == "start" and isinstance(value, dict):
            return {n: None if np.all(pd.isna(x)) else x for n, x in value.items()}
        return value

    def _needs_no_column(self, node: Node) -> bool:
        """Whether a node in `weights` or `subset` is for us, rather than for the fit."""
        if isinstance(node, nodes.Column):
            return not isinstance(self._names.get(node.frame, {}), Mapping | pd.DataFrame)
        if isinstance(node, nodes.Index):
            return self._needs_no_column(node.target)
        name = node.function.name if isinstance(node, Call) else "c"
        return name != "c" and name not in self._names and self._is_ours(node)

    def _worked_out(
        self, tree: Node, chosen: Callable[[Node], bool], value: Callable[[Node], Any]
    ) -> tuple[str, dict[str, Any]]:
        """Return a tree's text with names in place of the `chosen` nodes, and their values."""
        known, text, done = dict[str, Any](), "", tree.span.start
        for node in tree.walk():
            if node.span.start >= done and chosen(node):
                name = " ".join(node.span.text.split())
                while name in known or name in self._names:  # a random call can come twice
                    name += " "
                known[name] = value(node)
                text += tree.span.source[done : node.span.start] + quote_name(name)
                done = node.span.end
        return text + tree.span.source[done : tree.span.end], known

    def _arithmetic(self, tree: Node) -> Any:
        """Evaluate on the formula language, with our own calls worked out beforehand."""
        text, worked = self._worked_out(tree, self._is_ours, self.value)
        whole = parse_call(text) if worked else tree
        for node in whole.walk():
            if isinstance(node, Call):
                _check_supported(node.function)
        used = nodes.variables(whole)
        known = {
            n: worked[n] if n in worked else self.value(x) for n, x in used.items() if n != "pi"
        }
        known |= in_one_order({name: x for name, x in known.items() if "[" not in name})
        tables = {name: x for name, x in known.items() if isinstance(x, pd.DataFrame)}
        for name, table in tables.items():
            known[name] = _as_vector(table, used[name], whole)
        values, logical = binder.evaluate(whole, Source(None, known).scope(used.values(), 0)[0])
        result = values.astype(bool) if logical and not np.isnan(values).any() else values
        for x in (*tables.values(), *known.values()):  # as in R, a result takes an operand's names
            if isinstance(x, pd.DataFrame) and x.size == len(result):
                return pd.DataFrame(result.reshape(x.shape, order="F"), x.index, x.columns)
            if isinstance(x, pd.Series) and len(x) == len(result) > 1:
                return pd.Series(result, index=x.index)
        return result.item() if len(result) == 1 else result


def _matched(signature: inspect.Signature, call: Call) -> tuple[dict[str, Node], list[Node]]:
    """Return the arguments by name, and those left for R's dots.

    R matches by name, by the start of a name, and then by position.
    """
    parameters = signature.parameters
    spelt = tuple((n and n.replace(".", "_"), x) for n, x in call.arguments)
    if any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters.values()):
        given, loose = {n: x for n, x in spelt if n}, [x for n, x in spelt if not n]
        free = [name for name in _positional(signature) if name not in given]
        return given | dict(zip(free, loose, strict=False)), loose[len(free) :]
    usage = ", ".join(
        name if p.default is p.empty else f"{name} = {_in_r(p.default)}"
        for name, p in parameters.items()
        if name != "env"
    )
    return match_arguments(usage, Call(call.span, call.function, spelt), call.children), []


def _positional(signature: inspect.Signature) -> list[str]:
    return [name for name, p in signature.parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]


def _in_r(default: object) -> str:
    return {"None": "NULL", "True": "TRUE", "False": "FALSE"}.get(repr(default), repr(default))


def _as_vector(table: pd.DataFrame, mention: nodes.Name | nodes.Column, whole: Node) -> Any:
    """Return a table's numbers down its columns, which is how R recycles along it."""
    for node in whole.walk():
        counted = isinstance(node, Call) and node.function.name == "length"
        if counted and [getattr(x, "name", None) for x in node.children] == [mention.name]:
            raise node.span.error("For the size of a table, write nrow() or ncol().")
    if texts := [repr(name) for name, x in table.items() if x.dtype.kind not in "fiub"]:
        raise mention.span.error(f"Arithmetic needs numbers, and this table has {listing(texts)}.")
    return table.to_numpy(float, na_value=np.nan).ravel(order="F")


def _check_supported(function: nodes.Name) -> None:
    name, ours = function.name, [name.replace("_", ".") for name in _FUNCTIONS]
    if name not in MACROS and name not in FUNCTIONS and name not in CURVE_MACROS:
        hint = _INSTEAD.get(name) or suggestion(name, [*ours, *MACROS, *FUNCTIONS], 0.8).strip()
        raise function.span.error(
            f"{name}() is not supported."
            f" {hint or 'Do that in Python, or pass a function of that name.'}"
        )
