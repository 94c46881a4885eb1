"""Pseudo-arclength continuation: following the solutions of F(x, t) = 0, through folds.

See Allgower and Georg, Numerical Continuation Methods (1990).
"""

from collections.abc import Callable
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
_MOST_CORRECTIONS = 10
_MOST_SECANTS = 30
# The angle, in radians, by which the tangent should turn in one step. Twice that is refused.
_TURN = 0.25
# Two Jacobians whose corrections differ by less than this fraction count as the same.
_STEADY = 0.2


def dead_end() -> ConvergenceError:
    return ConvergenceError("The path of solutions cannot be followed further, however short the step.")


class Family(Protocol):
    """Problems of one size that depend smoothly on a number t."""

    def at(self, t: float) -> Problem: ...

    def slope(self, x: Array, t: float) -> Array:
        """∂F/∂t."""


@dataclass(frozen=True)
class Point:
    """A solution z = (x, t), with the path's direction there. One that a `Path` found has `linear` too."""

    z: Array
    tangent: Array
    linear: "_Linearised | None" = None

    @property
    def x(self) -> Array:
        return self.z[:-1]

    @property
    def t(self) -> float:
        return float(self.z[-1])

    def change(self, direction: Array) -> Array:
        """Of F, for a small change of z."""
        assert self.linear is not None
        return self.linear.apply(direction)[:-1]

    def response(self, change: Array) -> Array:
        """A change of z, across the path, that gives this change of F."""
        assert self.linear is not None
        return self.linear.inverse(np.append(change, 0.0))[0]


