"""A function on a torus, as one value for each class of momenta."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Mask, Matrix, by_rows
from ieqframe.errors import InputError
from ieqframe.manifolds.base import Grid, Manifold, Resolution
from ieqframe.manifolds.torus.box import Box
from ieqframe.manifolds.torus.lattice import DualLattice
from ieqframe.manifolds.torus.partition import memory_of, partition, shell_numbers
from ieqframe.manifolds.torus.shells import Shells
from ieqframe.resources import require_memory

_SHRINK = 3
"""The same for all tori, so that those of equal lengths still couple in their smaller boxes."""

_WORTH_A_START = 1e6
"""The number of momenta from which a solve in a smaller box pays."""


class TorusGrid(Grid):
    """Each node stands for `counts` momenta, whose k² is `squares`. In a ball, k² rises with them."""

    def __init__(self, torus: Box, resolution: Resolution) -> None:
        self.torus = torus
        self.shrink = float(resolution["shrink"]) if isinstance(resolution, dict) else 1.0
        spacing, twist = torus.lattice.spacing, torus.lattice.twist
        scaled = (h if axis < torus.frequency_axes else h * self.shrink for axis, h in enumerate(spacing))
        self.lattice = DualLattice.of(scaled, twist, torus.lattice.aspect)
        self.volume = math.prod(2 * math.pi / h for h in self.lattice.spacing)
        self._require_memory()
        self.partition = partition(self.lattice, torus.blocks, torus.cutoff)
        self._omitted = int(torus.omits_zero)
        self.squares = self.partition.squares[self._omitted :]
        self.counts = self.partition.counts[self._omitted :]
        super().__init__(resolution, self.partition.momenta[self._omitted :])

    @property
    def radius(self) -> float:
        """The least that holds all its momenta."""
        return math.sqrt(self.partition.extents[-1])

    def locate(self, points: Array) -> Indices:
        """The node that stands for each point; negative for a point that is not one of the momenta."""
        integers, is_momentum = self.lattice.nearest(points)
        return np.where(is_momentum, self.partition.locate(integers) - self._omitted, -1)

    def covers(self, points: Array) -> Mask:
        # A smaller box lacks the very momenta that the equations name, and only has to give a guess.
        return super().covers(points) if self.shrink != 1 else self.locate(points) >= 0

    def interpolation(self, points: Array) -> Matrix:
        return self.transfer(points) if self.shrink != 1 else self._selection(self.locate(points))

    def between(self, points: Array) -> Matrix:
        """At a momentum its value; elsewhere linear in k² between two shells of the same frequency."""
        if self.shrink == 1:
            for point in points[self.locate(points) < 0]:
                if fault := self._shells.fault(point):
                    raise InputError(f"The point [{', '.join(f'{c:.8g}' for c in point)}] {fault}.")
        return self.transfer(points)

    def transfer(self, points: Array) -> Matrix:
        return self._guessed(points, by_logarithm=False)

    def transfer_logarithm(self, points: Array) -> Matrix:
        """A power law between shells, and also below the lowest, where a larger box has momenta."""
        return self._guessed(points, by_logarithm=True)

    def node_weights(self) -> Array:
        return np.asarray(self.counts / self.volume)  # without listing the momenta

    def quadrature(self) -> tuple[Array, Array]:
        count = self.counts.sum()
        require_memory(count * 40 * self.lattice.dimension, f"A list of {count:,.0f} momenta")
        points = self.lattice.momenta(self.partition.members())
        points = points[points.any(axis=1)] if self._omitted else points
        return points, np.full(len(points), 1 / self.volume)

    def finer(self) -> None:
        return None

    def coarser(self) -> Resolution | None:
        spatial = self.lattice.spacing[self.torus.frequency_axes :]
        has_room = bool(spatial) and self.torus.cutoff >= 5 * _SHRINK * max(spatial)
        return {"shrink": self.shrink * _SHRINK} if has_room and self.counts.sum() > _WORTH_A_START else None

    def labels(self, name: str) -> dict[str, Array]:
        frequencies, components = self.torus.frequency_axes, self.nodes.T
        named = components[:frequencies] if self.torus.symmetry == "shells" else components
        labels = {f"{name}2": self.squares, **{f"{name}_{axis}": column for axis, column in enumerate(named)}}
        if self.torus.symmetry == "shells" and 0 < frequencies < len(components):
            labels[f"{name}_spatial"] = np.linalg.norm(components[frequencies:], axis=0)
        return labels

    def carried_to(self, manifold: Manifold) -> Resolution:
        other = manifold.discretise(self.resolution)
        if not (isinstance(other, TorusGrid) and np.array_equal(other.counts, self.counts)):
            raise InputError("The number of modes on the torus changes")
        return self.resolution

    def radial_profile(self, values: Array, mode: int) -> tuple[Array, Array, list[str]]:
        chosen = np.isfinite(values)
        notes = ["The result is averaged over each shell, and is linear in k² between."]
        if axes := self.torus.frequency_axes:
            sizes = np.sum(self.nodes[:, :axes] ** 2, axis=1)
            modes = shell_numbers(sizes)
            if not 0 <= mode <= modes.max():
                raise InputError(f"The modes of this result are numbered from 0 to {modes.max()}.")
            chosen &= modes == mode
            size = np.sqrt(sizes[modes == mode][0])
            notes.append(f"It is taken at the frequency {size:.6g}{', which k² includes' * bool(size)}.")
        elif mode:
            raise InputError(f"This result has no frequency, so it has no mode {mode}.")
        if not chosen.any():
            raise InputError("The function has no finite value.")
        shell, counts = shell_numbers(self.squares[chosen]), self.counts[chosen]
        sums = [np.bincount(shell, counts * f[chosen]) for f in (self.squares, values)]
        return sums[0] / np.bincount(shell, counts), sums[1] / np.bincount(shell, counts), notes

    @cached_property
    def _shells(self) -> Shells:
        return Shells(self.torus, self.lattice, self.nodes, self.squares, self.counts)

    def _guessed(self, points: Array, by_logarithm: bool) -> Matrix:
        nodes = self.locate(points)
        if np.all(nodes >= 0):
            return self._selection(nodes)
        others = sparse.diags_array((nodes < 0).astype(float)) @ self._shells.weights(points, by_logarithm)
        return sparse.csr_array(self._selection(nodes) + others @ self._shells.averaging)

    def _selection(self, nodes: Indices) -> Matrix:
        found = nodes >= 0
        edges = np.concatenate([[0], np.cumsum(found)])
        return by_rows(np.ones(edges[-1]), nodes[found], edges, self.size)

    def _require_memory(self) -> None:
        """Counting the momenta of a huge torus would take long, only for its sums to be refused."""
        torus, lattice = self.torus, self.lattice
        needed = memory_of(lattice, torus.blocks, torus.cutoff)
        if torus.summation != "direct":
            positions = math.prod(
                2 * lattice.reach(axis, torus.cutoff) + 1 for axis in range(lattice.dimension)
            )
            needed = max(needed, 32 * positions / math.factorial(min(lattice.dimension, 20)))
        require_memory(needed, f"A torus of about {lattice.count(torus.cutoff):.3g} momenta")
