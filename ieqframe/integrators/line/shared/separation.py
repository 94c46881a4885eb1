"""An integrand as a sum of products, each of a known kernel and a density that has fewer variables."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations

import sympy

from ieqframe.symbolic.domain import Variable, fresh
from ieqframe.symbolic.expression import Expr, find, transform
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.landmarks import landmarks
from ieqframe.symbolic.unknowns import Stored, unknowns_in

_MOST_TERMS = 12
"""Each has a matrix of its own, so a product that would expand to more is left whole."""

_Products = dict[Expr, Expr]
"""The known coefficient of each factor that holds unknowns."""


@dataclass(frozen=True)
class Term:
    """kernel · inner · density. Only the density holds unknowns. `inner` is an integral, if there is one."""

    kernel: Expr
    inner: Integral | None
    density: Expr


@lru_cache(maxsize=1024)
def separated(integrand: Expr, own: frozenset[Variable]) -> tuple[Term, ...]:
    """`own` are the variables that run along the line. All others tell the rows apart."""
    factors = sympy.Mul.make_args(integrand)
    outside = sympy.Mul(*(factor for factor in factors if not unknowns_in(factor)))
    products = _products(sympy.Mul(*filter(unknowns_in, factors)), own)
    return tuple(_term(outside * known, rest, own) for rest, known in products.items())


@lru_cache(maxsize=1024)
def unshifted(integral: Integral) -> Integral:
    """∫ k(y)·u(x − y) dy as ∫ k(x − z)·u(z) dz, so that all rows read their unknowns at the same points."""
    (variable,) = integral.variables
    lines = {line for _, _, line in landmarks(integral.body, variable).reads}
    if len(lines) != 1 or type(integral) is not Integral or (line := lines.pop()) is None:
        return integral
    offset, slope = line
    if not variables_of(offset) or unknowns_in(offset) or not (slope.is_Number and abs(float(slope)) == 1):
        return integral
    (new,), sign = fresh([variable]), int(slope)
    new.kernels = variable.kernels
    body = integral.body.xreplace({variable: sign * (new - offset)})
    limits = [sign * limit + (0 if limit.is_infinite else offset) for limit in integral.limits]
    return Integral(body, sympy.Tuple(new), sympy.Tuple(*limits[::sign]))


@lru_cache(maxsize=1024)
def cancelled(integral: Integral) -> Integral:
    """With k²·(a + b/k²) as k²·a + b, as a projector under a propagator has it. The pole would be sought."""

    def rule(part: Expr) -> Expr:
        sums = [factor for factor in part.args if factor.is_Add] if part.is_Mul else []
        for factor, total in permutations(sums, 2):
            if any(1 / factor in sympy.Mul.make_args(term) for term in total.args):
                rest = sympy.Mul(*(own for own in part.args if own not in (factor, total)))
                return rest * sympy.Add(*(factor * term for term in total.args))
        return part

    return type(integral)(transform(integral.body, rule), *integral.args[1:])


def is_nested(density: Expr, own: frozenset[Variable]) -> bool:
    """Whether it is an integral whose kernel depends on the row."""
    return isinstance(density, Integral) and not _is_whole(density, own)


def _term(known: Expr, rest: Expr, own: frozenset[Variable]) -> Term:
    if is_nested(rest, own):
        return Term(known, None, rest)
    narrow = own if variables_of(known) <= own | variables_of(rest) else own | variables_of(rest)
    weights = [factor for factor in sympy.Mul.make_args(known) if _is_weight(factor, own, narrow)]
    others = [factor for factor in sympy.Mul.make_args(known) if factor not in weights]
    inner = next((factor for factor in others if isinstance(factor, Integral)), None)
    return Term(sympy.Mul(*(f for f in others if f is not inner)), inner, sympy.Mul(*weights, rest))


def _is_weight(factor: Expr, own: frozenset[Variable], narrow: frozenset[Variable]) -> bool:
    return variables_of(factor) <= narrow and not variables_of(factor).isdisjoint(own)


def _is_whole(part: Expr, own: frozenset[Variable]) -> bool:
    """Splitting gains nothing if it has no variables but those at which it reads unknowns."""
    return variables_of(part) <= own.union(*map(variables_of, find(part, Stored)))


def _products(part: Expr, own: frozenset[Variable]) -> _Products:
    if not unknowns_in(part):
        return {sympy.S.One: part}
    products = None if _is_whole(part, own) else _expanded(part, own)
    return {part: sympy.S.One} if products is None or len(products) > _MOST_TERMS else products


def _expanded(part: Expr, own: frozenset[Variable]) -> _Products | None:
    if part.is_Add:
        return _summed([pair for term in part.args for pair in _products(term, own).items()])
    if part.is_Mul:
        products: _Products = {sympy.S.One: sympy.S.One}
        for factor in part.args:
            more = _products(factor, own).items()
            products = _summed([(a * b, c * d) for a, c in products.items() for b, d in more])
        return products
    if isinstance(part, Where) and not unknowns_in(condition := part.args[0]):
        sides = [_products(branch, own) if branch != 0 else {} for branch in part.args[1:]]
        rests = sides[0] | sides[1]
        return {rest: Where(condition, *(side.get(rest, sympy.S.Zero) for side in sides)) for rest in rests}
    if type(part) is Integral and part.limits:
        products = _products(part.body, own)
        if all(variables_of(rest).isdisjoint(part.variables) for rest in products):
            return {rest: part.with_body(known) for rest, known in products.items()}
    return None


def _summed(pairs: list[tuple[Expr, Expr]]) -> _Products:
    products: _Products = {}
    for rest, known in pairs:
        products[rest] = products.get(rest, 0) + known
    return products
