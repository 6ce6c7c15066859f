"""`--random`, `--method` and `--points`, whose faults are told in the command's own words."""

from typing import Any

from nlsgrowth.cli import scripts
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.model.random_effects import METHODS
from nlsgrowth.model.random_formulas import read_random

_CONSTANT_VARIANCE, _CHANGING_VARIANCE = ("normal", "lognormal"), ("cv", "power")


def read_random_options(
    options: dict[str, Any], random: list[str] | None, method: str | None, points: int | None
) -> dict[str, Any]:
    """Return the arguments for `fit_growth`, having checked them against its other `options`."""
    if not random:
        if method is not None or points is not None:
            raise DataError("--method and --points are for random effects. Give --random as well.")
        return {}
    errors, levels = options.get("errors", "normal"), read_random(random)
    if "cluster" in options:
        raise DataError(
            "--random and --cluster are two ways to allow for groups, so choose one. For groups"
            ' within groups, write as in --random "Linf | lake/fish".'
        )
    check_choice("With --random, --errors", errors, (*_CONSTANT_VARIANCE, *_CHANGING_VARIANCE))
    if method is not None:
        method = next((x for x in METHODS if x.casefold() == method.casefold()), method)
        check_choice("--method", method, METHODS)
    if points is not None and points > 1:
        if (method := method or "laplace") != "laplace":
            raise DataError(f"--points is for quadrature, so it cannot go with --method {method}.")
        if len(levels) > 1 or errors in _CHANGING_VARIANCE:
            fault = "nested groups" if len(levels) > 1 else f"--errors {errors}"
            raise DataError(f"--points cannot go with {fault}. Use --method laplace alone.")
    texts = random if len(random) > 1 else random[0]
    return scripts.given(random=texts, method=method, points=points)
