"""A sum from some large index to infinity.

Terms that follow powers are summed by Hurwitz's zeta function. Terms that swing are faded out smoothly, which
leaves an error below any power; Richardson's extrapolation then takes care of the part that does not swing.
See Tao, The Euler–Maclaurin formula, Bernoulli numbers, the zeta function, and real-variable analytic
continuation (2010).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy

from ieqframe.arrays import Array, Indices, Mask
from ieqframe.integrators.integers.orders import tail_order
from ieqframe.integrators.integers.terms import SumTerms
from ieqframe.manifolds.integers import tails
from ieqframe.symbolic.domain import Variable
from ieqframe.symbolic.expression import Expr, subexpressions
from ieqframe.symbolic.functions import Floor
from ieqframe.symbolic.rewriting import is_complex

_PROBES = 2.0 ** np.arange(6, 11)
"""The power is measured at these multiples of the start."""

_SLOWEST = 1.001
"""A sum of terms that fall with a lower power diverges."""

_CUTOFFS = 5
"""For Richardson's extrapolation, each half of the last."""

SHORTEST_FADE = 8
"""In units of the start, where two windows must still be 1."""

_STEEPNESS, _MIDDLE = 15.5, 0.625
"""Of a window on [0, 1], which is 1 up to a quarter and 0 at the end, both to the last digit."""

_WAVES = (sympy.sin, sympy.cos, sympy.tan, sympy.besselj, sympy.bessely, sympy.hankel1, sympy.hankel2, Floor)


@dataclass(frozen=True)
class Remainder:
    """For each of some rows a line of indices and weights, with the size and the error of what they give."""

    indices: Array
    weights: Array
    magnitude: Array
    error: Array
    diverges: Mask


@lru_cache(maxsize=1024)
def swings(term: Expr, index: Variable) -> bool:
    def is_wave(part: Expr) -> bool:
        base, exponent = part.as_base_exp() if isinstance(part, sympy.Expr) else (part, sympy.S.One)
        is_turning = exponent.has(index) and (is_complex(part) or bool(base.is_negative))
        return is_turning or isinstance(part, _WAVES)

    return any(is_wave(part) for part in subexpressions(term) if part.has(index))


def by_powers(terms: SumTerms, rows: Indices, sign: int, start: float, negligible: Array) -> Remainder:
    """From the index `sign * start` outward. Terms below `negligible`/n do not count as divergent."""
    order = tail_order(terms.assembler.tolerance)
    nodes = tails.sum_nodes(start, order)
    indices = np.tile(sign * np.append(nodes, start * _PROBES), (len(rows), 1))
    values, probed = np.split(terms.sampled(rows, indices), [len(nodes)], axis=1)
    measured = tails.measured_powers(start * _PROBES, probed.T)
    is_growing = np.abs(probed[:, -1]) * _PROBES[-1] > np.abs(probed[:, 0]) * _PROBES[0]
    diverges = (measured < _SLOWEST) | (np.isnan(measured) & is_growing)
    # The rule for one power serves those that are larger by a whole number.
    lowest = np.where(measured >= _SLOWEST, measured - np.floor(measured - _SLOWEST), 2.0)
    powers, codes = np.unique(np.round(lowest, 12), return_inverse=True)
    rules = np.array([tails.sum_weights(start, order, power) for power in powers.tolist()])[codes]
    # A faint admixture, such as the error of an unknown's tail, may outlast the terms and spoil the power.
    usual = tails.sum_weights(start, order, 2.0)
    misfit = np.abs(np.einsum("rn,rn->r", rules[:, 0] - rules[:, 1], values))
    rules[np.abs(values @ (usual[0] - usual[1])) < misfit] = usual
    best, lesser = np.einsum("rkn,rn->kr", rules, values)
    diverges &= ~(np.abs(probed * start * _PROBES).max(axis=1) <= negligible)
    error = np.where(diverges, np.inf, np.abs(best - lesser))
    # Far out, samples and weights are both so large that a few could cancel by chance.
    magnitude = np.einsum("rn,rn->r", np.abs(rules[:, 0]), np.abs(values))
    if swings(terms.total.body, terms.total.variables[0]):
        error = np.maximum(error, magnitude)
    return Remainder(indices[:, : len(nodes)], rules[:, 0], np.abs(best), error, diverges)


def by_fading(terms: SumTerms, rows: Indices, sign: int, start: float, cutoff: float) -> Remainder:
    """The same from all terms up to a cutoff, of at least `SHORTEST_FADE` times the start."""
    from scipy.special import erfc

    numbers = np.arange(start, cutoff)
    indices = np.tile(sign * numbers, (len(rows), 1))
    values = terms.sampled(rows, indices)
    count = min(round(np.log2(cutoff / start / SHORTEST_FADE)) + 2, _CUTOFFS)
    table = [[erfc(_STEEPNESS * (numbers * 2**k / cutoff - _MIDDLE)) / 2 for k in range(count)]]
    for power in range(1, count - 1):
        pairs = zip(table[-1], table[-1][1:], strict=False)
        table.append([wide + (wide - narrow) / (2**power - 1) for wide, narrow in pairs])
    rules = np.array([table[0][:2], table[-1][:2]])
    errors = np.abs(values @ (rules[:, 0] - rules[:, 1]).T)
    weights = rules[errors.argmin(axis=1), 0]
    # Fading would give a value to 1 − 1 + 1 − … too.
    sizes = np.abs(values)
    diverges = sizes[:, len(numbers) // 2 :].max(axis=1) > 0.9 * sizes[:, : len(numbers) // 8].max(axis=1)
    error = np.where(diverges, np.inf, errors.min(axis=1))
    return Remainder(indices, weights, np.abs((weights * values).sum(axis=1)), error, diverges)
