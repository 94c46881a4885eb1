"""Weights, logarithms and values beyond a domain, rewritten away before anything is discretised."""

from collections.abc import Collection
from functools import lru_cache

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Variable, fresh
from ieqframe.symbolic.expression import Expr, as_expression, find, subexpressions, transform
from ieqframe.symbolic.functions import ImaginaryPart, Modulus, Phase, Principal, RealPart, Where, canonical
from ieqframe.symbolic.integrals import Binder, FinitePart, Integral, described
from ieqframe.symbolic.unknowns import Application, Read, Stored, Unknown, in_use, unknowns_in


def in_stored_values(expression: Expr) -> Expr:
    """The expression in terms of what the grids hold."""
    return _expand(as_expression(expression), ())


def rearranged(expression: Expr) -> Expr:
    """With no unknown left in a limit, and with masks and constant factors moved outward."""
    fixed = transform(expression, _with_fixed_limits)
    return transform(fixed, lambda part: _with_constants_outside(_with_masks_outside(part)))


def without(expression: Expr, unknowns: Collection[Unknown]) -> Expr:
    """With these unknowns at zero; NaN if that has no meaning."""
    zeros = {read: sympy.S.Zero for read in find(expression, Stored) if read.function in unknowns}
    try:
        rest = expression.xreplace(zeros)
    except (TypeError, ValueError):  # SymPy refuses to compare with 1/0
        return sympy.nan
    return transform(rest, lambda part: part.with_body(part.body) if isinstance(part, Binder) else part)


def is_complex(expression: Expr) -> bool:
    """Whether it can have an imaginary part, given that real input stays real."""
    hides = (RealPart, ImaginaryPart, Modulus, Phase, Application, sympy.logic.boolalg.BooleanFunction)

    def descend(part: Expr) -> bool:
        return not (isinstance(part, hides) or part.is_Relational)

    return any(
        part is sympy.I
        or isinstance(part, sympy.hankel1 | sympy.hankel2 | Principal)
        or (isinstance(part, Unknown) and part.complex)
        or (isinstance(part, Application) and part.function.complex)
        or (isinstance(part, Read) and any(map(is_complex, part.arguments)))
        for part in subexpressions(expression, descend)
    )


@lru_cache(maxsize=64)
def _expand(expression: Expr, beyond: tuple[Unknown, ...]) -> Expr:
    """`beyond` lists the unknowns whose outside value is being expanded: there they are read inside."""

    def rule(part: Expr) -> Expr:
        if isinstance(part, Read):
            return _read(part, beyond)
        if isinstance(part, Unknown) and not part.domains:
            return _inside(part, ())
        return part

    expression = canonical(expression)
    for part in subexpressions(sympy.Tuple(expression)):
        for argument in part.args[isinstance(part, Application) :]:
            if isinstance(argument, Unknown) and argument.domains:
                raise InputError(f"'{argument.name}' is a function and needs its argument.")
    return transform(expression, rule)


def _inside(unknown: Unknown, arguments: tuple[Expr, ...]) -> Expr:
    value = Stored(unknown, sympy.Tuple(*[0] * len(arguments)), *arguments)
    if unknown.logarithmic:
        value = sympy.exp(value)
    if unknown.weight is None:
        return value
    weight = canonical(unknown.apply(unknown.weight, arguments))
    if unknowns_in(weight):
        raise InputError(f"The weight of '{unknown.name}' must be a known function.")
    return weight * value


@lru_cache(maxsize=64)
def _anywhere(unknown: Unknown, beyond: tuple[Unknown, ...]) -> tuple[tuple[Variable, ...], Expr]:
    """General coordinates, and the unknown's value there."""
    in_use.add(unknown)
    general = unknown.own_variables()
    value = _inside(unknown, general)
    if unknown.outside is None or unknown in beyond:
        return general, value
    points = zip(unknown.domains, unknown.split(general), strict=True)
    inside = sympy.And(*(domain.contains(point) for domain, point in points))
    return general, Where(inside, value, _expand(unknown.apply(unknown.outside, general), (*beyond, unknown)))


@lru_cache(maxsize=64)
def _read(read: Read, beyond: tuple[Unknown, ...]) -> Expr:
    # A complex argument is neither inside nor outside. Such a read is replaced before anything is solved.
    is_plain = read.function.outside is not None and any(map(is_complex, read.arguments))
    general, value = _anywhere(read.function, (*beyond, read.function) if is_plain else beyond)
    for variable, order in zip(general, read.orders, strict=True):
        value = value.diff(variable, order) if order else value
    return value.xreplace(dict(zip(general, read.arguments, strict=True)))


def _with_fixed_limits(part: Expr) -> Expr:
    """Move unknowns from the limits into the integrand, where they are differentiated like any other."""
    if not (isinstance(part, Integral) and unknowns_in(part.args[2])):
        return part
    if isinstance(part, FinitePart):
        raise InputError(
            f"The limits of {described(part)} must be known, since a finite part may change with the scale"
            " of its variable. Write it over a fixed range."
        )
    lower, upper = part.limits
    (new,) = fresh([Variable(part.variables[0].label)])
    new.kernels = part.variables[0].kernels
    if lower.is_infinite:
        place, jacobian, limits = upper + new, 1, (lower, 0)
    elif upper.is_infinite:
        place, jacobian, limits = lower + new, 1, (0, upper)
    else:
        place, jacobian, limits = lower + (upper - lower) * new, upper - lower, (0, 1)
    body = part.body.xreplace({part.variables[0]: place})
    return jacobian * part.func(body, sympy.Tuple(new), sympy.Tuple(*limits))


def _with_masks_outside(part: Expr) -> Expr:
    """a·where(c, b, 0) as where(c, a·b, 0), so that a is not read where it has no meaning."""
    for mask in part.args if part.is_Mul else ():
        if isinstance(mask, Where) and 0 in mask.args[1:]:
            rest = [factor for factor in part.args if factor is not mask]
            return Where(mask.args[0], *(_with_masks_outside(sympy.Mul(b, *rest)) for b in mask.args[1:]))
    return part


def _with_constants_outside(part: Expr) -> Expr:
    """An inner integral that is left without unknowns is then computed once, not at every iteration."""
    if not (isinstance(part, Integral) and part.limits):
        return part
    factors = [piece for f in sympy.Mul.make_args(part.body) for piece in _separated(f, part.variables[0])]
    inside = [factor for factor in factors if part.variables[0] in factor.free_symbols]
    return sympy.Mul(*(f for f in factors if f not in inside), part.with_body(sympy.Mul(*inside)))


def _separated(factor: Expr, variable: Variable) -> list[Expr]:
    """A Gaussian in several variables as a product. No factor exceeds one, so none can overflow."""
    if isinstance(factor, sympy.exp):
        scale, total = factor.exp.as_independent(*factor.exp.free_symbols, as_Add=False)
        exponents = [scale * terms for terms in total.as_independent(variable, as_Add=True)]
        if all(exponent.is_nonpositive for exponent in exponents):
            return [sympy.exp(exponent) for exponent in exponents]
    return [factor]
