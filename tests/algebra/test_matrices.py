"""Random expressions against explicit components and 4 × 4 matrices."""

import itertools
import random

import numpy as np
import pytest
import sympy

import ieqframe as ie
from ieqframe import algebra as al

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array([np.kron(PAULI[0], np.eye(2)), *(np.kron(PAULI[1], sigma) for sigma in PAULI)])
GAMMA5 = np.linalg.multi_dot(GAMMA)
EPSILON = np.reshape([int(sympy.LeviCivita(*i)) for i in itertools.product(range(4), repeat=4)], [4] * 4)
SEEDS = range(25)


class Case:
    """Makes each factor twice: as a tensor, and as an array whose last two axes are a matrix."""

    def __init__(self, seed, dimension=4, symbol=None):
        self.random, self.dimension = random.Random(seed), dimension
        self.indices = dict(zip("abcdef", al.indices("a b c d e f", symbol or dimension), strict=True))
        p, q, r, s = ie.Euclidean(dimension).variables("p q r s")
        self.point = {x: self.random.uniform(-1, 1) for x in (*p, *q, *r, *s)}
        self.point |= {symbol: dimension} if symbol else {}
        axis, spatial = ie.Vector([1] + [0] * (dimension - 1)), ie.Vector([0, *q[1:]])
        unit = spatial / sympy.sqrt(ie.dot(spatial, spatial))
        self.vectors = [p, q, r, s, p - q, q - p, -q / 2, axis, unit, r + 0.3j * axis]
        self.scalars = [2, -0.7, sympy.I, ie.dot(q - p, q - p), 1 / (1 + ie.dot(r, r)), sympy.exp(p[0])]

    def value(self, expression):
        return complex(sympy.sympify(expression).xreplace(self.point))

    def vector(self):
        p = self.random.choice(self.vectors)
        return p, np.array([self.value(component) for component in p])

    def scalar(self):
        scalar = self.random.choice(self.scalars)
        return scalar, self.value(scalar)

    def slash(self):
        p, values = self.vector()
        return al.slash(p), np.tensordot(values, GAMMA[: self.dimension], 1)

    def factor(self, names, kinds):
        """One that uses up some of the names, with those names."""
        kind = self.random.choice([k for k in kinds if ARITY[k] <= len(names)] or ["scalar"])
        own = [names.pop() for _ in range(ARITY[kind])]
        indices, (p, v), one = [self.indices[name] for name in own], self.vector(), np.eye(self.dimension)
        if kind == "transverse" and abs(v @ v) < 1e-3:
            kind = "delta"
        tensor, array = {
            "scalar": self.scalar,
            "slash": self.slash,
            "gamma5": lambda: (al.gamma5, GAMMA5),
            "gamma": lambda: (al.gamma(*indices), GAMMA[: self.dimension]),
            "vector": lambda: (al.vector(p, *indices), v),
            "delta": lambda: (al.delta(*indices), one),
            "transverse": lambda: (al.transverse(p, *indices), one - np.outer(v, v) / (v @ v)),
            "epsilon": lambda: (al.epsilon(*indices), EPSILON),
        }[kind]()
        return tensor, array if np.ndim(array) > len(own) else np.multiply.outer(array, np.eye(4)), own

    def product(self, kinds, summed, free="", least=0):
        """A product with these indices, and its components by the free ones."""
        names = self.random.sample(2 * summed + free, 2 * len(summed) + len(free))
        tensor, array, present = 1, np.eye(4), ""
        while names or least > 0:
            factor, components, own = self.factor(names, kinds)
            joined = present + "".join(own)
            left = "".join(sorted(name for name in joined if joined.count(name) == 1))
            array = np.einsum(f"{present}xy,{''.join(own)}yz->{left}xz", array, components)
            tensor, present, least = tensor * factor, left, least - 1
        return tensor, array

    def matrix(self, kinds, terms):
        products = [self.product(kinds, "", least=self.random.randint(1, 2)) for _ in range(terms)]
        return [sum(side) for side in zip(*products, strict=True)]

    def assert_same_matrix(self, tensor, array):
        """By its traces with all sixteen Dirac structures."""
        axes = [al.slash(row) for row in np.eye(4, dtype=int).tolist()]
        for chosen in itertools.product([False, True], repeat=4):
            probe, explicit = 1, np.eye(4)
            for axis in itertools.compress(range(4), chosen):
                probe, explicit = probe * axes[axis], explicit @ GAMMA[axis]
            assert self.value(al.trace(probe * tensor)) == close(np.trace(explicit @ array))


