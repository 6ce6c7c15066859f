"""Finding the blocks of an `Arrow`, and its shared parameters, from where a matrix is not zero."""

from functools import lru_cache

import numpy as np
import scipy

from nlsgrowth.arrays import Bools, Ints
from nlsgrowth.solve.arrow import Arrow


def arrow_of_entries(nonzero: Bools) -> Arrow | None:
    """Return `arrow_of_links` for a whole matrix. A descent asks the same at every step."""
    return _remembered(np.packbits(nonzero).tobytes(), len(nonzero))


@lru_cache(16)
def _remembered(bits: bytes, p: int) -> Arrow | None:
    linked = np.unpackbits(np.frombuffer(bits, np.uint8), count=p * p).reshape(p, p)
    first, second = np.nonzero(linked)
    return None if 2 * len(first) > p * p else arrow_of_links(first, second, p)


def arrow_of_links(first: Ints, second: Ints, p: int) -> Arrow | None:
    """Return the form that is cheapest to solve, given the pairs of parameters that share a row.

    Parameters with many links are taken as shared, and the rest fall apart into blocks. Several
    meanings of "many" are tried. A parameter for each sex is best shared, since it links half of
    all lakes. One for each region is best put in a block with its few lakes.

    Return None if no form is much smaller than the whole matrix.
    """
    links = scipy.sparse.csr_array((np.ones(len(first)), (first, second)), shape=(p, p))
    n_links = np.diff(links.indptr)
    rank = np.floor(np.log2(np.maximum(n_links, 1)))
    best, least = None, p**3 / 4
    for most in np.unique(rank):
        own, shared = np.flatnonzero(rank <= most), np.flatnonzero(rank > most)
        block = scipy.sparse.csgraph.connected_components(links[own][:, own], directed=False)[1]
        sizes = np.bincount(block)
        size, n_shared = int(sizes.max()), len(shared)
        work = len(sizes) * size * (size + n_shared) ** 2 + n_shared**3
        if work < least:
            members = np.full((len(sizes), size), -1)
            members[np.arange(size) < sizes[:, None]] = own[np.argsort(block, kind="stable")]
            best, least = Arrow(members, shared), work
    return best
