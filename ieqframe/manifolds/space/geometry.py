"""The geometry of flat space: its dimension, cutoff and measure."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, Literal, Self

import sympy
from pydantic import AllowInfNan, Field, model_serializer, model_validator

from ieqframe.manifolds.symmetric import SymmetricManifold
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import variables_of
from ieqframe.symbolic.vectors import dot

MOST_DIMENSIONS = 32


class FlatSpace(SymmetricManifold):
    """See `Space` for the fields."""

    # A field cannot take the name of a property that it inherits.
    components: int = Field(alias="dimension", ge=1, le=MOST_DIMENSIONS)
    cutoff: Annotated[float, AllowInfNan(), Field(gt=0)] = math.inf
    measure: Literal["position", "momentum"] = "position"
    frequency_axes: int = Field(0, ge=0, le=1)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.frequency_axes == self.dimension:
            raise ValueError("A frequency axis needs a dimension of 2 or more. Alone it is an interval")
        return self

    @model_serializer(mode="wrap")
    def _as_declared(self, serialise: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        return {{"components": "dimension"}.get(name, name): value for name, value in serialise(self).items()}

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        return iter(self.model_dump().items())

    @property
    def dimension(self) -> int:
        return self.components

    @property
    def density(self) -> Expr:
        """The factor of dᵈx in an integral."""
        return (2 * sympy.pi) ** -self.dimension if self.measure == "momentum" else sympy.S.One

    def contains(self, point: Sequence[Expr]) -> Expr:
        return sympy.true if math.isinf(self.cutoff) else dot(point, point) <= self.cutoff**2

    def labels(self, label: str) -> tuple[str, ...]:
        return (label, f"{label}_cos")[: 1 + self.frequency_axes]

    def invariants(self, point: Sequence[Expr]) -> tuple[Expr, ...]:
        """The length, and the cosine with the frequency axis."""
        is_vector = any(variable.axis is not None for variable in variables_of(sympy.Tuple(*point)))
        square = dot(point, point) if is_vector else sympy.Add(*(component**2 for component in point))
        length = sympy.sqrt(square)
        if not self.frequency_axes:
            return (length,)
        return length, Where(square > 0, point[0] / length, sympy.S.Zero)

    def asymmetry(self, label: str) -> str:
        allowed = f"its length and {label}[0]" if self.frequency_axes else "its length"
        hint = "" if self.frequency_axes else f" With frequency_axes = 1 it may depend on {label}[0] too."
        return (
            f"lacks the symmetry of a space: as written, it depends on more of '{label}' than {allowed}. "
            f"Look for a component, a fixed vector, or a product with another free vector.{hint}"
        )
