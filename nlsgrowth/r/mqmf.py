"""The curves and likelihoods of MQMF, the R package of Haddon (2021), for `nlm` and `optim`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, count
from nlsgrowth.formula.functions import parse_function
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.present.report import Report, Table

Function = Callable[..., Any]

_TAGS = 'par, indat, initL = "l1", delT = "dt"'
_CURVES = {
    "vB": ("p, ages", "p[[1]]*(1 - exp(-p[[2]]*(ages - p[[3]])))"),
    "Gz": ("p, ages", "p[[1]]*exp(-p[[2]]*exp(p[[3]]*ages))"),
    "mm": ("p, ages", "p[[1]]*ages/(p[[2]] + ages^p[[3]])"),
    "srug": ("p, sizeage", "(1 + p[[4]]*exp(-p[[1]]*sizeage^p[[3]]))^(-1/p[[2]])"),
    "fabens": (_TAGS, "(par[[1]] - indat[, initL])*(1 - exp(-par[[2]]*indat[, delT]))"),
    "invl": (_TAGS, "par[[1]]*indat[, delT]/(1 + 19^((indat[, initL] - par[[2]])/par[[3]]))"),
    "bh": ("p, B", "p[[1]]*B/(p[[2]] + B)"),
    "ricker": ("p, B", "p[[1]]*B*exp(-p[[2]]*B)"),
    "mature": ("a, b, sizeage", "plogis(a + b*sizeage)"),
    "logist": (
        "inL50, delta, depend, knifeedge = FALSE",
        "if (knifeedge) ifelse(depend < inL50, 0, 1) else plogis(log(19)*(depend - inL50)/delta)",
    ),
}


def ssq(*arguments: Any, funk: Function | None = None, observed: Any = None, **named: Any) -> float:
    """Return the sum of squares about `funk(...)`, without the missing residuals.

    In R `funk` and `observed` come first, and yet a minimiser gives them by name, after the
    parameters. Python allows that only if they are taken from `arguments` here.
    """
    rest = list(arguments)
    funk = rest.pop(0) if funk is None and rest else funk
    observed = rest.pop(0) if observed is None and rest else observed
    if not callable(funk) or observed is None:
        raise DataError("ssq needs a function as funk, and the data as observed.")
    observed = _numbers(observed)
    squares = (observed - _predicted(funk(*rest, **named), observed)) ** 2
    # A curve that is undefined for every fish must not pass for a perfect fit.
    return np.nan if np.isnan(squares).all() else float(np.nansum(squares))


def negNLL(pars: Any, funk: Function, observed: Any, *arguments: Any, **named: Any) -> float:
    """Return the normal negative log-likelihood, with the SD last in `pars`."""
    return float(_normal(observed, funk(pars, *arguments, **named), _numbers(pars)[-1]).sum())


def negnormL(
    pars: Any,
    funk: Function,
    funksig: Function,
    indat: Any,
    obs: str | float = "dl",
    *arguments: Any,
    **named: Any,
) -> float:
    """Return the normal negative log-likelihood, with SDs from `funksig(pars, predicted)`."""
    table = pd.DataFrame(indat)
    if obs not in (table.columns if isinstance(obs, str) else range(1, table.shape[1] + 1)):
        raise DataError(f"indat has no column {obs!r}. Name the observed one in obs.")
    observed = table[obs] if isinstance(obs, str) else table.iloc[:, int(obs) - 1]
    predicted = funk(pars, indat, *arguments, **named)
    return float(_normal(observed, predicted, _numbers(funksig(pars, predicted))).sum())


def negLL(pars: Any, funk: Function, logobs: Any, *arguments: Any, **named: Any) -> float:
    """Return the negative log-likelihood of the logs that are not missing. The log SD is last."""
    terms = _normal(logobs, funk(pars, *arguments, **named), np.exp(_numbers(pars)[-1]))
    return float(terms[~np.isnan(_numbers(logobs))].sum())


def negLL1(pars: Any, funk: Function, logobs: Any, *arguments: Any, **named: Any) -> float:
    """Return `negLL`, with a penalty as the first parameter, given as its log, nears zero."""
    penalty = penalty0(np.exp(_numbers(pars)[0]))
    return negLL(pars, funk, logobs, *arguments, **named) + float(penalty)


def negLLP(
    pars: Any,
    funk: Function,
    indat: Any,
    logobs: Any,
    initpar: Any = None,
    notfixed: Any = None,
    *arguments: Any,
    **named: Any,
) -> float:
    """Return `negLL`, with the parameters that are not in `notfixed` held at `initpar`."""
    free = _numbers(pars)
    used = free.copy() if initpar is None else _numbers(initpar).copy()
    positions = np.arange(len(free)) if notfixed is None else _numbers(notfixed).astype(int) - 1
    if len(used) != len(free) or not np.isin(positions, range(len(free))).all():
        raise DataError(f"initpar and notfixed must refer to the {count(len(free), 'parameter')}.")
    used[positions] = free[positions]
    labelled = pd.Series(used, initpar.index) if isinstance(initpar, pd.Series) else used
    return negLL(labelled, funk, logobs, indat, *arguments, **named)


def negLLM(
    pars: Any,
    funk: Function,
    logobs: Any,
    indat: Any,
    index: str = "cpue",
    harvpen: bool = True,
    *arguments: Any,
    **named: Any,
) -> float:
    """Return `negLL` for the columns of `logobs`, whose log SDs are last in `pars`."""
    if harvpen:
        raise DataError(
            "negLLM's penalty on harvest rates needs MQMF's surplus production model, which is"
            " not here. Give harvpen = FALSE."
        )
    rows, observed = len(logobs), _numbers(logobs)
    sd = np.exp(_numbers(pars)[-(observed.size // rows) :]).repeat(rows)
    terms = _normal(observed, funk(pars, indat, *arguments, **named), sd)
    return float(terms[~np.isnan(observed)].sum())


def mnnegLL(obs: Any, predf: Any) -> float:
    """Return the multinomial negative log-likelihood of counts, without its constant."""
    expected = _predicted(predf, _numbers(obs))
    return float(-special.xlogy(_numbers(obs), expected / expected.sum()).sum())


def penalty0(x: Any) -> Any:
    """Return a penalty that is 100 at zero, and negligible above 0.01."""
    return 100 * np.exp(-1000 * x)


def penalty1(x: Any) -> Any:
    """Return a penalty that is 100 at one, and negligible below 0.9."""
    return 100 * (2 * np.abs(x) - 1) ** 50


def magnitude(x: Any) -> Any:
    """Return the power of ten at or below the size of each number."""
    with np.errstate(divide="ignore"):
        return 10 ** np.floor(np.log10(np.abs(x)))


def aicbic(model: Any, dat: Any, nLL: bool = True) -> "pd.Series[float]":
    """Return the AIC and BIC from a minimiser's result, and the data or their number of rows."""
    _, estimate, value = _result(model)
    n, p = dat if np.ndim(dat) == 0 else len(dat), len(estimate)
    if not nLL:
        return pd.Series(
            {"aic": n * np.log(value / n) + 2 * p, "bic": np.nan, "ssq": value, "p": p}
        )
    criteria = {"aic": 2 * value + 2 * p, "bic": 2 * value + np.log(n) * p}
    return pd.Series(criteria | {"negLL": value, "p": p})


