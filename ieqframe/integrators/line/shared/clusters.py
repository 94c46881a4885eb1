"""Far from a row, one polynomial follows its kernel across many panels, and a few moments hold the density.

This is panel clustering: Hackbusch and Nowak, Numer. Math. 54 (1989) 463.
"""

from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array, Indices, Matrix, by_rows
from ieqframe.graph.base import Node
from ieqframe.graph.nodes import linear, product
from ieqframe.integrators.line.shared.integrand import Density, StagedKernel
from ieqframe.integrators.line.shared.pairs import PanelPairs
from ieqframe.integrators.line.shared.plan import SharingPlan
from ieqframe.integrators.line.shared.sampling import blockwise, null_rules
from ieqframe.integrators.line.shared.tree import Cells, SharedRule
from ieqframe.manifolds import polynomials

_UNSEEN = 1e13
"""The margin for what a density that differs from row to row may do between its samples in a cluster."""


@dataclass(frozen=True)
class JudgedClusters:
    """For each pair: ∫|f| at least, and at `most` for any state of this size; its error; and its rounding."""

    magnitude: Array
    most: Array
    error: Array
    rounding: Array


class Clusters:
    """The densities on the leaves of a tree, from which every cluster takes its moments.

    One that differs from row to row has none, so its clusters can only be dropped.
    """

    def __init__(self, plan: SharingPlan) -> None:
        self._plan, leaves = plan, plan.survey.tree.leaves
        is_open = ~leaves.is_barred
        self._rule, self._place = SharedRule(leaves[is_open], plan.count), np.cumsum(is_open) - 1
        index = np.arange(len(self._rule.cells))
        leaf_columns = PanelPairs(0 * index, index, self._rule)
        self._nodes = {own: own.node(leaf_columns) for own in plan.densities if not own.has_groups}
        self._masses = {own: self._on_leaves(node) for own, node in self._nodes.items()}

    def judged(self, pairs: PanelPairs) -> JudgedClusters:
        plan, (functionals,) = self._plan, pairs.rule.functionals
        masses = [self._on_clusters(density, pairs) for density in plan.densities]
        values = [kernel.values(pairs) for kernel in plan.kernels]
        errors = [kernel.rounding(pairs) for kernel in plan.kernels if plan.line.assembler.is_traced]

        def work(part: slice) -> Array:
            results = np.zeros((4, part.stop - part.start))
            for block, own in zip(values, masses, strict=True):
                kernel = np.broadcast_to(block(part), (pairs.rule.width, part.stop - part.start))
                (mass, generous, error), size = own[:, part], np.abs(kernel)
                # The last two coefficients and the probes show how far the polynomial strays.
                stray, largest = np.abs(product(functionals[-4:], kernel)).max(axis=0), size.max(axis=0)
                results[:3] += [
                    size.min(axis=0) * mass,
                    largest * generous,
                    stray * generous + largest * error,
                ]
            for block, own in zip(errors, masses, strict=False):
                results[3] += block(part).mean(axis=0) * own[0, part]
            return results

        return JudgedClusters(*np.hstack(blockwise(work, pairs)))

    def sampled(self, kernel: StagedKernel, pairs: PanelPairs) -> list[Array]:
        """At the nodes, in blocks of (pairs, nodes). Most clusters are dropped, so `judged` has kept none."""
        block, width = kernel.values(pairs), pairs.rule.width

        def work(part: slice) -> Array:
            return np.broadcast_to(block(part), (width, part.stop - part.start))[1:-1].T.copy()

        return blockwise(work, pairs)

    def moments(self, density: Density, cells: Cells) -> Node:
        """Its integrals against the cardinal polynomials of each cluster's nodes."""
        return linear((self._to_moments(cells), self._nodes[density]))

    def _on_leaves(self, node: Node) -> Array:
        """∫|density|, the same if it were nowhere below its mean, and the error of its integral."""
        rule, lengths = self._rule, self._rule.weights.sum(axis=1)
        smooth = self._plan.line.assembler.evaluate(node).reshape(rule.stretch.shape) * rule.stretch
        _, mass, error, _ = null_rules(rule, np.arange(len(lengths)), smooth.T)
        # The matrix must serve other states too, which need not vanish where this one does.
        generous = np.maximum(mass, lengths * np.nansum(mass) / lengths.sum())
        return np.pad([mass, generous, error], ((0, 0), (0, 1)))

    def _on_clusters(self, density: Density, pairs: PanelPairs) -> Array:
        """The same three, for each pair."""
        cells = pairs.rule.cells
        if density in self._masses:
            bounds = np.column_stack([self._place[cells.first], self._place[cells.last] + 1]).ravel()
            return np.add.reduceat(self._masses[density], bounds, axis=1)[:, ::2][:, pairs.index]
        columns, column = density.columns(pairs)
        sizes = np.abs(self._plan.line.assembler.evaluate(density.node(columns))).reshape(len(columns), -1)
        largest = np.maximum(sizes.max(axis=1), np.nanmean(sizes) or np.inf)[column]
        most = _UNSEEN * largest * cells.far[pairs.index]
        return np.array([np.zeros(len(pairs)), most, most + np.nan])

    def _to_moments(self, cells: Cells) -> Matrix:
        rule, count = self._rule, self._rule.width - 2
        nodes, entries, columns = polynomials.gauss_jacobi(count)[0], [], []
        numbers = np.arange(rule.weights.size, dtype=np.int32).reshape(-1, rule.width)[:, 1:-1]
        for lower, width, first, last in zip(
            cells.anchor, cells.far, *self._place[[cells.first, cells.last]], strict=True
        ):
            own = slice(first, last + 1)
            t = ((rule.cells.anchor[own, None] - lower) + rule.distances[own, 1:-1]).ravel() / width
            entries.append((polynomials.lagrange(nodes, t).T * rule.weights[own, 1:-1].ravel()).ravel())
            columns.append(np.tile(numbers[own].ravel(), count))
        lengths: Indices = np.repeat([len(own) // count for own in columns], count)
        starts = np.append(0, np.cumsum(lengths))
        return by_rows(np.concatenate(entries), np.concatenate(columns), starts, rule.weights.size)
