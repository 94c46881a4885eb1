"""A model file and its parameters' values, to a `System`."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import sympy

from ieqframe import registry
from ieqframe.equations.neighbours import Neighbour, declare_neighbours
from ieqframe.equations.system import Output, Regularisation, System
from ieqframe.errors import InputError, suggestion
from ieqframe.modelfile.blueprint import Blueprint, Signature, signature
from ieqframe.modelfile.domains import add_manifolds, ranges
from ieqframe.modelfile.equations import equation, parsed_equation
from ieqframe.modelfile.kernels import add_kernels, complete_kernels
from ieqframe.modelfile.plugins import construct
from ieqframe.modelfile.schema import OutputEntry, SolverEntry, keys_of
from ieqframe.modelfile.scope import Scope
from ieqframe.modelfile.unknowns import add_unknowns
from ieqframe.symbolic.parsing.tokens import canonical
from ieqframe.symbolic.parsing.tree import Syntax
from ieqframe.symbolic.parsing.usage import Usage
from ieqframe.symbolic.vectors import coordinates


def build(blueprint: Blueprint, parameters: Mapping[str, Any]) -> System:
    scope = Scope(blueprint, parameters)
    tables, document = scope.tables, scope.document
    # Every slip of syntax and every limit shows before anything is worked out.
    for key, stated in tables.equations.items():
        parsed_equation(scope, key, stated)
    for key, entry in tables.outputs.items():
        _parsed_output(scope, key, entry)
    add_manifolds(scope)
    add_kernels(scope)
    unknowns = add_unknowns(scope)
    equations = [equation(scope, key, entry) for key, entry in tables.equations.items()]
    outputs: dict[str, Output] = {}
    for key, entry in tables.outputs.items():
        with document.at("outputs", key):
            name, output = _output(scope, key, entry)
            if name in outputs:
                raise InputError(f"Another output is called '{name}' too. Rename one.")
        outputs[name] = output
    complete_kernels(scope)
    defaults = _defaults(scope, tables.solver) if tables.solver else {}
    with document.at("equations"):
        system = System(equations, outputs, title=tables.title, units=tables.units, **defaults)
    for key, unknown in unknowns.items():
        if unknown not in system.unknowns:
            message = f"'{key}' is in no equation, so there are too few conditions. Add one, or remove it."
            raise document.error(("unknowns", key), message)
    _check_units(scope, system)
    declare_neighbours(system, partial(_neighbours, blueprint, parameters))
    return system


def _neighbours(blueprint: Blueprint, parameters: Mapping[str, Any], visible: float) -> Iterator[Neighbour]:
    """An earlier result's numbers may stand wherever a parameter may, so the file is built again."""
    for name, item, earlier in blueprint.data_names.numbers_used():
        if moved := earlier.moved(item, visible):
            other = Blueprint(blueprint.document, {**blueprint.data, name: moved[0]})
            cause = f"the earlier result's '{item}'"
            yield Neighbour((name, item), cause, partial(build, other, parameters), moved[1])


def _check_units(scope: Scope, system: System) -> None:
    """On a torus, k has the labels k2, k_0 and so on."""
    labels = {point[0].label for points, _ in system.functions.values() for point in points}
    labels |= scope.blueprint.variables
    known = [*scope.tables.unknowns, *system.outputs, *scope.tables.parameters, *sorted(labels)]
    for name in system.units:
        if name not in known and re.sub(r"(2|_\w+)$", "", canonical(name)) not in labels:
            message = f"No unknown, variable or output is called '{name}'.{suggestion(name, known)}"
            raise scope.document.error(("units", name), message)


def _parsed_output(scope: Scope, key: str, entry: OutputEntry) -> tuple[Signature, Syntax, Usage]:
    """A number's name may be any text."""
    with scope.document.at("outputs", key):
        function = signature(key) or Signature(key, ())
    (tree,), usage = scope.blueprint.parsed(("outputs", key), entry.expression, local=function.arguments)
    return function, tree, usage


def _output(scope: Scope, key: str, entry: OutputEntry) -> tuple[str, Output]:
    function, tree, usage = _parsed_output(scope, key, entry)
    keys, name, arguments = ("outputs", key), function.written, function.arguments
    if free := [variable for variable in usage.variables if variable not in arguments]:
        raise InputError(
            f"This depends on '{free[0]}'. Give that a value, or make the output a function: "
            f'"{name}({", ".join([*arguments, *free])})" = "…".'
        )
    if not arguments:
        if entry.on is not None:
            raise InputError(f"'on' is for functions, such as \"{name}(x)\".")
        return name, scope.evaluator.scalar(tree, {})
    domains = ranges(scope, arguments, usage, keys, entry.on)
    variables = {name: domain.variable(name) for name, domain in zip(arguments, domains, strict=True)}
    return name, sympy.Lambda(coordinates(*variables.values()), scope.evaluator.scalar(tree, variables))


def _defaults(scope: Scope, entry: SolverEntry) -> dict[str, Any]:
    """What [solver] says, as keywords of `System`."""
    with scope.document.at("solver", "method"):
        plugin = registry.solvers[method := scope.word(entry.method)]
    solver = construct(scope, ("solver",), plugin, entry.options, beside=keys_of(SolverEntry))
    defaults: dict[str, Any] = {"solver": solver if entry.options else method}
    if entry.tolerance is not None:
        defaults["tolerance"] = scope.number(("solver", "tolerance"), entry.tolerance)
        if not 0 < defaults["tolerance"] < 1:
            raise scope.document.error(
                ("solver", "tolerance"), "It is relative, and must lie between 0 and 1."
            )
    if entry.time_limit is not None:
        defaults["time_limit"] = scope.number(("solver", "time_limit"), entry.time_limit)
        if not defaults["time_limit"] > 0:
            raise scope.document.error(("solver", "time_limit"), "It must be a positive number of seconds.")
    taming: dict[str, Any] = {}
    if entry.penalty is not None:
        taming["penalty"] = scope.whole(("solver", "penalty"), entry.penalty)
    if entry.strength is not None:
        is_auto = scope.word(entry.strength) == "auto"
        taming["strength"] = "auto" if is_auto else scope.number(("solver", "strength"), entry.strength)
    if taming:
        with scope.document.at("solver"):
            defaults["regularisation"] = Regularisation(**taming)
    return defaults
