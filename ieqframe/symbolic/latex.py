"""Equations as LaTeX, for notebooks. Whatever a user named stays text."""

import re
from collections.abc import Iterable
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.unknowns import Application
from ieqframe.symbolic.vectors import Dot

_GREEK = """
    alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi
    psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega
"""


class BigOperator(sympy.Expr):
    """An integral, a sum or their like. SymPy's printers would take these for their own of the same name."""

    def _pretty(self, printer: Any) -> Any:
        return printer.emptyPrinter(self)

    def _latex(self, printer: Any) -> str:
        own = printer if isinstance(printer, _Printer) else _Printer()
        return str(getattr(own, f"_print_{type(self).__name__}")(self))


def typeset(equations: Iterable[tuple[Expr, Expr]]) -> str:
    """Pairs of a left and a right side, as one display with the equals signs aligned."""
    printer = _Printer()
    lines = (" &= ".join(printer.doprint(as_expression(side)) for side in sides) for sides in equations)
    return r"$$\begin{aligned} " + r" \\ ".join(lines) + r" \end{aligned}$$"


def _name(name: str) -> str:
    """`mu_1` as μ₁, and a word upright."""
    if not (parts := re.fullmatch(r"([A-Za-z]+)(\d*)|([A-Za-z]+)_([A-Za-z0-9]+)", name)):
        return _text(name)
    base, index = parts[1] or parts[3], parts[2] or parts[4]
    return f"{_word(base)}_{{{_word(index)}}}" if index else _word(base)


def _word(word: str) -> str:
    if word in _GREEK.split():
        return f"{{\\{word}}}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _text(text: str) -> str:
    """Any other character goes by its number, so that neither TeX, Markdown nor HTML can act on it."""
    runs = re.findall(r"([^\W_]+)|(.)", text, flags=re.DOTALL)
    pieces = (
        rf"\text{{{word}}}" if word else r"\_" if other == "_" else rf"\unicode{{x{ord(other):X}}}"
        for word, other in runs
    )
    return f"{{{''.join(pieces)}}}"


def _bracketed(code: str) -> str:
    return rf"\left({code}\right)"


def _raised(code: str, exponent: str | None) -> str:
    return code if exponent is None else f"{_bracketed(code)}^{{{exponent}}}"


