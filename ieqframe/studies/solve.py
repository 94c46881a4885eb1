"""The one way in: from a model or some equations to a solution with error estimates."""

from collections.abc import Callable, Iterable

from ieqframe.arrays import Array
from ieqframe.assembly.space import Space
from ieqframe.assembly.structure import Structure
from ieqframe.equations.equation import Equation
from ieqframe.equations.model import Model
from ieqframe.equations.system import System
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.results.solution import Solution
from ieqframe.solvers.base import Solver, as_solver
from ieqframe.solvers.history import Step
from ieqframe.studies.choice import answer, method_for
from ieqframe.studies.counting import check_equations
from ieqframe.studies.start import first_space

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
    history: list[Step] = []

    def report(step: Step, space: Space, state: Array) -> None:
        history.append(step)
        if progress is not None:
            progress(
                step,
                lambda: finished(Solution(space, (state,), status="interrupted", residual=step.residual)),
            )

    def finished(solution: Solution) -> Solution:
        return solution.changed(model=model, history=tuple(history))

    def attempt(earlier: Solution | None) -> Solution:
        structure = Structure(system)
        check_equations(structure)
        wanted = system.tolerance if tolerance is None else tolerance
        if not (isinstance(wanted, int | float) and 0 < wanted < 1):
            raise InputError(f"The tolerance is relative, and must lie between 0 and 1, not {wanted!r}.")
        method = method_for(structure)(
            as_solver(system.solver if solver is None else solver), wanted, report, earlier
        )
        try:
            return finished(answer(method, first_space(structure, wanted)))
        except ConvergenceError as error:
            error.history = tuple(history)
            error.solution = error.solution and finished(error.solution)
            raise

    try:
        return attempt(start)
    except ConvergenceError as error:
        easier = (
            model.easier() if model is not None and error.status in ("not converged", "singular") else None
        )
        if easier is None:
            raise
        failure = error
    try:
        nearby = solve(easier, tolerance=1e-4, solver=solver, progress=progress)
    except ConvergenceError:
        raise failure from None
    history += nearby.history
    return attempt(nearby)
