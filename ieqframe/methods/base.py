"""A method solves a system on one set of grids. The refinement loop is the same for all of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import ieqframe.integrators.torus  # noqa: F401
from ieqframe.arrays import Array
from ieqframe.assembly.space import StateSpace
from ieqframe.integrators.line.integrator import InexactIntegral
from ieqframe.methods.start import first_state
from ieqframe.solution.solution import Solution
from ieqframe.solvers.base import Solver
from ieqframe.solvers.history import Step


@dataclass(frozen=True)
class Level:
    """The answer on one set of grids.

    states: one; or one for each eigenpair.
    perturbed: other `states` that are as plausible on these grids, given the solver's and the data's errors.
    inexact: the integrals that missed their tolerance.
    noise: the relative noise in the states, below which the grids are not asked to resolve them.
    """

    space: StateSpace
    states: tuple[Array, ...]
    perturbed: tuple[tuple[Array, ...], ...] = ()
    residual: float = float("nan")
    inexact: tuple[InexactIntegral, ...] = ()
    notes: tuple[str, ...] = ()
    noise: float = 0.0


@dataclass
class Method(ABC):
    """`report` hears of every step, with the space and the state that it led to."""

    solver: Solver
    tolerance: float
    report: Callable[[Step, StateSpace, Array], None]
    earlier: Solution | None = None
    """The solution to start from, in place of the unknowns' own guesses."""

    most_values: ClassVar[int] = 5000
    """Grids stop growing here: the next dense Jacobian would take minutes and gigabytes."""

    @property
    def counts_perturbed(self) -> bool:
        """Whether the tolerance covers the spread of a level's perturbed, as well as the grids."""
        return True

    def has_room_for(self, space: StateSpace) -> bool:
        return space.size <= self.most_values

    def restart(self, space: StateSpace) -> Array:
        """The start, on these grids."""
        return first_state(space, self.earlier)

    @abstractmethod
    def solve(self, space: StateSpace, starts: tuple[Array, ...], accuracy: float, is_first: bool) -> Level:
        """Integrate and iterate to the relative `accuracy`. Unless `is_first`, `starts` nearly solve it.

        Raises `ConvergenceError`, whose iterate is a state of `space` if it has one.
        """
