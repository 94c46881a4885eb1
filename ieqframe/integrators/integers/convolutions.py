"""Endless sums that are convolutions, with their dear factors read from tables.

One kind has further endless sums in its terms. The other has a convolution over momenta, and is left to
their integrator.
"""

from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np
import sympy

from ieqframe.arrays import Array, Matrix
from ieqframe.errors import InputError
from ieqframe.graph.base import Constant, Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear
from ieqframe.integrators.integers import far
from ieqframe.integrators.integers.adaptive import AdaptiveSum
from ieqframe.integrators.integers.differences import (
    DifferenceTable,
    NotTabulatedError,
    as_sliding,
    require_accuracy,
)
from ieqframe.integrators.integers.terms import SumRule, SumTerms
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, subexpressions, transform
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Binder, Integral, Mixture, Sum, variables_of


@runtime_checkable
class TakesSums(Protocol):
    """An integrator that can do a sum around one of its integrals."""

    def summed(self, terms: SumTerms, row: Variable, loop: Integral) -> Node:
        """The loop is a factor of the terms. Raises `NotTabulatedError` if it is of no help."""


def convolved(terms: SumTerms) -> Node | None:
    """None unless the sum is of either kind, and runs over all integers."""
    total, assembler = terms.total, terms.assembler
    rows = [variable for variable in variables_of(total) if variable.axis is None]
    is_whole = total.limits == (-sympy.oo, sympy.oo) and not far.swings(total.body, total.variables[0])
    if len(rows) != 1 or not is_whole or total.has(Mixture) or assembler.space.is_precise:
        return None
    if np.any(terms.frame.column(rows[0]) % 1):
        return None
    before = len(assembler.inexact)
    try:
        return (_around_a_loop if len(variables_of(total)) > 1 else _nested)(terms, rows[0])
    except (NotTabulatedError, InputError):  # the usual way meets any real fault
        del assembler.inexact[before:]
        return None


def _nested(terms: SumTerms, row: Variable) -> Node:
    terms = replace(terms, total=terms.total.with_body(transform(terms.total.body, _factored)))
    parts = subexpressions(terms.total.body, lambda part: not isinstance(part, Binder | Where))
    inner = (own for own in parts if isinstance(own, Sum) and own.is_endless)
    tables = {
        own: DifferenceTable(terms.assembler, factor, Frame(), terms.frame.column(row))
        for own in inner
        if own.has(*terms.total.variables) and (factor := as_sliding(own, terms.total.variables[0], row))
    }
    if not tables:
        raise NotTabulatedError
    nested = _NestedTerms(**vars(terms), tables=tables)
    return nested.summed(AdaptiveSum(nested).rule())


def _factored(part: Expr) -> Expr:
    if not isinstance(part, Sum):
        return part
    outside, inside = part.body.as_independent(*part.variables, as_Add=False)
    return outside * part.with_body(inside)


@dataclass(frozen=True)
class _NestedTerms(SumTerms):
    tables: dict[Expr, DifferenceTable]

    def values(self, rule: SumRule) -> Array:
        return self._with(rule, self._read(self._readings(rule)))

    def summed(self, rule: SumRule) -> Node:
        parts = self._read(readings := self._readings(rule))
        values = self._with(rule, parts)
        changes = np.zeros(len(values))
        for inner, own in self.tables.items():
            moved = parts | {inner: parts[inner] + own.sizes_and_errors(readings[inner])[1]}
            changes += np.abs(self._with(rule, moved) - values)
        require_accuracy(self, rule, np.abs(values), changes)
        return super().summed(rule)

    def node(self, rule: SumRule) -> Node:
        pairs = self.pairs(rule)
        for inner, own in self.tables.items():
            pairs.provide(inner, linear(own.lowered(own.reading(rule))))
        return self.assembler.node(self.total.body, pairs)

    def _readings(self, rule: SumRule) -> dict[Expr, Matrix]:
        return {inner: own.reading(rule) for inner, own in self.tables.items()}

    def _read(self, readings: dict[Expr, Matrix]) -> dict[Expr, Array]:
        return {inner: readings[inner] @ own.values[:, 0] for inner, own in self.tables.items()}

    def _with(self, rule: SumRule, parts: dict[Expr, Array]) -> Array:
        pairs = self.pairs(rule)
        for inner, values in parts.items():
            pairs.provide(inner, Constant(values))
        return self.assembler.value(self.total.body, pairs)


def _around_a_loop(terms: SumTerms, row: Variable) -> Node:
    loops = [own for own in sympy.Mul.make_args(terms.total.body) if type(own) is Integral]
    integrator = terms.assembler.integrator(loops[0].variables[0].domain) if len(loops) == 1 else None
    if not isinstance(integrator, TakesSums):
        raise NotTabulatedError
    return integrator.summed(terms, row, loops[0])
