"""Error estimates, from the differences between answers that are all plausible."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import sympy

from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.scales import typical_sizes
from ieqframe.errors import ConvergenceError
from ieqframe.integrators.line.waves import first_swings
from ieqframe.methods.base import Level
from ieqframe.solution.solution import Solution, nearby, rounding_of
from ieqframe.symbolic.domain import free_variables
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import (
    Conjugate,
    ImaginaryPart,
    Modulus,
    RealPart,
    Where,
    maximum,
    normalised,
)
from ieqframe.symbolic.integrals import Integral, PrincipalValue, Sum
from ieqframe.symbolic.unknowns import Read, Unknown

_ROUNDING = 16 * EPSILON
_NEAR_ZERO = 1e-3
"""An output this much smaller than its terms is judged on their scale."""


@dataclass(frozen=True)
class Estimate:
    """A solution with its errors. `excess` is the largest ratio of an error to what the tolerance allows."""

    solution: Solution
    excess: float
    culprit: str
    strict_excess: float = 0.0
    """The same ratio, with small outputs held to their own size unless they are zero within their error."""
    answers: tuple[Solution, ...] = ()
    """The best one and those that it was compared with, whose outputs have been computed."""


def estimate(
    best: Level,
    others: Sequence[Level],
    tolerance: float,
    count_perturbed: bool = True,
    answers: Sequence[Solution] = (),
) -> Estimate:
    """`others` are answers on other grids. `answers` are those of an earlier estimate for the same states."""
    solution, *rough = answers or (
        Solution(best.space, best.states, tolerance, residual=best.residual, notes=best.notes),
        # Without a second grid, an output's own integrals need a second opinion.
        *(Solution(level.space, level.states, 30 * tolerance) for level in others or [best]),
    )
    missed = max((each.error for each in best.inexact), default=0.0)

    from_grids = sum(distance(best, other) for other in others) + missed + _ROUNDING
    spreads = spreads_of(best)
    error = from_grids + math.hypot(*spreads)
    excesses = {"the unknowns": (error if count_perturbed else from_grids) / tolerance}

    errors, strict_excess, names = {}, 0.0, set(solution.outputs)
    perturbed = [
        nearby(solution, own) for own, spread in zip(best.perturbed, spreads, strict=True) if spread > 0
    ]
    others_have = names.intersection(*(other.outputs for other in rough + perturbed))
    outputs = {name: value for name, value in solution.outputs.items() if name in others_have}
    for name, output in outputs.items():
        value = np.asarray(output)
        change = sum(np.abs(value - other.outputs[name]) for other in rough)
        from_grids = change + (missed + _ROUNDING) * np.abs(value) + rounding_of(solution, name)
        moves = (np.abs(value - other.outputs[name]) for other in perturbed)
        total = from_grids + reduce(np.hypot, moves, np.zeros(()))  # squares could leave the range of doubles
        if not np.isfinite(total).all():
            raise ConvergenceError(f"The output '{name}' is not a finite number.", "Check its expression.")
        judged = total if count_perturbed else from_grids
        scale = np.abs(value) if count_perturbed else np.maximum(np.abs(value), total)
        if np.any(judged > tolerance * scale):
            own_size = np.where(scale > 100 * judged, scale, np.inf)
            strict_excess = max(strict_excess, float(np.max(judged / tolerance / own_size)))
            terms = _scale_of_terms(solution, name)
            total = total + _ROUNDING * terms * (scale < 100 * total)
            scale = np.where(scale < _NEAR_ZERO * terms, terms, scale)
        errors[name] = total.tolist()
        excesses[f"'{name}'"] = float(np.max(judged / np.maximum(tolerance * scale, 1e-300)))
    culprit = max(excesses, key=excesses.__getitem__)
    absent = [
        f"'{name}' has no value for this solution." for name in solution.system.numbers if name not in outputs
    ]
    notes = (*best.notes, *absent, *dict.fromkeys(_singular_notes(best, others, max(error, tolerance))))
    estimated = solution.changed(known_outputs=outputs, errors=errors, error=float(error), notes=notes)
    return Estimate(estimated, excesses[culprit], culprit, strict_excess, (solution, *rough))


def spreads_of(level: Level) -> list[float]:
    """How far each of its perturbed states lies from its own."""
    return [distance(level, replace(level, states=states)) for states in level.perturbed]


def distance(level: Level, other: Level) -> float:
    """The largest relative difference of any unknown, at the nodes of the first level."""
    return max(float(difference.max()) for _, difference in _differences(level, other, averaged=True))


def _differences(level: Level, other: Level, averaged: bool) -> Iterator[tuple[Unknown, Array]]:
    space = level.space
    for state, theirs in zip(level.states, other.states, strict=True):
        # Along a branch, each value of the parameter has unknowns of its own.
        for (unknown, size), twin in zip(typical_sizes(space, state).items(), other.space.grids, strict=True):
            values, compared = space.values(unknown, state), other.space.values(twin, theirs)
            if other.space is not space:
                compared = space.transferred(compared, other.space.grids[twin], unknown)
            along = [grid.shares() for grid in space.grids[unknown] if averaged]
            shares = reduce(np.multiply.outer, along, np.ones(()))
            scale = size if unknown.logarithmic else np.maximum(shares * np.abs(values), size)
            yield unknown, shares * np.abs(values - compared) / scale


def _singular_notes(level: Level, others: Sequence[Level], tolerance: float) -> Iterator[str]:
    """Say where the pointwise error is larger than the averaged one lets on."""
    for other in others:
        for unknown, difference in _differences(level, other, averaged=False):
            if difference.max() > tolerance:
                node = level.space.nodes(unknown)[difference.argmax()]
                place = ", ".join(f"{coordinate:.6g}" for coordinate in node.round(6) + 0)
                yield (
                    f"'{unknown.name}' is singular or very steep at {place}."
                    f" Right beside that point its relative error rises to {difference.max():.0e} or more."
                )


def _scale_of_terms(solution: Solution, name: str) -> Array:
    """What an output would be if nothing in it cancelled."""
    output = solution.system.outputs[name]
    sizes = typical_sizes(solution.space, solution.states[0])
    if not isinstance(output, sympy.Expr):
        return np.array(max(sizes.values()))
    rough = Solution(solution.space, solution.states, 1.0)
    try:
        return np.asarray(np.abs(rough.evaluate(_magnitude(normalised(output), sizes))))
    except ConvergenceError:
        return np.zeros(())


def _magnitude(expression: Expr, sizes: dict[Unknown, Any]) -> Expr:
    if expression.is_Add or expression.is_Mul:
        return expression.func(*(_magnitude(argument, sizes) for argument in expression.args))
    if isinstance(expression, Integral | Sum) and not isinstance(expression, PrincipalValue):
        # The later swings of a wave cancel each other without being sampled, and may be endless.
        part = first_swings(expression) if isinstance(expression, Integral) else expression
        return Modulus(part.with_body(_magnitude(part.body, sizes)))
    if isinstance(expression, Where):
        return Where(expression.args[0], *(_magnitude(branch, sizes) for branch in expression.args[1:]))
    if isinstance(expression, RealPart | ImaginaryPart | Conjugate | Modulus):
        return _magnitude(expression.args[0], sizes)
    unknown = expression.function if isinstance(expression, Read) else expression
    if unknown in sizes and not unknown.logarithmic and not free_variables(expression):
        return maximum(Modulus(expression), sympy.Float(sizes[unknown]))
    return Modulus(expression)
