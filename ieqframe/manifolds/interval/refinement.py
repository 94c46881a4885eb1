"""hp refinement, read from the decay of Legendre coefficients.

See Mavriplis, Comput. Methods Appl. Mech. Eng. 116 (1994) 77.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ieqframe.arrays import Array, Indices
from ieqframe.manifolds import polynomials
from ieqframe.manifolds.interval.growth import NEGLIGIBLE, growth_of
from ieqframe.manifolds.interval.mesh import GRAIN, Mesh

_NARROWEST = 1e-12
"""No panel is narrower than this fraction of its distance from zero."""

_HIGHEST_ORDER, _MORE_TERMS = 28, 6
"""The highest that is chosen from afar, and what may be added to finish."""

_SLOW, _FAR = 0.7, 1e4
"""A series that decays at no better rate, and is so many tolerances off, has not begun to converge."""

_MANY = 8
"""So many unresolved panels without a singular end hold waves."""

_NOISY, _LOUDEST = 30.0, 1e-7
"""Noise is let pass up to so many tolerances, and up to this size. The estimate still shows it."""

_MOST_PIECES = 16

_GRADING, _OUTWARD = 0.3, 1 / 3
"""The part of a panel that a cut leaves at a singular end, and toward infinity."""

_WEAKEST_POWER, _STRONGEST_POWER = 0.2, 2
"""Those that are extrapolated. A weaker one may be a logarithm, whose runaway only short strides reveal."""

_MOST_LEVELS, _SAFETY = 12, 0.9
"""Cuts toward a singular end in one round, and the fraction of the tolerance that they aim at."""

_BATCH = 32
"""With so many functions on one mesh, needless panels are dear, and a high order is worth a longer shot."""

_VAST = 1e3
"""A panel is vast if it is so many times wider than the function's bulk."""


@dataclass(frozen=True)
class _Diagnosis:
    """For each panel: error over tolerance, how fast its series decays, and any singular end (±1).

    roughness: the size of the middle of its series, where a smooth part has little say in a narrow panel.
    """

    excess: Array
    rate: Array
    side: Array
    roughness: Array


def refined_mesh(mesh: Mesh, functions: Sequence[tuple[str, Array]], tolerance: float) -> Mesh | None:
    """Each function comes in units of its typical size. None if all are resolved."""
    panels = [(name, values.reshape(mesh.count, -1, values[0].size)) for name, values in functions]
    panels = [(name, values * _weights(mesh, values)[:, None, None]) for name, values in panels]
    growth = {name: growth_of(mesh, values, mesh.growth.get(name, (0, 0))) for name, values in panels}
    growth = {name: powers for name, powers in growth.items() if any(powers)}
    for end in (0, -1):
        was_known = any(powers[end] for powers in mesh.growth.values())
        if np.isfinite(mesh.edges[end]) and not was_known and any(powers[end] for powers in growth.values()):
            # The envelope does the work of the narrow panels, which the pole and its pollution called for.
            widths = np.pad(np.diff(mesh.edges), 1, constant_values=np.inf)
            is_kept = np.maximum(widths[:-1], widths[1:]) > 0.05 * mesh.extent
            return replace(mesh, edges=mesh.edges[is_kept], growth=growth)
    found = _worst([_diagnose(mesh, values, growth.get(name, (0, 0)), tolerance) for name, values in panels])

    # The worst panels pollute the others, which may be fine once those are mended. So does a singular
    # point, for as far as the panels keep pointing toward it.
    is_bad = found.excess > max(1, 1e-6 * found.excess.max())
    toward = np.clip(np.arange(mesh.count) + found.side.astype(int), 0, mesh.count - 1)
    is_echo = (toward != np.arange(mesh.count)) & (found.side[toward] == found.side) & is_bad[toward]
    unresolved = np.flatnonzero(is_bad & ~is_echo)
    is_batch = any(values.shape[2] >= _BATCH for _, values in panels)
    if len(unresolved) > mesh.count / 2 and (order := _higher_order(mesh, found, unresolved, is_batch)):
        return replace(mesh, order=order)
    barriers = _barriers(mesh, found)
    is_shapeless = is_bad & (found.side == 0) & (found.rate > _SLOW) & (found.excess > _FAR)
    if np.count_nonzero(is_shapeless) >= max(3, mesh.count / 3):
        # These are waves, which take the fewest nodes at a high order.
        halves = _allowed(mesh, [*mesh.points(np.flatnonzero(is_bad), np.zeros(1)).tolist(), *barriers])
        return replace(mesh.with_edges(halves), order=max(mesh.order, _HIGHEST_ORDER), growth=growth)
    cuts = _allowed(mesh, [*_cuts(mesh, unresolved, found), *barriers])
    pairs = ((growth.get(name, (0, 0)), mesh.growth.get(name, (0, 0))) for name, _ in panels)
    if not cuts and all(np.allclose(new, old, atol=0.02) for new, old in pairs):
        return None
    return replace(mesh.with_edges(cuts), growth=growth)


