"""Volterra equations of the first kind, in a form that collocation can solve.

It is unstable if the kernel vanishes on the diagonal. But a residual that starts at zero stays zero just if
its derivative does, so such an equation is differentiated. See Linz, Analytical and Numerical Methods for
Volterra Equations (1985).
"""

import sympy

from ieqframe.symbolic.derivatives import Diff
from ieqframe.symbolic.domain import Variable, free_variables
from ieqframe.symbolic.expression import Expr, find, pointwise_derivative, subexpressions, transform
from ieqframe.symbolic.facts import Facts
from ieqframe.symbolic.integrals import Integral, PrincipalValue
from ieqframe.symbolic.switches import is_continuous, switching
from ieqframe.symbolic.unknowns import Stored

_MOST_DERIVATIVES = 8

_BESIDE = sympy.Rational(1, 10**50)
"""At this distance from the start, and at its square, only the leading power of a residual is left."""

_CANCELLED = 1e-14
"""What rounding leaves of known terms that cancel."""


def well_formed(residual: Expr) -> Expr:
    """An equivalent residual. That of any other kind of equation stays as it is."""
    variables = free_variables(residual)
    if len(variables) != 1 or _has_local_reads(residual) or residual.has(Diff, PrincipalValue):
        return residual
    (x,) = variables
    limits = {part.limits for part in find(residual, Integral) if part.has(Stored)}
    if (
        len(limits) != 1
        or (pair := limits.pop()).count(x) != 1
        or not (start := pair[pair[0] == x]).is_number
    ):
        return residual
    residual = _differentiated(residual, x, start, 1 if pair[1] == x else -1)
    return _levelled(residual, x) if start.is_infinite else residual


def _levelled(residual: Expr, x: Variable) -> Expr:
    """Divided by the exponential factors of its kernel on the diagonal, which would underflow far out."""
    integrals = [part for part in find(residual, Integral) if part.has(Stored)]
    if len(integrals) != 1:
        return residual
    (integral,) = integrals
    known, term = residual.as_independent(Stored, as_Add=True)
    factors = (*sympy.Mul.make_args(term), *sympy.Mul.make_args(integral.body))
    exponent = sympy.Add(*(f.exp for f in factors if isinstance(f, sympy.exp) and not f.has(Stored)))
    level = sympy.exp(-sympy.expand_mul(exponent.xreplace({integral.variables[0]: x})))
    if not level.has(x) or (term / integral).has(Stored):
        return residual
    body = sympy.powsimp(level * term / integral * integral.body, combine="exp")
    return integral.with_body(body) + sympy.powsimp(sympy.expand_mul(level * known), combine="exp")


def _differentiated(residual: Expr, x: Variable, start: Expr, inward: int) -> Expr:
    """Until its kernel does not vanish on the diagonal, or a constant or a jump would be lost."""
    for _ in range(_MOST_DERIVATIVES):
        current = transform(residual, lambda part: _with_plain_reads(part, x))
        if any(read.has(x) for read in find(current, Stored)) or _reads_diagonal(current, x):
            break
        derivative = pointwise_derivative(current, x)
        if _has_local_reads(derivative) or derivative.has(sympy.nan, sympy.zoo):
            break
        has_jump = not all(is_continuous(current, part, Facts()) for part in switching(current, x))
        if has_jump or not _starts_at_zero(current, x, start, inward):
            break
        residual = derivative
    return residual


def _reads_diagonal(residual: Expr, x: Variable) -> bool:
    """The usual case, told without a derivative: one integral, whose kernel does not vanish there."""
    integrals = [part for part in find(residual, Integral) if part.has(Stored)]
    return len(integrals) == 1 and _has_local_reads(
        integrals[0].body.xreplace({integrals[0].variables[0]: x})
    )


def _has_local_reads(expression: Expr) -> bool:
    outside = subexpressions(expression, lambda part: not isinstance(part, Integral))
    return any(isinstance(part, Stored) and part.arguments for part in outside)


def _with_plain_reads(part: Expr, x: Variable) -> Expr:
    """A convolution with the shift in its kernel, so that no derivative falls on the unknown."""
    if isinstance(part, Integral) and any(read.has(x) for read in find(part.body, Stored)):
        (y,) = part.variables
        return part.with_body(part.body.xreplace({y: sum(part.limits) - y}))
    return part


def _starts_at_zero(residual: Expr, x: Variable, start: Expr, inward: int) -> bool:
    """Whether it tends to zero at the start, where its integrals vanish. False if that cannot be told."""

    def estimated(part: Expr) -> Expr:
        if not isinstance(part, Integral):
            return sympy.Float(0.7) if isinstance(part, Stored) else part
        if start.is_infinite:
            return sympy.S.Zero if start in part.limits else sympy.nan
        lower, upper = part.limits or (sympy.nan, sympy.nan)
        return (upper - lower) * part.body.xreplace({part.variables[0]: lower + (upper - lower) * 3 / 8})

    exact = residual.xreplace({number: sympy.Rational(number) for number in residual.atoms(sympy.Float)})
    terms = sympy.Add.make_args(sympy.expand_mul(transform(exact, estimated)))
    distances = (_BESIDE, _BESIDE**2)
    places = (-inward / d if start.is_infinite else sympy.Rational(start.n()) + inward * d for d in distances)
    try:
        near, nearer = ([complex(term.xreplace({x: place}).n()) for term in terms] for place in places)
    except (TypeError, ValueError, OverflowError):
        return False
    size = sum(map(abs, nearer))
    # Terms that grow toward the start would hide any constant in their rounding errors.
    is_bounded = size <= 2 * sum(map(abs, near))
    return is_bounded and abs(sum(nearer)) <= abs(sum(near)) / 10 + _CANCELLED * size
