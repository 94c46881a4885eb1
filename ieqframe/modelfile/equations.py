"""The [equations] table."""

from typing import Any

import numpy as np
import sympy

from ieqframe import registry
from ieqframe.arrays import Array
from ieqframe.equations.equation import Eq, Equation
from ieqframe.equations.renormalisation import subtracted
from ieqframe.errors import InputError, suggestion
from ieqframe.io.tables import Table
from ieqframe.modelfile.document import Keys
from ieqframe.modelfile.domains import ranges
from ieqframe.modelfile.plugins import construct
from ieqframe.modelfile.schema import EquationEntry, keys_of
from ieqframe.modelfile.scope import Scope
from ieqframe.symbolic.domain import Variable, free_points, free_variables
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.integrals import Integral
from ieqframe.symbolic.parsing import constants
from ieqframe.symbolic.parsing.tokens import canonical, is_name
from ieqframe.symbolic.parsing.tree import Syntax
from ieqframe.symbolic.parsing.usage import Usage
from ieqframe.symbolic.unknowns import unknowns_in
from ieqframe.symbolic.vectors import Vector, coordinates


def parsed_equation(scope: Scope, key: str, entry: EquationEntry) -> tuple[tuple[Syntax, ...], Usage]:
    keys = ("equations", key)
    with scope.document.at(*keys):
        _validate(scope, keys, entry)
    if entry.equation is None:
        return (), Usage()
    return scope.blueprint.parsed(keys, entry.equation, local=entry.variables, rows=entry.rows, sides=2)


def equation(scope: Scope, key: str, entry: EquationEntry) -> Equation:
    keys, (trees, usage) = ("equations", key), parsed_equation(scope, key, entry)
    with scope.document.at(*keys):
        rows = entry.rows
        variables = _columns(scope, rows, usage) if rows else _variables(scope, keys, entry, usage)
        sides = [scope.evaluator.scalar(tree, variables) for tree in trees]
        made = Eq(*sides) if entry.type is None else _registered(scope, keys, entry, sides, variables)
        if entry.subtract_at is not None:
            made = _subtracted(scope, (*keys, "subtract_at"), made, entry.subtract_at)
        if not unknowns_in(made.residual()):
            raise InputError("This holds no unknown. To report a value, put it in [outputs].")
        object.__setattr__(made, "name", key)  # a plugin's may be frozen
        if entry.rows:
            _attach_rows(scope, keys, entry, made, variables)
        return made


def _validate(scope: Scope, keys: Keys, entry: EquationEntry) -> None:
    if entry.type is None and entry.options:
        raise scope.document.unknown_key((*keys, next(iter(entry.options))), keys_of(EquationEntry))
    if entry.type is None and entry.equation is None:
        raise InputError("The key 'equation' is missing. Write equation = \"left = right\".")
    if entry.rows is None:
        if entry.sigma is not None:
            raise InputError("'sigma' is the noise in each row of data, so it needs 'rows'.")
    elif entry.variables or entry.on is not None or entry.subtract_at is not None:
        raise InputError(
            "An equation with 'rows' holds at those rows: it has no 'for', 'on' or 'subtract_at'."
        )
    elif not isinstance(scope.blueprint.data.get(entry.rows), Table):
        hint = suggestion(entry.rows, scope.blueprint.data.keys() - {entry.rows})
        raise InputError(f"'rows' must name a table in [data], and '{entry.rows}' is none.{hint}")


def _variables(scope: Scope, keys: Keys, entry: EquationEntry, usage: Usage) -> dict[str, Any]:
    names = list(entry.variables or usage.variables)
    for name in usage.variables:
        if name not in (entry.variables or scope.blueprint.variables):
            advice = scope.blueprint.data_names.advice.get(name, "Integrate over it, or list it in 'for'.")
            raise InputError(f"'{name}' is free in this equation. {advice}")
    for name in names if entry.type is None else ():
        if name not in usage.variables:
            raise InputError(f"'for' lists '{name}', but the equation does not depend on it.")
    if entry.on is not None and not entry.variables and len(names) != 1:
        raise InputError("Say which variables 'on' is for, as for = \"x, y\".")
    domains = ranges(scope, names, usage, keys, entry.on)
    return {name: domain.variable(name) for name, domain in zip(names, domains, strict=True)}


