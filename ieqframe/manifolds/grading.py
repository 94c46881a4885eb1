"""Edges that close in on narrow features, for many partitions of the line at once."""

import numpy as np

from ieqframe.arrays import Array, Indices, padded_rows

_RATIO = 4.0
_NEARBY = 16.0
"""Beyond so many widths only a feature's tails are left, and every second edge will do."""


def graded_edges(edges: Array, row: Indices, place: Array, width: Array) -> Array:
    """New edges for each line of sorted `edges`, padded with NaN. `row` says whose each feature is.

    They lie on binary lattices, so that neighbouring features and rows share them.
    """
    if not len(row):
        return np.zeros((len(edges), 0))
    finite = np.where(np.isfinite(edges), edges, np.nan)
    lower, upper = np.nanmin(finite, axis=1)[row], np.nanmax(finite, axis=1)[row]
    span = np.fmax.reduce([place - lower, upper - place, 8 * width])
    # What an infinite panel saw near its finite end must stay in view on the way out to a feature.
    is_far, start = (place < lower) | (place > upper), np.clip(place, lower, upper)
    columns = (row, row), (place, start), (width, 4 * np.where(start == 0, 1, np.abs(start))), (span, span)
    row, place, width, span = (np.append(own, more[is_far]) for own, more in columns)
    first, last = (np.floor(np.log(size) / np.log(_RATIO)) for size in (width / 4, span))
    counts = np.where(np.isfinite(last - first), last - first + 1, 0).clip(0).astype(np.intp)
    feature = np.repeat(np.arange(len(row)), counts)
    exponent = first[feature] + np.arange(len(feature)) - np.repeat(np.cumsum(counts) - counts, counts)
    is_kept = (exponent % 2 == 0) | (_RATIO**exponent < _NEARBY * width[feature])
    feature, distance = np.tile(feature[is_kept], 2), _RATIO ** exponent[is_kept]

    step = np.tile(distance, 2) / 2
    new = np.round((place[feature] + np.concatenate([-distance, distance])) / step) * step
    row = row[feature]
    panel = panel_of(edges, row, new)
    left, right = edges[row, panel], edges[row, panel + 1]
    is_needed = (right - left > 6 * step) & (np.minimum(new - left, right - new) > step / 2)
    is_needed &= step > 2 * np.spacing(np.abs(new))
    pairs = np.unique(row[is_needed] + 1j * new[is_needed])
    return padded_rows(pairs.real.astype(np.intp), pairs.imag, len(edges))


def panel_of(edges: Array, row: Indices, points: Array) -> Indices:
    """Where each point lies in its own row's line of edges, by bisection."""
    low, high = np.zeros_like(row), np.full_like(row, edges.shape[1] - 1)
    for _ in range(edges.shape[1].bit_length()):
        middle = (low + high) // 2
        is_beyond = edges[row, middle] <= points
        low, high = np.where(is_beyond, middle, low), np.where(is_beyond, high, middle)
    return low
