"""Polynomials on [−1, 1], held by their values at Gauss points and read by the barycentric formula.

See Golub and Welsch, Math. Comp. 23 (1969) 221; Berrut and Trefethen, SIAM Review 46 (2004) 501.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from ieqframe.arrays import Array


@lru_cache(maxsize=1024)
def gauss_jacobi(count: int, exponent: float = 0.0) -> tuple[Array, Array, Array]:
    """Gauss's rule for the weight tᵅ on [0, 1], by Golub and Welsch.

    Returns nodes, weights, and the matrix from values at the nodes to the coefficients in the
    orthogonal polynomials of mean square one.
    """
    diagonal, beside = _recurrence(count, exponent)
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return nodes, vectors[0] ** 2 / (exponent + 1), vectors * vectors[0]


def _recurrence(count: int, exponent: float) -> tuple[Array, Array]:
    n = np.arange(1, count)
    total = 2 * n + exponent
    diagonal = np.concatenate([[exponent / (exponent + 2)], exponent**2 / (total * (total + 2))])
    return (diagonal + 1) / 2, n * (n + exponent) / (total * np.sqrt(total**2 - 1))


@cache
def gauss(count: int) -> tuple[Array, Array]:
    return legendre.leggauss(count)


@cache
def radau(count: int) -> Array:
    """The Radau points that include +1."""
    series = np.zeros(count + 1)
    series[-2:] = -1, 1
    return np.append(np.sort(legendre.legroots(series).real)[:-1], 1.0)


@cache
def to_legendre(count: int) -> Array:
    """From values to Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(gauss(count)[0], count - 1))


@cache
def differentiation(count: int) -> Array:
    """From Legendre coefficients to those of the derivative."""
    return np.pad(legendre.legder(np.eye(count)), ((0, 1), (0, 0)))


def barycentric_weights(nodes: Array) -> Array:
    return _barycentric_weights(np.asarray(nodes, float).tobytes())


@lru_cache(maxsize=256)
def _barycentric_weights(content: bytes) -> Array:
    nodes = np.frombuffer(content)
    return np.asarray(1 / np.prod(nodes[:, None] - nodes + np.eye(len(nodes)), axis=1))


def lagrange(nodes: Array, points: Array) -> Array:
    """Row i holds the cardinal polynomials of the nodes at `points[i]`."""
    basis = points[:, None] - nodes
    basis[basis == 0] = 1e-150  # the barycentric formula then gives the unit row
    np.divide(barycentric_weights(nodes), basis, out=basis)
    basis *= (1 / (basis @ np.ones(len(nodes))))[:, None]
    return basis
