"""`Model`: an R formula as an `lmfit.Model`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import lmfit
import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.curves.catalogue import choose
from nlsgrowth.errors import ConvergenceError, DataError, check_choice, listing
from nlsgrowth.formula.binder import CONSTANTS, compile_expression
from nlsgrowth.formula.deparse import deparse, quote_name
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.nodes import Column, Formula, Index, Name, Node, variables
from nlsgrowth.formula.parser import parse, parse_expression
from nlsgrowth.model.columns import Source
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.observations import observe
from nlsgrowth.model.parameters import Parameters, element_names, lmfit_names
from nlsgrowth.model.starts import find_starts

_USUAL_VARIABLES = ("x", "t", "age", "time", "week", "weeks", "day", "days", "dt", "length", "len")
_RESPONSE = ".response"


class Model(lmfit.Model):  # type: ignore[misc]
    """An `lmfit.Model` made from R formula text, a curve's name or a Python function.

    Everything keeps lmfit's meaning: in `fit`, `data` is the response and `weights` multiply the
    residuals, not their squares. A name that lmfit refuses gets an alias, such as `L_inf` for
    `L.inf` and `lambda_` for `lambda`.

    Parameters
    ----------
    model : str or function
        A formula, whose left side is not used; its right side alone; a name from
        ``ng.curves.table()``; or a function. A curve's variable is `t`, which `fit`, `eval` and
        `guess` also take as `age` or `x`.
    independent_vars : sequence of str, optional
        The formula's variables. By default, its indexes and the usual names (`age`, `x`, `t`,
        `time`, `length` and the like). Every other name is a parameter.
    sizes : mapping, optional
        The number of elements in each vector parameter. They become `Linf1`, `Linf2`, ...
    fixed : mapping, optional
        For a curve: the parameters that do not vary, as for `fit_growth`.
    env : mapping, optional
        Further values and Python functions that the formula may name.
    **options
        Passed to `lmfit.Model`: `prefix`, `nan_policy`, `name`.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> hake = ng.datasets.load("hake")
    >>> model = ng.Model("length ~ Linf*(1 - exp(-k*(age - t0)))")
    >>> result = model.fit(hake.length, model.guess(hake.length, age=hake.age), age=hake.age)
    >>> round(result.params["Linf"].value, 2)
    59.29
    """

    def __init__(
        self,
        model: str | Callable[..., Any],
        independent_vars: Sequence[str] | None = None,
        *,
        sizes: Mapping[str, int] | None = None,
        fixed: Mapping[str, Any] | None = None,
        env: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        if isinstance(independent_vars, str):
            independent_vars = [independent_vars]
        function, self._curve, held = model, None, dict(fixed or {})
        if not callable(function) and isinstance(parse(function), Name):
            self._curve, held = choose(function.strip(), held)
            independent_vars = independent_vars or ["t"]
            options.setdefault("name", self._curve.name)
            arguments = ", ".join([quote_name(independent_vars[0]), *self._curve.parameters])
            function = f"{self._curve.name}({arguments})"
            defaults = self._curve.given(held).items()
            held = {name: float(x) if x.isdigit() else x for name, x in defaults} | held
        if not callable(function):
            tree = parse(function)
            right = tree.right if isinstance(tree, Formula) else tree
            function = _FormulaFunction(right, independent_vars, sizes or {}, env or {})
            independent_vars = list(function.variables)
            options.setdefault("name", deparse(right))
        super().__init__(function, independent_vars and list(independent_vars), **options)
        self._ends = {name: value for name, value in held.items() if isinstance(value, str)}
        for name, value in held.items():
            check_choice("A name in fixed", name, self._param_root_names)
            if value is not None:
                self.set_param_hint(name, vary=False, value=np.nan if name in self._ends else value)

    def eval(self, params: lmfit.Parameters | None = None, **kwargs: Any) -> Any:
        """Evaluate as `lmfit.Model.eval` does."""
        return super().eval(params, **self._renamed(kwargs))

    def _residual(self, params: lmfit.Parameters, data: Any, weights: Any, **kwargs: Any) -> Any:
        """Let a solver step back from where a curve is undefined, if it started elsewhere."""
        try:
            return super()._residual(params, data, weights, **kwargs)
        except ValueError:
            moved = any(p.vary and not np.isclose(p.value, p.init_value) for p in params.values())
            if self._curve is None or not moved:
                raise
            return np.full(np.size(data), 10 * np.abs(data).max())

    def _renamed(self, given: dict[str, Any]) -> dict[str, Any]:
        """Return the keywords with a curve's variable under its own name."""
        if self._curve is None or self.independent_vars != ["t"]:
            return given
        return {"t" if name in ("age", "x") else name: value for name, value in given.items()}

    def fit(self, data: Any, *args: Any, **kwargs: Any) -> lmfit.model.ModelResult:
        """Fit as `lmfit.Model.fit` does, but let a variable be text, as `sex` in `Linf[sex]`."""
        kwargs = self._renamed(kwargs)
        for name in self.independent_vars:
            if np.ndim(kwargs.get(name, 0)) and np.asarray(kwargs[name]).dtype.kind in "OU":
                kwargs.setdefault("coerce_farray", False)
                data = np.asarray(data, dtype=float)
        return super().fit(data, *args, **kwargs)

    def guess(self, data: Any, x: Any = None, **kws: Any) -> lmfit.Parameters:
        """Return parameters with starts found by a search, within any hints' bounds.

        Give the independent variables by name or, for the first, as `x`. Any other keyword is a
        parameter's value, and is kept.
        """
        kws = self._renamed(kws)
        if x is not None:
            kws[self.independent_vars[0]] = x
        lacking = [name for name in self.independent_vars if name not in kws]
        lacking = [name for name in lacking if name not in self.independent_vars_defvals]
        if lacking:
            raise DataError(f"guess needs the independent variables: {listing(lacking)}.")
        inputs = {name: kws.pop(name) for name in self.independent_vars if name in kws}
        params = self.make_params()
        for name, end in self._ends.items():  # reference ages default to the ends of the data
            ages = inputs[self.independent_vars[0]]
            params[self.prefix + name].set(
                value=np.nanmin(ages) if end == "first" else np.nanmax(ages)
            )
        for name, value in kws.items():
            if self.prefix + name in params and not params[self.prefix + name].vary:
                params[self.prefix + name].set(value=value)
        own = [params[self.prefix + name] for name in self._param_root_names]
        function = self.func
        if not isinstance(function, _FormulaFunction):
            function = _FormulaFunction.wrapping(
                function, self._param_root_names, inputs | self.opts
            )
            inputs = {}
        for parameter, value in zip(own, function.search(data, inputs, own), strict=True):
            parameter.set(value=value)
        return lmfit.models.update_param_vals(params, self.prefix, **kws)


