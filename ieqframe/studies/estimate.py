"""Error estimates, from the differences between answers that are all plausible."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.space import Space
from ieqframe.errors import ConvergenceError
from ieqframe.manifolds.panels import PanelGrid
from ieqframe.manifolds.refinement import is_narrowest
from ieqframe.results.solution import Solution
from ieqframe.studies.method import Level
from ieqframe.symbolic.domain import free_variables
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Modulus, Where, maximum, normalised
from ieqframe.symbolic.integrals import Integral, PrincipalValue, Sum
from ieqframe.symbolic.unknowns import Read, Unknown

_ROUNDING = 8 * float(np.finfo(float).eps)
_NEAR_ZERO = 1e-3
"""An output this much smaller than its terms is judged on their scale."""


@dataclass(frozen=True)
class Estimate:
    """A solution with its errors. `excess` is the largest ratio of an error to what the tolerance allows."""

    solution: Solution
    excess: float
    culprit: str


def estimate(best: Level, others: Sequence[Level], tolerance: float, count_rivals: bool = True) -> Estimate:
    """`others` are answers on other grids. Without `count_rivals`, the tolerance concerns the grids alone."""
    solution = Solution(best.space, best.states, tolerance, residual=best.residual, notes=best.notes)
    rough = [Solution(level.space, level.states, 30 * tolerance) for level in others]
    rivals = [Solution(best.space, states, tolerance) for states in best.rivals]
    missed = max((shortfall.error for shortfall in best.shortfalls), default=0.0)

    from_grids = sum(_distance(solution, other) for other in rough) + missed + _ROUNDING
    distances = [_distance(solution, rival) for rival in rivals]
    error = from_grids + sum(distances)
    excesses = {"the unknowns": (error if count_rivals else from_grids) / tolerance}

    # Without a second grid, an output's own integrals need a second opinion.
    rough = rough or [Solution(best.space, best.states, 30 * tolerance)]
    rivals = [rival for rival, distance in zip(rivals, distances, strict=True) if distance > _ROUNDING]
    errors = {}
    for name, output in solution.outputs.items():
        value = np.asarray(output)
        from_grids = sum(np.abs(value - other.outputs[name]) for other in rough) + (
            missed + _ROUNDING
        ) * np.abs(value)
        total = from_grids + sum(np.abs(value - rival.outputs[name]) for rival in rivals)
        if not np.isfinite(total).all():
            raise ConvergenceError(f"The output '{name}' is not a finite number.", "Check its expression.")
        judged, scale = total if count_rivals else from_grids, np.abs(value)
        if np.any(judged > tolerance * scale):
            terms = _scale_of_terms(solution, name)
            scale, total = np.where(scale < _NEAR_ZERO * terms, terms, scale), total + _ROUNDING * terms
        errors[name] = total.tolist()
        excesses[f"'{name}'"] = float(np.max(judged / np.maximum(tolerance * scale, 1e-300)))
    culprit = max(excesses, key=excesses.__getitem__)
    return Estimate(solution.changed(errors=errors, error=float(error)), excesses[culprit], culprit)


def _distance(solution: Solution, other: Solution) -> float:
    """The largest relative difference of any unknown at the nodes of the first."""
    space, largest = solution.space, 0.0
    for state, theirs in zip(solution.states, other.states, strict=True):
        for unknown, size in typical_sizes(space, state).items():
            values, compared = space.values(unknown, state), other.space.values(unknown, theirs)
            if other.space is not space:
                compared = space.transferred(compared, other.space.grids[unknown], unknown)
            scale = size if unknown.logarithmic else np.maximum(np.abs(values), size)
            largest = max(largest, float(np.max(np.abs(values - compared) / scale * _counts(space, unknown))))
    return largest


def _counts(space: Space, unknown: Unknown) -> Array:
    """False beside a singular point, where no polynomial can follow the solution."""
    counts = np.ones((), dtype=bool)
    for grid in space.grids[unknown]:
        along = (
            np.repeat(~is_narrowest(grid.mesh), grid.order)
            if isinstance(grid, PanelGrid)
            else np.ones(grid.size, bool)
        )
        counts = np.logical_and.outer(counts, along)
    return counts


def _scale_of_terms(solution: Solution, name: str) -> Array:
    """What an output would be if nothing in it cancelled."""
    output = solution.system.outputs[name]
    if not isinstance(output, sympy.Expr):
        return np.zeros(())
    sizes = typical_sizes(solution.space, solution.states[0])
    rough = Solution(solution.space, solution.states, 1.0)
    try:
        return np.abs(rough.evaluate(_magnitude(normalised(output), sizes)))
    except ConvergenceError:
        return np.zeros(())


def _magnitude(expression: Expr, sizes: dict[Unknown, Any]) -> Expr:
    if expression.is_Add or expression.is_Mul:
        return expression.func(*(_magnitude(argument, sizes) for argument in expression.args))
    if isinstance(expression, Integral | Sum) and not isinstance(expression, PrincipalValue):
        return Modulus(expression.with_body(_magnitude(expression.body, sizes)))
    if isinstance(expression, Where):
        return Where(expression.args[0], *(_magnitude(branch, sizes) for branch in expression.args[1:]))
    if expression.is_Function and type(expression).__name__ in (
        "RealPart",
        "ImaginaryPart",
        "Conjugate",
        "Modulus",
    ):
        return _magnitude(expression.args[0], sizes)
    unknown = expression.function if isinstance(expression, Read) else expression
    if unknown in sizes and not unknown.logarithmic and not free_variables(expression):
        return maximum(Modulus(expression), sympy.Float(sizes[unknown]))
    return Modulus(expression)
