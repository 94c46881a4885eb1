"""A system as data, and back, with no need of the model that built it."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import sympy

from ieqframe import registry
from ieqframe.assembly.explicit import Explicit
from ieqframe.assembly.structure import Structure
from ieqframe.equations.equation import Equation
from ieqframe.equations.rebuilt import RebuiltEquation, RebuiltFunction
from ieqframe.equations.system import Regularisation, System
from ieqframe.errors import InputError
from ieqframe.io.schema import Definition, DomainRecord, EquationRecord, FunctionRecord, UnknownRecord
from ieqframe.manifolds.base import Manifold
from ieqframe.manifolds.function import GridFunction
from ieqframe.symbolic.domain import Domain, Euclidean, Product
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.tree import Encoder, decode
from ieqframe.symbolic.unknowns import Unknown
from ieqframe.symbolic.vectors import coordinates

_FLAGS = ("positive", "logarithmic", "complex", "minimum", "eigenvalues", "order")
_FORMULAS = ("start", "weight", "outside")


def describe(system: System, structure: Structure | None = None) -> Definition:
    """The same system gives the same definition in any process. A solution's needs its structure too."""
    tree = Encoder(system.unknowns)
    equations = list(map(partial(_equation_entry, tree), system.names, system.equations, system.residuals))
    outputs: dict[str, FunctionRecord | None] = {}
    for name, output in system.outputs.items():
        points, value = system.functions.get(name, ([], output))
        is_formula = isinstance(value, sympy.Expr)
        outputs[name] = _function_entry(tree, coordinates(*points), value) if is_formula else None
    unknowns = [_unknown_entry(tree, unknown, structure) for unknown in tree.unknowns]  # which may grow
    solver = system.solver
    return Definition(
        title=system.title,
        domains=[describe_domain(domain) for domain in tree.domains],
        unknowns=unknowns,
        equations=equations,
        outputs=outputs,
        units=system.units,
        tolerance=system.tolerance,
        solver=solver if isinstance(solver, str) else registry.solvers.name_of(type(solver)) or "auto",
        regularisation=system.regularisation and asdict(system.regularisation),
        tree=tree.nodes,
    )


def _function_entry(tree: Encoder, variables: Sequence[Expr], value: Expr) -> FunctionRecord:
    return FunctionRecord(variables=[tree.add(variable) for variable in variables], value=tree.add(value))


def _equation_entry(tree: Encoder, name: str, equation: Equation, residual: Expr) -> EquationRecord:
    form = equation.fixed_point()
    rows = [(tree.add(key), np.asarray(c, float).tolist()) for key, c in (equation.rows or {}).items()]
    return EquationRecord(
        name=name,
        residual=tree.add(residual),
        fixed_point=form and (tree.add(form[0]), tree.add(form[1])),
        rows=rows or None,
        sigma=None if equation.sigma is None else np.asarray(equation.sigma, float).tolist(),
    )


def _unknown_entry(tree: Encoder, unknown: Unknown, structure: Structure | None) -> UnknownRecord:
    variables = unknown.own_variables()
    fields: dict[str, Any] = {flag: getattr(unknown, flag) for flag in _FLAGS}
    for role in _FORMULAS:
        formula = getattr(unknown, role)
        value = None if formula is None else unknown.apply(formula, variables)
        fields[role] = None if value is None else _function_entry(tree, variables, value)
    shift = structure.shifts.get(unknown) if structure else None
    fields["shift"] = shift and _function_entry(tree, shift.variables, shift.value)
    fields["derivatives"] = list(structure.derivatives.get(unknown, ())) if structure else []
    domains = [tree.domain(domain) for domain in unknown.domains]
    return UnknownRecord(name=unknown.name, domains=domains, variables=list(unknown.labels), **fields)


def restore(definition: Definition) -> Structure:
    """With the choices that were saved, whatever this release would make of the same system."""
    domains = [restore_domain(entry) for entry in definition.domains]
    unknowns = [
        Unknown(
            entry.name,
            Product(*(domains[place] for place in entry.domains)),
            variables=" ".join(entry.variables),
            **{flag: getattr(entry, flag) for flag in _FLAGS},
        )
        for entry in definition.unknowns
    ]
    parts = decode(
        definition.tree, unknowns, domains, result=partial(GridFunction.from_node, dict(enumerate(domains)))
    )

    def formula(entry: FunctionRecord) -> RebuiltFunction:
        return RebuiltFunction(tuple(parts[place] for place in entry.variables), parts[entry.value])

    entries = dict(zip(unknowns, definition.unknowns, strict=True))
    for unknown, entry in entries.items():
        for role in _FORMULAS:
            if (saved := getattr(entry, role)) is not None:
                setattr(unknown, role, formula(saved))
    system = System(
        [_equation(entry, parts) for entry in definition.equations],
        {
            name: formula(entry).as_output() if entry else partial(_lost, name)
            for name, entry in definition.outputs.items()
        },
        title=definition.title,
        tolerance=definition.tolerance,
        solver=definition.solver,
        regularisation=Regularisation(**definition.regularisation) if definition.regularisation else None,
        units=definition.units,
    )
    shifts = {unknown: formula(entry.shift) for unknown, entry in entries.items() if entry.shift}
    structure = Structure(system, {u: Explicit.of(f.variables, f.value) for u, f in shifts.items()})
    structure.derivatives = {unknown: tuple(entries[unknown].derivatives) for unknown in system.unknowns}
    return structure


def _equation(entry: EquationRecord, parts: Sequence[Expr]) -> Equation:
    form = entry.fixed_point and (parts[entry.fixed_point[0]], parts[entry.fixed_point[1]])
    rows = {parts[place]: np.array(column) for place, column in entry.rows} if entry.rows else None
    sigma = None if entry.sigma is None else np.array(entry.sigma)
    return RebuiltEquation(entry.name, parts[entry.residual], form, rows, sigma)


def _lost(name: str, solution: Any) -> float:
    """Stands for an output that was Python code. Its value was saved, and holds for no other solution."""
    raise InputError(
        f"The output '{name}' is Python code, which a result does not hold. Use the model itself."
    )


def describe_domain(domain: Domain) -> DomainRecord:
    if isinstance(domain, Manifold):
        name = registry.manifolds.name_of(type(domain)) or _qualified(type(domain))
        return DomainRecord(type=name, fields=domain.model_dump())
    return DomainRecord(type="", fields={"components": domain.dimension})


def restore_domain(entry: DomainRecord) -> Domain:
    """Only a registered manifold, or one that this process has defined, is built: a file imports nothing."""
    if not entry.type:
        return Euclidean(int(entry.fields["components"]))
    defined = {_qualified(kind): kind for kind in _subclasses(Manifold)}
    try:
        kind = defined.get(entry.type) or registry.manifolds[entry.type]
    except InputError as error:
        raise InputError(
            f"It lies on a manifold that is not available. {error} Install or import what defines it."
        ) from None
    manifold: Manifold = kind(**entry.fields)
    return manifold


def _qualified(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def _subclasses(kind: type[Any]) -> Iterator[type[Any]]:
    for subclass in kind.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
