"""What part of a function to show, and on which scales."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array
from ieqframe.solution.axes import Axis
from ieqframe.solution.contents import Function
from ieqframe.symbolic.domain import ends


@dataclass(frozen=True)
class View:
    """Points to draw a function at, and Matplotlib's scale for them."""

    points: Array
    scale: str = "linear"
    is_discrete: bool = False


def view(axis: Axis, functions: Sequence[Function], count: int) -> View:
    """About `count` points, crowded where the nodes are. All functions of a variable get the same view."""
    order = np.argsort(axis.nodes)
    values = [np.moveaxis(f.values, f.axes.index(axis) + 1, 0)[order] for f in functions if axis in f.axes]
    nodes, line, knots = axis.nodes[order], ends(axis.manifold), axis.grid.knots()
    if knots and knots.logarithmic:
        lower = line[0] or max(nodes[0], 1e-3 * _reach(nodes, values, 0.01, -1))
        upper = line[1] if np.isfinite(line[1]) else min(nodes[-1], 1e3 * _reach(nodes, values, 0.01))
        if lower < upper:
            return View(_points(np.geomspace(lower, upper, count // 2), nodes), "log")
    lower, upper = _window(line, nodes, values, 0.005)
    first, last = _window(line, nodes, values, 0.3)
    reach = 8 * (last - first)  # the whole of a slow tail would flatten everything else
    lower, upper = max(lower, first - reach), min(upper, last + reach)
    return View(_points(np.linspace(lower, upper, count // 2), nodes))


def _window(
    line: Sequence[float], nodes: Array, values: Sequence[Array], level: float
) -> tuple[float, float]:
    """The finite range beyond which the function has all but reached its limits."""
    lower = line[0] if np.isfinite(line[0]) else _reach(nodes, values, level, -1)
    upper = line[1] if np.isfinite(line[1]) else _reach(nodes, values, level)
    if not lower < upper:
        lower, upper = max(line[0], min(lower, upper) - 1), min(line[1], max(lower, upper) + 1)
    margin = 0.15 * (upper - lower)
    return max(line[0], lower - margin), min(line[1], upper + margin)


def _reach(nodes: Array, values: Sequence[Array], level: float, step: int = 1) -> float:
    """The last node where a function differs visibly from its limit; if none has one, a node well inside.

    With step = −1 it looks toward the lower end.
    """
    places = []
    for each in values:
        flat = np.nan_to_num(each[::step].reshape(len(nodes), -1), posinf=0, neginf=0)
        distance = np.abs(flat - flat[-1]).max(axis=1)
        visible = np.flatnonzero(distance > max(level * distance.max(), 1e-9 * np.abs(flat).max()))
        if len(visible) and distance[-2] < 0.3 * distance.max():
            places.append(visible[-1] + 1)
    return float(nodes[::step][max(places, default=len(nodes) * 3 // 4)])


def _points(even: Array, nodes: Array) -> Array:
    """Evenly spread points, and as many again among the nodes, so that no narrow peak is missed."""
    inside = nodes[(nodes > even[0]) & (nodes < even[-1])]
    if len(inside) < 2:
        return even
    count = len(even) if len(even) < 200 else max(len(even), 2 * len(inside) - 1)
    return np.union1d(even, np.interp(np.linspace(0, len(inside) - 1, count), np.arange(len(inside)), inside))


def spans_decades(values: Array, decades: float) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.size and finite.min() > 0 and finite.max() > 10**decades * finite.min())


def around_constant(values: Array) -> tuple[float, float] | None:
    """Limits for values that differ by rounding alone, which would otherwise fill the picture."""
    finite = values[np.isfinite(values)]
    if not finite.size or np.ptp(finite) >= 1e-9 * abs(finite[0]):
        return None
    return finite[0] - abs(finite[0]) / 10, finite[0] + abs(finite[0]) / 10


def without_poles(points: Array, curves: Array) -> tuple[float, float] | None:
    """Limits for the values, if they run off to infinity at an end and would flatten all the rest."""
    if np.isfinite(curves[:, [0, -1]]).all():
        return None
    margin = 0.01 * (points[-1] - points[0])
    inner = curves[:, (points > points[0] + margin) & (points < points[-1] - margin)]
    if not np.isfinite(inner).any():
        return None
    low, high = float(inner[np.isfinite(inner)].min()), float(inner[np.isfinite(inner)].max())
    return (low - 0.08 * (high - low), high + 0.08 * (high - low)) if low < high else None
