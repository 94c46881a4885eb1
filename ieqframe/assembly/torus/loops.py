"""The loop over the pairs of a direct sum: in NumPy, which is the reference, and generated for Numba."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.torus.pairs import Block, Pairs
from ieqframe.assembly.torus.threads import mapped
from ieqframe.codegen.numba_backend import ScalarPrinter, compiled
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.resources import threads
from ieqframe.symbolic.expression import Expr, subexpressions
from ieqframe.symbolic.rewriting import is_complex


@dataclass(frozen=True)
class Terms:
    """Formulas to be summed over q, in the components of q and the symbols of each source.

    Source 0 is the rows, source 1 is q, and the others are the shifted legs. The sum of formula i is kept apart
    for each class of source `apart[i]`; for source 0, that is the plain sum.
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
        mapped(
            add_rows,
            [slice(row, min(row + count, pairs.rows)) for row in range(0, pairs.rows, count)],
            pairs.count > 1e6,
        )
        return sums

    @abstractmethod
    def add(
        self, rows: slice, block: Block, along: Array, tables: Sequence[Array], sums: list[Array]
    ) -> None:
        """Add one block for some rows. `along` holds the components of q and then source 1, as [symbol, point]."""


class NumpyLoop(Loop):
    def __init__(self, terms: Terms, pairs: Pairs) -> None:
        super().__init__(terms, pairs)
        rows, loop, *legs = terms.symbols
        self._formulas = Compiled(
            terms.formulas, [*rows, *terms.components, *loop, *(s for leg in legs for s in leg)]
        )

    def add(
        self, rows: slice, block: Block, along: Array, tables: Sequence[Array], sums: list[Array]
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
            inputs = [
                *np.repeat(tables[0][some].T, points, axis=1),
                *np.tile(along, count),
                *(
                    column
                    for table, index in zip(tables[2:], shifted, strict=True)
                    for column in table[index.ravel()].T
                ),
            ]
            for values, source, total in zip(self._formulas(*inputs), self.terms.apart, sums, strict=True):
                if source:
                    index = [block.classes, *shifted][source - 1] + total.shape[1] * np.arange(count)[:, None]
                    np.add.at(total[some].reshape(-1), index.ravel(), values)
                else:
                    total[some, 0] += values.reshape(count, points).sum(axis=1)


class NumbaLoop(Loop):
    """For each row it finds the classes of the shifted legs line by line, and then runs one long, vectorised loop."""

    def __init__(self, terms: Terms, pairs: Pairs) -> None:
        super().__init__(terms, pairs)
        # Parameters are arguments, so that the machine code serves for all their values.
        numbers = [
            part for part in subexpressions(sympy.Tuple(*terms.formulas)) if part.is_Float and part % 1 != 0
        ]
        self._numbers = np.array(numbers, dtype=float)
        number = "complex128" if self.kind is complex else "float64"
        signature = [
            "float64[:, ::1], float64[::1], float64[:, ::1], int64[:, ::1], int64[::1], int32[::1]",
            *["float64[:, ::1], int64[:, ::1], int32[::1], int64[:, ::1]"] * len(pairs.legs),
            *[f"{number}[:, ::1]"] * len(terms.formulas),
        ]
        self._kernel = compiled(self._source(numbers), f"void({', '.join(signature)})")
        self._legs = []
        for leg in pairs.legs:
            joins = leg.classes.joins
            places = np.column_stack(
                [np.cumsum([0, *(join.size for join in joins[:-1])]), list(map(len, joins))]
            )
            levels = leg.offsets - [span.start for span in leg.classes.spans]
            self._legs.append(
                (np.ascontiguousarray(levels), np.concatenate([join.T.ravel() for join in joins]), places)
            )

    def add(
        self, rows: slice, block: Block, along: Array, tables: Sequence[Array], sums: list[Array]
    ) -> None:
        legs = [
            array
            for table, (levels, joins, places) in zip(tables[2:], self._legs, strict=True)
            for array in (table, levels[rows], joins, places)
        ]
        lines = (np.ascontiguousarray(block.starts), block.lengths, block.classes)
        self._kernel(tables[0][rows], self._numbers, along, *lines, *legs, *(total[rows] for total in sums))

    def _source(self, numbers: list[Expr]) -> str:
        terms, legs = self.terms, range(2, len(self.terms.symbols))
        parameters = {number: sympy.Symbol(f"number{i}", real=True) for i, number in enumerate(numbers)}
        per_row = {
            **{symbol: f"numbers[{i}]" for i, symbol in enumerate(parameters.values())},
            **{symbol: f"rows[row, {i}]" for i, symbol in enumerate(terms.symbols[0])},
        }
        per_point = {
            **{
                symbol: f"along[{i}, point]"
                for i, symbol in enumerate([*terms.components, *terms.symbols[1]])
            },
            **{
                s: f"table{leg}[classes{leg}[point], {i}]"
                for leg in legs
                for i, s in enumerate(terms.symbols[leg])
            },
        }
        names = {symbol: f"a{i}" for i, symbol in enumerate([*per_row, *per_point])}
        shared, results = ScalarPrinter(names).block(
            [formula.xreplace(parameters) for formula in terms.formulas]
        )
        plain = [i for i, source in enumerate(terms.apart) if not source]
        spread = [i for i, source in enumerate(terms.apart) if source]
        arguments = [
            "rows, numbers, along, starts, lengths, classes1",
            *(f"table{leg}, levels{leg}, joins{leg}, places{leg}" for leg in legs),
            *(f"sums{i}" for i in range(len(results))),
        ]
        each_point = [
            *(f"{names[symbol]} = {code}" for symbol, code in per_point.items()),
            *shared,
            *(f"total{i} += {results[i]}" for i in plain),
            *(f"terms{i}[point] = {results[i]}" for i in spread),
        ]
        scattering = [
            f"sums{i}[row, np.uint32(classes{terms.apart[i]}[point])] += terms{i}[point]" for i in spread
        ]
        each_row = [
            *(line for leg in legs for line in self._locating(leg)),
            *(f"{names[symbol]} = {code}" for symbol, code in per_row.items()),
            *(f"total{i} = {self.kind()!r}" for i in plain),
            *_suite("for point in range(len(classes1)):", each_point),
            *(f"sums{i}[row, 0] += total{i}" for i in plain),
            *(_suite("for point in range(len(classes1)):", scattering) if spread else []),
        ]
        body = [
            *(f"classes{leg} = np.empty(len(classes1), np.uint32)" for leg in legs),
            *(f"terms{i} = np.empty(len(classes1), sums{i}.dtype)" for i in spread),
            *_suite("for row in range(len(rows)):", each_row),
        ]
        return "\n".join(["import numpy as np", *_suite(f"def kernel({', '.join(arguments)}):", body), ""])

    def _locating(self, leg: int) -> list[str]:
        """Follows the joins from the last axis to the first. Unsigned indices spare Numba a test for each."""
        step = self.pairs.legs[leg - 2].step

        def place(axis: int) -> str:
            level = f"levels{leg}[row, {axis}] + {step}*starts[line, {axis}]"
            return f"places{leg}[{axis}, 0] + rest*places{leg}[{axis}, 1] + {level}"

        each_line = [
            "rest = 0",
            *(
                f"rest = joins{leg}[np.uint64({place(axis)})]"
                for axis in range(len(self.terms.components) - 1, 0, -1)
            ),
            f"first = {place(0)}",
            "for n in range(lengths[line]):",
            f"    classes{leg}[np.uint64(filled + n)] = joins{leg}[np.uint64(first + {step}*n)]",
            "filled += lengths[line]",
        ]
        return ["filled = 0", *_suite("for line in range(len(lengths)):", each_line)]


def _suite(head: str, lines: list[str]) -> list[str]:
    return [head, *(f"    {line}" for line in lines)]
