"""What the framework relies on in a solver."""

import math

import cloudpickle
import numpy as np
import sympy

from ieqframe.adaptivity.first_grids import first_space
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.structure import Structure
from ieqframe.equations.equation import Eq
from ieqframe.equations.system import System
from ieqframe.errors import ConvergenceError
from ieqframe.manifolds.interval import Interval
from ieqframe.solvers.base import Solver, Task
from ieqframe.solvers.driver import iterate
from ieqframe.studies.solve import solve
from ieqframe.symbolic.integrals import integral
from ieqframe.symbolic.unknowns import Unknown
from ieqframe.testing.report import require

_TOLERANCE = 1e-7
_LINE = Interval(0, 1)
x, y = _LINE.variables("x y")


class SolverSuite:
    """Inherit it in a test class, and set `solver` to an instance.

    The equations are mild enough for plain iteration, and their solutions are known exactly.
    """

    solver: Solver

    def test_linear_equation(self) -> None:
        u = Unknown("u", _LINE)
        self._solves(System(Eq(u(x), x + integral(x * y * u(y), y)), {"u(1)": u(1)}), 3 / 2)

    def test_nonlinear_equation(self) -> None:
        self._solves(_hammerstein(), 1 / 2)

    def test_coupled_function_and_scalar(self) -> None:
        u, c = Unknown("u", _LINE), Unknown("c")
        equations = [Eq(u(x), 1e6 * x + 1e6 * c / 4), Eq(c, integral(u(y), y) / 1e6)]
        self._solves(System(equations, {"c": c}), 2 / 3)

    def test_complex_equation(self) -> None:
        u = Unknown("u", _LINE, complex=True)
        self._solves(System(Eq(u(x), x + sympy.I * integral(x * y * u(y), y)), {"u(1)": u(1)}), 3 / (3 - 1j))

    def test_positive_unknown(self) -> None:
        """From this start, Newton's full step would end below zero."""
        u = Unknown("u", _LINE, positive=True, start=5)
        self._solves(System(Eq(1 / u(x), 1 + integral(u(y), y) / 100), {"u(1)": u(1)}), math.sqrt(2600) - 50)

    def test_start_at_the_solution(self) -> None:
        """The residual is exactly zero, so any ratio of residuals or of steps is 0/0."""
        for root in (0, 1):
            c = Unknown("c")
            task = _task(System(Eq(c, root + (c - root) ** 2 / 4)), root)
            (found,) = iterate(self.solver, task.problem, task.start, _TOLERANCE).x
            require(abs(found - root) <= _TOLERANCE, f"From the solution {root} it went to {found}")

    def test_no_solution_is_reported(self) -> None:
        c = Unknown("c")
        try:
            solution = solve(Eq(c, c**2 + 1), solver=self.solver)
        except ConvergenceError:
            return
        raise AssertionError(f"c = c² + 1 has no real solution, but it converged to {solution[c]}")

    def test_steps_leave_their_input_alone(self) -> None:
        """The driver keeps earlier states, for the history and for a failure to carry."""
        task = _task(_hammerstein(), 0.25)
        start, state = task.start.copy(), self.solver.start(task)
        for _ in range(2):
            before = state.x.copy(), state.residual.copy()
            following = self.solver.step(task, state)
            require(np.array_equal(task.start, start), "step() changed task.start in place")
            is_kept = all(map(np.array_equal, before, (state.x, state.residual)))
            require(is_kept, "step() changed its state in place")
            is_alike = following.x.shape == following.residual.shape == start.shape
            require(is_alike, "step() changed a vector's shape")
            state = following

    def test_runs_are_independent(self) -> None:
        """One instance serves every grid of a solve, and is copied to the workers of a sweep."""
        task = _task(_hammerstein(), 0.25)
        solvers = (self.solver, self.solver, cloudpickle.loads(cloudpickle.dumps(self.solver)))
        first, *others = (iterate(solver, task.problem, task.start, _TOLERANCE) for solver in solvers)
        require(
            all(len(o.history) == len(first.history) and np.allclose(o.x, first.x, 0, 1e-12) for o in others),
            "A second run differs from the first. Keep what is to be remembered in State.memory",
        )

    def _solves(self, system: System, exact: complex) -> None:
        ((name, value),) = solve(system, solver=self.solver, tolerance=_TOLERANCE).outputs.items()
        require(
            abs(value - exact) <= 2 * _TOLERANCE,
            f"{system.equations[0]} has {name} = {exact:.10g}, but it converged to {value:.10g}",
        )


def _hammerstein() -> System:
    """The solution is x − ½, which changes sign."""
    u = Unknown("u", _LINE)
    return System(Eq(u(x), x - 0.5 - x / 24 + integral(x * y * u(y) ** 2, y)), {"u(1)": u(1)})


def _task(system: System, value: float) -> Task:
    space = first_space(Structure(system), _TOLERANCE)
    start = np.full(space.size, float(value))
    return Task(DiscreteSystem(space, start, _TOLERANCE), start, _TOLERANCE)
