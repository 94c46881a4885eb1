"""A jump of the integrand that moves with the unknowns is part of the Jacobian."""

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Matrix
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.integrand import Integrand
from ieqframe.symbolic.expression import Expr


def moving_jumps(
    integrand: Integrand, edges: Array, sign: Array, curve: Expr, roots: Array
) -> tuple[Matrix, Node]:
    """A term that is zero now, and whose derivative is what the integral gains as a jump at g = 0 moves.

    It is (f₊ − f₋)·g/g′ at each root.
    """
    row, column = np.nonzero(np.isfinite(roots))
    place = roots[row, column]
    # The third nearest edge gives a length in any unit, even if the root has a twin or lies at zero.
    distances = np.sort(np.abs(edges[row] - place[:, None]), axis=1)[:, :3].max(axis=1)
    lengths = edges[row, -1] - edges[row, 0]
    step = 1e-7 * np.minimum(lengths, np.abs(place) + np.where(np.isinf(distances), 1.0, distances))

    def frame(shift: Array) -> Frame:
        inside = np.clip(place + shift, edges[row, 0], edges[row, -1])
        return integrand.frame.taken(row).joined({integrand.variable: inside})

    def across(expression: Expr, distance: Array) -> Array:
        above, below = (integrand.assembler.value(expression, frame(d)) for d in (distance, -distance))
        return np.asarray(above - below)

    weights = sign[row] * across(integrand.body, 1e-4 * step) * 2 * step / across(curve, step)
    entries = (np.where(np.isfinite(weights), weights, 0), (row, np.arange(len(row))))
    matrix = sparse.csr_array(entries, shape=(integrand.frame.size, len(row)))
    return matrix, integrand.assembler.node(curve, frame(0 * step))
