"""A system on its grids: the function of a real vector that solvers see."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ieqframe.arrays import Array, Mask, Matrix
from ieqframe.assembly import joints
from ieqframe.assembly.balance import Balance
from ieqframe.assembly.collocation import collocate, fixed_point_form, prepare
from ieqframe.assembly.distributions.matching import Matching
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.scales import positive_components, scales
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.weighing import Weighing
from ieqframe.graph.base import Evaluation, Input, Jacobian, Node, ordered
from ieqframe.graph.nodes import RealRows, linear
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.unknowns import Unknown

_GOLDEN = (5**0.5 - 1) / 2

_WORTH_KEEPING = 2000
"""Values. With fewer, a local part is made as fast as it is recognised."""


@dataclass
class _LocalPart:
    """A matrix, and what it makes of one generic vector."""

    matrix: Matrix = None
    image: Array | None = None


class _KeptJacobian(Jacobian):
    """Where only integrals are nonlinear, the local part stays one object, whose factors can be kept."""

    def __init__(self, root: Node, evaluation: Evaluation, last: _LocalPart) -> None:
        super().__init__(root, evaluation)
        self._last = last

    def local(self) -> Matrix:
        image = self.apply(np.arange(1.0, self._shape[1] + 1) * _GOLDEN % 1, through_integrals=False)
        if self._last.image is None or not np.array_equal(image, self._last.image):
            self._last.matrix, self._last.image = super().local(), image
        return self._last.matrix


class DiscreteSystem:
    """The residuals of all equations, then the continuity and matching conditions of differentiated unknowns.

    Quadrature rules are adapted at `state` to the relative `tolerance`.
    """

    def __init__(self, space: StateSpace, state: Array, tolerance: float) -> None:
        self.space = space
        self.size = space.size
        self.is_linear = space.structure.is_linear
        self.variable = Input(space.size)
        self.lowering = Lowering(space, state, tolerance, self.variable)
        self.follows = False
        """Whether the rules are adapted anew whenever the state has moved far from where they were."""
        self._moves = space.structure.has_moving_breaks
        self._last: Evaluation | None = None
        self._local = _LocalPart()
        self._weighing = Weighing(space)
        self._scales: deque[tuple[Array, Balance, Array]] = deque(maxlen=2)

    @cached_property
    def root(self) -> Node:
        residuals = [block.residual for block in self.space.structure.blocks]
        prepare(self.lowering, self.space.structure.blocks)
        return self._stack(residuals)

    @cached_property
    def positive(self) -> Mask:
        return positive_components(self.space)

    @cached_property
    def matrix_cost(self) -> float:
        if not all(node.pulls for node in ordered(self.root)):
            return float(self.size)
        return 10 + (self.size / 500) ** 2 + max(node.pull_cost for node in ordered(self.root))

    def residual(self, x: Array) -> Array:
        evaluation = self.evaluation(x)
        return evaluation.value(self.root)

    def linearise(self, x: Array) -> Jacobian:
        evaluation = self.evaluation(x)
        if self.size < _WORTH_KEEPING:
            return Jacobian(self.root, evaluation)
        return _KeptJacobian(self.root, evaluation, self._local)

    def fixed_point_residual(self, x: Array) -> tuple[Array, Matrix]:
        evaluation = self.evaluation(x)
        residual, implicit = self._fixed_point_roots
        return evaluation.value(residual), Jacobian(implicit, evaluation).local()

    def scale(self, x: Array) -> Array:
        """A step of an iteration asks several times for each of its two ends."""
        balance = self.balance(x)
        for state, then, scale in self._scales:
            if then is balance and np.array_equal(state, x):
                return scale.copy()
        self._scales.append((x.copy(), balance, scale := scales(self.space, x, balance)))
        return scale.copy()

    def balance(self, x: Array) -> Balance:
        """The equations are weighed anew only once an unknown's size has changed much."""
        if not self._weighing.holds_at(x):
            last = self._last
            is_at_hand = last is not None and np.array_equal(last.state, x)
            evaluation = last if last and is_at_hand else Evaluation(x, self.variable)
            self._weighing.weigh(self.root, evaluation, self.variable)
        return self._weighing.balance

    def evaluation(self, x: Array) -> Evaluation:
        """It may rebuild the graph, so take `root` after it."""
        if self._last is None or not np.array_equal(self._last.state, x):
            self._last = Evaluation(x.copy(), self.variable)
            self._moves |= self.lowering.kernel_scales.moves
            if self._moves or (self.follows and self._has_moved(x)):
                self._adapt_anew(self._last)
        return self._last

    def _has_moved(self, x: Array) -> bool:
        before = self.lowering.state
        return bool(np.any(np.abs(x - before) > 0.5 * np.minimum(self.scale(x), self.scale(before))))

    def _adapt_anew(self, evaluation: Evaluation) -> None:
        """A rule is of no use once a kink has left its panel's edge, or a peak has moved or narrowed."""
        old = self.lowering
        self.lowering = Lowering(self.space, evaluation.value(old.source), old.tolerance, old.source)
        for name in ("root", "_fixed_point_roots"):
            vars(self).pop(name, None)

    def rows(self, expression: Expr, place: int) -> Node:
        """An expression at the points where the equation at `place` is imposed."""
        return collocate(self.lowering, self.space.structure.blocks[place], expression)

    def equation(self, residual: Expr, place: int) -> Node:
        """The rows that must vanish, given a form of the residual at `place`."""
        return self.rows(residual, place)

    def continuity(self) -> list[tuple[Node, bool]]:
        """All rows that tie panels together, and whether each is complex."""
        matched = [(self.across(m, m.block.residual), m.unknown.complex) for m in self.matchings()]
        return self.smoothness() + matched

    def matchings(self) -> list[Matching]:
        return joints.matchings(self.space)

    def across(self, matching: Matching, expression: Expr) -> Node:
        """An expression at the points where a matching condition is imposed."""
        return self.lowering.node(expression, joints.along_joint(self.space, matching))

    def smoothness(self) -> list[tuple[Node, bool]]:
        blocks = []
        for unknown, grids in self.space.grids.items():
            for axis in range(len(grids)):
                if (jumps := self._jumps(unknown, axis)).shape[0]:
                    matrix = joints.extended(self.space, unknown, axis, jumps)
                    blocks.append((linear((matrix, self.lowering.series(unknown))), unknown.complex))
        return blocks

    def _jumps(self, unknown: Unknown, axis: int) -> Matrix:
        return joints.continuity(self.space, unknown, axis)

    @cached_property
    def _fixed_point_roots(self) -> tuple[Node, Node]:
        forms = [fixed_point_form(self.lowering, block) for block in self.space.structure.blocks]
        return self._stack([form[0] for form in forms]), self._stack([form[1] for form in forms])

    def _stack(self, residuals: list[Expr]) -> Node:
        blocks = self.space.structure.blocks
        rows = [(self.equation(own, place), blocks[place].is_complex) for place, own in enumerate(residuals)]
        return RealRows(rows + self.continuity())
