"""Shared panels, held to the quadrature by rows and to closed forms."""

import math
from functools import reduce
from operator import mul

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.special import erf, i1
from sympy import Abs, I, cos, exp, log, oo, sin, sqrt

import ieqframe as ie
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.graph.base import Evaluation, Jacobian, ordered
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import Linear
from ieqframe.integrators.line import blocks, integrator
from ieqframe.integrators.line.shared import integrand, plan, quadrature

TOLERANCE = 1e-10


class Bench:
    """Unknowns on a product of intervals with even panels, at a smooth state."""

    def __init__(self, *axes):
        lines = [ie.Interval(lower, upper) for lower, upper, _ in axes]
        self.u, self.v = (ie.Unknown(name, reduce(mul, lines)) for name in "uv")
        self.x, self.y = zip(*(line.variables(f"x{i} y{i}") for i, line in enumerate(lines)), strict=True)
        system = ie.System([ie.Eq(self.u(*self.x), 0), ie.Eq(self.v(*self.x), 0)])
        space = StateSpace(Structure(system), {})
        for line, (lower, upper, count) in zip(lines, axes, strict=True):
            if count > 1:
                edges = np.linspace(lower, upper, count + 1)
                space = space.at({line.region: space.grid(line).with_edges(edges, 8)})
        self.space = space
        self.state, self.change = (
            space.state(lambda u, k=k: 2 + np.cos(k * np.arctan(space.nodes(u)).sum(axis=1) + len(u.name)))
            for k in (1, 2)
        )

    def lowered(self, integral, is_shared, points, is_traced=False):
        """The assembler and the node. It fails if the way that was asked for is not taken."""
        done, finish = [], quadrature.SharedQuadrature.node
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(plan, "WORTH_SHARING", 0 if is_shared else math.inf)
            patch.setattr(quadrature.SharedQuadrature, "node", lambda q: done.append(finish(q)) or done[-1])
            lowering = Lowering(self.space, self.state, TOLERANCE, is_traced=is_traced)
            frame = Frame.of(self.x, np.reshape(points, (-1, len(self.x))))
            node = lowering.node(self.space.structure.stored(integral), frame)
        assert bool(done) == is_shared
        assert not lowering.inexact
        return lowering, node

    def values(self, integral, points):
        lowering, node = self.lowered(integral, True, points)
        return lowering.evaluate(node)

    def compare(self, integral, points):
        results = []
        for is_shared in (True, False):
            lowering, node = self.lowered(integral, is_shared, points)
            evaluation = Evaluation(self.state, lowering.source)
            jacobian = Jacobian(node, evaluation)
            pushed = jacobian.apply(self.change)
            results.append([evaluation.value(node), pushed])
            assert np.allclose(jacobian.matrix() @ self.change, pushed.real, 0, 1e-11 * np.abs(pushed).max())
        for shared, by_rows in zip(*results, strict=True):
            assert np.allclose(shared, by_rows, rtol=0, atol=50 * TOLERANCE * np.abs(by_rows).max())


KERNELS = {
    "smooth": lambda x, y, a: cos(a * x * y),
    "peak": lambda x, y, a: exp(-((10**a * (x - y)) ** 2)),
    "faint peak": lambda x, y, a: 1 + 1 / (1 + (10 ** (2 * a) * (x - y)) ** 2),
    "kink": lambda x, y, a: exp(-a * Abs(x - y)),
    "logarithm": lambda x, y, a: log(Abs(x - y)) * (1 + a * y),
    "power": lambda x, y, a: Abs(x - y) ** (-a / 4),
    "waves": lambda x, y, a: exp(30 * I * a * (x - y) ** 2),
    "window": lambda x, y, a: ie.where(Abs(x - y) < a / 5, x + y, 0),
    "curved jump": lambda x, y, a: ie.where(sin(y) < x / a, 1, 2),
    "angle": lambda x, y, a: ie.integral(sqrt(1 - C**2) * exp(a * x * y * C), C, -1, 1),
}
(C,) = ie.Interval(-1, 1).variables("c")
WEIGHTS = [lambda y: 1, sqrt, lambda y: (y * (2 - y)) ** -0.3, log, lambda y: Abs(y - 0.7)]
DENSITIES = [
    lambda u, v, x, y: u(y),
    lambda u, v, x, y: u(y) / (1 + v(y) ** 2) + x * v(y),
    lambda u, v, x, y: (u(y) + x * y) * (v(y) - x),
    lambda u, v, x, y: 1,
    lambda u, v, x, y: (v(y) + x) / u(y),
]
LIMITS = [lambda x: (0, 2), lambda x: (0, x), lambda x: (2, x / 2)]


