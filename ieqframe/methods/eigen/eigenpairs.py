"""The largest or smallest eigenvalues of a pencil: by QR when small, by Arnoldi's method when large.

Either way the pencil becomes one operator whose dominant eigenvalues are those wanted: B⁻¹A, or (A − σB)⁻¹B.
See Lehoucq, Sorensen and Yang, ARPACK Users' Guide (1998).
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array, Matrix
from ieqframe.errors import ConvergenceError
from ieqframe.methods.eigen.pencil import Operator, Pencil
from ieqframe.resources import require_memory
from ieqframe.solvers.factors import equilibrate, require_regular

Map = Callable[[Array], Array]

_ROUNDING = 4 * EPSILON
_GAP = 1e7
"""What is smaller than its neighbour by this factor may be zero."""


@dataclass(frozen=True)
class Eigenpairs:
    """Those wanted first, and at least all that tie with them. `noise` is each value's rounding error."""

    values: Array
    vectors: Array
    noise: Array
    method: str

    @property
    def spacing(self) -> float:
        """The least size of those that are not zero."""
        return float(min(np.abs(self.values[self.values != 0]), default=1.0))


def eigenpairs(pencil: Pencil, count: int, is_largest: bool, tie: float) -> Eigenpairs:
    """Values whose sizes agree to the relative `tie` go by their real and then their imaginary part."""
    is_large = pencil.size > max(limits.ALL_EIGENVALUES_SIZE, 8 * count)
    with np.errstate(all="ignore"):
        try:
            found = _largest(pencil, count, is_large) if is_largest else _smallest(pencil, count, is_large)
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(
                f"No eigenvalues were found: {error}.",
                "Check that the equations and conditions are independent.",
                status="singular",
            ) from None
    order = np.flatnonzero(np.isfinite(found.values))
    order = order[np.argsort(np.abs(found.values[order]) * (-1 if is_largest else 1), kind="stable")]
    values = found.values[order]
    sizes = np.abs(values)
    rank = np.cumsum(np.abs(np.diff(sizes, prepend=sizes[:1])) > tie * sizes + found.noise[order])
    angles = np.angle(values)
    order = order[np.lexsort([-np.round(np.sin(angles), 5), np.round(np.abs(angles), 5), rank])]
    return Eigenpairs(found.values[order], found.vectors[:, order], found.noise[order], found.method)


def _largest(pencil: Pencil, count: int, is_large: bool) -> Eigenpairs:
    if is_large and pencil.b.is_local:
        # Conditions, which have no part in B, move there. That turns their infinite eigenvalues into zeros.
        is_condition = abs(pencil.b.local).sum(axis=1) == 0
        right = pencil.b.local
        if is_condition.any():
            is_sparse = pencil.a.is_local or pencil.size > limits.EIGEN_MATRIX_SIZE
            left = pencil.a.local if is_sparse else pencil.a.matrix
            right = right + sparse.diags_array(is_condition.astype(float)) @ sparse.csr_array(left)
        probe, product = np.cos(np.arange(pencil.size) ** 2.0), _product(pencil.a)
        if np.allclose(product(probe)[is_condition], (right @ probe)[is_condition], 1e-9, 1e-13):
            with suppress(np.linalg.LinAlgError):
                inverse = _sparse_inverse(right)
                values, vectors = _dominant(lambda x: inverse(product(x) * ~is_condition), pencil, count)
                return Eigenpairs(
                    values, vectors, np.full(len(values), _ROUNDING * abs(values).max()), "arnoldi"
                )
    a, b, completed = _without_auxiliary(*_matrices(pencil))
    a, b, basis, condition = _without_infinite(a, b)
    values, vectors = np.linalg.eig(np.linalg.solve(b, a))
    noise = np.full(len(values), _ROUNDING * condition * np.abs(values).max(initial=0))
    return Eigenpairs(values, completed(vectors if basis is None else basis @ vectors), noise, "qr")


