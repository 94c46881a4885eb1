"""The powers that a function follows toward infinity, or toward an end where it is infinite."""

import numpy as np

from ieqframe.arrays import Array
from ieqframe.manifolds.interval.mesh import Mesh

FASTEST_DECAY = -2.0
"""A steeper envelope would blow up the rounding errors at the outermost nodes."""

NEGLIGIBLE = 1e-14
"""Relative to a function's typical size."""


def growth_of(mesh: Mesh, values: Array, known: tuple[float, float]) -> tuple[float, float]:
    """At each end, for values of shape (panels, nodes, any). A pole that is `known` stays."""
    nodes, sizes = mesh.nodes(values.shape[1]), np.abs(values).max(axis=2)

    def power(end: int, outward: int) -> float:
        distance, size = np.abs(nodes - mesh.origin(end))[::outward, ::outward], sizes[::outward, ::outward]
        if mesh.is_infinite[end]:
            return _power_at_infinity(distance[-1], size[-1])
        steepest = -1 if end else -mesh.dimension
        return known[end] or _pole_strength(distance[-5:-2, 0] / mesh.extent, size[-5:-2, 0], steepest)

    return power(0, -1), power(-1, 1)


def _power_at_infinity(distance: Array, size: Array) -> float:
    """Rounded to a simple one nearby; −∞ for a decay faster than any."""
    alive = np.flatnonzero(size > NEGLIGIBLE)[-2:]
    if len(alive) < 2:
        return -np.inf
    slope = (np.diff(np.log(size[alive])) / np.diff(np.log(distance[alive]))).item()
    if slope < -10 and alive[-1] < len(size) - 1:
        return -np.inf
    if slope > 0 and size[alive[-1]] < size.max():
        return 0.0  # what has not grown is an unresolved decay, whose error swings from node to node
    simple = round(slope) if abs(slope - round(slope)) < 0.1 else round(12 * slope) / 12
    return float(np.clip(simple, FASTEST_DECAY, 12))


def _pole_strength(distance: Array, size: Array, steepest: float) -> float:
    """The negative power through three points very near an end, if they show a simple one; otherwise 0."""
    if len(distance) < 3 or distance[0] > 1e-4 or not size.all():
        return 0.0
    outer, inner = np.diff(np.log(size)) / np.diff(np.log(distance))
    simple = min(round(12 * outer) / 12, round(20 * outer) / 20, key=lambda power: abs(power - outer))
    simple = simple if abs(simple - outer) < 2e-3 else round(outer, 2)
    is_steady = max(abs(outer - simple), abs(inner - simple)) < 2e-3
    return float(simple) if steepest < simple < -0.1 and is_steady else 0.0
