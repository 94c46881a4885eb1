"""From classes of momenta to position space and back, one tile at a time.

One step trades the first remaining axis for a position: t[rest, …, x] = Σ_n wave(n, x) t[join[n, rest], …].
The way back is its adjoint, which gives sums over whole classes.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ieqframe.arrays import Array, Indices, Matrix, by_rows
from ieqframe.integrators.torus.convolution.tiling import Subtree, Tile
from ieqframe.integrators.torus.convolution.waves import Places, Positions
from ieqframe.manifolds.torus.partition import Partition
from ieqframe.threads import mapped

_NUMBERS_PER_STRIP = 120_000
"""So many are still in the processor's cache when the matrix product reads them."""

_FORKING_AXES = 2
"""The parts of so many axes are offered to other threads. Those of later ones are too small."""


class _Strip(NamedTuple):
    """Some columns of a table of joins, without the levels at which they are all beyond the radius."""

    levels: slice
    rest: slice
    join: Indices
    beyond: Indices


class _Strips:
    """A table of joins in about so many strips. Its columns rise in radius, so the last strips are short."""

    def __init__(self, join: Indices, classes: int, count: int) -> None:
        self._classes, self.parts = classes, []
        width = -(-join.shape[1] // count)
        for start in range(0, join.shape[1], width):
            rest = slice(start, start + width)
            used = np.flatnonzero((join[:, rest] >= 0).any(axis=1))
            levels = slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)
            own = join[levels, rest].astype(np.intp).ravel()
            self.parts.append(_Strip(levels, rest, own, np.flatnonzero(own < 0)))

    @cached_property
    def adding(self) -> Matrix:
        """From the entries of all strips to their sums over each class."""
        join = np.concatenate([strip.join for strip in self.parts])
        inside = join >= 0
        edges = np.concatenate([[0], np.cumsum(inside)])
        return by_rows(np.ones(edges[-1]), join[inside], edges, self._classes).T


class AxisStep:
    """The step of a partition's transform along one axis."""

    def __init__(self, partition: Partition, axis: int, positions: Positions) -> None:
        self._waves = positions.waves(partition.spans[axis], partition.lattice.twist[axis])
        self._join = partition.joins[axis][self._waves.levels]
        self._classes = partition.joins[axis - 1].shape[1] if axis else partition.size
        self._is_identity = np.array_equal(self._join.ravel(), np.arange(self._classes))
        self._all_levels = slice(0, len(self._join))
        self._is_real = positions.folded
        self._cut: dict[int, _Strips] = {}

    def forward(self, values: Array, places: Places, cuts: Sequence[slice]) -> Array:
        """From [class, anything] to [rest, anything, position], laid out to be cut into parts."""
        synthesis, width, count = self._waves.synthesis(places), values.shape[1], cuts[-1].stop
        result = _allocated(self._join.shape[1], width, cuts, self._kind(values))
        if self._is_identity:
            synthesis(values.reshape(len(self._join), -1), self._all_levels, result.reshape(-1, count))
            return result
        for levels, rest, join, beyond in self._strips(width).parts:
            amplitudes, out = values.take(join, axis=0, mode="clip"), result[rest].reshape(-1, count)
            amplitudes[beyond] = 0
            synthesis(amplitudes.reshape(-1, len(out)), levels, out)
        return result

    def back(self, values: Array, places: Places) -> Array:
        analysis, (_, width, count) = self._waves.analysis(places), values.shape
        if self._is_identity:
            amplitudes: Array = np.empty((self._classes, width), dtype=self._kind(values))
            analysis(values.reshape(-1, count), self._all_levels, amplitudes.reshape(len(self._join), -1))
            return amplitudes
        strips, end = self._strips(width), 0
        amplitudes = np.empty((strips.adding.shape[1], width), dtype=self._kind(values))
        for levels, rest, join, _ in strips.parts:
            own, start, end = values[rest].reshape(-1, count), end, end + len(join)
            analysis(own, levels, amplitudes[start:end].reshape(-1, len(own)))
        return np.asarray(strips.adding @ amplitudes)

    def _kind(self, values: Array) -> type:
        return float if self._is_real and np.isrealobj(values) else complex

    def _strips(self, width: int) -> _Strips:
        # A power of two, so that few different tables are kept.
        count = 1 << (self._join.size * width // _NUMBERS_PER_STRIP).bit_length()
        if count not in self._cut:
            self._cut[count] = _Strips(self._join, self._classes, count)
        return self._cut[count]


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
            result = result.reshape(-1, len(node.weights))
            result *= node.weights
            return result.reshape(1, -1)
        cuts = [places for places, _ in node.parts]
        spread = [
            own[axis].forward(v, node.places, cuts) for (own, _), v in zip(sources, values, strict=True)
        ]

        def follow(part: tuple[slice, Subtree | Tile]) -> Array:
            places, child = part
            return descend(child, [_part(fields, places) for fields in spread], axis + 1)

        results = mapped(follow, node.parts, is_large) if axis < _FORKING_AXES else [*map(follow, node.parts)]
        return target[axis].back(_joined(results, cuts), node.places) if target else np.zeros((1, 0))

    return descend(root, [values for _, values in sources], 0)


def _allocated(classes: int, width: int, cuts: Sequence[slice], kind: DTypeLike) -> Array:
    """[class, anything, position]. Parts of one position each lie whole in memory, and need no copy."""
    if (count := cuts[-1].stop) == len(cuts):
        return np.empty((count, classes, width), dtype=kind).transpose(1, 2, 0)
    return np.empty((classes, width, count), dtype=kind)


def _part(fields: Array, places: slice) -> Array:
    """Some positions of [class, anything, position], as [class, anything]."""
    if not (part := fields[:, :, places]).flags.c_contiguous:
        part = _runs(part).copy().view(fields.dtype)
    return part.reshape(len(fields), -1)


def _joined(parts: list[Array], cuts: list[slice]) -> Array:
    """The inverse of `_part`."""
    shaped = [p.reshape(len(p), -1, own.stop - own.start) for p, own in zip(parts, cuts, strict=True)]
    if len(shaped) == 1:
        return shaped[0]
    whole = _allocated(*shaped[0].shape[:2], cuts, shaped[0].dtype)
    for part, own in zip(shaped, cuts, strict=True):
        _runs(whole[:, :, own])[...] = _runs(part)
    return whole


def _runs(array: Array) -> Array:
    """Its short last axis as one opaque item, which NumPy copies several times faster."""
    return array.view(f"V{array.shape[2] * array.itemsize}")
