"""Every kernel against the Feynman rules, contracted index by index."""

import functools

import numpy as np
import pytest
import sympy
from hypothesis import Phase, assume, example, given, settings, strategies as st
from yangmills_torus import kernels as vacuum, thermal_kernels as thermal

import ieqframe as ie
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.testing import assert_kernel

K, Q = ie.Euclidean(4).variables("k q")

# Multiples of 1/8 are exact in binary, so that p⃗ = 0 and collinear momenta really occur.
momenta = st.tuples(*[st.integers(-24, 24)] * 4).map(lambda n: np.array(n) / 8)


@st.composite
def pairs(draw):
    k, q = draw(momenta), draw(momenta)
    assume(k.any() and q.any() and (k - q).any())
    return k, q


def projector(kind, k):
    full, magnetic = np.eye(4) - np.outer(k, k) / (k @ k), np.zeros((4, 4))
    spatial = k[1:]
    magnetic[1:, 1:] = np.eye(3) - (
        np.outer(spatial, spatial) / (spatial @ spatial) if spatial.any() else np.eye(3) / 3
    )
    return {"P": full, "T": magnetic, "L": full - magnetic}[kind]


def three_gluons(kinds, k, q):
    a, b, c, delta = -k, q, k - q, np.eye(4)
    vertex = (
        np.einsum("mn,r->mnr", delta, a - b)
        + np.einsum("nr,m->mnr", delta, b - c)
        + np.einsum("rm,n->mnr", delta, c - a)
    )
    return -np.einsum("mnr,abs,ma,nb,rs", vertex, vertex, *map(projector, kinds, (a, b, c))) / 2


def squares(k, q):
    return (k @ k) * (q @ q) * ((k - q) @ (k - q))


RULES = {
    thermal.A_T: lambda k, q: -k @ projector("T", k - q) @ q,
    thermal.A_L: lambda k, q: -k @ projector("L", k - q) @ q,
    thermal.R: lambda k, q: -q @ projector("T", k) @ q,
    thermal.P: lambda k, q: -q @ projector("L", k) @ q,
    thermal.M_T: functools.partial(three_gluons, "TTT"),
    thermal.M_1: functools.partial(three_gluons, "TLT"),
    thermal.M_2: functools.partial(three_gluons, "TTL"),
    thermal.M_L: functools.partial(three_gluons, "TLL"),
    thermal.N_T: functools.partial(three_gluons, "LTT"),
    thermal.N_1: functools.partial(three_gluons, "LLT"),
    thermal.N_2: functools.partial(three_gluons, "LTL"),
    thermal.N_L: functools.partial(three_gluons, "LLL"),
    vacuum.GhostSelfEnergy: lambda k, q: -k @ projector("P", q) @ k / squares(k, q),
    vacuum.GhostLoop: lambda k, q: q @ projector("P", k) @ q / (3 * squares(k, q)),
    vacuum.GluonLoop: lambda k, q: three_gluons("PPP", k, q) / (3 * squares(k, q)),
}


@functools.cache
def compiled(expression):
    function = Compiled([expression], [*K, *Q])
    return lambda k, q: function(*np.concatenate([k, q])[:, None])[0][0]


def holds_to(expression, rule):
    function = compiled(sympy.sympify(expression))

    @given(pairs())
    @example((np.array([1.0, 0, 0, 0]), np.array([0.5, 1, 2, 3])))
    @example((np.array([0.5, 1, 2, 3]), np.array([-2.0, 0, 0, 0])))
    @example((np.array([0.5, 1, 2, 3]), np.array([1.25, 1, 2, 3])))
    @example((np.array([1.0, 0, 0, 0]), np.array([3.0, 0, 0, 0])))
    @example((np.array([0.5, 1, 2, 3]), np.array([1.25, -1, 0.5, 2])))
    @settings(phases=[Phase.explicit, Phase.generate])
    def check(pair):
        assert function(*pair) == pytest.approx(rule(*pair), rel=1e-9, abs=1e-10)

    check()


