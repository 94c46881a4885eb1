"""Equations and kernels that are derived with the algebra, against those that were derived by hand."""

import itertools
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.integrate import dblquad
from sympy import I

import ieqframe as ie
from ieqframe import algebra as al, testing
from ieqframe.algebra import contract, gamma, gamma5, slash, trace, transverse, vector

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples/quark_torus.py"))
mu, nu = al.indices("mu nu")


class Traced(EXAMPLE["Projection"]):
    def expression(self, p, q):
        gluon = ie.dot(p - q, p - q) * transverse(p - q, mu, nu)
        return -trace(slash(p) * gamma(mu) * slash(q) * gamma(nu) * gluon) / 4


def test_a_kernel_passes_its_checks():
    testing.assert_kernel(Traced(), examples=10)


class Box:
    """The quark of the example, with Dirac matrices."""

    def __init__(self, m):
        boundary = ["antiperiodic", "periodic", "periodic", "periodic"]
        self.torus = ie.Torus([10] * 4, 2, boundary=boundary, symmetry="cubic", summation="convolution")
        self.p, self.q = self.torus.variables("p q")
        self.A = ie.Unknown("A", self.torus, positive=True)
        self.B = ie.Unknown("B", self.torus, positive=True, start=lambda p: m + sympy.exp(-ie.dot(p, p)) / 2)
        self.m = m
        self.gap = al.project(self.inverse_propagator(self.p), self.right(self.p), [slash(self.p), 1])

    def inverse_propagator(self, p):
        return I * slash(p) * self.A(p) + self.B(p)

    def ladder(self, p, matrix):
        k = p - self.q
        gluon = EXAMPLE["Interaction"](1, 0.5)(p, self.q) * ie.dot(k, k) * transverse(k, mu, nu)
        return 4 * al.integral(gluon * gamma(mu) * matrix * gamma(nu), self.q) / 3

    def right(self, p):
        return I * slash(p) + self.m + self.ladder(p, al.inverse(self.inverse_propagator(self.q)))


def test_the_quark_in_a_box_is_that_of_the_example():
    box = Box(0.005)
    low, one = (
        al.coefficients(box.right(p), [I * slash(p), 1])
        for p in (ie.Vector([0, 1e-4, 0, 0]), ie.Vector([0, 1, 0, 0]))
    )
    outputs = {"A_one": one[0], "M_low": low[1] / low[0], "M_one": one[1] / one[0]}
    assert [equation.fixed_point()[0] for equation in box.gap] == [box.A(box.p), box.B(box.p)]
    solution = ie.solve(ie.System(box.gap, outputs))
    assert "Sums over the torus are done by convolution." in solution.notes
    expected = ie.solve(EXAMPLE["QuarkTorus"](length=10, cutoff=2)).outputs
    assert solution.outputs == pytest.approx(expected, rel=1e-8)


def test_the_massless_quark_has_a_goldstone_boson():
    """At P = 0, γ₅B solves the homogeneous ladder equation. So the ladder gives B back."""
    box = Box(0)
    S, p = al.inverse(box.inverse_propagator(box.q)), ie.Vector([math.pi / 10, 0, 0, 0])
    [amplitude] = al.coefficients(-box.ladder(p, S * gamma5 * box.B(box.q) * S), [gamma5])
    solution = ie.solve(ie.System(box.gap, {"ladder": amplitude, "B": box.B(p)}))
    assert solution["ladder"] == pytest.approx(solution["B"], rel=1e-8)
    assert solution["B"] > 0.1


def test_an_integral_keeps_its_kernels():
    [integral] = Box(0).gap[1].right.atoms(type(ie.integral(1, ie.Interval(0, 1).variable("x"))))
    assert [call.kernel.name for call in integral.variables[0].kernels] == ["Interaction"]


