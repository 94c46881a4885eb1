"""Where an integrand oscillates too fast or too long for Gauss's rule, and its waves in those panels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import sympy

from ieqframe.arrays import EPSILON, Array, Indices, Mask
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.frame import Frame
from ieqframe.integrators.line.breakpoints import Breakpoints
from ieqframe.integrators.line.integrand import Integrand
from ieqframe.integrators.line.panels import Panels
from ieqframe.integrators.line.waves.expansion import NEAR_PHASE, Oscillator, oscillators, waves
from ieqframe.integrators.line.waves.filon import TAIL_PHASE
from ieqframe.manifolds.grading import panel_of
from ieqframe.symbolic.domain import Variable, fresh
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.landmarks import Landmarks
from ieqframe.symbolic.unknowns import unknowns_in

_RANGE_PHASE, _PANEL_PHASE = 256.0, 16.0
"""Gauss's rule is cheaper over a range, and in a panel, of fewer radians."""

_SLOWEST = 1e-90
"""A lower frequency is zero: its first period lies beyond the last panel."""

_MOST_OSCILLATORS = 8
"""Each may double the number of waves. On a finite range Gauss's rule can take over, and does so sooner."""

_RATIO = 4.0

(_FREQUENCY,) = fresh([Variable("(frequency)")])


@dataclass(frozen=True)
class Wave:
    """amplitude·exp(iωy) on some panels, with a frequency ω for each row."""

    amplitude: Integrand
    frequencies: Array
    panels: Panels

    def phase_errors(self) -> Array:
        """For each row, what the rounding of the phase does at the ends that no two panels share."""
        panels = self.panels
        ends = np.column_stack([np.where(panels.power < 0, panels.far, panels.near), panels.far])
        places = panels.anchor[:, None] + ends
        _, code, counts = np.unique(
            panels.row[:, None] + 1j * places, return_inverse=True, return_counts=True
        )
        index, side = np.nonzero(counts[code].reshape(ends.shape) == 1)
        sizes = np.abs(
            self.amplitude.sample(panels[index], ends[index, side, None])[:, 0] * places[index, side]
        )
        return 4 * EPSILON * np.bincount(panels.row[index], np.nan_to_num(sizes), len(self.frequencies))


