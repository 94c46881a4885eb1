"""A tree to the objects that the Python API would have built."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy
from mpmath.libmp import NoConvergence

from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Domain, Variable, fresh
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import canonical, normalised, where
from ieqframe.symbolic.indexed import IndexedArray
from ieqframe.symbolic.integrals import finite_part, integral, principal_value, summation
from ieqframe.symbolic.parsing import builtins, constants, limits, operators
from ieqframe.symbolic.parsing.operators import Value
from ieqframe.symbolic.parsing.tree import (
    Binding,
    Call,
    Chain,
    Choice,
    ExpressionError,
    Name,
    Number,
    Operation,
    Syntax,
)
from ieqframe.symbolic.parsing.usage import Survey
from ieqframe.symbolic.unknowns import Application
from ieqframe.symbolic.vectors import Vector, coordinates, dot

Variables = Mapping[str, Value]

_BINDERS: dict[str, Callable[..., Expr]] = {
    "integral": integral,
    "pv": principal_value,
    "fp": finite_part,
    "sum": summation,
}


class Evaluator:
    """`known` holds the value or the function behind each declared name that is not a definition.

    calls: the arguments that each known function was called with.
    limits: those of each variable that an integral or a sum has bound.
    """

    def __init__(self, survey: Survey, known: Mapping[str, Any]) -> None:
        self._survey = survey
        self._known = known
        self.calls: dict[str, list[Sequence[Value]]] = {}
        self.limits: dict[Variable, Sequence[Expr]] = {}
        self._expansions: dict[tuple[Any, ...], Value] = {}
        self._sizes: dict[Expr, int] = {}
        self._arguments: tuple[str, ...] = ()  # of the definition that is being written out

    def __call__(self, node: Syntax, variables: Variables) -> Value:
        """The number or vector that a whole expression stands for."""
        value = self._operand(node, variables)
        try:
            constants.require_doubles(sympy.Tuple(*coordinates(value)))
        except InputError as error:
            raise node.span.error(str(error)) from None
        return value

    def scalar(self, node: Syntax, variables: Variables) -> Expr:
        return _not_a_vector(node, self(node, variables))

    def expand(self, name: str, arguments: Sequence[Value], variables: Variables) -> Value:
        """A definition at some arguments. It is written out once, so that its integrals are shared."""
        definition = self._survey.definitions.get(name)
        if definition is None:
            raise InputError(
                f"'{name}' cannot be used here, where the value must follow from the parameters."
            )
        if len(arguments) != len(definition.arguments):
            raise InputError(f"'{name}' takes {len(definition.arguments)} argument(s), not {len(arguments)}.")
        inner = {free: variables[free] for free in self._survey.bodies[name].variables if free in variables}
        inner.update(zip(definition.arguments, arguments, strict=True))
        key = (name, *inner.items())
        if key not in self._expansions:
            outer, self._arguments = self._arguments, definition.arguments
            try:
                self._expansions[key] = self._value(definition.body, inner)
            finally:
                self._arguments = outer
        return self._expansions[key]

    def _value(self, node: Syntax, variables: Variables) -> Value:
        try:
            value = self._evaluate(node, variables)
            if isinstance(value, sympy.Expr) and not isinstance(node, Name):
                value = constants.tamed(value)
                self._require_small(value)
        except ExpressionError:
            raise
        except InputError as error:
            raise node.span.error(str(error)) from None
        except RecursionError:
            raise node.span.error("This is nested too deeply to work with.") from None
        except (ArithmeticError, TypeError, ValueError, NoConvergence) as error:
            raise node.span.error(f"This has no value: {str(error).strip() or 'it is undefined'}.") from None
        return value

    def _operand(self, node: Syntax, variables: Variables) -> Value:
        value = self._value(node, variables)
        if isinstance(value, IndexedArray):
            if value.dimension > 1:
                raise node.span.error(
                    f"'{value.name}' needs {value.dimension} indices, as in {value.name}[i, j]."
                )
            return Vector(value[index] for index in range(len(value.values)))
        if isinstance(value, sympy.Expr | Vector):
            return value
        if isinstance(value, str):
            raise node.span.error(f"'{node.span.text}' is the named choice '{value}', not a number.")
        if isinstance(value, Domain):
            raise node.span.error(
                f"This is a manifold, not a number. Write integral(f, q, {node.span.text})."
            )
        raise node.span.error("A comparison is not a number. Write where(condition, 1, 0).")

    def _scalars(self, nodes: Sequence[Syntax], variables: Variables) -> list[Expr]:
        return [_not_a_vector(node, self._operand(node, variables)) for node in nodes]

    def _condition(self, node: Syntax, variables: Variables) -> Expr:
        value = self._value(node, variables)
        if isinstance(value, sympy.Expr) or not isinstance(value, sympy.logic.boolalg.Boolean):
            raise node.span.error("Expected a comparison, such as x < 1.")
        return value

    def _evaluate(self, node: Syntax, variables: Variables) -> Value:
        match node:
            case Number():
                return constants.number(node.value)
            case Name():
                return self._name(node, variables)
            case Choice():
                return sympy.true if (self._known[node.name] == node.word) == node.equal else sympy.false
            case Call(function=Name(kind="builtin", name="where"), primes=0):
                return self._where(node, variables)
            case Call(function=Name(kind="builtin", name="diff"), primes=0):
                return self._diff(node, variables)
            case Call():
                return self._call(node, [self._operand(a, variables) for a in node.arguments], variables)
            case Binding():
                return self._binding(node, variables)
            case Chain(kind="sum" | "product"):
                combine = operators.add if node.kind == "sum" else operators.multiply
                return combine(node.operators, [self._operand(part, variables) for part in node.operands])
            case Chain(kind="comparison"):
                return operators.compare(node.operators, self._scalars(node.operands, variables))
            case Chain():
                join = sympy.And if node.kind == "and" else sympy.Or
                return join(*(self._condition(part, variables) for part in node.operands))
        assert isinstance(node, Operation)
        if node.kind == "vector":
            return Vector(self._scalars(node.operands, variables))
        if node.kind == "index" and isinstance(
            array := self._value(node.operands[0], variables), IndexedArray
        ):
            return array[tuple(self._scalars(node.operands[1:], variables))]
        first, rest = self._operand(node.operands[0], variables), self._scalars(node.operands[1:], variables)
        if node.kind == "negative":
            return -first
        if node.kind == "power":
            return operators.power(first, rest[0])
        return operators.component(first, rest, node.kind == "slice", node.operands[0].span.text[:40])

    def _name(self, node: Name, variables: Variables) -> Value:
        if node.kind == "builtin":
            return builtins.CONSTANTS[node.name]
        if node.kind == "declared":
            name = node.name
            return self._known[name] if name in self._known else self.expand(name, (), variables)
        if node.name not in variables:
            raise InputError(f"The variable '{node.name}' has no value here. Use a number or a parameter.")
        return variables[node.name]

    def _call(self, node: Call, arguments: list[Value], variables: Variables) -> Value:
        if not node.primes:
            return self._apply(node.function, arguments, variables)
        if len(arguments) != 1 or isinstance(arguments[0], Vector):
            raise InputError("A prime needs a function of one number. Write diff(u(x, y), x).")
        (x,) = fresh([Variable("x")])
        return self._derivative(self._apply(node.function, [x], variables), x, node.primes, arguments[0])

    def _apply(self, function: Name, arguments: list[Value], variables: Variables) -> Value:
        name = function.name
        if function.kind == "declared":
            if name not in self._known:
                return self.expand(name, arguments, variables)
            self.calls.setdefault(name, []).append(arguments)
            return self._known[name](*arguments)
        vectors = [isinstance(argument, Vector) for argument in arguments]
        if name == "dot":
            if vectors != [True, True]:
                raise InputError("'dot' takes two vectors.")
            return dot(*arguments)
        if name == "abs" and vectors == [True]:
            return sympy.sqrt(dot(arguments[0], arguments[0]))
        if any(vectors):
            raise InputError(f"'{name}' takes numbers, not a vector. Use dot(k, k) or a component, k[0].")
        if name in (*builtins.BINDERS, "where", "diff"):
            raise InputError(f"'{name}' cannot take a prime. Write diff({name}(…), x).")
        return builtins.apply(name, arguments)

    def _where(self, node: Call, variables: Variables) -> Value:
        if len(node.arguments) != 3:
            raise InputError(f"This has {len(node.arguments)} argument(s). Write where(condition, a, b).")
        condition, branches = self._condition(node.arguments[0], variables), node.arguments[1:]
        if condition in (sympy.true, sympy.false):  # the other branch may have no value, as 1/m at m = 0
            return self._operand(branches[0 if condition else 1], variables)
        return where(condition, *self._scalars(branches, variables))

    def _diff(self, node: Call, variables: Variables) -> Expr:
        if len(node.arguments) not in (2, 3):
            raise InputError("Write diff(u(x), x), or diff(u(x), x, order).")
        body, by = node.arguments[:2]
        point, *given = self._scalars(node.arguments[1:], variables)
        order = constants.whole(given[0]) if given else 1
        if order is None or order < 0:
            raise node.arguments[2].span.error("The order of a derivative is a whole number: diff(f, x, 2).")
        # A definition is differentiated by its argument first, and evaluated afterwards.
        if isinstance(by, Name) and by.name in self._arguments and by.name in self._survey(body).variables:
            (x,) = fresh([Variable(by.name)])
            return self._derivative(self._operand(body, {**variables, by.name: x}), x, order, point)
        if not isinstance(point, Variable):
            raise by.span.error("Expected a variable. For a derivative at a point, write u'(0).")
        return self._derivative(self._operand(body, variables), point, order, point)

    def _derivative(self, value: Value, variable: Variable, order: int, point: Expr) -> Value:
        if order > limits.DERIVATIVE:
            raise InputError(f"The order of this derivative is too high: the limit is {limits.DERIVATIVE}.")
        if isinstance(value, Vector):
            return Vector(self._derivative(component, variable, order, point) for component in value)
        for _ in range(order):
            if self._size(normalised(value)) > limits.DIFFERENTIATED:
                raise InputError(
                    f"This is too large to differentiate: the limit is {limits.DIFFERENTIATED:,} "
                    "numbers, names and operations."
                )
            value = canonical(value).diff(variable)
        if normalised(value).has(sympy.Derivative, sympy.Subs):
            raise InputError("This derivative is not known in closed form.")
        if point.is_Rational and not isinstance(value, Application):
            point = point.evalf()  # exact arithmetic would escape the limits
        return value.xreplace({variable: point})

    def _binding(self, node: Binding, variables: Variables) -> Expr:
        if len(node.extent) == 2:
            extent, point = self._scalars(node.extent, variables), Variable(node.variable)
        else:
            manifold = self._value(node.extent[0], variables)
            if not isinstance(manifold, Domain):
                usage = builtins.BINDERS[node.operation]
                raise node.extent[0].span.error(f"Expected two limits or a manifold. Write {usage}.")
            extent, point = [], manifold.variable(node.variable)
            if node.operation == "sum" and not manifold.indices:
                raise node.extent[0].span.error("A sum runs between two limits, or over integers.")
        if node.operation == "sum" and extent:
            extent = _whole_limits(extent)
        new = fresh(coordinates(point))  # an argument may mention another variable of this name
        variable = Vector(new) if isinstance(point, Vector) else new[0]
        self.limits[new[0]] = extent
        (body,) = self._scalars([node.body], {**variables, node.variable: variable})
        return _BINDERS[node.operation](body, variable, *extent)

    def _require_small(self, value: Expr) -> None:
        if self._size(value) > limits.SIZE:
            raise InputError(
                f"Written out, this is too large: the limit is {limits.SIZE:,} numbers, names and operations."
            )

    def _size(self, value: Expr) -> int:
        if value not in self._sizes:
            self._sizes[value] = 1 + sum(map(self._size, value.args))
        return self._sizes[value]


def _not_a_vector(node: Syntax, value: Value) -> Expr:
    if isinstance(value, Vector):
        raise node.span.error(
            "Expected a number, not a vector. Use dot(k, k) or a component, k[0]; "
            "to group terms, use round brackets."
        )
    return value


def _whole_limits(extent: list[Expr]) -> list[Expr]:
    finite = [limit for limit, end in zip(extent, (-sympy.oo, sympy.oo), strict=True) if limit != end]
    if any(constants.is_constant(limit) and constants.whole(limit) is None for limit in finite):
        raise InputError("The limits of a sum must be whole numbers, or -inf below and inf above.")
    lower, upper = (sympy.Integer(own) if own.is_Number and own in finite else own for own in extent)
    if (upper - lower).is_Integer and upper - lower >= limits.TERMS:
        raise InputError(f"This sum has too many terms: the limit is {limits.TERMS:,}.")
    return [lower, upper]
