"""The Brillouin zone of a finite lattice: its momenta in (−π, π], numbered with the last axis fastest."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ieqframe.arrays import Array, Indices, Mask
from ieqframe.manifolds.torus.lattice import DualLattice, Symmetry


@dataclass(frozen=True)
class Zone:
    """One period of the `dual` lattice, with `sites` momenta along each axis."""

    sites: tuple[int, ...]
    dual: DualLattice

    @property
    def size(self) -> int:
        return math.prod(self.sites)

    @property
    def origin(self) -> Array:
        """The momentum of n = 0, which is zero but for a twist."""
        return np.multiply(self.dual.twist, self.dual.spacing)

    @cached_property
    def integers(self) -> Indices:
        """The n of each momentum."""
        return np.asarray(np.indices(self.sites).reshape(len(self.sites), -1).T + self._lowest)

    @cached_property
    def momenta(self) -> Array:
        # In this order of operations the edge of the zone is π exactly, as a comparison with it expects.
        return np.asarray(2 * (self.integers + np.array(self.dual.twist)) / self.sites * np.pi)

    def has_edge(self, axis: int) -> bool:
        """Whether π is a momentum along an axis. Its mirror image is then itself, and not −π."""
        return (self.sites[axis] / 2 - self.dual.twist[axis]).is_integer()

    def number(self, integers: Indices) -> Indices:
        """That of the momentum in the zone that each n stands for."""
        return np.asarray(np.ravel_multi_index(tuple((integers - self._lowest).T), self.sites, mode="wrap"))

    def locate(self, points: Array) -> tuple[Indices, Mask]:
        """The numbers of the nearest momenta, and which of the points are momenta."""
        integers, is_momentum = self.dual.nearest(points)
        return self.number(integers), is_momentum

    def representatives(self, symmetry: Symmetry) -> Indices:
        """For each momentum, the number of the image whose components are positive and falling."""
        images = self.integers.copy()
        for block in symmetry:
            own = images[:, block.axes]
            if block.kind == "cubic":
                own = np.maximum(own, -own - round(2 * self.dual.twist[block.axes[0]]))
            images[:, block.axes] = -np.sort(-own, axis=1)
        return self.number(images)

    @cached_property
    def _lowest(self) -> Indices:
        sites = np.array(self.sites)
        return np.asarray(np.floor(sites / 2 - self.dual.twist).astype(np.intp) - sites + 1)