class Oscillations:
    """The oscillators of an integrand that make many swings in some row."""

    def __init__(self, integrand: Integrand, points: Breakpoints) -> None:
        self._integrand, self._points = integrand, points
        self._rates: dict[Oscillator, Array] = {}
        for oscillator in oscillators(integrand.body, integrand.variable):
            rates = np.abs(self._frequencies(oscillator.frequency))
            if np.any(rates * (points.edges[:, -1] - points.edges[:, 0]) > _RANGE_PHASE):
                self._rates[oscillator] = rates
        is_finite = np.isfinite(points.edges).all()
        if len(self._rates) > (_MOST_OSCILLATORS // 2 if is_finite else _MOST_OSCILLATORS):
            self._rates.clear()
        self._zones = [self._near_zones(*pair) for pair in self._rates.items()]

    def __bool__(self) -> bool:
        return bool(self._rates)

    @property
    def rates(self) -> Array:
        """The highest frequency in each row."""
        return np.asarray(sum(self._rates.values()))

    @property
    def has_fine_modes(self) -> bool:
        """Whether the operator may have. One endless wave for all rows is only a functional."""
        is_finite = bool(np.isfinite(self._points.edges).all())
        return is_finite or any(len(variables_of(own.call)) > 1 for own in self._rates)

    def points(self) -> Breakpoints:
        """With edges around the near zones, which widen from there, and with the tails far enough out."""
        points = self._points
        finite = np.where(np.isfinite(points.edges), points.edges, np.nan)
        extent = np.maximum(np.nanmax(np.abs(finite), axis=1), 1)
        phases = [TAIL_PHASE / np.abs(frequencies) for frequencies, _ in self._waves(tuple(self._rates))]
        bounds = [np.abs(centre) + radius for zones in self._zones for centre, radius in zones]
        outermost = np.nan_to_num([extent, *phases, *bounds], posinf=0.0).max(axis=0)
        points = points.with_edges(_ladder(0 * extent, extent, _RATIO * outermost))
        for centre, radius in (zone for zones in self._zones for zone in zones):
            rungs = _ladder(centre, radius, np.abs(centre) + _RATIO * outermost)
            points = points.with_edges(
                np.where(_is_needed(points.edges, centre, radius, rungs), rungs, np.nan)
            )
        return points

    def separated(self, panels: Panels) -> tuple[Panels, list[Wave]]:
        """The panels that are left to the integrand as it is, and its waves on the others."""
        is_tail = panels.power < 0
        middle, width = panels.anchor + (panels.near + panels.far) / 2, np.abs(panels.far - panels.near)
        is_fast = np.empty((len(panels), len(self._rates)), dtype=bool)
        for column, (rates, zones) in enumerate(zip(self._rates.values(), self._zones, strict=True)):
            is_near = np.any([np.abs(middle - c[panels.row]) < r[panels.row] for c, r in zones], axis=0)
            is_long = (panels.power == 0) & (rates[panels.row] * width > _PANEL_PHASE) & ~is_near
            is_fast[:, column] = is_long | (is_tail & (rates[panels.row] > 0))
        found = [
            Wave(amplitude, frequencies, panels[np.flatnonzero((is_fast == pattern).all(axis=1))])
            for pattern in np.unique(is_fast[is_fast.any(axis=1)], axis=0)
            for frequencies, amplitude in self._waves(tuple(compress(self._rates, pattern)))
        ]
        return panels[np.flatnonzero(~is_fast.any(axis=1))], found

    def _waves(self, fast: tuple[Oscillator, ...]) -> Iterator[tuple[Array, Integrand]]:
        whole, rounding = self._integrand, 8 * EPSILON * sum(self._rates[own] for own in fast)
        for frequency, amplitude in waves(whole.body, whole.variable, fast).items():
            values, frame = self._frequencies(frequency), whole.frame
            if unknowns_in(frequency):
                # This factor is 1 now, and gives the derivative. At another state the rule is made anew.
                amplitude *= sympy.exp(sympy.I * (frequency - _FREQUENCY) * whole.variable)
                frame, whole.assembler.kernel_scales.moves = frame.joined({_FREQUENCY: values}), True
            own = replace(
                whole,
                body=amplitude,
                frame=frame,
                landmarks=Landmarks(amplitude, reads=whole.landmarks.reads),
                cancellations=(),
            )
            yield np.where(np.abs(values) > rounding, values, 0.0), own

    def _near_zones(self, oscillator: Oscillator, rates: Array) -> list[tuple[Array, Array]]:
        """The centres and radii of the ranges in which it is not taken apart. Rows share a power of two."""
        zero = -self._value(oscillator.offset) / self._value(oscillator.frequency)
        reaches = [
            (zero, self._value(oscillator.reach)),
            *((own, NEAR_PHASE) for own in self._points.singular.T),
        ]
        return [(centre, 2 ** np.ceil(np.log2(reach / rates))) for centre, reach in reaches]

    def _frequencies(self, frequency: Expr) -> Array:
        values = self._value(frequency)
        return np.where(np.isfinite(values) & (np.abs(values) > _SLOWEST), values, 0.0)

    def _value(self, expression: Expr) -> Array:
        return self._integrand.assembler.value(expression, self._integrand.frame).real


def highest_frequency(assembler: Assembler, integral: Integral, frame: Frame) -> float:
    """Of the oscillators that Filon's rule can take, in any row."""
    found = oscillators(integral.body, *integral.variables)
    return max((float(np.abs(assembler.value(own.frequency, frame)).max()) for own in found), default=0.0)


def _ladder(centre: Array, first: Array, last: Array) -> Array:
    """For each row, places on both sides at distances that grow from `first` to `last`; padded with NaN."""
    steps = np.nan_to_num(np.log(last / first) / np.log(_RATIO), posinf=0.0, neginf=0.0)
    distances = first[:, None] * _RATIO ** np.arange(max(steps.max(), 0) + 1)
    distances[distances > last[:, None]] = np.nan
    return np.hstack([centre[:, None] - distances, centre[:, None] + distances])


def _is_needed(edges: Array, centre: Array, radius: Array, rungs: Array) -> Mask:
    """The bounds of a zone are, and so is a rung in a finite panel that is much wider than its distance."""
    row: Indices = np.broadcast_to(np.arange(len(edges))[:, None], rungs.shape)
    panel, distance = panel_of(edges, row, rungs), np.abs(rungs - centre[:, None])
    left, right = edges[row, panel], edges[row, panel + 1]
    gap = np.maximum(left - centre[:, None], centre[:, None] - right)
    return np.asarray(
        np.isfinite(right - left) & ((distance < 2 * radius[:, None]) | (right - left > 4 * gap))
    )
