"""Which kernels an integrand was made from.

Calling a kernel gives plain SymPy, which users may simplify or integrate. So the latest calls are kept
beside the expressions, and an integral attaches to its variable those that it finds in its integrand.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import sympy

from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, subexpressions
from ieqframe.symbolic.functions import Where, normalised


class Declared(Protocol):
    """What assembly reads of a `Kernel`."""

    symmetric: bool

    @property
    def name(self) -> str: ...


@dataclass(frozen=True)
class KernelCall:
    """`factors` are those of `value`, as the integrand has them."""

    kernel: Declared
    value: Expr
    factors: tuple[Expr, ...] = ()


latest: deque[KernelCall] = deque(maxlen=64)
"""Since the last system was built."""


def calls_in(integrand: Expr, renamed: Mapping[Variable, Variable]) -> tuple[KernelCall, ...]:
    """The latest calls whose value is a factor in a term of the integrand, with its variables renamed."""
    found, restated = [], cache(lambda part: normalised(part.xreplace(renamed)))
    candidates = {call.value: call.kernel for call in tuple(latest) if call.value.has(*renamed)}
    terms = subexpressions(integrand, lambda part: isinstance(part, sympy.Add | sympy.Mul | Where))
    products = [sympy.Mul.make_args(term) for term in terms] if candidates else []
    for value, kernel in candidates.items():
        wanted = [factor for factor in sympy.Mul.make_args(value) if not factor.is_number]
        for product in products:
            if all(any(_holds(factor, own) for factor in product) for own in wanted):
                factors = (factor for factor in product if any(_holds(factor, own) for own in wanted))
                found.append(KernelCall(kernel, restated(value), tuple(map(restated, factors))))
                break
    return tuple(found)


def _holds(factor: Expr, own: Expr) -> bool:
    """SymPy multiplies a number into a sum, and joins one sum to another."""
    if factor.is_Add and own.is_Add:
        return bool(own.as_coefficients_dict().keys() <= factor.as_coefficients_dict().keys())
    return bool(factor == own)
