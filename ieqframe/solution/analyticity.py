"""Whether an equation's right side continues its unknown as far as a complex argument.

Where a pole crosses the range of an integral, the integral jumps, or stops being holomorphic. So it is
followed around a region that holds the argument and a piece of the real axis: it must be smooth along the
way, and by Cauchy's theorem its loop integral must vanish. Poles that cancel in the formula raise no alarm.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from itertools import product

import numpy as np
import sympy
from numpy.polynomial import chebyshev

from ieqframe.arrays import Array, Mask
from ieqframe.assembly.block import Block
from ieqframe.assembly.collocation import collocate
from ieqframe.assembly.complex_reads import Checkpost, continued
from ieqframe.assembly.lowering import Lowering
from ieqframe.assembly.space import StateSpace
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.graph.frame import Frame
from ieqframe.symbolic.domain import Domain, Variable, ends, fresh
from ieqframe.symbolic.expression import Expr, find
from ieqframe.symbolic.functions import Where
from ieqframe.symbolic.integrals import Binder, described
from ieqframe.symbolic.numerical import NumericalCall, NumericalFunction, Orders
from ieqframe.symbolic.unknowns import unknowns_in

_NODES = np.cos(np.pi * np.arange(17) / 16)
"""Of a panel. They include its ends, so a corner that lies just beyond a pole's path is seen."""
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(_TO_SERIES, lbnd=-1))

_BISECTIONS, _MOST_PANELS = 16, 64
_DIRECTIONS = np.exp(2j * np.pi * np.arange(12) / 12)
"""The normals of a polygon around many points."""

_BASE = 0.25
"""Half the length of a region's side on the real axis, as a fraction of its height."""

_SPREAD = 8.0
"""Arguments whose sizes differ by more have a region each, lest large values hide a small fault."""

_FINEST, _COARSEST = 1e-10, 1e-7
"""The relative size of a jump that is sought lies between these, and else is the tolerance."""

_ROUGHLY = 1e-3

_TWIST = 0.6 + 0.8j
"""The loop integral has a weight exp(this · z/size), so that two residues do not cancel by symmetry."""


def guarded(expression: Expr, space: StateSpace, state: Array, tolerance: float) -> Expr:
    """With checkposts that raise `InputError` at an argument that no continuation reaches."""
    posts = find(expression, Checkpost)
    return expression.xreplace({post: _Guard(post.name, post, space, state, tolerance) for post in posts})


def refuse_uncontinued(space: StateSpace, states: Sequence[Array], tolerance: float) -> None:
    """For the complex arguments in the equations themselves, which may move with an eigenvalue."""
    blocks = {_arguments(block): block for block in space.structure.blocks if find(block.residual, Checkpost)}
    for block, state in product(blocks.values(), states):
        lowering = Lowering(space, state, max(tolerance, _COARSEST))
        lowering.evaluate(collocate(lowering, block, guarded(block.residual, space, state, tolerance)))


def _arguments(block: Block) -> Hashable:
    """Equal for equations that read the same complex arguments, as the projections of one equation do."""
    calls = (call for call in find(block.residual, NumericalCall) if isinstance(call.function, Checkpost))
    ranges = (binder.args[1:] for binder in find(block.residual, Binder))
    return block if find(block.residual, Where) else (block.points, frozenset(calls), frozenset(ranges))


def refuse_before_solving(space: StateSpace, start: Callable[[], Array]) -> None:
    """The same where any state will show it. Beyond a pole, a solve would labour long to no end."""
    structure = space.structure
    for block in (block for block in structure.blocks if block.residual.has(Checkpost)):
        bare = structure.stored(structure.complex_reads.checkposts_alone(block.equation.residual()))
        calls = [call for call in find(bare, NumericalCall) if isinstance(call.function, Checkpost)]
        if all(call.function.is_fixed and not unknowns_in(call) for call in calls):
            lowering = Lowering(space, state := start(), _ROUGHLY)
            with suppress(ConvergenceError):
                lowering.evaluate(collocate(lowering, block, guarded(bare, space, state, _COARSEST)))
            for call in calls:
                call.function.cleared.clear()  # the solution may show what this state hid


def continuation_of(expression: Expr, variable: Variable) -> tuple[tuple[Variable, ...], Expr]:
    """A function of a real variable as one of the real and the imaginary part of a complex one."""
    parts, point = _complex_point(variable)
    return parts, continued(expression, variable, point)


def _complex_point(variable: Variable) -> tuple[tuple[Variable, ...], Expr]:
    """Two real variables, and the complex number that they make."""
    real, imaginary = (fresh([Variable(f"{part} {variable.label}")])[0] for part in ("re", "im"))
    return (real, imaginary), real + sympy.I * imaginary


