"""What the R package FSA does with a bootstrap's replicates: limits, predictions and tests."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, NlsgrowthError
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.inference.bootstrap import Bootstrap
from nlsgrowth.inference.intervals import limit_labels
from nlsgrowth.model.columns import as_numbers
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.r.matching import full_name
from nlsgrowth.r.methods import (
    Methods,
    Which,
    chosen_names,
    chosen_positions,
    generic,
    methods_of,
)


@generic
def htest(
    object: Any, parm: Which = None, bo: float = 0, alt: str = "two.sided", plot: bool = False
) -> pd.DataFrame:
    """Test a value of one parameter by the share of a bootstrap's replicates that lie beyond it.

    Parameters
    ----------
    object
        The result of `nlsBoot`, `Boot` or `Fit.bootstrap`.
    parm
        The parameter, by name or by position from 1.
    bo
        Its value under the null hypothesis.
    alt
        The alternative: "two.sided", "less" or "greater".
    plot
        Ignored.

    Returns
    -------
    DataFrame
        One row, with `bo` and the p-value.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.set_seed(1)
    >>> r.htest(r.nlsBoot(fit, niter=200), "Linf", bo=50, alt="greater")
          Ho Value  p value
    Linf      50.0      0.0
    """
    raise DataError(f"htest needs a bootstrap, not {type(object).__name__}.")


class ReplicateMethods(Methods[Any]):
    """The methods of any result whose `replicates` are a table, with a row for each."""

    def confint(
        self,
        parm: Which = None,
        level: float = 0.95,
        conf_level: float | None = None,
        type: str | None = None,
        plot: bool = False,
        err_col: Any = None,
        err_lwd: Any = None,
        rows: Any = None,
        cols: Any = None,
    ) -> pd.DataFrame:
        return self._limits(parm, level if conf_level is None else conf_level, type)

    def predict(
        self,
        FUN: Callable[..., Any],
        conf_level: float = 0.95,
        digits: float | None = None,
        **arguments: Any,
    ) -> pd.DataFrame:
        if not (callable(FUN) and arguments):
            raise DataError(
                "predict of a bootstrap needs a function of the parameters, and then the values of"
                " its variable by name, as in predict(boot, vb, t = 1:5). For new rows of data, use"
                " nlsBootPredict."
            )
        probabilities, variable = [0.5, *tails(conf_level)], next(iter(arguments))
        x = as_numbers(variable, arguments.pop(variable))
        curves = _curves(FUN, self.object.replicates, variable, x, arguments)
        table = pd.DataFrame(curves).quantile(probabilities).T
        table = table.set_axis(["Median", *fsa_labels(conf_level)], axis=1)
        table = table if digits is None else table.round(int(digits))
        table.insert(0, variable, x)
        return table

    def htest(
        self, parm: Which = None, bo: float = 0, alt: str = "two.sided", plot: bool = False
    ) -> pd.DataFrame:
        alt, table = full_name("alt", alt, ("two.sided", "less", "greater")), self.object.replicates
        chosen, null = chosen_positions(table.columns, parm), as_numbers("bo", bo)
        if len(chosen) != 1 or len(null) != 1:
            raise DataError("htest tests one value of one parameter. Give them as bo and parm.")
        values = table.iloc[:, chosen[0]].dropna()
        above, below = (values > null[0]).mean(), (values < null[0]).mean()
        p = {"less": above, "greater": below, "two.sided": 2 * min(above, below)}[alt]
        return pd.DataFrame({"Ho Value": null, "p value": p}, index=[values.name])

    def _limits(self, parm: Which, level: float, type: str | None) -> pd.DataFrame:
        raise NotImplementedError


@methods_of.register(Bootstrap)
class BootstrapMethods(ReplicateMethods):
    object: Bootstrap

    def _limits(self, parm: Which, level: float, type: str | None) -> pd.DataFrame:
        if type is not None and not "percentile".startswith(str(type)):
            raise DataError(f"These limits are percentiles. For type={type!r}, use Boot.")
        limits = self.object.confint(level, parm=chosen_names(self.object.replicates.columns, parm))
        return limits.set_axis(self._labels(level), axis=1)

    def _labels(self, level: float) -> list[str]:
        return limit_labels(level)


def fsa_labels(level: float) -> list[str]:
    return [f"{100 * level:.4g}% {side}" for side in ("LCI", "UCI")]


def plain_least_squares(fit: Fit, function: str) -> LeastSquares:
    """Return the problem of a fit that R could have made with `nls`."""
    estimate = estimate_of(fit)
    problem = estimate.problem
    if not isinstance(problem, LeastSquares) or problem.logarithmic or estimate.has_sandwich:
        raise DataError(f"{function} needs a plain least-squares fit. Use fit.bootstrap().")
    return problem


def _curves(
    function: Callable[..., Any],
    replicates: pd.DataFrame,
    variable: str,
    x: Floats,
    others: Mapping[str, Any],
) -> Floats:
    """Return the function's value for each replicate, at each element of `x`."""
    rows = [row for _, row in replicates.dropna(how="all").iterrows()]
    name = _first_free_argument(function, {variable, *others})

    def at(parameters: "pd.Series[float]", value: Any) -> Floats:
        given = {variable: value, **others}
        result = function(**given, **{name: parameters}) if name else function(parameters, **given)
        return np.asarray(result, dtype=float).ravel()

    def one_by_one(parameters: "pd.Series[float]") -> Floats:
        values = np.concatenate([at(parameters, value) for value in x.tolist()])
        if len(values) != len(x):
            raise DataError(f"FUN must return one number for each value of {variable}.")
        return values

    # R passes one value at a time. Most functions take them all at once, which is much faster.
    expected = [one_by_one(row) for row in rows[:3]]
    try:
        if len(x) > 1 and np.array_equal([at(row, x) for row in rows[:3]], expected):
            return np.array([at(row, x) for row in rows])
    except (NlsgrowthError, TypeError, ValueError):
        pass  # it takes only one, as a function with `if` does
    return np.array(expected + [one_by_one(row) for row in rows[3:]])


def _first_free_argument(function: Callable[..., Any], named: set[str]) -> str | None:
    """Return the argument that R would give an unnamed value, where Python would give another."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    names = [one.name for one in parameters if one.kind is one.POSITIONAL_OR_KEYWORD]
    if not names or names[0] not in named:
        return None
    return next((name for name in names if name not in named), None)