def _without_auxiliary(a: Array, b: Array) -> tuple[Array, Array, Map]:
    """The pencil without the values that its conditions give outright, and the map that restores them.

    Unlike a rotation, elimination never adds up values that have different units.
    """
    rows, columns = ~b.any(axis=1), ~b.any(axis=0)
    if rows.any() and rows.sum() == columns.sum():
        with suppress(np.linalg.LinAlgError):
            row_factors, column_factors, own = equilibrate(a[np.ix_(rows, columns)])
            require_regular(own, inverse := np.linalg.inv(own))
            basis = np.eye(len(a), dtype=a.dtype)[:, ~columns]
            basis[columns] = -(column_factors[:, None] * inverse * row_factors) @ a[np.ix_(rows, ~columns)]
            return a[~rows] @ basis, b[np.ix_(~rows, ~columns)], basis.__matmul__
    return a, b, lambda vectors: vectors


def _without_infinite(a: Array, b: Array) -> tuple[Array, Array, Array | None, float]:
    """The pencil on the subspace that its conditions leave, a basis of that, and B's condition number."""
    sizes = np.abs(b).max(axis=1)
    sizes = np.where(sizes > 0, sizes, np.abs(a).max(axis=1) * sizes.max() / np.abs(a).max())[:, None]
    a, b, basis = a / sizes, b / sizes, None
    if not np.isfinite(a).all():
        raise np.linalg.LinAlgError("an equation says nothing at some point")
    if np.count_nonzero(b) == len(b) and b.any(axis=0).all():
        return a, b, None, 1.0
    while len(b):
        left, singular, _ = np.linalg.svd(b)
        rank = np.count_nonzero(singular > 1e-13)
        if rank == len(b):
            return a, b, basis, singular[0] / singular[-1]
        conditions = left[:, rank:].conj().T @ a
        _, strengths, right = np.linalg.svd(conditions / np.abs(conditions).max(axis=1, keepdims=True))
        if strengths[-1] < 1e-14 * strengths[0]:
            raise np.linalg.LinAlgError("the equations have a solution for every value")
        free, kept = right[len(b) - rank :].conj().T, left[:, :rank].conj().T
        a, b, basis = kept @ a @ free, kept @ b @ free, free if basis is None else basis @ free
    return a, b, basis, 1.0


def _smallest(pencil: Pencil, count: int, is_large: bool) -> Eigenpairs:
    """An eigenvalue very near the shift would drown the others in rounding, so the shift moves away."""
    try:
        found = _nearest(pencil, 0.0, count, is_large)
    except np.linalg.LinAlgError:
        smooth = 2 + np.cos(np.linspace(0, 3, pencil.size))
        left, right = pencil.a.apply(smooth), pencil.b.apply(smooth)
        unit = np.linalg.norm(left[right != 0]) / np.linalg.norm(right)  # conditions have units of their own
        found = _nearest(pencil, float(-1e-3 * unit), count, is_large)
    sizes = _finite_sizes(found, pencil, count + 4)
    if len(sizes) < 2:
        return found
    # Only a gap this wide shows that the first eigenvalues are zeros.
    reach = sizes[min(count, len(sizes)) - 1]
    reach = max([reach, *sizes[1:][sizes[1:] > _GAP * sizes[:-1]][:1]])
    if sizes[0] < 1e-4 * reach:
        with suppress(np.linalg.LinAlgError):
            return _nearest(pencil, float(-0.0137 * reach), count, is_large)
    return found


def _finite_sizes(found: Eigenpairs, pencil: Pencil, count: int) -> Array:
    """Of the `count` smallest eigenvalues, those that are not infinite because B has a low rank."""
    order = np.argsort(np.abs(found.values))[: min(count, np.isfinite(found.values).sum())]
    vectors = found.vectors[:, order].T
    images = np.array([np.linalg.norm(pencil.b.apply(v)) / np.linalg.norm(v) for v in vectors])
    return np.asarray(np.abs(found.values[order])[_GAP * images >= images.max(initial=0)])


