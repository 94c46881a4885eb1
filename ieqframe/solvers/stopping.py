"""When to stop, and how far the root may then be."""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ieqframe.arrays import EPSILON, Array
from ieqframe.solvers.base import NOISE_CEILING, State, Task

# Steps without a new smallest change before the iteration is taken to have reached its noise floor.
_PATIENCE = 4


@dataclass(frozen=True)
class Verdict:
    """x + uncertainty is as plausible as x. `at_floor` says that more steps would not help."""

    uncertainty: Array
    at_floor: bool = False


class Monitor:
    """Watches the corrections of successive steps."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._caution = 1.0
        self._forget()

    def _forget(self) -> None:
        self._recent: deque[tuple[float, Array]] = deque(maxlen=_PATIENCE + 1)
        self._smallest = np.inf
        self._idle = 0
        self._rates: list[tuple[float, float]] = []

    def distrust(self, factor: float) -> None:
        """The last verdict understated the error by this factor, so allow for that from now on."""
        self._caution *= factor

    def judge(self, state: State) -> Verdict | None:
        """None if the iteration should go on."""
        if state.correction is None:
            self._forget()
            return None
        task = self._task
        estimate = state.correction if state.remaining is None else state.remaining
        size = task.relative(estimate, state.x)
        if not self._recent and state.remaining is not None:
            self._recent.append((task.relative(state.correction, state.x), state.correction))
        self._recent.append((size, estimate))
        self._idle = 0 if size < self._smallest else self._idle + 1
        self._smallest = min(size, self._smallest)

        if size <= 4 * EPSILON:
            return Verdict(self._amplification(state, self._rate_above(size)) * estimate, at_floor=True)
        sizes = [size for size, _ in self._recent]
        ratios = [after / before if before else np.inf for before, after in pairwise(sizes)]
        if ratios and (rate := max(ratios[-2:])) < 1:
            self._rates.append((size, rate))
            amplification = self._amplification(state, rate)
            if self._caution * amplification * size <= task.tolerance:
                return Verdict(amplification * estimate)
        # Noise goes up and down, or repeats itself; a steady rise is divergence.
        if self._idle >= _PATIENCE and max(sizes[1:]) < NOISE_CEILING and min(ratios[1:]) <= 1:
            floor, largest = max(list(self._recent)[1:], key=lambda entry: entry[0])
            return Verdict(self._amplification(state, self._rate_above(floor)) * largest, at_floor=True)
        return None

    def _rate_above(self, floor: float) -> float:
        """The rate of convergence when it could last be told from noise."""
        return next((rate for size, rate in reversed(self._rates) if size > 100 * floor), 0.0)

    @staticmethod
    def _amplification(state: State, rate: float) -> float:
        """The sum of all the steps to come, in units of the latest estimate."""
        if state.remaining is not None:
            return 1 / (1 - rate)
        return max(1.0, state.damping * rate / (1 - rate))
