"""The matrix of a kernel, built once for all the members of a family.

The integral is lowered in the usual way, for one generic mixture of the members' densities. Its rule then
resolves each of them. The graph that results is linear in the mixture, and that linear map serves them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.assembly.features.search import features
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Constant, Evaluation, Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import gather
from ieqframe.integrators.integers.nodes import ForEachMember, Mixed, matrices_of
from ieqframe.integrators.integers.separation import SharedTerm
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.gauges import gauges
from ieqframe.symbolic.integrals import Integral, Mixture, Sum, variables_of
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.unknowns import Stored

_WASTE = 3
"""All members at all rows may be so many times more than the frame asks for."""


@dataclass
class Members:
    """The values of a mixture's variables, one row for each member; and the nodes that have mixed them."""

    values: Array
    leaves: set[Node] = field(default_factory=set)

    def mixed(self, assembler: Assembler, mixture: Mixture, frame: Frame) -> Node:
        count = len(self.values)
        columns = dict(zip(mixture.variables, self.values.T, strict=True))
        pairs = frame.taken(np.tile(np.arange(frame.size), count))
        pairs = pairs.joined(columns, np.repeat(np.arange(count), frame.size))
        # No weight is near zero, and signs differ, so that no member's roughness is lost among the others.
        generic = np.random.default_rng(0).uniform(-1, 1, count)
        leaf = Mixed(generic + np.sign(generic), assembler.node(mixture.body, pairs))
        self.leaves.add(leaf)
        return leaf


def for_each_member(
    assembler: Assembler,
    whole: Integral | Sum,
    term: SharedTerm,
    frame: Frame,
    active: dict[tuple[Variable, ...], Members],
) -> Node | None:
    """A term without its coefficient; None if sharing gains nothing, or could hide a member's features."""
    variables = sorted(variables_of(term.mixed), key=frame.variables.index)
    (values, member), (points, row) = _distinct(frame, term.members), _distinct(frame, variables)
    if len(values) < 2 or len(values) * len(points) > _WASTE * frame.size:
        return None
    is_exact = isinstance(whole, Sum) and not whole.is_endless
    if not (is_exact or _are_alike(assembler, term, values)):
        return None
    active[term.mixture.variables] = members = Members(values)
    try:
        root = assembler.node(term.mixed, Frame.of(variables, points) if variables else Frame())
    finally:
        del active[term.mixture.variables]
    if isinstance(root, Constant):
        return None if root.values.any() else Constant(np.zeros(frame.size))
    evaluation = Evaluation(assembler.state, assembler.source)
    with np.errstate(all="ignore"):
        if not (matrices := matrices_of(root, members.leaves, evaluation)):
            return None
        relative = np.zeros(root.size)
        if assembler.is_traced:
            magnitude = sum(abs(own) @ np.abs(evaluation.value(leaf)) for leaf, own in matrices.items())
            relative = np.nan_to_num(assembler.rounding(root) / magnitude, posinf=0.0)
    terms = [(matrix, leaf.inputs[0]) for leaf, matrix in matrices.items()]
    node = folded(ForEachMember(terms, len(values), relative, integrates=not is_exact))
    return gather(node, member * len(points) + row)


def _distinct(frame: Frame, variables: Sequence[Variable]) -> tuple[Array, Indices]:
    """The distinct values of some variables, and each point's place among them."""
    codes, examples = np.zeros(frame.size, np.intp), np.zeros(1, np.intp)
    for variable in variables:
        values, own = np.unique(frame.column(variable), return_inverse=True)
        _, examples, codes = np.unique(codes * len(values) + own, return_index=True, return_inverse=True)
    return frame.points(variables)[examples] if variables else np.zeros((1, 0)), codes


def _are_alike(assembler: Assembler, term: SharedTerm, values: Array) -> bool:
    """Whether no member has a break or a narrow feature of its own, which the mixture would hide."""
    mixture, own = term.mixture, set(term.mixture.variables)
    (variable,) = variables_of(mixture) or [None]
    if variable is None:
        return True
    found = landmarks(mixture.body, variable)
    lines = [part for _, _, line in found.reads for part in line or ()]
    places = [*found.kinks, *(each.place for each in found.singularities), *found.curves, *found.moving]
    if any(own & variables_of(place) for place in [*places, *lines]):
        return False
    survey = gauges(mixture.body, variable)
    if not (wanted := [gauge for gauge in survey.found if own & gauge.variables and not gauge.is_weak]):
        return True
    reads = ((read, axis) for read in find(mixture, Stored) for axis in range(len(read.arguments)))
    grids = (
        assembler.space.grids[read.function][read.function.domain_of(axis)]
        for read, axis in reads
        if read.arguments[axis] == variable
    )
    if (knots := next(filter(None, (grid.knots() for grid in grids)), None)) is None:
        return False
    frame, edges = Frame.of(mixture.variables, values), np.tile(knots.edges, (len(values), 1))
    searches = (features(assembler, gauge, variable, frame, edges) for gauge in wanted)
    return all(each.is_complete and not len(each.row) for each in searches)
