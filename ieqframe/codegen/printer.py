"""Python source for SymPy expressions.

Only numbers, operators, the functions listed here and names that the caller chose reach the source.
Nothing that a user typed does.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.vectors import Dot

_ELEMENTARY = {
    **{name: f"np.{name}({{}})" for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": f"np.arc{name}({{}})" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "atan2": "np.arctan2({}, {})",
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
    "Phase": "np.angle({})",
    "Sign": "np.sign({})",
    "Floor": "np.floor({})",
}

_SPECIAL = {
    **{
        name: f"special.{name}({{}})"
        for name in ("erf", "erfc", "erfi", "erfinv", "gamma", "loggamma", "zeta")
    },
    **{name: f"special.{name}({{}}, {{}})" for name in ("polygamma", "beta", "hankel1", "hankel2")},
    **{f"bessel{kind}": f"special.{kind}v({{}}, {{}})" for kind in "jyik"},
    **{
        name: f"special.airy({{}})[{i}]"
        for i, name in enumerate(("airyai", "airyaiprime", "airybi", "airybiprime"))
    },
    **{name: f"special.eval_{name}(whole({{}}), {{}})" for name in ("legendre", "hermite", "laguerre")},
    "chebyshevt": "special.eval_chebyt(whole({}), {})",
    "chebyshevu": "special.eval_chebyu(whole({}), {})",
    "assoc_laguerre": "special.eval_genlaguerre(whole({}), {}, {})",
    "factorial": "special.gamma({} + 1)",
    "expint": "exponential_integral({}, {})",
    "Ei": "special.expi({})",
    "Si": "special.sici({})[0]",
    "Ci": "special.sici({})[1]",
    "elliptic_k": "special.ellipk({})",
    "elliptic_e": "special.ellipe({})",
    "LambertW": "lambert({})",
}

_LOGIC = {sympy.And: " & ", sympy.Or: " | "}


class Printer:
    """Prints for NumPy arrays. A back end for scalars overrides `choice`."""

    def __init__(self, names: Mapping[Expr, str]) -> None:
        self.names = dict(names)
        self.needs_special_functions = False

    def block(self, expressions: Sequence[Expr]) -> tuple[list[str], list[str]]:
        """Assignments of the common subexpressions, and the code of each expression in terms of them."""
        shared, reduced = sympy.cse(
            list(expressions), symbols=sympy.numbered_symbols("shared", cls=sympy.Dummy), order="none"
        )
        lines = []
        for symbol, value in shared:
            code = self.code(value)
            self.names[symbol] = f"t{len(self.names)}"
            lines.append(f"{self.names[symbol]} = {code}")
        return lines, [self.code(expression) for expression in reduced]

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
        template = _ELEMENTARY.get(name) or _SPECIAL.get(name)
        if template is None or template.count("{}") != len(parts):
            raise InputError(f"No code can be generated for {expression}. The manual lists the functions.")
        self.needs_special_functions |= name in _SPECIAL
        return template.format(*parts)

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
        if power == 1:
            return code
        if power == 0.5:
            return f"np.sqrt({code})"
        if power in (3, 4) and base in self.names:
            return f"({'*'.join([code] * int(power))})"
        return (
            f"({code}**{int(power)})" if power.is_integer() and power < 64 else f"np.power({code}, {power!r})"
        )


def _number(atom: Any) -> str:
    if atom is sympy.true or atom is sympy.false:
        return str(bool(atom))
    if not atom.is_number:
        raise InputError(f"'{atom}' has no value. Use a number, or a variable of a manifold.")
    if atom is sympy.I:
        return "1j"
    value = float("nan") if atom is sympy.zoo else float(atom)
    return f"({value!r})".replace("inf", "np.inf").replace("nan", "np.nan")
