"""From classes of momenta to position space and back, one tile at a time.

One step trades the first remaining axis for a position: t[rest, …, x] = Σ_n wave(n, x) t[join[n, rest], …].
The way back is its adjoint, which gives sums over whole classes.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Matrix
from ieqframe.integrators.torus.convolution.tiling import Subtree, Tile
from ieqframe.integrators.torus.convolution.waves import Positions
from ieqframe.manifolds.torus.partition import Partition
from ieqframe.threads import mapped


class AxisStep:
    """The step of a partition's transform along one axis."""

    def __init__(self, partition: Partition, axis: int, positions: Positions) -> None:
        self._waves = positions.waves(partition.spans[axis], partition.lattice.twist[axis])
        self._join = partition.joins[axis][self._waves.levels].astype(np.intp)
        self._classes = partition.joins[axis - 1].shape[1] if axis else partition.size
        self._beyond = np.flatnonzero(self._join < 0)
        self._is_identity = np.array_equal(self._join.ravel(), np.arange(self._classes))

    def forward(self, values: Array, places: slice) -> Array:
        """From [class, anything] to [rest, anything, position]."""
        levels, rest = self._join.shape
        if not self._is_identity:
            values = values.take(self._join.ravel(), axis=0, mode="clip")
            values[self._beyond] = 0
        return self._waves.synthesis(values.reshape(levels, -1), places).reshape(rest, values.shape[1], -1)

    def back(self, values: Array, places: slice) -> Array:
        amplitudes = self._waves.analysis(values.reshape(-1, values.shape[2]), places)
        amplitudes = amplitudes.reshape(self._join.size, -1)
        return amplitudes if self._is_identity else np.asarray(self._adding @ amplitudes)

    @cached_property
    def _adding(self) -> Matrix:
        inside = np.flatnonzero(self._join >= 0)
        entries = (np.ones(len(inside)), (self._join.ravel()[inside], inside))
        return sparse.csr_array(entries, shape=(self._classes, self._join.size))


def steps(partition: Partition, positions: Sequence[Positions]) -> list[AxisStep]:
    return [AxisStep(partition, axis, along) for axis, along in enumerate(positions)]


def sweep(
    root: Subtree,
    sources: Sequence[tuple[Sequence[AxisStep], Array]],
    visit: Callable[[Tile, list[Array]], Array],
    target: Sequence[AxisStep],
    is_large: bool,
) -> Array:
    """Take each source's [class, field] to positions, `visit` them as [field, position], and bring that back.

    Without a `target`, nothing is brought back.
    """

    def descend(node: Subtree | Tile, values: list[Array], axis: int) -> Array:
        if isinstance(node, Tile):
            result = visit(node, [fields.reshape(-1, node.size) for fields in values])
            result *= node.weights
            return result.reshape(1, -1)
        spread = [own[axis].forward(v, node.places) for (own, _), v in zip(sources, values, strict=True)]

        def follow(part: tuple[slice, Subtree | Tile]) -> Array:
            places, child = part
            return descend(child, [_part(fields, places) for fields in spread], axis + 1)

        # The last parts are the largest, and should not be left for the end.
        results = mapped(follow, node.parts[::-1], is_large and axis == first_fork)[::-1]
        if not target:
            return np.zeros((1, 0))
        return target[axis].back(_joined(results, [places for places, _ in node.parts]), node.places)

    first_fork, node = 0, root
    while len(node.parts) == 1 and isinstance(following := node.parts[0][1], Subtree):
        first_fork, node = first_fork + 1, following
    return descend(root, [values for _, values in sources], 0)


def _part(fields: Array, places: slice) -> Array:
    """Some positions of [class, anything, position], as [class, anything]."""
    return np.ascontiguousarray(_runs(fields[:, :, places])).view(fields.dtype).reshape(len(fields), -1)


def _joined(parts: list[Array], places: list[slice]) -> Array:
    """The inverse of `_part`."""
    shaped = [p.reshape(len(p), -1, own.stop - own.start) for p, own in zip(parts, places, strict=True)]
    if len(shaped) == 1:
        return shaped[0]
    whole = np.empty((*shaped[0].shape[:2], places[-1].stop), dtype=shaped[0].dtype)
    for part, own in zip(shaped, places, strict=True):
        _runs(whole[:, :, own])[...] = _runs(part)
    return whole


def _runs(array: Array) -> Array:
    """Its short last axis as one opaque item, which NumPy copies several times faster."""
    is_contiguous = array.strides[2] == array.itemsize
    return (array if is_contiguous else array.copy()).view(f"V{array.shape[2] * array.itemsize}")
