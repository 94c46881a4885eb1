"""The rows of a least-squares problem on the grids: those that are fitted, and those that must vanish."""

from collections.abc import Iterable, Iterator

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.collocation import collocate, prepare
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.inexact import refuse_divergent
from ieqframe.assembly.oversampling import data_rows, oversampled_rows
from ieqframe.assembly.scales import scales
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Block
from ieqframe.errors import ConvergenceError
from ieqframe.graph.base import Evaluation, Jacobian, Node
from ieqframe.graph.nodes import RealRows
from ieqframe.methods.least_squares.roles import Roles
from ieqframe.resources import require_memory
from ieqframe.symbolic.integrals import Integral

_CHUNK = 60_000
"""Rows times values that are lowered at a time. It bounds the memory that quadrature takes."""


class Stack:
    """Real roots end to end, each row with a factor. Of a linear one only the matrix is kept."""

    def __init__(self, problem: DiscreteSystem, parts: Iterable[tuple[Node, Array]]) -> None:
        self._problem, self._parts = problem, []
        self._affine: tuple[Array, Array] | None = None
        if not problem.is_linear:
            self._parts = list(parts)
            return
        origin = np.zeros(problem.size)
        pieces = [self._linearised([], origin)]
        for part in parts:
            pieces.append(self._linearised([part], origin))
        values, matrices = zip(*pieces, strict=True)
        self._affine = np.concatenate(values), np.vstack(matrices)

    def value(self, state: Array) -> Array:
        if self._affine is not None:
            return np.asarray(self._affine[0] + self._affine[1] @ state)
        evaluation = Evaluation(state, self._problem.variable)
        with np.errstate(all="ignore"):
            values = (factors * evaluation.value(root) for root, factors in self._parts)
            return np.concatenate([np.zeros(0), *values])

    def linearised(self, state: Array) -> tuple[Array, Array]:
        if self._affine is None:
            return self._linearised(self._parts, state)
        return self.value(state), self._affine[1]

    def misfit(self, state: Array) -> float:
        """The size of the residual beside that of its terms."""
        values, matrix = self.linearised(state)
        terms = np.abs(matrix) @ scales(self._problem.space, state) + np.abs(values - matrix @ state)
        return float(np.linalg.norm(values)) / max(float(np.linalg.norm(terms)), 1e-300)

    def _linearised(self, parts: list[tuple[Node, Array]], state: Array) -> tuple[Array, Array]:
        values, matrices = [np.zeros(0)], [np.zeros((0, len(state)))]
        for root, factors in parts:
            evaluation = Evaluation(state, self._problem.variable)
            values.append(factors * evaluation.value(root))
            matrices.append(factors[:, None] * Jacobian(root, evaluation).matrix())
            if not (np.isfinite(values[-1]).all() and np.isfinite(matrices[-1]).all()):
                fault = evaluation.fault(root)
                raise ConvergenceError(
                    f"The first value that is not finite is {fault}."
                    if fault
                    else "A derivative is not finite.",
                    "Check the equations, or give another start.",
                )
        return np.concatenate(values), np.vstack(matrices)


class Residuals:
    """Quadrature is adapted at `state`."""

    def __init__(self, space: StateSpace, roles: Roles, state: Array, accuracy: float) -> None:
        problem = DiscreteSystem(space, state, accuracy)
        self.space, self.lowering, self.is_linear = space, problem.lowering, problem.is_linear
        self.fitted = Stack(problem, (part for block in roles.fitted for part in self._weighted(block)))
        prepare(self.lowering, roles.exact)
        rows = [(collocate(self.lowering, block, block.residual), block.is_complex) for block in roles.exact]
        roots = [RealRows([pair]) for pair in rows + problem.continuity()]
        self.exact = [Stack(problem, [(root, np.ones(root.size)) for root in roots])]
        self._ranges: list[Array | None] = [None]
        for block, unknown in roles.singular:
            # Of its surplus of rows, only the combinations that its own unknown can move are constraints.
            self.exact.append(stack := Stack(problem, self._weighted(block)))
            own = stack.linearised(state)[1][:, space.slices[unknown]]
            own = own / np.linalg.norm(own, axis=0).clip(1e-300)
            left, sizes, _ = np.linalg.svd(own, full_matrices=False)
            self._ranges.append(left[:, sizes > 1e-11 * sizes[0]].T)
        refuse_divergent(self.lowering.inexact, at_infinity=False)

    def constraints(self, state: Array) -> Array:
        return self._reduced([stack.value(state) for stack in self.exact])

    def linearised_constraints(self, state: Array) -> tuple[Array, Array]:
        values, matrices = zip(*(stack.linearised(state) for stack in self.exact), strict=True)
        return self._reduced(values), self._reduced(matrices)

    def _reduced(self, parts: Iterable[Array]) -> Array:
        return np.concatenate([p if r is None else r @ p for r, p in zip(self._ranges, parts, strict=True)])

    def _weighted(self, block: Block) -> Iterator[tuple[Node, Array]]:
        rows = oversampled_rows(self.space, block) if block.equation.rows is None else data_rows(block)
        require_memory(60 * rows.frame.size * self.space.size, f"Least squares for {rows.frame.size:,} rows")
        length = max(_CHUNK // self.space.size, 1)
        for chunk in rows.chunks(length) if block.residual.has(Integral) else [rows]:
            root = RealRows([(self.lowering.node(block.residual, chunk.frame), block.is_complex)])
            yield root, np.tile(chunk.factors, 1 + block.is_complex)
            del root
            chunk.frame.nodes.clear()
