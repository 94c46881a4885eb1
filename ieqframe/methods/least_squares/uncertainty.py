"""What a fit leaves open: the noise that it passes on, and the detail that its penalty smooths away."""

import numpy as np

from ieqframe.arrays import Array
from ieqframe.methods.least_squares.gauss_newton import Optimum
from ieqframe.methods.least_squares.strength import degrees_of_freedom

_DRAWS = 16
_COVERAGE = 2.0
"""The size of the bias is itself a guess, so a regularised solution is given two standard deviations."""


def deviations(optimum: Optimum, noise: float, order: int) -> Array:
    """Columns: independent changes of the coordinates, whose squares add up to the error's."""
    linear, random = optimum.linear, np.random.default_rng(0)
    scatter = noise * linear.scatter(optimum.strength)
    if linear.penalised.any():
        scatter = _COVERAGE * np.hstack([scatter, _bias(optimum, order, random)])
    if scatter.shape[1] <= _DRAWS:
        return scatter
    return np.asarray(scatter @ random.choice([-1.0, 1.0], (scatter.shape[1], _DRAWS)) / np.sqrt(_DRAWS))


def rounded(optimum: Optimum, sizes: Array) -> Array:
    """The same for a well-posed problem, whose rows are each uncertain by their own size."""
    linear, signs = optimum.linear, np.random.default_rng(0).choice([-1.0, 1.0], (4, len(sizes)))
    return np.column_stack([linear.response(sizes * row / 2) for row in signs])


def _bias(optimum: Optimum, order: int, random: np.random.Generator) -> Array:
    """Smoothness is assumed here: components that the data hide are no larger than the last they show."""
    linear, picard, strength = optimum.linear, optimum.picard, optimum.strength
    if not len(picard.singular):
        return np.zeros((len(linear.penalised), 0))
    least = 2 if picard.singular[1:2].sum() > 1e-3 * picard.singular[0] else 1
    shown = max(round(degrees_of_freedom(picard, strength)), least)
    components = (picard.coefficients / picard.singular)[:shown]
    size = np.sqrt(np.mean(components[-max(2, shown // 6) :] ** 2))
    damped = linear.right * (strength / (picard.singular**2 + strength))
    unseen = random.standard_normal((len(linear.right), _DRAWS)) / np.sqrt(_DRAWS)
    hidden = np.hstack([damped, unseen - linear.right @ (linear.right.T @ unseen)])
    if order == 0:
        # Without a derivative in the penalty, endlessly many such components would add up to infinity.
        hidden *= min(1.0, np.sqrt(shown) / np.linalg.norm(hidden).clip(1e-300))
    return np.asarray(size * linear.following(hidden))
