"""Lower bounds in a fit, held at many more points than the grids have nodes.

See Lawson and Hanson, Solving Least Squares Problems (1974), for least-distance programming.
"""

from functools import partial

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array
from ieqframe.assembly.lowering import formula_at
from ieqframe.assembly.resolutions import subdivided
from ieqframe.assembly.space import StateSpace, product_points
from ieqframe.errors import ConvergenceError
from ieqframe.manifolds.base import Grid
from ieqframe.symbolic.domain import Domain, ends
from ieqframe.symbolic.unknowns import Unknown

_MOST_ROUNDS = 60


class Bounds:
    """rows · state ≥ floor, for these unknowns. `touched` lists those that the last `held` had to lift."""

    def __init__(self, space: StateSpace, unknowns: list[Unknown]) -> None:
        self._space = space
        self.unknowns = [u for u in unknowns if u.minimum is not None or u.holds_positive]
        self.touched: list[Unknown] = []
        self._nodal = np.full(space.size, -np.inf)
        rows, floors = [sparse.csr_array((0, space.size))], [np.zeros(0)]
        for unknown in self.unknowns:
            bound, grids = unknown.minimum or 0.0, space.grids[unknown]
            points = product_points(list(map(partial(_dense, axes=len(grids)), unknown.domains, grids)))
            weight = formula_at(space, unknown, unknown.weight, points)
            usable = np.isfinite(weight) & (weight != 0)
            basis = space.basis(unknown, points[usable]) if grids else sparse.eye_array(1)
            rows.append(sparse.diags_array(np.sign(weight[usable])) @ basis @ space.extraction(unknown))
            floors.append(bound / np.abs(weight[usable]))
            weight = formula_at(space, unknown, unknown.weight, space.nodes(unknown))
            least = max(bound, np.finfo(float).tiny) if unknown.positive else bound
            self._nodal[space.slices[unknown]] = np.where(weight > 0, least / weight, -np.inf)
        self._rows, self._floor = sparse.vstack(rows, format="csr"), np.concatenate(floors)
        self._owner = np.repeat(np.arange(len(self.unknowns)), [len(floor) for floor in floors[1:]])

    def clipped(self, state: Array) -> Array:
        """Without what rounding has left below the bounds at the nodes."""
        return np.asarray(np.maximum(state, self._nodal))

    def is_broken(self, state: Array, slack: float) -> bool:
        self.touched = []
        return bool(np.any(self._floor - self._rows @ state > slack * self._sizes(state)))

    def held(self, state: Array, directions: Array, slack: float) -> Array:
        """The shortest ξ for which state + directions · ξ keeps to the bounds, to the relative `slack`.

        The worst points are added round by round. Each is Lawson and Hanson's least-distance problem.
        """
        from scipy.optimize import nnls

        shortage, allowed = self._floor - self._rows @ state, slack * self._sizes(state)
        active, step = np.zeros(0, dtype=np.intp), np.zeros(directions.shape[1])
        for _ in range(_MOST_ROUNDS):
            excess = (shortage - self._rows @ (directions @ step)) / allowed
            if excess.max() <= 1:
                return step
            padded = np.pad(excess, 1, constant_values=-np.inf)
            is_peak = (excess >= padded[:-2]) & (excess >= padded[2:])
            active = np.union1d(active, np.flatnonzero((excess > 1) & is_peak))
            normals = self._rows[active] @ directions
            lengths = np.linalg.norm(normals, axis=1).clip(1e-150)
            distances = shortage[active] / lengths
            unit = max(distances.max(), float(np.linalg.norm(step)))
            matrix = np.vstack([normals.T / lengths, distances / unit])
            target = np.append(np.zeros(len(step)), 1.0)
            try:
                multipliers = nnls(matrix, target, maxiter=30 * len(active))[0]
            except RuntimeError:
                break
            holding = multipliers > 0
            step = np.linalg.lstsq(matrix[:-1, holding].T, distances[holding], rcond=1e-15)[0]
            self.touched = [self.unknowns[index] for index in np.unique(self._owner[active[holding]])]
        if excess.max() * slack < 1e-5:
            return step
        raise ConvergenceError(
            f"No solution keeps {', '.join(repr(u.name) for u in self.unknowns)} within bounds.",
            "The bounds may contradict the equations. If not, set a larger 'strength'.",
        )

    def _sizes(self, state: Array) -> Array:
        sizes = [max(self._space.typical(u, state), abs(u.minimum or 0)) or 1.0 for u in self.unknowns]
        return np.array(sizes)[self._owner]


def _dense(domain: Domain, grid: Grid, axes: int) -> Array:
    if not domain.limits:
        return grid.nodes
    nodes, knots = grid.nodes[:, 0], grid.knots()
    finer = subdivided(domain, grid, 1 if axes > 1 else 4 if grid.size < 300 else 2).nodes[:, 0]
    x = np.unique(np.concatenate([finer, nodes, knots.finite if knots else ends(domain)]))
    # Beyond the last node toward infinity, a function is only extrapolated.
    lower, upper = np.where(np.isfinite(ends(domain)), ends(domain), [nodes.min(), nodes.max()])
    return x[(lower <= x) & (x <= upper), None]
