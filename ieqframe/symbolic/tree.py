"""Expressions as JSON data, and back. Decoding builds only what a whitelist names, and runs no text.

A tree is a flat list of nodes, children first, so that a shared subexpression is written once. A node is a
list: its kind, then either a leaf's data or the places of its arguments in the list. Result files hold these
trees, so a kind is never renamed or removed.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.derivatives import Diff
from ieqframe.symbolic.domain import Domain, Variable
from ieqframe.symbolic.exact import split_name
from ieqframe.symbolic.expression import Expr, next_serial
from ieqframe.symbolic.external import AbsentFunction
from ieqframe.symbolic.functions import FUNCTIONS, Where, canonical
from ieqframe.symbolic.indexed import ArrayEntry, IndexedArray
from ieqframe.symbolic.integrals import At, Binder, FinitePart, Integral, PrincipalValue, Sum
from ieqframe.symbolic.interpolant import Interpolant, Spline
from ieqframe.symbolic.numerical import NumericalCall, NumericalFunction
from ieqframe.symbolic.special import SPECIAL_FUNCTIONS, PartialDerivative, partial_derivative_named
from ieqframe.symbolic.unknowns import Application, Read, Unknown
from ieqframe.symbolic.vectors import Dot

TreeNode = list[Any]

MAX_NODES = 500_000
MAX_SIZE = 5_000_000
"""Nodes in one expression, once shared ones are written out."""
MAX_DEPTH = 400
MAX_BITS = 14_000
"""In a numerator, a denominator or a mantissa."""
MAX_ORDER = 2_000
"""Of a special function or a derivative."""
MAX_PARTIAL = 12
"""The order of a derivative that has no formula."""

CONSTANTS = {
    "pi": sympy.pi,
    "e": sympy.E,
    "i": sympy.I,
    "inf": sympy.oo,
    "-inf": -sympy.oo,
    "nan": sympy.nan,
    "zoo": sympy.zoo,
    "true": sympy.true,
    "false": sympy.false,
}
OPERATIONS = {
    **SPECIAL_FUNCTIONS,
    **{name: function for name, function in FUNCTIONS.items() if isinstance(function, type)},
    **{"+": sympy.Add, "*": sympy.Mul, "^": sympy.Pow, "tuple": sympy.Tuple, "dot": Dot, "where": Where},
    **{"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq, "!=": sympy.Ne},
    **{"and": sympy.And, "or": sympy.Or, "not": sympy.Not, "xor": sympy.Xor},
    **{"integral": Integral, "pv": PrincipalValue, "fp": FinitePart},
    **{"sum": Sum, "at": At, "diff": Diff},
    **{"read": Read, "interpolated": NumericalCall, "entry": ArrayEntry},
}
_NUMERICAL = {
    "interpolant": Interpolant.from_node,
    "array": IndexedArray.from_node,
    "spline": Spline.from_node,
    "external": AbsentFunction.from_node,
}
_CONSTANT_NAMES = {constant: name for name, constant in CONSTANTS.items()}
_OPERATION_NAMES = {operation: name for name, operation in OPERATIONS.items()}
_EXACT_AT_A_COST = ("gamma", "loggamma", "polygamma", "beta", "factorial", "zeta")


class Encoder:
    """Gathers expressions in one tree. Unknowns and domains appear as their places in two lists."""

    def __init__(self, unknowns: Sequence[Unknown] = ()) -> None:
        self.nodes: list[TreeNode] = []
        self.unknowns = list(unknowns)
        self.domains: list[Domain] = []
        self._places: dict[Expr, int] = {}
        self._serials = {0: 0}

    def add(self, expression: Expr) -> int:
        """The place of the expression's root."""
        return self._place(canonical(expression))

    def domain(self, domain: Domain) -> int:
        return _place_in(self.domains, domain)

    def _place(self, part: Expr) -> int:
        if part not in self._places:
            node = self._node(part)
            self._places[part] = len(self.nodes)
            self.nodes.append(node)
        return self._places[part]

    def _node(self, part: Expr) -> TreeNode:
        if part in _CONSTANT_NAMES:
            return [_CONSTANT_NAMES[part]]
        if isinstance(part, sympy.Rational):
            return ["rational", int(part.p), int(part.q)]
        if isinstance(part, sympy.Float):
            sign, mantissa, exponent, _ = part._mpf_
            is_double = part._prec == 53 and abs(exponent) < 900
            return ["float", float(part)] if is_double else ["binary", (-1) ** sign * int(mantissa), exponent]
        if isinstance(part, Variable):
            serial = self._serials.setdefault(part.serial, len(self._serials))
            domain = None if part.domain is None else self.domain(part.domain)
            return ["variable", part.label, domain, part.axis, serial]
        if isinstance(part, Unknown):
            return ["unknown", _place_in(self.unknowns, part)]
        if isinstance(part, NumericalFunction):
            return part.as_node(self.domain)
        if isinstance(part, PartialDerivative):
            return [type(part).__name__, *map(self._place, part.args)]
        if type(part) in _OPERATION_NAMES:
            return [_OPERATION_NAMES[type(part)], *map(self._place, part.args)]
        if getattr(part, "is_number", False) and (value := part.evalf(20)) != part:
            return self._node(value)
        raise InputError(
            f"A result file cannot hold {part}, as {type(part).__name__} is not a known function."
        )


def _place_in(known: list[Any], entry: Any) -> int:
    if entry not in known:
        known.append(entry)
    return known.index(entry)


