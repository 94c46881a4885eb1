"""Lengths and scalar products of linear combinations of vectors, which is all that rotations leave alone."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product as pairs

import sympy

from ieqframe.manifolds.space.geometry import FlatSpace
from ieqframe.manifolds.symmetric import Point
from ieqframe.symbolic.expression import Expr, find, transform
from ieqframe.symbolic.integrals import variables_of
from ieqframe.symbolic.rewriting import is_complex

Combination = dict[Expr, Expr]
"""The coefficient of each vector. A vector is the symbol of a point, or the number of an axis."""


class VectorInvariant(sympy.Expr):  # type: ignore[misc]
    """Each argument is a combination, as a tuple of pairs."""

    is_commutative = True
    is_real = True

    @property
    def sides(self) -> list[Combination]:
        return [dict(map(tuple, side)) for side in self.args]


class Length(VectorInvariant):
    is_nonnegative = True


class ScalarProduct(VectorInvariant):
    pass


def combined(*terms: tuple[Expr, Combination]) -> Combination:
    total: Combination = {}
    for factor, combination in terms:
        for vector, coefficient in combination.items():
            total[vector] = total.get(vector, 0) + factor * coefficient
    return {vector: total[vector] for vector in sympy.ordered(total) if total[vector] != 0}


def without(combination: Combination, vectors: Iterable[Expr]) -> Combination:
    return {vector: combination[vector] for vector in combination if vector not in vectors}


def axes_in(combination: Combination) -> list[Expr]:
    return [vector for vector in combination if vector.is_Integer]


def ratio(first: Combination, second: Combination) -> Expr | None:
    """The λ with first = λ·second, if there is one."""
    if first.keys() != second.keys():
        return None
    ratios = {sympy.cancel(first[vector] / second[vector]) for vector in first}
    return ratios.pop() if len(ratios) == 1 else None


class PointSymbol(sympy.Symbol):  # type: ignore[misc]
    """A vector variable as a whole."""

    point: Point


@lru_cache(maxsize=1024)
def symbol_of(point: Point) -> PointSymbol:
    symbol = PointSymbol(f"{point[0].label} {point[0].serial} {point[0].domain!r}")
    symbol.point = point
    return symbol


@dataclass(frozen=True)
class VectorAlgebra:
    """For all spaces of one dimension, since a rotation turns positions and momenta together."""

    dimension: int

    def owns(self, variable: Expr) -> bool:
        return isinstance(variable.domain, FlatSpace) and variable.domain.dimension == self.dimension

    def symbols_in(self, expression: Expr) -> list[Expr]:
        """Those of the points whose components it holds."""
        points = {variable.point for variable in variables_of(expression) if self.owns(variable)}
        return list(sympy.ordered(map(symbol_of, points)))

    def combination(self, components: Sequence[Expr]) -> Combination:
        """The last component gives the points' coefficients, and the axes take whatever that leaves."""
        rest = [sympy.S.Zero] * (self.dimension - len(components)) + list(map(_rational, components))
        last, found = sympy.expand_mul(rest[-1]), {}
        for symbol in self.symbols_in(last):
            point = symbol.point
            found[symbol] = last.coeff(point[-1])
            rest = [sympy.expand_mul(own - found[symbol] * x) for own, x in zip(rest, point, strict=True)]
        return combined((1, found), (1, {sympy.Integer(axis): own for axis, own in enumerate(rest)}))

    def component(self, combination: Combination, axis: int) -> Expr:
        points = without(combination, axes_in(combination))
        terms = (coefficient * symbol.point[axis] for symbol, coefficient in points.items())
        return sympy.Add(combination.get(sympy.Integer(axis), 0), *terms)

    def length(self, combination: Combination) -> Expr:
        if len(combination) == len(axes_in(combination)):
            return sympy.sqrt(sympy.Add(*(coefficient**2 for coefficient in combination.values())))
        lead = next(own for vector, own in combination.items() if not vector.is_Integer)
        lead = lead if lead.is_number or len(combination) == 1 else sympy.S.One
        return abs(lead) * Length(_frozen(combined((1 / lead, combination))))

    def product(self, first: Combination, second: Combination) -> Expr:
        """Only terms with real, scalar coefficients stay together."""
        terms = pairs(self._parts(first), self._parts(second))
        return sympy.Add(*(a * b * self._plain_product(u, v) for (a, u), (b, v) in terms))

    def expanded(self, node: VectorInvariant) -> Expr:
        """In the lengths and products of single points."""
        terms = pairs(node.sides[0].items(), node.sides[-1].items())
        one = sympy.S.One
        total = sympy.Add(*(a * b * self._plain_product({u: one}, {v: one}) for (u, a), (v, b) in terms))
        return sympy.sqrt(total) if isinstance(node, Length) else total

    def substituted(self, expression: Expr, symbol: Expr, value: Combination) -> Expr:
        """With a combination in place of a point."""

        def side(own: Combination) -> Combination:
            return combined((1, without(own, [symbol])), (own.get(symbol, 0), value))

        def rebuilt(node: VectorInvariant) -> Expr:
            sides = map(side, node.sides)
            return self.length(*sides) if isinstance(node, Length) else self.product(*sides)

        components = {x: self.component(value, axis) for axis, x in enumerate(symbol.point)}
        return expression.xreplace(components | replacements(expression, symbol, rebuilt))

    def with_fixed_directions(self, expression: Expr, symbol: Expr) -> Expr:
        """A sum of a point's components as its product with one vector, which needs only one angle."""
        point, outer = symbol.point, variables_of(expression)

        def rule(part: Expr) -> Expr:
            if not part.is_Add or len(variables_of(part).intersection(point)) < 2:
                return part
            linear = {sympy.Integer(x.axis): part.coeff(x) for x in point}
            fixed = {
                k: own for k, own in linear.items() if self._is_plain(own) and variables_of(own) <= outer
            }
            if len(fixed := combined((1, fixed))) < 2:
                return part
            rest = sympy.Add(part, *(-own * point[int(axis)] for axis, own in fixed.items()))
            return rest + ScalarProduct(_frozen({symbol: sympy.S.One}), _rational(_frozen(fixed)))

        return transform(expression, rule)

    def without_last_axis(self, expression: Expr) -> Expr:
        """A sum over components that is spelt out, as the scalar product that it is; if that spares axes."""
        last = {symbol.point[-1]: symbol for symbol in self.symbols_in(expression)}
        if variables_of(expression).isdisjoint(last) or not expression.is_polynomial(*last):
            return expression
        terms = []
        for term in sympy.Add.make_args(
            sympy.expand(expression, deep=False) if expression.is_Add else expression
        ):
            scalar, monomial = sympy.expand_multinomial(term, deep=False).as_independent(*last, as_Add=False)
            powers = monomial.as_powers_dict().items() if monomial != 1 else []
            if not all(base in last for base, _ in powers):
                terms.append(term)
                continue
            factors = [last[base] for base, power in powers for _ in range(power)]
            products = map(self._last_product, factors[::2], factors[1::2])
            terms.append(term if len(factors) % 2 else scalar * sympy.Mul(*products))
        rewritten = sympy.Add(*(sympy.expand_mul(term, deep=False) for term in terms))
        return min(expression, rewritten, key=self._axis_count)

    def _last_product(self, first: Expr, second: Expr) -> Expr:
        others = (a * b for a, b in zip(first.point[:-1], second.point[:-1], strict=True))
        return self._plain_product({first: sympy.S.One}, {second: sympy.S.One}) - sympy.Add(*others)

    def _axis_count(self, expression: Expr) -> int:
        own: Iterable[Expr] = filter(self.owns, variables_of(expression))
        return len({variable.axis for variable in own if variable.axis >= variable.domain.frequency_axes})

    def _is_plain(self, coefficient: Expr) -> bool:
        return not (
            coefficient.has(VectorInvariant) or self.symbols_in(coefficient) or is_complex(coefficient)
        )

    def _parts(self, combination: Combination) -> list[tuple[Expr, Combination]]:
        odd = [vector for vector, coefficient in combination.items() if not self._is_plain(coefficient)]
        return [(1, without(combination, odd)), *((combination[v], {v: sympy.S.One}) for v in odd)]

    def _plain_product(self, first: Combination, second: Combination) -> Expr:
        for one, other in ((first, second), (second, first)):
            if len(one) == len(axes_in(one)):
                return sympy.Add(*(own * self.component(other, int(axis)) for axis, own in one.items()))
        if (factor := ratio(first, second)) is not None and factor.is_number:
            return factor * self.length(second) ** 2
        return ScalarProduct(*sympy.ordered(map(_frozen, (first, second))))


def replacements(expression: Expr, symbol: Expr, rule: Callable[[VectorInvariant], Expr]) -> dict[Expr, Expr]:
    """For each length and product that holds a point."""
    return {node: rule(node) for node in find(expression, VectorInvariant) if node.has(symbol)}


def _frozen(combination: Combination) -> Expr:
    return sympy.Tuple(*(sympy.Tuple(*pair) for pair in combination.items()))


def _rational(expression: Expr) -> Expr:
    """Coefficients must cancel exactly."""
    return expression.xreplace(
        {own: sympy.Rational(repr(float(own))) for own in find(expression, sympy.Float)}
    )
