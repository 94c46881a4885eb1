"""Quadrature panels, and how to split them."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ieqframe.arrays import EPSILON, Array, Indices, Mask
from ieqframe.integrators.line.null_rules import PanelErrors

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
    exponent: there the integrand goes as |d|^exponent. If that is not integrable, the finite part is taken.
    exact: the integrand keeps its precision however small d is.
    pole: it reaches from −far to far, across a pole whose order is −exponent.
    divergent: the integrand seems not to be integrable here, so splitting is of no use.
    logarithmic: it may be a smooth function plus another times ln|d|, beside any pole. An end has power 2.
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
    logarithmic: Mask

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
        flags = {"pole": nothing, "divergent": nothing, "logarithmic": nothing}
        return replace(self, near=near, far=far, power=0.0 * nothing, **flags)[near != far]

    def distinct(self) -> tuple[Indices, Indices]:
        """One example of each different panel, and for every panel which of those it is."""
        keys = np.array(
            [self.anchor, self.near, self.far, self.power, self.exponent, self.exact + 2 * self.logarithmic]
        )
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
    def is_finite_part(self) -> Mask:
        return np.asarray(np.where(self.pole, self.exponent < -1, (self.power > 0) & (self.exponent <= -1)))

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


_CUTS = np.array(
    [[1 / 64, 1 / 16, 1 / 4], [1 / 2, 1 / 2, 1 / 2], [3 / 4, 15 / 16, 63 / 64], [1 / 4, 1 / 2, 3 / 4]]
)


def split(panels: Panels, judged: PanelErrors) -> Panels:
    """Smaller panels in place of these: graded toward an end that is at fault, and otherwise even."""
    is_plain, side = (panels.power == 0) & ~panels.pole, judged.side
    plain = panels[is_plain]
    pattern = np.where((side == 0) & (judged.decay > 0.8), 3, side + 1).astype(int)[is_plain]
    cuts = np.column_stack([plain.near, plain.distances(_CUTS[pattern])[0], plain.far])
    parts = [plain.plain(cuts[:, i], cuts[:, i + 1]) for i in range(4)]

    ends = panels[~is_plain]
    # What is left of a logarithmic panel's series is small and flat if the singularity is of another kind.
    is_other = (judged.decay > 0.3) & (judged.error < 1e-4 * judged.magnitude)
    is_slow = np.where(panels.logarithmic, is_other & panels.exact, side < 0)[~is_plain]
    is_slow &= (ends.power > 0) & ~ends.is_finite_part
    far = ends.far * np.where(ends.power < 0, 4.0, np.where(is_slow, 1 / 16, 1 / 4))
    power = np.where(is_slow, np.where(ends.exact, STRONG_MAP, 2), ends.power)
    near = np.where(ends.pole, -far, 0.0)
    parts.append(replace(ends, near=near, far=far, power=power, logarithmic=ends.logarithmic & ~is_slow))
    parts.append(ends.plain(far, ends.far))
    parts.append(ends.plain(-far, np.where(ends.pole, -ends.far, -far)))
    return Panels.joined(parts)
