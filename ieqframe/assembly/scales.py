"""The sizes against which changes and errors of a state are judged."""

import numpy as np

from ieqframe.arrays import Array, Mask
from ieqframe.assembly.space import StateSpace
from ieqframe.symbolic.domain import ends, is_unbounded
from ieqframe.symbolic.unknowns import Unknown


def is_kept_positive(unknown: Unknown) -> bool:
    """On an infinite range a positive function may underflow, so its sign is only checked at the end."""
    return unknown.holds_positive and not any(map(is_unbounded, unknown.domains))


def positive_components(space: StateSpace, on_lines: bool = True) -> Mask:
    mask = np.zeros(space.size, dtype=bool)
    for unknown, part in space.slices.items():
        mask[part] = is_kept_positive(unknown) and (on_lines or not any(map(ends, unknown.domains)))
    return mask


def typical_sizes(space: StateSpace, state: Array) -> dict[Unknown, float]:
    """One that vanishes beside the others, or beside its own terms, is judged on their scale."""
    sizes = {unknown: space.typical(unknown, state) for unknown in space.grids}
    largest = max(size for unknown, size in sizes.items() if not unknown.eigenvalues)

    def judged(unknown: Unknown, size: float) -> float:
        floor = 0 if unknown.eigenvalues else 2e-5 * max(largest, space.structure.known_sizes.get(unknown, 0))
        return 1.0 if unknown.logarithmic else max(size, floor) or 1.0

    return {unknown: judged(unknown, size) for unknown, size in sizes.items()}


def scales(space: StateSpace, state: Array) -> Array:
    """For each component its own size, or its unknown's typical size where that is larger."""
    scale = np.abs(state)
    for unknown, size in typical_sizes(space, state).items():
        part = space.slices[unknown]
        if unknown.logarithmic:
            scale[part] = size
        else:
            scale[part] = np.maximum(scale[part], size)
    return scale
