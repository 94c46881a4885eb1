"""Solutions of every shape, each with a value that is known exactly."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
import sympy

import ieqframe as ie


class Circle(ie.Manifold):
    """A plugin's manifold, with points (cos θ, sin θ)."""

    count: int = 8

    @property
    def dimension(self):
        return 2

    def discretise(self, resolution):
        angles = 2 * np.pi * np.arange(self.count) / self.count
        return CircleGrid(resolution, np.column_stack([np.cos(angles), np.sin(angles)]))


class CircleGrid(ie.Grid):
    def interpolation(self, points):
        return np.eye(self.size)[np.argmax(points @ self.nodes.T, axis=1)]

    def quadrature(self):
        return self.nodes, np.full(self.size, 2 * np.pi / self.size)

    def finer(self):
        return None


line = ie.Interval(0, 1)
x, y = line.variables("x y")


def real():
    u = ie.Unknown("u", line)
    outputs = {"half": u(0.5), "square": u(x) ** 2, "code": lambda solution: 2 * solution["u"](1.0)}
    equation = ie.Eq(u(x), x + ie.integral(x * y * u(y), y))
    return ie.System(equation, outputs, title="A line", units={"u": "V", "x": "m"}), (0.4,), 0.6


def complex_valued():
    u = ie.Unknown("u", line, complex=True)
    return ie.System(ie.Eq(u(x), 1 + 1j * ie.integral(u(y), y, 0, x)), {"end": u(1)}), (0.4,), np.exp(0.4j)


def half_line():
    ray = ie.Interval(0, np.inf)
    s, t = ray.variables("s t")
    u = ie.Unknown("u", ray, positive=True, start=lambda s: 1 / (1 + s) ** 2)
    equation = ie.Eq(u(s), (1 + ie.integral(u(t), t) / 2) / (1 + s) ** 2)
    return ie.System(equation, tolerance=1e-5), (3.0,), 2 / 16


def driven():
    whole = ie.Interval(-np.inf, np.inf)
    s, t = whole.variables("s t")
    u = ie.Unknown("u", whole)
    mean = ie.integral(sympy.exp(-(t**2)) * (u(t) - sympy.cosh(t)), t) / sympy.sqrt(sympy.pi)
    return ie.System(ie.Eq(u(s), sympy.cosh(s) + 1 + mean / 2), tolerance=1e-6), (3.0,), np.cosh(3) + 2


def weighted_with_outside():
    u, c = ie.Unknown("u", line, weight=lambda x: 1 / sympy.sqrt(x)), ie.Unknown("c", logarithmic=True)
    u.outside = lambda x: c * u(1) / x
    return ie.System([ie.Eq(u(x) * sympy.sqrt(x), c), ie.Eq(ie.integral(u(y), y), 6)]), (2.0,), 4.5


def two_grids():
    wide = ie.Interval(0, 2)
    u, v, t = ie.Unknown("u", line), ie.Unknown("v", wide, variables="t"), wide.variable("t")
    return ie.System([ie.Eq(u(x).diff(x), v(2 * x)), ie.Eq(u(0), 0), ie.Eq(v(t), t)]), (0.4,), 0.16


def product():
    u = ie.Unknown("u", line * line, variables="x y")
    s = line.variable("s")
    return ie.System(ie.Eq(u(x, y), x * y**2 + x * ie.integral(u(s, y), s))), (0.5, 0.2), 0.04


def torus():
    box = ie.Torus(lengths=(2 * np.pi,) * 2, cutoff=2.1, symmetry="cubic")
    k, q = box.variables("k q")
    u = ie.Unknown("u", box)
    total = sum(a * a + b * b for a in range(-2, 3) for b in range(-2, 3) if a * a + b * b <= 4)
    return (
        ie.System(ie.Eq(u(k), ie.dot(k, k) + ie.integral(u(q), q))),
        ([1, -1],),
        2 + total / (4 * np.pi**2 - 13),
    )


def plugin():
    circle = Circle(count=12)
    a, b = circle.variables("a b")
    u = ie.Unknown("u", circle)
    return ie.System(ie.Eq(u(a), a[0] + ie.integral(ie.dot(a, b) * u(b), b))), ([1, 0],), 1 / (1 - np.pi)


def plugin_times_line():
    circle = Circle()
    a, u = circle.variable("a"), ie.Unknown("u", circle * line, variables="a x")
    return ie.System(ie.Eq(u(a, x), a[1] * x + ie.integral(u(a, y), y) / 2)), ([0, 1], 0.25), 0.75


def scalars():
    u = ie.Unknown("u", start=1)
    return ie.System(ie.Eq(u**2, 2), {"fourth": u**4}), (), np.sqrt(2)


def spectrum():
    u, value = ie.Unknown("u", line), ie.Unknown("lambda", eigenvalues=2)
    green = sympy.Min(x, y) * (1 - sympy.Max(x, y))
    system = ie.System(ie.Eq(ie.integral(green * u(y), y), value * u(x)), {"inverse": 1 / value})
    return system, (0.25,), [1, np.sqrt(2)]


BUILDERS = [
    *(real, complex_valued, half_line, driven, weighted_with_outside, two_grids, product),
    *(torus, plugin, plugin_times_line, scalars, spectrum),
]


@dataclass(frozen=True)
class Case:
    solution: ie.Solution
    point: tuple
    exact: object

    def holds_for(self, solution):
        found = solution["u"]
        if self.point:
            found = [f(*self.point) for f in found] if isinstance(found, list) else found(*self.point)
        return found == pytest.approx(self.exact, rel=1e-5)


@cache
def _case(name):
    system, point, exact = next(builder for builder in BUILDERS if builder.__name__ == name)()
    return Case(ie.solve(system), point, exact)


@pytest.fixture(params=[builder.__name__ for builder in BUILDERS])
def case(request):
    return _case(request.param)


@pytest.fixture
def solved():
    return lambda name: _case(name).solution