class _Guard(NumericalFunction):
    dimension, complex = 2, False

    def __init__(self, name: str, post: Checkpost, space: StateSpace, state: Array, tolerance: float) -> None:
        self._post, self._space, self._state = post, space, state
        self._tolerance = float(np.clip(tolerance, _FINEST, _COARSEST))
        self._parts, self._point = _complex_point(post.variable)
        self._lower, self._upper = ends(post.variable.domain)

    def evaluate(self, points: Array, orders: Orders) -> Array:
        z = np.unique(points[np.isfinite(points).all(axis=1)] @ [1, 1j])
        z = z[self._heights(z) > 0]
        if len(z) and self._post.pieces:
            unit = np.median(np.abs(z))
            sizes = np.floor(np.log(np.maximum(np.abs(z) / unit, 1)) / np.log(_SPREAD))
            for size in np.unique(sizes):
                self._clear(z[sizes == size])
        return self._post.evaluate(points, orders)

    def as_node(self, place_of: Callable[[Domain], int]) -> list[object]:
        """It needs the earlier solution, which a later result does not hold."""
        return ["external", f"the check on continuing {self.name}", self.dimension, self.complex, []]

    def _clear(self, z: Array) -> None:
        """One region for all, if that will do. The region in which they are analytic need not be convex."""
        for corners in self._post.cleared:
            z = z[~_is_inside(corners, z)]
        if not len(z):
            return
        corners = self._region(z)
        if (faulty := self._faulty(corners)) is None:
            self._post.cleared.append(corners)
        elif len(z) > 1:
            for part in (z[[self._heights(z).argmax()]], *np.array_split(np.sort(z), 2)):
                self._clear(part)
        else:
            raise InputError(
                f"There is no value of {self.name} at {z[0]:.6g}: on the way there from the real axis,"
                f" {described(faulty)} in its equation was not found analytic in"
                f" '{self._post.variable.label}'. That happens where a pole or a branch point crosses the"
                " range of an integral, or the argument crosses a cut, or nearly so."
            )

    def _faulty(self, corners: Array) -> Expr | None:
        for piece in self._post.pieces:
            if not self._is_analytic(piece, corners):
                return piece
        foot = corners[[self._heights(corners).argmin()]]
        for kernel, piece in self._post.kernels.items():
            if np.isfinite(self._values(kernel, foot)).all() and not self._is_analytic(kernel, corners):
                return piece
        return None

    def _heights(self, z: Array) -> Array:
        return np.asarray(np.abs(z - np.clip(z.real, self._lower, self._upper)))

    def _region(self, z: Array) -> Array:
        """Anticlockwise. Its base keeps clear of the domain's ends, where the equation may have no value."""
        half = _BASE * min(self._heights(z).max(), self._upper - self._lower)
        feet = np.clip([z.real.min(), z.real.max()], self._lower + 1.1 * half, self._upper - 1.1 * half)
        base = np.array([feet[0] - half, feet[1] + half])
        if len(z) == 1:
            return np.append(base if z[0].imag > 0 else base[::-1], z)
        support = (np.append(base, z)[:, None] * _DIRECTIONS.conj()).real.max(axis=0)
        turn = _DIRECTIONS[1]
        corners = _DIRECTIONS * (support + 1j * (np.roll(support, -1) - turn.real * support) / turn.imag)
        return np.asarray(corners[np.abs(corners - np.roll(corners, 1)) > 1e-9 * half])

    def _is_analytic(self, piece: Expr, corners: Array) -> bool:
        # About the centre, since a small region far from zero has few digits to spare.
        first = corners - (centre := corners.mean())
        last, size = np.roll(first, -1), np.abs(first).max()
        loop = magnitude = largest = 0.0
        for _ in range(_BISECTIONS):
            middle, half = (first + last) / 2, (last - first) / 2
            z = middle[:, None] + half[:, None] * _NODES
            values = self._values(piece, centre + z) * np.exp(_TWIST * z / size)
            if not np.isfinite(values).all():
                return False
            sizes = np.abs(values).max(axis=1)
            largest = max(largest, sizes.max())
            tails = np.abs(values @ _TO_SERIES[-2:].T).max(axis=1)
            is_smooth = tails <= self._tolerance * np.maximum(sizes, 1e-3 * largest)
            loop += (half * (values @ _WEIGHTS))[is_smooth].sum()
            magnitude += (np.abs(half) * np.maximum(sizes, 1e-3 * largest))[is_smooth].sum()
            if is_smooth.all():
                return bool(abs(loop) <= 4 * self._tolerance * magnitude)
            first, middle, last = first[~is_smooth], middle[~is_smooth], last[~is_smooth]
            first, last = np.append(first, middle), np.append(middle, last)
            if len(first) > _MOST_PANELS:
                break
        return False

    def _values(self, piece: Expr, z: Array) -> Array:
        """NaN if an integral cannot be computed."""
        space, state, tolerance = self._space, self._state, self._tolerance
        stored = space.structure.stored(piece.xreplace({self._post.variable: self._point}))
        frame = Frame.of(self._parts, np.column_stack([z.real.ravel(), z.imag.ravel()]))
        with suppress(ConvergenceError):
            lowering = Lowering(space, state, tolerance / 100)
            values = lowering.value(guarded(stored, space, state, tolerance), frame)
            if all(each.error <= tolerance for each in lowering.inexact):
                return values.reshape(z.shape)
        return np.full(z.shape, np.nan)


def _is_inside(corners: Array, z: Array) -> Mask:
    sides, size = np.roll(corners, -1) - corners, np.abs(corners - corners.mean()).max()
    is_left = ((z[:, None] - corners) * sides.conj()).imag >= -1e-12 * size * np.abs(sides)
    # A region on the real axis has no area, and its sides alone would not bound it.
    return np.asarray(is_left.all(axis=1) & (np.abs(z - corners.mean()) <= size * (1 + 1e-12)))
