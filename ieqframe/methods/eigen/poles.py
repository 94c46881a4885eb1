"""Whether a complex denominator vanishes inside a double integral, by the argument principle.

It does so at single points, where the integral still exists. Nothing else would tell that it is no longer
the analytic function of its parameters that it was.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ieqframe.assembly.block import Block
from ieqframe.assembly.lowering import Lowering
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, find, subexpressions
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.renaming import with_names
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Unknown

_PER_SIDE, _LARGEST_TURN = (64, 512), 2.0
"""More points are taken if the phase turns by more between two."""

Ranges = tuple[tuple[Variable, float, float], ...]


class Denominators:
    """Those that hold unknowns, and have two variables that are integrated over finite ranges."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._each = dict.fromkeys(
            own for block in blocks for own in _denominators(block.equation.residual())
        )

    def vanishing(self, lowering: Lowering) -> Expr | None:
        """One that has a zero at the lowering's state."""
        return next((own for own, ranges in self._each if _winds(lowering, own, ranges)), None)


def _winds(lowering: Lowering, denominator: Expr, ranges: Ranges) -> bool:
    (x, left, right), (y, lower, upper) = ranges
    corners = np.array([(left, lower), (right, lower), (right, upper), (left, upper)])
    stored = lowering.space.structure.stored(denominator)
    for count in _PER_SIDE:
        sides = np.linspace(corners, np.roll(corners, -1, axis=0), count, endpoint=False, axis=1)
        values = lowering.value(stored, Frame.of((x, y), sides.reshape(-1, 2)))
        phases = np.exp(1j * np.angle(values[np.isfinite(values) & (values != 0)]))
        turns = np.angle(phases / np.roll(phases, 1))
        if np.abs(turns).max(initial=0) < _LARGEST_TURN:
            break
    return bool(abs(turns.sum()) > np.pi)


def _denominators(residual: Expr) -> Iterator[tuple[Expr, Ranges]]:
    ranges = {
        integral.variables[0]: (float(integral.limits[0]), float(integral.limits[1]))
        for integral in find(residual, Integral)
        if integral.limits and all(limit.is_number and limit.is_finite for limit in integral.limits)
    }
    for base in (part.base for part in subexpressions(residual) if part.is_Pow and part.exp.is_negative):
        variables = sorted(variables_of(base), key=lambda variable: variable.label)
        if (
            len(variables) == 2
            and ranges.keys() >= set(variables)
            and is_complex(base)
            and find(base, Unknown)
        ):
            # Each equation binds variables of its own.
            names = {
                own: Variable(own.label, own.domain, None, place) for place, own in enumerate(variables, -2)
            }
            yield with_names(base, names), tuple((names[own], *ranges[own]) for own in variables)
