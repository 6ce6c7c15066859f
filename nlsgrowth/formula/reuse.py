"""Compiling a formula once for a whole loop over data sets.

Most formulas are arithmetic on single parameters and columns of numbers. Such a formula's graph
does not depend on the rows, so it is kept with a blank for each column. No data are kept.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.formula import nodes
from nlsgrowth.formula.binder import Binder, compile_expression
from nlsgrowth.formula.nodes import Node, once_for_each_tree, variables
from nlsgrowth.formula.program import Program
from nlsgrowth.formula.scope import Scope
from nlsgrowth.formula.vectors import FUNCTIONS

_ARITHMETIC = {"+", "-", "*", "/", "^"}
_BLANK = 2  # the size of a blank, which need only differ from that of a single number
_MOST_LAYOUTS = 16  # of the parameters, for one formula


class _Reusable(NamedTuple):
    """The functions that a tree calls, and its program for each layout of the names."""

    called: list[str]
    programs: dict[Hashable, Program]


def compile_for_rows(tree: Node, scope: Scope) -> Program:
    """Do as `compile_expression` does, but by filling in the blanks if the formula suits that."""
    reusable, n = _reusable(tree), len(scope.rows)
    if reusable is None or n < 2 or any(map(scope.function, reusable.called)):
        return compile_expression(tree, scope)
    # The layout says which functions are curves, and for each name gives a free parameter's
    # position, a fixed one's value, or None for a column.
    layout: list[Hashable] = [scope.n_parameters, *(x in scope.macros for x in reusable.called)]
    columns: dict[str, Floats] = {}
    for name in variables(tree):
        if (slots := scope.parameters.get(name)) is not None and len(slots.positions) == 1:
            position = slots.positions[0]
            layout.append(position if position >= 0 else slots.values.tobytes())
        elif slots is None and _is_column_of_numbers(scope.columns.get(name), n):
            layout.append(None)
            columns[name] = np.asarray(scope.columns[name], dtype=float)
        else:
            return compile_expression(tree, scope)
    if (program := reusable.programs.get(key := tuple(layout))) is None:
        program = _with_blanks(tree, scope, list(columns))
        if len(reusable.programs) >= _MOST_LAYOUTS:
            reusable.programs.clear()
        reusable.programs[key] = program
    return program.filled(columns, n) if program.size == _BLANK else compile_expression(tree, scope)


def _is_column_of_numbers(column: object, n: int) -> bool:
    return isinstance(column, np.ndarray) and column.shape == (n,)


def _with_blanks(tree: Node, scope: Scope, columns: list[str]) -> Program:
    binder = Binder(replace(scope, home=None))
    for name in columns:
        binder.define(name, binder.graph.input(name, _BLANK))
    return Program(binder.graph, binder.numbers(tree), scope.n_parameters)


@once_for_each_tree
def _reusable(tree: Node) -> _Reusable | None:
    """Return None unless the tree works element by element, whatever the data."""
    called = []
    for node in tree.walk():
        match node:
            case nodes.Call(function=function) if function.name not in FUNCTIONS:
                called.append(function.name)
            case nodes.Chain(rest=rest) if _ARITHMETIC.issuperset(dict(rest)):
                pass
            case nodes.Name() | nodes.Column() | nodes.Number() | nodes.Group() | nodes.Unary():
                pass
            case _:
                return None
    return _Reusable(called, {})
