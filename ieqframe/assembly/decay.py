"""Which powers an unknown may follow toward infinity, so that the integrals of it exist.

A grid usually learns that from the solution. Two kinds of equation cannot be solved even once before it is
known: Volterra's of the first kind, and those with a condition at infinity and a norm.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from ieqframe.arrays import Array
from ieqframe.assembly.block import Block
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.manifolds.base import Powers
from ieqframe.symbolic.domain import Variable, ends, free_variables, is_unbounded
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.integrals import Binder, Integral
from ieqframe.symbolic.unknowns import Application, Stored, Unknown

_STEP = 1 / 12
_POWERS = _STEP * np.arange(144, -145, -1)
"""Those that a grid can learn, from the steepest rise to the steepest fall."""

_STEEP = -2
"""The power for a function that falls faster than any. A steeper one would magnify rounding errors."""

_DISTANCES = 1e30 * np.geomspace([1, 100], [3, 300], 8, axis=1)
"""Two places beyond any unit, with enough points at each to see the size of what oscillates."""

_POWER = sympy.Dummy("power")


def allowed_powers(unknown: Unknown, blocks: Sequence[Block], derivatives: int) -> list[Powers | None]:
    """For each end, or None where nothing is demanded. Empty if that is so at all ends.

    A range holds no power at all if the known terms call for one that is not integrable.
    """
    if len(unknown.domains) != 1 or not is_unbounded(unknown.domains[0]):
        return []
    volterra = [block for block in blocks if _is_volterra(block) and block.residual.has(unknown)]

    def toward(end: float) -> Powers | None:
        integrals = [part for block in blocks for part in _reaching(end, block, unknown)]
        if not volterra:
            integrals = list(_demanding(end, blocks, unknown, integrals)) if derivatives else []
        highest = min((_integrable_power(part, end) for part in integrals), default=_POWERS[0])
        if not volterra and highest >= 0:
            return None
        lowest = min(_STEEP, math.floor(highest))
        for block in volterra:
            if (power := _balancing_power(block, unknown, end, highest)) is not None:
                # Whole powers are for the polynomial to supply.
                power += max(math.floor(lowest - power), 0)
                is_integrable = power < highest + 0.9 * _STEP
                return Powers(power, power if is_integrable else highest)
        return Powers(lowest, highest)

    found = [toward(end) if math.isinf(end) else None for end in ends(unknown.domains[0])]
    return found if any(found) else []


def _demanding(
    end: float, blocks: Sequence[Block], unknown: Unknown, integrals: list[Integral]
) -> Iterator[Integral]:
    """The integrals, if a condition makes it vanish at that end; or its share of those with one that does."""
    reads = (block.residual.as_coeff_Mul()[1] for block in blocks)
    vanishing = {
        read.function for read in reads if isinstance(read, Stored) and read.arguments == (sympy.S(end),)
    }
    is_free = not any(block.reads_at(unknown, end) for block in blocks)
    for part in integrals:
        others = [read for read in find(part.body, Stored) if read.arguments and read.function != unknown]
        if unknown in vanishing:
            yield part
        elif is_free and vanishing.intersection(read.function for read in others):
            yield part.func(part.body.xreplace(dict.fromkeys(others, sympy.S.Zero)), *part.args[1:])


def _is_volterra(block: Block) -> bool:
    """Of the first kind, with one moving limit in all of its integrals."""
    limits = (part.limits for part in find(block.residual, Integral) if part.has(Stored))
    moving = {tuple(bool(free_variables(limit)) for limit in pair) for pair in limits}
    is_one_sided = moving in ({(True, False)}, {(False, True)})
    return block.is_first_kind and is_one_sided and block.equation.rows is None


def _reaching(end: float, block: Block, unknown: Unknown) -> Iterator[Integral]:
    for part in find(block.residual, Integral):
        reads = (read for read in find(part.body, Stored) if read.arguments == part.variables)
        if sympy.S(end) in part.limits and any(read.function == unknown for read in reads):
            yield part


def _integrable_power(integral: Integral, end: float) -> float:
    """The highest that the functions under it may all follow, as far as that can be told."""
    slopes = _slopes(_modelled(integral, end), integral.variables[0], end, _POWERS)
    return float(next(iter(_POWERS[slopes < -1 - _STEP / 4]), _POWERS[0]))


def _balancing_power(block: Block, unknown: Unknown, end: float, near: float) -> float | None:
    """The power with which the integral from an end keeps pace with the known terms, if both follow one."""
    known, rest = block.residual.as_independent(Stored, as_Add=True)
    integrals, x = list(_reaching(end, block, unknown)), block.points[0][0]
    if len(integrals) != 1 or (rest / integrals[0]).has(Stored):
        return None
    (integral,) = integrals
    tail = rest.xreplace({integral: x * _modelled(integral, end).xreplace({integral.variables[0]: 2 * x})})
    (wanted,) = _slopes(known, x, end, np.zeros(1))
    own, steeper = _slopes(tail, x, end, near - np.arange(2))
    with np.errstate(all="ignore"):
        power = near + (wanted - own) / (own - steeper)
    return round(float(power), 7) if abs(power) < _POWERS[0] else None


def _modelled(integral: Integral, end: float) -> Expr:
    """Its integrand, with a power for each function of its variable."""
    (variable,) = integral.variables

    def model(read: Expr) -> Expr:
        if isinstance(read, Stored) and read.has(variable):
            return (variable if end > 0 else -variable) ** (_POWER - sum(read.orders))
        return sympy.Float(0.7)

    return integral.body.xreplace({read: model(read) for read in find(integral.body, Application)})


def _slopes(expression: Expr, variable: Variable, end: float, powers: Array) -> Array:
    """Which power it follows toward an end, for each value of `_POWER`: −∞ if it dies, NaN if unknown."""
    if expression.has(Binder, Application):
        return np.full(len(powers), np.nan)
    others = list(free_variables(expression) - {variable})
    power, places = np.broadcast_arrays(powers[:, None, None], math.copysign(1, end) * _DISTANCES)
    generic = (np.full(power.size, 0.6 + index / 7) for index in range(len(others)))
    compiled = Compiled([expression], [variable, _POWER, *others])
    inputs = [places.ravel(), power.ravel(), *generic]
    with np.errstate(all="ignore"):
        # Known terms may cancel, as in π/2 − atan x. A scan over many powers needs no such care.
        (values,) = compiled(*inputs) if len(powers) > 1 else compiled.precisely(inputs, 1e-9)
        near, far = np.abs(values.reshape(places.shape)).max(axis=2).T
        return np.where(far == 0, -np.inf, np.log(far / near) / np.log(_DISTANCES[1, 0] / _DISTANCES[0, 0]))
