"""The undiscretised equations at the probes, compared with what they are between the nodes nearby."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ieqframe import limits
from ieqframe.adaptivity.audit.axes import EquationAxis, axes_of
from ieqframe.adaptivity.audit.findings import ORDINARY_ROUNDING, Findings
from ieqframe.adaptivity.audit.probes import Breaks, ProbeSet, at_features, at_reads, in_slits, ladders
from ieqframe.adaptivity.audit.residual import Residual, WorstMember, finite_size, relative
from ieqframe.adaptivity.estimate import spreads_of
from ieqframe.arrays import EPSILON, Array, Mask
from ieqframe.assembly.collocation import collocate
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.structure import Block
from ieqframe.errors import IeqframeError
from ieqframe.graph.base import Node
from ieqframe.manifolds.base import Manifold
from ieqframe.methods.base import Level
from ieqframe.methods.response import direction

_CONTRAST = 30.0
"""A residual that is so much larger than those between the same panel's nodes shows what they miss."""

_STRIDE = 3
"""Along a line rounding changes little from node to node, so on a product only every third is examined."""

_ROUGH = 1e-4
"""A bound on rounding needs no more of an integral than this accuracy."""

_NEAR_ROUNDING = 1e6 * EPSILON
"""Terms of a large convolution may cancel so far that rounding exceeds an error as small as this."""

_TWINS = 1 + np.array([0.0, 0.00137, -0.00089, 0.00211])
"""Distances in these ratios see the same layer, but other rounding errors."""


def audit(level: Level, tolerance: float, breaks: Mapping[Manifold, Breaks] | None = None) -> Findings:
    """Without the `breaks` of each line, only rounding is examined."""
    findings = Findings(np.zeros(level.space.size))
    # The first eigenpair stands for all: their features are those of the operator.
    auditor = _Auditor(level, tolerance, findings)
    for block in (block for block in level.space.structure.blocks if block.equation.rows is None):
        try:
            auditor.examine(block, breaks)
        except IeqframeError:
            findings.notes.append(f"Equation {block.name} could not be evaluated between its nodes.")
    findings.notes += auditor.lowering.notes
    return findings


