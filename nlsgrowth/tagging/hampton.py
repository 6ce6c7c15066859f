"""Hampton's (1991) seven models of growth that varies between fish."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.curves.increments import MACROS
from nlsgrowth.errors import DataError, listing, warn
from nlsgrowth.fitting.fit import announced
from nlsgrowth.formula.nodes import Node, name_node
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.templates import fill
from nlsgrowth.inference.random import Seed, generator
from nlsgrowth.inference.refits import Variants, check_count, refit_like
from nlsgrowth.model.columns import Table, as_frame
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import as_start
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.solve.objective import ObjectiveFunction
from nlsgrowth.tables.roles import find_column
from nlsgrowth.tagging.fit import TagFit
from nlsgrowth.tagging.models import Declared, fit_increments, increment_model, unbounded
from nlsgrowth.tagging.objectives import Increments
from nlsgrowth.tagging.population import Population
from nlsgrowth.tagging.returns import Returns
from nlsgrowth.tagging.table import as_tags, release_error

#: Each model's variances. "var_release" is given, not estimated.
MODELS = {
    1: ("var_error",),
    2: ("var_Linf",),
    3: ("var_Linf", "var_error"),
    4: ("var_Linf", "var_error", "var_release"),
    5: ("var_Linf", "var_k"),
    6: ("var_Linf", "var_k", "var_error"),
    7: ("var_Linf", "var_k", "var_error", "var_release"),
}
SPREAD = MACROS["sainsbury_variance"]
_LINF_ALONE = "var_Linf*expm1(-k*dT)^2 + var_release*exp(-2*k*dT)"


@dataclass(frozen=True, eq=False)
class Hampton:
    """A fish of known age is a row with `aged` = 1: a growth from length 0, since age t0."""

    returns: Returns
    model: int
    var_release: float
    fixed: Mapping[str, Any] = field(default_factory=dict)

    def solve(self) -> tuple[Estimate, Returns]:
        """Return the fit, and the rows that it could use."""
        returns, variances = self.returns, MODELS[self.model]
        has_ages = "aged" in returns.data.scope.columns
        aged = returns.column("aged") if has_ages else np.zeros(len(returns.length))
        if "var_error" not in variances:
            idle = (aged == 0) & (returns.liberty == 0)
            why = f"model {self.model} gives no variance to a fish with no time at liberty."
            returns, aged = returns.without(idle, why), aged[~idle]
        tagged = aged == 0
        time = parse_expression("dT - aged*t0" if aged.any() else "dT")
        declared = self._starts(returns, tagged)
        own = {name: name if name in variances else "0" for name in MODELS[7]}
        if aged.any():
            own["var_release"] = "var_release*(1 - aged)"
            if "var_error" in variances:
                own["var_error"] = "ifelse(aged, var_age, var_error)" if tagged.any() else "var_age"
        fixed = dict(self.fixed)
        if "var_release" in variances and tagged.any():
            declared["var_release"] = unbounded(self.var_release)
            fixed["var_release"] = self.var_release
        else:
            own["var_release"] = "0"
        arguments: dict[str, str | Node] = {"L1": "L1", "dT": time, "Linf": "Linf", "k": "k", **own}
        mean, steps = "fabens(L1, time, Linf, k)", {"between": _LINF_ALONE}
        if "var_k" in variances:
            mean = "sainsbury(L1, time, Linf, k, var_k)"
            steps = {**SPREAD.steps, "between": SPREAD.body}
        names = [name for name in variances if name in declared and name not in fixed]
        # Each variance in turn takes nearly all the variation.
        variants = [
            {n: declared[n][0] * (len(names) if n == most else 0.05) for n in names}
            for most in names
        ]
        if tagged.all() and self.model > 1:  # least squares can be far from a weighted optimum
            tame = returns.levelling_off()
            scale = (declared["k"][0] / tame["k"]) ** 2
            variants += [tame | {"var_Linf": declared["var_Linf"][0] * scale}]
        title = f"normal, as in Hampton's model {self.model}"
        objective = Increments(title, "between + var_error", arguments, returns.least_sd, steps)
        spec = increment_model(returns, fill(mean, time=time), objective, declared, fixed)
        return fit_increments(spec, returns, variants), returns

    def _starts(self, returns: Returns, tagged: Bools) -> Declared:
        y, years, variances = returns.data.y, returns.liberty, MODELS[self.model]
        linf, k = self.fixed.get("Linf"), self.fixed.get("k")
        omega, rate, expected = returns.line()
        if not tagged.all() and tagged.any():
            tags_alone = replace(returns, data=returns.data.take(np.flatnonzero(tagged)))
            omega, rate, expected[tagged] = tags_alone.line()
        k = rate if k is None else k
        if k <= 0 and ("var_k" in variances or not tagged.all()):  # neither can have k below 0
            omega, k = omega - k * returns.length.mean(), 0.02 / years.mean()
        linf = omega / k if linf is None else linf
        declared: Declared = {"Linf": unbounded(linf), "k": unbounded(k)}
        residuals = (y - expected)[tagged] if tagged.any() else y - expected
        total = max(float(np.mean(residuals**2)), returns.least_sd**2)
        grown, part = -np.expm1(-k * years), total / len(set(variances) - {"var_release"})
        effects = {"var_Linf": grown, "var_k": (linf - returns.length) * years * (1 - grown)}
        if tagged.any():
            effects["var_error"] = np.ones(1)
        for name, effect in effects.items():
            if name in variances:
                start = part / float(np.mean(effect**2))
                lower = 1e-12 * start if len(variances) == 1 else 0.0
                declared[name] = (min(start, k**2) if name == "var_k" else start, lower, np.inf)
        if not tagged.all():
            ages, lengths = years[~tagged], y[~tagged]
            t0 = float(np.median(ages + np.log1p(-np.minimum(lengths / linf, 0.99)) / k))
            declared["t0"] = unbounded(min(t0, ages.min() - 0.01 * np.ptp(ages) - 1e-3))
            if "var_error" in variances:
                spread = np.mean((lengths + linf * np.expm1(-k * (ages - t0))) ** 2)
                lower = returns.least_sd**2 if self.model == 1 else 0.0
                declared["var_age"] = (max(float(spread), returns.least_sd**2), lower, np.inf)
        return declared


class HamptonFit(TagFit):
    """One of Hampton's (1991) models fitted to tag returns, as `hampton` returns it.

    It has all that a `TagFit` has. `Linf` and `k` are means over the fish, and `var_Linf` and
    `var_k` are their variances among fish.
    """

    def __init__(self, model: Hampton) -> None:
        estimate, returns = model.solve()
        super().__init__(estimate)
        self._model = replace(model, returns=returns)

    @property
    def population(self) -> Population:
        """The estimates as a `Population`, for length at age, percentiles and simulation."""
        values = {str(name): x for name, x in self.coef.items()} | self.fixed
        if "var_age" in values and "var_error" not in values:
            values["var_error"] = values["var_age"]
        return Population(**{name: x for name, x in values.items() if name != "var_age"})

    def t0_from(self, ages: Table) -> "HamptonFit":
        """Estimate t0, the age at length 0, from fish of known age.

        Tags alone cannot give t0. Here Linf, k and their variances are held at the values that the
        tags gave, as in Hampton (1991). So the standard error of t0 leaves out their uncertainty.
        To include it, pass `ages` to `hampton` instead.

        Parameters
        ----------
        ages : DataFrame or mapping
            The aged fish, with the columns `age`, in years, and `length`.

        Returns
        -------
        HamptonFit
            A new fit, to the aged fish alone. It estimates `t0` and, if the model has a
            `var_error`, the same variance for these fish, as `var_age`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.hampton(ng.datasets.load("tuna_tags"))
        >>> aged = {"age": [1, 1, 2, 2, 3, 3], "length": [31, 42, 50, 62, 68, 80]}
        >>> print(fit.t0_from(aged).coef["t0"].round(2))
        -0.57
        """
        known = {str(name): x for name, x in self.coef.items()} | self.fixed
        held = {name: x for name, x in known.items() if name in ("Linf", "k", "var_Linf", "var_k")}
        returns = Returns.read(_aged_rows(ages), also=[name_node("aged")])
        return announced(HamptonFit(Hampton(returns, self._model.model, 0.0, held)))

    def outliers(self, cutoff: float = 4.4172) -> pd.DataFrame:
        """Return the fish whose growth is too far from the fit to be believed.

        Parameters
        ----------
        cutoff : float
            How many standard deviations from the expected growth is too far. The default is
            Hampton's, which one fish in 100,000 passes by chance. One in 2,000 passes 3.48.

        Returns
        -------
        DataFrame
            Those fish's rows of the tag table. A column `residual` gives the distance in standard
            deviations, and is negative for a fish that grew less than expected.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.hampton(ng.datasets.load("tuna_tags"))
        >>> fit.outliers(3.48)[["L1", "L2", "dT", "residual"]].round(1)
             L1     L2   dT  residual
        142  83  120.4  1.6       3.5
        """
        returns, residuals = self._model.returns, self.residuals("pearson").to_numpy()
        rows = returns.frame.iloc[returns.data.scope.rows.positions].assign(residual=residuals)
        return rows[np.abs(residuals) > cutoff]

    def study(
        self,
        n: int = 100,
        *,
        models: Sequence[int] | None = None,
        correlation: float = 0.0,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Simulate tag returns from this fit, to see how well each model recovers the true values.

        The simulated fish have the real ones' lengths at release and times at liberty. Each gets
        its own Linf and k. This is the study in Tables 4 and 5 of Hampton (1991). It needs a fit
        that was made without `ages`.

        Parameters
        ----------
        n : int
            The number of data sets.
        models : list of int, optional
            The models to fit to each, numbered as in `hampton`. By default all, but 4 and 7 only if
            this fit has a release error.
        correlation : float
            The correlation between a fish's Linf and its k, on the scale of their normal scores.
            The models all assume 0.
        seed : int or numpy Generator, optional
            Give one to make the random draws repeatable.
        n_jobs : int, optional
            The number of parallel workers, or -1 for one on each core. The result is the same.

        Returns
        -------
        DataFrame
            A row for each parameter of each model. `true` is the value that was simulated. `mean`
            and `sd` describe the estimates, and `n` counts the fits that converged.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.hampton(ng.datasets.load("tuna_tags"))
        >>> table = fit.study(10, models=[3], seed=1)
        >>> table.loc[3].round(1).reset_index()
           parameter   true   mean    sd   n
        0       Linf  187.7  188.5   3.9  10
        1          k    0.1    0.1   0.0  10
        2   var_Linf  216.6  223.1  25.0  10
        3  var_error   15.4   15.2   0.9  10
        """
        check_count("n", n)
        truth, returns = self.population, self._model.returns
        if truth.t0 is not None:
            raise DataError("The study simulates tag returns alone. Fit without ages first.")
        lengths = np.tile(returns.length, (n, 1))
        y = truth.draw(generator(seed), lengths, returns.liberty, correlation)
        usual = [m for m in MODELS if truth.var_release or "var_release" not in MODELS[m]]
        tables = {}
        for model in usual if models is None else map(check_model, models):
            estimate = Hampton(returns, model, truth.var_release).solve()[0]
            problem = estimate.rows("study")
            kept = np.isin(returns.data.scope.rows.positions, problem.data.scope.rows.positions)
            variants = Variants(partial(_some_of, problem, y[:, kept]))
            refits = refit_like(estimate, variants, n, n_jobs)[0]
            found = pd.DataFrame(refits.theta[refits.converged], columns=list(estimate.names))
            true = [getattr(truth, name) for name in found.columns]
            columns = {"true": true, "mean": found.mean(), "sd": found.std(), "n": len(found)}
            tables[model] = pd.DataFrame(columns)
        return pd.concat(tables, names=["model", "parameter"])


