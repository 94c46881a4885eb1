"""A message for whoever passes a symbol to NumPy, SciPy or `math`, in place of theirs about casting rules.

The argument may be any SymPy expression, such as −x·y, so the hooks are set on SymPy's base class. They
change only the text of a `TypeError`, and only where the expression holds a variable or an unknown.
"""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy

from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.unknowns import Unknown

_OPERATORS: dict[Any, Any] = {
    **{
        np.less: operator.lt,
        np.less_equal: operator.le,
        np.greater: operator.gt,
        np.greater_equal: operator.ge,
    },
    **{np.equal: operator.eq, np.not_equal: operator.ne, np.divmod: divmod},
}
"""Those that a NumPy scalar leaves to the expression on its right."""


class NotANumberError(InputError, TypeError):
    """A symbol was given to a function that takes numbers."""


def explain_symbols() -> None:
    as_float = sympy.Expr.__float__

    def to_float(expression: sympy.Expr) -> float:
        try:
            return float(as_float(expression))
        except TypeError as error:
            raise _explained(error, "A function that takes numbers", [expression]) from None

    sympy.Expr.__float__, sympy.Expr.__array_ufunc__ = to_float, _as_objects


def _as_objects(expression: sympy.Expr, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    """What NumPy does without this hook, so that array * x works as before."""
    is_scalar = method == "__call__" and not options and all(np.ndim(own) == 0 for own in inputs)
    if ufunc in _OPERATORS and is_scalar and (ufunc is np.divmod or not expression.is_number):
        return _OPERATORS[ufunc](*(np.asarray(own).item() for own in inputs))
    plain = [np.array(own, dtype=object) if isinstance(own, sympy.Expr) else own for own in inputs]
    if any(isinstance(own, sympy.Expr) for own in (*options.values(), *options.get("out", ()))):
        return NotImplemented
    try:
        return getattr(ufunc, method)(*plain, **options)
    except TypeError as error:
        raise _explained(error, f"'{ufunc.__name__}' takes numbers, but", inputs) from None


def _explained(error: TypeError, subject: str, arguments: Iterable[Any]) -> TypeError:
    symbolic = (own for own in arguments if isinstance(own, sympy.Expr) and own.has(Variable, Unknown))
    if (argument := next(symbolic, None)) is None:
        return error
    return NotANumberError(
        f"{subject} was given the expression {argument!s:.60}. Use SymPy's function of that name, or wrap"
        " yours: K = ie.external(function), and then K(x, y). See 'Numerical kernels' in the manual."
    )
