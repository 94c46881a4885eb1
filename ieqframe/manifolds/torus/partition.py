"""The momenta of a ball in classes, found by counting one axis at a time and never by listing them."""

import math
from functools import cached_property, lru_cache

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.manifolds.torus.lattice import SLACK, AxisGroup, DualLattice, Symmetry, exchangeable
from ieqframe.resources import require_memory

_BYTES_PER_ENTRY = 100
"""While a table of joins is built."""


class Partition:
    """The momenta within a radius, in the classes that a symmetry cannot tell apart, by rising radius.

    Stage a holds the classes of the axes from a on. `joins[a][n − spans[a].start, rest]` is the class
    there of the integer n on axis a together with the class `rest` of stage a + 1, or −1 beyond the radius.
    """

    def __init__(self, lattice: DualLattice, symmetry: Symmetry, radius: float) -> None:
        require_memory(
            memory_of(lattice, symmetry, radius), f"A torus of about {lattice.count(radius):.3g} momenta"
        )
        self.lattice, self.symmetry, self.radius = lattice, symmetry, radius
        self.spans = [lattice.span(axis, radius) for axis in range(lattice.dimension)]
        self.joins: list[Array] = []
        self.integers: Indices = np.zeros((1, 0), dtype=np.intp)
        """One member of each class."""
        self.squares: Array = np.zeros(1)
        self.extents: Array = np.zeros(1)
        """The squares of the radii. In a ball they are k²."""
        self.counts: Array = np.ones(1)
        for axis in reversed(range(lattice.dimension)):
            self._add(axis)

    @property
    def size(self) -> int:
        return len(self.counts)

    @cached_property
    def momenta(self) -> Array:
        """One member of each class."""
        return self.lattice.momenta(self.integers)

    def locate(self, integers: Indices, stage: int = 0) -> Indices:
        """The class of each momentum, given by its integers from axis `stage` on; −1 beyond the radius."""
        classes = np.zeros(integers.shape[:-1], dtype=np.intp)
        if not self.size:
            return classes - 1
        for axis in reversed(range(stage, self.lattice.dimension)):
            level = integers[..., axis - stage] - self.spans[axis].start
            inside = (classes >= 0) & (level >= 0) & (level < len(self.spans[axis]))
            classes = np.where(inside, self.joins[axis][level * inside, classes], -1)
        return classes

    def members(self, stage: int = 0) -> Indices:
        """The integers of every momentum, from axis `stage` on. The first axis runs fastest."""
        integers, classes = np.zeros((1, 0), dtype=np.intp), np.zeros(1, dtype=np.intp)
        for axis in reversed(range(stage, self.lattice.dimension)):
            joined = self.joins[axis].T[classes]
            rest, level = np.nonzero(joined >= 0)
            integers = np.column_stack([level + self.spans[axis].start, integers[rest]])
            classes = joined[rest, level]
        return integers

    def _add(self, axis: int) -> None:
        own = next(block for block in self.symmetry if axis in block.axes)
        twist, levels = self.lattice.twist[axis], np.array(self.spans[axis], dtype=np.intp)
        # Of two mirror images, only the positive one is worked out.
        is_folded = own.kind != "permuted" and self.lattice.mirrors(axis)
        folded = np.maximum(levels, -levels - int(2 * twist)) if is_folded else levels
        distinct, place, repeats = np.unique(-folded, return_inverse=True, return_counts=True)
        along = ((twist - distinct) * self.lattice.spacing[axis])[:, None] ** 2
        squares = extents = along + self.squares
        if self.lattice.aspect and not axis:
            extents = np.maximum(along / self.lattice.aspect**2, self.squares)
        level, rest = np.nonzero(extents <= self.radius**2 * (1 + SLACK))
        numbers = -distinct[level]
        key = np.zeros(len(rest), dtype=np.intp)
        for block in self.symmetry:
            for column in self._invariants(block, axis, numbers, rest):
                key = _combined(key, column)
        first, classes = _distinct(key)
        order = np.argsort(extents[level[first], rest[first]], kind="stable")
        first, classes = first[order], np.argsort(order)[classes]
        join = np.full((len(distinct), self.size), -1, dtype=np.int32)
        join[level, rest] = classes
        self.joins.insert(0, join[place])
        self.counts = np.bincount(classes, repeats[level] * self.counts[rest], len(first))
        self.integers = np.column_stack([numbers[first], self.integers[rest[first]]])
        self.squares, self.extents = (table[level[first], rest[first]] for table in (squares, extents))

    def _invariants(self, block: AxisGroup, stage: int, numbers: Indices, rest: Indices) -> list[Indices]:
        """Whole numbers that tell apart what a block can, among the axes from `stage` on.

        The momenta have the `numbers` on that axis, and the classes `rest` on the later ones.
        """
        axes = [axis for axis in block.axes if axis >= stage]
        if not axes or not len(rest):
            return []
        later = [axis for axis in axes if axis > stage]
        known = self.integers[:, [axis - stage - 1 for axis in later]]
        if block.kind != "shell":
            integers = np.column_stack([numbers, known[rest]]) if stage in axes else known[rest]
            return list(np.sort(integers, axis=1).T)
        is_whole, twist = _has_whole_squares(self.lattice, axes), np.array(self.lattice.twist)
        units = np.ones(len(twist)) if is_whole else np.square(self.lattice.spacing)
        squares = ((known + twist[later]) ** 2 @ units[later])[rest]
        if stage in axes:
            squares += (numbers + twist[stage]) ** 2 * units[stage]
        return [squares.astype(np.intp) if is_whole else shell_numbers(squares)]


