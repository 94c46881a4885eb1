"""Where a switch is thrown, as formulas in the other variables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, has_whole_exponent, pointwise_derivative
from ieqframe.symbolic.facts import Facts
from ieqframe.symbolic.functions import Floor, Modulus, Sign
from ieqframe.symbolic.integrals import Binder, described, variables_of
from ieqframe.symbolic.landmarks import coefficients
from ieqframe.symbolic.switches import switch_of, switching
from ieqframe.symbolic.unknowns import Application, unknowns_in

Roots = list[tuple[Expr, Expr]]
"""Each with the condition under which it exists."""

MOST_JUMPS = 200
"""Of one floor, wave or sum under a derivative. Each is a term of its own."""

_MOST_BISECTIONS = 5000
"""For the zeros of a switch that has no formula for them."""

_INVERSES = {
    sympy.exp: (sympy.log, 0, math.inf),
    sympy.log: (sympy.exp, -math.inf, math.inf),
    sympy.sinh: (sympy.asinh, -math.inf, math.inf),
    sympy.asinh: (sympy.sinh, -math.inf, math.inf),
    sympy.tanh: (sympy.atanh, -1, 1),
    sympy.atanh: (sympy.tanh, -math.inf, math.inf),
    sympy.erf: (sympy.erfinv, -1, 1),
    sympy.atan: (sympy.tan, -sympy.pi / 2, sympy.pi / 2),
    sympy.asin: (sympy.sin, -sympy.pi / 2, sympy.pi / 2),
    sympy.acos: (sympy.cos, 0, sympy.pi),
}
"""Of the monotonic functions, with the values that those take."""


@dataclass(frozen=True)
class Place:
    """A value of a variable. `switches` are known to vanish there, each under its own condition."""

    at: Expr
    switches: frozenset[tuple[Expr, Expr]] = frozenset()

    @cached_property
    def exists(self) -> Expr:
        return sympy.Or(*(condition for _, condition in self.switches)) if self.switches else sympy.true

    def throws(self, switch: Expr) -> Expr:
        """The condition under which a switch is known to vanish here."""
        return sympy.Or(*(condition for own, condition in self.switches if own in (switch, -switch)))

    def xreplace(self, rule: Mapping[Expr, Expr]) -> "Place":
        switches = frozenset((switch.xreplace(rule), own.xreplace(rule)) for switch, own in self.switches)
        return Place(self.at.xreplace(rule), switches)

    def joined(self, other: "Place") -> "Place":
        return Place(self.at, self.switches | other.switches)


def are_apart(first: Expr, second: Expr) -> bool:
    """A quick test for numbers that differ by far more than rounding."""
    return bool(first.is_Number and second.is_Number and first and second and not math.isclose(first, second))


def levels(expression: Expr, facts: Facts) -> range:
    """The whole numbers that an expression may take."""
    lower, upper = facts.bounds(expression)
    if not upper - lower <= MOST_JUMPS:
        raise InputError(
            f"A derivative meets a jump wherever {described(expression)} is a whole number, which may be at"
            f" more than {MOST_JUMPS} places. Shorten the range, or write the terms of the jumps as a sum."
        )
    return range(math.ceil(lower), math.floor(upper) + 1)


def switches(part: Expr, facts: Facts) -> list[Expr]:
    """Expressions at whose zeros a part switches."""
    switch = switch_of(part)
    if isinstance(part, Floor) and unknowns_in(switch):
        return [sympy.sin(sympy.pi * switch)]
    if isinstance(part, Floor):
        return [switch - level for level in levels(switch, facts)]
    return list(sympy.Mul.make_args(switch))


def places(switch: Expr, variable: Variable, facts: Facts) -> list[Place]:
    """The zeros of a switch that holds no unknown. Some may lie beyond the variable's range."""
    if pointwise_derivative(switch, variable) == 0:
        return []  # it changes only where an inner switch is thrown
    roots = _Solver(variable, facts).roots(switch, sympy.S.Zero)
    return [Place(at, frozenset([(switch, exists)])) for at, exists in roots if exists is not sympy.false]


