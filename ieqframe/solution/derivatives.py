"""The derivatives that reports and files show of a solution."""

from typing import Any

import numpy as np

from ieqframe.solution.solution import Solution


def derivatives_of(solution: Solution) -> dict[str, dict[str, tuple[Any, Any]]]:
    """For each parameter that one has been taken by, the derivative of every number, with its error."""
    found = {parameter: dict(own) for parameter, own in (solution._known_derivatives or {}).items()}
    return found | {own: differentiate(solution, own) for own in list(solution._differentiated)}


def differentiate(solution: Solution, parameter: str) -> dict[str, tuple[Any, Any]]:
    """The derivative of every number, with its error."""
    names = [*solution.outputs, *(u.name for u in solution.system.unknowns if not u.domains)]
    if not names:
        first = solution.system.unknowns[0]
        places = np.zeros((0, sum(map(len, solution._arguments(first)))))
        solution._differentiator.slopes(first.name, places, parameter)  # raises if there is none
    found = {n: (solution.derivative(n, parameter), solution.derivative_error(n, parameter)) for n in names}
    solution._differentiated[parameter] = None
    return found
