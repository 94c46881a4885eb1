"""The half-filled Hubbard model at second order: Legendre collocation in time, FFT on the lattice."""

import numpy as np
from numpy.polynomial import legendre
from scipy.fft import fft2, ifft2


def solve(L=16, U=2.0, T=0.25, n=32):
    beta, (x, w) = 1 / T, legendre.leggauss(n)
    t, series = beta * (x + 1) / 2, np.linalg.inv(legendre.legvander(x, n - 1))

    def read(z):
        return legendre.legvander(2 * z / beta - 1, n - 1) @ series

    derivative = legendre.legval(x, legendre.legder(series)).T * 2 / beta
    convolve = np.zeros((n, n, n))
    for i, now in enumerate(t):
        for a, b, shift, sign in ((0, now, 0, 1), (now, beta, beta, -1)):
            s = a + (b - a) * (x + 1) / 2
            convolve[i] += sign * np.einsum("q,qa,qb->ab", w * (b - a) / 2, read(now - s + shift), read(s))
    c = np.cos(2 * np.pi * np.arange(L) / L)
    band = (-2 * c[:, None] - 2 * c).reshape(-1, 1)
    g = np.exp(-band * t) / (1 + np.exp(-beta * band))
    S, change = 0 * g, 1
    while np.abs(change).max() > 1e-11:
        r = ifft2(g.reshape(L, L, n), axes=(0, 1)).real
        change = -(U**2) * fft2(r * r * r[..., ::-1], axes=(0, 1)).real.reshape(-1, n) - S
        S = S + 0.7 * change
        A = derivative + band[..., None] * np.eye(n) + np.einsum("iab,ka->kib", convolve, S, optimize=True)
        A[:, 0] = read(np.array([0, beta])).sum(0)
        g = np.linalg.solve(A, np.eye(n)[:1].T + 0 * band[..., None])[..., 0]
    return {"damping": (w * beta / 2 * np.sin(np.pi * T * t)) @ S.reshape(L, L, n)[L // 2, 0]}
