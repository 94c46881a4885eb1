"""A rule for a sum of very many terms, or of infinitely many, which reads them at whole numbers only.

The numbers are cut into cells whose widths are powers of two, so that all rows share their nodes. A cell is
halved until a polynomial holds its terms, or until it is narrow enough to add them all.
"""

from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import Array, Indices, Mask, rank_in_row
from ieqframe.assembly.inexact import InexactIntegral
from ieqframe.errors import ConvergenceError
from ieqframe.integrators.integers import far
from ieqframe.integrators.integers.centres import centres
from ieqframe.integrators.integers.orders import cell_order
from ieqframe.integrators.integers.terms import SumRule, SumTerms
from ieqframe.manifolds.integers.panels import panel
from ieqframe.resources import require_memory
from ieqframe.symbolic.domain import is_endless
from ieqframe.symbolic.expression import find
from ieqframe.symbolic.functions import Floor
from ieqframe.symbolic.integrals import described
from ieqframe.symbolic.unknowns import unknowns_in

_NARROWEST = 32
"""All terms of so narrow a cell are added."""

_BEYOND = 4
"""The remainder begins at least so many times farther out than any centre."""

_MOST_TERMS, _TERMS_PER_ROW, _BYTES_PER_TERM = 4_000_000, 2000, 300
"""What needs more than both is noise, or swings too slowly."""

_STRIDES = (4, 4, 16, 16, 256, 256, 2.0**16, 2.0**16, 2.0**32, 2.0**32, 2.0**32)
"""The factors by which the start of a remainder is moved out, until it has settled."""

_FINEST = 2e-14

_TAIL_SLACK, _MOST_SLACK = 300, 1e-5
"""Times the tolerance, and at most. The real part of a tail that is continued as i/n may hold a false 1/n."""

_Cells = tuple[Indices, Array, Array]
"""The row of each, its first number and its width."""


@dataclass(frozen=True)
class InexactSum(InexactIntegral):
    def as_error(self) -> ConvergenceError:
        name = f"The sum {described(self.integral)}"
        if self.is_divergent:
            return ConvergenceError(
                f"{name} is divergent: its terms do not fall fast enough {self.place}.",
                "If the terms at n and −n are meant to cancel, add them up in one sum from 0.",
                status="divergent",
            )
        reason = (
            f"{name} cannot be computed to better than {self.error:.1e}, because of its terms {self.place}."
        )
        remedy = "They may swing very slowly there, fall hardly faster than 1/n, or be rounding noise."
        return ConvergenceError(reason, remedy, status="tolerance not met")


