"""Integrals over vectors as integrals over a length and angles, innermost first."""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import permutations

import sympy

from ieqframe.errors import InputError
from ieqframe.manifolds.space.angles import PolarAngles
from ieqframe.manifolds.space.products import (
    Combination,
    Length,
    VectorAlgebra,
    VectorInvariant,
    combined,
    replacements,
    symbol_of,
    without,
)
from ieqframe.manifolds.space.spheres import sphere_area
from ieqframe.manifolds.symmetric import InvariantRange, Point
from ieqframe.symbolic.derivatives import Diff
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, find, subexpressions, transform
from ieqframe.symbolic.functions import Modulus, Where
from ieqframe.symbolic.integrals import At, Binder, Integral, variables_of
from ieqframe.symbolic.unknowns import Application, Read
from ieqframe.symbolic.vectors import Dot


def reduced(expression: Expr, dimension: int, free: Mapping[Point, Point]) -> Expr:
    """See `SymmetricManifold.reduced`."""
    algebra = VectorAlgebra(dimension)
    return _in_variables(algebra, _in_invariants(algebra, expression), free)


@lru_cache(maxsize=4096)
def _in_invariants(algebra: VectorAlgebra, part: Expr) -> Expr:
    if isinstance(part, Binder) and algebra.owns(part.variables[0]):
        return _unbound(algebra, part)
    arguments = [_in_invariants(algebra, own) if own.args else own for own in part.args]
    if isinstance(part, Dot) and algebra.symbols_in(part):
        if len(arguments[0]) > algebra.dimension:
            return _in_invariants(algebra, part.expanded())
        return algebra.product(*map(algebra.combination, arguments))
    if isinstance(part, Read):
        return _with_plain_cosines(Read(*arguments))
    rebuilt = part if tuple(arguments) == part.args else part.func(*arguments)
    return algebra.without_last_axis(rebuilt) if part.is_Add or part.is_Mul or part.is_Pow else rebuilt


def _unbound(algebra: VectorAlgebra, binder: Binder) -> Expr:
    if isinstance(binder, Diff):
        raise InputError(f"On a Space, nothing is differentiated by a component, as in {binder}.")
    if isinstance(binder, At) and all(component.is_zero for component in binder.point):
        at_origin = binder.body.xreplace(dict(zip(binder.variables, binder.point, strict=True)))
        return _in_invariants(algebra, at_origin)
    body, symbol = _in_invariants(algebra, binder.body), symbol_of(binder.variables)
    if isinstance(binder, At):
        return algebra.substituted(body, symbol, algebra.combination(_in_invariants(algebra, binder.args[2])))
    return _integral(algebra, body, symbol)


def _with_plain_cosines(read: Read) -> Expr:
    """The cosine of the zero vector needs no value here, as no node or quadrature point is there."""
    domains = (read.function.domains[read.function.domain_of(i)] for i in range(len(read.arguments)))
    arguments = [
        own.args[1] if isinstance(domain, InvariantRange) and _guards_zero(own) else own
        for domain, own in zip(domains, read.arguments, strict=True)
    ]
    return Read(*read.args[:2], *arguments)


def _guards_zero(argument: Expr) -> bool:
    if not (isinstance(argument, Where) and argument.args[2] == 0):
        return False
    return isinstance(argument.args[0], sympy.Gt) and bool(argument.args[0].has(Length))


def _in_variables(algebra: VectorAlgebra, expression: Expr, free: Mapping[Point, Point]) -> Expr:
    expression = expression.xreplace({n: algebra.expanded(n) for n in find(expression, VectorInvariant)})
    values = {}
    for node in find(expression, VectorInvariant):
        points = [symbol.point for side in node.sides for symbol in side]
        is_length = isinstance(node, Length)
        values[node] = free[points[0]][0] if is_length else Dot(*(sympy.Tuple(*point) for point in points))
    for point, (length, *cosine) in free.items():
        if cosine and algebra.owns(point[0]):
            values[point[0]] = length * cosine[0]
    return expression.xreplace(values)


