"""The iteratively regularised Gauss–Newton method, with constraints and bounds.

See Engl, Hanke and Neubauer, Regularization of Inverse Problems (1996).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import EPSILON, Array
from ieqframe.assembly.scales import scales, typical_sizes
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError
from ieqframe.methods.least_squares.bounds import Bounds
from ieqframe.methods.least_squares.prior import Prior
from ieqframe.methods.least_squares.residuals import Residuals
from ieqframe.methods.least_squares.tikhonov import Picard, Tikhonov
from ieqframe.solvers.base import NOISE_CEILING
from ieqframe.solvers.history import Step

_ROUNDING = 2 * EPSILON
_MOST_STEPS = 200
_MOST_CHOICES = 40
"""After so many steps the strength stays as it is."""
_RELAXATION = 30
"""Far from a solution the misfit is no noise, so the strength starts high and falls by this factor."""
_WEAKEST = 1e-12
"""Of the largest singular value. With less, a step is so noisy that its square spoils the next."""


@dataclass(frozen=True)
class Optimum:
    """`linear` and `picard` belong to the last linearisation. `unfinished` is the last step asked for."""

    state: Array
    strength: float
    linear: Tikhonov
    picard: Picard
    unfinished: Array
    rounding: float
    """The rounding error of a row."""
    blur: float
    """The largest relative change of the state that this causes."""


@dataclass
class GaussNewton:
    """`strength` is a number, or a rule that chooses one."""

    residuals: Residuals
    prior: Prior
    bounds: Bounds
    strength: float | Callable[[Picard], float]
    accuracy: float
    report: Callable[[Step, Array], None]

    def run(self, start: Array, strength: float | None = None) -> Optimum:
        """`strength` is the one that suits the start, if that is known."""
        residuals, basis = self.residuals, self.prior.basis
        w = np.zeros(basis.shape[1]) if residuals.is_linear else self.prior.coordinates(start)
        previous = np.inf
        for count in range(_MOST_STEPS):
            state = basis @ w
            (values, fitted) = residuals.fitted.linearised(state)
            (violations, exact) = residuals.linearised_constraints(state)
            linear = Tikhonov(fitted, exact, self.prior)
            picard = linear.picard(*linear.sides(values, violations, w))
            strength, is_final = self._strength(picard, strength, count)
            step = self._step(linear, values, violations, w, strength)
            change = self._size(step, w + step)
            new = basis @ (w + step)
            rounding = _ROUNDING * float(np.sqrt(np.mean((np.abs(fitted) @ np.abs(new)) ** 2)))
            blur = rounding * np.linalg.norm(basis @ linear.scatter(strength), axis=1)
            noise = rounding, relative_size(residuals.space, blur, new)
            if residuals.is_linear:
                self._report(w + step, change, 1.0)
                return Optimum(self.bounds.clipped(new), strength, linear, picard, 0 * state, *noise)
            is_small = change < max(self.accuracy, min(3 * noise[1], 1e-2))
            is_done = is_small or previous / 1.001 < change < NOISE_CEILING
            taken, damping = step, 1.0
            if not change < NOISE_CEILING:
                taken, damping = self._search(linear, values, violations, w, step, strength)
            w, previous = w + damping * taken, change
            self._report(w, change, damping)
            # With a weak penalty, rounding alone may keep steps from vanishing. The errors show them.
            if is_final and (is_done or (not damping and change < 0.1)):
                return Optimum(self.bounds.clipped(basis @ w), strength, linear, picard, basis @ step, *noise)
            if is_final and not damping:
                break
        raise ConvergenceError(
            f"The least-squares iteration did not converge: after {count + 1} steps it would change"
            f" the unknowns by {change:.1e} of their size.",
            "Give a start nearer to the solution.",
            iterate=basis @ w,
        )

    def _strength(self, picard: Picard, last: float | None, count: int) -> tuple[float, bool]:
        """The strength for the next step, and whether it is there to stay."""
        wanted = self.strength(picard) if callable(self.strength) else self.strength
        if self.residuals.is_linear or not len(picard.singular):
            return wanted, True
        if callable(self.strength):
            wanted = max(wanted, (_WEAKEST * picard.singular[0]) ** 2)
        if (
            last is not None
            and callable(self.strength)
            and (count > _MOST_CHOICES or 1 / 3 < wanted / last < 3)
        ):
            return last, True
        least = picard.singular[0] ** 2 / 100 if last is None else last / _RELAXATION
        return max(wanted, least), wanted >= least and not callable(self.strength)

    def _step(
        self,
        linear: Tikhonov,
        values: Array,
        violations: Array,
        w: Array,
        strength: float,
        restraint: float = 0.0,
    ) -> Array:
        step = linear.solve(*linear.sides(values, violations, w), strength, restraint) - w * linear.penalised
        state, slack = self.prior.basis @ (w + step), max(self.accuracy / 10, 1e-10)
        if self.bounds.is_broken(state, slack):
            root = linear.metric_root(strength)
            step = step + root @ self.bounds.held(state, self.prior.basis @ root, slack)
        return np.asarray(step)

    def _search(
        self, linear: Tikhonov, values: Array, violations: Array, w: Array, step: Array, strength: float
    ) -> tuple[Array, float]:
        """A step and the fraction of it that makes progress; 0 if there is none.

        With constraints no objective measures progress, so it is the next step that has to be shorter.
        """

        def objective(residual: Array, point: Array) -> float:
            return float(residual @ residual + strength * np.sum(point[linear.penalised] ** 2))

        def trials() -> Iterator[tuple[Array, float]]:
            yield from ((step, fraction) for fraction in (1.0, 0.5, 0.25))
            if not len(violations) and not linear.penalised.any():
                for power in range(-8, 3):
                    yield self._step(linear, values, violations, w, strength, 10.0**power), 1.0
            yield from ((step, 4.0**-n) for n in range(2, 14))

        sizes = scales(self.residuals.space, self.prior.basis @ w) + np.abs(self.prior.basis @ step)
        length = np.linalg.norm(self.prior.basis @ step / sizes)
        is_infeasible = self.bounds.is_broken(self.prior.basis @ w, 1e-6)
        for trial, fraction in trials():
            point = w + fraction * trial
            state = self.prior.basis @ point
            new, broken = self.residuals.fitted.value(state), self.residuals.constraints(state)
            if not (np.abs(np.append(new, broken)) < 1e150).all():
                continue
            if len(broken):
                after = self.prior.basis @ self._step(linear, new, broken, point, strength)
                if np.linalg.norm(after / sizes) < (1 - fraction / 4) * length:
                    return trial, fraction
            elif is_infeasible or objective(new, point) < objective(values, w):
                return trial, fraction
        return step, 0.0

    def _size(self, step: Array, w: Array) -> float:
        basis = self.prior.basis
        return relative_size(self.residuals.space, basis @ step, basis @ w)

    def _report(self, w: Array, change: float, damping: float) -> None:
        state = self.prior.basis @ w
        residual = float(np.abs(self.residuals.fitted.value(state)).max())
        self.report(Step("gauss-newton", len(state), residual, change, damping), state)


def relative_size(space: StateSpace, change: Array, state: Array) -> float:
    """The largest change of any value, beside that value or its unknown's typical size."""
    sizes = typical_sizes(space, state)
    return max(
        float(np.max(np.abs(change[part]) / np.maximum(np.abs(state[part]), sizes[unknown])))
        for unknown, part in space.slices.items()
    )


def feasible(residuals: Residuals, state: Array, columns: Array) -> Array:
    """The start, with the exact equations nearly solved for the values at `columns` alone."""
    for _ in range(12 if len(columns) else 0):
        values, matrix = residuals.linearised_constraints(state)
        sizes = np.abs(matrix[:, columns]).max(axis=1, initial=0).clip(1e-300)
        inverse = np.linalg.pinv(matrix[:, columns] / sizes[:, None], 1e-12) / sizes
        step = np.zeros(len(state))
        step[columns] = -inverse @ values
        if relative_size(residuals.space, step, state) < 1e-3:
            break
        for fraction in 0.5 ** np.arange(10):
            with np.errstate(all="ignore"):
                after = inverse @ residuals.constraints(state + fraction * step)
                if np.linalg.norm(after) < np.linalg.norm(step):
                    state = state + fraction * step
                    break
    return state
