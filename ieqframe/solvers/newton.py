"""Newton's method, with a dense Jacobian or, as Newton–Krylov, with none.

See Kelley, Iterative Methods for Linear and Nonlinear Equations (1995).
"""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveInt, field_validator

from ieqframe import registry
from ieqframe.arrays import Array
from ieqframe.solvers import failures
from ieqframe.solvers.base import Inverse, LinearSolver, Solver, State, Task
from ieqframe.solvers.damping import Trial, finite_step, monotone_step, positivity_damping, tested_step
from ieqframe.solvers.factors import Factors
from ieqframe.solvers.jacobian import dense_jacobian, two_grid_inverse
from ieqframe.solvers.linear.gauss_jordan import GaussJordan
from ieqframe.solvers.linear.gmres import GMRES
from ieqframe.solvers.linear.sor import SOR, Relaxation

Fraction = Annotated[float, Field(gt=0, lt=1)]


@dataclass(frozen=True)
class _Memory:
    """`pressed` counts the latest steps in a row whose correction would have reached a bound."""

    inverse: Inverse | None = None
    contraction: float = np.inf
    pressed: int = 0


class Newton(Solver):
    """Damped Newton steps. The safe choice wherever the Jacobian is affordable.

    linear_solver: the name of a registered linear solver.
    positivity: "damp" shortens the whole step so that no positive component changes by more than 99%;
        "clip" holds back only those that would fall further, which suits steep tails.
    reuse_jacobian: keep a Jacobian for as long as it converges fast (chord steps).
    """

    linear_solver: str = "lu"
    positivity: Literal["damp", "clip"] = "damp"
    reuse_jacobian: bool = True

    @field_validator("linear_solver")
    @classmethod
    def _is_registered(cls, name: str) -> str:
        registry.linear_solvers[name]
        return name

    def step(self, task: Task, state: State) -> State:
        if self.reuse_jacobian and (chord := _chord_step(task, state)) is not None:
            return chord
        linear: LinearSolver = registry.linear_solvers[self.linear_solver]()
        if linear.matrix_free:
            inverse, factors = two_grid_inverse(linear, task, state), None
        else:
            matrix = dense_jacobian(task.problem, state.x)
            inverse = linear.prepare(matrix)
            factors = inverse if isinstance(inverse, Factors) else Factors(matrix)
        correction, inner = inverse(-state.residual)
        damping = _first_damping(task, state, correction) if self.positivity == "damp" else 1.0
        trial = monotone_step(task, state.x, correction, damping, inverse)
        method = f"newton/{self.linear_solver}"
        return _advanced(task, state, correction, trial, method, inner, inverse, factors)


class NewtonSOR(Solver):
    """Newton steps by successive over-relaxation, and by Gauss–Jordan on any step where that fails.

    Every step forms a new Jacobian. Positive components are damped and judged by their largest relative
    change; only a system with components of either sign has a line search as well.
    """

    omega: Relaxation = 0.8
    linear_tolerance: Fraction = 1e-6
    max_sweeps: PositiveInt = 200

    def step(self, task: Task, state: State) -> State:
        matrix = dense_jacobian(task.problem, state.x)
        relaxation = SOR(omega=self.omega, tolerance=self.linear_tolerance, max_sweeps=self.max_sweeps)
        try:
            return self._step_by(relaxation, "newton/sor", matrix, task, state)
        except np.linalg.LinAlgError:
            return self._step_by(GaussJordan(), "newton/gauss-jordan", matrix, task, state)

    @staticmethod
    def _step_by(linear: LinearSolver, method: str, matrix: Array, task: Task, state: State) -> State:
        inverse = linear.prepare(matrix)
        correction, sweeps = inverse(-state.residual)
        damping = _first_damping(task, state, correction)
        if task.problem.positive.all():
            trial = finite_step(task, state.x, correction, damping)
        else:
            tested = monotone_step(task, state.x, correction, damping, inverse)
            trial = Trial(tested.x, tested.residual, tested.damping)
        return _advanced(task, state, correction, trial, method, sweeps, None, Factors(matrix))


class NewtonKrylov(Solver):
    """Newton steps by preconditioned GMRES, for a Jacobian too large or too slow to form.

    linear_tolerance: the factor by which GMRES reduces its residual on each step.
    """

    linear_tolerance: Fraction = 1e-3
    max_products: PositiveInt = 300

    def step(self, task: Task, state: State) -> State:
        gmres = GMRES(tolerance=self.linear_tolerance, max_products=self.max_products)
        inverse = two_grid_inverse(gmres, task, state)
        correction, products = inverse(-state.residual)
        damping = _first_damping(task, state, correction)
        # The line search costs a second linear solve, which a short step can do without.
        if task.relative(correction, state.x) < 0.05:
            trial = finite_step(task, state.x, correction, damping)
        else:
            tested = monotone_step(task, state.x, correction, damping, inverse)
            trial = Trial(tested.x, tested.residual, tested.damping)
        return _advanced(task, state, correction, trial, "newton/gmres", products, None, None)


def _first_damping(task: Task, state: State, correction: Array) -> float:
    damping = positivity_damping(state.x, correction, task.problem.positive)
    if damping < 1e-6:
        raise failures.stalled("Newton's method stalled: keeping an unknown positive leaves no room to step.")
    return damping


def _chord_step(task: Task, state: State) -> State | None:
    """A step with the last Jacobian, if a few such steps will finish the job."""
    memory: _Memory = state.memory or _Memory()
    problem, correction = task.problem, state.remaining
    if memory.inverse is None or state.factors is None or correction is None:
        return None
    damping = positivity_damping(state.x, correction, problem.positive)
    if problem.is_linear:
        trial = monotone_step(task, state.x, correction, damping, memory.inverse)
    else:
        affordable = min(2 + problem.matrix_cost, 8)
        reach = task.relative(correction, state.x) * min(2 * memory.contraction, 1) ** affordable
        if damping < 1 or memory.contraction > 0.1 or reach > task.tolerance:
            return None
        trial = tested_step(task, state.x, correction, 1.0, memory.inverse)
        if not trial.contraction < 1:
            return None
    return _advanced(task, state, correction, trial, "newton/chord", 0, memory.inverse, state.factors)


def _advanced(
    task: Task,
    state: State,
    correction: Array,
    trial: Trial,
    method: str,
    inner: int,
    inverse: Inverse | None,
    factors: Factors | None,
) -> State:
    positive = task.problem.positive
    is_pressed = np.any(correction[positive] < -0.99 * state.x[positive])
    pressed = (state.memory or _Memory()).pressed + 1 if is_pressed else 0
    if pressed >= 25:
        raise failures.collapsed()
    memory = _Memory(inverse, trial.contraction, pressed)
    x, residual = trial.x, trial.residual
    return State(x, residual, correction, method, trial.damping, inner, trial.simplified, factors, memory)
