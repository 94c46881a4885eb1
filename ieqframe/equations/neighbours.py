"""Systems that are as plausible as a given one, because a number that went into it has an error."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ieqframe.equations.system import System


@dataclass(frozen=True)
class Neighbour:
    """In its `system`, the input `source` has moved by `factor` times its error. `cause` is for notes."""

    source: object
    cause: str
    system: Callable[[], System]
    factor: float


def combined(changes: Iterable[tuple[Neighbour, Any]]) -> Any:
    """The error that is owed to all inputs, given how far each neighbour moves a number or an array.

    The neighbours of one input are alternatives, and different inputs add up.
    """
    largest: dict[object, Any] = {}
    for neighbour, change in changes:
        effect = np.abs(change) / neighbour.factor
        largest[neighbour.source] = np.maximum(largest.get(neighbour.source, 0.0), effect)
    return sum(largest.values(), 0.0)


Neighbours = Callable[[float], Iterable[Neighbour]]
"""It takes the relative change below which an input's effect would be lost in the errors of a solve."""

_declared: WeakKeyDictionary[System, Neighbours] = WeakKeyDictionary()


def declare_neighbours(system: System, neighbours: Neighbours) -> None:
    """For inputs that its expressions no longer show, such as a number that is the end of a domain."""
    _declared[system] = neighbours


def neighbours_of(system: System, visible: float) -> Iterable[Neighbour]:
    return _declared[system](visible) if system in _declared else ()
