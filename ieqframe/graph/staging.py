"""A graph rearranged for many evaluations: what is constant, what needs the parameters, what needs the state.

Chains of linear maps are multiplied out where that makes them cheaper, and each part of a large formula moves
to the earliest stage that can compute it.
"""

import copy
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
import sympy
from scipy import sparse

from ieqframe.arrays import Array, Matrix, dense
from ieqframe.codegen.numpy_backend import formula, placeholder
from ieqframe.graph.base import Constant, Input, Node, folded, ordered
from ieqframe.graph.nodes import Gather, Linear, Pointwise, product, selection
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.rewriting import is_complex

_OVERHEAD = 5000
"""The entries of a matrix that cost as much as one more call."""

_DENSE_GAIN = 5
"""How much faster an entry of a dense matrix is than one of a sparse matrix."""

_WORTH_SPLITTING = 100

_Form = dict[Node, Matrix | None]
"""Σ matrix @ node, where None is the identity."""


class Stage(IntEnum):
    CONSTANT = 0
    PARAMETERS = 1
    STATE = 2


class Staging:
    """For graphs whose `source` is a state followed by `count` parameters. The new ones have two inputs."""

    def __init__(self, source: Node, count: int) -> None:
        self.state, self.parameters = Input(source.size - count), Input(count)
        self.stages: dict[Node, Stage] = {self.state: Stage.STATE, self.parameters: Stage.PARAMETERS}
        whole = sparse.eye_array(source.size, format="csr")
        parts: _Form = {self.state: whole[:, : self.state.size], self.parameters: whole[:, self.state.size :]}
        self._forms: dict[Node, _Form] = {source: parts}
        self._nodes: dict[Node, Node] = {}
        self._expansions: dict[Node, _Form] = {}

    def __call__(self, root: Node) -> Node:
        """A node of the same value."""
        with np.errstate(all="ignore"):
            for node in ordered(root, self._forms):
                self._forms[node] = self._form(node)
            return self._node(root)

    def stage(self, node: Node) -> Stage:
        if node not in self.stages:
            self.stages[node] = max(map(self.stage, node.inputs), default=Stage.CONSTANT)
        return self.stages[node]

    def _form(self, node: Node) -> _Form:
        if isinstance(node, Constant):
            return {node: None}
        if isinstance(node, Linear) and node.pulls:
            return _total(map(self._applied, node.matrices, node.inputs), node.size)
        if isinstance(node, Gather):
            return self._applied(selection(node.index, node.inputs[0].size), node.inputs[0])
        if not (isinstance(node, Pointwise) and _has_real_inputs(node)):
            return {with_inputs(node, [self._node(source) for source in node.inputs]): None}
        varying = {placeholder(i) for i, source in enumerate(node.inputs) if not isinstance(source, Constant)}
        if _degree(node.formula.expression, varying) <= 1:
            return self._affine(node)
        inputs = [self._operand(source) for source in node.inputs]
        if node.size < _WORTH_SPLITTING:
            return {with_inputs(node, inputs): None}
        symbols = {placeholder(index): source for index, source in enumerate(inputs)}
        return {self._split(node.formula.expression, symbols, node): None}

    def _affine(self, node: Pointwise) -> _Form:
        zeros = [s.values if isinstance(s, Constant) else np.zeros(1) for s in node.inputs]
        varying = tuple(i for i, source in enumerate(node.inputs) if not isinstance(source, Constant))
        slopes = (np.broadcast_to(own, node.size) for (own,) in node.formula.partials(zeros, varying))
        terms = [
            self._applied(sparse.diags_array(slope * 1.0, format="csr"), node.inputs[index])
            for index, slope in zip(varying, slopes, strict=True)
        ]
        return _total([*terms, {Constant(node.value(*zeros)): None}], node.size)

    def _operand(self, source: Node) -> Node:
        """A parameter that is the same at every point stays one number."""
        if isinstance(source, Gather) and source.inputs[0].size == 1:
            single = self._node(source.inputs[0])
            if self.stage(single) < Stage.STATE:
                return single
        return self._node(source)

    def _split(self, expression: Expr, symbols: dict[Expr, Node], like: Pointwise) -> Node:
        """The formula, whose parts of earlier stages are computed by nodes of their own."""

        def stage(part: Expr) -> Stage:
            return max((self.stage(symbols[own]) for own in part.free_symbols), default=Stage.CONSTANT)

        def hoisted(part: Expr) -> Expr:
            if part.is_Atom:
                return part
            if stage(part) < last and isinstance(part, sympy.Expr):
                if all(symbols[own].size == 1 for own in part.free_symbols):
                    return part
                if part not in inputs:
                    inputs[part] = placeholder(len(symbols))
                    symbols[inputs[part]] = Constant(np.zeros(0))  # holds the name meanwhile
                    symbols[inputs[part]] = self._split(part, symbols, like)
                node = symbols[inputs[part]]
                # Within the formula, what overflows is computed again with an unlimited exponent.
                return part if isinstance(node, Constant) and np.isinf(node.values).any() else inputs[part]
            if part.is_Add or part.is_Mul:
                early = part.func(*(own for own in part.args if stage(own) < last))
                return part.func(hoisted(early), *(hoisted(own) for own in part.args if stage(own) == last))
            return part.func(*map(hoisted, part.args))

        last = stage(expression)
        inputs: dict[Expr, Expr] = {}
        core = hoisted(expression) if last > Stage.CONSTANT else expression
        used = [own for own in symbols if core.has(own)]
        complex_inputs = {own for part, own in inputs.items() if is_complex(part)}
        numbered = core.xreplace({own: placeholder(index) for index, own in enumerate(used)})
        code = formula(numbered, tuple(own in complex_inputs for own in used))
        return folded(Pointwise(code, [symbols[own] for own in used], like.size, lambda _: ""))

    def _applied(self, matrix: Matrix, source: Node) -> _Form:
        form = self._forms[source]
        if not self._is_cheaper(matrix, form):
            form = {self._node(source): None}
        return self._product(matrix, form)

    def _is_cheaper(self, matrix: Matrix, form: _Form) -> bool:
        """Whether the products are, than applying the factors in turn."""
        factors = [own for node, own in form.items() if own is not None and not isinstance(node, Constant)]
        rows, inner = matrix.shape
        after = sum(min(matrix.size * own.size / inner, rows * own.shape[1] / _DENSE_GAIN) for own in factors)
        return bool(after <= matrix.size + sum(own.size for own in factors) + _OVERHEAD)

    def _product(self, matrix: Matrix, form: _Form) -> _Form:
        terms: list[_Form] = []
        for node, own in form.items():
            if isinstance(node, Constant):
                values = node.values if own is None else product(own, node.values)
                terms.append({Constant(product(matrix, values)): None})
                continue
            whole = matrix if own is None else matrix @ own
            if node in self._expansions and self._is_cheaper(whole, self._expansions[node]):
                terms.append(self._product(whole, self._expansions[node]))
            elif whole.size and (sparse.issparse(whole) or whole.any()):
                terms.append({node: whole})
        return _total(terms, matrix.shape[0])

    def _node(self, source: Node) -> Node:
        if source not in self._nodes:
            form = self._forms[source]
            self._nodes[source] = node = self._summed(form, source.size)
            if node not in form:
                self._expansions[node] = form
        return self._nodes[source]

    def _summed(self, form: _Form, size: int) -> Node:
        last = max(map(self.stage, form))
        if len(earlier := {node: own for node, own in form.items() if self.stage(node) < last}) > 1:
            form = {n: own for n, own in form.items() if n not in earlier} | {
                self._summed(earlier, size): None
            }
        (node, own), *others = form.items()
        if not others and own is None:
            return node
        if not others and (index := _selected(own)) is not None:
            return Gather(node, index)
        identity = sparse.eye_array(size, format="csr")
        return Linear([(identity if own is None else _stored(own, node), node) for node, own in form.items()])


