"""An unknown at a complex argument is the right side of its equation u(x) = …, with that argument for x.

What the formula shows to be no analytic function of x is refused here. Whether a pole crosses the range of an
integral depends on the argument and on the solution, so each such read gets a `Checkpost` as a factor.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.explicit import Explicit
from ieqframe.equations.system import System
from ieqframe.errors import InputError
from ieqframe.symbolic.cuts import has_cut
from ieqframe.symbolic.domain import Variable, ends, free_variables
from ieqframe.symbolic.expression import Expr, find, subexpressions, transform
from ieqframe.symbolic.functions import (
    Conjugate,
    Floor,
    ImaginaryPart,
    Modulus,
    Phase,
    RealPart,
    Sign,
    canonical,
)
from ieqframe.symbolic.integrals import Binder, Integral, Sum, described, variables_of
from ieqframe.symbolic.landmarks import singular_arguments
from ieqframe.symbolic.numerical import NumericalCall, NumericalFunction, Orders
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Read, Unknown, unknowns_in

_NOT_ANALYTIC = (Modulus, Sign, Floor, RealPart, ImaginaryPart, Conjugate, Phase, sympy.atan2)


class Checkpost(NumericalFunction):
    """The function 1 of an argument's real and imaginary part, which `solution.analyticity` gives its check.

    pieces: the parts of the equation that may be analytic in `variable` in one region only.
    kernels: integrals of their kernels alone, each with its piece. They may not exist.
    cleared: the corners of convex regions in which they have been found so.
    """

    dimension, complex = 2, False

    def __init__(self, name: str, form: Explicit) -> None:
        self.variable = form.variable
        parts = subexpressions(form.value, lambda part: not isinstance(part, Binder))
        doubtful = (part for part in parts if isinstance(part, Binder) or has_cut(part))
        self.pieces = [part for part in doubtful if form.variable in variables_of(part)]
        self.kernels = {
            own: piece for piece in self.pieces if (own := _without_density(piece, form.variable)) is not None
        }
        self.cleared: list[Array] = []

    @property
    def is_fixed(self) -> bool:
        """Whether the pieces are singular at places that no unknown moves."""
        parts = (part for piece in self.pieces for part in subexpressions(piece))
        poles = (own for part in parts for own in singular_arguments(part) if own.has(self.variable))
        reads = (read for piece in self.pieces for read in find(piece, Read))
        return not (any(map(unknowns_in, poles)) or any(read.has(self.variable) for read in reads))

    def evaluate(self, points: Array, orders: Orders) -> Array:
        return np.full(len(points), float(not any(orders)))


@dataclass
class ComplexReads:
    """Rewrites the expressions of one system."""

    system: System
    _forms: dict[Unknown, tuple[Explicit, Checkpost]] = field(default_factory=dict)

    def __call__(self, expression: Expr, within: tuple[Unknown, ...] = ()) -> Expr:
        """`within` are the unknowns whose equations are being written out."""
        if not has_complex_reads(expression):
            return expression
        return transform(
            canonical(expression),
            lambda part: self._written_out(part, within) if _is_complex_read(part) else part,
        )

    def checkposts_alone(self, expression: Expr) -> Expr:
        """With 1 for the value of each such read, which shows their arguments at no cost."""

        def rule(part: Expr) -> Expr:
            return self._checkpost(part) if _is_complex_read(part) else part

        return transform(canonical(expression), rule)

    def _checkpost(self, read: Read) -> Expr:
        if (unknown := read.function) not in self._forms:
            form = _analytic_form(self.system, unknown)
            self._forms[unknown] = form, Checkpost(f"'{unknown.name}'", form)
        return self._forms[unknown][1](RealPart(*read.arguments), ImaginaryPart(*read.arguments))

    def _written_out(self, read: Read, within: tuple[Unknown, ...]) -> Expr:
        unknown = read.function
        if unknown in within:
            raise _refusal(unknown, "its equation would then need it at complex arguments in turn")
        checkpost, (form, _) = self._checkpost(read), self._forms[unknown]
        return checkpost * self(form.at(*read.arguments, *read.orders), (*within, unknown))


def continued(expression: Expr, variable: Variable, argument: Expr) -> Expr:
    """Any function of one variable, such as an output, at a complex argument."""
    form = Explicit(variable, canonical(expression))
    if isinstance(form.value, Read):
        return form.at(argument)
    if obstacle := _obstacle(form) if ends(variable.domain) else "its variable is not on an interval":
        raise InputError(f"This function cannot be read at a complex argument: {obstacle}.")
    return Checkpost("this function", form)(RealPart(argument), ImaginaryPart(argument)) * form.at(argument)


@lru_cache(maxsize=1024)
def has_complex_reads(expression: Expr) -> bool:
    return any(map(_is_complex_read, subexpressions(expression)))


def _is_complex_read(part: Expr) -> bool:
    return (
        isinstance(part, Read)
        and part.may_have_complex_argument
        and any(is_complex(canonical(own)) for own in part.arguments)
    )


def _analytic_form(system: System, unknown: Unknown) -> Explicit:
    if unknown.dimension != 1 or not ends(unknown.domains[0]):
        raise _refusal(unknown, "only a function of one variable on an interval is continued")
    stated = zip(system.equations, system.residuals, strict=True)
    forms = [_solved(unknown, canonical(residual)) for equation, residual in stated if equation.rows is None]
    obstacles = [(_obstacle(form), form) for form in forms if form is not None]
    for form in (form for obstacle, form in obstacles if not obstacle):
        return form
    explicit = f"no equation gives it explicitly, as {unknown.name}({unknown.labels[0]}) = …"
    raise _refusal(unknown, obstacles[0][0] if obstacles else explicit)


def _solved(unknown: Unknown, residual: Expr) -> Explicit | None:
    """If the equation is linear in u(x), and has u(x) nowhere else outside its integrals."""
    variables = free_variables(residual)
    if [variable.domain for variable in variables] != list(unknown.domains):
        return None
    (variable,) = variables
    read, symbol = unknown(variable), sympy.Dummy()
    replaced = residual.xreplace({read: symbol})
    slope = replaced.diff(symbol) if not any(own.has(symbol) for own in find(replaced, Binder)) else symbol
    if slope == 0 or slope.has(symbol) or any(own.has(symbol) for own in find(replaced, sympy.Rel)):
        return None
    value = -replaced.xreplace({symbol: sympy.S.Zero}) / slope
    local = subexpressions(value, lambda part: not isinstance(part, Binder))
    is_implicit = any(isinstance(p, Read) and p.function == unknown and p.has(variable) for p in local)
    return None if is_implicit else Explicit(variable, value)


def _obstacle(form: Explicit) -> str:
    """Why the formula is no analytic function of its variable; empty if it may be one."""
    x: Variable = form.variable
    for part in subexpressions(form.value, lambda part: x in variables_of(part)):
        if x not in variables_of(part):
            continue
        if isinstance(part, Integral | Sum):
            if x in variables_of(part.args[2]):
                return f"a limit of {described(part)} in its equation moves with '{x.label}'"
        elif isinstance(part, NumericalCall):
            return f"its equation holds {described(part)}, which has values at real arguments only"
        elif isinstance(part, (*_NOT_ANALYTIC, Binder)) or part.is_Relational:
            return f"its equation holds {described(part)}, which is not analytic in '{x.label}'"
    return ""


def _without_density(piece: Expr, x: Variable) -> Expr | None:
    """A pole may cross where a Gaussian is below rounding, and yet its residue grows large further on."""
    if type(piece) is not Integral or not piece.limits or piece.body.has(Binder):
        return None
    (y,), kernel = piece.variables, sympy.Mul(*(own for own in sympy.Mul.make_args(piece.body) if own.has(x)))
    poles = (own for part in subexpressions(kernel) for own in singular_arguments(part))
    if not any(own.has(x) and own.has(y) for own in poles):
        return None
    is_endless = any(limit.is_infinite for limit in piece.limits)
    return piece.with_body(kernel / sympy.sqrt(1 + y**2) if is_endless else kernel)


def _refusal(unknown: Unknown, reason: str) -> InputError:
    return InputError(f"'{unknown.name}' cannot be read at a complex argument: {reason}.")
