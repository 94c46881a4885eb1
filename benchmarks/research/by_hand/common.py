"""Gauss rules."""

import numpy as np


def legendre(n, a, b):
    x, w = np.polynomial.legendre.leggauss(n)
    return a + (b - a) * (x + 1) / 2, w * (b - a) / 2


def chebyshev(n):
    """Nodes and weights for the integral of sqrt(1 - z^2) f(z)."""
    angle = np.pi * np.arange(1, n + 1) / (n + 1)
    return np.cos(angle), np.pi / (n + 1) * np.sin(angle) ** 2
