"""`Model`: an R formula as an `lmfit.Model`."""

import copy
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import lmfit
import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.curves.catalogue import choose
from nlsgrowth.errors import DataError, check_choice, listing
from nlsgrowth.fitting.model_function import ModelFunction, search_function
from nlsgrowth.formula.deparse import deparse, quote_name
from nlsgrowth.formula.nodes import Name
from nlsgrowth.formula.parser import parse

_UNDEFINED = 1e10  # times the largest datum: the residual where a curve has no value


def _operator(combine: Callable[[Any, Any], Any], *, reflected: bool = False) -> Any:
    def method(self: lmfit.Model, other: lmfit.Model) -> "_Composite":
        return _Composite(other, self, combine) if reflected else _Composite(self, other, combine)

    return method


class _Fitting(lmfit.Model):  # type: ignore[misc]
    """What a `Model` adds to lmfit's `fit`, whether it is alone or part of a sum or product."""

    __add__, __radd__ = _operator(operator.add), _operator(operator.add, reflected=True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, reflected=True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, reflected=True)
    __truediv__ = _operator(operator.truediv)
    __rtruediv__ = _operator(operator.truediv, reflected=True)

    def fit(self, data: Any, *args: Any, **kwargs: Any) -> lmfit.model.ModelResult:
        """Fit the model to data, as `lmfit.Model.fit` does.

        Unlike in lmfit, a variable may be text, such as `sex` in ``Linf[sex]``.

        Parameters
        ----------
        data : array
            The observed responses, such as the lengths.
        *args
            lmfit's further arguments. The first is `params`, the starting values, which `guess`
            can find.
        **kwargs
            The independent variables by name, and any of lmfit's options. lmfit's `weights`
            multiply the residuals, so they are the square roots of those that `nls` takes.

        Returns
        -------
        lmfit.model.ModelResult
            lmfit's result, with the estimates in `params`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> model = ng.Model("Linf*(1 - exp(-k*(age - t0)))")
        >>> result = model.fit(hake.length, model.make_params(Linf=50, k=0.3, t0=0), age=hake.age)
        >>> round(result.params["Linf"].value, 1)
        59.3
        """
        aliases = self._aliases()
        source = next((name for name in ["t", *aliases] if name in kwargs), "t")
        shared = source != "t" and source in self.independent_vars  # with another component
        if source != "t":
            kwargs["t"] = kwargs[source] if shared else kwargs.pop(source)
        model = _with_levels(self, kwargs)
        given = [name for name in self.independent_vars if np.ndim(kwargs.get(name, 0))]
        if any(_is_text(kwargs[name]) for name in given):
            kwargs |= {name: _plain(kwargs[name]) for name in given} | {"coerce_farray": False}
            data = _plain(data)
        result = lmfit.Model.fit(model, data, *args, **kwargs)
        if aliases:  # lmfit passes `userkws` to each later `eval`, and saves them
            unclaimed = [n for n in aliases if n not in {*kwargs, *result.params}]
            result.userkws["fitted"] = [result.userkws.get("t"), unclaimed]
        if shared:
            del result.userkws["t"]
        return result

    def _aliases(self) -> list[str]:
        """Return the other names for `t`. There are none unless only curves use it."""
        users = [part.func for part in self.components if "t" in part.independent_vars]
        if users and all(isinstance(f, ModelFunction) and f.aliases for f in users):
            return list(users[0].aliases)
        return []

    def _residual(self, params: lmfit.Parameters, data: Any, weights: Any, **kwargs: Any) -> Any:
        """Let a solver step back from where a curve is undefined, if it started elsewhere.

        This overrides a private method, since lmfit has no public hook for it.
        """
        try:
            return super()._residual(params, data, weights, **kwargs)
        except ValueError:
            moved = any(p.vary and not np.isclose(p.value, p.init_value) for p in params.values())
            if not moved or not any(getattr(m.func, "is_curve", False) for m in self.components):
                raise
            residuals = np.full(np.shape(data), _UNDEFINED * np.abs(data).max())
            return residuals if weights is None else residuals * np.asarray(weights)


class _Composite(_Fitting, lmfit.model.CompositeModel):  # type: ignore[misc]
    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as `left + right`. lmfit's `func` here is an unused local function."""
        state = {name: value for name, value in vars(self).items() if name != "func"}
        return self.op, (self.left, self.right), state


