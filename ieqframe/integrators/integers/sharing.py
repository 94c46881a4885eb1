"""The matrix of a kernel, built once for all the members of a family.

The integral is lowered in the usual way, for one generic mixture of the members' densities. Its rule then
resolves each of them. The graph that results is linear in the mixture, and that linear map serves them all.
"""

from contextvars import ContextVar

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Constant, Evaluation, Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import gather
from ieqframe.integrators.batches.distinct import distinct
from ieqframe.integrators.integers.members import Members
from ieqframe.integrators.integers.nodes import ForEachMember, matrices_of
from ieqframe.integrators.integers.separation import SharedTerm
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.integrals import Integral, Mixture, Sum, variables_of
from ieqframe.symbolic.rewriting import is_complex

_WASTE = 3
"""All members at all rows may be so many times more than the frame asks for."""


_active: ContextVar[dict[tuple[Variable, ...], Members]] = ContextVar("members")
"""Those of the mixtures that are being lowered, by their variables."""


class _WithStandIns(Evaluation):
    """The matrix of a linear map is the same at any values, and the densities' own may be dear."""

    def __init__(self, assembler: Assembler, stand_ins: dict[Node, Array]) -> None:
        super().__init__(assembler.state, assembler.source)
        self._values |= stand_ins


def mixed(assembler: Assembler, mixture: Mixture, frame: Frame) -> Node:
    return _active.get()[mixture.variables].mixed(assembler, mixture, frame)


def for_each_member(
    assembler: Assembler,
    whole: Integral | Sum,
    term: SharedTerm,
    frame: Frame,
) -> Node | None:
    """A term without its coefficient; None if sharing gains nothing, or could hide a member's features."""
    (each, member), (points, row) = distinct(frame, term.members), distinct(frame, variables_of(term.mixed))
    if each.size < 2 or each.size * points.size > _WASTE * frame.size:
        return None
    is_exact = isinstance(whole, Sum) and not whole.is_endless
    members = Members(assembler, term.mixture, each.points(term.members))
    if not (is_exact or members.admit_one_rule()):
        return None
    token = _active.set({**_active.get({}), term.mixture.variables: members})
    try:
        root = assembler.node(term.mixed, points)
    finally:
        _active.reset(token)
    if isinstance(root, Constant):
        return None if root.values.any() else Constant(np.zeros(frame.size))
    kind = complex if is_complex(term.mixture.body) else float
    stand_ins = {} if assembler.is_traced else {leaf: np.ones(leaf.size, kind) for leaf in members.leaves}
    evaluation = _WithStandIns(assembler, stand_ins)
    with np.errstate(all="ignore"):
        if not (matrices := matrices_of(root, members.leaves, evaluation)):
            return None
        relative = np.zeros(root.size)
        if assembler.is_traced:
            magnitude = sum(abs(own) @ np.abs(evaluation.value(leaf)) for leaf, own in matrices.items())
            relative = np.nan_to_num(assembler.rounding(root) / magnitude, posinf=0.0)
    terms = [(matrix, leaf.inputs[0]) for leaf, matrix in matrices.items()]
    node = folded(ForEachMember(terms, each.size, relative, integrates=not is_exact))
    return gather(node, member * points.size + row)
