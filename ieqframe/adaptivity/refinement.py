"""Solve, refine the grids, and solve again, until two different discretisations agree."""

from contextlib import suppress

import numpy as np

from ieqframe.adaptivity.estimate import Estimate, distance, estimate
from ieqframe.adaptivity.verdicts import admissible, at_last_iterate, refuse_point_masses, with_solution
from ieqframe.arrays import Array
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.manifolds.base import Grid, Manifold, Resolution
from ieqframe.methods.base import Level, Method
from ieqframe.solution.solution import Solution

_MOST_ROUNDS = 40
_ROUNDING = "Finer grids do not help, so rounding errors are the likely limit."
_TOO_LARGE = "The grids would grow too large. Look for a singularity or fast oscillation."
_FINEST = 2e-14
"""Below this, Legendre coefficients show rounding errors only."""


def refine(method: Method, space: StateSpace) -> Solution:
    """Raises `ConvergenceError`, with the best solution where there is one, if the tolerance is not met."""
    target = max(method.tolerance / 2, _FINEST)
    level = _first_level(method, space, target)
    best: Estimate | None = None
    while True:
        level, limit = _resolved(method, level, target)
        finer, latest = _checked(method, level, target)
        if latest.excess <= 1 and (latest.strict_excess <= 1 or best is not None):
            return admissible(latest.solution)
        improves = best is None or latest.excess < best.excess / 1.5
        best = latest if best is None or latest.excess < best.excess else best
        worst = max(finer.inexact, key=lambda each: each.error, default=None)
        if worst is not None and worst.error > method.tolerance / 2:
            limit = str(worst.as_error())
        elif not improves:
            limit = limit or _ROUNDING
        elif not method.has_room_for(finer.space):
            limit = _TOO_LARGE
        is_improving_blindly = any(_is_blind(finer.space.grid(region)) for region in finer.space.resolutions)
        if limit or (target == _FINEST and not is_improving_blindly):
            break
        target = max(target / min(max(4 * latest.excess, 4 * latest.strict_excess, 10), 1e4), _FINEST)
        level = _advanced(method, level, finer, target)
    if best.excess <= 1:
        return admissible(best.solution)
    error = f"the relative error of {best.culprit} is about {best.excess * method.tolerance:.1e}"
    reason = f"The tolerance {method.tolerance:.1e} was not met: {error}."
    remedy = f"{limit or _ROUNDING} A larger tolerance accepts this answer."
    raise with_solution(ConvergenceError(reason, remedy, status="tolerance not met"), best.solution)


def _resolved(method: Method, level: Level, target: float) -> tuple[Level, str]:
    """Refine until the grids see nothing wrong with the solution; or until that is of no use, and say why."""
    record: list[tuple[int, float]] = []
    doubts = 0
    while changes := refined_resolutions(level.space, level.states, max(target, level.noise)):
        space = level.space.at(changes)
        if not method.has_room_for(space):
            return level, _TOO_LARGE
        refuse_point_masses(level)
        doubts = doubts + 1 if any(each.error > 1e-3 for each in level.inexact) else 0
        if len(record) == _MOST_ROUNDS or doubts > 3:
            return level, "The solution was still changing with the grids. Look for a singularity."
        level, before = _next_level(method, level, space, target / 10), level
        record.append((space.size, change := distance(level, before)))
        if change < 1e-6 and any(4 * size <= space.size and earlier < change for size, earlier in record):
            return level, _ROUNDING
    return level, ""


def _advanced(method: Method, level: Level, finer: Level, target: float) -> Level:
    """Where to go on from when two answers differ. Grids that see their own faults stay, to be split."""
    if finer is level:
        # The grids are exact, so only the iteration can do better.
        return _next_level(method, level, level.space, target / 10)
    blind = {r: finer.space.resolutions[r] for r in level.space.resolutions if _is_blind(level.space.grid(r))}
    if not refined_resolutions(level.space, level.states, max(target, level.noise)):
        return finer
    return _next_level(method, finer, level.space.at(blind), target / 10) if blind else level


def refined_resolutions(
    space: StateSpace, states: tuple[Array, ...], target: float
) -> dict[Manifold, Resolution]:
    """New resolutions for the regions whose grids do not resolve these states to the target."""
    sizes = [typical_sizes(space, state) for state in states]
    changes = {}
    for region in space.resolutions:
        functions: dict[tuple[str, int], list[Array]] = {}
        for unknown in space.grids:
            for axis, domain in enumerate(unknown.domains):
                if isinstance(domain, Manifold) and domain.region == region:
                    for state, size in zip(states, sizes, strict=True):
                        values = np.moveaxis(space.values(unknown, state), axis, 0)
                        functions.setdefault((unknown.name, len(values)), []).append(
                            values.reshape(len(values), -1) / size[unknown]
                        )
        stacked = [(name, np.hstack(parts)) for (name, _), parts in functions.items()]
        if stacked and (resolution := space.grid(region).refined(stacked, target)) is not None:
            changes[region] = resolution
    return changes


def _is_blind(grid: Grid) -> bool:
    """Whether a grid has an error but cannot say where."""
    return type(grid).refined is Grid.refined and grid.finer() is not None


def _first_level(method: Method, space: StateSpace, target: float) -> Level:
    """A first grid may be too coarse to hold any solution, so a failure earns a few better ones."""
    start = method.restart(space)
    for _ in range(3):
        if not (changes := refined_resolutions(space, (start,), 1e-3)):
            break
        space = space.at(changes)
        start = method.restart(space)
    failures: list[ConvergenceError] = []
    accuracy = max(target, 1e-9) if space.structure.has_quadrature else target
    for _ in range(3):
        try:
            return method.solve(space, (start,), accuracy, is_first=True)
        except ConvergenceError as error:
            if error.status == "divergent":
                raise
            failures.append(at_last_iterate(error, space))
            if error.iterate is None or len(error.iterate) != space.size:
                break
            changes = refined_resolutions(space, (error.iterate,), 1e-4)
            if not changes or (space := space.at(changes)).size > 600:
                break
            start = method.restart(space)
    raise failures[0]


def _next_level(method: Method, level: Level, space: StateSpace, accuracy: float) -> Level:
    starts = tuple(space.state_from(level.space, state) for state in level.states)
    try:
        return method.solve(space, starts, accuracy, is_first=False)
    except ConvergenceError as error:
        failure = error
    if failure.status != "divergent":
        # What a coarse grid found may have been an artefact of it.
        with suppress(ConvergenceError, InputError):
            return method.solve(space, (method.restart(space),), accuracy, is_first=True)
    for each in level.inexact:
        if each.is_divergent:
            raise each.as_error()
    raise at_last_iterate(failure, space)


def _checked(method: Method, level: Level, target: float) -> tuple[Level, Estimate]:
    """The answer on the next finer grids, with the difference from this one as its error."""
    resolutions = {region: level.space.grid(region).finer() for region in level.space.resolutions}
    resolutions = {region: finer for region, finer in resolutions.items() if finer is not None}
    if resolutions or level.space.structure.has_quadrature:
        finer, others = _next_level(method, level, level.space.at(resolutions), target / 30), [level]
    else:
        finer, others = level, []
    for each in finer.inexact:
        if each.is_divergent:
            raise each.as_error()
    return finer, estimate(finer, others, method.tolerance, method.counts_perturbed)
