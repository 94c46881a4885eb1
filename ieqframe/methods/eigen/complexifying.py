"""Real equations may have complex eigenpairs. The system is then restated in complex unknowns."""

import sympy

from ieqframe.equations.equation import Eq
from ieqframe.equations.system import System
from ieqframe.errors import ConvergenceError
from ieqframe.symbolic.domain import Product
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.unknowns import Formula, Unknown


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
    twins = {
        unknown: Unknown(
            unknown.name,
            Product(*unknown.domains) if unknown.domains else None,
            complex=True,
            weight=unknown.weight,
            eigenvalues=unknown.eigenvalues,
            order=unknown.order,
            variables=" ".join(unknown.labels),
        )
        for unknown in system.unknowns
    }

    def restated(unknown: Unknown, formula: Formula) -> Expr:
        variables = unknown.own_variables()
        return unknown.apply(formula, variables).xreplace(twins)

    for unknown, twin in twins.items():
        twin.outside = None if unknown.outside is None else restated(unknown, unknown.outside)
    return System(
        [
            Eq(residual.xreplace(twins), name=name)
            for residual, name in zip(system.residuals, system.names, strict=True)
        ],
        {name: o.xreplace(twins) if isinstance(o, sympy.Basic) else o for name, o in system.outputs.items()},
        title=system.title,
        tolerance=system.tolerance,
        solver=system.solver,
        units=system.units,
    )
