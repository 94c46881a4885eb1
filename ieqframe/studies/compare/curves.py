"""One function of a solution as a curve over one number."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array, Mask
from ieqframe.errors import InputError, suggestion
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.torus.grid import TorusGrid
from ieqframe.manifolds.torus.partition import shell_numbers
from ieqframe.solution.axes import axes_of
from ieqframe.solution.solution import Solution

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
        inside: Mask = (points >= self.lower - _SLACK * abs(self.lower)) & (
            points <= self.upper + _SLACK * abs(self.upper)
        )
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
    if others or not (isinstance(axis.grid, TorusGrid) or isinstance(axis.manifold, Interval)):
        raise InputError(
            f"'{quantity}' is not a function on one interval or one torus. "
            f'Add an output that is, such as "cut(x)" = "{quantity}(x, 0)".'
        )
    table = solution.tabulate(quantity).values
    if np.iscomplexobj(table):
        raise InputError(
            f"'{quantity}' is complex. Add an output for its real part or modulus, and compare that."
        )
    if mode and not (isinstance(axis.grid, TorusGrid) and axis.grid.torus.frequency_axes):
        raise InputError(f"'{quantity}' has no frequency, so it has no mode {mode}.")
    if isinstance(axis.grid, TorusGrid):
        return _over_shells(axis.label, axis.grid, table, mode)
    assert isinstance(axis.manifold, Interval)
    momentum = re.fullmatch(f"([{''.join(MOMENTA)}])(2|sq)?", axis.label, re.IGNORECASE)
    line = axis.manifold
    ends = (-np.inf, np.inf) if line.wraps else (line.lower, line.upper)
    name, is_squared = (momentum[1], bool(momentum[2])) if momentum else (axis.label, False)
    return Curve(name, bool(momentum), is_squared, *ends, solution[quantity])


def _over_shells(variable: str, grid: TorusGrid, values: Array, mode: int) -> Curve:
    chosen, notes = (
        np.isfinite(values),
        ["The result is averaged over each shell, and is linear in k² between."],
    )
    if axes := grid.torus.frequency_axes:
        sizes = np.sum(grid.nodes[:, :axes] ** 2, axis=1)
        modes = shell_numbers(sizes)
        if not 0 <= mode <= modes.max():
            raise InputError(f"The modes of this result are numbered from 0 to {modes.max()}.")
        chosen &= modes == mode
        frequency = np.sqrt(sizes[modes == mode][0])
        notes.append(
            f"It is taken at the frequency {frequency:.6g}{', which k² includes' * bool(frequency)}."
        )
    if not chosen.any():
        raise InputError("The function has no finite value.")
    shell, counts = shell_numbers(grid.squares[chosen]), grid.counts[chosen]
    squares, averages = (
        np.bincount(shell, counts * f[chosen]) / np.bincount(shell, counts) for f in (grid.squares, values)
    )
    return Curve(
        variable,
        True,
        True,
        squares[0],
        squares[-1],
        lambda x: np.interp(x, squares, averages),
        squares,
        tuple(notes),
    )
