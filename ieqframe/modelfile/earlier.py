"""An earlier result as plain numbers, which a model can carry with it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ieqframe.arrays import Array
from ieqframe.errors import InputError
from ieqframe.solution.axes import axes_of
from ieqframe.solution.solution import Solution
from ieqframe.symbolic.domain import ends
from ieqframe.symbolic.interpolant import Interpolant
from ieqframe.symbolic.parsing.tokens import canonical, is_name

_DEGREE = 23
_OCTAVES = 50  # how far toward infinity a function is sampled
_HALVINGS = 40
_PANELS = 2000


@dataclass(frozen=True)
class Earlier:
    """numbers: its outputs and scalar unknowns.
    functions: those on one interval, as the edges and coefficients of an `Interpolant`.
    others: the names of the functions that cannot be used.
    """

    numbers: Mapping[str, complex]
    functions: Mapping[str, tuple[Array, Array]]
    others: tuple[str, ...]

    @classmethod
    def of(cls, solution: Solution, text: str) -> Self:
        """A function output may be costly, so it is sampled only if the model's text has its name."""
        if solution.status != "converged":
            raise InputError(f"This result's status is '{solution.status}'. Use one that has converged.")
        if solution.is_spectrum:
            raise InputError("This result holds several eigenpairs, so its names have no single value.")
        scalars = {u.name: solution[u] for u in solution.system.unknowns if not u.domains}
        functions, others = {}, []
        for name in filter(is_name, solution.functions):
            axis, *more = axes_of(solution, name)
            if more or not axis.manifold.limits:
                others.append(name)
            elif name not in solution.system.functions or canonical(name) in canonical(text):
                edges = knots.edges if (knots := axis.grid.knots()) else np.array(ends(axis.manifold))
                sampled = _sampled(name, solution[name], _finite(edges), solution.tolerance / 10)
                functions[name] = sampled.edges, sampled.coefficients
        numbers = {name: np.asarray(value).item() for name, value in (scalars | solution.outputs).items()}
        return cls({name: n for name, n in numbers.items() if np.isfinite(n)}, functions, tuple(others))


def _finite(edges: Array) -> Array:
    inner = edges[np.isfinite(edges)] if np.isfinite(edges).any() else np.zeros(1)
    steps = max(np.ptp(inner), 1.0) * 2.0 ** np.arange(_OCTAVES)
    beyond = [inner[end] + np.sign(edges[end]) * steps for end in (0, -1) if np.isinf(edges[end])]
    return np.unique(np.concatenate([inner, *beyond]))


def _sampled(name: str, function: Callable[[Array], Array], edges: Array, tolerance: float) -> Interpolant:
    """Weights, logarithms and outputs are no polynomials on the result's own panels, so these are halved."""
    for _ in range(_HALVINGS):
        sampled = Interpolant.sampling(name, edges, function, _DEGREE)
        sizes = np.abs(sampled.coefficients)
        if not np.isfinite(sizes).all():
            raise InputError(f"The function '{name}' of this result is not finite everywhere.")
        scale = np.maximum(sizes.max(axis=1), 1e-3 * np.median(sizes[:, 0]))
        rough = sizes[:, -3:].max(axis=1) > max(tolerance, 1e-13) * scale
        rough &= np.diff(edges) > 1e-10 * np.abs(edges[1:])
        if not rough.any() or len(edges) > _PANELS:
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[rough] / 2)
    return sampled
