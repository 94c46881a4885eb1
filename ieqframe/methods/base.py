"""A method solves a system on one set of grids. This is all that refinement and recovery ask of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import ClassVar

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.assembly.inexact import InexactIntegral
from ieqframe.assembly.integrator import KernelScales
from ieqframe.assembly.resolutions import Resolutions, proposed, refined_resolutions
from ieqframe.assembly.scales import typical_sizes
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError
from ieqframe.graph.base import Node, ordered
from ieqframe.graph.nodes import Linear
from ieqframe.methods.response import resolving_response
from ieqframe.methods.start import first_state
from ieqframe.solution.solution import Solution
from ieqframe.solvers.base import Solver
from ieqframe.solvers.history import Step

_RESONANCE = 5.0
"""A response that rises by this factor from one grid to the next has met a new mode."""

_ROUGH_RESONANCE = 100.0
"""The same for a rough disturbance. It also meets a mode that no smooth one does, and varies more."""


class Remedy(Enum):
    """What may be tried after a failure, in the words of the record."""

    FOLD = "a search for a double root"
    VANISH = "grids on which the solution vanishes at an end"
    NUDGE = "a start moved off its singular point"
    FOLLOW = "quadrature that follows the iterate"
    RELAX = "letting positive functions dip below zero on the way"
    MARCH = "marching"
    REFINE = "a finer first grid"
    RESTART = "the first guess in place of the coarser solution"
    BISECT = "grids that are finer everywhere"
    COMPLEXIFY = "complex unknowns"
    EASIER = "a start from an easier model"


@dataclass(frozen=True)
class Attempt:
    """Integrate and iterate to the relative `accuracy`. Unless `is_cold`, the `starts` nearly solve it."""

    space: StateSpace
    starts: tuple[Array, ...]
    accuracy: float
    is_cold: bool
    remedy: Remedy | None = None


@dataclass(frozen=True)
class Level:
    """The answer on one set of grids.

    states: one; or one for each eigenpair.
    perturbed: other `states` that are as plausible on these grids, given the solver's and the data's errors.
    noise: the relative noise in the states, below which the grids are not asked to resolve them.
    responses: the changes of the state for a generic disturbance, of relative size one, of the equations with
        variables and of those without.
    gain: the largest relative change of the state for a rough disturbance, where that is cheap to know.
    kernel_scales: what quadrature saw of the kernels.
    caveats: notes on checks that these grids could not pass, which hold for the next finer ones too.
    entries: the numbers that its graph held, if larger grids can be solved without a dense Jacobian.
    """

    space: StateSpace
    states: tuple[Array, ...]
    perturbed: tuple[tuple[Array, ...], ...] = ()
    residual: float = float("nan")
    inexact: tuple[InexactIntegral, ...] = ()
    notes: tuple[str, ...] = ()
    noise: float = 0.0
    responses: Array | None = None
    gain: float = math.nan
    kernel_scales: KernelScales = field(default_factory=KernelScales)
    caveats: tuple[str, ...] = ()
    entries: float = math.inf

    @property
    def response(self) -> Array | None:
        return None if self.responses is None else np.asarray(self.responses.sum(axis=0))


def entries_of(root: Node) -> float:
    """The numbers that a graph holds: its values and its matrices."""
    nodes = ordered(root)
    matrices = (
        matrix for node in nodes if isinstance(node, Linear) and node.pulls for matrix in node.matrices
    )
    return float(sum(node.size for node in nodes) + sum(matrix.size for matrix in matrices))


@dataclass
class Method(ABC):
    """report: hears of every step, with the space and the state that it led to.
    earlier: the solution to start from, in place of the unknowns' own guesses.
    """

    solver: Solver
    tolerance: float
    report: Callable[[StateSpace, Step, Array], None]
    earlier: Solution | None = None

    is_square: ClassVar[bool] = False
    """Whether it solves F(x) = 0 with as many equations as values."""
    operator_size: ClassVar[int] = limits.OPERATOR_SIZE
    """Up to which size grids are refined for the operator's sake."""
    estimates_errors: ClassVar[bool] = True
    """If not, adaptive grids are trusted, and blind ones are refined until two agree."""

    @property
    def counts_perturbed(self) -> bool:
        """Whether the tolerance covers the spread of a level's `perturbed` states, as well as the grids."""
        return True

    @property
    def skips_grids(self) -> bool:
        """Whether it may begin afresh on much finer grids, if known terms call for those."""
        return self.is_square

    def prepare(self, space: StateSpace) -> StateSpace:
        """The grids to begin on, given the usual ones."""
        return space

    def restart(self, space: StateSpace) -> Array:
        """The start, on these grids."""
        return first_state(space, self.earlier)

    @abstractmethod
    def solve(self, attempt: Attempt) -> Level:
        """Raises `ConvergenceError`, whose iterate is a state of the attempt's space if it has one."""

    def refinements(self, level: Level, target: float) -> Resolutions:
        """Better resolutions, where a level is not resolved to the target."""
        return refined_resolutions(level.space, level.states, max(target, level.noise))

    def operator_refinements(self, level: Level, target: float, base: StateSpace) -> Resolutions:
        """Better resolutions for the operator's other modes. Those of `base` were enough for the solution."""
        space = level.space
        if level.kernel_scales.oscillates:
            return proposed(space, lambda grid: grid.bisected() if grid.is_adaptive else None)
        return (
            {}
            if level.response is None
            else resolving_response(space, level.states[0], level.response, target, base)
        )

    def is_resonant(self, level: Level, finer: Level) -> bool:
        """Whether the response on finer grids has met a mode that the others could not hold."""
        if finer.gain > _ROUGH_RESONANCE * level.gain:
            return True
        if level.response is None or finer.response is None:
            return False
        before, after = typical_sizes(level.space, level.response), typical_sizes(finer.space, finer.response)
        return any(new > _RESONANCE * old for old, new in zip(before.values(), after.values(), strict=True))

    def unresolved_operator(self, level: Level) -> str:
        """A note for a level whose operator is too fine to resolve. Raises if that voids the answer."""
        return (
            f"The operator is not resolved by {level.space.size} values, though the solution is. A finer mode"
            " could make it ambiguous, or amplify its errors."
        )

    def has_room_for(self, space: StateSpace) -> bool:
        """Whether grids may grow so far with no sign that it will help. See `Room` for larger ones."""
        return space.size <= limits.COLLOCATION_SIZE

    def accepts(self, remedy: Remedy, failed: Attempt) -> bool:
        """Whether it can carry out a remedy, and that could make a difference."""
        return remedy in (Remedy.REFINE, Remedy.RESTART)

    def fallback(self, error: ConvergenceError, space: StateSpace) -> tuple[Remedy, StateSpace] | None:
        """Where to begin again, once refinement from a space has failed."""
        return None

    def concluded(self, solution: Solution) -> Solution:
        """The answer with its last notes. Raises if it must not pass."""
        return solution

    def explained(self, error: ConvergenceError) -> ConvergenceError:
        """The final failure, with the cause that this method knows."""
        return error
