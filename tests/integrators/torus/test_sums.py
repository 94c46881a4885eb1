"""Every way to do a sum, against a brute-force sum that shares no code with them."""

import itertools
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import sympy

import ieqframe as ie
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.integrators.torus.convolution import coverings, layout, products, transforms, waves

TWO_PI = 2 * np.pi
SYMBOLIC = SimpleNamespace(
    dot=ie.dot, where=ie.where, exp=sympy.exp, cos=sympy.cos, conj=sympy.conjugate, i=sympy.I
)
NUMERIC = SimpleNamespace(
    dot=lambda a, b: (a * b).sum(axis=0), where=np.where, exp=np.exp, cos=np.cos, conj=np.conj, i=1j
)


def bubble(k, q, u, m):
    return u(q) * u(k - q)


def vertex(k, q, u, m):
    p = k - q
    return (1 + m.dot(k, q) ** 2 / (1 + m.dot(q, q))) * u(q) ** 2 * u(p) / (2 + m.dot(p, p)) + u(k) * u(q)


def degenerate(k, q, u, m):
    K, Q, P = k[1:], q[1:], (k - q)[1:]
    moving = m.where(m.dot(K, K) > 0, m.dot(K, Q) ** 2 / (m.dot(K, K) * m.dot(P, P)), 1 + k[0] * q[0])
    return m.where(m.dot(P, P) > 0, moving, q[0] * (k[0] - q[0])) * u(q) * u(k - q)


def odd(k, q, u, m):
    return (q[0] + k[0] * q[-1] + k[-1]) * (1 + k[0]) * u(q) * u(k - q) * m.cos(q[0])


def crossed(k, q, u, m):
    return m.dot(k, q) * u(q) * u(k + q)


def chemical(k, q, u, m):
    return m.conj(u(q)) * u(k - q) / (1 + (q[0] + 0.3 * m.i) ** 2)


def either(k, q, u, m):
    p = k - q
    return m.where((m.dot(q, q) < 1.7) | (m.dot(p, p) > 2.9), u(p), m.where(u(q) > 1, u(q), 1 / u(q)))


def entangled(k, q, u, m):
    return m.exp(-0.1 * m.dot(k, q) * u(q)) * u(k - q) * u(k + q) + u(k - 2 * q) * u(k)


def resonant(k, q, u, m):
    p = k - q
    return m.where(m.dot(p, p) > 0, m.conj(u(q)) / (m.dot(p, p) * (u(p) + m.i * m.dot(k, q))), 1)


def cylinder(lengths, cutoff, height, **options):
    return ie.Torus(lengths, cutoff, frequency_axes=1, frequency_cutoff=height, **options)


def is_inside(torus, p):
    if torus.frequency_cutoff is None:
        return (p**2).sum(axis=0) < torus.cutoff**2 + 1e-9
    return (abs(p[0]) < torus.frequency_cutoff + 1e-9) & ((p[1:] ** 2).sum(axis=0) < torus.cutoff**2 + 1e-9)