ARITY = {
    "scalar": 0,
    "slash": 0,
    "gamma5": 0,
    "gamma": 1,
    "vector": 1,
    "delta": 2,
    "transverse": 2,
    "epsilon": 4,
}
TENSORS = ["scalar", "vector", "delta", "transverse"]
DIRAC = [*TENSORS, "slash", "slash", "gamma", "gamma", "gamma"]


def close(value):
    return pytest.approx(value, rel=1e-8, abs=1e-9)


def test_the_explicit_matrices_are_hermitian_and_anticommute():
    for (m, a), (n, b) in itertools.product(enumerate([*GAMMA, GAMMA5]), repeat=2):
        assert np.array_equal(a, a.conj().T)
        assert np.array_equal(a @ b + b @ a, 2 * (m == n) * np.eye(4))


@pytest.mark.parametrize("seed", SEEDS)
def test_contractions_in_any_dimension(seed):
    case = Case(seed, dimension=2 + seed % 5, symbol=sympy.Symbol("d") if seed % 2 else None)
    tensor, array = case.product(TENSORS, "abcde")
    assert case.value(al.contract(tensor)) == close(array[0, 0])


@pytest.mark.parametrize("seed", SEEDS)
def test_contractions_with_epsilon(seed):
    case = Case(seed)
    tensor, array = case.product(["vector", "vector", "delta", "epsilon"], "abcd")
    assert case.value(al.contract(tensor)) == close(array[0, 0])


@pytest.mark.parametrize("seed", SEEDS)
def test_traces_in_up_to_four_dimensions(seed):
    case = Case(seed, dimension=2 + seed % 3, symbol=sympy.Symbol("d") if seed % 2 else None)
    tensor, array = case.product(DIRAC, "abc")
    for _ in range(2):  # one of the two has an even number of matrices
        assert case.value(al.trace(tensor)) == close(np.trace(array))
        slash, explicit = case.slash()
        tensor, array = tensor * slash, array @ explicit


@pytest.mark.parametrize("seed", range(12))
def test_products_with_gamma5(seed):
    case = Case(seed)
    case.assert_same_matrix(*case.product([*DIRAC, "gamma5", "gamma5"], "ab", least=5))


@pytest.mark.parametrize("seed", range(12))
def test_traces_with_free_indices(seed):
    case = Case(seed)
    (first, a), (second, b) = (case.product(["slash", "gamma"], "", "ab", least=4) for _ in range(2))
    if seed % 2:
        first, a = al.gamma5 * first, GAMMA5 @ a
    if seed % 3:
        second, b = al.gamma5 * second, GAMMA5 @ b
    expected = np.einsum("abxx,abyy", a, b)
    assert case.value(al.contract(al.trace(first) * al.trace(second))) == close(expected)


@pytest.mark.parametrize("seed", range(8))
def test_inverses(seed):
    case = Case(seed)
    tensor, array = case.matrix(["scalar", "slash", "slash", "gamma5"], terms=2)
    case.assert_same_matrix(al.inverse(tensor + 3), np.linalg.inv(array + 3 * np.eye(4)))


def test_the_inverse_of_a_matrix_with_a_tensor_part():
    case = Case(0)
    p, axis = case.vectors[0], case.vectors[7]
    explicit = np.tensordot([case.value(x) for x in p], GAMMA, 1)
    inverse = al.inverse(2 + sympy.I * al.slash(p) + al.slash(p) * al.slash(axis) + al.gamma5)
    case.assert_same_matrix(
        inverse, np.linalg.inv(2 * np.eye(4) + 1j * explicit + explicit @ GAMMA[0] + GAMMA5)
    )


