"""The strength of the penalty: by predictive risk, by likelihood, or by generalised cross-validation.

See Wahba, Spline Models for Observational Data (1990).
"""

from collections.abc import Callable

import numpy as np

from ieqframe.arrays import Array
from ieqframe.methods.least_squares.tikhonov import Picard

_CAUTION = 1.4
"""Plain cross-validation may smooth far too little. Counting each degree of freedom so often cures that."""
_WEAKEST = 1e-14
"""Of the largest singular value: components below are rounding errors whatever the data."""


def from_noise(picard: Picard) -> float:
    """For noise of unit variance in each row: the strength of least predictive risk, or the most likely one.

    The first is erratic now and then, and the second is too weak for very smooth solutions, so the larger is
    taken. Unlike the strength that makes χ² equal the number of rows, both always exist.
    """

    def risk(shares: Array) -> Array:
        return np.asarray(shares**2 @ picard.coefficients**2 + 2 * _CAUTION * (1 - shares).sum(axis=1))

    def unlikelihood(shares: Array) -> Array:
        return np.asarray(shares @ picard.coefficients**2 - np.log(shares).sum(axis=1))

    return max(_best(picard, risk), _best(picard, unlikelihood))


def by_cross_validation(picard: Picard) -> float:
    """The strength with which the other rows predict each row best, in the generalised sense."""

    def prediction_error(shares: Array) -> Array:
        freedom = picard.rows - _CAUTION * (1 - shares).sum(axis=1)
        square = shares**2 @ picard.coefficients**2 + picard.beyond
        return np.where(freedom > 0, square / freedom.clip(1e-99) ** 2, np.inf)

    return _best(picard, prediction_error)


def degrees_of_freedom(picard: Picard, strength: float) -> float:
    return float(np.sum(picard.singular**2 / (picard.singular**2 + strength)))


def square_left(picard: Picard, strength: float) -> float:
    """The sum of the squared residuals of the linearised fit."""
    left = strength / (picard.singular**2 + strength) * picard.coefficients
    return float(np.sum(left**2) + picard.beyond)


def _best(picard: Picard, score: Callable[[Array], Array]) -> float:
    """`score` takes, for each strength, the share of each coefficient that stays in the residual."""
    if not len(picard.singular):
        return 1.0
    strengths = (picard.singular[0] * np.geomspace(30, _WEAKEST, 600))[:, None] ** 2
    return float(strengths[score(strengths / (picard.singular**2 + strengths)).argmin(), 0])
