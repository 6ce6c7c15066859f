"""nlme's `nlsList`: the same model, fitted to each group alone."""

from collections.abc import Mapping
from typing import Any

from nlsgrowth.errors import (
    ConvergenceError,
    DataError,
    check_choice,
    listing,
    warn,
)
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.formula import nodes
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.nodes import Formula, Node
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.model.columns import Source, Table, as_frame
from nlsgrowth.model.groups import Groups
from nlsgrowth.model.observations import PerRow, observe
from nlsgrowth.model.parameters import Start
from nlsgrowth.r.fit_list import FitList
from nlsgrowth.r.fits import Settings, check_complete, nls


def nlsList(
    model: str,
    data: Table,
    start: Start | None = None,
    control: Settings = None,
    level: None = None,
    subset: PerRow = None,
    na_action: str = "na.omit",
    pool: bool = True,
    warn_nls: bool | None = None,
    *,
    env: Mapping[str, Any] | None = None,
) -> FitList:
    """Fit a model by `nls` to each group alone.

    Parameters
    ----------
    model
        The formula, then ``|`` and the column of groups.
    data, start, control, subset, na_action, env
        As for `nls`. Every group has the same `start`.
    level
        Only None. The groups have one level.
    pool
        Whether the standard errors use one residual variance for all the groups.
    warn_nls
        False leaves out the warning that some groups could not be fitted.

    Returns
    -------
    FitList
        A mapping from each group to its fit, or to None if that failed. It can be passed to `coef`,
        `summary`, `confint`, `predict`, `fitted` and `residuals`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fits = r.nlsList("length ~ Linf*(1 - exp(-k*(age - t0))) | sex", datasets.load("hake"))
    >>> r.coef(fits).round(2)
             Linf     k    t0
    female  61.23  0.30 -0.06
    male    55.98  0.39  0.17
    """
    call = dict(locals())
    check_choice("na_action", na_action, ("na.omit", "na.fail"))
    if level is not None:
        raise DataError("nlsList has one level of groups, so it takes no level.")
    tree, table = parse_formula(model), as_frame(data)
    formula, by = _apart(tree)
    chosen = observe(Formula(None, by), Source(table, env), (), subset=subset)
    if dropped := chosen.notes():
        if na_action == "na.fail":
            raise DataError(f"na_action is 'na.fail', and there would be {dropped[0].message}")
        warn(dropped[0].message)
    groups, rows = Groups.of([by], chosen), table.iloc[chosen.scope.rows.positions]

    fits: dict[str, Fit | None] = dict.fromkeys(groups.levels)
    failures: dict[str, DataError | ConvergenceError] = {}
    for code, name in enumerate(groups.levels):
        try:
            fits[name] = nls(formula, rows[groups.codes == code], start, control, env=env)
        except (DataError, ConvergenceError) as error:
            failures[name] = error
    if failures:
        name, first = next(iter(failures.items()))
        if len(failures) == len(fits):
            raise type(first)(f"No group could be fitted. For {name!r}: {first}") from first
        if warn_nls is not False:
            names = listing(map(repr, failures))
            warn(f"There is no fit for {groups.name} {names}. For {name!r}: {first}")
    result = FitList(deparse(tree), groups, chosen, fits, pool)
    for fit in result._fitted.values():
        check_complete(fit, na_action)
    vars(result)["_r_call"] = Portable((nlsList, call))
    return result


def _apart(tree: Formula) -> tuple[str, Node]:
    """Return the formula without its groups, and the expression that gives them."""
    right = tree.right
    while isinstance(right, nodes.Group):  # as update leaves it
        right = right.inner
    if not (isinstance(right, nodes.Chain) and right.rest[-1][0] == "|"):
        raise right.span.error("nlsList needs the groups after a '|', as in y ~ a*x^b | sex.")
    *mean, by = right.children
    if isinstance(by, nodes.Chain):
        raise by.span.error("Name one column of groups, or cross several with interaction().")
    return f"{tree.left.span.text if tree.left else ''} ~ {mean[0].span.to(mean[-1].span).text}", by
