from dataclasses import dataclass

import numpy as np
import pytest
import sympy
from scipy.special import iv

import ieqframe as ie
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.graph.frame import Frame


@dataclass
class Bump(ie.Kernel):
    symmetric: bool
    skew: float = 0

    def expression(self, p, q):
        return sympy.exp(self.skew * p[0] - ie.dot(p - q, p - q) / 2)


def applied(circle, kernel, monkeypatch):
    """The integral of the kernel times q₀ at the nodes, those nodes, and how many exponentials that took."""
    (p, q), u, sizes, call = circle.variables("p q"), ie.Unknown("u", circle), [], Compiled.__call__
    monkeypatch.setattr(
        Compiled, "__call__", lambda f, *a: sizes.append(len(a[0]) * ("exp" in f.source)) or call(f, *a)
    )
    total = ie.integral(0.5 * kernel(p, q) * u(q), q)
    space = StateSpace(Structure(ie.System(ie.Eq(u(p), total))), {circle: 1})
    nodes = space.grid(circle).nodes
    values = Lowering(space, nodes[:, 0], 1e-12).value(space.structure.stored(total), Frame.of(p, nodes))
    return values, nodes, sum(sizes)


@pytest.mark.parametrize(
    ("kernel", "evaluations"),
    [
        (Bump(symmetric=False), 33 * 33),
        (Bump(symmetric=True), 33 * 17),
        (Bump(symmetric=True, skew=1), 33 * 33),
    ],
    ids=["undeclared", "declared", "falsely declared"],
)
def test_a_symmetric_kernel_takes_half_the_pairs(circle, monkeypatch, kernel, evaluations):
    values, nodes, count = applied(circle(), kernel, monkeypatch)
    assert values == pytest.approx(np.pi * iv(1, 1) * np.exp(kernel.skew * nodes[:, 0] - 1) * nodes[:, 0])
    assert count == evaluations


def test_a_symmetric_kernel_is_read_right_between_nodes(circle):
    (p, q), u = circle().variables("p q"), ie.Unknown("u", circle())
    image = ie.integral(Bump(symmetric=True)(p, q) * u(q), q)
    solution, eigenvalue = ie.solve(ie.Eq(u(p), p[0] + image / 10)), 2 * np.pi * iv(1, 1) / np.e
    # As many points as nodes, so that the pairs make a square.
    angles = np.linspace(0.1, 3, solution.space.size)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    assert solution.evaluate(image)(points) == pytest.approx(
        eigenvalue / (1 - eigenvalue / 10) * points[:, 0]
    )
