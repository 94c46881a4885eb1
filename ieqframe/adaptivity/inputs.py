"""What an answer owes to its numerical inputs: their errors, and a note on those that cannot be audited.

A table or an earlier result is replaced by a neighbour, which is as plausible, and the system is solved again
on the same grids. The grids' own errors cancel in the difference.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import sympy

from ieqframe.adaptivity.estimate import distance
from ieqframe.adaptivity.recovery import Recovery
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.equations.neighbours import Neighbour, combined, neighbours_of
from ieqframe.equations.restating import restated
from ieqframe.equations.system import System
from ieqframe.errors import ConvergenceError, IeqframeError
from ieqframe.methods.base import Attempt, Level
from ieqframe.methods.choice import method_for
from ieqframe.solution.solution import UNKNOWNS, Solution
from ieqframe.solvers.base import as_solver
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.numerical import NumericalFunction

_VISIBLE = 3.0
"""In tolerances: an error that is smaller is magnified to this, and its effect is scaled back."""

_ACCURACY = 1 / 60
"""In tolerances, as for the last grids of a refinement."""


def with_input_errors(solution: Solution, given: System) -> Solution:
    """`given` is the system as it was stated; a method may have restated it."""
    neighbours = input_neighbours(solution.system, solution.tolerance, given)
    names = [own.name for own in _functions_of(solution.system) if own.is_opaque]
    notes = [_unaudited(names)] if names else []
    if not (neighbours or notes):
        return solution
    found: list[tuple[Neighbour, dict[str, Any]]] = []
    failures: list[str] = []
    for neighbour in neighbours:
        needs_restating = solution.system is not given and not isinstance(neighbour.source, NumericalFunction)
        try:
            found.append((neighbour, _changes(solution, neighbour, needs_restating)))
        except IeqframeError:
            failures.append(neighbour.cause)
    carried = {
        name: combined((neighbour, changes[name]) for neighbour, changes in found)
        for name in (UNKNOWNS, *solution.errors)
    }
    errors = {name: (np.asarray(own) + carried[name]).tolist() for name, own in solution.errors.items()}
    if _exceeds_tolerance(solution, carried):
        notes.append(
            f"The estimates include the error of {_listed([own.cause for own, _ in found])}."
            " The tolerance does not apply to that part."
        )
    if failures:
        notes.append(
            f"The estimates do not include the error of {_listed(failures)}: with a change of that"
            " size, no solution was found on the same grids."
        )
    error = solution.error + float(carried[UNKNOWNS])
    return solution.changed(errors=errors, error=error, _carried=carried, notes=(*solution.notes, *notes))


def input_neighbours(system: System, tolerance: float, given: System | None = None) -> list[Neighbour]:
    """One for each way in which an input may be wrong. `given` is the system before it was restated."""
    visible = _VISIBLE * tolerance
    return [*_of_functions(system, visible), *neighbours_of(given or system, visible)]


def _functions_of(system: System) -> list[NumericalFunction]:
    outputs = (output for output in system.outputs.values() if isinstance(output, sympy.Basic))
    found = find(sympy.Tuple(*system.stored_residuals, *outputs), NumericalFunction)
    return sorted(found, key=lambda function: function.serial)


def _of_functions(system: System, visible: float) -> Iterator[Neighbour]:
    for function in _functions_of(system):
        for twin, factor in function.neighbours(visible):
            build = partial(restated, system, lambda _: {}, known={function: twin})
            yield Neighbour(function, function.uncertainty, build, factor)


def _changes(solution: Solution, neighbour: Neighbour, needs_restating: bool) -> dict[str, Any]:
    """Of each output, and the largest relative one of the unknowns."""
    old, structure, tolerance = solution.space, Structure(neighbour.system()), solution.tolerance
    regions = zip(old.structure.regions, structure.regions, strict=False)
    resolutions = {
        new: old.resolutions.get(own, 0) if new == own else old.grid(own).carried_to(new)
        for own, new in regions
    }
    kind = method_for(structure, is_weighted=not needs_restating)
    method = kind(as_solver("auto"), tolerance, lambda *_: None)
    prepared = method.prepare(StateSpace(structure, resolutions)).structure
    space = StateSpace(prepared, resolutions, old.is_precise, old.balance)
    if list(space.slices.values()) != list(old.slices.values()):
        raise ConvergenceError("The equations have changed their form.")
    level = Recovery().level(
        method, Attempt(space, solution.states, max(_ACCURACY * tolerance, 1e-15), False)
    )
    outputs = Solution(level.space, level.states, tolerance).outputs
    changes = {
        name: np.abs(np.subtract(outputs.get(name, np.nan), solution[name])) for name in solution.errors
    }
    # On stretched grids, the nodes keep their values.
    theirs = Level(old, level.states) if level.space is space else level
    changes[UNKNOWNS] = distance(Level(old, solution.states), theirs)
    if not all(np.isfinite(change).all() for change in changes.values()):
        raise ConvergenceError("An output has lost its value.")
    return changes


def _exceeds_tolerance(solution: Solution, carried: dict[str, Any]) -> bool:
    sizes = {UNKNOWNS: 1.0} | {name: np.abs(solution[name]) for name in solution.errors}
    return any(np.any(carried[name] > solution.tolerance * size) for name, size in sizes.items())


def _unaudited(names: list[str]) -> str:
    listed = _listed([f"'{name}'" for name in names])
    return (
        f"The audit cannot look inside the Python code of {listed}. Its values are taken as exact, and a"
        " narrow feature between the points where it was sampled would be missed."
    )


def _listed(words: list[str]) -> str:
    *others, last = dict.fromkeys(words)
    return f"{', '.join(others)} and {last}" if others else last