class _Printer(LatexPrinter):
    def _needs_mul_brackets(self, expr: Expr, first: bool = False, last: bool = False) -> bool:
        if isinstance(expr, Dot):
            return bool(expr.args[0] != expr.args[1])
        if isinstance(expr, Where):
            return not (last or _extremum(expr))
        return bool(super()._needs_mul_brackets(expr, first, last))

    def _as_ordered_terms(self, total: Expr, order: Any = None) -> list[Expr]:
        """As on paper: integrals last, and no minus sign first if that can be helped."""
        terms = super()._as_ordered_terms(total, order)
        return sorted(terms, key=lambda term: (term.has(BigOperator), term.could_extract_minus_sign()))

    def _print_Mul(self, product: Expr) -> str:
        """Integrals stand after their factor, and never above a fraction bar."""
        binders = [factor for factor in product.args if isinstance(factor, BigOperator)]
        if not binders:
            return str(super()._print_Mul(product))
        rest = sympy.Mul(*(factor for factor in product.args if not isinstance(factor, BigOperator)))
        factor = {1: "", -1: "-"}.get(
            rest, _bracketed(self._print(rest)) if rest.is_Add else self._print(rest)
        )
        codes = [self._print(binder) for binder in binders]
        return " ".join([factor, *map(_bracketed, codes[:-1]), codes[-1]]).strip()

    def _print_Pow(self, power: Expr) -> str:
        base, exponent = power.args
        is_fraction_or_root = exponent.is_Rational and (exponent < 0 or exponent.p == 1)
        if isinstance(base, Dot | BigOperator | Where | Application) and not is_fraction_or_root:
            if isinstance(base, Application):
                return f"{self._print(base)}^{{{self._print(exponent)}}}"
            return _raised(self._print(base), self._print(exponent))
        return str(super()._print_Pow(power))

    def _print_Float(self, number: Expr) -> str:
        if not 1e-300 < abs(number) < 1e300:
            return str(super()._print_Float(number))
        digits, _, exponent = f"{float(number):.6g}".partition("e")
        return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        return _name(symbol.name)

    _print_Dummy = _print_Symbol

    def _print_Coordinate(self, variable: Expr) -> str:
        name = _name(variable.label)
        return name if variable.axis is None else f"{{{name}}}_{{{variable.axis}}}"

    def _print_Read(self, call: Application) -> str:
        name, orders = _name(call.function.name), call.orders
        if len(orders) == 1 and orders[0] < 4:
            name += "'" * orders[0]
        elif any(orders):
            name += f"^{{({', '.join(map(str, orders))})}}"
        points = (
            call.function.split(call.arguments)
            if hasattr(call.function, "split")
            else [(a,) for a in call.arguments]
        )
        return name + _bracketed(", ".join(map(self._point, points))) if points else name

    _print_Stored = _print_NumericalCall = _print_Read

    def _print_ArrayEntry(self, entry: Application) -> str:
        return f"{{{_name(entry.function.name)}}}_{{{', '.join(map(self._print, entry.arguments))}}}"

    def _print_Dot(self, product: Dot) -> str:
        sides = [self._point(tuple(side)) for side in product.args]
        is_compound = (
            (side[0].is_Add or side[0].is_Mul) and not code.startswith(r"\left(")
            for side, code in zip(product.args, sides, strict=True)
        )
        left, right = (_bracketed(c) if wrap else c for c, wrap in zip(sides, is_compound, strict=True))
        return f"{{{left}}}^{{2}}" if product.args[0] == product.args[1] else rf"{left} \cdot {right}"

    def _point(self, point: tuple[Expr, ...]) -> str:
        """A vector as k − q where its components allow; an arrow marks one without its component 0."""
        if len(point) == 1:
            return str(self._print(point[0]))
        for first, mark in ((0, "{}"), (1, r"\vec{{{}}}")):
            forms = {_as_whole(part, axis, first + len(point)) for axis, part in enumerate(point, first)}
            if len(forms) == 1 and (form := forms.pop()) is not None:
                names = {s: _Verbatim(mark.format(_name(s.name))) for s in form.atoms(_Verbatim)}
                return str(self._print(form.xreplace(names)))
        return _bracketed(", ".join(map(self._print, point)))

    def _print__Verbatim(self, symbol: Expr) -> str:
        return str(symbol.name)

    def _body(self, binder: Expr) -> str:
        code = str(self._print(binder.body))
        return _bracketed(code) if binder.body.is_Add else code

    def _print_Integral(self, integral: Expr, sign: str = r"\int") -> str:
        variable = _name(integral.variables[0].label)
        limits = "_{{{}}}^{{{}}}".format(*map(self._print, integral.limits)) if integral.limits else ""
        return rf"{sign}{limits} {self._body(integral)} \, \mathrm{{d}}{variable}"

    def _print_PrincipalValue(self, integral: Expr) -> str:
        return self._print_Integral(integral, r"\mathrm{P}\!\!\int")

    def _print_FinitePart(self, integral: Expr) -> str:
        return self._print_Integral(integral, r"\mathrm{f.p.}\!\!\int")

    def _print_Sum(self, total: Expr) -> str:
        lower, upper = map(self._print, total.limits)
        return rf"\sum_{{{self._print(total.variables[0])} = {lower}}}^{{{upper}}} {self._body(total)}"

    def _print_At(self, read: Expr) -> str:
        place = f"{_name(read.variables[0].label)} = {self._point(read.point)}"
        return rf"{{\left[{self._print(read.body)}\right]_{{{place}}}}}"

    def _print_Diff(self, derivative: Expr) -> str:
        name, point = self._print(derivative.variables[0]), self._print(derivative.point)
        code = rf"\frac{{\partial}}{{\partial {name}}}{_bracketed(self._print(derivative.body))}"
        return code if point == name else rf"{{\left[{code}\right]_{{{name} = {point}}}}}"

    def _print_Where(self, choice: Where) -> str:
        if extremum := _extremum(choice):
            return extremum + _bracketed(", ".join(map(self._print, choice.args[1:])))
        cases = []
        while isinstance(choice, Where):
            condition, then, choice = choice.args
            cases.append(rf"{self._print(then)} & \text{{if }} {self._print(condition)}")
        cases.append(rf"{self._print(choice)} & \text{{otherwise}}")
        return r"\begin{cases} " + r" \\ ".join(cases) + r" \end{cases}"

    def _print_Relational(self, comparison: Expr) -> str:
        # A bare < would open a tag in a page.
        return str(super()._print_Relational(comparison)).replace(" < ", r" \lt ").replace(" > ", r" \gt ")

    def _print__Inert(self, call: Expr, exp: str | None = None) -> str:
        return _raised(self._print(call.twin(*call.args, evaluate=False)), exp)

    def _print_Function(self, call: Expr, exp: str | None = None) -> str:
        if hasattr(call, "twin"):
            return self._print__Inert(call, exp)
        return str(super()._print_Function(call, exp))


class _Verbatim(sympy.Symbol):
    """A whole vector, by the name to print."""


def _extremum(choice: Where) -> str:
    """The name of the function, if the choice is that of `min` or `max`."""
    condition, then, otherwise = choice.args
    is_between_them = condition.is_Relational and condition.args == (then, otherwise)
    return {"<=": r"\min", ">=": r"\max"}.get(condition.rel_op, "") if is_between_them else ""


def _as_whole(component: Expr, axis: int, dimension: int) -> Expr | None:
    """k_2 − q_2 as k − q; None unless each term is a number times that component of a whole vector."""
    terms = []
    for term in sympy.Add.make_args(component):
        factor, variable = term.as_coeff_Mul()
        if getattr(variable, "axis", None) != axis or len(variable.point) != dimension:
            return None
        terms.append(factor * _Verbatim(variable.label))
    return sympy.Add(*terms)
