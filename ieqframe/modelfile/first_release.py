"""What the first release hashed of an earlier result. Its sweep folders know their model by that."""

from collections.abc import Callable, Iterator

import numpy as np

from ieqframe.arrays import Array
from ieqframe.modelfile.earlier import Earlier
from ieqframe.solution.axes import axes_of
from ieqframe.symbolic.interpolant import Interpolant
from ieqframe.symbolic.parsing.tokens import canonical

# Any change here changes the hash.
_DEGREE, _OCTAVES, _HALVINGS, _PANELS = 23, 50, 40, 2000


def first_contents(earlier: Earlier, text: str) -> Iterator[bytes]:
    """Its numbers, and as polynomials its unknowns on one interval and the outputs that the text names."""
    solution = earlier.solution
    yield repr(sorted(earlier.numbers.items())).encode()
    for name in earlier.functions:
        axis, *more = axes_of(solution, name)
        is_wanted = name not in solution.system.functions or canonical(name) in canonical(text)
        if is_wanted and not more and axis.manifold.limits and (knots := axis.grid.knots()):
            sampled = _sampled(name, solution[name], _finite(knots.edges), solution.tolerance / 10)
            yield name.encode() + sampled.edges.tobytes() + sampled.coefficients.tobytes()


def _finite(edges: Array) -> Array:
    inner = edges[np.isfinite(edges)] if np.isfinite(edges).any() else np.zeros(1)
    steps = max(np.ptp(inner), 1.0) * 2.0 ** np.arange(_OCTAVES)
    beyond = [inner[end] + np.sign(edges[end]) * steps for end in (0, -1) if np.isinf(edges[end])]
    return np.unique(np.concatenate([inner, *beyond]))


def _sampled(name: str, function: Callable[[Array], Array], edges: Array, tolerance: float) -> Interpolant:
    for _ in range(_HALVINGS):
        sampled = Interpolant.sampling(name, edges, function, _DEGREE)
        sizes = np.abs(sampled.coefficients)
        scale = np.maximum(sizes.max(axis=1), 1e-3 * np.median(sizes[:, 0]))
        rough = sizes[:, -3:].max(axis=1) > max(tolerance, 1e-13) * scale
        rough &= np.diff(edges) > 1e-10 * np.abs(edges[1:])
        if not rough.any() or len(edges) > _PANELS:
            break
        edges = np.union1d(edges, (edges[:-1] + edges[1:])[rough] / 2)
    return sampled
