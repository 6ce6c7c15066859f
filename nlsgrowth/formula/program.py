"""Values and derivatives of a term, for a batch of parameter vectors."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats, Ints, order_for
from nlsgrowth.formula.derivatives import differentiate
from nlsgrowth.formula.graph import STRUCTURAL, Graph, Term
from nlsgrowth.formula.pointwise import Pointwise, pointwise
from nlsgrowth.formula.primitives import PRIMITIVES, multiply_carefully
from nlsgrowth.formula.sparsity import Sparsity, find_sparsity

_LARGE = 4000  # numbers in a batch
_SHORT = 200  # elements, whose arithmetic costs less than setting it up


class Program:
    """A term of a graph, ready to run.

    `theta` always has one row for each parameter vector. Nothing here raises or warns of a value
    out of range: it comes back as NaN or infinity.
    """

    def __init__(self, graph: Graph, output: int, n_parameters: int) -> None:
        self.graph = graph
        self.output = output
        self.n_parameters = n_parameters
        self.size = graph[output].size

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.graph, self.output, self.n_parameters)

    def values(self, theta: Floats, **inputs: Floats) -> Floats:
        """Return the values, with shape (batch, size)."""
        return self._batched(self._value_tape.run(theta, inputs, self.size)[0], len(theta))

    def values_at(self, theta: Floats) -> Floats:
        """Return the values for one vector alone, by `pointwise` if that is ready and quicker."""
        if (ready := vars(self).get("_outlined")) and self.size <= _SHORT:
            with np.errstate(all="ignore"):
                return np.asarray(ready(theta)[0])
        return np.asarray(self.values(theta[None])[0])

    def jacobian(self, theta: Floats, **inputs: Floats) -> tuple[Floats, Floats]:
        """Return the values, and their derivatives with shape (batch, parameters, size)."""
        values, jacobian = self.compressed_jacobian(theta, **inputs)
        if self.sparsity is None:
            return values, jacobian
        full = np.zeros((len(theta), self.n_parameters + 1, self.size))
        full[:, self.sparsity.columns, np.arange(self.size)] = jacobian
        return values, full[:, :-1]

    def compressed_jacobian(self, theta: Floats, **inputs: Floats) -> tuple[Floats, Floats]:
        """Return what `jacobian` does, but with a line for each bundle if there is `sparsity`."""
        if not inputs and len(theta) * self.size <= _SHORT and self._outlined:
            with np.errstate(all="ignore"):  # this spares a small job from differentiating anew
                lines = self.pointwise(theta)
        else:
            lines = self.lines(theta, **inputs)
        values, jacobian = self._gathered(lines, len(theta))
        if not np.isfinite(jacobian).all():
            again = np.isfinite(values) & ~np.isfinite(jacobian).all(axis=1)
            rows = np.flatnonzero(again.any(axis=1))
            if rows.size:
                chosen = {name: x[rows] if len(x) > 1 else x for name, x in inputs.items()}
                lines = self._careful_tape.run(theta[rows], chosen, self.size)
                jacobian[rows] = self._gathered(lines, len(rows))[1]
        return values, jacobian

    def lines(self, theta: Floats, **inputs: Floats) -> Sequence[Floats]:
        """Return the values and the lines of `compressed_jacobian`, in shapes that broadcast.

        They are not copied into one array, and no care is taken where a derivative overflows.
        """
        return self._jacobian_tape.run(theta, inputs, self.size)

    def pointwise(self, theta: Floats) -> Sequence[Floats]:
        """Return the values and the lines of `compressed_jacobian`, quickly.

        `theta` is one vector alone, or a few rows. It is for the caller to silence numpy.
        """
        if theta.ndim == 1:
            if self._outlined:
                return self._outlined(theta)
            return [line[0] for line in self.pointwise(theta[None])]
        if self._outlined:
            # On short vectors, numpy takes longer to broadcast than to compute.
            repeats = self.size if self.size <= _SHORT else 1
            return self._outlined(theta.T[:, :, None].repeat(repeats, axis=2))
        values, jacobian = self.compressed_jacobian(theta)
        return [values, *jacobian.swapaxes(0, 1)]

    @cached_property
    def _outlined(self) -> Pointwise | None:
        return pointwise(self.graph, self._needed, self.n_parameters)

    @cached_property
    def terms(self) -> list[Term]:
        """The terms that the value is computed from, in order, and its own."""
        return [self.graph.terms[position] for position in self._needed]

    @cached_property
    def _needed(self) -> list[int]:
        return self.graph.needed_for([self.output])

    @cached_property
    def sparsity(self) -> Sparsity | None:
        return find_sparsity(self.graph, self.output, self.n_parameters)

    @property
    def columns(self) -> Ints | None:
        """Which parameter each entry of `jacobian` belongs to, if they are bundled."""
        return None if self.sparsity is None else self.sparsity.columns

    def tied(self) -> tuple["Program", Ints]:
        """Return the program with one parameter for each bundle, and each old one's bundle."""
        assert self.sparsity is not None
        graph, owner = self.graph.copy(), np.empty(self.n_parameters, dtype=np.intp)
        for number, bundle in enumerate(self.sparsity.bundles):
            owner[list(bundle)] = number
        graph.vectors = []
        moves = {
            term: graph.parameter(owner[self.graph[term].payload].tolist())
            for term in self._needed
            if self.graph[term].operation == "parameter"
        }
        return Program(graph, graph.substitute(self.output, moves), owner.max() + 1), owner

    @cached_property
    def smooth(self) -> bool:
        """Whether the value is known to have no kinks or jumps as the parameters change."""
        for term in self.terms:
            if term.operation == ".ifelse":
                rough = bool(self.graph[term.arguments[0]].parameters)
            elif term.operation in PRIMITIVES:
                rough = not PRIMITIVES[term.operation].smooth
            else:
                rough = term.operation.startswith(("external", "at_largest"))
            if rough and term.parameters:
                return False
        return True

    @cached_property
    def periodic(self) -> list[int]:
        """The parameters that pass through a periodic function, as a season's phase does."""
        mask = 0
        for term in self.terms:
            mask |= term.parameters if term.operation in ("sin", "cos", "tan", "%%") else 0
        return [j for j in range(self.n_parameters) if mask >> j & 1]

    @cached_property
    def signed(self) -> list[int]:
        """The parameters of a denominator or a power's base: a change of sign is another valley."""
        mask = 0
        for term in self.terms:
            if term.operation in ("/", "^", ".square"):
                mask |= self.graph[term.arguments[term.operation == "/"]].parameters
        return [j for j in range(self.n_parameters) if mask >> j & 1]

    @cached_property
    def exact(self) -> bool:
        """Whether the derivatives are exact, there being no Python function in the way."""
        return not any(term.operation.startswith("external") for term in self.terms)

    @cached_property
    def width(self) -> int:
        """The size of the longest vector that is computed for each parameter vector."""
        return max([self.size, *(term.size for term in self.terms if term.parameters)])

    @cached_property
    def linear(self) -> list[int]:
        """Parameters in which the value is jointly linear."""
        return self.linear_parameters(range(self.n_parameters))

    def linear_parameters(self, candidates: Iterable[int]) -> list[int]:
        """Return those of `candidates` in which the value is jointly linear, first come first."""
        if self.sparsity is not None:  # solving for so many would undo the saving
            return []
        graph, jacobian = self._derivatives
        chosen, mask = [], 0
        for position in candidates:
            trial = mask | 1 << position
            if not (graph[jacobian[position]].parameters & trial or self._in_step >> position & 1):
                chosen.append(position)
                mask = trial
        return chosen

    def solvable(self, candidates: Sequence[int]) -> list[int]:
        """Return those of `candidates` that a linear regression can find, given the rest.

        With `sparsity` they are of one bundle, so that each is found from its own rows.
        """
        used = self.graph[self.output].parameters
        if self.sparsity is None:
            return self.linear_parameters(j for j in candidates if used >> j & 1)
        graph, jacobian = self._derivatives
        for bundle, slope in zip(self.sparsity.bundles, jacobian, strict=True):
            mask = sum(1 << position for position in bundle)
            if used & mask and not (graph[slope].parameters | self._in_step) & mask:
                return sorted(set(bundle).intersection(candidates))
        return []

    @cached_property
    def is_elementwise(self) -> bool:
        """Whether the parameters are single numbers that reach each row by element-wise steps."""
        for operation, arguments, size, parameters, _ in self.terms:
            is_single = operation == "parameter" and size == 1
            is_repeated = operation == "take" and self.graph[arguments[0]].size == 1
            if parameters and not (operation in PRIMITIVES or is_single or is_repeated):
                return False
        return True

    def row_keys(self) -> list[Floats | Ints] | None:
        """Return vectors such that elements which agree in all of them have the same value.

        Return None if an element may depend on its neighbours or its position.
        """
        keys = []
        for term in map(self.graph.__getitem__, self._row_terms()):
            if term.operation in ("constant", "take"):
                keys.append(term.payload)
            elif term.operation not in PRIMITIVES:
                return None
        return keys

    def at(self, rows: Ints) -> "Program":
        """Return the program for only the elements at `rows`, computing no others if it can."""
        graph, moved = self.graph.copy(), dict[int, int]()
        for position in self._row_terms():
            term = graph[position]
            if term.operation in PRIMITIVES:
                arguments = (moved.get(argument, argument) for argument in term.arguments)
                moved[position] = graph.apply(term.operation, *arguments)
            elif term.operation == "take":
                moved[position] = graph.take(term.arguments[0], term.payload[rows])
            else:
                moved[position] = graph.take(position, rows)
        return Program(graph, moved[self.output], self.n_parameters)

    def with_inputs(self, size: int) -> tuple["Program", dict[str, Floats]]:
        """Return the program with inputs of `size` in place of its data, and those data.

        It must have `row_keys`.
        """
        graph, moved, data = self.graph.copy(), dict[int, int](), {}
        for position in self._row_terms():
            term = graph[position]
            if term.operation == "constant":
                data[str(position)] = term.payload
                moved[position] = graph.input(str(position), size)
            elif term.operation == "take":  # a single number, repeated
                moved[position] = graph.spread(term.arguments[0], size)
            else:
                arguments = (moved.get(argument, argument) for argument in term.arguments)
                moved[position] = graph.apply(term.operation, *arguments)
        return Program(graph, moved[self.output], self.n_parameters), data

    def filled(self, data: Mapping[str, Floats], size: int) -> "Program":
        """Return the program with `data` for its inputs. It must work element by element."""
        program = Program(self.graph.filled(data, size), self.output, self.n_parameters)
        vars(program).update(self._traits)
        return program

    @cached_property
    def _traits(self) -> dict[str, Any]:
        """What is known of an element-wise program whatever its data."""
        names = "smooth", "periodic", "signed", "exact", "sparsity"
        return {name: getattr(self, name) for name in names}

    def logged(self) -> "Program":
        """Return the program for the logarithm of the value."""
        graph = self.graph.copy()
        return Program(graph, graph.apply(".ln", self.output), self.n_parameters)

    def _row_terms(self) -> list[int]:
        """Return the full-length terms from which element-wise steps alone lead to the output."""
        found, pending = set(), [self.output]
        while pending:
            position = pending.pop()
            term = self.graph[position]
            if position not in found and term.size == self.size:
                found.add(position)
                pending.extend(term.arguments if term.operation in PRIMITIVES else ())
        return sorted(found)

    @cached_property
    def _in_step(self) -> int:
        """The parameters that pass through a comparison or a rounding, which slopes do not see."""
        mask = 0
        for term in self.terms:
            if term.operation in PRIMITIVES:
                rules = PRIMITIVES[term.operation].derivatives
                for argument, rule in zip(term.arguments, rules, strict=True):
                    mask |= self.graph[argument].parameters if rule == "0" else 0
        return mask

    @cached_property
    def _derivatives(self) -> tuple[Graph, list[int]]:
        graph = self.graph.copy()
        singly = [(position,) for position in range(self.n_parameters)]
        return graph, differentiate(
            graph, self.output, self.sparsity.bundles if self.sparsity else singly
        )

    @cached_property
    def _value_tape(self) -> "_Tape":
        return _Tape(self.graph, [self.output])

    @cached_property
    def _jacobian_tape(self) -> "_Tape":
        graph, jacobian = self._derivatives
        return _Tape(graph, [self.output, *jacobian])

    @cached_property
    def _careful_tape(self) -> "_Tape":
        graph, jacobian = self._derivatives
        return _Tape(graph, [self.output, *jacobian], careful=True)

    def _gathered(self, lines: Sequence[Floats], batch: int) -> tuple[Floats, Floats]:
        """Return the values, which come first in `lines`, and the rest as one Jacobian."""
        values, *columns = lines
        jacobian = np.empty((batch, len(columns), self.size), order=order_for(batch, self.size))
        for position, column in enumerate(columns):
            jacobian[:, position] = column
        return self._batched(values, batch), jacobian

    def _batched(self, values: Floats, batch: int) -> Floats:
        shape = (batch, self.size)
        return values if values.shape == shape else np.broadcast_to(values, shape)


