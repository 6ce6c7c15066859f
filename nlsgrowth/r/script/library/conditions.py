"""Errors and warnings, raised and caught in R's way."""

import sys
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from nlsgrowth.errors import DataError, FitWarning, NlsgrowthError, quiet, raising, warn
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.frames import Arguments, Function, Invocation, Promise
from nlsgrowth.r.script.limits import Refusal, current
from nlsgrowth.r.script.values import Vector, as_numbers, as_text, listed, texts


def _message(parts: Dots) -> str:
    words = (
        conditionMessage(x) if _is_condition(x) else "".join(map(str, as_text(x))) for _, x in parts
    )
    return "".join(words)


def _is_condition(value: Any) -> bool:
    return isinstance(value, Vector) and "condition" in value.classes


def _condition(error: Exception, kind: str) -> Vector:
    parts = listed([texts([getattr(error, "reason", str(error))]), None], ["message", "call"])
    return replace(parts, classes=(f"simple{kind.title()}", kind, "condition"))


@builtin("conditionMessage")
def conditionMessage(c: Vector) -> str:
    return str(as_text(c.data[0])[0])


@builtin("stop")
def stop(dots: Dots, call_: Any = None) -> None:
    raise DataError(_message(dots))


@builtin("warning", visible=False)
def warning(dots: Dots, call_: Any = None) -> None:
    warn(_message(dots))


@builtin("message", visible=False)
def message(dots: Dots, appendLF: bool = True) -> None:
    print(_message(dots), end="\n" * appendLF, file=sys.stderr)


@builtin("stopifnot", visible=False)
def stopifnot(dots: Arguments) -> None:
    for label, promise in dots:
        if not (as_numbers(promise.force()) == 1).all():
            raise DataError(label or f"{promise.node.span.text} is not TRUE.")


@builtin("suppressWarnings", visible=None)
def suppressWarnings(expr: Promise) -> Any:
    with quiet():
        return expr.force()


@builtin("try", visible=None)
def try_(expr: Promise, silent: bool = False) -> Any:
    try:
        return expr.force()
    except Refusal:
        raise
    except NlsgrowthError as error:
        text = f"Error : {getattr(error, 'reason', error)}\n"
        if not silent:
            print(text, end="", file=sys.stderr)
        current().visible = False
        return replace(texts([text]), classes=("try-error",))


@builtin("tryCatch", visible=None)
def tryCatch(
    call: Invocation,
    expr: Promise,
    error: Function | None = None,
    warning: Function | None = None,
    finally_: Promise | None = None,
) -> Any:
    try:
        with raising() if warning else nullcontext():
            return expr.force()
    except Refusal:
        raise
    except (NlsgrowthError, FitWarning) as caught:
        kind, handler = ("warning", warning) if isinstance(caught, FitWarning) else ("error", error)
        if handler is None:
            raise
        return call.of(handler, _condition(caught, kind))
    finally:
        if finally_:
            finally_.force()
