"""N age groups: F_i(t) = int_0^t K(t-u) sum_j C_ij (1 - (1-1e-4) exp(-F_j(u))) du, K(z) = z exp(-z/3)/9.
Trapezoid rule with Richardson extrapolation (no use is made of the kernel's special form)."""

import numpy as np


def march(N, steps, days=160):
    a, h = (np.arange(N) + 0.5) / N, days / steps
    C = (1 + 4 * np.exp(-(((a[:, None] - a) / 0.15) ** 2))) * (1.5 - a[:, None]) / N
    z = h * np.arange(steps + 1)
    K = (h * z * np.exp(-z / 3) / 9)[::-1].copy()
    F, source = np.zeros((steps + 1, N)), np.zeros((steps + 1, N))
    source[0] = C.sum(1) * 1e-4 / 2
    for i in range(1, steps + 1):
        F[i] = K[steps - i : steps] @ source[:i]
        source[i] = C @ (1 - (1 - 1e-4) * np.exp(-F[i]))
    return F[[steps // 4, steps], 0]


def solve(N=32, steps=640):
    early, end = (march(N, steps) - 20 * march(N, 2 * steps) + 64 * march(N, 4 * steps)) / 45
    return {"early": early, "end": end}
