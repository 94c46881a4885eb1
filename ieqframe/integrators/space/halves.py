"""The half of a convolution in which one side of the triangle, σ, is shorter than the other, τ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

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

        def part(own: Blocks) -> tuple[slice, Array]:
            return slice(None), _product(terms[own.long, :, own.terms], own.values.swapaxes(1, 2))

        return self._summed(part, self._by_short_panel, functions, self.panels.to_series[None])

    def on_long_side(self, functions: Sequence[Array]) -> list[Array]:
        series = self._nodal(functions) @ self.panels.to_series.T

        def part(own: Blocks) -> tuple[slice, Array]:
            return own.terms, series[own.short] @ own.values

        return self._summed(part, self._by_long_panel, functions, self.to_terms)

    @cached_property
    def _by_short_panel(self) -> list[Matrix]:
        return [self._summing(own.row, own.short) for own in self.blocks]

    @cached_property
    def _by_long_panel(self) -> list[Matrix]:
        return [self._summing(own.row, own.long) for own in self.blocks]

    def _summing(self, row: Indices, panel: Indices) -> Matrix:
        return summing((row - row[0]) * self.panels.count + panel, (row[-1] + 1 - row[0]) * self.panels.count)

    def _nodal(self, functions: Sequence[Array]) -> Array:
        """By panel, member and node."""
        return np.concatenate(functions).reshape(-1, self.panels.count, self.panels.order).swapaxes(0, 1)

    def _summed(
        self,
        part: Callable[[Blocks], tuple[slice, Array]],
        sums: Sequence[Matrix],
        functions: Sequence[Array],
        basis: Array,
    ) -> list[Array]:
        """A `part` gives some terms for each block, and the `basis` takes nodes to terms."""
        count, order = self.panels.count, self.panels.order
        members = np.cumsum([len(own) // (count * order) for own in functions])
        kind = np.result_type(*functions, *(own.values for own in self.blocks[:1]))
        total = np.zeros((self.rows * count, members[-1], basis.shape[1]), kind)
        for own, adding in zip(self.blocks, sums, strict=True):
            (terms, values), first = part(own), own.row[0] * count
            added = (adding @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
            total[first : first + len(added), :, terms] += added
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
