"""The matrices ∫ kernel(x, y, z) moment(z) dz, made a block at a time and kept for whoever asks next."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from threading import Lock

import numpy as np

from ieqframe.arrays import Array
from ieqframe.codegen.numpy_backend import Compiled, placeholder
from ieqframe.deadline import check_time
from ieqframe.graph.base import ORDINARY, Differential, Node
from ieqframe.resources import require_memory
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.rewriting import is_complex

_BLOCK = 1 << 16
"""Points at a time, so that the temporaries stay in cache."""

_KEPT_BYTES = 150e6

_ORDINARY_PLACE = 100 * ORDINARY

_kept: dict[Hashable, dict[Expr, Array]] = {}
"""By kernel and points, and then by moment. The most recently used come last."""
_lock = Lock()


@dataclass(frozen=True, eq=False)
class GaussRule:
    """A product of Gauss rules. `points` has a column for each variable."""

    variables: tuple[Variable, ...]
    points: Array
    weights: Array

    @cached_property
    def key(self) -> Hashable:
        return self.variables, self.points.tobytes()


class KernelMoment(Node):
    """One such matrix, row by row. Its inputs are the kernel's placeholders, with a value for each row."""

    pulls = False

    def __init__(
        self,
        kernel: Expr,
        moment: Expr,
        inputs: Sequence[Node],
        rows: int,
        read: GaussRule,
        hidden: GaussRule,
    ) -> None:
        self._kernel, self._moment, self._rows, self._read, self._hidden = kernel, moment, rows, read, hidden
        self.inputs, self.size = tuple(inputs), rows * len(read.points)
        _moments_of(kernel, hidden.variables)[moment] = None

    def value(self, *inputs: Array) -> Array:
        return self._matrix(self._kernel, inputs).ravel()

    def differential(self, *inputs: Array) -> Differential:
        slopes = (self._kernel.diff(placeholder(place)) for place in range(len(inputs)))
        return _ByRows([self._matrix(slope, inputs) for slope in slopes])

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        """The inputs are places, whose errors count against the range that they span."""
        extent = max((np.abs(own).max() for own in inputs), default=0.0)
        if all(error.max() <= _ORDINARY_PLACE * extent for error in errors):
            return ORDINARY * np.abs(value)
        return super().rounding(value, inputs, errors)

    def _matrix(self, kernel: Expr, inputs: Sequence[Array]) -> Array:
        """The kernel's values are the cost, so all moments that have ever been asked of it are taken."""
        key = (kernel, self._rows, self._read.key, self._hidden.key, *(own.tobytes() for own in inputs))
        with _lock:
            matrices = _kept.pop(key, {})
            if self._moment not in matrices:
                asked = _moments_of(self._kernel, self._hidden.variables) | {self._moment: None}
                moments = [moment for moment in asked if moment not in matrices]
                _make_room()
                matrices.update(zip(moments, self._sums(kernel, moments, inputs), strict=True))
            _kept[key] = matrices
        return matrices[self._moment]

    def _sums(self, kernel: Expr, moments: list[Expr], inputs: Sequence[Array]) -> list[Array]:
        read, hidden = self._read, self._hidden
        factors = _compiled(tuple(moments), hidden.variables)(*hidden.points.T)
        weights = np.column_stack([hidden.weights * factor for factor in factors])
        symbols = (*map(placeholder, range(len(inputs))), *read.variables, *hidden.variables)
        code = _compiled((kernel,), symbols)
        kind = np.result_type(weights, complex if is_complex(kernel) else float)
        require_memory(
            2 * kind.itemsize * self.size * len(moments), f"A kernel at {self.size:,} pairs of points"
        )
        sums = [np.empty((self._rows, len(read.points)), kind) for _ in moments]
        # The longest axis runs fastest, since NumPy pays for each inner loop.
        inner = [*read.points.T[:, None, None, :], *hidden.points.T[:, None, :, None]]
        shape = (len(hidden.points), len(read.points))
        step = max(_BLOCK // (shape[0] * shape[1]), 1)
        for rows in (slice(first, first + step) for first in range(0, self._rows, step)):
            check_time()
            (values,) = code(*(own[rows, None, None] for own in inputs), *inner)
            block = weights.T @ np.broadcast_to(values, (len(values), *shape))
            for place, matrix in enumerate(sums):
                matrix[rows] = block[:, place]
        return sums


class _ByRows(Differential):
    def __init__(self, slopes: list[Array]) -> None:
        self._slopes = slopes

    def push(self, tangents: Sequence[Array | None]) -> Array:
        pairs = zip(self._slopes, tangents, strict=True)
        return np.ravel(sum(slope * tangent[:, None] for slope, tangent in pairs if tangent is not None))


def _make_room() -> None:
    while sum(matrix.nbytes for matrices in _kept.values() for matrix in matrices.values()) > _KEPT_BYTES:
        del _kept[next(iter(_kept))]


@lru_cache(maxsize=256)
def _moments_of(kernel: Expr, hidden: tuple[Variable, ...]) -> dict[Expr, None]:
    """Those that have been asked for so far."""
    return {}


_compiled = lru_cache(maxsize=256)(Compiled)
