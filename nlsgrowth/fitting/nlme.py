"""`nlme`: nonlinear mixed models."""

from collections.abc import Mapping
from typing import Any

from nlsgrowth.estimation.checks.review import fit_reviewed
from nlsgrowth.estimation.driver import Family
from nlsgrowth.fitting.fit import announced
from nlsgrowth.fitting.generalized_spec import (
    AnyStart,
    read_mean,
    read_rows,
    with_errors,
    with_start,
)
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.fitting.options import read_options
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.linear_formulas import Params, read_params
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import BoundsLike, Fixed
from nlsgrowth.model.random_design import random_columns, with_random
from nlsgrowth.model.random_formulas import Random, read_random


def nlme(
    formula: str,
    data: Table | None,
    start: AnyStart = None,
    *,
    random: Random,
    params: Params = None,
    weights: PerRow = None,
    correlation: str | None = None,
    method: str = "ML",
    points: int = 1,
    groups: str | None = None,
    counts: PerRow = None,
    subset: PerRow = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    fixed: Fixed = None,
    control: Mapping[str, Any] | None = None,
    env: Mapping[str, Any] | None = None,
    trace: bool = False,
) -> MixedFit:
    """Fit a nonlinear mixed model, in which each group has a curve of its own.

    A group may be a fish that was measured several times, a tank, a lake or a cohort. Its
    parameters are the typical ones, the *fixed effects*, plus *random effects* that are normally
    distributed among the groups (Pinheiro and Bates 2000).

    Parameters
    ----------
    formula : str
        The model as R text, as for `nls`.
    data : DataFrame or mapping of arrays
        The columns that any of the arguments name. Rows that lack one are dropped, with a note.
    start : mapping or sequence, optional
        Starts for the fixed effects, as for `gnls`. None are needed.
    random : str, list of str or mapping
        The parameters that vary, and the column of groups: ``"Linf + k | fish"``, or as R has it,
        ``"Linf + k ~ 1 | fish"``. Write ``||`` for effects that are not correlated. Nested groups
        are ``"Linf | lake/fish"``, or ``["Linf | lake", "Linf + k | fish"]`` with the larger first.
        R's ``list``, ``pdDiag``, ``pdSymm`` and ``pdBlocked`` are read too.
    params : str or list of str, optional
        Linear formulas for the fixed effects, as for `gnls`. R calls this `fixed`.
    weights : str or array, optional
        A variance function or known weights, as for `gnls`. The fitted values are a group's own.
    correlation : str, optional
        The correlation of the errors about a group's own curve, as for `gnls`.
    method : {"ML", "REML", "laplace"}
        The first two are Lindstrom and Bates's (1990) algorithm, and give R's numbers. The
        summary says if that has biased an estimate. "laplace" maximises a closer approximation to
        the likelihood, and takes longer. It is also used, with a note, where the first two do not
        settle. As in R, "REML" only scales up the SDs of "ML".
    points : int
        With "laplace", the number of quadrature points for each random effect. About 7 give the
        true likelihood.
    groups : str, optional
        The groups, as in ``"~ fish"``, if `random` does not name them.
    counts : str or array, optional
        How many fish each row stands for, as a column's name, R text or a number for each row. The
        result is that of the table with each row repeated so many times.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``'sex == "male"'`` or as a flag for each row.
    lower, upper : number, sequence or mapping, optional
        Bounds on the fixed effects, as for `gnls`. They do not bind a group's own parameters.
    fixed : mapping or sequence of names, optional
        Fixed effects to hold at a value, as for `gnls`.
    control : mapping, optional
        Settings for the solver, as for `nls`.
    env : mapping, optional
        Further values and Python functions that the formulas may name.
    trace : bool
        Print the deviance and the fixed effects at each step.

    Returns
    -------
    MixedFit
        A `Fit` whose `coef` are the fixed effects. `varcorr` has the spread of the random effects,
        and `ranef` each group's. A variance of 0 or a correlation of ±1 gives a note.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fish = ng.datasets.load("tagged_lakes")
    >>> fit = ng.nlme("length ~ Linf*(1 - exp(-k*(age - t0)))", fish, random="Linf + k | fish")
    >>> fit.coef.round(2).to_dict()
    {'Linf': 471.2, 'k': 0.28, 't0': -0.27}
    >>> fit.varcorr["sd"].round(2).tolist()
    [61.1, 0.05]
    """
    source, formulas, levels = Source(data, env), read_params(params), read_random(random, groups)
    settings, strict = read_options(control, trace)
    spec = read_mean(parse_formula(formula), source, formulas, start, lower, upper, fixed)
    spec, known_weights = with_errors(spec, source, weights, correlation, None, env)
    names = spec.parameters.names
    spec, rows = read_rows(
        spec, source, formulas, known_weights, counts, subset, random_columns(levels, names)
    )
    spec = with_random(with_start(spec, rows, start), levels, rows, names, method, points)
    return announced(MixedFit(fit_reviewed(spec, rows, source, Family(strict=strict), settings)))
