"""The factors of a convolution as tables: an expression that may read unknowns, times fixed numbers."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from ieqframe.arrays import Array
from ieqframe.assembly.integrator import Assembler
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.errors import InputError
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.integrators.batches.tables import table
from ieqframe.integrators.torus.analysis.invariance import Point
from ieqframe.integrators.torus.analysis.splitting import Factor
from ieqframe.symbolic.expression import Expr


class Untabulated(Exception):
    """A function has no value at some momentum of its table. The sum may or may not reach that momentum."""


def tabulated(assembler: Assembler, expression: Expr, frame: Frame, batch: Frame | None = None) -> Node:
    """With a batch, as [member, point of the frame]."""
    try:
        return (
            assembler.node(expression, frame) if batch is None else table(assembler, expression, batch, frame)
        )
    except InputError as error:
        raise Untabulated from error


class FactorTable:
    """Factor i at the points is `expressions[sources[i]]` times column i of `weights`."""

    def __init__(self, factors: Sequence[Factor], variables: Point, points: Array) -> None:
        self._variables, self._points = variables, points
        places = {own: index for index, own in enumerate(dict.fromkeys(f.expression for f in factors))}
        self.expressions = list(places)
        self.sources = np.array([places[factor.expression] for factor in factors], dtype=np.intp)
        self.weights = np.ones((len(points), len(factors)))

        @cache
        def value(expression: Expr) -> Array:
            return _compiled(expression, variables)(*points.T)[0]

        with np.errstate(all="ignore"):
            for column, factor in zip(self.weights.T, factors, strict=True):
                for base, exponent in factor.powers:
                    column *= value(base) ** exponent
                for mask in factor.masks:
                    column[~value(mask).astype(bool)] = 0

    def nodes(self, assembler: Assembler, frame: Frame | None = None) -> list[Node]:
        """The expressions at the points, or on a frame that holds them among its variables."""
        frame = frame or Frame.of(self._variables, self._points)
        return [tabulated(assembler, expression, frame) for expression in self.expressions]

    def columns(self, values: Sequence[Array | None]) -> Array:
        """The factors as [point, factor], for these values of the expressions. None stands for zeros."""
        known = [np.zeros(len(self.weights)) if own is None else own for own in values]
        return np.asarray(np.column_stack(known)[:, self.sources] * self.weights)


@lru_cache(maxsize=1024)
def _compiled(expression: Expr, variables: Point) -> Compiled:
    return Compiled([expression], variables)
