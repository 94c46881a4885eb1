"""The half of a convolution in which one side of the triangle, σ, is shorter than the other, τ."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Matrix
from ieqframe.integrators.space.panels import RadialPanels


@dataclass(frozen=True)
class Blocks:
    """Integrals by block, degree in σ and term in τ; and each block's row and panels. Rows rise."""

    values: Array
    row: Indices
    short: Indices
    long: Indices
    terms: slice


@dataclass(frozen=True)
class HalfSpace:
    """For each panel, `to_terms` takes the values at its nodes to their terms in τ.

    Given functions on one side, it makes what acts on the other side: a matrix for each of their members.
    """

    blocks: list[Blocks]
    to_terms: Array
    panels: RadialPanels
    rows: int

    def on_short_side(self, functions: Sequence[Array]) -> list[Array]:
        terms = self._nodal(functions) @ self.to_terms.swapaxes(1, 2)
        parts = (
            (
                own.row,
                own.short,
                slice(None),
                _product(terms[own.long, :, own.terms], own.values.swapaxes(1, 2)),
            )
            for own in self.blocks
        )
        return self._summed(parts, functions, self.panels.to_series[None])

    def on_long_side(self, functions: Sequence[Array]) -> list[Array]:
        series = self._nodal(functions) @ self.panels.to_series.T
        parts = ((own.row, own.long, own.terms, series[own.short] @ own.values) for own in self.blocks)
        return self._summed(parts, functions, self.to_terms)

    def _nodal(self, functions: Sequence[Array]) -> Array:
        """By panel, member and node."""
        return np.concatenate(functions).reshape(-1, self.panels.count, self.panels.order).swapaxes(0, 1)

    def _summed(
        self, parts: Iterable[tuple[Indices, Indices, slice, Array]], functions: Sequence[Array], basis: Array
    ) -> list[Array]:
        """A part has its blocks' rows, panels, terms and values. The `basis` takes nodes to terms."""
        count, order = self.panels.count, self.panels.order
        members = np.cumsum([len(own) // (count * order) for own in functions])
        kind = np.result_type(*functions, *(own.values for own in self.blocks[:1]))
        total = np.zeros((self.rows * count, members[-1], basis.shape[1]), kind)
        for row, panel, terms, values in parts:
            first, last = row[0] * count, (row[-1] + 1) * count
            sums = summing(row * count + panel - first, last - first) @ values.reshape(len(values), -1)
            total[first:last, :, terms] += sums.reshape(-1, *values.shape[1:])
        entries = np.empty((members[-1], self.rows, count, order), kind)
        by_member = total.reshape(self.rows, count, *total.shape[1:]).transpose(2, 1, 0, 3)
        np.matmul(by_member, basis, out=entries.swapaxes(1, 2))
        return np.split(entries.reshape(members[-1], self.rows, -1), members[:-1])


def summing(groups: Indices, count: int) -> Matrix:
    """The matrix that adds up the entries of each group."""
    return sparse.csc_array((np.ones(len(groups)), groups, np.arange(len(groups) + 1)), (count, len(groups)))


def _product(left: Array, right: Array) -> Array:
    """NumPy's `matmul` is slow for an outer product."""
    return np.asarray(left * right if left.shape[-1] == 1 else left @ right)
