"""Differences of the fourth order, for what is only known at single values of a parameter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array
from ieqframe.errors import InputError
from ieqframe.solution.solution import Solution, values_at

Stencil = dict[float, float]
"""The weight of each offset, in steps."""

CENTRAL: Stencil = {2: -1 / 12, -2: 1 / 12, 1: 2 / 3, -1: -2 / 3}
_FORWARD: Stencil = {4: -1 / 4, 3: 4 / 3, 2: -3, 1: 4, 0: -25 / 12}


def _stretched(stencil: Stencil, factor: float) -> Stencil:
    return {factor * offset: weight / factor for offset, weight in stencil.items()}


_PAIRS = [
    (CENTRAL, _FORWARD),
    (CENTRAL, _stretched(_FORWARD, -1)),
    (_stretched(_FORWARD, 0.5), _FORWARD),
    (_stretched(_FORWARD, -0.5), _stretched(_FORWARD, -1)),
]
"""The second of each has another error, and sees one side only. So a kink shows in their difference."""

_MOST_TRIALS, _MOST_SHRINKING = 4, 1e-3


class OutOfRange(InputError):
    """The model has no neighbour at some value of a parameter."""

    def __init__(self, parameter: str, why: object) -> None:
        super().__init__(f"'{parameter}' does not vary continuously here. {str(why).rstrip('.')}.")


def differences(functions: Sequence[Callable[[float], Array]], step: float) -> list[Array]:
    """The derivative at zero of each, the second by another stencil. `InputError` marks their bounds."""
    for first, second in _PAIRS:
        stencils = [second if index == 1 else first for index in range(len(functions))]
        try:
            return [_applied(*pair, step) for pair in zip(stencils, functions, strict=True)]
        except InputError as error:
            failure = error
    raise failure


def _applied(stencil: Stencil, function: Callable[[float], Array], step: float) -> Array:
    values = [function(offset * step) for offset in stencil]
    with np.errstate(all="ignore"):
        return np.asarray(np.tensordot(list(stencil.values()), values, axes=1) / step)


def chosen_step(function: Callable[[float], Array], value: float, accuracy: float) -> float:
    """One at which a stencil errs about as much as the function, which has this absolute `accuracy`."""
    step, trials = accuracy**0.2 / 2 * (abs(value) or 1.0), {}
    for trials_left in reversed(range(_MOST_TRIALS)):
        try:
            first, second = differences([function, function], step)
        except OutOfRange:  # it may vary continuously in a narrower range, as between two shells of a torus
            if not trials_left:
                raise
            step /= 10
            continue
        trials[step] = np.nan_to_num(np.abs(first - second).max(), nan=np.inf, posinf=np.inf)
        if (excess := trials[step] * step / (100 * accuracy)) <= 1:
            return float(step)
        step *= max(excess**-0.2 / 2, _MOST_SHRINKING) if np.isfinite(excess) else _MOST_SHRINKING
    return float(min(trials, key=trials.__getitem__))  # the function is noisier than it was said to be


@dataclass(frozen=True)
class Differenced:
    """`paths` give a solution at each offset of the parameter: the best, and others that are as plausible."""

    paths: Sequence[Callable[[float], Solution]]
    step: float
    accuracy: float

    def of(self, name: str, places: Array) -> tuple[Array, Array]:
        readers = [lambda offset, path=path: values_at(path(offset), name, places) for path in self.paths]
        best, *others = differences(readers, self.step)
        noise = self.accuracy * np.abs(readers[1](0)).max(axis=1, keepdims=True, initial=0) / self.step
        return best, sum(np.abs(best - other) for other in others) + noise
