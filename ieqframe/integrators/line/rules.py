"""The points and weights of panels, each by the rule that suits its kind."""

import numpy as np

from ieqframe.arrays import EPSILON, Array, Indices
from ieqframe.integrators.line import references
from ieqframe.integrators.line.null_rules import NULL_RULES, PanelErrors
from ieqframe.integrators.line.panels import Panels


class Rule:
    """The points of some panels, and their weights, of shape (panels, count + 2).

    rates: the frequency of each row's integrand, which magnifies the rounding of the points.
    cancels: the panels whose terms may be far larger than the sum of their row.
    """

    def __init__(self, panels: Panels, count: int, rates: Array | None = None) -> None:
        self.panels, self.graininess, self.cancels = panels, panels.graininess, panels.is_finite_part
        if rates is not None:
            self.graininess += EPSILON / 4 * rates[panels.row] * np.abs(panels.anchor + panels.far)
        examples, self.kind = panels.distinct()
        shapes = panels[examples]
        exponents = np.where(shapes.pole, shapes.exponent, shapes.weight_exponent)
        keys = exponents + 1j * ((shapes.power != 0) + 2 * shapes.pole + 4 * shapes.logarithmic)
        _, first, family = np.unique(keys, return_index=True, return_inverse=True)
        self._references = [_reference(count, shapes, index, float(exponents[index])) for index in first]
        self._family = family[self.kind]
        columns = [(own.points, own.factor, own.weights, own.by_length) for own in self._references]
        t, factor, weights, by_length = (np.array(column)[family] for column in zip(*columns, strict=True))
        self.distances, stretch = shapes.distances(t)
        # Where only the rounded point counts, the weight makes up for the rounded singular factor.
        rounded = shapes.rounded(self.distances)
        ends = np.flatnonzero((shapes.power > 0) & ~shapes.exact)
        stretch[ends] *= (self.distances[ends] / rounded[ends]) ** shapes.exponent[ends, None]
        self.distances[ends] = rounded[ends]
        self.points = shapes.anchor[:, None] + self.distances
        """`points` and `distances` list each different panel once; `kind` says which a panel is."""
        stretch /= factor
        if by_length.any():
            weights += by_length * np.log(np.where(shapes.power > 0, np.abs(shapes.far), 1))[:, None]
        self.weights, self._smoothing = (stretch * weights)[self.kind], stretch[self.kind]

    def judge(self, values: Array) -> PanelErrors:
        smooth = values * self._smoothing
        tail, misfit = np.empty((len(values), NULL_RULES), values.dtype), np.empty((len(values), 2))
        for number, reference in enumerate(self._references):
            own = slice(None) if len(self._references) == 1 else self._family == number
            inner = smooth[own, 1:-1]
            tail[own] = inner @ reference.null_rules.T
            at_probes = inner @ reference.to_probes.T - smooth[own][:, [0, -1]]
            misfit[own] = np.abs(at_probes * reference.weights[[1, -2]])

        panels = self.panels
        misfit[(panels.power != 0) & (panels.weight_exponent == 0), 0] = 0
        magnitude = np.einsum("ij,ij->i", np.abs(values[:, 1:-1]), np.abs(self.weights[:, 1:-1]))
        reach = np.array([reference.reach for reference in self._references])[self._family]
        return PanelErrors.of(magnitude, tail, misfit, reach)

    def noise(self, index: Indices, errors: Array) -> Array:
        """What `judge` may make of these errors in the values of some panels."""
        gains = np.array([np.abs(own.null_rules).max(axis=0) for own in self._references])[
            self._family[index]
        ]
        return np.asarray(4 * np.sum(gains * np.abs(errors * self._smoothing[index])[:, 1:-1], axis=1))


def _reference(count: int, panels: Panels, index: int, exponent: float) -> references.Reference:
    is_logarithmic = panels.logarithmic[index]
    if panels.pole[index]:
        return (references.logarithmic_pole if is_logarithmic else references.pole)(count, round(-exponent))
    if exponent <= -1:
        return references.finite_part(count, exponent)
    if is_logarithmic:
        return references.logarithmic_end(count)
    return references.gauss_jacobi(count, exponent, bool(panels.power[index]))
