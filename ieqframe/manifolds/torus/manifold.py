"""The torus as users declare it."""

from collections.abc import Sequence
from typing import Any

from ieqframe.manifolds.base import Resolution
from ieqframe.manifolds.torus.box import Box
from ieqframe.manifolds.torus.grid import TorusGrid

_MISSING: Any = object()


class Torus(Box):
    """The momenta k = 2π(n + η)/L of a box with k² ≤ cutoff². An integral is their sum over the volume.

    lengths: L, one for each axis.
    boundary: "periodic", "antiperiodic" or a twist η; one for all axes, or one for each.
    symmetry: "none" keeps a value for each momentum. "cubic" keeps one for all that reflections and
        exchanges of equal axes relate, and refuses equations that break this. "shells" keeps one for
        each k², and averages the equations.
    zero_mode: without it, sums leave out q = 0, and every q at which they would read an unknown at zero.
    frequency_axes: so many leading axes are never mixed with another by the symmetry.
    frequency_cutoff: the largest size of the frequency k₀. `cutoff` then bounds the other axes alone.
    summation: how sums are done. "auto" is convolution wherever the integrand allows it.
    backend: what runs a direct sum. "auto" is Numba for large sums only.
    """

    integrator = "torus"

    def __init__(
        self, /, lengths: Sequence[float] = _MISSING, cutoff: float = _MISSING, **options: Any
    ) -> None:
        given = {"lengths": lengths, "cutoff": cutoff}
        super().__init__(**{name: value for name, value in given.items() if value is not _MISSING}, **options)

    def discretise(self, resolution: Resolution) -> TorusGrid:
        """Every level is the exact grid. {"shrink": s} is a box s times smaller, which gives starts."""
        return TorusGrid(self, resolution)
