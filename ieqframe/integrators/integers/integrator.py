"""What the lowering hands over: sums, and integrals that read the members of a family."""

from typing import Any

import numpy as np
import sympy

from ieqframe.assembly.integrator import Integrator
from ieqframe.errors import IeqframeError, InputError
from ieqframe.graph.base import Node
from ieqframe.graph.frame import Frame
from ieqframe.integrators.integers.adaptive import AdaptiveSum
from ieqframe.integrators.integers.convolutions import convolved
from ieqframe.integrators.integers.separation import shared_terms, sum_outside
from ieqframe.integrators.integers.sharing import for_each_member, mixed
from ieqframe.integrators.integers.terms import SumTerms
from ieqframe.symbolic.integrals import Integral, Mixture, Sum
from ieqframe.symbolic.unknowns import unknowns_in


class IndexIntegrator(Integrator):
    """One serves all the indices of a system."""

    def integrate(self, integral: Any, frame: Frame) -> Node:
        """A sum without an end, or a mixture that `shared` has made."""
        if isinstance(integral, Mixture):
            return mixed(self.assembler, integral, frame)
        limits = np.array([self.assembler.value(limit, frame) for limit in integral.limits])
        with np.errstate(all="ignore"):
            is_whole = np.isrealobj(limits) and np.all(
                np.isinf(limits) | (np.abs(limits - limits.round()) < 1e-9)
            )
            if unknowns_in(integral.args[2]) or not is_whole:
                raise InputError(f"The limits of {integral} must be known whole numbers, or infinite.")
            terms = SumTerms(self.assembler, integral, frame, *limits.round())
            return convolved(terms) or terms.summed(AdaptiveSum(terms).rule())

    def shared(self, whole: Integral | Sum, frame: Frame) -> Node | None:
        """With one matrix for all members; None if the usual way is needed, which meets any real fault."""
        inexact = self.assembler.inexact
        before = len(inexact)
        try:
            swapped = sum_outside(whole) if isinstance(whole, Integral) else None
            node = self._by_terms(whole, frame) if swapped is None else self.assembler.node(swapped, frame)
        except IeqframeError:
            node = None
        # Terms may diverge one by one, and not together.
        is_split = isinstance(whole, Integral) and (sum_outside(whole) or len(shared_terms(whole)) > 1)
        if node is None or (is_split and len(inexact) > before):
            del inexact[before:]
            return None
        return node

    def _by_terms(self, whole: Integral | Sum, frame: Frame) -> Node | None:
        terms, own = shared_terms(whole), frame.bare()
        if not any(term.members for term in terms):
            return None
        products = []
        for term in terms:
            if not term.members:
                products.append(term.coefficient * term.mixed)
            elif (node := for_each_member(self.assembler, whole, term, frame)) is None:
                return None
            else:
                own.provide(term.standing_for, node)
                products.append(term.coefficient * term.standing_for)
        return self.assembler.node(sympy.Add(*products), own)
