"""The first panels of an integral, with its exponents measured at singular points and at infinity."""

from dataclasses import replace

import numpy as np

from ieqframe.arrays import Array, Mask
from ieqframe.integrators.line.breakpoints import Breakpoints
from ieqframe.integrators.line.integrand import Integrand
from ieqframe.integrators.line.panels import STRONG_MAP, Panels
from ieqframe.integrators.line.tails import last_crossover
from ieqframe.symbolic.integrals import FinitePart, Integral, PrincipalValue

# In units of the panel: three distances far into the asymptotic range, and three safe from rounding.
_TOWARD_POINT = 2.0 ** -np.array([80, 120, 160, 13, 18, 23])
_TOWARD_INFINITY = 2.0 ** np.array([24, 32, 40, 3, 5, 7])

_LOST = 1e-4
"""A probe whose relative rounding error may be larger shows no exponent."""

_TURNING = 0.05
"""Radians by which two probes of one power may differ, with a logarithm too."""

_STEEPEST = 6
"""The largest size of an exponent that a rule is made for."""


def with_exponents(panels: Panels, integrand: Integrand, kind: type[Integral], tolerance: float) -> Panels:
    """The `segments`, ready for their rules."""
    is_end = panels.power != 0
    if not is_end.any():
        return panels
    plain, ends = panels[~is_end], panels[is_end]
    measured, nearby = _measured(ends, integrand, kind)
    far, is_tail = ends.far.copy(), ends.power < 0
    far[is_tail] *= last_crossover(measured[is_tail], integrand, tolerance)
    if np.any(far != ends.far):
        plain = Panels.joined([plain, ends.plain(ends.far, far)])
        measured, nearby = _measured(replace(ends, far=far), integrand, kind)
    if issubclass(kind, PrincipalValue):
        measured = _with_poles(measured, nearby, integrand.has_logarithms)
    return Panels.joined([plain, measured])


def segments(points: Breakpoints) -> Panels:
    """The panels between the edges. None has two singular ends."""
    row, column = np.nonzero(points.edges[:, 1:] > points.edges[:, :-1])
    left, right = points.edges[row, column], points.edges[row, column + 1]
    both = np.all([(points.singular[row] == end[:, None]).any(axis=1) for end in (left, right)], axis=0)
    middle = np.where(both, (left + right) / 2, right)
    row = np.append(row, row[both])
    left = np.append(left, middle[both])
    right = np.append(middle, right[both])

    # Zero is the anchor of all panels far from a singular point, so that rows can share them.
    places = np.column_stack([points.singular[row], np.zeros(len(row))])
    gaps = np.maximum(left[:, None] - places, places - right[:, None])
    gaps = np.nan_to_num(gaps, nan=np.inf, posinf=np.inf)
    gaps[(gaps < 0) | ((gaps > (right - left)[:, None] / 8) & (gaps > 1e-3 * np.abs(places)))] = np.inf
    gaps[:, -1] = np.finfo(float).max
    nearest = gaps.argmin(axis=1)
    anchor, exact = places[np.arange(len(row)), nearest], np.append(points.exact, True)[nearest]
    touches = gaps.min(axis=1) == 0
    flipped = (touches & (anchor == right)) | np.isinf(left)
    near, far = np.where(flipped, right, left) - anchor, np.where(flipped, left, right) - anchor

    tail = np.isinf(far)
    start = np.where(flipped, right, left)
    reach = np.maximum(1, np.abs(np.where(flipped, right, left))) * np.sign(far)
    anchor = np.where(tail, start - reach, anchor)
    near = np.where(tail, 0, near)
    far = np.where(tail, reach, far)
    nothing = np.zeros(len(row), dtype=bool)
    power = np.where(tail, -1.0, touches)
    return Panels(row, anchor, near, far, power, np.zeros(len(row)), exact | tail, nothing, nothing, nothing)


def _measured(ends: Panels, integrand: Integrand, kind: type[Integral]) -> tuple[Panels, Array]:
    """The panels with their exponents, and a pole's coefficient as seen from two places near each end."""
    tail = ends.power < 0
    steps = np.where(tail[:, None], _TOWARD_INFINITY, _TOWARD_POINT)
    distances = ends.far[:, None] * steps
    distances[:, 3:] = np.where(ends.exact[:, None], distances, ends.rounded(distances))[:, 3:]
    steps = distances / ends.far[:, None]
    values = integrand.sample(ends, distances)
    # Far out, a denominator may have cancelled to nothing.
    if (is_infinite := tail & np.isinf(values[:, 2])).any() and integrand.is_formula:
        values = values.copy()
        values[is_infinite] = integrand.sample_precisely(ends[is_infinite], distances[is_infinite])
    exponent, has_logarithm, use_deep = _power_law(ends, steps, values)
    # Rounding errors look singular too, and a verdict must not rest on them.
    is_noisy = ~tail & (~(exponent > -1) | (ends.exact & ~use_deep)) & values.any(axis=1)
    if is_noisy.any():
        is_lost = np.zeros(values.shape, dtype=bool)
        is_lost[is_noisy] = integrand.rounding(ends[is_noisy], distances[is_noisy]) > _LOST * np.abs(
            values[is_noisy]
        )
        exponent, has_logarithm, use_deep = _power_law(ends, steps, np.where(is_lost, np.nan, values))
        is_noisy = is_lost.any(axis=1) & np.isnan(exponent)
    # A wave may have an integral though its modulus has none.
    turns = np.where(use_deep, values[:, 2] / values[:, 1], values[:, 5] / values[:, 4])
    exponent[_diverges(tail, exponent) & (np.abs(np.angle(turns)) > _TURNING)] = np.nan
    divergent = _diverges(tail, exponent)
    strong = has_logarithm & ~divergent
    if kind is FinitePart:
        divergent &= tail | has_logarithm | (exponent < -_STEEPEST)
    is_unused = np.isnan(exponent) | divergent | (np.abs(exponent) > _STEEPEST)
    logarithmic = is_noisy | (
        integrand.has_logarithms & ~tail & ~is_unused & (exponent >= 0) & (exponent % 1 == 0)
    )
    measured = replace(
        ends,
        exponent=np.where(is_unused | logarithmic, -2.0 * tail, exponent),
        power=np.select([logarithmic, strong], [2.0, np.where(use_deep, STRONG_MAP, 3)], ends.power),
        exact=use_deep | tail | (ends.anchor == 0),
        divergent=divergent,
        logarithmic=logarithmic,
    )
    residues = values * distances ** _pole_orders(measured)[:, None]
    return measured, np.where(ends.exact[:, None], residues[:, 1:3], residues[:, 4:])