class Model(_Fitting):
    """An `lmfit.Model` made from R formula text, a curve's name or a Python function.

    Everything keeps lmfit's meaning: in `fit`, `data` is the response and `weights` multiply the
    residuals, not their squares. A name that lmfit refuses gets an alias, such as `L_inf` for
    `L.inf` and `lambda_` for `lambda`.

    Parameters
    ----------
    model : str or function
        A formula, whose left side is not used; its right side alone; a name from
        ``ng.curves.table()``; or a function. A curve's variable is `t`, which `fit`, `eval` and
        `guess` take from `age` or `x` if it is not given.
    independent_vars : sequence of str, optional
        The formula's variables. By default, its indexes and the usual names (`age`, `x`, `t`,
        `time`, `length` and the like). Every other name is a parameter.
    sizes : mapping, optional
        The number of elements in each vector parameter. They become `Linf1`, `Linf2`, ...
    levels : mapping, optional
        The order of a text variable's levels, as in ``{"sex": ["male", "female"]}``. By default
        a result has those of the data that it was fitted to.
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

    __module__ = "nlsgrowth"  # the name that saved models hold, wherever this file goes
    eval = lmfit.Model.eval  # a released name; the function itself knows the aliases

    def __init__(
        self,
        model: str | Callable[..., Any],
        independent_vars: Sequence[str] | None = None,
        *,
        sizes: Mapping[str, int] | None = None,
        levels: Mapping[str, Sequence[Any]] | None = None,
        fixed: Mapping[str, Any] | None = None,
        env: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        if isinstance(independent_vars, str):
            independent_vars = [independent_vars]
        function, held = model, dict(fixed or {})
        if not callable(function) and isinstance(parse(function), Name):
            curve, held = choose(function.strip(), held)
            independent_vars = independent_vars or ["t"]
            options.setdefault("name", curve.name)
            arguments = ", ".join([quote_name(independent_vars[0]), *curve.parameters])
            function = f"{curve.name}({arguments})"
            defaults = curve.given(held).items()
            held = {name: float(x) if x.isdigit() else x for name, x in defaults} | held
        if not callable(function):
            function = ModelFunction(
                function, independent_vars, sizes or {}, env or {}, levels or {}
            )
        if isinstance(function, ModelFunction):
            independent_vars = list(function.variables)
            options.setdefault("name", deparse(function.tree))
        super().__init__(function, independent_vars and list(independent_vars), **options)
        self._ends = {name: value for name, value in held.items() if isinstance(value, str)}
        for name, value in held.items():
            check_choice("A name in fixed", name, [n[len(self.prefix) :] for n in self.param_names])
            if value is not None:
                value = np.nan if name in self._ends else value
                self.set_param_hint(self.prefix + name, vary=False, value=value)

    def guess(self, data: Any, x: Any = None, **kws: Any) -> lmfit.Parameters:
        """Search for starting values to pass to `fit`.

        The search keeps to any bounds and constraints that were set with `set_param_hint`.

        Parameters
        ----------
        data : array
            The observed responses, such as the lengths.
        x : array, optional
            The first independent variable, unless it is given by name.
        **kws
            The independent variables by name. A keyword that names a parameter sets its value.

        Returns
        -------
        lmfit.Parameters
            The model's parameters, each with a starting value.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> model = ng.Model("gompertz")
        >>> params = model.guess(hake.length, age=hake.age)
        >>> round(model.fit(hake.length, params, age=hake.age).params["Linf"].value, 1)
        57.7
        """
        first = self.independent_vars[0]
        if self._aliases() and "age" in kws:
            kws.setdefault("t", kws.pop("age"))
        if x is not None:
            kws.setdefault("x" if "x" in self.independent_vars else first, x)
        known = {*kws, *self.opts, *self.independent_vars_defvals}
        if lacking := [name for name in self.independent_vars if name not in known]:
            raise DataError(f"guess needs the independent variables: {listing(lacking)}.")
        inputs = {name: kws.pop(name) for name in self.independent_vars if name in kws}
        params = self.make_params()
        for name, end in self._ends.items():  # reference ages default to the ends of the data
            if np.isnan((parameter := params[self.prefix + name]).value):
                parameter.set(value=(np.nanmin if end == "first" else np.nanmax)(inputs[first]))
        fixed = [name for name, p in params.items() if not p.vary and p.expr is None]
        held = {name: value for name, value in kws.items() if self.prefix + name in fixed}
        lmfit.models.update_param_vals(params, self.prefix, **held)
        for name, value in self._search(params, data, inputs).items():
            if params[name].vary:
                params[name].set(value=value)
        return lmfit.models.update_param_vals(params, self.prefix, **kws)

    def _search(
        self, params: lmfit.Parameters, data: Any, inputs: dict[str, Any]
    ) -> dict[str, float]:
        """Search a formula directly. A Python function or a constraint needs lmfit's `eval`."""
        found: dict[str, float] = {}
        free = [name for name, parameter in params.items() if parameter.vary]
        if isinstance(self.func, ModelFunction):
            own = [params[self.prefix + name] for name in self.func.parameters]
            starts = self.func.search(data, inputs, own)
            found = {parameter.name: x for parameter, x in zip(own, starts, strict=True)}
            if all(parameter.expr is None for parameter in own):
                return found
        if not free:
            return found
        trial = params.copy()
        inputs = {name: _plain(x) if _is_numbers(x) else x for name, x in inputs.items()}

        def mean(theta: Floats) -> Any:
            for name, value in zip(free, theta, strict=True):
                trial[name].value = value
            trial.update_constraints()
            return self.eval(trial, **inputs)

        seed = [found.get(name, np.nan) for name in free]
        starts = search_function(mean, data, [params[name] for name in free], seed)
        return dict(zip(free, starts, strict=True))


#: doctest looks only at classes that carry their module's name.
__test__ = {"Model": Model.__doc__}


def _with_levels(model: lmfit.Model, inputs: Mapping[str, Any]) -> lmfit.Model:
    """Return `model` or, if `inputs` give it levels, a copy that keeps them for one result."""
    if isinstance(model, lmfit.model.CompositeModel):
        parts = {side: _with_levels(getattr(model, side), inputs) for side in ("left", "right")}
    elif isinstance(model.func, ModelFunction):
        parts = {"func": model.func.with_levels_of(inputs)}
    else:
        return model
    if all(part is getattr(model, name) for name, part in parts.items()):
        return model
    changed = copy.copy(model)
    vars(changed).update(parts)
    return changed


def _is_text(values: Any) -> bool:
    categorical = isinstance(getattr(values, "dtype", None), pd.CategoricalDtype)
    return categorical or pd.api.types.infer_dtype(np.ravel(values)) == "string"


def _is_numbers(values: Any) -> bool:
    return bool(np.ndim(values)) and not _is_text(values)


def _plain(values: Any) -> Any:
    """Return an array that lmfit can save: of floats, or of objects with None where missing."""
    if not _is_text(values):
        return np.asarray(values, dtype=float)
    text = np.asarray(values).astype(object)
    text[pd.isna(text)] = None
    return text