@pytest.mark.parametrize("seed", range(8))
def test_coefficients_are_those_of_least_squares(seed):
    case = Case(seed)
    case.vectors = case.vectors[:2]
    (mu, *_), (p, q) = case.indices.values(), case.vectors
    a, b = (np.array([case.value(x) for x in v]) for v in (p, q))
    pairs = [
        (al.gamma(mu), GAMMA),
        (sympy.I * al.vector(p, mu), 1j * np.multiply.outer(a, np.eye(4))),
        (al.vector(p - q, mu) * al.slash(q), np.multiply.outer(a - b, np.tensordot(b, GAMMA, 1))),
        (al.gamma(mu) * al.slash(p), GAMMA @ np.tensordot(a, GAMMA, 1)),
        (
            al.gamma5 * al.gamma(mu) * al.slash(p) * al.slash(q),
            GAMMA5 @ GAMMA @ np.tensordot(a, GAMMA, 1) @ np.tensordot(b, GAMMA, 1),
        ),
    ]
    basis, arrays = zip(*case.random.sample(pairs, 4), strict=True)
    products = [case.product(["slash", "gamma", "vector", "gamma5"], "b", "a") for _ in range(4)]
    tensor, array = (sum(side) for side in zip(*products, strict=True))
    expected = np.linalg.lstsq(np.reshape(arrays, (4, -1)).T, array.ravel(), rcond=None)[0]
    assert [case.value(c) for c in al.coefficients(tensor, basis)] == close(list(expected))


def test_the_kernel_of_eight_amplitudes():
    """A vector meson's ladder, in the frame where P lies along axis 0."""
    case, (mu, nu, i) = Case(0), al.indices("mu nu i")
    p0, p1, q0, q1, y, mass, *amplitudes = symbols = sympy.symbols("p0 p1 q0 q1 y M f:8")
    case.point = {symbol: case.random.uniform(0.1, 0.9) for symbol in symbols}
    e, n, m = ie.Vector([1, 0, 0, 0]), ie.Vector([0, 1, 0, 0]), ie.Vector([0, y, sympy.sqrt(1 - y**2), 0])
    q, half = q0 * e + q1 * m, sympy.I * mass * e / 2
    k = p0 * e + p1 * n - q

    def covariants(vector, slash, gamma, n):
        first = [vector(n), gamma - vector(e) * slash(e) - vector(n) * slash(n)]
        return [v * t for v in first for t in (slash(e) * slash(e), slash(e), slash(n), slash(e) * slash(n))]

    def basis(n):
        return covariants(lambda v: al.vector(v, i), al.slash, al.gamma(i), n)

    def values(v):
        return np.array([case.value(component) for component in v])

    def slash(v):
        return sympy.Matrix(np.tensordot(values(v), GAMMA, 1))

    def arrays(n):
        rows = [
            covariants(lambda v, a=a: values(v)[a] * sympy.eye(4), slash, sympy.Matrix(GAMMA[a]), n)
            for a in range(4)
        ]
        return np.array(rows, dtype=complex).swapaxes(0, 1)

    plus, minus = (al.inverse(sympy.I * al.slash(v) + 0.4) for v in (q + half, q - half))
    vertex = sum(f * covariant for f, covariant in zip(amplitudes, basis(m), strict=True))
    ladder = al.transverse(k, mu, nu) * al.gamma(mu) * plus * vertex * minus * al.gamma(nu)

    plus, minus = (
        np.linalg.inv(1j * np.array(slash(v), complex) + 0.4 * np.eye(4)) for v in (q + half, q - half)
    )
    wave, gluon = plus @ np.tensordot(values(amplitudes), arrays(m), 1) @ minus, values(k)
    projector = np.eye(4) - np.outer(gluon, gluon) / (gluon @ gluon)
    explicit = np.einsum("mn,mab,ibc,ncd->iad", projector, GAMMA, wave, GAMMA)
    expected = np.linalg.lstsq(arrays(n).reshape(8, -1).T, explicit.ravel(), rcond=None)[0]
    assert [case.value(c) for c in al.coefficients(ladder, basis(n))] == close(list(expected))
