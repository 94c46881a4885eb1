"""From an expression and a frame to a node of the graph."""

import weakref
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import Protocol

import numpy as np
import sympy

from ieqframe import registry
from ieqframe.arrays import Array, Matrix, by_rows
from ieqframe.assembly.indices import check_read, missed_index
from ieqframe.assembly.inexact import InexactIntegral
from ieqframe.assembly.integrator import BYTES_PER_PAIR, Integrator, KernelScales
from ieqframe.assembly.space import StateSpace
from ieqframe.codegen.numpy_backend import Compiled, Formula, formula, placeholder
from ieqframe.errors import InputError
from ieqframe.graph.base import Constant, Evaluation, Input, Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import MovingRead, Pointwise, gather, linear, selection
from ieqframe.graph.numerical import numerical
from ieqframe.graph.rounding import rounding_errors
from ieqframe.resources import require_memory
from ieqframe.symbolic.domain import Domain, Variable, ends
from ieqframe.symbolic.expression import Expr, find, subexpressions
from ieqframe.symbolic.functions import Where, normalised
from ieqframe.symbolic.indexed import ArrayEntry
from ieqframe.symbolic.integrals import (
    At,
    Binder,
    Integral,
    Mixture,
    Sum,
    described,
    indices_read,
    variables_of,
)
from ieqframe.symbolic.numerical import NumericalCall
from ieqframe.symbolic.renaming import with_names
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application, Stored, Unknown, unknowns_in

_WORTH_HOISTING = 4000
"""In smaller frames the extra nodes cost more than the repeated arithmetic."""

_MOST_PRECISE = 1e-14
"""A bound on rounding reaches this without any cancellation."""


class IndexIntegration(Protocol):
    """The integrator of sums without an end, and of what the members of a family share."""

    def integrate(self, integral: Sum | Mixture, frame: Frame) -> Node: ...

    def shared(self, whole: Integral | Sum, frame: Frame) -> Node | None: ...


