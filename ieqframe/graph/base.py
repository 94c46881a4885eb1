"""Automatic differentiation, forward and in reverse. Every node maps flat arrays to one flat array.

See Griewank and Walther, Evaluating Derivatives (2008).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from ieqframe.arrays import EPSILON, Array, Matrix, added, dense, diagonal, real_part
from ieqframe.deadline import check_time

ORDINARY = 8 * EPSILON
"""Rounding errors up to this relative size come of no cancellation, and are independent of each other."""


class Differential(ABC):
    """A node's derivative at one point: a real-linear map from its inputs to its value."""

    @abstractmethod
    def push(self, tangents: Sequence[Array | None]) -> Array:
        """The change of the value for these changes of the inputs. None stands for no change."""

    def bound(self, errors: Sequence[Array]) -> Array:
        """About how far the value may move for errors of these sizes and of any sign."""
        return np.abs(self.push(errors))

    def pull(self, cotangent: Matrix) -> list[Matrix | None]:
        """For each input the matrix C′ with Re(cotangent · d value) = Σ Re(C′ · d input).

        Only nodes whose `pulls` is true are asked.
        """
        raise NotImplementedError

    def chained(self, cotangent: Matrix, jacobian: Callable[["Node"], Matrix], width: int) -> Matrix | None:
        """Re(cotangent · d value) by the state, from each input's real `jacobian`, if that beats `pull`."""
        return None


class Node(ABC):
    inputs: tuple["Node", ...] = ()
    size: int

    integrates: bool = False
    """It sums over a variable, and so is held fixed in the local part of a Jacobian."""

    pulls: bool = True
    """Its differential gives a matrix cheaply. If not, the Jacobian is built column by column."""

    pull_cost: float = 0.0
    """How many pushes one pull costs, if that is many."""

    is_batched: bool = False
    """It applies one matrix to many vectors, so that a push costs far less than its entries suggest."""

    rounds_alone: bool = False
    """Its `rounding` makes no use of its inputs' errors, so those are not worked out."""

    @abstractmethod
    def value(self, *inputs: Array) -> Array: ...

    def differential(self, *inputs: Array) -> Differential:
        raise NotImplementedError

    def preconditioner(
        self, root: "Node", evaluation: "Evaluation", anew: bool
    ) -> Callable[[Array], Array] | None:
        """Of a batched node: about the inverse Jacobian of a root, made `anew` or kept from another state."""
        return None

    def rounding(self, value: Array, inputs: Sequence[Array], errors: Sequence[Array]) -> Array:
        """A bound on the absolute error of its value, given those of its inputs."""
        pairs = zip(inputs, errors, strict=True)
        is_ordinary = all(np.all(error <= ORDINARY * np.abs(own)) for own, error in pairs)
        return EPSILON * np.abs(value) + (0.0 if is_ordinary else self.differential(*inputs).bound(errors))

    def explain(self, index: int) -> str:
        """What entry `index` is, for a message that it is not finite; empty if there is nothing to say."""
        return ""


class Constant(Node):
    """If it `is_traced`, so is all that is folded from it, and each remembers what it was `folded_from`."""

    folded_from: Node | None = None

    def __init__(self, values: Array, origin: Node | None = None, is_traced: bool = False) -> None:
        self.values, self.size, self.is_traced = values, len(values), is_traced
        bad = np.flatnonzero(~np.isfinite(values))
        self._fault = origin.explain(int(bad[0])) if origin is not None and len(bad) else ""

    def value(self, *inputs: Array) -> Array:
        return self.values

    def explain(self, index: int) -> str:
        return self._fault


class Input(Node):
    """The vector that the solver varies."""

    def __init__(self, size: int) -> None:
        self.size = size

    def value(self, *inputs: Array) -> Array:
        raise NotImplementedError("An evaluation supplies the state.")


def folded(node: Node) -> Node:
    """The node, or its value if that does not depend on the state."""
    if not all(isinstance(source, Constant) for source in node.inputs):
        return node
    with np.errstate(all="ignore"):
        values = node.value(*(source.value() for source in node.inputs))
    faulty = (source for source in node.inputs if source.explain(0))
    is_traced = any(isinstance(source, Constant) and source.is_traced for source in node.inputs)
    constant = Constant(values, next(faulty, node), is_traced)
    constant.folded_from = node if is_traced else None
    return constant