def with_inputs(node: Node, inputs: Sequence[Node]) -> Node:
    twin = copy.copy(node)
    twin.inputs = tuple(inputs)
    return twin


def _has_real_inputs(node: Pointwise) -> bool:
    return bool(node.formula.expression.free_symbols <= set(map(placeholder, range(len(node.inputs)))))


def _degree(part: Expr, varying: set[Expr]) -> int:
    """0 if it holds none of these, 1 if it is affine in them, and otherwise more."""
    if varying.isdisjoint(part.free_symbols):
        return 0
    degrees = [_degree(argument, varying) for argument in part.args]
    if part.is_Add or (isinstance(part, Where) and not degrees[0]):
        return max(degrees)
    return sum(degrees) if part.is_Mul else 1 if part.is_Symbol else 2


def _total(forms: "Sequence[_Form] | map[_Form]", size: int) -> _Form:
    total: _Form = {}
    constant: Array = np.zeros(size)
    for node, own in (term for form in forms for term in form.items()):
        if isinstance(node, Constant):
            constant = constant + node.values
        elif node in total:
            first, second = (sparse.eye_array(size) if m is None else m for m in (total[node], own))
            total[node] = first + second
        else:
            total[node] = own
    return total | {Constant(constant): None} if constant.any() or not total else total


def _selected(matrix: Matrix) -> Array | None:
    """The index that it looks up, if it does no more."""
    if not sparse.issparse(matrix) or matrix.size != matrix.shape[0] or matrix.dtype != float:
        return None
    rows = sparse.csr_array(matrix)
    is_selection = np.all(np.diff(rows.indptr) == 1) and np.all(rows.data == 1)
    return rows.indices.astype(np.intp) if is_selection else None


def _stored(matrix: Matrix, source: Node) -> Matrix:
    """Dense if that is faster. A column that is not used may hide a value that is not finite."""
    if not sparse.issparse(matrix):
        return np.ascontiguousarray(matrix)
    rows = sparse.csr_array(matrix)
    is_safe = isinstance(source, Input) or np.bincount(rows.indices, minlength=rows.shape[1]).all()
    is_faster = rows.shape[0] * rows.shape[1] < _DENSE_GAIN * (rows.size + _OVERHEAD)
    return dense(rows) if is_safe and is_faster else rows
