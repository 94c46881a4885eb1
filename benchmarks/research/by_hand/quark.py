"""Rainbow quark propagator, Gaussian interaction, at complex p^2."""

import numpy as np

from by_hand.common import chebyshev, legendre


class Quark:
    """S^-1 = i pslash A + B. Calling it with any complex p^2 gives (A, B)."""

    def __init__(self, omega, D, m, nq=80, nc=80, qmax=6.0):
        self.omega, self.D, self.m = omega, D, m
        self.q, w = legendre(nq, 0, qmax)
        self.wq = w * self.q**3 / (4 * np.pi**3)
        self.c, self.wc = chebyshev(nc)
        KA, KB = self.kernels(self.q)
        A, B = np.ones(nq), m + np.exp(-(self.q**2))
        for _ in range(20000):
            d = self.q**2 * A**2 + B**2
            self.sv, self.ss = A / d, B / d
            old, A, B = B, 1 + KA @ self.sv, m + KB @ self.ss
            if np.abs(B - old).max() < 2e-15:
                return
        raise RuntimeError("no convergence")

    def G(self, k2):
        """W(k^2) / k^2."""
        return 4 * np.pi**2 * self.D / self.omega**6 * np.exp(-k2 / self.omega**2)

    def kernels(self, p):
        p, q, c = p[:, None, None], self.q[:, None], self.c
        k2, pq = p**2 + q**2 - 2 * p * q * c, p * q * c
        G = self.G(k2)
        KA = 4 / 3 * G * (k2 * pq + 2 * (p**2 - pq) * (pq - q**2)) / p**2
        return KA @ self.wc * self.wq, 4 * (G * k2) @ self.wc * self.wq

    def __call__(self, p2):
        p = np.sqrt(np.atleast_1d(p2) + 0j)
        parts = [self.kernels(chunk) for chunk in np.array_split(p, len(p) // 64 + 1)]
        KA, KB = (np.vstack(k) for k in zip(*parts, strict=True))
        return 1 + KA @ self.sv, self.m + KB @ self.ss


def solve(omega=0.5, D=1, m=0.005, n=80):
    A, B = (f.real for f in Quark(omega, D, m, n, n)([1, 1e-8]))
    return {"A_one": A[0], "M_one": B[0] / A[0], "M_low": B[1] / A[1]}