COMPLEX = (chemical, resonant)
SPLITTING = {
    "line": (vertex, ie.Torus([9], 4)),
    "square": (vertex, ie.Torus([6, 6], 4, symmetry="cubic")),
    "oblong": (vertex, ie.Torus([4, 7, 4], 3.5, symmetry="cubic")),
    "oblong shells": (vertex, ie.Torus([TWO_PI, 2 * TWO_PI, 5], 2.5, symmetry="shells")),
    "four shells": (vertex, ie.Torus([TWO_PI] * 4, 3, symmetry="shells", zero_mode=False)),
    "five cubic": (bubble, ie.Torus([TWO_PI] * 5, 2, symmetry="cubic")),
    "thermal": (degenerate, ie.Torus([4, 6, 6, 6], 3, symmetry="shells", frequency_axes=1, zero_mode=False)),
    "anisotropic shells": (degenerate, ie.Torus([6, 6, 6], 3.3, symmetry="shells")),
    "odd": (odd, ie.Torus([5, 6], 4)),
    "odd shells": (odd, ie.Torus([6, 6, 6], 3.3, symmetry="shells")),
    "crossed": (crossed, ie.Torus([6, 6, 6], 3, symmetry="cubic")),
    "complex": (chemical, ie.Torus([5, 6], 3.5)),
    "cylinder": (bubble, cylinder([4, 6, 6, 6], 2.2, 5, symmetry="cubic")),
    "flat cylinder": (vertex, cylinder([6, 6, 6], 3.5, 1.1, symmetry="shells", zero_mode=False)),
    "thermal cylinder": (
        degenerate,
        cylinder([4, 6, 6], 2.5, 1.5 * np.pi, symmetry="shells", zero_mode=False),
    ),
    "odd cylinder": (odd, cylinder([5, 6], 2.2, 6)),
    "crossed cylinder": (crossed, cylinder([6, 6], 3, 3, symmetry="cubic")),
    "masks": (either, ie.Torus([6, 6], 3.5, symmetry="shells")),
}
ENTANGLED = {
    "entangled": (entangled, ie.Torus([6, 6, 6], 3, symmetry="cubic", zero_mode=False)),
    "entangled shells": (entangled, ie.Torus([TWO_PI] * 2, 5, symmetry="shells")),
    "entangled cylinder": (entangled, cylinder([6, 6, 6], 1.6, 4, symmetry="shells")),
    "resonant": (resonant, ie.Torus([5, 6], 3.5)),
}
BALLS = (None, None)
CASES = SPLITTING | ENTANGLED
CONVOLUTION, NUMPY, NUMBA = (
    {"summation": "convolution"},
    *({"summation": "direct", "backend": b} for b in ("numpy", "numba")),
)


@cache
def momenta(torus):
    boundaries = (
        torus.boundary if isinstance(torus.boundary, tuple) else [torus.boundary] * len(torus.lengths)
    )
    twists = [{"periodic": 0, "antiperiodic": 0.5}.get(boundary, boundary) for boundary in boundaries]
    reach = [
        int(max(torus.cutoff, torus.frequency_cutoff or 0) * length / TWO_PI) + 2 for length in torus.lengths
    ]
    integers = np.array(list(itertools.product(*(range(-r, r + 1) for r in reach))))
    points = TWO_PI * (integers + twists) / torus.lengths
    squares = (points**2).sum(axis=1)
    return points[is_inside(torus, points.T) & (torus.zero_mode | (squares > 0))]


def shell(torus, point):
    frequencies = point[: torus.frequency_axes]
    return (*np.round(np.abs(frequencies), 8), round(point @ point, 8))


def function(torus, is_complex, size=1.0):
    """With no more than the torus's symmetry."""

    def values(p):
        seen = (p**2).sum(axis=0) + torus.frequency_axes * p[0] ** 2
        seen = (
            seen + {"shells": 0, "cubic": (p**4).sum(axis=0), "none": p[0] - 2 * p[-1] ** 3}[torus.symmetry]
        )
        return 1.1 + size * (0.4 * np.sin(seen) + (0.3j * np.cos(seen) if is_complex else 0))

    return values


def tail(p, u, m, zero):
    return u(zero) ** 2 / (1 + m.dot(p, p))


def brute_force(integrand, torus, values, points, anchor):
    loop = momenta(torus).T
    sums = []
    for k in points:
        dropped = np.zeros(loop.shape[1], dtype=bool)

        def u(p, dropped=dropped):
            squares = (p**2).sum(axis=0)
            dropped |= (squares < 1e-12) & (not torus.zero_mode)
            return np.where(is_inside(torus, p), values(p), tail(p, values, NUMERIC, anchor))

        with np.errstate(all="ignore"):
            terms = integrand(k[:, None] + 0 * loop, loop, u, NUMERIC)
        sums.append(terms[~dropped].sum() / np.prod(torus.lengths))
    return np.array(sums)


@cache
def expected(integrand, torus, size, outer):
    """At the nodes, which are all that it takes from the grid."""
    values, points = function(torus, integrand in COMPLEX, size), momenta(torus)
    nodes = torus.discretise(0).nodes
    if torus.symmetry != "shells":
        return outer(brute_force(integrand, torus, values, nodes, points[0]))
    sums, shells = outer(brute_force(integrand, torus, values, points, points[0])), {}
    for point, value in zip(points, sums, strict=True):
        shells.setdefault(shell(torus, point), []).append(value)
    return np.array([np.mean(shells[shell(torus, node)]) for node in nodes])