class _FormulaFunction:
    """A formula's right side, with the signature that lmfit reads its names from."""

    __name__ = "formula"

    def __init__(
        self,
        tree: Node,
        independent: Sequence[str] | None,
        sizes: Mapping[str, int],
        env: Mapping[str, Any],
    ) -> None:
        self._tree, self._env = tree, Portable(dict(env))
        names = {
            node.column if isinstance(node, Column) else name: node
            for name, node in variables(tree).items()
        }
        indexed = [node for node in tree.walk() if isinstance(node, Index)]
        if independent is None:
            indexes = variables(*(node.index for node in indexed))
            independent = [
                name
                for name, node in names.items()
                if name not in env
                and (
                    name.lower() in _USUAL_VARIABLES or name in indexes or isinstance(node, Column)
                )
            ]
        if not independent or not set(independent) <= names.keys():
            raise tree.span.error(
                f"Say which of {listing(names)} are variables, as in independent_vars=['age']."
            )
        taken = {*independent, *env, *CONSTANTS}
        self._sizes = {name: sizes.get(name) for name in names if name not in taken}
        for node in indexed:
            if isinstance(node.target, Name) and self._sizes.get(node.target.name, 1) is None:
                name = node.target.name
                raise node.span.error(f"Say how long {name} is, as in sizes={{{name!r}: 2}}.")
        labels = [e for name, n in self._sizes.items() for e in element_names(name, n or 1)]
        aliases = lmfit_names([*independent, *labels])
        self.variables = dict(zip(aliases, independent, strict=False))
        self._labels = aliases[len(independent) :]
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature([inspect.Parameter(a, kind) for a in aliases])

    @classmethod
    def wrapping(
        cls, function: Callable[..., Any], names: Sequence[str], inputs: Mapping[str, Any]
    ) -> "_FormulaFunction":
        """Return a formula that calls `function` with its other arguments at `inputs`."""
        arguments = ", ".join(f"{name} = {name}" for name in map(quote_name, names))
        call = f".f({arguments}) + 0*{_RESPONSE}"
        env = {".f": lambda **values: function(**inputs, **values)}
        return cls(parse_expression(call), [_RESPONSE], {}, env)

    def __call__(self, *args: Any, **kwargs: Any) -> Floats:
        given = self.__signature__.bind(*args, **kwargs).arguments
        shape = np.broadcast_shapes(*(np.shape(given[alias]) for alias in self.variables))
        size = int(np.prod(shape))
        parameters = self._parameters()
        theta = np.array([given[label] for label in self._labels], dtype=float)
        source = Source(self._columns(given, shape), self._env.held)
        wanted = [n for name, n in variables(self._tree).items() if name not in self._sizes]
        scope = replace(source.scope(wanted, size)[0], parameters=parameters.slots(theta))
        return np.array(compile_expression(self._tree, scope).values(theta[None])).reshape(shape)

    def search(
        self, y: Any, inputs: Mapping[str, Any], hints: Sequence[lmfit.Parameter]
    ) -> list[float]:
        """Return a start for each parameter. One that its hint does not let vary is held."""
        free = np.array([hint.vary and hint.expr is None for hint in hints])
        parameters = replace(
            self._parameters(),
            values=np.where(free, np.nan, [hint.value for hint in hints]),
            lower=np.array([hint.min for hint in hints], dtype=float),
            upper=np.array([hint.max for hint in hints], dtype=float),
            free=free,
        )
        formula = Formula(parse_expression(_RESPONSE), self._tree)
        columns = self._columns(inputs, np.shape(y)) | {_RESPONSE: np.ravel(y)}
        data = observe(formula, Source(columns, self._env.held), parameters.blocks)
        starts = find_starts(LeastSquares(Mean(formula, data, parameters)))
        if not len(starts):
            raise ConvergenceError("A search found no parameters for which the model is finite.")
        return list(map(float, parameters.full(starts[0])))

    def _parameters(self) -> Parameters:
        return Parameters.from_start(
            {name: [None] * n if n else None for name, n in self._sizes.items()}
        )

    def _columns(self, given: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
        return {
            name: x
            if isinstance(x, pd.Series | pd.Categorical)
            else np.broadcast_to(x, shape).ravel()
            for alias, name in self.variables.items()
            if (x := given.get(alias)) is not None
        }