@pytest.mark.parametrize("kind", RULES, ids=lambda kind: kind.__name__)
def test_kernel_equals_its_contraction(kind):
    holds_to(kind()(K, Q), RULES[kind])


@pytest.mark.parametrize("kind", RULES, ids=lambda kind: kind.__name__)
def test_kernel_is_exactly_what_the_algebra_derives(kind):
    """At whole-numbered momenta: general ones, and with each leg at rest in turn."""
    pairs = np.random.default_rng(0).integers(1, 50, (4, 2, 4)) * [[1, -1, 1, 1], [1, 1, -1, 1]]
    pairs[1, 0, 1:], pairs[2, 1, 1:], pairs[3, 0, 1:] = 0, 0, pairs[3, 1, 1:]
    derived, written = kind().reference(K, Q), kind()(K, Q)
    for pair in pairs:
        point = dict(zip((*K, *Q), map(sympy.Integer, pair.ravel()), strict=True))
        assert derived.xreplace(point) == written.xreplace(point) != sympy.nan


@pytest.mark.parametrize("kind", [*RULES, vacuum.Counterterm], ids=lambda kind: kind.__name__)
def test_kernel_has_the_properties_that_it_declares(kind):
    declared = ("symmetric", "rotation_invariant", "mass_dimension", "sign", "reference")
    assert_kernel(kind(), "finite", *(name for name in declared if getattr(kind, name)), examples=20)


class PrintedM_L(thermal.M_L):
    def formula(self, m):
        return -2 * m.cross * (m.qq * m.pp - m.q0 * m.p0 * m.qp) ** 2 / (m.spatial * m.kk * m.pp)


class PrintedN_1(thermal.N_1):
    def formula(self, m):
        return -2 * m.cross * (m.kk * m.qq - m.k0 * m.q0 * m.kq) ** 2 / (m.spatial * m.kk * m.pp)


class PrintedN_2(thermal.N_2):
    def formula(self, m):
        return -2 * m.cross * (m.kk * m.pp - m.k0 * m.p0 * m.kp) ** 2 / (m.spatial * m.kk * m.qq)


class PrintedN_L(thermal.N_L):
    def formula(self, m):
        bracket = (
            m.KP * m.QQ * (m.k0 * m.pp + m.p0 * m.kk)
            - m.QP * m.KK * (m.p0 * m.qq + m.q0 * m.pp)
            + m.KQ * m.PP * (m.k0 * m.qq - m.q0 * m.kk)
        )
        return -(bracket**2) / (2 * m.spatial * m.kk * m.qq * m.pp)


PRINTED = [PrintedM_L, PrintedN_1, PrintedN_2, PrintedN_L]


@pytest.mark.parametrize("printed", PRINTED, ids=lambda kind: kind.__name__)
def test_the_printed_kernel_fails_that_check(printed):
    with pytest.raises(AssertionError):
        holds_to(printed()(K, Q), RULES[printed.__base__])
    with pytest.raises(AssertionError, match="reference"):
        assert_kernel(printed(), "reference", examples=20)


def test_the_thermal_kernels_sum_to_the_vacuum_ones_pair_by_pair():
    """(2Π_m + Π_0)/3 = Π_Z for O(4)-symmetric input, and likewise the ghost."""
    t = vacuum.Triangle.of(K, Q)

    def total(*names):
        return sum(getattr(thermal, name)()(K, Q) for name in names) / (t.x * t.y * t.z)

    gluons = total("M_T", "M_1", "M_2", "M_L", "N_T", "N_1", "N_2", "N_L")
    holds_to(gluons / 3, compiled(vacuum.gluon_loop(t)))
    holds_to(-total("R", "P") / 3, compiled(vacuum.ghost_loop(t)))
    holds_to(total("A_T", "A_L"), compiled(vacuum.ghost_self_energy(t.exchanged())))
