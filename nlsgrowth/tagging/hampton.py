"""Hampton's (1991) seven models of growth that varies between fish."""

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
from nlsgrowth.tagging.models import Declared, fit_increments, increment_model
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
_INFINITE = (-np.inf, np.inf)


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
        aged = (
            returns.column("aged") if "aged" in returns.data.scope.columns else 0 * returns.length
        )
        tagged = aged == 0
        if "var_error" not in variances:
            idle = tagged & (returns.liberty == 0)
            returns = returns.without(
                idle, f"model {self.model} gives no variance to a fish with no time at liberty."
            )
            aged, tagged = aged[~idle], tagged[~idle]
        time = parse_expression("dT - aged*t0" if aged.any() else "dT")
        declared = self._starts(returns, tagged)
        own = {name: name if name in variances else "0" for name in MODELS[7]}
        if aged.any():
            own["var_release"] = "var_release*(1 - aged)"
            if "var_error" in variances:
                own["var_error"] = "ifelse(aged, var_age, var_error)" if tagged.any() else "var_age"
        if "var_release" in variances and tagged.any():
            declared["var_release"] = (self.var_release, *_INFINITE)
        else:
            own["var_release"] = "0"
        arguments: dict[str, str | Node] = {"L1": "L1", "dT": time, "Linf": "Linf", "k": "k", **own}
        mean, steps = "fabens(L1, time, Linf, k)", {"between": _LINF_ALONE}
        if "var_k" in variances:
            mean, steps = (
                "sainsbury(L1, time, Linf, k, var_k)",
                {**SPREAD.steps, "between": SPREAD.body},
            )
        fixed = {
            **self.fixed,
            **({"var_release": self.var_release} if "var_release" in declared else {}),
        }
        names = [name for name in variances if name in declared and name not in fixed]
        # Each variance in turn takes nearly all the scatter.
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
            omega, rate, expected[tagged] = replace(
                returns, data=returns.data.take(np.flatnonzero(tagged))
            ).line()
        k = rate if k is None else k
        if k <= 0 and ("var_k" in variances or not tagged.all()):  # neither can have k below 0
            omega, k = omega - k * returns.length.mean(), 0.02 / years.mean()
        linf = omega / k if linf is None else linf
        declared: Declared = {"Linf": (linf, *_INFINITE), "k": (k, *_INFINITE)}
        total = max(
            float(np.mean((y - expected)[tagged if tagged.any() else ...] ** 2)),
            returns.least_sd**2,
        )
        grown, part = -np.expm1(-k * years), total / len(set(variances) - {"var_release"})
        effects = {
            "var_Linf": grown,
            "var_k": (linf - returns.length) * years * (1 - grown),
            "var_error": np.ones(1),
        }
        for name, effect in effects.items():
            if name in variances and (name != "var_error" or tagged.any()):
                alone = len(variances) == 1
                start = part / float(np.mean(effect**2))
                declared[name] = (
                    min(start, k**2) if name == "var_k" else start,
                    1e-12 * start if alone else 0.0,
                    np.inf,
                )
        if not tagged.all():
            ages, lengths = years[~tagged], y[~tagged]
            t0 = float(np.median(ages + np.log1p(-np.minimum(lengths / linf, 0.99)) / k))
            declared["t0"] = (min(t0, ages.min() - 0.01 * np.ptp(ages) - 1e-3), *_INFINITE)
            if "var_error" in variances:
                spread = np.mean((lengths + linf * np.expm1(-k * (ages - t0))) ** 2)
                declared["var_age"] = (
                    max(float(spread), returns.least_sd**2),
                    returns.least_sd**2 * (self.model == 1),
                    np.inf,
                )
        return declared


