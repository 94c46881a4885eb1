"""A system: equations, what to report of their solution, and how to solve them by default."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import sympy

from ieqframe.equations.equation import Eq, Equation
from ieqframe.errors import InputError
from ieqframe.symbolic import kernel_calls
from ieqframe.symbolic.domain import Variable, free_points
from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.latex import typeset
from ieqframe.symbolic.not_numbers import explaining_symbols
from ieqframe.symbolic.rewriting import in_stored_values
from ieqframe.symbolic.unknowns import Unknown, unknowns_in

Output: TypeAlias = Expr | sympy.Lambda | Callable[[Any], complex | None]
"""An expression; one with free variables, or a `sympy.Lambda` that orders them, is a function.

What no expression can say, such as a fit, is a Python function that takes the `Solution`.
It returns None if there is no value.
"""


@dataclass(frozen=True)
class Regularisation:
    """How an ill-posed equation is tamed.

    penalty: the order of the derivative whose square is penalised: 0, 1 or 2.
    strength: the penalty's factor, or "auto" to take it from the noise or by cross-validation.
    """

    penalty: int = 2
    strength: float | Literal["auto"] = "auto"

    def __post_init__(self) -> None:
        if self.penalty not in (0, 1, 2):
            raise InputError(f"'penalty' is the order of a derivative: 0, 1 or 2, not {self.penalty!r}.")
        if self.strength != "auto" and not (isinstance(self.strength, int | float) and self.strength > 0):
            raise InputError(f"'strength' must be a positive number or 'auto', not {self.strength!r}.")


class System:
    """Coupled equations. Their unknowns are those that they mention.

    outputs: named numbers and functions to compute from the solution.
    tolerance, solver, time_limit: the defaults of `solve`. The solver is a `Solver` or a registered name.
    regularisation: for ill-posed equations, which get the default one when they are recognised.
    units: of unknowns, variables and outputs by name, for files and plots.
    """

    def __init__(
        self,
        equations: Equation | Iterable[Equation],
        outputs: Mapping[str, Output] | None = None,
        *,
        title: str = "",
        tolerance: float = 1e-9,
        solver: Any = "auto",
        time_limit: float | None = None,
        regularisation: Regularisation | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        listed = equations if isinstance(equations, Iterable) else [equations]
        self.equations = tuple(own for equation in listed for own in _as_equations(equation))
        self.outputs = {name: o if callable(o) else as_expression(o) for name, o in (outputs or {}).items()}
        self.title = title
        self.tolerance = tolerance
        self.solver = solver
        self.time_limit = time_limit
        self.regularisation = regularisation
        self.units = dict(units or {})
        with explaining_symbols():
            self.residuals = tuple(as_expression(equation.residual()) for equation in self.equations)
        kernel_calls.latest.clear()
        self._validate()

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What messages call each equation."""
        return tuple(
            equation.name or (str(place + 1) if type(equation) is Eq else type(equation).__name__)
            for place, equation in enumerate(self.equations)
        )

    @cached_property
    def stored_residuals(self) -> tuple[Expr, ...]:
        """The residuals in terms of what the grids hold."""
        return tuple(in_stored_values(residual) for residual in self.residuals)

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:
        return tuple(unknowns_in(sympy.Tuple(*self.stored_residuals)))

    @cached_property
    def is_spectrum(self) -> bool:
        """Whether it asks for eigenvalues. One that an equation prescribes leaves a single solution."""
        eigenvalues = [unknown for unknown in self.unknowns if unknown.eigenvalues]
        return bool(eigenvalues) and not any(unknowns_in(own) == eigenvalues for own in self.residuals)

    @cached_property
    def numbers(self) -> dict[str, Output]:
        """The outputs that are numbers."""
        return {name: output for name, output in self.outputs.items() if name not in self.functions}

    @cached_property
    def functions(self) -> dict[str, tuple[list[tuple[Variable, ...]], Expr]]:
        """The outputs that are functions: their arguments, as points, and their expressions."""
        functions = {}
        for name, output in self.outputs.items():
            if isinstance(output, sympy.Lambda):
                functions[name] = (list(dict.fromkeys(v.point for v in output.variables)), output.expr)
            elif isinstance(output, sympy.Expr) and free_points(output):
                functions[name] = (free_points(output), output)
        return functions

    def _repr_latex_(self) -> str:
        return typeset([equation.sides() for equation in self.equations])

    def _validate(self) -> None:
        if not self.equations:
            raise InputError("There is no equation to solve.")
        for name, residual in zip(self.names, self.residuals, strict=True):
            if not unknowns_in(residual):
                raise InputError(f"Equation {name} holds no unknown.")
            if residual.has(sympy.nan, sympy.zoo):
                raise InputError(f"Equation {name} divides by zero, or is otherwise undefined.")
        names = [unknown.name for unknown in self.unknowns]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"Two different unknowns are both called '{name}'.")
        for name, output in self.outputs.items():
            for unknown in unknowns_in(output) if isinstance(output, sympy.Expr) else ():
                if unknown not in self.unknowns:
                    raise InputError(f"The output '{name}' reads '{unknown.name}', which is in no equation.")


def _as_equations(equation: Any) -> Sequence[Equation]:
    if isinstance(equation, sympy.Eq):
        equation = Eq(equation.lhs, equation.rhs)
    if not isinstance(equation, Equation):
        raise InputError(f"Expected an equation, such as Eq(left, right), not {equation!r}.")
    return equation.entries() if isinstance(equation, Eq) else [equation]
