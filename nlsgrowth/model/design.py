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
    #: Whether it multiplies a column of a design matrix.
    designed: bool = False
    #: Its value when the parameter is 1 in every row.
    share: float = 1.0


@dataclass(frozen=True)
class Term:
    """A column of ones, or an indicator column for each of a `factor`'s `levels`.

    A `covariate` multiplies the columns. A parameter's main term has no `name`. One that comes from
    a linear formula has R's `labels` for its columns, and as its `source` R's name for the term.
    """

    name: str | None = None
    factor: Node | None = None
    levels: tuple[str, ...] = ()
    covariate: Node | None = None
    labels: tuple[str, ...] = ()
    source: str | None = None

    @property
    def has_baseline(self) -> bool:
        """Whether the first level has no column, so that the others' are differences from it."""
        return 0 < len(self.labels) < len(self.levels)

    def block(self, parameter: str) -> str:
        """Return the name of the vector that holds this term's coefficients."""
        return f"{parameter}.{self.name}" if self.name else parameter

    def coefficients(self, parameter: str) -> list[Coefficient]:
        block, term = self.block(parameter), self.source or self.name
        if self.factor is None:
            return [Coefficient(parameter, term, None, block, True)]
        labels = [f"{parameter}.{x}" for x in self.labels] or [f"{block}[{x}]" for x in self.levels]
        pairs = zip(self.levels[self.has_baseline :], labels, strict=True)
        return [Coefficient(parameter, term, level, label, True) for level, label in pairs]

    def product(self, parameter: str) -> Node:
        """Return the expression for these columns times their coefficients."""
        value: Node = name_node(self.block(parameter))
        if self.factor is not None:
            value = fill(
                "c(0, beta)[level]" if self.has_baseline else "beta[level]",
                beta=value,
                level=self.factor,
            )
        return value if self.covariate is None else fill("beta*x", beta=value, x=self.covariate)


@dataclass(frozen=True)
class DesignMatrix:
    """By default, one column of ones."""

    terms: tuple[Term, ...] = (Term(),)
    #: For a linear formula, the coefficients that come nearest to making Xβ 1 in every row.
    constant: tuple[float, ...] = ()

    def blocks(self, parameter: str) -> dict[str, list[Coefficient]]:
        """Return each term's coefficients, under the name of the vector that holds them."""
        shares = iter(self.constant)
        return {
            term.block(parameter): [
                one._replace(share=next(shares, 1.0)) for one in term.coefficients(parameter)
            ]
            for term in self.terms
        }

    def product(self, parameter: str) -> Node:
        """Return the expression for Xβ."""
        return total([term.product(parameter) for term in self.terms])
