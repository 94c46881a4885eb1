"""The transform along one axis, between a lattice's momenta and evenly spaced positions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array

LONG = 600
"""From so many positions on, a fast Fourier transform beats a matrix."""


@dataclass(frozen=True)
class Positions:
    """`count` positions along an axis. If `is_folded`, all functions are even, and they fill half a period."""

    count: int
    is_folded: bool

    @classmethod
    def resolving(cls, frequency: float, is_even: bool) -> "Positions":
        """The fewest whose mean of a wave of any whole frequency up to this one is exact."""
        highest = round(frequency)
        if highest < LONG * (1 + is_even):
            return cls(highest // 2 + 1 if is_even else highest + 1, is_even)
        from scipy.fft import next_fast_len

        return cls(next_fast_len(highest + 1), False)

    def waves(self, span: range, twist: float) -> "Waves":
        """For the momenta n + twist, with n in the span."""
        if self.is_folded:
            return _Cosines(self.count, span, twist)
        return (_Exponentials if self.count <= LONG else _FastExponentials)(self.count, span, twist)


class Waves(ABC):
    levels: slice = slice(None)
    """The momenta of the span that it uses."""

    @abstractmethod
    def synthesis(self, amplitudes: Array, places: slice) -> Array:
        """From [momentum, anything] to [anything, position]."""

    @abstractmethod
    def analysis(self, values: Array, places: slice) -> Array:
        """The adjoint. Divided by the number of positions it is the inverse, with mirror images added up."""


class _Matrix(Waves):
    matrix: Array
    adjoint: Array

    def synthesis(self, amplitudes: Array, places: slice) -> Array:
        return np.asarray(amplitudes.T @ self.matrix[places].T)

    def analysis(self, values: Array, places: slice) -> Array:
        return np.asarray(self.adjoint[places].T @ values.T)


class _Cosines(_Matrix):
    def __init__(self, count: int, span: range, twist: float) -> None:
        self.levels = slice(-span.start, None)
        doubled = 2 * np.arange(span.stop) + round(2 * twist)
        # Whole numbers bring each angle into the first quadrant, so that no cosine is off by more than an ulp.
        turn = 8 * count
        angle = np.abs((np.outer(2 * np.arange(count) + 1, doubled) + turn // 2) % turn - turn // 2)
        self.matrix = self.adjoint = np.sin((turn // 4 - angle) * (2 * np.pi / turn)) * np.where(
            doubled, 2.0, 1.0
        )


class _Exponentials(_Matrix):
    def __init__(self, count: int, span: range, twist: float) -> None:
        places = np.arange(count)[:, None]
        self.matrix = np.exp(2j * np.pi / count * (places * np.array(span) % count + places * twist))
        self.adjoint = self.matrix.conj()


class _FastExponentials(Waves):
    def __init__(self, count: int, span: range, twist: float) -> None:
        places = np.arange(count)
        self._count, self._length = count, len(span)
        self._phases = np.exp(2j * np.pi / count * (places * span.start % count + places * twist))

    def synthesis(self, amplitudes: Array, places: slice) -> Array:
        return np.asarray(
            np.fft.ifft(amplitudes.T, self._count, norm="forward")[:, places] * self._phases[places]
        )

    def analysis(self, values: Array, places: slice) -> Array:
        whole = np.zeros((len(values), self._count), dtype=complex)
        whole[:, places] = values * self._phases[places].conj()
        return np.ascontiguousarray(np.fft.fft(whole)[:, : self._length].T)
