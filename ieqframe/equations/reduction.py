"""A system on a `SymmetricManifold`, restated on the lines of its invariants; and the way back to vectors."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import sympy

from ieqframe.equations.equation import Equation
from ieqframe.equations.neighbours import declare_neighbours, neighbours_of
from ieqframe.equations.rebuilt import RebuiltEquation, RebuiltFunction
from ieqframe.equations.system import System
from ieqframe.errors import InputError
from ieqframe.manifolds.symmetric import InvariantRange, Point, SymmetricManifold
from ieqframe.symbolic.domain import Domain, Product, Variable, free_points, fresh
from ieqframe.symbolic.expression import Expr, find, transform
from ieqframe.symbolic.functions import canonical
from ieqframe.symbolic.integrals import variables_of
from ieqframe.symbolic.unknowns import Read, Unknown, unknowns_in
from ieqframe.symbolic.vectors import coordinates

Twins = Mapping[Unknown, Unknown]

_OPTIONS = ("positive", "logarithmic", "complex", "minimum")
_FORMULAS = ("start", "weight", "outside")


def reduced_system(system: System) -> System:
    """The system itself, if it has no such manifold."""
    outputs = [output for output in system.outputs.values() if isinstance(output, sympy.Basic)]
    is_affected = any(map(_is_on_vectors, system.unknowns))
    if not (is_affected or _symmetric_in(sympy.Tuple(*system.residuals, *outputs))):
        return system
    twins = {unknown: _twin(unknown) for unknown in system.unknowns if unknown.domains}
    for unknown, twin in twins.items():
        for role in _FORMULAS:
            if isinstance(formula := getattr(unknown, role), int | float | complex | None):
                setattr(twin, role, formula)
            else:
                point, subject = unknown.own_variables(), f"The {role} of '{unknown.name}'"
                value = _invariant(unknown.apply(formula, point), twins, subject)
                setattr(twin, role, RebuiltFunction(_invariant_variables(unknown.split(point)), value))

    def output(name: str, given: Any) -> Any:
        if not isinstance(given, sympy.Basic):
            return given
        points, value = system.functions.get(name, ([], given))
        value = _invariant(value, twins, f"The output '{name}'")
        return sympy.Lambda(_invariant_variables(points), value) if points else value

    parts = zip(system.equations, system.residuals, system.names, strict=True)
    reduced = System(
        [_reduced_equation(*part, twins) for part in parts],
        {name: output(name, given) for name, given in system.outputs.items()},
        title=system.title,
        tolerance=system.tolerance,
        solver=system.solver,
        time_limit=system.time_limit,
        regularisation=system.regularisation,
        units=system.units,
    )
    declare_neighbours(reduced, partial(neighbours_of, system))
    return reduced


def in_unknowns(expression: Expr, unknowns: Sequence[Unknown]) -> Expr:
    """An expression as a user wrote it, in the unknowns of the same names. Free vectors stay vectors."""
    own = {unknown.name: unknown for unknown in unknowns}
    return _of_vectors(expression, {u: own.get(u.name, u) for u in unknowns_in(expression)})


def with_vectors(points: Sequence[Point], expression: Expr) -> tuple[list[Point], Expr]:
    """A function of invariants as one of the vectors that they came from."""
    values: dict[Variable, Expr] = {}
    arguments, rest = [], list(points)
    while rest:
        first = rest[0][0]
        lines = first.domain.parent.lines if isinstance(first.domain, InvariantRange) else ()
        taken = [point[0] for point in rest[: len(lines)]]
        if isinstance(first.domain, InvariantRange) and tuple(v.domain for v in taken) == lines:
            arguments.append(vector := fresh(coordinates(first.domain.parent.variable(first.label))))
            values.update(zip(taken, first.domain.parent.invariants(vector), strict=True))
            del rest[: len(lines)]
        else:
            arguments.append(rest.pop(0))
    return arguments, expression.xreplace(values)


def _reduced_equation(stated: Equation, residual: Expr, name: str, twins: Twins) -> Equation:
    def restated(part: Expr) -> Expr:
        # Rows of data may give a vector any direction.
        return _of_vectors(part, twins) if stated.rows else _invariant(part, twins, f"Equation {name}")

    residual, form = restated(residual), stated.fixed_point()
    form = form and (restated(form[0]), restated(form[1]))
    return RebuiltEquation(name, residual, form, stated.rows, stated.sigma)


def _twin(unknown: Unknown) -> Unknown:
    domains: list[Domain] = []
    labels: list[str] = []
    for domain, label in zip(unknown.domains, unknown.labels, strict=True):
        domains += domain.lines if isinstance(domain, SymmetricManifold) else [domain]
        labels += domain.labels(label) if isinstance(domain, SymmetricManifold) else [label]
    options = {option: getattr(unknown, option) for option in _OPTIONS}
    return Unknown(unknown.name, Product(*domains), variables=" ".join(labels), **options)


def _is_on_vectors(unknown: Unknown) -> bool:
    return any(isinstance(domain, SymmetricManifold) for domain in unknown.domains)


def _invariant_variables(points: Sequence[Point]) -> Point:
    return tuple(
        variable
        for point in points
        for domain in [point[0].domain]
        for variable in (
            domain.invariant_variables(point) if isinstance(domain, SymmetricManifold) else point
        )
    )


def _symmetric_in(expression: Expr) -> list[SymmetricManifold]:
    domains = dict.fromkeys(variable.domain for variable in find(expression, Variable))
    return [domain for domain in domains if isinstance(domain, SymmetricManifold)]


def _reduced(expression: Expr, twins: Twins) -> tuple[Expr, dict[Point, Point]]:
    """Also the variables that stand for each free vector."""

    def read(part: Expr) -> Expr:
        if not (isinstance(part, Read) and part.function in twins):
            return part
        unknown, twin = part.function, twins[part.function]
        if twin.domains == unknown.domains:
            return Read(twin, *part.args[1:])
        orders, arguments = [], []
        for domain, point, own in zip(
            unknown.domains, unknown.split(part.arguments), unknown.split(part.orders), strict=True
        ):
            if isinstance(domain, SymmetricManifold):
                if any(own):
                    raise InputError(
                        f"'{unknown.name}' cannot be differentiated by a component on a "
                        f"{type(domain).__name__}. Write the radial equation on an interval."
                    )
                point, own = domain.invariants(point), (0,) * len(domain.lines)
            arguments += point
            orders += own
        return Read(twin, sympy.Tuple(*orders), *arguments)

    manifolds = _symmetric_in(expression)
    expression = transform(canonical(expression) if manifolds else expression, read).xreplace(twins)
    vectors = (point for point in free_points(expression) if point[0].domain in manifolds)
    free = {point: _invariant_variables([point]) for point in vectors}
    for manifold in manifolds:
        expression = manifold.reduced(expression, free)
    return expression, free


def _invariant(expression: Expr, twins: Twins, subject: str) -> Expr:
    expression, free = _reduced(expression, twins)
    for point in (point for point in free if not variables_of(expression).isdisjoint(point)):
        label, manifold = point[0].label, point[0].domain
        assert isinstance(manifold, SymmetricManifold)
        raise InputError(f"{subject} {manifold.asymmetry(label)}")
    return expression


def _of_vectors(expression: Expr, twins: Twins) -> Expr:
    expression, free = _reduced(expression, twins)
    for point, variables in free.items():
        manifold = point[0].domain
        assert isinstance(manifold, SymmetricManifold)
        expression = expression.xreplace(dict(zip(variables, manifold.invariants(point), strict=True)))
    return expression
