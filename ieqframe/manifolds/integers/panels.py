"""Polynomials on a run of whole numbers, from their values at a few of them.

The nodes are Chebyshev's extrema rounded to whole numbers, so nothing is ever evaluated between two. Gram's
polynomials, orthogonal over the whole run, give its sum and show what the nodes miss.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ieqframe.arrays import Array

_TOP = 2
"""Coefficients that measure the error. One alone may vanish by symmetry."""


@dataclass(frozen=True)
class IntegerPanel:
    """`offsets` from its first number. `null_rules` give the highest coefficients; zero if it is exact."""

    offsets: Array
    weights: Array
    null_rules: Array
    barycentric: Array

    def interpolation(self, offsets: Array) -> Array:
        distances = offsets[:, None] - self.offsets
        is_node = distances == 0
        terms = self.barycentric / np.where(is_node, 1, distances)
        terms = np.where(is_node.any(axis=1, keepdims=True), is_node, terms)
        return np.asarray(terms / terms.sum(axis=1, keepdims=True))


@lru_cache(maxsize=1024)
def panel(width: float, order: int) -> IntegerPanel:
    """For so many numbers in a row. Up to `order` of them are all nodes."""
    if width <= order:
        ones = np.ones(int(width))
        return IntegerPanel(np.arange(width), ones, np.zeros((_TOP, len(ones))), ones)
    rank = np.arange(order)
    offsets = np.round((width - 1) * (1 - np.cos(np.pi * rank / (order - 1))) / 2)
    offsets = np.clip(offsets, rank, width - order + rank)  # toward the ends, rounding would merge them
    local = (2 * offsets + 1) / width - 1
    coefficients = np.linalg.inv(_gram(local, width))
    apart = local[:, None] - local + np.eye(order)
    return IntegerPanel(offsets, width * coefficients[0], coefficients[-_TOP:], 1 / apart.prod(axis=1))


def _gram(local: Array, width: float) -> Array:
    """As columns, with a mean square of 1 over the run."""
    degrees = np.arange(len(local))
    links = np.sqrt(degrees**2 * (1 - (degrees / width) ** 2) / np.abs(4 * degrees**2 - 1))
    columns = [np.zeros(len(local)), np.ones(len(local))]
    for degree in degrees[1:]:
        columns.append((local * columns[-1] - links[degree - 1] * columns[-2]) / links[degree])
    return np.column_stack(columns[1:])
