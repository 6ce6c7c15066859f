"""The variance functions of Pinheiro and Bates (2000, chapter 5), read from R's text."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from string import ascii_uppercase
from typing import Any, NamedTuple

from nlsgrowth.formula import nodes
from nlsgrowth.formula.nodes import Call, Node, name_node
from nlsgrowth.formula.parser import parse_call
from nlsgrowth.formula.templates import fill, mapped
from nlsgrowth.model.nlme_text import (
    Form,
    Setting,
    known_call,
    read_arguments,
    read_form,
    read_setting,
    resolved,
)

#: The name that stands for R's `fitted(.)`.
FITTED = ".fitted"


class _Kind(NamedTuple):
    """`log_sd` is the log of the SD over sigma, at the covariate `v`."""

    title: str
    signature: str
    own: tuple[str, ...] = ()
    log_sd: str = "0"


_USUAL = "value = NULL, form = NULL, fixed = NULL"
_KINDS = {
    "varFixed": _Kind("fixed weights", "value"),
    "varIdent": _Kind(
        "Different standard deviations per stratum", _USUAL, ("ratio",), "log(ratio)"
    ),
    "varPower": _Kind("Power of variance covariate", _USUAL, ("power",), "power*log(abs(v))"),
    "varExp": _Kind("Exponential of variance covariate", _USUAL, ("expon",), "expon*v"),
    "varConstPower": _Kind(
        "Constant plus power of variance covariate",
        "const = NULL, power = NULL, form = NULL, fixed = NULL",
        ("const", "power"),
        "log(const + abs(v)^power)",
    ),
}
FUNCTIONS = (*_KINDS, "varComb")


@dataclass(frozen=True)
class VarianceFunction:
    """`names` has the reported name of each of its parameters, and `start` and `fixed` a value."""

    kind: str
    form: Form
    names: Mapping[str, str]
    start: Mapping[str, Setting]
    fixed: Mapping[str, Setting]

    @property
    def title(self) -> str:
        return _KINDS[self.kind].title

    @property
    def covariate(self) -> Node | None:
        return self.form.covariate and mapped(self.form.covariate, _fitted_as_a_name)

    @property
    def log_sd(self) -> Node:
        own = {name: name_node(reported) for name, reported in self.names.items()}
        return fill(_KINDS[self.kind].log_sd, v=self.covariate or 1, **own)

    @property
    def weights(self) -> Node | None:
        """The known weights that `varFixed` amounts to."""
        return fill("1/abs(v)", v=self.covariate or 1) if self.kind == "varFixed" else None


def is_variance_function(weights: object) -> bool:
    """Whether `weights` is meant as a variance function, and not as each row's weight."""
    if not isinstance(weights, str):
        return False
    tree = parse_call(weights)
    name = tree.function.name if isinstance(tree, Call) else ""
    return isinstance(tree, nodes.String) or (name[:3] == "var" and name[3:4].isupper())


def read_variance(
    text: str, taken: Collection[str], env: Mapping[str, Any] | None
) -> tuple[VarianceFunction, ...]:
    """Return the functions that multiply to give the variance. `taken` names are the model's."""
    tree = parse_call(text)
    if isinstance(tree, nodes.String):  # R reads a bare formula as varFixed
        tree = Call(tree.span, name_node("varFixed"), ((None, tree),))
    call = known_call(tree, FUNCTIONS, "weights")
    parts = call.arguments if call.function.name == "varComb" else ((None, call),)
    calls = [known_call(resolved(part, env), _KINDS, "Each part of varComb") for _, part in parts]
    found = [_read(one, env) for one in calls]
    times = Counter(name for function in found for name in function.names)
    named = []
    for function, (label, _), letter in zip(found, parts, ascii_uppercase, strict=False):
        names = {n: f"{label or letter}.{n}" if times[n] > 1 else n for n in function.names}
        names = {n: f"error_{x}" if x in taken else x for n, x in names.items()}
        named.append(replace(function, names=names))
    return tuple(named)


def _read(call: Call, env: Mapping[str, Any] | None) -> VarianceFunction:
    name, kind = call.function.name, _KINDS[call.function.name]
    given = read_arguments(kind.signature, call, env)
    first = given.get(kind.own[0] if name == "varConstPower" else "value")
    if name != "varFixed" and isinstance(first, nodes.String):
        raise call.span.error(f"Name the formula, as in {name}(form = {first.value}).")
    default = "~1" if name == "varIdent" else "~fitted(.)"
    form = read_form(given.get("value" if name == "varFixed" else "form"), default)
    if name == "varIdent" and not form.groups:
        raise call.span.error("varIdent needs groups, as in varIdent(form = ~ 1 | sex).")
    if name != "varIdent" and form.covariate is None:
        raise call.span.error(f"{name} needs a covariate in its formula, such as ~ age.")
    if "." in nodes.variables(form.covariate and mapped(form.covariate, _fitted_as_a_name)):
        raise call.span.error("Of the fit itself, a variance function can use only fitted(.).")
    if name == "varFixed" and (form.groups or "fitted(" in form.text):
        raise call.span.error(
            "varFixed takes a column alone. For the fitted values or for groups, use"
            " varPower(fixed = 0.5)."
        )
    fixed = read_setting(given.get("fixed"), env)
    if name == "varConstPower":
        start = {own: read_setting(given.get(own), env) for own in kind.own}
        if not isinstance(held := fixed or {}, dict) or held.keys() - set(kind.own):
            raise given["fixed"].span.error("Name what is fixed, as in fixed = list(power = 1).")
    else:
        start = {own: read_setting(given.get("value"), env) for own in kind.own}
        held = dict.fromkeys(kind.own, fixed)
    return VarianceFunction(name, form, {own: own for own in kind.own}, start, held)


def _fitted_as_a_name(node: Node) -> Node | None:
    is_fitted = isinstance(node, Call) and node.function.name == "fitted"
    return name_node(FITTED) if is_fitted else None