class _Tape:
    """The steps that compute `outputs`, in order."""

    def __init__(self, graph: Graph, outputs: Sequence[int], *, careful: bool = False) -> None:
        # Slots 0 and 1 hold the parameters and the inputs.
        slots = {term: slot for slot, term in enumerate(graph.needed_for(outputs), start=2)}
        self._outputs = [slots[term] for term in outputs]
        self._constants: list[Any] = [None, None, *map(graph.value, slots)]
        self._steps: list[tuple[int, Callable[..., Floats], list[int]]] = []
        for term, slot in slots.items():
            operation, arguments, _, _, payload = graph[term]
            sources = [slots[argument] for argument in arguments]
            function: Callable[..., Floats]
            if operation == "constant":
                continue
            if operation == "parameter":
                function, sources = partial(_parameters, payload), [0]
            elif operation == "input":
                function, sources = partial(_look_up, payload), [1]
            elif operation in STRUCTURAL:
                function = partial(STRUCTURAL[operation], payload)
            elif careful and operation == ".chain":
                function = multiply_carefully
            else:
                function = PRIMITIVES[operation].compute
            self._steps.append((slot, function, sources))

    @cached_property
    def _spent(self) -> list[list[int]]:
        """For each step, the slots that no later one needs."""
        last = {slot: place for place, step in enumerate(self._steps) for slot in step[2]}
        spent: list[list[int]] = [[] for _ in self._steps]
        for slot in last.keys() - self._outputs:
            spent[last[slot]].append(slot)
        return spent

    @cached_property
    def _steps_across_the_batch(self) -> list[tuple[int, Callable[..., Floats], list[int]]]:
        return [
            (slot, partial(step, order="F") if isinstance(step, np.ufunc) else step, sources)
            for slot, step, sources in self._steps
        ]

    def run(self, theta: Floats, inputs: Mapping[str, Floats], size: int) -> Sequence[Floats]:
        steps = self._steps if order_for(len(theta), size) == "C" else self._steps_across_the_batch
        slots, large = self._constants.copy(), len(theta) * size > _LARGE
        slots[0], slots[1] = theta, inputs
        with np.errstate(all="ignore"):
            for place, (slot, function, sources) in enumerate(steps):
                slots[slot] = function(*map(slots.__getitem__, sources))
                for spent in self._spent[place] if large else ():
                    slots[spent] = None  # its memory is used again while it is still in the cache
        return [slots[slot] for slot in self._outputs]


def _parameters(positions: Ints, theta: Floats) -> Floats:
    if len(positions) == 1:  # in a tall batch, this is many times as quick
        return theta[:, positions[0], None].copy()
    return theta.take(positions, axis=1)


def _look_up(name: str, inputs: Mapping[str, Floats]) -> Floats:
    return inputs[name]
