"""The two-loop self-energy on a periodic lattice, by FFT."""

import numpy as np
from scipy.fft import fft2, ifft2


def solve(L=256, g=5):
    c = np.cos(2 * np.pi * np.arange(L) / L)
    inverse = 5 - 2 * c[:, None] - 2 * c
    D, old = 1 / inverse, 0
    while abs(D - old).max() > 1e-13:
        old, D = D, 1 / (inverse - g * fft2(ifft2(D) ** 3).real)
    return {"D_zero": D[0, 0]}
