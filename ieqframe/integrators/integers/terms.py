"""The terms of a sum at any indices, and the rules that add them up."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ieqframe.arrays import Array, Indices, Matrix, by_rows
from ieqframe.assembly.integrator import Assembler
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.graph.nodes import linear
from ieqframe.symbolic.integrals import Sum


@dataclass(frozen=True)
class SumRule:
    """The sum at point `rows[i]` of a frame takes its term at `indices[i]` with `weights[i]`."""

    rows: Indices
    indices: Array
    weights: Array

    @classmethod
    def of(cls, rows: Indices, indices: Array, weights: Array) -> Self:
        """From a line of indices for each of the rows."""
        weights = np.broadcast_to(weights, indices.shape)
        is_used = weights != 0
        return cls(np.repeat(rows, is_used.sum(axis=1)), indices[is_used], weights[is_used])

    @classmethod
    def joined(cls, parts: Sequence["SumRule"]) -> Self:
        nothing = (np.zeros(0, np.intp), np.zeros(0), np.zeros(0))
        columns = zip(nothing, *((own.rows, own.indices, own.weights) for own in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, index: Array) -> "SumRule":
        return SumRule(self.rows[index], self.indices[index], self.weights[index])


@dataclass(frozen=True)
class SumTerms:
    """Those of one sum at the points of a frame, each with its limits."""

    assembler: Assembler
    total: Sum
    frame: Frame
    lower: Array
    upper: Array

    def sampled(self, rows: Indices, indices: Array) -> Array:
        """At a line of indices for each of the rows; zero beyond the limits."""
        is_inside, values = self.holds(rows, indices), np.zeros(indices.shape)
        if is_inside.any():
            inside = self.values(SumRule.of(rows, indices, is_inside))
            values = values.astype(inside.dtype)
            values[is_inside] = inside
        return values

    def holds(self, rows: Indices, indices: Array) -> Array:
        return np.asarray((indices >= self.lower[rows, None]) & (indices <= self.upper[rows, None]))

    def values(self, rule: SumRule) -> Array:
        return self.assembler.evaluate(self.node(rule))

    def summed(self, rule: SumRule) -> Node:
        rule, adding = self.ordered(rule)
        return linear((adding, self.node(rule)), integrates=True)

    def ordered(self, rule: SumRule) -> tuple[SumRule, Matrix]:
        """By rows, with the matrix that adds up its terms."""
        rule = rule[np.argsort(rule.rows, kind="stable")]
        count, starts = len(rule.rows), np.searchsorted(rule.rows, np.arange(self.frame.size + 1))
        return rule, by_rows(rule.weights, np.arange(count), starts, count)

    def node(self, rule: SumRule) -> Node:
        return self.assembler.node(self.total.body, self.pairs(rule))

    def pairs(self, rule: SumRule) -> Frame:
        distinct, codes = np.unique(rule.indices, return_inverse=True)
        return self.frame.taken(rule.rows).joined({self.total.variables[0]: distinct}, codes)
