"""Whether a matrix of polynomials is singular for all values of its variables.

Its atoms are not independent: p·(p − q) is p² − p·q, and five vectors have a relation in four dimensions.
So it is evaluated at a few points, where every such relation holds by itself.
"""

import random
from collections.abc import Sequence

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from ieqframe.algebra.polynomials import Polynomial
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Binder
from ieqframe.symbolic.unknowns import Application

_UNKNOWN_VALUES = (Application, Binder, AppliedUndef, sympy.Derivative)
_POINTS = 3
_ROUNDING = 1e-13
"""A singular value is zero below this share of the terms that were added up."""


def first_dependent(matrix: Sequence[Sequence[Polynomial]]) -> int | None:
    """The first column that is a combination of those before it; None if the matrix is regular."""
    summands = [[entry.summands() for entry in row] for row in matrix]
    everything = sympy.Tuple(*(term for row in summands for entry in row for term in entry))
    opaque = [*find(everything, _UNKNOWN_VALUES), *sympy.ordered(everything.free_symbols)]
    draw, found = random.Random(0), []
    for _ in range(_POINTS):
        point = {part: sympy.Float(draw.uniform(0.1, 0.9), 30) for part in opaque}
        terms = [[[_value(term.xreplace(point)) for term in entry] for entry in row] for row in summands]
        values = np.array([[sum(entry) for entry in row] for row in terms], dtype=complex)
        if not np.isfinite(values).all():
            continue
        sizes = np.sqrt([sum(map(abs, row[place])) or 1.0 for place, row in enumerate(terms)])
        values /= np.outer(sizes, sizes)
        dependent = (
            n for n in range(len(values)) if np.linalg.matrix_rank(values[:, : n + 1], _ROUNDING) <= n
        )
        if (column := next(dependent, None)) is None:
            return None
        found.append(column)
    return max(found, default=None)


def _value(term: Expr) -> complex:
    try:
        return complex(term)
    except TypeError:  # a function that SymPy cannot evaluate decides nothing
        return complex("nan")
