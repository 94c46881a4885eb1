"""More side conditions than the derivatives and the scalar unknowns call for.

Such a condition may pin what the equations leave free: a constant, a shift, a phase or a factor. The
equations then depend on each other. So each surplus condition is not imposed, but added to all other rows as
a generic force, which makes a regular square system. Where the surplus vanishes at its root, so does the
force, and all equations hold. This is known as unfolding.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import sympy
from scipy import sparse

from ieqframe.arrays import Array
from ieqframe.assembly.collocation import collocate
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Block
from ieqframe.errors import ConvergenceError, IeqframeError, InputError
from ieqframe.graph.base import Constant, Jacobian, Node
from ieqframe.graph.nodes import RealRows, linear
from ieqframe.manifolds.base import as_manifold
from ieqframe.methods.base import Attempt, Level
from ieqframe.methods.collocation import Collocation
from ieqframe.methods.counting import miscounted
from ieqframe.methods.diagnosis import with_solution
from ieqframe.methods.response import direction
from ieqframe.solution.solution import Solution
from ieqframe.solvers.factors import irregular
from ieqframe.symbolic.domain import Variable, ends, is_unbounded
from ieqframe.symbolic.expression import Expr

_ROUGH = 1e-2
"""The accuracy of the integrals in a size."""
_BULK = np.array([0.15, 0.85])
"""The fractions of a function's total variation between which forces act on an infinite range."""
_STEADY = 1e-3
"""A misfit that changes by less than this fraction from one grid to the next is no error of theirs."""
_CURABLE = 1e3
"""A misfit of up to so many tolerances may be an error of the grids, and counts as one."""


@dataclass(frozen=True)
class Forces:
    """The same on every grid, so that refinement converges even if the conditions contradict each other.

    sizes: of the terms of each equation.
    windows: for each variable on a line, the middle and the width of the place where the forces act.
    """

    sizes: Sequence[float]
    windows: dict[Variable, tuple[float, float]]

    @classmethod
    def at(cls, problem: DiscreteSystem, state: Array) -> "Forces":
        space, blocks = problem.space, problem.space.structure.blocks
        variables = (point[0] for block in blocks for point in block.points if point[0].axis is None)
        windows = {variable: _window(space, variable, state) for variable in variables}
        return cls([_size_of_terms(problem, place, state) for place in range(len(blocks))], windows)

    def along(self, variable: Variable, x: Array, count: int) -> Array:
        """One column for each of so many forces."""
        middle, width = self.windows[variable]
        z = (x[:, None] - middle) / width
        waves = 0.3 + np.cos(1.1 + (1.7 + 1.3 * np.arange(count)) * z + np.arange(count))
        return np.asarray(waves * np.exp(-(z**2)) if is_unbounded(variable.domain) else waves)


class Unfolded(DiscreteSystem):
    """The surplus conditions have no rows of their own, but act on those of all other equations."""

    def __init__(self, space: StateSpace, state: Array, tolerance: float, forces: Forces) -> None:
        super().__init__(space, state, tolerance)
        self._forces = forces

    def rows(self, expression: Expr, place: int) -> Node:
        is_surplus = place in self.space.structure.surplus
        return Constant(np.zeros(0)) if is_surplus else super().rows(expression, place)

    def equation(self, residual: Expr, place: int) -> Node:
        rows, sizes, structure = self.rows(residual, place), self._forces.sizes, self.space.structure
        if not rows.size:
            return rows
        blocks = {other: structure.blocks[other] for other in structure.surplus}
        surplus = RealRows([(collocate(self.lowering, b, b.residual), b.is_complex) for b in blocks.values()])
        units = [sizes[other] for other, block in blocks.items() for _ in range(1 + block.is_complex)]
        forces = linear((self._shapes(place, len(units)) * sizes[place] / units, surplus), integrates=True)
        identity = sparse.eye_array(rows.size, format="csr")
        return linear((identity, rows), (identity, forces))

    def _shapes(self, place: int, count: int) -> Array:
        block, size = self.space.structure.blocks[place], self.rows(sympy.S.One, place).size
        turns = (2.0 + place) * np.arange(1, count + 1) ** 2
        shapes = np.ones((size, 1)) * (np.exp(1j * turns) if block.is_complex else 1.5 + np.cos(turns))
        for variable, *_ in block.points:
            if variable in self._forces.windows:
                shapes = shapes * self._forces.along(variable, self.rows(variable, place).value(), count)
            else:
                shapes = shapes * (1 + irregular(size * count).reshape(size, count))
        return shapes


