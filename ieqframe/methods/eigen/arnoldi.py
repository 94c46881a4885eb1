"""The dominant eigenvalues of an operator that is only applied, and the ways to apply it.

See Lehoucq, Sorensen and Yang, ARPACK Users' Guide (1998).
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import count as counting

import numpy as np
from scipy import sparse

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array, Matrix
from ieqframe.methods.eigen.pencil import Operator, Pencil
from ieqframe.resources import require_memory
from ieqframe.threads import serial_scipy

Map = Callable[[Array], Array]

_PRODUCTS_PER_MATRIX = 150
"""Forming a matrix costs about so many products."""

_REDUNDANT, _PRODUCTS_IF_REDUNDANT = 6, 60
"""A graph with so many times the entries of its matrix, as nested integrals have, has dearer products."""

_MARGIN = 1e-3
"""The iteration's share of the error that the quadrature may make."""


def accuracy(pencil: Pencil) -> float:
    """To which `dominant` finds each eigenvalue, relative to its size."""
    return _MARGIN * pencil.lowering.tolerance


def matrices(pencil: Pencil) -> tuple[Array, Array]:
    require_memory(100 * pencil.size**2, f"A dense eigenproblem for {pencil.size:,} values")
    return pencil.a.matrix, pencil.b.matrix


def product_with(operator: Operator) -> Map:
    """Through the graph, until so many products have been taken that a dense matrix is worth forming."""
    if operator.is_local and operator.has_cheap_matrix:
        return lambda x: operator.local @ x
    is_dense = operator.has_cheap_matrix and operator.size**2 < operator.entries
    is_redundant = operator.entries > _REDUNDANT * operator.size**2
    patience = _PRODUCTS_IF_REDUNDANT if is_redundant else _PRODUCTS_PER_MATRIX
    products = counting(1)

    def product(x: Array) -> Array:
        is_formed = is_dense and operator.size <= limits.DENSE_JACOBIAN_SIZE and next(products) > patience
        return np.asarray(operator.matrix @ x) if is_formed else operator.apply(x)

    return product


def factorised(matrix: Matrix) -> Map:
    from scipy.sparse.linalg import splu

    try:
        inverse: Map = splu(sparse.csc_array(matrix)).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return inverse


def shifted_inverse(pencil: Pencil, shift: float) -> Map:
    from scipy.linalg import get_lapack_funcs, lu_solve
    from scipy.sparse.linalg import LinearOperator, gmres

    a, b = pencil.a, pencil.b
    if a.is_local and (b.is_local or not shift):
        return factorised(a.local - shift * b.local)
    if pencil.size <= limits.EIGEN_MATRIX_SIZE * (4 if a.has_cheap_matrix and b.has_cheap_matrix else 1):
        left, right = matrices(pencil)
        *factors, failed = get_lapack_funcs("getrf", (left,))(left - shift * right)
        if failed:
            raise np.linalg.LinAlgError("the operator is singular")
        return lambda x: lu_solve(factors, x)
    shape, kind = (pencil.size, pencil.size), complex if a.is_complex else float
    shifted = LinearOperator(shape, lambda x: a.apply(x) - (shift * b.apply(x) if shift else 0), dtype=kind)
    # A row that lives on its integrals alone borrows the size of the least other.
    local = a.local - shift * b.local
    sizes = abs(local).sum(axis=1)
    local = local + sparse.diags_array(np.where(sizes > 0, 0, sizes[sizes > 0].min(initial=sizes.max() or 1)))
    preconditioner = None
    with suppress(np.linalg.LinAlgError):
        preconditioner = LinearOperator(shape, factorised(local), dtype=kind)

    def inverse(right: Array) -> Array:
        x, failed = gmres(shifted, right, rtol=1e-13, restart=200, maxiter=2, M=preconditioner)
        if failed and not np.linalg.norm(shifted @ x - right) < 1e-11 * np.linalg.norm(right):
            raise np.linalg.LinAlgError("GMRES cannot invert the operator")
        return np.asarray(x)

    return inverse


def dominant(operator: Map, pencil: Pencil, count: int, expected: Array) -> tuple[Array, Array]:
    """A Krylov space holds one vector for each eigenvalue, so the search is repeated with deflation.

    That is needless if it finds the values that are `expected` from a coarser grid, and those are distinct.
    """
    from scipy.linalg import orth
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    size, kind = pencil.size, complex if pencil.a.is_complex else float
    basis, values, random = np.zeros((size, 0), kind), np.zeros(0), np.random.default_rng(0)

    def deflated(x: Array) -> Array:
        if not basis.size:
            return operator(x)
        image = operator(x - basis @ (basis.conj().T @ x))
        return np.asarray(image - basis @ (basis.conj().T @ image))

    # Restarts are ruinous where eigenvalues crowd, which many of them are likelier to do.
    length = min(max(min(10 * count, 2 * count + 100), 20), size - 1)
    restarts, tolerance = max(5000 // length, 20), max(accuracy(pencil), EPSILON / 2)
    require_memory(32 * length * size, f"Arnoldi's method for {count} eigenvalues of {size:,} values")
    for _ in range(2 * count + 2):
        wanted, start = (2 if len(values) else count + 2), deflated(random.standard_normal(size).astype(kind))
        if len(values) and np.linalg.norm(start) < 1e-13 * values.max():
            break
        try:
            matrix = LinearOperator((size, size), deflated, dtype=kind)
            with serial_scipy():
                more, vectors = eigs(matrix, wanted, v0=start, ncv=length, maxiter=restarts, tol=tolerance)
        except ArpackError:
            if len(values):
                break
            raise np.linalg.LinAlgError(
                "Arnoldi's method does not converge, as in a continuous spectrum"
            ) from None
        if len(values) and np.abs(more).max() < np.sort(values)[-count] * (1 - 1e-6):
            break
        values = np.append(values, np.abs(more))
        new = [vectors] if kind is complex else [vectors.real, vectors.imag]
        basis = orth(np.hstack([basis, *new]), 1e-7)
        if _are_found(expected, more, count):
            break
    values, mixtures = np.linalg.eig(basis.conj().T @ np.column_stack([operator(x) for x in basis.T]))
    return values, basis @ mixtures


def _are_found(expected: Array, values: Array, count: int) -> bool:
    """Whether the largest `count` are all there, each much nearer than any other that is expected."""
    largest = expected[np.argsort(-np.abs(expected))][: count + 1]
    if len(largest) <= count:
        return False
    gaps = np.abs(largest[:, None] - largest)[np.triu_indices(count + 1, 1)]
    misses = np.abs(largest[:count, None] - values[np.argsort(-np.abs(values))][: count + 1]).min(axis=1)
    return bool(misses.max() < gaps.min() / 10)