def decode(
    nodes: Sequence[TreeNode],
    unknowns: Sequence[Unknown],
    domains: Sequence[Domain],
    **functions: Callable[..., Expr],
) -> list[Expr]:
    """The expression at each place of a tree. `functions` build further kinds of `NumericalFunction`."""
    _require(len(nodes) <= MAX_NODES, f"it has more than {MAX_NODES:,} nodes")
    decoder = _Decoder(unknowns, domains, _NUMERICAL | functions)
    for place, node in enumerate(nodes):
        try:
            decoder.append(*node)
        except InputError:
            raise
        except RecursionError:
            _require(False, "an expression is nested too deep")
        except Exception as error:  # SymPy refuses wrong arguments with errors of every kind
            raise InputError(f"Node {place} of the expression tree is malformed: {node!r:.80}.") from error
    return decoder.parts


class _Decoder:
    def __init__(
        self, unknowns: Sequence[Unknown], domains: Sequence[Domain], functions: dict[str, Any]
    ) -> None:
        self._functions = functions
        self.parts: list[Expr] = []
        self._unknowns = dict(enumerate(unknowns))
        self._domains = dict(enumerate(domains))
        self._sizes: dict[int, int] = {}
        self._depths: dict[int, int] = {}
        self._serials = {0: 0}

    def append(self, kind: str, *data: Any) -> None:
        is_leaf = split_name(kind)[0] not in OPERATIONS
        children = () if is_leaf else data
        size = 1 + sum(self._sizes[child] for child in children)
        depth = 1 + max((self._depths[child] for child in children), default=0)
        _require(size <= MAX_SIZE, f"an expression has more than {MAX_SIZE:,} parts")
        _require(depth <= MAX_DEPTH, f"an expression is nested more than {MAX_DEPTH} deep")
        part = self._leaf(kind, *data) if is_leaf else _operation(kind, [self.parts[c] for c in children])
        _require(_bits(part) <= MAX_BITS, "a number is too long")
        self._sizes[len(self.parts)], self._depths[len(self.parts)] = size, depth
        self.parts.append(part)

    def _leaf(self, *node: Any) -> Expr:
        match node:
            case [name] if name in CONSTANTS:
                return CONSTANTS[name]
            case ["rational", int(numerator), int(denominator)]:
                return sympy.Rational(numerator, denominator)
            case ["float", float(value)]:
                return sympy.Float(value)
            case ["binary", int(mantissa), int(exponent)] if abs(exponent) < 10**6:
                precision = max(mantissa.bit_length(), 53)
                return sympy.Float(mantissa, precision=precision) * sympy.Float(2) ** exponent
            case ["variable", str(label), domain, int() | None as axis, int(serial)]:
                if serial not in self._serials:
                    self._serials[serial] = next_serial()
                own = None if domain is None else self._domains[domain]
                return Variable(label, own, axis, self._serials[serial])
            case ["unknown", int(place)]:
                return self._unknowns[place]
            case [str(kind), str(name), *data] if kind in self._functions:
                return self._functions[kind](name, *data)
        raise ValueError(node[0])


def _operation(kind: str, arguments: list[Expr]) -> Expr:
    """SymPy works out 9^9^9 or factorial(10^9) to the last digit, so constants are sized up first."""
    name, orders = split_name(kind)
    is_known = name in SPECIAL_FUNCTIONS and all(0 <= order <= MAX_PARTIAL for order in orders)
    _require(is_known or not orders, f"'{kind}' is not a known function")
    operation = partial_derivative_named(kind) if orders else OPERATIONS[kind]
    if kind == "^" or issubclass(operation, sympy.Function):
        sizes = [_size(argument) for argument in arguments]
        _require(all(map(math.isfinite, sizes[kind == "^" :])), f"an argument of '{kind}' is too large")
        if kind == "^" and sizes[1] > 1:
            _require(_bits(arguments[0]) * sizes[1] <= 10 * MAX_BITS, "a power is too large")
        if name in SPECIAL_FUNCTIONS and name not in ("beta", "elliptic_e"):
            _require(max(sizes[:-1], default=0) <= MAX_ORDER, f"the order of '{kind}' is too large")
        if kind in _EXACT_AT_A_COST:
            arguments = [a.evalf() if size > 200 else a for a, size in zip(arguments, sizes, strict=True)]
    part = operation(*arguments)
    if issubclass(operation, Application):
        shape = {len(part.orders), len(part.arguments), getattr(part.function, "dimension", 1)}
        function = {Read: Unknown, ArrayEntry: IndexedArray}.get(operation, NumericalFunction)
        is_sound = isinstance(part.function, function) and len(shape) == 1
        _require(
            is_sound and all(0 <= order <= MAX_ORDER for order in part.orders), f"a '{kind}' is malformed"
        )
    if issubclass(operation, Binder):
        is_sound = len(arguments) == 3 and isinstance(arguments[2], sympy.Tuple) and part.variables
        _require(
            is_sound and all(isinstance(v, Variable) for v in part.variables), f"a '{kind}' is malformed"
        )
    return part


def _size(argument: Expr) -> float:
    """The magnitude of a constant, infinite if it overflows; 0 for anything else."""
    if not getattr(argument, "is_number", False) or argument.has(sympy.oo, -sympy.oo, sympy.nan, sympy.zoo):
        return 0.0
    value = complex(argument.evalf())
    return math.hypot(value.real, value.imag)


def _bits(part: Expr) -> int:
    """The length of the exact numbers that a power of this would multiply out."""
    factors = part.args if part.is_Mul else [part]
    numbers = (factor.base if factor.is_Pow else factor for factor in factors)
    return sum(max(abs(n.p), n.q).bit_length() - 1 for n in numbers if isinstance(n, sympy.Rational))


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise InputError(f"The expression tree is refused: {complaint}.")
