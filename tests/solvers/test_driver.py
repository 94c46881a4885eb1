"""Every solver on every problem: the right answer with an honest uncertainty, or the right failure."""

from dataclasses import replace

import numpy as np
import pytest

from ieqframe.errors import ConvergenceError, InputError
from ieqframe.solvers.base import Solver, State, as_solver
from ieqframe.solvers.driver import iterate

NAMES = ["auto", "newton", "newton-sor", "newton-krylov", "anderson", "fixed-point"]
every_solver = pytest.mark.parametrize("name", NAMES)
either_cost = pytest.mark.parametrize("cost", [3.0, 1000.0])


def solved(name, problem, tolerance=1e-10, **more):
    return iterate(as_solver(name), problem, problem.start, tolerance, **more)


def failure(name, problem):
    with pytest.raises(ConvergenceError) as caught:
        solved(name, problem)
    assert caught.value.remedy
    assert np.isfinite(caught.value.iterate).all()
    return caught.value


@every_solver
@either_cost
@pytest.mark.parametrize("tolerance", [1e-4, 1e-11])
@pytest.mark.parametrize("kind", ["fredholm", "chandrasekhar", "hammerstein", "gap"])
def test_the_tolerance_is_met_and_the_uncertainty_covers_the_error(problems, name, cost, tolerance, kind):
    problem = replace(getattr(problems, kind)(), matrix_cost=cost)
    outcome = solved(name, problem, tolerance)
    uncertainty = abs(outcome.uncertainty).max()
    assert problem.error(outcome.x) <= 2 * uncertainty + 2e-15
    assert uncertainty <= tolerance * abs(outcome.x).max()
    assert outcome.residual == abs(problem.residual(outcome.x)).max()


@every_solver
@either_cost
def test_the_physical_branch_close_to_a_fold(problems, name, cost):
    problem = replace(problems.chandrasekhar(0.9999), matrix_cost=cost)
    outcome = solved(name, problem, 1e-7)
    assert problem.error(outcome.x) <= 2 * abs(outcome.uncertainty).max() + 1e-13 < 1e-6


@pytest.mark.parametrize("name", NAMES[:4])
def test_a_double_root_shows_that_half_the_digits_are_lost(problems, name):
    problem = problems.chandrasekhar(1.0)
    outcome = solved(name, problem, 1e-12)
    assert problem.error(outcome.x) < 2 * abs(outcome.uncertainty).max() < 1e-4


@every_solver
@either_cost
def test_a_noise_floor_ends_the_iteration_and_shows_in_the_uncertainty(problems, name, cost):
    clean, random = problems.chandrasekhar(), np.random.default_rng(1)
    noisy = replace(clean, function=lambda x: clean.function(x) + 1e-8 * random.normal(size=len(x)))
    outcome = solved(name, replace(noisy, matrix_cost=cost), 1e-12)
    assert clean.error(outcome.x) < abs(outcome.uncertainty).max() < 2e-6
    assert len(outcome.history) < 50


@every_solver
def test_a_start_that_is_the_solution(problems, name):
    assert not solved(name, problems.fredholm(source=0.0)).x.any()


@every_solver
def test_a_solution_that_is_zero(problems, name):
    problem = replace(problems.fredholm(source=0.0), start=np.ones(12))
    assert abs(solved(name, problem).x).max() < 1e-15


@every_solver
@either_cost
def test_a_positive_unknown_never_ends_at_zero(problems, name, cost):
    error = failure(name, replace(problems.gap(coupling=0.8), matrix_cost=cost))
    assert (error.iterate > 0).all()


@every_solver
@either_cost
def test_no_solution(problems, name, cost):
    error = failure(name, replace(problems.bratu(4.0, size=19), matrix_cost=cost))
    assert error.history


@every_solver
def test_nan_at_the_start(problems, name):
    error = failure(name, problems.scalar(np.log, np.reciprocal, -1.0))
    assert "NaN" in error.reason
    assert error.history == ()


@every_solver
def test_nan_everywhere_but_at_the_start(problems, name):
    failure(name, problems.scalar(lambda x: np.where(x == 1, 1.0, np.nan), np.ones_like, 1.0))


@pytest.mark.parametrize("name", NAMES[:5])
def test_a_step_into_nan_is_shortened(problems, name):
    problem = problems.scalar(np.log, np.reciprocal, 9.0, 1.0, diagonal=np.reciprocal)
    assert problem.error(solved(name, problem).x) < 1e-9


