"""The method for an eigenproblem with a background or a prescribed eigenvalue: see `stages`.

All stages share one set of grids, so the comparison of two sets covers the errors of all.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.assembly.balance import Balance
from ieqframe.assembly.inexact import refuse_divergent
from ieqframe.assembly.resolutions import refined_resolutions
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.equations.system import System
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Attempt, Level, Remedy
from ieqframe.methods.collocation import Collocation
from ieqframe.methods.eigen.eigenpairs import Eigenpairs, eigenpairs
from ieqframe.methods.eigen.leading import leading
from ieqframe.methods.eigen.method import Spectrum
from ieqframe.methods.eigen.pencil import Form, HeldLowering, Pencil
from ieqframe.methods.eigen.poles import Denominators
from ieqframe.methods.eigen.stages import Stages
from ieqframe.methods.eigen.tuning import NoRootError, Secant
from ieqframe.methods.start import first_state
from ieqframe.solvers.history import Step
from ieqframe.symbolic.unknowns import Unknown, unknowns_in

_MARGIN, _FINEST = 1e-4, 1e-13
"""An eigenvalue may hardly move with the tuned scalar, so it gets this much more accuracy."""

_FIRST_ROUNDS, _FIRST_ACCURACY = 3, 1e-4
"""Of refinement for the background alone, so that no verdict rests on grids that miss it."""


@dataclass
class CoupledSpectrum(Spectrum):
    @property
    def skips_grids(self) -> bool:
        return False

    def has_room_for(self, space: StateSpace) -> bool:
        """The eigenfunctions may share their kernels, and no matrix of them all is formed."""
        largest = max(math.prod(space.shape(unknown)) for unknown in space.grids)
        return super().has_room_for(space) or largest <= limits.COLLOCATION_SIZE / 2

    def fallback(self, error: ConvergenceError, space: StateSpace) -> tuple[Remedy, StateSpace] | None:
        """A complex eigenvalue would not be the prescribed one."""
        return super().fallback(error, space) if self._target is None else None

    def prepare(self, space: StateSpace) -> StateSpace:
        space = super().prepare(space)
        for _ in range(_FIRST_ROUNDS if self._background else 0):
            level = self._solved_background(Attempt(space, (self.restart(space),), _FIRST_ACCURACY, True))
            if not (changes := refined_resolutions(level.space, level.states, _FIRST_ACCURACY)):
                break
            space = space.at(changes)
        return space

    def restart(self, space: StateSpace) -> Array:
        return self._with_held(space, super().restart(space), first_state(space, self.earlier))

    def solve(self, attempt: Attempt) -> Level:
        space, held = attempt.space, attempt.starts[0]
        background, doubt = Level(space, (held,)), np.zeros(space.size)
        if self._background:
            background = self._solved_background(attempt)
            held = _carried(background.space, background.states[0], space, held)
            doubt = _carried(background.space, background.perturbed[0][0], space, held) - held
        starts = tuple(self._with_held(space, start, held) for start in attempt.starts)
        level = super().solve(replace(attempt, starts=starts))
        if self._target is not None:
            doubt[space.slices[self._form.held[-1]]] = 2 * self._secant.step  # its slope is rough
        return replace(
            level,
            perturbed=(tuple(state + doubt for state in level.perturbed[0]),),
            inexact=level.inexact + background.inexact,
            notes=tuple(dict.fromkeys(level.notes + background.notes)),
        )

    def _form_of(self, structure: Structure) -> Form:
        stages = Stages(structure)
        self._target, form = stages.target(), stages.form()
        self._background = Structure(System(stages.background)) if stages.background else None
        self._denominators, self._secant = Denominators(form.blocks), Secant(form.held[-1].positive)
        return form

    def _solved_background(self, attempt: Attempt) -> Level:
        assert self._background is not None
        whole, accuracy = attempt.space, _finer(attempt.accuracy)
        resolutions = {region: whole.resolutions[region] for region in self._background.regions}
        space = StateSpace(self._background, resolutions, whole.is_precise)
        start = _carried(whole, attempt.starts[0], space, np.zeros(space.size))
        method = Collocation(self.solver, 20 * accuracy, self.report, self.earlier)
        return method.solve(Attempt(space, (start,), accuracy, attempt.is_cold))

    def _eigenpairs(self, attempt: Attempt) -> tuple[Pencil, Eigenpairs]:
        state, accuracy = self._adaptation(attempt)
        state = self._with_held(attempt.space, state, attempt.starts[0])
        if self._target is not None:
            return self._tuned(attempt, self._target, state, accuracy)
        if pole := self._pole(attempt.space, state):
            raise ConvergenceError(f"{pole}.", status="pole")
        return self._found(attempt.space, state, accuracy, attempt.is_cold)

    def _tuned(
        self, attempt: Attempt, target: float, state: Array, accuracy: float
    ) -> tuple[Pencil, Eigenpairs]:
        space, scalar = attempt.space, self._form.held[-1]
        latest: list[tuple[Pencil, Eigenpairs]] = []

        def at(value: float) -> Array:
            return space.state(lambda own: np.array(value) if own == scalar else space.values(own, state))

        def excess(value: float) -> float:
            nonlocal state
            pencil, found = self._found(space, at(value), accuracy, attempt.is_cold and not latest)
            latest[:], state = [(pencil, found)], pencil.state(found.values[0], found.vectors[:, 0])
            miss = float(found.values[0].real - target)
            self.report(
                space, Step(f"tuning/{found.method}", space.size, abs(miss), abs(self._secant.step)), state
            )
            return miss

        first, wanted = float(space.values(scalar, state)), max(attempt.accuracy / 10, _FINEST)
        try:
            self._secant.root(excess, lambda value: not self._pole(space, at(value)), first, wanted)
        except NoRootError as end:
            name = self._form.eigenvalue.name
            reason = f"No '{scalar.name}' was found that gives {name} = {target:g}."
            if end.value is not None:
                reason += f" The search ended at {end.place:.3g}, with {name} ≈ {target + end.value:.3g}."
            if end.wall is None:
                raise ConvergenceError(reason, f"Give '{scalar.name}' another start.") from None
            reason += f" {self._pole(space, at(end.wall))} at {scalar.name} = {end.wall:.3g}."
            raise ConvergenceError(reason, status="pole") from None
        return latest[0]

    def _found(
        self, space: StateSpace, state: Array, accuracy: float, is_cold: bool
    ) -> tuple[Pencil, Eigenpairs]:
        pencil = Pencil(self._form, space, state, accuracy)
        refuse_divergent(pencil.lowering.inexact, at_infinity=False)
        found = leading(pencil, self._form, None if is_cold else pencil.vector(state), _finer(accuracy))
        return pencil, found or eigenpairs(pencil, self._form, self._tie, self._earlier)

    def _pole(self, space: StateSpace, state: Array) -> str:
        """What is wrong, if an integrand has a pole at this state."""
        lowering = HeldLowering(space, state, _FIRST_ACCURACY)
        lowering.held = self._form.held
        if (denominator := self._denominators.vanishing(lowering)) is None:
            return ""
        names = ", ".join(f"'{unknown.name}'" for unknown in unknowns_in(denominator))
        return f"A denominator that holds {names} vanishes within the range of its integral"

    def _balance(self, space: StateSpace, state: Array, accuracy: float) -> Balance:
        """The eigenfunctions are judged together, and every other unknown by itself."""
        is_part = np.array([unknown in self._form.others for unknown in space.grids])
        apart = Balance.apart(len(is_part))
        return replace(apart, gains=np.maximum(apart.gains, np.outer(is_part, is_part)))

    def _with_held(self, space: StateSpace, state: Array, held: Array) -> Array:
        return space.state(lambda own: space.values(own, held if own in self._form.held else state))


def _carried(old: StateSpace, state: Array, new: StateSpace, rest: Array) -> Array:
    """The unknowns that two spaces share, whose grids differ if only one system differentiates them."""

    def values(unknown: Unknown) -> Array:
        if unknown not in old.grids:
            return new.values(unknown, rest)
        own = old.values(unknown, state)
        return own if own.shape == new.shape(unknown) else new.transferred(own, old.grids[unknown], unknown)

    return new.state(values)


def _finer(accuracy: float) -> float:
    return max(_MARGIN * accuracy, _FINEST)
