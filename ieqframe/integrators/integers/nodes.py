"""One matrix for all the members of a family. Their values lie one member after another."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ieqframe import limits
from ieqframe.arrays import EPSILON, Array, Matrix
from ieqframe.graph.base import Constant, Differential, Evaluation, Input, Node, ordered
from ieqframe.graph.nodes import product
from ieqframe.integrators.integers.bands import BandInverse, SharedProduct, band_inverse

_DENSE = 0.15
"""A matrix with a larger share of entries is applied faster as an array."""

_DEAR = 400.0
"""So many pushes are more than an iteration without a Jacobian is expected to take."""


class Mixed(Node, Differential):
    """Σ weight · member."""

    def __init__(self, weights: Array, members: Node) -> None:
        self._weights, self.inputs, self.size = weights, (members,), members.size // len(weights)

    def value(self, *inputs: Array) -> Array:
        return self.push(inputs)

    def differential(self, *inputs: Array) -> Differential:
        return self

    def push(self, tangents: Sequence[Array | None]) -> Array:
        return np.asarray(self._weights @ np.reshape(tangents[0], (len(self._weights), -1)))  # type: ignore[arg-type]

    def bound(self, errors: Sequence[Array]) -> Array:
        return np.asarray(np.abs(self._weights) @ errors[0].reshape(len(self._weights), -1))

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        return [sparse.kron(self._weights[None], cotangent, format="csr")]


class ForEachMember(Node, Differential):
    """Σ matrix · input, for each of `count` members. Rounding has put each row off by a `relative` error."""

    def __init__(
        self, terms: Sequence[tuple[Matrix, Node]], count: int, relative: Array, integrates: bool
    ) -> None:
        self._sparse, self._count, self._relative = [own for own, _ in terms], count, relative
        self._fast = [m.toarray() if m.nnz > _DENSE * np.prod(m.shape) else m for m in self._sparse]
        self.inputs, self.integrates = tuple(node for _, node in terms), integrates
        self.size = count * self._sparse[0].shape[0]
        self._inverse: BandInverse | None = None
        self.is_batched = integrates and self.size > limits.FAMILY_JACOBIAN_SIZE
        self.pull_cost = _DEAR * self.is_batched

    def value(self, *inputs: Array) -> Array:
        return self.push(inputs)

    def differential(self, *inputs: Array) -> Differential:
        return self

    def push(self, tangents: Sequence[Array | None]) -> Array:
        return self._applied(self._fast, tangents)

    def bound(self, errors: Sequence[Array]) -> Array:
        return self._applied(list(map(abs, self._fast)), errors)

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        magnitudes = self.bound([np.nan_to_num(np.abs(own), posinf=0.0) for own in inputs])
        return np.asarray(self.bound(errors) + magnitudes * np.tile(EPSILON + self._relative, self._count))

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        if sparse.issparse(cotangent):
            identity = sparse.eye_array(self._count)
            return [cotangent @ sparse.kron(identity, own, format="csr") for own in self._sparse]
        stacked = cotangent.reshape(len(cotangent) * self._count, -1)
        return [(stacked @ own).reshape(len(cotangent), -1) for own in self._fast]

    def preconditioner(
        self, root: Node, evaluation: Evaluation, anew: bool
    ) -> Callable[[Array], Array] | None:
        if anew:
            self._inverse = None  # its memory is needed
            self._inverse = _band_inverse(root, evaluation)
        return self._inverse

    def products(self, outer: Matrix, inner: Sequence[Matrix]) -> list[SharedProduct]:
        return [SharedProduct(outer, *pair) for pair in zip(self._fast, inner, strict=True)]

    def _applied(self, matrices: Sequence[Matrix], inputs: Sequence[Array | None]) -> Array:
        pairs = ((matrix, own) for matrix, own in zip(matrices, inputs, strict=True) if own is not None)
        parts = [product(matrix, own.reshape(self._count, -1).T) for matrix, own in pairs]
        return np.asarray(sum(parts[1:], parts[0]).T.ravel())


def _band_inverse(root: Node, evaluation: Evaluation) -> BandInverse | None:
    """For real equations in which no integral is nested, and every one is shared."""
    nodes = ordered(root)
    (state,) = (node for node in nodes if isinstance(node, Input))
    shared = [node for node in nodes if node.integrates and isinstance(node, ForEachMember)]
    is_nested = any(inner.integrates for node in shared for inner in ordered(node)[:-1])
    is_real = all(np.isrealobj(evaluation.value(node)) for node in nodes)
    if is_nested or not is_real or len(shared) < sum(node.integrates for node in nodes):
        return None
    if (outer := matrices_of(root, {state, *shared}, evaluation)) is None or state not in outer:
        return None
    products = []
    for node in shared:
        inner = [matrices_of(source, {state}, evaluation) or {} for source in node.inputs]
        if not all(inner):
            return None
        products += node.products(outer[node], [own[state] for own in inner])
    return band_inverse(outer[state], products)


def matrices_of(root: Node, leaves: set[Node], evaluation: Evaluation) -> dict[Node, Matrix] | None:
    """The derivative of a graph by each of some leaves. None if it reads anything else."""
    order = [node for node in ordered(root, leaves) if not isinstance(node, Constant)]
    if not all(node.pulls and node.inputs for node in order):
        return None

    def pulled(phase: complex) -> dict[Node, Matrix]:
        cotangents: dict[Node, Matrix] = {root: phase * sparse.eye_array(root.size, format="csr")}
        for node in (node for node in reversed(order) if node in cotangents):
            parts = evaluation.differential(node).pull(cotangents.pop(node))
            for source, part in zip(node.inputs, parts, strict=True):
                if part is not None:
                    cotangents[source] = cotangents[source] + part if source in cotangents else part
        return {leaf: sparse.csr_array(own).real for leaf, own in cotangents.items() if leaf in leaves}

    real = pulled(1)
    imaginary = pulled(-1j) if np.iscomplexobj(evaluation.value(root)) else {}
    for leaf, part in imaginary.items():
        real[leaf] = real[leaf] + 1j * part if part.count_nonzero() else real[leaf]
    return real
