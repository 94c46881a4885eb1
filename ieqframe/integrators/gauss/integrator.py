"""The integrator of a `GaussInterval`."""

from collections import defaultdict
from functools import lru_cache
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import sympy

from ieqframe.assembly.integrator import Assembler
from ieqframe.assembly.space import product_points
from ieqframe.assembly.structure import Structure
from ieqframe.graph.base import Node, folded
from ieqframe.graph.frame import Frame
from ieqframe.integrators.gauss.features import refuse_narrow
from ieqframe.integrators.gauss.matrices import GaussRule, KernelMoment
from ieqframe.integrators.gauss.node import SeparatedSum, Share
from ieqframe.integrators.gauss.separation import Separation, Summands, separated, with_inputs
from ieqframe.integrators.pairs import PairIntegrator
from ieqframe.symbolic.domain import Domain, Variable, ends
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.functions import Floor, Modulus, Sign, Where, normalised
from ieqframe.symbolic.integrals import Integral, variables_of
from ieqframe.symbolic.renaming import with_names

_ACROSS_KINKS = 1e-2
"""A fixed rule is as accurate as this even at a kink."""

_checked: WeakKeyDictionary[Structure, set[Domain]] = WeakKeyDictionary()


class GaussIntegrator(PairIntegrator):
    """What does not separate is summed over all pairs, and what has a kink is left to the line's rules."""

    def __init__(self, manifold: Domain, assembler: Assembler) -> None:
        super().__init__(manifold, assembler)
        if manifold not in (checked := _checked.setdefault(assembler.space.structure, set())):
            system = assembler.space.system
            outputs = (own for own in system.outputs.values() if isinstance(own, sympy.Expr))
            for expression in (*system.residuals, *outputs):
                refuse_narrow(assembler, manifold, normalised(expression))
            checked.add(manifold)

    def integrate(self, integral: Integral, frame: Frame) -> Node:
        if self.assembler.tolerance < _ACROSS_KINKS and _has_kink(integral):
            return self.assembler.integrator(None).integrate(integral, frame)
        if _is_whole(integral) and variables_of(integral):
            form = separated(*_nest(integral, frozenset(frame.variables)))
            if form is not None and form.terms:
                return self._separated_sum(form, frame)
        return super().integrate(integral, frame)

    def _separated_sum(self, form: Separation, frame: Frame) -> Node:
        assembler, read, hidden = self.assembler, self._rule(form.read), self._rule(form.hidden)
        if form.read not in self._frames:
            self._frames[form.read] = Frame.of(form.read, read.points)
        columns = self._frames[form.read]
        outers = list(dict.fromkeys(term.outer for term in form.terms))
        densities = list(dict.fromkeys(term.density for term in form.terms))
        known = {own: assembler.value(own, columns) for own in {term.known for term in form.terms}}
        groups: dict[tuple[Expr, Expr], Summands] = defaultdict(dict)
        for term, number in form.terms.items():
            groups[term.kernel, term.moment][term] = number
        matrices, shares = [], []
        for (kernel, moment), terms in groups.items():
            formula, inputs = with_inputs(kernel, form.read + form.hidden)
            nodes = [assembler.node(own, frame) for own in inputs]
            matrices.append(KernelMoment(formula, moment, nodes, frame.size, read, hidden))
            own = list(dict.fromkeys(term.outer for term in terms))
            table = np.zeros((len(own), len(densities), columns.size), complex)
            for term, number in terms.items():
                table[own.index(term.outer), densities.index(term.density)] += number * known[term.known]
            table = read.weights * (table if table.imag.any() else table.real)
            shares.append(Share(list(map(outers.index, own)), table))
        factors = [assembler.node(own, frame) for own in outers]
        sources = [assembler.node(own, columns) for own in densities]
        return folded(SeparatedSum(list(map(folded, matrices)), factors, sources, shares))

    def _rule(self, variables: tuple[Variable, ...]) -> GaussRule:
        rules = [self.assembler.space.grid(variable.domain).quadrature() for variable in variables]
        weights = product_points([weights[:, None] for _, weights in rules]).prod(axis=1)
        return GaussRule(variables, product_points([points for points, _ in rules]), weights)


def _is_whole(part: Any) -> bool:
    """Whether it is an ordinary integral over all of a manifold that has this integrator."""
    if type(part) is not Integral or not all(limit.is_Number for limit in part.limits):
        return False
    domain = part.variables[0].domain
    is_own = getattr(type(domain), "integrator", None) == "gauss"
    return is_own and tuple(map(float, part.limits)) == ends(domain)


@lru_cache(maxsize=1024)
def _has_kink(integral: Integral) -> bool:
    kinks = find(integral.body, (Where, Modulus, Sign, Floor))
    return any(integral.variables[0] in variables_of(kink) for kink in kinks)


@lru_cache(maxsize=256)
def _nest(integral: Integral, taken: frozenset[Variable]) -> tuple[Expr, tuple[Variable, ...]]:
    """The integrand of the integrals that are factors of each other, and their variables.

    Those get names that depend on their place alone, so that equations can share what they have in common.
    """
    outer, names = variables_of(integral), dict[Variable, Variable]()

    def is_absorbed(part: Expr) -> bool:
        is_coupled = _is_whole(part) and not variables_of(part).isdisjoint(outer)
        return is_coupled and part.variables[0] not in names and not _has_kink(part)

    def flattened(part: Integral) -> Expr:
        old = part.variables[0]
        candidates = (Variable(old.label, old.domain, None, -serial) for serial in count(1))
        names[old] = next(new for new in candidates if new not in taken and new not in names.values())
        factors = sympy.Mul.make_args(part.body)
        return sympy.Mul(*(flattened(factor) if is_absorbed(factor) else factor for factor in factors))

    body = flattened(integral)
    return with_names(body, names), tuple(names.values())
