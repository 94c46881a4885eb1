"""A graph that is known to be affine in the state, as one sparse matrix."""

import numpy as np
from scipy import sparse

from ieqframe.graph.base import Constant, Evaluation, Input, Jacobian, Node
from ieqframe.graph.nodes import Linear


def affine(root: Node, source: Node) -> Node:
    """The root itself if it is not finite, or if a solver varies only a part of the state's `source`."""
    if isinstance(root, Constant) or not isinstance(source, Input):
        return root
    evaluation = Evaluation(np.zeros(source.size), source)
    offset, jacobian = evaluation.value(root), Jacobian(root, evaluation)
    if not np.isfinite(offset).all() or (matrix := jacobian.sparse()) is None:
        return root
    if np.iscomplexobj(offset) and (imaginary := jacobian.sparse(-1j)) is not None:
        matrix = matrix + 1j * imaginary
    return Linear([(matrix, source), (sparse.eye_array(root.size, format="csr"), Constant(offset))])