def _some_of(problem: RowProblem, responses: Floats, rows: range) -> ObjectiveFunction:
    return problem.resampled(responses[rows])


def hampton(
    tags: Table,
    model: int = 3,
    *,
    var_release: float | str | None = None,
    ages: Table | None = None,
    fixed: Mapping[str, float] | None = None,
    subset: PerRow = None,
) -> HamptonFit:
    """Fit one of Hampton's (1991) models to tag returns. Each fish may have its own Linf and k.

    All seven models use the von Bertalanffy curve. They differ in why fish scatter about it.
    `var_Linf` and `var_k` are the variances of Linf and k among fish. `var_release` is that of the
    error in measuring a fish at release. `var_error` is whatever scatter is left unexplained.

    Parameters
    ----------
    tags : DataFrame
        The tag returns, with a row for each fish. If its columns do not have the usual names, pass
        it through `tag_table` first.
    model : int
        Which variances to include.

        - 1: `var_error`.
        - 2: `var_Linf`.
        - 3: `var_Linf` and `var_error`.
        - 4: `var_Linf`, `var_error` and `var_release`.
        - 5, 6 and 7: as 2, 3 and 4, with `var_k` too.
    var_release : float or "short", optional
        Models 4 and 7 need this variance to be given. "short" takes it from the fish that were
        recaptured within 10 days, as `release_error` does.
    ages : DataFrame or mapping, optional
        Fish of known age, with the columns `age` and `length`. They are fitted jointly with the
        tags, which adds `t0`. If the model has a `var_error`, these fish get their own, `var_age`.
    fixed : mapping, optional
        Parameters to hold at given values, as in ``{"Linf": 190}``.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``"dT > 0.5"`` or as a flag for each row.

    Returns
    -------
    HamptonFit
        The fit. Its `population` gives the distribution of growth among fish.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fit = ng.hampton(ng.datasets.load("tuna_tags"), model=3)
    >>> fit.coef.round(2).to_dict()
    {'Linf': 187.67, 'k': 0.14, 'var_Linf': 216.61, 'var_error': 15.44}
    """
    model, frame = check_model(model), as_tags(tags)
    variance = read_release(frame, var_release, model)
    if variance and "var_release" not in MODELS[model]:
        warn(f"Model {model} has no release error, so var_release is not used. Models 4 and 7 do.")
    returns = Returns.read(frame, subset)
    if ages is not None:
        returns = _with_ages(returns, ages)
    held = as_start({} if fixed is None else fixed)
    return announced(HamptonFit(Hampton(returns, model, variance, held)))


