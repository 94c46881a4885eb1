"""What sets each method apart."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

from ieqframe.errors import ConvergenceError
from ieqframe.solvers.base import as_solver
from ieqframe.solvers.damping import positivity_damping
from ieqframe.solvers.driver import iterate
from ieqframe.solvers.problem import Coarse


def solved(name, problem, coarse=None, **options):
    return iterate(as_solver(name, **options), problem, problem.start, 1e-10, coarse=coarse)


def methods(outcome):
    return [step.method for step in outcome.history]


def test_positivity_damping_limits_the_largest_relative_change_either_way():
    x, positive = np.array([1.0, 2.0, 0.1]), np.array([True, True, False])
    assert positivity_damping(x, np.array([0.5, -8.0, -9.0]), positive) == pytest.approx(0.99 / 4)
    assert positivity_damping(x, np.array([3.0, 1.0, 0.0]), positive) == pytest.approx(0.99 / 3)
    assert positivity_damping(x, np.array([0.5, 1.0, -9.0]), positive) == 1


def test_gauss_jordan_takes_the_steps_where_sor_fails_and_no_others(problems):
    """Far from the root (1, 1) the Jacobian's diagonal is weak; near it, it dominates."""
    problem = problems.handwritten(
        lambda x: x + x[::-1] ** 3 / 9 - 10 / 9,
        lambda x: np.array([[1, x[1] ** 2 / 3], [x[0] ** 2 / 3, 1]]),
        np.array([4.0, 4.0]),
        is_positive=True,
    )
    outcome = solved("newton-sor", problem)
    assert outcome.x == pytest.approx([1, 1])
    assert methods(outcome)[0] == "newton/gauss-jordan"
    assert methods(outcome)[-1] == "newton/sor"
    assert outcome.history[-2].inner > 1


def test_a_zero_on_the_diagonal_goes_to_gauss_jordan(problems):
    problem = problems.linear(np.array([[0.0, 2.0], [1.0, 1.0]]), np.array([2.0, 0.0]), np.array([-1, 1]))
    outcome = solved("newton-sor", problem)
    assert problem.error(outcome.x) < 1e-15
    assert set(methods(outcome)) == {"newton/gauss-jordan"}


@pytest.mark.parametrize("linear_solver", ["lu", "sor", "gauss-jordan", "gmres"])
def test_newton_takes_any_linear_solver(problems, linear_solver):
    problem = problems.chandrasekhar()
    outcome = solved("newton", problem, linear_solver=linear_solver)
    assert problem.error(outcome.x) < 1e-9
    assert methods(outcome)[0] == f"newton/{linear_solver}"


def test_the_line_search_tames_the_arctangent(problems):
    problem = problems.scalar(lambda x: np.arctan(x - 1), lambda x: 1 / (1 + (x - 1) ** 2), 30.0, 1.0)
    outcome = solved("newton", problem)
    assert problem.error(outcome.x) < 1e-9
    assert outcome.history[0].damping < 0.1


def test_a_linear_problem_takes_one_matrix_and_one_step(problems):
    problem = problems.fredholm()
    assert len(solved("auto", problem).history) == 1
    assert problem.calls == {"matrix": 1, "residual": 3, "apply": 0}


def test_chord_steps_save_matrices(problems):
    thrifty, plain = problems.chandrasekhar(), problems.chandrasekhar()
    solved("newton", thrifty)
    solved("newton", plain, reuse_jacobian=False)
    assert thrifty.calls["matrix"] < plain.calls["matrix"]


@pytest.mark.parametrize(("height", "peak"), [(0, 0.1405392144), (4, 4.0914672462)])
def test_each_start_leads_to_its_own_branch(problems, height, peak):
    assert solved("auto", problems.bratu(1.0, height)).x.max() == pytest.approx(peak, rel=1e-3)


@pytest.mark.parametrize("cost", [3.0, 1000.0])
@pytest.mark.parametrize("start", [0.0, 0.9, 3.0])
def test_continuation_passes_the_folds_where_newton_stalls(problems, cost, start):
    root = np.roots([1, 0, -2, 2]).real.min()
    problem = problems.scalar(
        lambda x: x**3 - 2 * x + 2, lambda x: 3 * x**2 - 2, start, root, matrix_cost=cost
    )
    with pytest.raises(ConvergenceError, match="stalled"):
        solved("newton", problem)
    outcome = solved("auto", problem)
    assert problem.error(outcome.x) < 1e-9
    assert cost > 3 or "homotopy" in methods(outcome)


