"""Where a mesh must be split, read from the decay of Legendre coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.manifolds import polynomials
from ieqframe.manifolds.mesh import Mesh

_NARROWEST = 1e-12
"""No panel is narrower than this fraction of its distance from zero."""

_HIGHEST_ORDER = 28

FASTEST_DECAY = -2.0
"""A steeper envelope would blow up the rounding errors at the outermost nodes."""

_NEGLIGIBLE = 1e-14
"""Relative to a function's typical size."""


@dataclass(frozen=True)
class _Diagnosis:
    """For each panel: error over tolerance, how fast its series decays, and any singular end (±1)."""

    excess: Array
    rate: Array
    side: Array


def refined_mesh(mesh: Mesh, functions: Sequence[tuple[str, Array]], tolerance: float) -> Mesh | None:
    """Each function comes in units of its typical size. None if all are resolved."""
    panels = [(name, values.reshape(mesh.count, -1, values[0].size)) for name, values in functions]
    growth = {name: _growth(mesh, values) for name, values in panels} if mesh.is_infinite.any() else {}
    found = _worst([_diagnose(mesh, values, growth.get(name, (0, 0)), tolerance) for name, values in panels])

    # The worst panels pollute the others, which may be fine once those are mended.
    unresolved = np.flatnonzero(found.excess > max(1, 1e-6 * found.excess.max()))
    if (
        len(unresolved) > mesh.count / 2
        and found.rate[unresolved].max() < 0.62
        and not growth
        and mesh.count < 16
    ):
        missing = np.max(np.log(3 * found.excess[unresolved]) / -np.log(found.rate[unresolved]))
        order = mesh.order + 2 * int(np.ceil(missing / 2))
        if mesh.order < _HIGHEST_ORDER and order <= _HIGHEST_ORDER + 8 * (mesh.count == 1):
            return replace(mesh, order=min(order, _HIGHEST_ORDER))
    cuts = _cuts(mesh, unresolved, found)
    if not cuts and all(
        np.allclose(powers, mesh.growth.get(name, (0, 0)), atol=0.02) for name, powers in growth.items()
    ):
        return None
    return replace(mesh.with_edges(cuts), growth=growth)


def first_unresolved(
    mesh: Mesh, functions: Sequence[Array], tolerance: float, first: int, end: float
) -> tuple[Array, list[float]]:
    """For a mesh that is to reach `end` one day, look at the panels from `first` on.

    Gives error over tolerance for the good ones before the first bad one, and where to cut that.
    """
    whole = mesh.with_edges([end])
    future = ((0, whole.count - mesh.count), (0, 0), (0, 0))
    padded = (np.pad(values.reshape(mesh.count, -1, 1), future) for values in functions)
    found = _worst([_diagnose(whole, values, (0, 0), tolerance) for values in padded])
    found = replace(found, side=np.minimum(found.side, 0))  # what lies ahead cannot be singular yet
    for panel in first + np.flatnonzero(found.excess[first:] > 1):
        if cuts := _cuts(whole, np.array([panel]), found):
            return found.excess[first:panel], cuts
    return found.excess[first : mesh.count], []


def _worst(each: list[_Diagnosis]) -> _Diagnosis:
    """In each panel, the diagnosis of the function that is worst off there."""
    table = np.array([[diagnosis.excess, diagnosis.rate, diagnosis.side] for diagnosis in each])
    return _Diagnosis(*table[table[:, 0].argmax(axis=0), :, np.arange(table.shape[2])].T)


def _nodes(mesh: Mesh, order: int) -> Array:
    return mesh.points(np.arange(mesh.count)[:, None], polynomials.gauss(order)[0])


def _growth(mesh: Mesh, values: Array) -> tuple[float, float]:
    """The power of |x| at each end, rounded to a simple one nearby; −∞ for a decay faster than any."""
    distance, sizes = np.abs(_nodes(mesh, values.shape[1]) - mesh.centre), np.abs(values).max(axis=2)

    def power(panel: int, outward: int) -> float:
        if not mesh.is_infinite[panel]:
            return 0.0
        x, size = distance[panel, ::outward], sizes[panel, ::outward]
        alive = np.flatnonzero(size > _NEGLIGIBLE)[-2:]
        if len(alive) < 2:
            return -np.inf
        slope = (np.diff(np.log(size[alive])) / np.diff(np.log(x[alive]))).item()
        simple = round(slope) if abs(slope - round(slope)) < 0.1 else round(12 * slope) / 12
        return (
            -np.inf if slope < -10 and alive[-1] < len(x) - 1 else float(np.clip(simple, FASTEST_DECAY, 12))
        )

    return power(0, -1), power(-1, 1)


