"""The general nodes: linear maps, generated pointwise code, and reads at arguments that move."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ieqframe.arrays import EPSILON, Array, Indices, Matrix, by_rows, dense, real_part
from ieqframe.codegen.numpy_backend import Formula
from ieqframe.graph.base import ORDINARY, Constant, Differential, Input, Node, folded


class LinearNode(Node, Differential):
    """A linear map is its own derivative."""

    def value(self, *inputs: Array) -> Array:
        return self.push(inputs)

    def differential(self, *inputs: Array) -> Differential:
        return self

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        return self.bound(errors) if any(error.any() for error in errors) else np.zeros(self.size)


class Linear(LinearNode):
    """Σ matrix · input: an interpolation, a quadrature, a shell average."""

    def __init__(self, terms: Sequence[tuple[Matrix, Node]], integrates: bool = False) -> None:
        self.matrices = [matrix for matrix, _ in terms]
        self.inputs = tuple(node for _, node in terms)
        self.size = self.matrices[0].shape[0]
        self.integrates = integrates
        self.pulls = all(isinstance(m, np.ndarray) or sparse.issparse(m) for m in self.matrices)

    def push(self, tangents: Sequence[Array | None]) -> Array:
        return _total([product(m, t) for m, t in zip(self.matrices, tangents, strict=True) if t is not None])

    def bound(self, errors: Sequence[Array]) -> Array:
        if not self.pulls:
            return super().bound(errors)
        return _total([abs(matrix) @ error for matrix, error in zip(self.matrices, errors, strict=True)])

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        """In a quadrature ordinary errors add as a random walk does. Cancellation may err all one way."""
        if not (self.integrates and self.pulls):
            return super().rounding(value, inputs, errors)
        sizes = [np.nan_to_num(np.abs(own), posinf=0.0) for own in inputs]
        walks = (_root_sum_square(matrix, size) for matrix, size in zip(self.matrices, sizes, strict=True))
        excess = [np.maximum(error - ORDINARY * size, 0) for error, size in zip(errors, sizes, strict=True)]
        return _total([self.bound(excess), *(2 * EPSILON * walk for walk in walks)])

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        def pulled(matrix: Matrix, node: Node) -> Matrix | None:
            if isinstance(node, Constant):
                return None
            return (_real_product if isinstance(node, Input) else _pulled_through)(cotangent, matrix)

        return list(map(pulled, self.matrices, self.inputs))


class Quadrature(Linear):
    """Σ weights · integrand. Rounding may already have put the weights off by a `known` error in each row."""

    def __init__(self, terms: Sequence[tuple[Matrix, Node]], known: Array) -> None:
        super().__init__(terms, integrates=True)
        self._known = known

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        return np.asarray(super().rounding(value, inputs, errors) + self._known)


class Gather(LinearNode):
    """input[index]: a table look-up."""

    def __init__(self, source: Node, index: Indices) -> None:
        self.inputs, self.index, self.size = (source,), index, len(index)

    def push(self, tangents: Sequence[Any]) -> Array:
        return np.asarray(tangents[0][self.index])

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        shape = (cotangent.shape[0], self.inputs[0].size)
        if not sparse.issparse(cotangent):
            return [cotangent @ selection(self.index, shape[1])]
        # Repeated entries in a row add up.
        merged = by_rows(cotangent.data, self.index[cotangent.indices], cotangent.indptr, shape[1])
        return [merged.toarray() if merged.nnz > 0.5 * shape[0] * shape[1] > 1e4 else merged]


class Pointwise(Node):
    """A formula, entry by entry. `describe` says what an entry is, for messages.

    With a `tolerance`, entries that rounding would spoil beyond it are computed with more digits.
    """

    def __init__(
        self,
        formula: Formula,
        inputs: Sequence[Node],
        size: int,
        describe: Callable[[int], str],
        tolerance: float | None = None,
    ) -> None:
        self._tolerance = tolerance
        self.formula, self.inputs, self.size, self._describe = formula, tuple(inputs), size, describe

    def value(self, *inputs: Array) -> Array:
        values = self.formula.value(inputs, self._tolerance)
        return values if len(values) == self.size else np.full(self.size, values[:1] if self.size else 0.0)

    def differential(self, *inputs: Array) -> Differential:
        varying = tuple(index for index, node in enumerate(self.inputs) if not isinstance(node, Constant))
        partials = dict(zip(varying, self.formula.partials(inputs, varying, self._tolerance), strict=True))
        return _Diagonal([partials.get(index) for index in range(len(inputs))])

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        return self.formula.rounding(inputs, errors, self._tolerance)

    def explain(self, index: int) -> str:
        return self._describe(index)


class _Diagonal(Differential):
    """For each input nothing, its partial derivative, or those by its real and imaginary part."""

    def __init__(self, partials: list[list[Array] | None]) -> None:
        self._partials = partials

    def push(self, tangents: Sequence[Array | None]) -> Array:
        pairs = ((by, t) for by, t in zip(self._partials, tangents, strict=True) if by and t is not None)
        return _total([by[0] * t if len(by) == 1 else by[0] * t.real + by[1] * t.imag for by, t in pairs])

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        pulled: list[Matrix | None] = []
        for by in self._partials:
            parts = [real_part(_scaled_columns(cotangent, partial)) for partial in by or ()]
            pulled.append(None if not parts else parts[0] if len(parts) == 1 else parts[0] - 1j * parts[1])
        return pulled


class MovingRead(Node):
    """A function at arguments that depend on the state; NaN where they leave its domain.

    The inputs are its coefficients and then the arguments. `basis(points, axis)` is the interpolation
    matrix, differentiated along `axis` unless that is None.
    """

    def __init__(
        self,
        inputs: Sequence[Node],
        basis: Callable[..., Matrix],
        covers: Callable[[Array], Any],
        read: object,
    ):
        self.inputs, self.size = tuple(inputs), inputs[1].size
        self._basis, self._covers, self._read = basis, covers, read

    def value(self, *inputs: Array) -> Array:
        points, inside = self._points(inputs)
        return np.where(inside, self._basis(points, None) @ inputs[0], np.nan)

    def differential(self, *inputs: Array) -> Differential:
        points, _ = self._points(inputs)
        slopes = (self._basis(points, axis) @ inputs[0] for axis in range(points.shape[1]))
        matrices = [self._basis(points, None), *(sparse.diags_array(slope, format="csr") for slope in slopes)]
        return Linear(list(zip(matrices, self.inputs, strict=True)))

    def explain(self, index: int) -> str:
        return f"{self._read}, whose argument leaves its domain (give it an outside value)"

    def _points(self, inputs: Sequence[Array]) -> tuple[Array, Array]:
        points = np.column_stack(inputs[1:])
        return np.nan_to_num(points), self._covers(points)


class RealRows(LinearNode):
    """The inputs end to end as real numbers: of a complex one the real parts, then the imaginary parts."""

    def __init__(self, blocks: Sequence[tuple[Node, bool]]) -> None:
        self.inputs = tuple(node for node, is_complex in blocks for _ in range(1 + is_complex))
        self._phases = [phase for _, is_complex in blocks for phase in ((1, -1j) if is_complex else (1,))]
        self._edges = np.cumsum([0, *(node.size for node in self.inputs)])
        self.size = int(self._edges[-1])

    def push(self, tangents: Sequence[Array | None]) -> Array:
        parts = zip(tangents, self._phases, self.inputs, strict=True)
        return np.concatenate([np.zeros(n.size) if t is None else (phase * t).real for t, phase, n in parts])

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        if len(self.inputs) == 1:
            return [cotangent]
        parts = zip(self._phases, self._edges[:-1], self._edges[1:], strict=True)
        blocks = ((phase, cotangent[:, begin:end]) for phase, begin, end in parts)
        return [block if phase == 1 else phase * block for phase, block in blocks]


def linear(*terms: tuple[Matrix, Node], integrates: bool = False) -> Node:
    """Σ matrix @ node. A matrix may be a SciPy `LinearOperator`. See `Node` for `integrates`."""
    return folded(Linear(terms, integrates))


def gather(source: Node, index: Indices) -> Node:
    return folded(Gather(source, index))


def selection(index: Indices, size: int) -> Matrix:
    """The matrix of v ↦ v[index] on vectors of `size` entries."""
    return by_rows(np.ones(len(index)), index, np.arange(len(index) + 1), size)


def product(matrix: Matrix, values: Array) -> Array:
    """NumPy and SciPy would first make a complex copy of a real matrix, which costs more than the product."""
    is_stored = isinstance(matrix, np.ndarray) or sparse.issparse(matrix)
    if not (is_stored and values.dtype == complex and matrix.dtype == float):
        return np.asarray(matrix @ values)
    pairs = np.ascontiguousarray(values).view(float).reshape(len(values), 2 * math.prod(values.shape[1:]))
    return np.ascontiguousarray(matrix @ pairs).view(complex).reshape(matrix.shape[0], *values.shape[1:])


def _total(terms: list[Array]) -> Array:
    return sum(terms[1:], terms[0])


def _root_sum_square(matrix: Matrix, sizes: Array) -> Array:
    """Of the terms of matrix @ sizes."""
    matrix = abs(sparse.csr_array(matrix))
    terms, count = matrix.data * sizes[matrix.indices], matrix.shape[0]
    row = np.repeat(np.arange(count), np.diff(matrix.indptr))
    # Squares would leave the range of doubles.
    unit = np.maximum(np.bincount(row, terms, count), np.finfo(float).tiny)
    return np.asarray(unit * np.sqrt(np.bincount(row, (terms / unit[row]) ** 2, count)))


def _pulled_through(cotangent: Matrix, matrix: Matrix) -> Matrix:
    """Dense arithmetic is so much faster that it pays for many times the operations."""
    (rows, inner), columns = cotangent.shape, matrix.shape[1]
    sparse_operations = cotangent.size * matrix.size / max(inner, 1)  # `size` counts the stored entries
    gain = 10 if np.iscomplexobj(cotangent) else 40
    if rows * inner * columns / gain + 2 * inner * (rows + columns) < sparse_operations:
        cotangent, matrix = dense(cotangent), dense(matrix)
    if not sparse.issparse(cotangent):
        is_mixed = np.iscomplexobj(cotangent) and not np.iscomplexobj(matrix)
        return product(matrix.T, cotangent.T).T if is_mixed else cotangent @ matrix
    if sparse.issparse(matrix) and matrix.format == "bsr":
        cotangent = cotangent.tobsr((1, 1))  # or else SciPy would take the strips apart
    pulled = cotangent @ matrix
    return pulled.tocsr() if sparse.issparse(pulled) else pulled


def _real_product(cotangent: Matrix, matrix: Matrix) -> Matrix:
    """Where a complex unknown is read at its nodes, each column only picks a real or an imaginary part."""
    if not sparse.issparse(cotangent) and cotangent.dtype == complex and sparse.issparse(matrix):
        picks = matrix.tocsc()
        (real, imaginary), counts = (picks.data.real, picks.data.imag), np.diff(picks.indptr)
        if counts.max(initial=0) == 1 and not np.logical_and(real, imaginary).any():
            index, factors = np.zeros(len(counts), np.intp), np.zeros(len(counts))
            index[counts > 0], factors[counts > 0] = 2 * picks.indices + (real == 0), real - imaginary
            picked = np.ascontiguousarray(cotangent).view(float).take(index, axis=1)
            picked[:, counts == 0] = 0  # even beside an entry that is not finite
            return np.multiply(picked, factors, out=picked)
    return real_part(_pulled_through(cotangent, matrix))


def _scaled_columns(cotangent: Matrix, factors: Array) -> Matrix:
    """A zero stays zero whatever the factor: it marks a point that is not used, where anything may stand."""
    if not sparse.issparse(cotangent):
        return np.where(cotangent == 0, 0.0, cotangent * factors)
    data = np.where(cotangent.data == 0, 0.0, cotangent.data * factors[cotangent.indices])
    return by_rows(data, cotangent.indices, cotangent.indptr, cotangent.shape[1])
