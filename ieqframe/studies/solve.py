"""The one way in: from a model or some equations to a solution with error estimates."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from ieqframe.adaptivity.first_grids import first_space
from ieqframe.adaptivity.recovery import Recovery
from ieqframe.adaptivity.refinement import Refinement
from ieqframe.adaptivity.unfinished import OUT_OF_TIME, out_of_time
from ieqframe.adaptivity.verdicts import refuse_crossings
from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.deadline import TimeIsUp, check_time, time_limited
from ieqframe.equations.equation import Equation
from ieqframe.equations.model import Model
from ieqframe.equations.system import System
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.methods.base import Level
from ieqframe.methods.choice import method_for
from ieqframe.methods.counting import check_equations
from ieqframe.resources import explaining_memory, thread_limit
from ieqframe.solution.solution import Solution
from ieqframe.solvers.base import Solver, as_solver
from ieqframe.solvers.history import Step

Progress = Callable[[Step, Callable[[], Solution]], None]
Problem = Model | System | Equation | Iterable[Equation]


@dataclass(frozen=True)
class Run:
    """A solution, and what a solve at neighbouring parameters can use of the way there.

    notes: those of the solution that are not about that way.
    first: the grids that the equations alone call for. If it `is_regridded`, it began on others.
    levels: the last few that were solved.
    """

    solution: Solution
    notes: tuple[str, ...]
    first: StateSpace
    is_regridded: bool
    levels: tuple[Level, ...]


def solve(
    problem: Problem,
    *,
    tolerance: float | None = None,
    solver: Solver | str | None = None,
    start: Solution | None = None,
    progress: Progress | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Solve to a relative tolerance, or raise `ConvergenceError` with the best answer found.

    tolerance, solver: by default the system's own.
    start: an earlier solution, on any grid, whose unknowns are matched by name.
    progress: called after each step, with its record and a function that gives the iterate as a `Solution`.
    time_limit: in seconds, by default the system's own. Then the error holds the best answer so far.
    """
    if isinstance(problem, type) and issubclass(problem, Model):
        problem = problem()
    return run(problem, tolerance, solver, start, time_limit, progress).solution


def as_system(problem: Problem) -> System:
    system = problem.system() if isinstance(problem, Model) else problem
    return system if isinstance(system, System) else System(system)


def checked_tolerance(system: System, tolerance: float | None) -> float:
    wanted = system.tolerance if tolerance is None else tolerance
    if not (isinstance(wanted, int | float) and 0 < wanted < 1):
        raise InputError(f"The tolerance is relative, and must lie between 0 and 1, not {wanted!r}.")
    return wanted


@explaining_memory()
def run(
    problem: Problem,
    tolerance: float | None,
    solver: Solver | str | None,
    start: Solution | None,
    time_limit: float | None,
    progress: Progress | None = None,
    handover: Callable[[StateSpace, Solution | None], tuple[StateSpace, Solution | None]] | None = None,
) -> Run:
    """`solve`. Given the usual first grids and the start, `handover` gives those to begin with."""
    model, system = problem if isinstance(problem, Model) else None, as_system(problem)
    wanted = checked_tolerance(system, tolerance)
    seconds = system.time_limit if time_limit is None else time_limit
    if not (seconds is None or (isinstance(seconds, int | float) and seconds > 0)):
        raise InputError(f"The time limit must be a positive number of seconds, not {seconds!r}.")
    chosen = _solver(system.solver, solver)
    structure = Structure(system)
    check_equations(structure)
    history: list[Step] = []
    spaces: list[StateSpace] = []
    recovery = Recovery()
    latest: Callable[[], Solution] | None = None

    def report(space: StateSpace, step: Step, state: Array) -> None:
        nonlocal latest
        history.append(step)
        latest = iterate = partial(Solution, space, (state,), status="interrupted", residual=step.residual)
        if progress is not None:
            progress(step, lambda: finished(iterate()))
        check_time()

    def finished(solution: Solution) -> Solution:
        tried = [f"After a failure, these were tried: {'; '.join(recovery.record)}."] * bool(recovery.tried)
        notes = (*solution.notes, *tried)
        return solution.changed(model=model, history=tuple(history), tolerance=wanted, notes=notes)

    def refined(chosen: Solver, earlier: Solution | None) -> Solution:
        first = first_space(structure, wanted)
        space, earlier = (first, earlier) if handover is None else handover(first, earlier)
        spaces[:] = first, space
        method = method_for(structure)(chosen, wanted, report, earlier)
        return Refinement(method, recovery).answer(space)

    def solved(easier: Model) -> Solution:
        solution = solve(easier, tolerance=1e-4, solver=solver, progress=progress)
        history.extend(solution.history)
        return solution

    def in_time() -> Solution:
        easier = model.easier() if model is not None else None
        try:
            with time_limited(seconds):
                if easier is None:
                    return refined(chosen, start)
                return recovery.by_easier(refined, chosen, start, partial(solved, easier))
        except TimeIsUp:
            if seconds is None:
                raise  # the limit is that of a solve around this one
            raise out_of_time(seconds, recovery.latest, latest and latest(), wanted) from None

    try:
        with thread_limit():
            found = in_time()
        return Run(
            finished(found), found.notes, spaces[0], spaces[0] is not spaces[-1], tuple(recovery.latest)
        )
    except ConvergenceError as error:
        if error.solution is not None and error.status != OUT_OF_TIME:
            refuse_crossings(error.solution)
        if model is not None and (explanation := model.explain_failure(error)):
            error.add_reason(explanation)
        error.history, error.tried = tuple(history), recovery.record
        error.solution = error.solution and finished(error.solution)
        raise


def _solver(own: Solver | str, given: Solver | str | None) -> Solver:
    """Naming the system's own solver keeps the options that the system gave it."""
    default, chosen = as_solver(own), as_solver(own if given is None else given)
    return default if isinstance(given, str) and type(chosen) is type(default) else chosen
