"""The unit sphere. Its points are unit vectors, and its area is 4π."""

import numpy as np
import sympy
from scipy.interpolate import BarycentricInterpolator

import ieqframe as ie


class Sphere(ie.Manifold):
    @property
    def dimension(self):
        return 3

    def discretise(self, resolution):
        return SphereGrid(resolution)

    def known_integrals(self, u):
        area = 4 * np.pi
        return {1: area, u[2] ** 2: area / 3, sympy.exp((u[0] + 2 * u[1] + 2 * u[2]) / 3): area * np.sinh(1)}


class SphereGrid(ie.Grid):
    """Gauss points in the height z = cos θ, times an odd number of equally spaced longitudes φ."""

    def __init__(self, level):
        rings = 10 + 4 * level
        self.heights, self.ring_weights = np.polynomial.legendre.leggauss(rings)
        self.longitudes = 2 * np.pi * np.arange(rings + 1) / (rings + 1)
        self.radii = np.sqrt(1 - self.heights**2)
        x, y = (np.outer(self.radii, wave(self.longitudes)).ravel() for wave in (np.cos, np.sin))
        super().__init__(level, np.column_stack([x, y, np.repeat(self.heights, rings + 1)]))

    def quadrature(self):
        count = len(self.longitudes)
        return self.nodes, np.repeat(self.ring_weights, count) * 2 * np.pi / count

    def covers(self, points):
        return np.abs(np.linalg.norm(points, axis=1) - 1) < 1e-12

    def labels(self, name):
        x, y, z = self.nodes.T
        return {f"{name}_z": z, f"{name}_phi": np.arctan2(y, x)}

    def interpolation(self, points):
        """A smooth function's even waves in φ are smooth in z, and its odd ones are sin θ times that."""
        x, y, z = points.T
        count = len(self.longitudes)
        angles = np.arctan2(y, x)[:, None] - self.longitudes
        waves = [(2 - (m == 0)) * np.cos(m * angles) / count for m in range(count // 2 + 1)]
        even = BarycentricInterpolator(self.heights, np.eye(len(self.heights)), rng=0)(z)
        odd = even * np.hypot(x, y)[:, None] / self.radii
        rows = even[:, :, None] * sum(waves[::2])[:, None] + odd[:, :, None] * sum(waves[1::2])[:, None]
        return rows.reshape(len(points), self.size)
