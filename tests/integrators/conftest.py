import numpy as np
import pytest

import ieqframe as ie


class Circle(ie.Manifold):
    """Unit vectors in the plane."""

    @property
    def dimension(self):
        return 2

    def discretise(self, resolution):
        return CircleGrid(resolution)


class CircleGrid(ie.Grid):
    def __init__(self, level):
        self.angles = np.linspace(0, 2 * np.pi, 16 * 2**level + 1, endpoint=False)
        super().__init__(level, np.column_stack([np.cos(self.angles), np.sin(self.angles)]))

    def quadrature(self):
        return self.nodes, np.full(self.size, 2 * np.pi / self.size)

    def interpolation(self, points):
        apart = np.arctan2(points[:, 1], points[:, 0])[:, None] - self.angles
        return sum(np.cos(m * apart) for m in range(-(self.size // 2), self.size // 2 + 1)) / self.size

    def coarser(self):
        return self.resolution - 1 if self.resolution else None


@pytest.fixture
def circle():
    return Circle
