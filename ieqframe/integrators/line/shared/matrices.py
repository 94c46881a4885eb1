"""The operator: matrices made of the kernel's values on the pairs that were accepted."""

from collections.abc import Sequence

import numpy as np

from ieqframe.arrays import Array, Indices, Mask, Matrix
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Node
from ieqframe.integrators.line.oscillation import SWINGS_PER_NODE, constant_change, inflections
from ieqframe.integrators.line.shared.clusters import Clusters
from ieqframe.integrators.line.shared.integrand import Density, Sample
from ieqframe.integrators.line.shared.pairs import PanelPairs, distinct
from ieqframe.integrators.line.shared.plan import SharingPlan
from ieqframe.integrators.line.shared.sampling import Judged
from ieqframe.integrators.line.shared.strips import (
    DENSE,
    Strips,
    assembled,
    chosen,
    columns_of,
    renumbered,
    rows_of,
)
from ieqframe.integrators.line.shared.tree import Cells, SharedRule
from ieqframe.manifolds import polynomials
from ieqframe.resources import require_memory
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.unknowns import Stored, unknowns_in

_BYTES_PER_ENTRY, _BYTES_PER_PAIR = 24, 120

_ROWS_FOR_SWINGS = 8


class KernelMatrices:
    """If the integrand holds no unknown, no matrix `is_needed`, and the values are summed as they come."""

    def __init__(self, plan: SharingPlan) -> None:
        self._plan, self._rows = plan, plan.line.frame.size
        self.is_needed = plan.survey.tree.has_clusters or bool(unknowns_in(plan.integral.body))
        self.sums: Array = np.zeros(self._rows)
        self._panels: list[list[Strips]] = [[] for _ in plan.terms]
        self._clusters: list[list[Strips]] = [[] for _ in plan.terms]
        """For each term. Their columns are the tree's numbers of cells."""
        self._nested: list[tuple[Matrix, Node]] = []
        self._pairs = 0

    def require_room(self, pairs: int) -> None:
        """For so many more. Assembly will copy what is held already."""
        self._pairs += pairs * self.is_needed
        entries = self._pairs * self._plan.count * len(self._plan.terms)
        require_memory(entries * _BYTES_PER_ENTRY + pairs * _BYTES_PER_PAIR, f"A kernel on {pairs:,} panels")

    def add_panels(
        self, pairs: PanelPairs, cells: Indices, samples: Sequence[Sample], judged: Judged, is_kept: Mask
    ) -> None:
        if not self.is_needed:
            rows, values = pairs.rows, np.where(is_kept, judged.integral, 0.0)
            self.sums = self.sums + np.bincount(rows, values.real, self._rows)
            if np.iscomplexobj(values):
                self.sums = self.sums + 1j * np.bincount(rows, values.imag, self._rows)
        elif is_kept.any():
            terms = zip(self._plan.densities, samples, judged.kernels, self._panels, strict=True)
            for density, sample, blocks, parts in terms:
                if density.is_shared:
                    parts += chosen(Strips.of(pairs.rows, cells, blocks), is_kept)
                else:
                    strips = chosen(Strips.of(pairs.rows, np.arange(len(pairs)), blocks), is_kept)
                    self._nested.append((assembled(strips, self._rows, len(pairs), margin=1), sample.node))

    def add_clusters(self, pairs: PanelPairs, cells: Indices, clusters: Clusters) -> None:
        self.require_room(len(pairs))
        for kernel, parts in zip(self._plan.kernels, self._clusters, strict=True):
            parts += Strips.of(pairs.rows, cells, clusters.sampled(kernel, pairs))

    def terms(self, clusters: Clusters | None) -> list[tuple[Matrix, Node]]:
        """The integral is the sum of each matrix times its node."""
        terms = list(self._nested)
        scales = self._plan.line.assembler.kernel_scales
        for density, near, far in zip(self._plan.densities, self._panels, self._clusters, strict=True):
            if near:
                terms += self._near(density, near)
            if near and self._plan.reads_function and not scales.oscillates:
                scales.oscillates = self._oscillates(density, near)
            if far and clusters is not None:
                cells, matrix = self._far(far)
                terms.append((matrix, clusters.moments(density, cells)))
        return terms

    def _oscillates(self, density: Density, parts: Sequence[Strips]) -> bool:
        """Whether the kernel swings faster than a leaf's nodes can follow, in the rows that were split most.

        That includes what a constant change of the unknowns does to the density.
        """
        assembler, cells, count = self._plan.line.assembler, self._plan.survey.tree.cells, self._plan.count
        rows, columns = rows_of(parts), columns_of(parts)
        splits = np.bincount(rows, cells.depth[columns] > 0, self._rows)
        is_split = np.isin(np.arange(self._rows), np.argsort(splits)[-_ROWS_FOR_SWINGS:]) & (splits > 0)
        is_examined = is_split[rows] & (cells.power[columns] == 0)
        if not (examined := chosen(parts, is_examined)):
            return False
        own, column = self._columns(density, examined)
        node = density.at_nodes(own)
        change = _constant_response(assembler, density.expression, node).reshape(-1, count)[column]
        entries = np.concatenate([part.entries for part in examined])
        swings = inflections(entries * change / polynomials.gauss(count)[1])
        leaves = rows[is_examined] * len(cells) + cells.first[columns[is_examined]]
        return bool(
            np.bincount(np.unique(leaves, return_inverse=True)[1], swings).max() > SWINGS_PER_NODE * count
        )

    def _near(self, density: Density, parts: Sequence[Strips]) -> list[tuple[Matrix, Node]]:
        """The panels that most rows use make a dense matrix, and their parts a sparse one."""
        columns, terms = columns_of(parts), []
        is_common = (np.bincount(columns) >= DENSE * self._rows) & (not density.has_groups)
        for is_wanted in (is_common, ~is_common):
            if side := chosen(parts, is_wanted[columns]):
                own, column = self._columns(density, side)
                terms.append(density.applied(assembled(renumbered(side, column), self._rows, len(own)), own))
        return terms

    def _columns(self, density: Density, parts: Sequence[Strips]) -> tuple[PanelPairs, Indices]:
        """The density's columns that these use, and which of them each strip has."""
        cells = self._plan.survey.tree.cells
        used, index = distinct(columns_of(parts), len(cells))
        return density.columns(PanelPairs(rows_of(parts), index, SharedRule(cells[used], self._plan.count)))

    def _far(self, parts: Sequence[Strips]) -> tuple[Cells, Matrix]:
        cells = self._plan.survey.tree.cells
        used, index = distinct(columns_of(parts), len(cells))
        return cells[used], assembled(renumbered(parts, index), self._rows, len(used))


def _constant_response(assembler: Assembler, density: Expr, node: Node) -> Array:
    """A derivative responds with noise alone, so then only the kernel counts."""
    if any(any(read.orders) for read in find(density, Stored)):
        return np.ones(node.size)
    changed = assembler.evaluate(node, assembler.state + constant_change(assembler))
    return np.asarray(changed - assembler.evaluate(node))
