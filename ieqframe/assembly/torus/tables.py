"""The factors of a convolution as tables: a node of the graph, times numbers that never change."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.frame import Frame
from ieqframe.assembly.graph import Node
from ieqframe.assembly.torus.splitting import Factor
from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr

if TYPE_CHECKING:
    from ieqframe.assembly.lowering import Lowering


class Untabulated(Exception):
    """A function has no value at some momentum of its table. The sum may or may not reach that momentum."""


def tabulated(lowering: "Lowering", expression: Expr, frame: Frame) -> Node:
    try:
        return lowering.node(expression, frame)
    except InputError as error:
        raise Untabulated from error


class Tables:
    """Factor i at the frame's points is `nodes[sources[i]]` times column i of `weights`."""

    def __init__(self, lowering: "Lowering", factors: Sequence[Factor], frame: Frame) -> None:
        expressions = list(dict.fromkeys(factor.expression for factor in factors))
        self.nodes: list[Node] = [tabulated(lowering, expression, frame) for expression in expressions]
        self.sources = np.array([expressions.index(factor.expression) for factor in factors], dtype=np.intp)
        self.weights = np.ones((frame.size, len(factors)))

        @cache
        def value(expression: Expr) -> Array:
            return lowering.value(expression, frame)

        with np.errstate(all="ignore"):
            for column, factor in zip(self.weights.T, factors, strict=True):
                for base, exponent in factor.powers:
                    column *= value(base) ** exponent
                for mask in factor.masks:
                    column[~value(mask).astype(bool)] = 0

    def columns(self, inputs: Sequence[Array | None]) -> Array:
        """The factors as [point, factor], for these values of the nodes. None stands for zeros."""
        known = [np.zeros(len(self.weights)) if values is None else values for values in inputs]
        return np.asarray(np.column_stack(known)[:, self.sources] * self.weights)
