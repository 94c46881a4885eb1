"""Pseudo-arclength continuation: following the solutions of F(x, t) = 0, through folds."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ieqframe.arrays import Array, Matrix
from ieqframe.errors import ConvergenceError
from ieqframe.solvers.base import NOISE_CEILING, Inverse
from ieqframe.solvers.factors import Factors
from ieqframe.solvers.jacobian import matrix_free_inverse, matrix_is_cheap
from ieqframe.solvers.linear.gmres import GMRES
from ieqframe.solvers.problem import Linearisation, Problem

_SHORTEST = 1e-7
_MOST_CORRECTIONS = 12
# The angle, in radians, by which the tangent should turn in one step. Twice that is refused.
_TURN = 0.25


class Family(Protocol):
    """Problems of one size that depend smoothly on a number t."""

    def at(self, t: float) -> Problem: ...

    def slope(self, x: Array, t: float) -> Array:
        """∂F/∂t."""


@dataclass(frozen=True)
class Point:
    """A solution z = (x, t), with the path's direction there."""

    z: Array
    tangent: Array

    @property
    def x(self) -> Array:
        return self.z[:-1]

    @property
    def t(self) -> float:
        return float(self.z[-1])


@dataclass(frozen=True)
class Path:
    """The solutions of a family.

    Length combines the root mean square of the relative change in x with the change in t over `span`.
    `floor` is the least scale of each component that may pass through zero.
    """

    family: Family
    span: float
    floor: Array
    tolerance: float

    def point(self, z: Array, heading: Array) -> Point:
        """The solution z, with the unit tangent that continues `heading`."""
        tangent = self._tangent(self._inverse(z, self._normal(z, heading)), z)
        return Point(z, tangent)

    def advance(self, point: Point, length: float) -> tuple[Point, float, float]:
        """The next point, the length of the step to it (`length` at most), and a length for the next step."""
        while length > _SHORTEST:
            if (reached := self.reach(point, length)) is not None:
                drift = self.norm(reached.z - point.z - length * point.tangent, point.z) / length
                tangent = reached.tangent / self.norm(reached.tangent, point.z)
                turn = max(self.norm(tangent - point.tangent, point.z), 2 * drift)
                if turn < 2 * _TURN:
                    return reached, length, length * _TURN / max(turn, _TURN / 2)
            length /= 3
        raise ConvergenceError("The path of solutions cannot be followed further, however short the step.")

    def reach(self, point: Point, length: float) -> Point | None:
        """Where the path meets the plane across the tangent at that distance. None if that is not found."""
        return self.correct(point.z + length * point.tangent, point.tangent)

    def correct(self, z: Array, heading: Array) -> Point | None:
        """The solution near z in the plane across `heading`. None unless Newton's method heads for it."""
        try:
            return self._corrected(z, self._normal(z, heading))
        except (np.linalg.LinAlgError, ConvergenceError):
            return None

    def norm(self, change: Array, z: Array) -> float:
        return float(np.linalg.norm(change * self._weights(z)))

    def _corrected(self, z: Array, normal: Array) -> Point | None:
        inverse, previous, is_fresh = None, np.inf, False
        for _ in range(_MOST_CORRECTIONS):
            problem = self.family.at(z[-1])
            if np.any(z[:-1][problem.positive] <= 0):
                return None
            residual = np.append(problem.residual(z[:-1]), 0.0)
            if not np.isfinite(residual).all():
                return None
            was_fresh, is_fresh = is_fresh, inverse is None
            inverse = inverse or self._inverse(z, normal)
            correction = -inverse(residual)[0]
            size = float(np.max(abs(correction) / self._scale(z)))
            is_noise = previous / 2 < size < NOISE_CEILING and (is_fresh or was_fresh)
            if size <= self.tolerance or is_noise:
                inverse = inverse if is_fresh else self._inverse(z, normal)
                return Point(z + correction, self._tangent(inverse, z))
            if not size < max(min(previous / 2, 1.0), NOISE_CEILING):
                return None
            if size > 0.03 * previous:
                inverse = None
            z, previous = z + correction, size
        return None

    def _scale(self, z: Array) -> Array:
        x, problem = z[:-1], self.family.at(z[-1])
        return np.append(
            np.where(problem.positive, abs(x), np.maximum(problem.scale(x), self.floor)), self.span
        )

    def _weights(self, z: Array) -> Array:
        weights = 1 / self._scale(z)
        weights[:-1] /= np.sqrt(len(z) - 1)
        return weights

    def _normal(self, z: Array, heading: Array) -> Array:
        weights = self._weights(z)
        return np.asarray(heading * weights * weights / self.norm(heading, z))

    def _tangent(self, inverse: Inverse, z: Array) -> Array:
        tangent = inverse(np.append(np.zeros(len(z) - 1), 1.0))[0]
        return tangent / self.norm(tangent, z)

    def _inverse(self, z: Array, normal: Array) -> Inverse:
        x, t = z[:-1], float(z[-1])
        slope = self.family.slope(x, t)
        problem = self.family.at(t)
        jacobian = _Bordered(problem.linearise(x), slope, normal, self.span)
        if matrix_is_cheap(problem):
            return Factors(jacobian.matrix())
        return matrix_free_inverse(GMRES(tolerance=1e-6, max_products=150), jacobian, self._scale(z))


@dataclass(frozen=True)
class _Bordered:
    """The derivative of F by (x, t), over one more row that picks a plane. It is regular at a fold."""

    jacobian: Linearisation
    slope: Array
    normal: Array
    span: float

    def apply(self, direction: Array) -> Array:
        return np.append(
            self.jacobian.apply(direction[:-1]) + self.slope * direction[-1], self.normal @ direction
        )

    def matrix(self) -> Array:
        return np.vstack([np.column_stack([self.jacobian.matrix(), self.slope]), self.normal])

    def local(self) -> Matrix:
        import scipy.sparse

        return scipy.sparse.block_diag([self.jacobian.local(), [[1 / self.span]]], format="csr")