def likeratio(nLL1: float, nLL2: float, df: float = 1) -> "pd.Series[float]":
    """Test by the likelihood ratio. `P` is the tail's area, where MQMF gives the density."""
    ratio = 2 * abs(nLL1 - nLL2)
    test = {"LR": ratio, "P": special.chdtrc(df, ratio), "mindif": special.chdtri(df, 0.05)}
    return pd.Series(test | {"df": df})


def outfit(
    inopt: Any, backtran: bool = True, digits: float = 5, title: str = "", parnames: Any = ""
) -> None:
    """Print a minimiser's result. With `backtran`, the parameters are logs."""
    solver, estimate, value = _result(inopt)
    names = [str(name) for name in np.ravel(parnames) if name != ""]
    if names and len(names) != len(estimate):
        have = f"{count(len(names), 'name')} for {count(len(estimate), 'parameter')}"
        raise DataError(f"parnames has {have}.")
    table = pd.DataFrame({"par": estimate}, names or range(1, len(estimate) + 1))
    if solver == "nlm":
        table["gradient"] = _numbers(inopt["gradient"])
    if backtran:
        with np.errstate(over="ignore"):
            table["transpar"] = np.exp(estimate).round(int(digits))
    code = inopt["code" if solver == "nlm" else "convergence"]
    found = code <= 3 if solver == "nlm" else code == 0
    steps = _numbers(inopt["counts" if solver == "optim" else "iterations"])[0]
    report = Report(
        f"{solver} solution:  {title}",
        f"minimum     :  {format_number(value)}",
        f"iterations  :  {steps:.0f}",
        f"code        :  {code:.0f} ({'at a minimum' if found else 'no minimum was found'})",
        Table.of(table),
    )
    print(report)


def _result(result: Any) -> tuple[str, Floats, float]:
    """Return which minimiser gave a result, with its parameters and its minimum."""
    parts = result if isinstance(result, Mapping) else getattr(result, "__dict__", {})
    for solver, estimate, value in (
        ("nlm", "estimate", "minimum"),
        ("optim", "par", "value"),
        ("nlminb", "par", "objective"),
    ):
        if estimate in parts and value in parts:
            return solver, _numbers(parts[estimate]), float(parts[value])
    raise DataError(f"A result of nlm, optim or nlminb is needed, not {type(result).__name__}.")


def _numbers(x: Any) -> Floats:
    return np.asarray(x, dtype=float).ravel(order="F")


def _predicted(values: Any, observed: Floats) -> Floats:
    predicted = _numbers(values)
    if predicted.size not in (1, observed.size):
        have = f"{count(predicted.size, 'prediction')} for {count(observed.size, 'observation')}"
        raise DataError(f"There are {have}.")
    return predicted


def _normal(observed: Any, mean: Any, sd: Floats | float) -> Floats:
    """Return each observation's negative log density, which is NaN if the SD is negative."""
    y = _numbers(observed)
    with np.errstate(all="ignore"):
        return np.asarray(
            np.log(sd * np.sqrt(2 * np.pi)) + ((y - _predicted(mean, y)) / sd) ** 2 / 2
        )


_FUNCTIONS = (
    ssq, negNLL, negnormL, negLL, negLL1, negLLP, negLLM, mnnegLL, penalty0, penalty1, magnitude,
    aicbic, likeratio, outfit,
)  # fmt: skip

#: Each of MQMF's names that a pasted script may use. The curves compile into formulas.
NAMES: dict[str, Function] = {
    **{name: parse_function(f"function({a}) {body}") for name, (a, body) in _CURVES.items()},
    **{function.__name__: function for function in _FUNCTIONS},
}
