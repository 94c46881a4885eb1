"""How the members of a family are drawn: a curve for each, or points along the index."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ieqframe.arrays import Array
from ieqframe.io.style import COLOURS, series
from ieqframe.solution.axes import Axis
from ieqframe.solution.contents import Function
from ieqframe.symbolic.domain import is_endless, is_index

MOST_CURVES = 8

_FEWEST, _MOST = 8, 200
"""Numbers to show on each side of an endless index."""

_VISIBLE = 0.02
"""Of a function's range, for how far it is from its last value."""


def member_axes(function: Function) -> list[int]:
    """The places of the indices that tell curves apart; none unless just one variable is left to draw."""
    places = [place for place, axis in enumerate(function.axes) if is_index(axis.manifold)]
    if len(places) == len(function.axes):
        places = [place for place in places if not is_endless(function.axes[place].manifold)]
    return places if len(places) == len(function.axes) - 1 else []


def shown_members(function: Function, places: Sequence[int]) -> list[tuple[float, ...]]:
    """All of them, or some that are spread evenly."""
    members = list(product(*(shown_indices(function, function.axes[place]).tolist() for place in places)))
    return [members[i] for i in np.unique(np.linspace(0, len(members) - 1, MOST_CURVES).round().astype(int))]


def shown_indices(function: Function, axis: Axis) -> Array:
    """Every whole number, as far out as the function visibly varies."""
    nodes = axis.nodes
    if not is_endless(axis.manifold):
        return nodes
    values = np.nan_to_num(np.moveaxis(function.values, function.axes.index(axis) + 1, 0)).reshape(
        len(nodes), -1
    )
    lower, upper = map(float, axis.manifold.indices)
    centre = next(filter(np.isfinite, (lower, upper)), 0.0)
    distance = np.abs(values - np.where((nodes < centre)[:, None], values[0], values[-1])).max(axis=1)
    reach = np.abs(nodes[distance >= _VISIBLE * distance.max()] - centre).max()
    if reach > _MOST:  # a far feature, or a function that grows
        return np.asarray(nodes[np.abs(nodes - centre) <= 1.5 * reach])
    reach = max(np.ceil(1.5 * reach), _FEWEST)
    return np.arange(max(lower, centre - reach), min(upper, centre + reach) + 1)


def look(index: int, count: int, points: bool) -> dict[str, Any]:
    """More curves than there are colours are shaded in their order."""
    from matplotlib import colormaps

    own = series(index, points=points)
    return own if count <= len(COLOURS) else {**own, "color": colormaps["viridis"](0.9 * index / (count - 1))}
