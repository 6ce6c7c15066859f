"""Design matrices, which say how a parameter varies from row to row.

A parameter's value in each row is Xβ, for its design matrix X and its coefficients β. X is kept
as *terms*, which are blocks of its columns, and is never written out. A block of indicator columns
times β is just a look-up, so a thousand groups cost no more than two.
"""

from dataclasses import dataclass
from typing import NamedTuple

from nlsgrowth.formula.nodes import Node, name_node
from nlsgrowth.formula.templates import fill, total


class Coefficient(NamedTuple):
    """One number of a model. Its `label` is only for printing, and for callers to name it by."""

    parameter: str
    term: str | None
    level: str | None
    label: str


@dataclass(frozen=True)
class Term:
    """A column of ones, or an indicator column for each of a `factor`'s `levels`.

    A `covariate` multiplies the columns. A parameter's main term has no `name`.
    """

    name: str | None = None
    factor: Node | None = None
    levels: tuple[str, ...] = ()
    covariate: Node | None = None

    def block(self, parameter: str) -> str:
        """Return the name of the vector that holds this term's coefficients."""
        return f"{parameter}.{self.name}" if self.name else parameter

    def coefficients(self, parameter: str) -> list[Coefficient]:
        block = self.block(parameter)
        if self.factor is None:
            return [Coefficient(parameter, self.name, None, block)]
        return [Coefficient(parameter, self.name, x, f"{block}[{x}]") for x in self.levels]

    def product(self, parameter: str) -> Node:
        """Return the expression for these columns times their coefficients."""
        value: Node = name_node(self.block(parameter))
        if self.factor is not None:
            value = fill("beta[level]", beta=value, level=self.factor)
        return value if self.covariate is None else fill("beta*x", beta=value, x=self.covariate)


@dataclass(frozen=True)
class DesignMatrix:
    """By default, one column of ones."""

    terms: tuple[Term, ...] = (Term(),)

    def product(self, parameter: str) -> Node:
        """Return the expression for Xβ."""
        return total([term.product(parameter) for term in self.terms])
