"""The powers that a singular kernel forces on a solution at the ends of its range, stated as a weight.

In a u(x) + b ⨍ u(y) / (y − x) dy, the power α at a lower end has a = π b cot πα, and at an upper end
a = −π b cot πα. In a first-kind equation with the kernel |x − y|^−ν, or its logarithm for ν = 0, α is
(ν − 1) / 2. Either way α + 1 will do too, and the side conditions choose. See Muskhelishvili, Singular
Integral Equations (1953).
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy

from ieqframe.assembly.structure import Block, Structure
from ieqframe.equations.restating import restated
from ieqframe.equations.system import System
from ieqframe.solution.solution import Solution, on_grids
from ieqframe.symbolic.domain import Variable, ends
from ieqframe.symbolic.expression import Expr, find, pointwise_derivative
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.unknowns import Stored, Unknown

_BESIDE = sympy.Rational(1, 10**30)
"""Coefficients are taken this far from an end, and kernels at its square from the diagonal."""

_DIGITS = 13

_TOWARD_END = np.array([0.4, 1e-5, 1e-10])
"""Fractions of the range at which a solution is seen to vanish."""


@dataclass(frozen=True)
class EndPowers:
    """For each unknown that needs a weight, the power at each end that has one."""

    structure: Structure
    powers: dict[Unknown, dict[float, float]]

    @classmethod
    def of(cls, structure: Structure, is_bounded: bool = False) -> "EndPowers":
        """The lowest that the conditions allow; or, if it `is_bounded`, the lowest that are positive."""
        powers: dict[Unknown, dict[float, float]] = {}
        for block in (block for block in structure.blocks if block.equation.rows is None):
            for integral, read in block.spanning_reads:
                unknown = read.function
                if unknown.weight is None and not unknown.logarithmic:
                    for end, power in _chosen(structure, block, integral, read, is_bounded):
                        powers.setdefault(unknown, {}).setdefault(end, power)
        return cls(structure, powers)

    def system(self) -> System:
        """With the weights, and without the conditions that those meet."""
        system = self.structure.system
        met = [block.equation for block in self.structure.blocks if self._meets(block)]
        weights = {unknown: {"weight": partial(self._weight, unknown)} for unknown in self.powers}
        without = [place for place, own in enumerate(system.equations) if any(own is other for other in met)]
        return restated(system, lambda unknown: weights.get(unknown, {}), without)

    def notes(self) -> Iterator[str]:
        for unknown, powers in self.powers.items():
            each = " and ".join(f"{power:.6g} at {end:.6g}" for end, power in powers.items())
            yield f"The kernel and the conditions give '{unknown.name}' a weight, with the power {each}."

    def broken(self, solution: Solution) -> Iterator[Block]:
        """The conditions that a weight no longer meets, because the rest has cancelled its zero."""
        for block in self.structure.blocks:
            for unknown, powers in self.powers.items():
                if (end := block.vanishing_place(unknown)) in powers:
                    inward = sum(ends(unknown.domains[0])) - 2 * end
                    middle, near, nearer = np.abs(
                        on_grids(solution, unknown.name)(end + inward * _TOWARD_END)
                    )
                    if nearer > max(near * _TOWARD_END[1] ** (powers[end] / 20), solution.tolerance * middle):
                        yield block

    def _weight(self, unknown: Unknown, x: Expr) -> Expr:
        lower, upper = unknown.domains[0].limits
        distances = {float(lower): x - lower, float(upper): upper - x}
        return sympy.Mul(*(distances[end] ** _exact(power) for end, power in self.powers[unknown].items()))

    def _meets(self, block: Block) -> bool:
        return any(block.vanishing_place(unknown) in powers for unknown, powers in self.powers.items())


def _chosen(
    structure: Structure, block: Block, integral: Integral, read: Stored, is_bounded: bool
) -> Iterator[tuple[float, float]]:
    unknown, conditions = read.function, [block for block in structure.blocks if not block.points]
    for end, inward in zip(ends(unknown.domains[0]), (1, -1), strict=True):
        lowest = _lowest_power(block, integral, read, end, inward)
        if lowest is None or sum(read.orders) > 1:
            continue
        if any(condition.vanishing_place(unknown) == end for condition in conditions):
            yield end, lowest + (lowest < 0 or any(read.orders))
        elif not any(read.orders) and not any(condition.reads_at(unknown, end) for condition in conditions):
            # A scalar that no condition fixes is there to make the solution bounded.
            yield end, lowest + (lowest < 0 and (is_bounded or structure.missing_conditions > 0))


def _lowest_power(block: Block, integral: Integral, read: Stored, end: float, inward: int) -> float | None:
    """That of what the integral reads. None unless there is one that is real and known."""
    x, (y,) = block.points[0][0], integral.variables
    kernel = _coefficient(block.residual, integral) * _coefficient(integral.body, read)
    local = _coefficient(block.residual, read.xreplace({y: x}))
    near = partial(_value, x=x, y=y, place=sympy.Rational(end) + inward * _BESIDE)
    # The kernel's slope grows like a power even where the kernel is a logarithm.
    slope = partial(near, pointwise_derivative(kernel, y))
    before, after, farther, afar = (slope(distance=d) for d in (-1, 1, 2, inward / _BESIDE))
    if not (after and farther):
        return None
    strength = round(math.log2(abs(after / farther)) - 1, _DIGITS)
    # A kernel that feels the end, through an image or a factor, obeys other rules.
    if not (0 <= strength < 3 and math.isclose(abs(afar / after), _BESIDE ** (strength + 1), rel_tol=1e-6)):
        return None
    if cmath.isclose(before, -after):
        leads = strength > 1 or (strength < 1 and local == 0)
        return (strength - 1) / 2 if leads else None
    ratio = near(local / (kernel * (y - x)), distance=1)
    if strength != 1 or not cmath.isclose(before, after) or ratio != ratio.real:
        return None
    angle = round(math.atan2(math.pi, inward * ratio.real) / math.pi, _DIGITS)
    return angle - 1 if 0 < angle < 1 else None


def _coefficient(expression: Expr, part: Expr) -> Expr:
    """Its derivative by a part, outside all other integrals."""
    value, others = sympy.Dummy(), dict.fromkeys(find(expression, Integral), sympy.Dummy())
    return expression.xreplace(others | {part: value}).diff(value)


def _value(expression: Expr, x: Variable, y: Variable, place: Expr, distance: Expr) -> complex:
    """Right beside the diagonal. NaN if it is no number."""
    exact = expression.xreplace({number: sympy.Rational(number) for number in expression.atoms(sympy.Float)})
    try:
        return complex(exact.xreplace({x: place, y: place + distance * _BESIDE**2}).n(maxn=300))
    except (TypeError, ValueError, OverflowError):
        return complex(math.nan)


def _exact(power: float) -> Expr:
    fraction = sympy.Rational(power).limit_denominator(100)
    return fraction if abs(fraction - power) < 10**-_DIGITS else sympy.Float(power)
