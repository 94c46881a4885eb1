"""Along random paths a prepared solve is as right as a fresh one, and so are its derivatives."""

import numpy as np
import pytest

import ieqframe as ie

TOLERANCE = 1e-8


def path(model, seed, length):
    """Small steps, middling ones and jumps to anywhere, in turn. A positive range counts by logarithm."""
    random, values = np.random.default_rng(seed), model().parameters
    for step in range(length):
        for name, (lower, upper) in model.ranges.items():
            anywhere = (
                np.exp(random.uniform(*np.log([lower, upper]))) if lower > 0 else random.uniform(lower, upper)
            )
            moved = values[name] * (1 + [0.01, 0.15, 0][step % 3] * random.uniform(-1, 1))
            values[name] = float(np.clip(anywhere if step % 3 == 2 else moved, lower, upper))
        yield dict(values)


def check_path(known, seed, length):
    prepared, replayed = ie.prepare(known, list(known.ranges), tolerance=TOLERANCE), 0
    for values in path(known, seed, length):
        solution, fresh = prepared.solve(**values), ie.solve(known(**values), tolerance=TOLERANCE)
        replayed += any(step.method == "broyden" for step in solution.history)
        assert solution.parameters == values
        assert (solution.status, solution.tolerance) == ("converged", TOLERANCE)
        assert solution.error <= TOLERANCE
        value, error = np.ravel(solution["value"])[0], np.ravel(solution.errors["value"])[0]
        assert abs(value - complex(known.exact(**values))) <= 10 * error + 1e-14, values
        points = np.array([0.003, 0.05, 0.17])
        ours, theirs = (np.ravel(own["u"])[0](points) for own in (solution, fresh))
        assert np.abs(ours - theirs).max() <= 10 * (solution.error + fresh.error) * max(
            np.abs(theirs).max(), 1
        )
    assert replayed or not known.is_replayed


def check_derivatives(solution):
    for name, parameter in solution.parameters.items():
        found = np.ravel(solution.derivative("value", name))[0]
        error = np.ravel(solution.derivative_error("value", name))[0]
        exact, size = solution.model.slope(name), abs(np.ravel(solution["value"])[0] / parameter)
        assert abs(found - exact) <= 10 * error + 1e-14 * size, (name, solution.parameters)
        assert error <= 1e-4 * (abs(exact) + size), (name, solution.parameters)


def test_a_prepared_solve_agrees_with_a_fresh_one(known):
    check_path(known, seed=0, length=4)


def test_derivatives_agree_with_exact_ones(known):
    check_derivatives(ie.solve(known))


@pytest.mark.slow
def test_along_a_long_path(known):
    check_path(known, seed=1, length=12)


@pytest.mark.slow
def test_derivatives_along_a_path(known):
    prepared = ie.prepare(known, list(known.ranges))
    for values in path(known, seed=3, length=4):
        check_derivatives(prepared.solve(**values))
