"""Code for a kernel on a block of rows and points, in which only what mixes the two is done for each pair."""

from dataclasses import dataclass
from functools import lru_cache

import sympy

from ieqframe.codegen.numpy_backend import Formula, formula, placeholder
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Binder, variables_of
from ieqframe.symbolic.renaming import with_names
from ieqframe.symbolic.rewriting import is_complex
from ieqframe.symbolic.unknowns import Application


@dataclass(frozen=True)
class Staged:
    """The formula's inputs are, in this order: functions of the row, of the point, and of both."""

    formula: Formula
    of_row: list[Expr]
    of_point: list[Expr]
    of_pair: list[Expr]


@lru_cache(maxsize=1024)
def staged(kernel: Expr, own: frozenset[Variable]) -> Staged:
    """`own` are the variables of the point."""
    stages = _Stages(own)
    core = stages.core(kernel)
    leaves = [leaf for leaf in stages.symbols if core.has(stages.symbols[leaf])]
    of_row = [leaf for leaf in leaves if stages.is_of_row(leaf)]
    of_point = [leaf for leaf in leaves if stages.is_of_point(leaf)]
    of_pair = [leaf for leaf in leaves if leaf not in of_row + of_point]
    leaves = of_row + of_point + of_pair
    numbered = with_names(core, {stages.symbols[leaf]: placeholder(i) for i, leaf in enumerate(leaves)})
    return Staged(formula(numbered, tuple(map(is_complex, leaves))), of_row, of_point, of_pair)


class _Stages:
    def __init__(self, own: frozenset[Variable]) -> None:
        self._own = own
        self.symbols: dict[Expr, Expr] = {}
        self._cores: dict[Expr, Expr] = {}

    def is_of_row(self, part: Expr) -> bool:
        return variables_of(part).isdisjoint(self._own)

    def is_of_point(self, part: Expr) -> bool:
        return bool(variables_of(part)) and variables_of(part) <= self._own

    def core(self, part: Expr) -> Expr:
        """With a symbol for each part that is computed beforehand."""
        if part not in self._cores:
            self._cores[part] = self._rebuilt(part)
        return self._cores[part]

    def _rebuilt(self, part: Expr) -> Expr:
        is_opaque = isinstance(part, Application | Binder)
        is_opaque |= isinstance(part, Where) and part.has(Application, Binder)
        if not (variables_of(part) or part.has(Application, Binder)):
            return part
        is_simple = self.is_of_row(part) or self.is_of_point(part)
        if is_opaque or isinstance(part, Variable) or (is_simple and self._may_be_input(part)):
            return self.symbols.setdefault(part, sympy.Dummy(real=not is_complex(part) or None))
        if part.is_Add:
            terms = [(own, rest) for rest, own in self._coefficients(part).items()]
            alone = [own * rest for own, rest in terms if self.is_of_point(own * rest)]
            mixed = [self.core(own) * self.core(rest) for own, rest in terms if own * rest not in alone]
            return sympy.Add(self.core(sympy.Add(*alone)), *mixed)
        if part.is_Mul:
            groups = [[f for f in part.args if test(f)] for test in (self.is_of_row, self.is_of_point)]
            mixed = [factor for factor in part.args if factor not in groups[0] + groups[1]]
            return sympy.Mul(*(self.core(sympy.Mul(*group)) for group in groups), *map(self.core, mixed))
        return part.func(*map(self.core, part.args))

    def _may_be_input(self, part: Expr) -> bool:
        return isinstance(part, sympy.Expr)

    def _coefficients(self, part: Expr) -> dict[Expr, Expr]:
        """A sum as Σ coefficient(row)·rest. A length such as p² + q² − 2pq(a + by) becomes two operations."""
        coefficients: dict[Expr, Expr] = {}
        for term in sympy.Add.make_args(part):
            factors = sympy.Mul.make_args(term)
            own = sympy.Mul(*filter(self.is_of_row, factors))
            rest = sympy.Mul(*(factor for factor in factors if not self.is_of_row(factor)))
            is_mixed_sum = rest.is_Add and not self.is_of_point(rest)
            for inner, more in (self._coefficients(rest) if is_mixed_sum else {rest: 1}).items():
                coefficients[inner] = coefficients.get(inner, 0) + own * more
        return coefficients
