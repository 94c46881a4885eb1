"""Stand-ins for a torus that is too large to be summed directly."""

import math
from collections.abc import Sequence

import numpy as np

from ieqframe.manifolds.torus import Torus

MOST_MOMENTA = 4000
"""A direct sum costs the square of this."""


def shrink(tori: Sequence[Torus]) -> float:
    """How many times smaller to make the boxes: one factor, so that tori of equal lengths still couple."""
    wanted, allowed = [1.0], [math.inf]
    for torus in tori:
        spacings = torus.lattice.spacing[torus.frequency_axes :]
        if roomy := sum(spacing < torus.cutoff for spacing in spacings):
            wanted.append((torus.lattice.count(torus.cutoff) / MOST_MOMENTA) ** (1 / roomy))
            lowest = max(_lowest(torus, torus.frequency_axes), min(spacings))
            allowed.append(max(torus.cutoff / (2 * lowest), 1))
    return min(max(wanted), *allowed)


def with_fewer_momenta(torus: Torus) -> Torus:
    """The same lattice, with a cutoff that keeps some tens of thousands of momenta."""
    least = [
        min(twist, 1 - twist) * h for twist, h in zip(torus.lattice.twist, torus.lattice.spacing, strict=True)
    ]
    lowest, cutoff = float(torus.lattice.radii(np.array([least]))[0]), torus.cutoff
    reach = math.sqrt(max(cutoff**2 - lowest**2, 0))
    while torus.lattice.count(reach) > 5 * MOST_MOMENTA:
        reach *= 0.8
        cutoff = math.hypot(lowest, reach)
    height = torus.frequency_cutoff and torus.frequency_cutoff * (cutoff / torus.cutoff)
    return torus.model_copy(update={"cutoff": cutoff, "frequency_cutoff": height})


def _lowest(torus: Torus, first_axis: int) -> float:
    """The smallest momentum that the twists allow, in the axes from one on."""
    axes = list(zip(torus.lattice.twist, torus.lattice.spacing, strict=True))[first_axis:]
    return math.hypot(*(min(twist, 1 - twist) * spacing for twist, spacing in axes))