def discretised(*equations):
    space = StateSpace(Structure(ie.System(equations)), {})
    problem = DiscreteSystem(space, np.ones(space.size), 1e-10)
    return space, problem


def compare(integrand, plain, options, outer=lambda sums: sums):
    torus, is_complex = ie.Torus(**plain.model_dump() | options), integrand in COMPLEX
    u = ie.Unknown("u", torus, complex=is_complex, outside=lambda p: tail(p, u, SYMBOLIC, momenta(plain)[0]))
    k, q = torus.variables("k q")
    space, problem = discretised(ie.Eq(outer(ie.integral(integrand(k, q, u, SYMBOLIC), q)), 0))

    def state(size):
        return space.state(lambda _: function(torus, is_complex, size)(space.nodes(u).T))

    def exact(size):
        return space.state(lambda _: expected(integrand, plain, size, outer))

    right, slope = exact(1), (exact(1 + 1e-5) - exact(1 - 1e-5)) / 2e-5
    assert problem.residual(state(1)) == pytest.approx(right, abs=1e-12 * abs(right).max())
    jacobian, direction = problem.linearise(state(1)), state(1) - state(0)
    assert jacobian.apply(direction) == pytest.approx(slope, abs=1e-7 * abs(slope).max())
    rough = np.random.default_rng(0).normal(size=space.size)
    assert jacobian.matrix() @ rough == pytest.approx(jacobian.apply(rough), abs=1e-11 * abs(slope).max())
    return " ".join(problem.lowering.notes)


@pytest.mark.parametrize("case", SPLITTING)
def test_convolution_is_the_brute_force_sum(case):
    assert "convolution" in compare(*CASES[case], CONVOLUTION)


@pytest.mark.parametrize("case", CASES)
def test_numpy_is_the_brute_force_sum(case):
    assert "NumPy" in compare(*CASES[case], NUMPY)


@pytest.mark.parametrize(
    "case",
    [
        name if name in ("entangled", "resonant") else pytest.param(name, marks=pytest.mark.slow)
        for name in CASES
    ],
)
def test_numba_is_the_brute_force_sum(case):
    assert "Numba" in compare(*CASES[case], NUMBA)


@pytest.mark.parametrize(("case", "way"), [("square", "convolution"), ("entangled shells", "NumPy")])
def test_the_way_is_chosen_by_the_integrand(case, way):
    assert way in compare(*CASES[case], {})


@pytest.mark.parametrize("options", [CONVOLUTION, NUMPY])
def test_shells_average_the_equation_and_not_its_integrals(options):
    compare(
        vertex, ie.Torus([TWO_PI] * 2, 5.2, symmetry="shells"), options, outer=lambda sums: 1 / (1 + sums)
    )


@pytest.mark.parametrize("case", ["square", "four shells", "thermal", "odd shells", "five cubic"])
def test_small_tiles_and_threads_change_nothing(case, monkeypatch):
    monkeypatch.setattr(coverings, "_OVERHEAD", 100)
    monkeypatch.setattr(coverings, "_NUMBERS_PER_TILE", 1000)
    monkeypatch.setattr(transforms, "_NUMBERS_PER_STRIP", 200)
    monkeypatch.setattr(products, "_NUMBERS_AT_ONCE", 1)
    monkeypatch.setattr(layout, "_WORTH_THREADS", 0)
    compare(*CASES[case], CONVOLUTION)


@pytest.mark.parametrize("width", [1, 3])
def test_four_equal_axes_in_thirds_give_the_same_sum(width, monkeypatch):
    monkeypatch.setattr(coverings, "_WORTH_THIRDS", 3)
    monkeypatch.setattr(coverings, "_BIN", width)
    monkeypatch.setattr(layout, "_WORTH_THREADS", 0)
    compare(*CASES["four shells"], CONVOLUTION)


