"""Ways to confine a function in doubles to the arguments that it is trusted with."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ieqframe.arrays import Array
from ieqframe.symbolic.cuts import is_whole


def within(is_trusted: Callable[..., Any], function: Callable[..., Any]) -> Callable[..., Any]:
    """The function where it is trusted. Elsewhere it is not even called, as it may never return."""

    def quick(*arguments: Array) -> Any:
        if np.all(trusted := is_trusted(*arguments)):
            return function(*arguments)
        trusted, *arrays = np.broadcast_arrays(trusted, *arguments)
        if not trusted.any():
            return None
        found = function(*(array[trusted] for array in arrays))
        values = np.full(trusted.shape, np.nan, found.dtype)
        values[trusted] = found
        return values

    return quick


def of_reals(
    function: Callable[..., Any], is_trusted: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    """For real arguments only."""
    trusted = within(is_trusted, function) if is_trusted else function
    return lambda *arguments: None if np.iscomplexobj(arguments[-1]) else trusted(*arguments)


def of_real_order(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda order, *rest: None if np.iscomplexobj(order) else function(order, *rest)


def of_whole_order(function: Any) -> Callable[..., Any]:
    """SciPy uses its stable recurrences only for a degree of integer type and a real argument."""
    return of_reals(
        lambda degree, *rest: function(degree.astype(int), *rest),
        lambda degree, *rest: is_whole(degree) & (degree >= 0) & (degree < 1e6),
    )
