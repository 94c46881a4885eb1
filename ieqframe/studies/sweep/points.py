"""The points of a sweep, and the order in which to solve them."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ieqframe.equations.model import Model
from ieqframe.errors import InputError
from ieqframe.io.schema import exact_json
from ieqframe.symbolic.parsing.tokens import canonical

MAX_POINTS = 1_000_000


class SweepPoints:
    """Every combination of the values of some parameters, numbered with the last one running fastest."""

    def __init__(self, model: Model, vary: Mapping[str, Iterable[Any]]) -> None:
        given = {name: _listed(name, values) for name, values in vary.items()}
        if not given:
            raise InputError("A sweep needs at least one parameter to vary.")
        if (count := math.prod(map(len, given.values()))) > MAX_POINTS:
            raise InputError(f"This sweep has {count:,} points, and the limit is {MAX_POINTS:,}.")
        spelling = {canonical(name): name for name in model.parameters}
        self.axes: dict[str, list[Any]] = {}
        for name, values in given.items():
            own = name if name in model.parameters else spelling.get(canonical(name), name)
            if own in self.axes:
                raise InputError(f"'{own}' is varied twice.")
            read = (_accepted(model, name, value, given).parameters[own] for value in values)
            self.axes[own] = list({key_of(value): value for value in read}.values())
        self.shape = tuple(map(len, self.axes.values()))
        self.size = math.prod(self.shape)

    def parameters(self, point: int) -> dict[str, Any]:
        places = np.unravel_index(point, self.shape)
        return {name: values[place] for (name, values), place in zip(self.axes.items(), places, strict=True)}

    def neighbours(self, point: int) -> Iterator[int]:
        stride = 1
        for length in reversed(self.shape):
            place = point // stride % length
            yield from (point + step * stride for step in (-1, 1) if 0 <= place + step < length)
            stride *= length


def key_of(value: Any) -> str:
    """Text that is the same for equal values of parameters, such as 2 and 2.0."""
    if isinstance(value, Mapping):
        return ",".join(f"{name}={key_of(value[name])}" for name in sorted(value))
    if isinstance(value, list | tuple):
        return f"[{','.join(map(key_of, value))}]"
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return exact_json(int(value) if is_whole else value)


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"Give a list of values for '{name}', not {values!r}.")
    listed = [v.item() if isinstance(v, np.generic) else v for v in itertools.islice(values, MAX_POINTS + 1)]
    if not listed:
        raise InputError(f"There are no values for '{name}'.")
    return listed


def _accepted(model: Model, name: str, value: Any, given: Mapping[str, list[Any]]) -> Model:
    """The model with this value. It is bad input only if no values of the other parameters allow it."""
    others = {key: values for key, values in given.items() if key != name}
    refusal = None
    for combination in itertools.product(*others.values()) if others else [()]:
        try:
            return model.with_parameters(**dict(zip(others, combination, strict=True)), **{name: value})
        except InputError as error:
            refusal = refusal or error
    raise InputError(str(refusal))


class Order:
    """Hands out points so that each, if possible, can start from a solved neighbour.

    Workers that would otherwise idle get points far apart, to start from the model's own guess.
    """

    def __init__(self, lattice: SweepPoints, solved: Iterable[int]) -> None:
        self._lattice, self._solved = lattice, set(solved)
        self._waiting = set(range(lattice.size)) - self._solved
        self._running: dict[int, int | None] = {}
        self._failed: dict[int, int | None] = {}  # and the neighbour that it was started from
        self._retried: set[int] = set()
        self._beside_solved = sorted(point for point in self._waiting if self._start(point) is not None)
        self._in_turn, self._spread = iter(range(lattice.size)), _spread(lattice.size)

    def __len__(self) -> int:
        return len(self._waiting)

    def take(self) -> tuple[int, int | None]:
        """A waiting point, and the solved one to start it from, if there is any."""
        near = (heapq.heappop(self._beside_solved) for _ in range(len(self._beside_solved)))
        far = self._spread if self._running else self._in_turn
        point = next(point for point in itertools.chain(near, far) if point in self._waiting)
        self._waiting.remove(point)
        self._running[point] = self._start(point)
        return point, self._running[point]

    def solved(self, point: int) -> None:
        del self._running[point]
        self._solved.add(point)
        for neighbour in self._lattice.neighbours(point):
            if neighbour in self._waiting:
                heapq.heappush(self._beside_solved, neighbour)
            self._offer_again(neighbour)

    def failed(self, point: int, for_want_of_a_start: bool) -> None:
        start = self._running.pop(point)
        if for_want_of_a_start:
            self._failed[point] = start
            self._offer_again(point)

    def _offer_again(self, point: int) -> None:
        """A point that failed gets one more try, from a neighbour that it has not had."""
        if point in self._failed and point not in self._retried and self._start(point) is not None:
            self._retried.add(point)
            self._waiting.add(point)
            heapq.heappush(self._beside_solved, point)

    def _start(self, point: int) -> int | None:
        neighbours = self._lattice.neighbours(point)
        usable = (n for n in neighbours if n in self._solved and n != self._failed.get(point))
        return next(usable, None)


def _spread(count: int) -> Iterator[int]:
    """Each of the points at least once: the first, the middle, the quarters, the eighths, …"""
    yield 0
    for level in range(1, count.bit_length() + 1):
        yield from (odd * count >> level for odd in range(1, 2**level, 2))