def double_zeros(expression: Expr, variable: Variable, facts: Facts) -> list[Expr]:
    slope = pointwise_derivative(expression, variable)
    zeros = (place.at for place in places(expression, variable, facts))
    return [zero for zero in zeros if Facts().vanishes(slope, at={variable: zero})]


@lru_cache(maxsize=4096)
def radicands(part: Expr, variable: Variable) -> list[Expr]:
    """Of a root: what stands under it, if that touches zero. So √(1 − cos x) has a kink, without a switch."""
    if isinstance(part, sympy.asin | sympy.acos):
        candidates = [1 - part.args[0], 1 + part.args[0]]
    else:
        candidates = [part.base] if part.is_Pow and not has_whole_exponent(part) else []
    # The range is of no interest here, and a single point spares the search for zeros without a formula.
    point = Facts(dict.fromkeys(variables_of(part), (0.0, 0.0)))

    def touches(radicand: Expr) -> bool:
        if radicand.has(Application, Binder, sympy.I) or switching(radicand, variable):
            return False
        try:
            return bool(double_zeros(radicand, variable, point))
        except (InputError, TypeError):  # SymPy refuses to compare what it knows to be complex
            return False

    return list(filter(touches, candidates))


@dataclass(frozen=True)
class _Solver:
    """Undoes the outermost operation until a polynomial of second degree is left."""

    variable: Variable
    facts: Facts

    def roots(self, left: Expr, right: Expr) -> Roots:
        """Of left = right, where only the left side holds the variable."""
        if not left.has(self.variable):
            return []
        if left.is_Add or left.is_Mul:
            rest, own = left.as_independent(self.variable, as_Add=left.is_Add)
            if own != left:
                return self.roots(own, right - rest if left.is_Add else right / rest)
        if left.is_Mul and right == 0:
            return [root for factor in left.args for root in self.roots(factor, right)]
        if left.is_Pow and not left.exp.has(self.variable):
            return self._of_power(left, right)
        if terms := coefficients(left - right, self.variable, 2):
            return self._of_quadratic(*terms)
        if switching(left, self.variable) and not left.has(Binder):
            return self._of_branches(left, right)
        if left.is_Pow and left.base.is_positive and not left.base.has(self.variable):
            return self._given(right > 0, left.exp * sympy.log(left.base), sympy.log(right))
        if left.func in _INVERSES:
            inverse, lower, upper = _INVERSES[left.func]
            return self._given((right > lower) & (right < upper), left.args[0], inverse(right))
        if isinstance(left, sympy.cosh):
            return self._given(right > 1, left.args[0], sympy.acosh(right), -sympy.acosh(right))
        if isinstance(left, sympy.sin | sympy.cos):
            return self._of_wave(left, right)
        product = sympy.factor(left - right) if left.is_polynomial(self.variable) else left
        if product != left and product.is_Mul and sum(f.has(self.variable) for f in product.args) > 1:
            return self.roots(product, sympy.S.Zero)
        return self._isolated(left - right)

    def _given(self, condition: Expr, left: Expr, *rights: Expr) -> Roots:
        if condition is sympy.false:
            return []
        return [(at, exists & condition) for right in rights for at, exists in self.roots(left, right)]

    def _of_quadratic(self, constant: Expr, linear: Expr, square: Expr) -> Roots:
        if square == 0:
            return [] if linear == 0 else [(-constant / linear, sympy.true)]
        vertex = -linear / (2 * square)
        spread = sympy.expand(vertex**2 - constant / square)
        if self.facts.vanishes(vertex**2, -constant / square):
            return [(vertex, sympy.true)]
        return self._given(
            spread > 0, self.variable, vertex - sympy.sqrt(spread), vertex + sympy.sqrt(spread)
        )

    def _of_power(self, power: Expr, right: Expr) -> Roots:
        base, exponent = power.args
        if right == 0:
            return self.roots(base, right)
        is_whole = exponent.is_Number and float(exponent).is_integer()
        if is_whole and int(exponent) % 2:
            return self.roots(
                base, 1 / right if exponent == -1 else Sign(right) * Modulus(right) ** (1 / exponent)
            )
        root = right ** (1 / exponent)
        return self._given(right > 0, base, root, *[-root] * bool(is_whole))

    def _of_wave(self, wave: Expr, right: Expr) -> Roots:
        phase, angle = wave.args[0], (sympy.asin if isinstance(wave, sympy.sin) else sympy.acos)(right)
        if (exists := (right >= -1) & (right <= 1)) is sympy.false:
            return []
        turns = levels(phase / (2 * sympy.pi), self.facts)
        angles = (angle, sympy.pi - angle if isinstance(wave, sympy.sin) else -angle)
        # An angle reaches up to three quarters of a turn from the whole turn that it is counted from.
        shifts = [2 * sympy.pi * turn for turn in range(turns.start - 1, turns.stop + 1)]
        return self._given(exists, phase, *(first + shift for first in angles for shift in shifts))

    def _of_branches(self, left: Expr, right: Expr) -> Roots:
        """Solve on each side of an inner switch, and keep the roots that lie on that side."""
        part = switching(left, self.variable)[-1]
        switch = switch_of(part)
        if part.is_Relational:
            branches = [(sympy.true, part), (sympy.false, ~part)]
        elif isinstance(part, Floor):
            whole = levels(switch, self.facts)
            branches = [(n, (switch >= n) & (switch < n + 1)) for n in range(whole.start - 1, whole.stop)]
        else:
            size = switch if isinstance(part, Modulus) else sympy.S.One
            branches = [(size, switch >= 0), (-size, switch < 0)]
        return [
            (at, exists & holds.xreplace({self.variable: at}))
            for value, holds in branches
            for at, exists in self.roots(left.xreplace({part: sympy.sympify(value)}), right)
            if exists is not sympy.false
        ]

    def _isolated(self, switch: Expr) -> Roots:
        """Bisect until interval arithmetic shows each part to be monotonic, or free of zeros.

        That gives numbers, and not formulas in other variables.
        """
        variable = self.variable
        slope = pointwise_derivative(switch, variable)

        def sign(expression: Expr, lower: float, upper: float) -> int:
            least, most = self.facts.within(variable, (lower, upper)).bounds(expression)
            return (least > 0) - (most < 0)

        parts = [self.facts.range_of(variable)]
        zeros: list[float] = []
        for _ in range(_MOST_BISECTIONS if switch.free_symbols == {variable} else 0):
            if not parts:
                return [(sympy.Float(zero), sympy.true) for zero in zeros]
            lower, upper = parts.pop()
            if sign(switch, lower, upper):
                continue
            middle = _middle(lower, upper)
            if math.isfinite(upper - lower) and (rising := sign(slope, lower, upper)):
                if rising * sign(switch, lower, lower) <= 0 <= rising * sign(switch, upper, upper):
                    while lower < middle < upper and (side := rising * sign(switch, middle, middle)):
                        lower, upper = (lower, middle) if side > 0 else (middle, upper)
                        middle = _middle(lower, upper)
                    zeros.append(middle)
            elif lower < middle < upper:
                parts += [(middle, upper), (lower, middle)]
            elif math.isfinite(upper - lower):
                zeros.append(middle)
        raise InputError(
            f"A derivative meets a jump where {described(switch)} = 0, which cannot be solved for"
            f" {variable.label}. Write the condition with {variable.label} alone on one side."
        )


def _middle(lower: float, upper: float) -> float:
    if lower < 0 < upper:
        return 0.0
    if math.isfinite(upper - lower):
        return lower + (upper - lower) / 2
    return 16 * lower + 1 if math.isinf(upper) else 16 * upper - 1