def _nearest(pencil: Pencil, shift: float, count: int, is_large: bool) -> Eigenpairs:
    if is_large:
        inverse, product = _shifted_inverse(pencil, shift), _product(pencil.b)
        inverted, vectors = _dominant(lambda x: inverse(product(x)), pencil, count + 1)
    else:
        a, b = _matrices(pencil)
        sizes = np.maximum(np.abs(a - shift * b).max(axis=1, keepdims=True), 1e-300)
        inverted, vectors = np.linalg.eig(np.linalg.solve((a - shift * b) / sizes, b / sizes))
    noise = _ROUNDING * np.abs(inverted).max() / np.abs(inverted) ** 2 + 1e3 * _ROUNDING * abs(shift)
    return Eigenpairs(shift + 1 / inverted, vectors, noise, "arnoldi" if is_large else "qr")


def _matrices(pencil: Pencil) -> tuple[Array, Array]:
    require_memory(100 * pencil.size**2, f"A dense eigenproblem for {pencil.size:,} values")
    return pencil.a.matrix, pencil.b.matrix


def _product(operator: Operator) -> Map:
    if operator.is_local and operator.has_cheap_matrix:
        return lambda x: operator.local @ x
    is_formed = operator.has_cheap_matrix and operator.size <= limits.EIGEN_MATRIX_SIZE
    return operator.matrix.__matmul__ if is_formed else operator.apply


def _sparse_inverse(matrix: Matrix) -> Map:
    from scipy.sparse.linalg import splu

    try:
        inverse: Map = splu(sparse.csc_array(matrix)).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return inverse


def _shifted_inverse(pencil: Pencil, shift: float) -> Map:
    from scipy.linalg import get_lapack_funcs, lu_solve
    from scipy.sparse.linalg import LinearOperator, gmres

    a, b = pencil.a, pencil.b
    if a.is_local and (b.is_local or not shift):
        return _sparse_inverse(a.local - shift * b.local)
    if pencil.size <= limits.EIGEN_MATRIX_SIZE * (4 if a.has_cheap_matrix and b.has_cheap_matrix else 1):
        left, right = _matrices(pencil)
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
        preconditioner = LinearOperator(shape, _sparse_inverse(local), dtype=kind)

    def inverse(right: Array) -> Array:
        x, failed = gmres(shifted, right, rtol=1e-13, restart=200, maxiter=2, M=preconditioner)
        if failed and not np.linalg.norm(shifted @ x - right) < 1e-11 * np.linalg.norm(right):
            raise np.linalg.LinAlgError("GMRES cannot invert the operator")
        return np.asarray(x)

    return inverse


def _dominant(operator: Map, pencil: Pencil, count: int) -> tuple[Array, Array]:
    """A Krylov space holds one vector for each eigenvalue, so the search is repeated with deflation."""
    from scipy.linalg import orth
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    size, kind = pencil.size, complex if pencil.a.is_complex else float
    basis, values, random = np.zeros((size, 0), kind), np.zeros(0), np.random.default_rng(0)

    def deflated(x: Array) -> Array:
        image = operator(x - basis @ (basis.conj().T @ x))
        return np.asarray(image - basis @ (basis.conj().T @ image))

    for _ in range(2 * count + 2):
        wanted, start = (2 if len(values) else count + 2), deflated(random.standard_normal(size).astype(kind))
        if len(values) and np.linalg.norm(start) < 1e-13 * values.max():
            break
        try:
            matrix = LinearOperator((size, size), deflated, dtype=kind)
            more, vectors = eigs(matrix, wanted, v0=start, ncv=max(2 * wanted + 1, 30), maxiter=150)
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
    values, mixtures = np.linalg.eig(basis.conj().T @ np.column_stack([operator(x) for x in basis.T]))
    return values, basis @ mixtures
