"""R's `algorithm`, `control` and `trace` arguments."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.solve.single import Control

ALGORITHMS = ("default", "port", "plinear")

# These tune R's own algorithms. They are accepted so that a script ports, and ours needs none.
_R_ONLY = ("minFactor", "printEval", "scaleOffset", "nDcentral")


def read_options(control: Mapping[str, Any] | None, trace: bool) -> tuple[Control, bool]:
    """Return the solver's settings, and whether a failure to converge is an error."""
    if not (control is None or isinstance(control, Mapping)):
        raise DataError("control must be a mapping, such as {'maxiter': 500}.")
    if not (control or trace):
        return Control(), True
    given = dict(control or {})
    for key in given:
        check_choice("A name in control", key, ("maxiter", "tol", "warnOnly", *_R_ONLY))
    settings = Control(watch=_print_step if trace else None)
    maxiter = given.get("maxiter", settings.max_iterations)
    tol = given.get("tol", settings.tolerance)
    if not (isinstance(maxiter, Real) and float(maxiter) >= 0 and float(maxiter).is_integer()):
        raise DataError(f"maxiter must be a whole number of 0 or more, not {maxiter!r}.")
    if not (isinstance(tol, Real) and float(tol) > 0):
        raise DataError(f"tol must be a positive number, not {tol!r}.")
    settings = replace(settings, max_iterations=int(float(maxiter)), tolerance=float(tol))
    return settings, not given.get("warnOnly", False)


def read_algorithm(algorithm: str) -> str:
    """Return the algorithm's full name. R lets it be abbreviated."""
    matches = [name for name in ALGORITHMS if name.startswith(str(algorithm))]
    chosen = matches[0] if len(matches) == 1 else algorithm
    check_choice("algorithm", chosen, ALGORITHMS)
    return chosen


def _print_step(value: float, theta: Floats) -> None:
    print(f"{format_number(value):<12}: par = ({' '.join(map(format_number, theta))})")
