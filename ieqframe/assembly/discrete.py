"""A system on its grids: the function of a real vector that solvers see."""

from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Mask, Matrix
from ieqframe.assembly.collocation import collocate, prepare
from ieqframe.assembly.graph import Evaluation, Jacobian, Node, State, ordered
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.nodes import RealRows, linear
from ieqframe.assembly.scales import positive_components, scales
from ieqframe.assembly.space import Space
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.rewriting import in_stored_values


class DiscreteSystem:
    """The residuals of all equations, then the continuity conditions of differentiated unknowns.

    Quadrature rules are adapted at `state` to the relative `tolerance`.
    """

    def __init__(self, space: Space, state: Array, tolerance: float) -> None:
        self.space = space
        self.size = space.size
        self.is_linear = space.structure.is_linear
        self.variable = State(space.size)
        self.lowering = Lowering(space, state, tolerance, self.variable)
        self._last: Evaluation | None = None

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
        return 10 + (self.size / 500) ** 2

    def residual(self, x: Array) -> Array:
        return self.evaluation(x).value(self.root)

    def linearise(self, x: Array) -> Jacobian:
        return Jacobian(self.root, self.evaluation(x))

    def fixed_point_residual(self, x: Array) -> tuple[Array, Matrix]:
        evaluation = self.evaluation(x)
        return evaluation.value(self._fixed_point_root), Jacobian(self._fixed_point_root, evaluation).local()

    def scale(self, x: Array) -> Array:
        return scales(self.space, x)

    def evaluation(self, x: Array) -> Evaluation:
        if self._last is None or not np.array_equal(self._last.state, x):
            self._last = Evaluation(x.copy(), self.variable)
        return self._last

    def rows(self, expression: Expr, place: int) -> Node:
        """An expression at the points where the equation at `place` is imposed."""
        return collocate(self.lowering, self.space.structure.blocks[place], expression)

    def continuity(self) -> list[tuple[Node, bool]]:
        blocks = []
        for unknown, grids in self.space.grids.items():
            for axis, grid in enumerate(grids):
                if (jumps := grid.continuity()).shape[0]:
                    factors = [jumps if i == axis else sparse.eye_array(g.size) for i, g in enumerate(grids)]
                    matrix = sparse.csr_array(reduce(sparse.kron, factors))
                    blocks.append((linear((matrix, self.lowering.nodal_values(unknown))), unknown.complex))
        return blocks

    @cached_property
    def _fixed_point_root(self) -> Node:
        residuals = []
        for block in self.space.structure.blocks:
            form = block.equation.fixed_point()
            residuals.append(block.residual if form is None else in_stored_values(form[0] - form[1]))
        return self._stack(residuals)

    def _stack(self, residuals: list[Expr]) -> Node:
        blocks = self.space.structure.blocks
        rows = [
            (self.rows(residual, place), blocks[place].is_complex) for place, residual in enumerate(residuals)
        ]
        return RealRows(rows + self.continuity())