def _power_law(ends: Panels, steps: Array, values: Array) -> tuple[Array, Mask, Mask]:
    """The exponents or NaN, where there is a logarithm too, and where the deep probes showed that."""
    tail = ends.power < 0
    deep, deep_log = _exponent(steps[:, :3], values[:, :3], np.where(tail, 1e-4, 1e-9))
    shallow, shallow_log = _exponent(steps[:, 3:], values[:, 3:], np.where(tail, 0.3, 2e-3))
    deep[tail & np.isinf(values[:, 2]) & np.isfinite(values[:, 3])] = np.inf
    # A difference that cancels may leave rounding errors, which look singular from very near only.
    masses = np.abs(values * steps)
    is_tame = np.where(tail, shallow < -1.05, (shallow > -0.95) & (masses[:, 2] < 1e-9 * masses[:, 3]))
    use_deep = ends.exact & ~np.isnan(deep) & ~(_diverges(tail, deep) & is_tame)
    exponent = np.where(use_deep, deep, np.where(tail, np.nan, shallow))
    return exponent, np.where(use_deep, deep_log, shallow_log) & ~tail, use_deep


def _diverges(tail: Mask, exponent: Array) -> Mask:
    return np.where(tail, exponent >= -1, exponent <= -1)


def _pole_orders(ends: Panels) -> Array:
    """1 wherever a principal value may save an integral, and 0 where there is no pole."""
    is_whole = ends.is_finite_part & (ends.exponent % 1 == 0)
    return np.where(is_whole, -ends.exponent, ends.divergent & (ends.power > 0))


def _exponent(steps: Array, values: Array, slack: Array) -> tuple[Array, Mask]:
    """α in |d|^α·|ln d|^k through three values, and whether k is not zero. α is NaN if they fit neither."""
    logarithm = np.log(steps)
    slopes = np.diff(np.log(np.abs(values))) / np.diff(logarithm)
    bends = np.diff(np.log(np.abs(logarithm))) / np.diff(logarithm)
    k = np.diff(slopes)[:, 0] / np.diff(bends)[:, 0]
    is_pure = np.abs(np.diff(slopes)[:, 0]) < slack
    with_logarithm = np.where(np.abs(k) < 6, slopes[:, 1] - k * bends[:, 1], np.nan)
    exponent = np.where(is_pure, slopes[:, 1], with_logarithm)
    simple = np.round(12 * exponent) / 12
    reach = np.where(is_pure, slack, np.maximum(20 * slack, 2e-3))
    is_short = np.abs(exponent - exponent.round(2)) < reach / 50
    decimal = np.where(is_short, exponent.round(2), exponent.round(12))
    return np.where(np.abs(exponent - simple) < reach, simple, decimal), ~is_pure & ~np.isnan(exponent)


def _with_poles(ends: Panels, residues: Array, has_logarithms: bool) -> Panels:
    """Join the two sides of each pole into a symmetric panel, in which its odd part cancels."""
    order = np.lexsort([ends.far, ends.anchor, ends.row])
    ends, residues = ends[order], residues[order]
    both_sides = np.hstack([residues[:-1], residues[1:]])
    is_pole = (np.abs(both_sides / both_sides[:, 1:2] - 1) < 1e-3).all(axis=1) & (np.diff(ends.anchor) == 0)
    orders = _pole_orders(ends)
    is_pole &= (np.diff(ends.row) == 0) & (orders[1:] > 0) & (np.diff(orders) == 0)
    left = np.flatnonzero(is_pole)
    below, above = ends[left], ends[left + 1]
    radius = np.minimum(-below.far, above.far)
    poles = replace(above.plain(-radius, radius), exponent=-orders[left], pole=np.ones(len(left), dtype=bool))
    poles = replace(poles, logarithmic=has_logarithms & poles.is_finite_part)
    others = ends[~(np.append(is_pole, False) | np.append(False, is_pole))]
    return Panels.joined([others, poles, below.plain(-radius, below.far), above.plain(radius, above.far)])
