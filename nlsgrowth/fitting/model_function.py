"""A formula as the Python function that an `lmfit.Model` calls, saves and loads."""

import inspect
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cloudpickle
import lmfit
import numpy as np
import pandas as pd

import nlsgrowth
from nlsgrowth.arrays import Floats
from nlsgrowth.curves.catalogue import CURVES
from nlsgrowth.errors import ConvergenceError, DataError, check_choice, listing
from nlsgrowth.estimation.starts import find_starts
from nlsgrowth.fitting.plotting import title
from nlsgrowth.formula.binder import CONSTANTS, Binder, compile_expression
from nlsgrowth.formula.deparse import deparse, quote_name
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.indexing import index_levels, recode
from nlsgrowth.formula.nodes import Call, Column, Formula, Index, Name, Node, variables
from nlsgrowth.formula.parser import parse, parse_expression
from nlsgrowth.formula.scope import Scope
from nlsgrowth.formula.vectors import FACTOR_MAKERS
from nlsgrowth.model.columns import Source, label
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.observations import observe
from nlsgrowth.model.parameters import Parameters, element_names, lmfit_names

_USUAL_VARIABLES = ("x", "t", "age", "time", "week", "weeks", "day", "days", "dt", "length", "len")
_RESPONSE = ".response"


class ModelFunction:
    """A formula's right side, with the signature that lmfit reads its names from.

    lmfit loads every saved model as a plain `lmfit.Model` of its function. So whatever must
    outlast saving is here and not in `Model`: the levels, and the aliases of a curve's `t`.
    """

    __name__ = "formula"

    def __init__(
        self,
        text: str,
        independent: Sequence[str] | None,
        sizes: Mapping[str, int],
        env: Mapping[str, Any],
        levels: Mapping[str, Sequence[Any]],
    ) -> None:
        whole = parse(text)
        self.tree = tree = whole.right if isinstance(whole, Formula) else whole
        self._text, self._env = text, dict(env)
        names = {title(node): node for node in variables(tree).values()}
        self._indexed = [node for node in tree.walk() if isinstance(node, Index)]
        if independent is None:
            indexes = variables(*(node.index for node in self._indexed))
            independent = []
            for name, node in names.items():
                usual = name.lower() in _USUAL_VARIABLES
                if name not in env and (usual or name in indexes or isinstance(node, Column)):
                    independent.append(name)
        if not independent or not set(independent) <= names.keys():
            raise tree.span.error(
                f"Say which of {listing(names)} are variables, as in independent_vars=['age']."
            )
        taken = {*independent, *env, *CONSTANTS}
        self._sizes = {name: sizes.get(name) for name in names if name not in taken}
        for indexed in self._indexed:
            if isinstance(indexed.target, Name) and self._sizes.get(indexed.target.name, 1) is None:
                name = indexed.target.name
                raise indexed.span.error(f"Say how long {name} is, as in sizes={{{name!r}: 2}}.")
        elements = [e for name, n in self._sizes.items() for e in element_names(name, n or 1)]
        arguments = lmfit_names([*independent, *elements])
        #: lmfit's name for each variable, with the formula's.
        self.variables = dict(zip(arguments, independent, strict=False))
        self.parameters = arguments[len(independent) :]
        self.is_curve = isinstance(tree, Call) and tree.function.name in CURVES.keys() - env.keys()
        taken_aliases = names.keys() & {"age", "x", "fitted"}
        aliased = self.is_curve and list(independent) == ["t"] and not taken_aliases
        self.aliases = ["age", "x"] if aliased else []
        self.__signature__ = _signature(arguments, [*self.aliases, "fitted"] if aliased else [])

        # What can have levels: a variable, or a call such as factor(lake).
        self._factors: dict[str, Node] = {name: names[name] for name in independent}
        for part in tree.walk():
            if isinstance(part, Call) and part.function.name in FACTOR_MAKERS:
                self._factors[part.span.text] = part
        for name in levels:
            check_choice("A name in levels", name, self._factors)
        self._levels = {name: [label(x) for x in given] for name, given in levels.items()}
        self._evaluated = self._with_calls_as_columns()

    def __call__(self, *args: Any, **given: Any) -> Floats:
        given |= dict(zip([*self.variables, *self.parameters], args, strict=False))
        if self.aliases:
            given["t"] = self._t(given)
        if lacking := [n for n in [*self.variables, *self.parameters] if given.get(n) is None]:
            raise TypeError(f"The model {deparse(self.tree)} needs {listing(lacking)}.")
        columns = {name: given[alias] for alias, name in self.variables.items()}
        remaining, sizes, theta = iter(self.parameters), {}, []
        for name, size in self._sizes.items():
            values = [given[next(remaining)] for _ in range(size or 1)]
            if size is None and np.ndim(values[0]):  # an array broadcasts, as in numpy
                columns[name] = values[0]
            else:
                sizes[name] = size
                theta.extend(values)
        shape = np.broadcast_shapes(*map(np.shape, columns.values()))
        if 0 in shape:
            return np.empty(shape)
        point = np.array(theta, dtype=float)
        scope = replace(self._scope(columns, shape), parameters=_layout(sizes).slots(point))
        program = compile_expression(self._evaluated, self._recoded(scope))
        return np.array(program.values(point[None])).reshape(shape)

    def __reduce__(self) -> tuple[Any, ...]:
        """Save as ``nlsgrowth.Model(text, ...).func``, which names nothing internal."""
        sizes = {name: int(size) for name, size in self._sizes.items() if size}
        env: Any = _Call(pickle.loads, cloudpickle.dumps(self._env)) if self._env else None
        rebuild = partial(nlsgrowth.Model, sizes=sizes, levels=self._levels, env=env)
        return getattr, (_Call(rebuild, self._text, list(self.variables.values())), "func")

    def __copy__(self) -> "ModelFunction":
        return self  # like any function

    def __deepcopy__(self, memo: Any) -> "ModelFunction":
        return self

    def with_levels_of(self, inputs: Mapping[str, Any]) -> "ModelFunction":
        """Return the function with the levels that its indexes have in `inputs`."""
        columns = {name: inputs[alias] for alias, name in self.variables.items() if alias in inputs}
        if len(columns) < len(self.variables) or (self.is_curve and not self._indexed):
            return self
        binder = Binder(self._scope(columns, np.broadcast_shapes(*map(np.shape, columns.values()))))
        levels = dict(self._levels)
        for name, node in self._factors.items():
            if name in levels or not isinstance(factor := binder.bind(node), Factor):
                continue
            if factor.ordered or isinstance(node, Call):
                levels[name] = list(factor.levels)
            for indexed in self._indexed:
                size = self._sizes.get(indexed.target.span.text)
                if deparse(indexed.index) == deparse(node):
                    size = size or np.size(self._env.get(indexed.target.span.text, factor.levels))
                    levels[name] = list(index_levels(factor, size, indexed))
        if levels == self._levels:
            return self
        sizes = {name: size for name, size in self._sizes.items() if size}
        return ModelFunction(self._text, list(self.variables.values()), sizes, self._env, levels)

    def search(
        self, y: Any, inputs: Mapping[str, Any], hints: Sequence[lmfit.Parameter]
    ) -> list[float]:
        """Return a start for each parameter. A fixed one is held, and a constraint is ignored."""
        free = np.array([hint.vary or hint.expr is not None for hint in hints])
        values = [np.nan if varies else h.value for varies, h in zip(free, hints, strict=True)]
        if not free.any():
            return values
        columns = {name: inputs[alias] for alias, name in self.variables.items()}
        rows = {name: _flat(x, np.shape(y)) for name, x in (columns | {_RESPONSE: y}).items()}
        scope = self._recoded(self._scope(columns, np.shape(y)))
        for name in self._levels:
            factor = scope.columns[name]
            assert isinstance(factor, Factor)
            rows[name] = pd.Categorical.from_codes(factor.codes, pd.Index(factor.levels), True)
        parameters = replace(_layout(self._sizes), values=np.array(values), free=free)
        return _search(self._evaluated, Source(rows, self._env), parameters, hints)

    def _t(self, given: Mapping[str, Any]) -> Any:
        """Return a curve's variable: `t`, or else an alias.

        A result always passes `t`, which is its fit's unless the caller gave another. So it also
        passes `fitted`: the fit's own `t`, and the aliases that may replace that.
        """
        names = ["t", *self.aliases]
        if given.get("fitted") is not None:
            t, replacements = given["fitted"]
            if given.get("t") is None or np.array_equal(given["t"], t, equal_nan=True):
                names = [*replacements, *names]
        return next((given[name] for name in names if given.get(name) is not None), None)

    def _scope(self, columns: Mapping[str, Any], shape: tuple[int, ...]) -> Scope:
        source = Source({name: _flat(x, shape) for name, x in columns.items()}, self._env)
        named = variables(self.tree).items()
        wanted = [node for name, node in named if name in columns or name not in self._sizes]
        return source.scope(wanted, int(np.prod(shape)))[0]

    def _recoded(self, scope: Scope) -> Scope:
        """Return the scope with a column for each factor, coded by the remembered levels."""
        columns = dict(scope.columns)
        for name, levels in self._levels.items():
            node, binder = self._factors[name], Binder(scope)
            factor = recode(binder.values.text(binder.bind(node), node), levels, node)
            columns[name] = columns[getattr(node, "name", name)] = replace(factor, ordered=True)
        return replace(scope, columns=columns)

    def _with_calls_as_columns(self) -> Node:
        """Return the tree with a name in place of each call whose levels are remembered."""
        pieces, done = [], self.tree.span.start
        for node in self.tree.walk():
            source, start = node.span.source, node.span.start
            if isinstance(node, Call) and node.span.text in self._levels and start >= done:
                pieces += [source[done:start], quote_name(node.span.text)]
                done = node.span.end
        rest = self.tree.span.source[done : self.tree.span.end]
        return parse_expression("".join([*pieces, rest])) if pieces else self.tree


