"""FSA's `lrt` and `extraSS`, which test several simple models against one that holds them all."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import DataError, count
from nlsgrowth.fitting.comparing import anova, lrtest
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.r import generics

Names = str | Sequence[str] | None


def lrt(
    sim: Any,
    *others: Any,
    com: Any,
    sim_names: Names = None,
    sim_name: Names = None,
    com_name: str | None = None,
) -> pd.DataFrame:
    """Test each simple model against a complex one by the likelihood ratio, as FSA's `lrt` does.

    Parameters
    ----------
    sim, *others
        The simple models. Each must be a special case of `com`, fitted to the same rows.
    com
        The complex model.
    sim_names, sim_name, com_name
        What to call the models in the heading, instead of their formulas.

    Returns
    -------
    DataFrame
        A row for each simple model. `DfO` and `logLikO` are its residual degrees of freedom and
        log-likelihood, `DfA` and `logLikA` are those of `com`, and `Df` and `logLik` are the
        differences. `Chisq` and `Pr(>Chisq)` are the test. ``attrs["heading"]`` names the models.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> one = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> two = r.nls("length ~ Linf[sex]*(1 - exp(-k[sex]*(age - t0[sex])))", hake)
    >>> r.lrt(one, com=two)["Chisq"].round(2).tolist()
    [12.08]
    """
    table = _differences([sim, *others], com, lrtest, generics.logLik, ("logLik", "logLik"))
    # A variance function's parameters count here, though not in the residual degrees of freedom.
    table["Df"] = [float(generics.logLik(com).df - generics.logLik(m).df) for m in (sim, *others)]
    table["Chisq"] = np.maximum(-2 * table["logLik"] * np.sign(table["Df"]), 0)
    table["Pr(>Chisq)"] = special.chdtrc(table["Df"].abs(), table["Chisq"])
    return _headed(
        table, [sim, *others], com, sim_name if sim_names is None else sim_names, com_name
    )


def extraSS(
    sim: Any,
    *others: Any,
    com: Any,
    sim_names: Names = None,
    sim_name: Names = None,
    com_name: str | None = None,
) -> pd.DataFrame:
    """Test each simple model against a complex one by an F test, as FSA's `extraSS` does.

    Parameters
    ----------
    sim, *others, com, sim_names, sim_name, com_name
        As for `lrt`. The models must be fitted by least squares.

    Returns
    -------
    DataFrame
        As for `lrt`, with the sums of squares `RSSO`, `RSSA` and `SS`. `F` and `Pr(>F)` are the
        test.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> one = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> two = r.nls("length ~ Linf[sex]*(1 - exp(-k[sex]*(age - t0[sex])))", hake)
    >>> r.extraSS(one, com=two)["F"].round(2).tolist()
    [3.92]
    """
    table = _differences([sim, *others], com, _f_test, generics.deviance, ("RSS", "SS"))
    usual, df = table["Df"] > 0, table["Df"].where(table["Df"] != 0)
    left = table["DfA"].where(usual, table["DfO"])
    table["F"] = table["SS"] / df / (table["RSSA"].where(usual, table["RSSO"]) / left)
    table["Pr(>F)"] = special.fdtrc(df.abs(), left, np.maximum(table["F"], 0))
    return _headed(
        table, [sim, *others], com, sim_name if sim_names is None else sim_names, com_name
    )


def _f_test(simple: Fit, com: Fit) -> None:
    if "F value" not in anova(simple, com):
        raise DataError("extraSS compares least-squares fits. Use lrt for these.")


def _differences(
    simple: list[Any],
    com: Any,
    check: Callable[[Fit, Fit], object],
    measure: Callable[[Any], float],
    labels: tuple[str, str],
) -> pd.DataFrame:
    """Return each model's degrees of freedom and `measure`, beside those of `com`."""
    rows = []
    for model in simple:
        if isinstance(model, Fit) and isinstance(com, Fit):
            check(model, com)  # refuses other rows or weights, and warns if they are not nested
        elif (n := generics.logLik(model).nobs) != (m := generics.logLik(com).nobs):
            raise DataError(f"The models must be fitted to the same rows, not to {n} and {m}.")
        own, common = (np.array([x.df_residual, measure(x)], dtype=float) for x in (model, com))
        rows.append([*own, *common, *(own - common)])
    columns = ["DfO", f"{labels[0]}O", "DfA", f"{labels[0]}A", "Df", labels[1]]
    return pd.DataFrame(rows, [f"{i + 1}vA" for i in range(len(rows))], columns)


def _headed(
    table: pd.DataFrame, simple: list[Any], com: Any, names: Names, com_name: str | None
) -> pd.DataFrame:
    *formulas, common = (getattr(model, "formula", "") for model in (*simple, com))
    labels = formulas if names is None else np.ravel(names).tolist()
    if len(labels) != len(simple):
        have = f"{count(len(labels), 'name')} for {count(len(simple), 'simple model')}"
        raise DataError(f"sim.names has {have}.")
    lines = [f"Model {i}: {label}" for i, label in enumerate(labels, start=1)]
    table.attrs["heading"] = "\n".join([*lines, f"Model A: {com_name or common}"])
    return table
