"""Integrals that missed their tolerance, and what to say of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ieqframe.errors import ConvergenceError
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.integrals import FinitePart, Integral, PrincipalValue, described
from ieqframe.symbolic.unknowns import unknowns_in


class _BorderlineError(ConvergenceError):
    """An integral looks divergent to every rule, but may exist."""


def seems_divergent(error: ConvergenceError) -> bool:
    return error.status == "divergent" or isinstance(error, _BorderlineError)


class Evidence(Enum):
    """For a divergence."""

    UNREACHED = auto()
    """Much of the integral lies where doubles cannot resolve it."""
    MEASURED = auto()
    """The integrand was seen to follow a power that is not integrable."""
    ESTABLISHED = auto()
    """It keeps to that power for as far as doubles reach."""


@dataclass(frozen=True)
class InexactIntegral:
    """`error` is relative, and infinite if the integral seems to diverge. `place` reads as "at y = 0"."""

    integral: Integral
    place: str
    error: float
    evidence: Evidence = Evidence.ESTABLISHED

    @property
    def is_divergent(self) -> bool:
        return bool(np.isinf(self.error))

    def as_error(self) -> ConvergenceError:
        name = described(self.integral).replace("the integral", "The integral", 1)
        if self.is_divergent and self.evidence is Evidence.MEASURED:
            return _BorderlineError(
                f"{name} cannot be computed: the integrand is on the border of integrability {self.place},"
                " or becomes integrable only at a scale that no panel reaches.",
                "Another variable, or other units, may help.",
                status="tolerance not met",
            )
        if self.is_divergent and self.evidence is Evidence.ESTABLISHED:
            reason = f"{name} is divergent: the integrand is not integrable {self.place}.{self._hint}"
            return ConvergenceError(reason, status="divergent")
        if self.is_divergent:
            reason = f"{name} cannot be computed: much of it lies {self.place}, beyond the reach of doubles."
            remedy = "Look for a pole there, or for a peak that calls for another variable."
        else:
            reason = (
                f"{name} cannot be computed to better than {self.error:.1e},"
                f" because of the integrand {self.place}."
            )
            remedy = "Smaller panels did not help. It may oscillate without end there, or be rounding noise."
        return ConvergenceError(reason, remedy, status="tolerance not met")

    @property
    def _hint(self) -> str:
        if "infinity" in self.place:
            hint = " Or else a logarithmic unknown falls off like a power; give it that power as a weight."
            return hint * any(unknown.logarithmic for unknown in unknowns_in(self.integral))
        if isinstance(self.integral, FinitePart):
            return " A finite part is taken of powers down to the sixth, and not with a logarithm."
        if isinstance(self.integral, PrincipalValue):
            return " Beyond a simple pole, a finite part may be meant."
        return " At a pole, a principal value or a finite part may be meant."


def refuse_divergent(integrals: Iterable[InexactIntegral], at_infinity: bool = True) -> None:
    """Until there is a solution, only a guess decides what happens `at_infinity`."""
    for each in integrals:
        if each.is_divergent and (at_infinity or "infinity" not in each.place):
            raise each.as_error()


def note_unsearched(notes: list[str], variable: Variable) -> None:
    note = f"Narrow features along {variable.label} could not all be sought between the nodes."
    notes += [note] * (note not in notes)