def _diagnose(mesh: Mesh, values: Array, growth: tuple[float, float], tolerance: float) -> _Diagnosis:
    nodes = _nodes(mesh, values.shape[1])
    values = values.copy()
    for panel, inner, power in ((0, 1, growth[0]), (-1, -2, growth[1])):
        if mesh.is_infinite[panel] and np.isfinite(power):
            values[panel] /= (((nodes[panel] - mesh.centre) / (mesh.edges[inner] - mesh.centre)) ** power)[
                :, None
            ]
    series = polynomials.to_legendre(values.shape[1]) @ values
    spectrum = np.abs(series).max(axis=2) + 1e-300
    span = min(4, values.shape[1] - 2)
    tail = spectrum[:, -2:].max(axis=1)
    rate = np.clip((tail / spectrum[:, -2 - span : -span].max(axis=1)) ** (1 / span), 0.05, 0.85)
    error = np.maximum(spectrum[:, -1], rate * spectrum[:, -2]) * 3 * rate / (1 - rate)

    # A node's place is rounded too, which shows where a function is steep.
    size = np.abs(values).max(axis=(1, 2))
    steepness = spectrum[:, 1] * np.abs(nodes).max(axis=1) / np.maximum(np.ptp(nodes, axis=1), 1e-300)
    error[tail < 4e-15 * (np.maximum(size, 1) + steepness)] = 0

    # A singularity at the right end gives coefficients of one sign; one at the left end, alternating signs.
    last = series[np.arange(mesh.count), -7:, np.abs(series[:, -2:]).sum(axis=1).argmax(axis=1)]
    turns = np.sign((last[:, 1:] * last[:, :-1].conj()).real).mean(axis=1)
    excess = mesh.shares * error / np.maximum(mesh.shares * size, 1) / tolerance
    for panel in (0, -1):
        if np.isneginf(growth[panel]):
            excess[panel], rate[panel] = size[panel] / (10 * _NEGLIGIBLE), 0.0
    return _Diagnosis(excess, rate, np.where((np.abs(turns) == 1) & (rate > 0.5), turns, 0))


def _splits(mesh: Mesh, panel: int, excess: float, rate: float, side: float) -> Array:
    """Where to cut one panel, in its own coordinate."""
    if mesh.is_infinite[panel]:
        fractions = np.array([1 / 3] if rate < 0.5 else [1 / 3, 1 / 9])
        return np.asarray((1 - 2 * fractions) * (1 if panel else -1))
    if side:
        is_narrow = mesh.edges[panel + 1] - mesh.edges[panel] < 0.02 * mesh.extent
        levels = int(np.clip(np.log(excess) / np.log(4) + 1, 1, 2 if rate < 0.6 else 8 if is_narrow else 4))
        return np.asarray(side * (1 - 2 * 0.3 ** np.arange(1, levels + 1)))
    return np.linspace(-1, 1, 5 if rate > 0.7 and excess > 1e4 else 3)[1:-1]


def _cuts(mesh: Mesh, panels: Indices, found: _Diagnosis) -> list[float]:
    """The new edges in these panels, without those that would leave a panel too narrow."""
    splits = (
        (panel, _splits(mesh, panel, found.excess[panel], found.rate[panel], found.side[panel]))
        for panel in panels
    )
    cuts = [cut for panel, local in splits for cut in mesh.points(panel, local).tolist()]
    kept: list[float] = []
    for cut in sorted(set(cuts)):
        gap = _NARROWEST * max(abs(cut), 1e-80)
        if np.abs(mesh.edges - cut).min() >= gap and (not kept or cut - kept[-1] >= gap):
            kept.append(cut)
    return kept