@every_solver
@pytest.mark.parametrize("source", [0.0, 1.0])
def test_a_linear_equation_at_an_eigenvalue_is_singular(problems, name, source):
    assert failure(name, problems.fredholm(3.0, source)).status == "singular"


@pytest.mark.parametrize("source", [0.0, 1.0])
def test_also_where_the_matrix_is_dear(problems, source):
    assert failure("auto", replace(problems.fredholm(3.0, source), matrix_cost=1000)).status == "singular"


@pytest.mark.parametrize("ulps", [1, 2, 3, 5])
def test_an_operator_that_is_only_a_rounding_error_is_singular(problems, ulps):
    one = 1 - ulps * 2.0**-53
    problem = problems.scalar(lambda x: x - one * x - 1, lambda x: 0 * x + (1 - one), 0.0, is_linear=True)
    assert failure("auto", problem).status == "singular"


@pytest.mark.parametrize("name", NAMES[:3])
def test_a_singular_start(problems, name):
    error = failure(name, problems.scalar(lambda x: x**2 - 1, lambda x: 2 * x, 0.0))
    assert error.status == "singular"
    assert "at the start" in error.reason


@every_solver
def test_a_circle_of_solutions_is_singular(problems, name):
    problem = problems.handwritten(
        lambda x: x * (x @ x - 1) / 4,
        lambda x: (np.eye(2) * (x @ x - 1) + 2 * np.outer(x, x)) / 4,
        np.array([0.9, 0.7]),
    )
    assert failure(name, problem).status == "singular"


@pytest.mark.parametrize("name", NAMES[:3])
def test_bad_scaling_is_not_singular(problems, name):
    plain = problems.fredholm()
    rows, columns = np.logspace(-40, 40, 12), np.logspace(15, -15, 12)
    matrix = rows[:, None] * plain.jacobian(None) * columns
    outcome = solved(name, problems.linear(matrix, -rows * plain.function(plain.start)))
    assert plain.error(columns * outcome.x) < 1e-9


def test_exponential_growth_is_not_singular(problems):
    """uᵢ = 1 + Σⱼ₍ⱼ<ᵢ₎ uⱼ doubles at each step."""
    problem = problems.linear(np.eye(80) - np.tri(80, k=-1), np.ones(80))
    assert solved("auto", problem).x == pytest.approx(2.0 ** np.arange(80))


def test_progress_sees_every_step(problems):
    seen = []
    outcome = solved("auto", problems.chandrasekhar(), progress=lambda step, x: seen.append((step, x)))
    assert tuple(step for step, _ in seen) == outcome.history
    assert seen[-1][1] is outcome.x


@every_solver
def test_the_iteration_limit(problems, name):
    error = failure(as_solver(name, max_iterations=2), problems.chandrasekhar())
    assert len(error.history) == 2
    assert "max_iterations" in error.remedy


def test_a_positive_start_must_be_positive(problems):
    with pytest.raises(InputError, match="above zero"):
        solved("auto", problems.gap(start=0.0))


def test_a_new_solver_needs_only_a_step(problems):
    class Richardson(Solver):
        def step(self, task, state):
            x = state.x - state.residual
            return State(x, task.problem.residual(x), correction=-state.residual)

    problem = problems.fredholm()
    outcome = solved(Richardson(), problem)
    assert problem.error(outcome.x) < 1e-9
    assert outcome.history[0].method == "richardson"


def test_a_solver_that_stands_still_is_not_believed(problems):
    class Idle(Solver):
        def step(self, task, state):
            return replace(state, correction=0 * state.x)

    assert "away from any solution" in failure(Idle(), problems.fredholm()).reason


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [
        ("newtn", {}, "Did you mean 'newton'"),
        ("newton-sor", {"omega": 2}, "omega"),
        ("newton", {"omega": 1}, "Unknown parameter 'omega'"),
        ("newton", {"linear_solver": "gmers"}, "Did you mean 'gmres'"),
        ("auto", {"max_iterations": 0}, "max_iterations"),
        (3, {}, "neither"),
    ],
)
def test_bad_options(name, options, complaint):
    with pytest.raises(InputError, match=complaint):
        as_solver(name, **options)
