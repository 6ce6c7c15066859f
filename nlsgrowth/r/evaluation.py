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
from nlsgrowth.formula.macros import MACROS, match_arguments
from nlsgrowth.formula.nodes import Call, Node, name_node
from nlsgrowth.formula.parser import parse_call
from nlsgrowth.formula.scope import Scope
from nlsgrowth.formula.tokens import NAME
from nlsgrowth.formula.vectors import FUNCTIONS
from nlsgrowth.model.columns import Source
from nlsgrowth.r import fits, generics, nlstools, stream

_PACKAGES = re.compile(r"\b(?:base|stats|MASS|nlstools|minpack\.lm|scam)::")
_ASSIGNMENT = re.compile(rf"\A(?:\s|#[^\n]*\n)*{NAME}\s*(?:<-|=(?!=))")
_OF_THE_ROWS = ("weights", "subset", "na_action")  # R reads these among the data, or as a name
_LOGICAL = {"T": True, "F": False, "NULL": None}
_INSTEAD = {
    **dict.fromkeys(("library", "require"), "No package needs loading."),
    "plot": "Call the result's own plot method.",
    "subset": "Give the fit subset= instead.",
}

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: function
    for module in (fits, generics, nlstools, stream)
    for name, function in vars(module).items()
    if inspect.isfunction(function) and function.__module__ == module.__name__ and name[0] != "_"
} | {
    "coefficients": generics.coef,
    "summary_nlsBoot": generics.summary,
    "nls_lm_control": lambda **settings: settings,
    "as_list": lambda x: dict(x) if isinstance(x, pd.Series) else x,
    "as_formula": lambda object: object,
    "print": lambda x, digits=None: x,
    "data_frame": lambda **columns: _frame(columns),
}


