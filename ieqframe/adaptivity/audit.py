"""The audit of an answer: its equations, evaluated where no grid has looked, with a bound on their rounding.

Two grids that miss the same thing agree perfectly, so their difference cannot tell of it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ieqframe import limits
from ieqframe.adaptivity.probes import Axis, Probe, axes_of, probes, read_points
from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.collocation import collocate
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.resolutions import Resolutions
from ieqframe.assembly.structure import Block
from ieqframe.errors import IeqframeError
from ieqframe.graph.base import Evaluation, Jacobian, Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.rounding import rounding_errors
from ieqframe.manifolds.base import Manifold
from ieqframe.methods.base import Level
from ieqframe.methods.response import direction

_CONTRAST = 30.0
"""A residual that is so much larger than those between the same panel's nodes shows what they miss."""

_TWINS = 1 + np.array([0.0, 0.0137, -0.0089, 0.0211])
"""Distances in these ratios see the same layer, but other rounding errors."""

_CANCELLED = 1e-8
"""Local terms this far below the whole have cancelled."""

_CANCELLATION = 1e3 * EPSILON
"""How lesser rounding errors grow, the solver has measured row by row."""

ORDINARY_ROUNDING = 16 * EPSILON
"""What every estimate allows for anyway."""


@dataclass
class Findings:
    """What the audit found. Errors are relative to the terms that hold the unknowns.

    resolutions: grids that would hold what these miss.
    unexplained: the largest residual that the nodes did not show, and `place` where it is, in words.
    rounding: a bound on the rounding errors of the equations.
    noise: for each value of the state, the part of that bound which falls on it alone.
    """

    noise: Array
    resolutions: Resolutions = field(default_factory=dict)
    unexplained: float = 0.0
    place: str = "an equation"
    rounding: float = 0.0
    notes: list[str] = field(default_factory=list)

    @property
    def cause(self) -> str:
        """Why an answer that two grids agree on still misses its tolerance."""
        if self.resolutions or self.unexplained > self.rounding:
            return f"Between the nodes, {self.place} does not hold, and finer grids did not mend that."
        return "Rounding errors in the equations are the limit."

    def perturbed(self, level: Level) -> list[tuple[Array, ...]]:
        """Other states that are as plausible. An error may pass through the equations as it is, or grow."""
        error = self.unexplained + max(self.rounding - ORDINARY_ROUNDING, 0.0)
        changes = [[error * direction(level.space, state) for state in level.states]] if error else []
        if error > _CANCELLATION and level.response is not None:
            changes.append([error * level.response])
        if np.any(self.noise > ORDINARY_ROUNDING * np.abs(level.states[0])):
            changes.append([self.noise] * len(level.states))
        return [tuple(map(np.add, level.states, change)) for change in changes]


def audit(level: Level, tolerance: float, breaks: Mapping[Manifold, Array] | None) -> Findings:
    """Without `breaks`, only of rounding."""
    space = level.space
    findings = Findings(np.zeros(space.size))
    # The first and the last eigenpair stand for all.
    for state in level.states[:: max(len(level.states) - 1, 1)]:
        auditor = _Auditor(level, state, tolerance, findings)
        for block in (block for block in space.structure.blocks if block.equation.rows is None):
            try:
                auditor.examine(block, breaks)
            except IeqframeError:
                findings.notes.append(f"Equation {block.name} could not be evaluated between its nodes.")
        findings.notes += auditor.lowering.notes
    return findings


class _Residual:
    """An equation's residual at some points, its rounding errors, and the size of its local terms."""

    def __init__(self, lowering: Lowering, node: Node, change: Array) -> None:
        self._node, self._change = node, change
        self._evaluation = Evaluation(lowering.state, lowering.source)
        self.values = self._evaluation.value(node)

    @cached_property
    def rounding(self) -> Array:
        return rounding_errors(self._node, self._evaluation)

    @cached_property
    def sizes(self) -> Array:
        jacobian = Jacobian(self._node, self._evaluation)
        sizes = np.nan_to_num(np.abs(jacobian.apply(self._change, through_integrals=False)), posinf=0.0)
        whole = np.nan_to_num(np.abs(jacobian.apply(self._change)), posinf=0.0)
        # In a·(1 − ∫…) = 0 the local terms cancel at the solution.
        return (
            sizes if len(sizes) > 1 and sizes.max() > _CANCELLED * whole.max() else np.maximum(sizes, whole)
        )