def first_unresolved(
    mesh: Mesh, functions: Sequence[tuple[str, Array]], tolerance: float, first: int, end: float
) -> tuple[Array, list[float]]:
    """See `Grid.first_unresolved`."""
    whole = mesh.with_edges([end])
    future = ((0, whole.count - mesh.count), (0, 0), (0, 0))
    padded = (
        (name, np.pad(v.reshape(mesh.count, len(v) // mesh.count, -1), future)) for name, v in functions
    )
    found = _worst([_diagnose(whole, v, mesh.growth.get(name, (0, 0)), tolerance) for name, v in padded])
    found = replace(found, side=np.minimum(found.side, 0))  # what lies ahead cannot be singular yet
    found.excess[found.excess <= _noise(found, slice(first, mesh.count), tolerance)] = 0
    for panel in first + np.flatnonzero(found.excess[first:] > 1):
        if cuts := _allowed(whole, _cuts(whole, np.array([panel]), found)):
            return found.excess[first:panel], cuts
    return found.excess[first : mesh.count], []


def _noise(found: _Diagnosis, panels: slice, tolerance: float) -> float:
    """The excess up to which most of these panels' series are flat, if that may be rounding; or else 0.

    A kernel of x − y that is far narrower than x makes such noise, and no shorter step lessens it.
    """
    excess = found.excess[panels]
    is_slight = (excess > 0) & (excess < min(_NOISY, _LOUDEST / tolerance))
    flat = excess[is_slight & (found.rate[panels] > _SLOW) & (found.side[panels] == 0)]
    return float(flat.max()) if len(flat) >= max(3, len(excess) / 2) else 0.0


def _higher_order(mesh: Mesh, found: _Diagnosis, unresolved: Indices, is_batch: bool) -> int | None:
    """One that would resolve all panels as they are, if that seems possible."""
    if mesh.is_infinite.any():
        return None
    if found.rate[unresolved].max() < 0.62 and mesh.count < 16 and mesh.order < _HIGHEST_ORDER:
        missing = np.max(np.log(3 * found.excess[unresolved]) / -np.log(found.rate[unresolved]))
        order = mesh.order + 2 * int(np.ceil(missing / 2))
        if order <= _HIGHEST_ORDER + (24 if is_batch else 8) * (mesh.count == 1):
            return min(order, _HIGHEST_ORDER)
    # Once a wave is held, its series falls faster than any power, so a few more terms beat halving.
    is_nearly_there = mesh.count >= _MANY and found.excess.max() < _FAR and not found.side.any()
    return mesh.order + _MORE_TERMS if is_nearly_there and mesh.order <= _HIGHEST_ORDER else None


def _barriers(mesh: Mesh, found: _Diagnosis) -> list[float]:
    """Cuts in panels too wide to let in the waves that others hold. They hold little, and that shapeless."""
    widths, is_wavy = np.diff(mesh.edges), (found.excess > 1) & (found.side == 0) & ~mesh.is_infinite
    if np.count_nonzero(is_wavy) < _MANY or mesh.logarithmic:
        return []
    pieces = np.minimum(widths / np.quantile(widths[is_wavy], 0.25), _MOST_PIECES).astype(int)
    panels = np.flatnonzero((pieces > 4) & ~mesh.is_infinite & (found.rate > _SLOW) & (found.excess > 0))
    return [cut for own in panels[:, None] for cut in mesh.points(own, _evenly(pieces[own[0]])).tolist()]


def _weights(mesh: Mesh, values: Array) -> Array:
    """On an infinite range, small values in a vast panel count for more: they may hold much of its mass."""
    if not mesh.is_infinite.any():
        return np.ones(mesh.count)
    widths = np.minimum(np.diff(mesh.edges), mesh.extent)
    sizes = np.abs(values).max(axis=(1, 2))[~mesh.is_infinite]
    # A function that vanishes beside its typical size is noise, whose mass means nothing.
    if sizes.max() < 1:
        return np.ones(mesh.count)
    return np.asarray(np.maximum(widths / (_VAST * (sizes @ widths[~mesh.is_infinite])), 1))


def _worst(each: list[_Diagnosis]) -> _Diagnosis:
    """In each panel, the diagnosis of the function that is worst off there."""
    table = np.array([[own.excess, own.rate, own.side, own.roughness] for own in each])
    return _Diagnosis(*table[table[:, 0].argmax(axis=0), :, np.arange(table.shape[2])].T)


def _diagnose(mesh: Mesh, values: Array, growth: tuple[float, float], tolerance: float) -> _Diagnosis:
    nodes = mesh.nodes(values.shape[1])
    values = values.copy()
    for panel, inner, power in ((0, 1, growth[0]), (-1, -2, growth[1])):
        if power and np.isfinite(power):
            origin = mesh.origin(panel)
            values[panel] /= (((nodes[panel] - origin) / (mesh.edges[inner] - origin)) ** power)[:, None]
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
    # Those of a complex wave turn by a right angle, and count as neither.
    turns = np.round((np.sign(last[:, 1:]) * np.sign(last[:, :-1]).conj()).real).mean(axis=1)
    # On a steep flank, the error must be small beside the lesser values too.
    lesser = np.minimum(*(np.abs(half).max(axis=(1, 2)) for half in np.array_split(values, 2, axis=1)))
    excess = mesh.shares * error / np.maximum(mesh.shares * lesser, 1) / tolerance
    for panel in (0, -1):
        if np.isneginf(growth[panel]):
            # What is still alive beyond one cut calls for two, as a slow rate does.
            is_beyond = polynomials.gauss(values.shape[1])[0] * (1 if panel else -1) > 1 - 2 * _OUTWARD
            outlives = np.abs(values[panel, is_beyond]).max(initial=0) > 10 * NEGLIGIBLE
            excess[panel], rate[panel] = size[panel] / (10 * NEGLIGIBLE), 0.5 * outlives
    side = np.where((np.abs(turns) == 1) & (rate > 0.5), turns, 0)
    middle = values.shape[1] // 2
    return _Diagnosis(excess, rate, side, spectrum[:, middle - 1 : middle + 1].max(axis=1))


def _splits(mesh: Mesh, panel: int, found: _Diagnosis) -> Array:
    """Where to cut one panel, in its own coordinate."""
    excess, rate, side = found.excess[panel], found.rate[panel], found.side[panel]
    if mesh.is_infinite[panel]:
        fractions = _OUTWARD ** np.arange(1, 2 if rate < 0.5 else 3)
        return np.asarray((1 - 2 * fractions) * (1 if panel else -1))
    if side:
        is_narrow = mesh.edges[panel + 1] - mesh.edges[panel] < 0.02 * mesh.extent
        levels = int(np.clip(np.log(excess) / np.log(4) + 1, 1, 2 if rate < 0.6 else 8 if is_narrow else 4))
        levels = max(levels, _levels_for_power(mesh, panel, found))
        return np.asarray(side * (1 - 2 * _GRADING ** np.arange(1, levels + 1)))
    # At best an error falls with the width to the power of the order, so fewer pieces cannot do.
    pieces = 4 if rate > _SLOW and excess > _FAR else math.ceil(min(max(excess ** (1 / mesh.order), 2), 4))
    return _evenly(pieces)


def _levels_for_power(mesh: Mesh, panel: int, found: _Diagnosis) -> int:
    """The cuts toward a singular end that would meet the tolerance, if the panels before it show a power law.

    Panels that are graded toward xᵅ all hold the same shape, in proportion to their widths to the power α.
    """
    before = panel - int(found.side[panel]) * np.array([1, 2])
    if mesh.logarithmic or before.min() < 0 or before.max() >= mesh.count:
        return 0
    width, nearer, farther = np.diff(mesh.edges)[[panel, *before]]
    is_graded = abs(nearer / farther / _GRADING - 1) < 0.01 and width < nearer
    gain = found.roughness[before[0]] / found.roughness[before[1]]
    if not (is_graded and _GRADING**_STRONGEST_POWER < gain < _GRADING**_WEAKEST_POWER):
        return 0
    cuts = np.arange(1, _MOST_LEVELS + 1)
    # Errors in a panel that is narrower than the grain count for less.
    shares = _GRADING**cuts * max(width / (GRAIN * mesh.extent), 1)
    left = found.excess[panel] * gain**cuts * np.minimum(shares, 1)
    return min(int(np.count_nonzero(left > _SAFETY)) + 1, _MOST_LEVELS)


def _evenly(pieces: int) -> Array:
    return np.arange(1, pieces) * (2 / pieces) - 1


def _cuts(mesh: Mesh, panels: Indices, found: _Diagnosis) -> list[float]:
    """The new edges in these panels."""
    splits = [_splits(mesh, panel, found) for panel in panels]
    owners = np.repeat(panels, np.array([len(local) for local in splits], dtype=np.intp))
    return list(mesh.points(owners, np.concatenate([np.zeros(0), *splits])).tolist())


def _allowed(mesh: Mesh, cuts: list[float]) -> list[float]:
    """Without those that would leave a panel too narrow."""
    # Rounding leaves no room to integrate a pole in a panel much narrower than this.
    poles = [mesh.edges[end] for end in (0, -1) if any(powers[end] for powers in mesh.growth.values())]
    cuts = [cut for cut in cuts if all(abs(cut - pole) >= 1e-7 * abs(pole) for pole in poles)]
    places = np.unique(cuts)
    gaps, panel = _NARROWEST * np.maximum(np.abs(places), 1e-80), mesh.panel_of(places)
    is_clear = np.minimum(places - mesh.edges[panel], mesh.edges[panel + 1] - places) >= gaps
    kept: list[float] = []
    for cut, gap in zip(places[is_clear].tolist(), gaps[is_clear].tolist(), strict=True):
        if not kept or cut - kept[-1] >= gap:
            kept.append(cut)
    return kept
