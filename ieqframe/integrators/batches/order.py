"""A sum over momenta changes places with the integrals in its summand, so that it meets only products."""

import itertools
from collections.abc import Sequence
from functools import lru_cache, reduce

import sympy

from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, subexpressions, transform
from ieqframe.symbolic.functions import Conjugate, ImaginaryPart, Modulus, RealPart, Where
from ieqframe.symbolic.integrals import Binder, Integral, Sum, variables_of
from ieqframe.symbolic.landmarks import coefficients, landmarks
from ieqframe.symbolic.unknowns import Stored

_MOST_TERMS = 64

_MILD = (Conjugate, ImaginaryPart, Modulus, RealPart, sympy.log, sympy.tanh, sympy.atan, sympy.erf)
"""Functions without a peak. A step shows at any nodes."""

_Term = tuple[tuple[Binder, ...], Expr]
"""Some integrals or sums, the outermost first, and what stands under them."""


@lru_cache(maxsize=256)
def with_sum_inside(total: Integral) -> Expr | None:
    """Σ_q ∫ ds f as ∫ ds Σ_q f, wherever f holds another momentum beside q. None if nothing can move."""
    terms = _opened(total.body, frozenset(total.variables), type(total.variables[0].domain))
    if not any(binders for binders, _ in terms):
        return None
    parts = []
    for binders, body in terms:
        part = total.with_body(body)
        for binder in reversed(binders):
            part = binder.with_body(part)
        parts.append(part)
    return sympy.Add(*parts)


@lru_cache(maxsize=256)
def with_factors_outside(total: Integral) -> Integral:
    """Σ_q Σ_p a(q) b(p, q) as Σ_q a(q) Σ_p b(p, q), at any depth."""

    def factored(part: Expr) -> Expr:
        if type(part) is not Integral or part.limits:
            return part
        body = part.body
        masks: list[Expr] = []
        while isinstance(body, Where) and body.args[2] == 0:
            body, masks = body.args[1], [*masks, body.args[0]]
        outside, inside = body.as_independent(*part.variables, as_Add=False)
        outer = [mask for mask in masks if variables_of(mask).isdisjoint(part.variables)]
        inside = masked(inside, [mask for mask in masks if mask not in outer])
        return masked(outside * part.with_body(inside), outer)

    return Integral(transform(total.body, factored), *total.args[1:])


def masked(part: Expr, conditions: Sequence[Expr]) -> Expr:
    """Zero unless all hold. They are asked in order."""
    return reduce(lambda inner, condition: Where(condition, inner, sympy.S.Zero), conditions[::-1], part)


def _opened(part: Expr, loops: frozenset[Variable], kind: type) -> list[_Term]:
    """`kind` is the class of the manifolds whose variables are momenta."""
    closed: list[_Term] = [((), part)]
    momenta = {variable.point for variable in variables_of(part) if isinstance(variable.domain, kind)}
    if len(momenta) < 2 or variables_of(part).isdisjoint(loops) or not part.has(Binder):
        return closed
    if isinstance(part, Integral) and isinstance(part.variables[0].domain, kind):
        terms = [(b, part.with_body(own)) for b, own in _opened(part.body, loops.union(part.variables), kind)]
    elif isinstance(part, Integral | Sum) and has_fixed_breaks(part, loops, allows_poles=True):
        terms = [((part, *binders), own) for binders, own in _opened(part.body, loops, kind)]
    elif part.is_Add:
        terms = [term for own in part.args for term in _opened(own, loops, kind)]
    elif part.is_Mul:
        choices = itertools.product(*(_opened(own, loops, kind) for own in part.args))
        terms = [
            (sum((binders for binders, _ in choice), ()), sympy.Mul(*(own for _, own in choice)))
            for choice in itertools.islice(choices, _MOST_TERMS + 1)
        ]
    elif isinstance(part, Where) and part.args[2] == 0:
        terms = [(b, Where(part.args[0], own, sympy.S.Zero)) for b, own in _opened(part.args[1], loops, kind)]
    else:
        return closed
    # One integral in two factors would bind its variable twice.
    is_sound = all(len({binder.variables for binder in binders}) == len(binders) for binders, _ in terms)
    return terms if is_sound and len(terms) <= _MOST_TERMS and any(b for b, _ in terms) else closed


@lru_cache(maxsize=1024)
def has_fixed_breaks(binder: Binder, momenta: frozenset[Variable], allows_poles: bool = False) -> bool:
    """Whether no limit, kink or peak moves with the momenta. Outside their sum, no rule could find it.

    A pole off the line may, if it `allows_poles`: its flanks are so wide that every rule finds them.
    """
    if not variables_of(binder.args[2]).isdisjoint(momenta):
        return False
    if isinstance(binder, Sum) or not binder.limits:
        return True
    (variable,) = binder.variables
    found = landmarks(binder.body, variable)
    places = [own.place for own in found.singularities if not (allows_poles and own.place.is_real is False)]
    lines = [part for _, _, line in found.reads for part in line or ()]
    if variables_of(sympy.Tuple(*places, *found.kinks, *found.curves, *found.moving, *lines)) & momenta:
        return False
    moving = (
        p for p in subexpressions(binder.body) if variable in variables_of(p) and variables_of(p) & momenta
    )
    return all(_has_no_peak(part, variable) for part in moving)


def _has_no_peak(part: Expr, variable: Variable) -> bool:
    """Of its own making. An exponential of a linear function is largest at an end."""
    if isinstance(part, sympy.exp | sympy.sin | sympy.cos):
        return isinstance(part.args[0], Stored) or coefficients(part.args[0], variable, 1) is not None
    if part.is_Pow:
        return bool(part.exp.is_Number and (part.exp > 0 or not part.base.has(sympy.exp)))
    return not isinstance(part, sympy.Function) or isinstance(part, _MILD)
