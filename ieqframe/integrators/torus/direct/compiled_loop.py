"""The loop over the pairs of a direct sum, generated for Numba.

For each row, a first pass walks the block line by line and copies the shifted legs' entries into buffers.
A second, long pass then finds everything contiguous, and vectorises.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.codegen.numba_backend import ScalarPrinter, compiled, run_checked
from ieqframe.integrators.torus.direct.loops import Loop, NumpyLoop, Terms
from ieqframe.integrators.torus.pairs import Batch, Pairs
from ieqframe.symbolic.expression import Expr, subexpressions

_EACH_POINT = "for point in range(len(classes1)):"


class NumbaLoop(Loop):
    def __init__(self, terms: Terms, pairs: Pairs) -> None:
        super().__init__(terms, pairs)
        # Parameters are arguments, so that the machine code serves for all their values.
        parts = subexpressions(sympy.Tuple(*terms.formulas))
        numbers = [part for part in parts if part.is_Float and not float(part).is_integer()]
        self._numbers = np.array(numbers, dtype=float)
        signature = [
            "float64[:, ::1], float64[::1], float64[:, ::1], int64[:, ::1], int64[::1], int32[::1]",
            *["float64[:, ::1], int64[:, ::1], int32[::1], int64[:, ::1]"] * len(pairs.legs),
            *[f"{np.dtype(self.kind)}[:, ::1]"] * len(terms.formulas),
        ]
        self._kernel = compiled(self._source(numbers), f"void({', '.join(signature)})")
        self._legs = []
        for leg in pairs.legs:
            joins = leg.classes.joins
            starts = np.cumsum([0, *(join.size for join in joins[:-1])])
            places = np.column_stack([starts, list(map(len, joins))])
            levels = np.ascontiguousarray(leg.offsets - [span.start for span in leg.classes.spans])
            self._legs.append((levels, np.concatenate([join.T.ravel() for join in joins]), places))

    def __call__(self, tables: Sequence[Array]) -> list[Array]:
        """Only NumPy's code can go on where a step overflows."""
        try:
            return super().__call__(tables)
        except FloatingPointError:
            return self._in_numpy(tables)

    @cached_property
    def _in_numpy(self) -> Loop:
        return NumpyLoop(self.terms, self.pairs)

    def add(
        self, rows: slice, block: Batch, along: Array, tables: Sequence[Array], sums: list[Array]
    ) -> None:
        legs = [
            array
            for table, (levels, joins, places) in zip(tables[2:], self._legs, strict=True)
            for array in (table, levels[rows], joins, places)
        ]
        lines = (np.ascontiguousarray(block.starts), block.lengths, block.classes)
        arguments = (tables[0][rows], self._numbers, along, *lines, *legs, *(total[rows] for total in sums))
        run_checked(lambda: self._kernel(*arguments))

    def _source(self, numbers: list[Expr]) -> str:
        terms, legs = self.terms, range(2, len(self.terms.symbols))
        parameters = {number: sympy.Symbol(f"number{i}", real=True) for i, number in enumerate(numbers)}
        per_row = {symbol: f"numbers[{i}]" for i, symbol in enumerate(parameters.values())}
        per_row |= {symbol: f"rows[row, {i}]" for i, symbol in enumerate(terms.symbols[0])}
        per_point = {s: f"along[{i}, point]" for i, s in enumerate([*terms.components, *terms.symbols[1]])}
        per_point |= {s: f"found{leg}[{i}, point]" for leg in legs for i, s in enumerate(terms.symbols[leg])}
        names = {symbol: f"a{i}" for i, symbol in enumerate([*per_row, *per_point])}
        shared, results = ScalarPrinter(names).block([f.xreplace(parameters) for f in terms.formulas])
        plain = [i for i, source in enumerate(terms.apart) if not source]
        spread = [i for i, source in enumerate(terms.apart) if source]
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
            *(line for leg in legs for line in self._looking_up(leg)),
            *(f"{names[symbol]} = {code}" for symbol, code in per_row.items()),
            *(f"total{i} = {self.kind()!r}" for i in plain),
            *_suite(_EACH_POINT, each_point),
            *(f"sums{i}[row, 0] += total{i}" for i in plain),
            *(_suite(_EACH_POINT, scattering) if spread else []),
        ]
        body = [
            *(f"classes{leg} = np.empty(len(classes1), np.int32)" for leg in legs if leg in terms.apart),
            *(f"found{leg} = np.empty(({len(terms.symbols[leg])}, len(classes1)))" for leg in legs),
            *(f"terms{i} = np.empty(len(classes1), sums{i}.dtype)" for i in spread),
            *_suite("for row in range(len(rows)):", each_row),
        ]
        arguments = [
            "rows, numbers, along, starts, lengths, classes1",
            *(f"table{leg}, levels{leg}, joins{leg}, places{leg}" for leg in legs),
            *(f"sums{i}" for i in range(len(results))),
        ]
        return "\n".join(["import numpy as np", *_suite(f"def kernel({', '.join(arguments)}):", body), ""])

    def _looking_up(self, leg: int) -> list[str]:
        """Follows the joins from the last axis to the first. Unsigned indices spare Numba a test for each."""
        step, columns = self.pairs.legs[leg - 2].step, range(len(self.terms.symbols[leg]))

        def place(axis: int) -> str:
            level = f"levels{leg}[row, {axis}] + {step}*starts[line, {axis}]"
            return f"places{leg}[{axis}, 0] + rest*places{leg}[{axis}, 1] + {level}"

        each_point = [
            f"own, at = np.uint32(joins{leg}[np.uint64(first + {step}*n)]), np.uint64(filled + n)",
            *(f"found{leg}[{i}, at] = table{leg}[own, {i}]" for i in columns),
            *([f"classes{leg}[at] = own"] if leg in self.terms.apart else []),
        ]
        axes = range(len(self.terms.components) - 1, 0, -1)
        each_line = ["rest = 0", *(f"rest = joins{leg}[np.uint64({place(axis)})]" for axis in axes)]
        each_line += [f"first = {place(0)}", *_suite("for n in range(lengths[line]):", each_point)]
        each_line.append("filled += lengths[line]")
        return ["filled = 0", *_suite("for line in range(len(lengths)):", each_line)]


def _suite(head: str, lines: list[str]) -> list[str]:
    return [head, *(f"    {line}" for line in lines)]
