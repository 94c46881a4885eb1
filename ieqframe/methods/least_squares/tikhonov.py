"""min ‖A w − b‖² + α ‖p‖² subject to C w = c, where p is the penalised part of w, for any b, c and α.

The constraints and then the free part of w are eliminated, which leaves Tikhonov's standard form. See Eldén,
BIT 22 (1982) 487.
"""

from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array
from ieqframe.methods.least_squares.prior import Prior

_NEGLIGIBLE = 1e-12
"""A singular value this far below the size of its terms is what rounding leaves of zero."""


@dataclass(frozen=True)
class Picard:
    """The standard form's singular values, the right side's `coefficients` along them, and its square beyond.

    rows: how many there are, less those that the free part uses up.
    """

    singular: Array
    coefficients: Array
    beyond: float
    rows: int


class Tikhonov:
    """`fitted` and `exact` are derivatives by the state; w is in the prior's coordinates.

    undetermined: as columns, the directions of w that nothing fixes. Solutions have no part along them.
    """

    def __init__(self, fitted: Array, exact: Array, prior: Prior) -> None:
        self.penalised, self._free = prior.penalised, ~prior.penalised
        self._row_sizes = np.abs(exact).max(axis=1, initial=0).clip(1e-300)[:, None]
        exact = exact / self._row_sizes
        self.a, self._c = prior.columns(fitted), prior.columns(exact)
        a_sizes, c_sizes = prior.magnitudes(fitted), prior.magnitudes(exact)
        a_free, c_penalised = self.a[:, self._free], self._c[:, self.penalised]

        # The constraints fix what they can of the free part; any that are left over restrict p.
        free = self._free
        self._particular, spare, left_over = _eliminated(self._c[:, free], c_sizes[free], a_sizes[free])
        left, sizes, right = np.linalg.svd(left_over @ c_penalised, full_matrices=False)
        kept = sizes > _NEGLIGIBLE * c_sizes[self.penalised].max(initial=0)
        self._restricted = right[kept].T
        self._to_restricted = (left[:, kept] / sizes[kept]).T @ left_over
        self._response = self._particular @ c_penalised
        self._a_free = a_free
        self._a_penalised = self.a[:, self.penalised] - (a_free @ self._response if len(exact) else 0)

        # The rest of the free part fits what it can.
        design = a_free @ spare
        padding = np.zeros((max(design.shape[1] - len(design), 0), design.shape[1]))
        left, sizes, right = np.linalg.svd(np.vstack([design, padding]), full_matrices=False)
        kept = sizes > _NEGLIGIBLE * max(sizes.max(initial=0), 1)
        self._range = left[: len(design), kept]
        self._free_sizes = sizes[kept]
        self._directions = spare @ right[kept].T
        self.undetermined = np.zeros((len(self._free), np.count_nonzero(~kept)))
        self.undetermined[self._free] = spare @ right[~kept].T

        standard = self._off_range(self._unrestricted(self._a_penalised.T).T)
        left, sizes, right = np.linalg.svd(standard, full_matrices=False)
        self.rows, self.free_count = len(design) - len(self._free_sizes), len(self._free_sizes)
        kept = (sizes > 1e-15 * np.linalg.norm(self._a_penalised)) & (np.arange(len(sizes)) < self.rows)
        self._left, self.singular, self.right = left[:, kept], sizes[kept], right[kept].T

    def picard(self, b: Array, c: Array) -> Picard:
        rest = self._off_range(self._reduced(b, c)[2])[:, 0]
        coefficients = self._left.T @ rest
        beyond = float(np.sum((rest - self._left @ coefficients) ** 2))
        return Picard(self.singular, coefficients, beyond, self.rows)

    def sides(self, residual: Array, violation: Array, w: Array) -> tuple[Array, Array]:
        """The b and c of a step from w, whose solution holds the change of the free part and the new p."""
        p = w * self.penalised
        return self.a @ p - residual, self._c @ p - violation / self._row_sizes[:, 0]

    def solve(self, b: Array, c: Array, strength: float, restraint: float = 0.0) -> Array:
        """`restraint` is Levenberg's penalty on the free part."""
        free, p, rest = self._reduced(b, c)
        factors = self.singular / (self.singular**2 + strength)
        filtered = factors[:, None] * (self._left.T @ self._off_range(rest))
        w = self.following(self.right @ filtered)
        gains = self._free_sizes / (self._free_sizes**2 + restraint)
        w[self._free] += free + self._directions @ (gains[:, None] * (self._range.T @ rest))
        w[self.penalised] += p
        return w[:, 0]

    def response(self, b: Array) -> Array:
        """The change of w for a change of b, where nothing is penalised."""
        return self.solve(b, np.zeros(len(self._c)), 0.0)

    def following(self, changes: Array) -> Array:
        """For each column of changes of p, the change of w that keeps the constraints and the best fit."""
        changes = self._unrestricted(changes)
        w = np.zeros((len(self._free), changes.shape[1]))
        w[self.penalised] = changes
        fit = (self._range.T @ self._a_penalised) @ changes / self._free_sizes[:, None]
        w[self._free] = -self._response @ changes - self._directions @ fit
        return w

    def scatter(self, strength: float) -> Array:
        """Columns: the independent changes of w that unit noise in b causes."""
        seen = self.following(self.right * (self.singular / (self.singular**2 + strength)))
        return np.hstack([self._free_scatter(), seen])

    def metric_root(self, strength: float) -> Array:
        """R such that moving the minimum by R ξ raises the objective by ‖ξ‖²."""
        if not self.penalised.any():
            return self._free_scatter()
        unseen = np.eye(len(self.right)) - self.right @ self.right.T
        root = (self.right / np.sqrt(self.singular**2 + strength)) @ self.right.T + unseen / np.sqrt(strength)
        return np.hstack([self._free_scatter(), self.following(root)])

    def _free_scatter(self) -> Array:
        w = np.zeros((len(self._free), self.free_count))
        w[self._free] = self._directions / self._free_sizes
        return w

    def _reduced(self, b: Array, c: Array) -> tuple[Array, Array, Array]:
        """The least w that meets the constraints, as its free and penalised part, and what it leaves of b."""
        p = self._restricted @ (self._to_restricted @ c[:, None])
        free = self._particular @ c[:, None]
        return free - self._response @ p, p, b[:, None] - self._a_free @ free - self._a_penalised @ p

    def _unrestricted(self, p: Array) -> Array:
        return np.asarray(p - self._restricted @ (self._restricted.T @ p))

    def _off_range(self, b: Array) -> Array:
        for _ in range(2):  # the second pass removes the rounding errors of the first
            b = b - self._range @ (self._range.T @ b)
        return b


def _eliminated(matrix: Array, sizes: Array, fitted_sizes: Array) -> tuple[Array, Array, Array]:
    """A pseudo-inverse; a null space, scaled for the fit; and the combinations of rows that vanish."""
    tied = sizes > 0
    left, singular, right = np.linalg.svd(matrix[:, tied] / sizes[tied])
    rank = np.count_nonzero(singular > _NEGLIGIBLE / 10)
    right = right.T / sizes[tied, None]
    inverse = np.zeros(matrix.shape[::-1])
    inverse[tied] = (right[:, :rank] / singular[:rank]) @ left[:, :rank].T
    loose = np.flatnonzero(~tied)
    spare = np.zeros((len(sizes), len(sizes) - rank))
    spare[loose, np.arange(len(loose))] = 1 / np.where(fitted_sizes[loose] > 0, fitted_sizes[loose], 1)
    spare[tied, len(loose) :] = right[:, rank:] / ((fitted_sizes[tied] / sizes[tied]).max(initial=0) or 1)
    return inverse, spare, left[:, rank:].T
