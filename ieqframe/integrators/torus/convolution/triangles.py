"""A convolution's dense derivative, from a count of the triangles q + p = k in each triple of classes."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Matrix
from ieqframe.integrators.torus.convolution.layout import Layout
from ieqframe.integrators.torus.pairs import Pairs
from ieqframe.manifolds.torus.lattice import Symmetry
from ieqframe.manifolds.torus.partition import Partition, count_classes, partition
from ieqframe.threads import mapped

_MOST_NUMBERS = 1e8


def cost(layout: Layout, factors: int, terms: int) -> float:
    """Roughly how many pushes the first dense derivative costs; infinite if it is too large."""
    outer, far = layout.outer, layout.far
    # A class on a mirror plane is smaller than the estimate assumes, and a small ball has many of those.
    orbits = count_classes(outer.lattice, layout.shared, outer.radius + 2 * min(outer.lattice.spacing))
    pairs = orbits * layout.loop.counts.sum()
    entries = min(pairs, outer.size * layout.loop.size * far.size / 8)
    if 5 * entries + outer.size * far.size * (factors + 4) > _MOST_NUMBERS:
        return float("inf")
    # In nanoseconds.
    work = 15 * pairs + entries * factors + 8 * outer.size * far.size * terms
    return float(work / (1e6 + 15 * layout.numbers))


def partial_sums(layout: Layout, of_q: Array, of_p: Array) -> tuple[Array, Array]:
    """From [class, factor]: Σ c(p) as [c, k, q], and Σ b(q) as [b, k, p], with p in the far ball."""
    by_p, by_q = _triangles(layout.outer, layout.loop, layout.far, layout.shared)
    first, second = (
        np.ascontiguousarray((counts @ own).T).reshape(own.shape[1], layout.outer.size, -1)
        for counts, own in ((by_p, of_p), (by_q, of_q))
    )
    return first, second


@lru_cache(maxsize=1)
def _triangles(outer: Partition, loop: Partition, far: Partition, shared: Symmetry) -> Sequence[Matrix]:
    """The counts for one k of each class, on average: as [(k, q), p] and as [(k, p), q]."""
    orbits, lines = partition(outer.lattice, shared, outer.radius), Pairs(1, loop, ()).whole()
    owners = outer.locate(orbits.integers)
    origins = far.lattice.nearest(orbits.momenta - loop.lattice.momenta(0 * orbits.integers))[0]
    joins, levels = far.joins[0].T.ravel(), len(far.spans[0])
    along, cells = lines.integers[:, 0] + far.spans[0].start, lines.classes.astype(np.intp) * far.size
    size = loop.size * far.size

    def cells_of(origin: Array) -> Array:
        """For one k, the cell (q, p) of every q."""
        rest = far.locate(origin[1:] - lines.starts[:, 1:], stage=1)
        return np.asarray(cells + joins.take(np.repeat(rest * levels + origin[0], lines.lengths) - along))

    def counted(owner: int) -> Matrix:
        members = np.flatnonzero(owners == owner)
        shares = orbits.counts[members] / outer.counts[owner]
        found = (cells_of(origin) for origin in origins[members])
        if size < 4 * len(cells):
            total = np.zeros(size)
            for own, share in zip(found, shares, strict=True):
                np.add.at(total, own, share)
            return sparse.csr_array(total.reshape(loop.size, far.size))
        entries = (np.repeat(shares, len(cells)), np.divmod(np.concatenate(list(found)), far.size))
        return sparse.csr_array(entries, shape=(loop.size, far.size))

    counts = mapped(counted, range(outer.size), orbits.size * len(cells) > 1e7)
    return sparse.vstack(counts, format="csr"), sparse.vstack([own.T.tocsr() for own in counts], format="csr")
