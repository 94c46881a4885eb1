"""A running bound on the rounding errors of a graph, through its folded constants too."""

import numpy as np

from ieqframe.arrays import Array
from ieqframe.graph.base import Constant, Evaluation, Node


def rounding_errors(root: Node, evaluation: Evaluation) -> Array:
    """The state counts as exact, and so does a constant that is not traced."""
    with np.errstate(all="ignore"):
        return _errors(root, evaluation, {})


def _errors(node: Node, evaluation: Evaluation, known: dict[Node, Array]) -> Array:
    if node not in known:
        work = node.folded_from if isinstance(node, Constant) else node
        if work is None or not work.inputs:
            known[node] = np.zeros(node.size)
        else:
            inputs = [evaluation.value(source) for source in work.inputs]
            errors = [_errors(source, evaluation, known) for source in work.inputs if not work.rounds_alone]
            known[node] = work.rounding(evaluation.value(node), inputs, errors)
    return known[node]
