"""Comparing and drawing functions that are known on shells."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ieqframe.cli import series
from yangmills_torus.shells import Shells

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELS = {
    "D": r"gluon propagator $D = Z/k^2$ [GeV$^{-2}$]",
    "D_T": r"$Z_T/k^2$ [GeV$^{-2}$]",
    "G": r"ghost dressing function $G$",
    "alpha": r"running coupling $\alpha$",
    "dZ": r"$\Delta Z = Z_0 - Z_m$",
    "k2": r"$k^2$ [GeV$^2$]",
    "k": r"$|\mathbf{k}|$ [GeV]",
}


def on_common_shells(function: Shells, reference: Shells) -> tuple[Any, Any]:
    """Both on those shells of the function that the reference spans; linear in ln k² between its own."""
    inside = (function.k2 >= reference.k2[0] * (1 - 1e-9)) & (function.k2 <= reference.k2[-1] * (1 + 1e-9))
    return function.values[inside], np.interp(
        np.log(function.k2[inside]), np.log(reference.k2), reference.values
    )


def largest_deviation(function: Shells, reference: Shells) -> float:
    """Relative to the reference."""
    values, others = on_common_shells(function, reference)
    return float(np.abs(values / others - 1).max())


def markers(index: int) -> dict[str, Any]:
    """Every other one is hollow, so that those beneath it show."""
    return {**series(index, points=True), "markerfacecolor": "none" if index % 2 else None, "markersize": 4}


def plot_shells(axes: "Axes", x: Any, y: Any, index: int, label: str | None, **changes: Any) -> None:
    """A marker for each shell, thinned out where they would merge."""
    spacing = np.log(x) if axes.get_xscale() == "log" else np.asarray(x)
    bins = np.floor(28 * (spacing - spacing[0]) / max(np.ptp(spacing), 1e-300))
    shown = np.unique(bins, return_index=True)[1].tolist()
    axes.plot(x, y, markevery=shown, label=label, **{**markers(index), **changes})


def plot_spatial(axes: "Axes", function: Shells, index: int, label: str) -> None:
    """Against |k|, up to 2 GeV."""
    near = function.k2 <= 2.0**2
    plot_shells(
        axes, np.sqrt(function.k2[near]), function.values[near], index, label, **series(index), linewidth=1
    )
    axes.set_xlim(0, 2)
