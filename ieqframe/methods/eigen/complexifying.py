"""Real equations may have complex eigenpairs. The system is then restated in complex unknowns."""

from ieqframe.equations.restating import restated
from ieqframe.equations.system import System
from ieqframe.errors import ConvergenceError


def is_too_real(system: System) -> bool:
    """Whether a real eigenfunction stands beside a complex unknown. A real eigenvalue may."""
    unknowns = system.unknowns
    return any(u.complex for u in unknowns) and not all(u.complex or u.eigenvalues for u in unknowns)


def complexified(system: System) -> System:
    for unknown in system.unknowns:
        if unknown.positive or unknown.minimum is not None:
            raise ConvergenceError(
                f"The eigenpairs are complex, so '{unknown.name}' cannot keep to its bound.",
                "Remove the bound.",
            )
    return restated(system, lambda _: {"complex": True, "start": None})
