"""The graph's matrix and its products agree with each other and with differences."""

import numpy as np
import pytest
import sympy
from sympy import Abs, cos, exp, sqrt

import ieqframe as ie
from ieqframe import Eq, Unknown, integral
from ieqframe.adaptivity.first_grids import first_space
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.structure import Structure
from ieqframe.methods.start import first_state, generic_state

line = ie.Interval(0, 1)
x, y, s = line.variables("x y s")
u, a = Unknown("u", line, start=lambda x: 0.2 + x / 2), Unknown("a", start=0.6)
z = Unknown("z", line, complex=True, start=lambda x: exp(sympy.I * x))
field = integral(cos(x * y) * z(y), y)

SYSTEMS = {
    "singular": [Eq(u(x), integral(u(y) ** 2 / sqrt(x - y), y, 0, x))],
    "derivative": [Eq(u(x).diff(x, 2), u(x) * integral(u(y), y)), Eq(u(0), 0), Eq(u(1), 1)],
    "moving limit and argument": [Eq(u(x), integral(u(u(y)), y, 0, a * x)), Eq(u(a), a**2)],
    "moving jump": [Eq(u(x), integral(ie.where(u(y) > 0.4 + x / 10, exp(x * y), u(y)), y))],
    "not holomorphic": [Eq(z(x), Abs(z(x)) * integral(sympy.conjugate(z(y)) * sympy.re(z(y)) * x, y))],
    "normalised": [Eq(z(x), exp(field) / integral(exp(field), x))],
    "nested": [Eq(u(x), integral(u(y) * integral(exp(x * u(s)), s, 0, y), y))],
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_jacobian(name):
    space = first_space(Structure(ie.System(SYSTEMS[name])), 1e-9)
    state = first_state(space, None)
    problem = DiscreteSystem(space, state, 1e-12)
    direction = 100 * (generic_state(space, state) - state)
    difference = (
        problem.residual(state + 1e-5 * direction) - problem.residual(state - 1e-5 * direction)
    ) / 2e-5
    jacobian = problem.linearise(state)
    np.testing.assert_allclose(jacobian.apply(direction), difference, atol=1e-5)
    np.testing.assert_allclose(jacobian.matrix() @ direction, jacobian.apply(direction), atol=1e-9)
