"""A curve beside data, on the data's own axis."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ieqframe.arrays import Array
from ieqframe.io.style import COLOURS, drawing, heading, label, series
from ieqframe.io.views import spans_decades
from ieqframe.studies.compare.curves import Curve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CROWDED = 150  # rows


@dataclass(frozen=True)
class Abscissa:
    """The table's variable, which may be the curve's, its square or its root. `scale` converts its unit."""

    curve: Curve
    is_squared: bool
    unit: str
    scale: float

    @property
    def name(self) -> str:
        return self.curve.variable + "²" * self.is_squared

    @property
    def _power(self) -> float:
        """Of the table's variable, that gives the curve's."""
        return (1 + self.curve.is_squared) / (1 + self.is_squared)

    @property
    def reach(self) -> Array:
        return self.of(np.array([self.curve.lower, self.curve.upper]))

    def of(self, points: Array) -> Array:
        return points if self._power == 1 else np.maximum(points, 0) ** (1 / self._power)

    def result(self, points: Array) -> Array:
        return self.curve(points**self._power)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """x, data, errors: the rows that were compared, in the result's units. `errors` may be None.
    result: the solution at those rows, times `normalisation`.
    normalisation, normalisation_error: 1 and None unless it was fitted.
    left_out: the number of rows beyond the result's range or the one asked for.
    columns: the headings that served as "x", "y" and "error", and under "x_is" what the first one is.
    """

    quantity: str
    x: Array
    data: Array
    errors: Array | None
    result: Array
    normalisation: float
    normalisation_error: float | None
    left_out: int
    columns: dict[str, str | None]
    notes: tuple[str, ...]
    _abscissa: Abscissa
    _labels: tuple[str, str, str]

    @property
    def residuals(self) -> Array:
        """Data minus result, in units of the errors if there are any."""
        return np.asarray((self.data - self.result) / (1 if self.errors is None else self.errors))

    @property
    def chi2(self) -> float:
        """Without errors, the plain sum of squares."""
        return float(np.sum(self.residuals**2))

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.x) - (self.normalisation_error is not None)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The curve over the data, with the residuals below."""
        abscissa, (title, file, unit) = self._abscissa, self._labels
        x, errors, factor = self.x, self.errors, self.normalisation
        is_logarithmic = spans_decades(x, 2.5)
        dense = np.union1d((np.geomspace if is_logarithmic else np.linspace)(x.min(), x.max(), 400), x)
        name = self.quantity if factor == 1 else f"{factor:.5g} × {self.quantity}"
        look = {**series(1, points=True), "markersize": 1.5 if len(x) > _CROWDED else 3.5}
        with drawing(None if path is None else Path(path), size=(5.6, 4.6)) as figure:
            above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
            above.errorbar(x, self.data, errors, **look, elinewidth=0.8, label=label(file))
            above.plot(
                dense, factor * abscissa.result(dense), **series(0), label=label(f"{name}, result"), zorder=3
            )
            if abscissa.curve.shells is not None:  # the line between them is only interpolation
                shells = abscissa.of(abscissa.curve.shells)
                shells = shells[(shells >= x.min()) & (shells <= x.max())][:12]
                above.plot(shells, factor * abscissa.result(shells), **series(0, points=True), zorder=3)
            above.set(xscale="log" if is_logarithmic else "linear", ylabel=label(self.quantity, unit))
            if spans_decades(np.concatenate([self.data, self.result]), 3):
                above.set_yscale("log")
            verdict = f"χ² = {self.chi2:.4g} for {self.degrees_of_freedom} degrees of freedom"
            above.legend(title=None if errors is None else verdict, title_fontsize=9)
            above.set_title(heading(title, figure))
            below.axhline(0, color=COLOURS[0], linewidth=0.8)
            below.plot(x, self.residuals, **look)
            below.set_xlabel(label(abscissa.name, abscissa.unit))
            below.set_ylabel("data − result" if errors is None else "residual / σ")
        return figure

    def __repr__(self) -> str:
        return (
            f"Comparison({self.quantity}, chi2={self.chi2:.6g}, degrees_of_freedom={self.degrees_of_freedom})"
        )
