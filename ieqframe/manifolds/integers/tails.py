"""Far out, a sequence is taken to be n⁻ᵖ(a + b/n + c/n² + …). This measures p, continues it, and sums it."""

from functools import lru_cache

import numpy as np

from ieqframe.arrays import Array

STEEPEST = 16.0
"""The power that stands for any faster decay."""

_FRACTIONS = (1, 2, 12)
"""A measured power is taken for the simplest fraction within its uncertainty."""

_DOUBTFUL = 0.2
"""No power is told from values that leave it more uncertain."""


def measured_powers(distances: Array, values: Array) -> Array:
    """For each column of values at these distances; NaN where they follow none."""
    inverse = distances.min() / distances
    basis = np.column_stack([np.log(inverse), np.vander(inverse, len(inverse) - 1, increasing=True)])
    with np.errstate(all="ignore"):
        logarithms = np.log(np.abs(values))
        powers = np.linalg.inv(basis)[0] @ logarithms
        uncertainty = np.abs(powers - np.linalg.inv(basis[1:, :-1])[0] @ logarithms[1:])
        simplest = powers
        for denominator in reversed(_FRACTIONS):
            fraction = np.round(powers * denominator) / denominator
            simplest = np.where(np.abs(powers - fraction) < 2 * uncertainty + 1e-9, fraction, simplest)
    return np.where(uncertainty < _DOUBTFUL, simplest, np.nan)


def continuation(nodes: Array, power: float, distances: Array) -> Array:
    """The matrix from values at the distances `nodes` to those farther out."""
    gaps, decay = 1 - nodes[:, None] / distances, (nodes[0] / distances) ** power
    columns = np.empty_like(gaps)
    for place, node in enumerate(nodes):
        is_other = nodes != node
        at_node = np.prod(1 - nodes[is_other] / node) * (nodes[0] / node) ** power
        columns[place] = gaps[is_other].prod(axis=0) * decay / at_node
    return columns.T


def sum_nodes(start: float, order: int) -> Array:
    """Rising, and even and odd in turn, so that alternating terms cannot look smooth."""
    rank = np.arange(order)
    inverse = (1 + np.cos(np.pi * rank / (order - 0.5))) / 2
    return np.asarray(start + 2 * np.round((start / inverse - start) / 2) + rank)


@lru_cache(maxsize=4096)
def sum_weights(start: float, order: int, power: float) -> Array:
    """Two rules on `sum_nodes` for the sum from `start` on: the best, and one of lower degree."""
    from scipy.special import zeta

    inverse, exponents = start / sum_nodes(start, order), power + np.arange(order)
    if start < 1e8:
        moments = zeta(exponents, start) * start**exponents
    else:  # the powers would overflow, and Euler–Maclaurin's next term is below rounding
        moments = start / (exponents - 1) + 0.5
    rules = np.zeros((2, order))
    for rule, used in zip(rules, (np.arange(order), np.delete(np.arange(order), [2, 6])), strict=True):
        rule[used] = np.linalg.solve(inverse[used] ** exponents[: len(used), None], moments[: len(used)])
    return rules
