"""Quadrature panels: their Gauss–Jacobi rules, their errors by null rules, and how to split them.

See Berntsen and Espelid, ACM Trans. Math. Softw. 17 (1991) 233.
"""

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ieqframe.arrays import EPSILON, Array, Indices, Mask
from ieqframe.manifolds import polynomials

STRONG_MAP = 6
"""d = t⁶ turns logarithms and mixed powers of d into nearly smooth functions of t."""

_NARROW = 1e3
"""A panel this much narrower than its distance from the anchor feels the rounding of its ends."""


@dataclass(frozen=True)
class Panels:
    """Panels of many integrals side by side. A point is `anchor` + d, so that a small distance d stays exact.

    row: the external point that the panel belongs to.
    power: 0 for a plain panel, with d from `near` to `far`. Otherwise d = far·t^power for 0 < t < 1, which
        reaches a singular point if the power is positive and infinity if it is negative.
    exponent: there the integrand goes as |d|^exponent.
    exact: the integrand keeps its precision however small d is.
    pole: a principal value from −far to far.
    divergent: the integrand seems not to be integrable here, so splitting is of no use.
    """

    row: Indices
    anchor: Array
    near: Array
    far: Array
    power: Array
    exponent: Array
    exact: Mask
    pole: Mask
    divergent: Mask

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, index: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def plain(self, near: Array, far: Array) -> Self:
        """Plain panels with the same anchors and other ends. Empty ones are dropped."""
        nothing = np.zeros(len(self), dtype=bool)
        plain = replace(self, near=near, far=far, power=0.0 * nothing, pole=nothing, divergent=nothing)
        return plain[near != far]

    def distinct(self) -> tuple[Indices, Indices]:
        """One example of each different panel, and for every panel which of those it is."""
        keys = np.array([self.anchor, self.near, self.far, self.power, self.exponent, self.exact])
        order = np.lexsort(keys)
        first = np.append(True, (np.diff(keys[:, order]) != 0).any(axis=0))
        kind = np.empty(len(self), dtype=np.intp)
        kind[order] = np.cumsum(first) - 1
        return order[first], kind

    @property
    def weight_exponent(self) -> Array:
        """The power of t that Gauss–Jacobi takes care of. Whole powers are smooth anyway."""
        exponent = np.round(np.where(self.power == 0, 0.0, self.power * (self.exponent + 1) - 1), 12)
        return np.where(exponent < 0, exponent, exponent % 1)

    @property
    def is_divisible(self) -> Mask:
        size = np.maximum(np.abs(self.near), np.abs(self.far))
        size = size + np.where(self.exact, 1e-250, np.abs(self.anchor))
        smallest = np.where((self.power > 0) & ~self.exact, 1e-11, 1e-13) * size
        return np.asarray((np.abs(self.far - self.near) > smallest) & (np.abs(self.far) < 1e100))

    @property
    def graininess(self) -> Array:
        """The rounding of a plain panel's ends over its width, if that is much more than an ulp."""
        ratio = np.abs(self.far) / np.abs(self.far - self.near)
        return np.where((self.power == 0) & (ratio > _NARROW), EPSILON / 2 * ratio, 0.0)

    def rounded(self, distances: Array) -> Array:
        """The nearest distances, other than zero, that a floating-point number can have from the anchor."""
        anchor = self.anchor[:, None]
        least = np.maximum(np.abs(distances), np.spacing(np.abs(anchor)))
        return np.asarray((anchor + np.sign(distances) * least) - anchor)

    def distances(self, t: Array) -> tuple[Array, Array]:
        """d and |dd/dt| at parameters t, of shape (panels, points)."""
        near, far, power = self.near[:, None], self.far[:, None], self.power[:, None]
        distance, stretch = near + (far - near) * t, np.broadcast_to(np.abs(far - near), t.shape).copy()
        growth = np.log(self.far / self.near)
        # Across many octaves, powers of d are smoother in ln d.
        wide = np.flatnonzero((self.power == 0) & np.isfinite(growth) & (np.abs(growth) > np.log(20)))
        distance[wide] = near[wide] * np.exp(growth[wide, None] * t[wide])
        stretch[wide] = np.abs(growth[wide, None] * distance[wide])
        ends = np.flatnonzero(self.power)
        distance[ends] = far[ends] * t[ends] ** power[ends]
        stretch[ends] = np.abs(power[ends] * distance[ends] / t[ends])
        return distance, stretch


@dataclass(frozen=True)
class _Reference:
    """A rule on [0, 1]. Its first and last point are probes beside the ends, with no weight."""

    points: Array
    weights: Array
    to_series: Array
    to_probes: Array


@lru_cache(maxsize=4096)
def _reference(count: int, exponent: float, is_end: bool) -> _Reference:
    nodes, weights, to_series = polynomials.gauss_jacobi(count, exponent)
    probes = np.array([1e-5 if is_end else 1e-10, 1 - 1e-10])
    points = np.concatenate([probes[:1], nodes, probes[1:]])
    return _Reference(points, np.pad(weights, 1), to_series, polynomials.lagrange(nodes, probes))


