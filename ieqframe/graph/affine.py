"""A graph that is known to be affine in the state, as one sparse matrix."""

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array
from ieqframe.graph.base import Constant, Evaluation, Input, Jacobian, Node, ordered
from ieqframe.graph.nodes import Linear


def affine(root: Node, state: Array) -> Node:
    """The root itself, unless it is finite and its input is the whole state."""
    source = next((node for node in ordered(root) if isinstance(node, Input)), None)
    if source is None or source.size != len(state):
        return root
    evaluation = Evaluation(np.zeros(source.size), source)
    offset, jacobian = evaluation.value(root), Jacobian(root, evaluation)
    if not np.isfinite(offset).all() or (matrix := jacobian.sparse()) is None:
        return root
    if np.iscomplexobj(offset) and (imaginary := jacobian.sparse(-1j)) is not None:
        matrix = matrix + 1j * imaginary
    return Linear([(matrix, source), (sparse.eye_array(root.size, format="csr"), Constant(offset))])
