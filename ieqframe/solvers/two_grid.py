"""Atkinson–Brakhage preconditioning: a small grid supplies the Jacobian's effect on smooth changes.

See Atkinson, The Numerical Solution of Integral Equations of the Second Kind (1997).
"""

import numpy as np

from ieqframe.arrays import Array
from ieqframe.solvers.local import local_inverse
from ieqframe.solvers.problem import Coarse

# The coarse Jacobian itself is no closer than this to the fine one.
_ACCURACY = 0.03
_MOST_PRODUCTS = 60

_NUDGE = 1e-5
"""The relative step of a difference quotient. A residual costs little more than half a true product."""


class TwoGrid:
    """(L⁻¹F′)⁻¹ ≈ 1 + P (M⁻¹ − 1) R, where M is L⁻¹F′ on the coarse grid and L the local part.

    Integrals smooth, so rough changes meet L alone. M is never formed: it is inverted on a growing
    subspace that all right sides share, which takes a few dozen coarse products in all.
    """

    def __init__(self, coarse: Coarse) -> None:
        problem = coarse.problem
        self._coarse = coarse
        self._residual = problem.residual(coarse.x)
        self._local_inverse = local_inverse(problem.linearise(coarse.x).local())
        self._unit = np.where(problem.positive, coarse.x, 1.0)
        self._scale = np.where(problem.positive, coarse.x, problem.scale(coarse.x))
        # M maps each row of `_sources` to that of `_images`, and the images are orthonormal.
        self._sources = np.empty((0, problem.size))
        self._images = np.empty((0, problem.size))

    def correct(self, change: Array, unit: Array) -> Array:
        """Improve the change L⁻¹F. It crosses between the grids in multiples of `unit`."""
        weights = self._unit / self._scale
        right = weights * (self._coarse.restriction @ (change / unit))
        return np.asarray(change + unit * (self._coarse.prolongation @ (self._excess(right) / weights)))

    def learn(self, change: Array, unit: Array) -> None:
        """Grow the subspace until it serves for this change. Between calls, `correct` is linear."""
        right = self._unit / self._scale * (self._coarse.restriction @ (change / unit))
        while len(self._images) < min(_MOST_PRODUCTS, len(right)):
            rest = right - (self._images @ right) @ self._images
            if not np.linalg.norm(rest) > _ACCURACY * np.linalg.norm(right) or not self._extend(rest):
                break

    def _excess(self, right: Array) -> Array:
        """(M⁻¹ − 1) on the subspace, and zero off it."""
        return np.asarray((self._images @ right) @ (self._sources - self._images))

    def _extend(self, source: Array) -> bool:
        source = source / np.linalg.norm(source)
        change = (
            self._coarse.problem.residual(self._coarse.x + _NUDGE * self._scale * source) - self._residual
        )
        image = self._local_inverse(change / _NUDGE) / self._scale
        overlaps = self._images @ image
        image, source = image - overlaps @ self._images, source - overlaps @ self._sources
        length = np.linalg.norm(image)
        if not 1e-8 < length < np.inf:
            return False
        self._images = np.vstack([self._images, image / length])
        self._sources = np.vstack([self._sources, source / length])
        return True
