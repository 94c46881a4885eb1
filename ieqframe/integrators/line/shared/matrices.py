"""The operator: matrices made of the kernel's values on the pairs that were accepted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array, Indices, Mask, Matrix, by_rows
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Node
from ieqframe.integrators.line.oscillation import SWINGS_PER_NODE, constant_change, inflections
from ieqframe.integrators.line.shared.clusters import Clusters
from ieqframe.integrators.line.shared.integrand import Density, Sample
from ieqframe.integrators.line.shared.pairs import PanelPairs, distinct
from ieqframe.integrators.line.shared.plan import SharingPlan
from ieqframe.integrators.line.shared.sampling import Judged
from ieqframe.integrators.line.shared.tree import Cells, SharedRule
from ieqframe.manifolds import polynomials
from ieqframe.resources import require_memory
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.unknowns import Stored, unknowns_in

_BYTES_PER_ENTRY, _BYTES_PER_PAIR = 30, 120

_ROWS_FOR_SWINGS = 8

_DENSE = 0.4
"""A matrix that is fuller takes less memory and time without indices."""


@dataclass(frozen=True)
class Strips:
    """Each line of `entries` lies in one row, on the nodes of one column of a density."""

    rows: Indices
    columns: Indices
    entries: Array

    @classmethod
    def joined(cls, parts: Sequence["Strips"]) -> "Strips":
        return cls(*map(np.concatenate, zip(*((p.rows, p.columns, p.entries) for p in parts), strict=True)))

    def __getitem__(self, is_kept: Mask) -> "Strips":
        if is_kept.all():
            return self
        return Strips(self.rows[is_kept], self.columns[is_kept], self.entries[is_kept])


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
            for density, sample, entries, parts in terms:
                if density.is_shared:
                    parts.append(Strips(pairs.rows, cells, entries)[is_kept])
                else:
                    strips = Strips(pairs.rows, np.arange(len(pairs)), entries)[is_kept]
                    self._nested.append((assembled([strips], self._rows, len(pairs), margin=1), sample.node))

    def add_clusters(self, pairs: PanelPairs, cells: Indices, clusters: Clusters) -> None:
        self.require_room(len(pairs))
        for kernel, parts in zip(self._plan.kernels, self._clusters, strict=True):
            parts.append(Strips(pairs.rows, cells, clusters.sampled(kernel, pairs)))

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
        splits = np.sum([np.bincount(p.rows, cells.depth[p.columns] > 0, self._rows) for p in parts], axis=0)
        is_chosen = np.isin(np.arange(self._rows), np.argsort(splits)[-_ROWS_FOR_SWINGS:]) & (splits > 0)
        chosen = Strips.joined([p[is_chosen[p.rows] & (cells.power[p.columns] == 0)] for p in parts])
        if not len(chosen.rows):
            return False
        node, _, column = self._columns(density, [chosen])
        change = _constant_response(assembler, density.expression, node).reshape(-1, count)[column]
        swings = inflections(chosen.entries * change / polynomials.gauss(count)[1])
        leaf = np.unique(chosen.rows * len(cells) + cells.first[chosen.columns], return_inverse=True)[1]
        return bool(np.bincount(leaf, swings).max() > SWINGS_PER_NODE * count)

    def _near(self, density: Density, parts: Sequence[Strips]) -> list[tuple[Matrix, Node]]:
        """The panels that most rows use make a dense matrix, and their parts a sparse one."""
        cells, terms = len(self._plan.survey.tree.cells), []
        uses = np.sum([np.bincount(part.columns, minlength=cells) for part in parts], axis=0)
        is_common = (uses >= _DENSE * self._rows) & (not density.has_groups)
        for is_wanted in (own for own in (is_common, ~is_common) if uses[own].any()):
            side = [part[is_wanted[part.columns]] for part in parts]
            node, count, column = self._columns(density, side)
            terms.append((assembled(_renumbered(side, column), self._rows, count, 0), node))
        return terms

    def _columns(self, density: Density, parts: Sequence[Strips]) -> tuple[Node, int, Indices]:
        """The density on the columns that these use, their number, and which of them each strip has."""
        cells, rows = self._plan.survey.tree.cells, np.concatenate([part.rows for part in parts])
        used, index = distinct(np.concatenate([part.columns for part in parts]), len(cells))
        columns, column = density.columns(PanelPairs(rows, index, SharedRule(cells[used], self._plan.count)))
        return density.at_nodes(columns), len(columns), column

    def _far(self, parts: Sequence[Strips]) -> tuple[Cells, Matrix]:
        cells = self._plan.survey.tree.cells
        used, index = distinct(np.concatenate([part.columns for part in parts]), len(cells))
        return cells[used], assembled(_renumbered(parts, index), self._rows, len(used), 0)


def _constant_response(assembler: Assembler, density: Expr, node: Node) -> Array:
    """A derivative responds with noise alone, so then only the kernel counts."""
    if any(any(read.orders) for read in find(density, Stored)):
        return np.ones(node.size)
    changed = assembler.evaluate(node, assembler.state + constant_change(assembler))
    return np.asarray(changed - assembler.evaluate(node))


def _renumbered(parts: Sequence[Strips], columns: Indices) -> list[Strips]:
    own = np.split(columns, np.cumsum([len(part.rows) for part in parts])[:-1])
    return [Strips(part.rows, new, part.entries) for part, new in zip(parts, own, strict=True)]


def assembled(parts: Sequence[Strips], rows: int, columns: int, margin: int) -> Matrix:
    """A column has a `margin` of probes on each side of its nodes, where the matrix is zero."""
    count, kind = parts[0].entries.shape[1], np.result_type(*(part.entries for part in parts))
    width, strips = count + 2 * margin, sum(len(part.rows) for part in parts)
    if strips >= _DENSE * rows * columns:
        matrix = np.zeros((rows, columns, width), kind)
        for part in parts:
            matrix[part.rows, part.columns, margin : margin + count] = part.entries
        return matrix.reshape(rows, -1)
    row, column = (
        np.concatenate(own) for own in zip(*((part.rows, part.columns) for part in parts), strict=True)
    )
    order = np.argsort(row, kind="stable")
    places, entries = np.empty(strips, np.intp), np.empty((strips, count), kind)
    places[order] = np.arange(strips)
    for part, own in zip(parts, np.split(places, np.cumsum([len(p.rows) for p in parts])), strict=False):
        entries[own] = part.entries
    integer = np.int32 if max(entries.size, columns * width) < 2**31 else np.intp
    indices = (column[order] * width + margin).astype(integer)[:, None] + np.arange(count, dtype=integer)
    starts = np.append(0, np.cumsum(np.bincount(row, minlength=rows))) * count
    return by_rows(entries, indices, starts.astype(integer), columns * width)
