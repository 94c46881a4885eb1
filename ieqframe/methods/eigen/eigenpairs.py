"""The eigenvalues of a pencil that are wanted: by QR when it is small, by Arnoldi's method when large.

Either way the pencil becomes one operator whose dominant eigenvalues are those wanted: B⁻¹A, or (A − σB)⁻¹B.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array, Indices
from ieqframe.errors import ConvergenceError
from ieqframe.methods.eigen.arnoldi import (
    Map,
    accuracy,
    dominant,
    factorised,
    matrices,
    product_with,
    shifted_inverse,
)
from ieqframe.methods.eigen.pencil import Form, Pencil
from ieqframe.solvers.factors import equilibrate, require_regular

_ROUNDING = 4 * EPSILON
_GAP = 1e7
"""What is smaller than its neighbour by this factor may be zero."""
_INFINITE = 1e-6
"""A large eigenvalue with so much relative noise cannot be told from an infinite one."""

_NEARBY = "On the finest grids, eigenvalues were sought only near those that coarser ones showed."


@dataclass(frozen=True)
class Eigenpairs:
    """Those wanted first, and at least all that tie with them. `noise` is each value's algebraic error."""

    values: Array
    vectors: Array
    noise: Array
    method: str
    notes: tuple[str, ...] = ()

    def __getitem__(self, index: Indices) -> "Eigenpairs":
        return replace(
            self, values=self.values[index], vectors=self.vectors[:, index], noise=self.noise[index]
        )

    @property
    def spacing(self) -> float:
        """The least size of those that are not zero."""
        return float(min(np.abs(self.values[self.values != 0]), default=1.0))


@dataclass(frozen=True)
class _Search:
    """For `count` eigenvalues, by Arnoldi's method if it `is_large`. `earlier` are a coarser grid's."""

    pencil: Pencil
    count: int
    is_large: bool
    earlier: Array


def eigenpairs(pencil: Pencil, form: Form, tie: float, earlier: Array) -> Eigenpairs:
    """Values that rank alike to the relative `tie` go by their angle, the upper one of a pair first."""
    search = _Search(
        pencil, form.count, pencil.size > max(limits.ALL_EIGENVALUES_SIZE, 8 * form.count), earlier
    )
    with np.errstate(all="ignore"):
        try:
            if form.order in ("rightmost", "leftmost"):
                found = _outermost(search, form)
            else:
                found = _smallest(search) if form.is_inverted else _largest(search)
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(
                f"No eigenvalues were found: {error}.",
                "Check that the equations and conditions are independent.",
                status="singular",
            ) from None
    found = found[np.flatnonzero(np.isfinite(found.values))]
    found = found[np.argsort(form.rank(found.values), kind="stable")]
    ranks, angles = form.rank(found.values), np.angle(found.values)
    steps = np.cumsum(np.diff(ranks, prepend=ranks[:1]) > tie * np.abs(found.values) + found.noise)
    return found[np.lexsort([-np.round(np.sin(angles), 5), np.round(np.abs(angles), 5), steps])]


def _outermost(search: _Search, form: Form) -> Eigenpairs:
    """By real part. No shift makes those dominant, so all are found for as long as that is affordable."""
    pencil, earlier = search.pencil, search.earlier[: form.count + 1]
    if pencil.size <= limits.EIGEN_MATRIX_SIZE or not len(earlier):
        search = replace(search, is_large=False)
        found = _smallest(search) if form.is_inverted else _largest(search)
        # The infinite eigenvalues of side conditions come out as huge ones, on either side.
        is_huge = (found.noise > _INFINITE * np.abs(found.values)) & (
            found.noise > _GAP * np.nanmin(found.noise)
        )
        return found[np.flatnonzero(~is_huge)] if form.is_inverted else found
    reach = 1.5 * np.abs(earlier - earlier[0]).max() + 1e-3 * np.abs(earlier).max()
    shift = float(earlier[0].real + (reach if form.order == "rightmost" else -reach) / 4)
    while True:
        search = replace(search, count=2 * search.count + 2, earlier=earlier[:0])
        if search.count > pencil.size // 8:
            return _outermost(search, form)
        if form.is_inverted:
            found = _nearest(search, shift)
            is_covered = np.abs(found.values - shift).max() > np.abs(earlier - shift).max()
        else:
            found = _largest(search)
            is_covered = np.sort(form.rank(found.values))[: form.count][-1] < -np.abs(found.values).min()
        if is_covered:
            return replace(found, notes=(_NEARBY,) * form.is_inverted)


