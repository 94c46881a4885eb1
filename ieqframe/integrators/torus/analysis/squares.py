"""Components and scalar products of k, q and p = k − q, as polynomials in what belongs to one leg."""

from collections.abc import Callable
from functools import cache

import sympy

from ieqframe.integrators.torus.analysis.invariance import Point
from ieqframe.integrators.torus.analysis.legs import leg_variables
from ieqframe.integrators.torus.analysis.polynomials import (
    Monomial,
    Polynomial,
    collected,
    exponents,
    monomial,
    product,
    total,
)
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.vectors import Dot, dot

K, Q, P = range(3)

Axes = frozenset[int]
_Combination = tuple[float, float]
"""α and β of the vector αk + βq."""

_COMBINATIONS: tuple[_Combination, ...] = ((1, 0), (0, 1), (1, -1))


class Squares:
    """`generator(leg, expression)` numbers a generator. Those made here are components and squares."""

    def __init__(self, integral: Integral, point: Point, generator: Callable[[int, Expr], int]) -> None:
        self._outer, self._loop, self._generator = point, integral.variables, generator
        self._points = (point, *[leg_variables(self._loop[0].domain)] * 2)
        self._components: dict[int, tuple[int, int]] = {}
        """The axis and the leg of each generator that is a component."""
        self._made: set[Expr] = set()
        self._square = cache(self._squared)
        used = {found[0] for part in find(integral.body, Dot) if (found := self._vectors(part))}
        self._whole = frozenset(range(len(point)))
        alike = {
            frozenset(b for b in self._whole if all((a in axes) == (b in axes) for axes in used))
            for a in self._whole
        }
        self._blocks = sorted(alike, key=lambda axes: (len(axes), min(axes)))
        # The whole square stands in for the smallest block's, so that it cancels against a denominator.
        self._replaced = self._blocks[0] if self._whole in used and len(alike) > 1 else None

    def holds(self, expression: Expr) -> bool:
        """Whether a generator is one of those made here."""
        return expression in self._made

    def polynomial(self, part: Expr) -> Polynomial | None:
        """For a component of a combination of k and q, or a scalar product of two combinations."""
        if isinstance(part, Dot):
            found = self._vectors(part)
            return None if found is None else self._product(*found)
        if (linear := self._linear(part)) is None:
            return None
        axis, (alpha, beta) = linear
        shares = {P: alpha} if alpha == -beta else {K: alpha, Q: beta}
        return {self._component(axis, leg): share for leg, share in shares.items() if share}

    def paired(self, polynomial: Polynomial) -> Polynomial:
        """The same with components paired off into squares, so that at most one is left on each axis."""
        reduced = cache(self._reduced)
        terms = []
        for packed, value in polynomial.items():
            components = sum(monomial(g, e) for g, e in exponents(packed).items() if g in self._components)
            terms += [(packed - components + key, value * n) for key, n in reduced(components).items()]
        return collected(terms)

    def _reduced(self, components: Monomial) -> Polynomial:
        factors: list[Polynomial] = []
        odd: dict[int, list[int]] = {}
        for generator, exponent in exponents(components).items():
            axis, leg = self._components[generator]
            if exponent < 0:
                factors.append({monomial(generator, exponent): 1.0})
                continue
            factors += [self._square(leg, frozenset([axis]))] * (exponent // 2)
            odd.setdefault(axis, []).extend([leg] * (exponent % 2))
        for axis, legs in odd.items():
            if len(legs) > 1:
                pair = _COMBINATIONS[legs.pop()], _COMBINATIONS[legs.pop()]
                factors.append(self._product(frozenset([axis]), *pair))
            factors += [{self._component(axis, leg): 1.0} for leg in legs]
        return product(factors)

    def _product(self, axes: Axes, left: _Combination, right: _Combination) -> Polynomial:
        mixed = (left[0] * right[1] + left[1] * right[0]) / 2
        shares = {K: left[0] * right[0] + mixed, Q: left[1] * right[1] + mixed, P: -mixed}
        return total(product([{0: share}, self._square(leg, axes)]) for leg, share in shares.items() if share)

    def _squared(self, leg: int, axes: Axes) -> Polynomial:
        if axes == self._replaced:
            others = (product([{0: -1.0}, self._square(leg, block)]) for block in self._blocks[1:])
            return total([self._square(leg, self._whole), *others])
        inside = [block for block in self._blocks if block < axes]
        if inside and not (self._replaced and axes == self._whole):
            return total(self._square(leg, block) for block in inside)
        vector = [self._points[leg][axis] for axis in sorted(axes)]
        return {monomial(self._make(leg, dot(vector, vector))): 1.0}

    def _component(self, axis: int, leg: int) -> Monomial:
        generator = self._make(leg, self._points[leg][axis])
        self._components[generator] = axis, leg
        return monomial(generator)

    def _make(self, leg: int, expression: Expr) -> int:
        self._made.add(expression)
        return self._generator(leg, expression)

    def _linear(self, part: Expr) -> tuple[int, _Combination] | None:
        """The axis, if the expression is αk + βq along one."""
        terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(part)]
        shares = {variable: float(share) for share, variable in terms}
        if len(shares) < len(terms) or not variables_of(part):
            return None
        for axis, (k, q) in enumerate(zip(self._outer, self._loop, strict=True)):
            if shares.keys() <= {k, q}:
                return axis, (shares.get(k, 0.0), shares.get(q, 0.0))
        return None

    def _vectors(self, part: Dot) -> tuple[Axes, _Combination, _Combination] | None:
        """The axes and the two combinations, if a scalar product is one of combinations of k and q."""
        sides = [[linear for component in side if (linear := self._linear(component))] for side in part.args]
        axes = [[axis for axis, _ in side] for side in sides]
        combinations = [{combination for _, combination in side} for side in sides]
        is_aligned = axes[0] == axes[1] and len(set(axes[0])) == len(part.args[0])
        if not is_aligned or any(len(c) != 1 for c in combinations):
            return None
        return frozenset(axes[0]), combinations[0].pop(), combinations[1].pop()
