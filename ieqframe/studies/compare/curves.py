"""One function of a solution as a curve over one number."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ieqframe.arrays import Array, Mask
from ieqframe.errors import InputError, suggestion
from ieqframe.solution.axes import axes_of
from ieqframe.solution.solution import Solution, on_grids
from ieqframe.symbolic.domain import ends

MOMENTA = ("p", "k", "q")
_SLACK = 1e-9  # tables round the ends of a range


@dataclass(frozen=True)
class Curve:
    """A function on [lower, upper] of `variable`, or of its square. `shells` is where a torus has values."""

    variable: str
    is_momentum: bool
    is_squared: bool
    lower: float
    upper: float
    function: Callable[[Array], Array]
    shells: Array | None = None
    notes: tuple[str, ...] = ()

    def __call__(self, points: Array) -> Array:
        """NaN where it has no value."""
        lower, upper = self.lower - _SLACK * abs(self.lower), self.upper + _SLACK * abs(self.upper)
        inside: Mask = (points >= lower) & (points <= upper)
        values = np.full(len(points), np.nan)
        if inside.any():
            with np.errstate(all="ignore"):
                values[inside] = self.function(np.clip(points[inside], self.lower, self.upper))
        return np.where(np.isfinite(values), values, np.nan)


def curve_of(solution: Solution, quantity: str, mode: int) -> Curve:
    if quantity not in solution.functions:
        listed = f" It has: {', '.join(solution.functions) or 'none'}."
        raise InputError(
            f"The result has no function '{quantity}'.{suggestion(quantity, solution.functions)}{listed}"
        )
    if solution.is_spectrum:
        raise InputError(
            "The result holds several eigenpairs, and a table can be compared with only one curve."
        )
    axis, *others = axes_of(solution, quantity)
    table, line = solution.tabulate(quantity).values, axis.manifold
    if np.iscomplexobj(table):
        raise InputError(
            f"'{quantity}' is complex. Add an output for its real part or modulus, and compare that."
        )
    if not others and (profile := axis.grid.radial_profile(table, mode)):
        squares, values, notes = profile
        function: Any = partial(np.interp, xp=squares, fp=values)
        return Curve(axis.label, True, True, squares[0], squares[-1], function, squares, tuple(notes))
    if others or not line.limits:
        raise InputError(
            f"'{quantity}' is not a function on one interval or one torus. "
            f'Add an output that is, such as "cut(x)" = "{quantity}(x, 0)".'
        )
    if mode:
        raise InputError(f"'{quantity}' has no frequency, so it has no mode {mode}.")
    momentum = re.fullmatch(f"([{''.join(MOMENTA)}])(2|sq)?", axis.label, re.IGNORECASE)
    lower, upper = (-np.inf, np.inf) if line.wraps else ends(line)
    name, is_squared = (momentum[1], bool(momentum[2])) if momentum else (axis.label, False)
    return Curve(name, bool(momentum), is_squared, lower, upper, on_grids(solution, quantity))
