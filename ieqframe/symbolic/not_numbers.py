"""A message for whoever passes a symbol to NumPy, SciPy or `math`, in place of theirs about casting rules.

Our own symbols give it themselves. An expression such as −x·y is SymPy's, whose classes are not ours to
change, so its error is explained where the framework calls the user's code.
"""

import operator
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import sympy

from ieqframe.errors import InputError

_ADVICE = (
    "Use SymPy's function of that name, or wrap yours: K = ie.external(function), and then K(x, y)."
    " See 'Numerical kernels' in the manual."
)

_COMPLAINTS = re.compile(
    r"not supported for the input types|loop of ufunc does not support|Cannot convert expression to"
    r"|Cannot cast array data from dtype\('O'\)"
)
"""What SciPy, NumPy and SymPy say when a function of numbers meets an expression."""

_OPERATORS: dict[Any, Any] = {
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.divmod: divmod,
}
"""Those that a NumPy scalar leaves to the expression on its right."""


class NotANumberError(InputError, TypeError):
    """A symbol was given to a function that takes numbers."""


class Symbolic:
    """For a SymPy class whose instances stand for numbers that are not yet known."""

    __slots__ = ()

    def __float__(self) -> float:
        raise NotANumberError(
            f"A function that takes numbers was given the expression {self!s:.60}. {_ADVICE}"
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """What NumPy does without this hook, so that array * x works as it does for any symbol."""
        if any(isinstance(own, sympy.Expr) for own in (*options.values(), *options.get("out", ()))):
            return NotImplemented
        if ufunc in _OPERATORS and method == "__call__" and not options and not any(map(np.ndim, inputs)):
            return _OPERATORS[ufunc](*(np.asarray(own).item() for own in inputs))
        plain = [np.array(own, dtype=object) if isinstance(own, sympy.Expr) else own for own in inputs]
        with explaining_symbols():
            return getattr(ufunc, method)(*plain, **options)


@contextmanager
def explaining_symbols() -> Iterator[None]:
    """Around the user's code that is called with symbols. It also serves as a decorator."""
    try:
        yield
    except TypeError as error:
        if isinstance(error, NotANumberError) or not (complaint := _COMPLAINTS.search(str(error))):
            raise
        raise NotANumberError(
            f'A function that takes numbers said "{str(error)[: complaint.end()]} …".'
            f" Was it given an expression in variables or unknowns? {_ADVICE}"
        ) from error
