"""A function on a torus as a table over its shells."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import ieqframe as ie


class Shells(NamedTuple):
    """In rising order of k², the square of the four-momentum."""

    k2: NDArray[np.float64]
    values: NDArray[np.float64]


def shells(solution: ie.Solution, name: str, mode: int = 0) -> Shells:
    """At finite temperature, those of one Matsubara mode |n₄|."""
    table = solution.tabulate(name)
    (labels,) = table.axes
    frequencies = np.abs(labels.get("k_0", 0 * labels["k2"]))
    chosen = np.unique(frequencies, return_inverse=True)[1] == mode
    return Shells(labels["k2"][chosen], table.values[chosen])
