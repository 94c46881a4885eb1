"""Python source for SymPy expressions.

Only numbers, operators, the functions listed here and names that the caller chose reach the source.
Nothing that a user typed does.
"""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import sympy

from ieqframe.codegen.sides import on_principal_sides
from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.special import is_special
from ieqframe.symbolic.vectors import Dot

_ELEMENTARY = {
    **{name: f"np.{name}({{}})" for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": f"np.arc{name}({{}})" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "atan2": "np.arctan2({} + 0.0, {})",
    "cot": "(1/np.tan({}))",
    "sec": "(1/np.cos({}))",
    "csc": "(1/np.sin({}))",
    "coth": "(1/np.tanh({}))",
    "sech": "(1/np.cosh({}))",
    "csch": "(1/np.sinh({}))",
    "Modulus": "np.abs({})",
    "RealPart": "np.real({})",
    "ImaginaryPart": "np.imag({})",
    "Conjugate": "np.conj({})",
    "Phase": "np.angle({} + 0.0)",
    "Above": "({} + 0j)",
    "Sign": "np.sign({})",
    "Floor": "np.floor({})",
}

_FIRST_POWERS = {0: "({}**0)", 0.5: "np.sqrt({})", 1: "{}"}
_MOST_FACTORS = 8
"""Up to this exponent, multiplying is faster than `pow` and as accurate."""

_FEW_OPERATIONS = 8

_LOGIC = {sympy.And: " & ", sympy.Or: " | "}


class Printer:
    """Prints for NumPy arrays. A back end for scalars overrides `choice`."""

    def __init__(self, names: Mapping[Expr, str]) -> None:
        self.names = dict(names)
        self.special_functions: set[str] = set()
        self._lines: list[str] = []

    @property
    def needs_special_functions(self) -> bool:
        return bool(self.special_functions)

    def block(self, expressions: Sequence[Expr]) -> tuple[list[str], list[str]]:
        """Assignments of the common subexpressions, and the code of each expression in terms of them."""
        shared, reduced = [], list(map(on_principal_sides, expressions))
        if _may_share(reduced):
            symbols = sympy.numbered_symbols("shared", cls=sympy.Dummy)
            shared, reduced = sympy.cse(reduced, symbols, order="none")
        for symbol, value in shared:
            self.names[symbol] = self._named(self.code(value))
        results = [self.code(expression) for expression in reduced]
        return self._lines, results

    def choice(self, condition: str, then: str, otherwise: str) -> str:
        return f"where({condition}, {then}, {otherwise})"

    def code(self, expression: Expr) -> str:
        if expression in self.names:
            return self.names[expression]
        if expression.is_Atom:
            return _number(expression)
        if isinstance(expression, Dot):
            return self.code(expression.expanded())
        if expression.is_Mul:
            return self._product(expression.args)
        if expression.is_Pow:
            return self._power(*expression.args)
        parts = [self.code(argument) for argument in expression.args]
        if expression.is_Add:
            return f"({' + '.join(parts)})"
        if isinstance(expression, Where):
            return self.choice(*parts)
        if expression.is_Relational:
            return f"({parts[0]} {expression.rel_op} {parts[1]})"
        if expression.func in _LOGIC:
            return f"({_LOGIC[expression.func].join(parts)})"
        if isinstance(expression, sympy.Not):
            return f"np.logical_not({parts[0]})"
        return self._call(expression, parts)

    def _call(self, expression: Expr, parts: list[str]) -> str:
        name = type(expression).__name__
        if name in _ELEMENTARY:
            return _ELEMENTARY[name].format(*parts)
        if not is_special(expression):
            raise InputError(f"No code can be generated for {expression}. The manual lists the functions.")
        self.special_functions.add(name)
        return f"{name}({', '.join(parts)})"

    def _named(self, code: str) -> str:
        """A variable that holds this value."""
        if code.isidentifier():
            return code
        self._lines.append(f"t{len(self._lines)} = {code}")
        return f"t{len(self._lines) - 1}"

    def _product(self, factors: Sequence[Expr]) -> str:
        below = [f for f in factors if f.is_Pow and f not in self.names and f.exp.is_Number and f.exp < 0]
        above = "*".join(self.code(factor) for factor in factors if factor not in below) or "1.0"
        return f"({above}{''.join('/' + self._power(f.base, -f.exp) for f in below)})"

    def _power(self, base: Expr, exponent: Expr) -> str:
        code = self.code(base)
        if not exponent.is_Number:
            return f"np.power({code}, {self.code(exponent)})"
        power = float(exponent)
        if power < 0:
            return f"(1.0/{self._power(base, -exponent)})"
        if power > _MOST_FACTORS or not (2 * power).is_integer():
            is_small = power.is_integer() and power < 64
            return f"({code}**{int(power)})" if is_small else f"np.power({code}, {power!r})"
        return self._multiplied(code, power)

    def _multiplied(self, code: str, power: float) -> str:
        """A whole or half power, by repeated squaring."""
        if power in _FIRST_POWERS:
            return _FIRST_POWERS[power].format(code)
        if power % 2 == 0:
            return f"({self._multiplied(code, power / 2)}**2)"
        name, odd = self._named(code), power % 1 or 1
        return f"({self._multiplied(name, power - odd)}*{self._multiplied(name, odd)})"


def _may_share(expressions: Sequence[Expr]) -> bool:
    """False for a few operations that all differ, where the search would cost more than it could save."""
    parts = (part for own in expressions for part in sympy.preorder_traversal(own) if not part.is_Atom)
    first = list(islice(parts, _FEW_OPERATIONS + 1))
    return len(first) > _FEW_OPERATIONS or len(set(first)) < len(first)


def _number(atom: Any) -> str:
    if atom is sympy.true or atom is sympy.false:
        return str(bool(atom))
    if not atom.is_number:
        raise InputError(f"'{atom}' has no value. Use a number, or a variable of a manifold.")
    if atom is sympy.I:
        return "1j"
    value = float("nan") if atom is sympy.zoo else float(atom)
    return f"({value!r})".replace("inf", "np.inf").replace("nan", "np.nan")
