"""Eliashberg theory with an Einstein phonon of frequency 1: Tc from M positive frequencies."""

import numpy as np
from scipy.optimize import brentq


def largest(T, lam, M):
    n = np.arange(M)

    def coupling(d):
        return lam / (1 + (2 * np.pi * T * d) ** 2)

    Z = 1 + (2 * np.cumsum(coupling(n)) - lam) / (2 * n + 1)  # the infinite sum, done exactly
    A = (coupling(n[:, None] - n) + coupling(n[:, None] + n + 1)) / (2 * n + 1) / Z[:, None]
    v = np.ones(M)
    for _ in range(60):
        v = A @ (v / v[0])
    return v[0]


def solve(lam=1, M=512):
    return {"Tc": brentq(lambda T: largest(T, lam, M) - 1, 0.003, 0.4, xtol=1e-13)}