def ordered(root: Node, known: Any = ()) -> list[Node]:
    """The nodes that the root depends on, each after its inputs, stopping at those `known`."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False)]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node not in seen and node not in known:
            seen.add(node)
            stack.append((node, True))
            stack.extend((source, False) for source in node.inputs)
    return order


class Evaluation:
    """The values of nodes at one state, each computed once. `given` is the node whose value is `state`."""

    def __init__(self, state: Array, given: Node) -> None:
        self.state = state
        self._values: dict[Node, Array] = {given: state}
        self._differentials: dict[Node, Differential] = {}

    def value(self, root: Node) -> Array:
        with np.errstate(all="ignore"):
            for node in ordered(root, self._values):
                check_time()
                self._values[node] = node.value(*(self._values[source] for source in node.inputs))
        return self._values[root]

    def differential(self, node: Node) -> Differential:
        if node not in self._differentials:
            self._differentials[node] = node.differential(*(self.value(source) for source in node.inputs))
        return self._differentials[node]

    def fault(self, root: Node) -> str:
        """Where a value first fails to be finite, on the way to a root that is not finite."""
        node, found = root, ""
        while len(bad := np.flatnonzero(~np.isfinite(self.value(node)))):
            found = node.explain(int(bad[0])) or found
            sources = [source for source in node.inputs if not np.isfinite(self.value(source)).all()]
            if not sources:
                break
            node = sources[0]
        return found


class Jacobian:
    """The derivative of a real root by the state."""

    def __init__(self, root: Node, evaluation: Evaluation) -> None:
        self._root, self._evaluation = root, evaluation
        self._order = [node for node in ordered(root) if not isinstance(node, Constant)]
        self._shape = (root.size, len(evaluation.state))

    @property
    def is_batched(self) -> bool:
        return any(node.is_batched for node in self._order)

    def preconditioner(self, anew: bool) -> Callable[[Array], Array] | None:
        batched = next((node for node in self._order if node.is_batched), None)
        with np.errstate(all="ignore"):
            return None if batched is None else batched.preconditioner(self._root, self._evaluation, anew)

    def apply(self, direction: Array, of: Node | None = None, through_integrals: bool = True) -> Array:
        """For a change of the state, or `of` another node."""
        tangents: dict[Node, Array] = {}
        order = self._order if through_integrals else self._outside_integrals()
        last_use = {source: node for node in order for source in node.inputs}
        with np.errstate(all="ignore"):
            for node in order:
                incoming = [tangents.get(source) for source in node.inputs]
                if node is of or (of is None and isinstance(node, Input)):
                    tangents[node] = direction
                elif any(tangent is not None and tangent.any() for tangent in incoming):
                    tangents[node] = self._evaluation.differential(node).push(incoming)
                for source in node.inputs:
                    if last_use[source] is node:
                        tangents.pop(source, None)
        return tangents.get(self._root, np.zeros(self._shape[0]))

    def matrix(self) -> Array:
        if all(node.pulls for node in self._order):
            return dense(self._pull(self._root, 1, through_integrals=True))
        return np.column_stack([self.apply(unit) for unit in np.eye(self._shape[1])])

    def sparse(self, phase: complex = 1) -> Matrix | None:
        """That of Re(phase · root), where it is known to have few entries. None if only products give it."""
        if not all(node.pulls for node in self._order):
            return None
        return sparse.csr_array(self._pull(self._root, phase, through_integrals=True))

    def local(self) -> Matrix:
        return sparse.csr_array(self._pull(self._root, 1, through_integrals=False))

    def _outside_integrals(self) -> list[Node]:
        return ordered(self._root, {node for node in self._order if node.integrates})

    def _chained(self, node: Node, cotangent: Matrix) -> Matrix | None:
        differential = self._evaluation.differential(node)
        return differential.chained(cotangent, lambda source: self._pull(source, 1, True), self._shape[1])

    def _pull(self, top: Node, phase: complex, through_integrals: bool) -> Matrix:
        """The derivative of Re(phase · top)."""
        cotangents: dict[Node, Matrix] = {top: diagonal(np.full(top.size, 1.0 * phase))}
        terms: list[Matrix] = []
        with np.errstate(all="ignore"):
            for node in reversed(self._order):
                cotangent = cotangents.pop(node, None)
                if cotangent is None or (node.integrates and not through_integrals):
                    continue
                if isinstance(node, Input):
                    terms.append(real_part(cotangent))
                elif node.integrates and cotangent.size > 4 * node.size and node.size < 8 * top.size:
                    # Many rows share each value of this integral, so it is differentiated once for all.
                    terms.append(cotangent.real @ dense(self._pull(node, 1, True)))
                    if np.iscomplexobj(cotangent):
                        terms.append(cotangent.imag @ dense(self._pull(node, 1j, True)))
                elif (term := self._chained(node, cotangent)) is not None:
                    terms.append(term)
                else:
                    pulled = self._evaluation.differential(node).pull(cotangent)
                    for source, part in zip(node.inputs, pulled, strict=True):
                        if part is not None:
                            cotangents[source] = (
                                added(cotangents[source], part) if source in cotangents else part
                            )
        return reduce(added, terms) if terms else sparse.csr_array((top.size, self._shape[1]))
