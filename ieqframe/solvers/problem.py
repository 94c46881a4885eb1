"""What a solver is given: F(x) = 0 for a real vector x."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeGuard, runtime_checkable

from ieqframe.arrays import Array, Mask, Matrix


class Linearisation(Protocol):
    """F′ at one point. Each method does its work only when called."""

    def apply(self, direction: Array) -> Array:
        """F′ times a vector."""

    def matrix(self) -> Array:
        """F′ as a dense matrix."""

    def local(self) -> Matrix:
        """The sparse part of F′ that remains when every integral is held fixed. It may be singular."""


@runtime_checkable
class SparseLinearisation(Linearisation, Protocol):
    def sparse(self) -> Matrix | None:
        """F′ as a sparse matrix; None if only products give it."""


class BatchedLinearisation(Linearisation, Protocol):
    """One whose products are very cheap, as those of a family with one kernel are."""

    def preconditioner(self, anew: bool) -> Callable[[Array], Array] | None:
        """About the inverse of F′, if there is one: made `anew`, or else kept from an earlier state."""


def is_batched(jacobian: Linearisation) -> TypeGuard[BatchedLinearisation]:
    return getattr(jacobian, "is_batched", False)


class Problem(Protocol):
    """A square system. Row i belongs with component i wherever the equations allow it."""

    @property
    def size(self) -> int: ...

    @property
    def positive(self) -> Mask:
        """The components that must stay above zero."""

    @property
    def is_linear(self) -> bool:
        """Whether F′ is known to be the same everywhere."""

    @property
    def matrix_cost(self) -> float:
        """Roughly how many calls of `apply` one dense matrix costs."""

    def residual(self, x: Array) -> Array:
        """F(x). It may hold NaN or infinity, and gives no warning then."""

    def linearise(self, x: Array) -> Linearisation:
        """F′(x). It reuses the work of the last `residual` if that was at the same x."""

    def fixed_point_residual(self, x: Array) -> tuple[Array, Matrix]:
        """F(x) with each equation in its fixed-point form, and the `local` part L of its derivative.

        x − L⁻¹F is then the classical iteration u ← right side.
        """

    def scale(self, x: Array) -> Array:
        """For each component, the positive size against which a change in it is judged."""


@dataclass(frozen=True)
class Coarse:
    """The same equations, solved on a smaller grid, whose Jacobian stands in for the fine one.

    `prolongation` gives fine values from coarse ones, and `restriction` coarse values from fine ones.
    """

    problem: Problem
    x: Array
    prolongation: Matrix
    restriction: Matrix