class AdaptiveSum:
    def __init__(self, terms: SumTerms) -> None:
        self._terms, self._size, (index,) = terms, terms.frame.size, terms.total.variables
        self._tolerance = max(terms.assembler.tolerance / 2, _FINEST)
        self._order = cell_order(terms.assembler.tolerance)
        places = centres(terms.assembler, terms.total.body, index, terms.frame)
        self._centres = np.where(terms.holds(np.arange(self._size), places), places, np.nan)
        limits = np.column_stack([terms.lower, terms.upper])
        known = np.where(np.isfinite(limits), limits, 0)
        farthest = np.nanmax(np.abs(np.hstack([self._centres, known])), axis=1)
        self._horizon = 2 ** np.ceil(np.log2(np.maximum(_BEYOND * farthest, 2 * _NARROWEST)))
        # Nodes would miss a comb, such as every hundredth term.
        self._is_comb = any(part.has(index) for part in find(terms.total.body, Floor))
        self._swings = far.swings(terms.total.body, index)
        is_continued = any(is_endless(d) for unknown in unknowns_in(terms.total) for d in unknown.domains)
        self._faint = min(_TAIL_SLACK * self._tolerance, _MOST_SLACK) * is_continued
        self._budget = max(_MOST_TERMS, _TERMS_PER_ROW * self._size)
        self._magnitude = np.zeros(self._size)
        self._work = f"The sum over {index.label}"
        self._missed: list[tuple[float, str]] = []

    def rule(self) -> SumRule:
        rows, rules = np.arange(self._size), []
        core = [
            (rows, np.full(self._size, first), np.full(self._size, _NARROWEST)) for first in (-_NARROWEST, 0)
        ]
        sides = [_octaves(rows, sign, np.full(self._size, _NARROWEST), self._horizon) for sign in (-1, 1)]
        rules += self._resolved(_joined([*core, *sides]))
        for sign, limit in ((-1, self._terms.lower), (1, self._terms.upper)):
            is_open = np.isinf(limit) & (sign * limit > 0)
            rules += self._remainders(rows[is_open], sign) if is_open.any() else []
        if self._missed:
            error, place = max(self._missed)
            self._terms.assembler.inexact.append(InexactSum(self._terms.total, place, error))
        return SumRule.joined(rules)

    def _resolved(self, cells: _Cells) -> list[SumRule]:
        rules: list[SumRule] = []
        while len((cells := self._cleared(cells))[0]):
            rows, first, width = cells
            is_narrow = width <= _NARROWEST
            self._spend(self._order * len(rows))
            indices = first[is_narrow, None] + np.arange(_NARROWEST)
            self._count(rows[is_narrow], np.abs(self._terms.sampled(rows[is_narrow], indices)).sum(axis=1))
            rules.append(
                SumRule.of(rows[is_narrow], indices, 1.0 * self._terms.holds(rows[is_narrow], indices))
            )
            cells = _taken(cells, ~is_narrow)
            if len(cells[0]):
                rule, is_rough = self._judged(cells)
                rules.append(rule)
                cells = _halves(_taken(cells, is_rough))
        return rules

    def _cleared(self, cells: _Cells) -> _Cells:
        """Halved until no wide one holds a centre or a limit. Those beyond the limits are dropped."""
        clear = [_taken(cells, np.zeros(len(cells[0]), dtype=bool))]
        while len(cells[0]):
            (rows, first, width), terms = cells, self._terms
            last, own = first + width - 1, self._centres[rows]
            is_inside = (last >= terms.lower[rows]) & (first <= terms.upper[rows])
            is_cut = (first < terms.lower[rows]) | (last > terms.upper[rows]) | self._is_comb
            is_cut |= ((own >= first[:, None]) & (own <= last[:, None])).any(axis=1)
            is_cut &= width > _NARROWEST
            clear.append(_taken(cells, is_inside & ~is_cut))
            cells = _halves(_taken(cells, is_inside & is_cut))
            require_memory(len(cells[0]) * _NARROWEST * _BYTES_PER_TERM, self._work)
        return _joined(clear)

    def _judged(self, cells: _Cells) -> tuple[SumRule, Mask]:
        """The rule of the cells that are resolved, and which are not."""
        rows, first, width = cells
        widths, codes = np.unique(width, return_inverse=True)
        panels = [panel(own, self._order) for own in widths.tolist()]
        indices = first[:, None] + np.array([own.offsets for own in panels])[codes]
        weights = np.array([own.weights for own in panels])[codes]
        values = self._terms.sampled(rows, indices)
        top = np.einsum("ckn,cn->ck", np.array([own.null_rules for own in panels])[codes], values)
        magnitude = np.nan_to_num(np.abs(weights * values).sum(axis=1), posinf=0.0)
        scale = (self._magnitude + np.bincount(rows, magnitude, self._size))[rows]
        error = width * np.abs(top).max(axis=1) / np.maximum(scale, np.finfo(float).tiny)
        is_rough = error > self._tolerance
        if self._budget < 0 and is_rough.any():
            worst = int(np.nanargmax(error))
            self._miss(min(float(np.bincount(rows, error * is_rough).max()), 1.0), f"near {first[worst]:.6g}")
            is_rough[:] = False
        self._count(rows[~is_rough], magnitude[~is_rough])
        return SumRule.of(rows[~is_rough], indices[~is_rough], weights[~is_rough]), is_rough

    def _remainders(self, rows: Indices, sign: int) -> list[SumRule]:
        """Beyond the horizon. Where that diverges it is left out, as the state may be only a guess."""
        rules: list[SumRule] = []
        start, before = self._horizon.copy(), self._magnitude.copy()
        for stride in (*_STRIDES, None):
            is_last = stride is None or self._budget < 0
            left, lost = [rows[:0]], [rows[:0]]
            for value in np.unique(start[rows]).tolist():
                own = rows[start[rows] == value]
                remainder = far.by_powers(
                    self._terms, own, sign, value + (sign < 0), self._faint * self._magnitude[own]
                )
                is_done = self._is_accurate(own, remainder) & (not self._is_comb)
                if is_last:
                    self._miss_remainder(own[~is_done], remainder, ~is_done, sign)
                    lost.append(own[remainder.diverges])
                    is_done = ~remainder.diverges
                rules.append(SumRule.of(own[is_done], remainder.indices[is_done], remainder.weights[is_done]))
                if self._swings and not is_last:
                    rules += self._faded(own[~is_done], sign, value + (sign < 0))
                else:
                    left.append(own[~is_done])
            rows = np.concatenate(left)
            if stride is None or is_last or not len(rows):
                break
            rules += self._resolved(_octaves(rows, sign, start[rows], stride * start[rows]))
            start[rows] *= stride
        diverging, whole = np.concatenate(lost), SumRule.joined(rules)
        self._magnitude[diverging] = before[diverging]
        return [whole[~np.isin(whole.rows, diverging)]]

    def _faded(self, rows: Indices, sign: int, start: float) -> list[SumRule]:
        rules, cutoff = [], far.SHORTEST_FADE * start
        while len(rows):
            self._spend(len(rows) * cutoff)
            remainder = far.by_fading(self._terms, rows, sign, start, cutoff)
            is_done = self._is_accurate(rows, remainder)
            if self._budget < 2 * cutoff * np.count_nonzero(~is_done):
                self._miss_remainder(rows[~is_done], remainder, ~is_done, sign)
                is_done[:] = True
            rules.append(SumRule.of(rows[is_done], remainder.indices[is_done], remainder.weights[is_done]))
            rows, cutoff = rows[~is_done], 2 * cutoff
        return rules

    def _is_accurate(self, rows: Indices, remainder: far.Remainder) -> Mask:
        """Terms without a value are kept too, so that the sum has none and says why."""
        return ~(remainder.error > self._tolerance * (self._magnitude[rows] + remainder.magnitude))

    def _miss_remainder(self, rows: Indices, remainder: far.Remainder, which: Mask, sign: int) -> None:
        if len(rows):
            errors = remainder.error[which] / (self._magnitude[rows] + remainder.magnitude[which])
            self._miss(float(errors.max()), f"toward {'minus ' * (sign < 0)}infinity")

    def _miss(self, error: float, place: str) -> None:
        self._missed.append((error, place))

    def _spend(self, count: float) -> None:
        require_memory(count * _BYTES_PER_TERM, self._work)
        self._budget -= int(count)

    def _count(self, rows: Indices, magnitudes: Array) -> None:
        self._magnitude += np.bincount(rows, np.nan_to_num(magnitudes, posinf=0.0), self._size)


def _octaves(rows: Indices, sign: int, nearest: Array, farthest: Array) -> _Cells:
    """The cells that double in width between two powers of two, on one side of zero."""
    place = np.repeat(np.arange(len(rows)), np.round(np.log2(farthest / nearest)).astype(np.intp))
    width = nearest[place] * 2.0 ** rank_in_row(place)
    return rows[place], width if sign > 0 else -2 * width, width


def _halves(cells: _Cells) -> _Cells:
    rows, first, width = cells
    return _joined([(rows, first, width / 2), (rows, first + width / 2, width / 2)])


def _taken(cells: _Cells, which: Mask) -> _Cells:
    return cells[0][which], cells[1][which], cells[2][which]


def _joined(parts: list[_Cells]) -> _Cells:
    rows, first, width = map(np.concatenate, zip(*parts, strict=True))
    return rows, first.astype(float), width.astype(float)
