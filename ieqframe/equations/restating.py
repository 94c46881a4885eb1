"""The same system in unknowns that are declared otherwise."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import sympy

from ieqframe.equations.equation import Eq
from ieqframe.equations.system import System
from ieqframe.symbolic.domain import Product
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.unknowns import Unknown

_KEPT = ("start", "positive", "logarithmic", "complex", "minimum", "weight", "eigenvalues", "order")


def restated(
    system: System,
    changes: Callable[[Unknown], dict[str, Any]],
    without: Collection[int] = (),
    known: Mapping[Expr, Expr] | None = None,
) -> System:
    """Each unknown gets a twin with changed options. The equations at the places `without` are dropped.

    `known` replaces known functions by others.
    """
    twins = {
        unknown: Unknown(
            unknown.name,
            Product(*unknown.domains) if unknown.domains else None,
            variables=" ".join(unknown.labels),
            **{option: getattr(unknown, option) for option in _KEPT} | changes(unknown),
        )
        for unknown in system.unknowns
    }
    replacements = {**twins, **(known or {})}
    for unknown, twin in twins.items():
        if unknown.outside is not None:
            twin.outside = unknown.apply(unknown.outside, unknown.own_variables()).xreplace(replacements)
    parts = enumerate(zip(system.equations, system.residuals, system.names, strict=True))
    return System(
        [
            Eq(residual.xreplace(replacements), name=name, rows=equation.rows, sigma=equation.sigma)
            for place, (equation, residual, name) in parts
            if place not in without
        ],
        {
            name: o.xreplace(replacements) if isinstance(o, sympy.Basic) else o
            for name, o in system.outputs.items()
        },
        title=system.title,
        tolerance=system.tolerance,
        solver=system.solver,
        regularisation=system.regularisation,
        units=system.units,
    )
