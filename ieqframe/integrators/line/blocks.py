"""A known integral at very many points is done a block at a time, so that only its values are ever stored."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Constant, Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import Quadrature
from ieqframe.integrators.line.rows import Pieces, RowQuadrature
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.unknowns import unknowns_in

SHARED_ROWS, _OWN_ROWS = 1 << 18, 1 << 13
"""In a block on shared panels, and in one with a rule for each row. Either takes some 100 MB."""


def blocks(length: int, most: int, cuts: Sequence[int] = ()) -> list[slice]:
    """Of about equal lengths, between the cuts."""
    spans = pairwise([0, *cuts, length])
    parts = (np.linspace(a, b, math.ceil((b - a) / most) + 1).astype(int).tolist() for a, b in spans)
    return [slice(*ends) for bounds in parts for ends in pairwise(bounds)]


def in_blocks(
    assembler: Assembler, integral: Integral, size: int, most: int, lowered: Callable[[Indices | None], Node]
) -> Node:
    """`lowered` gives the node for some of the rows, or for all."""
    if size <= most or unknowns_in(integral):
        return lowered(None)
    values, errors = [], []
    for part in blocks(size, most):
        node = lowered(np.arange(part.start, part.stop))
        values.append(assembler.evaluate(node))
        errors += [assembler.rounding(node)] if assembler.is_traced else []
    return known(np.concatenate(values), np.concatenate(errors) if errors else None)


def by_rows(
    assembler: Assembler, integral: Integral, frame: Frame, count: int, pieces: Pieces | None = None
) -> Node:
    """With a rule for each row."""

    def lowered(rows: Indices | None) -> Node:
        if rows is None:
            return RowQuadrature(assembler, integral, frame, count, pieces).node()
        own = pieces and pieces[rows]
        return RowQuadrature(assembler, integral, frame.taken(rows), count, own).node()

    return in_blocks(assembler, integral, frame.size, _OWN_ROWS, lowered)


def known(values: Array, errors: Array | None) -> Node:
    """Integrals that are done, with bounds on their rounding errors if those are traced."""
    if errors is None:
        return Constant(values)
    identity = sparse.eye_array(len(values), format="csr")
    return folded(Quadrature([(identity, Constant(values, is_traced=True))], errors))
