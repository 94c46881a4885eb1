"""Every row descends the tree of shared panels until its integrand is resolved."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ieqframe import limits
from ieqframe.arrays import Array, Indices, Mask, Matrix
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.affine import affine
from ieqframe.graph.base import Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import Quadrature, selection
from ieqframe.integrators.line.blocks import by_rows, known
from ieqframe.integrators.line.rows import Pieces
from ieqframe.integrators.line.shared.clusters import Clusters, JudgedClusters
from ieqframe.integrators.line.shared.integrand import Sample
from ieqframe.integrators.line.shared.matrices import KernelMatrices
from ieqframe.integrators.line.shared.pairs import PanelPairs, distinct
from ieqframe.integrators.line.shared.plan import SharingPlan
from ieqframe.integrators.line.shared.sampling import Judged, by_panel, judged, rounding
from ieqframe.integrators.line.shared.tree import SharedRule
from ieqframe.integrators.line.shares import Shares

_DEEPEST = 10
"""Splits of a panel. What needs more is too local for rows to share."""

_PIECE_DEPTH, _PIECE_NODES = 2, 16
"""A point that serves one row is dear. A cut leaf of high order is split first, and then takes fewer."""

_FEW = 2000
"""So few pairs cost less than the round that samples them, and are split twice."""

_GROWTH = 10
"""Splitting that multiplies the pairs by more is probably chasing noise."""

_NOISE_DEPTH, _NOISE_PAIRS = 3, 32
"""An error that is still slight and flat after so many splits, in so many pairs, may be rounding noise."""

_SMALLEST_CLUSTER = 4
"""Panels. A smaller one would save less than it costs to try, unless it can be dropped."""

_NEGLIGIBLE = 1e-17
"""A cluster that holds less of its row cannot change the last digit."""


class Unshareable(Exception):
    """The shared panels turn out to be of no use."""


class SharedQuadrature:
    """One integral at each point of a frame. Pairs are given as rows and the tree's numbers of cells."""

    def __init__(self, plan: SharingPlan) -> None:
        self._plan, self._tree, self._obstacles = plan, plan.survey.tree, plan.survey.obstacles
        self._assembler: Assembler = plan.line.assembler
        self._frame: Frame = plan.line.frame
        self._tolerance = max(self._assembler.tolerance, 4e-15)
        size, given = self._frame.size, plan.shares
        self._is_outermost = given is None
        self._shares = given or Shares.outermost(size)
        self._matrices = KernelMatrices(plan)
        self._clusters = Clusters(plan) if plan.survey.tree.has_clusters else None
        self._smallest_cluster = 2 if plan.is_short_ranged else _SMALLEST_CLUSTER
        self._piece_depth = _PIECE_DEPTH * (plan.count > _PIECE_NODES + 4)
        self._settled, self._rounding = np.zeros(size), np.zeros(size)
        self._left: list[tuple[Indices, Indices]] = []
        """Pairs for the quadrature by rows."""
        self._pieces: list[tuple[Matrix, Node]] = []

    def node(self) -> Node:
        size, survey = self._frame.size, self._plan.survey
        rows, cells = self._cleared(survey.rows, survey.cells)
        if not len(rows):
            raise Unshareable
        most = limits.QUADRATURE_PANELS // (30 if self._plan.is_nested else 1)
        budget = _GROWTH * size * len(self._tree.leaves) + min(most, 4000 * size)
        while len(rows):
            if (budget := budget - len(rows)) < 0:
                raise Unshareable
            rows, cells = self._tree.split(*self._round(rows, cells))
            if len(rows) < _FEW and not (self._plan.is_nested or self._clusters):
                rows, cells = self._tree.split(rows, cells)
            rows, cells = self._cleared(rows, cells)
        self._hand_over(self._settled)
        errors = np.nan_to_num(self._rounding, posinf=0.0)
        integral = known(self._matrices.sums, errors if self._assembler.is_traced else None)
        if terms := self._matrices.terms(self._clusters) + self._pieces:
            terms += [(sparse.eye_array(size, format="csr"), integral)] * (not self._matrices.is_needed)
            integral = folded(Quadrature(terms, errors * self._matrices.is_needed))
        return self._plan.signed(integral)

    def _cleared(self, rows: Indices, cells: Indices) -> tuple[Indices, Indices]:
        """In place of these pairs, those that no obstacle spoils. Some are `_left`."""
        tree, obstacles, clear = self._tree, self._obstacles, [(rows[:0], cells[:0])]
        if obstacles.are_fixed and not (len(obstacles) or tree.has_clusters or tree.leaves.is_barred.any()):
            return rows, cells
        while len(rows):
            is_reached = obstacles.is_reached(rows, tree.lower[cells], tree.upper[cells])
            rows, cells = rows[is_reached], cells[is_reached]
            ends, span = (tree.lower[cells], tree.upper[cells]), (tree.cells.last - tree.cells.first)[cells]
            is_cut = obstacles.is_cut(rows, *ends) | tree.cells.is_barred[cells]
            is_wide = obstacles.is_too_wide(rows, *ends) | ((span > 0) & (span + 1 < self._smallest_cluster))
            depth = tree.cells.depth[cells]
            is_short = (depth >= self._piece_depth) | tree.cells.is_barred[cells]
            is_left = (span == 0) & ((is_cut & is_short) | (is_wide & (depth >= _DEEPEST)))
            is_clear = ~(is_cut | is_wide)
            self._left.append((rows[is_left], cells[is_left]))
            clear.append((rows[is_clear], cells[is_clear]))
            rows, cells = tree.split(rows[~(is_clear | is_left)], cells[~(is_clear | is_left)])
        rows, cells = map(np.concatenate, zip(*clear, strict=True))
        # An inner integral is done in blocks, and judges each row beside the others of its owner.
        order = np.argsort(rows, kind="stable") if self._plan.is_nested else slice(None)
        return rows[order], cells[order]

    def _round(self, rows: Indices, cells: Indices) -> tuple[Indices, Indices]:
        """Keep the pairs that are good, and give those to be split."""
        is_cluster = self._tree.is_cluster(cells) if self._clusters else None
        are_far, are_near = (slice(0), slice(None)) if is_cluster is None else (is_cluster, ~is_cluster)
        far, far_cells = self._pairs(rows[are_far], cells[are_far])
        near, near_cells = self._pairs(rows[are_near], cells[are_near])
        total, failed = self._settled.copy(), []
        if near is not None:
            self._matrices.require_room(len(near))
            near = near if self._plan.is_nested else by_panel(near)
            samples = self._plan.samples(near, self._shares)
            panels = judged(near, samples, self._matrices.is_needed)
            total += self._by_row(near, panels.magnitude)
        if far is not None and self._clusters is not None:
            clusters = self._clusters.judged(far)
            total += self._by_row(far, clusters.magnitude)
        if self._left and not self._pieces:
            total += self._hand_over(total)
        scale = self._scale(total)
        if near is not None:
            failed.append(self._keep_panels(near, near_cells[near.index], samples, panels, scale))
        if far is not None:
            failed.append(self._keep_clusters(far, far_cells[far.index], clusters, scale))
        rows, cells = map(np.concatenate, zip(*failed, strict=True))
        return rows, cells

    def _keep_panels(
        self, pairs: PanelPairs, cells: Indices, samples: Sequence[Sample], panels: Judged, scale: Array
    ) -> tuple[Indices, Indices]:
        is_good = panels.error <= self._tolerance / 2 * scale[pairs.rows]
        self._settled += self._by_row(pairs, np.where(is_good, panels.magnitude, 0.0))
        self._matrices.add_panels(pairs, cells, samples, panels, is_good)
        if self._assembler.is_traced:
            errors = rounding(pairs, samples, panels.magnitude, with_density=not self._matrices.is_needed)
            errors += panels.magnitude * pairs.rule.cells.graininess[pairs.index]
            self._rounding += self._by_row(pairs, np.where(is_good, errors, 0.0))
        bad = np.flatnonzero(~is_good)
        rows, cells, depth = pairs.rows[bad], cells[bad], self._tree.cells.depth[cells[bad]]
        is_left: Mask = (depth >= _DEEPEST) | ~np.isfinite(panels.error[bad])
        is_noise = panels.is_noise[bad] & (depth >= _NOISE_DEPTH)
        is_left |= is_noise & (is_noise.sum() >= _NOISE_PAIRS)
        self._left.append((rows[is_left], cells[is_left]))
        return rows[~is_left], cells[~is_left]

    def _keep_clusters(
        self, pairs: PanelPairs, cells: Indices, clusters: JudgedClusters, scale: Array
    ) -> tuple[Indices, Indices]:
        is_good = clusters.error <= self._tolerance / 2 * scale[pairs.rows]
        is_negligible = clusters.most <= _NEGLIGIBLE * scale[pairs.rows]
        self._settled += self._by_row(pairs, np.where(is_good, clusters.magnitude, 0.0))
        self._rounding += self._by_row(pairs, np.where(is_good | is_negligible, clusters.rounding, 0.0))
        if self._clusters and (is_kept := is_good & ~is_negligible).any():
            self._matrices.add_clusters(pairs[is_kept], cells[is_kept], self._clusters)
        return pairs.rows[~(is_good | is_negligible)], cells[~(is_good | is_negligible)]

    def _pairs(self, rows: Indices, cells: Indices) -> tuple[PanelPairs | None, Indices]:
        if not len(rows):
            return None, cells
        used, index = distinct(cells, len(self._tree.cells))
        return PanelPairs(rows, index, SharedRule(self._tree.cells[used], self._plan.count)), used

    def _scale(self, total: Array) -> Array:
        """What each row's errors are relative to."""
        floor = self._shares.floor(total)
        if self._is_outermost:
            floor = 1e-6 * self._frame.largest_of_siblings(total) + 1e-40 * total.max()
        return np.asarray(np.fmax(total, floor) + 1e-270)

    def _by_row(self, pairs: PanelPairs, values: Array) -> Array:
        sums = np.bincount(pairs.rows, values, self._frame.size)
        if np.isfinite(sums.sum()):
            return sums
        return np.bincount(pairs.rows, np.nan_to_num(values, posinf=0.0), self._frame.size)

    def _hand_over(self, total: Array) -> Array:
        """Hand over what is left, with adjacent panels joined. Gives what it adds to each row's magnitude."""
        size, plan = self._frame.size, self._plan
        rows, cells = map(np.concatenate, zip(*self._left, (np.zeros(0, np.intp),) * 2, strict=True))
        self._left = []
        if not len(rows):
            return np.zeros(size)
        order = np.lexsort([self._tree.lower[cells], rows])
        rows, cells = rows[order], cells[order]
        lower = np.maximum(self._tree.lower[cells], self._obstacles.lower[rows])
        upper = np.minimum(self._tree.upper[cells], self._obstacles.upper[rows])
        begins = np.append(True, (np.diff(rows) != 0) | (lower[1:] != upper[:-1]))
        rows = rows[begins]
        count = _PIECE_NODES if self._piece_depth and self._tree.cells.depth[cells].all() else plan.count
        pieces = Pieces(
            lower[begins], upper[np.roll(begins, -1)], self._scale(total)[rows], self._shares[rows]
        )
        node = by_rows(self._assembler, plan.integral, self._frame.taken(rows), count, pieces)
        node = affine(node, self._assembler.source) if plan.is_affine else node
        self._pieces.append((sparse.csr_array(selection(rows, size).T), node))
        magnitude = np.bincount(rows, np.nan_to_num(np.abs(self._assembler.evaluate(node)), posinf=0.0), size)
        self._settled += magnitude
        return magnitude
