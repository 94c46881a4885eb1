"""Which eigenfunctions are reported: unit norm, a fixed sign, and orthogonal where there is a choice."""

from functools import reduce

import numpy as np
import sympy
from scipy import sparse

from ieqframe.arrays import Array, Matrix
from ieqframe.assembly.lowering import Lowering, formula_at
from ieqframe.assembly.oversampling import outer
from ieqframe.assembly.space import StateSpace, product_points
from ieqframe.errors import ConvergenceError
from ieqframe.graph.frame import Frame
from ieqframe.manifolds.base import as_manifold
from ieqframe.symbolic.domain import is_endless
from ieqframe.symbolic.functions import Modulus, normalised
from ieqframe.symbolic.integrals import integral
from ieqframe.symbolic.unknowns import Stored, Unknown

_NEAR_LARGEST = 0.9


class Normaliser:
    """For vectors that hold the values of `unknowns` end to end. Scalars count only without functions."""

    def __init__(self, space: StateSpace, unknowns: list[Unknown], accuracy: float) -> None:
        self._space, self._accuracy = space, accuracy
        self._counted = [unknown for unknown in unknowns if unknown.domains] or unknowns
        self._embedding = sparse.vstack([space.extraction(unknown) for unknown in unknowns]).conj().T
        self.notes: dict[str, None] = {}
        self.metric = np.concatenate([self._metric(u) * (u in self._counted) for u in unknowns])
        """With these factors the Euclidean product is that of L²; only nearly so if there is a weight."""
        self._at_nodes = self.metric > 0
        self._samplings = [self._sampling(unknown) for unknown in unknowns]

    def __call__(self, vector: Array) -> Array:
        return np.asarray(vector / (self._norm(vector) * self._phase(vector)))

    def orthonormal(self, vectors: Array) -> Array:
        """Gram and Schmidt's basis, which keeps the order."""
        triangle = np.asarray(np.linalg.qr(self.metric[:, None] * vectors, mode="r"))
        return np.asarray(np.linalg.solve(triangle.T, vectors.T).T)

    def _metric(self, unknown: Unknown) -> Array:
        weights = outer(grid.node_weights() for grid in self._space.grids[unknown])
        factor = formula_at(self._space, unknown, unknown.weight, self._space.nodes(unknown))
        return np.asarray(np.sqrt(weights) * np.abs(factor))

    def _norm(self, vector: Array) -> float:
        rough = float(np.linalg.norm(self.metric * vector))
        if all(u.weight is None and not any(map(is_endless, u.domains)) for u in self._counted):
            return rough
        state = (self._embedding @ vector).real / rough
        try:
            return rough * float(np.sqrt(sum(self._square(unknown, state) for unknown in self._counted)))
        except ConvergenceError:
            if any(unknown.weight is not None for unknown in self._counted):
                raise
        self.notes = {"An eigenfunction's square cannot be summed, so its largest value near 0 is 1.": None}
        return float(np.abs(self._sampled(vector)).max())

    def _sampled(self, vector: Array) -> Array:
        parts = np.split(vector, np.cumsum([own[0].shape[1] for own in self._samplings])[:-1])
        pairs = zip(self._samplings, parts, strict=True)
        return np.concatenate([reduce(lambda values, matrix: matrix @ values, *pair) for pair in pairs])

    def _square(self, unknown: Unknown, state: Array) -> float:
        variables = unknown.own_variables()
        weight = Modulus(
            normalised(unknown.apply(1 if unknown.weight is None else unknown.weight, variables))
        )
        for power in (2, 1):
            stored = Stored(unknown, sympy.Tuple(*[0] * len(variables)), *variables)
            total = weight**power * Modulus(stored) ** 2
            for point in unknown.split(variables):
                total = integral(total, point)
            lowering = Lowering(self._space, state, self._accuracy)
            square = float(lowering.value(total, Frame())[0].real)
            if not any(each.is_divergent for each in lowering.inexact):
                return square
            name = unknown.name
            self.notes[f"The square of '{name}' is not integrable, so ∫|{name}|²/weight is 1 instead."] = None
        raise ConvergenceError(
            f"'{unknown.name}' cannot be normalised.", "Check its weight.", status="divergent"
        )

    def _sampling(self, unknown: Unknown) -> list[Matrix]:
        """In turn, they give it at places that are the same on every grid, so that a complex phase is too."""
        grids = self._space.grids[unknown]
        count = {1: 1024, 2: 32}.get(len(grids), 8)
        places = [as_manifold(domain).sample_points(count) for domain in unknown.domains]
        if all(own is None for own in places):
            return [sparse.eye_array(int(np.prod(self._space.shape(unknown)))) * (unknown in self._counted)]
        points = product_points([g.nodes if p is None else p for p, g in zip(places, grids, strict=True)])
        weight = np.nan_to_num(formula_at(self._space, unknown, unknown.weight, points), posinf=0, neginf=0)
        return [*self._space.interpolation(unknown, points), sparse.diags_array(weight)]

    def _phase(self, vector: Array) -> complex:
        """At the top of the first peak that comes near the largest."""
        values = self._sampled(vector)
        if np.abs(values).max() < 1e-3 * np.abs(vector[self._at_nodes]).max():
            values = vector[self._at_nodes]  # it is too narrow for the samples
        sizes = np.abs(values)
        place = int(np.argmax(sizes >= _NEAR_LARGEST * sizes.max()))
        while (
            place + 1 < len(sizes)
            and sizes[place + 1] > (1 + 1e-6) * sizes[place]
            and abs(values[place + 1] - values[place]) < 0.5 * sizes[place]
        ):
            place += 1
        phase: complex = values[place] / sizes[place]
        return phase