def test_integrals_nest_multiply_and_capture_no_variable():
    line = ie.Interval(0, 1)
    x, y = line.variables("x y")
    v = ie.Vector([1, x, 0, 0])
    mean = al.integral(slash(v), x)
    outputs = {
        "square": trace(mean * mean) / 4,
        "outside": (trace(mean * slash(v)) / 4).xreplace({x: sympy.Rational(1, 5)}),
        "nested": trace(al.integral(al.integral(slash(v) * slash([y, 1, 0, 0]), x, 0, y), y)) / 4,
        "twice": contract(al.integral(al.integral(vector(v, mu), x, 0, x) * vector(v, mu), x)),
    }
    u = ie.Unknown("u", line)
    found = ie.solve(ie.System(ie.Eq(u(x), 1), outputs)).outputs
    assert found == pytest.approx({"square": 5 / 4, "outside": 11 / 10, "nested": 1 / 2, "twice": 5 / 8})


def test_a_ladder_in_angles_with_a_complex_momentum_can_be_integrated():
    """With Γ = γ₅ and the gluon δ_μν, its γ₅ part is −4 (q₊·q₋ + 1)/((q₊² + 1)(q₋² + 1))."""
    line, cosine = ie.Interval(0, 1), ie.Interval(-1, 1)
    s, w, u = line.variable("s"), cosine.variable("w"), ie.Unknown("u")
    q, half = s * ie.Vector([w, sympy.sqrt(1 - w**2), 0, 0]), ie.Vector([0.5j, 0, 0, 0])
    plus, minus = (al.inverse(I * slash(v) + 1) for v in (q + half, q - half))
    ladder = al.integral(al.integral(gamma(mu) * plus * gamma5 * minus * gamma(mu), w), s)
    [amplitude] = al.coefficients(ladder, [gamma5])
    found = ie.solve(ie.System(ie.Eq(u, 1), {"amplitude": amplitude}))["amplitude"]
    expected, _ = dblquad(lambda w, s: -4 * (s**2 + 1.25) / ((s**2 + 0.75) ** 2 + (s * w) ** 2), 0, 1, -1, 1)
    assert found == pytest.approx(expected, rel=1e-8)


def test_a_bound_state_in_a_box_has_the_eigenvalue_of_explicit_matrices():
    """This box has the sixteen momenta (±1, ±1, ±1, ±1)."""
    torus = ie.Torus([math.pi] * 4, 2.5, boundary=["antiperiodic"] * 4, symmetry="none")
    (p, q), P = torus.variables("p q"), ie.Vector([0.6j, 0, 0, 0])
    amplitudes = [ie.Unknown(name, torus, complex=True) for name in "EFGH"]
    eigenvalue = ie.Unknown("lambda", eigenvalues=1, order="rightmost")

    def basis(p):
        return [gamma5 * t for t in (I, slash(P), slash(p), slash(P) * slash(p))]

    def vertex(p):
        return sum(f(p) * t for f, t in zip(amplitudes, basis(p), strict=True))

    plus, minus = (al.inverse(I * slash(v) + 0.4) for v in (q + P / 2, q - P / 2))
    gluon = sympy.exp(-ie.dot(p - q, p - q) / 8)
    ladder = -al.integral(gluon * gamma(mu) * plus * vertex(q) * minus * gamma(mu), q)
    [found] = ie.solve(al.project(eigenvalue * vertex(p), ladder, basis(p)))[eigenvalue]

    pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    g = np.array([np.kron(pauli[0], np.eye(2)), *(np.kron(pauli[1], matrix) for matrix in pauli)])
    momenta, total = np.array(list(itertools.product([1, -1], repeat=4))), 0.6j * g[0]
    slashes, one = np.tensordot(momenta, g, 1), np.eye(4)
    covariants = np.linalg.multi_dot(g) @ np.array([[one, total, s, total @ s] for s in slashes])
    plus, minus = (np.linalg.inv(1j * (slashes + sign * total / 2) + 0.4 * one)[:, None] for sign in (1, -1))
    images = -sum(matrix @ plus @ covariants @ minus @ matrix for matrix in g).reshape(16, 4, 16)
    weights = np.exp(-((momenta[:, None] - momenta) ** 2).sum(-1) / 8) / math.pi**4
    kernel = np.einsum("pq,pxa,qbx->paqb", weights, np.linalg.pinv(covariants.reshape(16, 4, 16)), images)
    assert found == pytest.approx(max(np.linalg.eigvals(kernel.reshape(64, 64)), key=np.real), rel=1e-8)