class _Auditor:
    def __init__(self, level: Level, tolerance: float, findings: Findings) -> None:
        state = level.states[0]
        self.space, self.tolerance, self.findings = level.space, tolerance, findings
        self.lowering = Lowering(level.space, state, max(tolerance / 60, 1e-14), is_traced=True)
        self._change, self._scales = direction(level.space, state), level.kernel_scales
        self._level = level

    def examine(self, block: Block, breaks: Mapping[Manifold, Breaks] | None) -> None:
        if not (axes := axes_of(self.space, block)):
            self._at_nodes(block)
        elif breaks is None:
            self._between_nodes(axes, [])
        else:
            reads = list(at_reads(self.space.system, axes))
            rungs = [own for a in axes for own in ladders(axes, a, breaks[a.region], self._scales.narrowest)]
            rungs += (own for axis in axes for own in in_slits(axes, axis, breaks[axis.region]))
            self._between_nodes(axes, [*rungs, *at_features(self.lowering, axes), *reads])
            for index, axis in enumerate(axes):
                # A window is only as sharp as its ends are.
                places = np.intersect1d(breaks[axis.region].places, axis.edges)
                self._record_rounding(
                    breaks[axis.region].ulps * EPSILON / 2 * np.abs(places[1:]), np.diff(places)
                )
                for read in reads:
                    self._count_in_full(axis, read.place[index])

    def _between_nodes(self, axes: list[EquationAxis], probes: list[ProbeSet]) -> None:
        count = max(len(axis.ordinary) for axis in axes)
        ordinary = np.column_stack([np.resize(np.roll(a.ordinary, i), count) for i, a in enumerate(axes)])
        points = np.vstack([ordinary[:0], *(probe.points for probe in probes)])
        gaps = np.stack([axis.beside(column) for axis, column in zip(axes, points.T, strict=True)], axis=-1)
        distinct, index = np.unique(np.vstack([ordinary, points, *gaps]), axis=0, return_inverse=True)
        usual, (own, *beside) = index[:count], index[count:].reshape(3, -1)

        residual = self._residual(axes, distinct)
        values = finite_size(residual.values)
        sizes = np.maximum(residual.sizes, median := np.median(residual.sizes[usual]))
        # Most panels may lie in a peak, whose height must not excuse the rounding beside it.
        widest = usual[
            np.prod([a.width_at(x) for a, x in zip(axes, ordinary.T, strict=True)], axis=0).argmax()
        ]
        least = min(median, residual.sizes[widest] or median)
        self._record_rounding(residual.rounding[usual], np.maximum(residual.sizes[usual], least))
        # Toward a corner, the derivatives in each variable magnify what is left between the nodes.
        reads = axes[0].block.local_reads
        contrast = _CONTRAST ** max(len({i for read in reads for i in np.flatnonzero(read.orders)}), 1)
        expected = contrast * values[np.array(beside)].max(axis=0) + 4 * residual.rounding[own]
        if np.any(values[own] > expected):
            expected += _CONTRAST * residual.noise[own]
        faults = relative(values[own] * (values[own] > expected), sizes[own])
        for probe in probes:
            self._judge(axes, probe, faults[: len(probe.points)] * probe.weights)
            faults = faults[len(probe.points) :]

    def _at_nodes(self, block: Block) -> None:
        """A scalar equation, or one on grids that cannot be cut, is examined for rounding alone."""
        grids = [self.space.grid(self.space.structure.host(point[0])) for point in block.points]
        for name in (type(grid).__name__ for grid in grids if grid.finer() is not None):
            self.findings.notes.append(f"On a {name}, features and modes finer than the grid are not sought.")
        is_large = bool(grids) and self.space.size > limits.AUDIT_SIZE
        if is_large and not (self._scales.is_transformed and self._rounding_may_show()):
            return
        is_mixed = len(grids) > 1 and any(grid.is_adaptive for grid in grids)
        stride = _STRIDE if is_mixed and not self._scales.is_transformed else 1
        lowering = self.lowering if stride == 1 else self._rough
        residual = self._evaluated(lowering, collocate(lowering, block, block.residual, stride))
        sizes = np.maximum(residual.sizes, np.median(residual.sizes))
        self._record_rounding(residual.rounding, sizes, is_condition=not grids)
        # The solve may have rounded otherwise, which then shows in the residual.
        left = np.minimum(finite_size(residual.values), ORDINARY_ROUNDING * residual.sizes.max())
        errors = relative(np.maximum(residual.rounding, left), residual.sizes)
        for unknown in {read.function for read in block.local_reads if grids}:
            sizes, noise = np.abs(self.space.values(unknown, self._change)).ravel(), self.findings.noise
            if len(sizes[::stride]) == len(errors):
                part, own = self.space.slices[unknown], np.repeat(errors, stride)[: len(sizes)] * sizes
                noise[part] = np.maximum(noise[part], np.tile(own, 1 + unknown.complex))

    @cached_property
    def _rough(self) -> Lowering:
        return Lowering(self.space, self.lowering.state, max(self.lowering.tolerance, _ROUGH), is_traced=True)

    def _rounding_may_show(self) -> bool:
        """Beside what the iteration has left; or from an unknown's largest values, in its smallest."""
        if all(spread < _NEAR_ROUNDING for spread in spreads_of(self._level)):
            return True
        sizes = (np.abs(self.space.values(unknown, self.lowering.state)) for unknown in self.space.grids)
        return any(self.tolerance * own.min() < ORDINARY_ROUNDING * own.max() for own in sizes)

    def _residual(self, axes: list[EquationAxis], points: Array) -> Residual | WorstMember:
        members = axes[0].members
        frame = members.crossed([axis.variable for axis in axes], points)
        residual = self._evaluated(self.lowering, self.lowering.node(axes[0].block.residual, frame))
        return residual if members.size == 1 else WorstMember(residual, members.size)

    def _evaluated(self, lowering: Lowering, node: Node) -> Residual:
        residual = Residual(lowering, node, self._change)
        self.findings.is_exact &= not finite_size(residual.values).any()
        return residual

    def _record_rounding(self, errors: Array, sizes: Array, is_condition: bool = False) -> None:
        roundings = self.findings.roundings
        roundings[is_condition] = float(relative(errors, sizes).max(initial=roundings[is_condition]))

    def _judge(self, axes: list[EquationAxis], probe: ProbeSet, faults: Array) -> None:
        """Grade toward a fault that matters, and count a lesser one as an error."""
        block, least = axes[0].block, self.tolerance / 4
        if faults.max(initial=0) > least:
            faults = faults * self._is_steady(axes, probe, faults > least)
        if (worst := float(faults.max(initial=0))) > least:
            widths = probe.widths[np.argmax(faults > 0.3 * worst)]
            for axis, place, width in zip(axes, probe.place, widths, strict=True):
                self._grade(axis, place, width)
        if worst > max(self.findings.unexplained, 100 * ORDINARY_ROUNDING):
            place = ", ".join(f"{a.variable.label} = {x:.6g}" for a, x in zip(axes, probe.place, strict=True))
            self.findings.unexplained, self.findings.place = worst, f"near {place}, equation {block.name}"

    def _is_steady(self, axes: list[EquationAxis], probe: ProbeSet, is_faulty: Mask) -> Mask:
        """Down a ladder, until the residual first turns to noise."""
        points = probe.place + (probe.points[is_faulty] - probe.place)[:, None] * _TWINS[:, None]
        values = self._residual(axes, points.reshape(-1, points.shape[-1])).values.reshape(points.shape[:2])
        is_steady = np.ones(len(is_faulty), dtype=bool)
        is_steady[is_faulty] = np.all(np.abs(values - values[:, :1]) < 0.5 * np.abs(values[:, :1]), axis=1)
        return np.logical_and.accumulate(is_steady)

    def _count_in_full(self, axis: EquationAxis, x: float) -> None:
        """An output may read inside a panel so narrow that its error is averaged away."""
        if axis.share(x) < 1:
            self._grade(axis, x, float(np.abs(axis.edges - x).min()))

    def _grade(self, axis: EquationAxis, place: float, width: float) -> None:
        resolutions = self.findings.resolutions
        grid = self.space.at(resolutions).grid(axis.region)
        if np.isfinite(width) and (offer := grid.with_features(np.array([place]), np.array([width]))):
            resolutions[axis.region] = offer
