"""A method solves a system on one set of grids. The refinement loop is the same for all of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from ieqframe.arrays import Array
from ieqframe.assembly.quadrature.adaptive import Shortfall
from ieqframe.assembly.space import Space
from ieqframe.results.solution import Solution
from ieqframe.solvers.base import Solver
from ieqframe.solvers.history import Step
from ieqframe.studies.start import first_state


@dataclass(frozen=True)
class Level:
    """The answer on one set of grids.

    states: one; or one for each eigenpair.
    rivals: other `states` that are as plausible on these grids, given the solver's and the data's errors.
    shortfalls: the integrals that missed their tolerance.
    noise: the relative noise in the states, below which the grids are not asked to resolve them.
    """

    space: Space
    states: tuple[Array, ...]
    rivals: tuple[tuple[Array, ...], ...] = ()
    residual: float = float("nan")
    shortfalls: tuple[Shortfall, ...] = ()
    notes: tuple[str, ...] = ()
    noise: float = 0.0


@dataclass
class Method(ABC):
    """`report` hears of every step, with the space and the state that it led to."""

    solver: Solver
    tolerance: float
    report: Callable[[Step, Space, Array], None]
    earlier: Solution | None = None
    """The solution to start from, in place of the unknowns' own guesses."""

    most_values: ClassVar[int] = 5000
    """Grids stop growing here: the next dense Jacobian would take minutes and gigabytes."""

    @property
    def counts_rivals(self) -> bool:
        """Whether the tolerance covers the spread of a level's rivals, as well as the grids."""
        return True

    def has_room_for(self, space: Space) -> bool:
        return space.size <= self.most_values

    def restart(self, space: Space) -> Array:
        """The start, on these grids."""
        return first_state(space, self.earlier)

    @abstractmethod
    def solve(self, space: Space, starts: tuple[Array, ...], accuracy: float, is_first: bool) -> Level:
        """Integrate and iterate to the relative `accuracy`. Unless `is_first`, `starts` nearly solve it.

        Raises `ConvergenceError`, whose iterate is a state of `space` if it has one.
        """