@pytest.mark.parametrize(("long", "grids"), [(3, 1), (600, 1), (600, 2)])
@pytest.mark.parametrize("case", ["line", "oblong", "complex"])
def test_any_positions_give_the_same_sum(case, long, grids, monkeypatch):
    monkeypatch.setattr(waves, "LONG", long)
    monkeypatch.setattr(transforms, "_NUMBERS_PER_STRIP", 50)
    monkeypatch.setattr(layout, "_WORTH_TWO_GRIDS", 3 * (grids - 1))
    compare(*CASES[case], CONVOLUTION)


@pytest.mark.parametrize("options", [CONVOLUTION, NUMPY])
@pytest.mark.parametrize(
    ("boundary", "of_fermions", "of_bosons", "heights"),
    [
        (("antiperiodic", "periodic", "periodic"), "cubic", "cubic", BALLS),
        ("antiperiodic", "shells", "shells", BALLS),
        ((0, 0.25, 0.25), "cubic", "none", BALLS),
        ((0.25, 0.5, 0), "shells", "shells", BALLS),
        (-0.3, "none", "none", BALLS),
        ((0.5, 0, 0), "shells", "shells", (4.5, 3.9)),
        ((0.5, 0, 0), "cubic", "cubic", (4.5, None)),
        ((0.3, 0, 0), "shells", "shells", (None, 5.5)),
    ],
)
def test_fermions_couple_to_bosons_on_another_torus(boundary, of_fermions, of_bosons, heights, options):
    fermions = cylinder([5, 6, 6], 2.7, heights[0], boundary=boundary, symmetry=of_fermions, **options)
    bosons = cylinder([5, 6, 6], 2.2, heights[1], symmetry=of_bosons)
    S, D = ie.Unknown("S", fermions, outside=0.25), ie.Unknown("D", bosons, outside=0.5)
    (k, q), b = fermions.variables("k q"), bosons.variable("b")
    sigma, pi = ie.integral(S(q) * D(k - q), q), ie.integral(ie.dot(b, q) * S(q) * S(b + q), q)
    # An equation for a cubic S may not read a D that is not.
    sigma = ie.integral(S(q), q) if (of_fermions, of_bosons) == ("cubic", "none") else sigma
    space, problem = discretised(ie.Eq(S(k), sigma), ie.Eq(D(b), pi))
    state = space.state(lambda unknown: function(*unknown.domains, False)(space.nodes(unknown).T))
    loop = momenta(fermions).T

    def read(unknown, p):
        (torus,) = unknown.domains
        return np.where(is_inside(torus, p), function(torus, False)(p), unknown.outside)

    def summed(unknown, k):
        if unknown is D:
            return np.sum(k @ loop * read(S, loop) * read(S, k[:, None] + loop)) / 180
        return np.sum(read(S, loop) * (read(D, k[:, None] - loop) if sigma.has(D) else 1)) / 180

    def right_side(unknown):
        (torus,), means = unknown.domains, []
        for node in space.nodes(unknown):
            alike = [p for p in momenta(torus) if shell(torus, p) == shell(torus, node)]
            means.append(
                np.mean([summed(unknown, p) for p in (alike if torus.symmetry == "shells" else [node])])
            )
        return np.array(means)

    assert state - problem.residual(state) == pytest.approx(space.state(right_side), abs=1e-12)
    jacobian, slope = (
        problem.linearise(state),
        (problem.residual(2 * state) - problem.residual(0 * state)) / 2,
    )
    assert jacobian.apply(state) == pytest.approx(slope, abs=1e-12)
    assert jacobian.matrix() @ state == pytest.approx(slope, abs=1e-12)


@pytest.mark.parametrize("boundary", ["antiperiodic", ("periodic", 0.3)])
def test_a_loop_whose_radius_holds_no_momentum_of_the_other_lattice(boundary):
    q = ie.Torus([TWO_PI] * 2, 0.1, summation="convolution").variable("q")
    k = (box := ie.Torus([TWO_PI] * 2, 2, boundary=boundary)).variable("k")
    u = ie.Unknown("u", box, outside=0)
    solution = ie.solve(ie.Eq(u(k), 1 + ie.integral(u(k - q), q)))
    assert solution.tabulate("u").values == pytest.approx(1 / (1 - TWO_PI**-2))
