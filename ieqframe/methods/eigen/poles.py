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

_PER_SIDE = 64

Ranges = tuple[tuple[Variable, float, float], ...]


class Denominators:
    """Those that hold unknowns, and have two variables that are integrated over finite ranges."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._each = dict.fromkeys(
            own for block in blocks for own in _denominators(block.equation.residual())
        )

    def vanishing(self, lowering: Lowering) -> Expr | None:
        """One that has a zero at the lowering's state."""
        for denominator, ((x, left, right), (y, lower, upper)) in self._each:
            corners = [(left, lower), (right, lower), (right, upper), (left, upper)]
            sides = np.linspace(corners, np.roll(corners, -1, axis=0), _PER_SIDE, endpoint=False, axis=1)
            stored = lowering.space.structure.stored(denominator)
            phases = np.angle(lowering.value(stored, Frame.of((x, y), sides.reshape(-1, 2))))
            phases = phases[np.isfinite(phases)]
            if len(phases) and abs(np.unwrap([*phases, phases[0]])[-1] - phases[0]) > np.pi:
                return denominator
        return None


def _denominators(residual: Expr) -> Iterator[tuple[Expr, Ranges]]:
    ranges = {
        integral.variables[0]: tuple(map(float, integral.limits))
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
