"""Real equations may have complex eigenpairs. The system is then restated in complex unknowns."""

from collections.abc import Sequence

from ieqframe.equations.restating import restated
from ieqframe.equations.system import System
from ieqframe.errors import ConvergenceError
from ieqframe.symbolic.unknowns import Unknown


def is_too_real(system: System, held: Sequence[Unknown]) -> bool:
    """Whether a real eigenfunction stands beside a complex unknown. A real eigenvalue may."""
    unknowns = system.unknowns
    return any(u.complex for u in unknowns) and not all(
        u.complex or u.eigenvalues or u in held for u in unknowns
    )


def complexified(system: System, held: Sequence[Unknown]) -> System:
    """Unknowns that are `held` are no part of an eigenpair, and stay as they are."""
    for unknown in system.unknowns:
        if unknown not in held and (unknown.positive or unknown.minimum is not None):
            raise ConvergenceError(
                f"The eigenpairs are complex, so '{unknown.name}' cannot keep to its bound.",
                "Remove the bound.",
            )
    return restated(system, lambda unknown: {} if unknown in held else {"complex": True, "start": None})
