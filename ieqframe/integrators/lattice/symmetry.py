"""Whether an equation has the symmetry that its lattice declares."""

import math
from collections.abc import Sequence
from copy import copy

import sympy

from ieqframe.integrators.lattice.legs import is_periodic
from ieqframe.integrators.torus.analysis.invariance import (
    Motion,
    Point,
    TorusFingerprint,
    generators,
    seen_through,
)
from ieqframe.manifolds.lattice import Lattice
from ieqframe.symbolic.domain import Domain
from ieqframe.symbolic.expression import Expr
from ieqframe.symbolic.fingerprints import PRIME, Residues, scrambled
from ieqframe.symbolic.integrals import Binder

_HALF_TURN = scrambled("half turn")
_ROUNDING = 1e-12


def broken_motion(expression: Expr, point: Point, lattice: Lattice) -> Motion | None:
    """A reflection or an exchange that the lattice declares, and that changes the expression."""
    residues = tuple(scrambled(variable, "atom") for variable in point)
    unmoved = _Fingerprint({})(expression)
    for motion in generators(lattice.blocks, lattice.zone.dual):
        if _Fingerprint(dict(zip(point, motion(residues), strict=True)), motion)(expression) != unmoved:
            return motion
    return None


class _Fingerprint(TorusFingerprint):
    def _read(self, domain: Domain | None, point: Sequence[Expr]) -> int:
        if isinstance(domain, Lattice):
            return seen_through(domain.blocks, [self._wrapped(component) for component in point])
        return super()._read(domain, point)

    def _wrapped(self, component: Expr) -> int:
        """k + π is the same momentum as k − π, and so changes sign with k."""
        constant, rest = component.as_independent(sympy.Symbol, as_Add=True)
        turns = float(constant) / math.pi if constant.is_number and constant.is_real else math.nan
        if rest == 0 or not abs(math.remainder(turns, 1)) < _ROUNDING:
            return self(component)
        return self(rest) * (_HALF_TURN if round(turns) % 2 else 1) % PRIME

    def _summed(self, domain: Domain | None, point: Residues) -> Residues | None:
        if self._motion is not None and isinstance(domain, Lattice) and self._motion.keeps(domain.zone.dual):
            return self._motion(point)
        return super()._summed(domain, point)

    def _bound(self, binder: Binder) -> int:
        """A sum may be reflected only if its term at the edge of the zone is that at the opposite edge."""
        domain, motion = binder.variables[0].domain, self._motion
        if isinstance(domain, Lattice) and motion and motion.kind == "reflection":
            edge = [binder.variables[axis] for axis in motion.axes if axis < domain.dimension]
            if (
                edge
                and domain.zone.has_edge(*motion.axes)
                and not is_periodic(binder.body, tuple(edge), True)
            ):
                unmoved = copy(self)
                unmoved._motion = None
                return unmoved._bound(binder)
        return super()._bound(binder)
