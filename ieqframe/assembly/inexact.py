"""Integrals that missed their tolerance, and what to say of them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ieqframe.errors import ConvergenceError
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.integrals import Integral, described
from ieqframe.symbolic.unknowns import unknowns_in


@dataclass(frozen=True)
class InexactIntegral:
    """`error` is relative, and infinite if the integral diverges. `place` is in words, as "at y = 0"."""

    integral: Integral
    place: str
    error: float

    @property
    def is_divergent(self) -> bool:
        return bool(np.isinf(self.error))

    def as_error(self) -> ConvergenceError:
        name = described(self.integral).replace("the integral", "The integral", 1)
        if not self.is_divergent:
            return ConvergenceError(
                f"{name} cannot be computed to better than {self.error:.1e},"
                f" because of the integrand {self.place}.",
                "It may be divergent there, or oscillate without end.",
                status="tolerance not met",
            )
        hint = " At a simple pole, a principal value may be meant." * ("infinity" not in self.place)
        if not hint and any(unknown.logarithmic for unknown in unknowns_in(self.integral)):
            hint = " Or else a logarithmic unknown falls off like a power; give it that power as a weight."
        reason = f"{name} is divergent: the integrand is not integrable {self.place}.{hint}"
        return ConvergenceError(reason, status="divergent")


def refuse_divergent(integrals: Iterable[InexactIntegral], at_infinity: bool = True) -> None:
    """Until there is a solution, only a guess decides what happens `at_infinity`."""
    for each in integrals:
        if each.is_divergent and (at_infinity or "infinity" not in each.place):
            raise each.as_error()


def note_unsearched(notes: list[str], variable: Variable) -> None:
    note = f"Narrow features along {variable.label} could not all be sought between the nodes."
    notes += [note] * (note not in notes)
