"""The geometry of a torus: its lengths, cutoff, boundary conditions and symmetry."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
import sympy
from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, model_serializer, model_validator

from ieqframe.errors import suggestion
from ieqframe.manifolds.base import Manifold
from ieqframe.manifolds.torus.lattice import (
    SLACK,
    AxisGroup,
    DualLattice,
    Symmetry,
    cubic_blocks,
    no_symmetry,
)
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.vectors import dot

Boundary = Literal["periodic", "antiperiodic"] | float

_TWISTS = {"periodic": 0.0, "antiperiodic": 0.5}


def _with_known_names(boundary: Any) -> Any:
    """A validator, which says more than pydantic would of a union."""
    for entry in boundary if isinstance(boundary, list | tuple) else [boundary]:
        is_word = isinstance(entry, str) and entry.isalpha()
        if isinstance(entry, bool) or (is_word and entry not in _TWISTS):
            hint = suggestion(str(entry), _TWISTS)
            raise ValueError(f"Expected 'periodic', 'antiperiodic' or a twist.{hint}")
    return boundary


Boundaries = Annotated[Boundary | tuple[Boundary, ...], BeforeValidator(_with_known_names)]
"""One for all axes, or one for each."""


def momenta_of(lengths: Sequence[float], boundary: Boundaries) -> DualLattice:
    """Those of a box with these lengths."""
    boundaries = boundary if isinstance(boundary, tuple) else (boundary,) * len(lengths)
    twists = (_TWISTS[own] if isinstance(own, str) else own for own in boundaries)
    return DualLattice.of((2 * np.pi / length for length in lengths), twists)


class Box(Manifold):
    """See `Torus` for the fields."""

    lengths: Annotated[tuple[PositiveFloat, ...], Field(min_length=1)]
    cutoff: PositiveFloat
    boundary: Boundaries = "periodic"
    symmetry: Literal["none", "cubic", "shells"] = "none"
    zero_mode: bool = True
    frequency_axes: NonNegativeInt = 0
    frequency_cutoff: PositiveFloat | None = None
    summation: Literal["auto", "direct", "convolution"] = "auto"
    backend: Literal["auto", "numpy", "numba"] = "auto"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if isinstance(self.boundary, tuple) and len(self.boundary) != self.dimension:
            raise ValueError(
                f"'boundary' has {len(self.boundary)} entries, but 'lengths' has {self.dimension}"
            )
        if self.frequency_axes > self.dimension:
            raise ValueError(
                f"'frequency_axes' is {self.frequency_axes}, but there are {self.dimension} axes"
            )
        if self.frequency_cutoff and self.frequency_axes != 1:
            raise ValueError("'frequency_cutoff' bounds axis 0, and needs 'frequency_axes' to be 1")
        cutoffs = {"cutoff": [self.cutoff], "frequency_cutoff": [self.frequency_cutoff or 1]}
        for name, sizes in {"lengths": self.lengths, **cutoffs}.items():
            if not all(1e-60 < size < 1e60 for size in sizes):
                raise ValueError(f"'{name}' must lie between 1e-60 and 1e60. Choose other units")
        lattice = self.lattice
        least = lattice.lowest
        if self.frequency_cutoff and least[0] > self.frequency_cutoff * (1 + SLACK / 4):
            raise ValueError(
                f"'frequency_cutoff' is {self.frequency_cutoff:g}, below the lowest frequency, {least[0]:g}"
            )
        candidates = np.diag(lattice.spacing) if self.omits_zero else least[None]
        if (lowest := lattice.radii(candidates).min()) > self.cutoff * (1 + SLACK / 4):
            raise ValueError(f"'cutoff' is {self.cutoff:g}, below the torus's lowest momentum, {lowest:g}")
        return self

    @model_serializer(mode="wrap")
    def _as_declared(self, serialise: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """A ball is stored without the field of a cylinder, since sweeps know their model by its fields."""
        return {name: value for name, value in serialise(self).items() if value is not None}

    @property
    def dimension(self) -> int:
        return len(self.lengths)

    @property
    def lattice(self) -> DualLattice:
        aspect = self.frequency_cutoff and self.frequency_cutoff / self.cutoff
        return replace(momenta_of(self.lengths, self.boundary), aspect=aspect)

    @property
    def blocks(self) -> Symmetry:
        """What an unknown sees of its argument."""
        if self.symmetry == "none":
            return no_symmetry(self.dimension)
        lattice, spatial = self.lattice, tuple(range(self.frequency_axes, self.dimension))
        frequencies = tuple(cubic_blocks(lattice, [axis])[0] for axis in range(self.frequency_axes))
        if self.symmetry == "shells" and spatial:
            return (*frequencies, AxisGroup(spatial, "shell"))
        return frequencies + cubic_blocks(lattice, spatial)

    @property
    def omits_zero(self) -> bool:
        """Whether its lattice has a zero momentum that is left out."""
        return not self.zero_mode and not any(self.lattice.twist)

    def contains(self, point: Sequence[Expr]) -> Expr:
        parts = [(point, self.cutoff)]
        if self.frequency_cutoff:
            parts = [(point[:1], self.frequency_cutoff), (point[1:], self.cutoff)]
        return sympy.And(*(dot(own, own) <= bound * bound * (1 + SLACK) for own, bound in parts if len(own)))
