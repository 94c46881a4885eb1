"""An endless sum of correlations, as over Matsubara frequencies, taken between their transforms.

One rule then serves all momenta, and only its result is transformed back.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from ieqframe.arrays import Array, Matrix, generic_weights
from ieqframe.codegen.numpy_backend import formula, placeholder
from ieqframe.graph.base import Constant, Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import gather
from ieqframe.integrators.batches.distinct import distinct
from ieqframe.integrators.batches.node import BatchedFormula
from ieqframe.integrators.batches.operands import Operand
from ieqframe.integrators.integers.adaptive import AdaptiveSum
from ieqframe.integrators.integers.differences import (
    DifferenceTable,
    NotTabulatedError,
    as_sliding,
    require_accuracy,
)
from ieqframe.integrators.integers.terms import SumRule, SumTerms
from ieqframe.integrators.lattice.direct import steps_of
from ieqframe.integrators.lattice.legs import Correlation
from ieqframe.integrators.lattice.spectra import Spectra
from ieqframe.manifolds.lattice.zone import Zone
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import variables_of
from ieqframe.symbolic.rewriting import is_complex


def summed_correlations(terms: SumTerms, row: Variable, body: Expr, zone: Zone) -> Node:
    """`body` is that of the sum, with its loop written as correlations."""
    total, assembler, frame = terms.total, terms.assembler, terms.frame
    (points, place), own, before = distinct(frame, [row]), frame.bare(), len(assembler.inexact)
    ends = np.full(points.size, np.inf)
    factored = [part.as_independent(*total.variables, as_Add=False) for part in sympy.Add.make_args(body)]
    for _, inside in factored:
        correlations = [c for c in sympy.Mul.make_args(inside) if isinstance(c, Correlation) and c.shift]
        if not correlations:
            raise NotTabulatedError
        whole = _LatticeTerms(assembler, total.with_body(inside), points, -ends, ends, correlations[0], zone)
        steps = steps_of(assembler, zone, whole.correlation.shift, frame)
        lags = np.ravel_multi_index(tuple(steps.T), zone.sites, mode="wrap")
        own.provide(whole.total, gather(whole.summed(AdaptiveSum(whole).rule()), place * zone.size + lags))
    if len(factored) > 1 and len(assembler.inexact) > before:  # they may diverge one by one, and not together
        raise NotTabulatedError
    parts = (outside * total.with_body(inside) for outside, inside in factored)
    return assembler.node(sympy.Add(*parts), own)


@dataclass(frozen=True)
class _LatticeTerms(SumTerms):
    """weight(n, m) times a correlation. Their `values` are a generic mixture of all lags."""

    correlation: Correlation
    zone: Zone

    def values(self, rule: SumRule) -> Array:
        readings = [own.reading(rule) for own in self._tables]
        tables = [Constant(own.values.ravel()) for own in self._tables]
        mixture = self._product(rule, readings, tables).mixed(generic_weights(self._spectra.width))
        return self.assembler.evaluate(mixture)

    def summed(self, rule: SumRule) -> Node:
        """As [row, lag]."""
        rule, adding = self.ordered(rule)
        whole = [own.reading(rule) for own in self._tables]
        (b, of_b), (c, of_c) = (own.sizes_and_errors(r) for own, r in zip(self._tables, whole, strict=True))
        weight = np.abs(self.assembler.value(self._weight, self.pairs(rule)))
        require_accuracy(self, rule, weight * b * c, weight * (of_b * c + b * of_c))
        readings, tables = zip(*map(DifferenceTable.lowered, self._tables, whole), strict=True)
        return self._spectra.correlations(folded(self._product(rule, readings, tables).weighted(adding)))

    def _product(self, rule: SumRule, readings: Sequence[Matrix], tables: Sequence[Node]) -> BatchedFormula:
        spectra, count = self._spectra, len(rule.rows)
        operands = [Operand(spectra.of(tables[side], side), spectra.width, readings[side]) for side in (0, 1)]
        if self._weight != 1:
            operands.append(Operand(self.assembler.node(self._weight, self.pairs(rule)), 1, np.arange(count)))
        kinds = (True, True, is_complex(self._weight))[: len(operands)]
        code = formula(sympy.Mul(*map(placeholder, range(len(operands)))), kinds)
        return BatchedFormula(code, operands, (count, spectra.width))

    @cached_property
    def _weight(self) -> Expr:
        weight = self.total.body.xreplace({self.correlation: sympy.S.One})
        if not variables_of(weight) <= {*self.frame.variables, *self.total.variables}:
            raise NotTabulatedError
        return weight

    @cached_property
    def _spectra(self) -> Spectra:
        return Spectra(self.zone.sites, is_complex(self.total.body))

    @cached_property
    def _tables(self) -> list[DifferenceTable]:
        (row,), (index,), loop = self.frame.variables, self.total.variables, self.correlation.variables
        momenta, tables = Frame.of(loop, self.zone.momenta), []
        for own in self.correlation.body:
            if not (variables_of(own) <= {row, index, *loop} and (factor := as_sliding(own, index, row))):
                raise NotTabulatedError
            tables.append(DifferenceTable(self.assembler, factor, momenta, self.frame.column(row)))
        return tables
