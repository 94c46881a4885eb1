"""Ornstein-Zernike + HNC for Lennard-Jones fluids and mixtures: sine transforms and Anderson mixing."""

import numpy as np
from scipy.fft import dst

from by_hand.common import anderson


def solve(T=1.5, rho=0.6, epsilon=1.0, sigma=1.0, R=40.96, n=2048):
    rho, eps, sig = np.atleast_1d(rho), np.atleast_2d(epsilon), np.atleast_2d(sigma)
    dr, dk, total = R / n, np.pi / R, sum(rho)
    r, k = (np.arange(1, n)[:, None, None] * d for d in (dr, dk))
    s6 = (sig / r) ** 6
    u, ru = 4 * eps * (s6**2 - s6), -24 * eps * (2 * s6**2 - s6)

    def forward(f):
        return 2 * np.pi * dr * dst(r * f, 1, axis=0) / k

    gamma = np.zeros_like(u)
    hot = max(T, 2.0)  # raise the density above the critical point, then cool
    for t, scale in [(hot, a) for a in (0.3, 0.6, 0.8, 1)] + [(a, 1) for a in np.linspace(hot, T, 5)[1:]]:

        def step(x, t=t, scale=scale):
            g = x.reshape(u.shape)
            c = forward(np.exp(g - u / t) - 1 - g)
            m = np.eye(len(rho)) - c * rho * scale
            h = c / m if len(rho) == 1 else np.linalg.solve(m, c)
            return (dk / (4 * np.pi**2) * dst(k * (h - c), 1, axis=0) / r).ravel()

        gamma = anderson(step, gamma.ravel(), 1e-11 if (t, scale) == (T, 1) else 1e-3).reshape(u.shape)
    g, pair, end = np.exp(gamma - u / T), np.outer(rho, rho) / total, R - dr / 2
    tail = (pair * eps * sig**6).sum() / end**3
    Z = 1 - 2 * np.pi / (3 * T) * ((pair * r**2 * ru * g).sum() * dr + 8 * tail)
    U = 2 * np.pi * ((pair * r**2 * u * g).sum() * dr - 4 / 3 * tail)
    return {"compressibility_factor": Z, "energy": U}
