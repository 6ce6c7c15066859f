"""One least-squares curve, to be refitted to many subsets of its rows."""

from collections.abc import Callable

from nlsgrowth.inference.refits import Variants
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.pools import Subsets

_AT_ONCE = 2**17  # rows


def variants_of(problem: LeastSquares, subsets: Callable[[range], Subsets], most: int) -> Variants:
    """Return the data sets of `subsets`, none of which has more than `most` rows.

    Each can have all the problem's pools or rows, with no weight on those that it lacks. If it
    would lack most of them, it has only its own rows instead.
    """
    if 2 * most > len(problem.distinct_rows()) or not problem.program.is_elementwise:
        return Variants(problem.restricted, subsets)
    objective_of = problem.for_any_rows(most)
    return Variants(
        lambda chosen: objective_of(*chosen.padded(most)), subsets, at_once=1 + _AT_ONCE // most
    )
