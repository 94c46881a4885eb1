"""Which reflections, exchanges and rotations of its axes leave an expression as it is."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from ieqframe.manifolds.torus import Torus
from ieqframe.manifolds.torus.lattice import AxisGroup, DualLattice, Symmetry
from ieqframe.symbolic.domain import Domain, Variable
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.fingerprints import PRIME, Fingerprint, Residues, quotient, scrambled
from ieqframe.symbolic.integrals import Binder

Point = tuple[Variable, ...]

_TANGENT = 0x1F3D5B79A2C4E68
_COSINE, _SINE = quotient(1 - _TANGENT**2, 1 + _TANGENT**2), quotient(2 * _TANGENT, 1 + _TANGENT**2)


@dataclass(frozen=True)
class Motion:
    """A reflection of one axis, or an exchange or a general rotation of two."""

    kind: Literal["reflection", "exchange", "rotation"]
    axes: tuple[int, ...]

    def __call__(self, point: Residues) -> Residues:
        moved, first, second = list(point), self.axes[0], self.axes[-1]
        a, b = point[first], point[second]
        images = {
            "reflection": (-a, -a),
            "exchange": (b, a),
            "rotation": (_COSINE * a - _SINE * b, _SINE * a + _COSINE * b),
        }
        moved[first], moved[second] = (value % PRIME for value in images[self.kind])
        return tuple(moved)

    def keeps(self, lattice: DualLattice) -> bool:
        if self.kind == "rotation" or max(self.axes) >= lattice.dimension:
            return False
        return lattice.mirrors(*self.axes) if self.kind == "reflection" else lattice.exchanges(*self.axes)

    def respects(self, symmetry: Symmetry) -> bool:
        """Whether every function with that symmetry stays as it is."""
        point = tuple(scrambled("axis", axis) for block in symmetry for axis in block.axes)
        return seen_through(symmetry, self(point)) == seen_through(symmetry, point)

    def leaves(self, expression: Expr, point: Point) -> bool:
        """Whether the expression stays as it is when the point moves."""
        return _fingerprint(point, self)(expression) == _fingerprint(point, None)(expression)

    def __str__(self) -> str:
        if self.kind == "reflection":
            return f"axis {self.axes[0]} is reflected"
        done = "exchanged" if self.kind == "exchange" else "rotated"
        return f"axes {self.axes[0]} and {self.axes[1]} are {done}"


def seen_through(symmetry: Symmetry, point: Sequence[int]) -> int:
    """The fingerprint of a function that has this symmetry and no more."""
    seen = []
    for block in symmetry:
        values = [
            point[axis] if block.kind == "permuted" else point[axis] ** 2 % PRIME for axis in block.axes
        ]
        seen.append((sum(values) % PRIME,) if block.kind == "shell" else tuple(sorted(values)))
    return scrambled(*seen)


class TorusFingerprint(Fingerprint):
    """Knows what unknowns on a torus see of their arguments. A `motion` moves the momenta of sums along."""

    def __init__(self, values: Mapping[Variable, int], motion: Motion | None = None) -> None:
        super().__init__(values)
        self._motion = motion

    def _read(self, domain: Domain | None, point: Sequence[Expr]) -> int:
        residues = [self(coordinate) for coordinate in point]
        return seen_through(domain.blocks, residues) if isinstance(domain, Torus) else scrambled(*residues)

    def _summed(self, domain: Domain | None, point: Residues) -> Residues | None:
        if self._motion is None or not isinstance(domain, Torus):
            return point
        return self._motion(point) if self._motion.keeps(domain.lattice) else None

    def _total(self, binder: Binder, body: int, is_unmatched: bool) -> int:
        """It changes sign with its body, so an odd integral over an odd factor is seen to be even."""
        return body * super()._total(binder, body**2 % PRIME, is_unmatched)


@lru_cache(maxsize=256)
def _fingerprint(point: Point, motion: Motion | None) -> Fingerprint:
    residues = tuple(scrambled(variable, "atom") for variable in point)
    return TorusFingerprint(dict(zip(point, motion(residues), strict=True)) if motion else {}, motion)


def generators(symmetry: Symmetry, lattice: DualLattice) -> list[Motion]:
    """Motions that together take any momentum to the others of its class."""
    motions = []
    for block in symmetry:
        if block.kind != "permuted":
            mirrored = (axis for axis in block.axes if lattice.mirrors(axis) or block.axes[1:])
            motions += [Motion("reflection", (axis,)) for axis in mirrored]
        kind: Literal["rotation", "exchange"] = "rotation" if block.kind == "shell" else "exchange"
        motions += [Motion(kind, pair) for pair in itertools.pairwise(block.axes)]
    return motions


def breach(expression: Expr, point: Point, symmetry: Symmetry, lattice: DualLattice) -> Motion | None:
    """A motion of the symmetry that changes the expression; None if it has one value in each class."""
    motions = generators(symmetry, lattice)
    return next((motion for motion in motions if not motion.leaves(expression, point)), None)


def symmetry_of(
    expressions: Sequence[Expr], point: Point, lattice: DualLattice, *within: Symmetry
) -> Symmetry:
    """The symmetry that some functions of a point on a lattice share, no larger than those given."""
    return largest_symmetry(
        lambda motion: (
            all(map(motion.respects, within)) and all(motion.leaves(e, point) for e in expressions)
        ),
        [lattice],
    )


def largest_symmetry(
    holds: Callable[[Motion], bool], lattices: Sequence[DualLattice], rotations: bool = True
) -> Symmetry:
    """The largest one whose motions all hold. Its reflections and exchanges keep all the lattices."""

    def is_exact(motion: Motion) -> bool:
        return all(map(motion.keeps, lattices)) and holds(motion)

    def is_rotation(*pair: int) -> bool:
        return all(lattice.is_round(*pair) for lattice in lattices) and holds(Motion("rotation", pair))

    axes = range(lattices[0].dimension)
    even = [axis for axis in axes if rotations and holds(Motion("reflection", (axis,)))]
    shells = [group for group in _grouped(even, is_rotation) if len(group) > 1]
    others = [axis for axis in axes if not any(axis in group for group in shells)]
    blocks = [AxisGroup(group, "shell") for group in shells]
    for group in _grouped(others, lambda *pair: is_exact(Motion("exchange", pair))):
        blocks.append(AxisGroup(group, "cubic" if is_exact(Motion("reflection", group[:1])) else "permuted"))
    return tuple(sorted(blocks, key=lambda block: block.axes))


def _grouped(axes: Iterable[int], related: Callable[[int, int], bool]) -> list[tuple[int, ...]]:
    groups: dict[int, list[int]] = {}
    for axis in axes:
        groups.setdefault(next((first for first in groups if related(first, axis)), axis), []).append(axis)
    return [tuple(group) for group in groups.values()]
