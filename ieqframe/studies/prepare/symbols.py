"""A model's equations with symbols for some of its parameters."""

import math
import numbers
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import sympy

from ieqframe.assembly.explicit import Explicit, driving_term
from ieqframe.assembly.structure import Structure
from ieqframe.equations.model import Model
from ieqframe.equations.reduction import reduced_system
from ieqframe.equations.system import System
from ieqframe.errors import InputError, suggestion
from ieqframe.studies.solve import as_system
from ieqframe.symbolic.expression import Expr, Unique, next_serial
from ieqframe.symbolic.numerical import NumericalFunction
from ieqframe.symbolic.parsing.tokens import canonical

_NUDGE = 1.2345e-4


class ParameterSymbol(Unique):
    """It has the sign of its `value`, so that a model may ask for that.

    `special` are the numbers that it was compared with. At those a model may state other equations.
    """

    value: float
    special: set[float]

    def __new__(cls, name: str, value: float) -> Self:
        sign = {"positive" if value > 0 else "negative": True}
        symbol: Self = sympy.Symbol.__xnew__(cls, name, **sign)
        symbol.serial, symbol.value, symbol.special = next_serial(), value, set()
        return symbol

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int | float):
            self.special.add(other)
        return self is other

    def __hash__(self) -> int:
        return hash((self.name, self.serial))

    def __format__(self, _: str) -> str:
        return str(self.name)


@dataclass(frozen=True)
class SymbolicModel:
    """`model` holds the `symbols` in place of numbers."""

    model: Model
    symbols: dict[str, ParameterSymbol]
    system: System

    @classmethod
    def of(cls, model: Model, names: Iterable[str]) -> Self | None:
        """None if its `system` needs a number for any of them."""
        values = model.parameters
        symbols = {name: ParameterSymbol(name, float(values[name])) for name in names}
        try:
            system = reduced_system(as_system(model._with_symbols(symbols)))
            bounds = [unknown.minimum for unknown in system.unknowns]
        except Exception:  # a user's code may fail in any way
            return None
        if any(isinstance(bound, sympy.Basic) and bound.free_symbols for bound in bounds):
            return None
        outputs = (output for output in system.outputs.values() if isinstance(output, sympy.Basic))
        functions = sympy.Tuple(*system.stored_residuals, *outputs).atoms(NumericalFunction)
        if not all(function.is_computable() for function in functions):
            return None
        symbolic = cls(model._with_symbols(symbols), symbols, system)
        return symbolic if all(symbolic._follows(model, name) for name in symbols) else None

    def _follows(self, model: Model, name: str) -> bool:
        """Whether it stands for a neighbour in this parameter, on a side where the model has one."""
        for factor in (1 + _NUDGE, 1 - _NUDGE):
            with suppress(InputError):
                other = model.with_parameters(**{name: self.symbols[name].value * factor})
                return self.stands_for(other, other.parameters)
        return False

    def stands_for(self, other: Model, values: Mapping[str, Any]) -> bool:
        """Whether the other differs in these parameters alone. A validator may derive more from them."""
        if any(values[name] in symbol.special for name, symbol in self.symbols.items()):
            return False
        try:
            return bool(other._with_symbols(self.symbols) == self.model)
        except ValueError:  # arrays have no single answer
            return False

    def numeric(self, expression: Expr) -> Expr:
        return expression.xreplace({symbol: sympy.Float(symbol.value) for symbol in self.symbols.values()})

    def structure(self, like: Structure) -> Structure:
        """With the same known terms taken out of the unknowns as at the symbols' own values."""
        plain, shifts = Structure(self.system, {}), {}
        for unknown in self.system.unknowns:
            if any(own.name == unknown.name for own in like.shifts):
                form = plain.solved_forms()[unknown]
                terms = sympy.Add.make_args(form.value)
                growing = (t for t in terms if driving_term(Explicit.of(form.variables, self.numeric(t))))
                shifts[unknown] = Explicit.of(form.variables, sympy.Add(*growing))
        return Structure(self.system, shifts) if shifts else plain


def spelt(model: Model, name: str) -> str:
    """A parameter's name as the model spells it."""
    known = list(model.parameters)
    for own in (name,) if name in known else known:
        if isinstance(name, str) and canonical(own) == canonical(name):
            return own
    hint = suggestion(str(name), known) or f" Known: {', '.join(known) or 'none'}."
    raise InputError(f"Unknown parameter '{name}'.{hint}")


def is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