def evaluate(text: str, /, **names: Any) -> Any:
    """Run one R call, and return its value.

    The call may use the functions of this module, those of formulas, and `list`, `data.frame`
    and `$`. It may be pasted with R's prompts, and an assignment in front of it is passed over.
    Anything else is a `FormulaError` that names it.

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
    text = re.sub(r"(?m)(?<=[,(])\s*\n[ \t]*\+(?=\s)", "\n", text)  # prompts without their first
    tree = parse_call(_PACKAGES.sub("", _ASSIGNMENT.sub("", text)).strip().removesuffix(";"))
    dotted = {word: word.replace(".", "_") for word in re.findall(NAME, text)}
    aliases = {word: names[plain] for word, plain in dotted.items() if plain in names}
    return _Evaluator(aliases | names).value(tree)


class _Evaluator:
    def __init__(self, names: Mapping[str, Any]) -> None:
        self._names = names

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
                return _part(self.value(name_node(node.frame)), node.column, node)
            case nodes.Index():
                return self._elements(self.value(node.target), node)
            case Call() if self._is_ours(node):
                return self._call(node)
        return self._arithmetic(node)

    def _elements(self, given: Any, node: nodes.Index) -> Any:
        """Index a vector by name or as R does by number, keeping its names."""
        if np.ndim(given) > 1:
            raise node.span.error("Take a table's column with $. Any other index is for Python.")
        whole, index = pd.Series(given), np.atleast_1d(self.value(node.index))
        if index.dtype.kind in "UO":
            chosen = pd.Series({name: _part(whole, name, node) for name in map(str, index)})
        else:
            scope = Scope(constants={"x": np.arange(len(whole)), "i": index})
            chosen = whole.iloc[binder.evaluate(parse_call("x[i]"), scope)[0].astype(int)]
        return chosen.iloc[0] if len(chosen) == 1 else chosen

    def _is_ours(self, node: Node) -> bool:
        """Whether a node is more than arithmetic on vectors, which is all that formulas have."""
        if not isinstance(node, Call):
            return isinstance(node, nodes.Column | nodes.Index)
        name = node.function.name
        if name == "c":
            return any(label or isinstance(x, nodes.String) for label, x in node.arguments)
        own = callable(self._names.get(name))
        return own or name in ("$", "list") or name.replace(".", "_") in _FUNCTIONS

    def _call(self, call: Call) -> Any:
        name, labels = call.function.name, [label for label, _ in call.arguments]
        if name == "$":
            return _part(*map(self.value, call.children), call)  # type: ignore[call-arg]
        if repeated := {label for label in labels if label and labels.count(label) > 1}:
            raise call.span.error(f"{name}() is given {min(repeated)!r} twice.")
        if name in ("list", "c"):
            if any(labels) and not all(labels):
                raise call.span.error(f"Name all of the elements of this {name}(), or none.")
            values = list(map(self.value, call.children))
            return dict(zip(labels, values, strict=True)) if all(labels) else values
        if callable(function := self._names.get(name)):
            named = {label: self.value(x) for label, x in call.arguments if label}
            return function(*(self.value(x) for label, x in call.arguments if not label), **named)
        return self._applied(_FUNCTIONS[name.replace(".", "_")], call)

    def _applied(self, function: Callable[..., Any], call: Call) -> Any:
        """Match the arguments as R does: by name, by the start of a name, then by position."""
        signature = inspect.signature(function)
        kinds = {parameter.kind for parameter in signature.parameters.values()}
        spelt = tuple((n and n.replace(".", "_"), x) for n, x in call.arguments)
        loose: list[Node] = []
        if kinds & {inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD}:
            given, loose = {n: x for n, x in spelt if n}, [x for n, x in spelt if not n]
            if call.function.name == "data.frame":
                given, loose = {n or x.span.text: x for n, x in call.arguments}, []
        else:
            usage = ", ".join(
                name + "=NA" * (parameter.default is not parameter.empty)
                for name, parameter in signature.parameters.items()
                if name != "env"
            )
            given = match_arguments(usage, Call(call.span, call.function, spelt), call.children)
        named = {name: self._argument(name, x) for name, x in given.items()}
        if "env" in signature.parameters or function is fits.update:
            named["env"] = self._names
        if function is fits.update and "formula_" in named:
            named["formula"] = named.pop("formula_")
        try:
            bound = signature.bind(*map(self.value, loose), **named)
        except TypeError as error:
            raise call.span.error(f"{call.function.name}(): {error}.") from error
        return function(*bound.args, **bound.kwargs)

    def _argument(self, name: str, node: Node) -> Any:
        if name == "family" and isinstance(node, Call | nodes.Name) and not self._is_ours(node):
            named = node.function.name if isinstance(node, Call) else node.name
            return self._names.get(named, named)  # so that scam can list the families
        if name == "link" and isinstance(node, nodes.Name):
            return self._names.get(node.name, node.name)
        if name in _OF_THE_ROWS and not isinstance(node, nodes.String):
            return None if node.span.text == "NULL" else node.span.text
        value = self.value(node)
        if name == "start" and isinstance(value, dict):
            return {n: None if np.all(pd.isna(x)) else x for n, x in value.items()}
        whole = name in ("niter", "seed") and isinstance(value, float) and value.is_integer()
        return int(value) if whole else value

    def _arithmetic(self, tree: Node) -> Any:
        """Evaluate on the formula language, with our own calls worked out beforehand."""
        known, text, done = dict[str, Any](), "", tree.span.start
        for node in tree.walk():
            if node.span.start >= done and isinstance(node, Call) and not self._is_ours(node):
                _check_supported(node.function)
            if node.span.start >= done and (self._is_ours(node) or isinstance(node, nodes.Name)):
                name = node.name if isinstance(node, nodes.Name) else f".value{len(known)}"
                known[name] = self.value(node) if name != "pi" else np.pi
                if not isinstance(node, nodes.Name):
                    text, done = (
                        text + tree.span.source[done : node.span.start] + name,
                        node.span.end,
                    )
        whole = parse_call(text + tree.span.source[done : tree.span.end]) if text else tree
        tables = {name: x for name, x in known.items() if isinstance(x, pd.DataFrame)}
        known |= {name: np.ravel(table) for name, table in tables.items()}
        scope = Source(None, known).scope(nodes.variables(whole).values(), 0)[0]
        values, logical = binder.evaluate(whole, scope)
        result = values.astype(bool) if logical and not np.isnan(values).any() else values
        for x in (*tables.values(), *known.values()):  # as in R, a result takes an operand's names
            if isinstance(x, pd.DataFrame) and x.size == len(result):
                return pd.DataFrame(result.reshape(x.shape), x.index, x.columns)
            if isinstance(x, pd.Series) and len(x) == len(result) > 1:
                return pd.Series(result, index=x.index)
        return result.item() if len(result) == 1 else result


def _check_supported(function: nodes.Name) -> None:
    name, ours = function.name, [name.replace("_", ".") for name in _FUNCTIONS]
    if name not in MACROS and name not in FUNCTIONS and name not in CURVE_MACROS:
        hint = _INSTEAD.get(name) or suggestion(name, [*ours, *MACROS, *FUNCTIONS]).strip()
        raise function.span.error(
            f"{name}() is not supported."
            f" {hint or 'Do that in Python, or pass a function of that name.'}"
        )


def _frame(columns: Mapping[str, Any]) -> pd.DataFrame:
    sizes = {np.size(x) for x in columns.values()}
    if any(max(sizes) % size for size in sizes - {0}):
        raise FormulaError(f"data.frame() has columns of {listing(map(str, sorted(sizes)))} rows.")
    return pd.DataFrame({n: np.resize(np.asarray(x), max(sizes)) for n, x in columns.items()})


def _part(whole: Any, name: str, node: Node) -> Any:
    if isinstance(whole, Mapping | pd.DataFrame | pd.Series):
        if name in whole:
            return whole[name]
    elif not name.startswith(("_", ".")) and hasattr(whole, name.replace(".", "_")):
        return getattr(whole, name.replace(".", "_"))
    raise node.span.error(f"A {type(whole).__name__} has no part {name!r}.")
