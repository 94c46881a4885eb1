"""The [kernels] table."""

import inspect
from typing import Any

import sympy

from ieqframe import registry
from ieqframe.equations.kernel import Kernel, NumericalKernel
from ieqframe.errors import InputError
from ieqframe.manifolds.interval import Interval
from ieqframe.modelfile.document import Keys
from ieqframe.modelfile.domains import domains_of
from ieqframe.modelfile.plugins import construct
from ieqframe.modelfile.schema import KernelEntry, keys_of
from ieqframe.modelfile.scope import Scope
from ieqframe.symbolic.domain import Domain, Euclidean, Variable, free_variables
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.parsing import constants
from ieqframe.symbolic.parsing.operators import Value
from ieqframe.symbolic.unknowns import Unknown
from ieqframe.symbolic.vectors import Vector


class FileKernel(Kernel):
    """A kernel that a model file gives as an expression."""

    def __init__(self, scope: Scope, name: str) -> None:
        self._scope, self._name = scope, name

    @property
    def name(self) -> str:
        return self._scope.blueprint.signatures[self._name].written

    def expression(self, *points: Any, **_: Any) -> Expr:
        return self._scope.evaluator.expand(self._name, points, {})


def add_kernels(scope: Scope) -> None:
    for name, keys, entry in _entries(scope):
        with scope.document.at(*keys):
            kernel = scope.known[name] = _kernel(scope, name, keys, entry)
            for field, value in _properties(scope, name, keys, entry).items():
                object.__setattr__(kernel, field, value)  # a plugin's may be frozen


def complete_kernels(scope: Scope) -> None:
    """Give each kernel the domains that its use shows, and call it, so that a check sees unused ones too."""
    for name, keys, entry in _entries(scope):
        kernel = scope.known[name]
        if not kernel.domains:
            object.__setattr__(kernel, "domains", _inferred(scope, name))
        if kernel.domains:
            points = [domain.variable(f"x{place}") for place, domain in enumerate(kernel.domains)]
            with scope.document.at(*keys):
                kernel(*points)
                if entry.reference is not None:
                    kernel.reference(*points)
        elif name not in scope.evaluator.calls and not any(e.type for e in scope.tables.equations.values()):
            raise scope.document.error(
                keys, "No equation uses this kernel. Say where it is defined with 'on'."
            )


def _entries(scope: Scope) -> list[tuple[str, Keys, KernelEntry]]:
    declared = scope.blueprint.declared.items()
    return [(name, keys, scope.tables.kernels[keys[1]]) for name, keys in declared if keys[0] == "kernels"]


def _kernel(scope: Scope, name: str, keys: Keys, entry: KernelEntry) -> Kernel:
    if entry.type is None and entry.options:
        raise scope.document.unknown_key((*keys, next(iter(entry.options))), keys_of(KernelEntry))
    if (entry.type is None) == (entry.expression is None):
        raise InputError("A kernel needs either 'expression' or 'type'.")
    if entry.type is not None:
        plugin = registry.kernels[scope.word(entry.type)]
        kernel: Kernel = construct(scope, keys, plugin, entry.options, beside=keys_of(KernelEntry))
        return kernel
    usage, blueprint = scope.blueprint.survey.bodies[name], scope.blueprint
    for other in sorted(usage.declared):
        if blueprint.declared.get(other, ("",))[0] == "unknowns":
            raise InputError(f"A kernel is a known function, but this reads '{other}'. Make it a definition.")
    for variable in usage.variables.keys() - blueprint.signatures[name].arguments:
        raise InputError(f"This depends on '{variable}', which is not one of its arguments. Add it to them.")
    return FileKernel(scope, name)


def _properties(scope: Scope, name: str, keys: Keys, entry: KernelEntry) -> dict[str, Any]:
    given = {field: getattr(entry, field) for field in ("symmetric", "rotation_invariant", "sign")}
    properties = {field: value for field, value in given.items() if value is not None}
    arguments = scope.blueprint.signatures[name].arguments
    if entry.mass_dimension is not None:
        properties["mass_dimension"] = scope.number((*keys, "mass_dimension"), entry.mass_dimension)
    if entry.reference is not None:
        if not arguments:
            raise InputError('To give a reference, name the kernel\'s arguments, as of = "x, y".')
        properties["reference"] = lambda *points: scope.scalar(
            (*keys, "reference"), entry.reference, dict(zip(arguments, points, strict=True))
        )
    if entry.on is not None:
        arguments = _arguments(scope, name)
        try:  # one range serves all arguments
            properties["domains"] = tuple(domains_of(scope, keys, entry.on, arguments[:1]) * len(arguments))
        except InputError:
            properties["domains"] = tuple(domains_of(scope, keys, entry.on, arguments))
    return properties


def _inferred(scope: Scope, name: str) -> tuple[Domain, ...]:
    for call in scope.evaluator.calls.get(name, ()):
        domains = [_range(scope, argument) for argument in call]
        if all(domain is not None for domain in domains):
            return tuple(domain for domain in domains if domain is not None)
    unknowns = [value for value in scope.known.values() if isinstance(value, Unknown)]
    declared = {label: d for u in unknowns for label, d in zip(u.labels, u.domains, strict=True)}
    arguments = _arguments(scope, name)
    if set(arguments) <= declared.keys():
        return tuple(declared[argument] for argument in arguments)
    only = set(declared.values())
    return tuple(only) * len(arguments) if len(only) == 1 and name not in scope.evaluator.calls else ()


def _arguments(scope: Scope, name: str) -> tuple[str, ...]:
    kernel = scope.known[name]
    written = kernel.function if isinstance(kernel, NumericalKernel) else kernel.expression
    parameters = inspect.signature(written).parameters.values()
    required = (p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD and p.default is p.empty)
    return scope.blueprint.signatures[name].arguments or tuple(required)


def _range(scope: Scope, argument: Value) -> Domain | None:
    """A domain that holds the values that an argument takes, where that is easy to see."""
    if isinstance(argument, Vector):
        first = argument[0]
        is_point = isinstance(first, Variable) and first.point == argument.components
        return first.domain if is_point else Euclidean(len(argument))
    if isinstance(argument, Variable) and argument.domain is not None and argument.axis is None:
        return argument.domain
    bounds = _bounds(scope, argument)
    return Interval(*bounds) if bounds and bounds[0] < bounds[1] else None


def _bounds(scope: Scope, value: Expr) -> tuple[float, float] | None:
    """The least and greatest value of a linear expression in variables with limits."""
    if (number := constants.real(value)) is not None:
        return number, number
    if isinstance(value, Variable):
        limits = value.domain.limits if value.domain else scope.evaluator.limits.get(value, ())
        ends = [_bounds(scope, limit) for limit in limits]
        if not ends or None in ends:
            return None
        flat = [bound for end in ends if end for bound in end]
        return min(flat), max(flat)
    variables = list(free_variables(value))
    if not variables:
        return None
    lower = upper = 0.0
    for term in sympy.Add.make_args(value):
        factor, rest = term.as_independent(*variables, as_Add=False)
        scale = constants.real(factor)
        ends_of_term = _bounds(scope, rest) if isinstance(rest, Variable) or rest == 1 else None
        if scale is None or ends_of_term is None:
            return None
        lower = lower + min(scale * e for e in ends_of_term)
        upper = upper + max(scale * e for e in ends_of_term)
    return lower, upper
