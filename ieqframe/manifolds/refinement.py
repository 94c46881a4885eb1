"""Where a mesh must be split, read from the decay of Legendre coefficients."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ieqframe.arrays import Array
from ieqframe.manifolds import polynomials
from ieqframe.manifolds.mesh import Mesh

NARROWEST = 1e-12
"""Panels shrink to this fraction of the range, or of their distance from zero. Beside a singular point they are then left as they are."""

_FASTEST_DECAY = -2.0
"""A steeper envelope would blow up the rounding errors at the outermost nodes."""


def is_narrowest(mesh: Mesh) -> Array:
    """The panels that are too narrow to split."""
    lower, upper = mesh.edges[:-1], mesh.edges[1:]
    size = np.where(mesh.is_logarithmic, upper, np.maximum(np.abs(lower), np.abs(upper)))
    at_zero = np.where(lower * np.where(mesh.is_infinite, 1, upper) == 0, 1e-12 * mesh.extent, 0)
    return np.asarray(~mesh.is_infinite & (upper - lower < 4 * NARROWEST * np.maximum(size, at_zero)))


def refined_mesh(mesh: Mesh, functions: Sequence[tuple[str, Array]], tolerance: float) -> Mesh | None:
    """Each function comes in units of its typical size. None if all are resolved."""
    panels = [(name, values.reshape(mesh.count, -1, values[0].size)) for name, values in functions]
    growth = {name: _growth(mesh, values) for name, values in panels} if mesh.is_infinite.any() else {}
    cuts = [cut for name, values in panels for cut in _cuts(mesh, values, growth.get(name), tolerance)]
    regrown = any(
        np.abs(np.subtract(powers, mesh.growth.get(name, (0, 0)))).max() > 0.02
        for name, powers in growth.items()
    )
    if not cuts and not regrown:
        return None
    return replace(mesh.with_edges(_distinct(mesh, cuts)), growth=growth)


def _nodes(mesh: Mesh, order: int) -> Array:
    return mesh.points(np.arange(mesh.count)[:, None], polynomials.gauss(order)[0])


def _growth(mesh: Mesh, values: Array) -> tuple[float, float]:
    """The power of |x| between the two outermost nodes at each end, rounded to a simple one nearby."""
    distance, sizes = np.abs(_nodes(mesh, values.shape[1]) - mesh.centre), np.abs(values).max(axis=2)
    powers = []
    for panel, outer, inner in ((0, 0, 1), (-1, -1, -2)):
        if not mesh.is_infinite[panel]:
            powers.append(0.0)
        elif sizes[panel, [outer, inner]].min() < 1e-13:
            powers.append(_FASTEST_DECAY)
        else:
            slope = np.log(sizes[panel, outer] / sizes[panel, inner]) / np.log(
                distance[panel, outer] / distance[panel, inner]
            )
            simple = round(slope) if abs(slope - round(slope)) < 0.1 else round(12 * slope) / 12
            powers.append(float(np.clip(simple, _FASTEST_DECAY, 12)))
    return powers[0], powers[1]


def _cuts(mesh: Mesh, values: Array, growth: tuple[float, float] | None, tolerance: float) -> list[float]:
    order = values.shape[1]
    nodes = _nodes(mesh, order)
    if growth is not None:
        values = values.copy()
        for panel, inner, power in ((0, 1, growth[0]), (-1, -2, growth[1])):
            if mesh.is_infinite[panel]:
                values[panel] /= (
                    ((nodes[panel] - mesh.centre) / (mesh.edges[inner] - mesh.centre)) ** power
                )[:, None]
    series = polynomials.to_legendre(order) @ values
    spectrum = np.abs(series).max(axis=2)
    tail, size = spectrum[:, -2:].max(axis=1), np.maximum(np.abs(values).max(axis=(1, 2)), 1)
    # A node's place is rounded too, which shows where a function is steep.
    noise = 2e-15 * (
        size + spectrum[:, 1] * np.abs(nodes).max(axis=1) / np.maximum(np.ptp(nodes, axis=1), 1e-300)
    )
    unresolved = (tail > np.maximum(tolerance * size, noise)) & ~is_narrowest(mesh)
    # The worst panels pollute the others, which may be fine once those are mended.
    unresolved &= tail / size >= 1e-5 * (tail / size)[unresolved].max(initial=0)
    cuts: list[float] = []
    for panel in np.flatnonzero(unresolved):
        leading = series[panel, :, np.abs(series[panel, -2:]).sum(axis=0).argmax()]
        cuts += mesh.points(
            panel, _splits(mesh, panel, leading, tail[panel] / (tolerance * size[panel]))
        ).tolist()
    return cuts


def _splits(mesh: Mesh, panel: int, series: Array, excess: float) -> Array:
    """Where to cut one panel, in its own coordinate."""
    last = series[-7:]
    rate = (np.abs(last[-2:]).max() / max(np.abs(last[:2]).max(), 1e-300)) ** (1 / 5)
    if mesh.is_infinite[panel]:
        fractions = np.array([0.5, 0.25] if rate < 0.7 else [0.25, 0.25**2])
        return np.asarray((1 - 2 * fractions) * (1 if panel else -1))
    # A singularity at the right end gives coefficients of one sign; one at the left end, alternating signs.
    turns = np.sign((last[1:] * last[:-1].conj()).real)
    if rate > 0.5 and abs(turns.sum()) == len(turns):
        narrow = mesh.edges[panel + 1] - mesh.edges[panel] < 0.02 * mesh.extent
        levels = int(np.clip(np.log(excess) / np.log(4), 1, 8 if narrow else 3))
        return np.asarray(turns[0] * (1 - 2 * 0.25 ** np.arange(1, levels + 1)))
    pieces = 4 if rate > 0.7 and excess > 1e4 else 2
    return np.linspace(-1, 1, pieces + 1)[1:-1]


def _distinct(mesh: Mesh, cuts: list[float]) -> list[float]:
    """Without those that would leave a panel too narrow."""
    edges, kept = mesh.edges, []
    for cut in sorted(set(cuts)):
        gap = NARROWEST * max(abs(cut), 1e-12 * mesh.extent)
        if np.abs(edges - cut).min() >= gap and (not kept or cut - kept[-1] >= gap):
            kept.append(cut)
    return kept
