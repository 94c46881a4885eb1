"""Where an expression may fail to be smooth in one variable, read from its form."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import sympy

from ieqframe.symbolic import special
from ieqframe.symbolic.domain import Variable, free_variables, fresh
from ieqframe.symbolic.expression import Expr, find, has_whole_exponent, subexpressions
from ieqframe.symbolic.functions import Floor, Modulus, Sign
from ieqframe.symbolic.integrals import Binder, Integral
from ieqframe.symbolic.numerical import NumericalCall
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application, unknowns_in

_SINGULAR_AT_ZERO = (
    *(sympy.log, sympy.coth, sympy.csch, sympy.gamma, sympy.loggamma, sympy.Ei, sympy.Ci, sympy.expint),
    *(sympy.besselk, sympy.bessely, sympy.hankel1, sympy.hankel2),
    *(special.spherical_yn, special.hyperu, special.lowergamma, special.uppergamma),
)
_SINGULAR_AT_ONE = (sympy.asin, sympy.acos, sympy.acosh, sympy.atanh, sympy.elliptic_k, sympy.elliptic_e)
_ZERO_AT_ZERO = (sympy.sinh, sympy.tanh, sympy.asin, sympy.asinh, sympy.atan, sympy.erf, Modulus)


@dataclass(frozen=True)
class Singularity:
    """A place where the expression may be infinite or have a branch point.

    It is `exact` if the expression keeps its precision however near the variable comes. For that it
    may be written in terms of `distance`, the variable minus the place.
    """

    place: Expr
    exact: bool
    distance: Variable | None = None


@dataclass
class Landmarks:
    """Places are expressions in the other variables. Any of them may turn out to be out of range.

    kinks: places of kinks and jumps.
    curves: expressions in the variable whose zeros must be found numerically, and whether those are singular.
    moving: expressions that hold unknowns, at whose zeros there is a kink or a jump.
    reads: a piecewise function, one of its axes, and that argument as (offset, slope) if it is linear.
    """

    expression: Expr
    singularities: list[Singularity] = field(default_factory=list)
    kinks: list[Expr] = field(default_factory=list)
    curves: dict[Expr, bool] = field(default_factory=dict)
    moving: list[Expr] = field(default_factory=list)
    reads: list[tuple[Expr, int, tuple[Expr, Expr] | None]] = field(default_factory=list)


@lru_cache(maxsize=1024)
def landmarks(expression: Expr, variable: Variable) -> Landmarks:
    found = Landmarks(expression)
    bound = {v for binder in find(expression, Binder) for v in binder.variables} - {variable}
    parts = [p for p in subexpressions(expression, lambda p: p.has(variable)) if p.has(variable)]
    for part in parts:
        for argument in singular_arguments(part):
            for factor in vanishing_factors(argument):
                if factor.has(variable) and not free_variables(factor) & bound:
                    _add_singular(found, factor, variable, _can_be_exact(part, factor, variable))
        breaks = [*switches(part), *(inner_switches(part) if isinstance(part, Integral) else ())]
        for factor in (factor for switch in breaks for factor in vanishing_factors(switch)):
            if factor.has(variable) and not free_variables(factor) & bound:
                _add_kink(found, factor, variable)
        for axis, argument in enumerate(part.arguments if isinstance(part, Application) else ()):
            if argument.has(variable):
                line = coefficients(argument, variable, 1)
                if line is None or not free_variables(argument) & bound:
                    found.reads.append((part.function, axis, (line[0], line[1]) if line else None))
    found.kinks = list(dict.fromkeys(found.kinks))
    found.reads = list(dict.fromkeys(found.reads))
    return found


def inner_switches(integral: Integral, known: tuple[Expr, ...] = ()) -> list[Expr]:
    """Expressions that vanish where two breaks of an integrand meet, or one meets a limit.

    The integral has a kink there. `known` lists more breaks of the integrand.
    """
    if not integral.limits:
        return []
    variable, places = integral.variables[0], list(dict.fromkeys([*inner_breaks(integral), *known]))
    curves = (
        curve for curve in landmarks(integral.body, variable).curves if free_variables(curve) == {variable}
    )
    passing = [
        curve.xreplace({variable: place}) for curve in curves for place in places if place.free_symbols
    ]
    return [a - b for index, a in enumerate(places) for b in places[:index]] + passing


def inner_breaks(integral: Integral) -> list[Expr]:
    """Its finite limits, and the places of its integrand's kinks and singularities that have a formula."""
    inner = landmarks(integral.body, integral.variables[0])
    places = [*(limit for limit in integral.limits if limit.is_finite is not False), *inner.kinks]
    return places + [singularity.place for singularity in inner.singularities if singularity.exact]


def coefficients(expression: Expr, variable: Variable, degree: int) -> list[Expr] | None:
    """The `degree` + 1 coefficients of a polynomial in the variable, lowest first; None for anything else."""
    if not expression.has(variable):
        return [expression] + [sympy.S.Zero] * degree
    if expression == variable:
        return [sympy.S.Zero, sympy.S.One] + [sympy.S.Zero] * (degree - 1)
    is_power = has_whole_exponent(expression) and 2 <= expression.exp <= degree
    if not (is_power or expression.is_Add or expression.is_Mul):
        return None
    arguments = [expression.base] * int(expression.exp) if is_power else expression.args
    parts = [part for argument in arguments if (part := coefficients(argument, variable, degree)) is not None]
    if len(parts) < len(arguments):
        return None
    if expression.is_Add:
        return [sympy.Add(*terms) for terms in zip(*parts, strict=True)]
    product = parts[0]
    for part in parts[1:]:
        pairs = [(i + j, a * b) for i, a in enumerate(product) for j, b in enumerate(part) if 0 not in (a, b)]
        if any(power > degree for power, _ in pairs):
            return None
        product = [sympy.Add(*(term for power, term in pairs if power == n)) for n in range(degree + 1)]
    return product