@dataclass(frozen=True)
class Path:
    """The solutions of a family, to a relative tolerance.

    Length combines the root mean square of the change in x over `scale(x)` with the change in t over `span`.
    """

    family: Family
    span: float
    scale: Callable[[Array], Array]
    tolerance: float

    def point(self, z: Array, heading: Array) -> Point:
        """The solution z, with the unit tangent that continues `heading`."""
        return self._point(z, self._linearised(z, self.normal(z, heading)))

    def advance(self, point: Point, length: float) -> tuple[Point, float]:
        """The next point, about `length` away at most, and a length for the step after it."""
        while length > _SHORTEST:
            if (step := self.step(point, length)) is not None:
                return step
            length /= 2
        raise dead_end()

    def step(self, point: Point, length: float) -> tuple[Point, float] | None:
        """Like `advance`, but None if this length is too long."""
        # With t held fixed one problem serves for all corrections, but that cannot pass a fold.
        speed = abs(point.tangent[-1]) / self.span
        reached = self.land(point, point.t + length * point.tangent[-1]) if speed > 1e-6 else None
        if reached is None and speed < 0.5:
            reached = self.reach(point, length)
        if reached is not None and (turn := self._turn(point, reached)) < 2 * _TURN:
            return reached, length * _TURN / max(turn, _TURN / 2)
        return None

    def reach(self, point: Point, length: float) -> Point | None:
        """Where the path meets the plane across the tangent at that distance. None if that is not found."""
        return self.correct(point.z + length * point.tangent, point.tangent)

    def land(self, point: Point, t: float) -> Point | None:
        """The solution at exactly t, if the tangent leads close to one."""
        length = (t - point.t) / point.tangent[-1]
        x = point.x + length * point.tangent[:-1]
        reached = self.correct(np.append(x, t), np.append(np.zeros(len(x)), point.tangent[-1]))
        if reached is None or self.norm(reached.z - point.z, point.z) > 1.5 * abs(length) + NOISE_CEILING:
            return None
        return reached if self._turn(point, reached) < 2 * _TURN else None

    def correct(self, z: Array, heading: Array) -> Point | None:
        """The solution near z in the plane across `heading`. None unless Newton's method heads for it."""
        try:
            return self._corrected(z, self.normal(z, heading))
        except (np.linalg.LinAlgError, ConvergenceError):
            return None

    def locate(self, first: Point, second: Point, measure: Callable[[Point], float]) -> tuple[Point, float]:
        """The point between or near these two where a measure vanishes, and the length left in doubt."""
        normal = self.normal(first.z, first.tangent)
        known = [(float(normal @ (point.z - first.z)), measure(point), point) for point in (first, second)]
        idle = 0
        for _ in range(_MOST_SECANTS):
            known.sort(key=lambda entry: abs(entry[1]))
            (s, value, best), (other_s, other_value, _) = known[:2]
            step = value * (other_s - s) / (value - other_value) if value != other_value else 0.0
            gaps = [place - s for place, other, _ in known if other * value < 0]
            if gaps and not 0 <= step / (gap := min(gaps, key=abs)) < 1:
                step = gap / 2
            if abs(step) <= self.tolerance:
                break
            found = self.correct(best.z + step * best.tangent / (normal @ best.tangent), first.tangent)
            if found is None:
                break
            idle += abs(step) < NOISE_CEILING and abs(measure(found)) > abs(value) / 2
            if idle > 3:
                break
            known.append((s + step, measure(found), found))
        return best, abs(step)

    def courses(self, first: Point, second: Point) -> list[Array]:
        """The tangents at two points, each as long along the chord between them as that is."""
        normal = self.normal(first.z, chord := second.z - first.z)
        return [point.tangent * (normal @ chord) / (normal @ point.tangent) for point in (first, second)]

    def norm(self, change: Array, z: Array) -> float:
        return float(np.linalg.norm(change * self.weights(z)))

    def weights(self, z: Array) -> Array:
        """Of each component of a change, in its length."""
        weights = 1 / self._scale(z)
        weights[:-1] /= np.sqrt(len(z) - 1)
        return weights

    def normal(self, z: Array, heading: Array) -> Array:
        """The row that gives a change's length along `heading`."""
        weights = self.weights(z)
        return np.asarray(heading * weights * weights / self.norm(heading, z))

    def _turn(self, before: Point, after: Point) -> float:
        """The angle between the tangents, or as the chord shows it if that is larger."""
        tangent, chord = after.tangent, after.z - before.z
        turn = self.norm(tangent / self.norm(tangent, before.z) - before.tangent, before.z)
        if (length := self.norm(chord, before.z)) < NOISE_CEILING:
            return turn
        # A t that falls far short of what both tangents promise has been back and forth, through two folds.
        promised = min(before.tangent[-1], tangent[-1], key=abs) * (before.tangent[-1] * tangent[-1] > 0)
        is_telling = abs(promised) * length > 100 * self.tolerance * self.span
        if is_telling and abs(chord[-1] / promised) < length / 2:
            return np.inf
        bend = min(self.norm(sign * chord / length - before.tangent, before.z) for sign in (1, -1))
        return max(turn, 2 * bend)

    def _corrected(self, z: Array, normal: Array) -> Point | None:
        linear, earlier, previous, t_moves = None, None, np.inf, normal[:-1].any()
        for _ in range(_MOST_CORRECTIONS):
            problem = self.family.at(float(z[-1]))
            if np.any(z[:-1][problem.positive] <= 0):
                return None
            residual = np.append(problem.residual(z[:-1]), 0.0)
            if not np.isfinite(residual).all():
                return None
            is_fresh = linear is None
            linear = linear or self._linearised(z, normal)
            correction = -linear.inverse(residual)[0]
            correction[-1] *= t_moves
            size = self._size(correction, z)
            if size <= self.tolerance:
                return self._point(z + correction, linear if is_fresh else self._linearised(z, normal))
            if size < min(previous / 2, 1.0):
                z, is_slow, previous = z + correction, size > 0.003 * previous, size
            elif not size < NOISE_CEILING:
                return None
            elif is_fresh and earlier is not None:
                # Corrections that will not shrink are noise, unless the Jacobian changes along with them.
                is_noise = self._size(earlier.inverse(residual)[0] + correction, z) < _STEADY * size
                return self._point(z + correction, linear) if is_noise else None
            else:
                is_slow = True
            if is_slow:
                linear, earlier = None, linear
        return None

    def _size(self, change: Array, z: Array) -> float:
        return float(np.max(abs(change) / self._scale(z)))

    def _scale(self, z: Array) -> Array:
        return np.append(self.scale(z[:-1]), self.span)

    def _point(self, z: Array, linear: "_Linearised") -> Point:
        tangent = linear.inverse(np.append(np.zeros(len(z) - 1), 1.0))[0]
        return Point(z, tangent / self.norm(tangent, z), linear)

    def _linearised(self, z: Array, normal: Array) -> "_Linearised":
        x, t = z[:-1], float(z[-1])
        slope = self.family.slope(x, t)
        problem = self.family.at(t)
        jacobian = _Bordered(problem.linearise(x), slope, normal, self.span)
        if matrix_is_cheap(problem):
            matrix = jacobian.matrix()
            return _Linearised(matrix.__matmul__, Factors(matrix))
        gmres = GMRES(tolerance=max(self.tolerance, 1e-8), max_products=150)
        return _Linearised(jacobian.apply, matrix_free_inverse(gmres, jacobian, self._scale(z)))


@dataclass(frozen=True)
class _Linearised:
    """Products with a `_Bordered` derivative, and its inverse."""

    apply: Callable[[Array], Array]
    inverse: Inverse


@dataclass(frozen=True)
class _Bordered:
    """The derivative of F by (x, t), over one more row that picks a plane. It is regular at a fold."""

    jacobian: Linearisation
    slope: Array
    normal: Array
    span: float

    def apply(self, direction: Array) -> Array:
        change = self.jacobian.apply(direction[:-1]) + self.slope * direction[-1]
        return np.append(change, self.normal @ direction)

    def matrix(self) -> Array:
        return np.vstack([np.column_stack([self.jacobian.matrix(), self.slope]), self.normal])

    def local(self) -> Matrix:
        import scipy.sparse

        return scipy.sparse.block_diag([self.jacobian.local(), [[1 / self.span]]], format="csr")
