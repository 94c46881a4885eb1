"""Lower bounds in a fit, held between the nodes too.

See Lawson and Hanson, Solving Least Squares Problems (1974), for least-distance programming.
"""

from functools import partial

import numpy as np
from scipy import sparse

from ieqframe.arrays import Array, Matrix
from ieqframe.assembly.lowering import formula_at
from ieqframe.assembly.resolutions import subdivided
from ieqframe.assembly.space import StateSpace, product_points
from ieqframe.errors import ConvergenceError
from ieqframe.manifolds.base import Grid
from ieqframe.solution.dips.search import DipSearch
from ieqframe.symbolic.domain import Domain, ends
from ieqframe.symbolic.unknowns import Unknown

_MOST_ROUNDS = 100


class Bounds:
    """rows · state ≥ floor, for these unknowns. `touched` lists those that the last `held` had to lift.

    The rows begin as a dense set of points. A dip between them that is deeper than `accuracy` joins them.
    """

    def __init__(self, space: StateSpace, unknowns: list[Unknown], accuracy: float) -> None:
        self._space, self._accuracy = space, accuracy
        self.unknowns = [u for u in unknowns if u.minimum is not None or u.holds_positive]
        self.touched: list[Unknown] = []
        self._searches = [DipSearch(space, unknown, unknown.minimum or 0.0) for unknown in self.unknowns]
        self._nodal = np.full(space.size, -np.inf)
        self._rows = sparse.csr_array((0, space.size))
        self._floor, self._owner = np.zeros(0), np.zeros(0, dtype=np.intp)
        for owner, search in enumerate(self._searches):
            unknown, grids = search.unknown, space.grids[search.unknown]
            points = product_points(list(map(partial(_dense, axes=len(grids)), unknown.domains, grids)))
            self._add(owner, *self._conditions(search, points))
            weight = formula_at(space, unknown, unknown.weight, space.nodes(unknown))
            least = np.finfo(float).tiny if unknown.positive else search.bound
            self._nodal[space.slices[unknown]] = np.where(weight > 0, least / weight, -np.inf)

    def clipped(self, state: Array) -> Array:
        """Without what rounding has left below the bounds at the nodes."""
        return np.asarray(np.maximum(state, self._nodal))

    def lifted(self, state: Array) -> Array:
        """With each unknown raised by the most that it falls short anywhere."""
        lifted = state.copy()
        for search in self._searches:
            rows, floor = self._conditions(search, search.dips(state, 0.0))
            lifted[self._space.slices[search.unknown]] += np.max(floor - rows @ state, initial=0.0)
        return lifted

    def is_broken(self, state: Array, slack: float) -> bool:
        self.touched = []
        is_short = self._floor - self._rows @ state > slack * self._sizes(state)[self._owner]
        return bool(is_short.any()) or self._add_dips(state, slack, self._sizes(state))

    def held(self, state: Array, directions: Array, slack: float) -> Array:
        """The shortest ξ for which state + directions · ξ keeps to the bounds, to the relative `slack`.

        The worst points are added round by round. Each is Lawson and Hanson's least-distance problem.
        """
        from scipy.optimize import nnls

        sizes = self._sizes(state)
        active, step = np.zeros(0, dtype=np.intp), np.zeros(directions.shape[1])
        for _ in range(_MOST_ROUNDS):
            shortage = self._floor - self._rows @ state
            excess = (shortage - self._rows @ (directions @ step)) / (slack * sizes[self._owner])
            if excess.max() <= 1:
                if self._add_dips(state + directions @ step, slack, sizes):
                    continue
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

    def _add_dips(self, state: Array, slack: float, sizes: Array) -> bool:
        """Whether there were any."""
        count = len(self._floor)
        for owner, search in enumerate(self._searches):
            rows, floor = self._conditions(search, search.dips(state, 0.0))
            is_deep = floor - rows @ state > max(slack, self._accuracy) * sizes[owner]
            self._add(owner, rows[is_deep], floor[is_deep])
        return len(self._floor) > count

    def _add(self, owner: int, rows: Matrix, floor: Array) -> None:
        self._rows = sparse.vstack([self._rows, rows], format="csr")
        self._floor = np.append(self._floor, floor)
        self._owner = np.append(self._owner, np.full(len(floor), owner))

    def _conditions(self, search: DipSearch, points: Array) -> tuple[Matrix, Array]:
        """The rows and their floor at some points, in the units of what the grids hold."""
        space, unknown = self._space, search.unknown
        weight = formula_at(space, unknown, unknown.weight, points)
        usable = np.isfinite(weight) & (weight != 0)
        points, weight = points[usable], weight[usable]
        if not len(points):
            return sparse.csr_array((0, space.size)), np.zeros(0)
        basis = space.basis(unknown, points) if unknown.domains else sparse.eye_array(1)
        rows = sparse.csr_array(sparse.diags_array(np.sign(weight)) @ basis @ space.extraction(unknown))
        return rows, -search.heights(points, np.zeros(len(points))) / np.abs(weight)

    def _sizes(self, state: Array) -> Array:
        return np.array(
            [max(self._space.typical(u, state), abs(u.minimum or 0)) or 1.0 for u in self.unknowns]
        )


def _dense(domain: Domain, grid: Grid, axes: int) -> Array:
    if not domain.limits:
        return grid.nodes
    nodes, knots = grid.nodes[:, 0], grid.knots()
    finer = subdivided(domain, grid, 1 if axes > 1 else 4 if grid.size < 300 else 2).nodes[:, 0]
    x = np.unique(np.concatenate([finer, nodes, knots.finite if knots else ends(domain)]))
    # Beyond the last node toward infinity, a function is only extrapolated.
    lower, upper = np.where(np.isfinite(ends(domain)), ends(domain), [nodes.min(), nodes.max()])
    return x[(lower <= x) & (x <= upper), None]
