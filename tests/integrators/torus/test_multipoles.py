"""Shells in four dimensions, whose smooth tails are expanded, against a sum over all pairs."""

import itertools
from functools import partial

import numpy as np
import pytest
import sympy

import ieqframe as ie
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.integrators.torus.convolution import harmonics, layout, multipoles

RADIUS, SPACING = 7, 0.3
EDGE = (RADIUS * SPACING) ** 2
BOX = np.array(list(itertools.product(range(-RADIUS, RADIUS + 1), repeat=4)))
BALL = BOX[(BOX**2).sum(axis=1) <= RADIUS**2]
SQUARES = (BALL**2).sum(axis=1)

# Of p², the value at the cutoff, and the module that has the functions; and whether it is smooth.
TAILS = {
    "logarithm": (lambda z, last, m: last * (1 + m.log(z / EDGE)) ** -0.6, True),
    "moving power": (lambda z, last, m: (EDGE / z) ** (last / 2), True),
    "kink": (lambda z, last, m: last * abs(z / EDGE - 2), False),
    "steep": (lambda z, last, m: last * (EDGE / z) ** 12, False),
}


def term(kq, q2, p2, of_q, of_p):
    return (1 + kq**2 / (1 + q2)) * of_q**2 * of_p / (1 + p2)


def brute_force(values, tail):
    orbits, counts = np.unique(np.sort(np.abs(BALL), axis=1), axis=0, return_counts=True)
    beyond = SPACING**2 * np.arange(RADIUS**2 + 1, 4 * RADIUS**2 + 1)
    table, sums = np.append(values, tail(beyond, values[-1], np)), []
    for k in orbits:
        p2 = ((k - BALL) ** 2).sum(axis=1)
        products = (SPACING**2 * own for own in (BALL @ k, SQUARES, p2))
        sums.append(term(*products, table[SQUARES], table[p2]).sum())
    averages = np.bincount((orbits**2).sum(axis=1), counts * sums) / np.bincount(SQUARES)
    return averages * (SPACING / (2 * np.pi)) ** 4


@pytest.mark.parametrize("name", TAILS)
def test_a_tail_is_expanded_only_if_it_is_smooth_and_the_sum_is_the_same(name, monkeypatch):
    (tail, is_smooth), reaches, sweep = TAILS[name], set(), layout.Layout.sweep
    monkeypatch.setattr(multipoles, "_WORTH_EXPANDING", 0)
    monkeypatch.setattr(harmonics, "_AT_ONCE", 50)
    monkeypatch.setattr(layout.Layout, "sweep", lambda own, *a: reaches.add(own.far.size) or sweep(own, *a))
    torus = ie.Torus(
        [2 * np.pi / SPACING] * 4,
        RADIUS * SPACING,
        symmetry="shells",
        zero_mode=True,
        summation="convolution",
    )
    u = ie.Unknown("u", torus, outside=lambda p: tail(ie.dot(p, p), u([RADIUS * SPACING, 0, 0, 0]), sympy))
    k, q = torus.variables("k q")
    integrand = term(ie.dot(k, q), ie.dot(q, q), ie.dot(k - q, k - q), u(q), u(k - q))
    space = StateSpace(Structure(ie.System(ie.Eq(ie.integral(integrand, q), 0))), {})
    problem, exact = DiscreteSystem(space, np.ones(space.size), 1e-10), partial(brute_force, tail=tail)
    state, direction = np.random.default_rng(0).uniform(0.5, 1.5, (2, space.size))

    right = exact(state)
    assert problem.residual(state) == pytest.approx(right, abs=1e-13 * right.max(), rel=0)
    slope = (exact(state + 1e-5 * direction) - exact(state - 1e-5 * direction)) / 2e-5
    assert problem.linearise(state).apply(direction) == pytest.approx(slope, abs=1e-8 * slope.max(), rel=0)
    assert (reaches == {RADIUS**2 + 1}) == is_smooth