partition = lru_cache(maxsize=16)(Partition)


def shell_numbers(squares: Array) -> Indices:
    """0, 1, 2, … for the distinct squares, in rising order."""
    order = np.argsort(squares)
    rising = squares[order]
    numbers = np.empty(len(squares), dtype=np.intp)
    numbers[order] = np.cumsum(np.diff(rising, prepend=rising[:1]) > SLACK * rising)
    return numbers


def count_classes(lattice: DualLattice, symmetry: Symmetry, radius: float, stage: int = 0) -> float:
    """Roughly how many classes a partition has at a stage."""
    orbits, shells = lattice.count(radius, range(stage, lattice.dimension)), 1.0
    for block in symmetry:
        axes = [axis for axis in block.axes if axis >= stage]
        images = 1.0
        for group in exchangeable(lattice, axes):
            is_mirrored = block.kind != "permuted" and lattice.mirrors(group[0])
            if lattice.reach(group[0], radius) > 1:
                images *= math.factorial(len(group)) * (1 + is_mirrored) ** len(group)
        orbits /= images
        own = lattice.count(radius, axes) / images
        if block.kind == "shell" and axes and _has_whole_squares(lattice, axes):
            own = min(own, lattice.reach(axes[0], radius) * lattice.reach(axes[0], radius))
        shells *= max(own, 1.0)
    return max(min(orbits, shells), 1.0)


def memory_of(lattice: DualLattice, symmetry: Symmetry, radius: float) -> float:
    """The bytes that it takes to build a partition."""
    levels = lattice.reach(0, radius) + 1
    rest, whole = (count_classes(lattice, symmetry, radius, stage) for stage in (1, 0))
    entries = max(levels * rest, whole)
    return _BYTES_PER_ENTRY * entries


def _has_whole_squares(lattice: DualLattice, axes: list[int]) -> bool:
    """Whether sums of squares along these axes differ by whole multiples of the spacing's square."""
    same = all(math.isclose(lattice.spacing[a], lattice.spacing[axes[0]], rel_tol=1e-14) for a in axes)
    return same and all(map(lattice.mirrors, axes))


def _combined(key: Indices, column: Indices) -> Indices:
    column = column - column.min()
    width = int(column.max()) + 1
    if int(key.max()) * width > 2**62:
        key = _distinct(key)[1]
    return np.asarray(key * width + column)


def _distinct(key: Indices) -> tuple[Indices, Indices]:
    """Where each distinct key first stands, and each entry's number among them."""
    if not len(key) or key.max() > 4 * len(key):
        return np.unique(key, return_index=True, return_inverse=True)[1:]
    first = np.full(key.max() + 1, len(key))
    np.minimum.at(first, key, np.arange(len(key)))
    used = first < len(key)
    return first[used], (np.cumsum(used) - 1)[key]
