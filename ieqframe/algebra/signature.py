"""Indices, and the rules by which those of two tensors may meet."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ieqframe.errors import InputError
from ieqframe.symbolic.expression import Expr


@dataclass(frozen=True, repr=False)
class Index:
    name: str
    dimension: Expr

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True)
class TensorSignature:
    """How a tensor was written, which holds even if its terms cancel.

    `dimension` is that of its indices, and `components` the length of its vectors; None if it has none.
    """

    free: frozenset[Index] = frozenset()
    summed: frozenset[Index] = frozenset()
    dimension: Expr | None = None
    components: int | None = None
    is_matrix: bool = False
    needs_four_dimensions: bool = False

    def __post_init__(self) -> None:
        for size in (self.dimension, self.components):
            if self.needs_four_dimensions and size not in (None, 4):
                raise InputError(f"gamma5 and epsilon exist in four dimensions only, not in {size}.")
        if (
            self.dimension is not None
            and self.dimension.is_Integer
            and self.components not in (None, self.dimension)
        ):
            raise InputError(
                f"A vector of {self.components} components meets an index of dimension {self.dimension}."
            )

    def times(self, other: "TensorSignature") -> "TensorSignature":
        joined = self._joined(other)
        if thrice := (self.free & other.summed) | (self.summed & other.free):
            raise InputError(
                f"The index {listed(thrice)} occurs three times in a product. Rename the summed pair."
            )
        return replace(joined, free=self.free ^ other.free, summed=joined.summed | (self.free & other.free))

    def plus(self, other: "TensorSignature") -> "TensorSignature":
        joined = self._joined(other)
        if self.free != other.free:
            raise InputError(
                f"The free indices differ between terms: one has {listed(self.free)}, "
                f"and another has {listed(other.free)}."
            )
        return joined

    def _joined(self, other: "TensorSignature") -> "TensorSignature":
        dimensions = [own.dimension for own in (self, other) if own.dimension is not None]
        lengths = [own.components for own in (self, other) if own.components is not None]
        if len(set(dimensions)) > 1:
            raise InputError(f"An index of dimension {dimensions[0]} meets one of dimension {dimensions[1]}.")
        if len(set(lengths)) > 1:
            raise InputError(f"A vector of {lengths[0]} components meets one of {lengths[1]}.")
        return TensorSignature(
            self.free,
            self.summed | other.summed,
            next(iter(dimensions), None),
            next(iter(lengths), None),
            self.is_matrix or other.is_matrix,
            self.needs_four_dimensions or other.needs_four_dimensions,
        )


def listed(indices: Iterable[Index]) -> str:
    return ", ".join(sorted(index.name for index in indices)) or "none"