def search_function(
    mean: Callable[[Floats], Any], y: Any, hints: Sequence[lmfit.Parameter], seed: Sequence[float]
) -> list[float]:
    """Return starts for any function of a vector of parameters. `seed` is a first try, or NaN."""
    y = np.ravel(np.asarray(y, dtype=float))
    if (observed := ~np.isnan(y)).sum() <= len(hints):
        raise DataError(f"guess needs more than {len(hints)} values of the data.")

    def at_observed(theta: Floats) -> Any:
        return np.broadcast_to(np.ravel(mean(theta)), y.shape)[observed]

    source = Source({_RESPONSE: y[observed]}, {".f": at_observed})
    parameters = replace(_layout({"theta": len(hints)}), values=np.array(seed))
    return _search(parse_expression(".f(theta)"), source, parameters, hints)


def _search(
    tree: Node, source: Source, parameters: Parameters, hints: Sequence[lmfit.Parameter]
) -> list[float]:
    lower, upper = np.array([(hint.min, hint.max) for hint in hints], dtype=float).T
    parameters = replace(parameters, lower=lower, upper=upper)
    formula = Formula(parse_expression(_RESPONSE), tree)
    data = observe(formula, source, parameters.blocks)
    starts = find_starts(LeastSquares(Mean(formula, data, parameters)))
    if not len(starts):
        raise ConvergenceError("A search found no parameters for which the model is finite.")
    return list(map(float, parameters.full(starts[0])))


class _Call:
    """Pickles as the result of a call, which is made on loading."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _signature(required: Sequence[str], optional: Sequence[str]) -> inspect.Signature:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    arguments = [inspect.Parameter(name, kind) for name in required]
    arguments += [inspect.Parameter(name, kind, default=None) for name in optional]
    return inspect.Signature(arguments)


def _layout(sizes: Mapping[str, int | None]) -> Parameters:
    return Parameters.from_start({name: [None] * n if n else None for name, n in sizes.items()})


def _flat(values: Any, shape: tuple[int, ...]) -> Any:
    """Return one value for each row. Rows go by position, as they do in lmfit."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return pd.Categorical(values)[np.arange(int(np.prod(shape))) % len(values)]
    return np.broadcast_to(values, shape).ravel()
