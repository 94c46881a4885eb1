"""The kernel and the density of a term, and the whole term on some pairs."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Indices, Matrix
from ieqframe.assembly.integrator import BYTES_PER_PAIR
from ieqframe.graph.base import ORDINARY, Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import Linear
from ieqframe.integrators.batches.distinct import distinct as distinct_points
from ieqframe.integrators.line.blocks import SHARED_ROWS, blocks
from ieqframe.integrators.line.shared.pairs import Block, Line, PanelPairs, by_columns, distinct, spot_checked
from ieqframe.integrators.line.shared.separation import Term, is_nested
from ieqframe.integrators.line.shared.staging import staged
from ieqframe.integrators.line.shared.strips import interpolating
from ieqframe.integrators.line.shares import Shares
from ieqframe.resources import require_memory
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import variables_of
from ieqframe.symbolic.unknowns import Stored

_LARGE_MATRIX = 100_000
"""Entries."""


class StagedKernel:
    """A term's kernel. What depends on the row alone is computed once."""

    def __init__(self, line: Line, expression: Expr) -> None:
        self._line, self._staged = line, staged(expression, line.own)
        self._of_row = [line.assembler.node(leaf, line.frame) for leaf in self._staged.of_row]

    def values(self, pairs: PanelPairs) -> Block:
        inputs = self._inputs(pairs, self._nodes(pairs), self._line.assembler.evaluate)
        return lambda part: np.atleast_2d(self._staged.formula.value(inputs(part)))

    def rounding(self, pairs: PanelPairs) -> Block:
        """A bound on its errors beyond the ordinary ones, where it is `spot_checked`."""
        assembler, formula, nodes = self._line.assembler, self._staged.formula, self._nodes(pairs)
        readers = (assembler.evaluate, assembler.rounding)
        inputs, errors = (self._inputs(pairs, nodes, read) for read in readers)

        def block(part: slice) -> Array:
            both = np.broadcast_arrays(*map(spot_checked, inputs(part) + errors(part)))
            flat = [own.ravel() for own in both]
            values, bounds = flat[: len(flat) // 2], flat[len(flat) // 2 :]
            excess = formula.rounding(values, bounds, None) - ORDINARY * np.abs(formula.value(values))
            return np.asarray(np.maximum(excess, 0).reshape(both[0].shape if both else (1, 1)))

        return block

    def _nodes(self, pairs: PanelPairs) -> list[list[Node]]:
        line, stages = self._line, self._staged
        points = line.of_points(pairs.rule) if stages.of_point else Frame()
        both = line.of_pairs(pairs) if stages.of_pair else Frame()
        lowered = (stages.of_point, points), (stages.of_pair, both)
        return [self._of_row, *([line.assembler.node(leaf, at) for leaf in own] for own, at in lowered)]

    def _inputs(
        self, pairs: PanelPairs, nodes: list[list[Node]], read: Callable[[Node], Array]
    ) -> Callable[[slice], list[Array]]:
        width = pairs.rule.width
        of_row, of_point, of_pair = ([read(node) for node in own] for own in nodes)
        columns = [by_columns(own.reshape(-1, width), pairs.index) for own in of_point]
        return lambda part: [
            *(own[None, pairs.rows[part]] for own in of_row),
            *(block(part) for block in columns),
            *(own.reshape(-1, width)[part].T for own in of_pair),
        ]


class Density:
    """A term's density. Rows in which it is the same form a group, and a column is a group on one panel."""

    def __init__(self, line: Line, expression: Expr) -> None:
        self._line, self.expression = line, expression
        others = variables_of(expression) - line.own
        projection = None if is_nested(expression, line.own) else _grouped(line.frame, others)
        self.is_shared, self.has_groups = projection is not None, bool(others)
        self._groups, self._group_of = projection or (line.frame, np.arange(line.frame.size))

    def columns(self, pairs: PanelPairs) -> tuple[PanelPairs, Indices]:
        """The distinct ones, as pairs of a group and a cell; and which of them each pair has."""
        if not self.is_shared:
            return pairs, np.arange(len(pairs))
        cells = len(pairs.rule.cells)
        keys = self._group_of[pairs.rows] * cells + pairs.index if self.has_groups else pairs.index
        used, column = distinct(keys, self._groups.size * cells)
        return PanelPairs(used // cells, used % cells, pairs.rule), column

    def node(self, columns: PanelPairs, shares: Shares | None = None) -> Node:
        points = len(columns) * columns.rule.width
        require_memory(points * BYTES_PER_PAIR, f"An integral at {points:,} points")
        frame = self._line.of_pairs(columns, self._groups)
        if shares is not None:
            shares.leave(self.expression, frame)
        return self._line.assembler.node(self.expression, frame)

    def at_nodes(self, columns: PanelPairs) -> Node:
        return self._line.assembler.node(self.expression, self._without_probes(columns))

    def applied(self, matrix: Matrix, columns: PanelPairs) -> tuple[Matrix, Node]:
        """The term for a matrix of strips on these columns.

        If they only interpolate, the strips within a grid's panel add up to one. That pays for groups, which
        have many columns, and for a large dense matrix, which a Jacobian would else multiply sparsely.
        """
        assembler, frame = self._line.assembler, self._without_probes(columns)
        factor, read = self.expression.as_independent(Stored, as_Add=False)
        is_worthwhile = self.has_groups if sparse.issparse(matrix) else matrix.size > _LARGE_MATRIX
        if is_worthwhile and isinstance(read, Stored) and not assembler.is_traced:
            node = assembler.node(read, frame)
            if type(node) is Linear and len(node.inputs) == 1:
                count, factors = frame.size // len(columns), assembler.value(factor, frame)
                merged = interpolating(matrix, count, factors, *node.matrices)
                if merged is not None:
                    return merged, node.inputs[0]
        return matrix, assembler.node(self.expression, frame)

    def _without_probes(self, columns: PanelPairs) -> Frame:
        rule = columns.rule
        return self._line.crossed(
            self._groups, columns.rows, columns.index, rule.cells.anchor, rule.distances[:, 1:-1]
        )


class Sample:
    """One term on some pairs: `known` is all of it but the density, whose `node` has values by `column`."""

    def __init__(
        self,
        line: Line,
        term: Term,
        kernel: StagedKernel,
        density: Density,
        pairs: PanelPairs,
        shares: Shares,
    ) -> None:
        self._line, self._kernel, self.pairs, self._shares = line, kernel, pairs, shares
        assembler, width = line.assembler, pairs.rule.width
        self.known = kernel.values(pairs)
        columns, self.column = density.columns(pairs)
        is_inner = not density.is_shared
        self.node = density.node(columns, self._passed(pairs, self.known(slice(None))) if is_inner else None)
        values = assembler.evaluate(self.node).reshape(-1, width)
        self.smooth_density = by_columns(values * pairs.rule.stretch[columns.index], self.column)
        self._values = values
        self._inner_errors: tuple[Array, Array] | None = None
        if term.inner is not None:
            self._multiply_by(term.inner)

    @cached_property
    def _density(self) -> Block:
        return by_columns(self._values, self.column)

    def rounding(self, with_density: bool) -> Block:
        """A bound on the term's errors where it is `spot_checked`. A matrix takes the density's by itself."""
        excess = self._kernel.rounding(self.pairs)
        if with_density:
            bounds = self._line.assembler.rounding(self.node).reshape(self._values.shape)
            of_density = by_columns(np.maximum(bounds - ORDINARY * np.abs(self._values), 0), self.column)

        def block(part: slice) -> Array:
            errors = excess(part)
            if self._inner_errors is not None:
                inner, own = (spot_checked(each[:, part]) for each in self._inner_errors)
                errors = errors * np.abs(inner) + own
            errors = errors * np.abs(spot_checked(self._density(part)))
            if with_density and bounds.any():
                errors = errors + np.abs(spot_checked(self.known(part))) * spot_checked(of_density(part))
            return np.asarray(errors)

        return block

    def _multiply_by(self, integral: Expr) -> None:
        """The inner integral is summed a block at a time, and none of its points is kept."""
        assembler, pairs, kernel = self._line.assembler, self.pairs, self.known
        parts, errors = [], []
        for part in blocks(len(pairs), SHARED_ROWS // pairs.rule.width):
            frame = self._line.of_pairs(pairs[part])
            self._passed(pairs[part], kernel(part) * self._density(part)).leave(integral, frame)
            node = assembler.node(integral, frame)
            parts.append(assembler.evaluate(node).reshape(-1, pairs.rule.width))
            if assembler.is_traced:
                errors.append(assembler.rounding(node).reshape(parts[-1].shape) * np.abs(kernel(part)).T)
        inner = np.concatenate(parts).T
        self.known = lambda part: kernel(part) * inner[:, part]
        self._inner_errors = (inner, np.concatenate(errors).T) if errors else None

    def _passed(self, pairs: PanelPairs, factor: Array) -> Shares:
        return self._shares.passed(pairs.rows, pairs.rule.weights[pairs.index], factor.T)


def _grouped(frame: Frame, variables: frozenset[Variable]) -> tuple[Frame, Indices] | None:
    """`Frame.projected`, also for a frame that was not told which of its points repeat a value."""
    if not variables:
        return Frame(), np.zeros(frame.size, np.intp)
    if (projection := frame.projected(variables)) or variables.issuperset(frame.variables):
        return projection
    groups, codes = distinct_points(frame, variables)
    return (groups, codes) if 2 * groups.size <= frame.size else None
