"""The spherical harmonics of four dimensions that have a hypercube's symmetry, summed over each shell.

All others sum to zero there. These are the symmetric polynomials in the squares of a direction's components,
made orthonormal in order of degree. See Brubeck, Nakatsukasa and Trefethen, SIAM Review 63 (2021) 405.
"""

from functools import cache, lru_cache
from itertools import product

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.integrators.torus.convolution.coverings import arrangements
from ieqframe.manifolds.polynomials import gauss
from ieqframe.manifolds.torus.partition import Partition
from ieqframe.threads import mapped

DIMENSION = 4

_GENERATORS = np.array([4, 6, 8])
"""The degrees of the elementary ones, which generate all. That of degree 2 is constant on the sphere."""

_AT_ONCE = 4096


class _Recurrence:
    """Each harmonic is a generator times an earlier one, less its overlaps with all earlier ones."""

    def __init__(self, degree: int) -> None:
        powers = product(*(range(degree // own + 1) for own in _GENERATORS))
        listed = sorted((own for own in powers if own @ _GENERATORS <= degree), key=_GENERATORS.dot)
        self.degrees: Indices = listed @ _GENERATORS
        self._steps: list[tuple[int, int, Array, float]] = []
        squares, weights = _sphere(degree)
        generators, values = _generators(squares), np.ones((len(listed), len(weights)))
        for place, own in enumerate(listed[1:], 1):
            generator = int(np.flatnonzero(own)[0])
            parent = listed.index(tuple(n - (index == generator) for index, n in enumerate(own)))
            new, overlaps = generators[generator] * values[parent], np.zeros(place)
            for _ in range(2):  # the second pass removes what rounding left of the first
                overlap = values[:place] @ (weights * new)
                new, overlaps = new - overlap @ values[:place], overlaps + overlap
            norm = float(np.sqrt(weights @ new**2))
            values[place] = new / norm
            self._steps.append((generator, parent, overlaps, norm))

    def __call__(self, squares: Array) -> Array:
        """From the squares of unit vectors, as [component, point], to [harmonic, point]."""
        generators, values = _generators(squares), np.ones((len(self.degrees), squares.shape[1]))
        for place, (generator, parent, overlaps, norm) in enumerate(self._steps, 1):
            values[place] = (generators[generator] * values[parent] - overlaps @ values[:place]) / norm
        return values


_recurrence = cache(_Recurrence)


@lru_cache(maxsize=2)
def shell_sums(shells: Partition, degree: int) -> tuple[Array, Indices]:
    """[shell, harmonic] up to a degree, and the degree of each. Their mean squares on the sphere are one."""
    harmonics = _recurrence(degree)
    orbits = _rising(round(shells.squares[-1] / shells.lattice.spacing[0] ** 2))
    owners = shells.locate(orbits.T)
    order = np.argsort(owners, kind="stable")

    def summed(start: int) -> tuple[Indices, Array]:
        chosen = order[start : start + _AT_ONCE]
        integers, (met, firsts) = orbits[:, chosen], np.unique(owners[chosen], return_index=True)
        squares = integers**2 + ~integers.any(axis=0) * np.eye(DIMENSION, 1)  # any direction serves for zero
        values = harmonics(squares / squares.sum(axis=0))
        values *= arrangements(list(integers)) * 2.0 ** np.count_nonzero(integers, axis=0)
        return met, np.add.reduceat(values, firsts, axis=1).T

    sums = np.zeros((shells.size, len(harmonics.degrees)))
    for met, part in mapped(summed, range(0, len(order), _AT_ONCE), is_large=True):
        sums[met] += part
    return sums, harmonics.degrees


def _generators(squares: Array) -> Array:
    """With power sums in their place, the recurrence would lose five more digits."""
    a, b, c, d = squares
    return np.array([a * b + c * d + (a + b) * (c + d), a * b * (c + d) + c * d * (a + b), a * b * c * d])


def _sphere(degree: int) -> tuple[Array, Array]:
    """A rule that is exact for the product of two harmonics, in Hopf's coordinates: squares and weights."""
    (nodes, weights), count = gauss(degree // 2 + 1), degree // 4 + 1
    turns = np.cos((np.arange(count) + 0.5) * np.pi / (4 * count)) ** 2
    s, a, b = (own.ravel() for own in np.meshgrid((1 + nodes) / 2, turns, turns, indexing="ij"))
    squares = np.array([s * a, s * (1 - a), (1 - s) * b, (1 - s) * (1 - b)])
    return squares, np.repeat(weights / weights.sum() / count**2, count**2)


def _rising(square: int) -> Indices:
    """The vectors 0 ≤ n₁ ≤ n₂ ≤ … whose squares are no more than this, as [component, vector]."""
    integers = np.zeros((1, 1), dtype=np.intp)
    for left in range(DIMENSION, 0, -1):
        highest = np.sqrt((square - np.sum(integers**2, axis=0)) // left).astype(np.intp)
        counts = highest + 1 - integers[-1]
        integers = np.repeat(integers, counts, axis=1)
        following = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - highest - 1, counts)
        integers = np.vstack([integers, following])
    return integers[1:]
