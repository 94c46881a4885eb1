"""The grids of a space's lines, seen as one grid of vectors."""

import numpy as np

from ieqframe.arrays import Array, Mask, Matrix
from ieqframe.manifolds.base import Grid
from ieqframe.manifolds.kronecker import row_products
from ieqframe.manifolds.space.geometry import FlatSpace
from ieqframe.manifolds.space.spheres import sphere_area


class SpaceGrid(Grid):
    """Nodes lie along axis 0, or with a frequency axis in the plane of the first and the last.

    A solve refines the lines themselves. This is for code that asks any manifold for a grid.
    """

    def __init__(self, space: FlatSpace, level: int) -> None:
        self._space, self._grids = space, [line.discretise(level) for line in space.lines]
        lengths, *cosines = (grid.nodes[:, 0] for grid in self._grids)
        super().__init__(level, self._vectors(lengths, cosines[0] if cosines else np.ones(1)))

    def interpolation(self, points: Array) -> Matrix:
        lengths = np.linalg.norm(points, axis=1)
        invariants = (lengths, points[:, 0] / np.where(lengths > 0, lengths, 1))
        factors = [
            grid.interpolation(own[:, None]) for grid, own in zip(self._grids, invariants, strict=False)
        ]
        return row_products(*factors)

    def quadrature(self) -> tuple[Array, Array]:
        space, (lengths, weights) = self._space, self._grids[0].quadrature()
        radial = float(space.density) * weights * lengths[:, 0] ** (space.dimension - 1)
        if not space.frequency_axes:
            return self.nodes, radial * float(sphere_area(space.dimension))
        from scipy.special import roots_gegenbauer

        count = self._grids[1].size
        cosines, angular = roots_gegenbauer(count, space.dimension / 2 - 1)
        area = float(sphere_area(space.dimension - 1))
        return self._vectors(lengths[:, 0], cosines), area * np.outer(radial, angular).ravel()

    def covers(self, points: Array) -> Mask:
        return self._grids[0].covers(np.linalg.norm(points, axis=1, keepdims=True))

    def _vectors(self, lengths: Array, cosines: Array) -> Array:
        directions = np.zeros((len(cosines), self._space.dimension))
        directions[:, -1], directions[:, 0] = np.sqrt(1 - cosines**2), cosines
        return (lengths[:, None, None] * directions).reshape(-1, self._space.dimension)
