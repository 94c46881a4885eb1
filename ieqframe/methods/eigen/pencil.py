"""The equations of an eigenproblem as A f = λ B f, first in symbols and then on the grids."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import sympy
from scipy import sparse

from ieqframe.arrays import Array, Matrix
from ieqframe.assembly.block import Block
from ieqframe.assembly.collocation import collocate, prepare
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.graph.base import Constant, Evaluation, Jacobian, Node, ordered
from ieqframe.graph.nodes import RealRows
from ieqframe.methods.base import entries_of
from ieqframe.symbolic.expression import Expr, find, subexpressions
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Binder, Integral
from ieqframe.symbolic.unknowns import Stored, Unknown

Terms = dict[tuple[int, int], Expr]
"""Coefficients, by the power of the eigenvalue and the degree in the other unknowns."""


class Form:
    """The eigenvalue, and each equation's part of A and of B.

    Unknowns that are `held` count as known, and equations with no eigenfunction are then left out.
    """

    def __init__(self, structure: Structure, held: Sequence[Unknown] = ()) -> None:
        self.held = tuple(held)
        self.eigenvalue, *more = (unknown for unknown in structure.system.unknowns if unknown.eigenvalues)
        self.count, self.order = self.eigenvalue.eigenvalues or 1, self.eigenvalue.order
        self.others = [u for u in structure.system.unknowns if u != self.eigenvalue and u not in held]
        if more:
            raise InputError(
                f"Both '{self.eigenvalue.name}' and '{more[0].name}' ask for eigenvalues. One may."
            )
        for unknown in (self.eigenvalue, *self.others):
            if unknown.logarithmic:
                raise InputError(f"In an eigenproblem, '{unknown.name}' cannot be logarithmic.")
            if unknown.positive and unknown != self.eigenvalue and self.count > 1:
                raise InputError(f"'{unknown.name}' cannot be positive in more than one eigenpair.")
        self.blocks = [
            b for b in structure.blocks if not held or self._varying(b.residual) - {self.eigenvalue}
        ]
        self.matchings = [matching for matching in structure.matchings if matching.unknown not in held]
        self.parts = [self._parts(block) for block in self.blocks]
        self.matching_parts = [self._parts(matching.block) for matching in self.matchings]
        if all(right == 0 for _, right in self.parts + self.matching_parts):
            raise InputError(
                f"'{self.eigenvalue.name}' is a factor of whole equations, so they do not fix it."
            )

    def rank(self, values: Array) -> Array:
        """The lower, the sooner an eigenvalue is listed."""
        measure = np.abs(values) if self.order in ("largest", "smallest") else values.real
        return np.asarray(-measure if self.order in ("largest", "rightmost") else measure)

    @cached_property
    def is_inverted(self) -> bool:
        """Whether eigenvalues are found through their reciprocals. Those that pile up at zero cannot be."""
        return self.order == "smallest" or (self.order != "largest" and self._excess_order >= 0)

    @cached_property
    def accumulation(self) -> int:
        """1 if the orders of A and B suggest that eigenvalues pile up at the other end; −1 if at this."""
        return int(np.sign(self._excess_order)) * {"smallest": 1, "largest": -1}.get(self.order, 0)

    @cached_property
    def _excess_order(self) -> int:
        """Of A over B."""
        both = [parts for parts in self.parts if parts[1] != 0] or self.parts
        left, right = (max(_order(parts[side]) for parts in both) for side in (0, 1))
        return left - right

    def _parts(self, block: Block) -> tuple[Expr, Expr]:
        name = self.eigenvalue.name
        if block.equation.rows is not None:
            raise InputError(f"Equation {block.name} has rows of data, which an eigenproblem cannot fit.")
        terms = self._terms(block.residual, block)
        if any(degree != 1 for _, degree in terms):
            raise InputError(
                f"In an eigenproblem each term holds exactly one unknown besides '{name}', and in equation"
                f" {block.name} one does not. Eigenfunctions are normalised without being asked."
            )
        lowest = min(terms)[0]
        if max(terms)[0] > lowest + 1:
            raise InputError(
                f"Equation {block.name} must be linear in '{name}' or in 1/{name}."
                f" For a higher power, add an unknown that equals {name} times the eigenfunction."
            )
        return terms[lowest, 1], -terms.get((lowest + 1, 1), sympy.S.Zero)

    def _varying(self, part: Expr) -> set[Unknown]:
        return set(find(part, Unknown)).difference(self.held)

    def _terms(self, part: Expr, block: Block) -> Terms:
        if not self._varying(part):
            return {} if part == 0 else {(0, 0): part}
        base, power = part.as_base_exp()
        if (
            isinstance(base, Stored)
            and base.function == self.eigenvalue
            and power.is_Number
            and power % 1 < 1e-99
        ):
            return {(int(power), 0): sympy.S.One}
        if isinstance(part, Stored) and not self._varying(sympy.Tuple(*part.arguments)):
            return {(0, 1): part}
        if isinstance(part, Binder) and not self._varying(part.args[2]):
            return {key: part.with_body(body) for key, body in self._terms(part.body, block).items()}
        if isinstance(part, Where) and not self._varying(part.args[0]):
            yes, no = (self._terms(branch, block) for branch in part.args[1:])
            zero = sympy.S.Zero
            return {key: Where(part.args[0], yes.get(key, zero), no.get(key, zero)) for key in yes | no}
        if part.is_Add:
            return _collected([term for term in part.args for term in self._terms(term, block).items()])
        if part.is_Mul:
            product: Terms = {(0, 0): sympy.S.One}
            for factor in (self._terms(factor, block) for factor in part.args):
                pairs = itertools.product(product.items(), factor.items())
                product = _collected([((p + q, d + e), a * b) for ((p, d), a), ((q, e), b) in pairs])
            return product
        name = self.eigenvalue.name
        raise InputError(
            f"An eigenproblem is linear in its eigenfunctions, and in '{name}' or 1/{name};"
            f" {part} in equation {block.name} is not. To find one solution near a start, drop 'eigenvalues'"
            " and add a normalisation."
        )


def _order(operator: Expr) -> int:
    """That of its highest derivative outside integrals; −1 if it reads functions under integrals alone."""
    outside = subexpressions(operator, lambda part: not isinstance(part, Integral))
    reads = (part for part in outside if isinstance(part, Stored) and part.arguments)
    return max((sum(read.orders) for read in reads), default=-1)


def _collected(terms: list[tuple[tuple[int, int], Expr]]) -> Terms:
    total: Terms = defaultdict(lambda: sympy.S.Zero)
    for key, term in terms:
        total[key] += term
    return dict(total)


class HeldLowering(Lowering):
    """Some unknowns keep their values at the state, so all that depends on them alone is computed once."""

    held: Sequence[Unknown] = ()

    def nodal_values(self, unknown: Unknown) -> Node:
        if unknown in self.held:
            return Constant(self.space.values(unknown, self.state).ravel())
        return super().nodal_values(unknown)


class Operator:
    """A or B, on vectors that hold the values of all unknowns but the eigenvalue, complex if they are.

    `held` is the rest of the state.
    """

    def __init__(self, problem: DiscreteSystem, rows: list[Node], embedding: Matrix, held: Array) -> None:
        self._embedding, self._held, self._variable = embedding, held, problem.variable
        self.is_complex = np.iscomplexobj(embedding.data)
        self.size = sum(node.size for node in rows)
        self._root = parts = RealRows([(node, self.is_complex) for node in rows])
        edges = np.cumsum([0, *(node.size for node in rows)])
        real = np.concatenate([np.arange(a, b) + a * self.is_complex for a, b in itertools.pairwise(edges)])
        self._real, self._imaginary = real, real + np.repeat(np.diff(edges), np.diff(edges))
        # The map is linear over the complex numbers, so its real rows tell all.
        evaluation = problem.evaluation(problem.lowering.state)
        self._jacobian = Jacobian(parts, evaluation)
        self._real_rows = Jacobian(RealRows([(node, False) for node in rows]), evaluation)
        self.entries = entries_of(parts)
        nodes = ordered(parts)
        self.is_local = not any(node.integrates for node in nodes)
        self.has_cheap_matrix = all(node.pulls for node in nodes)

    def apply(self, vector: Array) -> Array:
        if np.iscomplexobj(vector) and not self.is_complex:
            return np.asarray(self.apply(vector.real) + 1j * self.apply(vector.imag))
        change = (self._embedding @ vector).real
        if self._held.any():
            # Such an operator serves for a few products only, which would not repay its derivatives' code.
            return self._joined(Evaluation(self._held + change, self._variable).value(self._root))
        return self._joined(self._jacobian.apply(change))

    @cached_property
    def matrix(self) -> Array:
        matrix = self._real_rows.matrix() @ self._embedding
        if not np.isfinite(matrix).all():
            raise ConvergenceError(
                "The operator is not finite everywhere.", "Check its kernels and coefficients."
            )
        return np.asarray(matrix)

    @cached_property
    def local(self) -> Matrix:
        """The sparse part that is left without the integrals."""
        return sparse.csr_array(self._real_rows.local() @ self._embedding)

    def _joined(self, rows: Array) -> Array:
        return rows[self._real] + 1j * rows[self._imaginary] if self.is_complex else rows


class Pencil:
    """A and B on the grids, with quadrature adapted at `state`. Continuity conditions are rows of A."""

    def __init__(self, form: Form, space: StateSpace, state: Array, accuracy: float) -> None:
        _check_joints(space)
        problem = DiscreteSystem(space, state, accuracy)
        problem.lowering = lowering = HeldLowering(space, state, accuracy, problem.variable)
        lowering.held = form.held
        self.lowering, self._space, self._form = lowering, space, form
        self._held = space.state(lambda unknown: space.values(unknown, state) * (unknown in form.held))
        prepare(self.lowering, form.blocks)
        rows = partial(collocate, self.lowering)
        left, right = (list(map(rows, form.blocks, side)) for side in zip(*form.parts, strict=True))
        for matching, parts in zip(form.matchings, form.matching_parts, strict=True):
            for side, part in zip((left, right), parts, strict=True):
                side.append(problem.across(matching, part))
        joints = [node for node, _ in problem.smoothness() if not isinstance(node, Constant)]
        self._extraction = sparse.vstack([space.extraction(unknown) for unknown in form.others], format="csr")
        self._embedding = sparse.csr_array(self._extraction.conj().T)
        self.a = Operator(problem, left + joints, self._embedding, self._held)
        zeros = [Constant(np.zeros(node.size)) for node in joints]
        self.b = Operator(problem, right + zeros, self._embedding, self._held)
        self.size = self._embedding.shape[1]
        if excess := self.a.size - self.size:
            raise InputError(
                f"Too {'many' if excess > 0 else 'few'} equations or conditions: on the grid they give"
                f" {self.a.size} relations for {self.size} values. Each eigenfunction needs one equation"
                " over its whole domain, and each derivative one side condition."
            )

    def vector(self, state: Array) -> Array:
        return np.asarray(self._extraction @ state)

    def state(self, value: complex, vector: Array) -> Array:
        """Real unknowns take the real parts."""
        own = self._space.extraction(self._form.eigenvalue).conj().T @ np.array([value])
        return np.asarray((self._embedding @ vector + own).real + self._held)


def _check_joints(space: StateSpace) -> None:
    """A derivative does not see a jump between panels, so each loose joint adds a false eigenpair."""
    for read in (r for block in space.structure.blocks if block.points for r in find(block.residual, Stored)):
        axes = (space.grids[read.function], space.structure.derivatives[read.function])
        for grid, smoothness, orders in zip(*axes, read.function.split(read.orders), strict=True):
            if sum(orders) > smoothness and (knots := grid.knots()) and len(knots.edges) > 2:
                raise ConvergenceError(
                    f"The highest derivative of '{read.function.name}' stands only under an integral,"
                    " and one panel does not resolve the eigenfunctions.",
                    "Integrate by parts, or loosen the tolerance.",
                )
