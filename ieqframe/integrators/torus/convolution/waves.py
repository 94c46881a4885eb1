"""The transform along one axis, between a lattice's momenta and evenly spaced positions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array, Indices

Places = slice | Indices
"""Some of an axis's positions."""

Map = Callable[[Array, slice, Array], object]
"""Takes its input, the levels of the momenta that take part, and the array to fill."""

LONG = 600
"""From so many positions on, a fast Fourier transform beats a matrix."""


@dataclass(frozen=True)
class Positions:
    """The angles 2π(j + ½)/period if they are `centred`, and otherwise 2πj/period.

    If they are `folded`, all functions are even, and only the angles up to π are kept.
    """

    period: int
    centred: bool
    folded: bool

    @classmethod
    def at_least(cls, period: int, is_even: bool) -> "Positions":
        if period <= LONG * (1 + is_even):
            return cls(period + period % 2 * is_even, True, is_even)
        from scipy.fft import next_fast_len

        return cls(next_fast_len(period), False, False)

    @property
    def steps(self) -> Array:
        """The angles in units of π/period."""
        return np.arange(self.centred, self.period + 1 if self.folded else 2 * self.period, 2)

    def waves(self, span: range, twist: float) -> "Waves":
        """For the momenta n + twist, with n in the span."""
        if self.folded:
            return _Cosines(self, span, twist)
        kind = _Exponentials if self.centred or self.period <= LONG else _FastExponentials
        return kind(self, span, twist)

    def phases(self, integers: Array, twist: float) -> Array:
        """[position, momentum]. Whole turns are taken off exactly."""
        steps = self.steps[:, None]
        angles = np.pi / self.period * (steps * integers % (2 * self.period) + steps * twist)
        return np.asarray(np.exp(1j * angles))


class Waves(ABC):
    levels: slice = slice(None)
    """The momenta of the span that it uses."""

    @abstractmethod
    def synthesis(self, places: Places) -> Map:
        """From [momentum, anything] to [anything, position]."""

    @abstractmethod
    def analysis(self, places: Places) -> Map:
        """The inverse, but that it adds up mirror images if the positions are folded."""


class _Matrix(Waves):
    matrix: Array
    inverse: Array

    def synthesis(self, places: Places) -> Map:
        matrix = self.matrix[places].T
        return lambda amplitudes, levels, out: np.matmul(amplitudes.T, matrix[levels], out=out)

    def analysis(self, places: Places) -> Map:
        matrix = self.inverse[places].T
        return lambda values, levels, out: np.matmul(matrix[levels], values.T, out=out)


class _Cosines(_Matrix):
    def __init__(self, positions: Positions, span: range, twist: float) -> None:
        self.levels = slice(-span.start, None)
        steps, doubled = positions.steps[:, None], 2 * np.arange(span.stop) + round(2 * twist)
        # Whole numbers bring each angle near zero, so that no cosine is off by more than an ulp.
        quarter = positions.period
        angle = np.abs((steps * doubled + 2 * quarter) % (4 * quarter) - 2 * quarter)
        self.matrix = np.sin((quarter - angle) * (np.pi / 2 / quarter)) * np.where(doubled, 2.0, 1.0)
        self.inverse = self.matrix * np.where(steps % positions.period, 2.0, 1.0) / positions.period


class _Exponentials(_Matrix):
    def __init__(self, positions: Positions, span: range, twist: float) -> None:
        self.matrix = positions.phases(np.array(span), twist)
        self.inverse = self.matrix.conj() / positions.period


class _FastExponentials(Waves):
    """For positions that are not centred. Momenta beyond one period are left out."""

    def __init__(self, positions: Positions, span: range, twist: float) -> None:
        self._period = positions.period
        self._phases = positions.phases(np.array([span.start]), twist)[:, 0]

    def synthesis(self, places: Places) -> Map:
        def transform(amplitudes: Array, levels: slice, out: Array) -> None:
            padded = np.pad(amplitudes.T, ((0, 0), (levels.start, 0)))
            waves = np.fft.ifft(padded, self._period, norm="forward")
            np.multiply(waves[:, places], self._phases[places], out=out)

        return transform

    def analysis(self, places: Places) -> Map:
        def transform(values: Array, levels: slice, out: Array) -> None:
            whole = np.zeros((len(values), self._period), dtype=complex)
            whole[:, places] = values * self._phases[places].conj()
            out[...] = np.fft.fft(whole, norm="forward")[:, levels].T

        return transform
