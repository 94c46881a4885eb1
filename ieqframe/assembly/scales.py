"""The sizes against which changes and errors of a state are judged."""

import numpy as np

from ieqframe.arrays import Array, Mask
from ieqframe.assembly.balance import Balance
from ieqframe.assembly.space import StateSpace
from ieqframe.symbolic.domain import ends, is_endless, is_unbounded
from ieqframe.symbolic.unknowns import Unknown

_VANISHING = 2e-5
"""At this fraction of an unknown's terms, their rounding errors still leave room for the usual tolerance."""


def is_kept_positive(unknown: Unknown) -> bool:
    """On an infinite range a positive function may underflow, so its sign is only checked at the end."""
    return unknown.holds_positive and not any(is_unbounded(d) or is_endless(d) for d in unknown.domains)


def positive_components(space: StateSpace, on_lines: bool = True) -> Mask:
    """Those that a solver keeps positive. Linear equations on a line leave it no choice to make."""
    mask, on_lines = np.zeros(space.size, dtype=bool), on_lines and not space.structure.is_linear
    for unknown, part in space.slices.items():
        mask[part] = is_kept_positive(unknown) and (on_lines or not any(map(ends, unknown.domains)))
    return mask


def own_sizes(space: StateSpace, state: Array) -> Array:
    """The typical size of each unknown by itself. A change in a logarithm is relative as it stands."""
    return np.array([1.0 if u.logarithmic else space.typical(u, state) for u in space.grids])


def typical_sizes(space: StateSpace, state: Array, balance: Balance | None = None) -> dict[Unknown, float]:
    """One that vanishes beside the terms of its equations is judged on their scale.

    The balance is by default the one that the space holds.
    """
    balance = balance or space.balance or Balance.in_common_units(len(space.grids))
    sizes = own_sizes(space, state)
    uncancelled = balance.uncancelled(sizes * [not unknown.eigenvalues for unknown in space.grids])
    known = space.structure.known_sizes if balance.sizes is None else {}

    def judged(unknown: Unknown, size: float, terms: float, residue: float) -> float:
        if unknown.logarithmic or unknown.eigenvalues:
            return size or balance.spacing
        return max(size, _VANISHING * max(terms, known.get(unknown, 0)), residue) or 1.0

    rows = zip(space.grids, sizes, uncancelled, balance.residues, strict=True)
    return {unknown: float(judged(unknown, *numbers)) for unknown, *numbers in rows}


def scales(space: StateSpace, state: Array, balance: Balance | None = None) -> Array:
    """For each component its own size, or its unknown's typical size where that is larger."""
    scale = np.abs(state)
    for unknown, size in typical_sizes(space, state, balance).items():
        part = space.slices[unknown]
        if unknown.logarithmic:
            scale[part] = size
        else:
            scale[part] = np.maximum(scale[part], size)
    return scale
