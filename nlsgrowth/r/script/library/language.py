"""Functions that steer evaluation, or that reach names and arguments."""

from collections.abc import Callable
from typing import Any

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.formula import nodes
from nlsgrowth.r.script import indexing
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.frames import Arguments, Frame, Function, Invocation, Promise, Return
from nlsgrowth.r.script.limits import Refusal, current
from nlsgrowth.r.script.operators import OPERATORS, operate
from nlsgrowth.r.script.values import Vector, as_numbers, as_text, as_vector, single, texts


@builtin("return")
def return_(call: Invocation, value: Any = None) -> None:
    frame: Frame | None = call.frame
    while frame is not None and frame.closure is None:
        frame = frame.parent
    raise Return(value, frame or call.frame)


@builtin("invisible", visible=False)
def invisible(x: Any = None) -> Any:
    return x


@builtin("identity", "force", "I")
def identity(x: Any) -> Any:
    return x


@builtin("missing")
def missing(x: Promise) -> bool:
    """An argument is also missing if it was given as one that is missing in the caller."""
    name = x.node.span.text
    holder = next(x.frame.holders(name), None)
    if holder is None or holder.closure is None:
        raise DataError("missing() takes the name of one of the function's arguments.")
    given = holder.names.get(name)
    if isinstance(given, Promise) and isinstance(given.node, nodes.Name):
        passed_on = given.node.name in given.frame.missing - given.frame.names.keys()
        return name in holder.missing or passed_on
    return name in holder.missing


@builtin("switch", visible=None)
def switch(EXPR: Vector, dots: Arguments) -> Any:
    chosen, labels = single(EXPR), [label for label, _ in dots]
    if chosen.kind != "character":
        place = as_numbers(chosen)[0] - 1
    else:
        wanted = chosen.data[0] if chosen.data[0] in labels else None
        place = labels.index(wanted) if wanted in labels else -1
    # An alternative that is left empty falls through to the next.
    for _, promise in dots[int(place) :] if 0 <= place < len(dots) else ():
        if not isinstance(promise.node, nodes.Empty):
            return promise.force()
    current().visible = False
    return None


@builtin("match.arg")
def match_arg(arg: Promise, choices: list[str] | None = None) -> str:
    name, closure = arg.node.span.text, arg.frame.closure
    if choices is None:
        default = dict(closure.definition.formals).get(name) if closure else None
        if default is None:
            raise DataError("match.arg() needs choices, or an argument whose default has them.")
        choices = list(as_text(arg.frame.evaluate(default)))
    given = list(as_text(arg.force()))
    if given in ([], choices):
        return choices[0]
    chosen = indexing.completed(given[0], choices) or given[0]
    check_choice(name, chosen, choices)
    return chosen


@builtin("match.fun")
def match_fun(FUN: Function) -> Function:
    return FUN


@builtin("do.call", visible=None)
def do_call(call: Invocation, what: Function, args: Vector) -> Any:
    return call.of(what, more=[(name or None, x) for name, x in args.items()])


def names_in(data: Any) -> dict[str, Any]:
    """Return the columns of a table, or the named parts of a list or a vector."""
    x = as_vector(data)
    if x.dim and (columns := indexing.column_names(x)):
        return {name: indexing.part(x, name) for name in columns if name}
    if x.is_frame:
        first = {name: place for place, name in reversed(list(enumerate(x.names or ())))}
        return {name: indexing.column(x, first[name]) for name in x.names or ()}
    return {name: value for name, value in x.items() if name}


@builtin("with", visible=None)
def with_(data: Any, expr: Promise) -> Any:
    return expr.among(names_in(data))


@builtin("local", "system.time", "suppressPackageStartupMessages", "suppressMessages", visible=None)
def local(call: Invocation, expr: Promise) -> Any:
    return expr.among({}) if call.name.name == "local" else expr.force()


@builtin("attach", visible=False)
def attach(call: Invocation, what: Any) -> None:
    behind = call.frame.outermost.parent
    assert behind is not None
    behind.names |= names_in(what)


@builtin("detach", visible=False)
def detach(call: Invocation, name: Promise | None = None) -> None:
    behind = call.frame.outermost.parent
    assert behind is not None
    if name is None:
        behind.names.clear()
    elif call.frame.has(name.node.span.text):
        for column in names_in(name.force()):
            behind.names.pop(column, None)


@builtin("exists")
def exists(call: Invocation, x: str) -> bool:
    return call.frame.has(x)


@builtin("get")
def get(call: Invocation, x: str) -> Any:
    return call.frame.evaluate(nodes.Name(call.name.span, x))


@builtin("assign", visible=False)
def assign(call: Invocation, x: str, value: Any) -> Any:
    call.frame.names[x] = value
    return value


@builtin("ls")
def ls(dots: Dots) -> Vector:
    """Lists nothing, so that the `rm(list = ls())` atop a script keeps the data passed in."""
    return texts([])


@builtin("rm", "remove", visible=False)
def rm(call: Invocation, dots: Arguments, list_: list[str] | None = None) -> None:
    for name in [*(list_ or ()), *(_word(promise) for _, promise in dots)]:
        call.frame.names.pop(name, None)


@builtin("data", visible=False)
def data(call: Invocation, dots: Arguments, package: Any = None) -> None:
    """A data set of a package must have been passed in under its name."""
    for name in (_word(promise) for _, promise in dots):
        if not call.frame.has(name):
            raise Refusal(
                f"data() cannot load from a package. Pass the table in: {name}=ng.read_table(path),"
                f" or --data {name}=file on the command line."
            )


def _word(promise: Promise) -> str:
    """Return a name that may be written with or without quotes."""
    node = promise.node
    return node.value if isinstance(node, nodes.String) else node.span.text


def _operator(name: str) -> Callable[..., Any]:
    def apply(dots: Dots) -> Vector:
        if len(dots) not in ((1,) if name == "!" else (1, 2) if name in "+-" else (2,)):
            raise DataError(f"{name!r} is given the wrong number of operands.")
        return operate(name, [value for _, value in dots])

    return apply


for _name in OPERATORS:
    builtin(_name)(_operator(_name))


@builtin("[")
def subset(x: Any, dots: Dots) -> Any:
    return indexing.subset(x, [index for _, index in dots])


@builtin("[[", "getElement")
def element(call: Invocation, x: Promise, i: Promise) -> Any:
    both = call.frame.child({"x": x, "i": i})
    whole, index = (nodes.Name(call.name.span, name) for name in ("x", "i"))
    return both.evaluate(nodes.Index(call.name.span, whole, index, double=True))