class Lowering:
    """The `Assembler`. `source` is the node that gives the whole state, if the solver varies only a part.

    If it `is_traced`, constants remember how they came about, so that their rounding errors can be bounded.
    """

    def __init__(
        self,
        space: StateSpace,
        state: Array,
        tolerance: float,
        source: Node | None = None,
        is_traced: bool = False,
    ) -> None:
        self.is_traced = is_traced
        self.kernel_scales = KernelScales()
        self.space, self.state, self.tolerance = space, state, tolerance
        self.source = Input(space.size) if source is None else source
        self.point = Frame()
        """The frame without variables."""
        self.inexact: list[InexactIntegral] = []
        self.notes: list[str] = []
        self._unknowns: dict[Unknown, Node] = {}
        self._series: dict[Unknown, Node] = {}
        self._integrators: dict[Domain | None, Integrator] = {}

    def evaluate(self, node: Node, state: Array | None = None) -> Array:
        return Evaluation(self.state if state is None else state, given=self.source).value(node)

    def rounding(self, node: Node) -> Array:
        return rounding_errors(node, Evaluation(self.state, given=self.source))

    def value(self, expression: Expr, frame: Frame) -> Array:
        return self.evaluate(self.node(expression, frame))

    def integrator(self, domain: Domain | None) -> Integrator:
        if domain not in self._integrators:
            default = "line" if domain is None or domain.limits else "pairs"
            kind = getattr(type(domain), "integrator", None) or default
            kind = registry.integrators[kind] if isinstance(kind, str) else kind
            # With a cycle, the graphs of earlier grids would stay in memory.
            self._integrators[domain] = kind(domain, weakref.proxy(self))
        return self._integrators[domain]

    @cached_property
    def _indices(self) -> IndexIntegration:
        integrator: IndexIntegration = registry.integrators["integers"](None, weakref.proxy(self))
        return integrator

    def nodal_values(self, unknown: Unknown) -> Node:
        if unknown not in self._unknowns:
            if unknown not in self.space.grids:
                raise InputError(f"'{unknown.name}' is not an unknown of this system.")
            self._unknowns[unknown] = linear((self.space.extraction(unknown), self.source))
        return self._unknowns[unknown]

    def series(self, unknown: Unknown) -> Node:
        """All derivatives are taken of this one node: they share its rounding errors, which then cancel."""
        if unknown not in self._series:
            self._series[unknown] = linear((self.space.to_series(unknown), self.nodal_values(unknown)))
        return self._series[unknown]

    def node(self, expression: Expr, frame: Frame) -> Node:
        """The expression at each point of the frame, computed at the distinct values of its own variables."""
        if expression not in frame.nodes:
            frame.nodes[expression] = self._build(expression, frame)
        node: Node = frame.nodes[expression]
        return node

    def _build(self, expression: Expr, frame: Frame) -> Node:
        variables = variables_of(expression)
        for missing in variables.difference(frame.variables):
            raise InputError(f"'{missing.label}' has no value in {described(expression)}.")
        if isinstance(expression, Variable):
            return Constant(frame.column(expression), is_traced=self.is_traced)
        if frame.size == 0:
            return Constant(np.zeros(0))
        if not variables and frame is not self.point:
            return gather(self.node(expression, self.point), np.zeros(frame.size, dtype=np.intp))
        if projection := frame.projected(variables):
            return gather(self.node(expression, projection[0]), projection[1])
        if isinstance(expression, Stored):
            return self._read(expression, frame)
        if isinstance(expression, ArrayEntry):
            return self._entry(expression, frame)
        if isinstance(expression, NumericalCall):
            arguments = [self.node(argument, frame) for argument in expression.arguments]
            return numerical(expression, arguments, frame)
        if _may_be_shared(expression) and (shared := self._indices.shared(expression, frame)):
            return shared
        if isinstance(expression, Mixture) or (isinstance(expression, Sum) and expression.is_endless):
            return self._indices.integrate(expression, frame)
        if isinstance(expression, Integral):
            return self.integrator(_manifold_of(expression)).integrate(expression, frame)
        if isinstance(expression, Sum):
            return self._sum(expression, frame)
        if isinstance(expression, At):
            return self._at(expression, frame)
        if _is_mask(expression):
            return self._mask(expression, frame)
        compiled, leaves = _pointwise(expression, frame.size >= _WORTH_HOISTING, frame.provided)
        inputs = [self.node(leaf, frame) for leaf in leaves]
        tolerance = max(self.tolerance / 100, _MOST_PRECISE) if self.space.is_precise else None
        describe = partial(_fault, expression, frame.bare())
        return folded(Pointwise(compiled, inputs, frame.size, describe, tolerance))

    def _arguments(self, arguments: Sequence[Expr], frame: Frame, context: Expr) -> Array:
        if any(map(is_complex, arguments)):
            raise InputError(f"The arguments and limits in {context} must be real.")
        return np.column_stack([self.value(argument, frame) for argument in arguments])

    def _read(self, read: Stored, frame: Frame) -> Node:
        unknown = read.function
        values = self.nodal_values(unknown)
        if not read.arguments:
            return values
        check_read(read)

        def basis(points: Array, axis: int | None) -> Matrix:
            orders = read.orders if axis is None else read.differentiated(axis).orders
            return self.space.basis(unknown, points, orders)

        if unknowns_in(sympy.Tuple(*read.arguments)):
            inputs = [self.series(unknown), *(self.node(argument, frame) for argument in read.arguments)]
            return folded(MovingRead(inputs, basis, lambda points: self.space.covers(unknown, points), read))
        points = self._arguments(read.arguments, frame, read)
        for index in np.flatnonzero(~self.space.covers(unknown, points))[:1]:
            point = ", ".join(f"{coordinate:.8g}" for coordinate in points[index])
            place = frame.place(index, variables_of(read)).replace(" at ", ", for ")
            raise InputError(
                f"{read} is read at {point}, which is not in its domain{place}."
                f"{missed_index(unknown, points[index])}"
                " Beyond its domain an unknown needs an 'outside' value."
            )
        if any(read.orders):
            return linear((basis(points, None), self.series(unknown)))
        for matrix in self.space.interpolation(unknown, points):
            values = linear((matrix, values))
        return values

    def _entry(self, entry: ArrayEntry, frame: Frame) -> Node:
        if any(map(unknowns_in, entry.arguments)):
            raise InputError(f"The index of {entry} must be known.")
        points = self._arguments(entry.arguments, frame, entry)
        if fault := entry.function.fault(points):
            raise InputError(f"There is no {entry}{frame.place(fault[0], variables_of(entry))}: {fault[1]}")
        return Constant(entry.function.evaluate(points, entry.orders), is_traced=self.is_traced)

    def _sum(self, total: Sum, frame: Frame) -> Node:
        limits = self._arguments(total.limits, frame, total)
        is_whole = np.isfinite(limits).all() and np.allclose(limits, np.round(limits), 0, 1e-9)
        if unknowns_in(total.args[2]) or not is_whole:
            raise InputError(f"The limits of {total} must be known, finite whole numbers.")
        lower, upper = np.round(limits).T
        lengths = np.maximum(upper - lower + 1, 0)
        work = f"The sum over '{total.variables[0].label}', of up to {lengths.max():,.0f} terms,"
        require_memory(lengths.sum() * BYTES_PER_PAIR, work)
        counts = lengths.astype(np.intp)
        edges = np.concatenate([[0], np.cumsum(counts)])
        owner = np.repeat(np.arange(frame.size), counts)
        integers, codes = np.unique(lower[owner] + np.arange(len(owner)) - edges[owner], return_inverse=True)
        terms = self.node(total.body, frame.taken(owner).joined({total.variables[0]: integers}, codes))
        adding = by_rows(np.ones(len(owner)), np.arange(len(owner)), edges, len(owner))
        return linear((adding, terms))

    def _at(self, read: At, frame: Frame) -> Node:
        if variables_of(read.body).difference(read.variables) or unknowns_in(read.args[2]):
            raise InputError(
                f"Only a function of '{read.variables[0].label}' alone can be subtracted, at a known point."
            )
        integrator = self.integrator(read.variables[0].domain)
        weights = integrator.grid.between(self._arguments(read.point, frame, read))
        return linear((weights, integrator.restrict(read.body, read.variables)))

    def _mask(self, choice: Where, frame: Frame) -> Node:
        """Each branch at its own points only, since it may have no meaning at the others."""
        holds = self.value(choice.args[0], frame).astype(bool)
        terms = []
        for branch, index in zip(choice.args[1:], map(np.flatnonzero, (holds, ~holds)), strict=True):
            if len(index) == frame.size:
                return self.node(branch, frame)
            if len(index):
                terms.append((selection(index, frame.size).T.tocsr(), self.node(branch, frame.taken(index))))
        return linear(*terms)


