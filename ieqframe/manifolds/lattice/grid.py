"""A function on a lattice, as one value for each class of momenta."""

import itertools

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Mask, Matrix, by_rows
from ieqframe.errors import InputError
from ieqframe.manifolds.base import Grid, Manifold, NodePath, Resolution
from ieqframe.manifolds.lattice.zone import Zone
from ieqframe.manifolds.torus.lattice import Symmetry
from ieqframe.resources import require_memory

_BYTES_PER_COORDINATE = 100
"""Of a momentum, in the zone's lists and in the tables of one sum."""


class LatticeGrid(Grid):
    """Momentum i of the zone has the value of node `classes[i]`."""

    def __init__(self, zone: Zone, symmetry: Symmetry, resolution: Resolution) -> None:
        require_memory(
            _BYTES_PER_COORDINATE * zone.size * len(zone.sites), f"A lattice of {zone.size:,} sites"
        )
        self.zone = zone
        images = zone.representatives(symmetry)
        is_node = images == np.arange(zone.size)
        self.classes: Indices = (np.cumsum(is_node) - 1)[images]
        super().__init__(resolution, zone.momenta[is_node])

    def covers(self, points: Array) -> Mask:
        return self.zone.dual.nearest(points)[1]

    def interpolation(self, points: Array) -> Matrix:
        numbers, found = self.zone.locate(points)
        edges = np.concatenate([[0], np.cumsum(found)])
        return by_rows(np.ones(edges[-1]), self.classes[numbers[found]], edges, self.size)

    def between(self, points: Array) -> Matrix:
        for point in points[~self.covers(points)][:1]:
            place = ", ".join(f"{component:.8g}" for component in point)
            raise InputError(f"The point [{place}] is not one of the lattice's momenta.")
        return self.interpolation(points)

    def transfer(self, points: Array) -> Matrix:
        """Linear along each axis, around the zone."""
        if self.covers(points).all():
            return self.interpolation(points)
        below, share = np.divmod(points / self.zone.dual.spacing - self.zone.dual.twist, 1)
        corners = np.array(list(itertools.product((0, 1), repeat=points.shape[1])))
        weights = np.where(corners, share[:, None], 1 - share[:, None]).prod(axis=2)
        numbers = self.zone.number((below.astype(np.intp)[:, None] + corners).reshape(-1, points.shape[1]))
        rows = np.repeat(np.arange(len(points)), len(corners))
        return sparse.csr_array(
            (weights.ravel(), (rows, self.classes[numbers])), shape=(len(points), self.size)
        )

    def quadrature(self) -> tuple[Array, Array]:
        return self.zone.momenta, np.full(self.zone.size, 1 / self.zone.size)

    def node_weights(self) -> Array:
        return np.bincount(self.classes) / self.zone.size

    def finer(self) -> None:
        return None

    def carried_to(self, manifold: Manifold) -> Resolution:
        other = manifold.discretise(self.resolution)
        if not (isinstance(other, LatticeGrid) and np.array_equal(other.classes, self.classes)):
            raise InputError("The number of momenta on the lattice changes")
        return self.resolution

    def path(self) -> NodePath | None:
        """As in a band structure: from the centre to a corner, one axis after another, and straight back."""
        zone = self.zone
        highest, dimension = zone.integers[-1], len(zone.sites)
        if dimension == 1 or not highest.any():
            return None
        corners = [highest * (np.arange(dimension) < turn) for turn in (*range(dimension + 1), 0)]
        legs = [np.linspace(a, b, np.abs(b - a).max() + 1)[1:] for a, b in itertools.pairwise(corners)]
        integers = np.rint(np.vstack([corners[0], *legs])).astype(np.intp)
        steps = np.linalg.norm(np.diff(integers, axis=0) * zone.dual.spacing, axis=1)
        distances, numbers = np.cumsum([0, *steps]), zone.number(integers)
        turns = np.cumsum([0, *map(len, legs)])
        names = {float(distances[turn]): _in_half_turns(zone.momenta[numbers[turn]]) for turn in turns}
        return NodePath(self.classes[numbers], distances, names)

    def labels(self, name: str) -> dict[str, Array]:
        return {f"{name}_{axis}": column for axis, column in enumerate(self.nodes.T)}


def _in_half_turns(momentum: Array) -> str:
    shares = (f"{component / np.pi:.2g}" for component in momentum)
    return f"({', '.join({'0': '0', '1': 'π'}.get(share, f'{share}π') for share in shares)})"