@dataclass(frozen=True)
class PanelErrors:
    """For each panel: ∫|f|, the error, how fast the series decays, and the end (±1 or 0) at fault."""

    magnitude: Array
    error: Array
    decay: Array
    side: Array


class Rule:
    """The points of some panels, and their weights, of shape (panels, count + 2)."""

    def __init__(self, panels: Panels, count: int) -> None:
        self.panels = panels
        examples, self.kind = panels.distinct()
        shapes = panels[examples]
        keys, family = np.unique(shapes.weight_exponent + 2j * (shapes.power != 0), return_inverse=True)
        self._references = [_reference(count, key.real, bool(key.imag)) for key in keys.tolist()]
        self._family = family[self.kind]
        t = np.array([reference.points for reference in self._references])[family]
        self.distances, stretch = shapes.distances(t)
        # Where only the rounded point counts, the weight makes up for the rounded singular factor.
        rounded = shapes.rounded(self.distances)
        ends = np.flatnonzero((shapes.power > 0) & ~shapes.exact)
        stretch[ends] *= (self.distances[ends] / rounded[ends]) ** shapes.exponent[ends, None]
        self.distances[ends] = rounded[ends]
        self.points = shapes.anchor[:, None] + self.distances
        """`points` and `distances` list each different panel once; `kind` says which a panel is."""
        stretch /= t ** shapes.weight_exponent[:, None]
        weights = np.array([reference.weights for reference in self._references])[family]
        self.weights = (stretch * weights)[self.kind]
        self._smoothing = np.where(shapes.pole[:, None], stretch * (2 * t - 1), stretch)[self.kind]

    def judge(self, values: Array) -> PanelErrors:
        smooth = values * self._smoothing
        tail, misfit = np.empty((len(values), 6), values.dtype), np.empty((len(values), 2))
        for number, reference in enumerate(self._references):
            own = slice(None) if len(self._references) == 1 else self._family == number
            inner = smooth[own, 1:-1]
            tail[own] = inner @ reference.to_series[-6:].T * reference.weights.sum()
            at_probes = inner @ reference.to_probes.T - smooth[own][:, [0, -1]]
            misfit[own] = np.abs(at_probes) * reference.weights[[1, -2]]

        # Extrapolate the decay of the last coefficients, as Berntsen and Espelid do with null rules.
        size = np.abs(tail)
        third, second, last = (np.maximum(size[:, i], size[:, i + 1]) + 1e-300 for i in (0, 2, 4))
        decay = np.maximum(last / second, second / third)
        slow = np.maximum(last, np.minimum(decay, 1) * second)
        error = 4 * np.where(decay < 0.5, last * (2 * decay) ** 6, slow)

        # A probe that disagrees has seen a peak or a step that lies beyond the outermost node.
        panels = self.panels
        misfit[(panels.power != 0) & (panels.weight_exponent == 0), 0] = 0
        misfit = np.where(np.isfinite(misfit) & (misfit > last[:, None]), misfit, 0.0)
        turns = np.sign((tail[:, 1:] * tail[:, :-1].conj()).real).sum(axis=1)
        magnitude = np.einsum("ij,ij->i", np.abs(values[:, 1:-1]), self.weights[:, 1:-1])
        # While the series as a whole falls fast, its last few terms say little about where to split.
        flatness = np.where(last < 1e-4 * magnitude, np.minimum(decay, 0.7), decay)
        is_slow = decay > np.where(last < 1e-4 * magnitude, 0.6, 0.4)
        side = np.where((np.abs(turns) == 5) & is_slow, np.sign(turns), 0)
        hidden = misfit.sum(axis=1)
        side = np.where(hidden > error, np.sign(misfit[:, 1] - misfit[:, 0]), side)
        return PanelErrors(magnitude, error + hidden, flatness, side)


_CUTS = np.array(
    [[1 / 64, 1 / 16, 1 / 4], [1 / 2, 1 / 2, 1 / 2], [3 / 4, 15 / 16, 63 / 64], [1 / 4, 1 / 2, 3 / 4]]
)


def split(panels: Panels, decay: Array, side: Array) -> Panels:
    """Smaller panels in place of these: graded toward an end that is at fault, and otherwise even."""
    is_plain = (panels.power == 0) & ~panels.pole
    plain = panels[is_plain]
    pattern = np.where((side == 0) & (decay > 0.8), 3, side + 1).astype(int)[is_plain]
    cuts = np.column_stack([plain.near, plain.distances(_CUTS[pattern])[0], plain.far])
    parts = [plain.plain(cuts[:, i], cuts[:, i + 1]) for i in range(4)]

    ends = panels[~is_plain]
    is_slow = (side[~is_plain] < 0) & (ends.power > 0)
    far = ends.far * np.where(ends.power < 0, 4.0, np.where(is_slow, 1 / 16, 1 / 4))
    power = np.where(is_slow, np.where(ends.exact, STRONG_MAP, 2), ends.power)
    parts.append(replace(ends, near=np.where(ends.pole, -far, 0.0), far=far, power=power))
    parts.append(ends.plain(far, ends.far))
    parts.append(ends.plain(-far, np.where(ends.pole, -ends.far, -far)))
    return Panels.joined(parts)