@dataclass
class Overdetermined(Collocation):
    """Collocation that refuses its answer unless the surplus conditions hold there."""

    is_square = False

    _forces: Forces | None = None
    _is_settled: bool = False
    """Whether the forces were measured at a solution, and not at a guess."""
    _misfits: dict[StateSpace, tuple[float, Block]] = field(default_factory=dict)
    """For each level, the surplus condition that holds worst, with its relative residual."""

    def discretised(self, space: StateSpace, state: Array, accuracy: float) -> DiscreteSystem:
        if self._forces is None or not self._is_settled:
            self._forces = Forces.at(DiscreteSystem(space, state, _ROUGH), state)
        return Unfolded(space, state, accuracy, self._forces)

    def solve(self, attempt: Attempt) -> Level:
        level = super().solve(attempt)
        self._is_settled = not attempt.is_cold
        space, (state,) = level.space, level.states
        problem = DiscreteSystem(space, state, attempt.accuracy)
        misfit, place = max((_misfit(problem, place, state), place) for place in space.structure.surplus)
        self._misfits[space] = misfit, space.structure.blocks[place]
        if misfit > _CURABLE * self.tolerance:
            return level
        changes = [state] if level.response is None else [state, level.response]
        return replace(
            level, perturbed=(*level.perturbed, *((state + misfit * change,) for change in changes))
        )

    def concluded(self, solution: Solution) -> Solution:
        if self._misfits[solution.space][0] > self.tolerance:
            raise self._contradiction(solution)
        return solution

    def explained(self, error: ConvergenceError) -> ConvergenceError:
        solution = error.solution
        if error.status != "tolerance not met" or solution is None:
            return error
        misfits = [misfit for misfit, _ in self._misfits.values()]
        if misfits[-1] > self.tolerance and np.ptp(misfits[-2:]) < _STEADY * misfits[-1]:
            raise self._contradiction(solution) from None
        name = self._misfits[solution.space][1].name
        remedy = f"{error.remedy} Check too that the surplus condition {name} agrees with the others."
        return with_solution(ConvergenceError(error.reason, remedy, status=error.status), solution)

    def _contradiction(self, solution: Solution) -> IeqframeError:
        misfit, block = self._misfits[solution.space]
        structure = solution.space.structure
        count = miscounted(structure, -len(structure.surplus))
        left = f"equation {block.name} is missed by {misfit:.1e} of its terms."
        if structure.is_linear:
            return InputError(
                f"{count} They contradict the equations or each other: {left} Remove or correct one."
            )
        remedy = "Remove or correct one. If they do agree, give a start closer to the solution."
        return with_solution(
            ConvergenceError(f"{count} No solution was found that meets them all: {left}", remedy), solution
        )


def _size_of_terms(problem: DiscreteSystem, place: int, state: Array) -> float:
    space = problem.space
    block = space.structure.blocks[place]
    root = RealRows([(problem.rows(block.residual, place), block.is_complex)])
    jacobian = Jacobian(root, problem.evaluation(state))
    change = direction(space, state)
    turned = space.state(lambda unknown: 1j * space.values(unknown, change))
    sizes = np.max([np.abs(jacobian.apply(own)) for own in (change, turned, state)], axis=0)
    return float(np.quantile(np.nan_to_num(sizes, posinf=0.0), 0.75)) or 1.0


def _misfit(problem: DiscreteSystem, place: int, state: Array) -> float:
    residual = problem.lowering.evaluate(problem.rows(problem.space.structure.blocks[place].residual, place))
    return float(np.abs(residual).max()) / _size_of_terms(problem, place, state)


def _window(space: StateSpace, variable: Variable, state: Array) -> tuple[float, float]:
    """All of a finite range; and of an infinite one, the part where the first unknown on it varies most."""
    lower, upper = ends(variable.domain)
    if is_unbounded(variable.domain):
        region, lower, upper = space.structure.host(variable).region, -1.0, 1.0
        axes = [
            (u, i) for u in space.grids for i, d in enumerate(u.domains) if as_manifold(d).region == region
        ]
        for unknown, axis in axes[:1]:
            nodes = space.grids[unknown][axis].nodes[:, 0]
            values = np.moveaxis(space.values(unknown, state), axis, 0).reshape(len(nodes), -1)
            variation = np.cumsum(np.abs(np.diff(values, axis=0)).sum(axis=1))
            first, last = np.searchsorted(variation, variation[-1] * _BULK)
            lower, upper = nodes[first], nodes[last + 1]
    return (lower + upper) / 2, (upper - lower) / 2
