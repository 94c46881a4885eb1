"""Gauss rules, and Anderson's mixing."""

import numpy as np


def legendre(n, a, b):
    x, w = np.polynomial.legendre.leggauss(n)
    return a + (b - a) * (x + 1) / 2, w * (b - a) / 2


def chebyshev(n):
    """Nodes and weights for the integral of sqrt(1 - z^2) f(z)."""
    angle = np.pi * np.arange(1, n + 1) / (n + 1)
    return np.cos(angle), np.pi / (n + 1) * np.sin(angle) ** 2


def anderson(step, x, tolerance=1e-11, depth=12, mix=0.3):
    xs, fs = [], []
    for _ in range(2000):
        f = step(x) - x
        if abs(f).max() < tolerance:
            return x
        xs, fs = [*xs, x][-depth:], [*fs, f][-depth:]
        dx, df = np.diff(xs, axis=0).T, np.diff(fs, axis=0).T
        x = x + mix * f - (dx + mix * df) @ np.linalg.lstsq(df, f, rcond=None)[0]
    raise RuntimeError("no convergence")
