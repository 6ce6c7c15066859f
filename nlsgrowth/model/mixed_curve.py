"""An expression of a mixed model's parameters, at given rows and with given random effects."""

from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.nodes import Node, name_node
from nlsgrowth.formula.program import Program
from nlsgrowth.formula.scope import Scope, Slots
from nlsgrowth.formula.templates import fill, substituted, total
from nlsgrowth.model.spec import ModelSpec


class CurveWithEffects:
    """The first `p` free parameters of the `scope` are the fixed effects.

    Each random effect is an input with a value for each row, plus a parameter that is always 0.
    The derivative by that parameter is the effect's column of Z.
    """

    def __init__(
        self, tree: Node, spec: ModelSpec, scope: Scope, p: int, *, logarithmic: bool = False
    ) -> None:
        assert spec.random is not None
        effects = spec.random.effects
        self._names, q = [f".effect{k}" for k in range(len(effects))], len(effects)
        parts: dict[str, list[Node]] = {x.parameter: [name_node(x.parameter)] for x in effects}
        for name, effect in zip(self._names, effects, strict=True):
            parts[effect.parameter].append(fill("b*x", b=name_node(name), x=effect.column or 1))
        tree = spec.expanded(substituted(tree, {name: total(own) for name, own in parts.items()}))
        shifted = {
            name: slots._replace(positions=tuple(j + q if j >= 0 else j for j in slots.positions))
            for name, slots in scope.parameters.items()
            if max(slots.positions) < p
        }
        shifted |= {f".shift{k}": Slots((k,), np.zeros(1), True) for k in range(q)}
        binder, n = Binder(replace(scope, parameters=shifted)), len(scope.rows)
        for k, name in enumerate(self._names):
            graph = binder.graph
            binder.define(name, graph.apply("+", graph.input(name, n), graph.parameter([k])))
        output = binder.for_each_row(tree)
        output = binder.graph.apply(".ln", output) if logarithmic else output
        self._whole, self._by_effects = (Program(binder.graph, output, size) for size in (q + p, q))

    def values(self, beta: Floats, effects: Floats) -> Floats:
        """Return the values for a batch of `effects`, as (batch, effect, row)."""
        inputs = dict(zip(self._names, effects.swapaxes(0, 1), strict=True))
        theta = np.broadcast_to(self._theta(beta), (len(effects), self._whole.n_parameters))
        return self._whole.values(theta, **inputs)

    def linearized(self, beta: Floats, effects: Floats, *, by_beta: bool) -> tuple[Floats, Floats]:
        """Return the values, and the derivatives by the effects, and then perhaps by `beta`."""
        program = self._whole if by_beta else self._by_effects
        inputs = dict(zip(self._names, effects[:, None], strict=True))
        values, jacobian = program.jacobian(self._theta(beta), **inputs)
        return values[0], jacobian[0]

    def _theta(self, beta: Floats) -> Floats:
        return np.append(np.zeros(len(self._names)), beta)[None]
