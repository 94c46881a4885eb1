"""Direct sums: any integrand, pair by pair, with whatever depends on one leg looked up in a table."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy
from scipy import sparse

from ieqframe.arrays import Array, Matrix
from ieqframe.assembly.integrator import Assembler
from ieqframe.codegen.numba_backend import ScalarPrinter
from ieqframe.graph.base import Constant, Differential, Node
from ieqframe.graph.frame import Frame
from ieqframe.integrators.torus.analysis.invariance import largest_symmetry
from ieqframe.integrators.torus.analysis.legs import Leg, without_zero_modes
from ieqframe.integrators.torus.direct.compiled_loop import NumbaLoop
from ieqframe.integrators.torus.direct.loops import Loop, NumpyLoop, Terms
from ieqframe.integrators.torus.direct.summands import Irregular, Summands, TableSet
from ieqframe.integrators.torus.pairs import Pairs, Shifted
from ieqframe.integrators.torus.tables import tabulated
from ieqframe.manifolds.torus import TorusGrid
from ieqframe.manifolds.torus.partition import count_classes, partition
from ieqframe.resources import require_memory
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Integral, variables_of

_WORTH_COMPILING = 3e6
"""Pairs. With fewer, NumPy finishes a whole solve before Numba has started."""

_LARGEST_MATRICES = 1e8
"""Entries, in all the derivatives by tables together."""


class DirectSum(Node):
    """Some integrals over one grid, each at all points of a frame, end to end.

    With a `batch`, all of that for each of its points in turn.
    Raises `Irregular` if an integrand reads what no table can hold.
    """

    integrates = True

    def __init__(
        self,
        assembler: Assembler,
        grid: TorusGrid,
        integrals: Sequence[Integral],
        frame: Frame,
        batch: Frame | None = None,
    ) -> None:
        self._grid, loop = grid, integrals[0].variables
        masked = map(without_zero_modes, integrals)
        bodies = (own.body.xreplace(dict(zip(own.variables, loop, strict=True))) for own in masked)
        together = Integral(sympy.Tuple(*bodies), *integrals[0].args[1:])
        self._summands = summands = Summands(
            together, grid.lattice, frozenset(batch.variables if batch else ())
        )
        self._members = batch.size if batch else 1
        legs = summands.sources[1:]
        classes = partition(grid.lattice, legs[0].symmetry, grid.torus.cutoff)
        require_memory(100 * grid.lattice.count(grid.radius, range(1, len(loop))), "A direct sum")
        self.pairs = Pairs(frame.size, classes, [self._shifted(assembler, leg, frame) for leg in legs[1:]])
        assert legs[0].leg is not None
        balls = [classes, *(leg.classes for leg in self.pairs.legs)]
        frames = [frame, *(Frame.of(legs[0].leg.variables, ball.momenta) for ball in balls)]
        self._lengths = [own.size for own in frames]
        self._places = [(i, symbol) for i, s in enumerate(summands.sources) for symbol in s.symbols.values()]
        """The source and the symbol of each input."""
        parts = zip(summands.sources, frames, strict=True)
        self.inputs = tuple(tabulated(assembler, part, own, batch) for s, own in parts for part in s.symbols)
        self.size = self._members * frame.size * len(integrals)
        self._varying = [index for index, node in enumerate(self.inputs) if not isinstance(node, Constant)]
        widths = (self._lengths[source] for i in self._varying if (source := self._places[i][0]))
        self.pulls = batch is None and self.size * sum(widths) <= _LARGEST_MATRICES
        # A large sum's matrices take a loop of their own to compile, and several passes each.
        self.pull_cost = min(self.pairs.count / 1e6, 50)

    @cached_property
    def uses_numba(self) -> bool:
        wanted = self._grid.torus.backend
        if wanted == "numpy" or (wanted == "auto" and self._members * self.pairs.count < _WORTH_COMPILING):
            return False
        formulas = self._summands.formulas
        printer = ScalarPrinter(dict.fromkeys(find(sympy.Tuple(*formulas), sympy.Symbol), "a"))
        printer.block(formulas)
        return not printer.needs_special_functions

    def value(self, *inputs: Array) -> Array:
        return self._each(self._value, list(enumerate(inputs)))

    def differential(self, *inputs: Array) -> Differential:
        return _Derivative(self, inputs)

    def change(self, inputs: Sequence[Array], tangents: Sequence[Array | None]) -> Array:
        changes = [(i, np.zeros(len(inputs[i])) if (t := tangents[i]) is None else t) for i in self._varying]
        return self._each(self._change, [*enumerate(inputs), *changes])

    def matrices(self, inputs: Sequence[Array]) -> list[tuple[slice, int, bool, Array]]:
        """For some rows of the value and an input, the derivative; only its diagonal if the flag is set."""
        sums, rows = self._run(self._matrices, list(enumerate(inputs))), self.pairs.rows
        return [
            (slice(place * rows, (place + 1) * rows), index, self._places[index][0] == 0, matrix)
            for (place, index), matrix in zip(self._partials, sums, strict=True)
        ]

    @cached_property
    def _partials(self) -> dict[tuple[int, int], Expr]:
        """Of each formula by each input."""
        formulas = enumerate(self._summands.formulas)
        every = {(place, i): f.diff(self._places[i][1]) for place, f in formulas for i in self._varying}
        return {key: partial for key, partial in every.items() if partial != 0}

    @cached_property
    def _value(self) -> Loop:
        return self._loop(self._summands.formulas, None, self._places)

    @cached_property
    def _change(self) -> Loop:
        tangents = {index: sympy.Symbol(f"tangent{index}", real=True) for index in self._varying}
        formulas = [sympy.S.Zero] * len(self._summands.formulas)
        for (place, index), partial in self._partials.items():
            formulas[place] += partial * tangents[index]
        changes = [(self._places[index][0], tangent) for index, tangent in tangents.items()]
        return self._loop(formulas, None, self._places + changes)

    @cached_property
    def _matrices(self) -> Loop:
        apart = [self._places[index][0] for _, index in self._partials]
        return self._loop(list(self._partials.values()), apart, self._places)

    def _loop(self, formulas: list[Expr], apart: list[int] | None, places: list[tuple[int, Expr]]) -> Loop:
        symbols = [[s for own, s in places if own == source] for source in range(len(self._lengths))]
        terms = Terms(formulas, apart or [0] * len(formulas), self._summands.loop, symbols)
        return (NumbaLoop if self.uses_numba and formulas else NumpyLoop)(terms, self.pairs)

    def _each(self, loop: Loop, columns: list[tuple[int, Array]]) -> Array:
        """The plain sums of all members."""
        tables = [(index, column.reshape(self._members, -1)) for index, column in columns]
        members = ([(index, table[member]) for index, table in tables] for member in range(self._members))
        return np.concatenate([sums for own in members for sums in self._run(loop, own)])[:, 0]

    def _run(self, loop: Loop, columns: list[tuple[int, Array]]) -> list[Array]:
        """Each column comes with the number of the input whose source it has."""
        tables = []
        for source, length in enumerate(self._lengths):
            own = [column.real for index, column in columns if self._places[index][0] == source]
            tables.append(np.ascontiguousarray(np.column_stack([np.zeros((length, 0)), *own])))
        return [sums / self._grid.volume for sums in loop(tables)]

    def _shifted(self, assembler: Assembler, source: TableSet, frame: Frame) -> Shifted:
        leg, own = source.leg, self._grid.lattice
        assert isinstance(leg, Leg)
        if not variables_of(sympy.Tuple(*leg.shift)) <= set(frame.variables):
            raise Irregular
        shifts = np.column_stack([assembler.value(coordinate, frame) for coordinate in leg.shift])
        # Where the leg is at n = 0.
        origins = shifts + leg.step * own.momenta(np.zeros(own.dimension, dtype=np.intp))
        lattice = None if np.iscomplexobj(origins) else own.through(origins)
        radius = (own.radii(shifts).max() + abs(leg.step) * self._grid.radius) * (1 + 1e-6)
        if lattice is None:
            raise Irregular
        symmetry = largest_symmetry(lambda motion: motion.respects(source.symmetry), [lattice])
        if count_classes(lattice, symmetry, radius) > max(frame.size * self._grid.counts.sum(), 1e6):
            raise Irregular  # for a few points far out, the table would be longer than the list of pairs
        return Shifted(partition(lattice, symmetry, float(radius)), lattice.nearest(origins)[0], leg.step)


class _Derivative(Differential):
    def __init__(self, node: DirectSum, inputs: Sequence[Array]) -> None:
        self._node, self._inputs = node, inputs

    def push(self, tangents: Sequence[Array | None]) -> Array:
        return self._node.change(self._inputs, tangents)

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        pulled: list[Matrix | None] = [None] * len(self._inputs)
        for rows, index, is_diagonal, matrix in self._node.matrices(self._inputs):
            part = (cotangent[:, rows] @ (sparse.diags_array(matrix[:, 0]) if is_diagonal else matrix)).real
            pulled[index] = part if pulled[index] is None else pulled[index] + part
        return pulled
