"""The one way in: from a model or some equations to a solution with error estimates."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from ieqframe.adaptivity.first_grids import first_space
from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.equations.equation import Equation
from ieqframe.equations.model import Model
from ieqframe.equations.system import System
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.methods.choice import answer, method_for
from ieqframe.methods.counting import check_equations
from ieqframe.resources import thread_limit
from ieqframe.solution.solution import Solution
from ieqframe.solvers.auto import Auto
from ieqframe.solvers.base import Solver, as_solver
from ieqframe.solvers.history import Step

Progress = Callable[[Step, Callable[[], Solution]], None]


def solve(
    problem: Model | System | Equation | Iterable[Equation],
    *,
    tolerance: float | None = None,
    solver: Solver | str | None = None,
    start: Solution | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve to a relative tolerance, or raise `ConvergenceError` with the best answer found.

    tolerance, solver: by default the system's own.
    start: an earlier solution, on any grid, whose unknowns are matched by name.
    progress: called after each step, with its record and a function that gives the iterate as a `Solution`.
    """
    if isinstance(problem, type) and issubclass(problem, Model):
        problem = problem()
    model = problem if isinstance(problem, Model) else None
    system = (
        problem.system()
        if isinstance(problem, Model)
        else problem
        if isinstance(problem, System)
        else System(problem)
    )
    wanted = system.tolerance if tolerance is None else tolerance
    if not (isinstance(wanted, int | float) and 0 < wanted < 1):
        raise InputError(f"The tolerance is relative, and must lie between 0 and 1, not {wanted!r}.")
    chosen = _solver(system.solver, solver)
    structure = Structure(system)
    check_equations(structure)
    history: list[Step] = []

    def report(step: Step, space: StateSpace, state: Array) -> None:
        history.append(step)
        if progress is not None:
            progress(
                step,
                lambda: finished(Solution(space, (state,), status="interrupted", residual=step.residual)),
            )

    def finished(solution: Solution) -> Solution:
        return solution.changed(model=model, history=tuple(history), tolerance=wanted)

    def attempt(chosen: Solver, earlier: Solution | None) -> Solution:
        method = method_for(structure)(chosen, wanted, report, earlier)
        try:
            with thread_limit():
                return finished(answer(method, first_space(structure, wanted)))
        except ConvergenceError as error:
            error.history = tuple(history)
            error.solution = error.solution and finished(error.solution)
            raise

    easier = model.easier() if model is not None else None
    if easier is None:
        return attempt(chosen, start)
    if start is not None:
        try:
            # The road through easier models is shorter and safer than the solver's last resorts.
            return attempt(as_solver(chosen, persistent=False) if isinstance(chosen, Auto) else chosen, start)
        except ConvergenceError as error:
            if error.status not in ("not converged", "singular"):
                raise
    with suppress(ConvergenceError):
        start = solve(easier, tolerance=1e-4, solver=solver, progress=progress)
        history += start.history
    return attempt(chosen, start)


def _solver(own: Solver | str, given: Solver | str | None) -> Solver:
    """Naming the system's own solver keeps the options that the system gave it."""
    default, chosen = as_solver(own), as_solver(own if given is None else given)
    return default if isinstance(given, str) and type(chosen) is type(default) else chosen
