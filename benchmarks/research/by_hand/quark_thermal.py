"""The Gaussian rainbow gap equation at finite T, with |frequency| and |p| both cut at 3 GeV."""

import numpy as np

from by_hand.common import legendre


def lowest_B(T, m=0.005, omega=0.5, D=1.0, cutoff=3.0, nq=32, nc=32):
    """B at the lowest Matsubara frequency and zero three-momentum."""
    count = int((cutoff / (np.pi * T) + 1) // 2)
    (r, wr), (c, wc) = legendre(nq, 0, cutoff), legendre(nc, -1, 1)
    q0, q = (a.ravel() for a in np.meshgrid(np.pi * T * (2 * np.arange(-count, count) + 1), r, indexing="ij"))
    w = T * D / omega**6 * q**2 * np.tile(wr, 2 * count)
    n, p, K = q0[:, None], q[:, None], 0
    for z, wz in zip(c, wc, strict=True):
        k0, kp, kq = n - q0, p - q * z, p * q * z - q**2
        k2 = k0**2 + p**2 + q**2 - 2 * p * q * z
        parts = [
            (k2 * q * z + 2 * kp * kq) / p,
            2 * kp * k0 * q0 / p,
            2 * k0 * kq / n,
            (k2 + 2 * k0**2) * q0 / n,
            3 * k2,
        ]
        K = K + 4 / 3 * wz * w * np.exp(-k2 / omega**2) * np.array(parts)
    A, B, C = 1 + 0 * q, m + np.exp(-(q**2) - q0**2), 1 + 0 * q
    for _ in range(50000):
        old, d = B, q**2 * A**2 + q0**2 * C**2 + B**2
        a, b, c = A / d, B / d, C / d
        A, B, C = 1 + K[0] @ a + K[1] @ c, m + K[4] @ b, 1 + K[2] @ a + K[3] @ c
        if np.abs(B - old).max() < 1e-14:
            k2 = (np.pi * T - q0) ** 2 + q**2
            return m + 8 * (w * k2 * np.exp(-k2 / omega**2)) @ b
    raise RuntimeError("no convergence")


def solve(T=0.13):
    return {"B_first": lowest_B(T)}
