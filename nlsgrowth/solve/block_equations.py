"""Newton's equations for many groups, solved from each group's own small Hessian.

The whole Hessian has as many entries as the square of the groups. These `parts` grow only as the
groups do. They have shape (batch, columns, columns, groups), as `Blocks.parts` gives them.
"""

from dataclasses import dataclass

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.solve.blocks import Blocks
from nlsgrowth.solve.linear import solve_all_if_positive


@dataclass(frozen=True, eq=False)
class BlockEquations:
    """In the `own` columns each group has a parameter to itself. All have the `shared` ones.

    Each group's equations are solved first, and then what is left for the shared parameters, their
    Schur complement. A result is NaN unless the Hessian is clearly positive.
    """

    own: Ints
    shared: Ints
    own_parameters: Ints  # (groups, own columns), with -1 where a group has none
    shared_parameters: Ints
    n_parameters: int

    @classmethod
    def of(cls, blocks: Blocks) -> "BlockEquations | None":
        """Return None if a parameter belongs to some groups but not all, or to none."""
        parameters = blocks.parameters
        used = [column[column >= 0] for column in parameters]
        distinct = np.array([len(np.unique(column)) for column in used])
        is_shared = distinct == 1
        is_own = ~is_shared & (distinct == list(map(len, used)))
        if not (is_own | is_shared).all() or distinct.sum() < blocks.n_parameters:
            return None
        own, shared = np.flatnonzero(is_own), np.flatnonzero(is_shared)
        return cls(
            own, shared, parameters[own].T, parameters[shared].max(axis=1), blocks.n_parameters
        )

    def solve(self, parts: Floats, right: Floats) -> Floats:
        """Return the solution for one right side in each problem."""
        own_right = right[:, self.own_parameters] * (self.own_parameters >= 0)
        within, pull, complement = self._eliminated(parts, own_right[..., None])
        rest = right[:, self.shared_parameters] - np.einsum("bgis,bgi->bs", pull, own_right)
        shared = solve_all_if_positive(complement, rest[..., None])[..., 0]
        return self._scattered(within[..., 0] - np.einsum("bgis,bs->bgi", pull, shared), shared)

    def inverse_diagonal(self, parts: Floats) -> Floats:
        """Return the diagonal of each whole Hessian's inverse."""
        n, size = len(parts), len(self.own)
        identity = np.broadcast_to(np.eye(size), (n, len(self.own_parameters), size, size))
        within, pull, complement = self._eliminated(parts, identity)
        identity = np.broadcast_to(np.eye(len(self.shared)), complement.shape)
        shared = solve_all_if_positive(complement, identity)
        own = within.diagonal(0, 2, 3) + np.einsum("bgis,bst,bgit->bgi", pull, shared, pull)
        return self._scattered(own, shared.diagonal(0, 1, 2))

    def _eliminated(self, parts: Floats, rights: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each group's solutions, how the shared ones pull on them, and the complement."""
        own, shared, hessians = self.own, self.shared, np.moveaxis(parts, 3, 1)
        blocks, edge = hessians[..., own[:, None], own], hessians[..., own[:, None], shared]
        np.einsum("bgii->bgi", blocks)[...] += self.own_parameters < 0
        both = np.concatenate([rights, edge], axis=3)
        solved = solve_all_if_positive(*(x.reshape(-1, *x.shape[2:]) for x in (blocks, both)))
        within, pull = np.split(solved.reshape(both.shape), [rights.shape[3]], axis=3)
        corner = hessians[..., shared[:, None], shared].sum(axis=1)
        return within, pull, corner - np.einsum("bgis,bgit->bst", edge, pull)

    def _scattered(self, own: Floats, shared: Floats) -> Floats:
        whole = np.empty((len(own), self.n_parameters + 1))
        whole[:, self.own_parameters], whole[:, self.shared_parameters] = own, shared
        return whole[:, :-1]
