"""The lattice as users declare it."""

import cmath
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import sympy
from pydantic import Field, PositiveInt, model_validator

from ieqframe.manifolds.base import Manifold, Resolution
from ieqframe.manifolds.lattice.grid import LatticeGrid
from ieqframe.manifolds.lattice.zone import Zone
from ieqframe.manifolds.torus.box import Boundaries, momenta_of
from ieqframe.manifolds.torus.lattice import Symmetry, cubic_blocks, no_symmetry
from ieqframe.symbolic.expression import Expr

_MISSING: Any = object()


class Lattice(Manifold):
    """The momenta k = 2π(n + η)/sites of a periodic lattice. An integral is the mean over them.

    A variable lies in (−π, π] on each axis. An unknown has the period 2π, so its argument wraps.

    sites: their number along each axis.
    boundary: "periodic", "antiperiodic" or a twist η; one for all axes, or one for each.
    symmetry: "none" keeps a value for each momentum. "cubic" keeps one for all that reflections and
        exchanges of equal axes relate, and refuses equations that break this.
    """

    integrator = "lattice"

    sites: Annotated[tuple[PositiveInt, ...], Field(min_length=1)]
    boundary: Boundaries = "periodic"
    symmetry: Literal["none", "cubic"] = "none"

    def __init__(self, /, sites: Sequence[int] = _MISSING, **options: Any) -> None:
        super().__init__(**({} if sites is _MISSING else {"sites": sites}), **options)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if isinstance(self.boundary, tuple) and len(self.boundary) != self.dimension:
            raise ValueError(f"'boundary' has {len(self.boundary)} entries, but 'sites' has {self.dimension}")
        return self

    @property
    def dimension(self) -> int:
        return len(self.sites)

    @property
    def zone(self) -> Zone:
        return _zone(self.sites, self.boundary)

    @property
    def blocks(self) -> Symmetry:
        """What an unknown sees of its argument."""
        if self.symmetry == "none":
            return no_symmetry(self.dimension)
        return cubic_blocks(self.zone.dual, range(self.dimension))

    def discretise(self, resolution: Resolution) -> LatticeGrid:
        """Every level is the exact grid."""
        return LatticeGrid(self.zone, self.blocks, resolution)

    def known_integrals(self, point: Any) -> Mapping[Expr, complex]:
        """The mean of a wave is zero, unless it goes round the lattice a whole number of times."""
        axes = list(zip(point, self.sites, self.zone.dual.twist, strict=True))
        k, sites, twist = axes[0]
        band = sympy.Add(len(axes) + 1, *(sympy.cos(own) for own in point))
        return {
            sympy.exp(sympy.I * sites * k): cmath.exp(2j * math.pi * twist),
            band: len(axes)
            + 1
            + sum(math.cos(2 * math.pi * twist) for _, sites, twist in axes if sites == 1),
        }


@lru_cache(maxsize=8)
def _zone(sites: tuple[int, ...], boundary: Boundaries) -> Zone:
    """Kept, as all levels of a solve share its lists."""
    return Zone(sites, momenta_of(sites, boundary))