def _registered(
    scope: Scope, keys: Keys, entry: EquationEntry, sides: list[Expr], variables: dict[str, Any]
) -> Equation:
    plugin = registry.equations[scope.word(entry.type or "")]
    beside = keys_of(EquationEntry)
    made = construct(scope, keys, plugin, entry.options, *sides, beside=beside, variables=variables)
    if not isinstance(made, Equation):
        raise InputError(f"'{entry.type}' is registered as an equation, but is no Equation.")
    return made


def _subtracted(scope: Scope, keys: Keys, made: Equation, given: Any) -> Equation:
    sides = (made.left, made.right) if type(made) is Eq else (made.residual(), sympy.S.Zero)
    points = free_points(sympy.Tuple(*sides))
    with scope.document.at(*keys):
        if len(points) != 1:
            raise InputError(f"Subtraction needs an equation with one free variable; this has {len(points)}.")
        if not any(side.has(Integral) for side in sides):
            raise InputError("There is no integral to subtract.")
        variable = points[0][0] if points[0][0].axis is None else Vector(points[0])
        items = given if isinstance(given, list) else [given]
        place = coordinates(*(scope.value(keys, item) for item in items))
        if len(place) != len(points[0]):
            example = ["mu", *["0"] * (len(points[0]) - 1)]
            raise InputError(
                f'Give a point with {len(example)} coordinate(s), such as "[{", ".join(example)}]".'
            )
        return Eq(*(subtracted(s, variable, Vector(place)) if s.has(Integral) else s for s in sides))


def _columns(scope: Scope, rows: str, usage: Usage) -> dict[str, Any]:
    """A variable for each column, under both its names."""
    columns = scope.blueprint.data_names.columns(rows)
    for name in usage.variables.keys() - columns.keys():
        known = [short for short in columns if "." not in short]
        raise InputError(
            f"'{name}' is free, but is no column of '{rows}'. Its columns are: {', '.join(known)}."
        )
    for name in sorted(usage.declared & columns.keys() & scope.blueprint.vocabulary.values):
        raise InputError(
            f"'{name}' is a column of '{rows}', and is declared too. "
            f"Rename one, or write {rows}.{name} for the column."
        )
    return {name: Variable(canonical(column.name)) for name, column in columns.items()}


def _attach_rows(
    scope: Scope, keys: Keys, entry: EquationEntry, made: Equation, variables: dict[str, Any]
) -> None:
    assert entry.rows is not None
    columns = scope.blueprint.data_names.columns(entry.rows)

    def rows_of(expression: Expr) -> dict[Variable, Array]:
        used = free_variables(expression)
        return {v: columns[name].values for name, v in variables.items() if v in used}

    rows = rows_of(made.residual())
    if not rows:
        raise InputError(f"This uses no column of '{entry.rows}'. Its columns are: {', '.join(columns)}.")
    object.__setattr__(made, "rows", rows)
    if entry.sigma is None:
        return
    first = next(iter(columns.values()))
    with scope.document.at(*keys, "sigma"):
        if is_name(entry.sigma) and canonical(entry.sigma) in columns:
            sigma = columns[canonical(entry.sigma)].values
        else:
            (tree,), _ = scope.blueprint.parsed((*keys, "sigma"), entry.sigma, rows=entry.rows)
            formula = scope.evaluator.scalar(tree, variables)
            sigma = np.broadcast_to(_in_each_row(formula, rows_of(formula)), len(first.cells)).copy()
        for row in np.flatnonzero(~(np.isfinite(sigma) & (sigma > 0)))[:1]:
            raise InputError(f"It must be a positive number, but is {sigma[row]:g} at {first.place(row)}.")
    object.__setattr__(made, "sigma", sigma)


def _in_each_row(formula: Expr, rows: dict[Variable, Array]) -> Array:
    each = zip(*rows.values(), strict=True) if rows else [()]
    values = (formula.xreplace(dict(zip(rows, map(sympy.Float, row), strict=True))) for row in each)
    return np.array([constants.real(value) for value in values], dtype=float)
