"""Sums over momenta of functions that also have a time, against plain loops and Gauss's rule."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import sympy

import ieqframe as ie
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.graph.base import ordered
from ieqframe.integrators.batches import line, node, operands, tables
from ieqframe.integrators.lattice import integrator
from ieqframe.integrators.torus import summation

TIME = ie.Interval(0, 1)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)
LENGTHS, CUTOFF = (6.0, 5.0), 1.7


@pytest.fixture(autouse=True)
def _as_if_large(monkeypatch):
    for module, name in ((summation, "_FEW_PAIRS"), (tables, "_WORTH_SEPARATING"), (line, "_FEWEST_ROWS")):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(line, "_FEWEST_UNSEARCHED", 0)
    monkeypatch.setattr(line, "_FEWEST_MOMENTA", 2)
    monkeypatch.setattr(operands, "_BLOCK", 1000)


def summed(manifold):
    """Its momenta, and the weight of each."""
    if isinstance(manifold, ie.Lattice):
        points = 2 * np.pi * np.array(list(itertools.product(*map(range, manifold.sites)))) / manifold.sites
        return points, 1 / len(points)
    points = 2 * np.pi * np.array(list(itertools.product(range(-3, 4), repeat=2))) / LENGTHS
    inside = np.linalg.norm(points, axis=1)
    return points[(inside <= CUTOFF) & (manifold.zero_mode | (inside > 0))], 1 / np.prod(LENGTHS)


def compared(body, manifold, is_complex=False):
    """Check value and derivatives of `body(m, k, t)`, and return the discrete system."""
    odd = 0.4 * (manifold.symmetry == "none")

    def inside(k, t):
        wave = np.cos(k[0] + odd) + (1 + 0.5j * is_complex) * t * np.cos(k[1] - odd)
        return (2 + (wave if is_complex else wave.real) + t**3) / 4

    def truth(k, t):
        is_beyond = isinstance(manifold, ie.Torus) and k @ k > CUTOFF**2
        return t / (1 + k @ k) if is_beyond else inside(k, t)

    def over(domain, term, *limits):
        variable = domain.variable(next(names))
        return ie.integral(term(variable), variable, *limits)

    def gauss(term, lower, upper):
        return (upper - lower) / 2 * WEIGHTS @ term(lower + (upper - lower) * (NODES + 1) / 2)

    names, (points, weight) = (f"x{n}" for n in itertools.count()), summed(manifold)
    outside = (lambda k, t: t / (1 + ie.dot(k, k))) if isinstance(manifold, ie.Torus) else None
    u = ie.Unknown("u", manifold * TIME, complex=is_complex, outside=outside)
    symbolic = SimpleNamespace(u=u, exp=sympy.exp, cos=sympy.cos, conj=sympy.conjugate)
    symbolic.sum, symbolic.line = lambda f: over(manifold, f), lambda f, *limits: over(TIME, f, *limits)
    symbolic.terms = lambda f: ie.summation(f(index := TIME.variable("n")), index, 1, 3)
    numeric = SimpleNamespace(u=truth, exp=np.exp, cos=np.cos, conj=np.conj, line=gauss)
    numeric.sum, numeric.terms = lambda f: weight * sum(map(f, points)), lambda f: f(1) + f(2) + f(3)

    k, t = manifold.variable("k"), TIME.variable("t")
    space = StateSpace(Structure(ie.System(ie.Eq(u(k, t), body(symbolic, k, t)))), {TIME: FEW_NODES})
    nodes = space.nodes(u)
    held = np.array([inside(point[:-1], point[-1]) for point in nodes])
    state = space.state(lambda _: held)
    problem = DiscreteSystem(space, state, 1e-10)
    residual = problem.residual(state)
    values = held - (np.array([1, 1j]) @ residual.reshape(2, -1) if is_complex else residual)
    assert values[::4] == pytest.approx([body(numeric, p[:-1], p[-1]) for p in nodes[::4]], rel=1e-9)

    step = 1e-6 * np.random.default_rng(0).normal(size=len(state))
    change = (problem.residual(state + step) - problem.residual(state - step)) / 2
    jacobian = problem.linearise(state)
    assert jacobian.apply(step) == pytest.approx(change, abs=1e-13)
    if (matrix := jacobian.sparse()) is not None:
        assert matrix @ step == pytest.approx(change, abs=1e-13)
    return problem


FEW_NODES = TIME.discretise(0).with_edges(np.array([0, 0.4, 1]), 4)

CONVOLUTIONS = {
    "same time": lambda m, k, t: m.sum(lambda q: m.u(q, t) * m.conj(m.u(k + q, 1 - t))),
    "time inside": lambda m, k, t: m.sum(lambda q: m.line(lambda s: m.u(q, s) * m.u(k - q, t - s), 0, t)),
    "time outside": lambda m, k, t: m.line(lambda s: m.sum(lambda q: m.u(q, s) * m.u(k - q, t - s)), 0, t),
    "time on a leg": lambda m, k, t: m.sum(
        lambda q: m.line(lambda s: t * s * m.u(q, s), 0, 1) * m.u(k - q, t)
    ),
    "decay": lambda m, k, t: m.sum(
        lambda q: m.line(lambda s: m.exp(m.cos(q[0]) * (s - t)) * m.u(q, s) * m.u(k - q, s), t, 1)
    ),
    "terms": lambda m, k, t: m.sum(lambda q: m.terms(lambda n: m.u(q, n / 3) * m.u(k - q, t / n))),
    "three factors": lambda m, k, t: m.sum(
        lambda q: m.sum(lambda p: m.u(q, t) * m.u(p, t) * m.u(k - q - p, 1))
    ),
}
MANIFOLDS = {
    "lattice": (ie.Lattice([3, 2]), False),
    "complex lattice": (ie.Lattice([2, 3]), True),
    "torus": (ie.Torus(LENGTHS, CUTOFF), True),
    "cubic torus": (ie.Torus(LENGTHS, CUTOFF, symmetry="cubic"), False),
}


@pytest.mark.parametrize("manifold", MANIFOLDS)
@pytest.mark.parametrize("name", CONVOLUTIONS)
def test_a_convolution_stays_one(name, manifold):
    notes = compared(CONVOLUTIONS[name], *MANIFOLDS[manifold]).lowering.notes
    (way,) = (note for note in notes if note.startswith("Sums"))
    assert way.endswith("by convolution.")


@pytest.mark.parametrize(
    "body",
    [
        lambda m, k, t: m.sum(lambda q: m.exp(m.u(q, t) * m.u(k - q, 1 - t)) * m.u(k, t)),
        lambda m, k, t: m.sum(lambda q: m.line(lambda s: 1 / (3 + m.u(q, s) * m.u(k - q, t)), 0, 1)),
    ],
)
def test_a_direct_sum_stays_one(body):
    notes = compared(body, ie.Torus(LENGTHS, CUTOFF, backend="numpy")).lowering.notes
    assert [note for note in notes if note.startswith("Sums")] == [
        "Sums over the torus are done directly, by NumPy."
    ]


def test_a_direct_sum_over_a_lattice_takes_a_batch(monkeypatch):
    def body(m, k, t):
        return m.sum(lambda q: m.exp(m.u(q, t) * m.u(k - q, 1 - t) * m.u(k, t)))

    monkeypatch.setattr(integrator, "_FEW_PAIRS", 0)
    assert compared(body, ie.Lattice([3, 2])).lowering.notes == ["Sums over the lattice are done directly."]


def test_a_missing_zero_mode_drops_the_whole_summand_in_any_order(monkeypatch):
    torus = ie.Torus(LENGTHS, CUTOFF, zero_mode=False)
    (k, q), (t, s) = torus.variables("k q"), TIME.variables("t s")
    u = ie.Unknown("u", torus * TIME, outside=0.5)
    loop = ie.integral(u(q, t) + ie.integral(u(q, s) * u(k - q, s), s), q)
    system = ie.System(ie.Eq(u(k, t), t + loop / 2), {"total": ie.integral(u(k, 1), k)})
    fast = ie.solve(system)
    monkeypatch.setattr(summation, "_FEW_PAIRS", np.inf)
    by_pairs = ie.solve(system)
    assert "convolution" in " ".join(fast.notes) and "all pairs" in " ".join(by_pairs.notes)
    assert fast.outputs["total"] == pytest.approx(by_pairs.outputs["total"], rel=1e-9)


def is_batched(problem):
    return any(isinstance(own, node.BatchedFormula) and own.integrates for own in ordered(problem.root))


@pytest.mark.parametrize("manifold", ["lattice", "torus"])
@pytest.mark.parametrize(
    "body",
    [
        lambda m, k, t: m.line(lambda s: m.u(k, t - s) * m.conj(m.u(-k, s)), 0, t),
        lambda m, k, t: m.line(lambda s: m.exp(m.cos(k[0]) * (s - t)) * m.u(k, s) ** 2 + m.u(0 * k, s), t, 1),
    ],
)
def test_all_momenta_share_one_rule(body, manifold):
    assert is_batched(compared(body, *MANIFOLDS[manifold]))


def test_a_kink_that_moves_with_the_momentum_gets_a_rule_for_each():
    def body(m, k, t):
        kink = (2 + m.cos(k[0])) / 4
        return m.line(lambda s: m.u(k, s) ** 2, 0, kink) + t

    assert not is_batched(compared(body, ie.Lattice([3, 2])))


def test_a_shared_rule_keeps_a_weak_singularity_and_a_value_beyond_the_domain():
    """u = (2 + cos k)·t, of which ∫₀ᵗ u(s)²/√(t − s) ds is known."""
    zone = ie.Lattice([5])
    k, (t, s) = zone.variable("k"), TIME.variables("t s")
    u, size = ie.Unknown("u", zone * TIME, outside=0), 2 + sympy.cos(k[0])
    memory = ie.integral((u(k, s) ** 2 + u(k, s + 1.5)) / sympy.sqrt(t - s), s, 0, t)
    equation = ie.Eq(u(k, t), size * t + (size**2 * 16 / 15 * t**2.5 - memory) / 10)
    assert ie.solve(equation).evaluate(u([0], 0.7)) == pytest.approx(2.1, rel=1e-8)


def test_a_peak_that_moves_with_the_loop_momentum_keeps_the_sum_outside():
    zone = ie.Lattice([4])
    (k, q), (t, s) = zone.variables("k q"), TIME.variables("t s")
    u = ie.Unknown("u", zone * TIME, start=1)
    peak = sympy.exp(-(((s - (2 + sympy.cos(q[0])) / 4.1) / 1e-4) ** 2)) / (1e-4 * sympy.sqrt(sympy.pi))
    equation = ie.Eq(u(k, t), 1 + 0.16 * ie.integral(ie.integral(peak * u(q, s) * u(k - q, s), s), q))
    assert ie.solve(equation).evaluate(u([0], 0.5)) == pytest.approx(1.25, rel=1e-8)


def test_a_fixed_peak_is_still_found_under_a_cutoff():
    torus = ie.Torus(LENGTHS, CUTOFF)
    (k, q), (t, s) = torus.variables("k q"), TIME.variables("t s")
    u = ie.Unknown("u", torus * TIME, start=1, outside=1.25)
    peak = sympy.exp(-(((s - 0.3137) / 1e-4) ** 2)) / (1e-4 * sympy.sqrt(sympy.pi))
    points, weight = summed(torus)
    loop = ie.integral(ie.integral(peak * u(q, s) * u(k - q, s), s), q) / (len(points) * weight)
    solution = ie.solve(ie.Eq(u(k, t), 1 + 0.16 * loop))
    assert solution.evaluate(u([0, 0], 0.5)) == pytest.approx(1.25, rel=1e-8)
