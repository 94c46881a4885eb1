"""TBA of the XXX chain, H = sum S.S, with N strings and the closure 1 + eta_{N+1} = (N+2)^2."""

import numpy as np
from scipy.fft import irfft, rfft

from by_hand.common import anderson


def free_energy(N, T, half=80.0, points=1024):
    h = 2 * half / points
    x = h * np.arange(points) - half
    s = 1 / (4 * np.cosh(np.pi * x / 2))
    s_hat = 0.5 / np.cosh(2 * np.pi * np.fft.rfftfreq(points, h))
    far = np.log(np.arange(2, N + 2) ** 2 - 1.0)[:, None]

    def step(e):
        L = np.vstack([0 * x, np.logaddexp(0, e.reshape(N, -1)), 0 * x + 2 * np.log(N + 2)])
        new = irfft(s_hat * rfft(L[:-2] + L[2:]))
        new[0] -= 2 * np.pi / T * s
        return new.ravel()

    e = anderson(step, (far + 0 * x).ravel(), tolerance=1e-12, mix=1.0)
    return 0.25 - np.log(2) - T * h * s @ np.logaddexp(0, e[:points])


def solve(N=30, T=0.5, half=60, points=512):
    return {"free_energy": free_energy(N, T, half, points)}
