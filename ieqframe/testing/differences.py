"""Holding a derivative to central differences, without blaming it for their own errors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ieqframe.arrays import Array, Mask

_STEPS = (1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-4, 1e-3)
"""No one step suits both a row that bends sharply and one that is mostly rounding."""


class DifferenceCheck(NamedTuple):
    """A row that is neither confirmed nor refuted has differences too poor to tell."""

    confirmed: Mask
    refuted: Mask
    difference: Array


def compare(function: Callable[[float], Array], slope: Array, size: Array, terms: Array) -> DifferenceCheck:
    """`slope` is the claimed derivative at 0, `size` its scale, and `terms` the scale of what is rounded."""
    confirmed = np.zeros(len(slope), dtype=bool)
    differences = {}
    for step in _STEPS:
        differences[step] = (function(step) - function(-step)) / (2 * step)
        confirmed |= np.abs(differences[step] - slope) <= 1e-5 * size
        if confirmed.all():
            return DifferenceCheck(confirmed, ~confirmed, slope)
    # Where two neighbouring steps agree best, their spread and the rounding bound the differences' error.
    steps = np.array(sorted(differences))
    table = np.array([differences[step] for step in steps])
    spread = np.abs(np.diff(table, axis=0))
    is_settled = spread <= 1e-2 * np.abs(table[:-1])
    errors = np.where(is_settled, spread + 1e-15 * terms / steps[:-1, None], np.inf)
    best = table[errors.argmin(axis=0), np.arange(len(slope))]
    return DifferenceCheck(confirmed, ~confirmed & (np.abs(best - slope) > 10 * errors.min(axis=0)), best)