def _integral(algebra: VectorAlgebra, body: Expr, symbol: Expr) -> Expr:
    point = symbol.point
    space = point[0].domain
    body = _centred(algebra, _cancelled(_with_fixed_centres(algebra, body, symbol)), symbol)
    body = algebra.with_fixed_directions(body, symbol)
    rough = [node for node in _rough_lengths(body) if _centre(node, symbol)]
    nodes = dict.fromkeys([*rough, *(node for node in find(body, VectorInvariant) if node.has(symbol))])
    others = [other for node in nodes for other in _others(node, symbol)]
    axes = [{sympy.Integer(x.axis): sympy.S.One} for x in point if x in variables_of(body)]
    angles = PolarAngles(algebra, point[0], [*others, *axes])
    # The line's integrator knows an integrand with two centres.
    has_two_centres = bool(rough) and angles.versine is not None and space.dimension > 1
    s = Variable(point[0].label, space.lines[0] if has_two_centres else None, None, point[0].serial)

    def value(node: VectorInvariant) -> Expr:
        if isinstance(node, Length):
            if not (centre := _centre(node, symbol)):
                return s
            gap = algebra.length(centre) - s
            gap = Modulus(gap) if node in rough else gap  # shows the kink where the vectors meet
            return abs(node.sides[0][symbol]) * sympy.sqrt(gap**2 + 2 * s * angles.apart(centre))
        (a, u), (b, v) = ((side.get(symbol, 0), without(side, [symbol])) for side in node.sides)
        mixed = sympy.Add(*(own * s * angles.along(other) for own, other in ((a, v), (b, u)) if own != 0))
        return a * b * s**2 + mixed + algebra.product(u, v)

    values = {node: value(node) for node in nodes}
    values |= {point[int(axis)]: s * angles.along(unit) for unit in axes for axis in unit}
    denominators = (part.base for part in find(body, sympy.Pow) if part.exp == -1 and part.has(*nodes))
    positive = [own.xreplace(values) for own in denominators if own.is_nonnegative]
    positive += [values[node] ** 2 for node in nodes if isinstance(node, Length)]
    mean = angles.mean(body.xreplace(values), positive)
    if mean == 0:
        return mean
    total = Integral(s ** (space.dimension - 1) * mean, sympy.Tuple(s), sympy.Tuple(*space.lines[0].limits))
    return space.density * sphere_area(space.dimension) * total


def _centre(length: Length, symbol: Expr) -> Combination:
    """Where it vanishes; empty for the origin, and if it does not hold that point."""
    (side,) = length.sides
    return combined((-1 / side[symbol], without(side, [symbol]))) if symbol in side else {}


def _others(node: VectorInvariant, symbol: Expr) -> list[Combination]:
    """What the point is multiplied with."""
    if isinstance(node, Length):
        return [_centre(node, symbol)]
    return [without(other, [symbol]) for side, other in permutations(node.sides) if symbol in side]


def _with_fixed_centres(algebra: VectorAlgebra, body: Expr, symbol: Expr) -> Expr:
    """A combination that an inner variable moves, as a Feynman parameter does, can orient no angle."""
    outer = variables_of(body)

    def rule(node: VectorInvariant) -> Expr:
        is_scaled = not all(side.get(symbol, sympy.S.One).is_number for side in node.sides)
        return algebra.expanded(node) if is_scaled or not variables_of(node) <= outer else node

    return body.xreplace(replacements(body, symbol, rule))


def _centred(algebra: VectorAlgebra, body: Expr, symbol: Expr) -> Expr:
    """Without a cutoff the origin may move to where unknowns are read from, so that a kernel is a matrix."""
    if math.isfinite(symbol.point[0].domain.cutoff):
        return body
    read = [node for own in find(body, Read) for node in find(own, Length) if node.has(symbol)]
    centres = [_centre(node, symbol) for node in read or find(body, Length) if node.has(symbol)]
    if not (centres and all(centres)):
        return body
    return algebra.substituted(body, symbol, combined((1, {symbol: sympy.S.One}), (1, centres[0])))


def _cancelled(body: Expr) -> Expr:
    """With k²·(a + b/k²) as k²·a + b, as a projector under a propagator has it."""

    def rule(part: Expr) -> Expr:
        for factor, total in permutations(part.args if part.is_Mul else (), 2):
            is_power = factor.is_Pow and isinstance(factor.base, Length) and factor.exp.is_positive
            if is_power and total.is_Add and any(factor.base**-2 in t.args for t in total.args):
                rest = sympy.Mul(*(own for own in part.args if own not in (factor, total)))
                return rest * sympy.Add(*(factor * term for term in total.args))
        return part

    return transform(body, rule)


def _rough_lengths(body: Expr) -> list[Length]:
    """Those at which the body may be singular or may jump, or reads a function that is held on panels."""

    def is_smooth(part: Expr) -> bool:
        is_power = part.is_Pow and isinstance(part.base, Length)
        return bool(is_power and part.exp.is_positive and part.exp.is_even)

    bare = (
        part for part in subexpressions(body, lambda part: not is_smooth(part)) if isinstance(part, Length)
    )
    holders = [*find(body, Application), *find(body, sympy.Rel), *find(body, Modulus)]
    holders += (own for own in find(body, sympy.log) if is_smooth(own.args[0].as_coeff_Mul()[1]))
    return list(dict.fromkeys([*(node for own in holders for node in find(own, Length)), *bare]))
