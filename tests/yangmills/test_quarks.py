"""The example that adds a quark loop, against explicit Dirac matrices summed momentum by momentum."""

import itertools
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from yangmills_torus.loops import TorusLoop
from yangmills_torus.shells import shells
from yangmills_torus.torus import YangMillsTorus

import ieqframe as ie

UnquenchedTorus = runpy.run_path(str(Path(__file__).parents[2] / "examples/unquenched_torus.py"))[
    "UnquenchedTorus"
]

RADIUS = 3
CUBE = np.array(list(itertools.product(range(-RADIUS, RADIUS + 1), repeat=4)))
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array([np.kron(PAULI[0], np.eye(2)), *(np.kron(PAULI[1], sigma) for sigma in PAULI)])


def quark_loop(model, k):
    q = CUBE + np.array([0.5, 0, 0, 0])
    q = model.spacing * q[(q**2).sum(axis=1) <= RADIUS**2]

    def propagator(p):
        return np.linalg.inv(1j * np.tensordot(p, GAMMA, 1) + model.quark_mass * np.eye(4))

    left, right = GAMMA[:, None] @ propagator(q), GAMMA[:, None] @ propagator(q - k)
    tensor = np.tensordot(left, right, [(1, 2, 3), (1, 3, 2)]).real * (model.spacing / (2 * math.pi)) ** 4
    projector = (np.eye(4) - 4 * np.outer(k, k) / (k @ k)) / (3 * k @ k)
    return -4 * math.pi * model.alpha * model.flavours / 2 * (projector * tensor).sum()


def shell_averages(model):
    """The loop is even in every component, so one point stands for its mirror images."""
    points = CUBE[(CUBE >= 0).all(axis=1) & ((CUBE**2).sum(axis=1) <= RADIUS**2)][1:]
    squares, images = (points**2).sum(axis=1), 2 ** (points > 0).sum(axis=1)
    values = [quark_loop(model, model.spacing * n) for n in points]
    return np.bincount(squares, images * values)[1:] / np.bincount(squares, images)[1:]


def test_without_flavours_it_is_the_pure_theory():
    pure, quenched = ie.solve(YangMillsTorus(radius=6)), ie.solve(UnquenchedTorus(radius=6, flavours=0))
    assert quenched.outputs == pytest.approx(pure.outputs, rel=1e-12)


@pytest.mark.parametrize(("summation", "quark_mass"), [("convolution", 0.3), ("direct", 0)])
def test_the_gluons_equation_gains_the_brute_force_sum(summation, quark_mass):
    model = UnquenchedTorus(radius=RADIUS, flavours=3, quark_mass=quark_mass, summation=summation)
    system = model.system()
    loop = TorusLoop(model, torus := system.unknowns[0].domains[0])
    _, pure = YangMillsTorus.equations(model, loop, *system.unknowns)
    averaged = ie.Eq(ie.Unknown("pure", torus)(loop.k), pure.self_energy())
    solution = ie.solve([*system.equations, averaged], tolerance=1e-9)
    assert ("convolution" in str(solution.notes), "direct" in str(solution.notes)).count(True) == 1

    (k2, Z), Pi = shells(solution, "Z"), shells(solution, "pure").values + shell_averages(model)
    assert pytest.approx(1 / model.z_mu + Pi - np.interp(model.mu2, k2, Pi), rel=1e-8) == 1 / Z


def test_the_loop_screens_as_the_beta_function_says():
    """d Π/d ln k² = −α N_f/6π for light quarks, between the box's scale and the cutoff's."""
    model = UnquenchedTorus(radius=24, flavours=1, quark_mass=0)
    torus = model.torus(2 * math.pi / model.spacing, frequency_axes=0)
    k, Pi = torus.variable("k"), ie.Unknown("Pi", torus)
    k2, values = shells(ie.solve(ie.Eq(Pi(k), model.quark_loop(k))), "Pi")
    middle = (k2 > (4 * model.spacing) ** 2) & (k2 < (8 * model.spacing) ** 2)
    slope = np.polyfit(np.log(k2[middle]), values[middle], 1)[0]
    assert slope == pytest.approx(-model.alpha / (6 * math.pi), rel=0.05)
