"""The paper's infrared fits, which extrapolate the lowest shells of a torus to k = 0."""

import math
from contextlib import suppress

import sympy

import ieqframe as ie
from yangmills_torus.shells import Shells, shells

WINDOW = 0.25
"""Shells below this momentum are fitted, or the lowest three where there are fewer."""

k2, a0, a1, a2, e0, e1, e2 = sympy.symbols("k2 a0 a1 a2 e0 e1 e2", real=True)


def window(function: Shells) -> Shells:
    count = max(3, int((function.k2 < WINDOW**2).sum()))
    return Shells(function.k2[:count], function.values[:count])


def gluon_fit(D: Shells) -> ie.Fit:
    """D = (a₀/k²) [k²/(a₁² + k²)]^2a₂."""
    x, y = window(D)
    start = {a0: 2 * x[-1] * y[-1], a1: x[-1] ** 0.5, a2: 0.5}
    return ie.fit(a0 / k2 * (k2 / (a1**2 + k2)) ** (2 * a2), k2, x, y, start=start)


def ghost_fit(G: Shells) -> ie.Fit:
    """G = e₀/(e₁ + k²)^e₂."""
    x, y = window(G)
    return ie.fit(e0 / (e1 + k2) ** e2, k2, x, y, start={e0: y[0] * (2 * x[0]) ** 0.3, e1: x[0], e2: 0.3})


def gluon_at_zero(solution: ie.Solution) -> float | None:
    """From D = a₀/(a₁² + k²). None if that has a pole before k = 0, as in a small box."""
    x, y = window(shells(solution, "D"))
    mass2 = sympy.Symbol("mass2", real=True)  # a₁², which may come out negative
    with suppress(ie.ConvergenceError):
        fit = ie.fit(a0 / (mass2 + k2), k2, x, y, start={a0: 2 * x[-1] * y[-1], mass2: x[-1]})
        return fit[a0] / fit[mass2] if fit[mass2] > 0 else None
    return None


def ghost_at_zero(solution: ie.Solution) -> float | None:
    """None if the form diverges before k = 0, as near the scaling solution."""
    with suppress(ie.ConvergenceError):
        fit = ghost_fit(shells(solution, "G"))
        return fit[e0] / fit[e1] ** fit[e2] if fit[e1] > 0 else None
    return None


def exponent(solution: ie.Solution, name: str, at: float) -> float:
    """d ln F/d ln k² of a continuum solution, over the decade around k²."""
    above, below = solution[name]([at * 10**0.5, at / 10**0.5])
    return math.log10(above / below)