@pytest.mark.parametrize("kernel", KERNELS)
@settings(max_examples=4)
@given(
    st.floats(0.5, 3),
    st.sampled_from(WEIGHTS),
    st.sampled_from(DENSITIES),
    st.sampled_from(LIMITS),
    st.sampled_from([40, 7]),
)
def test_it_agrees_with_the_quadrature_by_rows(kernel, a, weight, density, limits, panels):
    bench = Bench((0, 2, panels))
    (x,), (y,) = bench.x, bench.y
    # The last factor gives every integrand the mesh's panels.
    body = KERNELS[kernel](x, y, a) * weight(y) * density(bench.u, bench.v, x, y) * bench.u(y)
    bench.compare(ie.integral(body, y, *limits(x)), np.linspace(0.013, 1.99, 9))


@pytest.mark.parametrize(
    "body",
    [
        lambda u, v, p, z, q, w: exp(-((p - q) ** 2) - p * q * z * w) * sqrt(1 - w**2) * u(q, w) * q,
        lambda u, v, p, z, q, w: u(q, w) * v(q, w) / (0.1 + (p - q) ** 2 + (z - w) ** 2),
        lambda u, v, p, z, q, w: u(q, w) * ie.integral(cos(p * q * C + z * w), C, -1, 1),
        lambda u, v, p, z, q, w: (p * w * u(q, 0) + z * w**2 * v(q, 1)) * exp(p * q * w),
        lambda u, v, p, z, q, w: u(q, w) * (p + q * w + 3) * (z + w / (p + q * w + 3)),
        lambda u, v, p, z, q, w: Abs(p - q) * Abs(z - w) * u(q, w),
    ],
)
def test_nested_integrals_agree_too(body):
    bench = Bench((0, 2, 3), (-1, 1, 3))
    (p, z), (q, w) = bench.x, bench.y
    integral = ie.integral(ie.integral(body(bench.u, bench.v, p, z, q, w), w, -1, 1), q, 0, 2)
    bench.compare(integral, [[0.1, 0.9], [1.3, -0.2], [1.9, 0.4]])


