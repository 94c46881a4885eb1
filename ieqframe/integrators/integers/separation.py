"""An integral or a sum as Σ coefficient · ∫ kernel · density, where only the density knows the member."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import sympy

from ieqframe.integrators.line.shared.separation import unshifted
from ieqframe.symbolic.domain import Variable, fresh, is_endless
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Integral, Mixture, Sum, indices_read, variables_of
from ieqframe.symbolic.renaming import with_names
from ieqframe.symbolic.rewriting import rearranged
from ieqframe.symbolic.unknowns import Stored, unknowns_in

_MOST_TERMS = 12
"""Each has a matrix of its own."""

_Product = tuple[Expr, Expr, Expr]
"""Coefficient, kernel and density."""


@dataclass(frozen=True)
class SharedTerm:
    """`mixed` is the integral with a `Mixture` in place of the density, whose variables are for `members`."""

    coefficient: Expr
    mixed: Expr
    mixture: Mixture
    members: tuple[Variable, ...]
    standing_for: Expr
    """The same integral with the density itself."""


@lru_cache(maxsize=1024)
def shared_terms(given: Integral | Sum) -> tuple[SharedTerm, ...]:
    """None at all if some kernel differs from member to member, or holds an unknown."""
    whole = unshifted(given) if isinstance(given, Integral) else given
    free, (variable,) = variables_of(whole), whole.variables
    choices = (own for own in _possible_members(whole) if own and not own & variables_of(whole.args[2]))
    separated = ((own, _Separation(variable, own, free - own).of(whole.body)) for own in choices)
    members, products = next((each for each in separated if each[1]), (free, None))
    densities: dict[tuple[Expr, Expr], Expr] = {}
    for coefficient, kernel, density in products or ():
        densities[coefficient, kernel] = densities.get((coefficient, kernel), 0) + density
    return tuple(_term(whole, *key, density, members) for key, density in densities.items() if density != 0)


@lru_cache(maxsize=1024)
def sum_outside(integral: Integral) -> Expr | None:
    """∫ K(x, y)·Σⱼ C(i, j)·f(j, y) dy as Σⱼ C(i, j)·∫ K(x, y)·f(j, y) dy, for a finite sum over a family."""
    factors = sympy.Mul.make_args(integral.body)
    sums = [own for own in factors if isinstance(own, Sum) and own.variables[0] in indices_read(own)]
    if len(sums) != 1 or sums[0].is_endless or integral.variables[0] in variables_of(sums[0].args[2]):
        return None
    rest = (factor for factor in factors if factor is not sums[0])
    return sums[0].with_body(rearranged(integral.with_body(sympy.Mul(*rest, sums[0].body))))


def _possible_members(whole: Integral | Sum) -> Iterator[frozenset[Variable]]:
    """For a sum, any variable that only the unknowns are read at will do; and any momentum."""
    free = variables_of(whole)
    if isinstance(whole, Integral):
        yield free & indices_read(whole)
        return
    arguments = (variables_of(own) for read in find(whole, Stored) for own in read.arguments)
    if any(is_endless(v.domain) for own in arguments if whole.variables[0] in own for v in own & free):
        return  # in a convolution, each would need the rule of all the others
    yield (read := free.intersection(v for own in find(whole, Stored) for v in variables_of(own)))
    yield read.union(variable for variable in free if variable.axis is not None)


def _term(
    whole: Integral | Sum, coefficient: Expr, kernel: Expr, density: Expr, members: frozenset[Variable]
) -> SharedTerm:
    own = tuple(sorted(members & variables_of(density), key=sympy.default_sort_key))
    # A momentum stays one, so that a sum over its lattice or torus still finds a convolution in it.
    momenta = {point: fresh(point) for point in {v.point for v in own if v.axis is not None}}
    new = tuple(fresh([Variable(v.label)])[0] if v.axis is None else momenta[v.point][v.axis] for v in own)
    body = with_names(density, dict(zip(own, new, strict=True)))
    mixture = Mixture(body, sympy.Tuple(*new), sympy.Tuple()) if own else density
    mixed = rearranged(whole.with_body(kernel * mixture))
    return SharedTerm(coefficient, mixed, mixture, own, whole.with_body(kernel * density))


@dataclass(frozen=True)
class _Separation:
    variable: Variable
    members: frozenset[Variable]
    rows: frozenset[Variable]

    def of(self, part: Expr) -> list[_Product] | None:
        one, variables = sympy.S.One, variables_of(part)
        if self.variable not in variables:
            return [(part, one, one)]
        if variables.isdisjoint(self.members) and not unknowns_in(part):
            return [(one, part, one)]
        if variables.isdisjoint(self.rows):
            return [(one, one, part)]
        products = self._expanded(part)
        return products if products is not None and len(products) <= _MOST_TERMS else None

    def _expanded(self, part: Expr) -> list[_Product] | None:
        if type(part) is Integral:
            outside, inside = part.body.as_independent(*part.variables, as_Add=False)
            return None if outside == 1 else self.of(outside * part.with_body(inside))
        is_mask = isinstance(part, Where) and not unknowns_in(part.args[0])
        if not (part.is_Add or part.is_Mul or is_mask):
            return None
        parts = [found for own in part.args[is_mask:] if (found := self.of(own)) is not None]
        if len(parts) < len(part.args[is_mask:]):
            return None
        if is_mask:
            return self._masked(part.args[0], *parts)
        if part.is_Add:
            return [product for own in parts for product in own]
        products = parts[0]
        for more in parts[1:]:
            products = [(a * d, b * e, c * f) for a, b, c in products for d, e, f in more]
        return products

    def _masked(self, condition: Expr, *branches: list[_Product]) -> list[_Product] | None:
        """The density must not be read where the mask hides it, so that takes the mask if it can."""
        variables = variables_of(condition)
        place = 2 if variables.isdisjoint(self.rows) else 1 if variables.isdisjoint(self.members) else None
        if place is None:
            return None
        products = []
        for holds, branch in zip((condition, sympy.Not(condition)), branches, strict=True):
            for factors in (list(own) for own in branch if 0 not in own):
                is_plain = self.variable not in variables and not factors[0].is_number
                factors[0] = Where(holds, factors[0], sympy.S.Zero) if is_plain else factors[0]
                factors[place] = Where(holds, factors[place], sympy.S.Zero)
                products.append((factors[0], factors[1], factors[2]))
        return products
