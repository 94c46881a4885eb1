"""The two examples on a torus, against what is found without one."""

import itertools
import json
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import ieqframe as ie
from ieqframe import testing

HERE = Path(__file__).parent


def example(name):
    return runpy.run_path(str(HERE.parents[1] / "examples" / f"{name}.py"))


@pytest.fixture(scope="module")
def quark():
    return example("quark_torus")["QuarkTorus"]


@pytest.fixture(scope="module")
def tadpole():
    models = example("twisted_tadpole")
    return lambda kind="Tadpole", **parameters: ie.solve(models[kind](**parameters)).outputs["m2"]


def test_the_quark_approaches_infinite_volume(quark):
    infinite = json.loads((HERE / "expected.json").read_text())["quark-gap"][0]["outputs"]
    boxes = [ie.solve(quark(length=length)).outputs for length in (10, 15, 20, 30)]
    distances = [max(abs(box[name] / value - 1) for name, value in infinite.items()) for box in boxes]
    assert all(later < earlier / 3 for earlier, later in itertools.pairwise(distances))
    assert distances[-1] < 2e-6
    assert boxes[0] == pytest.approx(
        {"A_one": 1.40547613, "M_low": 0.37679117, "M_one": 0.14278908}, rel=1e-7
    )


def test_the_quark_in_a_small_box_by_brute_force(quark):
    integers = np.array(list(itertools.product(range(-3, 3), repeat=4)))
    q = 2 * np.pi * (integers + np.array([0.5, 0, 0, 0])) / 10
    q = q[(q**2).sum(axis=1) <= 1.5**2]
    q2, pq = (q**2).sum(axis=1), q @ q.T
    k2 = q2[:, None] + q2 - 2 * pq
    gaussian = 4 * np.pi**2 / 0.5**6 * np.exp(-k2 / 0.5**2) / 10**4
    vector = gaussian * (k2 * pq + 2 * (q2[:, None] - pq) * (pq - q2)) * 4 / (3 * q2[:, None])
    A, B = np.ones(len(q)), np.ones(len(q))
    for _ in range(3000):
        denominator = q2 * A**2 + B**2
        A, B = (
            (A + 1 + vector @ (A / denominator)) / 2,
            (B + 0.005 + 4 * (gaussian * k2) @ (B / denominator)) / 2,
        )
    solution = ie.solve(quark(length=10, cutoff=1.5))
    assert solution["A"](q) == pytest.approx(A, rel=1e-8)
    assert solution["B"](q) == pytest.approx(B, rel=1e-8)


def test_the_quark_passes_its_checks(quark):
    testing.assert_model(quark(length=8, cutoff=2), examples=12)


@pytest.mark.parametrize("twist", [0, 0.25, 0.5, 0.1])
def test_the_tadpole_by_brute_force(tadpole, twist):
    squares = (2 * np.pi * (np.arange(-10, 11) + twist) / 4) ** 2
    q2 = sum(np.ix_(squares, squares, squares, squares))

    def gap(m2):
        return 0.5 + 25 * np.sum(np.exp(-(q2 + m2) / 4) / (q2 + m2)) / 4**4 - m2

    assert tadpole(length=4, twist=twist) == pytest.approx(brentq(gap, 0.5, 2, xtol=1e-15), rel=1e-12)


def test_the_tadpole_in_infinite_volume(tadpole):
    m2 = tadpole("InfiniteTadpole")
    radial, _ = quad(lambda q: q**3 * math.exp(-(q**2 + m2) / 4) / (q**2 + m2), 0, 20, epsabs=1e-13)
    assert m2 == pytest.approx(0.5 + 25 * radial / (8 * math.pi**2), rel=1e-11)
    assert m2 == pytest.approx(0.8534890747, abs=1e-10)


def test_a_quarter_twist_cancels_the_leading_error(tadpole):
    """The error falls like exp(−mL) without it, and like exp(−2mL) with it."""
    limit = tadpole("InfiniteTadpole")
    periodic, quarter = (np.array([tadpole(length=L, twist=t) - limit for L in (6, 8)]) for t in (0, 0.25))
    assert np.all(abs(quarter / periodic) < [2e-3, 3e-4])
    # Both carry the power L^(−3/2) too.
    rates = [math.log(errors[0] / errors[1] * (6 / 8) ** 1.5) / 2 for errors in (periodic, quarter)]
    assert rates == pytest.approx([math.sqrt(limit), 2 * math.sqrt(limit)], rel=0.07)