def check_model(model: object) -> int:
    if isinstance(model, bool) or not isinstance(model, Real) or model not in MODELS:
        raise DataError(f"model must be a number from 1 to 7, not {model!r}.")
    return int(float(model))


def read_release(tags: pd.DataFrame, given: float | str | None, model: int) -> float:
    if given is None and "var_release" in MODELS[model]:
        raise DataError(
            f'Model {model} needs var_release: a number, or "short" to estimate it from the fish'
            " that came back within 10 days."
        )
    if given is None:
        return 0.0
    variance = release_error(tags)["variance"] if given == "short" else given
    if not (isinstance(variance, Real) and 0 <= float(variance) < np.inf):
        raise DataError(f'var_release must be a variance of 0 or more, or "short", not {given!r}.')
    return float(variance)


def _aged_rows(ages: Table) -> pd.DataFrame:
    frame = as_frame(ages)
    age = find_column("age", map(str, frame.columns), "a column named 'age'")
    length = find_column("length", map(str, frame.columns), "a column named 'length'")
    if age is None or length is None:
        columns = listing(map(repr, frame.columns))
        raise DataError(f"ages needs the columns 'age' and 'length', but has {columns}.")
    rows = pd.DataFrame({"L1": 0.0, "L2": frame[length].array, "dT": frame[age].array, "aged": 1.0})
    return rows.set_axis([f"aged {label}" for label in frame.index])


def _with_ages(returns: Returns, ages: Table) -> Returns:
    data = returns.data
    tagged = returns.frame.iloc[data.scope.rows.positions][["L1", "L2", "dT"]].assign(aged=0.0)
    both = Returns.read(pd.concat([tagged, _aged_rows(ages)]), also=[name_node("aged")])
    missing = dict(Counter(data.missing) + Counter(both.data.missing))
    n_dropped = data.n_dropped + both.data.n_dropped
    return replace(both, data=replace(both.data, missing=missing, n_dropped=n_dropped))
