"""The loop over the pairs of a direct sum: in NumPy, which is the reference, and generated for Numba."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.integrators.torus.pairs import Batch, Pairs
from ieqframe.resources import threads
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.threads import mapped


@dataclass(frozen=True)
class Terms:
    """Formulas to be summed over q, in the components of q and the symbols of each source.

    TableSet 0 is the rows, source 1 is q, and the others are the shifted legs. The sum of formula i is kept
    apart for each class of source `apart[i]`; for source 0, that is the plain sum.
    """

    formulas: Sequence[Expr]
    apart: Sequence[int]
    components: Sequence[Expr]
    symbols: Sequence[Sequence[Expr]]


class Loop(ABC):
    def __init__(self, terms: Terms, pairs: Pairs) -> None:
        self.terms, self.pairs = terms, pairs
        self.kind = complex if any(map(is_complex, terms.formulas)) else float

    def __call__(self, tables: Sequence[Array]) -> list[Array]:
        """For tables [row or class, symbol], each formula's sums as [row, class]."""
        pairs = self.pairs
        widths = [1, *map(len, tables[1:])]
        sums = [np.zeros((pairs.rows, widths[source]), dtype=self.kind) for source in self.terms.apart]

        def add_rows(rows: slice) -> None:
            for block in pairs.blocks():
                along = np.vstack([pairs.loop.lattice.momenta(block.integers).T, tables[1][block.classes].T])
                self.add(rows, block, np.ascontiguousarray(along), tables, sums)

        count = min(-(-pairs.rows // threads()), 1024)
        shares = [slice(row, min(row + count, pairs.rows)) for row in range(0, pairs.rows, count)]
        mapped(add_rows, shares, pairs.count > 1e6)
        return sums

    @abstractmethod
    def add(
        self, rows: slice, block: Batch, along: Array, tables: Sequence[Array], sums: list[Array]
    ) -> None:
        """Add one block for some rows. `along` is the components of q and source 1, as [symbol, point]."""


class NumpyLoop(Loop):
    def __init__(self, terms: Terms, pairs: Pairs) -> None:
        super().__init__(terms, pairs)
        rows, loop, *legs = terms.symbols
        symbols = [*rows, *terms.components, *loop, *(symbol for leg in legs for symbol in leg)]
        self._formulas = Compiled(terms.formulas, symbols)

    def add(
        self, rows: slice, block: Batch, along: Array, tables: Sequence[Array], sums: list[Array]
    ) -> None:
        points = len(block.classes)
        stride = max(16384 // points, 1)
        for first in range(rows.start, rows.stop, stride):
            some = slice(first, min(first + stride, rows.stop))
            count = some.stop - some.start
            shifted = [
                leg.classes.locate(leg.offsets[some, None] + leg.step * block.integers)
                for leg in self.pairs.legs
            ]
            inputs = [*np.repeat(tables[0][some].T, points, axis=1), *np.tile(along, count)]
            for table, classes in zip(tables[2:], shifted, strict=True):
                inputs.extend(table[classes.ravel()].T)
            for values, source, total in zip(self._formulas(*inputs), self.terms.apart, sums, strict=True):
                if source:
                    index = [block.classes, *shifted][source - 1] + total.shape[1] * np.arange(count)[:, None]
                    np.add.at(total[some].reshape(-1), index.ravel(), values)
                else:
                    total[some, 0] += values.reshape(count, points).sum(axis=1)
