"""A staged graph as a list of plain calls, for when their overhead is most of the cost."""

from collections.abc import Callable, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Matrix, dense
from ieqframe.graph.base import Constant, Evaluation, Jacobian, Node, ordered
from ieqframe.graph.nodes import Gather, Linear, Pointwise, RealRows
from ieqframe.graph.staging import Stage, Staging, with_inputs

_IN_CACHE = 1 << 15
"""A larger formula is evaluated in chunks."""

_FORWARD_WORK = 3e6
"""Up to so many entries in all tangents together, a Jacobian is cheaper forward than in reverse."""

_UNDERFLOW = 1e-200

Values = list[Any]
"""That of each node of a tape."""

_Call = tuple[int, Callable[..., Array], tuple[int, ...]]


class Tape:
    """Some nodes' values, as functions of parameters and of a state."""

    def __init__(self, staging: Staging, roots: Sequence[Node]) -> None:
        self._state, self._parameters = staging.state, staging.parameters
        self._roots = [staging(root) for root in roots]
        found = (node for root in self._roots for node in ordered(root))
        self._nodes = list(dict.fromkeys([self._state, self._parameters, *found]))
        self._place = {node: place for place, node in enumerate(self._nodes)}
        self._constants = [node.values if isinstance(node, Constant) else None for node in self._nodes]
        self._is_harmless: dict[int, bool] = {}
        self._results = [self._place[root] for root in self._roots]
        self._once, self._each = (
            [self._call(node) for node in self._nodes if node.inputs and staging.stage(node) in stages]
            for stages in ((Stage.CONSTANT, Stage.PARAMETERS), (Stage.STATE,))
        )

    @cached_property
    def entries(self) -> int:
        """The numbers that it holds or computes."""
        matrices = (
            m for node in self._nodes if isinstance(node, Linear) and node.pulls for m in node.matrices
        )
        return sum(node.size for node in self._nodes) + sum(matrix.size for matrix in matrices)

    def __call__(self, parameters: Array, state: Array) -> list[Array]:
        return self.results(self.at(self.given(parameters), state))

    def given(self, parameters: Array) -> Values:
        """All that does not depend on the state."""
        values: Values = self._constants.copy()
        values[1] = parameters
        return self._run(self._once, values)

    def at(self, given: Values, state: Array) -> Values:
        values = given.copy()
        values[0] = state
        return self._run(self._each, values)

    def results(self, values: Values) -> list[Array]:
        return [values[place] for place in self._results]

    def push(self, values: Values, state: Array | None, parameters: Array | None = None) -> list[Array]:
        """The changes of the results, with a column for each column of the changes of the inputs."""
        (count,) = {own.shape[1] for own in (state, parameters) if own is not None}
        tangents: Values = [state, parameters, *[None] * (len(self._nodes) - 2)]
        with np.errstate(all="ignore"):
            for place, _, sources in (*self._once, *self._each):
                incoming = [tangents[source] for source in sources]
                if any(tangent is not None for tangent in incoming):
                    node, inputs = self._nodes[place], [values[source] for source in sources]
                    tangents[place] = self._pushed(node, inputs, incoming, count)
        found = zip(self._roots, self.results(tangents), strict=True)
        return [np.zeros((root.size, count)) if own is None else own for root, own in found]

    def jacobian(self, values: Values) -> Array:
        """Of the first result, which must be real, by the state."""
        work = self._state.size * sum(self._nodes[place].size for place, _, _ in self._each)
        if work <= _FORWARD_WORK:
            return self.push(values, self._identity)[0]
        bound: dict[int, Node] = {0: self._state}
        for place, _, sources in self._each:
            inputs = [bound[source] if source in bound else Constant(values[source]) for source in sources]
            bound[place] = with_inputs(self._nodes[place], inputs)
        return Jacobian(bound[self._results[0]], Evaluation(values[0], self._state)).matrix()

    @cached_property
    def _identity(self) -> Array:
        return np.eye(self._state.size)

    def _pushed(self, node: Node, inputs: list[Array], tangents: list[Array | None], count: int) -> Array:
        if isinstance(node, Linear) and node.pulls:
            identity = vars(self).get("_identity")
            pairs = ((m, t) for m, t in zip(node.matrices, tangents, strict=True) if t is not None)
            first, *others = (dense(matrix) if own is identity else matrix @ own for matrix, own in pairs)
            return np.asarray(sum(others, first))
        differential = node.differential(*inputs)
        if isinstance(node, Gather):
            return differential.push(tangents)
        if isinstance(node, RealRows):
            parts = zip(node.inputs, tangents, strict=True)
            return differential.push([np.zeros((n.size, count)) if t is None else t for n, t in parts])
        if isinstance(node, Pointwise):
            rows = differential.push([None if own is None else _finite(own).T for own in tangents])
            return np.broadcast_to(rows, (count, node.size)).T
        columns = ([None if own is None else own[:, index] for own in tangents] for index in range(count))
        return np.column_stack([differential.push(column) for column in columns])

    def _run(self, calls: list[_Call], values: Values) -> Values:
        with np.errstate(all="ignore", over="raise"):
            for place, function, sources in calls:
                inputs = [values[source] for source in sources]
                try:
                    values[place] = function(*inputs)
                except FloatingPointError:
                    values[place] = self._overflowing(place, function, inputs)
        return values

    def _overflowing(self, place: int, function: Callable[..., Array], inputs: list[Array]) -> Array:
        """Far out on an infinite range it is usual, and mostly does no harm. The first time shows which."""
        with np.errstate(all="ignore"):
            plain = function(*inputs) if self._is_harmless.get(place, True) else None
            if plain is not None and place in self._is_harmless and np.isfinite(plain).all():
                return plain
            guarded = self._nodes[place].value(*inputs)
            self._is_harmless[place] = plain is not None and np.allclose(plain, guarded, 1e-15, _UNDERFLOW)
        return guarded

    def _call(self, node: Node) -> _Call:
        return self._place[node], _function(node), tuple(self._place[source] for source in node.inputs)


def _function(node: Node) -> Callable[..., Array]:
    """`node.value`, or a quicker way to the same."""
    size = node.size
    if isinstance(node, Gather):
        is_range = size and np.array_equal(node.index, node.index[0] + np.arange(size))
        return itemgetter(slice(node.index[0], node.index[0] + size) if is_range else node.index)
    if isinstance(node, Linear) and node.pulls:
        first, *others = map(_product, node.matrices)
        if not others:
            return first
        return lambda head, *rest: sum((f(own) for f, own in zip(others, rest, strict=True)), first(head))
    if isinstance(node, Pointwise) and size <= _IN_CACHE and (code := node.formula.unguarded):

        def value(*inputs: Array) -> Array:
            (result,) = code(*inputs)
            return result if getattr(result, "shape", ()) == (size,) else np.full(size, result)

        return value
    return node.value


def _finite(tangent: Array) -> Array:
    """Where an input has overflowed and the formula has not, its derivative by that input is zero."""
    return tangent if np.isfinite(tangent.sum()) else np.nan_to_num(tangent, nan=np.nan)


def _product(matrix: Matrix) -> Callable[[Array], Array]:
    if not sparse.issparse(matrix):
        return matrix.dot  # type: ignore[no-any-return]
    rows, columns = matrix.shape
    is_identity = rows == columns == matrix.size and np.all(matrix.diagonal() == 1)
    return np.asarray if is_identity else matrix.__matmul__
