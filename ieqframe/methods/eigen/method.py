"""The method for eigenproblems: collocation gives a matrix pencil, whose eigenpairs are the states."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ieqframe import limits
from ieqframe.arrays import Array
from ieqframe.assembly.balance import Balance
from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.inexact import refuse_divergent
from ieqframe.assembly.resolutions import bisected
from ieqframe.assembly.space import StateSpace
from ieqframe.assembly.structure import Structure
from ieqframe.errors import ConvergenceError
from ieqframe.methods.base import Attempt, Level, Method, Remedy
from ieqframe.methods.diagnosis import with_solution
from ieqframe.methods.eigen.complexifying import complexified, is_too_real
from ieqframe.methods.eigen.degeneracy import aligned
from ieqframe.methods.eigen.eigenpairs import Eigenpairs, eigenpairs
from ieqframe.methods.eigen.normalising import Normaliser
from ieqframe.methods.eigen.pencil import Form, Pencil
from ieqframe.methods.start import generic_state
from ieqframe.solution.solution import Solution
from ieqframe.solvers.history import Step
from ieqframe.symbolic.domain import is_unbounded

_SCOUTING = 1e-3

_SPURIOUS = (
    "An integral operator's own eigenvalues pile up at zero, and a derivative's at infinity;"
    " a Volterra operator or a continuous spectrum has none. Check 'order' and 'eigenvalues'."
)


class _NotRealError(ConvergenceError):
    """An eigenvalue has an imaginary part, which the unknowns cannot hold."""


@dataclass
class Spectrum(Method):
    """Each state is one eigenpair."""

    operator_size = 2 * limits.OPERATOR_SIZE

    _earlier: Array = field(default_factory=lambda: np.zeros(0))
    """The eigenvalues of the last level."""
    _imaginary: Array | None = None
    """The parts that the last level had to drop."""
    _unsettled: int = 0
    """How many levels in a row have changed an eigenfunction beyond recognition."""
    _oscillates: bool = False
    """Whether the last level could not follow a kernel. Its eigenpairs then say nothing of the true ones."""
    _is_complexified: bool = False

    @property
    def counts_perturbed(self) -> bool:
        return False

    @property
    def skips_grids(self) -> bool:
        return True

    def prepare(self, space: StateSpace) -> StateSpace:
        self._form = self._form_of(space.structure)
        while space.size <= 2 * self._form.count + 1 and (larger := bisected(space, self._form.others)):
            space = larger
        return self._complexified(space) if is_too_real(space.system, self._form.held) else space

    def accepts(self, remedy: Remedy, failed: Attempt) -> bool:
        return False  # nothing here depends on a start, so a second try would end the same way

    def fallback(self, error: ConvergenceError, space: StateSpace) -> tuple[Remedy, StateSpace] | None:
        return (Remedy.COMPLEXIFY, self._complexified(space)) if isinstance(error, _NotRealError) else None

    def unresolved_operator(self, level: Level) -> str:
        raise ConvergenceError(
            f"A kernel oscillates faster than {level.space.size} values can follow, so the eigenvalues that"
            " were found may not be those that were asked for."
        )

    def concluded(self, solution: Solution) -> Solution:
        notes = ("The eigenpairs are complex, so every unknown is.",) * self._is_complexified
        return solution.changed(notes=solution.notes + notes)

    def explained(self, error: ConvergenceError) -> ConvergenceError:
        if error.status != "tolerance not met" or error.solution.error < 1e-2 or self._oscillates:
            return error
        return with_solution(self._spurious("no two grids agree on them"), error.solution)

    def _complexified(self, space: StateSpace) -> StateSpace:
        self._is_complexified, self._imaginary, self._unsettled = True, None, 0
        structure = Structure(complexified(space.system, self._form.held))
        return self.prepare(StateSpace(structure, space.resolutions))

    def restart(self, space: StateSpace) -> Array:
        return np.ones(space.size)

    def solve(self, attempt: Attempt) -> Level:
        form, space, accuracy = self._form, attempt.space, attempt.accuracy
        if self._is_hopeless(space):
            raise self._spurious("they change with every grid")
        starts = () if attempt.is_cold else attempt.starts
        pencil, found = self._eigenpairs(attempt)
        found = self._trusted(found, space)
        self._earlier = found.values
        if not form.eigenvalue.complex:
            self._check_real(found, _is_exact(space))
        if not pencil.a.is_complex:
            # Of a pair that rounding has made complex, one gives its real part and one its imaginary part.
            real = np.where(found.values.imag < 0, found.vectors.imag, found.vectors.real)
            found = replace(found, vectors=real)
        normalise = Normaliser(space, form.others, accuracy)
        before = [pencil.vector(start) for start in starts]
        chosen = aligned(found, form.count, before, normalise, self._tie)
        if chosen.multiplicity > max(12, 2 * form.count, pencil.size // 4) and not _is_exact(space):
            raise self._spurious("the last of them is repeated without end")
        values = found.values[: form.count]
        vectors = [normalise(vector) for vector in chosen.vectors]
        states = tuple(map(pencil.state, values, vectors))
        space.balance = replace(self._balance(space, states[0], accuracy), spacing=found.spacing)

        turn = max(map(partial(_angle, metric=normalise.metric), vectors, before), default=0.0)
        self._oscillates = pencil.lowering.kernel_scales.oscillates and form.accumulation >= 0
        self._unsettled = self._unsettled + 1 if turn > 0.3 and not self._oscillates else 0
        residual = self._residual(pencil, values, vectors)
        self.report(space, Step(f"eigenpairs/{found.method}", space.size, residual, turn), states[0])

        unmixed = [normalise(vector) for vector in chosen.unmixed] if chosen.unmixed else vectors
        other = tuple(map(pencil.state, values + found.noise[: form.count], unmixed))
        noise = found.noise[: form.count] / np.where(values == 0, np.inf, np.abs(values))
        notes = (*pencil.lowering.notes, *normalise.notes, *found.notes, *chosen.notes)
        inexact = tuple(pencil.lowering.inexact)
        level = Level(space, states, (other,), residual, inexact, notes, noise=float(noise.max()))
        return replace(
            level, kernel_scales=pencil.lowering.kernel_scales, entries=pencil.a.entries + pencil.b.entries
        )

    def _form_of(self, structure: Structure) -> Form:
        return Form(structure)

    def _eigenpairs(self, attempt: Attempt) -> tuple[Pencil, Eigenpairs]:
        pencil = Pencil(self._form, attempt.space, *self._adaptation(attempt))
        refuse_divergent(pencil.lowering.inexact, at_infinity=False)
        return pencil, eigenpairs(pencil, self._form, self._tie, self._earlier)

    def _balance(self, space: StateSpace, state: Array, accuracy: float) -> Balance:
        return DiscreteSystem(space, state, accuracy).balance(state)

    def _is_hopeless(self, space: StateSpace) -> bool:
        """A narrow eigenfunction takes a few grids to find, so be patient where one is likely."""
        patience, size = {1: (4, 1500), 0: (3, 400), -1: (2, 400)}[self._form.accumulation]
        is_large = space.size > max(size, 30 * self._form.count)
        return self._unsettled >= (patience if is_large else 8)

    @cached_property
    def _tie(self) -> float:
        """Eigenvalues that agree so well count as one."""
        return float(np.clip(self.tolerance, 1e-12, 1e-4))

    def _adaptation(self, attempt: Attempt) -> tuple[Array, float]:
        """Quadrature adapts to a mixture of all eigenfunctions. A small eigenvalue needs more digits."""
        space, starts, accuracy = attempt.space, attempt.starts, attempt.accuracy
        if attempt.is_cold:
            # On an infinite range the first level only finds the powers that the next one follows.
            is_scout = any(map(is_unbounded, space.resolutions))
            cold = generic_state(space, np.zeros(space.size) if is_scout else self.restart(space))
            return cold, _SCOUTING if is_scout else min(accuracy, 1e-10)
        sizes = [size for start in starts if (size := abs(space.values(self._form.eigenvalue, start)))]
        mixture = (1 + np.sqrt(np.arange(len(starts))) % 1) @ np.array(starts)
        ratio = float(min(sizes) / max(sizes)) if sizes else 1.0
        return mixture, max(min(accuracy, 1e-6) * ratio, 1e-14)

    def _trusted(self, found: Eigenpairs, space: StateSpace) -> Eigenpairs:
        """With exact zeros for what only rounding sets apart from zero."""
        count, sizes = self._form.count, np.abs(found.values)
        is_noise = sizes <= 10 * found.noise
        may_vanish = np.full(len(sizes), _is_exact(space))
        if self._form.is_inverted:
            may_vanish = found.noise < 1e-6 * sizes.max(initial=0)
            may_vanish &= sizes < 1e-6 * sizes[~is_noise].min(initial=np.inf)
        good = int(np.append(is_noise & ~may_vanish, True).argmax())
        if good < count:
            raise self._spurious(
                f"only {good} of them stand out from rounding errors" if good else "none is found"
            )
        return replace(found, values=np.where(is_noise & may_vanish, 0, found.values))

    def _check_real(self, found: Eigenpairs, is_exact: bool) -> None:
        """A grid's error can make a real pair complex. An imaginary part that two grids agree on is true."""
        count = self._form.count
        parts = np.abs(found.values[:count].imag)
        is_true = parts > 100 * found.noise[:count] + self._tie / 10 * np.abs(found.values[:count])
        if not is_exact:
            is_true &= self._imaginary is not None and np.abs(parts - self._imaginary) < 0.01 * parts
        self._imaginary = parts
        if is_true.any():
            raise _NotRealError("An eigenvalue is not real.")

    def _residual(self, pencil: Pencil, values: Array, vectors: list[Array]) -> float:
        pairs = zip(values if pencil.a.is_complex else values.real, vectors, strict=True)
        return max(float(np.abs(pencil.a.apply(v) - value * pencil.b.apply(v)).max()) for value, v in pairs)

    def _spurious(self, why: str) -> ConvergenceError:
        eigenvalue = self._form.eigenvalue
        wanted = f"The {self._form.count} {eigenvalue.order} eigenvalues '{eigenvalue.name}'"
        return ConvergenceError(f"{wanted} do not seem to exist: {why}.", _SPURIOUS)


def _is_exact(space: StateSpace) -> bool:
    return all(grid.finer() is None for grids in space.grids.values() for grid in grids)


def _angle(first: Array, second: Array, metric: Array) -> float:
    """The sine of the angle between two functions."""
    first, second = metric * first, metric * second
    cosine = abs(np.vdot(first, second)) / (np.linalg.norm(first) * np.linalg.norm(second))
    return float(np.sqrt(max(1 - cosine**2, 0)))
