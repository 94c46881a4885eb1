"""Sums over small lattices, against loops over their momenta that share no code with them."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from hypothesis import given, settings, strategies as st

import ieqframe as ie
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.integrators.batches import operands
from ieqframe.integrators.lattice import integrator

PAIRS = "Sums over the lattice are done from a list of all pairs of momenta."


def momenta(sites, twist=0.0):
    """In (−π, π]."""
    axes = [
        2 * (np.arange(n) + t) / n for n, t in zip(sites, np.broadcast_to(twist, len(sites)), strict=True)
    ]
    return np.pi * np.array(list(itertools.product(*(np.where(a > 1, a - 2, a) for a in axes))))


def rough(sites, twist, is_complex, seed):
    """A periodic function with no symmetry, which refuses any point that is not a momentum."""
    random = np.random.default_rng(seed)
    table = random.uniform(0.5, 1.5, sites) + (1j * random.normal(size=sites) if is_complex else 0)

    def read(k):
        n = np.asarray(k) * sites / (2 * np.pi) - twist
        assert np.allclose(n, np.rint(n))
        return table[tuple((np.rint(n).astype(int) % sites).T)]

    return read


def compared(body, sites, twist=0.0, is_complex=False, points=1):
    """Check value and derivatives of `body(m, k…)`, and return the notes. u lives on the twisted lattice."""
    lattice, plain = ie.Lattice(sites, boundary=twist), ie.Lattice(sites)
    u, v = ie.Unknown("u", lattice, complex=is_complex), ie.Unknown("v", plain)
    functions = {u: rough(sites, twist, is_complex, 1), v: rough(sites, 0, False, 2)}
    names = (f"q{n}" for n in itertools.count())

    def mean(term, twisted=True):
        q = (lattice if twisted else plain).variable(next(names))
        return ie.integral(term(q), q)

    def looped(term, twisted=True):
        return np.mean([term(q) for q in momenta(sites, twist if twisted else 0)])

    symbolic = SimpleNamespace(u=u, v=v, mean=mean, dot=ie.dot, where=ie.where, i=sympy.I)
    numeric = SimpleNamespace(u=functions[u], v=functions[v], mean=looped, dot=np.dot, i=1j)
    numeric.where = lambda condition, a, b: a if condition else b
    for name in ("cos", "sin", "exp", "conjugate"):
        setattr(symbolic, name, getattr(sympy, name))
        setattr(numeric, name, getattr(np, name))

    outer = lattice.variables("k l")[:points]
    k, b = lattice.variable("k"), plain.variable("b")
    equations = [ie.Eq(body(symbolic, *outer), 0), ie.Eq(u(k), v(k - k)), ie.Eq(v(b), 0)]
    space = StateSpace(Structure(ie.System(equations)), {})
    state = space.state(lambda unknown: functions[unknown](space.nodes(unknown)))
    problem = DiscreteSystem(space, state, 1e-9)
    place = next(i for i, block in enumerate(space.structure.blocks) if block.equation is equations[0])
    values = problem.lowering.evaluate(problem.rows(space.structure.blocks[place].residual, place))
    nodes = itertools.product(space.nodes(u), repeat=points)
    with np.errstate(all="ignore"):
        assert values == pytest.approx([body(numeric, *own) for own in nodes], rel=1e-11, abs=1e-12)

    step = 1e-6 * np.random.default_rng(3).normal(size=len(state))
    change = (problem.residual(state + step) - problem.residual(state - step)) / 2
    jacobian = problem.linearise(state)
    assert jacobian.apply(step) == pytest.approx(change, abs=1e-12)
    assert jacobian.matrix() @ step == pytest.approx(change, abs=1e-12)
    return problem.lowering.notes


def nested(m, term, count):
    def loop(*chosen):
        return term(*chosen) if len(chosen) == count else m.mean(lambda q: loop(*chosen, q))

    return loop()


CONVOLUTIONS = {
    "bubble": lambda m, k: m.mean(lambda q: m.u(q) * m.v(k - q)),
    "both channels": lambda m, k: m.mean(lambda q: m.u(q) * (m.v(q - k) + 2 * m.u(k) * m.v(k - q) ** 2)),
    "polarisation": lambda m, k: m.mean(lambda b: m.conjugate(m.u(k + b) * m.v(b)), twisted=False),
    "sunset": lambda m, k: nested(m, lambda q, p: m.u(q) * m.u(p) * m.u(q + p - k), 2),
    "four factors": lambda m, k: nested(m, lambda q, p, r: m.u(q) * m.u(p) * m.u(r) * m.v(k - q - r + p), 3),
    "other order": lambda m, k: nested(m, lambda q, p: m.u(p) * m.u(q) ** 2 * m.v(q - p) * m.v(k - p), 2),
    "no plain leg": lambda m, k: nested(m, lambda q, p: m.v(q - p) * m.v(p - k) ** 2 * m.u(q), 2),
    "kite": lambda m, k: nested(m, lambda q, p: m.u(q) * m.u(p) * m.v(q - p) * m.v(k - q) * m.v(k - p), 2),
    "screened": lambda m, k: m.mean(lambda q: m.u(q) / (5 + m.mean(lambda p: m.u(p) * m.u(p + k - q)))),
    "square": lambda m, k: m.mean(lambda q: m.mean(lambda p: m.v(p - k) * m.v(p - q)) ** 2 * m.u(q)),
    "known leg": lambda m, k: m.mean(lambda q: m.u(q) / (1 + m.sin((k[0] - q[0]) / 2) ** 2)),
    "third leg": lambda m, k: m.mean(lambda q: m.cos(k[0] / 2 + q[-1]) * m.u(q) * m.v(k - q)),
    "wave": lambda m, k: m.mean(lambda q: m.exp(m.i * (k[0] + q[0]) / 3) * m.u(q) * m.v(k - q)),
    "polynomial": lambda m, k: m.mean(lambda q: m.dot(k - q, k - q) * m.u(q) * m.v(k - q)),
    "masked pole": lambda m, k: m.mean(
        lambda q: m.where(m.cos(k[0] - q[0]) < 0.999, m.u(q) / (1 - m.cos(k[0] - q[0])), m.u(k))
    ),
    "two masks": lambda m, k: m.mean(lambda q: m.where((q[0] > 0.1) | (k[0] < 0.1), m.u(q) * m.v(k - q), 2)),
}
OTHERS = {
    "entangled": lambda m, k: m.mean(lambda q: m.exp(m.u(q) * m.v(k - q) / 3)),
    "removable": lambda m, k: m.mean(
        lambda q: m.where(m.cos(k[0] - q[0]) + m.sin(q[0]) < 0.77, m.v(k - q) / (m.u(q) + m.u(k)), m.v(q - k))
    ),
    "doubled": lambda m, k: m.mean(lambda q: m.u(q) * m.u(2 * q - k)),
    "not periodic": lambda m, k: m.mean(lambda q: m.u(q) / (1 + m.dot(k - q, k - q))),
}


@pytest.mark.parametrize("name", CONVOLUTIONS)
@pytest.mark.parametrize(("sites", "twist", "is_complex"), [((3, 2), 0.0, False), ((5,), 0.3, True)])
def test_convolutions_are_found(name, sites, twist, is_complex):
    notes = compared(CONVOLUTIONS[name], sites, twist, is_complex)
    assert PAIRS not in notes
    is_unwrapped = name in ("wave", "polynomial") or (name == "third leg" and len(sites) == 1)
    assert any("period" in note for note in notes) == is_unwrapped


@pytest.mark.parametrize("name", OTHERS)
def test_other_sums_go_by_pairs(name):
    notes = compared(OTHERS[name], (4, 2), (0.5, 0.0))
    assert PAIRS in notes
    assert any("period" in note for note in notes) == (name == "not periodic")


@pytest.mark.parametrize("name", OTHERS)
def test_large_ones_go_directly_unless_no_table_holds_a_read(name, monkeypatch):
    monkeypatch.setattr(integrator, "_FEW_PAIRS", 0)
    monkeypatch.setattr(operands, "_BLOCK", 1)
    assert (PAIRS in compared(OTHERS[name], (6, 3), (0.5, 0.2), is_complex=True)) == (name == "doubled")


@pytest.mark.parametrize(
    "body",
    [
        lambda m, k, total: m.mean(lambda q: m.v(k - q) * m.u(q) * m.v(total - q) ** 2),
        lambda m, k, other: m.mean(lambda q: m.v(k - q) * m.v(other - q) ** 2),
    ],
)
def test_a_second_momentum_numbers_a_batch(body):
    assert PAIRS not in compared(body, (2, 3), 0.5, points=2)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    sites=st.lists(st.integers(1, 4), min_size=1, max_size=3).filter(lambda sites: np.prod(sites) <= 8),
    legs=st.lists(
        st.tuples(*[st.sampled_from([0, 1, -1, 1, 2])] * 3, st.integers(0, 3)), min_size=2, max_size=4
    ),
    is_complex=st.booleans(),
)
def test_any_two_loop_diagram(sites, legs, is_complex):
    def product(m, k, q, p):
        step = 2 * np.pi / np.array(sites)
        lines = (m.u(a * k + b * q + c * p + n * step) for a, b, c, n in legs)
        return np.prod([line**power for power, line in enumerate(lines, 1)]) / 10

    compared(
        lambda m, k: m.u(k) * nested(m, lambda q, p: product(m, k, q, p), 2), tuple(sites), 0.0, is_complex
    )


def test_a_sum_is_read_between_the_momenta_where_only_known_functions_move():
    zone = ie.Lattice([6])
    k, q = zone.variables("k q")
    u = ie.Unknown("u", zone)
    solution = ie.solve(ie.Eq(u(k), sympy.exp(sympy.sin(k[0]))))
    folded = solution.evaluate(ie.integral(u(q) / (2 - sympy.cos(0.3 - q[0])), q))
    points = momenta([6])[:, 0]
    assert folded == pytest.approx(np.mean(np.exp(np.sin(points)) / (2 - np.cos(0.3 - points))))


def test_a_tail_that_transforms_would_drown_is_summed_directly():
    zone = ie.Lattice([48])
    k, q = zone.variables("k q")
    peak = sympy.exp(60 * (sympy.cos(k[0]) - 1))
    u = ie.Unknown("u", zone, positive=True, start=0.01)
    equation = ie.Eq(u(k), peak + ie.integral(u(q) * u(k - q), q))
    solution = ie.solve(ie.System(equation, {"far": u([np.pi])}))
    source, index = np.exp(60 * (np.cos(np.arange(48) * np.pi / 24) - 1)), np.arange(48)
    exact = source
    for _ in range(300):
        exact = source + exact[(index[:, None] - index) % 48] @ exact / 48
    assert exact[24] < 1e-11
    assert solution.outputs["far"] == pytest.approx(exact[24], rel=1e-8, abs=0)