class _Auditor:
    def __init__(self, level: Level, state: Array, tolerance: float, findings: Findings) -> None:
        space, self._narrowest = level.space, level.kernel_scales.narrowest
        self.space, self.tolerance, self.findings = space, tolerance, findings
        self.lowering = Lowering(space, state, max(tolerance / 60, 1e-14), is_traced=True)
        self._change = direction(space, state)

    def examine(self, block: Block, breaks: Mapping[Manifold, Array] | None) -> None:
        if not (axes := axes_of(self.space, block)):
            self._at_nodes(block)
            return
        wanted = [] if breaks is None else list(probes(self.lowering, block, axes, breaks, self._narrowest))
        count = max(len(axis.ordinary) for axis in axes)
        ordinary = np.column_stack([np.resize(np.roll(a.ordinary, i), count) for i, a in enumerate(axes)])
        points = np.vstack([ordinary, *(probe.points for probe in wanted)])
        gaps = np.array([axis.gaps(column) for axis, column in zip(axes, points[count:].T, strict=True)])
        distinct, index = np.unique(
            np.vstack([points, *gaps.transpose(1, 2, 0)]), axis=0, return_inverse=True
        )
        residual = self._at(block, distinct)
        own, beside = index[count : len(points)], index[len(points) :].reshape(2, -1)
        sizes = np.maximum(residual.sizes, np.median(residual.sizes[index[:count]]))
        self._record_rounding(residual.rounding[index[:count]], sizes[index[:count]])

        values = np.nan_to_num(np.abs(residual.values), posinf=0.0)
        expected = _CONTRAST * values[beside].max(axis=0) + 4 * residual.rounding[own]
        faults = np.where(values[own] > expected, values[own], 0.0) / np.where(
            sizes[own] > 0, sizes[own], np.inf
        )
        for probe, fault in zip(
            wanted, np.split(faults, np.cumsum([len(p.points) for p in wanted])), strict=False
        ):
            self._judge(block, axes, probe, fault * probe.weights)
        for axis in axes if breaks is not None else ():
            # A window is only as sharp as its ends are.
            places = np.intersect1d((breaks or {})[axis.region], axis.edges)
            self._record_rounding(EPSILON / 2 * np.abs(places[1:]), np.diff(places))
        for point in read_points(self.space, axes) if breaks is not None else ():
            self._count_in_full(axes, point)

    def _at(self, block: Block, points: Array) -> _Residual:
        frame = Frame.of([point[0] for point in block.points], points)
        return _Residual(self.lowering, self.lowering.node(block.residual, frame), self._change)

    def _at_nodes(self, block: Block) -> None:
        """A scalar equation, or one on grids that cannot be cut, is examined for rounding alone."""
        grids = [self.space.grid(self.space.structure.host(point[0])) for point in block.points]
        for grid in (grid for grid in grids if grid.finer() is not None and grid.knots() is None):
            name = type(grid).__name__
            self.findings.notes.append(f"On a {name}, features and modes finer than the grid are not sought.")
        if (
            self.space.size > limits.AUDIT_SIZE
            and grids
            and not _spans_decades(self.lowering, self.tolerance)
        ):
            return
        residual = _Residual(self.lowering, collocate(self.lowering, block, block.residual), self._change)
        self._record_rounding(residual.rounding, np.maximum(residual.sizes, np.median(residual.sizes)))
        # The solve may have rounded otherwise, which then shows in the residual.
        left = np.minimum(np.abs(residual.values), ORDINARY_ROUNDING * residual.sizes.max())
        relative = np.maximum(residual.rounding, left) / np.where(residual.sizes > 0, residual.sizes, np.inf)
        for unknown in {read.function for read in block.local_reads if grids}:
            sizes, noise = np.abs(self.space.values(unknown, self._change)).ravel(), self.findings.noise
            if len(sizes) == len(relative):
                part = self.space.slices[unknown]
                noise[part] = np.maximum(noise[part], np.tile(relative * sizes, 1 + unknown.complex))

    def _record_rounding(self, errors: Array, sizes: Array) -> None:
        relative = np.nan_to_num(errors, posinf=0.0) / np.where(sizes > 0, sizes, np.inf)
        self.findings.rounding = max(self.findings.rounding, float(relative.max(initial=0)))

    def _judge(self, block: Block, axes: list[Axis], probe: Probe, faults: Array) -> None:
        """Grade toward a fault that matters, and count a lesser one as an error."""
        if faults.max(initial=0) <= 100 * ORDINARY_ROUNDING:
            return
        if faults.max() > self.tolerance / 4:
            faults = faults * self._is_steady(block, probe, faults > 0)
        outermost = int(np.argmax(faults > 0.3 * faults.max()))
        if faults.max() > self.tolerance / 4:
            self._grade(axes, probe.place, probe.widths[outermost])
        if faults.max() > self.findings.unexplained:
            place = ", ".join(f"{a.variable.label} = {x:.6g}" for a, x in zip(axes, probe.place, strict=True))
            self.findings.unexplained, self.findings.place = (
                float(faults.max()),
                f"equation {block.name} near {place}",
            )

    def _is_steady(self, block: Block, probe: Probe, is_faulty: Array) -> Array:
        """Down a ladder, until the residual first turns to noise: an equation may be 0/0 at its end."""
        points = probe.place + (probe.points[is_faulty] - probe.place)[:, None] * _TWINS[:, None]
        points = np.where(np.isnan(probe.widths[is_faulty, None]), probe.points[is_faulty, None], points)
        values = self._at(block, points.reshape(-1, points.shape[-1])).values.reshape(points.shape[:2])
        is_steady = np.ones(len(is_faulty), dtype=bool)
        is_steady[is_faulty] = np.all(np.abs(values - values[:, :1]) < 0.5 * np.abs(values[:, :1]), axis=1)
        return np.logical_and.accumulate(is_steady)

    def _count_in_full(self, axes: list[Axis], point: Array) -> None:
        """An output may read inside a panel so narrow that its error is averaged away."""
        for axis, x in zip(axes, point[:, None], strict=True):
            if axis.share(x)[0] < 1:
                nearest = axis.edges[np.abs(axis.edges - x).argsort()[:2]]
                self._grade([axis], x, np.abs(nearest[:1] - x))

    def _grade(self, axes: list[Axis], places: Array, widths: Array) -> None:
        resolutions = self.findings.resolutions
        for axis, place, width in zip(axes, places, widths, strict=True):
            grid = self.space.at(resolutions).grid(axis.region)
            if np.isfinite(width) and (offer := grid.with_features(np.array([place]), np.array([width]))):
                resolutions[axis.region] = offer


def _spans_decades(lowering: Lowering, tolerance: float) -> bool:
    """Whether the rounding of an unknown's largest values could exceed the tolerance of its smallest."""
    sizes = (np.abs(lowering.space.values(unknown, lowering.state)) for unknown in lowering.space.grids)
    return any(tolerance * own.min() < ORDINARY_ROUNDING * own.max() for own in sizes)