def formula_at(space: StateSpace, unknown: Unknown, given: Expr, points: Array) -> Array:
    """An unknown's weight or start at some points. None, for no weight, is 1."""
    if given is None:
        return np.ones(len(points))
    variables = unknown.own_variables()
    return known_values(space, normalised(unknown.apply(given, variables)), Frame.of(variables, points))


def known_values(space: StateSpace, expression: Expr, frame: Frame) -> Array:
    """Those of an expression that reads no unknown."""
    return Lowering(space, np.zeros(space.size), 1e-12).value(expression, frame)


def _may_be_shared(expression: Expr) -> bool:
    """Whether it is a sum, or an integral on a line, that reads the members of a family."""
    is_on_line = isinstance(expression, Integral | Sum) and bool(expression.limits)
    return is_on_line and bool(indices_read(expression)) and not expression.has(Mixture)


def _manifold_of(integral: Integral) -> Domain | None:
    """A model file's variable has limits alone, and lies on the line of the unknown that is read at it."""
    variable = integral.variables[0]
    if not integral.limits:
        return variable.domain
    return next((domain for domain in (variable.domain, *_read_on(integral)) if ends(domain)), None)


@lru_cache(maxsize=4096)
def _read_on(integral: Integral) -> list[Domain]:
    places = ((r.function, *place) for r in find(integral.body, Stored) for place in enumerate(r.arguments))
    return [u.domains[u.domain_of(axis)] for u, axis, argument in places if argument in integral.variables]


def _fault(expression: Expr, points: Frame, index: int) -> str:
    """What is not finite at a point: a kernel, if one is to blame, and else the formula."""
    variables, point = variables_of(expression), points.taken(np.array([index]))
    named = {(v.label, v.axis): point.column(v) for v in points.variables}  # outer integrals rename theirs
    for call in (call for variable in variables for call in variable.kernels):
        own = list(variables_of(call.value))
        with suppress(InputError, KeyError):
            if not np.isfinite(Compiled([call.value], own)(*(named[v.label, v.axis] for v in own))).all():
                return f"the kernel '{call.kernel.name}'{points.place(index, points.variables)}"
    return described(expression) + points.place(index, variables)


@lru_cache(maxsize=4096)
def _is_mask(expression: Expr) -> bool:
    is_known = isinstance(expression, Where) and not unknowns_in(expression.args[0])
    return is_known and expression.has(Application, Binder)


@lru_cache(maxsize=4096)
def _pointwise(expression: Expr, hoist: bool, provided: frozenset[Expr]) -> tuple[Formula, list[Expr]]:
    """The generated code for an expression, and the subexpressions that are its inputs.

    With `hoist`, a part that reads unknowns but needs fewer variables is an input too.
    """
    variables = variables_of(expression)

    def is_input(part: Expr) -> bool:
        if isinstance(part, Variable | Application | Binder) or _is_mask(part) or part in provided:
            return True
        narrower = hoist and isinstance(part, sympy.Expr) and variables_of(part) < variables
        return bool(narrower and part.has(Application, Binder))

    leaves = [part for part in subexpressions(expression, lambda part: not is_input(part)) if is_input(part)]
    numbered = with_names(expression, {leaf: placeholder(index) for index, leaf in enumerate(leaves)})
    return formula(numbered, tuple(map(is_complex, leaves))), leaves
