"""Solutions on tiny tori, put back into the equations summed momentum by momentum."""

import itertools
import math

import numpy as np
import pytest
from yangmills_torus.shells import shells
from yangmills_torus.thermal import YangMillsThermal
from yangmills_torus.torus import YangMillsTorus

import ieqframe as ie

RADIUS = 4
BALL = np.array(
    [n for n in itertools.product(range(-RADIUS, RADIUS + 1), repeat=4) if 0 < np.dot(n, n) <= RADIUS**2]
)


def self_energies(model, G, Z):
    """Π_G and Π_Z on each shell, for G and Z given on the shells."""
    squares, h2 = (BALL**2).sum(axis=1), model.spacing**2
    n_p = ((BALL[:, None] - BALL) ** 2).sum(axis=2)
    kept = (n_p > 0) & ((n_p <= RADIUS**2) | (model.tail != "zero"))
    n_p = np.maximum(n_p, 1)
    x, y, z = h2 * squares[:, None], h2 * squares, h2 * n_p
    s = 1 - (h2 * BALL @ BALL.T) ** 2 / (x * y)

    def running(p2):
        return 1 + 11 * model.colours * model.alpha / (12 * math.pi) * np.log(
            np.maximum(p2, model.mu2) / model.mu2
        )

    def read(F, n, power, at_mu):
        tail = {"matched": F[-1] * (running(h2 * n) / running(model.cutoff**2)) ** power}
        tail["one-loop"] = at_mu * running(h2 * n) ** power
        return np.where(n <= RADIUS**2, F[np.minimum(n, RADIUS**2) - 1], tail.get(model.tail, F[-1]))

    Gq, Gp = (read(G, n, -9 / 44, model.ghost_at_mu) for n in (squares, n_p))
    Zq, Zp = (read(Z, n, -13 / 22, model.z_mu) for n in (squares, n_p))
    hq, hp = Gq ** (-17 / 22) * Zq ** (27 / 44), Gp ** (-17 / 22) * Zp ** (27 / 44)
    Q = -s * (x**2 + y**2 + z**2 + 10 * (x * y + x * z + y * z)) / (2 * z**2)
    ghost = -s * Zq * Gp / (y * z) if model.routing == "gluon" else -s * Gq * Zp / z**2
    gluon = (s * Gq * Gp / (x * z) + (Q + 15 / 4) * hq * hp / (x * y)) / 3
    factor = 4 * math.pi * model.alpha * model.colours * (model.spacing / (2 * math.pi)) ** 4
    return [
        factor * np.bincount(squares, (term * kept).sum(axis=1))[1:] / np.bincount(squares)[1:]
        for term in (ghost, gluon)
    ]


@pytest.mark.parametrize(
    "settings",
    [
        {"summation": "direct"},
        {"summation": "convolution", "tail": "zero"},
        {"summation": "direct", "tail": "zero", "routing": "ghost"},
        {"tail": "one-loop", "routing": "ghost", "g_mu": 1.1},
        {"tail": "constant", "colours": 2, "alpha": 0.9, "mu2": 2.0, "z_mu": 0.8},
    ],
    ids=lambda settings: "-".join(map(str, settings.values())),
)
def test_every_parameter_enters_as_defined(settings):
    model = YangMillsTorus(radius=RADIUS, **settings)
    solution = ie.solve(model)
    (k2, G), (_, Z) = shells(solution, "G"), shells(solution, "Z")
    for F, at_mu, Pi in zip((G, Z), (model.ghost_at_mu, model.z_mu), self_energies(model, G, Z), strict=True):
        assert pytest.approx(1 / at_mu + Pi - np.interp(model.mu2, k2, Pi), rel=1e-6) == 1 / F


def test_a_symmetric_thermal_torus_gives_the_vacuum_sums():
    vacuum = YangMillsTorus(radius=RADIUS)
    Pi = YangMillsThermal(
        radius=RADIUS, cutoff=2.47, temperature=vacuum.spacing / (2 * math.pi)
    ).self_energies()
    k = Pi.loop.k
    G, Z = (lambda k2: 1 + 1 / (1 + k2)), (lambda k2: k2 / (0.3 + k2**1.5))
    given = [ie.Eq(F(k), f(ie.dot(k, k))) for F, f in ((Pi.G, G), (Pi.Z_m, Z), (Pi.Z_0, Z))]
    outputs = {"ghost": Pi.ghost, "gluon": (2 * Pi.magnetic + Pi.electric) / 3, "c": Pi.c}
    solution = ie.solve(ie.System(given, outputs))

    k2, squares = vacuum.spacing**2 * np.arange(1, RADIUS**2 + 1), (BALL**2).sum(axis=1)
    for name, expected in zip(("ghost", "gluon"), self_energies(vacuum, G(k2), Z(k2)), strict=True):
        averages = np.bincount(squares, solution[name](vacuum.spacing * BALL))[1:] / np.bincount(squares)[1:]
        assert averages == pytest.approx(expected, rel=1e-8)
    assert solution["c"] == pytest.approx(0, abs=1e-9)
