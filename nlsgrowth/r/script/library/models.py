"""Formulas as values, and the calls around a fit that are no functions of `nlsgrowth.r`."""

from typing import Any

import numpy as np

from nlsgrowth.curves.catalogue import MACROS as CURVES
from nlsgrowth.errors import DataError
from nlsgrowth.formula import nodes, statements
from nlsgrowth.formula.script_parser import parse_script
from nlsgrowth.r.linear_fit import LinearFit
from nlsgrowth.r.script import packages
from nlsgrowth.r.script.builtins import BUILTINS, Dots, builtin
from nlsgrowth.r.script.frames import Arguments, Closure, Formula, Function, Invocation
from nlsgrowth.r.script.library.language import names_in
from nlsgrowth.r.script.library.mathematics import OfFormulas
from nlsgrowth.r.script.limits import Refusal
from nlsgrowth.r.script.values import (
    Vector,
    as_text,
    as_vector,
    listed,
    matrix,
    numbers,
    single,
    texts,
)

_STRUCTURES = """
    varFixed varIdent varPower varExp varConstPower varConstProp varComb corAR1 corCAR1 corCompSymm
    corARMA corSymm corExp corGaus pdDiag pdSymm pdLogChol pdNatural pdIdent pdCompSymm pdBlocked
"""


@builtin("as.formula", "formula")
def as_formula(call: Invocation, object: Any) -> Formula:
    if isinstance(object, Formula):
        return object
    if not isinstance(object, Vector):
        of_a_fit = packages.function("formula", call.frame)
        assert of_a_fit is not None
        object = call.of(of_a_fit, object)
    found = parse_script(str(as_text(single(object))[0])).statements
    if len(found) != 1 or not isinstance(found[0], statements.Tilde):
        raise DataError("A formula needs '~' between the response and the model.")
    return Formula(found[0], call.frame)


@builtin("model.matrix")
def model_matrix(call: Invocation, object: Any, data: Vector | None = None) -> Vector:
    """Return the design matrix of a linear model, or of a formula's right side."""
    if isinstance(object, Formula):
        right, names = object.tree.right, {} if data is None else names_in(data)
        among = object.frame.child(names)
        sizes = (as_vector(among.get(x)).n_rows for x in nodes.variables(right) if among.has(x))
        zeros = numbers(np.zeros(max(sizes, default=1) if data is None else data.n_rows))
        frame = object.frame.child({".response": zeros})
        linear = call._replace(frame=frame)
        formula = as_formula(linear, texts([f".response ~ {right.span.text}"]))
        object = linear.of(BUILTINS["lm"], formula, more=[("data", data)])
    if not isinstance(object, LinearFit):
        raise DataError("model.matrix() needs a formula or a linear model.")
    return matrix(object._matrix, "double", (None, tuple(object.coefficients.index)))


@builtin("all.vars")
def all_vars(call: Invocation, expr: Any) -> Vector:
    return texts(nodes.variables(as_formula(call, expr).tree))


@builtin(*_STRUCTURES.split())
def structure(call: Invocation, dots: Arguments) -> str:
    """Return the call's own text, which `gnls` and `nlme` read."""
    written = (f"{label} = " * bool(label) + x.node.span.text for label, x in dots)
    return f"{call.name.name}({', '.join(written)})"


@builtin("nls.lm.control")
def nls_lm_control(dots: Dots) -> Vector:
    return listed((x for _, x in dots), (label for label, _ in dots))


@builtin("wfct")
def wfct(dots: Arguments) -> None:
    raise Refusal("wfct() can only be the whole of a fit's weights, as in weights = wfct(1/y).")


@builtin("selfStart")
def selfStart(model: Function, dots: Arguments) -> Function:
    """Return the model alone. A fit with no start searches for one."""
    return model


@builtin("deriv", "deriv3")
def deriv(call: Invocation, expr: Any, namevec: list[str], function_arg: Any) -> Closure:
    """Return a formula's right side as a function. A fit finds the derivatives for itself."""
    tree = as_formula(call, expr).tree
    if isinstance(function_arg, Closure):
        formals = function_arg.definition.formals
    else:
        formals = tuple((str(name), None) for name in as_text(function_arg))
    return Closure(statements.Function(tree.span, formals, tree.right), call.frame)


class _Fabens(Function):
    """MQMF's `fabens(par, indat)` has the name of our formulas' `fabens(L1, dT, Linf, k)`."""

    def apply(self, call: Invocation) -> Any:
        values = [promise.force() for _, promise in call.arguments]
        is_ours = len(values) == 4 and all(getattr(x, "is_numbers", False) for x in values)
        theirs = packages.function("fabens", call.frame)
        return (OfFormulas("fabens", CURVES["fabens"]) if is_ours or not theirs else theirs).apply(
            call
        )


BUILTINS["fabens"] = _Fabens()