@pytest.mark.parametrize("start", [0.5, 1e-3])
def test_auto_recovers_from_a_slide_to_zero(problems, start):
    problem = problems.gap(start=start)
    with pytest.raises(ConvergenceError, match="toward zero"):
        solved("newton", problem)
    assert problem.error(solved("auto", problem).x) < 1e-9


def test_auto_can_be_held_to_its_first_method(problems):
    with pytest.raises(ConvergenceError) as caught:
        solved("auto", problems.gap(start=0.5), persistent=False)
    assert set(methods(caught.value)) == {"newton/lu"}


def test_auto_recovers_where_a_steep_tail_blocks_the_damping(problems):
    exact = np.array([1.0, 1e-3])
    problem = replace(problems.linear(np.eye(2), exact, exact), start=np.array([2, 1e-60]), is_positive=True)
    assert problem.error(solved("auto", problem).x) < 1e-12


def test_anderson_solves_what_fixed_point_cannot(problems):
    problem = problems.fredholm(strength=-9.0)
    with pytest.raises(ConvergenceError, match="diverged"):
        solved("fixed-point", problem)
    assert problem.error(solved("anderson", problem).x) < 1e-10
    assert problem.error(solved("fixed-point", problem, relaxation=0.3).x) < 1e-10


def test_anderson_turns_to_the_fixed_point_form_where_the_local_part_is_the_whole_equation(problems):
    problem = replace(problems.gap(), diagonal=lambda x: 1 - 2 / np.sqrt(1 + x**2))
    problem.fixed_point_residual = problems.gap().fixed_point_residual
    assert problem.error(solved("anderson", problem).x) < 1e-9


def test_fixed_point_needs_a_fixed_point_form(problems):
    with pytest.raises(ConvergenceError, match="no fixed-point form"):
        solved("fixed-point", replace(problems.fredholm(), diagonal=np.zeros_like))


def screened(problems, size):
    """u = 1 + x − 60 ∫ exp(−9|x − y|) u(y)² dy by the midpoint rule: many large eigenvalues."""
    x = (np.arange(size) + 0.5) / size
    kernel = 60 * np.exp(-9 * abs(x[:, None] - x)) / size
    return x, problems.handwritten(
        lambda u: u - 1 - x + kernel @ u**2,
        lambda u: np.eye(size) + 2 * kernel * u,
        np.full(size, 0.3),
        is_positive=True,
        matrix_cost=size,
    )


@pytest.mark.parametrize("name", ["auto", "newton-krylov"])
def test_a_coarse_grid_saves_fine_evaluations(problems, name):
    (few, small), (many, fine) = screened(problems, 60), screened(problems, 180)
    up = scipy.sparse.csr_array(np.array([np.interp(many, few, unit) for unit in np.eye(60)]).T)
    down = scipy.sparse.eye_array(180, format="csr")[1::3]
    coarse = Coarse(small, solved("newton", small).x, up, down)
    fine.start = up @ coarse.x
    alone = replace(fine, calls=dict(fine.calls))
    assert solved(name, fine, coarse).x == pytest.approx(solved(name, alone).x, rel=1e-9)
    assert sum(fine.calls.values()) < 0.75 * sum(alone.calls.values())
    assert fine.calls["matrix"] == 0


def test_a_small_solve_leaves_scipy_linalg_unimported():
    script = """
import sys, types, numpy as np
from ieqframe.solvers.base import as_solver
from ieqframe.solvers.driver import iterate
problem = types.SimpleNamespace(
    size=1, positive=np.array([True]), is_linear=False, matrix_cost=1, scale=abs, residual=lambda x: x**2 - 2,
    linearise=lambda x: types.SimpleNamespace(matrix=lambda: 2 * x[None], apply=lambda v: 2 * x * v),
)
iterate(as_solver("auto"), problem, np.ones(1), 1e-10)
sys.exit("scipy.linalg" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
