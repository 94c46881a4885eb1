"""A slow analytic function at many points, from polynomials that are fitted where the points lie densely.

Cells are pieces of the plane of log z, so that they shrink towards zero and grow towards infinity. A cell is
halved until its polynomial has converged, or until too few points are left in it to pay for one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ieqframe.arrays import Array

_NODES = 24
_WORTH_FITTING = 36
"""Points that have been asked for in one cell."""

_CONVERGED = 2e-15
"""The last coefficients, relative to the largest sample."""

_RANGE = 100.0
"""A value that is so much below the largest sample has lost digits, and is left to a smaller cell."""

_WIDEST_INTERVAL, _WIDEST_SQUARE, _NARROWEST = 8.0, 0.5, 1e-9
_RADIUS = 0.75
"""Of the circle of samples around a square, in widths of the square."""


class _Cell(NamedTuple):
    """An interval on the half axis of this `sign`, or a square if that is 0. `middle` is a logarithm."""

    sign: int
    middle: complex
    width: float

    @property
    def centre(self) -> complex:
        return complex(np.exp(self.middle) * (self.sign or 1))


class PiecewiseFit:
    """Values are complex, and NaN where the function has none."""

    def __init__(self, function: Callable[[complex], complex]) -> None:
        self._function = function
        self._demand: dict[_Cell, int] = {}
        self._fits: dict[_Cell, tuple[Array, float] | None] = {}

    def __call__(self, points: Array) -> Array:
        points, places = np.unique(points, return_inverse=True)
        values = np.full(len(points), np.nan, complex)
        is_ordinary = (np.abs(points) > 1e-300) & (np.abs(points) < 1e300)
        for sign in (1, -1, 0):
            own = np.flatnonzero(is_ordinary & (np.where(points.imag, 0, np.sign(points.real)) == sign))
            values[own] = self._interpolated(points[own], sign, _WIDEST_INTERVAL if sign else _WIDEST_SQUARE)
        left = np.isnan(values)
        values[left] = self._sampled(points[left])
        return values[places]

    def _sampled(self, points: Array) -> Array:
        return np.array([self._function(point) for point in points.tolist()], complex)

    def _interpolated(self, points: Array, sign: int, width: float) -> Array:
        """From the cells of this width and their parts; NaN where none serves."""
        values = np.full(len(points), np.nan, complex)
        if width < _NARROWEST or not len(points):
            return values
        steps = np.log(np.abs(points) if sign else points) / width
        middles = np.floor(steps.real) + 0.5 + (0 if sign else 1j * (np.floor(steps.imag) + 0.5))
        order = np.argsort(middles, kind="stable")
        is_dense = np.zeros(len(points), bool)
        for own in np.split(order, np.flatnonzero(np.diff(middles[order])) + 1):
            cell = _Cell(sign, complex(middles[own[0]]) * width, width)
            self._demand[cell] = self._demand.get(cell, 0) + len(own)
            if self._demand[cell] >= _WORTH_FITTING:
                values[own], is_dense[own] = self._from_fit(cell, points[own]), True
        left = is_dense & np.isnan(values)
        values[left] = self._interpolated(points[left], sign, width / 2)
        return values

    def _from_fit(self, cell: _Cell, points: Array) -> Array:
        if cell not in self._fits:
            self._fits[cell] = self._fitted(cell)
        if (fit := self._fits[cell]) is None:
            return np.full(len(points), np.nan)
        coefficients, largest = fit
        if cell.sign:
            values = chebyshev.chebval(np.log(points.real / cell.centre.real) * 2 / cell.width, coefficients)
        else:
            values = polynomial.polyval(np.log(points / cell.centre) / (_RADIUS * cell.width), coefficients)
        return np.where(np.abs(values) * _RANGE >= largest, values, np.nan)

    def _fitted(self, cell: _Cell) -> tuple[Array, float] | None:
        """The coefficients and the largest sample, if they converge. Across a pole or a cut they do not."""
        angles = np.pi * (np.arange(_NODES) + 0.5) / _NODES
        nodes = np.cos(angles) / 2 if cell.sign else _RADIUS * np.exp(2j * np.pi * np.arange(_NODES) / _NODES)
        samples = self._sampled(cell.centre * np.exp(cell.width * nodes))
        if not np.isfinite(samples).all():
            return None
        coefficients: Array
        if cell.sign:
            coefficients = np.linalg.solve(chebyshev.chebvander(2 * nodes, _NODES - 1), samples)
        else:
            coefficients = np.fft.fft(samples) / _NODES
        largest = float(np.abs(samples).max())
        # Rounding the nodes moves the samples by that much of their slope.
        noise = np.abs(np.diff(samples)).max() / cell.width
        if np.abs(coefficients[-3:]).max() > _CONVERGED * (largest + min(noise, _RANGE * largest)):
            return None
        return (coefficients if coefficients.imag.any() else coefficients.real), largest