def singular_arguments(part: Expr) -> list[Expr]:
    """Expressions at whose zeros this one is singular."""
    if part.is_Pow:
        return [] if has_whole_exponent(part) and part.exp > 0 else [part.base]
    if isinstance(part, NumericalCall):
        return list(part.breaks.singular)
    if isinstance(part, _SINGULAR_AT_ZERO):
        return [part.args[-1]]
    if isinstance(part, _SINGULAR_AT_ONE):
        return [1 - part.args[0], 1 + part.args[0]]
    if isinstance(part, special.polylog | special.hyp2f1):
        return [1 - part.args[-1]]
    if isinstance(part, sympy.cot | sympy.csc):
        return [sympy.sin(part.args[0])]
    return [sympy.cos(part.args[0])] if isinstance(part, sympy.tan | sympy.sec) else []


def switches(part: Expr) -> list[Expr]:
    """Expressions at whose zeros this one has a kink or a jump."""
    if part.is_Relational:
        return [part.lhs - part.rhs]
    if isinstance(part, NumericalCall):
        return [*part.breaks.kinks, *part.breaks.jumps]
    if isinstance(part, Modulus | Sign) and not is_complex(part.args[0]):
        return [part.args[0]]
    return [sympy.sin(sympy.pi * part.args[0])] if isinstance(part, Floor) else []


def vanishing_factors(expression: Expr) -> Iterator[Expr]:
    """Simpler expressions that have the same zeros between them."""
    if expression.is_Mul:
        for factor in expression.args:
            yield from vanishing_factors(factor)
    elif expression.is_Pow or isinstance(expression, _ZERO_AT_ZERO):
        yield from vanishing_factors(expression.args[0])
    elif not isinstance(expression, sympy.exp | sympy.cosh):
        if isinstance(expression, sympy.sin | sympy.tan):
            yield from vanishing_factors(expression.args[0])
        yield expression


def _roots(factor: Expr, variable: Variable) -> tuple[Expr, list[Expr]] | None:
    """Leading coefficient and roots, which may be complex, if it is of first or second degree."""
    terms = coefficients(factor, variable, 2)
    if terms is None or terms[1] == terms[2] == 0:
        return None
    if terms[2] == 0:
        return terms[1], [-terms[0] / terms[1]]
    rest, term = factor.as_independent(variable, as_Add=True)
    base, exponent = term.as_independent(variable, as_Add=False)[1].as_base_exp()
    if exponent == 2 and (line := coefficients(base, variable, 1)):
        # Expanding a square would cancel all that is left of a narrow gap between the roots.
        vertex, spread = -line[0] / line[1], -rest / terms[2]
    else:
        vertex = -terms[1] / (2 * terms[2])
        spread = sympy.expand(vertex**2 - terms[0] / terms[2])
    return terms[2], [] if spread.is_negative else [vertex - sympy.sqrt(spread), vertex + sympy.sqrt(spread)]


def _add_kink(found: Landmarks, factor: Expr, variable: Variable) -> None:
    if unknowns_in(factor):
        found.moving += [factor] * (factor not in found.moving)
        return
    solved = _roots(factor, variable)
    if solved is not None:
        found.kinks += solved[1]
        return
    # |x − y| < 3 and its like have a root on each side.
    for modulus in find(factor, Modulus)[:1]:
        sides = [factor.xreplace({modulus: sign * modulus.args[0]}) for sign in (1, -1)]
        if all(_roots(side, variable) or not side.has(variable) for side in sides):
            found.kinks += [root for side in sides for root in (_roots(side, variable) or (0, []))[1]]
            return
    found.curves.setdefault(factor, False)


def _can_be_exact(part: Expr, factor: Expr, variable: Variable) -> bool:
    """A numerical function that is given x and y, and not x − y, gets them rounded."""
    if not isinstance(part, NumericalCall) or factor == variable:
        return True
    return not part.xreplace({factor: sympy.Dummy()}).has(variable)


def _add_singular(found: Landmarks, factor: Expr, variable: Variable, can_be_exact: bool) -> None:
    solved = _roots(factor, variable)
    if solved is None:
        if not (unknowns_in(factor) or factor.is_positive):
            found.curves[factor] = True
            # A zero without a change of sign is most often on the diagonal.
            others = sorted(free_variables(factor) - {variable}, key=str)
            diagonals = (x for x in others if factor.xreplace({variable: x}) == 0)
            found.singularities += [Singularity(x, False) for x in diagonals]
        return
    leading, roots = solved
    if not (
        can_be_exact and leading.is_number and all(root.is_real and not unknowns_in(root) for root in roots)
    ):
        found.singularities += [Singularity(root, False) for root in roots]
        return
    distances = []
    for root in roots:
        known = [s for s in found.singularities if s.exact and s.place == root]
        if not known:
            known = [
                Singularity(root, True, None if root == 0 else fresh([Variable(f"({variable - root})")])[0])
            ]
            found.singularities += known
        distances.append(known[0].distance or variable)
    if roots:
        found.expression = found.expression.xreplace({factor: sympy.Mul(leading, *distances)})
