"""The error of a rule on a panel, from the last coefficients of the integrand's series there.

See Berntsen and Espelid, ACM Trans. Math. Softw. 17 (1991) 233.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ieqframe.arrays import Array, Mask

NULL_RULES = 6

GAUSSIAN_REACH = 6


def extrapolated(sizes: Array, reach: Array | int) -> tuple[Array, Array, Array]:
    """From the sizes of the null rules, one line each: the error, the rate of decay, and the last size."""
    third, second, last = np.maximum(sizes[0::2], sizes[1::2]) + 1e-300
    decay = np.maximum(last / second, second / third)
    slow = np.maximum(last, np.minimum(decay, 1) * second)
    return 4 * np.where(decay < 0.5, last * (2 * decay) ** reach, slow), decay, last


def is_slight(error: Array, magnitude: Array, decay: Array) -> Mask:
    """Whether a series has levelled off far below the integrand, as it does at rounding noise."""
    return np.asarray((error < 1e-6 * magnitude) & (decay > 0.5))


@dataclass(frozen=True)
class PanelErrors:
    """For each panel: ∫|f|, the error, how fast the series decays, and the end (±1 or 0) at fault."""

    magnitude: Array
    error: Array
    decay: Array
    side: Array

    def __getitem__(self, index: Mask) -> Self:
        return type(self)(self.magnitude[index], self.error[index], self.decay[index], self.side[index])

    @classmethod
    def of(cls, magnitude: Array, tail: Array, misfit: Array, reach: Array | int) -> Self:
        """From the `tail` of each series, and the `misfit` of its sum at a probe beside each end.

        `reach`: for how many more pairs of coefficients the rule is good; 1 if it only interpolates.
        """
        error, decay, last = extrapolated(np.abs(tail).T, reach)

        # A probe that disagrees has seen a peak or a step that lies beyond the outermost node.
        misfit = np.where(np.isfinite(misfit) & (misfit > last[:, None]), misfit, 0.0)
        turns = np.sign((tail[:, 1:] * tail[:, :-1].conj()).real).sum(axis=1)
        # While the series as a whole falls fast, its last few terms say little about where to split.
        flatness = np.where(last < 1e-4 * magnitude, np.minimum(decay, 0.7), decay)
        is_slow = decay > np.where(last < 1e-4 * magnitude, 0.6, 0.4)
        side = np.where((np.abs(turns) == NULL_RULES - 1) & is_slow, np.sign(turns), 0)
        hidden = misfit.sum(axis=1)
        side = np.where(hidden > error, np.sign(misfit[:, 1] - misfit[:, 0]), side)
        return cls(magnitude, error + hidden, flatness, side)