class HamptonFit(TagFit):
    """The result of `hampton`."""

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
        """Estimate t0 from lengths at age, holding the growth that the tags gave.

        This is the second of Hampton's two stages. Its SE leaves out the tags' own uncertainty.
        """
        known = {str(name): x for name, x in self.coef.items()} | self.fixed
        held: dict[str, float] = {
            name: known[name] for name in ("Linf", "k", "var_Linf", "var_k") if name in known
        }
        returns = Returns.read(_aged_rows(ages), also=[name_node("aged")])
        return announced(HamptonFit(Hampton(returns, self._model.model, 0.0, held)))

    def outliers(self, cutoff: float = 4.4172) -> pd.DataFrame:
        """Return the rows whose standardized `residual` is beyond ±`cutoff`.

        The default is Hampton's, which one fish in 100,000 passes by chance. One in 2,000 is 3.48.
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
        """Fit `models` to `n` data sets simulated from this fit, as in Hampton's Tables 4 and 5.

        Each fish gets its own Linf and K, with the given `correlation`. Return the `true` value
        of each model's parameters, and the `mean` and `sd` of the `n` estimates that converged.
        """
        check_count("n", n)
        truth, returns = self.population, self._model.returns
        if truth.t0 is not None:
            raise DataError("The study simulates tag returns alone. Fit without ages first.")
        y = truth.draw(
            generator(seed), np.tile(returns.length, (n, 1)), returns.liberty, correlation
        )
        usual = [m for m in MODELS if truth.var_release or "var_release" not in MODELS[m]]
        tables = {}
        for model in usual if models is None else map(check_model, models):
            estimate = Hampton(returns, model, truth.var_release).solve()[0]
            problem = estimate.rows("study")
            own = y[
                :, np.isin(returns.data.scope.rows.positions, problem.data.scope.rows.positions)
            ]
            refits = refit_like(estimate, Variants(partial(_some_of, problem, own)), n, n_jobs)[0]
            found = pd.DataFrame(
                refits.theta[refits.converged], columns=list(problem.parameters.names)
            )
            true = [getattr(truth, name) for name in found.columns]
            tables[model] = pd.DataFrame(
                {"true": true, "mean": found.mean(), "sd": found.std(), "n": len(found)}
            )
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
    """Fit one of Hampton's (1991) models, in which Linf and K vary between fish.

    Parameters
    ----------
    model : int
        1 has only a model error, `var_error`. In 2 only Linf varies, by `var_Linf`; 3 adds model
        error, and 4 release error too. 5, 6 and 7 are 2, 3 and 4 with `var_k` as well.
    var_release : float or "short"
        For models 4 and 7: the variance of the release lengths' error, or "short" to estimate it
        from the fish that were free for up to 10 days.
    ages : DataFrame, optional
        Columns of age and length. These fish are fitted jointly with the tags (his eq. 9), which
        adds `t0`, and `var_age` for their own model error.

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
    return announced(
        HamptonFit(Hampton(returns, model, variance, as_start({} if fixed is None else fixed)))
    )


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
    variance = (
        release_error(tags)["variance"] if given == "short" else 0.0 if given is None else given
    )
    if not (isinstance(variance, Real) and 0 <= float(variance) < np.inf):
        raise DataError(f'var_release must be a variance of 0 or more, or "short", not {given!r}.')
    return float(variance)


def _aged_rows(ages: Table) -> pd.DataFrame:
    frame = as_frame(ages)
    age, length = (
        find_column(role, map(str, frame.columns), f"a column named {role!r}")
        for role in ("age", "length")
    )
    if age is None or length is None:
        raise DataError(
            "ages needs the columns 'age' and 'length', but has"
            f" {listing(map(repr, frame.columns))}."
        )
    rows = pd.DataFrame({"L1": 0.0, "L2": frame[length].array, "dT": frame[age].array, "aged": 1.0})
    return rows.set_axis([f"aged {label}" for label in frame.index])


def _with_ages(returns: Returns, ages: Table) -> Returns:
    data = returns.data
    tagged = returns.frame.iloc[data.scope.rows.positions][["L1", "L2", "dT"]].assign(aged=0.0)
    both = Returns.read(pd.concat([tagged, _aged_rows(ages)]), also=[name_node("aged")])
    missing = {
        n: data.missing.get(n, 0) + both.data.missing.get(n, 0)
        for n in data.missing | both.data.missing
    }
    return replace(
        both,
        data=replace(both.data, missing=missing, n_dropped=data.n_dropped + both.data.n_dropped),
    )