def _largest(search: _Search) -> Eigenpairs:
    pencil = search.pencil
    if search.is_large and pencil.b.is_local:
        # Conditions, which have no part in B, move there. That turns their infinite eigenvalues into zeros.
        is_condition = abs(pencil.b.local).sum(axis=1) == 0
        right = pencil.b.local
        if is_condition.any():
            is_sparse = pencil.a.is_local or pencil.size > limits.EIGEN_MATRIX_SIZE
            left = pencil.a.local if is_sparse else pencil.a.matrix
            right = right + sparse.diags_array(is_condition.astype(float)) @ sparse.csr_array(left)
        probe, product = np.cos(np.arange(pencil.size) ** 2.0), product_with(pencil.a)
        if np.allclose(product(probe)[is_condition], (right @ probe)[is_condition], 1e-9, 1e-13):
            with suppress(np.linalg.LinAlgError):
                inverse = factorised(right)
                values, vectors = dominant(
                    lambda x: inverse(product(x) * ~is_condition), pencil, search.count, search.earlier
                )
                noise = _ROUNDING * abs(values).max() + accuracy(pencil) * abs(values)
                return Eigenpairs(values, vectors, noise, "arnoldi")
    a, b, completed = _without_auxiliary(*matrices(pencil))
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


def _smallest(search: _Search) -> Eigenpairs:
    """An eigenvalue very near the shift would drown the others in rounding, so the shift moves away."""
    pencil, count = search.pencil, search.count
    try:
        found = _nearest(search, 0.0)
    except np.linalg.LinAlgError:
        smooth = 2 + np.cos(np.linspace(0, 3, pencil.size))
        left, right = pencil.a.apply(smooth), pencil.b.apply(smooth)
        unit = np.linalg.norm(left[right != 0]) / np.linalg.norm(right)  # conditions have units of their own
        found = _nearest(search, float(-1e-3 * unit))
    sizes = _finite_sizes(found, pencil, count + 4)
    if len(sizes) < 2:
        return found
    # Only a gap this wide shows that the first eigenvalues are zeros.
    reach = sizes[min(count, len(sizes)) - 1]
    reach = max([reach, *sizes[1:][sizes[1:] > _GAP * sizes[:-1]][:1]])
    if sizes[0] < 1e-4 * reach:
        with suppress(np.linalg.LinAlgError):
            return _nearest(search, float(-0.0137 * reach))
    return found


def _finite_sizes(found: Eigenpairs, pencil: Pencil, count: int) -> Array:
    """Of the `count` smallest eigenvalues, those that are not infinite because B has a low rank."""
    order = np.argsort(np.abs(found.values))[: min(count, np.isfinite(found.values).sum())]
    vectors = found.vectors[:, order].T
    images = np.array([np.linalg.norm(pencil.b.apply(v)) / np.linalg.norm(v) for v in vectors])
    return np.asarray(np.abs(found.values[order])[_GAP * images >= images.max(initial=0)])


def _nearest(search: _Search, shift: float) -> Eigenpairs:
    pencil = search.pencil
    if search.is_large:
        inverse, product = shifted_inverse(pencil, shift), product_with(pencil.b)
        inverted, vectors = dominant(
            lambda x: inverse(product(x)), pencil, search.count + 1, 1 / (search.earlier - shift)
        )
    else:
        a, b = matrices(pencil)
        sizes = np.maximum(np.abs(a - shift * b).max(axis=1, keepdims=True), 1e-300)
        inverted, vectors = np.linalg.eig(np.linalg.solve((a - shift * b) / sizes, b / sizes))
    noise = _ROUNDING * np.abs(inverted).max() / np.abs(inverted) ** 2 + 1e3 * _ROUNDING * abs(shift)
    noise += search.is_large * accuracy(pencil) / np.abs(inverted)
    return Eigenpairs(shift + 1 / inverted, vectors, noise, "arnoldi" if search.is_large else "qr")