@settings(max_examples=4)
@given(st.floats(0.02, 0.3), st.sampled_from([1, 1 + 2 * I]), st.sampled_from([2, 3]))
def test_an_inner_matrix_that_acts_on_the_grid_agrees_too(width, phase, panels):
    bench, merged, merge = Bench((0, 2, 3), (-1, 1, panels)), [], integrand.interpolating
    (p, z), (q, w) = bench.x, bench.y
    body = exp(phase * q * w) * sqrt(1 - w**2) * bench.u(q, w) / (width**2 + (p - q) ** 2 + (z - w) ** 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(integrand, "interpolating", lambda *parts: merged.append(merge(*parts)) or merged[-1])
        bench.compare(
            ie.integral(ie.integral(body, w, -1, 1), q, 0, 2), [[0.1, 0.9], [1.3, -0.2], [1.9, 0.4]]
        )
    assert any(matrix is not None for matrix in merged)


@pytest.mark.parametrize("kernel", [exp, lambda s: s**-0.4])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_convolution_may_shift_the_unknown_instead_of_the_kernel(kernel, sign):
    bench = Bench((0, 2, 20))
    (x,), (y,) = bench.x, bench.y
    body = kernel(y) * bench.u(x + sign * y) ** 2
    bench.compare(ie.integral(body, y, 0, x if sign < 0 else 2 - x), [0.05, 0.77, 1.9])


@pytest.mark.parametrize("upper", [1, oo])
def test_a_known_integral_is_done_in_blocks(monkeypatch, upper):
    monkeypatch.setattr(integrator, "SHARED_ROWS", 7)
    monkeypatch.setattr(blocks, "_OWN_ROWS", 3)
    bench, points = Bench((0, 9, 1)), np.linspace(1, 9, 20)
    (x,), (y,) = bench.x, bench.y
    lowering, node = bench.lowered(ie.integral(exp(-x * y), y, 0, upper), True, points, is_traced=True)
    assert np.allclose(lowering.evaluate(node), -np.expm1(-points * float(upper)) / points, 10 * TOLERANCE, 0)
    assert np.all((lowering.rounding(node) > 0) & (lowering.rounding(node) < 1e-14))


def test_a_pole_and_a_tail_are_left_to_the_rows():
    bench = Bench((0, oo, 1))
    (x,), (y,) = bench.x, bench.y
    bench.compare(ie.principal_value(bench.u(y) / (y**2 - x**2), y, 0, oo), [0.3, 2, 2.0001, 7, 40])


@pytest.mark.parametrize("width", [1e-2, 1e-5, 1e-9])
def test_a_peak_between_all_nodes_is_found(width):
    bench, points = Bench((0, 1, 1)), np.array([0.1234, 0.5, 0.77])
    (x,), (y,) = bench.x, bench.y
    values = bench.values(ie.integral(1 + exp(-(((x - y) / width) ** 2)) / width, y, 0, 1), points)
    assert np.allclose(
        values, 1 + np.sqrt(np.pi) * (erf(points / width) + erf((1 - points) / width)) / 2, 1e-6
    )


def test_a_steep_angle_has_its_closed_form():
    bench, points = Bench((0, 600, 1)), np.geomspace(1e-3, 600, 50)
    values = bench.values(ie.integral(sqrt(1 - C**2) * exp(bench.x[0] * (C - 1)), C, -1, 1), points)
    assert np.allclose(values, np.pi * i1(points) * np.exp(-points) / points, rtol=10 * TOLERANCE, atol=0)


@pytest.mark.parametrize("kernel", [lambda d: exp(-(d**2)), lambda d: 1 / (1 + d**2), lambda d: log(Abs(d))])
def test_a_row_holds_few_entries_however_long_the_range(kernel):
    def entries(panels):
        bench = Bench((0, panels, panels))
        (x,), (y,) = bench.x, bench.y
        integral = ie.integral(kernel(x - y) * bench.u(y), y, 0, panels)
        bench.compare(integral, points := panels * np.array([0.31, 0.5003, 0.9]))
        _, node = bench.lowered(integral, True, points)
        kernels = [own for own in ordered(node) if isinstance(own, Linear) and own.size == len(points)]
        return sum((m != 0).sum() for own in kernels for m in own.matrices)

    assert entries(1024) < 2.5 * entries(64)


@pytest.mark.parametrize(
    "kernel",
    [
        lambda x, y: exp(-4000 * sin((x - y) / 7) ** 2),
        lambda x, y: x + 100 * exp(-((50 * (y - 33.3)) ** 2)),
        lambda x, y: x + ie.where(Abs(y - 33.3) < 0.01, 100, 0),
        lambda x, y: 1 + exp(-((y - x - 40) ** 2)),
    ],
)
def test_no_cluster_covers_a_feature(kernel):
    bench = Bench((0, 256, 256))
    (x,), (y,) = bench.x, bench.y
    bench.compare(ie.integral(kernel(x, y) * bench.u(y), y, 0, 256), [1.1, 100.3, 200.2])


def test_far_pairs_are_dropped_even_if_unknowns_are_read_at_both_points():
    bench = Bench((0, 512, 512))
    (x,), (y,) = bench.x, bench.y
    integral = ie.integral(exp(-((x - y) ** 2)) * cos(bench.u(x) - bench.v(y)), y, 0, 512)
    bench.compare(integral, points := np.linspace(1, 511, 40))
    _, node = bench.lowered(integral, True, points)
    assert sum(source.size for source in node.inputs) < len(points) * 64 * 14


def test_a_kernel_is_kept_where_the_state_vanishes():
    bench = Bench((0, 64, 64))
    (x,), (y,) = bench.x, bench.y
    bench.state = np.where(np.tile(bench.space.nodes(bench.u)[:, 0], 2) < 8, bench.state, 0.0)
    bench.compare(ie.integral(exp(-Abs(x - y) / 9) * cos(x - y) * bench.u(y), y, 0, 64), [1.1, 33.3, 60.2])


@pytest.mark.parametrize(
    "body",
    [
        lambda f, u, x, y: f(x * y) * u(y),
        lambda f, u, x, y: x * f(y) * u(y),
        lambda f, u, x, y: 2 * exp(x * y) * f(y),
        lambda f, u, x, y: ie.integral(f(x * y * C), C, 0, 1) * u(y),
        lambda f, u, x, y: ie.integral(f(C) * exp(x * y * C), C, 0, 1) * u(y),
    ],
)
@pytest.mark.parametrize("panels", [8, 64])
def test_the_rounding_of_a_kernel_is_bounded(body, panels):
    bench, points = Bench((0, 1, panels)), np.array([0.3, 0.8])
    (x,), (y,) = bench.x, bench.y
    noisy = body(lambda t: 1e4 * (sqrt(1 + t / 1e4) - 1), bench.u, x, y)
    lowering, node = bench.lowered(ie.integral(noisy, y, 0, 1), True, points, is_traced=True)
    assert np.all((lowering.rounding(node) > 3e-13) & (lowering.rounding(node) < 1e-10))


@pytest.mark.parametrize(("frequency", "oscillates"), [(3, False), (400, True)])
@pytest.mark.parametrize("share", [0, 1])
def test_a_kernel_that_outruns_the_grid_is_reported(frequency, oscillates, share):
    bench = Bench((0, 1, 4))
    (x,), (y,) = bench.x, bench.y
    lowering, _ = bench.lowered(
        ie.integral(x * cos(frequency * (share * x - y)) * bench.u(y), y, 0, 1), True, [0.2, 0.9]
    )
    assert lowering.kernel_scales.oscillates == oscillates


@pytest.mark.parametrize("kernel", [lambda z: exp(40 * I * z), lambda z: log(Abs(z))])
def test_a_large_dense_matrix_takes_in_the_interpolation(kernel, monkeypatch):
    bench, merged, merge = Bench((0, 1, 5)), [], integrand.interpolating
    monkeypatch.setattr(integrand, "_LARGE_MATRIX", 0)
    monkeypatch.setattr(integrand, "interpolating", lambda *a: merged.append(merge(*a)) or merged[-1])
    (x,), (y,) = bench.x, bench.y
    bench.compare(ie.integral(kernel(x - y) * (1 + y) * bench.u(y), y), np.linspace(0.01, 0.98, 40))
    assert any(isinstance(own, np.ndarray) for own in merged)
